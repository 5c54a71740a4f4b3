"""The shapes of cells, and the ways in which a cell can lie against a face, as tables."""

from itertools import permutations

import numpy as np

from ...arrays import Array

Corners = tuple[int, ...]

# By VTK's type. All faces of a shape run the same way round it.
FACES: dict[int, tuple[Corners, ...]] = {
    1: (),
    3: ((0,), (1,)),
    5: ((0, 1), (1, 2), (2, 0)),
    9: ((0, 1), (1, 2), (2, 3), (3, 0)),
    10: ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
    12: ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
    13: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    14: ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
}

SIZE = np.zeros(16, np.int64)  # 0 for what is no shape
SIZE[list(FACES)] = 1, 2, 3, 4, 4, 8, 6, 5
DIMENSION = np.zeros(16, np.int64)
DIMENSION[list(FACES)] = 0, 1, 2, 2, 3, 3, 3, 3

# A kind is a shape and the corners that meet those of a gate, where both cells are oriented alike.
# Every other way to lie against a gate is one of these, or its mirror image, turned.
KINDS: tuple[tuple[int, Corners], ...] = (
    (3, (0,)),
    (5, (1, 0)),
    (9, (1, 0)),
    (10, (0, 1, 2)),
    (12, (0, 1, 2, 3)),
    (13, (0, 2, 1)),
    (13, (0, 1, 4, 3)),
    (13, (1, 4, 3, 0)),
    (14, (0, 1, 2, 3)),
    (14, (0, 4, 1)),
    (14, (4, 1, 0)),
    (14, (1, 0, 4)),
)
_MIRRORS = {
    3: (1, 0),
    5: (1, 0, 2),
    9: (1, 0, 3, 2),
    10: (1, 0, 2, 3),
    12: (1, 0, 3, 2, 5, 4, 7, 6),
    13: (1, 0, 2, 4, 3, 5),
    14: (1, 0, 3, 2, 4),
}
# Turns from which all others of a shape follow.
_GENERATORS: dict[int, list[Corners]] = {
    3: [],
    5: [(1, 2, 0)],
    9: [(1, 2, 3, 0)],
    10: [(1, 2, 0, 3), (1, 0, 3, 2)],
    12: [(1, 2, 3, 0, 5, 6, 7, 4), (3, 2, 6, 7, 0, 1, 5, 4)],
    13: [(1, 2, 0, 4, 5, 3), (3, 5, 4, 0, 2, 1)],
    14: [(1, 2, 3, 0, 4)],
}


def _turns(shape: int) -> list[Corners]:
    """Return the permutations of a shape's corners that keep its orientation."""
    found = [tuple(range(SIZE[shape]))]
    for turn in found:
        for step in _GENERATORS[shape]:
            if (new := tuple(turn[k] for k in step)) not in found:
                found.append(new)
    return found


def _padded(corners: Corners) -> Corners:
    return corners + tuple(range(len(corners), 8))


def _face_tables() -> tuple[Array, Array, Array]:
    widths, corners = np.zeros((16, 7), np.int64), np.zeros((16, 6, 4), np.int64)
    angles = np.zeros((16, 8, 8), np.int64)
    for shape, faces in FACES.items():
        for f, face in enumerate(faces):
            widths[shape, f], corners[shape, f, : len(face)] = len(face), face
            for a, b in zip(face, face[1:] + face[:1], strict=True):
                right = shape in (9, 12) or (shape == 13 and abs(a - b) != 3)
                angles[shape, a, b] = angles[shape, b, a] = 2 + right
    for a, b in permutations(range(2)):
        angles[3, a, b] = 2
    return widths, corners, angles


def _placement_tables() -> tuple[Array, Array, Array]:
    placements, poses = [], []
    for kind, (shape, plain) in enumerate(KINDS):
        for flip, gate in enumerate([plain, tuple(_MIRRORS[shape][k] for k in plain)]):
            entry = [set(face) for face in FACES[shape]].index(set(gate))
            order = gate + tuple(k for k in range(8) if k not in gate)
            placements.append((*order, shape, len(gate), entry))
            for turn in map(_padded, _turns(shape)):
                poses.append((*turn, *(turn[k] for k in order[:4]), 2 * kind + flip, shape))
    table = np.array(poses, np.int64)
    return np.array(placements, np.int64), table, np.searchsorted(table[:, -1], np.arange(17))


# The corners of each face and their number, which is 0 past the last face. ANGLE is 0 between
# corners that no edge joins, and else the cell's usual angle there in twelfths of a turn.
WIDTH, CORNER, ANGLE = _face_tables()
# Placement ``2 * kind + mirrored`` lists the corners in the order of coding, the gate's first.
# A pose is a placement, turned: it lists the turn, then the corners that meet the gate.
PLACEMENT, POSE, FIRST_POSE = _placement_tables()
SHAPE, GATE_WIDTH, ENTRY = 8, 9, 10  # further columns of a placement
MEETS, PLACED = 8, 12  # further columns of a pose
