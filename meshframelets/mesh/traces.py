"""A field on the two sides of each face, and what it and its slope jump by there."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, apply_last, squared
from ..chunks import for_chunks
from ..core.basis import degree_of, gradients, vandermonde
from ..core.cell import LINE, QUADRILATERAL, TRIANGLE
from ..core.quadrature import gauss
from .blocks import Block
from .elements import Elements
from .faces import padded
from .geometry import FOLD_COSINE, dot, inverse_jacobian

# Hanging faces are placed to this fraction, which is exact for the usual refinements.
_HANGING_STEPS = 240


class Sides(NamedTuple):
    """One face of some cells of a block, and the reference points ``(4, d)`` of a patch on it."""

    block: Block
    rows: Array
    face: int
    corners: Array


def face_pairs(elements: Elements) -> Iterator[tuple[Sides, Sides]]:
    """Yield every pair of neighbours once, in groups that meet in the same way.

    The patch is the whole of the first one's face. Polytopes are left out.
    """
    faces, blocks = elements.faces, elements.blocks
    owner, row = np.empty((2, len(elements)), int)
    counts = np.zeros((len(blocks), faces.width), int)
    for k, block in enumerate(blocks):
        owner[block.cells], row[block.cells] = k, np.arange(len(block.cells))
        counts[k, : len(block.cell.faces)] = list(map(len, block.cell.faces))

    def label(sides: Array) -> Array:
        return owner[sides // faces.width] * faces.width + sides % faces.width

    def grouped(a: Array, b: Array, code: Array) -> Iterator[tuple[Array, Sides, Sides]]:
        code = (code * counts.size + label(a)) * counts.size + label(b)
        order = np.argsort(code, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(code[order])) + 1) if len(a) else ():
            yield group[0], whole(a[group]), whole(b[group])

    def whole(sides: Array) -> Sides:
        block, face = blocks[owner[sides[0] // faces.width]], int(sides[0] % faces.width)
        corners = block.cell.corners[padded(block.cell.faces[face])]
        return Sides(block, row[sides // faces.width], face, corners)

    a = np.flatnonzero((faces.twin > np.arange(len(faces.twin))) & (faces.twin < faces.regular))
    b = faces.twin[a]
    # A pyramid's triangle is a collapsed quadrilateral, and so leads where it meets a true one.
    swap = counts.ravel()[label(a)] < counts.ravel()[label(b)]
    a, b = np.where(swap, b, a), np.where(swap, a, b)
    match = np.empty((len(a), 4), np.uint8)

    def align(part: slice) -> None:
        ours, theirs = faces.corners_of(a[part]), faces.corners_of(b[part])
        # The two corners that lie in an apex differ in their neighbours.
        beside = [np.roll(c, 1, axis=1) + np.roll(c, -1, axis=1) for c in (ours, theirs)]
        alike = 1 + (beside[0][:, :, None] == beside[1][:, None]).view(np.uint8)
        match[part] = ((ours[:, :, None] == theirs[:, None]) * alike).argmax(axis=2)

    for_chunks(align, len(a), 8)
    for i, ours, theirs in grouped(a, b, match @ 4 ** np.arange(4)):
        yield ours, theirs._replace(corners=theirs.corners[match[i]])

    regular = np.maximum(faces.hanging.small, faces.hanging.large) < faces.regular
    small, large, weights = (column[regular] for column in faces.hanging)
    steps = np.rint(weights.reshape(-1, 16) * _HANGING_STEPS)
    code = np.unique(steps, axis=0, return_inverse=True)[1].ravel()
    for i, ours, theirs in grouped(small, large, code):
        corners = steps[i].reshape(4, 4) / _HANGING_STEPS @ theirs.corners
        yield ours, theirs._replace(corners=corners)


@cache
def patch_rule(corners: int, count: int) -> tuple[Array, Array]:
    """Return the Gauss points of a face as weights ``(q, 4)`` of its corners, and their weights."""
    rule = gauss({2: LINE, 3: TRIANGLE, 4: QUADRILATERAL}[corners], count)
    r, s = np.c_[rule.points, np.zeros(len(rule.points))].T[:2]
    if corners == 4:
        return np.c_[(1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s], rule.weights
    return np.c_[1 - r - s, r, s, 0 * s], rule.weights


class Trace:
    """A field on the `Sides` of some cells, at points that are given as weights of its corners."""

    def __init__(self, sides: Sides, points: Array, spectra: Array, mix: Array) -> None:
        self._sides, self._points, self._spectra = sides, points, spectra
        cell, at = sides.block.cell, mix @ sides.corners
        degree = degree_of(cell, spectra.shape[2]) or 0
        self._modes = [vandermonde(cell, degree, at), *gradients(cell, degree, at)]
        self._slopes = sides.block.derivatives(at)

    def __call__(self, part: slice) -> tuple[Array, Array, Array, Array]:
        """Return the values and outward slopes ``(c, q, k)``, the normals and the cells' heights."""
        block, rows = self._sides.block, self._sides.rows[part]
        dual = inverse_jacobian(block.jacobians(self._points, rows, self._slopes))[0]
        normal = np.tensordot(block.cell.normals[self._sides.face], dual, 1)
        height = 1 / np.sqrt(np.maximum(dot(normal, normal), 1e-300))
        normal *= height
        spectra = self._spectra[rows]
        u, *du = (apply_last(spectra, matrix).transpose(1, 2, 0) for matrix in self._modes)
        slope = np.sum([d * dot(normal, g) for d, g in zip(du, dual, strict=True)], axis=0)
        return u, slope, normal, height


def jumps(elements: Elements, spectra: dict[Block, Array]) -> tuple[Array, Array]:
    """Return the mean squares of ``[u]`` and of ``h·[∂u/∂n]`` over each face, by Gauss rules.

    ``[·]`` is the jump across the face, and ``h`` the cell's height over it.

    Parameters
    ----------
    elements : Elements
    spectra : dict of (m, components, modes) arrays

    Returns
    -------
    value, slope : (m, width) arrays
        NaN on the boundary, and next to an element where the field is undefined. The slope's is
        also NaN across a fold.
    """
    width = elements.faces.width
    sums = np.zeros((3, len(elements) * width))
    for pair in face_pairs(elements):
        value, *slopes = _compared(pair, elements.grid.points, spectra)
        for sides, slope in zip(pair, slopes, strict=True):
            places = sides.block.cells[sides.rows] * width + sides.face
            sums[:, places] += [value, slope, np.ones(len(slope))]
    value, slope = (sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)).reshape(2, -1, width)
    return value, slope


def _compared(pair: tuple[Sides, Sides], points: Array, spectra: dict[Block, Array]) -> Array:
    count = max(degree_of(s.block.cell, spectra[s.block].shape[2]) or 0 for s in pair) + 1
    mix, weights = patch_rule(len(pair[0].block.cell.faces[pair[0].face]), count)
    traces = [Trace(sides, points, spectra[sides.block], mix) for sides in pair]
    found = np.empty((3, len(pair[0].rows)))

    def compare(part: slice) -> None:
        (u, du, n, h), (v, dv, m, k) = (trace(part) for trace in traces)
        value, kink = (weights @ squared(jump).sum(axis=0) for jump in (u - v, du + dv))
        kink[~(weights @ dot(n, m) < -FOLD_COSINE)] = np.nan
        found[:, part] = value, kink * (weights @ h) ** 2, kink * (weights @ k) ** 2

    for_chunks(compare, found.shape[1], 2 * len(weights))
    return found
