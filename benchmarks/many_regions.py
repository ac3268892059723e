"""Every US county in one run, and how the time grows with regions and falls with workers."""

import json
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks.common import DATA, print_table, process, require_data


def run(regions: int | None, jobs: int) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), sorted((DATA / "us_counties").glob("*.csv"))
        for file in files:
            table = pd.read_csv(file, dtype=str)
            table.sample(regions or len(table), random_state=1).to_csv(folder / file.name, index=False)
        copies = [folder / file.name for file in files]
        taken, megabytes = process(
            "-m", "undercount", "estimate", *copies, "--jobs", jobs, "--out", folder / "out", repeats=1
        )
        statuses = Counter(
            row["status"] for row in json.loads((folder / "out/summary.json").read_text())["regions"]
        )
    count = statuses.total()
    return [
        count,
        jobs,
        f"{taken:.0f}",
        f"{1000 * taken / count:.0f}",
        f"{megabytes:.0f}",
        ", ".join(f"{n} {status}" for status, n in statuses.items()),
    ]


if __name__ == "__main__":
    require_data()
    runs = (run(*settings) for settings in ((300, 2), (600, 1), (600, 2), (None, 2)))
    print_table(["Regions", "Workers", "Seconds", "ms a region", "MB, largest process", "Statuses"], runs)
