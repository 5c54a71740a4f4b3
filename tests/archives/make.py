"""Write small archives of the current format version, with digests of all that they decode to.

Run it once, as ``python tests/archives/make.py``. It never replaces an archive.
"""

import gzip
import hashlib
import json
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))

import foam_meshes
import netcdf_files
import netcdf_oracle
import openfoam_cases
import plain_decoder
from archives.damage import old_steps, write_old
from meshes import box, lagrange, square
from reading_openfoam import stirred

import meshframelets as mf
from meshframelets.api.info import describe
from meshframelets.codec import stepwise
from meshframelets.codec.container.frames import VERSION
from meshframelets.codec.histories import encoding
from meshframelets.mesh.grid import Grid


def digest(values):
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return f"{values.dtype.name} {values.shape} {hashlib.sha256(data).hexdigest()[:16]}"


def digests(path):
    """Return a digest of each array of each step, with its type and shape, and the labels."""
    found = {}
    for step, mesh in enumerate(mf.read(path)):
        arrays = {n: getattr(mesh, n) for n in ("points", "types", "offsets", "connectivity")}
        if mesh.faces is not None:
            arrays |= {"faces": mesh.faces, "face_offsets": mesh.face_offsets}
        for section in "point_data", "cell_data", "field_data":
            arrays |= {f"{section}/{name}": a for name, a in getattr(mesh, section).items()}
        for name, a in arrays.items():
            found[f"{step}/{name}"] = digest(a)
        labels = mesh.time, mesh.roles, mesh.component_names, mesh.field_degrees
        found[f"{step}/labels"] = json.dumps(labels)
    return found


def plain_digests(path):
    """Return the same `digests`, from the decoder that follows the format's pages."""
    found = {}
    for k, step in enumerate(plain_decoder.decode(path.read_bytes())):
        found |= {f"{k}/{name}": digest(values) for name, values in step.arrays().items()}
        labels = [
            dict(step.labels.get(key, {})) for key in ("roles", "component_names", "field_degrees")
        ]
        labels[0].pop("CellData.Means", None)  # no role to a user
        found[f"{k}/labels"] = json.dumps([step.time, *labels])
    return found


def case_digests(path):
    """Return a digest of each file that the archive of an OpenFOAM case restores, or a link's text."""
    with TemporaryDirectory() as folder:
        mf.decompress(path, Path(folder, "case.foam"))
        found = {}
        for file in sorted(Path(folder).rglob("*")):
            data = file.read_bytes() if file.is_file() else b""
            data = gzip.decompress(data) if file.suffix == ".gz" else data
            own = (
                str(file.readlink()) if file.is_symlink() else hashlib.sha256(data).hexdigest()[:16]
            )
            found[file.relative_to(folder).as_posix()] = own
        return found


def netcdf_digests(path, suffix):
    """Return digests of all that netCDF4 finds in each file that an archive restores."""
    with TemporaryDirectory() as folder:
        mf.decompress(path, Path(folder, f"out{suffix}"))
        return {file.name: netcdf_oracle.contents(file) for file in sorted(Path(folder).iterdir())}


def openfoam(path, **options):
    """Store a case with polyhedra: in ASCII, gzipped, and decomposed as collated and binary."""

    def refined(case):
        openfoam_cases._block(case, (6, 5, 4), (30, 1, 1))
        openfoam_cases._write(case, "constant/polyMesh/sets/some", "2(5 17)", "cellSet")
        openfoam_cases._run(case, "refineHexMesh some -overwrite")

    with TemporaryDirectory() as folder:
        stirred(case := Path(folder), refined, "ascii", steps=3)
        split = "numberOfSubdomains 2; method simple; coeffs {n (2 1 1);}"
        openfoam_cases._write(case, "system/decomposeParDict", split)
        script = """cp 0.001/U 0.002/U_0 && decomposePar -fileHandler collated -latestTime &&
            mv processors2 .aside && echo 'writeFormat binary;' >> system/controlDict &&
            decomposePar -latestTime && mv .aside processors2 && gzip 0.001/[Up]*"""
        openfoam_cases._run(case, script)
        for file in filter(
            Path.is_file, (case / "processors2").rglob("*")
        ):  # they name their folder
            file.write_bytes(file.read_bytes().replace(f'"{folder}/'.encode(), b'"'))
        mf.compress(case, path, verify=True, **options)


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


