"""The way back to Exodus and coastal files, against netCDF4, SciPy and VTK."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import plain_netcdf
import pytest
import pyvista as pv
from archives.make import netcdf_digests
from exodus_files import EXODUS, FORMATS, exodus_cell, write
from fuzzing import mutations, rebuildings, survivors
from netCDF4 import Dataset
from netcdf_files import DRY, X, anuga, estuary, plate, put, put_mesh, tuflow, wave
from netcdf_oracle import changes, opened
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file
from vtkmodules.vtkIOExodus import vtkExodusIIReader
from vtkmodules.vtkIOIOSS import vtkIOSSReader

import meshframelets as mf
from meshframelets.codec.container.file import Reader
from meshframelets.codec.fields.tolerances import Tolerances
from meshframelets.errors import InputError, MeshFrameletsWarning, OutputError
from meshframelets.io.sources import netcdf
from meshframelets.io.sources.kept import Kept, KeptStep
from meshframelets.io.sources.netcdf import describing, restoring
from meshframelets.runs import storing

MODELS = [*FORMATS, "NETCDF4_CLASSIC"]


def back(source, step=None, missing=(), **options):
    """Compress and verify, then restore into a new folder; return the name that was asked for."""
    first = source[0] if isinstance(source, list) else source
    archive, folder = first.with_name("run.mfz"), first.with_name("back")
    archive.unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    report = mf.compress(source, archive, verify=True, **(options or {"rel_tol": 0}))
    lost = report["source"]["missing"]
    assert len(lost) == len(missing) and all(a in b for a, b in zip(missing, lost, strict=True)), (
        lost
    )
    mf.decompress(archive, target := folder / f"out{first.suffixes[0]}", step=step)
    return target


def recipes(source):
    """Return the recipes of the first file's first step, by the variables' names."""
    kept = Kept(Reader(source.with_name("run.mfz")))
    files, steps = (json.loads(kept.at(0).blob(kept.descriptions[0][k])) for k in ("files", "all"))
    names = [variable["name"] for variable in files["headers"][0]["variables"]]
    found = (files["recipes"] | steps).items()
    return {names[int(key.split()[1])]: own for key, own in found if key.startswith("0 ")}


def stored_once(source):
    """Return the variables that refer to the steps' arrays and to nothing else."""
    return {
        name
        for name, own in recipes(source).items()
        if not {"blob", "extra"} & set(json.dumps(own).split('"'))
    }


def ranges(path, *names):
    """Return the largest range that some variables together have in a step."""
    with Dataset(path) as file:
        return max(np.ptp(row) for row in np.ma.hstack([file[name][:] for name in names]))


@pytest.mark.parametrize("make", [plate, estuary])
@pytest.mark.parametrize("form", MODELS)
def test_a_tolerance_of_zero_changes_nothing(tmp_path, make, form):
    source = make(tmp_path / ("a.e" if make is plate else "a.nc"), form)
    target = back(source)
    assert not changes(source, target)
    if form in FORMATS[:2]:
        with netcdf_file(source, mmap=False) as old, netcdf_file(target, mmap=False) as new:
            assert new.title == old.title
            for name, variable in old.variables.items():
                assert_array_equal(new.variables[name].data, variable.data)


def test_each_result_keeps_its_own_bound_and_is_stored_once(tmp_path):
    source = plate(tmp_path / "a.e")
    found = changes(source, back(source, rel_tol=1e-2))
    fields = [["vals_nod_var1"], ["vals_nod_var2", "vals_nod_var3"], ["vals_nod_var4"]]
    fields += [["vals_nod_var5"], ["vals_elem_var1eb1", "vals_elem_var1eb2"], ["vals_elem_var2eb2"]]
    for names in fields:
        for name in names:
            assert found.pop(name, 0) <= 1e-2 * ranges(source, *names)
    assert not found
    once = {"coordx", "coordy", "connect1", "connect2", "vals_glo_var"}
    assert stored_once(source) == once.union(*fields)
    assert set(changes(source, back(source, rel_tol={"T_2": 0.1, "block_id_2": 0.1}))) == {
        "vals_nod_var4",
        "vals_elem_var2eb2",
    }


