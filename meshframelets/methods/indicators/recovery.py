"""Polynomial-preserving recovery: polynomials fitted to a field's values on patches of cells."""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.linalg import damped_inverse
from .patches import Patches, Samples

# A form of the top degree whose mean square on the samples is below this, against about 1 for one
# that they determine well, is dropped. So no fit makes more than some 20 times its values' noise.
DAMPING = 1e-3
# A patch grows if this many forms are dropped, as the trace of the damping counts them.
_MAX_DROPPED = 0.1
_ROUNDING = 1e-13  # damps the lower degrees, which even one cell determines


class Polynomials(NamedTuple):
    """One polynomial for each of ``s`` sites, in the coordinates ``y = frames·(x − origins)``.

    Attributes
    ----------
    origins : (k, s) array
    frames : (dimension, k, s) array
    terms : (terms, components, s) array
        The coefficients of the `monomials`.
    dropped : (s,) array
        The share of the top degree's forms that the samples leave open.
    """

    origins: Array
    frames: Array
    terms: Array
    dropped: Array

    def at(self, sites: Array, x: Array, degree: int) -> Array:
        """Return the values ``(components, q, n)`` of ``(n,)`` sites' polynomials at ``(k, q, n)``."""
        origins, frames, terms = (part.take(sites, axis=-1) for part in self[:3])
        y = np.einsum("akn,kqn->aqn", frames, x - origins[:, None])
        return np.einsum("tcn,tqn->cqn", terms, monomials(y, degree))

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """Return quadratics' gradients ``(c, k, s)`` at ``(k, s)``, and Hessians ``(c, k, k, s)``."""
        d = len(self.frames)
        second = np.zeros((d, d, *self.terms.shape[1:]), self.terms.dtype)
        for (a, b), term in zip(_factors(d, 2)[d + 1 :], self.terms[d + 1 :], strict=True):
            second[a, b] += term
            second[b, a] += term
        y = np.einsum("akn,kn->an", self.frames, x - self.origins)
        first = self.terms[1 : d + 1] + np.einsum("abcn,bn->acn", second, y)
        second = np.einsum("abcn,bjn->ajcn", second, self.frames)
        gradients = np.einsum("acn,ain->cin", first, self.frames)
        return gradients, np.einsum("ajcn,ain->cijn", second, self.frames)


