"""What the benchmarks share: timing and Markdown tables."""

import time


def best_of(repeats, *calls):
    """Return the least wall time of each call, taking turns so that all meet the same machine."""
    times = [float("inf")] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
    return times


def table(header, rows):
    """Print a Markdown table, row by row as the rows arrive."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
