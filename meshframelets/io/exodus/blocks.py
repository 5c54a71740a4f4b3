"""The blocks of an Exodus file: elements given by their nodes, and polyhedra by their faces."""

from functools import cache, partial

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError, NotShown, counted, note
from ...mesh.cells import POLYGON, POLYHEDRON
from ..grids import as_indices
from ..netcdf import NetCDF
from ..text import quoted
from ..vtk.cells import face_stream
from .cells import to_vtk
from .variables import lists, numbers

# A cell type, the cells' sizes, and their nodes counted from 0, or for polyhedra `Grid.faces`.
Block = tuple[int, Array, Array]
_NONE = np.zeros(0, np.int64)
_CORNERS = {"TRI": 3, "QUA": 4}


def read_blocks(file: NetCDF, count: int) -> list[Block]:
    """Return the `count` element blocks, with a note if others are left out."""
    faces, blocks = cache(partial(_faces, file)), []
    for number in range(1, count + 1):
        if not file.dimension(f"num_el_in_blk{number}"):
            blocks.append((0, _NONE, _NONE))
        # Ordinary elements may list their faces too, which adds nothing to their nodes.
        elif file.shape(f"facconn{number}") and not file.shape(f"connect{number}"):
            blocks.append(_polyhedra(file, number, *faces()))
        else:
            blocks.append(_elements(file, number))
    used = any(code == POLYHEDRON for code, _, _ in blocks)
    for key, what in (("num_ed_blk", "edge block"), ("num_fa_blk", "face block")):
        if (others := file.dimension(key)) and not (used and key == "num_fa_blk"):
            note(NotShown(f"only element blocks are read; skipped: {counted(others, what)}"))
    return blocks


def _elements(file: NetCDF, number: int) -> Block:
    name = f"connect{number}"
    if file.shape(name) and file.text(name, "elem_type").upper() == "NSIDED":
        return POLYGON, *lists(file, name, f"ebepecnt{number}", 3)
    nodes = numbers(file, name, 2)
    code, nodes = to_vtk(file.text(name, "elem_type"), nodes, file.dimension("num_dim") or 3)
    return code, np.full(len(nodes), nodes.shape[1]), as_indices(nodes, name).astype(np.int64) - 1


def _faces(file: NetCDF) -> tuple[Array, Array]:
    """Return the offsets and the nodes of all faces, which are numbered through all their blocks."""
    if not file.dimension("num_fa_blk"):
        raise InputError("the file has polyhedra, but no face blocks")
    parts = [(_NONE, _NONE)]
    for number in range(1, len(numbers(file, "fa_prop1", 1)) + 1):
        if file.dimension(f"num_fa_in_blk{number}"):
            sizes, nodes = lists(file, name := f"fbconn{number}", f"fbepecnt{number}", 3)
            kind = file.text(name, "elem_type")
            if (sizes != _CORNERS.get(kind[:3].upper(), sizes)).any():
                raise InputError(
                    f"polyhedra with faces of type {quoted(kind)} and {sizes.max()} nodes "
                    "are not supported"
                )
            parts.append((sizes, nodes))
    sizes, nodes = map(np.concatenate, zip(*parts, strict=True))
    return offsets_of(sizes), nodes


def _polyhedra(file: NetCDF, number: int, face_offsets: Array, face_nodes: Array) -> Block:
    sizes, faces = lists(file, name := f"facconn{number}", f"ebepecnt{number}", 1)
    # This also bounds the memory, since each use of a face copies its nodes.
    if np.unique(faces, return_counts=True)[1].max(initial=0) > 2:
        raise InputError(f"a face in {name!r} belongs to more than two polyhedra")
    stream, bounds = face_stream(face_offsets, face_nodes, offsets_of(sizes), faces)
    return POLYHEDRON, np.diff(bounds), stream
