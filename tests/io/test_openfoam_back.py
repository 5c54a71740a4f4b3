"""Cases that OpenFOAM wrote come back as they were, but for results within their bounds."""

import gzip
import os
import re
import shutil
import warnings
from functools import partial

import numpy as np
import openfoam_cases as foam
import pytest
from numpy.testing import assert_allclose
from reading_openfoam import stirred

import meshframelets as mf
from meshframelets.codec import packing, rest
from meshframelets.codec.container.file import Reader
from meshframelets.io.sources.kept import Kept

pytestmark = pytest.mark.skipif(not shutil.which("icoFoam"), reason="OpenFOAM is not installed")
GRADED = partial(foam._block, counts=(12, 10, 1), grading=(60, 30, 1))
SPLIT = "numberOfSubdomains 3; method simple; coeffs {n (3 1 1);}"
LIST = re.compile(rb"List<(\w+)>\s*(\d+)\s*\(")
WIDTHS = {b"scalar": 1, b"vector": 3, b"symmTensor": 6}


def content(path):
    data = path.read_bytes()
    return gzip.decompress(data) if path.suffix == ".gz" else data


def files(case):
    """Return all in a case but its log, with each file's content and each link's text."""
    return {
        str(path.relative_to(case)): str(path.readlink())
        if path.is_symlink()
        else path.is_file() and content(path)
        for path in case.rglob("*")
        if path.name != "log"
    }


def taken_apart(data):
    """Return a field's text outside its lists, less the sizes of collated parts, and the lists."""
    binary, text, lists, at = re.search(rb"format\s+binary;[^}]*Field", data), b"", [], 0
    dtype = np.dtype("<f4" if b"scalar=32" in data else "<f8")
    while found := LIST.search(data, at):
        count, start = int(found[2]) * WIDTHS[found[1]], found.end()
        text += data[at:start]
        if binary:
            lists.append(np.frombuffer(data, dtype, count, start).astype(float))
            at = start + count * dtype.itemsize
        else:
            at = data.index(b";", start)
            lists.append(np.array(re.sub(rb"[()]", b" ", data[start:at]).split(), float))
    return re.sub(rb"(// Processor\d+\s+)\d+", rb"\1", text + data[at:]), lists


def round_trip(case, folder, step=None, **options):
    report = mf.compress(case, folder / "run.mfz", **options)
    mf.decompress(folder / "run.mfz", folder / "back/case.foam", step=step)
    return folder / "back", report


def changed(case, back):
    """Return the lists of each file that differs, before and after. Nothing else may differ."""
    old, new, found = files(case), files(back), {}
    assert old.keys() == new.keys()
    for name in (name for name in old if old[name] != new[name]):
        (before, a), (after, b) = taken_apart(old[name]), taken_apart(new[name])
        assert before == after, name
        found[name] = a, b
    return found


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    root = tmp_path_factory.mktemp("solved")
    for form in ("ascii", "binary"):
        stirred(root / form, GRADED, form, steps=4)
        foam._write(root / form, "system/decomposeParDict", SPLIT)
    scripts = {
        "gzipped": ("ascii", "gzip 0.*/[Up]* constant/polyMesh/[fnop]*"),
        "both": ("ascii", "decomposePar -time 0:"),
        "decomposed": ("binary", "decomposePar -time 0: && rm -r 0.00[12]"),
        "collated": ("ascii", "decomposePar -fileHandler collated -time 0: && rm -r 0.*"),
    }
    for name, (form, script) in scripts.items():
        foam._run(shutil.copytree(root / form, root / name), script)
    return root


@pytest.fixture
def case(solved, tmp_path):
    return shutil.copytree(solved / "binary", tmp_path / "case")


KINDS = "ascii", "binary", "gzipped", "both", "decomposed", "collated"


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_tolerance_every_byte_comes_back(solved, tmp_path, kind):
    back, _ = round_trip(solved / kind, tmp_path, rel_tol=0)
    assert files(back) == files(solved / kind)
    # And the mesh and the cells' values are not among the bytes that were kept as they are.
    kept, top = Kept(Reader(tmp_path / "run.mfz")), "processor" * (kind in KINDS[4:])
    for entry in (entry for step in kept.descriptions for entry in step):
        if re.fullmatch(rf"{top}[^p]*/(points|faces|owner|neighbour|p)(\.gz)?", entry["name"]):
            assert "'item'" in str(entry["pieces"]) or "0/p" in entry["name"], entry


