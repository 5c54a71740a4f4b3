"""Read a legacy .vtk file of version 1.0 to 5.1, ASCII or binary."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError, note
from ...mesh.grid import Grid
from ...mesh.merge import merge_blocks
from ...mesh.records import split_records
from ..finite_volumes import has_means
from ..grids import add_array, as_indices
from ..steps import Steps
from ..text import quoted, read_bytes, without_bom
from . import cells as vtk_cells
from .legacy_mesh import AXES, POLY_LISTS, Sections
from .legacy_stream import Stream, known, unescape
from .times import stated_time

_SIGNATURE = re.compile(rb"#\s*vtk\s+DataFile(?:\s+Version\s+(\d{1,4}))?", re.IGNORECASE)
# The sections that describe each dataset's mesh.
_DATASETS = {
    "UNSTRUCTURED_GRID": {"POINTS", "CELLS", "CELL_TYPES"},
    "POLYDATA": {"POINTS", *POLY_LISTS},
    "STRUCTURED_GRID": {"DIMENSIONS", "EXTENT", "POINTS", "BLANKING"},
    "RECTILINEAR_GRID": {"DIMENSIONS", "EXTENT", *AXES},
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
_SECTIONS = {"POINT_DATA", "CELL_DATA", "FIELD", "LOOKUP_TABLE", *_ATTRIBUTES}
_COMPONENTS = re.compile(rb"[ \t]*\d|\s*\d+\s+LOOKUP_TABLE\s+\S+\s*?[\r\n]", re.IGNORECASE)
_LAST_LINE = re.compile(rb"[\t -~]*+[\r\n]\s*+\Z")
_COMPOSITES = ("MULTIBLOCK", "MULTIPIECE", "PARTITIONED", "PARTITIONED_COLLECTION")


def read(path: Path) -> Steps:
    """Read the file as a single snapshot."""
    grid = read_grid(path)
    return Steps(lambda _: grid, stated_time(grid.field_data))


def read_grid(path: Path) -> Grid:
    """Read the file's dataset as explicit cells."""
    reader = _Reader(Stream(data := without_bom(read_bytes(path)).lstrip()))
    grid = reader.read()
    # Where foamToVTK has no such title, it numbers the cells, in a version older than VTK's own.
    grid.cell_means = has_means(data) or (reader.version == 2 and "cellID" in grid.cell_data)
    return grid


