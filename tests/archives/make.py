"""Write small archives of the current format version, with digests of all that they decode to.

Run it once, as ``python tests/archives/make.py``. It never replaces an archive.
"""

import hashlib
import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))

from meshes import box, lagrange, square

import meshframelets as mf
from meshframelets.api.info import describe
from meshframelets.codec.container.frames import VERSION
from meshframelets.mesh.grid import Grid


def digests(path):
    """Return a digest of each array of each step, with its type and shape, and the labels."""
    found = {}
    for step, mesh in enumerate(mf.read(path)):
        arrays = {n: getattr(mesh, n) for n in ("points", "types", "offsets", "connectivity")}
        for section in "point_data", "cell_data", "field_data":
            arrays |= {f"{section}/{name}": a for name, a in getattr(mesh, section).items()}
        for name, a in arrays.items():
            digest = hashlib.sha256(a.astype(a.dtype.newbyteorder("<")).tobytes()).hexdigest()
            found[f"{step}/{name}"] = f"{a.dtype.name} {a.shape} {digest[:16]}"
        labels = mesh.time, mesh.roles, mesh.component_names, mesh.field_degrees
        found[f"{step}/labels"] = json.dumps(labels)
    return found


def bent(mesh):
    """Return the mesh under a smooth map, which curves its cells and keeps a flat one flat."""
    mesh = mf.read(mesh)[0]
    x = mesh.points / np.ptp(mesh.points)
    return replace(mesh, points=x + 0.1 * np.sin(3 * x[:, [1, 0, 2]]), point_data={}, cell_data={})


def filled(mesh, time=0.0):
    """Return the mesh with a field for each kind of bound."""
    x, y, z = mesh.points.T
    wave = np.sin(4 * x * y + z + time)
    points = {
        "u": wave.astype("f4"),
        "decades": np.exp(12 * wave) * np.sign(x - 0.3),
        "zeros": np.maximum(wave - 0.5, 0),
        "velocity": np.c_[np.tanh(9 * y), 1e-3 * wave, 0 * x],
        "gaps": np.where(x < 0.8, wave * (1 + 2j), np.nan),
        "id": np.arange(len(x)),
    }
    cells = {"mean": np.add.reduceat(wave[mesh.connectivity], mesh.offsets[:-1]) / mesh.sizes}
    labels = {"roles": {"PointData.Vectors": "velocity", "PointData.Scalars": "u"}}
    return replace(mesh, point_data=points, cell_data=cells, **labels)


