"""Write steps as XDMF 3 with an HDF5 file. What a step repeats of the one before is stored once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import h5py

from ...arrays import Array, columns, identical
from ...errors import note
from ...mesh.grid import MESH_ARRAYS, Grid
from .hdf5 import created, unused
from .vtk import NOT_XML, attributes
from .xdmf_cells import Topology, topology

# Six components are not declared as Tensor6, whose order is xx xy xz yy yz zz: ParaView's XDMF 3
# readers would label those in VTK's order. A Matrix comes out of every reader as it went in.
_ATTRIBUTES = {1: "Scalar", 3: "Vector", 9: "Tensor"}
_NUMBERS = {"f": "Float", "i": "Int", "u": "UInt"}
_BYTES = {"i": "Char", "u": "UChar"}
# Readers split a reference at these, strip it, or cannot parse it.
_NOT_IN_REFERENCES = re.compile(rf"[:|\\\t\n\r]|\A\s|{NOT_XML.pattern}")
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
        self._file, self._name = (
            file,
            name.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
        )
        self._groups: dict[tuple[str, str], h5py.Group] = {}
        self._last: dict[tuple[str, str], tuple[Array, str]] = {}
        self._now: dict[tuple[str, str], tuple[Array, str]] = {}
        self._step = -1

    def next_step(self) -> None:
        self._step, self._last, self._now = self._step + 1, self._now, {}

    def item(self, section: str, name: str, values: Array) -> str:
        """Store an array unless the step before has it, and return its DataItem."""
        last, text = self._last.get(key := (section, name), (None, ""))
        if not identical(values, last):
            if key not in self._groups:
                parent = self._file.require_group(section)
                self._groups[key] = parent.create_group(unused(_NOT_PLAIN.sub("_", name), parent))
            group = self._groups[key]
            group[str(self._step)] = values
            pairs = {
                "Dimensions": " ".join(map(str, values.shape)),
                "NumberType": (_NUMBERS if values.itemsize > 1 else _BYTES)[values.dtype.kind],
                "Precision": values.itemsize,
                "Format": "HDF",
            }
            text = f"<DataItem{attributes(pairs)}>{self._name}:{group.name}/{self._step}</DataItem>"
        self._now[key] = values, text
        return text


def write(path: Path, heavy: Path, grids: Iterable[Grid], times: Sequence[float] | None) -> None:
    """Write a temporal collection, or with no `times` one grid."""
    with created(heavy) as (file, check), path.open("w", encoding="utf-8", newline="\n") as xml:
        xml.write('<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n<Domain>\n')
        if times is not None:
            xml.write('<Grid Name="series" GridType="Collection" CollectionType="Temporal">\n')
        store, last = _Heavy(file, heavy.name), None
        for step, grid in enumerate(grids):
            if not (
                last and all(identical(getattr(last, n), getattr(grid, n)) for n in MESH_ARRAYS[1:])
            ):
                cells = topology(grid)
            last = grid
            store.next_step()
            time = None if times is None else float(times[step])
            xml.writelines(f"{line}\n" for line in _grid(store, grid, cells, time))
            check()
        xml.write("</Grid>\n" * (times is not None) + "</Domain>\n</Xdmf>\n")


def _grid(store: _Heavy, grid: Grid, cells: Topology, time: float | None) -> Iterator[str]:
    yield '<Grid Name="mesh" GridType="Uniform">'
    if time is not None:
        yield f'  <Time Value="{time!r}"/>'
    numbers = store.item("Mesh", "cells", cells.numbers)
    yield f"  <Topology{attributes(cells.attributes)}>{numbers}</Topology>"
    yield f'  <Geometry GeometryType="XYZ">{store.item("Mesh", "points", grid.points)}</Geometry>'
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
                note(
                    f"the text {name!r} is written as XDMF's Information, which viewers do not show"
                )
                for text in given.ravel().tolist():
                    yield f"  <Information{attributes({'Name': own, 'Value': text})}/>"
                continue
            # The Time says as much, and meshio refuses a file with any field data.
            if center == "Grid" and name == "TimeValue" and given.ravel().tolist() == [time]:
                continue
            values = columns(given)
            if center == "Cell" and cells.parents is not None:
                values = values[cells.parents]
            kind = _ATTRIBUTES.get(width := values.shape[1], "Matrix")
            if width == 1 and center != "Grid":
                values = values[:, 0]
            pairs = {"Name": own, "AttributeType": kind, "Center": center}
            yield f"  <Attribute{attributes(pairs)}>{store.item(section, name, values)}</Attribute>"
    yield "</Grid>"
