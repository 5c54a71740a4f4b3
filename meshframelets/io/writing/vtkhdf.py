"""Write steps as one VTKHDF UnstructuredGrid. What a step repeats of the one before is stored once."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import prod
from pathlib import Path

import h5py
import numpy as np

from ...arrays import Array, columns, identical, offsets_of
from ...errors import counted, note
from ...mesh.fields import STRUCTURAL
from ...mesh.grid import Grid
from ...mesh.records import face_point_mask, face_starts
from ..finite_volumes import MEANS
from .hdf5 import created, keeps_cells, unused

# Bytes in a chunk: few for the many small arrays of field data, and no more than readers cache.
_LEAST_CHUNK, _MOST_CHUNK = 1 << 12, 1 << 20
_TEXT = h5py.string_dtype("ascii")  # VTK takes the bytes as UTF-8, but crashes on that label
_EXACT = 2**53  # doubles hold the integers up to this
_NOT_IN_NAMES = re.compile(r"[/\x00\ud800-\udfff]|\A[\s.]|\s\Z")


class _Column:
    """A dataset that grows by rows, and takes a wider type when new rows need one."""

    def __init__(self, group: h5py.Group, name: str, like: Array) -> None:
        self.group, self.name, self.shape, self.dtype = group, name, like.shape[1:], like.dtype
        self.rows, self.widened = 0, False
        self._last: tuple[Array | None, int] = None, 0
        self._huge = False
        row = like.itemsize * prod(self.shape)
        # Equal parts of a step, so that writing one fills whole chunks.
        rows = -(-len(like) // max(1, -(-like.nbytes // _MOST_CHUNK)))
        self._chunk = max(rows, _LEAST_CHUNK // row, 1)
        self.data = self._create(name)

    def _create(self, name: str | None) -> h5py.Dataset:
        return self.group.create_dataset(
            name,
            (self.rows, *self.shape),
            _TEXT if self.dtype.kind == "O" else self.dtype,
            maxshape=(None, *self.shape),
            chunks=(self._chunk, *self.shape),
        )

    def takes(self, values: Array) -> bool:
        """Tell whether some type holds both these rows and the earlier ones exactly."""
        common = np.result_type(self.dtype, values.dtype)
        if values.shape[1:] != self.shape or self.dtype == values.dtype:
            return values.shape[1:] == self.shape
        return common.kind in "iu" or (common.kind == "f" and not (self._huge or _is_huge(values)))

    def append(self, values: Array) -> int:
        """Add rows, and return where they start."""
        if (common := np.result_type(self.dtype, values.dtype)) != self.dtype:
            self.dtype, old = common, self.data
            self.data = self._create(None)
            for at in range(0, self.rows, self._chunk):
                self.data[at : at + self._chunk] = old[at : at + self._chunk].astype(common)
            self.data.attrs.update(old.attrs)
            del self.group[self.name]
            self.group[self.name], self.widened = self.data, True
        self.widened |= values.dtype != common
        self._huge = self._huge or _is_huge(values)
        start, self.rows = self.rows, self.rows + len(values)
        self.data.id.set_extent((self.rows, *self.shape))
        self.data[start:] = values.astype(common, copy=False)
        return start

    def append_blank(self, rows: int) -> tuple[int, str]:
        """Add rows that stand for no value; return where they start, and what they hold."""
        shape = rows, *self.shape
        if self.dtype.kind == "O":
            return self.append(np.full(shape, "", object)), "empty"
        if self._huge:
            return self.append(np.zeros(shape, self.dtype)), "0"
        return self.append(np.full(shape, np.nan, np.result_type(self.dtype, np.float32))), "NaN"

    def place(self, values: Array) -> int:
        """Return where rows start, which are added unless they are the last ones again."""
        last, start = self._last
        if values.dtype.kind == "O" or not identical(values, last):
            self._last = _, start = values, self.append(values)
        return start


def _is_huge(values: Array) -> bool:
    wide = values.dtype.kind in "iu" and values.itemsize == 8
    return wide and max(int(values.max(initial=0)), -int(values.min(initial=0))) > _EXACT


class _Meshes:
    """The points and cells. Each new set of cells is a *part*, which later steps may refer to."""

    def __init__(self, root: h5py.Group) -> None:
        self._root, self._columns = root, dict[str, _Column]()
        self._last: Grid | None = None
        self._counts = defaultdict[str, list[int]](list)
        self._starts = defaultdict[str, list[int]](list)
        self._parts: list[int] = []

    def _column(self, name: str, like: Array) -> _Column:
        if name not in self._columns:
            self._columns[name] = _Column(self._root, name, like)
        return self._columns[name]

    def add(self, grid: Grid) -> None:
        last, self._last = self._last, grid
        self._starts["PointOffsets"].append(self._column("Points", grid.points).place(grid.points))
        if not keeps_cells(last, grid):
            self._add_part(grid)
        self._parts.append(len(self._counts["Points"]) - 1)

    def _add_part(self, grid: Grid) -> None:
        lists = {"Types": grid.types, "Offsets": grid.offsets, "Connectivity": grid.connectivity}
        counts = {
            "Points": len(grid.points),
            "Cells": len(grid.types),
            "ConnectivityIds": len(grid.connectivity),
        }
        if grid.faces is not None and "FaceOffsets" not in self._columns:
            # From the first polyhedron on, every part needs lists of faces, the earlier ones too.
            for cells in self._counts["Cells"]:
                self._add_faces(np.zeros(0, np.int64), np.zeros(cells + 1, np.int64))
        if grid.faces is not None and grid.face_offsets is not None:
            self._add_faces(grid.faces, grid.face_offsets)
        elif "FaceOffsets" in self._columns:
            self._add_faces(np.zeros(0, np.int64), np.zeros(len(grid.offsets), np.int64))
        self._add_lists(lists, counts)

    def _add_faces(self, faces: Array, offsets: Array) -> None:
        starts, owners = face_starts(faces, offsets)
        points = faces[face_point_mask(faces, offsets)]
        lists = {
            "FaceOffsets": offsets_of(faces[starts]),
            "FaceConnectivity": points.astype(np.int64),
            "PolyhedronOffsets": offsets_of(np.bincount(owners, minlength=len(offsets) - 1)),
            "PolyhedronToFaces": np.arange(len(starts), dtype=np.int64),
        }
        count = len(starts)
        self._add_lists(
            lists,
            {"Faces": count, "FaceConnectivityIds": len(points), "PolyhedronToFaceIds": count},
        )

    def _add_lists(self, lists: dict[str, Array], counts: dict[str, int]) -> None:
        for name, values in lists.items():
            # VTK copies a list of cells unless its offsets and its points have one type.
            typed = values if name == "Types" else values.astype(np.int64, copy=False)
            self._column(name, typed).append(typed)
        for name, count in counts.items():
            self._counts[name].append(count)

    def finish(self, steps: h5py.Group | None) -> None:
        """Write the sizes of the parts, and where each step's mesh starts."""
        for name, counts in self._counts.items():
            self._root[f"NumberOf{name}"] = np.array(counts, np.int64)
        if steps is None:
            return
        tables = {"PartOffsets": self._parts, "NumberOfParts": [1] * len(self._parts)}
        for name, counted_in in (
            ("CellOffsets", "Cells"),
            ("ConnectivityIdOffsets", "ConnectivityIds"),
            ("FaceOffsetsOffsets", "Faces"),
            ("FaceConnectivityOffsets", "FaceConnectivityIds"),
            ("PolyhedronToFaceIdOffsets", "PolyhedronToFaceIds"),
        ):
            if counted_in in self._counts:
                starts = offsets_of(np.array(self._counts[counted_in]))
                tables[name] = starts[self._parts].tolist()
        for name, table in (tables | self._starts).items():
            steps[name] = np.array(table, np.int64)