class _Reader(Sections):
    """Collects the sections, which may come in any order, and then builds the grid."""

    def __init__(self, stream: Stream, depth: int = 0) -> None:
        super().__init__()
        self.stream = stream
        self.depth = depth
        self.rows: dict[str, int] = {}
        self.where = "FieldData"

    def read(self) -> Grid:
        dataset = self._header()
        if dataset not in _COMPOSITES:
            return self._dataset(dataset)
        blocks = list(self._children())
        grid = merge_blocks([block for _, block in blocks], [name for name, _ in blocks])
        return replace(grid, field_data=grid.field_data | self.data["FieldData"])

    def _dataset(self, dataset: str) -> Grid:
        stream = self.stream
        previous, sections = "the header", _SECTIONS | _DATASETS[dataset]
        while not stream.at_end() and not (self.depth and stream.accept("ENDCHILD")):
            keyword = known(stream.keyword(previous), sections)
            if keyword in _DATASETS[dataset]:
                self._mesh_section(keyword)
            elif keyword in ("POINT_DATA", "CELL_DATA"):
                self.where = "PointData" if keyword == "POINT_DATA" else "CellData"
                self.rows[self.where] = stream.count(keyword)
            elif keyword == "FIELD":
                self._field()
            elif keyword == "LOOKUP_TABLE":
                name = quoted(stream.word(keyword))
                kind = "unsigned_char" if stream.binary else "float"
                stream.values(4 * stream.count(keyword), kind, f"lookup table {name}")
                note(f"the colour table {name} was skipped")
            elif keyword in _ATTRIBUTES and self.rows:
                self._attribute(keyword)
            elif keyword in _ATTRIBUTES:
                raise InputError(f"{keyword} comes before any POINT_DATA or CELL_DATA")
            elif self.rows and keyword[0].isalpha() and stream.sees(_LAST_LINE):
                note(f"the last line, which starts with {quoted(keyword)}, was skipped")
                break
            elif stream.position == len(stream.data):
                raise InputError(f"the file is cut short or damaged: it ends in {quoted(keyword)}")
            else:
                raise InputError(
                    f"{quoted(keyword)} after {previous} is no section of {dataset}: "
                    "a count is wrong, or the file is damaged"
                )
            previous = keyword
        return self.build(dataset)

    def _header(self) -> str:
        stream = self.stream
        if not (signature := _SIGNATURE.match(stream.line())):
            raise InputError(
                "this is not a legacy VTK file: it lacks '# vtk DataFile' at its start"
            )
        self.version = int(signature[1] or 0)
        stream.line()
        form = known(stream.keyword("the header"), ("ASCII", "BINARY"))
        if form not in ("ASCII", "BINARY"):
            raise InputError(f"the header has {quoted(form)} where ASCII or BINARY should be")
        stream.binary = form == "BINARY"
        stream.at_end()
        keyword = known(stream.keyword("the header"), ("DATASET",))
        if keyword == "FIELD":
            raise InputError("this VTK file holds only field data, and no mesh")
        if keyword != "DATASET":
            raise InputError(f"the header has {quoted(keyword)} where DATASET should be")
        dataset = known(stream.keyword("the header"), (*_DATASETS, *_COMPOSITES))
        if dataset not in (*_DATASETS, *_COMPOSITES):
            raise InputError(
                f"the dataset type {quoted(dataset)} is not supported; {vtk_cells.CONVERT}"
            )
        return dataset

    def _children(self) -> Iterator[tuple[str, Grid]]:
        """Read the blocks of a composite dataset, each of which is written as a whole file."""
        stream = self.stream
        if self.depth >= vtk_cells.DEEPEST_BLOCK:
            raise InputError(f"its blocks are nested more than {vtk_cells.DEEPEST_BLOCK} deep")
        stream.expect("CHILDREN")
        for place in range(stream.count("CHILDREN")):
            stream.expect("CHILD")
            code, _, label = stream.line().strip().partition(b" ")
            if code == b"-1":  # an empty block
                stream.expect("ENDCHILD")
                continue
            name = unescape(label.strip(b" []")) or f"block {place}"
            child = _Reader(stream, self.depth + 1)
            if (dataset := child._header()) in _COMPOSITES:
                yield from ((f"{name}/{inner}", grid) for inner, grid in child._children())
            else:
                yield name, child._dataset(dataset)
        if stream.accept("FIELD"):
            self._field()
        if self.depth:
            stream.expect("ENDCHILD")

    def _mesh_section(self, keyword: str) -> None:
        stream = self.stream
        if keyword in self.mesh or keyword in self.cell_lists:
            raise InputError(f"the file has two {keyword} sections")
        if keyword == "CELLS" or keyword in POLY_LISTS:
            self.cell_lists[keyword] = self._cell_list(keyword)
        elif keyword == "CELL_TYPES":
            self.mesh[keyword] = stream.values(stream.count(keyword), "int", keyword)
        elif keyword in ("POINTS", "BLANKING", *AXES):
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
        offsets = as_indices(self._typed(count, 1, "OFFSETS"), "OFFSETS")
        stream.expect("CONNECTIVITY")
        items = as_indices(self._typed(size, 1, "CONNECTIVITY"), "CONNECTIVITY")
        offsets = offsets if count else np.zeros(1, np.int64)
        return vtk_cells.check_offsets(offsets, keyword, size), items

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
                if stream.sees(_COMPONENTS):
                    components = stream.count(what)
                elif joined := re.fullmatch(r"[A-Z_]+([1-4])", kind):  # FreeFEM writes "int1"
                    components = int(joined[1])
                if stream.accept("LOOKUP_TABLE"):
                    stream.word(what)
                elif stream.binary:
                    raise InputError(f"{what} lacks its LOOKUP_TABLE line")
            values = stream.values(rows * components, kind, what)
        self.arrays.roles.setdefault(f"{self.where}.{role}", self._store(name, values, components))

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
            if not components and not rows:
                continue
            where = self.where
            if rows != self.rows.get(where, rows):
                note(f"{what} does not have a value for each point or cell; kept as field data")
                self.where = "FieldData"
            self._store(name, values, components)
            self.where = where
            # The format has no keyword for these roles, yet the cells are wrong without them.
            role = f"{self.where}.{name}"
            if role in ("PointData.RationalWeights", "CellData.HigherOrderDegrees"):
                self.arrays.roles[role] = name

    def _store(self, name: str, values: Array, components: int) -> str:
        if not 0 < components < 1 << 31:
            raise InputError(f"array {quoted(name)} claims {components:,} components")
        table = values if components == 1 else values.reshape(-1, components)
        name = add_array(self.data[self.where], name, table)
        if names := self.stream.metadata(components):
            self.arrays.component_names[name] = names
        return name