@pytest.mark.parametrize("kind", KINDS)
def test_only_results_change_and_within_their_bounds(solved, tmp_path, kind):
    back, _ = round_trip(solved / kind, tmp_path, rel_tol=1e-3, verify=True)
    found, whole = (
        changed(solved / kind, back),
        solved / ("binary" if kind in ("binary", "decomposed") else "ascii"),
    )
    assert {name.rpartition("/")[2].removesuffix(".gz") for name in found} == {"U", "p", "phi"}
    for name, (before, after) in found.items():
        inside = taken_apart(content(whole.joinpath(*name.removesuffix(".gz").split("/")[-2:])))[1][
            0
        ]
        # A processor's face may have the other sign, and the text has six digits.
        span = 2 * abs(inside).max() if "processor" in name and "phi" in name else np.ptp(inside)
        assert abs(np.concatenate(before) - np.concatenate(after)).max() <= 1e-3 * span * (1 + 1e-5)


def test_small_faces_keep_their_flux(case, tmp_path):
    dx, dy = (np.diff(np.unique(x.round(9))) for x in mf.read(case)[0].points.T[:2])
    # Each cell owns the face to its right, and then the one above it.
    owned = [(dy[j], dx[i]) for j in range(10) for i in range(12)]
    areas = np.array(owned)[np.array([(i < 11, j < 9) for j in range(10) for i in range(12)])]
    flux = areas * np.sin(np.arange(len(areas)))
    write_field(case / "0.001/psi", "surfaceScalarField", b"internalField " + listed(flux))
    (old,), (new,) = changed(case, round_trip(case, tmp_path, rel_tol=1e-3)[0])["0.001/psi"]
    assert areas.max() > 50 * areas.min()
    assert abs((new - old) / areas).max() < 1.5e-3 * np.ptp(flux / areas)


def test_a_slip_wall_does_not_leak(case, tmp_path):
    rng = np.random.default_rng(0)
    for k, time in enumerate(sorted(case.glob("0.*"))):
        inside, wall = listed(np.sin(np.arange(218) / 9 + k)), listed(1e-20 * rng.normal(size=44))
        body = b"internalField %b boundaryField {outside {value %b}}" % (inside, wall)
        write_field(time / "psi", "surfaceScalarField", body)
    _, (_, wall) = changed(case, round_trip(case, tmp_path, rel_tol=1e-3)[0])["0.002/psi"]
    assert not wall.any()


def test_the_input_counts_all_that_is_kept(solved, tmp_path):
    report = mf.compress(solved / "both", tmp_path / "run.mfz", rel_tol=1e-3)
    kept = sum(len(data) for data in files(solved / "both").values() if isinstance(data, bytes))
    assert report["input"] == kept


def test_a_plain_absolute_bound_does_not_wipe_out_a_flux(case, tmp_path):
    largest = abs(taken_apart(content(case / "0.003/phi"))[1][0]).max()
    back, _ = round_trip(case, tmp_path, abs_tol=largest)
    (old, *_), (new, *_) = changed(case, back)["0.003/phi"]
    assert abs(new - old).max() < largest / 2


@pytest.mark.parametrize(
    ("options", "lossy"),
    [
        ({"rel_tol": 1e-3, "fields": "p"}, {"p"}),
        ({"rel_tol": {"phi": 1e-2}}, {"phi"}),
        ({"rel_tol": {None: 1e-3, "phi": 0}}, {"U", "p"}),
        ({"grad_tol": 1e-2}, {"U", "p"}),
        ({"pointwise_tol": 1e-2}, {"U", "p", "phi"}),
        ({"rel_tol": 1e-3, "per_component": True, "conserve": "p"}, {"U", "p", "phi"}),
    ],
)
def test_each_field_has_the_tolerance_that_was_asked(solved, tmp_path, options, lossy):
    back, _ = round_trip(solved / "both", tmp_path, verify=True, **options)
    found = changed(solved / "both", back)
    assert {name.rpartition("/")[2] for name in found} == lossy
    for before, after in found.values() if "pointwise_tol" in options else ():
        assert_allclose(np.concatenate(after), np.concatenate(before), rtol=1e-2)


def listed(values, item="scalar", dtype="<f8"):
    return b"nonuniform List<%b> %d(%b);" % (
        item.encode(),
        len(values),
        values.astype(dtype).tobytes(),
    )


def write_field(path, kind, body, bits=64):
    arch = b'arch "LSB;label=32;scalar=%d";' % bits
    path.write_bytes(b"FoamFile {format binary; %b class %b;}\n%b\n" % (arch, kind.encode(), body))