def killed_in_a_gap(path, **options):
    """Write an archive as it is while a full group replaces its flushed steps."""
    steps, sync = small_run(3, ["waves"]), os.fsync
    with TemporaryDirectory() as folder:

        def keep(descriptor):
            sync(descriptor)
            if (whole := live.read_bytes())[14] & 2 and not path.exists():
                path.write_bytes(whole)

        live = Path(folder, "live.mfz")
        with mock.patch("os.fsync", keep), mf.ArchiveWriter(live, **options) as archive:
            for mesh in steps:
                archive.append(mesh)
                archive.flush()


def carried_on(path, **options):
    """Write an archive of version 2 that a writer has carried on."""
    with TemporaryDirectory() as folder:
        old = old_steps(Path(__file__).with_name("v2_series.mfz"))
        write_old(live := Path(folder, "live.mfz"), old[:2])
        last = mf.read(live)[-1]
        with mf.ArchiveWriter(live, **options) as archive:
            archive.append(replace(last, point_data={"u": last.points[:, 0]}), time=9)
        path.write_bytes(live.read_bytes())


def histories(x, y, t):
    """Return fields that between them use every part of the coder across time."""
    wave, noise = np.sin(5 * x - 3 * t) * np.cos(4 * y + t), np.sin(1e4 * (x + 3 * y) * (t + 1))
    return {
        "waves": wave,
        "warm": (300 + np.exp(-30 * ((x - t / 3) ** 2 + y**2))).astype("f4"),
        "half": np.cos(x + y * t).astype("f2"),
        "front": np.clip(8 * (x - t / 3) + np.sin(5 * y), 0, 1),
        "arrival": np.sin(9 * (t / 2 - x)) * (t / 2 > x + 0.1) * np.cos(y),
        "shore": np.where(0.6 + np.sin(4 * t) / 2 > x + y, np.nan, [2 + wave, x * t, 0 * x]).T,
        "complex": np.exp(3j * (x + t)).astype("c8"),
        "noise": noise,
        "ringing": np.cos(4 * t + 99 * x * y) * np.exp(-t * x),
        "positive": np.exp(12 * np.sin(2 * x + t) * y),
        "negative": -np.exp(9 * wave) * (x > 0.1),
        "steep": np.tanh(9 * (x - t / 2)) * y,
    }


def small_run(count, names, mesh=None):
    """Return some `histories` on a graded mesh of 100 nodes, or on another."""
    mesh = mesh or mf.read(lagrange(*square(10), 1, shared=True))[0]
    mesh = replace(mesh, points=mesh.points * abs(mesh.points), point_data={})
    x, y, _ = mesh.points.T
    return [
        replace(mesh, point_data={name: histories(x, y, t)[name] for name in names}, time=t)
        for t in np.linspace(0, 2, count)
    ]


def forced(steps, across_time):
    """Return a writer that codes steps across time or one by one, even where that is larger."""

    def write(path, **options):
        rival = (stepwise, "may_beat") if across_time else (encoding, "encode")
        with mock.patch.object(*rival, return_value=None):
            mf.compress(steps, path, **options)

    return write


def cases_of_version_2(folder):
    """Yield the name, the input and the options that version 2's archives were made from."""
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


