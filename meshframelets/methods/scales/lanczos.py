"""The energy of nodal values in bands of wavenumber, by Lanczos quadrature.

It needs no eigenvector and no filtered field. Its weights are positive, and one rule serves many
bands. No sum here goes through BLAS, whose last digits depend on its number of threads.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from .laplacian import Laplacian

# A cut passes from 0 to 1 over half an octave, so a wave lies in at most two default bands.
_CUT_WIDTH = np.log(2) / 2
# The rule's points that fall within a cut's width; then a band's energy is right to a few percent.
_POINTS_PER_CUT = 2.5
# A resolvent serves the cuts within this factor of its wavenumber.
_RESOLVENT_RANGE = 4.0
_RESOLVENT_STEPS = int(np.pi * _POINTS_PER_CUT / _CUT_WIDTH * np.cosh(np.log(_RESOLVENT_RANGE)))
# By dimension, the products with L that cost as much as one more resolvent and its solves.
_RESOLVENT_COST = {2: 800, 3: 4000}


def _above(wavenumbers: Array, cuts: Array) -> Array:
    """Return how much of each of ``(n,)`` waves counts as shorter than each cut, ``(cuts, n)``."""
    beyond = (np.log(np.maximum(wavenumbers, 1e-300)) - np.log(cuts)[:, None]) / _CUT_WIDTH
    return (1 + np.sin(np.pi * beyond.clip(-0.5, 0.5))) / 2


def band_energies(laplacian: Laplacian, u: Array, cuts: Array) -> Array:
    """Return the ``(cuts + 1,)`` parts of ``Σ mass·u²``, for ``(nodes, c)`` values and rising cuts.

    Short waves take products with ``L``. Their number grows with the wavelength over the smallest
    cell, so long waves take solves with a resolvent, whose number is the same on any mesh.
    """
    stiffness, mass, rules = laplacian.stiffness, laplacian.mass, []
    products = np.pi * _POINTS_PER_CUT / _CUT_WIDTH * np.sqrt(laplacian.bound) / (2 * cuts)
    first = 0
    while first < len(cuts) and products[first] > _RESOLVENT_COST[laplacian.dimension]:
        pole = _RESOLVENT_RANGE * cuts[first]
        kept, weights = _gauss_rule(laplacian.resolvent(pole), mass, u, _RESOLVENT_STEPS)
        rules.append((first, pole * np.sqrt(1 / kept.clip(1e-30, 1) - 1), weights))
        first = int(np.searchsorted(cuts, 1.001 * _RESOLVENT_RANGE * pole))
    if first < len(cuts):
        inverse = 1 / np.where(mass > 0, mass, np.inf)[:, None]
        steps = max(int(products[first]), _RESOLVENT_STEPS)
        squares, weights = _gauss_rule(lambda v: inverse * (stiffness @ v), mass, u, steps)
        rules.append((first, np.sqrt(squares.clip(0)), weights))
    above = np.empty(len(cuts))
    for first, wavenumbers, weights in rules:
        above[first:] = (_above(wavenumbers, cuts[first:]) * weights).sum(axis=1)
    # Only between two rules can a difference fall below 0, by their error in an empty band.
    return -np.diff(above, prepend=weights.sum(), append=0.0).clip(max=0) + 0.0


def _gauss_rule(
    apply: Callable[[Array], Array], mass: Array, u: Array, steps: int
) -> tuple[Array, Array]:
    """Return the Gauss rule with ``uᵀM f(A) u ≈ Σ wᵢ f(θᵢ)``, by Lanczos's recurrence.

    From ``q₁ = u/‖u‖``, in the inner product of the mass ``M``, the recurrence
    ``βₖqₖ₊₁ = Aqₖ − αₖqₖ − βₖ₋₁qₖ₋₁`` gives a tridiagonal matrix. Its eigenvalues are the points ``θᵢ``,
    and ``wᵢ`` is ``‖u‖²`` times the squared first entry of an eigenvector. The ``qₖ`` are not
    reorthogonalised.

    Parameters
    ----------
    apply : callable
        Gives ``Au``; ``MA`` must be symmetric.
    mass : (nodes,) array
    u : (nodes, components) array
    steps : int

    Returns
    -------
    points, weights : arrays of up to `steps` numbers

    References
    ----------
    Golub and Meurant (2009).
    """
    from scipy.linalg import eigh_tridiagonal

    # The components are one long vector, since only the sum of their energies is asked for.
    def inner(a: Array, b: Array) -> float:
        return float(np.einsum("nc,nc->", a, mass[:, None] * b))

    total = inner(u, u)
    if not total:
        return np.zeros(1), np.zeros(1)
    previous = current = u / np.sqrt(total)
    alpha, beta = [], [0.0]
    for _ in range(steps):
        residual = apply(current) - beta[-1] * previous
        alpha.append(inner(residual, current))
        residual -= alpha[-1] * current
        beta.append(np.sqrt(inner(residual, residual)))
        if beta[-1] <= 1e-13 * abs(alpha[-1]):  # the field has no more waves than these
            break
        previous, current = current, residual / beta[-1]
    matrix = np.array(alpha), np.array(beta[1:-1])
    try:
        points, vectors = eigh_tridiagonal(*matrix, lapack_driver="stemr")
    except np.linalg.LinAlgError:
        # The recurrence repeats its points, on which the quick driver can fail.
        points, vectors = np.linalg.eigh(np.diag(matrix[0]) + np.diag(matrix[1], -1))
    return points, total * vectors[0] ** 2
