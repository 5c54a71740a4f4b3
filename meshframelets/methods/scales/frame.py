"""The paper's tight frame on a mesh's operator, for one real component of a field."""

from functools import lru_cache, partial

import numpy as np

from ...arrays import Array
from ...chunks import for_each
from ...core.filters import FilterBank
from ...core.transform import whole_number
from ...errors import ArgumentError
from ...mesh.elements import Elements
from ...mesh.operator import MAX_EIGENVALUE
from .. import chebyshev
from .signal import Signal

# The series double in length with each level; ten levels take some 20,000 sparse products.
_MAX_LEVELS = 10
# How closely the series follow the masks. Bands add up and reconstruct exactly whatever it is.
_TOLERANCE = 1e-3
# Beyond the four finest levels, the series of the smoothed fields take most of the time. With this
# tolerance they are no longer than those of the masks. The error lies where two bands overlap.
_FINE_LEVELS, _COARSE_TOLERANCE = 4, 7e-3


# By default, one level for each halving of the nodes across the mesh, down to this many.
_MIN_NODES_ACROSS = 6


def frequency(eigenvalue: Array) -> Array:
    """Return where in ``[0, 1/2]`` the finest masks are read for eigenvalues in ``[0, 3]``."""
    return np.sqrt(np.clip(eigenvalue, 0, 3) / 3) / 2


def responses(filters: FilterBank, levels: int, eigenvalues: Array) -> Array:
    """Return the low pass and then each level's high passes, coarse to fine: ``(1 + levels·r, n)``."""
    low = np.ones(len(eigenvalues))
    high: list[Array] = []
    for k in range(levels):
        low, *channels = filters.masks(2**k * frequency(eigenvalues)) * low
        high = channels + high
    return np.array([low, *high])


@lru_cache(maxsize=16)
def _series(filters: FilterBank, levels: int) -> tuple[list[Array], list[Array]]:
    """Return the series of the smoothed fields, coarse to fine, and of the `responses`."""

    def smoothed(mu: Array) -> Array:
        return np.abs([responses(filters, n, mu)[0] for n in range(levels, 0, -1)]) ** 2

    samples = 2 ** (levels + 7)  # some six times the longest series
    masks = partial(responses, filters, levels)
    channels = chebyshev.series(masks, MAX_EIGENVALUE, samples, _TOLERANCE)
    tolerances = np.where(np.arange(levels, 0, -1) > _FINE_LEVELS, _COARSE_TOLERANCE, _TOLERANCE)
    return chebyshev.series(smoothed, MAX_EIGENVALUE, samples, tolerances), channels


class Frame:
    """The transform of signals into a low pass and `levels` levels of high passes.

    These are spectral graph wavelets, as in Hammond et al. (2011), with the paper's masks. Level ``k``,
    counted from the finest as 0, has the filters ``b̂ₙ(2ᵏξ) Πᵢ₌₀ᵏ⁻¹ â(2ⁱξ)`` of the operator's
    eigenvalue ``μ``, with ``ξ = √(μ/3)/2``. Each is applied as a Chebyshev series.
    """

    def __init__(self, filters: FilterBank, levels: int) -> None:
        self.filters, self.levels, self.width = filters, levels, len(filters) - 1

    def rows(self, level: int | None) -> slice:
        """Return where a level's channels stand among all."""
        return slice(1 + (level - 1) * self.width, 1 + level * self.width) if level else slice(1)

    def limits(self, elements: Elements) -> Array:
        """Return the ``levels + 1`` limits of the bands in elements, from the longest wave down.

        A limit is where the coarser levels keep half of a plane wave, if each node has its
        neighbours one spacing away in all directions.
        """
        from scipy.special import j0

        k = np.geomspace(1e-4, np.pi, 4000)
        mu = 1 - (j0(k) if elements.dimension == 2 else np.sin(k) / k)
        kept = [np.abs(responses(self.filters, n, mu)[0]) ** 2 for n in range(self.levels, 0, -1)]
        cuts = [2 * np.pi / k[np.argmax(np.r_[row[:-1], 0] < 0.5)] for row in kept]
        return np.array([*cuts, 2.0]) / elements.degree

    def analyse(self, signal: Signal, smoothed: bool, channels: bool) -> Array:
        """Return the fields without the finest ``levels … 1`` bands, and the coefficients.

        A filter ``f`` is applied as ``f(0)u + g(L)Lu``, with ``g(μ) = (f(μ) − f(0))/μ``, and with its
        level's `Operator.corrected_products` for ``Lu``.

        Returns
        -------
        (rows, nodes) array
            `levels` rows if `smoothed`, and then ``1 + levels·r`` rows if `channels`.
        """
        operator, nodal = signal.operator, signal.nodal
        fields, masks = _series(self.filters, self.levels)
        terms = fields * smoothed + [mask.conj() for mask in masks] * channels
        levels = np.arange(1, self.levels + 1)
        level = np.array([*levels] * smoothed + [1, *np.repeat(levels, self.width)] * channels)
        result = np.empty((len(terms), len(nodal)), np.result_type(*terms))
        finest, jobs = self.levels, []
        for count, source in operator.corrected_products(nodal, self.levels):
            jobs.append((np.flatnonzero((finest - count < level) & (level <= finest)), source))
            finest -= count
        step = operator.rows

        def work(part: slice) -> None:
            ((rows, source),) = jobs[part]
            quotients = [chebyshev.quotient(terms[row], MAX_EIGENVALUE) for row in rows]
            result[rows] = chebyshev.analyse_batched(step, quotients, source)

        # The short series run beside the longest, so that no thread waits after each product.
        longest_first = [slice(i, i + 1) for i in reversed(range(len(jobs)))]
        for_each(work, longest_first, min(step.threads, 2))
        result[: self.levels * smoothed + channels] += nodal
        return result

    def synthesise(self, signal: Signal, coefficients: Array, rows: slice) -> Array:
        """Return the nodal field ``Σ fᵢ(L)cᵢ`` of the coefficients ``(k, nodes)`` of some `rows`."""
        masks = chebyshev.stacked(_series(self.filters, self.levels)[1][rows])
        return chebyshev.synthesise(signal.operator.step.__matmul__, masks, coefficients).real


def frame_for(elements: Elements, filters: FilterBank, levels: int | None) -> Frame:
    """Return a frame with the `level_count` of a mesh."""
    return Frame(filters, level_count(levels, len(elements.whole.graph), elements.dimension))


def level_count(levels: int | None, nodes: int, dimension: int, most: int = 5) -> int:
    """Check `levels`; by default the longest wave lies well inside a compact mesh of these nodes."""
    if levels is None:
        nodes_across = max(nodes, 1) ** (1 / dimension)
        levels = int(np.clip(np.round(np.log2(nodes_across / _MIN_NODES_ACROSS)), 1, most))
    if whole_number(levels, "the number of levels", 1) > _MAX_LEVELS:
        raise ArgumentError(
            f"the mesh scope has at most {_MAX_LEVELS} levels, as each doubles the work"
        )
    return levels