def test_layers_dry_nodes_and_invalid_values(tmp_path):
    source = estuary(tmp_path / "a.nc")
    found = changes(source, target := back(source, rel_tol=1e-2))
    assert set(found) == {"bed", "level", "salt", "salt_2"}
    assert stored_once(source) >= {"mesh_x", "mesh_faces", "bed", "salt", "salt_2", "wet", "volume"}
    with opened(source) as old, opened(target) as new:
        odd = np.abs(old["level"][:]) > 5
        assert_array_equal(new["level"][:][odd], old["level"][:][odd])
        assert found["level"] <= 1e-2 * ranges(source, "level")
        errors = np.abs(new["salt"][:] - old["salt"][:]).max(axis=1)
        assert (errors <= 1e-2 * np.ptp(old["salt"][:], axis=1)).all()


@pytest.mark.parametrize("kind", ["rel_tol", "abs_tol", "pointwise_tol", "grad_tol"])
def test_no_value_becomes_a_fill_value(tmp_path, kind):
    with Dataset(source := estuary(tmp_path / "a.nc"), "a") as file:
        put(file, "rain", "time mesh_node", wave(len(X), 3) ** 3, "f4", fill=0)
        put(file, "deep", "time mesh_node", wave(len(X), 3, 0.01) - 999, "f4", missing_value=-999.0)
        put(file, "leak", "time edge", wave(150, 3) ** 3, fill=0)
    names = "rain", "deep", "leak"
    target = back(source, **{kind: dict.fromkeys(names, 1e-2)})
    assert kind == "grad_tol" or {"rain", "leak"} <= set(changes(source, target))
    with Dataset(source) as old, Dataset(target) as new:
        for name in names:
            assert_array_equal(np.ma.getmaskarray(new[name][:]), np.ma.getmaskarray(old[name][:]))


def test_further_coordinates_are_exact(tmp_path):
    marks = {
        "xc": {},
        "east": {"standard_name": "longitude"},
        "north": {"units": "degrees_north"},
        "sigma": {"formula_terms": "sigma: sigma eta: level depth: bed"},
        "along": {},
    }
    with Dataset(source := estuary(tmp_path / "a.nc"), "a") as file:
        for seed, (name, attributes) in enumerate(marks.items()):
            put(file, name, "mesh_node", wave(len(X), 1, seed=seed)[0], **attributes)
        put(file, "z", "time mesh_node", wave(len(X), 3))
        file["level"].coordinates = "along z"
    found = changes(source, back(source, rel_tol=1e-2))
    assert set(found) == {"bed", "level", "salt", "salt_2", "z"}


def test_what_is_no_field_is_lossy_only_by_name(tmp_path):
    source = estuary(tmp_path / "a.nc")
    with pytest.warns(MeshFrameletsWarning, match="% of the archive goes to 'flux'"):
        back(source, rel_tol=1e-2)
    found = changes(source, target := back(source, rel_tol={"flux": 1e-2}))
    assert list(found) == ["flux"] and found["flux"] <= 1e-2 * ranges(source, "flux")
    with opened(target) as file:
        assert (file["flux"][:, ::7] == DRY).all()
    source = plate(tmp_path / "a.e")
    found = changes(source, back(source, abs_tol={"reaction": 0.01}))
    assert list(found) == ["vals_nset_var1ns1"] and found["vals_nset_var1ns1"] <= 0.01
    with pytest.raises(mf.ArgumentError, match="no field 'coordx'"):
        back(source, abs_tol={"coordx": 0.01})


@pytest.mark.parametrize("name", [*EXODUS, "HEX9", "old"])
def test_every_order_of_nodes(tmp_path, name):
    if name in EXODUS:
        source = exodus_cell(tmp_path, name, lambda x, y, z: x + y * z)
    else:
        blocks = [("HEX9", [range(9), range(9, 18)]), ("BAR2", [[4, 1]])]
        source = write(tmp_path / "a.e", blocks[name == "old" :], old=name == "old")
    assert not changes(source, back(source))
    assert "cells" in recipes(source)["connect1"]
    wanted = {"HEX9": {"connect2"}, "old": {"coord", "vals_nod_var"}}.get(name, {"connect1"})
    assert stored_once(source) >= wanted


