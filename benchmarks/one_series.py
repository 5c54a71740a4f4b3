"""A long run written as one XDMF or VTKHDF series, beside a .pvd: processor time and bytes."""

import tempfile
import time
from pathlib import Path

from run_memory import smooth
from timing import table

import meshframelets as mf

SUFFIXES = ".pvd", ".xdmf", ".vtkhdf"
REPEATS = 3


def written(archive, suffix):
    """Return the processor time of `decompress`, and the bytes that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        mf.decompress(archive, Path(folder, f"run{suffix}"))
        seconds = time.process_time() - start
        return seconds, sum(f.stat().st_size for f in Path(folder).rglob("*") if f.is_file())


def row(side, steps):
    with tempfile.TemporaryDirectory() as folder:
        mf.compress(smooth(side, steps).meshes(), archive := Path(folder, "run.mfz"), rel_tol=1e-4)
        rounds = [[written(archive, suffix) for suffix in SUFFIXES] for _ in range(REPEATS)]
    best = list(map(min, zip(*rounds, strict=True)))
    cells = (f"{s:.2f} s ({s / best[0][0]:.2f}), {size / 1e6:,.0f} MB" for s, size in best)
    return f"{steps:,} × {side**2:,}", *cells


if __name__ == "__main__":
    table(["Steps × nodes", *SUFFIXES], (row(*case) for case in ((50, 2000), (300, 100))))
