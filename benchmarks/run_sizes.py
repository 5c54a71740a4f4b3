"""Archives of whole runs against SZ3, SPERR, ZFP and the last release.

The bound is a share of the run's range, on the field's first component. SZ3, SPERR and ZFP get the
array of steps × nodes, with the nodes along Hilbert's curve. SZ3 *tuned* takes the better of its
default predictor and Lorenzo's. Our bytes are the whole archive less its mesh.
Every result is decoded and held to the bound.
"""

import argparse
import io
import tempfile
import warnings
from pathlib import Path

import h5py
import hdf5plugin
import last_release
import numpy as np
import zfpy
from pysz import sz, szAlgorithm, szConfig
from run_cases import ASIDE, TUNING, load
from timing import table

import meshframelets as mf

TOLERANCES = [1e-3, 1e-4]


def along_curve(run):
    """Return a scalar run's values ``(steps, n)`` in the order of a 2-D or 3-D Hilbert curve."""
    from meshframelets.mesh.boxtree import _along_curve  # which the release lacks

    places = run.places()
    extent = np.ptp(places, axis=0)
    axes = list(places.T[extent > 1e-6 * extent.max()])
    return np.ascontiguousarray(run.values[:, _along_curve(axes, np.ones(len(axes)))])


def sz3_packed(values, bound, algorithm=szAlgorithm.INTERP_LORENZO):
    config = szConfig()
    config.absErrorBound, config.cmprAlgo = bound, algorithm
    return sz.compress(values, config)[0]


def sz3_unpacked(packed, like):
    return sz.decompress(packed, like.dtype.type, like.shape)[0]


def _sz3(values, bound):
    packed = sz3_packed(values, bound)
    return len(packed), sz3_unpacked(packed, values)


def _sz3_tuned(values, bound):
    algorithms = szAlgorithm.INTERP_LORENZO, szAlgorithm.LORENZO_REG
    packed = min((sz3_packed(values, bound, algorithm) for algorithm in algorithms), key=len)
    return len(packed), sz3_unpacked(packed, values)


def _sperr(values, bound):
    file, method = io.BytesIO(), hdf5plugin.Sperr(absolute=bound)
    with h5py.File(file, "w") as h5:
        h5.create_dataset("u", data=values, chunks=values.shape, **method)
    with h5py.File(file) as h5:  # opened again, or the values come from HDF5's cache
        return h5["u"].id.get_storage_size(), h5["u"][:]


def _zfp(values, bound):
    packed = zfpy.compress_numpy(values, tolerance=bound)
    return len(packed), zfpy.decompress_numpy(packed)


RIVALS = {"SZ3": _sz3, "SZ3 tuned": _sz3_tuned, "SPERR": _sperr, "ZFP": _zfp}


def _held(size, decoded, values, bound):
    assert decoded.shape == values.shape
    assert np.abs(decoded - values).max() <= bound
    return size


def archived(run, bounds, release=False):
    """Return our bytes at each bound."""
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    sizes = []
    for bound in bounds:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run.mfz")
            report = mf.compress(
                last_release.series(run) if release else run.meshes(), path, abs_tol=bound
            )
            steps = [
                (m.cell_data if run.on_cells else m.point_data)["u"] for m in mf.decompress(path)
            ]
            size = path.stat().st_size - report["bytes"]["mesh"]
        sizes.append(_held(size, np.array(steps), run.values, bound))
    return sizes


def measure(name):
    """Return a run's shape, and each coder's bytes at the `TOLERANCES`."""
    run = load(name).scalar()
    values = along_curve(run)
    bounds = [tolerance * float(np.ptp(values)) for tolerance in TOLERANCES]
    sizes = {"ours": archived(run, bounds)}
    for rival, coder in RIVALS.items():
        sizes[rival] = [_held(*coder(values, bound), values, bound) for bound in bounds]
    sizes[last_release.COMMIT] = last_release.call(archived, run, bounds, True)
    return values.shape, sizes


def _rows(halves, results, k):
    everything = []
    for half, titles in halves.items():
        ratios = []
        for name, title in titles.items():
            (steps, nodes), sizes = results[name]
            ours, *others = (size[k] for size in sizes.values())
            ratios.append(np.divide(others, ours))
            yield [title, f"{steps} × {nodes:,}", f"{ours:,}", *(f"{r:.2f}" for r in ratios[-1])]
        yield _mean(half, ratios)
        everything += ratios
    if len(halves) > 1:
        yield _mean("all", everything)


def _mean(half, ratios):
    means = np.exp(np.log(ratios).mean(axis=0))
    return [f"**Geometric mean, {half}**", "", "", *(f"**{mean:.2f}**" for mean in means)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tuning", action="store_true", help="leave out the half that is kept aside"
    )
    halves = {"tuning": TUNING} | ({} if parser.parse_args().tuning else {"kept aside": ASIDE})
    results = {name: measure(name) for titles in halves.values() for name in titles}
    ratios = [f"{rival} ÷ ours" for rival in (*RIVALS, last_release.COMMIT)]
    for k, tolerance in enumerate(TOLERANCES):
        header = [f"At {tolerance:.0e}", "Steps × nodes", "Ours, bytes", *ratios]
        table(header, _rows(halves, results, k))
