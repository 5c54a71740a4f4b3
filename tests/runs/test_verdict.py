"""`compress` says whether the source may be deleted, and `verify=True` checks what it wrote."""

import shutil
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import pyvista as pv

import meshframelets as mf
from meshframelets.progress import watching
from meshframelets.runs import compression, storing


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plane(time=0.0, size=12):
    mesh = pv.Plane(i_resolution=size, j_resolution=size).triangulate().cast_to_unstructured_grid()
    mesh.clear_data()
    rng = np.random.default_rng(size)
    mesh.points = mesh.points.astype(float) + rng.uniform(-0.1, 0.1, (mesh.n_points, 3)) / size
    x, y, _ = mesh.points.T
    mesh["u"] = np.sin(5 * x + time) + y
    mesh["v"] = np.c_[x * y + time, 1e-3 * np.cos(4 * y), 2 + x]
    mesh["u"][:2] = np.nan, -99999
    mesh.cell_data["tag"] = np.arange(mesh.n_cells) % 3
    mesh.cell_data["p"] = np.cos(3 * mesh.cell_centers().points[:, 0] + time)
    mesh.field_data["title"] = ["a run"]
    return mesh


def listed(meshes, times=None):
    entries = ""
    for i, mesh in enumerate(meshes):
        mesh.save(f"in_{i}.vtu")
        entries += f'<DataSet timestep="{times[i] if times else i}" file="in_{i}.vtu"/>'
    text = f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    Path("in.pvd").write_text(text)
    return "in.pvd"


def source_of(source, **options):
    return mf.compress(source, "out.mfz", **{"rel_tol": 1e-3} | options)["source"]


def lacks(source, **options):
    found = source_of(source, **options)
    assert found["replaceable"] is not bool(found["missing"])
    return " ".join(found["missing"])


def xdmf():
    mesh = plane()
    cells = [("triangle", mesh.cells_dict[5])]
    meshio.write_points_cells("in.xdmf", mesh.points, cells, point_data={"u": mesh["u"]})
    return Path("in.xdmf")


def test_the_line_says_yes_and_how(command):
    run = "compress", listed([plane(0), plane(1)], [2, 1]), "-o", "out.mfz", "--rel-tol", "1e-3"
    line = command(*run).out.splitlines()[-1]
    assert line.startswith("The archive can replace its source: decompress -o OUT.pvd gives")
    assert "is verified, and can replace" in command(*run, "--verify").out.splitlines()[-1]
    line = command(*run, "--mesh-tol", "1e-3").out.splitlines()[-1]
    assert "cannot replace its source: it lacks the exact mesh" in line
    assert "--mesh-tol" in line


def test_formats_that_come_back():
    plane().save("in.vtu")
    assert source_of("in.vtu")["suffix"] == ".vtu"
    mf.decompress("out.mfz", "in.vtkhdf")
    shutil.move("out.mfz", "in.mfz")
    for name in "in.vtu", "in.vtkhdf", xdmf(), "in.mfz", mf.read("in.vtu"):
        found = source_of(name, verify=True)
        assert (found["replaceable"], found["verified"], found["missing"]) == (True, True, [])


def test_formats_that_do_not(data):
    assert "a way back to .frd files" in lacks(data / "plate/coarse.frd", verify=True)
    plane().save("in.vtk")
    assert "a way back to .vtk files" in lacks("in.vtk")
    Path(listed([plane()])).write_text(Path("in.pvd").read_text().replace("in_0.vtu", "in.vtk"))
    assert "a way back to .vtk files" in lacks("in.pvd")
    for meshes in plane(), [plane(0), plane(1)], mf.read("in.vtk")[0]:
        assert "in memory" in lacks(meshes, verify=True)
    pv.ImageData(dimensions=(3, 3, 3)).cast_to_unstructured_grid().save("in.vtu")
    assert "the volume" in lacks(mf.read("in.vtu", surface=True), verify=True)


def ghostly(mesh):
    mesh.cell_data["vtkGhostType"] = (np.arange(mesh.n_cells) < 2).astype(np.uint8)
    return mesh


def test_what_a_reader_changes_is_missing():
    moved = plane().translate([5, 0, 0])
    assert "were merged" in lacks(listed([plane(), moved], [0, 0]))
    # Its reader speaks only once, and here that is before `compress` is called, or in a first look.
    plane().save("a_1.vtu", binary=False)
    text = Path("a_1.vtu").read_text()
    Path("a_0.vtu").write_text(text.replace("<Points>", "<Mine/><Points>"))
    opened = mf.read("a_*.vtu")
    opened[0]
    for source in "a_0.vtu", "a_*.vtu", mf.read("a_0.vtu"), opened:
        assert "'Mine'" in lacks(source)


def test_workers_and_resumed_runs_know_it_too(monkeypatch):
    monkeypatch.setattr(storing, "group_length", lambda _: 2)
    source = listed([ghostly(plane(t, 3)) if t == 3 else plane(t, 3) for t in range(6)])

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(storing, "_join", interrupt)
        source_of(source, jobs=2, rel_tol=0)
    monkeypatch.setattr(storing, "store", interrupt)
    assert "dropped 2 ghost cells" in lacks(source, resume=True, rel_tol=0)


def test_what_a_reader_never_looks_at_is_missing():
    path = xdmf()
    source_of(path)
    mf.decompress("out.mfz", "in.vtkhdf")
    for name, source in ("in.h5", path), ("in.vtkhdf", "in.vtkhdf"):
        with h5py.File(name, "a") as file:
            file["restart/state"] = [1.0]
        assert f"{name} also has the dataset 'restart/state'" in lacks(source)
    text = xdmf().read_text()
    path.write_text(text.replace("</Grid>", '<Information Name="Re" Value="100"/></Grid>'))
    assert "Information" in lacks(path)


