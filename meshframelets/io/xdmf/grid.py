"""The points, cells and attributes of one uniform XDMF grid."""

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from ...arrays import Array, offsets_of, ragged_range
from ...errors import InputError, note
from ...mesh import cells
from ...mesh.grid import SYMMETRIC_ORDER, Grid, as_points
from ...mesh.records import record_starts
from ..grids import add_array, as_indices, mesh_of
from ..text import parse_count, parse_numbers, quoted
from ..vtk.cells import unpack_polyhedra
from .checkpoint import is_function
from .document import option
from .items import Items, label

# By name: the code in a mixed topology, VTK's type, and the node count, 0 where it varies.
# The node order is VTK's throughout. The last three are DOLFINx's additions.
TOPOLOGIES = {
    "polyvertex": (1, cells.POLY_VERTEX, 0),
    "polyline": (2, cells.POLY_LINE, 0),
    "polygon": (3, cells.POLYGON, 0),
    "triangle": (4, 5, 3),
    "quadrilateral": (5, 9, 4),
    "tetrahedron": (6, 10, 4),
    "pyramid": (7, 14, 5),
    "wedge": (8, 13, 6),
    "hexahedron": (9, 12, 8),
    "edge_3": (34, 21, 3),
    "quadrilateral_9": (35, 28, 9),
    "triangle_6": (36, 22, 6),
    "quadrilateral_8": (37, 23, 8),
    "tetrahedron_10": (38, 24, 10),
    "pyramid_13": (39, 27, 13),
    "wedge_15": (40, 26, 15),
    "wedge_18": (41, 32, 18),
    "hexahedron_20": (48, 25, 20),
    "hexahedron_24": (49, 33, 24),
    "hexahedron_27": (50, 29, 27),
    "triangle_10": (None, 69, 10),
    "quadrilateral_16": (None, 70, 16),
    "tetrahedron_20": (None, 71, 20),
}
_SHORT = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}
# Any node with the polyhedron's number is tried as one, face by face, so the faces need a limit.
MIXED_POLYHEDRON, _MOST_FACES = 16, 1000
_MIXED = {code: (kind, size) for code, kind, size in TOPOLOGIES.values() if code}
_MIXED[MIXED_POLYHEDRON] = (cells.POLYHEDRON, 0)
_TYPES, _SIZES = np.array([_MIXED.get(code, (0, -1)) for code in range(64)], np.int8).T
# How many components an attribute of each type may have when it is stored as one long list.
_FLAT_WIDTHS = {"scalar": (1,), "vector": (1, 2, 3), "tensor": (4, 9), "tensor6": (6,)}


def mesh_elements(items: Items, grid: Element) -> tuple[Element, Element]:
    """Return a grid's Geometry and Topology."""
    found = []
    for tag in ("Geometry", "Topology"):
        if not (elements := items.document.children(grid, tag)):
            raise InputError(f"{label(grid)} has no {tag}")
        found.append(elements[0])
    return found[0], found[1]


def read_mesh(items: Items, geometry: Element, topology: Element) -> Grid:
    """Return a grid with no arrays."""
    types, sizes, nodes, length = _cells(items, topology)
    # Some writers, such as OpenGeoSys, give the length of the list. XDMF's own library counts
    # each point of a mixed topology's polyvertex as a cell.
    by_points = int(np.where(types == cells.POLY_VERTEX, sizes, 1).sum())
    if (declared := _declared_cells(topology, len(sizes))) not in (len(sizes), length, by_points):
        raise InputError(f"the topology declares {declared:,} cells but has {len(sizes):,}")
    types[(types == cells.POLY_VERTEX) & (sizes == 1)] = cells.VERTEX
    types[(types == cells.POLY_LINE) & (sizes == 2)] = cells.LINE
    base = parse_numbers(option(topology, "BaseOffset", "Offset"), np.int32, "BaseOffset")
    if base.any():
        if (types == cells.POLYHEDRON).any():
            raise InputError("polyhedra with a BaseOffset are not supported")
        nodes = nodes.astype(np.int64) - base[0]
    return unpack_polyhedra(Grid(_points(items, geometry), types, offsets_of(sizes), nodes)).check()


def _declared_cells(topology: Element, default: int) -> int:
    words = option(topology, "NumberOfElements", "Dimensions").split()
    return parse_count(words[0], "the number of cells") if words else default


def _cells(items: Items, topology: Element) -> tuple[Array, Array, Array, int]:
    """Return the cells' types, sizes and nodes, and how many numbers the file has for them."""
    name = option(topology, "TopologyType", "Type")
    key = re.sub(r"^[a-z]+", lambda word: _SHORT.get(word[0], word[0]), name)
    if key != "mixed" and key not in TOPOLOGIES:
        kind = "structured topology" if name.endswith("mesh") else "topology"
        raise InputError(f"the {kind} {quoted(name)} is not supported")
    if topology.get("Order"):
        raise InputError("a topology with its own node Order is not supported")
    stored = items.only(topology)
    nodes = as_indices(stored, "the topology")
    if key == "mixed":
        return *_mixed(nodes), len(nodes)
    _, code, size = TOPOLOGIES[key]
    table = stored.shape[1] if stored.ndim == 2 and stored.shape[1] > 1 else 0
    stated = parse_count(option(topology, "NodesPerElement", default="0"), "NodesPerElement")
    size = (
        size or stated or table or len(nodes) // (_declared_cells(topology, len(nodes)) or 1) or 1
    )
    if len(nodes) % size or stated not in (0, size) or (len(stored) > 1 and table not in (0, size)):
        raise InputError(f"the topology does not hold {size:,} nodes for each {name}")
    count = len(nodes) // size
    return np.full(count, code, np.uint8), np.full(count, size), nodes, len(nodes)


