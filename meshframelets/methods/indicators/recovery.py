"""Polynomial-preserving recovery: polynomials fitted to a field's values on patches of cells."""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement, count
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.linalg import damped_inverse
from .patches import AroundCorners, Samples

# A form of the top degree whose mean square on the samples is below this, against about 1 for one
# that they determine well, is dropped. So no fit makes more than some 20 times its values' noise.
_DAMPING = 1e-3
# A fit is determined if it drops fewer forms than this, as the trace of the damping counts them.
MAX_DROPPED = 0.1
# A cell's variance over that of its patch's centres; in one of two even layers it is 3/8.
_MAX_WIDTH = 3.0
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
        How many forms the samples leave open.
    """

    origins: Array
    frames: Array
    terms: Array
    dropped: Array

    def at(self, sites: Array, x: Array) -> Array:
        """Return the values ``(components, q, n)`` of ``(n,)`` sites' polynomials at ``(k, q, n)``."""
        origins, frames, terms = (part.take(sites, axis=-1) for part in self[:3])
        y = np.einsum("akn,kqn->aqn", frames, x - origins[:, None])
        degree = next(n for n in count() if len(_factors(len(y), n)) == len(terms))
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


Fit = Callable[[Array], Polynomials]


def recover(fit: Fit, sites: Array) -> Polynomials:
    """Return the polynomials that `fit` gives some sites, found in chunks."""
    first = fit(sites[:1])
    found = Polynomials(*(np.empty((*x.shape[:-1], len(sites)), x.dtype) for x in first))

    def work(part: slice) -> None:
        for whole, new in zip(found, fit(sites[part]), strict=True):
            whole[..., part] = new

    for_chunks(work, len(sites), len(first.terms) ** 2 // 8)
    return found


def in_space(
    samples: Samples,
    patches: AroundCorners,
    degree: int,
    sites: Array,
    grown: bool = False,
    extra: int = 0,
    spreads: Array | None = None,
) -> Polynomials:
    """Return the polynomials that are `fitted` on some sites' patches, or with one more ring."""
    cells = patches.cells(sites)
    planes = patches.planes(cells)
    cells = patches.grown(cells) if grown else cells
    return fitted(samples, cells, planes, degree, extra, spreads)


def widen(found: Polynomials, poor: Array, fit: Fit, sites: Array) -> None:
    """Fit the `poor` ones ``(k,)`` among some sites again, and keep what is better determined."""
    if len(poor):
        wider = recover(fit, sites[poor])
        better = wider.dropped < found.dropped[poor] - MAX_DROPPED / 2
        for whole, new in zip(found, wider, strict=True):
            whole[..., poor[better]] = new[..., better]


def fitted(
    samples: Samples,
    cells: Any,
    planes: Array | None,
    degree: int,
    extra: int = 0,
    spreads: Array | None = None,
) -> Polynomials:
    """Fit a polynomial ``q`` to the values on each of some patches, by least squares.

    The samples' offsets are whitened by their own covariance, so the fit is the same however the
    patch is stretched or turned. It minimises ``mean((q − u)²) + λ‖q_top‖²``, with Bombieri's norm of
    the top degree. Only values enter, and no cell's shape.

    Parameters
    ----------
    samples : Samples
    cells : sparse (s, m) matrix
        The weights of each patch's cells.
    planes : (2, 3, s) array or None
        On a surface in space, the tangents onto which the samples are projected.
    degree, extra : int
        The polynomials have `extra` degrees more, which count as top degrees too.
    spreads : (k, k, s) array, optional
        Where the samples are centres, the covariance of each patch's own cell.

    References
    ----------
    Zhang and Naga (2005).
    """
    weights = samples.on(cells)
    counts, parts = np.diff(weights.indptr), []
    # Patches of about one size go together, so that little is padding.
    lengths = np.ceil(np.log2(counts / 8).clip(0) * 2)
    groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    for rows in groups:
        steps = np.arange(counts[rows].max())[:, None]
        places = weights.indptr[rows] + np.minimum(steps, counts[rows] - 1)
        shares = weights.data[places] * (steps < counts[rows])
        frames, own = (None if x is None else x[..., rows] for x in (planes, spreads))
        shares = shares / shares.sum(axis=0, dtype=float)
        parts.append(_fit(samples, weights.indices[places], shares, frames, own, degree, extra))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate(groups), kind="stable")
    return Polynomials(*(np.concatenate(x, -1).take(order, -1) for x in zip(*parts, strict=True)))


