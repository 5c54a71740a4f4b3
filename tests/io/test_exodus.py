import numpy as np
import pytest
import pyvista as pv
from fuzzing import fuzz
from netCDF4 import Dataset
from numpy.testing import assert_array_equal
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.io import exodus

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
POINTS = np.random.default_rng(0).random((27, 3))
BLOCKS = [("TRI3", [[0, 1, 2], [2, 1, 3]]), ("bar2", [[0, 1]])]
NODAL = ["T é", "disp_x", "disp_y", "disp_z"]


def write(path, blocks=BLOCKS, form=FORMATS[1], old=False, nodal=NODAL, dimension=3, dtype="f8"):
    """Nodal result k at step s is `x + 10 k + 100 s`. The first block alone has `stress`."""
    with Dataset(path, "w", format=form) as file:
        file.setncatts({"api_version": np.float32(5), "version": np.float32(5), "title": "t"})
        file.floating_point_word_size = np.int32(np.dtype(dtype).itemsize)
        file.file_size = np.int32(not old)

        def put(name, kind, values, **axes):
            for axis, size in axes.items():
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name, kind, tuple(axes))[:] = values
            return file[name]

        def names(name, words, axis):
            text = np.array([word.encode("latin-1") for word in words], "S33").view("S1")
            put(name, "S1", text.reshape(-1, 33), **{axis: len(words)}, len_name=33)

        file.createDimension("len_string", 33)
        file.createDimension("num_dim", dimension)
        file.createDimension("num_elem", sum(len(nodes) for _, nodes in blocks))
        put("time_whole", dtype, [0, 0.5], time_step=None)
        put("eb_prop1", "i4", 10 * np.arange(1, len(blocks) + 1), num_el_blk=len(blocks))
        file["eb_prop1"].setncattr("name", "ID")
        put("eb_status", "i4", 1, num_el_blk=0)
        names("eb_names", ["plate"] + [""] * (len(blocks) - 1), "num_el_blk")
        for n, (kind, nodes) in enumerate(blocks, 1):
            axes = {f"num_el_in_blk{n}": len(nodes), f"num_nod_per_el{n}": len(nodes[0])}
            put(f"connect{n}", "i4", np.add(nodes, 1), **axes).elem_type = kind
        names("name_nod_var", nodal, "num_nod_var")
        values = POINTS[:, 0] + 10 * np.arange(len(nodal))[:, None] + [[[0]], [[100]]]
        if old:
            put("coord", dtype, POINTS.T[:dimension], num_dim=0, num_nodes=27)
            put("vals_nod_var", dtype, values, time_step=0, num_nod_var=0, num_nodes=27)
        else:
            for axis, coordinates in zip("xyz"[:dimension], POINTS.T, strict=False):
                put(f"coord{axis}", dtype, coordinates, num_nodes=27)
            for k in range(len(nodal)):
                put(f"vals_nod_var{k + 1}", dtype, values[:, k], time_step=0, num_nodes=27)
        names("name_elem_var", ["stress"], "num_elem_var")
        put("elem_var_tab", "i4", np.eye(len(blocks), 1), num_el_blk=0, num_elem_var=1)
        stress = np.arange(len(blocks[0][1])) + np.array([[1], [5]])
        put("vals_elem_var1eb1", dtype, stress, time_step=0, num_el_in_blk1=0)
        names("name_glo_var", ["energy"], "num_glo_var")
        put("vals_glo_var", dtype, [[3], [4]], time_step=0, num_glo_var=1)
    return path


def load(path):
    steps = exodus.read(path)
    return [steps.load(step) for step in range(len(steps))]