def _mixed(stream: Array) -> tuple[Array, Array, Array]:
    """Split records ``code, node, ...``, in which poly-cells have their size after the code.

    A polyhedron's "nodes" are its number of faces and then, for each, its size and its points.
    """
    codes = stream.clip(0, len(_SIZES) - 1)
    sizes = _SIZES[codes].astype(np.int64)
    heads = 1 + (sizes == 0)
    sizes = np.where(sizes == 0, np.roll(stream, -1).clip(0, len(stream)), sizes)
    solids = np.flatnonzero(stream == MIXED_POLYHEDRON)
    heads[solids], sizes[solids] = 1, _polyhedron_sizes(stream, solids + 1)
    starts = record_starts(np.where(sizes > 0, heads + sizes, 0))
    if starts[-1] != len(stream):
        code = int(stream[starts[-1]])
        if code == MIXED_POLYHEDRON:
            raise InputError(f"a polyhedron is damaged, or has more than {_MOST_FACES:,} faces")
        if code == 0:
            raise InputError("a cell has no type, as when VTK writes a curved one to XDMF 2")
        if code not in _MIXED:
            raise InputError(f"the mixed topology holds the unsupported cell type {code}")
        raise InputError("the mixed topology is cut short or damaged: a cell lacks its nodes")
    starts = starts[:-1]
    nodes = stream[ragged_range(starts + heads[starts], sizes[starts])]
    return _TYPES[codes[starts]].astype(np.uint8), sizes[starts], nodes


def _polyhedron_sizes(stream: Array, starts: Array) -> Array:
    """Return the lengths that polyhedra would have if their faces were counted at `starts`, or 0."""
    counts, ends = stream.take(starts, mode="clip"), starts + 1
    sound = (counts > 0) & (counts <= _MOST_FACES)
    going = np.flatnonzero(sound)
    for face in range(int(counts[going].max(initial=0))):
        going = going[sound[going] & (counts[going] > face)]
        sizes = stream.take(ends[going], mode="clip").clip(0, len(stream))
        ends[going] += sizes.astype(np.int64) + 1
        sound[going] = (sizes > 2) & (ends[going] <= len(stream))
    return np.where(sound, ends - starts, 0)


def _points(items: Items, geometry: Element) -> Array:
    kind = option(geometry, "GeometryType", "Type", default="xyz")
    if parse_numbers(geometry.get("Origin", ""), float, "the geometry's Origin").any():
        raise InputError("a geometry with an Origin other than zero is not supported")
    if kind in ("x", "xy", "xyz"):
        values = items.only(geometry)
        table = values.ndim > 1 and values.shape[-1] not in (1, values.size)
        if values.size % len(kind) or (table and values.shape[-1] != len(kind)):
            raise InputError(f"the {kind.upper()} geometry has the shape {values.shape}")
        values = values.reshape(-1, len(kind))
    elif kind in ("x_y", "x_y_z"):
        parts = items.document.children(geometry, "DataItem")
        axes = [items.values(part, "the geometry").ravel() for part in parts]
        if len(axes) != len(kind.split("_")) or len({len(axis) for axis in axes}) != 1:
            raise InputError(
                f"the {kind.upper()} geometry lacks an equally long list for each axis"
            )
        values = np.stack(axes, axis=1)
    else:
        raise InputError(f"the geometry type {quoted(kind)} is not supported")
    return as_points(values)


def with_attributes(mesh: Grid, items: Items, element: Element) -> Grid:
    """Return the mesh with the attributes of a grid's element."""
    grid = mesh_of(mesh)
    for attribute in items.document.children(element, "Attribute"):
        name = attribute.get("Name") or "unnamed"
        center = option(attribute, "Center", default="node")
        if is_function(attribute):
            continue
        parts = items.document.children(attribute, "DataItem")
        if any(option(part, "NumberType", "DataType") == "string" for part in parts):
            note(f"{label(attribute)} is text, and is skipped")
        elif center == "node":
            add_array(grid.point_data, name, _tuples(items, attribute, len(grid.points), "points"))
        elif center == "cell":
            add_array(grid.cell_data, name, _tuples(items, attribute, len(grid.types), "cells"))
        elif center == "grid":
            add_array(grid.field_data, name, items.only(attribute).ravel())
        else:
            note(f"{label(attribute)} is centred on {quoted(center)}, and is skipped")
    if items.document.children(element, "Set"):
        note("XDMF sets, and the attributes on them, are skipped")
    return grid


def _tuples(items: Items, attribute: Element, count: int, where: str) -> Array:
    values = items.only(attribute)
    # A hyperslab from a table of steps keeps that axis.
    while values.ndim > 1 and len(values) == 1 != count:
        values = values[0]
    width = math.prod(values.shape[1:])
    fits, kind = len(values) == count, option(attribute, "AttributeType", "Type")
    if not fits and width == 1 and count and not len(values) % count:
        width = len(values) // count
        fits = kind in ("none", "matrix") or width in _FLAT_WIDTHS.get(kind, ())
    if not fits or not width:
        raise InputError(f"{label(attribute)} has shape {values.shape} for {count:,} {where}")
    if kind == "tensor6" and width == 6:
        note(f"{label(attribute)} is a Tensor6, and was put in VTK's order: xx yy zz xy yz xz")
        return values.reshape(count, 6).take(SYMMETRIC_ORDER, axis=1)
    return values.reshape((count, width) if width > 1 else count)