def _fit(
    samples: Samples,
    chosen: Array,
    weights: Array,
    frames: Array | None,
    spreads: Array | None,
    degree: int,
    extra: int,
) -> Polynomials:
    y, u = samples.points.take(chosen, axis=1), samples.values.take(chosen, axis=1)
    base = u[:, 0].copy()  # a constant must leave nothing, not even the rounding of its mean
    u -= base[:, None]
    origins, means = (np.einsum("ksn,sn->kn", x, weights) for x in (y, u))
    y -= origins[:, None]
    u -= means[:, None]
    if frames is None:
        frames = np.repeat(np.eye(len(y))[..., None], y.shape[2], axis=2)
    else:
        y = np.einsum("akn,ksn->asn", frames, y)
    _whiten(y, frames, weights)
    if spreads is not None:
        _flatten(y, frames, spreads)
    # 1 and y are now orthonormal, so the plane comes off by projection, and only the rest is solved for.
    d, damping = len(y), _damping(len(y), degree, extra)
    basis, weighted = monomials(y, degree + extra), y * weights
    higher, slopes = basis[d + 1 :], np.einsum("asn,csn->acn", weighted, u)
    u -= np.einsum("acn,asn->csn", slopes, y)
    products, moments = _products(higher * weights, basis, u)
    flat, gram = products[:, : d + 1], products[:, d + 1 :]
    inverse = damped_inverse(gram - np.einsum("san,tan->stn", flat, flat), damping)
    terms = np.einsum("stn,tcn->scn", inverse, moments)
    # Once more on what the damping held back: iterated Tikhonov regularisation.
    terms += np.einsum("stn,tcn->scn", inverse, damping[:, None, None] * terms)
    plane = np.concatenate([(means + base)[None], slopes]) - np.einsum("tan,tcn->acn", flat, terms)
    return Polynomials(origins, frames, np.vstack([plane, terms]), damping @ np.diagonal(inverse).T)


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


def _flatten(y: Array, frames: Array, spreads: Array) -> None:
    """Drop the directions of whitened centres in which a cell is much wider than they are.

    One layer of cells says nothing of a slope across it, though rounding or a bend parts its centres.
    """
    widths = np.einsum("ain,ijn,bjn->abn", frames, spreads, frames, optimize=True)
    if len(flat := np.flatnonzero(np.trace(widths) > _MAX_WIDTH)):
        values, turn = np.linalg.eigh(widths[..., flat].transpose(2, 0, 1))
        turn *= (values <= _MAX_WIDTH)[:, None]
        for part in y, frames:
            part[..., flat] = np.einsum("nab,asn->bsn", turn, part[..., flat])


def _products(left: Array, *rights: Array) -> list[Array]:
    """Return the sums ``(t, c, n)`` over the samples of ``(t, s, n)`` times each ``(c, s, n)``."""
    if len(left) <= 7:  # BLAS pays only for larger matrices
        return [np.einsum("tsn,csn->tcn", left, right) for right in rights]
    left, *others = (np.ascontiguousarray(x.transpose(2, 0, 1)) for x in (left, *rights))
    return [(left @ right.transpose(0, 2, 1)).transpose(1, 2, 0) for right in others]


def monomials(y: Array, degree: int) -> Array:
    """Return all ``(terms, ...)`` monomials up to a degree at points ``(d, ...)``, degree by degree."""
    factors = _factors(len(y), degree)
    result = np.empty((len(factors), *y.shape[1:]))
    result[0], result[1 : len(y) + 1] = 1, y
    for term, axes in list(zip(result, factors, strict=True))[len(y) + 1 :]:
        np.multiply(result[factors.index(axes[:-1])], y[axes[-1]], out=term)
    return result


@cache
def _factors(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Return the axes whose product each monomial is."""
    return [
        x for n in range(degree + 1) for x in combinations_with_replacement(range(dimension), n)
    ]


@cache
def _damping(dimension: int, degree: int, extra: int) -> Array:
    """Return the damping of the terms above degree 1. With ``α!/n!``, rotations leave it alone."""
    factors = _factors(dimension, degree + extra)[dimension + 1 :]
    weights = [prod(factorial(x.count(a)) for a in set(x)) / factorial(len(x)) for x in factors]
    return np.where([len(x) >= degree for x in factors], _DAMPING * np.array(weights), _ROUNDING)
