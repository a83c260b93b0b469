"""Sharing chunks of work among threads, with progress and cancelling.

Serial kernels in plain threads stand in for Numba's `parallel=True`, which cannot report
progress, cannot be stopped, and does not survive a fork.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from lfn_core import checks

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, float], object]
"""Called with a stage's name and the share of it that is done. Raising from it stops the work."""

_REPORT_SECONDS = 0.03


def thread_count() -> int:
    """`LFN_THREADS`, or else the number of cores that this process may use."""
    if text := os.environ.get("LFN_THREADS"):
        return checks.whole("LFN_THREADS", int(text) if text.isdecimal() else text, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def reporter(progress: Progress | None, stage: str) -> Callable[[float], object]:
    """`progress` for one stage, safe to call when there is none."""
    if progress is None:
        return lambda _: None
    if not callable(progress):
        raise checks.refusal("progress", "None or a function of (stage, fraction)", progress)
    return lambda fraction: progress(stage, fraction)


def spans(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `range(count)`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def per_thread(make: Callable[[], T]) -> Callable[[], T]:
    """A getter that gives each thread a `make()` of its own, for scratch space."""
    local = threading.local()

    def get() -> T:
        if not hasattr(local, "value"):
            local.value = make()
        value: T = local.value
        return value

    return get


def map_in_threads(
    work: Callable[[T], R], chunks: Sequence[T], report: Callable[[float], object]
) -> list[R]:
    """`work` of each chunk, in order. `report` is called from the calling thread only."""
    results: dict[int, R] = {}
    waiting = iter(range(len(chunks)))
    taking = threading.Lock()
    stop = threading.Event()

    def drain() -> None:
        while not stop.is_set():
            with taking:
                index = next(waiting, None)
            if index is None:
                return
            results[index] = work(chunks[index])

    report(0.0)
    count = max(1, min(thread_count(), len(chunks)))
    with ThreadPoolExecutor(count, "lfn-kernel") as pool:
        try:
            running = {pool.submit(drain) for _ in range(count)}
            while running:
                finished, running = wait(running, _REPORT_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                report(len(results) / len(chunks) if chunks else 1.0)
        finally:
            stop.set()
    return [results[index] for index in range(len(chunks))]
