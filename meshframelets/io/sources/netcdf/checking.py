"""Take the way back, and compare what arrives with the source.

Each step is written to a scratch file that holds one, and read from there as the source is.
"""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ....arrays import Array, identical
from ....codec.fields.bounds import Bounds
from ....codec.fields.tolerances import Tolerance, Tolerances
from ....errors import InputError, collecting
from ....mesh.grid import Grid
from ....mesh.missing import missing
from ....progress import advance
from ...reading import open_steps
from ..keeping import Keeper
from ..kept import Kept, KeptStep
from ..references import Reference, array_in, selected
from .blocks import Block, blocks_at
from .describing import File, NetCDFSource, blanked, names_in
from .header import read_header, shape_of
from .library import Item
from .output import Output
from .recipes import assembled, parts_of
from .restoring import Files, outputs, stretches_of, write
from .stored import Stored, stored

_DECLARED = ("name", "type", "big", "filter", "level", "shuffle", "checksum")


def differences(kept: Kept, source: NetCDFSource, tolerances: Tolerances) -> Iterator[str]:
    """Yield, in words, where the restored files would differ from the source beyond the bounds."""
    steps_of, said = lru_cache(1)(open_steps), set[tuple[Path, str]]()
    stretches = stretches_of(kept)
    if [len(steps) for steps in stretches] != [own.steps or 1 for own in source.stretches]:
        yield "the files hold other steps than the archive"
        return
    for number, steps in enumerate(stretches):
        with collecting():
            theirs, ours = source.files(number), Files(kept, steps)
        if len(theirs) != len(ours.headers):
            yield f"{theirs[0].path.name} has other pieces than the archive"
            continue
        with TemporaryDirectory(prefix="meshframelets-") as folder:
            paths = {k: Path(folder, f"{k}.nc") for k in range(len(theirs))}
            with outputs(paths, ours, True) as made:
                unlike = [text for k, file in enumerate(theirs) for text in _headers(file, made[k])]
                yield from unlike
                for step in () if unlike else steps:
                    path, local = source.member(step)
                    with collecting():
                        at = kept.at(step)
                        check = _Step(steps_of(path).load(local), at, tolerances, kept.missing)
                        found = list(check.faults(theirs, ours, made, step))
                    for file, block, fault in found:
                        if fault and (key := (file.path, block.key)) not in said:
                            said.add(key)
                            yield f"at step {step}, {block.what} in {file.path.name} {fault}"
                    advance(step + 1, len(kept.descriptions))


def _headers(file: File, output: Output) -> Iterator[str]:
    output.close()
    ours, theirs = _declared(read_header(output.path)[0]), _declared(file.header)
    if (time := file.header["time"]) is not None:
        sizes = [own["dimensions"][time : time + 1] for own in (output.header, file.header)]
        if sizes[0] != sizes[1]:
            yield f"the number of steps in {file.path.name} differs"
        key = f"the dimension {_path(file.header, file.header['dimensions'][time])!r}"
        ours[key] = theirs.get(key)
    for key in {**theirs, **ours}:
        if ours.get(key) != theirs.get(key):
            yield f"{key} of {file.path.name} is not declared as it was"
    if ours == theirs and list(ours) != list(theirs):
        yield f"the dimensions or variables of {file.path.name} are in another order"


def _path(header: Item, item: Item) -> str:
    parent = f"{_path(header, header['groups'][item['group']])}/" if item.get("group") else ""
    return parent + str(item.get("name", "/"))


def _declared(header: Item) -> dict[str, Any]:
    """Return what a header declares, but not what depends on the values that were written."""

    def attributes(item: Item) -> list[tuple[str, str, Any]]:
        # Not every system can write the NULs at the end of a text, which no reader shows.
        return [
            (x["name"], x["type"], x["value"].rstrip("\0") if x["type"] == "char" else x["value"])
            for x in item["attributes"]
            if not x.get("lost")
        ]

    def each(kind: str) -> Iterator[tuple[str, Item]]:
        items = (item for item in header[f"{kind}s"] if not item.get("lost"))
        return ((f"the {kind} {_path(header, item)!r}", item) for item in items)

    found: dict[str, Any] = {"the data model": header["model"]}
    found |= {key: attributes(item) for key, item in each("group")}
    found |= {key: item.get("unlimited") or item["size"] for key, item in each("dimension")}
    for key, item in each("variable"):
        axes = [_path(header, header["dimensions"][axis]) for axis in item["axes"]]
        found[key] = [*map(item.get, _DECLARED), axes, attributes(item)]
    return found


