"""Describe an input."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, columns
from ..codec.container.file import Reader
from ..core.cell import TRIANGLE
from ..errors import InputError, collecting, counted, note
from ..io import mfz
from ..io.formats import reader_of
from ..io.reading import guarded
from ..io.sources.families import FAMILIES
from ..mesh.blocks import Block
from ..mesh.cells import CELL_TYPES
from ..mesh.elements import Elements
from ..mesh.fields import COORDINATES, array_of, catalogue, floating, quoted
from ..mesh.geometry import cross
from ..mesh.grid import Grid
from ..mesh.missing import missing
from ..text import respelled
from .facts import Description, FieldFacts, StepFacts
from .outline import UNTIL_COMPILED, outline, summary_of, without_lossy
from .series import Series, files_at, names_at, path_of, paths_of, read, resolve_step


def describe(
    source: Any,
    step: int | None = None,
    surface: bool = False,
    fill_value: float | None = None,
    cells: str | None = None,
) -> Description:
    """Return the cells, fields, steps and oddities of an input.

    An archive is described by its summary, or else with kernels that are compiled already.
    """

    def decoded() -> Description:
        with collecting() as notes:
            series = read(paths or source, surface=surface, fill_value=fill_value)
            mesh = series[shown]
            _note_other_fields(series, shown % len(series))
        facts = survey(mesh, cells)
        return _described(series, shown, replace(facts, notes=_with_flags(notes + facts.notes)))

    paths, shown = paths_of(source) or [], -1 if step is None else step
    if len(paths) != 1 or not _is_archive(path := paths[0]):
        return decoded()
    with guarded(path):
        reader = Reader(path)
        series, sizes = Series(mfz.read(path), path), mfz.sizes(path)
        own: dict[str, Any] = {"bytes": sizes, "source": _source(reader)}
        shown = resolve_step(series, shown)
        plain = not surface and cells is None and fill_value is None
        if plain and (facts := summary_of(reader, shown)):
            return replace(_described(series, shown, facts), **own)

    from ..codec.cache import NotCompiledError, without_compiling

    with suppress(NotCompiledError), without_compiling():
        return replace(decoded(), **own)
    with guarded(path):
        return replace(_described(series, shown, _uncompiled(reader, shown, plain)), **own)


def _source(reader: Reader) -> dict[str, Any] | None:
    """Return what an archive keeps of a solver's files, whose records are checked on the way."""
    if not any(group.others for group in reader.groups):
        return None
    from ..io.sources.kept import Kept

    size = (kept := Kept(reader)).sizes()[0]
    if not kept.family:
        return None
    entry = FAMILIES.get(kept.family)
    suffix = entry.suffixes[0] if entry and kept.whole else None
    lists = {"missing": kept.missing, "left_out": kept.left_out}
    return {"family": kept.family, "suffix": suffix, **lists, "bytes": size}


def _note_other_fields(series: Series, shown: int) -> None:
    """Name the fields that only other steps have, as when a load follows a thermal analysis."""
    here, steps = set(names_at(series, shown)), range(len(series))
    last = {name: step for step in steps for name in names_at(series, step) if name not in here}
    if last:
        note(f"other steps also have {quoted(list(last))}; the last is step {max(last.values())}")


def _is_archive(path: Path) -> bool:
    with guarded(path):
        return reader_of(path) == "mfz"


def _described(series: Series, step: int, facts: StepFacts) -> Description:
    step %= len(series)
    file = str(path_of(series) or files_at(series, step)[0])
    return Description(file, len(series), series.times, step, facts)


def _uncompiled(reader: Reader, step: int, plain: bool) -> StepFacts:
    facts = outline(reader, step, plain)
    if not plain or not (decoded := without_lossy(reader, step)):
        return facts
    mesh, lossy = decoded
    found = survey(mesh)
    found.fields = {
        key: replace(field, degree=found.fields[key].degree) if key in lossy else found.fields[key]
        for key, field in facts.fields.items()
    }
    if lossy:
        found.notes.insert(0, f"left out the ranges of {quoted(lossy)}, {UNTIL_COMPILED}")
    return found


