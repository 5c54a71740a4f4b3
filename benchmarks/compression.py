"""Archive sizes against SZ3, ZFP and xz: ``python benchmarks/compression.py [FILE[:FIELD] ...]``.

It takes the first component of one field at the last step; the field ``*`` stands for each in turn.
SZ3 *tuned* drops repeated nodes, even where their values differ, and takes the best of three orders
and two predictors; we are given the nodes as they are.
"""

import argparse
import lzma
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import zfpy
from pysz import sz, szAlgorithm, szConfig
from timing import table

import meshframelets as mf

TOLERANCES = [1e-2, 1e-3, 1e-4, 1e-6]
DATA = Path(__file__).parents[1] / "data"


def sz3(values, bound, algorithm=szAlgorithm.INTERP_LORENZO):
    config = szConfig()
    config.absErrorBound, config.cmprAlgo = bound, algorithm
    return len(sz.compress(np.ascontiguousarray(values), config)[0])


def hilbert(points, bits=16):
    """Return the order along a Hilbert curve through the two longest axes."""
    extent = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / extent.max() * (2**bits - 1)
    x, y = scaled[:, np.argsort(-extent)[:2]].astype(np.int64).T
    key = np.zeros(len(x), np.int64)
    for size in 2 ** np.arange(bits - 1, -1, -1):
        right, up = (x & size) > 0, (y & size) > 0
        key += size * size * ((3 * right) ^ up)
        x, y = (np.where(right & ~up, 2**bits - 1 - a, a) for a in (x, y))
        x, y = np.where(up, x, y), np.where(up, y, x)
    return np.argsort(key, kind="stable")


def morton(points, bits=16):
    """Return the order along a Z curve through all three axes."""
    cells = ((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * (2**bits - 1)).astype(
        np.int64
    )
    return np.argsort(
        sum((cells[:, a] >> b & 1) << (3 * b + a) for a in range(3) for b in range(bits))
    )


def sz3_tuned(points, values, bound):
    scaled = points / np.ptp(points, axis=0).max()
    keep = np.sort(np.unique(scaled.round(8) + 0.0, axis=0, return_index=True)[1])
    orders = keep, keep[hilbert(points[keep])], keep[morton(points[keep])]
    algorithms = szAlgorithm.INTERP_LORENZO, szAlgorithm.LORENZO_REG
    return min(sz3(values[order], bound, algorithm) for order in orders for algorithm in algorithms)


def xz(*arrays):
    return len(lzma.compress(b"".join(np.ascontiguousarray(a).tobytes() for a in arrays)))


def fields(argument):
    """Return the path, mesh and name of each field that an argument asks for."""
    path, _, name = argument.partition(":")
    mesh = mf.read(path)[-1]
    firsts = {k: v.reshape(len(v), -1)[:, 0] for k, v in mesh.point_data.items()}
    names = [k for k, v in firsts.items() if v.dtype.kind == "f" and np.ptp(v) > 0]
    return [(path, mesh, each) for each in {"*": names, "": names[:1]}.get(name, [name])]


def measure(path, mesh, name, folder):
    """Return a field's name, its sizes by tolerance and codec, and its file's row of whole sizes."""
    u = np.ascontiguousarray(mesh.point_data[name].reshape(len(mesh.points), -1)[:, 0])
    one = replace(mesh, point_data={name: u}, cell_data={}, field_data={})
    archive, sizes = folder / "x.mfz", {}
    for tolerance in TOLERANCES:
        bound = tolerance * float(np.ptp(u))
        archive.unlink(missing_ok=True)  # or it would be kept as a backup
        ours = mf.compress(one, archive, abs_tol=bound)["bytes"]["fields"][name]
        assert np.abs(mf.decompress(archive)[0].point_data[name] - u).max() <= bound
        sizes[tolerance] = {
            "meshframelets": ours,
            "SZ3 tuned": sz3_tuned(mesh.points.astype(float), u, bound),
            "SZ3": sz3(u, bound),
            "ZFP": len(zfpy.compress_numpy(u, tolerance=bound)),
        }
    archive.unlink()
    start = time.process_time()
    report = mf.compress(path, archive, rel_tol=1e-4)
    middle = time.process_time()
    list(mf.decompress(archive))
    times = f"{middle - start:.2f}", f"{time.process_time() - middle:.2f}"
    rival = min(xz(mesh.points, mesh.connectivity.astype(kind)) for kind in (np.int32, np.int64))
    whole = report["input"], report["bytes"]["total"], report["bytes"]["mesh"], rival
    return f"{Path(path).stem}\n{name}", sizes, [*(f"{n / 1000:,.0f}" for n in whole), *times]


def draw(results, path):
    columns = min(4, len(results))
    rows = -(-len(results) // columns)
    figure = plt.figure(figsize=(3.2 * columns, 2.9 * rows), layout="constrained")
    for i, (name, sizes, _) in enumerate(results):
        axes = figure.add_subplot(rows, columns, i + 1)
        for codec in sizes[TOLERANCES[0]]:
            axes.loglog(
                TOLERANCES, [sizes[t][codec] for t in TOLERANCES], "o-", label=codec, markersize=4
            )
        axes.set(xlabel="error ÷ range", ylabel="bytes", xticks=TOLERANCES)
        axes.set_title(name, fontsize=10)
        axes.grid(alpha=0.3)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower right", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=sorted(map(str, DATA.glob("*.vtu"))))
    parser.add_argument("--plot", default="compression.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    with tempfile.TemporaryDirectory() as temporary:
        results = [measure(*one, Path(temporary)) for file in options.files for one in fields(file)]
    rows = [
        [
            name.replace("\n", ": "),
            *(f"{s[t]['meshframelets']:,} / {s[t]['SZ3 tuned']:,}" for t in TOLERANCES),
        ]
        for name, s, _ in results
    ]
    for rival in ("SZ3 tuned", "SZ3", "ZFP"):
        ratios = [[s[t][rival] / s[t]["meshframelets"] for t in TOLERANCES] for _, s, _ in results]
        rows.append(
            [
                f"{rival} ÷ ours, geometric mean",
                *(f"{r:.2f}" for r in np.exp(np.log(ratios).mean(axis=0))),
            ]
        )
    table(["Bytes: ours / SZ3 tuned", *(f"{t:.0e}" for t in TOLERANCES)], rows)
    header = [
        "Whole file at 1e-4",
        "Input, kB",
        "Archive, kB",
        "Mesh, kB",
        "Mesh under xz, kB",
        "Compress, s",
        "Decompress, s",
    ]
    table(header, ([name.split("\n")[0], *row] for name, _, row in results))
    draw(results, options.plot)
