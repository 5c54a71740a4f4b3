import numpy as np
import pytest
import pyvista as pv
from fuzzing import fuzz
from numpy.testing import assert_array_equal
from scipy.io import FortranFile

from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.io import selafin
from meshframelets.io.reading import open_steps

X, Y = np.array([[0, 0.01, 0.01, 0], [0, 0, 1, 1]])
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])


def write(path, order=">", real="f4", origin=(0, 0), prisms=False, date=True, steps=2):
    """At step s, the first variable is (s + 1) times the plane's number, and the second x + s."""
    planes = 1 + prisms
    cells = np.c_[TRIANGLES, TRIANGLES + 4] if prisms else TRIANGLES
    x, y = np.tile([X, Y], planes)
    with FortranFile(path, "w", order + "u4") as file:

        def put(kind, *records):
            for values in records:
                file.write_record(np.array(values, order + kind))

        put("S80", b"title".ljust(72) + b"SERAFIN ")
        put("i4", [2, 0])
        put("S32", b"ELEVATION Z     M".ljust(32), b"DEBIT \xe9".ljust(32))
        put("i4", [1, 0, *origin, 0, 0, planes * prisms, 0, 0, date])
        put("i4", *[[2020, 1, 2, 3, 4, 5]] * date, [2, len(x), cells.shape[1], 1], cells + 1, 0 * x)
        put(real, x, y)
        for step in range(steps):
            put(real, [step / 2], (step + 1) * np.repeat(range(planes), 4), x + step)
    return path


def load(path):
    steps = selafin.read(path)
    return [steps.load(step) for step in range(len(steps))]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("real", "date"), [("f4", True), ("f8", False)])
def test_byte_orders_and_precisions(tmp_path, order, real, date):
    first, grid = load(path := write(tmp_path / "a.slf", order, real, date=date))
    assert open_steps(path).times == [0, 0.5]
    assert grid.points is first.points and grid.connectivity is first.connectivity
    assert_array_equal(grid.points, np.c_[X, Y, 0 * X].astype(real), strict=True)
    assert_array_equal(grid.connectivity, TRIANGLES.ravel())
    assert_array_equal(grid.point_data["DEBIT é"], (X + 1).astype(real), strict=True)
    assert (
        list(grid.field_data.get("time_units", [])) == ["seconds since 2020-01-02 03:04:05"] * date
    )


def test_the_origin_costs_no_digits(tmp_path):
    points = load(write(tmp_path / "a.slf", origin=(500_000, 6_000_000)))[0].points
    assert np.abs(points[:, :2] - [500_000, 6_000_000] - np.c_[X, Y]).max() < 1e-8


def test_prisms_follow_the_elevation(tmp_path):
    for step, grid in enumerate(load(write(tmp_path / "a.slf", real="f8", prisms=True))):
        mesh = pv.UnstructuredGrid({13: grid.connectivity.reshape(2, 6)}, grid.points)
        assert grid.types.tolist() == [13, 13]
        assert mesh.volume == pytest.approx(0.01 * (step + 1))


def test_a_mesh_alone_and_an_unfinished_step(tmp_path):
    assert selafin.read(write(tmp_path / "a.slf", steps=0)).times is None
    (path := tmp_path / "b.slf").write_bytes(write(path).read_bytes()[:-5])
    with pytest.warns(MeshFrameletsWarning, match="ends within a step"):
        assert len(load(path)) == 1


def test_a_count_that_the_file_cannot_hold(tmp_path):
    sizes, huge = (np.array([n, 4, 3, 1, 16, 12 * n], ">u4").tobytes() for n in (2, 3 * 10**8))
    (path := tmp_path / "a.slf").write_bytes(write(path).read_bytes().replace(sizes, huge))
    with pytest.raises(InputError, match="cut short"):
        load(path)


def test_damage_is_noticed_or_harmless(tmp_path):
    cut, _ = fuzz(load, write(tmp_path / "a.slf"))
    assert all(len(grids) == 1 for _, grids in cut)


def test_telemac_agrees_with_scipys_records(corpus):
    steps = open_steps(path := corpus.parent / "corpus-formats/telemac/example_res_fr.slf")
    with FortranFile(path, header_dtype=">u4") as file:
        header = [file.read_record("u1") for _ in range(10)]
        names = [record[:16].tobytes().decode().strip() for record in header[2:7]]
        cells, _, x, y = (file.read_record(kind) for kind in (">i4", ">i4", ">f4", ">f4"))
        assert len(steps) == 2
        for step, time in enumerate(steps.times):
            grid = steps.load(step)
            assert file.read_record(">f4") == time
            assert_array_equal(grid.points, np.c_[x, y, 0 * x])
            assert_array_equal(grid.connectivity + 1, cells)
            for name in names:
                assert_array_equal(grid.point_data[name], file.read_record(">f4"))
