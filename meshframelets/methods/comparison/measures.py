"""One number for a vector or a tensor, of which peaks, probes and means are taken."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, squared


class Scalar(NamedTuple):
    """Gives ``(n,)`` real numbers `of` values ``(n, components)``. A real scalar's `name` is empty."""

    name: str
    of: Callable[[Array], Array]


def von_mises(values: Array) -> Array:
    """Return ``√(3/2 s:s)`` for the deviators ``s`` of tensors ``(n, 6)``: xx, yy, zz, then shears."""
    normal = values[:, :3] - values[:, :3].mean(axis=1, keepdims=True)
    return np.sqrt(1.5 * squared(normal).sum(axis=1) + 3 * squared(values[:, 3:]).sum(axis=1))


def scalar_of(values: Array, names: list[str] | None, component: int | str | None) -> Scalar:
    """Return the measure of a field with these values ``(n, components)`` and components' names."""
    if isinstance(component, int):
        return Scalar(str(component), lambda x: x[:, component])
    if values.shape[1] == 6:
        return Scalar("von Mises", von_mises)
    if values.shape[1] == 1 and values.dtype.kind != "c":
        return Scalar("", lambda x: x[:, 0])
    return Scalar("length", lambda x: np.sqrt(squared(x).sum(axis=1)))
