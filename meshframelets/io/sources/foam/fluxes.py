"""A flux is held tighter on small faces, or the thin cells on a wall would lose theirs.

Each face has a *class*: the flux is multiplied by a power of 2 before it is coded, which rounds nothing.
"""

import numpy as np

from ....arrays import Array

_TYPICAL = 99  # the percentile of flux per area that stands for the flow, and not for a sliver
_MOST = 31  # doublings; a smaller face has next to no area
_DIRECTIONS = 8  # room in a class for the axis that a face looks along, and its sign


def full_area(fluxes: Array, normals: Array) -> float:
    """Return the area at which a face in the swift flow has the largest of ``(n,)`` fluxes."""
    with np.errstate(all="ignore"):
        speeds = np.abs(fluxes) / np.linalg.norm(normals, axis=1)
    if not (sound := np.isfinite(speeds) & (speeds > 0)).any():
        return 0.0
    return float(np.abs(fluxes[sound]).max() / np.percentile(speeds[sound], _TYPICAL))


def classes_of(normals: Array, area: float) -> Array:
    """Return the classes of faces with ``(n, 3)`` normals. From this `area` up, none is doubled."""
    with np.errstate(all="ignore"):
        doublings = np.nan_to_num(np.rint(np.log2(area / np.linalg.norm(normals, axis=1))))
    axes = np.abs(normals).argmax(axis=1)
    directions = 2 * axes + (normals[np.arange(len(axes)), axes] < 0)
    return (doublings.clip(0, _MOST) * _DIRECTIONS + directions).astype(np.uint8)


def as_coded(fluxes: Array, classes: Array) -> Array:
    """Return ``(n, 1)`` fluxes doubled, and sorted by class, so that neighbours are alike."""
    with np.errstate(over="ignore"):
        doubled = np.ldexp(fluxes, (classes // _DIRECTIONS).astype(np.int32)[:, None])
    return doubled[np.argsort(classes, kind="stable")]


def from_coded(values: Array, classes: Array) -> Array:
    """Undo `as_coded`."""
    fluxes = np.empty_like(values)
    fluxes[np.argsort(classes, kind="stable")] = values
    return np.ldexp(fluxes, -(classes // _DIRECTIONS).astype(np.int32)[:, None])