def mixed():
    """Return quadrilaterals, triangles, lines and a vertex, with some points in no cell."""
    index = np.arange(15 * 15).reshape(15, 15)
    points = np.c_[index.ravel() // 15, index.ravel() % 15, 0 * index.ravel()] / 14
    quads = index[:-2, :-1].reshape(-1, 1) + np.array([0, 15, 16, 1])
    halves = np.vstack([quads[84:, :3], quads[84:, [0, 2, 3]]])
    blocks = [(9, quads[:84]), (5, halves), (3, quads[:14, [0, 3]]), (1, quads[:1, :1])]
    return bent(Grid.from_blocks(points, blocks))


def run(count):
    """Return steps that are smooth in time, with small exact arrays."""
    mesh, steps = mixed(), []
    for step in range(count):
        new = filled(mesh, time := step / 20)
        points = {name: new.point_data[name] for name in ("u", "zeros", "velocity", "gaps")}
        data = {"TimeValue": np.array([time]), "iterations": np.array([step % 7, step])}
        steps.append(replace(new, point_data=points, field_data=data, time=time))
    return steps


def coming_and_going():
    """Return steps at uneven times, whose arrays change places, rest, and have gaps."""
    steps = run(8)
    for step, mesh in enumerate(steps):
        arrays = mesh.point_data | {"zeros": steps[0].point_data["zeros"]}
        names = ["zeros", "u"] if step == 5 else ["u", "gaps", "zeros"][: 3 - step % 3]
        mesh.point_data, mesh.roles = {name: arrays[name] for name in names}, {}
        mesh.time = 1.1**step
    return steps


def restarted_and_killed(path, **options):
    """Write an archive with superseded steps, whose last are only flushed."""
    steps = run(14)
    with TemporaryDirectory() as folder:
        mf.compress(steps, live := Path(folder, "live.mfz"), **options)
        with mf.ArchiveWriter(live, **options) as archive:
            for mesh in steps[10:12]:
                archive.append(replace(mesh, point_data={"u": -mesh.point_data["u"]}))
                archive.flush()
            path.write_bytes(live.read_bytes())


def cases(folder):
    """Yield the name, the input and the options of each archive."""
    flat, moved = filled(mixed()), {"rel_tol": 1e-3, "mesh_tol": 1e-3}
    yield "defaults", flat, {"rel_tol": 1e-3}
    yield "pointwise", flat, {"pointwise_tol": 1e-2}
    yield "gradient", flat, {"grad_tol": 1e-2}
    yield "components", flat, {"rel_tol": 1e-3, "per_component": True}
    every = {"pointwise_tol": 0.1, "grad_tol": 0.05, "per_component": True}
    yield "combined", flat, moved | every

    apart = bent(lagrange(*square(10), 1))
    apart.point_data["constant"] = np.repeat(np.sin(5 * apart.points[::3, 0]), 3)
    yield "cell_constant", apart, {"rel_tol": 1e-3}
    yield "moved_repeated", apart, moved

    t = np.linspace(0, 9, 500)
    data = {"sigma_ip": np.c_[np.sin(t), t * t], "kept": t[:5], "by": np.array(["a solver"])}
    yield "field_data", replace(apart, field_data=data), {"rel_tol": {"sigma_ip": 1e-3}}

    yield "moved_mixed", flat, moved
    yield "moved_curved", filled(bent(lagrange(*square(5), 4, shared=True))), moved
    for name, code in ("tetrahedra", 10), ("hexahedra", 12), ("wedges", 13):
        yield f"moved_{name}", filled(bent(box(code, 1, (4, 4, 4)))), moved
    yield "moved_curved_volume", filled(bent(box(72, 2, (3, 3, 2)))), moved

    # The mesh rests, moves, and rests again past a key step.
    files = [folder / f"step_{step}.mfz" for step in range(18)]
    for step, file in enumerate(files):
        mesh = filled(replace(flat, points=flat.points * (1 + np.clip(step, 2, 5) / 99)), step / 50)
        mesh.point_data = {name: mesh.point_data[name] for name in ("u", "zeros")}
        mf.compress(mesh, file, rel_tol=0)
    yield "moved_series", files, moved
    yield "series", files, {"rel_tol": 1e-3, "pointwise_tol": 0.1}

    # From version 3. A function writes the archive itself.
    yield "run", run(40), {"rel_tol": 1e-3}
    yield "run_of_every_bound", run(24), every | {"rel_tol": 1e-3}
    kept = {"rel_tol": 1e-2, "pointwise_tol": {"u": 1e-2}, "conserve": ["zeros", "u", "mean"]}
    yield "conserved", run(14), kept
    yield "coming_and_going", coming_and_going(), {"rel_tol": 1e-3}
    yield "restarted_and_killed", restarted_and_killed, {"rel_tol": 1e-3}


def main(target):
    """Write the archives that are not yet in the folder `target`."""
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    with TemporaryDirectory() as folder:
        for name, source, options in cases(Path(folder)):
            if (path := target / f"v{VERSION}_{name}.mfz").exists():
                continue
            if callable(source):
                source(path, **options)
            else:
                mf.compress(source, path, **options)
            fields = {key: [f.min, f.max] for key, f in describe(path).facts.fields.items()}
            expected = {"arrays": digests(path), "ranges": fields}
            path.with_suffix(".json").write_text(json.dumps(expected, indent=0) + "\n")
            print(f"{path.name}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
