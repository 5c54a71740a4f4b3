"""Describe the netCDF files of a run, step by step."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from importlib import import_module
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....codec.fields.tolerances import Tolerance
from ....errors import InputError, InternalError, collecting
from ....mesh.fields import catalogue
from ....mesh.grid import Grid
from ....mesh.missing import without_fills
from ...cf import decoded, is_packed, with_nan
from ...exodus.files import tail_of
from ...failures import attributed
from ...origins import Located, Origin, Stretch
from ..keeping import Keeper
from ..references import Reference
from . import recipes
from .blocks import Block, blocks_at
from .declaring import refusals
from .header import fills_of, read_header
from .library import Item
from .stored import Stored, stored

# What is no part of any step waits in memory. Beyond so many bytes, or four steps, it is missing.
_MOST_APART, _MOST_STEPS = 1 << 30, 4
_FEW = 16  # values in a step; variables with no more share a track, which costs more than they do


class File(NamedTuple):
    """One file: its header, what became of its variables, and what cannot be kept of it."""

    path: Path
    header: Item
    located: Located
    lost: list[str]

    def origin(self, opened: Stored, variable: Item) -> Origin | None:
        """Return where the step has a variable's stored numbers, if it does."""
        found = None if variable["group"] else self.located.origins.get(variable["name"])
        numeric = variable["type"] not in ("char", "string")
        return found if found and numeric and not is_packed(opened.file, variable["name"]) else None

    def label(self, variable: Item) -> str:
        """Return the name by which a variable that is no field may get a tolerance, if any."""
        name, located = str(variable["name"]), self.located
        apart = variable["type"] in ("f4", "f8") and not variable["group"]
        return located.labels.get(name, name) if apart and name not in located.origins else ""

    def nameable(self, opened: Stored, block: Block, taken: set[str]) -> str:
        """Return the label of a block, if a tolerance for that would make it lossy."""
        if block.kind == "later" or not (label := self.label(block.variable)):
            return ""
        return "" if label in taken or is_packed(opened.file, block.variable["name"]) else label


def names_in(grid: Grid) -> set[str]:
    """Return the names whose tolerances are meant for a step's own arrays."""
    return {*grid.field_data, *catalogue(grid)}


def blanked(opened: Stored, variable: Item, values: Array, grid: Grid, label: str) -> Array:
    """Return a variable's values as one column, with NaN for those that are missing."""
    known = with_nan(*decoded(opened.file, variable["name"], values.reshape(-1, 1)))
    return without_fills(grid, label, known)


class NetCDFSource:
    """The files of an Exodus run or of a coastal model: a `Source`."""

    share = 1.0

    def __init__(self, reader: str, paths: Sequence[Path], steps: int) -> None:
        self.reader, self.paths = reader, list(paths)
        with attributed():
            found = [(k, s) for k, path in enumerate(paths) for s in self._module.stretches(path)]
        self._members, self.stretches = [k for k, _ in found], list[Stretch](s for _, s in found)
        last = self.stretches[-1]
        # A solver that still runs may have added steps to its last file.
        if 0 < (added := sum(s.steps or 1 for s in self.stretches) - steps) < (last.steps or 1):
            self.stretches[-1] = last._replace(steps=(last.steps or 1) - added)
        self._starts = [0, *accumulate(s.steps or 1 for s in self.stretches)]
        if self._starts[-1] != steps:
            raise InputError("they changed while they were read")
        self._open: tuple[int, list[File] | InputError] | None = None
        self._latest: tuple[int, Item] = -2, {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None, "_latest": (-2, {})}

    @property
    def _module(self) -> Any:
        return import_module(f"...{self.reader}.origins", __package__)

    @cached_property
    def names(self) -> Sequence[str]:
        """The floating-point variables of the first files that are no fields."""
        try:
            with collecting():
                files = self.files(0)
        except InputError:  # `keep` says so
            return []
        return list({f.label(own): 0 for f in files for own in f.header["variables"]}.keys() - {""})

    def place(self, step: int) -> tuple[int, int]:
        """Return the number of a step's stretch, and its row there."""
        number = bisect_right(self._starts, step) - 1
        return number, step - self._starts[number]

    def member(self, step: int) -> tuple[Path, int]:
        """Return the path from which a step was read, and its number there."""
        member = self._members[self.place(step)[0]]
        return self.paths[member], step - self._starts[self._members.index(member)]

    def files_at(self, step: int) -> Sequence[Path]:
        number, row = self.place(step)
        return [*self.stretches[number].files, *([] if row else self.stretches[number].idle)]

    def files(self, number: int) -> list[File]:
        """Return the files of a stretch; those that have its steps come first."""
        if not self._open or self._open[0] != number:
            stretch = self.stretches[number]
            try:
                with attributed():
                    places = [*self._module.locate(stretch)]
                    places += [Located(None, {}, {})] * len(stretch.idle)
                    pairs = zip([*stretch.files, *stretch.idle], places, strict=True)
                    self._open = number, [self._file(number, *pair) for pair in pairs]
            except InputError as error:  # each of its steps will ask
                self._open = number, error
        if isinstance(found := self._open[1], InputError):
            raise found.with_traceback(None)
        return found

    def _file(self, number: int, path: Path, located: Located) -> File:
        header, lost = read_header(path)
        member, stretch = self._members[number], self.stretches[number]
        axes = [(axis["group"], axis["name"]) for axis in header["dimensions"]]
        header["time"] = axes.index((0, located.time)) if (0, located.time) in axes else None
        header["steps"] = stretch.steps or 1
        if self.paths[1:]:
            header["member"] = member + 1
        if self.reader == "exodus":
            mesh, header["piece"] = tail_of(path)
            header["mesh"] = "" if mesh == tail_of(self.paths[member])[0] else mesh
        if path in stretch.idle:
            header["idle"] = True
        lost += refusals(header)
        if header.get("lost"):
            raise InputError(lost[-1])
        return File(path, header, located, lost)

    def keep(self, step: int, keeper: Keeper, first: bool) -> Item:
        number, row = self.place(step)
        files, found = self.files(number), dict[str, Item | None]()
        with attributed():
            found |= _Step(keeper).recipes(files, row)
        once = {key: found.pop(key) for key in list(found) if not key.endswith("step")}
        description: Item = {}
        if not row:
            keeper.missing += [f"{text} in {f.path.name}" for f in files for text in f.lost]
            headers = [file.header for file in files]
            description["files"] = keeper.blob(_json({"headers": headers, "recipes": once}))
        if first or not row or self._latest[0] != step - 1:
            description["all"] = keeper.blob(_json(found))
        elif changed := {k: own for k, own in found.items() if self._latest[1].get(k, 0) != own}:
            description["changed"] = keeper.blob(_json(changed))
        self._latest = step, found
        return description


