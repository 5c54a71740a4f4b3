"""Write steps as XDMF 3 with an HDF5 file. What a step repeats of the one before is stored once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import h5py
import numpy as np

from ...arrays import Array, columns, identical
from ...errors import note
from ...mesh.grid import Grid
from ..finite_volumes import OUR_COMMENT
from .hdf5 import created, keeps_cells, unused
from .vtk import NOT_XML, attributes
from .xdmf_cells import Topology, topology

LEAST_STEP = 2 * np.finfo(float).eps  # the XDMF 2 reader takes times that are nearer for one
# Six components are not declared as Tensor6, whose order is xx xy xz yy yz zz: ParaView's XDMF 3
# readers would label those in VTK's order. A Matrix comes out of every reader as it went in.
_ATTRIBUTES = {1: "Scalar", 3: "Vector", 9: "Tensor"}
_NUMBERS = {"f": "Float", "i": "Int", "u": "UInt"}
_BYTES = {"i": "Char", "u": "UChar"}
# Readers split a reference at these, strip it, or cannot parse it.
_NOT_IN_REFERENCES = re.compile(rf"[:|\t\n\r]|\A\s|{NOT_XML.pattern}")
_NOT_PLAIN = re.compile(r"[^\w-]", re.ASCII)


def heavy_name(target: Path) -> str:
    """Return the name of the HDF5 file beside an XDMF file."""
    name = _NOT_IN_REFERENCES.sub("_", target.stem) + ".h5"
    if name != f"{target.stem}.h5":
        note(f"XDMF cannot refer to {target.stem + '.h5'!r}; the values are in {name!r}")
    return name


class _Heavy:
    """The HDF5 file: a group for each array, and in it a dataset for each step that changes it."""

    def __init__(self, file: h5py.File, name: str) -> None:
        self._file, self._name = file, escape(name, quote=False)
        self._groups: dict[tuple[str, str], h5py.Group] = {}
        self._last: dict[tuple[str, str], tuple[Array, str]] = {}
        self._now: dict[tuple[str, str], tuple[Array, str]] = {}
        self._step = -1

    def next_step(self) -> None:
        self._step, self._last, self._now = self._step + 1, self._now, {}

    def item(
        self, key: tuple[str, str], values: Array, matrix: bool = False, anew: bool = False
    ) -> str:
        """Store an array unless the step before has it, and return its DataItem.

        A `matrix` is declared as one row for each point or cell, as the XDMF 2 reader needs.
        With `anew`, even an array that is not stored again gets another name.
        """
        last, place = self._last.get(key, (None, ""))
        if not (same := identical(values, last)) or anew:
            if key not in self._groups:
                parent = self._file.require_group(key[0])
                self._groups[key] = parent.create_group(unused(_NOT_PLAIN.sub("_", key[1]), parent))
            group = self._groups[key]
            group[str(self._step)] = self._file[place] if same else values
            place = f"{group.name}/{self._step}"
        self._now[key] = values, place
        shape = (len(values), 1, values.shape[1]) if matrix else values.shape
        pairs = {
            "Dimensions": " ".join(map(str, shape)),
            "NumberType": (_NUMBERS if values.itemsize > 1 else _BYTES)[values.dtype.kind],
            "Precision": values.itemsize,
            "Format": "HDF",
        }
        return f"<DataItem{attributes(pairs)}>{self._name}:{place}</DataItem>"


def write(path: Path, heavy: Path, grids: Iterable[Grid], times: Sequence[float]) -> None:
    """Write a temporal collection."""
    with created(heavy) as (file, writing), path.open("w", encoding="utf-8", newline="\n") as xml:
        store, last = _Heavy(file, heavy.name), None
        for step, grid in enumerate(grids):
            lines = [] if last else _head(grid)
            if not keeps_cells(last, grid):
                cells = topology(grid)
            store.next_step()
            # While a mesh keeps its name, the XDMF 2 reader keeps the arrays of other steps on it.
            anew = last is not None and _names(last) != _names(grid)
            with writing():
                lines += _grid(store, grid, cells, float(times[step]), anew)
            xml.writelines(f"{line}\n" for line in lines)
            last = grid
        xml.write("</Grid>\n</Domain>\n</Xdmf>\n")


def _head(first: Grid) -> list[str]:
    lines = ['<?xml version="1.0" encoding="utf-8"?>', *[OUR_COMMENT] * first.cell_means]
    collection = '<Grid Name="series" GridType="Collection" CollectionType="Temporal">'
    return [*lines, '<Xdmf Version="3.0">', "<Domain>", collection]


def _names(grid: Grid) -> list[set[str]]:
    return [set(arrays) for arrays in (grid.point_data, grid.cell_data, grid.field_data)]


def _grid(store: _Heavy, grid: Grid, cells: Topology, time: float, anew: bool) -> Iterator[str]:
    yield '<Grid Name="mesh" GridType="Uniform">'
    yield f'  <Time Value="{time!r}"/>'
    numbers = store.item(("Mesh", "cells"), cells.numbers, anew=anew)
    yield f"  <Topology{attributes(cells.attributes)}>{numbers}</Topology>"
    yield f'  <Geometry GeometryType="XYZ">{store.item(("Mesh", "points"), grid.points)}</Geometry>'
    for center, section, arrays in (
        ("Node", "PointData", grid.point_data),
        ("Cell", "CellData", grid.cell_data),
        ("Grid", "FieldData", grid.field_data),
    ):
        for name, given in arrays.items():
            if (own := NOT_XML.sub("\ufffd", name)) != name:
                own = unused(own, arrays)
                note(f"XDMF cannot hold the name {name!r}; the array is written as {own!r}")
            if given.dtype.kind == "U":
                note(f"the text {name!r} is written as XDMF's Information, which viewers hide")
                for text in given.ravel().tolist():
                    yield f"  <Information{attributes({'Name': own, 'Value': text})}/>"
                continue
            values = _readable(name, columns(given))
            if center == "Cell" and cells.parents is not None:
                values = values[cells.parents]
            kind = _ATTRIBUTES.get(values.shape[1], "Matrix")
            if kind == "Scalar" and center != "Grid":
                values = values[:, 0]
            pairs = {"Name": own, "AttributeType": kind, "Center": center}
            item = store.item((section, name), values, kind == "Matrix" and center != "Grid")
            yield f"  <Attribute{attributes(pairs)}>{item}</Attribute>"
    yield "</Grid>"


def _readable(name: str, values: Array) -> Array:
    """Return the values in another type if readers would clip theirs to 32 bits."""
    if values.dtype != np.uint64:
        return values
    if values.max() < 2**63:
        return values.view(np.int64)
    note(f"{name!r} has integers too large for XDMF, and is rounded to doubles; a .vtkhdf holds it")
    return values.astype(float)