class _Step:
    """Compares one step. The bounds follow from the source's own values, as the reader gives them."""

    def __init__(self, grid: Grid, at: KeptStep, tolerances: Tolerances, lacks: list[str]) -> None:
        self.mesh, self._at, self._tolerances, self._lacks = grid, at, tolerances, lacks
        self._keeper, self._take = Keeper(grid, tolerances), np.zeros(0)
        self._taken = names_in(grid)
        self._bounds: dict[tuple[str, str], tuple[Array, Array | None]] = {}
        self._named: dict[str, list[tuple[File, Block, Array, Array, Array]]] = {}

    def faults(
        self, theirs: list[File], ours: Files, made: dict[int, Output], step: int
    ) -> Iterator[tuple[File, Block, str]]:
        """Yield each file and block that is wrong, and how."""
        row = step - ours.steps.start
        for number, file in enumerate(theirs):
            if blocks := list(blocks_at(number, file.header, row)):
                if not made[number].reopens:
                    made[number] = Output(made[number].path, made[number].header, True)
                output, direct = made[number], dict[str, Array | None]()
                for block, values in ours.blocks(step, self._at, number):
                    twice = block.variable["axes"].count(file.header["time"]) > 1
                    if values is None or block.kind == "later" or twice:
                        direct[block.key] = values  # a file of one step has no place for them
                    else:
                        write(output, block, values, row)
                output.close()
                with (
                    stored(file.path, file.header) as source,
                    stored(output.path, file.header) as copy,
                ):
                    for block in blocks:
                        yield file, block, self._fault(file, block, source, copy, direct)
        for label, entries in self._named.items():
            tolerance = self._tolerances.get(label) or Tolerance()
            every = np.concatenate([table for *_, table in entries])
            bounds = Bounds(every, None, tolerance, None).absolute
            for file, block, values, given, table in entries:
                limits = _limits(table, None, tolerance, bounds).reshape(values.shape)
                yield file, block, _beyond(values, given, limits)

    def _fault(
        self,
        file: File,
        block: Block,
        source: Stored,
        copy: Stored,
        direct: dict[str, Array | None],
    ) -> str:
        try:
            first = block._replace(
                variable=_one_step(file.header, block.variable), rows=block.rows and range(1)
            )
            if (given := direct[block.key] if block.key in direct else first.read(copy)) is None:
                return (
                    "" if any(text.startswith(block.what) for text in self._lacks) else "are absent"
                )
            values = block.read(source)
        except InputError as error:
            return f"cannot be read ({error})"
        if (label := file.nameable(source, block, self._taken)) and label in self._tolerances.names:
            table = blanked(source, block.variable, values, self.mesh, label)
            self._named.setdefault(label, []).append((file, block, values, given, table))
            return ""
        if identical(given, values):
            return ""
        origin = None if block.kind == "later" else file.origin(source, block.variable)
        if not origin or not origin.parts or values.dtype.kind != "f":
            return "differ"
        recipe: Item = {"parts": parts_of(origin, self.mesh), "axis": origin.axis or 0}
        if origin.take is not None:
            recipe, self._take = recipe | {"take": None, "depth": origin.depth}, origin.take
        return _beyond(values, given, assembled(recipe, self, values.shape, np.dtype(float)))

    def values(self, reference: Reference | None) -> Array:
        """Return the errors that are allowed, in place of the values that a reference names."""
        if reference is None:
            return self._take
        key = section, name = reference["of"], reference["name"]
        array = array_in(self.mesh, section, name)
        assert array is not None
        if not (tolerance := self._keeper.tolerance(section, name)):
            return np.zeros(selected(array, reference).shape)
        if key not in self._bounds:
            fills = missing(self._at.grid, name, array)  # the archive has the user's fill values
            self._bounds[key] = Bounds(array, fills, tolerance, None).absolute, fills
        bounds, fills = self._bounds[key]
        own = None if fills is None else selected(fills, reference)
        columns = reference.get("columns", slice(None))
        return _limits(selected(array, reference), own, tolerance, bounds[columns])


def _one_step(header: Item, variable: Item) -> Item:
    """Return a variable as it is in a file of one step."""
    sizes = zip(variable["axes"], shape_of(header, variable), strict=True)
    return variable | {"shape": [1 if axis == header["time"] else n for axis, n in sizes]}


def _limits(table: Array, fills: Array | None, tolerance: Tolerance, bounds: Array) -> Array:
    """Return the error that each of ``(n, c)`` values may have. Missing ones may have none."""
    limits = np.broadcast_to(bounds if tolerance.lossy else 0.0, table.shape)
    if tolerance.pointwise is not None:
        limits = np.minimum(limits, tolerance.pointwise * np.abs(table, dtype=float))
    return np.where(np.isfinite(table) & (fills is None or ~fills), limits, 0.0)


def _beyond(values: Array, given: Array, limits: Array) -> str:
    with np.errstate(all="ignore"):
        errors = np.abs(np.subtract(given, values, dtype=float))
    wrong = ~((errors <= limits) | (given == values) | (np.isnan(given) & np.isnan(values)))
    if not wrong.any():
        return ""
    return f"differ by {errors[wrong][0]:.3g} where {limits[wrong][0]:.3g} is allowed"
