"""`verify=True`: an archive, read from the disk and decoded, against its source, read again."""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import zip_longest
from pathlib import Path
from typing import cast

import numpy as np

from ..api.series import Series, afresh
from ..arrays import Array, identical
from ..codec.container.file import Reader
from ..codec.container.records import SECTIONS
from ..codec.decoder import Decoder
from ..codec.fields.bounds import Bounds, real_columns
from ..codec.fields.spacing import Spacing
from ..codec.fields.tolerances import Tolerance, Tolerances
from ..codec.geometry.heights import heights_and_bounds
from ..codec.geometry.meshes import MeshEncoder, Stored
from ..codec.step_mesh import StepMesh
from ..errors import InputError, InternalError, OutputError, collecting, counted
from ..io.sources.families import family
from ..io.sources.keeping import Keeper
from ..io.sources.kept import Kept, trusting
from ..mesh.grid import MESH_ARRAYS, Grid, bare
from ..mesh.missing import missing
from ..progress import advance, stage
from .regression import beside
from .sources import Original, original_of

_Steps = Iterable[tuple[Grid, float | None]]
_ROUNDINGS = 16  # of an array's type: what a kept integral may still drift, with its own sums
_LABELS = {"component_names": "components' names", "roles": "roles", "field_degrees": "degrees"}


class _Differs(Exception):
    pass


def check(archive: Path, source: Series | _Steps, tolerances: Tolerances, mesh_tol: float) -> None:
    """Raise the one error if anything differs, or if either side cannot be read."""
    try:
        with collecting():  # said when it was written
            kept = Kept(reader := Reader(archive))
            series = afresh(source) if isinstance(source, Series) else None
            steps = ((x, x.time) for x in series) if series else cast(_Steps, source)
            with stage(0, 1 + kept.whole):
                _check_steps(reader, steps, tolerances, mesh_tol)
            if series and kept.whole:
                with stage(1, 2):
                    _check_files(kept, original_of(series, archive), tolerances)
    except InternalError:
        raise
    except (_Differs, InputError, OSError) as error:
        raise OutputError(
            f"{archive}: do not delete the source, as the archive fails its check: {error}"
        ) from None


def _check_steps(reader: Reader, steps: _Steps, tolerances: Tolerances, mesh_tol: float) -> None:
    for place in (place for group in reader.groups for place in group.others):
        reader.record(place)
    decoder, meshes, count = Decoder(reader), _Meshes(reader, mesh_tol), len(reader.times)
    for step, given in zip_longest(range(count), steps):
        if step is None or given is None:
            more = "more" if given else "fewer"
            raise _Differs(f"it has {counted(count, 'step')}, and the source now has {more}")
        grid, time = given
        try:
            if reader.times[step] != time:
                raise _Differs(f"the time is {reader.times[step]!r}, and in the source {time!r}")
            found = decoder.decode(step)
            _check_arrays(meshes.aligned(step, grid, found), found, meshes.current, tolerances)
        except _Differs as error:
            raise _Differs(f"in step {step}, {error}") from None
        advance(step + 1, count)


def _check_files(kept: Kept, original: Original | None, tolerances: Tolerances) -> None:
    if not (original and original.source):
        raise _Differs("the solver's files can no longer be read")
    own = original.tightened(tolerances)
    with trusting():
        for text in family(original.reader).differences(kept, original.source, own):
            raise _Differs(text)


