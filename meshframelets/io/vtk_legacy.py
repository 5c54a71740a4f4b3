"""Read a legacy .vtk file of version 1.0 to 5.1, ASCII or binary."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError, note
from ..mesh.grid import Grid, as_points
from ..mesh.records import split_records
from . import vtk_cells
from .steps import Steps
from .text import quoted, without_bom
from .vtk_legacy_stream import Stream, unescape

_SIGNATURE = re.compile(rb"#\s*vtk\s+DataFile(?:\s+Version\s+(\d{1,4}))?", re.IGNORECASE)
_POLY_LISTS = {
    "VERTICES": "Verts",
    "LINES": "Lines",
    "POLYGONS": "Polys",
    "TRIANGLE_STRIPS": "Strips",
}
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
# The sections that describe each dataset's mesh.
_DATASETS = {
    "UNSTRUCTURED_GRID": {"POINTS", "CELLS", "CELL_TYPES"},
    "POLYDATA": {"POINTS", *_POLY_LISTS},
    "STRUCTURED_GRID": {"DIMENSIONS", "EXTENT", "POINTS"},
    "RECTILINEAR_GRID": {"DIMENSIONS", "EXTENT", *_AXES},
    "STRUCTURED_POINTS": {"DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION"},
}
# Each attribute's role, and its number of components where the header does not give it.
_ATTRIBUTES = {
    "SCALARS": ("Scalars", 1),
    "COLOR_SCALARS": ("Scalars", 0),
    "VECTORS": ("Vectors", 3),
    "NORMALS": ("Normals", 3),
    "TENSORS": ("Tensors", 9),
    "TENSORS6": ("Tensors", 6),
    "TEXTURE_COORDINATES": ("TCoords", 0),
    "GLOBAL_IDS": ("GlobalIds", 1),
    "PEDIGREE_IDS": ("PedigreeIds", 1),
    "EDGE_FLAGS": ("EdgeFlag", 1),
}


def read(path: Path) -> Steps:
    """Read the file as a single snapshot."""
    return Steps.single(read_grid(path))


def read_grid(path: Path) -> Grid:
    """Read the file's dataset as explicit cells."""
    return _Reader(Stream(without_bom(path.read_bytes()).lstrip())).read()