@pytest.mark.parametrize(
    "layout", [{"pad": "0"}, {"pad": "2", "start": 0}, {"pad": 0}, {"transposed": True}]
)
def test_every_table_of_faces_and_a_second_mesh(tmp_path, layout):
    with Dataset(source := tmp_path / "a.nc", "w", format=FORMATS[0]) as file:
        for shift, name in enumerate("ab"):
            put_mesh(file, name, shift=shift, **layout)
            put(file, f"{name}_u", f"{name}_node", wave(len(X), 1, seed=shift)[0])
    assert set(changes(source, back(source, rel_tol=1e-2))) == {"a_u", "b_u"}
    assert stored_once(source) == {f"{m}_{n}" for m in "ab" for n in ("x", "y", "faces", "u")}


def test_anugas_corner_and_tuflows_columns(tmp_path):
    source = anuga(tmp_path / "a.sww")
    assert not changes(source, back(source))
    assert stored_once(source) == {"x", "y", "volumes"}
    source = tuflow(tmp_path / "a.nc")
    found = changes(source, back(source, rel_tol=1e-2))
    assert list(found) == ["V"] and found["V"] <= 1e-2 * ranges(source, "V")


@pytest.mark.parametrize("form", [FORMATS[0], FORMATS[3]])
def test_time_on_any_axis_and_one_step_of_it(tmp_path, form):
    with Dataset(source := tmp_path / "a.nc", "w", format=form) as file:
        put_mesh(file)
        put(file, "t", "t", [0, 1, 2, np.nan])
        put(file, "u", "layer t mesh_node", np.stack([wave(len(X), 4, k) for k in (1, 2)]))
        put(file, "q", "edge t", wave(30, 4).T, "f4")
        put(file, "pairs", "t t", wave(4, 4))
    assert not changes(source, back(source))
    assert "u" in stored_once(source)
    assert not changes(source, back(source, step=1), 1, "t")


def test_all_that_netcdf4_can_declare(tmp_path):
    with Dataset(source := estuary(tmp_path / "a.nc", "NETCDF4"), "a") as file:
        file.setncattr_string("one", b"caf\xe9")
        file.setncattr_string("many", ["a", "", "é"])
        file.setncatts({"none": np.zeros(0, "u8"), "large": np.uint64(2**63 + 1)})
        packed = {"compression": "zlib", "complevel": 7, "shuffle": True, "chunksizes": (2, 40)}
        put(file, "deflated", "time mesh_node", wave(len(X), 3), options=packed)
        big = {"endian": "big", "fletcher32": True}
        put(file, "big", "time edge", wave(150, 3), ">f4", -1, big, least_significant_digit=1)
        other = "zstd" if file.has_zstd_filter() else "zlib"
        put(file, "other", "edge", wave(150, 1)[0], options={"compression": other})
        put(file, "unfilled", "edge", np.arange(150), "u8", False)
        put(file, "never", "edge", (150,))
        put(file, "short", "time edge", wave(150, 1))
        put(file, "edge", "layer", [1, 2, 3])
        put(file, "rounded", "layer", [1, 2, 3.14], options={"significant_digits": 2})
        put(file, "labels", "time", np.array(["a", "", "longer é"], object), str, "?")
        file.createVariable("word", str)[...] = "scalar"
        inner = file.createGroup("outer").createGroup("inner")
        inner.createDimension("time", None)
        put(inner, "level", "time", np.arange(5), "i8", units="m")
        put(file["outer"], "level", "time mesh_node", wave(len(X), 3))
    with h5py.File(source, "a") as file:
        file.attrs["ended"] = np.array(b"a\0b\0\0", "S5")
        file.attrs["empty"] = h5py.Empty("S1")
        file.create_dataset("zeros", (150,), "i4").dims[0].attach_scale(file["edge"])
    target = back(source)
    assert not changes(source, target)
    with h5py.File(target) as file:
        kinds = [file.attrs.get_id(name).dtype for name in ("title", "one", "ended")]
        assert kinds[:2] == ["S7", object] and not file["never"].id.get_storage_size()
        assert sys.platform == "win32" or (kinds[2], file.attrs.get_id("empty").shape) == (
            "S5",
            None,
        )
        assert len(file["short"]) == 1
    with opened(back(source, step=2)) as file:
        assert file["labels"][:].tolist() == ["longer é"]
        assert (file["outer/level"].shape, file["outer/inner/level"].shape) == ((1, len(X)), (5,))


