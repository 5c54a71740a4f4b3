"""Which components of a field in one format are which in another."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .measures import symmetric_columns, tensor_entries

_PLANAR = 1e-9  # of a vector's size: what a solver in two dimensions leaves in its third component


def matching_columns(
    a: Array, a_names: Sequence[str], b: Array, b_names: Sequence[str]
) -> list[int] | None:
    """Return the column of `a` for each of `b`, with −1 for zeros; or None, if they do not suit.

    Named components may come in any order, a vector in the plane may have two or three, and a
    symmetric tensor six or nine.
    """
    counts = a.shape[1], b.shape[1]
    if set(counts) == {2, 3}:
        sizes = np.abs(a if counts[0] == 3 else b)
        *planar, third = sizes.max(axis=0, where=np.isfinite(sizes), initial=0)
        return [0, 1, -1][: counts[1]] if third <= _PLANAR * max(planar) else None
    theirs, ours = ([name.lower() for name in names] for names in (a_names, b_names))
    if sorted(theirs) == sorted(ours) and len(set(theirs)) == counts[0] == counts[1]:
        return [theirs.index(name) for name in ours]
    theirs, ours = tensor_entries(counts[0], a_names), tensor_entries(counts[1], b_names)
    if set(counts) <= {6, 9} and (len(theirs), len(ours)) == counts:
        place = {x[::-1]: i for i, x in enumerate(theirs)} | {x: i for i, x in enumerate(theirs)}
        if place.keys() >= set(ours) and (counts != (9, 6) or symmetric_columns(a, theirs)):
            return [place[entry] for entry in ours]
    return list(range(counts[0])) if counts[0] == counts[1] else None
