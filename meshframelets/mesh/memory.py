"""Refuse work that cannot fit in memory before it starts, and give back what work has freed."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import ArgumentError


def available() -> float:
    """Return the bytes that this process can still get, or infinity where that is unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, IndexError, ValueError):
        text = Path("/proc/meminfo").read_text()
        limits.append(1024 * int(text.split("MemAvailable:")[1].split()[0]))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(cap)
    return min(limits)


def release() -> None:
    """Return freed memory to the system. The C library of Linux keeps it, apart for each thread."""
    import ctypes

    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def require(size: float, what: str, remedy: str) -> None:
    """Raise unless `size` bytes for `what` fit in memory."""
    if size > 2**26 and size > (room := available()):
        raise ArgumentError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB is "
            f"available; {remedy}"
        )
