"""The error and the order of some solutions, from the distances between them.

Richardson's formula takes the errors of all meshes to be parallel. On meshes that were made one by
one, much of the error is not, so a correlation ``ρ`` joins the size ``C`` and the order ``p``::

    eᵢ = C hᵢᵖ,    ‖uᵢ − uⱼ‖² = eᵢ² + eⱼ² − 2 ρ eᵢ eⱼ

Three meshes give three distances, and more are fitted by least squares on their logarithms.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array

_ORDERS = 0.02, 30.0  # where the search ends
_GRID, _ZOOMS = 96, 6  # each zoom narrows the search to a sixth


class Fit(NamedTuple):
    """The finest mesh's `error`, and the root mean square `misfit` of the distances' logarithms."""

    error: float
    order: float
    correlation: float
    misfit: float


def fit(distances: Array, steps: Array, fading: bool) -> Fit:
    """Fit the distances ``(k, k)``, given above the diagonal, of ``k ≥ 3`` solutions.

    Parameters
    ----------
    steps : (k - 1,) array
        The logarithms of the refinement ratios, from coarse to fine.
    fading : bool
        Whether the correlation is multiplied with each step, as that of an error in the gradient
        is: by Galerkin orthogonality, nested meshes have ``ρ = eⱼ/eᵢ``.
    """
    i, j = np.triu_indices(len(distances), 1)
    logs, t = np.log(distances[i, j]), np.r_[np.cumsum(steps[::-1])[::-1], 0]
    powers = (t[i] - t[j]) / steps.mean() if fading else 1
    # The search is for log p, and for √(1 − ρ), to which nearly parallel errors are most sensitive.
    limits = box = np.array([np.log(_ORDERS), [0, 1]])
    for _ in range(_ZOOMS):
        orders, gaps = np.linspace(*box.T, _GRID).T
        e, f = (np.exp(np.exp(orders)[:, None, None] * t[x]) for x in (i, j))
        apart = 1 - (1 - gaps[:, None] ** 2) ** powers
        rest = logs - np.log((e - f) ** 2 + 2 * apart * e * f) / 2
        a, b = np.unravel_index(rest.var(axis=2).argmin(), rest.shape[:2])
        best = np.array([[orders[a]], [gaps[b]]])
        box = np.clip(best + np.diff(box) * [-1, 1] / 12, limits[:, :1], limits[:, 1:])
    error, order = np.exp([rest[a, b].mean(), orders[a]]).tolist()
    return Fit(error, order, float(1 - gaps[b] ** 2), float(rest[a, b].std()))