def test_a_file_from_scipy_with_a_fill_value_of_another_type(tmp_path):
    with netcdf_file(source := estuary(tmp_path / "a.nc"), "a", mmap=False) as file:
        del file.variables["gravity"], file.variables["mesh"]  # SciPy misplaces scalars
        for old, new in {"mesh_x": "x", "mesh_y": "y", "mesh_faces": "element"}.items():
            file.variables[new] = file.variables.pop(old)
        file.variables["bed"]._FillValue = np.float64(-9999)
        file.variables["wet"]._FillValue = np.int32([-1, -2])
        file.variables["date"]._FillValue = "none"
    assert not changes(source, back(source))


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse these names")
@pytest.mark.parametrize("name", ["a\\b", "caf\udce9 #[1]"], ids=["backslash", "latin"])
def test_a_folder_whose_name_netcdf_misreads(tmp_path, name):
    source = plate(tmp_path / "a.e", "NETCDF4")
    (folder := tmp_path / name).mkdir()
    target = back(Path(shutil.copy(source, folder)))
    assert not changes(source, shutil.copy(target, tmp_path))


def test_what_cannot_be_kept_is_named(tmp_path, monkeypatch):
    with Dataset(source := estuary(tmp_path / "a.nc", "NETCDF4"), "a") as file:
        pair = file.createCompoundType(np.dtype([("a", "f4"), ("b", "f4")]), "pair")
        file.createVariable("pairs", pair, "layer")
    with pytest.warns(MeshFrameletsWarning, match="lacks .*'pairs'"):
        target = back(source, missing=["type 'pair'", "variable 'pairs'"])
    with opened(source) as old, opened(target) as new:
        assert [*new.variables, "pairs"] == list(old.variables)
    data = estuary(source).read_bytes()
    source.write_bytes(data.replace(b"gravity", b"gra/ity").replace(b"levels", b"l\xe9vels"))
    back(source, missing=["spelling of the name 'lévels'", "variable 'gra/ity'"])
    with Dataset(estuary(source), "a") as file:
        put(file, "table", "many", np.arange(10**5))
    monkeypatch.setattr(describing, "_MOST_APART", 0)
    back(source, missing=["values of 'table'"])


@pytest.mark.parametrize("form", [FORMATS[1], FORMATS[3]])
def test_pieces_and_new_meshes_with_idle_files_and_skipped_steps(tmp_path, monkeypatch, form):
    monkeypatch.setattr(restoring, "_MOST_OPEN", 1)
    tails = {".3.0": 2, ".3.2": 4, "-s002.1.0": 0, "-s003.2.0": 2, "-s003.2.1": 2}
    for k, (tail, steps) in enumerate(tails.items()):
        plate(tmp_path / f"a.e{tail}", form, steps, start=5 * (k > 1), shift=k)
    with Dataset(tmp_path / "a.e.3.1", "w", format=form) as file:
        file.createDimension("num_dim", 2)
        put(file, "time_whole", "time_step", [0, 0.25])
        put(file, "el_blk_ids_global", "num_el_blk_global", [7, 3], "i4")
    with pytest.warns(MeshFrameletsWarning, match="6 files, as its source had: out.e.3.0, "):
        target = back(source := tmp_path / "a.e.3.2", rel_tol={"disp": 1e-2})
    assert {path.name[5:] for path in target.parent.iterdir()} == {*tails, ".3.1"}
    for tail in (*tails, ".3.1"):
        found = changes(tmp_path / f"a.e{tail}", f"{target}{tail}")
        assert list(found) == ["vals_nod_var2", "vals_nod_var3"] * bool(tails.get(tail))
    target = back(source, step=-1)
    assert sorted(path.name for path in target.parent.iterdir()) == ["out.e.2.0", "out.e.2.1"]
    assert not changes(tmp_path / "a.e-s003.2.1", f"{target}.2.1", 1, "time_step")
    with pytest.warns(MeshFrameletsWarning, match="move out.e.2.0, out.e.2.1 away"):
        mf.decompress(tmp_path / "run.mfz", target, step=0)