def cases():
    """Yield the name, the input or a writer, and the options of each archive."""
    flat, usual = filled(mixed()), {"rel_tol": 1e-3}
    every = {"pointwise_tol": 0.1, "grad_tol": 0.05, "per_component": True, "mesh_tol": 1e-3}
    yield "snapshot", flat, usual | every
    yield "polyhedra", foam_meshes.of_every_rule(), {"rel_tol": 0}

    apart = bent(lagrange(*square(6), 2))
    x, y, _ = apart.points.T
    constant, t = np.repeat(np.sin(5 * x[::6] + y[::6]), 6), np.linspace(0, 9, 200)
    apart.point_data = {"constant": constant, "jumps": np.sin(3 * x * y) + constant / 4}
    apart.field_data = {"sigma": np.c_[np.sin(t), t * t], "by": np.array(["a solver"])}
    apart.field_data["deep"] = np.arange(4).reshape(2, 1, 1, 1, 1, 1, 2)
    yield "pieces", apart, {"rel_tol": dict.fromkeys(["constant", "jumps", "sigma"], 1e-3)}

    steps = small_run(6, ["waves", "front"])
    for k, mesh in enumerate(steps):  # it rests, moves, and rests again
        mesh.points, mesh.time = mesh.points * (1 + np.clip(k, 1, 3) / 99), k / 3
        mesh.point_data["front"] = steps[k - k % 2].point_data["front"]
    yield "moving", steps, usual | {"mesh_tol": 1e-3}
    yield "coming_and_going", coming_and_going(), usual

    steps = small_run(20, list(histories(*np.zeros((2, 1)), 0)))
    for mesh in steps:
        mesh.cell_data = {"mean": mesh.point_data["waves"][mesh.connectivity[::3]]}
        line = np.sin(t[:70] + mesh.time)
        mesh.field_data = {"line": line, "TimeValue": np.array([mesh.time]), "n": line[:2] > 0}
    signed = dict.fromkeys(["positive", "negative"], 1e-2)
    others = {*steps[0].point_data, "mean", "line"} - {*signed, "steep"}
    bounds = {"pointwise_tol": signed, "grad_tol": {"steep": 1e-2}}
    yield "across_time", forced(steps, True), bounds | {"rel_tol": dict.fromkeys(others, 2e-3)}
    steps = small_run(12, ["waves", "front"], mf.read(lagrange(*square(5), 1))[0])
    yield "across_time_with_copies", forced(steps, True), usual

    names = ["waves", "front", "arrival", "positive"]
    kept = {"rel_tol": 1e-2, "pointwise_tol": {"positive": 1e-2}, "conserve": names}
    yield "conserved", small_run(14, names), kept
    for mesh in (steps := small_run(3, ["waves"])):
        mesh.point_data["faint"] = 1e-3 * (mesh.point_data["waves"] + 0.3)  # it decodes to 0
    yield (
        "conserved_by_step",
        forced(steps, False),
        {"abs_tol": 1e-2, "conserve": ["waves", "faint"]},
    )
    yield "restarted_and_killed", restarted_and_killed, usual
    yield "killed_in_a_gap", killed_in_a_gap, usual
    yield "carried_on", carried_on, usual
    yield "openfoam", openfoam, usual
    yield "exodus", netcdf_files.exodus_archive, usual
    yield "coastal", netcdf_files.coastal_archive, {"rel_tol": {None: 1e-2, "flux": 1e-2}}


def main(target):
    """Write the archives that are not yet in the folder `target`."""
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    for name, source, options in cases():
        if (path := target / f"v{VERSION}_{name}.mfz").exists():
            continue
        if callable(source):
            source(path, **options)
        else:
            mf.compress(source, path, **options)
        fields = {key: [f.min, f.max] for key, f in describe(path).facts.fields.items()}
        expected = {"arrays": digests(path), "ranges": fields}
        expected |= {"files": case_digests(path)} if source is openfoam else {}
        if suffix := {"exodus": ".e", "coastal": ".nc"}.get(name):
            expected["files"] = netcdf_digests(path, suffix)
        path.with_suffix(".json").write_text(json.dumps(expected, indent=0) + "\n")
        print(f"{path.name}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