class _Step:
    """Finds the recipes of one step."""

    def __init__(self, keeper: Keeper) -> None:
        self._keeper, grid = keeper, keeper.grid
        arrays = [
            grid.points,
            grid.connectivity,
            *grid.point_data.values(),
            *grid.cell_data.values(),
        ]
        self._room = max(_MOST_APART, _MOST_STEPS * sum(values.nbytes for values in arrays))
        self._named: dict[str, list[tuple[str, Array, Array, Array]]] = {}
        self._taken = names_in(grid)
        self._types: dict[str, np.dtype] = {}
        self._indices: dict[int, Reference] = {}

    def recipes(self, files: list[File], row: int) -> Iterator[tuple[str, Item | None]]:
        """Yield each block's key and recipe, which is None if it cannot be kept."""
        for number, file in enumerate(files):
            if blocks := list(blocks_at(number, file.header, row)):
                with stored(file.path, file.header) as opened:
                    yield from ((block.key, self._tried(file, opened, block)) for block in blocks)
        for label, entries in self._named.items():
            yield from self._lossy(label, entries)

    def _tried(self, file: File, opened: Stored, block: Block) -> Item | None:
        try:
            return self._recipe(file, opened, block)
        except InputError as error:
            if isinstance(error, InternalError):
                raise
            self._keeper.missing.append(f"{block.what} in {file.path.name} ({error})")
            return None

    def _recipe(self, file: File, opened: Stored, block: Block) -> Item | None:
        keeper, variable = self._keeper, block.variable
        origin = None if block.kind == "later" else file.origin(opened, variable)
        if not origin:
            size = math.prod(block.shape) * (recipes.held_as(variable) or np.dtype("S64")).itemsize
            if size > self._room:
                raise InputError("too large to be held beside a step")
            self._room -= size
        values = block.read(opened)
        fills = fills_of(variable)
        if origin and (recipe := recipes.claimed(values, fills, origin, keeper, self._indices)):
            return recipe
        label = file.nameable(opened, block, self._taken)
        if label and self._types.setdefault(label, values.dtype) != values.dtype:
            label = ""
        if label and label in keeper.tolerances.names:
            table = blanked(opened, variable, values, keeper.grid, label)
            self._named.setdefault(label, []).append((block.key, values, fills, table))
            return None  # until all of that name are known
        if block.kind != "step" or variable["type"] == "string":
            return {"parts": [keeper.exact(values)]}
        # No name of netCDF's has a slash, so a report can tell which a user may give a tolerance.
        few = values.size <= _FEW
        name = label if label and not few else f"/{variable['name'] * (not few)}/{values.dtype}"
        return {"parts": [keeper.track(name, values.reshape(-1, 1))]}

    def _lossy(
        self, label: str, entries: list[tuple[str, Array, Array, Array]]
    ) -> Iterator[tuple[str, Item]]:
        keeper, tolerance, bound = self._keeper, None, 0.0
        if (asked := keeper.tolerances.get(label)) and asked.lossy:
            every = np.concatenate([table for *_, table in entries])
            bound = float(keeper.bounds(label, every, asked)[0])
            own = Tolerance(None, bound if bound < np.inf else None, asked.pointwise)
            tolerance = own if own.lossy else None
        for key, values, fills, table in entries:
            if tolerance and (near := recipes.near_fills(values, fills, bound, tolerance)).any():
                table = np.where(near.reshape(-1, 1), table.dtype.type(np.nan), table)
            yield key, recipes.tracked(values, table, keeper.track(label, table, tolerance), keeper)


def _json(value: Item) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def source(reader: str, paths: Sequence[Path], steps: int, archive: Path) -> NetCDFSource:
    """Return the files in which a reader found so many steps."""
    return NetCDFSource(reader, paths, steps)
