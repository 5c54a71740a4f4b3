"""One real component within its bounds, inside its range and with its zeros.

Encoder and decoder share `_rebuild`. The encoder writes each part just before it is read there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..wire import Cursor, damaged, double, from_upper, number, sized, upper
from . import component, zeros
from .hierarchy import Hierarchy
from .powers import exp2, log2
from .side_information import NONE, Limits, Reference, Side, Stream
from .spacing import Spacing

References = list[dict[str, Reference]]  # by component and stream: values, magnitudes, signs

MARK = 128  # set in every component's first byte, and in no array's of version 1
_ABSOLUTE, _SLOPE, _POINTWISE, _MAGNITUDES, _ZEROS = 1, 2, 4, 8, 16
# Magnitudes that only set the steps are coded to half an octave. Finer ones cost more than they save.
_ROUGH = 0.5
_SIGN = 0.875  # a tolerance below 1 keeps the sign of ±1
LEAST, MOST = 1e-150, 1e150


class Allowance(NamedTuple):
    """Bounds: on any error, per distance to the nearest node, and per magnitude of the value."""

    absolute: float = np.inf
    slope: float = np.inf
    pointwise: float = np.inf


class Setting(NamedTuple):
    """What an array's components are coded with. `eps` is the precision of its type."""

    hierarchy: Hierarchy
    spacing: Spacing | None
    eps: float
    past: References | None  # of the previous step
    done: References  # of the components before this one

    def side(self, role: str, tolerance: float, limits: Limits) -> Side:
        """Return the side information of a stream of the next component."""
        past = self.past[len(self.done)].get(role) if self.past else None
        before = next(filter(None, reversed(self.done)), {}).get(role)
        hints = before.significance if before else None
        return Side(self.hierarchy, tolerance, limits, past, hints)


class Coded(NamedTuple):
    """A component's values in the hierarchy's order, its references and, if encoded, its bytes."""

    values: Array
    references: dict[str, Reference]
    data: bytes = b""


def constant(value: float, count: int) -> Coded:
    """Return a component that has one value. With NaN, all its values are left as outliers."""
    return Coded(np.full(count, value), {}, bytes([MARK]) + double(value))


def encode(setting: Setting, target: Array, allowance: Allowance, allowed: Array | float) -> Coded:
    """Return the shortest form of the values, nearly all within `allowed`; the caller checks.

    A pointwise bound ``ε`` becomes the absolute bound ``log₂(1 + ε)`` on ``log₂ |value|``.
    """
    ways = [(*allowance, np.inf)]
    if allowance.pointwise < np.inf:
        # Either the exponents and signs say all, or rough exponents set each value's step.
        pointwise = float(np.nanmin(np.where(target != 0, allowed / np.abs(target), np.inf)))
        pointwise = min(pointwise, 1.0) - setting.eps - 1e-12
        fine = float(log2(np.array(1 + pointwise))) if pointwise > setting.eps else 0
        ways = [(*Allowance(), fine)] if fine else []
        if not fine or min(allowance[:2]) < np.inf or np.nanmin(target) < 0 < np.nanmax(target):
            rough = (min(allowance.pointwise, 1.0) - setting.eps / 2) * exp2(np.array(-_ROUGH))
            ways.append((allowance.absolute, allowance.slope, float(rough), _ROUGH))
    found = (_encode(setting, target, allowed, way) for way in ways)
    return min(found, key=lambda coded: len(coded.data))


def _encode(
    setting: Setting, target: Array, allowed: Array | float, numbers: tuple[float, ...]
) -> Coded:
    """Code with four `numbers`: an `Allowance`, and the tolerance of the magnitudes."""
    flags = sum(1 << k for k, value in enumerate(numbers) if value < np.inf)
    # Cut short, they are rounded down.
    head = [upper(min(max(v, LEAST), MOST)) for v in numbers if v < np.inf]
    unit = _unit(_tolerance(Cursor(head[0])))
    parts = [*head, _lower_end(target, allowed, unit), _lower_end(-target, allowed, unit)]

    def stream(role: str, side: Side) -> Stream:
        values = target
        if role == "magnitudes":
            values = log2(np.abs(target))
        elif flags & _MAGNITUDES:  # what is missing has no magnitude, and is an outlier
            values = np.nan_to_num(np.sign(target) if role == "signs" else target)
        found = component.encode(side, values)
        parts.append(sized(found.data))
        return found

    coded, bounds = _rebuild(setting, flags, Cursor(b"".join(parts)), stream)
    if not flags & _MAGNITUDES and (runs := zeros.encode(coded.values, bounds, target, allowed)):
        zeros.restore(coded.values, bounds, Cursor(runs))
        flags |= _ZEROS
        parts.append(runs)
    return coded._replace(data=bytes([MARK | flags]) + b"".join(parts))


