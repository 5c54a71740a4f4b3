"""The mesh with more nodes than the file gives it."""

import numpy as np

from ...arrays import Array, offsets_of
from ...mesh import memory
from ...mesh.grid import Grid
from .kinds import Kind
from .mesh import Mesh, by_kind
from .ordering import to_vtk
from .shapes import carrying
from .stream import rows_at


def applied(matrix: Array, values: Array) -> Array:
    """Apply an ``(n, k)`` matrix to ``(cells, k, components)`` values."""
    if _copies(matrix).all():
        return values[:, matrix.argmax(axis=1)]  # keeps a NaN to its own node
    # Summing offsets keeps a constant exact, such as the height of a flat mesh.
    affine = np.abs(matrix.sum(axis=1) - 1).max() < 1e-9
    base = values[:, :1] if affine else 0.0
    return np.tensordot(values - base, matrix, (1, 1)).transpose(0, 2, 1) + base


def _copies(matrix: Array) -> Array:
    """Return which rows just pick one value."""
    return (np.count_nonzero(matrix, axis=1) == 1) & (matrix.sum(axis=1) == 1)


class Rebuilt:
    """A mesh in which each type of element becomes the VTK cell that holds a target type.

    Parameters
    ----------
    shared : bool
        Whether the file's nodes stay, and new ones follow them. Otherwise each cell has its own.
    targets : dict, optional
        By default, each type is its own target.
    matrices : dict, optional
        From an element's nodes to its cell's, where its own functions do not give its geometry.
    """

    def __init__(
        self,
        mesh: Mesh,
        shared: bool,
        targets: dict[Kind, Kind] | None = None,
        matrices: dict[Kind, Array] | None = None,
    ) -> None:
        old, kinds = mesh.grid, dict(by_kind(mesh.types))
        targets = targets or {kind: kind for kind in kinds}
        types, sizes = old.types.copy(), old.sizes
        for kind, cells in kinds.items():
            types[cells], sizes[cells] = targets[kind].held.vtk, targets[kind].held.size
        offsets = offsets_of(sizes)
        memory.require(
            64 * int(offsets[-1]), "the cells at their full order", "save a part of the mesh"
        )
        connectivity = np.arange(offsets[-1])
        self._kept = self._count = len(old.points) if shared else 0
        self._parts: list[tuple[Array, Array, Array]] = []
        for kind, cells in kinds.items():
            matrix = (matrices or {}).get(kind)
            matrix = (carrying(kind, targets[kind]) if matrix is None else matrix)[:, to_vtk(kind)]
            nodes = rows_at(old.connectivity, old.offsets[cells], kind.size)
            places = offsets[cells, None] + np.arange(len(matrix))
            if shared:
                copies = _copies(matrix)
                connectivity[places[:, copies]] = nodes[:, matrix[copies].argmax(axis=1)]
                places, matrix = places[:, ~copies], matrix[~copies]
                connectivity[places] = self._count + np.arange(places.size).reshape(places.shape)
            self._count += places.size
            if places.size:
                self._parts.append((connectivity[places], matrix, nodes))
        points = self.from_nodes(old.points)
        self.grid = Grid(points, types, offsets, connectivity, cell_data=old.cell_data)

    def from_nodes(self, values: Array) -> Array:
        """Return ``(nodes, components)`` values of the file's mesh at the points of this one."""
        result = np.empty((self._count, values.shape[1]))
        result[: self._kept] = values[: self._kept]
        for points, matrix, nodes in self._parts:
            result[points] = applied(matrix, values[nodes])
        return result
