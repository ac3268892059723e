import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from examples.outbreak import two_waves
from undercount.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(
        os.environ.get("UNDERCOUNT_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data"
    )
    if not folder.is_dir():
        reason = f"the real data are not in {folder}; set UNDERCOUNT_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def outbreak():
    return two_waves(days=140, population=500_000)


@pytest.fixture
def counts_file(outbreak, tmp_path):
    path = tmp_path / "town.csv"
    outbreak.counts.to_csv(path, index=False)
    return path


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return Finished(stopped.value.code, *capsys.readouterr())

    return run