class _Arrays:
    """The point, cell or field data. The format wants each array in every step, and of one type."""

    def __init__(self, root: h5py.Group, section: str) -> None:
        self._group, self._section = root.create_group(section, track_order=True), section
        self._columns = defaultdict[str, list[_Column]](list)
        self._runs = defaultdict[_Column, dict[int, tuple[int, int]]](dict)  # start and length
        self._lengths: list[int] = []

    def add(self, arrays: dict[str, Array], length: int, roles: dict[str, str]) -> None:
        """Add a step's arrays. One that is absent gets a stand-in of this `length`."""
        active = {name: role for key, name in roles.items() if (role := self._role(key))}
        # An array has one role here, and without these the cells would have another shape.
        active |= {roles.get(f"{self._section}.{role}", role): role for role in STRUCTURAL}
        for name, given in arrays.items():
            values = _as_rows(given)
            column = next((c for c in self._columns[name] if c.takes(values)), None)
            if column is None:
                column = self._new(name, values, arrays)
            if name in active and column not in self._runs:
                column.data.attrs["Attribute"] = np.bytes_(active[name])
            self._runs[column][len(self._lengths)] = column.place(values), len(values)
        self._lengths.append(length)

    def _role(self, key: str) -> str:
        section, _, role = key.partition(".")
        return role if section == self._section and role.isascii() else ""

    def _new(self, name: str, values: Array, arrays: dict[str, Array]) -> _Column:
        own = unused(_NOT_IN_NAMES.sub("_", name), {*self._group, *arrays.keys() - {name}})
        if self._columns[name]:
            note(
                f"{name!r} changes its components or its type, and VTKHDF has one for all steps; "
                f"the new form is written as {own!r}"
            )
        elif own != name:
            note(f"VTKHDF cannot hold the name {name!r}; the array is written as {own!r}")
        self._columns[name].append(_Column(self._group, own, values))
        return self._columns[name][-1]

    def finish(self, steps: h5py.Group | None) -> None:
        """Fill the gaps, and write where each step's arrays start."""
        if steps is None:
            return
        starts = steps.create_group(f"{self._section}Offsets")
        sizes = steps.create_group("FieldDataSizes") if self._section == "FieldData" else None
        for column, runs in self._runs.items():
            if gaps := {i: n for i, n in enumerate(self._lengths) if i not in runs}:
                start, word = column.append_blank(max(gaps.values()))
                runs |= {i: (start, n) for i, n in gaps.items()}
                note(
                    f"VTKHDF has each array in all steps, so {column.name!r} is {word} in the "
                    f"{counted(len(gaps), 'step')} without it; an .xdmf or a .pvd leaves it out"
                )
            if column.widened:
                note(f"{column.name!r} is written as {column.dtype}, one type for all its steps")
            table = np.array([runs[i] for i in range(len(runs))], np.int64)
            starts[column.name] = table[:, 0]
            if sizes is not None:
                table[:, 0] = prod(column.shape)
                sizes[column.name] = table


