"""The grid convergence index of one number, after Celik et al. (2008).

The paper numbers the meshes from the finest, 1, to the coarsest, 3; lists here end with the finest.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, TypedDict

_SAFETY, _CAUTION = 1.25, 3.0  # the paper's factor, and that where the order is not confirmed
_LEAST_RATIO = 1.3  # the paper's advice
_NEAR = 1.5  # an apparent order within this factor of the formal one confirms it
# Beyond these the order is an accident, and so is the limit: values that grow as log h show an
# order near 0, and two that happen to agree show a huge one. Means gain up to twice the formal order.
_LEAST_ORDER, _MOST_GAIN = 0.25, 2.25
_ARITHMETIC = 1e-14  # of a value: what interpolating or summing doubles may add
_RESOLVED = 3.0  # roundings; a smaller difference leaves the order uncertain by a half or more
_HIGHEST = 64.0  # where the search for an order ends

Verdict = Literal[
    "monotonic", "oscillatory", "divergent", "unclear", "assumed", "unchanged", "zero", "undefined"
]


class Estimate(TypedDict):
    """What a number's values on several meshes say of its limit. What they do not give is None.

    Attributes
    ----------
    values : list
        From coarse to fine.
    order, limit : float
        The apparent order, or on two meshes the formal one, and the extrapolated value.
    gci, approximate_error, extrapolated_error : float
        The paper's figures for the finest mesh, as fractions.
    uncertainty : float
        The finest value's margin, in its own unit. If `asymptotic`, that is the GCI's. Otherwise it
        is wider: it has the factor 3, at most the formal order, and the worse of two differences.
    asymptotic : bool
        Whether the values go one way at about the formal order.
    verdict : str
        ``monotonic`` or ``oscillatory`` if the differences shrink, and ``divergent`` if not;
        ``unclear`` at an implausible order; ``assumed`` on two meshes; ``unchanged`` or ``zero``
        up to rounding, which is then the margin; ``undefined`` with a NaN, or meshes of one size.
    remarks : list of str
    """

    values: list[float | None]
    order: float | None
    limit: float | None
    gci: float | None
    approximate_error: float | None
    extrapolated_error: float | None
    uncertainty: float | None
    asymptotic: bool
    verdict: Verdict
    remarks: list[str]


def apparent_order(quotient: float, r21: float, r32: float) -> float:
    """Return the order for ``quotient = ε₃₂/ε₂₁``, which is 0 if the differences do not shrink.

    With the quotient's sign ``s``, it solves ``|quotient| = r₂₁ᵖ (r₃₂ᵖ − s) / (r₂₁ᵖ − s)``. The right
    side grows with ``p``, so bisection always succeeds. The paper's fixed-point iteration fails
    for ``r₃₂ > r₂₁²``, and its absolute value gives divergent values a positive order.
    """
    if not quotient:
        return 0.0

    def log_factor(x: float) -> float:  # of 1 − s exp(−x)
        return math.log(-math.expm1(-x)) if quotient > 0 else math.log1p(math.exp(-x))

    low, high, a, b = 0.0, _HIGHEST, math.log(r21), math.log(r32)
    while high - low > 1e-13:
        p = (low + high) / 2
        short = p * b + log_factor(p * b) - log_factor(p * a) < math.log(abs(quotient))
        low, high = (p, high) if short else (low, p)
    return low if low > 1e-9 else 0.0


def estimate(
    values: Sequence[float], sizes: Sequence[float], formal: float, rounding: float = 0.0
) -> Estimate:
    """Apply the procedure of Celik et al. (2008) to the three finest meshes, or to two.

    ``limit = φ₁ + (φ₁ − φ₂)/(r₂₁ᵖ − 1)`` and ``gci = 1.25 |limit − φ₁|/|φ₁|``, with 3 on two meshes.

    Parameters
    ----------
    values, sizes : sequences of float
        The number and the representative cell size on each mesh, from coarse to fine.
    formal : float
        The scheme's order, by which the apparent one is judged; on two meshes it is assumed.
    rounding : float
        Values that differ by no more are equal.
    """
    listed = [float(x) if math.isfinite(x) else None for x in values]
    phi, h = [float(x) for x in values[::-1][:3]], [float(x) for x in sizes[::-1][:3]]
    ratios = [coarse / fine for fine, coarse in pairwise(h)]
    steps = [coarse - fine for fine, coarse in pairwise(phi)]
    remarks: list[str] = []

    def share(part: float | None, whole: float) -> float | None:
        return None if part is None or abs(whole) <= rounding else abs(part / whole)

    def result(
        verdict: Verdict,
        order: float | None = None,
        limit: float | None = None,
        band: float | None = None,
        margin: float | None = None,
        asymptotic: bool = False,
    ) -> Estimate:
        return {
            "values": listed,
            "order": order,
            "limit": limit,
            "gci": share(band, phi[0]),
            "approximate_error": None if verdict == "undefined" else share(steps[0], phi[0]),
            "extrapolated_error": None if limit is None else share(limit - phi[0], limit),
            "uncertainty": margin,
            "asymptotic": asymptotic,
            "verdict": verdict,
            "remarks": remarks,
        }

    def errors(order: float) -> list[float]:
        """Return the finest mesh's error at some order, as each of the differences gives it."""
        gains = [math.expm1(min(order * math.log(r), 300)) or math.ulp(1) for r in ratios]
        return [steps[i] / gains[i] / (gains[0] + 1) ** i for i in range(len(steps))]

    if None in listed[-3:]:
        remarks.append("it has no value on one of the meshes")
        return result("undefined")
    if (top := max(map(abs, phi))) <= rounding:
        return result("zero", limit=0.0, margin=rounding)
    if min(ratios) < 1 + 1e-6:
        remarks.append("the cell sizes do not fall from mesh to mesh")
        return result("undefined")
    if min(ratios) < _LEAST_RATIO:
        remarks.append(f"a refinement ratio of {min(ratios):.3g} is below the advised 1.3")
    rounding = max(rounding, _ARITHMETIC * top)
    if abs(steps[0]) <= rounding and abs(steps[-1]) * ratios[-1] ** -formal <= rounding:
        return result("unchanged", limit=phi[0], margin=max(max(phi) - min(phi), rounding))
    if abs(phi[0]) <= rounding:
        remarks.append("the finest value is zero, so there is no relative error")
    if rounding < abs(steps[0]) < _RESOLVED * rounding:
        remarks.append("the two finest values differ by little more than their rounding")
        return result("unclear", margin=_CAUTION * max(rounding, *map(abs, errors(formal))))
    if len(phi) == 2:
        (error,) = errors(formal)
        return result(
            "assumed", formal, phi[0] - error, _CAUTION * abs(error), _CAUTION * abs(error)
        )

    order = apparent_order(steps[1] / steps[0], *ratios) if abs(steps[0]) > rounding else None
    swings = min(steps) < 0 < max(steps)
    if order == 0:
        said = f"the values {'oscillate, and ' * swings}change no less on the finer meshes"
        remarks.append(said + ", but by under 0.1%" * (max(phi) - min(phi) < 1e-3 * top))
        return result("divergent")
    if order is not None and order < min(_LEAST_ORDER, formal / _NEAR):
        remarks.append(f"the values {'oscillate, and ' * swings}hardly settle")
        return result("unclear", order)
    margin = _CAUTION * max(map(abs, errors(min(order or formal, formal))))
    if order is None or order > _MOST_GAIN * formal:
        remarks.append(
            "the two finest values agree better than the scheme explains, maybe by chance"
        )
        return result("oscillatory" if swings and order else "unclear", order, margin=margin)
    error = errors(order)[0]
    limit, band = phi[0] - error, _SAFETY * abs(error)
    if swings:
        remarks.append("the values oscillate, so the GCI may be too small")
        return result("oscillatory", order, limit, band, max(margin, abs(steps[0])))
    if not formal / _NEAR <= order <= formal * _NEAR:
        remarks.append(
            f"the order is far from the formal {formal:g}, so the margin exceeds the GCI"
        )
        return result("monotonic", order, limit, band, margin)
    return result("monotonic", order, limit, band, band, asymptotic=True)
