"""Means over neighbours, and the bands that they split a field into.

Solver noise follows the mesh's connections and not its shape, so these means know no geometry:
stripes are the same pattern on shaken or stretched cells as on a grid.
"""

from functools import cache, cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebsub

from ...arrays import Array
from ...chunks import for_chunks
from ...core.filters import FilterBank
from ...mesh.linalg import matvec, pseudo_inverse
from ...mesh.rows import Rows, per_entry
from .. import chebyshev
from .places import Places

# The bands are the top one and then octaves. So many of the finest are free of linear fields.
FINE_BANDS = 3
# The top band sets in between these eigenvalues; odd–even patterns lie above.
_TOP_BAND_RAMP = 0.35, 0.75
_FIRST_OCTAVE = 0.1  # the eigenvalue at which the first octave sets in, some 8 nodes a wave
_SERIES_TERMS = 12  # of the first octave's series; longer ones ring more and remove no more noise
_KAISER_BETA = 2  # a mild window, which damps the Gibbs ripples of the cut-off series
_BLUR_STEPS = 4  # so many means hide wiggles from the slope
_FIT_STEPS = 2  # so many give the weights of a plane's fit
# This share stays unblurred, as the means leave nothing of a slope across two layers of cells.
_UNBLURRED = 0.03
_ROUNDING = 1e-14  # in a covariance, as a share of the squared extent
_PROBE_VALUES = 2**16  # so many random values give the deviation of white noise to some 1%


@cache
def _high_passes(count: int) -> Array:
    """Return the series ``(count, terms)`` that take ``u − Au`` to the sum of 1 … `count` bands.

    They are Chebyshev series in ``2A − 1``, for the mean ``A``, of ``(1 − f(μ))/μ``. Here ``μ`` is an
    eigenvalue of ``1 − A``, and ``f`` is the squared low-pass mask, under a Kaiser window.
    """

    def series(start: float, stop: float, terms: int) -> Array:
        def mask(t: Array) -> Array:
            way = (np.sqrt((1 - t) / 2) - np.sqrt(start)) / (np.sqrt(stop) - np.sqrt(start))
            return FilterBank.default().masks((1 + way.clip(0, 1)) / 8)[0] ** 2

        found = np.fft.irfft(mask(np.cos(np.linspace(0, np.pi, 2 * terms + 1))))[:terms]
        found[1:] *= 2 * np.kaiser(2 * terms - 1, _KAISER_BETA)[terms:]
        return chebdiv(chebsub([1.0], found / found.sum()), np.array([0.5, -0.5]))[0]

    starts = [_FIRST_OCTAVE / 4**k for k in range(count - 1)]
    octaves = [series(start, 4 * start, _SERIES_TERMS * 2**k) for k, start in enumerate(starts)]
    return chebyshev.stacked([series(*_TOP_BAND_RAMP, _SERIES_TERMS), *octaves]).astype(np.float32)


