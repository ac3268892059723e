"""What the benchmarks share: where the real data are, timing, and Markdown tables."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

DATA = Path(os.environ.get("UNDERCOUNT_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def require_data() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"This benchmark needs the real data, which are not in {DATA}. Set UNDERCOUNT_DATA.")


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
