"""The difference of two fields on any two meshes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled
from ...errors import counted, note
from ...mesh.atlas import Located
from ...mesh.fields import Field
from . import norms
from .function import Function
from .overlap import check_overlap, share_outside, shared
from .sites import Seen, seen_from, seen_on_twin
from .twins import twins

# Sampled norms count as exact if they are this close, or if the difference is only rounding.
_EXACT, _ROUNDING = 1e-9, 1e-13


class Difference(NamedTuple):
    """``b − a``.

    Attributes
    ----------
    values : array
        Like ``b.values``: at b's points, or the means over its cells. NaN outside a's mesh, and
        where either field is undefined.
    l2, gradient : float
        The L² norms of the difference and of its gradient, where both fields are defined. For two
        cell fields they are those of the differences of the means over the coarser mesh's cells.
    largest : float
        The largest difference in any component, at the nodes or over the cells of either mesh.
        Two cell fields count in b's cells and in those of the norms.
    where : (3,) array
    each : (components,) array
        The largest difference of each component.
    size : float
        The area or volume that the norms cover.
    outside : float
        The share of b's area or volume that lies outside a's mesh.
    uncovered : float
        The share of a's that lies outside b's.
    new_undefined, lost_undefined : int
        How many of b's values are NaN or infinite where a has a number, and the reverse. On one
        mesh, a NaN or infinity is also new where a has another.
    offset : (components,) array or None
        The mean difference, if that was taken off.
    meshes : {"identical", "renumbered", "moved", "different"}
    sampling_error : float
        The relative standard error of the norms, if the meshes are so large that they are sampled.
    others : (n, components) array or None
        Like `values`, at a's points or cells, where the meshes differ and those count in `largest`.
    """

    values: Array
    l2: float
    gradient: float
    largest: float
    where: Array
    each: Array
    size: float
    outside: float
    uncovered: float
    new_undefined: int
    lost_undefined: int
    offset: Array | None
    meshes: str
    sampling_error: float
    others: Array | None


@np.errstate(invalid="ignore", over="ignore")
def difference(
    a: Field,
    b: Field,
    up_to_constant: bool = False,
    labels: tuple[str, str] = ("A", "B"),
    moved: float = 0.01,
) -> Difference:
    """Return the difference of two fields with equally many components.

    Parameters
    ----------
    up_to_constant : bool
        Whether to take off each component's mean difference.
    labels : (str, str)
        What messages call the two.
    moved : float
        Meshes with the same cells are compared value by value, if no point has moved by more than
        this share of its cells' shortest edge.

    Raises
    ------
    InputError
        If the meshes are not of one body; see `check_overlap`.
    """
    if "c" in (a.values.dtype.kind, b.values.dtype.kind):
        a, b = (replace(x, values=x.values.astype(complex, copy=False)) for x in (a, b))
    first, second, own = a.elements, b.elements, doubled(columns(b.values))
    same = shared(first, second).get((twins, moved), lambda: twins(first, second, moved))
    shares, back, seen = (0.0, 0.0), None, seen_on_twin(b, a, same) if same else None
    meshes = same.name if same and (seen or not same.move) else "different"
    if same and meshes == "moved":
        note(
            f"{labels[1]} has the cells of {labels[0]}, with points moved by up to "
            f"{same.move:.2g}; compared value by value"
        )
    if seen is None:
        check_overlap(first, second, labels)
        shares = share_outside(second, first), share_outside(first, second)
        f, g = Function(a), Function(b)
        seen = seen_from(g, f)
        if a.degree or b.degree or len(first) < len(second):
            back = seen_from(f, g)
    parts = [(b, seen.differences)] + ([(a, -back.differences)] if back else [])
    # Squares of what is left after a rough offset, and scaled, neither cancel nor overflow.
    offset = _middle(seen.differences) if up_to_constant else np.zeros(own.shape[1], own.dtype)
    scale = max(_largest(d - offset)[0].max() for _, d in parts) or 1.0
    fields = [replace(x, values=_real((d - offset) / scale)) for x, d in parts]

    def integrand(in_a: Located, in_b: Located) -> tuple[Array, Array]:
        (u, du), (v, dv) = f.both(in_a, False), g.both(in_b, False)
        return _real((v - u - offset) / scale), _real((dv - du) / scale)

    if back and (a.degree or b.degree):
        nodes = back.at if norms.leading(a, b) is b else seen.at
        assert nodes is not None
        sums, error = norms.on_two_meshes(fields[1], fields[0], nodes, integrand)
    else:
        sums, error = norms.on_one_mesh(fields[-1]), 0.0
    size, square, steep = sums[:3].clip(0)
    if up_to_constant and size:
        mean = sums[3:] / size
        square, offset = max(square - size * mean @ mean, 0), offset + scale * mean.view(own.dtype)
    values = seen.differences - offset
    values[~np.isfinite(values)] = np.nan
    tops = [_largest(d - offset) for _, d in parts]
    best = int(np.argmax([each.max() for each, _ in tops]))
    each, field, row = np.max([each for each, _ in tops], axis=0), parts[best][0], tops[best][1]
    new, lost = _undefined(a, b, seen, back)
    if error < _EXACT or each.max() < _ROUNDING * _largest(own)[0].max():
        error = 0.0
    _report(b, seen, shares, error, labels)
    return Difference(
        values=values.reshape(b.values.shape),
        l2=float(scale * np.sqrt(square)),
        gradient=float(scale * np.sqrt(steep)),
        largest=float(each.max()),
        where=(field.elements.grid.points if field.degree else field.elements.centroids)[row],
        each=each,
        size=float(size),
        outside=shares[0],
        uncovered=shares[1],
        new_undefined=new,
        lost_undefined=lost,
        offset=offset if up_to_constant else None,
        meshes=meshes,
        sampling_error=error,
        others=parts[1][1] - offset if back else None,
    )


def _undefined(a: Field, b: Field, seen: Seen, back: Seen | None) -> tuple[int, int]:
    """Count the NaNs and infinities that only `b` has, and those that only `a` has."""
    own = columns(b.values)
    ours, theirs = np.isfinite(own), np.isfinite(seen.others)
    new, lost = theirs & ~ours, _rows(ours & ~theirs & seen.inside[:, None])
    if seen.at is None and not ours.all():
        same = (own == seen.others) | (np.isnan(own) & np.isnan(seen.others))
        new = ~ours & ~same & seen.inside[:, None]
    elif seen.at is not None and not (known := np.isfinite(columns(a.values))).all():
        back = back or seen_from(Function(a), Function(b))  # some may lie between b's values
        lost = _rows(~known & np.isfinite(back.others)) or lost
    return _rows(new), lost


def _report(
    b: Field, seen: Seen, shares: tuple[float, float], error: float, labels: tuple[str, str]
) -> None:
    """Make notes of what was left out or sampled."""
    for share, (own, other) in zip(shares, (labels[::-1], labels), strict=True):
        if share:
            amount = f"{100 * share:.2g}%" if share < 0.99 else "nearly all"
            note(f"{amount} of {own} lies outside {other}, and is left out")
    beyond = seen.at is not None and ~seen.inside & np.isfinite(seen.at.points[:, 0])
    if not shares[0] and (count := np.count_nonzero(beyond)):
        values = counted(count, "point" if b.degree else "cell")
        note(f"left out {values} of {labels[1]} outside {labels[0]}")
    if error:
        note(
            "on meshes this large, the norms take what lies between the nodes from a sample; the "
            "difference and its largest value are not sampled"
        )


def _real(values: Array) -> Array:
    """Return values ``(n, c, ...)`` with each complex component as two real ones."""
    if values.dtype.kind != "c":
        return values
    return np.stack([values.real, values.imag], axis=2).reshape(len(values), -1, *values.shape[2:])


def _middle(values: Array) -> Array:
    """Return the mean of each column's finite values."""
    known = np.isfinite(values)
    return np.sum(values / np.maximum(known.sum(axis=0), 1), axis=0, where=known)


def _largest(values: Array) -> tuple[Array, int]:
    """Return each column's largest finite magnitude, and the row of the largest of all."""
    sizes = np.abs(values).T.copy()
    sizes[~np.isfinite(sizes)] = -1
    rows, each = sizes.argmax(axis=1), sizes.max(axis=1)
    return each.clip(0), int(rows[each.argmax()])


def _rows(flags: Array) -> int:
    return int(np.count_nonzero(flags.any(axis=1))) if flags.any() else 0