class SiteGraph:
    """Sites that are neighbours where they share a group: nodes a simplex, or cells a node.

    Parameters
    ----------
    members : sparse (groups, sites) matrix of ones
    weights : (groups,) array
        A group of weight 0 links nothing.
    places : Places

    Attributes
    ----------
    linked : (sites,) bool array
        The sites that have a neighbour; any other is its own mean.
    """

    def __init__(self, members: Any, weights: Array, places: Places) -> None:
        self.members, self.weights, self.places = members, weights, places
        sizes = np.diff(members.indptr)
        weights = weights * (sizes > 1)
        mass = members.T @ weights
        self.linked = mass > 0
        self._isolated = np.flatnonzero(~self.linked)
        touching, shares = members.T.tocsr(), weights / sizes
        mass[self._isolated] = 1
        # Multiplied out, the large groups of cells would take many times the memory.
        apart = sizes.max() > 4

        def rows(part: slice) -> Any:
            spread = touching[part]
            spread.data *= shares[spread.indices]
            spread.data /= per_entry(spread, mass[part])
            return spread if apart else spread @ members

        self._double = [Rows(len(sizes), members.__getitem__)] if apart else []
        self._double.append(Rows(len(mass), rows, finite=True))
        self._single = [factor.single() for factor in self._double]

    def without(self, groups: Array) -> "SiteGraph":
        """Return the same sites, cut apart in the groups of a ``(groups,)`` mask."""
        weights = self.weights * ~groups
        return SiteGraph(self.members, weights, self.places) if groups.any() else self

    def mean(self, values: Array, times: int = 1) -> Array:
        """Return the mean around each site. The eigenvalues of this map lie from 0 to 1."""
        for _ in range(times):
            values, last = np.empty_like(values), values
            self._with_mean(last, values.__setitem__)
        return values

    def _with_mean(self, values: Array, visit: chebyshev.Visitor) -> None:
        """Call ``visit(part, mean)`` for blocks of the sites, while each is in the cache."""
        *first, last = self._single if values.dtype == np.float32 else self._double

        def finish(part: slice, mean: Array) -> None:
            if len(self._isolated):
                np.copyto(mean, values[part], where=~self.linked[part])
            visit(part, mean)

        last.apply(first[0] @ values if first else values, finish)

    def dilated(self, marked: Array, steps: int) -> Array:
        """Return the sites within some steps of the marked ones."""
        return self.mean(marked.astype(np.float32), steps) > 0 if marked.any() else marked

    def ranges(self, values: Array) -> Array:
        """Return the range of the sites' values in each group."""
        nodes, starts = self.members.indices, self.members.indptr[:-1]
        if np.ptp(np.diff(self.members.indptr)):
            each = values[nodes]
            return np.maximum.reduceat(each, starts) - np.minimum.reduceat(each, starts)
        groups, result = nodes.reshape(len(starts), -1), np.empty(len(starts), values.dtype)

        def work(part: slice) -> None:
            columns = values.take(groups[part].T)  # NumPy reduces short rows slowly
            result[part] = reduce(np.maximum, columns) - reduce(np.minimum, columns)

        for_chunks(work, len(starts), 1)
        return result

    def _plain_bands(self, values: Array, count: int) -> Array:
        # The bands come from the differences to the mean, for which single precision is enough.
        differences = (values - self.mean(values)).astype(np.float32)
        result = chebyshev.analyse(self._chebyshev_step, _high_passes(count), differences)
        for k in range(count - 1, 0, -1):
            result[k] -= result[k - 1]
        return result

    def _chebyshev_step(self, values: Array, visit: chebyshev.Visitor) -> None:
        """Hand ``2Xu`` to `visit`, for ``X = 2·mean − 1``."""

        def finish(part: slice, mean: Array) -> None:
            mean *= 2
            mean -= values[part]
            visit(part, np.multiply(mean, 2, out=mean))

        self._with_mean(values, finish)

    def fit_planes(self, values: Array) -> tuple[Array, Array]:
        """Fit a plane to the blurred values around each site: ``G = Cov(x, x)⁻¹ Cov(x, u)``.

        Returns its slope ``(d, sites)`` and its mean square misfit ``(sites,)``: the curvature.
        The places are blurred alike, so a linear field is met exactly, at a boundary too.
        """
        x, centres, inverse = self._geometry
        u = self._blurred(values)
        middle = self.mean(u, _FIT_STEPS)
        moments = np.array([self.mean(axis * u, _FIT_STEPS) for axis in x]) - centres * middle
        slope = matvec(inverse, moments)
        misfit = self.mean(u * u, _FIT_STEPS) - middle**2 - np.einsum("in,in->n", slope, moments)
        return slope, np.abs(misfit)

    def residuals(self, values: Array, slope: Array) -> Array:
        """Return ``u − Au − (x − Ax)·G``, for the mean ``A``. Unlike a band, this does not ring."""
        return values - self.mean(values) - np.einsum("in,in->n", self._off_centre, slope)

    def bands(self, values: Array, slope: Array, count: int = FINE_BANDS) -> Array:
        """Return the finest bands ``(count, sites)``, less what the slope of `fit_planes` adds."""
        if count > FINE_BANDS:  # long waves reach too far for a local slope; take the overall one
            x = self.places.x[:, self.linked]
            x -= x.mean(axis=1, keepdims=True)
            floor = x.shape[1] * self.places.floor.mean(axis=2, keepdims=True)
            overall = pseudo_inverse((x @ x.T)[..., None], floor)[..., 0] @ (
                x @ values[self.linked]
            )
            values, slope = values - overall @ self.places.x, slope - overall[:, None]
        bands = self._plain_bands(values, max(count, FINE_BANDS))
        planar = self._bands_of_places

        def level(part: slice) -> None:
            bands[:FINE_BANDS, part] -= np.einsum("ikn,in->kn", planar[..., part], slope[:, part])

        for_chunks(level, len(values), 1)
        return bands[:count]

    @cached_property
    def white(self) -> tuple[Array, Array]:
        """The power and the median size of white noise of deviation 1 in the `FINE_BANDS`."""
        from scipy.sparse import identity, kron

        # Only those two are used, so no result shows where the probe was high or low.
        count, graph = len(self.linked), self
        copies = max(_PROBE_VALUES // count, 1)
        probe = np.empty((copies, count))
        probe[:, np.argsort(self.places.heights)] = np.random.default_rng(0).normal(
            size=probe.shape
        )
        if copies > 1:
            members = kron(identity(copies), self.members, "csr")
            graph = SiteGraph(members, np.tile(self.weights, copies), self.places)
        bands = np.abs(graph._plain_bands(probe.ravel(), FINE_BANDS)[:, graph.linked])
        return np.mean(bands**2, axis=1), np.median(bands, axis=1)

    def _blurred(self, values: Array) -> Array:
        return (1 - _UNBLURRED) * self.mean(values, _BLUR_STEPS) + _UNBLURRED * values

    @cached_property
    def _off_centre(self) -> Array:
        return np.array([axis - self.mean(axis) for axis in self.places.x])

    @cached_property
    def _bands_of_places(self) -> Array:
        return np.array([self._plain_bands(axis, FINE_BANDS) for axis in self.places.x])

    @cached_property
    def _geometry(self) -> tuple[Array, Array, Array]:
        """The blurred places, and their local means and inverse covariance."""
        x = np.array([self._blurred(axis) for axis in self.places.x])
        centres = np.array([self.mean(axis, _FIT_STEPS) for axis in x])
        spread = np.empty((len(x), *x.shape))
        for i, j in combinations_with_replacement(range(len(x)), 2):
            product = self.mean(x[i] * x[j], _FIT_STEPS)
            spread[i, j] = spread[j, i] = product - centres[i] * centres[j]
        rounding = np.diag(_ROUNDING * np.max(x**2, axis=1))[..., None]
        return x, centres, pseudo_inverse(spread, _UNBLURRED**2 * self.places.floor + rounding)
