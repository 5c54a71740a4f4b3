"""Whether a peak has a limit, and which.

Near a point, a field is a smooth part plus ``r^α f(θ)`` (Williams, 1952). On a mesh the second looks
the same at every cell size ``h``, but for a factor ``h^α``. So the *detail*, which a plane misses
within a cell of the point, goes as ``h^α``, and as ``h²`` where there is no such part. The peak is
infinite if ``α < 0``. That shows long before the values grow, as the plane takes up the smooth part.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Array
from .gci import apparent_order
from .peak_sites import Site
from .peak_traces import Trace

Verdict = Literal["converged", "converging", "singular", "unclear"]

# The cells' shapes move the detail too, so a smaller range of sizes gives no exponent.
_LEAST_RANGE = 1.25
# Exponents of the detail. Singular places stay below _ROUGH, and a logarithm or a weak singularity
# on a smooth hill below _SURE. A hill that few cells span reaches _SMOOTH, and a fillet _FILLET.
_ROUGH, _FILLET, _SMOOTH, _SURE = 0.15, 0.2, 0.45, 0.8
# A fillet that is smaller than its cells looks like a sharp corner. Only a load is steeper.
_CORNER = -0.5
# The span of a field with a finite slope has the exponent 1, even under the noise of linear cells.
# At a clamp it stays below _CLAMP, even where a von Mises value alone hides the detail.
_SLOPE, _CLAMP = 0.75, 0.6
# One bad cell can feign a singularity. In a true one, the detail or half the gain is this share of the
# value; or else it keeps to a power law, not much steeper than the −1 of a force along a line.
_STRONG, _STEEPEST, _SCATTER = 0.25, -1.6, 0.2
# While the cells shrink by a factor e, a singular peak gains at least this many spans.
_SOARING = 0.4
_DROOP = 0.02  # of the value: a clamp's may fall by so much on coarse meshes
_RESOLVED = 0.12  # of the span: a singular place leaves a larger misfit, and changes more
_NOISY = 0.6  # values that show a lower order show only noise, which must not be extrapolated far
# The factors of safety of Celik et al. (2008), for an assumed order and for a known one.
_OF_CARRIED, _OF_LOCAL = 3.0, 1.25


class Growth(NamedTuple):
    """The exponents of the `detail` and the `span` in the cells' size, and the first one's misfit.

    `release` is how much lower both are because the whole field grows. Linear cells are too stiff
    (locking), and the means at their nodes too low, and both wear off slowly.
    """

    detail: float
    span: float
    scatter: float
    release: float = 0.0


def growth(traces: list[Trace]) -> Growth | None:
    """Fit power laws on the meshes that have the finest's degree, if their cells differ enough."""
    alike = [t for t in traces if t.degree == traces[-1].degree]
    while len(alike) > 3 and alike[1].size > 2 * alike[-1].size:  # the coarsest tell least
        del alike[0]
    if max(t.size for t in alike) < _LEAST_RANGE * alike[-1].size:
        return None
    if not all(t.detail for t in alike):  # a plane
        return Growth(2.0, 1.0, 0.0) if not alike[-1].detail else None
    x, y = np.log([t.size for t in alike]), np.log([(t.detail, t.span) for t in alike])
    x, y = x - x.mean(), y - y.mean(axis=0)
    detail, span = x @ y / (x @ x)
    release = -x @ np.log([t.strength for t in alike]) / (x @ x) if alike[-1].degree == 1 else 0
    scatter = np.abs(y[:, 0] - detail * x).max()
    return Growth(float(detail), float(span), float(scatter), float(np.fmax(release, 0)))