def survey(mesh: Grid, cells: str | None = None) -> StepFacts:
    """Return the facts of one step."""
    counts = np.bincount(mesh.types)
    kinds = {CELL_TYPES[int(code)].name: int(counts[code]) for code in np.flatnonzero(counts)}
    facts = StepFacts(len(mesh.points), kinds, triangles=0, repeated=0, area=0.0, volume=0.0)
    with collecting() as notes, np.errstate(all="ignore"):
        try:
            elements = Elements(mesh, cells)
        except InputError as error:
            elements, odd = None, [str(error)]
        if elements:
            facts.elements, facts.dimension = elements.counted(len(elements)), elements.dimension
            size = float(elements.sizes.sum())
            facts.area, facts.volume = (size, 0.0) if elements.dimension == 2 else (0.0, size)
            facts.triangles = sum(len(b.cells) for b in elements.blocks if b.cell == TRIANGLE)
            facts.repeated = elements.repeats.cells.shape[1] if elements.repeats else 0
            for block in sorted(elements.blocks, key=lambda block: block.degree):
                key = str(block.degree)
                facts.degrees[key] = facts.degrees.get(key, 0) + len(block.cells)
            if elements.polytopes:
                linear = facts.degrees.pop("1", 0) + len(elements.polytopes)
                facts.degrees = {"1": linear} | facts.degrees
            odd = _odd_mesh(mesh, elements)
        facts.bounds = [_range(x) for x in mesh.points.T]
        facts.fields = {k: _field(mesh, elements, *entry) for k, entry in catalogue(mesh).items()}
    for key, field in facts.fields.items():
        if field.missing:
            odd.append(f"{key!r} has {counted(field.missing, 'fill value')}")
        if field.undefined:
            odd.append(f"{key!r} has {counted(field.undefined, 'NaN or infinite value')}")
    if elements and not floating(mesh):
        odd.append(f"there is no floating-point field; `field={COORDINATES!r}` analyses the shape")
    return replace(facts, notes=_with_flags(notes + odd))


def _with_flags(notes: list[str]) -> list[str]:
    """Return each note once, for the command: only `info` shows these, also from an archive."""
    return list(dict.fromkeys(map(respelled, notes)))


def _range(values: Array) -> list[float | None]:
    finite = values[np.isfinite(values)] * 1
    return [finite.min().item(), finite.max().item()] if finite.size else [None, None]


def _field(grid: Grid, elements: Elements | None, where: str, name: str) -> FieldFacts:
    values = array_of(grid, where, name)
    fills = missing(grid, name, values)
    data = values if fills is None else values[~fills]
    low, high = _range(np.abs(data) if values.dtype.kind == "c" else data)
    degree = grid.field_degrees.get(name, elements.degree if elements else None)
    undefined = int(values.size - np.count_nonzero(np.isfinite(values)))
    kind = (
        f"{where}s",
        columns(values).shape[1],
        values.dtype.name,
        0 if where == "cell" else degree,
    )
    return FieldFacts(*kind, low, high, values.size - data.size, undefined)


def _odd_mesh(grid: Grid, elements: Elements) -> list[str]:
    odd = []
    if unused := np.count_nonzero(~grid.used_points()):
        odd.append(f"{counted(unused, 'point')} in no cell")
    if clockwise := _clockwise(elements):
        odd.append(f"{counted(clockwise, 'clockwise triangle')}, which makes no difference")
    return odd


def _clockwise(elements: Elements) -> int:
    """Count the clockwise triangles, if all triangles lie in one plane of constant z."""
    points = elements.grid.points
    triangles = [block for block in elements.blocks if block.cell == TRIANGLE]
    if not triangles:
        return 0
    level = points[triangles[0].nodes[0, 0], 2]

    def turn(block: Block, part: slice) -> Array:
        if block not in triangles:
            return np.zeros(1)
        a, b, c = points.take(block.nodes[part, :3].T, axis=0).astype(float).transpose(0, 2, 1)
        flat = (a[2] == level) & (b[2] == level) & (c[2] == level)
        return np.where(flat, np.sign(cross(b - a, c - a)[2]), np.nan)

    turns = elements.per_cell(turn, dtype=np.float32)
    return 0 if np.isnan(turns).any() else int(np.count_nonzero(turns < 0))
