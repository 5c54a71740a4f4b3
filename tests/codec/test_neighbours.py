import numpy as np

from meshframelets.codec.fields.neighbours import cell_pairs
from meshframelets.mesh.grid import Grid


def test_a_collapsed_corner_is_no_shared_face():
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [2, 1, 0], [2, 2, 0], [0, 1, 0]], float)
    corners = np.array([0, 1, 2, 2, 2, 3, 4, 0, 2, 5])
    grid = Grid(points, np.array([9, 5, 5], np.uint8), np.array([0, 4, 7, 10]), corners)
    assert cell_pairs(grid, np.arange(6)).tolist() == [[0], [2]]
