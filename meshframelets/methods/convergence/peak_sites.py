"""What the geometry says of a peak: whether it lies on a sharp edge, or on a free, hollow wall."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, doubled, squared
from ...mesh.hinges import unit
from ...mesh.singular import singular_places
from .peak_spots import Samples

_HOLLOW = np.radians(2)  # faces that turn by less are flat, but for rounding
_EDGE = np.radians(45)
# A wall's traction over the von Mises stress is 1 or more where it is clamped, and at most 0.58
# under pressure. The cells' error adds some 0.2.
_GRIPPED = 0.75


class Site(NamedTuple):
    """The geometry at a peak's cells.

    Attributes
    ----------
    place : int
        The singular place that they touch, or −1.
    kind : str
        That place's kind, or nothing.
    sharp : bool
        Whether the field is a stress and that place is re-entrant, so that it should be infinite.
    turn : float
        The largest angle by which the wall turns into the body from one face to the next. On a
        fillet or in a hole, that is the cells' size over the radius.
    free : bool
        Whether the wall is so curved, and is not held. Its curvature then explains the peak.
    suspect : bool
        Whether the field is a stress, and the peak lies on any other edge: there supports end.
    """

    place: int
    kind: str
    sharp: bool
    turn: float
    free: bool
    suspect: bool


def site_of(mesh: Samples, sample: int) -> Site:
    """Return the geometry at a sample's cells. Any symmetric tensor is taken for a stress."""
    cells, stress = mesh.holders[sample].indices, bool(mesh.scalar.tensor)
    singular = singular_places(mesh.field.elements, mesh.regions)
    touched = singular.place[cells]
    place = int(touched[touched >= 0].min()) if touched.max() >= 0 else -1
    kind = singular.places[place]["kind"] if place >= 0 else ""
    reentrant = place >= 0 and singular.places[place]["exponent"] is not None

    faces, turns = _hinges(mesh, cells)
    turn, edge = float(turns.max(initial=0)), bool((turns < -_EDGE).any())
    free = turn > _HOLLOW and not reentrant
    if free and stress:
        free = _grip(mesh, np.unique(faces[turns > _HOLLOW])) < _GRIPPED
    elif edge and mesh.field.elements.dimension == 3:  # a bore's rim, which may be clamped
        free = False
    suspect = stress and not free and (edge or place >= 0)
    return Site(place, kind, stress and reentrant, turn, free, suspect)


def _hinges(mesh: Samples, cells: Array) -> tuple[Array, Array]:
    """Return the rim's faces ``(k, 2)`` that meet on some cells, and how far they turn inwards."""
    elements = mesh.field.elements
    rim = elements.rim
    faces = np.flatnonzero(np.isin(rim.cells, mesh.around(cells)))
    corners = rim.corners.take(faces)
    nodes, which = np.unique(corners.points, return_inverse=True)
    held = np.zeros((len(faces), len(nodes)))
    held[corners.owners(), which] = np.isin(corners.points, elements.corners[cells].indices)
    pairs = faces[np.argwhere(np.triu(held @ held.T >= elements.dimension - 1, 1))]
    (a, b), (x, y) = unit(rim.normals[pairs.T]), rim.centres[pairs.T]
    inwards = -np.sign(((a - b) * (x - y)).sum(axis=1))
    return pairs, inwards * np.arccos((a * b).sum(axis=1).clip(-1, 1))


def _grip(mesh: Samples, faces: Array) -> float:
    """Return the traction on some of the rim's faces, over the von Mises stress there."""
    rim = mesh.field.elements.rim
    corners, normals = rim.corners.take(faces), unit(rim.normals[faces])
    if mesh.field.degree:
        values = corners.means(doubled(mesh.values))
    else:
        values = doubled(mesh.values[rim.cells[faces]])
    columns = np.array(mesh.scalar.tensor)[[[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    tractions = np.einsum("kij,kj->ki", np.where(columns < 0, 0, values[:, columns]), normals)
    normal = (tractions * normals).sum(axis=1)
    # A shear counts as it does in the von Mises stress.
    squares = 3 * squared(tractions).sum(axis=1) - 2 * squared(normal)
    return float(np.sqrt(squares.mean() / squared(mesh.scalar.of(values)).mean()))
