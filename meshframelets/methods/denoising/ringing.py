"""Filter and limit the cells that ring, keeping each cell's mean and the field's range."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, apply_last, columns, result_type
from ...core.basis import eigenvalues, mode_count, vandermonde
from ...core.filters import FilterBank
from ...core.nodes import modes_at_nodes
from ...core.quadrature import gauss
from ...errors import note
from ...mesh.blocks import Block
from ...mesh.fields import Field

# A cell rings in full once a jump at its corners, or its top degree, is this share of the range around
# it. Gibbs's overshoot is 9% of a front, and has faded to about this a cell further on.
_FULL_RINGING = 0.02
# A resolved field falls by this from degree to degree, so a low top degree may be larger.
_RESOLVED_DECAY = 0.3
_MAX_CHANGE = 5  # no value moves by more than this many times the cell's unresolved part
_CLIP_ROUNDS = 4  # rounds of clipping and refitting; more gain little
# Below `_FULL_RINGING`, the treatment fades with this power, so that resolved cells keep their order.
_FADE_EXPONENT = 4
# The range is taken over this many layers of cells: even a smooth peak has one there.
_RANGE_LAYERS = 3


def without_ringing(field: Field, strength: float, cells: Array | None) -> Array:
    """Return the field without its ringing ``(n, ...)``, on each element's own nodes.

    A modal filter and a limiter give each cell a calmer polynomial ``v``; see `_BlockFilter`. The
    result is ``u + θ·min(1, r/(0.02·R))⁴·(v − u)``. Here ``r`` is the cell's unresolved part, ``R``
    is the range around it, and ``θ ≤ 1`` holds the change within ``5r`` and the field's range.

    Parameters
    ----------
    field : Field
    strength : float
        The filter's power. Below 1 it also scales the change, and above 1 fainter ringing counts.
    cells : (m,) bool array or None
        Only these elements may change, and those that touch them: a front rings beside itself.
    """
    values = field.separate()
    if field.degree == 0:
        note(f"{field.name!r} is constant in each cell, so it cannot ring there; it is unchanged")
    if field.degree == 0 or strength == 0:
        return values
    if values.dtype.kind == "c":
        parts = (replace(field, values=v) for v in (field.values.real, field.values.imag))
        real, imag = (without_ringing(part, strength, cells) for part in parts)
        return (real + 1j * imag).astype(result_type(values))
    elements, flat = field.elements, columns(values)
    filters = {block: _BlockFilter(field, block, strength) for block in elements.blocks}
    finite = np.where(np.isfinite(flat), flat, np.nan)
    own = np.array([f.reduceat(finite, elements.separate.offsets[:-1]) for f in (np.fmin, np.fmax)])
    whole = np.fmin.reduce(own[0]), np.fmax.reduce(own[1])

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        c = field.components
        survey = elements.per_cell(lambda b, part: filters[b].survey(part), (2, c), width=c)
        means, unresolved = survey.swapaxes(0, 1)
        means[~np.isfinite(means)] = np.nan
        if polytopes := elements.polytopes:
            means[polytopes.cells] = np.nan
            note(f"{polytopes.name} hold no polynomial that could ring; they are unchanged")
        corners = elements.faces.corners
        allowed = _widened(np.array([means, means]), corners)
        for _ in range(_RANGE_LAYERS):
            own = _widened(own, corners)
        unresolved = np.fmax(unresolved, _jumps(field))
        ringing = max(strength, 1) * unresolved / (_FULL_RINGING * (own[1] - own[0]))
    share = min(strength, 1) * np.minimum(ringing, 1) ** _FADE_EXPONENT
    share[~np.isfinite(share + means)] = 0
    if field.degree == 1 and not (unresolved > 0).any():
        note(f"{field.name!r} is linear and continuous, so no cell rings; try the mesh scope")
    if cells is not None:
        touched = np.zeros(corners.max() + 1, bool)
        touched[corners[cells.astype(bool)]] = True
        share[~touched[corners].any(axis=1)] = 0

    def change(block: Block, part: slice) -> Array:
        rows = block.cells[part]
        with np.errstate(invalid="ignore", over="ignore"):
            before, after = filters[block].limited(part, *allowed[:, rows])
            # A mean can lie outside all nodal values, so even a flat cell might widen the range.
            theta = _limiter(before, after - before, *whole)
            most = _MAX_CHANGE * unresolved[rows]
            theta = np.minimum(theta, _limiter(np.zeros(1), after - before, -most, most))
            step = (share[rows] * theta)[..., None]
            return np.where(step > 0, step * (after - before), 0)

    # The clip takes off rounding alone.
    result = flat + columns(elements.separate.per_node(change, values))
    return np.where(np.isfinite(flat), result.clip(*whole), flat).reshape(values.shape)


class _BlockFilter:
    """The modal filter and the limiter in the cells of one block.

    The filter multiplies a mode of frequency ``λ`` by ``â((1 + λ/Λ)/8)^(strength/2)``. Here ``â`` is
    the default low-pass mask, and ``Λ`` the highest frequency of the next degree.

    The limiter is the scaling ``ū + θ(u − ū)`` about the cell's mean, of Zhang and Shu (2010). Its
    bounds are the means of the cells around, as in Barth and Jespersen (1989).
    """

    def __init__(self, field: Field, block: Block, strength: float) -> None:
        self._field, self._block = field, block
        cell, degree = block.cell, field.degree_in(block)
        # The low pass's slope, stretched from the mean to the first degree that the cell lacks.
        xi = (1 + eigenvalues(cell, degree) / eigenvalues(cell, degree + 1).max()) / 8
        # Its root is enough before the limiter; more smears the front.
        # A linear cell has only its slope, and a filtered pyramid would split at its apex.
        power = 0 if degree == 1 or block.kind.collapsed else strength / 2
        self._gain = FilterBank.default().masks(xi)[0] ** power
        self._top = mode_count(cell, degree - 1) if degree > 1 else None
        self._weight = min(1, _FULL_RINGING / _RESOLVED_DECAY**degree)
        self._rule = gauss(cell, (cell.dimension * block.degree + degree) // 2 + 1)
        self._at_points = vandermonde(cell, degree, self._rule.points)
        self._at_nodes = modes_at_nodes(cell, degree, block.degree)
        # The rule's points keep it from swinging out between the nodes.
        self._at_both = np.vstack([self._at_nodes, self._at_points])
        self._fit = np.linalg.pinv(self._at_both)

    def survey(self, part: slice) -> Array:
        """Return ``(m, 2, c)``: the mean, and the top degree's weighted height (NaN at degree 1)."""
        spectrum = self._field.spectrum(self._block, part)
        mean = np.einsum("mck,mk->mc", spectrum, self._mode_means(part))
        top = np.full_like(mean, np.nan)
        if self._top:
            nodal = apply_last(spectrum[..., self._top :], self._at_nodes[:, self._top :])
            top = np.abs(nodal).max(axis=2) * self._weight
        return np.stack([mean, top], axis=1)

    def limited(self, part: slice, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the nodal values ``(m, c, n)`` as they are, and filtered and held within bounds."""
        spectrum, means = self._field.spectrum(self._block, part), self._mode_means(part)
        mean = np.einsum("mck,mk->mc", spectrum, means)[..., None]
        details = spectrum * self._gain

        def centred(details: Array) -> Array:
            details[..., 0] = -np.einsum("mck,mk->mc", details[..., 1:], means[:, 1:])
            return apply_last(details, self._at_both)

        # Scaling alone would flatten a whole front for one bad corner, so first trim what sticks out.
        deviations = centred(details)
        for _ in range(0 if self._block.kind.collapsed else _CLIP_ROUNDS):
            trimmed = deviations.clip(low[..., None] - mean, high[..., None] - mean)
            deviations = centred(apply_last(trimmed, self._fit))
        scale = _limiter(mean, deviations, low, high)[..., None]
        nodal = deviations[..., : self._block.size]
        return apply_last(spectrum, self._at_nodes), mean + scale * nodal

    def _mode_means(self, part: slice) -> Array:
        """Return each mode's true mean ``(m, modes)``: on a curved cell the higher ones have one."""
        points = self._field.elements.grid.points
        weights = self._block.local_sizes(points, part, self._rule).T * self._rule.weights
        return weights @ self._at_points / weights.sum(axis=1, keepdims=True)


def _limiter(start: Array, step: Array, low: Array, high: Array) -> Array:
    """Return the largest ``θ ≤ 1`` with ``low ≤ start + θ·step ≤ high`` at all of a cell's points.

    The step is ``(m, c, n)``, and the bounds and the result are ``(m, c)``.
    """
    gap = np.where(step > 0, high[..., None] - start, start - low[..., None]).clip(min=0)
    size = np.abs(step)
    return np.divide(gap, size, out=np.ones(step.shape), where=size > gap).min(axis=2)


def _extremes(bounds: Array, places: Array, count: int) -> Array:
    """Return the widest ``(2, count, c)`` of bounds ``(2, m, c)`` that meet at `places` ``(m, k)``."""
    low, high = bounds
    result = np.full((2, count, low.shape[1]), np.nan)
    for k in range(low.shape[1]):
        for column in places.T:
            np.fmin.at(result[0, :, k], column, low[:, k])
            np.fmax.at(result[1, :, k], column, high[:, k])
    return result


def _widened(bounds: Array, corners: Array) -> Array:
    """Widen each cell's bounds ``(2, m, c)`` to those of all cells that share a corner with it."""
    low, high = _extremes(bounds.astype(float), corners, corners.max() + 1)
    return np.array([np.fmin.reduce(low[corners.T]), np.fmax.reduce(high[corners.T])])


def _jumps(field: Field) -> Array:
    """Return the largest jump ``(m, c)`` between the cells that meet at each cell's corners."""
    faces, values = field.elements.faces, columns(field.values).astype(float)
    low, high = _extremes(np.array([values, values]), faces.first[:, None], len(values))
    return np.fmax.reduce((high - low)[faces.corners.T])