def recover(samples: Samples, patches: Patches, sites: Array, degree: int) -> Polynomials:
    """Return the `fitted` polynomials of any number of sites."""
    d, (k, _), (c, _) = patches.dimension, samples.points.shape, samples.values.shape
    count, terms = len(sites), len(_factors(d, degree))
    found = Polynomials(
        np.empty((k, count)),
        np.empty((d, k, count)),
        np.empty((terms, c, count), samples.values.dtype),
        np.empty(count),
    )

    def work(part: slice) -> None:
        for whole, new in zip(found, fitted(samples, patches, sites[part], degree), strict=True):
            whole[..., part] = new

    for_chunks(work, count, terms**2 // 8)
    return found


def fitted(samples: Samples, patches: Patches, sites: Array, degree: int) -> Polynomials:
    """Fit a polynomial ``q`` to the values on each of some sites' patches, by least squares.

    The samples' offsets are whitened by their own covariance, so the fit is the same however the
    patch is stretched or turned. It minimises ``mean((q − u)²) + λ‖q_top‖²``, with Bombieri's norm of
    the top degree. Only values enter, and no cell's shape. A patch that leaves forms open, as at
    the boundary, grows by one ring of cells, if that determines more of them.

    References
    ----------
    Zhang and Naga (2005).
    """
    cells = patches.cells(sites)
    planes = patches.planes(cells)

    def fit(cells: Any, rows: Array) -> Polynomials:
        flat = None if planes is None else planes[..., rows]
        return _in_groups(samples.on(cells), lambda *x: _fit(samples, degree, flat, *x))

    found = fit(cells, np.arange(len(sites)))
    limit = _MAX_DROPPED / np.count_nonzero(_damping(patches.dimension, degree) > _ROUNDING)
    if len(poor := np.flatnonzero(found.dropped > limit)):
        wider = fit(patches.grown(cells[poor]), poor)
        better = wider.dropped < found.dropped[poor] - limit / 2
        for whole, new in zip(found, wider, strict=True):
            whole[..., poor[better]] = new[..., better]
    return found


def _in_groups(weights: Any, fit: Callable[[Array, Array, Array], Polynomials]) -> Polynomials:
    """Call ``fit(rows, columns, entries)`` on a CSR matrix's rows, padded to ``(most, n)``."""
    counts, parts = np.diff(weights.indptr), []
    # Rows of about one length go together, so that little is padding.
    lengths = np.ceil(np.log2(counts / 8).clip(0) * 2)
    groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    for rows in groups:
        steps = np.arange(counts[rows].max())[:, None]
        places = weights.indptr[rows] + np.minimum(steps, counts[rows] - 1)
        entries = weights.data[places] * (steps < counts[rows])
        parts.append(fit(rows, weights.indices[places], entries / entries.sum(axis=0, dtype=float)))
    order = np.argsort(np.concatenate(groups))
    return Polynomials(*(np.concatenate(x, -1).take(order, -1) for x in zip(*parts, strict=True)))


def _fit(
    samples: Samples, degree: int, planes: Array | None, rows: Array, chosen: Array, weights: Array
) -> Polynomials:
    y, u = samples.points.take(chosen, axis=1), samples.values.take(chosen, axis=1)
    origins, means = (np.einsum("ksn,sn->kn", x, weights) for x in (y, u))
    y -= origins[:, None]
    u -= means[:, None]
    if planes is None:
        frames = np.repeat(np.eye(len(y))[..., None], len(rows), axis=2)
    else:
        frames = planes[..., rows]
        y = np.einsum("akn,ksn->asn", frames, y)
    _whiten(y, frames, weights)
    basis, damping = monomials(y, degree), _damping(len(y), degree)
    sums = _products(basis * weights, basis, u)
    inverse = damped_inverse(sums[0], damping)
    terms = np.einsum("stn,tcn->scn", inverse, sums[1])
    # Once more on what the damping held back: iterated Tikhonov regularisation.
    terms += np.einsum("stn,tcn->scn", inverse, damping[:, None, None] * terms)
    terms[0] += means
    top = damping > _ROUNDING
    return Polynomials(origins, frames, terms, damping * top @ np.diagonal(inverse).T / top.sum())


def _whiten(y: Array, frames: Array, weights: Array) -> None:
    """Make offsets ``(d, s, n)`` orthonormal in place by Gram–Schmidt, and change `frames` alike."""
    least = 1e-26 * np.einsum("asn,asn,sn->n", y, y, weights)  # a spread that is only rounding
    for a in range(len(y)):
        for b in range(a):
            overlap = np.einsum("sn,sn,sn->n", y[a], y[b], weights)
            y[a] -= overlap * y[b]
            frames[a] -= overlap * frames[b]
        square = np.einsum("sn,sn,sn->n", y[a], y[a], weights)
        scale = np.where(square > least, square, np.inf) ** -0.5
        y[a] *= scale
        frames[a] *= scale


def _products(left: Array, *rights: Array) -> list[Array]:
    """Return the sums ``(t, c, n)`` over the samples of ``(t, s, n)`` times each ``(c, s, n)``."""
    if len(left) <= 10:  # BLAS pays only for larger matrices
        return [np.einsum("tsn,csn->tcn", left, right) for right in rights]
    left, *others = (np.ascontiguousarray(x.transpose(2, 0, 1)) for x in (left, *rights))
    return [(left @ right.transpose(0, 2, 1)).transpose(1, 2, 0) for right in others]


def monomials(y: Array, degree: int) -> Array:
    """Return all ``(terms, ...)`` monomials up to a degree at points ``(d, ...)``, degree by degree."""
    factors = _factors(len(y), degree)
    result = np.empty((len(factors), *y.shape[1:]))
    result[0] = 1
    for term, axes in zip(result[1:], factors[1:], strict=True):
        np.multiply(result[factors.index(axes[:-1])], y[axes[-1]], out=term)
    return result


@cache
def _factors(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Return the axes whose product each monomial is."""
    return [
        x for n in range(degree + 1) for x in combinations_with_replacement(range(dimension), n)
    ]


@cache
def _damping(dimension: int, degree: int) -> Array:
    """Return each term's damping. With the weights ``α!/n!``, a rotation does not change it."""
    factors = _factors(dimension, degree)
    weights = [prod(factorial(x.count(a)) for a in set(x)) / factorial(degree) for x in factors]
    return np.where([len(x) == degree for x in factors], DAMPING * np.array(weights), _ROUNDING)
