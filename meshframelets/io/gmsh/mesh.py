"""Join the nodes and elements of all sections into one grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError, counted, note
from ...mesh.grid import Grid
from .kinds import KINDS, PYRAMID, SIZES, Kind, kind_of
from .ordering import to_vtk
from .stream import rows_at
from .tags import Tags, rising

_VTK_TYPES = np.array([KINDS[c].held.vtk if c in KINDS else 0 for c in range(256)], np.uint8)
_ONE_MESH = "the mesh must be the same for all steps"


class Nodes(NamedTuple):
    """Nodes as a file lists them."""

    tags: Array
    points: Array


class Elements(NamedTuple):
    """Elements as a file lists them; `nodes` holds their node tags in turn, in any shape."""

    tags: Array
    types: Array
    physical: Array
    entity: Array
    nodes: Array
    uniform: bool = False  # whether they share their labels, as in a block of version 4
    ghosts: bool = False
    regrouped: bool = False  # whether they are in more physical groups than `physical` shows


@dataclass(eq=False)
class Mesh:
    """A grid, with what is needed to put views on it.

    Attributes
    ----------
    grid : Grid
        Elements that VTK lacks still have Gmsh's nodes here; `Rebuilt` gives them the others.
    types : (m,) uint8 array
        Gmsh's type code of each cell.
    listed_tags, listed_cells : int arrays
        The tag and the cell of each element that the file lists; None where none was repeated.
    """

    grid: Grid
    types: Array
    nodes: Tags
    listed_tags: Array
    listed_cells: Array | None

    @cached_property
    def elements(self) -> Tags:
        """The place of each tag among the listed elements."""
        # Built on demand: some writers repeat element tags, which is harmless if nothing uses them.
        index = Tags(self.listed_tags, "element")
        if not rising(self.listed_tags):
            cells = np.arange(index.count) if self.listed_cells is None else self.listed_cells
            clash = cells[index.find(self.listed_tags, "")] != cells
            if clash.any():
                tag = self.listed_tags[clash][0]
                raise InputError(f"two different elements have the tag {tag}; {_ONE_MESH}")
        return index

    def cells(self, tags: Array, who: str) -> Array:
        """Return the cells with these element tags."""
        places = self.elements.find(tags, who)
        return places if self.listed_cells is None else self.listed_cells[places]


def kinds_in(types: Array) -> list[Kind]:
    """Return the element types that occur."""
    return [KINDS[code] for code in np.unique(_runs(types)[0]).tolist()]


def by_kind(types: Array) -> Iterator[tuple[Kind, Array]]:
    """Yield each element type that occurs, with its places."""
    for code in np.unique(_runs(types)[0]).tolist():
        yield KINDS[code], np.flatnonzero(types == code)


def _runs(types: Array) -> tuple[Array, Array]:
    """Return the code and the length of each run of one type."""
    starts = np.r_[0, np.flatnonzero(types[1:] != types[:-1]) + 1]
    return types[starts], np.diff(starts, append=len(types))


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def assemble(nodes: list[Nodes], elements: list[Elements], sections: int) -> Mesh:
    """Build the mesh from all its parts, whose elements came in so many `sections`."""
    points, index = _points(nodes)
    tags = np.concatenate([part.tags for part in elements], dtype=np.int64)
    types = _joined([part.types for part in elements])
    physical = _labels([part.physical for part in elements])
    entity = _labels([part.entity for part in elements])
    codes, counts = _runs(types)
    kinds = [kind_of(code) for code in np.unique(codes).tolist()]
    connectivity = index.find(_node_tags(elements), "an element", overwrite=True)
    data = {"gmsh:physical": physical, "gmsh:geometrical": entity}
    if any(part.ghosts for part in elements):
        flags = np.array([part.ghosts for part in elements], np.uint8)
        data["vtkGhostType"] = np.repeat(flags, [len(part.tags) for part in elements])
    if any(part.regrouped for part in elements):
        note("some elements are in several physical groups; gmsh:physical holds the first")

    offsets = np.repeat(np.r_[0, SIZES[codes]], np.r_[1, counts])
    np.cumsum(offsets, out=offsets)
    grid = Grid(points, np.repeat(_VTK_TYPES[codes], counts), offsets, connectivity, cell_data=data)
    cells = None
    grouped = not elements[0].uniform and np.ptp(physical) != 0
    suspect = grouped or not rising(tags)
    if suspect and (originals := _originals(grid, types, tags, physical, entity)) is not None:
        kept = originals == np.arange(len(types))
        cells = (np.cumsum(kept) - 1)[originals]
        grid, types = grid.take_cells(np.flatnonzero(kept)), types[kept]
    _reorder(grid, types, kinds)
    mesh = Mesh(grid, types, index, tags, cells)
    if sections > 1:
        mesh.cells(tags[:0], "")  # refuses a second mesh under the same tags
    return mesh


def _labels(parts: list[Array]) -> Array:
    # A block's label is one number, broadcast.
    distinct = (part if part.strides[0] else part[:1] for part in parts)
    fits = all(part.min() >= -(2**31) and part.max() < 2**31 for part in distinct)
    return np.concatenate(parts, dtype=np.int32 if fits else np.int64)


def _node_tags(elements: list[Elements]) -> Array:
    bounds = offsets_of(np.array([part.nodes.size for part in elements]))
    tags = np.empty(bounds[-1], np.int64)
    for part, start, stop in zip(elements, bounds, bounds[1:], strict=False):
        source, target = part.nodes, tags[start:stop].reshape(part.nodes.shape)
        if source.ndim == 2 and source.dtype == tags.dtype:
            # NumPy copies short rows much faster as single items.
            source, target = (rows.view(f"V{rows[0].nbytes}") for rows in (source, target))
        target[...] = source
    return tags


def _points(parts: list[Nodes]) -> tuple[Array, Tags]:
    tags = _joined([part.tags for part in parts])
    points = np.ascontiguousarray(_joined([part.points for part in parts]))
    index = Tags(tags, "node")
    if rising(tags):
        return points, index
    places = index.find(tags, "")
    kept = places == np.arange(len(tags))
    if kept.all():
        return points, index
    moved = (points[places] != points).any(axis=1) & ~kept
    if moved.any():
        raise InputError(
            f"node {tags[moved][0]} is defined twice, in different places; {_ONE_MESH}"
        )
    return points[kept], Tags(tags[kept], "node")


def _originals(
    grid: Grid, types: Array, tags: Array, physical: Array, entity: Array
) -> Array | None:
    """Return each element's first listing, or None if no element is listed again.

    Version 2 lists an element once per physical group, and appending a view repeats the mesh.
    """
    originals = np.arange(len(types))
    for kind, cells in by_kind(types):
        nodes = rows_at(grid.connectivity, grid.offsets[cells], kind.size)
        # Sorting one hash per element is enough to show that most meshes repeat nothing.
        hashes = np.sort(nodes @ np.random.default_rng(0).integers(1 << 62, size=kind.size))
        if (hashes[1:] != hashes[:-1]).all():
            continue
        keys = np.c_[entity[cells], nodes]
        order = np.lexsort(keys.T)
        keys, cells = keys[order], cells[order]
        new = np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)]
        first = cells[new][np.cumsum(new) - 1]
        again = (physical[cells] != physical[first]) | (tags[cells] == tags[first])
        originals[cells[again]] = first[again]
    if regrouped := len(np.unique(originals[physical[originals] != physical])):
        note(
            f"counted {counted(regrouped, 'element')} once that the file lists for several "
            "physical groups; gmsh:physical holds the first"
        )
    return originals if (originals != np.arange(len(types))).any() else None


def _reorder(grid: Grid, types: Array, kinds: list[Kind]) -> None:
    """Put the nodes of a grid that is still being built in VTK's order, and say what changes."""
    if all(kind.vtk and (np.diff(to_vtk(kind)) == 1).all() for kind in kinds):
        return
    for kind, cells in by_kind(types):
        places = grid.offsets[cells, None] + np.arange(kind.size)
        grid.connectivity[places] = grid.connectivity[places][:, to_vtk(kind)]
        if not kind.vtk:
            shape = "collapsed " * (kind.family == PYRAMID) + kind.held.plural
            note(
                f"VTK has no {kind.plural}; added nodes to {counted(len(cells), 'cell')} "
                f"to make {shape}, which hold Gmsh's functions exactly"
            )
        elif kind.family == PYRAMID and not kind.complete:
            note(
                "13-node pyramids are read as VTK's, which interpolate unlike Gmsh's between "
                "their edges; Mesh.SecondOrderIncomplete = 0 avoids that"
            )
