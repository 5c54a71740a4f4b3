"""What the two scopes have in common: a field's levels, and the arrays that hold them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array, index_type, result_type
from ..core.coefficients import Coefficients, check_threshold
from ..mesh import cells as vtk
from ..mesh import memory
from ..mesh.fields import Field
from ..mesh.grid import Grid

COEFFICIENT_REMEDY = (
    "write a .vtu, which holds the detail fields without the coefficients, or take fewer fields"
)


class Scales(ABC):
    """One field, split into levels. The level None is the approximation."""

    scope: ClassVar[str]
    field: Field
    levels: tuple[int, ...]
    thresholds: tuple[tuple[float, str], ...] = ()

    @abstractmethod
    def values(self) -> Array:
        """Return the field as read, where the bands are given."""

    @abstractmethod
    def band(self, level: int | None) -> Array:
        """Return the approximation or a detail field."""

    @abstractmethod
    def energy(self, level: int | None) -> Array:
        """Return a level's energy ``(m,)`` in each triangle, in double precision."""

    @abstractmethod
    def coefficients(self) -> Coefficients:
        """Return all coefficients."""

    @abstractmethod
    def reconstruct(self, coefficients: Coefficients | None = None) -> Array:
        """Return the field that these coefficients, or its own, stand for."""

    @abstractmethod
    def cloud_layout(self) -> tuple[int, Array, Array]:
        """Return how many items have coefficients, and the level and channel of one item's."""

    @abstractmethod
    def cloud_places(self) -> tuple[Array, Array]:
        """Return each coefficient's position ``(n, 3)``, and each item's cell."""

    @abstractmethod
    def cloud_values(self) -> Array:
        """Return the coefficients ``(n, ...)`` in the order of their positions."""

    def prepare(self) -> None:  # noqa: B027
        """Do at once what is cheaper together, as both fields and energies will be asked for."""

    def wavelengths(self) -> dict[int, tuple[float, float]]:
        """Return each level's shortest and longest wave in element sizes, where it has them."""
        return {}

    def threshold(self, value: float, mode: str) -> Self:
        """Return the same analysis with its small detail coefficients removed."""
        check_threshold(value, mode)
        other = copy(self)
        other.thresholds = (*self.thresholds, (float(value), mode))
        return other

    def names(self) -> dict[int | None, tuple[str, str]]:
        """Return each level's names for its field and its energy."""
        u = self.field.name
        return {
            j: (f"{u}_approx", f"{u}_energy_approx")
            if j is None
            else (f"{u}_detail{j}", f"{u}_energy{j}")
            for j in (None, *self.levels)
        }


def cloud(analyses: Sequence[Scales]) -> Grid:
    """Return the coefficients of fields that were analysed together, as a cloud of points."""
    items, level, channel = analyses[0].cloud_layout()
    count = items * len(level)
    fields = [a.field for a in analyses]
    each = 39 + sum(f.components * result_type(f.values).itemsize for f in fields)
    memory.require(1.3 * count * each, f"{count:,} coefficients", COEFFICIENT_REMEDY)
    points, cells = analyses[0].cloud_places()
    labels = {
        "level": np.tile(level.astype(np.int8), items),
        "channel": np.tile(channel.astype(np.int8), items),
        "cell_id": np.repeat(cells.astype(index_type(len(fields[0].triangles))), len(level)),
    }
    data = {a.field.name + "_field" * (a.field.name in labels): a.cloud_values() for a in analyses}
    offsets = np.arange(count + 1, dtype=index_type(count))
    return Grid(
        points,
        np.full(count, vtk.VERTEX, np.uint8),
        offsets,
        offsets[:-1],
        point_data=data | labels,
        roles={"PointData.Scalars": next(iter(data))} if fields[0].components == 1 else {},
    )
