"""A series on two single-threaded Dask workers on this machine, against one process."""

import logging
import os
import shutil
import tempfile
from pathlib import Path

from cases import grid_mesh, save_series
from distributed import LocalCluster
from timing import ours, table

STEPS = 32
COMMANDS = {
    "decompose": ("out.pvd",),
    "smoothness": ("out.pvd",),
    "denoise": ("out.pvd",),
    "compress": ("out.mfz", "--rel-tol", 1e-4),
}


def row(name, source, address):
    folder = source.with_name("results")

    def run(*extra):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        target, *options = COMMANDS[name]
        return ours(name, source, "-o", folder / target, *options, *extra)[0]

    run("--scheduler", address)  # the workers load their libraries
    alone, spread, jobs = run(), run("--scheduler", address), run("--jobs", 2)
    moved = sum(path.stat().st_size for path in source.parent.rglob("*") if path.is_file())
    return (
        f"`{name}`",
        f"{alone:.1f}",
        f"{alone / spread:.1f}",
        f"{alone / jobs:.1f}",
        f"{moved / 1e6 / alone:,.0f}",
    )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        tempfile.TemporaryDirectory() as temporary,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
    ):
        source = save_series(grid_mesh(160), Path(temporary) / "run.pvd", STEPS)
        header = [
            f"{STEPS} steps of 25,600 nodes",
            "One thread, s",
            "Speed-up, two workers",
            "`--jobs 2`",
            "MB/s of one thread",
        ]
        table(header, (row(name, source, cluster.scheduler_address) for name in COMMANDS))
