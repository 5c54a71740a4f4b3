"""Whether two meshes are of one body, and how much of each lies outside the other."""

from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh.atlas import Atlas
from ...mesh.cache import Cache
from ...mesh.elements import Elements
from ...mesh.locating import locate
from ...mesh.margin import Margin
from ...mesh.nearness import Nearness
from ...text import spans

# So many points give a share to half a per cent, or far better if the meshes have many cells.
_POINTS = 2**13
# Meshes that only touch have less than this share in each other's margins.
_LEAST_OVERLAP = 0.01
# No more than this share of a mesh is put down to its facets.
_MOST_FACETS = 0.05
# The boxes about two meshes of one curved body differ by less than this share of their size.
_SAME_BOX = 0.03
# The units of the larger numbers and of the smaller ones.
_UNITS = {
    1e9: ("nm", "m"),
    1e6: ("µm", "m"),
    1e4: ("µm", "cm"),
    1e3: ("mm", "m"),
    304.8: ("mm", "feet"),
    100: ("cm", "m"),
    1 / 0.0254: ("inches", "m"),
    25.4: ("mm", "inches"),
    12: ("inches", "feet"),
    10: ("mm", "cm"),
    1 / 0.3048: ("feet", "m"),
    2.54: ("cm", "inches"),
}
# A mesh inside another may well be a part of it, unless it is scaled by one of the larger factors
# or by just such a small one.
_PART, _JUST = 20, 1e-3


def shared(a: Elements, b: Elements) -> Cache:
    """Return the cache for what depends on two meshes, in this order. It is freed with either."""
    caches: WeakKeyDictionary[Elements, Cache] = b.cache.get(shared, WeakKeyDictionary)
    return caches.setdefault(a, Cache())


def share_outside(own: Elements, other: Elements) -> float:
    """Return the share of one mesh's area or volume that lies outside another and its margin."""

    def measure() -> float:
        atlas = Atlas.of(own)
        if not (sizes := atlas.sizes(own)).any():
            return 1.0
        at, weights = atlas.drawn(sizes, _POINTS)
        beyond = locate(other, at.points, tight=True).cells < 0
        if beyond.any() and not Nearness.of(other).flat:
            # A coarse facet of a curved surface lies far from a finer mesh, but its nodes do not.
            cells = own.grid.take_cells(at.cells[beyond])
            lost = locate(other, cells.points[cells.connectivity], tight=True).cells < 0
            beyond[beyond] = np.logical_or.reduceat(lost, cells.offsets[:-1])
        share = float(np.clip(weights[beyond].sum() / weights.sum(), 0, 1))
        # A coarse facet of a hollow wall stands out further than a finer mesh's margin reaches.
        if 0 < share < _MOST_FACETS:
            x = at.points[beyond]
            if (Margin.of(own).nearest(x, np.zeros(len(x)), None, True)[0] >= 0).all():
                return 0.0
        return share

    return shared(own, other).get(share_outside, measure)


def check_overlap(a: Elements, b: Elements, labels: tuple[str, str] = ("A", "B")) -> None:
    """Raise `InputError` for meshes that differ in dimension or unit of length, or do not overlap."""
    if a.dimension != b.dimension:
        solid, flat = labels if a.dimension > b.dimension else labels[::-1]
        raise InputError(
            f"{solid} is a volume and {flat} is a surface; to compare a volume's boundary, take "
            "its `surface=True`"
        )
    inside = 1 - share_outside(a, b), 1 - share_outside(b, a)
    if min(inside) > 0.5:
        return
    boxes, apart = (_box(a), _box(b)), max(inside) < _LEAST_OVERLAP
    extents = "; ".join(f"{x} has {spans(*box)}" for x, box in zip(labels, boxes, strict=True))
    small, large = sorted((0, 1), key=lambda i: np.ptp(boxes[i], axis=0).max())
    for factor, (fine, coarse) in _UNITS.items():
        misfit = factor * boxes[small] - boxes[large]
        # Meshes that overlap are in other units only if one is the other, scaled about the origin.
        misfit = np.ptp(misfit, axis=0) if apart else np.abs(misfit)
        allowed = _SAME_BOX if apart or factor > _PART else _JUST
        if misfit.max() < allowed * np.ptp(boxes[large], axis=0).max():
            raise InputError(
                f"the meshes seem to be in different units of length: {labels[large]} is "
                f"{round(factor, 2):,.10g} times as large as {labels[small]}, "
                f"as if in {fine} against {coarse} ({extents}). Scale the points of one"
            )
    if apart:
        raise InputError(f"the meshes do not overlap: {extents}")


def _box(elements: Elements) -> Array:
    """Return the least and largest coordinates ``(2, 3)`` of the points that cells use."""
    used = np.zeros(len(elements.grid.points), bool)
    used[elements.grid.connectivity] = True
    x = elements.grid.points[used].astype(float)
    return np.array([x.min(axis=0), x.max(axis=0)])
