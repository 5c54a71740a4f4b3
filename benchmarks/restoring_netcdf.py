"""Exodus and coastal files through an archive and back: what their rest costs, beside xz.

Arguments are files. Without any, it takes the tests' corpus, if that is there, and a made-up tide.
"""

import lzma
import os
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from netCDF4 import Dataset
from timing import table

import meshframelets as mf

TOLERANCE = 1e-4
CORPUS = Path(os.environ.get("MESHFRAMELETS_CORPUS", Path(__file__).parents[2] / "shared/corpus"))


def tide(path, side=150, steps=200):
    """Write smooth waves on triangles, under ADCIRC's names."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, side)] * 2))
    corners = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = (corners + np.array([0, 1, side + 1, 0, side + 1, side])).reshape(-1, 3)
    with Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for axis, size in {"time": None, "node": len(x), "nele": len(faces), "three": 3}.items():
            file.createDimension(axis, size)
        file.createVariable("x", "f8", "node")[:] = x
        file.createVariable("y", "f8", "node")[:] = y
        file.createVariable("element", "i4", ("nele", "three"))[:] = faces + 1
        file.createVariable("time", "f8", "time")[:] = times = np.arange(steps) / 8
        levels = np.sin(9 * x * y - times[:, None]) + np.cos(5 * y + 1.9 * times[:, None])
        file.createVariable("zeta", "f8", ("time", "node"))[:] = levels
    return path


def row(path, folder):
    """Return a file's sizes, the time of the way back, and whether it can come back bit for bit."""
    lossy, exact = folder / "lossy.mfz", folder / "exact.mfz"
    rest = mf.compress(path, lossy, rel_tol=TOLERANCE, verify=True)["source"]["bytes"]
    mf.compress(path, exact, rel_tol=0, verify=True)
    mf.decompress(exact, copy := folder / f"exact{path.suffix}")
    mf.decompress(lossy, folder / f"first{path.suffix}")
    start = time.process_time()
    mf.decompress(lossy, folder / f"lossy{path.suffix}")
    seconds, data, size = time.process_time() - start, path.read_bytes(), lossy.stat().st_size
    sizes = len(data), len(lzma.compress(data)), size, size - rest
    same = "yes" if copy.read_bytes() == data else "no, HDF5" if data[:3] != b"CDF" else "no"
    return (
        path.name,
        len(mf.read(path)),
        *(f"{n / 1e3:,.1f}" for n in sizes),
        f"{seconds:.2f}",
        same,
    )


def rows(paths):
    for path in paths:
        with TemporaryDirectory() as folder:
            yield row(path or tide(Path(folder, "tide.nc")), Path(folder))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    found = sorted(CORPUS.parent.glob(f"{CORPUS.name}*/**/*"))
    usual = [*(path for path in found if path.suffix in (".e", ".exo", ".nc", ".sww")), None]
    sizes = ["File, kB", "xz", "Archive", "Without the rest"]
    header = ["File", "Steps", *sizes, "Seconds to restore", "Same bytes at 0"]
    table(header, rows(list(map(Path, sys.argv[1:])) or usual))
