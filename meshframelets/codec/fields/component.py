"""One real component of a field as a stream, by whichever coder makes it smallest."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from . import blended, single
from .hierarchy import Hierarchy
from .pieces import NodeHierarchy, Pieces
from .terms import Limits, Trace, unknown_settings

__all__ = ["Limits", "Trace", "decode", "encode"]

Coded = tuple[bytes, Array, Trace]

# A stream that starts with one of these bytes holds another, on a hierarchy that the pieces give.
_CONSTANT, _APART = b"\x90", b"\x91"
_ROUNDING = 2.0**-10  # the share of the tolerance by which a constant piece may vary
_JUMPS = 0.01  # from this share of copies that differ from their originals, a field jumps
_FREE = Limits()


def encode(
    hierarchy: Hierarchy,
    target: Array,
    tolerance: float,
    past: Trace | None,
    hints: Array | None,
    limits: Limits = _FREE,
) -> Coded:
    """Return the stream of values in the hierarchy's order, what it decodes to, and its trace.

    A value that is NaN is missing. Nearly all others decode within `tolerance`; the caller checks.
    """
    pieces = _pieces(hierarchy)
    allowed = tolerance if limits.factors is None or not pieces else tolerance * limits.factors
    if (
        pieces
        and not _differ(target, target[pieces.leads][pieces.owner], _ROUNDING * allowed).any()
    ):
        leads, terms = _on_centres(pieces, tolerance, past, hints, limits)
        data, values, trace = encode(pieces.centres, target[leads], *terms)
        return _CONSTANT + data, *_from_centres(pieces, values, trace, limits)

    past = None if past and past.pieces else past
    plain = single.encode(hierarchy, target, tolerance, past, hints, limits)
    options = [plain]
    if not past and blended.serves(hierarchy):
        options.append(blended.encode(hierarchy, target, tolerance, hints, limits))
        if pieces and len(target) <= blended.MOST_NODES:
            copies = hierarchy.levels[-1]
            own = slice(copies.start, None)
            jumps = _differ(target, np.r_[target[: own.start], target[copies.near[:, 0]]], allowed)
            if jumps[own].mean() > _JUMPS:
                order, terms_apart = _on_apart(pieces, tolerance, hints, limits)
                data, values, trace = blended.encode(pieces.apart, target[order], *terms_apart)
                options.append((_APART + data, *_from_apart(order, values, trace)))
    data, values, trace = min(options, key=lambda option: len(option[0]))
    return data, values, replace(trace, choices=plain[2].choices, profile=plain[2].profile)


def decode(
    hierarchy: Hierarchy,
    data: bytes,
    tolerance: float,
    past: Trace | None,
    hints: Array | None,
    limits: Limits = _FREE,
) -> tuple[Array, Trace]:
    """Return the values of a stream in the hierarchy's order, and its trace."""
    if data[:1] < b"\x80":
        past = None if past and past.pieces else past
        return single.decode(hierarchy, data, tolerance, past, hints, limits)
    if data[:1] not in (_CONSTANT, _APART):
        return blended.decode(hierarchy, data, tolerance, hints, limits)
    if not (pieces := _pieces(hierarchy)):
        raise unknown_settings()
    if data[:1] == _CONSTANT:
        terms = _on_centres(pieces, tolerance, past, hints, limits)[1]
        return _from_centres(pieces, *decode(pieces.centres, data[1:], *terms), limits)
    order, terms_apart = _on_apart(pieces, tolerance, hints, limits)
    return _from_apart(order, *blended.decode(pieces.apart, data[1:], *terms_apart))


def _pieces(hierarchy: Hierarchy) -> Pieces | None:
    return hierarchy.pieces if isinstance(hierarchy, NodeHierarchy) else None


def _differ(a: Array, b: Array, allowed: Array | float) -> Array:
    return (np.abs(a - b) > allowed) | (np.isnan(a) != np.isnan(b))


def _on_centres(
    pieces: Pieces, tolerance: float, past: Trace | None, hints: Array | None, limits: Limits
) -> tuple[Array, tuple[float, Trace | None, Array | None, Limits]]:
    """Return the place that stands for each piece, and the terms on which those are coded."""
    order, factors = pieces.centres.order, None
    if limits.factors is not None:
        factors = np.full(len(order), np.inf)
        np.minimum.at(factors, pieces.owner, limits.factors)
        factors = factors[order]
    leads = pieces.leads[order]
    return leads, (
        tolerance * (1 - _ROUNDING),
        past.pieces if past else None,
        None if hints is None else hints[leads],
        replace(limits.taken(leads), factors=factors),
    )


def _from_centres(
    pieces: Pieces, values: Array, trace: Trace, limits: Limits
) -> tuple[Array, Trace]:
    places = np.argsort(pieces.centres.order)[pieces.owner]
    values = values[places]
    if limits.known is not None:
        values = np.where(np.isnan(limits.known), values, limits.known)
    return values, Trace(trace.coded[places], pieces=trace)


def _on_apart(
    pieces: Pieces, tolerance: float, hints: Array | None, limits: Limits
) -> tuple[Array, tuple[float, Array | None, Limits]]:
    order = pieces.apart.order
    return order, (tolerance, None if hints is None else hints[order], limits.taken(order))


def _from_apart(order: Array, values: Array, trace: Trace) -> tuple[Array, Trace]:
    back = np.argsort(order)
    assert trace.values is not None
    return values[back], Trace(trace.coded[back], values=trace.values[back])