def test_patches_take_their_fields_bound_and_inputs_stay_exact(case, tmp_path):
    rng, small = np.random.default_rng(0), np.linspace(0, 1, 120)
    for time in case.glob("0.*"):
        a, b, c, d = (listed(50 * rng.random(40)) for _ in range(4))
        patches = b"in {value %b type fixedValue;} out {type mixed; refValue %b value %b}" % (
            a,
            b,
            c,
        )
        body = b"internalField %b /* } */ boundaryField {%b} value2 %b" % (
            listed(small),
            patches,
            d,
        )
        write_field(time / "T", "volScalarField", body)
    found = changed(case, round_trip(case, tmp_path, rel_tol=1e-2)[0])
    errors = [abs(a - b).max() for a, b in zip(*found["0.002/T"], strict=True)]
    assert errors[1] == errors[2] == errors[4] == 0
    assert 1e-3 < errors[3] <= 1e-2


def test_tensors_old_times_and_long_lists(case, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_PIECE", 50)
    monkeypatch.setattr(rest, "_SLOW", 1 << 14)
    values = np.sin(np.arange(120)[:, None] / 9) * np.arange(1, 7)
    for time in case.glob("0.*"):
        shutil.copy(time / "U", time / "U_0")
        body = b"internalField " + listed(values * float(time.name), "symmTensor")
        write_field(time / "R", "volSymmTensorField", body)
    back, report = round_trip(case, tmp_path, rel_tol={"U": 1e-3, "R": 1e-3, "phi": 1e-3})
    found = changed(case, back)
    for name in ("R", "U_0", "phi"):
        (old, *_), (new, *_) = found[f"0.002/{name}"]
        assert abs(new - old).max() <= 1e-3 * np.ptp(old)
    assert "R" not in report["source"]["fields"]


def test_single_precision_keeps_the_bound_after_rounding(case, tmp_path):
    rng = np.random.default_rng(0)
    for time in case.glob("0.*"):
        for name in ("U", "p", "phi"):
            (time / name).unlink()
        body = b"internalField " + listed(
            1e5 + np.sin(np.arange(120) / 9 + rng.random()), dtype="<f4"
        )
        write_field(time / "p", "volScalarField", body, 32)
    found = changed(case, round_trip(case, tmp_path, abs_tol=0.0125 * 1.1)[0])
    assert 0 < max(abs(a[0] - b[0]).max() for a, b in found.values()) <= 0.0125 * 1.1


def test_a_restored_time_restarts_the_solver(case, tmp_path):
    back, _ = round_trip(case, tmp_path, step=2, rel_tol=1e-5)
    assert sorted(x.name for x in back.iterdir()) == ["0.002", "case.foam", "constant", "system"]
    with (back / "system/controlDict").open("a") as control:
        control.write("startFrom latestTime;\n")
    foam._run(back, "checkMesh && icoFoam")
    assert "Mesh OK" in (back / "log").read_text()
    new, old = (mf.read(folder)[-1] for folder in (back, case))
    assert new.time == old.time
    assert_allclose(new.cell_data["U"], old.cell_data["U"], atol=1e-4 * np.ptp(old.cell_data["U"]))


def test_one_time_brings_the_mesh_that_it_has_from_an_earlier_one(case, tmp_path):
    for time, factor in ("0.001", 2), ("0.003", 3):
        moved = shutil.copytree(case, tmp_path / time)
        foam._run(moved, f"transformPoints -scale '({factor} 1 1)'")
        (case / time / "polyMesh").mkdir()
        shutil.copy(moved / "constant/polyMesh/points", case / time / "polyMesh")
    back, _ = round_trip(case, tmp_path, step=2, rel_tol=1e-3)
    assert [name for name in sorted(files(back)) if re.match(r"0\.00[13]/.*/", name)] == [
        "0.001/polyMesh/points"
    ]
    assert mf.read(back)[-1].points[:, 0].max() == pytest.approx(2)


def test_logs_and_large_strangers_are_named_and_small_ones_kept(case, tmp_path):
    large = np.random.default_rng(0).bytes(2 << 20)
    for name, data in {
        "Allrun": b"#!/bin/sh\n",
        "log.icoFoam": b"Time = 1\n",
        "postProcessing/forces/0/force.dat": b"0 1 2\n",
        "VTK/case_0.vtk": large,
        "0.002/core": large,
        "constant/triSurface/hull.stl": large,
        "old.mfz": b"",
        ".git/config": b"",
    }.items():
        (case / name).parent.mkdir(parents=True, exist_ok=True)
        (case / name).write_bytes(data)
    (case / "Allrun").chmod(0o750)
    (case / "constant/empty").mkdir()
    os.mkfifo(case / "pipe")
    before = files(case)
    for _ in range(2):  # the second finds the first
        report = mf.compress(case, case / "run.mfz", rel_tol=0)["source"]
    mf.decompress(case / "run.mfz", tmp_path / "back/case.foam")
    assert report["replaceable"]
    assert report["left_out"] == [
        ".git/",
        "0.002/core",
        "VTK/",
        "log",
        "log.icoFoam",
        "old.mfz",
        "pipe",
    ]
    kept = {k: v for k, v in before.items() if not f"{k}/".startswith(tuple(report["left_out"]))}
    assert files(tmp_path / "back") == kept
    assert (tmp_path / "back/Allrun").stat().st_mode & 0o777 == 0o750


def test_links_inside_stay_and_those_that_leave_give_their_content(case, tmp_path):
    before = files(case)
    shutil.move(case / "constant/polyMesh", tmp_path / ".mesh")
    (tmp_path / "private").write_text("no part of the case")
    links = {"constant/polyMesh": "../../.mesh", "0.orig": "0", "notes": "../private"}
    links |= {"system/again": "fvSchemes", "system/gone": "nowhere", "system/up": ".."}
    for name, target in links.items():
        (case / name).symlink_to(target)
    with pytest.warns(mf.MeshFrameletsWarning, match="in their place: 0.orig, constant/polyMesh"):
        back, report = round_trip(case, tmp_path, rel_tol=0)
    start = {
        name.replace("0", "0.orig", 1): x for name, x in before.items() if re.match(r"0(/|$)", name)
    }
    assert files(back) == before | start | {"system/again": "fvSchemes", "system/gone": "nowhere"}
    assert report["source"]["left_out"] == ["log", "notes", "system/up"]


def test_a_link_to_a_disk_that_is_gone_is_missing(case, tmp_path):
    (case / "constant/triSurface").symlink_to(tmp_path / "unmounted")
    source = mf.compress(case, tmp_path / "run.mfz", rel_tol=1e-3)["source"]
    assert not source["replaceable"]
    assert source["missing"][0].startswith("constant/triSurface")


def test_what_dictionaries_name_comes_back_with_any_time(case, tmp_path):
    texts = {
        "case/constant/transportProperties": '#include "../0/include/fluid"\n#include "../../shared"',
        "case/0/include/fluid": 'nu 0.1; #include "$FOAM_CASE/inlet/profile"',
        "case/inlet/profile": 'file "inlet/table.csv"; // "inlet/old.csv"',
        "case/inlet/table.csv": "0, 1\n" * 300_000,
        "case/inlet/old.csv": "",
        "shared": "",
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    with pytest.warns(mf.MeshFrameletsWarning, match=r"not kept: \.\./shared"):
        back, report = round_trip(case, tmp_path, step=-1, rel_tol=1e-3, verify=True)
    found = [name for name in texts if (back / name.removeprefix("case/")).exists()]
    assert found == list(texts)[:4]
    assert "inlet/" in report["source"]["left_out"]


def test_the_line_names_all_that_is_no_log(case, tmp_path, command):
    for name in "abcdefg":
        (case / f"log.{name}").touch()
        (case / f"{name}z.zip").touch()
    printed = command("compress", case, "-o", tmp_path / "run.mfz", "--rel-tol", "1e-3").out
    assert "fz.zip, gz.zip, 8 logs:" in printed
    assert "gz.zip, 8 logs" in " ".join(command("info", tmp_path / "run.mfz").out.split())


def test_each_region_has_its_own_range(case, tmp_path):
    wave = np.sin(np.arange(120) / 9)
    for region, pressure in ("air", 0.01 * wave), ("water", 1e5 + wave):
        shutil.copytree(case / "constant/polyMesh", case / "constant" / region / "polyMesh")
        (case / "1" / region).mkdir(parents=True)
        write_field(
            case / "1" / region / "p", "volScalarField", b"internalField " + listed(pressure)
        )
    found = changed(case, round_trip(case, tmp_path, rel_tol=1e-3, verify=True)[0])
    for (old,), (new,) in found["1/air/p"], found["1/water/p"]:
        assert abs(new - old).max() <= 1e-3 * np.ptp(old)


def test_labels_stay_whole_and_a_marker_keeps_its_text(case, tmp_path):
    zones = np.random.default_rng(0).integers(0, 900, 120)
    write_field(case / "0.003/zoneID", "volScalarField", b"internalField " + listed(zones))
    (case / "case.foam").write_text("the coarse mesh")
    assert "0.003/zoneID" not in changed(case, round_trip(case, tmp_path, rel_tol=1e-2)[0])


def test_a_later_time_that_is_no_step_gets_a_note(solved, tmp_path):
    case = shutil.copytree(solved / "decomposed", tmp_path / "case", symlinks=True)
    (case / "0.003").rename(case / "0.004")
    with pytest.warns(
        mf.MeshFrameletsWarning, match="end at time 0.003, and 0.004 is later"
    ) as notes:
        round_trip(case, tmp_path, step=-1, rel_tol=1e-3)
    assert sum("is later" in str(note.message) for note in notes) == 2


def test_a_killed_run_is_told_what_to_move(case, tmp_path):
    (case / "0.003/U").write_bytes(b"")
    with pytest.raises(mf.InputError, match=r"move the time 0\.003 away"):
        mf.compress(case, tmp_path / "run.mfz", rel_tol=1e-3)


def test_a_half_written_flux_comes_back_as_it_was(case, tmp_path):
    cut = content(case / "0.003/phi")[:1500]
    (case / "0.003/phi").write_bytes(cut)
    assert content(round_trip(case, tmp_path, rel_tol=1e-3)[0] / "0.003/phi") == cut


def test_workers_write_the_same_archive(case, tmp_path):
    for k in range(4, 140):
        shutil.copytree(case / f"0.00{1 + k % 3}", case / f"{k / 1000:g}")
    for jobs in (1, 2):
        mf.compress(case, tmp_path / f"{jobs}.mfz", rel_tol=1e-3, jobs=jobs)
    assert (tmp_path / "1.mfz").read_bytes() == (tmp_path / "2.mfz").read_bytes()
    mf.decompress(tmp_path / "2.mfz", tmp_path / "back/case.foam", step=-1)
    (old, *_), (new, *_) = (
        taken_apart(content(x / "0.139/phi"))[1] for x in (case, tmp_path / "back")
    )
    assert 0 < abs(new - old).max() <= 1e-3 * np.ptp(old)


@pytest.mark.parametrize(
    ("name", "tolerance", "noted"),
    [
        ("omega", {"rel_tol": 1e-4}, True),
        ("omega", {"rel_tol": 1e-4, "pointwise_tol": {"omega": 1e-2}}, False),
        ("alpha.water", {"rel_tol": 1e-4}, True),
        ("alpha.water", {"rel_tol": 1e-6}, False),
    ],
)
def test_what_may_upset_a_restart_gets_a_note(case, tmp_path, name, tolerance, noted):
    body = b"internalField " + listed(np.logspace(-6, 0, 120))
    write_field(case / "0.003" / name, "volScalarField", body)
    with warnings.catch_warnings(record=True, action="always") as notes:
        mf.compress(case, tmp_path / "run.mfz", **tolerance)
    assert any("restart" in str(note.message) for note in notes) == noted


@pytest.mark.parametrize(
    ("stored", "name", "options", "cause"),
    [
        ({}, "out.e", {}, "holds an OpenFOAM case"),
        ({}, "case.foam", {"fields": "U"}, "leave out `fields=`"),
        ({"mesh_tol": 1e-3}, "case.foam", {}, "no solver's files"),
    ],
)
def test_what_cannot_be_restored_is_refused(case, tmp_path, stored, name, options, cause):
    mf.compress(case, tmp_path / "run.mfz", rel_tol=1e-3, **stored)
    with pytest.raises(mf.MeshFrameletsError, match=cause):
        mf.decompress(tmp_path / "run.mfz", tmp_path / "back" / name, **options)
    assert not (tmp_path / "back").exists()


@pytest.mark.parametrize("options", [{"conserve": "phi"}, {"fields": "deltaT"}, {"fields": "time"}])
def test_a_name_that_would_have_no_effect_is_refused(case, tmp_path, options):
    with pytest.raises(mf.ArgumentError, match="no field"):
        mf.compress(case, tmp_path / "run.mfz", rel_tol=1e-3, **options)


def test_steps_that_a_writer_added_do_not_cost_the_case(case, tmp_path):
    mf.compress(case, tmp_path / "run.mfz", rel_tol=0)
    with mf.ArchiveWriter(tmp_path / "run.mfz", rel_tol=0, resume=True) as archive:
        archive.append(mf.read(case)[-1], time=1)
    with pytest.warns(mf.MeshFrameletsWarning, match="left out 1 later step"):
        mf.decompress(tmp_path / "run.mfz", tmp_path / "back/case.foam")
    assert files(tmp_path / "back") == files(case)
