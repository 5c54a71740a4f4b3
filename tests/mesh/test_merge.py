import numpy as np
import pytest
from numpy.testing import assert_array_equal

from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.mesh.grid import Grid
from meshframelets.mesh.merge import merge

EMPTY = Grid.from_blocks(np.zeros((0, 3)), [])


def triangle(**data):
    return Grid.from_blocks(np.eye(3), [(5, np.array([[0, 2, 1]]))], **data)


def test_indices_shift_and_inputs_stay():
    piece = triangle(point_data={"u": np.arange(3, dtype="f4")}, roles={"PointData.Scalars": "u"})
    grid = merge([piece, piece]).check()
    assert grid.connectivity.tolist() == [0, 2, 1, 3, 5, 4]
    assert piece.connectivity.tolist() == [0, 2, 1]
    assert_array_equal(grid.point_data["u"], np.array([0, 1, 2] * 2, "f4"), strict=True)
    assert grid.roles == piece.roles


def test_empty_pieces_are_ignored(recwarn):
    piece = triangle(cell_data={"tag": np.array([1])})
    assert merge([EMPTY, piece, EMPTY]) is piece
    assert merge([piece, EMPTY, piece]).cell_data["tag"].tolist() == [1, 1]
    assert len(merge([]).check().points) == 0
    assert not recwarn


def test_missing_arrays_are_filled_with_one_note():
    first = triangle(point_data={"v": np.ones((3, 2))})
    second = triangle(cell_data={"tag": np.array([7], "u1"), "name": np.array(["a"])})
    with pytest.warns(MeshFrameletsWarning, match="'v', 'tag', 'name'") as notes:
        grid = merge([first, second])
    assert len(notes) == 1
    assert_array_equal(grid.point_data["v"], [[1, 1]] * 3 + [[np.nan, np.nan]] * 3)
    assert_array_equal(grid.cell_data["tag"], np.array([0, 7], "u1"), strict=True)
    assert grid.cell_data["name"].tolist() == ["", "a"]


@pytest.mark.parametrize(
    ("other", "message"),
    [([[1.0, 2.0]], "1 components in one piece and 2"), (["a"], "text"), ([2**53 + 1], "no one")],
)
def test_clashes_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        merge([triangle(cell_data={"a": np.array(values)}) for values in ([0.5], other)])


def test_only_the_points_of_faces_shift():
    solid = triangle(faces=np.array([2, 3, 0, 1, 2, 3, 2, 1, 0]), face_offsets=np.array([0, 9]))
    grid = merge([triangle(), solid])
    assert grid.faces.tolist() == [2, 3, 3, 4, 5, 3, 5, 4, 3]
    assert grid.face_offsets.tolist() == [0, 0, 9]


def test_differing_field_data_is_joined():
    pieces = [triangle(field_data={"t": np.array([np.nan]), "rank": np.array([i])}) for i in (4, 5)]
    with pytest.warns(MeshFrameletsWarning, match="field data 'rank';"):
        assert merge(pieces).field_data["rank"].tolist() == [4, 5]


def test_a_degree_must_be_known_in_every_piece():
    data = {"p": np.zeros(3), "q": np.zeros(3)}
    pieces = [triangle(point_data=data, field_degrees=d) for d in ({"p": 1, "q": 1}, {"p": 2})]
    assert merge(pieces).field_degrees == {"p": 2}