def nature(heights: Array, traces: list[Trace], site: Site) -> tuple[bool | None, str]:
    """Return whether a peak is finite, or None if that is open, and why.

    Parameters
    ----------
    heights : (meshes,) array
        Its values, with the sign that makes it a maximum.
    traces : list of Trace
    site : Site
    """
    found, last = growth(traces), traces[-1]
    refinement = math.log(max(traces[0].spacing / last.spacing, _LEAST_RANGE))
    rising = heights[-1] >= heights.max() - _DROOP * abs(heights[-1])
    gain = rising * (heights[-1] - heights[0]) / refinement
    if not found:
        return _without_exponent(traces, site, gain > _SOARING * last.span)

    # On an edge of the body a stress has no other cause to sharpen, so its values need not grow yet.
    edged = site.stress and site.suspect and (found.detail < 0 or site.sharp)
    grows = gain > _SOARING * last.span or (rising and edged)
    # Linear cells leave a noise in the detail, so only the span tells a slope from a singular place.
    sloping = found.span + found.release >= (_CLAMP if last.degree == 1 else _SLOPE)
    rough = found.detail < (_CORNER if site.turn else _ROUGH) and not sloping
    # Two meshes show no scatter. That of linear cells is large, the more so on a wall of chords.
    steady = found.detail > _STEEPEST and found.scatter < _SCATTER
    steady &= (len(traces) > 2 and not site.turn) or last.degree > 1 or site.sharp
    strong = max(last.detail, gain / 2) > _STRONG * abs(heights[-1])
    if rough and grows and (steady or strong):
        like = "a clamp or a point load" if site.stress else "a point source or a jump at a wall"
        where = f"at the {site.kind}" if site.kind else f"as at {like}"
        return False, f"it sharpens as the cells shrink, {where}"
    if site.sharp:
        return None, f"a stress is as a rule infinite at a {site.kind}, but this does not sharpen"
    if _smooths(found, last, site, gain > last.span):
        return True, "the field smooths out as the cells shrink"
    load, hold = ("load", "support") if site.stress else ("source", "boundary condition")
    if site.turn:
        return None, f"the cells are too large for the curved wall, or else a {load} acts there"
    if site.suspect and found.span < _SLOPE:
        return None, f"it is slow to smooth out, on an edge where a {hold} may make it infinite"
    return None, "it neither sharpens steadily nor smooths out as the cells shrink"


def _smooths(found: Growth, last: Trace, site: Site, soars: bool) -> bool:
    """Return whether the exponents are high enough, for what the place leads one to expect."""
    sloping = last.degree < 2 and found.span + found.release > _SLOPE
    if sloping or last.rest < _RESOLVED * last.span:
        return found.detail + found.release > _ROUGH
    if site.free:
        return found.detail - found.scatter > _FILLET
    if site.reentrant:  # a solution has an exponent of 1/2 or more there, and its gradient 1 less
        return found.detail > _SMOOTH
    if site.suspect and not site.turn:
        return found.detail > _SURE and found.span > _CLAMP
    return found.detail > (_SURE if site.suspect or soars else _SMOOTH)


def _without_exponent(traces: list[Trace], site: Site, soars: bool) -> tuple[bool | None, str]:
    *_, before, last = traces
    raised = before.degree < last.degree
    if site.sharp:
        if raised and soars:
            return False, f"it grows with the degree, at the {site.kind}"
    elif last.rest < _RESOLVED * last.span or (raised and before.change < _RESOLVED * last.span):
        return True, "the cells there resolve the field"
    elif raised and site.free:
        return True, "the wall is smooth there" + site.stress * ", and not held"
    if raised:
        return None, "a higher degree alone does not show whether it has a limit"
    return None, "the cells there are about as large on all meshes"


def limit_of(values: Array, traces: list[Trace], ratios: Array) -> tuple[float, float]:
    """Return a finite peak's limit, by Richardson's extrapolation, and the margin around that.

    The finest mesh's error is extrapolated from each of two coarser ones, as one may agree by chance:
    what comes from elsewhere at first order, to which a crack slows it, and what is local at the
    order of a gradient, or down to half that where the detail is slow to fade. To the worst of these
    the margin adds the step to the limit; the cells' noise, which is at most the last two meshes'
    difference; and what the summit may lie above the nodes around it.

    Parameters
    ----------
    values : (meshes,) array
    traces : list of Trace
    ratios : (meshes,) array
        The nodes' spacing over the finest mesh's. All but the last are above 1.
    """
    degree, steps = max(traces[-1].degree, 1), np.diff(values)[-2:]
    order, rest, found = degree + 1.0, 0.0, growth(traces)
    local = np.clip(degree / 2 + found.detail, degree / 2, degree) if found else degree
    if steps[0] * steps[-1] > 0:
        if len(steps) == 2 and ratios[-3] > ratios[-2]:
            seen = apparent_order(steps[0] / steps[1], ratios[-2], ratios[-3] / ratios[-2])
            order = min(max(seen, 1), order) if seen > _NOISY else order
        rest = steps[-1] / (ratios[-2] ** order - 1)
    errors = [
        max(
            _OF_CARRIED * abs(trace.drift) / (ratio - 1),
            _OF_LOCAL * max(trace.change, abs(value - values[-1])) / (ratio**local - 1),
        )
        for value, trace, ratio in zip(values[-3:-1], traces[-3:-1], ratios[-3:-1], strict=True)
    ]
    margin = max(errors) + abs(rest) + traces[-2].change + traces[-1].overshoot
    return float(values[-1] + rest), float(margin)