def test_a_part_of_a_dataset_that_no_grid_takes_is_missing():
    path, count = xdmf(), plane().n_points
    text = path.read_text()
    with h5py.File("in.h5", "a") as file:
        file["state"] = np.arange(3.0 * count).reshape(3, count)
    item = '<DataItem Dimensions="{}" Format="HDF">in.h5:/state{}</DataItem>'.format
    whole = item(f"3 {count}", "")

    def slab(row):
        return (
            f'<DataItem ItemType="HyperSlab" Dimensions="{count}"><DataItem Dimensions="3 2">'
            f"{row} 0 1 1 1 {count}</DataItem>{whole}</DataItem>"
        )

    def suffixed(row):
        return item(count, f"|{row} 0:1 1:1 {count}:3 {count}")

    for form in slab, suffixed:
        for rows in (0, 1, 2), (0, 1), (0, 2, 2):
            own = (f'<Attribute Name="s{k}">{form(row)}</Attribute>' for k, row in enumerate(rows))
            path.write_text(text.replace("</Grid>", "".join(own) + "</Grid>"))
            found = lacks(path, rel_tol=0)
            assert not found if rows == (0, 1, 2) else "a part of the dataset 'state'" in found
    path.write_text(text.replace("</Domain>", f"{whole}</Domain>"))
    assert "also has the dataset 'state'" in lacks(path, rel_tol=0)


@pytest.mark.parametrize(
    "options",
    [
        {"rel_tol": 0},
        {"rel_tol": None, "pointwise_tol": 1e-2},
        {"grad_tol": 1e-2, "per_component": True, "conserve": "p", "fill_value": 7},
        {"mesh_tol": 1e-2, "grad_tol": 1e-2},
    ],
)
def test_a_sound_archive_passes(options):
    moving = plane(2).scale(1.5)
    seen = []
    with watching(lambda done, total: seen.append(done / total)):
        found = source_of(listed([plane(0), plane(1), moving, plane(3, 9)]), verify=True, **options)
    assert found["verified"]
    assert seen == [k / 8 for k in range(1, 9)]
    if "mesh_tol" in options:
        assert not np.array_equal(mf.read("out.mfz")[0].connectivity, plane().cell_connectivity)


def changed(mesh, what):
    if what == "'u' is off by":
        mesh["u"][7] += 0.01
    elif what == "'v' is off in component 1":
        mesh["v"][7, 1] += 1e-5
    elif what == "'u' differs in its NaNs":
        mesh["u"][0] = 0
    elif what == "'u' differs in its fill values":
        mesh["u"][5] = -99999
    elif what == "'tag' differs":
        mesh["tag"][7] += 1
    elif what == "only the source has 'w'":
        mesh["w"] = mesh["u"]
    elif what == "the points differ":
        mesh.points[7, 2] += 0.01
    elif what == "the cells differ":
        nodes = mesh.cells_dict[5].copy()
        nodes[7, 0] = 100
        other = pv.UnstructuredGrid({5: nodes}, mesh.points)
        other.copy_attributes(mesh)
        return other
    return mesh


@pytest.fixture
def meanwhile(monkeypatch):
    """Do something once the archive is written, and before it is checked."""
    return lambda action: monkeypatch.setattr(compression, "make_lasting", lambda _: action())


@pytest.mark.parametrize("mesh_tol", [None, 1e-2])
@pytest.mark.parametrize(
    "what",
    [
        "'u' is off by",
        "'v' is off in component 1",
        "'u' differs in its NaNs",
        "'u' differs in its fill values",
        "'tag' differs",
        "only the source has 'w'",
        "the points differ",
        "the cells differ",
    ],
)
def test_a_source_that_differs_fails(what, mesh_tol, meanwhile):
    meanwhile(lambda: changed(plane(1), what).save("in_1.vtu"))
    with pytest.raises(mf.OutputError, match=f"do not delete the source.*in step 1, {what}"):
        source_of(listed([plane(0), plane(1)]), verify=True, per_component=True, mesh_tol=mesh_tol)


@pytest.mark.parametrize(
    "times, what", [([0, 1, 2], "now has more"), ([0], "now has fewer"), ([0, 2], "the time is 1")]
)
def test_other_steps_fail(times, what, meanwhile):
    meanwhile(lambda: listed([plane(t) for t in range(len(times))], times))
    with pytest.raises(mf.OutputError, match=what):
        source_of(listed([plane(0), plane(1)]), verify=True)


def test_a_damaged_archive_fails(command, meanwhile):
    def damage():
        data = bytearray(Path("out.mfz").read_bytes())
        data[-30] ^= 1
        Path("out.mfz").write_bytes(data)

    meanwhile(damage)
    run = "compress", listed([plane()]), "-o", "out.mfz", "--rel-tol", "1e-3", "--verify"
    said = command(*run, status=1)
    assert "do not delete the source" in said.err
    assert "replace" not in said.out


def test_a_generator_is_refused_before_the_work():
    with pytest.raises(mf.ArgumentError, match="generator"):
        source_of((plane(t) for t in range(2)), verify=True)
    assert not list(Path().iterdir())
    listed([plane(0), plane(1)])
    assert source_of(Path().glob("in_*.vtu"), verify=True)["replaceable"]
