"""The one executor. Results come in the order of the tasks, and do not depend on where they ran."""

import multiprocessing
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from undercount.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Called with the number of tasks done, and the number in all.
Progress: TypeAlias = Callable[[int, int], None]

# Starting workers takes a second or two, so they are used only for more work than this.
_WORTHWHILE_SECONDS = 5.0
_TASKS_AHEAD = 8


@dataclass(frozen=True)
class Executor:
    # 0 means every core, once the work proves long enough.
    jobs: int = 1
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs < 0:
            raise InputError(f"--jobs: {self.jobs} is not a number of processes. Give 1 or more.")

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        report = self.progress or (lambda done, total: None)
        report(0, len(items))
        for done, outcome in enumerate(self._outcomes(task, items), start=1):
            report(done, len(items))
            yield outcome

    def _outcomes(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        workers = self.jobs or _cores()
        done, began = 0, 0.0
        # Small dense algebra is slower with threads, and its rounding depends on their number.
        with threadpool_limits(1):
            while done < len(items):
                left = len(items) - done
                # The first task pays for imports and compiling, so the clock starts after it.
                is_long = done > 1 and (time.monotonic() - began) / (done - 1) * left > _WORTHWHILE_SECONDS
                if min(workers, left) > 1 and (self.jobs or is_long):
                    yield from _in_processes(task, items[done:], min(workers, left))
                    return
                yield task(items[done])
                done += 1
                began = began or time.monotonic()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare_worker() -> None:
    # The parent hears Ctrl-C too, and stops the workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    threadpool_limits(1)


def _in_processes(task: Callable[[Item], Outcome], items: Sequence[Item], workers: int) -> Iterator[Outcome]:
    # Forking is unsafe once Arrow or a progress bar has started threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    others = set(multiprocessing.active_children())
    pending: deque[Future[Outcome]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) >= _TASKS_AHEAD * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