class _Meshes:
    """Compares each step's mesh, once while neither side changes."""

    current: StepMesh

    def __init__(self, reader: Reader, tolerance: float) -> None:
        self._reader, self._tolerance = reader, tolerance
        self._last: tuple[Grid, Grid] | None = None
        self._numberings: list[tuple[Grid, Stored]] = []  # the first step's, and the latest
        self._orders: tuple[Array | None, Array | None] = None, None

    def aligned(self, step: int, given: Grid, found: Grid) -> Grid:
        """Return a step of the source with its arrays in the order of the archive's mesh."""
        if not (self._last and all(map(_same, self._last, (given, found)))):
            if self._tolerance:
                self._orders = self._orders_at(step, given)
            self.current = StepMesh(found, self._checked_points(given, found))
            self._last = bare(given), bare(found)
        aligned = copy(given)
        for section, order in zip(SECTIONS, self._orders, strict=False):
            if order is not None:
                setattr(aligned, section, {k: v[order] for k, v in getattr(given, section).items()})
        return aligned

    def _orders_at(self, step: int, given: Grid) -> tuple[Array | None, Array | None]:
        """Return the numbering that the encoder would choose. It is a guess, which is then checked."""
        cells = self._reader.record(self._reader.meshes[step][0])
        for source, stored in self._numberings[::-1]:
            if stored.cells == cells and _same(source, given, MESH_ARRAYS[1:]):
                return stored.orders
        stored = MeshEncoder(self._tolerance).encode(0, given, True)[0]
        self._numberings[1:] = [(bare(given), stored)]
        return stored.orders

    def _checked_points(self, given: Grid, found: Grid) -> Array:
        """Compare the cells and points, and return the source's points in the archive's order."""
        points, cells = self._orders
        if given.points.shape != found.points.shape:
            raise _Differs("the number of points differs")
        if points is None or cells is None:
            same, points = _same(given, found, MESH_ARRAYS[1:]), np.arange(len(given.points))
        else:
            whole = _is_order(points, len(given.points)) and _is_order(cells, len(given.types))
            ours = given.take_cells(cells)
            same = (
                whole
                and _same(ours, found, ("types", "offsets"))
                and np.array_equal(
                    _sorted(ours, ours.connectivity), _sorted(ours, points[found.connectivity])
                )
            )
        if not same:
            raise _Differs("the cells differ")
        if not identical(original := given.points[points], found.points):
            moves = np.linalg.norm(np.subtract(found.points, original, dtype=float), axis=1)
            room = self._tolerance and heights_and_bounds(given, self._tolerance)[1][points]
            if not (self._tolerance and (moves <= room).all()):
                raise _Differs(
                    "the points differ" + " by more than is allowed" * bool(np.any(room))
                )
        return original


def _same(a: Grid, b: Grid, names: Iterable[str] = MESH_ARRAYS) -> bool:
    pairs = ((name, getattr(a, name), getattr(b, name)) for name in names)
    return all(identical(x, y) or (k != "points" and np.array_equal(x, y)) for k, x, y in pairs)


def _is_order(order: Array, count: int) -> bool:
    return np.array_equal(np.sort(order), np.arange(count))


def _sorted(grid: Grid, nodes: Array) -> Array:
    """Return each cell's nodes in ascending order, as a cell may start at another corner."""
    cells = np.repeat(np.arange(len(grid.types), dtype=np.int64), grid.sizes)
    return np.sort(cells * len(grid.points) + nodes)


def _check_arrays(given: Grid, found: Grid, mesh: StepMesh, tolerances: Tolerances) -> None:
    keeper = Keeper(given, tolerances)
    for section in SECTIONS:
        ours, theirs = getattr(given, section), getattr(found, section)
        for name in sorted(ours.keys() ^ theirs.keys()):
            raise _Differs(f"only the {'source' if name in ours else 'archive'} has {name!r}")
        for name, values in ours.items():
            if identical(values, decoded := theirs[name]):
                continue
            if (values.dtype, values.shape) != (decoded.dtype, decoded.shape):
                raise _Differs(f"{name!r} has another type or shape")
            if not (tolerance := keeper.tolerance(section, name)):
                raise _Differs(f"{name!r} differs, and should be exact")
            measured = tolerance.gradient is not None or tolerance.conserve
            tolerance = tolerance._replace(conserve=tolerance.conserve and not mesh.moved)
            spacing, fills = (
                mesh.spacing(section) if measured else None,
                missing(given, name, values),
            )
            for text in _beyond(values, decoded, fills, tolerance, spacing):
                raise _Differs(f"{name!r} {text}")
    for label, words in _LABELS.items():
        if getattr(given, label) != getattr(found, label):
            raise _Differs(f"the arrays' {words} differ")


def _beyond(
    values: Array,
    decoded: Array,
    fills: Array | None,
    tolerance: Tolerance,
    spacing: Spacing | None,
) -> Iterator[str]:
    """Say which of its bounds a lossy array exceeds."""
    a, b = real_columns(values), real_columns(decoded)
    odd = ~(np.isfinite(a) & np.isfinite(b))
    if not np.array_equal(a[odd], b[odd], equal_nan=True):
        yield "differs in its NaNs or infinities"
    if fills is not None and not np.array_equal(values[fills], decoded[fills], equal_nan=True):
        yield "differs in its fill values"
    errors = Bounds(values, fills, tolerance, spacing).report(decoded)
    pairs = {"": errors, " for a value's size": errors.get("pointwise")}
    pairs[" in its gradient"] = errors.get("gradient")
    pairs |= {f" in component {k}": x for k, x in enumerate(errors.get("components", ()))}
    for where, pair in pairs.items():
        if pair and not pair["error"] <= pair["bound"]:
            yield f"is off{where} by {beside(pair['error'], pair['bound'])}"
    allowed = _ROUNDINGS * (float(np.finfo(values.dtype).eps) + 2.0**-48)
    if tolerance.conserve and (drift := errors.get("drift") or 0) > allowed:
        yield f"has its integral off by {beside(drift, allowed)}"
