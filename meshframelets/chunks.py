"""Work through many elements in pieces that fit the cache, on all cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numpy as np

# Small enough for the second-level cache, and for BLAS to start no threads beside ours.
_CHUNK_VALUES = 2**15

T = TypeVar("T")


def thread_count() -> int:
    """Return how many threads to use: the cores at hand, or fewer if OMP_NUM_THREADS says so."""
    if not threading.main_thread().is_alive():  # Python is ending, and its pools take no work
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(wanted) if wanted.isdigit() else 8))


def for_chunks(work: Callable[[slice], object], count: int, width: int) -> None:
    """Call `work` on slices that cover ``range(count)``, for items of `width` values each.

    The slices do not depend on the number of threads, and so neither do the results.
    """
    step = max(16, _CHUNK_VALUES // max(width, 1))
    chunks = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    for_each(work, chunks, len(chunks) // 8)


def for_each(work: Callable[[T], object], chunks: Iterable[T], most: int) -> None:
    """Call `work` on each chunk, on this thread and up to ``most − 1`` others."""
    left = deque(chunks)

    def run() -> None:
        # NaN and infinities are data here: they spoil their own cells and are counted.
        with np.errstate(invalid="ignore", over="ignore"):
            try:
                while (chunk := _taken(left)) is not None:
                    work(chunk)
            finally:
                left.clear()  # after an error, the others stop too

    threads = thread_count() if most > 1 else 1
    # In this thread's context, their notes reach the same listener.
    others = [
        _pool(threads - 1).submit(copy_context().run, run) for _ in range(1, min(threads, most))
    ]
    try:
        run()
    finally:
        # One that has not started is not waited for, so calls within calls cannot block the pool.
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()


def for_all(holds: Callable[[slice], object], count: int, step: int) -> bool:
    """Return whether something `holds` for all slices of `step` items that cover ``range(count)``."""
    if count <= step:
        return bool(holds(slice(0, count)))
    failed = threading.Event()

    def work(part: slice) -> None:
        if not (failed.is_set() or holds(part)):
            failed.set()

    chunks = [slice(start, start + step) for start in range(0, count, step)]
    for_each(work, chunks, len(chunks) // 4)
    return not failed.is_set()


def _taken(left: deque[T]) -> T | None:
    try:
        return left.popleft()
    except IndexError:
        return None


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    """Return threads that stay, as starting one takes a good part of a sparse product.

    There are no more than cores, so a call within a call gets help only from one that is idle.
    """
    return ThreadPoolExecutor(count, thread_name_prefix="meshframelets")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def beside(main: Callable[[], T], other: Callable[[], object], count: int) -> T:
    """Return ``main()``, and call `other` meanwhile if their `count` items are worth a thread."""
    if thread_count() < 2 or count < _CHUNK_VALUES:
        result = main()
        other()
        return result
    with ThreadPoolExecutor(1) as pool:
        # In this thread's context, its notes reach the same listener.
        pending = pool.submit(copy_context().run, other)
        result = main()
        pending.result()
    return result
