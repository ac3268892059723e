"""Keeps generated modules on disk under a hash of their layout, so a warm run needs no SymPy."""

import hashlib
import pickle
import sys
import types
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from undercount.engine.jit import OPTIONS, ROUTINE_SIGNATURE, cache_folder, numba_cache
from undercount.engine.layout import Layout

ROUTINES = ("initial", "schedule", "advance", "abreast", "sizes", "tally")
_DAMAGED_CACHE = (OSError, EOFError, RuntimeError, pickle.UnpicklingError)


@cache
def routines(layout: Layout) -> dict[str, Any]:
    """A layout's compiled routines. They stay loaded for the life of the process, as their addresses must."""
    name = "undercount_model_" + hashlib.sha256(repr(layout).encode()).hexdigest()[:24]
    path = cache_folder() / f"{name}.py"
    source = _read(path)
    if source is None:
        from undercount.engine.codegen import generate

        source = generate(layout)
        _write(path, source)
    module = types.ModuleType(name)
    # Numba finds a cached function's globals by importing its module.
    sys.modules[name] = module
    # The source holds generated names and numbers only; see codegen.
    exec(compile(source, str(path), "exec"), module.__dict__)
    return {routine: _compile(getattr(module, routine)) for routine in ROUTINES}


def _seal(source: str) -> str:
    return f"# {hashlib.sha256(source.encode()).hexdigest()}\n"


def _read(path: Path) -> str | None:
    """The stored source, unless it is absent or damaged."""
    try:
        *lines, seal = path.read_text(encoding="ascii").splitlines(keepends=True)
    except (OSError, ValueError):
        return None
    source = "".join(lines)
    return source if seal == _seal(source) else None


def _write(path: Path, source: str) -> None:
    """Store the source whole or not at all: another process may be reading, or the folder read-only."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(source + _seal(source), encoding="ascii")
        draft.replace(path)
    with suppress(OSError):
        draft.unlink(missing_ok=True)


def _compile(function: types.FunctionType) -> Any:
    with numba_cache(), suppress(*_DAMAGED_CACHE):
        return numba.cfunc(ROUTINE_SIGNATURE, cache=True, **OPTIONS)(function)
    return numba.cfunc(ROUTINE_SIGNATURE, **OPTIONS)(function)
