"""What is left of format 1 or 2, which has a record for each array of each step."""

from dataclasses import replace
from functools import partial

from ..container import indexed
from ..container.chains import KEY_INTERVAL
from ..container.frames import Place
from ..container.groups import Contents
from ..container.indexed import EXACT, LOSSY, PREDICTED, TRAILER, UNCHANGED, Single
from ..container.records import Key
from ..geometry import moved
from .by_index import steps_by_index
from .by_order import steps_in_order
from .kinds import Kind, Part, kind_of, rows_in
from .rebuilt import Rebuilt, fits
from .remains import Doubt, Piece, Remnant
from .scanning import Bytes, Span, claimed
from .source import Source


def pieces_of(source: Source, data: Bytes, spans: list[Span]) -> tuple[list[Piece], bool]:
    """Return what is left of the steps, and whether the last of them is known to be the last."""
    parts = _parts(data, spans)
    if index := next((part for part in reversed(parts) if part.kind == Kind.INDEX), None):
        own = [p for p in parts if p.kind != Kind.INDEX and p.span.start < index.span.start]
        rows = rows_in(index.span.read(data))
        steps, ended = steps_by_index(data, own, rows, index.span.start), True
    else:
        steps, ended = steps_in_order(data, parts)
    return _grouped(source, data, steps), ended


def _parts(data: Bytes, spans: list[Span]) -> list[Part]:
    """Return the records by kind."""
    parts = [Part(kind_of(span.read(data)), span) for span in spans]
    trailer = Kind.POINTS, len(data) - TRAILER  # it may pass for points
    return [p for p in parts if p.kind != Kind.UNKNOWN and (p.kind, p.span.start) != trailer]


def _grouped(source: Source, data: Bytes, steps: list[Remnant]) -> list[Piece]:
    """Drop the arrays that build on lost ones, and cut the steps where none builds on another."""
    reader, pieces, past = Rebuilt(source), list[Piece](), dict[Key, Single]()

    def contents(own: list[Remnant]) -> Contents:
        arrays = (reader.records([Place(start) for start in step.arrays]) for step in own)
        return indexed.contents([[s.labels or b"", *x] for s, x in zip(own, arrays, strict=True)])

    for number, (before, step) in enumerate(zip([Remnant(), *steps], steps, strict=False)):
        singles = {start: _head(data, start) for start in step.arrays}
        builds = any(single.method >= UNCHANGED for single in singles.values())
        if step.others and builds and step.follows:
            step.cells, step.points = before.cells, before.points
            step.doubts -= {Doubt.MESH} - before.doubts
        elif step.others and not builds:
            again = any(_is_fresh(single, past) for single in singles.values())
            left = bool(again and number % KEY_INTERVAL and Doubt.COUNT not in step.doubts)
            for cells, points in _choices(data, before, step, left):
                trial = [replace(step, cells=cells, points=points)]
                if fits(source, Piece(trial, partial(contents, trial))):
                    step.cells, step.points = cells, points
                    break
        if (step.cells, step.points) != (before.cells, before.points) or not step.has_mesh:
            past = {}
        # A predicted array proves itself by its checksum, and a repeated one has none.
        unsure = not step.follows or Doubt.PLACE in step.doubts
        kept: dict[Key, Single] = {}
        step.arrays = []
        for start, single in singles.items():
            key = single.record.key
            if key in kept:
                continue
            if single.method < UNCHANGED or _continues(single, past.get(key), unsure):
                kept[key] = past[key] if single.method == UNCHANGED else single
                step.arrays.append(start)
            else:
                step.lost.append(key)
        joins = any(singles[start].method >= UNCHANGED for start in step.arrays)
        if not joins:
            own: list[Remnant] = []
            pieces.append(Piece(own, partial(contents, own)))
        pieces[-1].steps.append(step)
        if step.doubts or not step.follows:
            pieces[-1] = pieces[-1]._replace(doubtful=True)
        past = kept
    return pieces


def _head(data: Bytes, start: int) -> Single:
    span = claimed(data, start)
    assert span
    record, method = Single.unpack(span.read(data))
    return Single(replace(record, data=b""), method)


def _continues(single: Single, past: Single | None, unsure: bool) -> bool:
    """Tell whether what an array builds on is there."""
    if not past or past.record.shape != single.record.shape:
        return False
    sound = past.method != EXACT if single.method == PREDICTED else not unsure
    return sound and past.record.dtype == single.record.dtype


def _is_fresh(single: Single, past: dict[Key, Single]) -> bool:
    """Tell whether an array could have built on the step before, had the mesh stayed."""
    return single.method == LOSSY and _continues(
        single._replace(method=PREDICTED), past.get(single.record.key), False
    )


def _choices(data: Bytes, before: Remnant, step: Remnant, left: bool) -> list[tuple[int, int]]:
    """Return the meshes to try for a step, which seems to have `left` that of the step before."""

    def alone(points: int) -> bool:
        span = claimed(data, points)
        return bool(span and not moved.follows(data[span.body : span.body + 1]))

    if not step.has_mesh or not (left or alone(step.points or 0)):
        return []
    meshes = [mesh for mesh in step.others if alone(mesh[1])]
    return sorted(meshes, key=lambda mesh: (mesh == (before.cells, before.points)) == left)
