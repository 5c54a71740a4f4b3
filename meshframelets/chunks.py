"""Work through many elements in pieces that fit the cache, on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

# Small enough for the second-level cache, and for BLAS to start no threads beside ours.
_CHUNK_VALUES = 2**15


def thread_count() -> int:
    """Return how many threads to use: the cores at hand, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(wanted) if wanted.isdigit() else 8))


def for_chunks(work: Callable[[slice], None], count: int, width: int) -> None:
    """Call `work` on slices that cover ``range(count)``, for items of `width` values each.

    The slices do not depend on the number of threads, and so neither do the results.
    """
    step = max(16, _CHUNK_VALUES // max(width, 1))
    chunks = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    for_each(work, chunks, len(chunks) // 8)


def for_each(work: Callable[[slice], None], chunks: list[slice], most: int) -> None:
    """Call `work` on each slice, on up to `most` threads."""

    def run(share: list[slice]) -> None:
        # NaN and infinities are data here: they spoil their own cells and are counted.
        with np.errstate(invalid="ignore", over="ignore"):
            for chunk in share:
                work(chunk)

    threads = min(thread_count(), most)
    if threads < 2:
        run(chunks)
        return
    size = -(-len(chunks) // threads)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, [chunks[i : i + size] for i in range(0, len(chunks), size)]))
