"""Damp the top of each cell's spectrum, against Gibbs ringing."""

import numpy as np

from ..arrays import Array, apply_last
from ..core.basis import eigenvalues, vandermonde
from ..core.filters import FilterBank
from ..core.nodes import equispaced
from ..core.quadrature import gauss
from ..mesh.blocks import Block
from ..mesh.fields import Field


def filtered(field: Field, strength: float, cells: Array | None) -> Array:
    """Return the filtered field on each triangle's own nodes; `cells` masks those to filter."""
    triangles = field.triangles
    plans = {}
    for block in triangles.blocks:
        degree = field.degree_in(block)
        # The low pass's slope, stretched from the mean to the first degree that the cell lacks.
        xi = (1 + eigenvalues(degree) / eigenvalues(degree + 1)[-1]) / 8
        gain = FilterBank.default().masks(xi)[0] ** (2 * strength)
        rule = gauss(block.degree + degree // 2 + 1)
        plans[block] = (
            gain,
            rule,
            vandermonde(degree, rule.points),
            vandermonde(degree, equispaced(block.degree)),
        )

    def nodal(block: Block, part: slice) -> Array:
        gain, rule, at_points, at_nodes = plans[block]
        spectrum = field.spectrum(block, part)
        lost = spectrum * (1 - gain)
        if cells is not None:
            lost[~cells[block.cells[part]]] = 0
        # On a curved cell the higher modes have a mean too, which goes back to the constant.
        weights = block.densities(triangles.grid.points, part, rule).T * rule.weights
        means = weights @ at_points / np.maximum(weights.sum(axis=1), np.finfo(float).tiny)[:, None]
        lost[..., 0] -= np.einsum("mck,mk->mc", lost, means)
        return apply_last(spectrum - lost, at_nodes)

    return triangles.separate.per_node(nodal, field.values)