def _as_rows(values: Array) -> Array:
    if values.dtype.kind == "U":
        texts = [
            t.replace("\0", "\ufffd").encode(errors="replace") for t in values.ravel().tolist()
        ]
        return np.array(texts, object)
    values = columns(values)
    return values[:, 0] if values.shape[1] == 1 else values


def write(path: Path, grids: Iterable[Grid], times: Sequence[float] | None) -> None:
    """Write a series, or with no `times` a snapshot."""
    with created(path) as (file, writing):
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = np.array([2, 6], np.int64)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        meshes = _Meshes(root)
        points, cells, fields = (_Arrays(root, f"{s}Data") for s in ("Point", "Cell", "Field"))
        for grid in grids:
            with writing():
                meshes.add(grid)
                points.add(grid.point_data, len(grid.points), grid.roles)
                cells.add(grid.cell_data, len(grid.types), grid.roles)
                fields.add(grid.field_data, 1, {})
                if grid.cell_means and MEANS not in file.attrs:
                    file.attrs[MEANS] = 1
        steps = None
        if times is not None:
            steps = root.create_group("Steps")
            steps.attrs["NSteps"] = np.int64(len(times))
            steps["Values"] = np.array(times, float)
        for part in (meshes, points, cells, fields):
            part.finish(steps)
