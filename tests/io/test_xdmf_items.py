import h5py
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from xdmf_text import MESH, attribute, collection, grid, item, load, stored, write

import meshframelets as mf

TABLE = np.arange(12.0).reshape(4, 3)


def slab(start, count, source):
    numbers = item([start, [1] * len(start), count])
    return f'<DataItem ItemType="HyperSlab" Dimensions="4">{numbers}{source}</DataItem>'


def formula(text, *operands):
    parts = "".join(map(item, operands))
    return f'<DataItem ItemType="Function" Dimensions="4" Function="{text}">{parts}</DataItem>'


def values_of(folder, data):
    return load(write(folder, grid(MESH, attribute("u", data))))[0].point_data["u"]


@pytest.mark.parametrize("form", ["HDF", "Binary"])
def test_each_step_declares_the_table_as_it_then_was(tmp_path, form):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"] = TABLE.T
    TABLE.T.tofile(tmp_path / "u.bin")
    target, steps = "a.h5:/u" if form == "HDF" else "u.bin", []
    for i in range(4):
        table = (
            f'<DataItem Dimensions="{i + 1} 4" Precision="8" Format="{form}">{target}</DataItem>'
        )
        steps.append(grid(MESH, attribute("u", slab([i, 0], [1, 4], table)), time=i))
    series = mf.read(write(tmp_path, collection("Temporal", *steps)))
    assert_array_equal([series[i].point_data["u"] for i in range(3)], TABLE.T)
    with pytest.raises(mf.InputError, match=r"does not fit|cut short"):
        series[3]


@pytest.mark.parametrize("inline", [False, True])
def test_hyperslabs_with_an_axis_too_many(tmp_path, inline):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"] = TABLE
    table = item(TABLE) if inline else stored("a.h5:/u", "4 3")
    assert_array_equal(values_of(tmp_path, slab([0, 2, 0], [4, 1, 1], table)), TABLE[:, 2])
    with pytest.raises(mf.InputError, match="does not fit"):
        values_of(tmp_path, slab([0, 0, 1], [4, 1, 1], table))


def test_arithmetic(tmp_path):
    q, level, bed = np.array([[3.0, 0, 6, 1], [2, 1, 4, 3], [1, 1, 1, 1]])
    velocity = values_of(tmp_path, formula("JOIN($0/($1-$2), -$1, 0*$0)", q, level, bed))
    assert_array_equal(velocity.T, [[3, np.nan, 2, 0.5], -level, [0] * 4])
    speed = values_of(tmp_path, formula("sqrt($0*$0 + $1*$1)", q, level))
    assert_allclose(speed, np.hypot(q, level))


@pytest.mark.parametrize("text", ["$0 ** 2", "$1", "open($0)", "$0.T", "3", "(", "$0+" * 999, ""])
def test_other_functions_are_refused(tmp_path, text):
    with pytest.raises(mf.InputError, match="which is not supported"):
        values_of(tmp_path, formula(text, np.ones(4)))


@pytest.mark.parametrize(("center", "count"), [("Node", 4), ("Cell", 2)])
def test_vtk_finds_a_symmetric_tensors_components(tmp_path, center, count):
    values = np.tile([11.0, 12, 13, 22, 23, 33], (count, 1))
    stress = attribute("s", values, f'AttributeType="Tensor6" Center="{center}"')
    mf.compress(write(tmp_path, grid(MESH, stress)), tmp_path / "a.mfz", abs_tol=0)
    mf.decompress(tmp_path / "a.mfz", tmp_path / "a.vtu")
    assert_array_equal(pv.read(tmp_path / "a.vtu")["s"], [[11, 22, 33, 12, 23, 13]] * count)


def test_a_real_river(corpus):
    folder = corpus.parent / "corpus-formats/basement"
    with h5py.File(folder / "SimpleChannel_results.h5") as file:
        states = file["RESULTS/CellsAll/HydState"].values()
        for step, state in zip(mf.read(folder / "SimpleChannel.xdmf"), states, strict=True):
            assert_array_equal(step.cell_data["water_surface"], state[:, 0])
            assert_array_equal(step.cell_data["spec_discharge"], np.c_[state[:, 1:], np.zeros(77)])
            assert_array_equal(step.cell_data["bottom_elevation"], file["CellsAll/BottomEl"][:, 0])