class _Reader:
    """Collects the sections, which may come in any order, and then builds the grid."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.version = 0
        self.mesh: dict[str, Array] = {}
        self.cell_lists: dict[str, tuple[Array, Array]] = {}
        self.data: dict[str, dict[str, Array]] = {"PointData": {}, "CellData": {}, "FieldData": {}}
        self.rows: dict[str, int] = {}
        self.where = "FieldData"
        self.component_names: dict[str, list[str]] = {}
        self.roles: dict[str, str] = {}

    def read(self) -> Grid:
        stream = self.stream
        dataset = self._header()
        previous = "the header"
        while not stream.at_end():
            keyword = stream.keyword(previous)
            if keyword in _DATASETS[dataset]:
                self._mesh_section(keyword)
            elif keyword in ("POINT_DATA", "CELL_DATA"):
                self.where = "PointData" if keyword == "POINT_DATA" else "CellData"
                self.rows[self.where] = stream.count(keyword)
            elif keyword == "FIELD":
                self._field()
            elif keyword == "LOOKUP_TABLE":
                name = quoted(stream.word(keyword))
                self._colours(4 * stream.count(keyword), f"lookup table {name}")
                note(f"the colour table {name} was skipped")
            elif keyword in _ATTRIBUTES and self.rows:
                self._attribute(keyword)
            elif keyword in _ATTRIBUTES:
                raise InputError(f"{keyword} comes before any POINT_DATA or CELL_DATA")
            elif stream.position == len(stream.data):
                raise InputError(f"the file is cut short or damaged: it ends in {quoted(keyword)}")
            else:
                raise InputError(
                    f"{quoted(keyword)} after {previous} is no section of {dataset}: "
                    "a count is wrong, or the file is damaged"
                )
            previous = keyword
        return self._build(dataset)

    def _header(self) -> str:
        stream = self.stream
        if not (signature := _SIGNATURE.match(stream.line())):
            raise InputError(
                "this is not a legacy VTK file: it lacks '# vtk DataFile' at its start"
            )
        self.version = int(signature[1] or 0)
        stream.line()
        form = stream.keyword("the header")
        if form not in ("ASCII", "BINARY"):
            raise InputError(f"the header has {quoted(form)} where ASCII or BINARY should be")
        stream.binary = form == "BINARY"
        if (keyword := stream.keyword("the header")) != "DATASET":
            raise InputError(f"the header has {quoted(keyword)} where DATASET should be")
        dataset = stream.keyword("the header")
        if dataset not in _DATASETS:
            raise InputError(f"the dataset type {quoted(dataset)} is not supported")
        return dataset

    def _mesh_section(self, keyword: str) -> None:
        stream = self.stream
        if keyword in self.mesh or keyword in self.cell_lists:
            raise InputError(f"the file has two {keyword} sections")
        if keyword == "CELLS" or keyword in _POLY_LISTS:
            self.cell_lists[keyword] = self._cell_list(keyword)
        elif keyword == "CELL_TYPES":
            self.mesh[keyword] = stream.values(stream.count(keyword), "int", keyword)
        elif keyword == "POINTS" or keyword in _AXES:
            components = 3 if keyword == "POINTS" else 1
            self.mesh[keyword] = self._typed(stream.count(keyword), components, keyword)
        elif keyword in ("DIMENSIONS", "EXTENT"):
            self.mesh[keyword] = stream.numbers(6 if keyword == "EXTENT" else 3, "i4", keyword)
        else:
            values = stream.numbers(9 if keyword == "DIRECTION" else 3, float, keyword)
            self.mesh[keyword.replace("ASPECT_RATIO", "SPACING")] = values

    def _typed(self, rows: int, components: int, what: str) -> Array:
        """Read the type that ends a header, and then the flat numbers."""
        values = self.stream.values(rows * components, self.stream.keyword(what), what)
        if values.dtype.kind == "U":
            raise InputError(f"{what} holds text, not numbers")
        self.stream.metadata(components)
        return values

    def _cell_list(self, keyword: str) -> tuple[Array, Array]:
        stream = self.stream
        count, size = stream.count(keyword), stream.count(keyword)
        # The content tells the two layouts apart, since some writers misstate their version.
        if not stream.accept("OFFSETS"):
            return split_records(stream.values(size, "int", keyword), count, keyword)
        offsets = vtk_cells.as_indices(self._typed(count, 1, "OFFSETS"), "OFFSETS")
        if (word := stream.keyword(keyword)) != "CONNECTIVITY":
            raise InputError(f"{keyword} has {quoted(word)} where CONNECTIVITY should be")
        items = vtk_cells.as_indices(self._typed(size, 1, "CONNECTIVITY"), "CONNECTIVITY")
        offsets = vtk_cells.check_offsets(offsets if count else np.zeros(1, np.int64), keyword)
        if offsets[-1] != size:
            raise InputError(f"the offsets of {keyword} end at {offsets[-1]:,}, not at {size:,}")
        return offsets, items

    def _attribute(self, keyword: str) -> None:
        stream = self.stream
        name = unescape(stream.word(keyword))
        what = f"array {quoted(name)}"
        role, components = _ATTRIBUTES[keyword]
        components = components or stream.count(what)
        rows = self.rows[self.where]
        if keyword == "COLOR_SCALARS":
            values = self._colours(rows * components, what)
        else:
            kind = stream.keyword(what)
            if keyword == "SCALARS":
                if stream.peek_line().strip()[:1].isdigit():
                    components = stream.count(what)
                if stream.accept("LOOKUP_TABLE"):
                    stream.word(what)
                elif stream.binary:
                    raise InputError(f"{what} lacks its LOOKUP_TABLE line")
            values = stream.values(rows * components, kind, what)
        self.roles.setdefault(f"{self.where}.{role}", self._store(name, values, components))

    def _colours(self, count: int, what: str) -> Array:
        """Return bytes, which an ASCII file gives as fractions of 255."""
        if self.stream.binary:
            return self.stream.values(count, "unsigned_char", what)
        fractions = self.stream.values(count, "float", what)
        if not ((fractions >= 0) & (fractions <= 1)).all():
            raise InputError(f"the colours of {what} do not lie between 0 and 1")
        return (255.0 * fractions.astype(float) + 0.5).astype(np.uint8)

    def _field(self) -> None:
        stream = self.stream
        stream.word("FIELD")
        for _ in range(stream.count("FIELD")):
            name = unescape(stream.word("FIELD"))
            if name == "NULL_ARRAY":
                continue
            what = f"array {quoted(name)}"
            components, rows = stream.count(what), stream.count(what)
            values = stream.values(rows * components, stream.keyword(what), what)
            self._store(name, values, components)
            # The format has no keyword for these roles, yet the cells are wrong without them.
            role = f"{self.where}.{name}"
            if role in ("PointData.RationalWeights", "CellData.HigherOrderDegrees"):
                self.roles[role] = name

    def _store(self, name: str, values: Array, components: int) -> str:
        if not 0 < components < 1 << 31:
            raise InputError(f"array {quoted(name)} claims {components:,} components")
        table = values if components == 1 else values.reshape(-1, components)
        name = vtk_cells.add_array(self.data[self.where], name, table)
        if names := self.stream.metadata(components):
            self.component_names[name] = names
        return name

    def _section(self, keyword: str) -> Array:
        if keyword not in self.mesh:
            raise InputError(f"the file has no {keyword} section; it may be cut short")
        return self.mesh[keyword]

    def _points(self) -> Array:
        return as_points(self._section("POINTS").reshape(-1, 3))

    def _check_rows(self, points: int, cells: int) -> None:
        for where, noun, count in (("PointData", "points", points), ("CellData", "cells", cells)):
            for stated in (self.rows.get(where, count), *map(len, self.data[where].values())):
                if stated != count:
                    raise InputError(
                        f"there is data for {stated:,} {noun}, but there are {count:,}"
                    )

    def _build(self, dataset: str) -> Grid:
        if dataset == "UNSTRUCTURED_GRID":
            grid = self._unstructured()
        elif dataset == "POLYDATA":
            lists = {_POLY_LISTS[keyword]: runs for keyword, runs in self.cell_lists.items()}
            grid = vtk_cells.poly_grid(self._points(), lists)
        else:
            grid = self._lattice(dataset)
        grid = replace(
            grid,
            point_data=self.data["PointData"],
            cell_data=self.data["CellData"],
            field_data=self.data["FieldData"],
            component_names=self.component_names,
            roles=self.roles,
        ).check()
        self._check_rows(len(grid.points), len(grid.types))
        return vtk_cells.renumber_hexahedra(grid) if self.version < 5 else grid

    def _unstructured(self) -> Grid:
        points = self._points()
        if not self.cell_lists and not len(self.mesh.get("CELL_TYPES", ())):
            return Grid.from_blocks(points, [])
        if not self.cell_lists:
            raise InputError("the file has CELL_TYPES but no CELLS")
        offsets, connectivity = self.cell_lists["CELLS"]
        count = len(offsets) - 1
        types = self._section("CELL_TYPES") if count else self.mesh.get("CELL_TYPES", offsets[:0])
        if len(types) != count:
            raise InputError(f"there are {len(types):,} CELL_TYPES for {count:,} CELLS")
        grid = Grid(points, vtk_cells.as_types(types), offsets, connectivity)
        return vtk_cells.unpack_polyhedra(grid)

    def _lattice(self, dataset: str) -> Grid:
        if "EXTENT" in self.mesh:
            extent = self.mesh["EXTENT"].tolist()
        else:
            extent = [end for n in self._section("DIMENSIONS").tolist() for end in (0, n - 1)]
        shape = vtk_cells.lattice_shape(extent)
        count, cells = vtk_cells.lattice_counts(shape)
        # Before anything is built, the arrays must prove that the lattice is as large as it claims.
        self._check_rows(count, cells)
        if dataset == "STRUCTURED_GRID":
            points = self._points()
            if len(points) != count:
                raise InputError(f"there are {len(points):,} POINTS for DIMENSIONS of {count:,}")
            return vtk_cells.lattice_grid(points, shape, aligned=False)
        if not self.data["PointData"] and not self.data["CellData"]:
            vtk_cells.check_bare_lattice(shape)
        if dataset == "RECTILINEAR_GRID":
            axes = [self._section(keyword) for keyword in _AXES]
            if [len(axis) for axis in axes] != shape:
                raise InputError("the numbers of coordinates do not match the DIMENSIONS")
            points = vtk_cells.lattice_points(axes)
        else:
            points = vtk_cells.image_points(
                extent,
                self.mesh.get("ORIGIN", np.zeros(3)),
                self.mesh.get("SPACING", np.ones(3)),
                self.mesh.get("DIRECTION", np.eye(3)),
            )
        return vtk_cells.lattice_grid(points, shape, aligned=True)