def assert_equals_vtk(path, corners_only=False):
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.ApplyDisplacementsOff()
    for kind in (reader.NODAL, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    reader.Update()
    grid, count = load(path)[0], 0
    for block in map(pv.wrap, pv.wrap(reader.GetOutput().GetBlock(0))):
        ours = grid.take_cells(np.flatnonzero(grid.cell_data["block_id"] == block["ObjectId"][0]))
        nodes = ours.connectivity.reshape(block.n_cells, -1)
        theirs = block.cell_connectivity.reshape(block.n_cells, -1)
        if corners_only:
            nodes = nodes[:, : theirs.shape[1]]
        else:
            assert_array_equal(ours.types, block.celltypes)
        assert_array_equal(ours.points[nodes].astype("f4"), block.points[theirs].astype("f4"))
        for name, values in block.point_data.items():
            assert_array_equal(ours.point_data[name.rstrip("_")][nodes], values[theirs])
        assert len(block.point_data) == len(ours.point_data)
        count += block.n_cells
    assert count == len(grid.types)
    return grid


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(("old", "dtype"), [(False, "f8"), (True, "f4")])
def test_every_container_and_layout(tmp_path, form, old, dtype):
    path = write(tmp_path / "a, é:b.e", form=form, old=old, dtype=dtype)
    assert exodus.read(path).times == [0, 0.5]
    first, grid = load(path)
    assert grid.points is first.points and grid.connectivity is first.connectivity
    assert_array_equal(grid.points, POINTS.astype(dtype), strict=True)
    assert grid.types.tolist() == [5, 5, 3]
    assert grid.connectivity.tolist() == [0, 1, 2, 2, 1, 3, 0, 1]
    assert_array_equal(grid.point_data["T é"], (POINTS[:, 0] + 100).astype(dtype), strict=True)
    assert np.allclose(grid.point_data["disp"], POINTS[:, :1] + [110, 120, 130])
    assert_array_equal(grid.cell_data["stress"], np.array([5, 6, np.nan], dtype), strict=True)
    assert grid.cell_data["block_id"].tolist() == [10, 10, 20]
    assert grid.field_data["block_names"].tolist() == ["plate", "block 20"]
    assert grid.field_data["energy"].tolist() == [4]


def test_cells_and_vectors_agree_with_vtk(tmp_path):
    kinds = "TRI:3 TRI6:6 TRISHELL:3 SHELL:4 SHELL8:8 QUAD:4 QUAD8:8 QUAD9:9 BEAM:2 BAR3:3 SPHERE:1"
    kinds += " TETRA:4 TETRA10:10 PYRAMID:5 PYRAMID13:13 WEDGE:6 WEDGE15:15 WEDGE18:18 HEX:8"
    pairs = [kind.split(":") for kind in (kinds + " HEX20:20 HEX27:27").split()]
    blocks = [(kind, [list(range(int(size)))]) for kind, size in pairs]
    assert_equals_vtk(write(tmp_path / "a.e", blocks, nodal=["T", "VELX", "VELY", "VELZ"]))


def test_plane_vectors_are_joined_and_tensors_are_not(tmp_path):
    nodal = ["u_x", "u_y", "s_xx", "s_xy", "s_yy", "flux"]
    grid = load(write(tmp_path / "a.e", nodal=nodal, dimension=2))[0]
    assert list(grid.point_data) == ["u", *nodal[2:]]
    assert np.allclose(grid.point_data["u"], (POINTS[:, :1] + [0, 10, 0]) * [1, 1, 0])


def test_seven_node_triangles_stay_whole(tmp_path):
    grid = load(write(tmp_path / "a.e", [("TRI7", [list(range(7))])]))[0]
    assert (grid.types.tolist(), grid.connectivity.tolist()) == ([34], list(range(7)))


def test_a_volume_cell_that_vtk_lacks_is_reduced_with_a_note(tmp_path):
    with pytest.warns(MeshFrameletsWarning, match="TETRA14.*first 10"):
        grid = load(write(tmp_path / "a.e", [("TETRA14", [list(range(14))])]))[0]
    assert grid.types.tolist() == [24]


def test_unwritten_values_are_nan(tmp_path):
    with Dataset(path := write(tmp_path / "a.e"), "a") as file:
        file["time_whole"][2] = 1
    with pytest.warns(MeshFrameletsWarning, match="never written"):
        assert np.isnan(load(path)[2].point_data["T é"]).all()


def test_the_corpus_agrees_with_vtk(corpus):
    assert len(np.unique(assert_equals_vtk(corpus / "biplane_pressure.exo").types)) > 6
    grid = assert_equals_vtk(corpus / "libmesh_tri7.e", corners_only=True)
    assert grid.types.tolist() == [34] * 8
    x = grid.points[grid.connectivity.reshape(8, 7)]
    assert np.allclose(x[:, 3:6], (x[:, :3] + x[:, [1, 2, 0]]) / 2)
    assert np.allclose(x[:, 6], x[:, :3].mean(axis=1))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (("TRI4", [[0, 1, 2, 3]]), "'TRI4' with 4 nodes"),
        (("BLOB", [[0, 1, 2]]), "'BLOB'"),
        (("TRI3", [[0, 1, 27]]), "out of range"),
        (("TRI3", [[0, 1, -1]]), "out of range"),
    ],
)
def test_bad_elements_are_named(tmp_path, block, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "a.e", [block]))


def test_other_files_are_refused(tmp_path):
    (path := tmp_path / "a.e").write_text("solid")
    with pytest.raises(InputError, match="not an Exodus file"):
        load(path)
    Dataset(path, "w").close()
    with pytest.raises(InputError, match="not an Exodus file"):
        load(path)


def test_a_huge_number_of_steps_is_refused(tmp_path):
    data = (path := write(tmp_path / "a.e")).read_bytes()
    path.write_bytes(data[:4] + b"\x7f\xff\xff\xff" + data[8:])
    with pytest.raises(InputError, match="cut short"):
        load(path)


@pytest.mark.parametrize(
    ("form", "changes"), [(FORMATS[0], 200), (FORMATS[2], 100), (FORMATS[3], 40)]
)
def test_damage_is_noticed_or_harmless(tmp_path, form, changes):
    cut, _ = fuzz(load, write(tmp_path / "a.e", form=form), changes=changes)
    assert not cut
