"""Replaces several files of a folder together: all of them, or none."""

import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from undercount.errors import InputError
from undercount.folders import move

_LOCK, _SECONDS_TO_LOCK = ".lock", 10
# Windows has a signal of its own for Ctrl-Break.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def _new_folder(parent: Path, prefix: str) -> Path:
    """Not from `tempfile`, whose folders are private.

    On Windows, since Python 3.12.4, a file made in such a folder stays private when it is moved out
    (CPython issue 118486). A plain folder passes on the permissions of its parent.
    """
    (folder := parent / f"{prefix}-{uuid.uuid4().hex[:8]}").mkdir()
    return folder


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A folder within `parent` that is removed afterwards, as are any that killed runs have left there."""
    for earlier in parent.glob(".writing-*"):
        # The system drops a lock when its process dies. A folder without one may have only just been made.
        with suppress(OSError):
            if (earlier / _LOCK).exists() or time.time() - earlier.stat().st_mtime > _SECONDS_TO_LOCK:
                with FileLock(earlier / _LOCK, timeout=0):
                    pass
                shutil.rmtree(earlier, ignore_errors=True)
    draft = _new_folder(parent, ".writing")
    try:
        with FileLock(draft / _LOCK):
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def replace_files(draft: Path, folder: Path, names: Sequence[str], outdated: Sequence[str]) -> None:
    """Move the files `names` from `draft` to `folder`, and remove the `outdated` ones there.

    All the earlier files are moved aside first. A file that is open in Excel cannot be moved, so that shows
    before any new file is in place, and not even a power cut leaves the files of two runs mixed.
    """
    for name in names:
        # Windows flushes only a file that is open for writing.
        with (draft / name).open("rb+") as file:
            os.fsync(file.fileno())
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    earlier = [name for name in (*reversed(names), *outdated) if os.path.lexists(folder / name)]
    with uninterrupted():
        aside = _new_folder(folder, "earlier-results")
        moves = [(name, folder / name, aside / Path(name).name) for name in earlier]
        moves += [(name, draft / name, folder / name) for name in names]
        made: list[tuple[Path, Path]] = []
        for name, source, target in moves:
            try:
                move(source, target)
            except OSError as error:
                raise InputError(
                    f"{folder / name}: cannot be replaced ({error.strerror or error}). If it is open in "
                    f"Excel or another program, close it and run again. {_undo(made, aside)}"
                ) from None
            made.append((source, target))
        shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: Sequence[tuple[Path, Path]], aside: Path) -> str:
    """Move the files back, and say how things then stand."""
    try:
        for source, target in reversed(moves):
            move(target, source)
    except OSError:
        return f"The folder is now incomplete: the earlier files that could not be put back are in {aside}."
    with suppress(OSError):
        aside.rmdir()
    return "Earlier results there are unchanged."


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and termination back until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number)) for number in _STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
