"""Reading and repairing a large file, beside pandas.read_csv on the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import print_table, process, seconds
from undercount.data.options import ReadOptions
from undercount.data.reader import read

DAYS = 1000


def write(path: Path, rows: int) -> None:
    """Running totals in the order of date, as the New York Times publishes counties."""
    rng, regions = np.random.default_rng(1), rows // DAYS
    mean = np.outer(1.2 + np.sin(np.arange(DAYS) / 30), rng.lognormal(3, 1, regions))
    table = {
        "date": np.repeat(np.datetime64("2020-01-01") + np.arange(DAYS), regions),
        "region": pa.array([f"District {number}" for number in range(regions)]).take(
            np.tile(np.arange(regions), DAYS)
        ),
        "cumulative_cases": rng.poisson(mean).cumsum(axis=0).ravel(),
        "cumulative_deaths": rng.poisson(mean / 50).cumsum(axis=0).ravel(),
    }
    pyarrow.csv.write_csv(
        pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    )


def measure(rows: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "counts.csv"
        write(path, rows)
        theirs, ours = seconds(lambda: pd.read_csv(path), 2), seconds(lambda: read(path, ReadOptions()), 2)
        their_memory = process("-c", f"import pandas; pandas.read_csv({str(path)!r})", repeats=1)[1]
        script = f"from undercount.data.reader import *; read({str(path)!r}, ReadOptions())"
        our_memory = process("-c", script, repeats=1)[1]
    return [
        f"{rows:,}",
        f"{ours:.2f}",
        f"{ours / theirs:.1f}",
        f"{our_memory:,.0f}",
        f"{our_memory / their_memory:.1f}",
    ]


if __name__ == "__main__":
    sizes = [int(size) for size in sys.argv[1:]] or [1_000_000, 10_000_000]
    print_table(
        ["Rows", "Seconds", "Time against pandas", "Peak MB", "Memory against pandas"], map(measure, sizes)
    )
