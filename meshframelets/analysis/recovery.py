"""What a cell of degree 1 or 2 misses, from a polynomial of the next degree through its patch."""

from functools import cache

import numpy as np

from ..arrays import Array, apply_last, columns, squared
from ..core.basis import mode_count, vandermonde
from ..core.nodes import equispaced, interpolation
from ..core.quadrature import gauss
from ..mesh.blocks import Block
from ..mesh.triangles import Triangles

_PATCH = 9  # the triangles up to two edges away
_TILT = np.cos(np.pi / 4)  # a steeper neighbour would fold over in the cell's plane


def missing(triangles: Triangles, spectra: dict[Block, Array], degree: int) -> Array:
    """Return each triangle's mean square interpolation error ``(m,)`` of the fitted polynomial."""
    nodes, size = equispaced(degree), mode_count(degree)
    sample = next(iter(spectra.values()))
    to_places = {b: interpolation(b.degree, nodes) for b in spectra}
    to_values = vandermonde(triangles.degree, nodes)
    places = (
        triangles.per_cell(
            lambda b, part: apply_last(b.gather(triangles.grid.points, part), to_places[b]),
            (3, size),
        )
        .transpose(1, 2, 0)
        .copy()
    )
    values = triangles.per_cell(
        lambda b, part: apply_last(spectra[b][part], to_values[:, : spectra[b].shape[2]]),
        (sample.shape[1], size),
        sample.dtype,
    )
    usable = np.isfinite(columns(values)).all(axis=1) & (triangles.areas > 0)
    values = np.where(usable[:, None, None], values, 0).transpose(1, 2, 0).copy()
    a, b = places[:, 1] - places[:, 0], places[:, 2] - places[:, 0]
    normal = np.cross(a, b, axis=0)
    twice = np.where(usable, np.linalg.norm(normal, axis=0), np.inf)
    normal /= twice
    # The rows that give a point's reference coordinates in each cell's plane.
    dual = np.array([np.cross(b, normal, axis=0), np.cross(normal, a, axis=0)]) / twice
    edges = triangles.edges

    def fit(block: Block, part: slice) -> Array:
        cells = block.cells[part]
        patch = np.vstack([cells, edges.around(cells)[:, :_PATCH].T])
        aligned = np.abs((normal[:, patch] * normal[:, None, cells]).sum(axis=0)) > _TILT
        patch = np.where(aligned, patch, cells)
        offsets = (places[:, :, patch] - places[:, :1, None, cells]).reshape(3, -1, len(cells))
        r, s = np.einsum("aim,ikm->amk", dual[..., cells], offsets) - 1 / 3
        basis = _monomials(r, s, degree + 1).transpose(1, 0, 2)
        data = (values[:, :, patch] - values[:, :1, None, cells]).reshape(
            len(values), -1, len(cells)
        )
        gram = basis @ basis.transpose(0, 2, 1)
        # A patch at the boundary may not determine the top degree, which is then taken as 0.
        top = np.arange(size, gram.shape[1])
        gram[:, top, top] += 1e-3 + 1e-10 * gram[:, top, top].sum(axis=1, keepdims=True)
        gram[~usable[cells]] = np.eye(gram.shape[1])
        weights = np.linalg.solve(gram, basis @ data.transpose(2, 1, 0))[:, size:]
        return columns(squared(_residuals(degree) @ weights)).sum(axis=1)

    return triangles.per_cell(fit, width=8)


def _monomials(r: Array, s: Array, degree: int) -> Array:
    result = np.ones((mode_count(degree), *r.shape))
    for n in range(1, degree + 1):
        first, stop = mode_count(n - 2), mode_count(n - 1)
        result[stop : stop + n] = result[first:stop] * r
        result[stop + n] = result[stop - 1] * s
    return result


@cache
def _residuals(degree: int) -> Array:
    """Return what interpolation leaves of each top monomial, at weighted Gauss points."""
    rule = gauss(degree + 2)
    exact, nodal = (
        _monomials(x[:, 0], x[:, 1], degree + 1)[mode_count(degree) :].T
        for x in (rule.points, equispaced(degree))
    )
    return np.sqrt(rule.weights)[:, None] * (exact - interpolation(degree, rule.points) @ nodal)