def test_several_files_in_spans_and_a_step_of_them(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "group_length", lambda _: 4)
    sources = [estuary(tmp_path / f"s_{k}.nc", steps=5, start=300 * k) for k in (9, 10)]
    target = back(sources)
    for k, source in enumerate(sources, 1):
        assert not changes(source, target.with_name(f"out_{k}.nc"))
    for step in (1, 2, 7, 9):
        mf.decompress(tmp_path / "run.mfz", target := tmp_path / f"{step}.nc", step=step)
        assert not changes(sources[step // 5], target, step % 5, "time")


def seen_by_vtk(path):
    """Return the name, cells and ids of every block and set, as VTK's two readers find them."""
    old, new = vtkExodusIIReader(), vtkIOSSReader()
    old.SetFileName(str(path))
    old.UpdateInformation()
    old.ApplyDisplacementsOff()
    old.GenerateGlobalNodeIdArrayOn()
    old.GenerateGlobalElementIdArrayOn()
    for kind in (old.NODE_SET, old.SIDE_SET):
        for k in range(old.GetNumberOfObjects(kind)):
            old.SetObjectStatus(kind, k, 1)
    old.Update()
    found = [
        (
            name,
            part.points.tobytes(),
            part.cell_connectivity.tobytes(),
            part["GlobalNodeId"].tobytes(),
        )
        for name, part in pv.wrap(old.GetOutput()).recursive_iterator("items", skip_none=True)
    ]
    new.SetFileName(str(path))
    new.UpdateInformation()
    lists = new.GetElementBlockSelection(), new.GetNodeSetSelection(), new.GetSideSetSelection()
    return found, [own.GetArrayName(k) for own in lists for k in range(own.GetNumberOfArrays())]


def test_vtk_finds_the_same_blocks_and_sets(tmp_path):
    source = plate(tmp_path / "a.e")
    found, names = seen_by_vtk(back(source, rel_tol=1e-3))
    assert (found, names) == seen_by_vtk(source)
    assert sorted(names) == sorted(name for name, *_ in found) == ["eb3", "eb7", "ns11", "ss12"]


@pytest.mark.parametrize(
    "name",
    [
        "corpus/biplane_pressure.exo",
        "corpus/libmesh_tri7.e",
        "corpus-cells/cardinal_hex27_conduction.e",
        "corpus-cells/moose_hex8_monoblock.e",
        "corpus-formats/adcirc/ADCIRC_BG_20190910_1t.nc",
        "corpus-formats/dflow/simplebox_hex7_map.nc",
    ],
)
def test_real_files(corpus, tmp_path, name):
    source = Path(shutil.copy(corpus.parent / name, tmp_path))
    target = back(source)
    assert not changes(source, target)
    if source.suffix != ".nc":
        assert seen_by_vtk(target) == seen_by_vtk(source)


@pytest.mark.parametrize(
    ("name", "where", "change", "said"),
    [
        ("level", (2, 9), 0.05, "at step 2, the values of 'level' in a.nc differ by"),
        ("level", (1, 5), 1e-9, "at step 1, the values of 'level'"),
        ("salt", (0, 9, 2), 1e-3, "'salt' in a.nc differ by"),
        ("flux", (1, 1), 0.05, "'flux' in a.nc differ by"),
        ("packed", (1, 1), 1, "'packed' in a.nc differ"),
        ("mesh_x", 4, 1e-12, "'mesh_x' in a.nc differ"),
        ("bed", None, "m", "the variable 'bed' of a.nc is not declared as it was"),
    ],
)
def test_a_difference_is_found(tmp_path, name, where, change, said):
    source, asked = estuary(tmp_path / "a.nc"), {None: 1e-2, "flux": 1e-2}
    mf.compress(source, archive := tmp_path / "a.mfz", rel_tol=asked)
    with Dataset(source, "a") as file:
        file.set_auto_maskandscale(False)
        if where is None:
            file[name].units = change
        else:
            file[name][where] += change
    files = netcdf.source("coastal", [source], 3, archive)
    (found,) = netcdf.differences(Kept(Reader(archive)), files, Tolerances.of(asked, None, ()))
    assert said in found


@pytest.mark.parametrize(("form", "count"), [(FORMATS[0], 30), (FORMATS[3], 6)])
def test_what_is_read_of_a_damaged_file_comes_back_or_is_missing(tmp_path, form, count):
    def run(path):
        list(mf.read(path))
        archive = tmp_path / f"{len(list(tmp_path.iterdir()))}.mfz"
        try:
            mf.compress(path, archive, rel_tol=0, verify=True)
        except (InputError, OutputError) as error:
            pytest.fail(str(error))

    data = estuary(source := tmp_path / "a.nc", form, steps=2).read_bytes()
    head = data.index(b"gravity") + 40 if form == FORMATS[0] else len(data)
    changed = [(text, part + data[head:]) for text, part in mutations(data[:head], count)]
    assert survivors(run, source, [*changed, *rebuildings(data, count // 3)])


def test_a_description_that_makes_no_sense_is_refused(tmp_path, monkeypatch):
    mf.compress(estuary(tmp_path / "a.nc", "NETCDF4"), archive := tmp_path / "a.mfz", rel_tol=0)
    kept, blob = Kept(Reader(archive)), KeptStep.blob

    def run(path):
        changed = {number: path.read_bytes()}
        monkeypatch.setattr(KeptStep, "blob", lambda at, k: changed.get(k) or blob(at, k))
        shutil.rmtree(tmp_path / "new", ignore_errors=True)
        mf.decompress(archive, tmp_path / "new" / "out.nc", step=0)

    for number in kept.descriptions[0].values():
        variants = list(rebuildings(blob(kept.at(0), number), 20))
        assert len(survivors(run, tmp_path / "blob", variants)) < len(variants)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of files as Linux does")
def test_a_disk_that_fills_gives_one_error_and_no_crash(tmp_path):
    for k, form in enumerate((FORMATS[0], FORMATS[3])):
        mf.compress(estuary(tmp_path / f"{k}.nc", form), tmp_path / f"{k}.mfz", rel_tol=0)
    code = """if True:
        import gc, resource, meshframelets as mf
        mf.decompress("0.mfz", "first.nc")
        for size, name in [(size, name) for size in (300, 3000, 12000) for name in "01"]:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
            try:
                mf.decompress(name + ".mfz", "new/out.nc")
            except mf.OutputError as error:
                print(error)
            gc.collect()
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.count("out.nc: cannot write")) == (0, 6), done.stderr
    assert not (tmp_path / "new").exists()


def test_the_kept_archives_come_back_as_they_did_and_as_the_page_says(tmp_path):
    plain_netcdf.USED.clear()
    for name, suffix in (("exodus", ".e"), ("coastal", ".nc")):
        archive = Path(__file__).parents[1] / "archives" / f"v3_{name}.mfz"
        expected = json.loads(archive.with_suffix(".json").read_text())["files"]
        assert netcdf_digests(archive, suffix) == expected
        mf.decompress(archive, tmp_path / f"out{suffix}")
        files = plain_netcdf.variables(Kept(Reader(archive)), "out", suffix)
        assert sorted(files) == list(expected)
        for file, variables in files.items():
            with opened(tmp_path / file) as restored:
                for key, values in variables.items():
                    own = np.asarray(restored[key][...])
                    own = np.char.encode(own.astype(str)) if own.dtype.kind == "O" else own
                    assert_array_equal(own.view("u1") if own.dtype == "S1" else own, values)
    keys = "files all changed whole step later parts take depth add cells order pad gap axis patch"
    assert set(keys.split()) == plain_netcdf.USED
