"""The monitor's folder: a lock, and one JSON file for each region, which is replaced whole or not at all."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import ValidationError

from undercount.errors import InputError
from undercount.folders import move, writing
from undercount.report.saving import file_name
from undercount.surveillance.alerts.state import FORMAT, RegionState, migrate


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when a process dies, so a killed run leaves nothing to clear."""
    lock = FileLock(folder / "lock")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another run is using this state. Wait for it to finish.") from None
    try:
        yield
    finally:
        lock.release()


def _path(folder: Path, region: str) -> Path:
    return folder / f"{file_name(region)}.json"


def stored_regions(folder: Path) -> list[Path]:
    """Every region's file. Their names end in ten hexadecimal digits, from `file_name`."""
    return sorted(folder.glob(f"*-{'[0-9a-f]' * 10}.json"))


def load_state(folder: Path, region: str) -> RegionState | None:
    """A region's state, or None if it has none yet."""
    path = _path(folder, region)
    return read_state(path) if path.exists() else None


def read_state(path: Path) -> RegionState:
    """Read one file, and refuse it if it is damaged or of an unknown format."""
    try:
        content = migrate(json.loads(path.read_bytes()))
        if content["format"] != FORMAT:
            raise InputError(
                f"{path}: has format {content['format']!r}, and this release reads formats 1 to {FORMAT}. "
                "Upgrade Undercount."
            )
        return RegionState.model_validate(content)
    except InputError:
        raise
    except (OSError, ValueError, ValidationError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: is damaged, and was left as it is. Restore it from a backup, or move it away and use "
            "--replay-from."
        ) from None


def save_state(folder: Path, state: RegionState) -> None:
    """Replace the region's file atomically, unless nothing has changed."""
    path = _path(folder, state.region)
    content = state.model_dump_json().encode()
    outcome = f"The state of {state.region} is unchanged. Run again, to bring every region up to date."
    with writing(folder, outcome):
        if path.exists() and path.read_bytes() == content:
            return
        # Under the lock, one name will do for every draft, and a draft that a killed run left is overwritten.
        with (draft := folder / "draft").open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        move(draft, path)
