"""Saving into a folder that others use, and on systems other than Linux."""

import errno
import os
import stat
from pathlib import Path

import pytest

import undercount
from undercount import folders
from undercount.report.replacing import draft_folder
from undercount.report.saving import check_writable


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def refuse(monkeypatch):
    """Makes a rename fail as on Windows, whenever a function of its source and target says so."""
    monkeypatch.setattr(folders, "_PAUSES", (0, 0))
    real = Path.replace

    def install(is_refused):
        def replace(source, target):
            if is_refused(source, target):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return real(source, target)

        monkeypatch.setattr(Path, "replace", replace)

    return install


@pytest.fixture
def later(outbreak, tmp_path):
    """A result to save over an earlier one."""
    undercount.check(outbreak.counts).save(tmp_path)
    return undercount.check(outbreak.counts[:30])


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["counts.csv", "report.html", "summary.json"])
def test_a_file_that_is_open_in_excel_leaves_every_file_as_it_was(
    later, tmp_path, refuse, name, table_format
):
    before = contents(tmp_path)
    refuse(lambda *paths: tmp_path / name in paths)
    with pytest.raises(undercount.InputError, match=f"{name}: cannot be replaced.*Excel.*unchanged"):
        later.save(tmp_path, format=table_format)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["counts.csv", "report.html", "summary.json"])
def test_new_files_are_taken_back_if_one_cannot_follow(later, tmp_path, refuse, name):
    before = contents(tmp_path)
    refuse(lambda source, target: source.parent.name.startswith(".writing") and target.name == name)
    with pytest.raises(undercount.InputError, match="unchanged"):
        later.save(tmp_path)
    assert contents(tmp_path) == before


def test_earlier_files_that_cannot_be_put_back_are_kept_and_named(later, tmp_path, refuse):
    before = contents(tmp_path)
    refuse(lambda _, target: target.parent == tmp_path)
    with pytest.raises(undercount.InputError, match="incomplete") as caught:
        later.save(tmp_path)
    (aside,) = tmp_path.iterdir()
    assert str(aside) in str(caught.value)
    assert "unchanged" not in str(caught.value)
    assert contents(aside) == before


def test_a_lock_that_lasts_a_moment_is_waited_for(later, tmp_path, refuse):
    before, refusals = contents(tmp_path), [True, True]
    refuse(lambda *_: refusals and refusals.pop())
    later.save(tmp_path)
    assert contents(tmp_path).keys() == before.keys()
    assert contents(tmp_path)["counts.csv"] != before["counts.csv"]


def test_results_are_as_readable_as_any_new_file(later, tmp_path, monkeypatch):
    modes, real = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or real(path, mode))
    previous = os.umask(0o002)
    try:
        later.save(tmp_path / "out")
    finally:
        os.umask(previous)
    # On Windows, a folder made with the mode 0o700 passes a private access list on to its files.
    assert set(modes) == {0o777}
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o775
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "out").iterdir()} == {0o664}


def test_a_drive_that_does_not_exist_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    with pytest.raises(undercount.InputError, match="cannot be written"):
        check_writable(tmp_path / "drive/out")


def test_a_killed_runs_draft_is_cleared_and_a_live_one_is_not(tmp_path):
    abandoned = tmp_path / ".writing-abandoned"
    abandoned.mkdir()
    (abandoned / ".lock").touch()
    with draft_folder(tmp_path) as live, draft_folder(tmp_path):
        assert live.exists()
        assert not abandoned.exists()