def decode(setting: Setting, cursor: Cursor) -> Coded:
    """Read one component."""
    flags = cursor.take(1)[0] ^ MARK
    if not flags:
        return constant(cursor.double(), len(setting.hierarchy.order))
    unplaced = flags & _SLOPE and setting.spacing is None
    unsized = flags & _POINTWISE and not flags & _MAGNITUDES
    if flags >= 2 * _ZEROS or flags == _ZEROS or unsized or unplaced:
        raise damaged("a field has bounds that do not exist")

    def stream(_: str, side: Side) -> Stream:
        return component.decode(side, cursor.sized())

    coded, bounds = _rebuild(setting, flags, cursor, stream)
    if flags & _ZEROS:
        zeros.restore(coded.values, bounds, cursor)
    return coded


def _rebuild(
    setting: Setting, flags: int, head: Cursor, code: Callable[[str, Side], Stream]
) -> tuple[Coded, Array | float]:
    """Return the values before their zeros are restored, and the bound to which each was coded."""
    numbers = [_tolerance(head) if flags >> k & 1 else np.inf for k in range(4)]
    absolute, slope, pointwise, fine = numbers
    unit = _unit(next(value for value in numbers if value < np.inf))
    low, high = _read_end(head, unit), 0.0 - _read_end(head, unit)
    if not low <= high:
        raise damaged("a field's range is empty")
    references: dict[str, Reference] = {}

    def stream(role: str, tolerance: float, limits: Limits) -> Array:
        _, values, references[role] = code(role, setting.side(role, tolerance, limits))
        return values

    bounds: Array | float = absolute
    known = NONE
    if flags & _MAGNITUDES:
        exponents = stream("magnitudes", fine, Limits())
        magnitudes, known = exp2(exponents), np.where(np.isnan(exponents), 0.0, np.nan)
        if not flags & _POINTWISE:
            signs: Array | float = low
            if low < 0 < high:
                signs = stream("signs", _SIGN, Limits(-1.0, 1.0, known=known))
            values = np.clip(np.where(signs < 0, -magnitudes, magnitudes), low, high)
            return Coded(np.where(np.isnan(known), values, 0.0), references), 0.0
        bounds = np.minimum(bounds, pointwise * magnitudes)
    if flags & _SLOPE and setting.spacing:
        reach = slope * setting.spacing.nearest.take(setting.hierarchy.order)
        rounding = max(-low, high) * setting.eps / 2
        bounds = np.minimum(bounds, np.maximum(reach - rounding, np.maximum(reach, rounding) / 4))
    tolerance, factors = absolute, NONE
    if isinstance(bounds, np.ndarray):
        bounds = np.clip(bounds, LEAST, MOST)
        tolerance = float(bounds.max())
        factors = bounds / tolerance
    values = stream("values", tolerance, Limits(low, high, factors, known))
    return Coded(values.copy(), references), bounds


def _tolerance(cursor: Cursor) -> float:
    value = from_upper(cursor.take(3))
    if not LEAST / 2 < value <= MOST:
        raise damaged("a field's tolerance is out of range")
    return value


def _unit(tolerance: float) -> int:
    """Return the exponent of the power of two that lies above a quarter of it, up to a half."""
    return math.frexp(tolerance)[1] - 2


def _lower_end(values: Array, allowed: Array | float, unit: int) -> bytes:
    """Return a short number just above the least value: an integer times a power of two."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    # It must keep every bound, and should still look like the least value.
    room = float(np.nanmin(values - low + allowed / 2)) if np.ndim(allowed) else allowed / 2
    room = min(room, abs(low) / 16, high / 16 - low / 16)
    finest, shift = math.frexp(low)[1] - 53, unit
    if low and not (finest <= unit <= finest + 60 and -low % math.ldexp(1, unit) <= room):
        shift = max(finest, math.frexp(room)[1] - 1 if room else finest)
    whole = _zigzag(math.ceil(math.ldexp(low, -shift))) << 1
    return number(whole) if shift == unit else number(whole | 1) + number(_zigzag(shift - unit))


def _read_end(cursor: Cursor, unit: int) -> float:
    whole = cursor.number()
    mantissa, shift = _unzigzag(whole >> 1), unit + (_unzigzag(cursor.number()) if whole & 1 else 0)
    try:
        return math.ldexp(mantissa, shift)
    except OverflowError:
        raise damaged("a field's range has no end") from None


def _zigzag(value: int) -> int:
    """Return the zigzag code: 0, −1, 1, −2, … become 0, 1, 2, 3, …"""
    return 2 * value if value >= 0 else -2 * value - 1


def _unzigzag(value: int) -> int:
    return value >> 1 ^ -(value & 1)
