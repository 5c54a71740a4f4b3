"""What a component's coders are told, and what they leave behind."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..wire import Cursor, damaged

# The flags in a stream's first byte that all coders share.
GAPS, _DOUBLE = 32, 64


@dataclass(frozen=True)
class Limits:
    """What both sides know of a component before it is coded, in the hierarchy's order.

    Attributes
    ----------
    low, high : float
        Each prediction and each decoded value is clamped to this range.
    factors : (n,) float array, optional
        Each node's tolerance, as a multiple of the component's. All are positive and finite.
    known : (n,) float array, optional
        Values that need no coding, and NaN elsewhere.
    """

    low: float = -np.inf
    high: float = np.inf
    factors: Array | None = None
    known: Array | None = None

    def taken(self, places: Array) -> "Limits":
        """Return the limits of some places."""
        factors, known = (None if a is None else a[places] for a in (self.factors, self.known))
        return Limits(self.low, self.high, factors, known)

    def for_kernels(self, size: int) -> tuple[float, float, Array, Array]:
        """Return the attributes, with an empty array for none."""
        factors, known = (
            np.zeros(0) if a is None else np.array(a, float).reshape(size)
            for a in (self.factors, self.known)
        )
        return float(self.low), float(self.high), factors, known

    def first(self, stored: float) -> float:
        """Return what the value at place 0 decodes to."""
        if self.known is not None and not np.isnan(self.known[0]):
            return float(self.known[0])
        return min(max(stored, self.low), self.high)


@dataclass(frozen=True)
class Trace:
    """What a coded component leaves for the next step, in the hierarchy's order.

    Attributes
    ----------
    coded : (n,) uint8 array
        The size of each correction, up to 2; 3 if the value is missing; 6 more if it is known
        to be negative.
    residuals : (n,) array, optional
        Each value less its prediction in space, if one predictor served each level.
    values : (n,) array, optional
        The values, if predictors were blended.
    choices, profile
        Where the encoder begins its search at the next step.
    pieces : Trace, optional
        That of the pieces' values, if the component was constant on each.
    """

    coded: Array
    residuals: Array | None = None
    values: Array | None = None
    choices: bytes = b""
    profile: tuple[int, int] = (0, 0)
    pieces: "Trace | None" = None


def opening(target: Array, tolerance: float, limits: Limits) -> tuple[int, Array]:
    """Return the shared flags of a stream, and its first value as it is stored."""
    absent = np.isnan(target)
    seed, factor = target[absent.argmin()], 1.0 if limits.factors is None else limits.factors[0]
    with np.errstate(over="ignore"):
        short = abs(float(np.float32(seed)) - seed) < factor * tolerance / 8
    flags = GAPS * bool(absent.any()) | _DOUBLE * (not short)
    return flags, np.array(seed, "<f4" if short else "<f8")


def read_opening(cursor: Cursor) -> tuple[int, float]:
    """Return a stream's first byte and its first value."""
    head = cursor.take(1)[0]
    size = 8 if head & _DOUBLE else 4
    first = np.frombuffer(cursor.take(size), f"<f{size}")[0]
    if not np.isfinite(first):
        raise unknown_settings()
    return head, float(first)


def unknown_settings() -> Exception:
    """Return the error for a stream that no encoder writes."""
    return damaged("a field has settings that do not exist")
