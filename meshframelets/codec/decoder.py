"""Groups of records to steps."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh import memory
from ..mesh.grid import Grid
from . import rest, tracks
from .container import limits
from .container.file import Reader
from .container.frames import Place
from .container.groups import Contents, Group
from .container.labels import Labels, read_labels
from .container.records import SECTIONS, Key, Record
from .geometry import cells, layout, moved, points
from .step_mesh import StepMesh
from .wire import damaged


class _Opened(NamedTuple):
    """A group that is being read: its numbers of points and cells, and its tracks by `id`."""

    group: Group
    contents: Contents
    counts: tuple[int, int]
    changes: set[int]  # the steps at which a track starts or has ended
    tracks: dict[int, tracks.Track]
    extras: list[list[Record]]

    def shape(self, record: Record) -> tuple[int, ...]:
        return (*self.counts[SECTIONS.index(record.section) :][:1], *record.shape)


class Decoder:
    """Decodes the wanted arrays of any step, in any version; the next step is the cheapest."""

    def __init__(self, reader: Reader, wanted: Callable[[Key], bool] = lambda _: True) -> None:
        self._reader, self._wanted = reader, wanted
        self._opened: _Opened | None = None
        self._layout: tuple[Place, layout.Layout] | None = None
        self._mesh: tuple[tuple[Place, Place], StepMesh] | None = None
        self._plan: tuple[int, Labels, list[Record]] | None = None

    def decode(self, step: int) -> Grid:
        """Return one step, whose arrays are the caller's. Steps share an unchanged mesh."""
        group, k = self._reader.locate(step)
        opened = self._open(group)
        labels, records = self._arrays(opened, k)
        mesh = self._checked_mesh(group, k, opened.counts).grid
        arrays: dict[str, dict[str, Array]] = {section: {} for section in SECTIONS}
        for record in records:
            arrays[record.section][record.name] = self._track(opened, record).at(k - record.start)
        parts: dict[str, Any] = vars(mesh) | labels | arrays
        return Grid(**parts)

    def mesh(self, step: int) -> Grid:
        """Return a step's points and cells, with no arrays."""
        group, k = self._reader.locate(step)
        self._open(group)
        return self._mesh_at(group, k).grid

    def track(self, step: int, key: Key) -> tuple[tracks.Track, range] | None:
        """Return the track that has an array at a step, if any, and its steps.

        Its `rows` may go on beyond these, with steps that were superseded.
        """
        group, k = self._reader.locate(step)
        opened, kept = self._open(group), self._reader.steps_of(group)
        for record in opened.contents.tracks:
            if record.key == key and k in record.steps:
                self._check_size(opened, [record])
                return self._track(opened, record), kept[record.start : record.steps.stop]
        return None

    def extras(self, step: int) -> dict[Key, Array]:
        """Return a step's arrays in the rest of the source."""
        group, k = self._reader.locate(step)
        opened, found = self._open(group), {}
        if not opened.extras:
            opened.extras.extend(rest.tracks(self._reader, group))
        for pieces in opened.extras:
            if k in pieces[0].steps:
                parts = [self._track(opened, piece).at(k - piece.start) for piece in pieces]
                found[pieces[0].key] = np.concatenate(parts)
            elif k > pieces[0].start:
                for piece in pieces:
                    opened.tracks.pop(id(piece), None)
        return found

    def _open(self, group: Group) -> _Opened:
        if not self._opened or self._opened.group is not group:
            if self._mesh and self._mesh[0] == (group.cells, group.points[0]):
                counts = len(self._mesh[1].grid.points), len(self._mesh[1].grid.types)
            else:
                cell_bytes, point_bytes = self._reader.records([group.cells, group.points[0]])
                counts = points.count_of(point_bytes), cells.count_of(cell_bytes)
            self._allow(limits.mesh_size(*counts))
            self._opened = self._plan = None  # so that two groups are never in memory
            contents = group.contents()
            self._opened = _Opened(group, contents, counts, contents.changes(), {}, [])
        return self._opened

    def _arrays(self, opened: _Opened, k: int) -> tuple[Labels, list[Record]]:
        """Return a step's labels and wanted tracks, which are mostly those of the step before."""
        texts, plan = opened.contents.labels, self._plan
        if plan and plan[0] == k - 1 and k not in opened.changes and texts[k] == texts[k - 1]:
            labels, records = plan[1:]
        else:
            labels = read_labels(texts[k])
            records = [record for record in opened.contents.at(k) if self._wanted(record.key)]
            self._check_size(opened, records)
            for gone in set(map(id, opened.contents.tracks)) - set(map(id, records)):
                opened.tracks.pop(gone, None)
        self._plan = k, labels, records
        return labels, records

    def _track(self, opened: _Opened, record: Record) -> tracks.Track:
        if (found := opened.tracks.get(id(record))) is None:
            shape, group, counts = opened.shape(record), opened.group, opened.counts
            size, what = prod(shape) * record.dtype.itemsize, f"the array {record.name!r}"
            memory.require(4 * size, what, "the archive is damaged, or too large")

            def meshes(k: int) -> StepMesh:
                return self._checked_mesh(group, record.start + k, counts)

            times = group.times[record.start : record.steps.stop]
            found = opened.tracks[id(record)] = tracks.open(record, shape, meshes, times)
        return found

    def _allow(self, size: int) -> None:
        limits.check(size, self._reader.size)

    def _check_size(self, opened: _Opened, records: list[Record]) -> None:
        """Refuse a step that is out of proportion or too large, before any of it is decoded."""
        arrays = sum(prod(opened.shape(record)) * record.dtype.itemsize for record in records)
        self._allow(limits.mesh_size(*opened.counts) + arrays)
        # The caller gets a copy of each array.
        memory.require(2 * arrays, "a step's arrays", "decompress fewer of them, with `fields=`")

    def _checked_mesh(self, group: Group, k: int, counts: tuple[int, int]) -> StepMesh:
        mesh = self._mesh_at(group, k)
        if len(mesh.grid.points) != counts[0]:
            raise damaged("the steps of a group differ in their numbers of points")
        return mesh

    def _mesh_at(self, group: Group, k: int) -> StepMesh:
        """Return a step's mesh. Moved points may build on the step before, in an earlier group too."""
        if self._mesh and self._mesh[0] == (group.cells, group.points[k]):
            return self._mesh[1]
        chain, later = list[bytes](), None
        at: Any = None  # the points that the earliest in the chain builds on
        for step in range(group.first + k, -1, -1):
            own = step - group.first
            places = (group.cells, group.points[own]) if own >= 0 else self._reader.meshes[step]
            if places[0] != group.cells:
                break
            if self._mesh and self._mesh[0] == places:
                at = self._mesh[1].grid.points
                break
            if places != later:
                chain.append(self._reader.record(places[1]))
            later = places
            if not moved.follows(chain[-1]):
                break
        self._mesh = None
        if not self._layout or self._layout[0] != group.cells:
            self._layout = group.cells, layout.decode(self._reader.record(group.cells), self._allow)
        found = self._layout[1]
        for body in reversed(chain):
            self._allow(limits.mesh_size(points.count_of(body), len(found.grid.types)))
            at = moved.decode(body, found, at)
        grid = replace(found.grid, points=at)
        cells.check_faces(grid)
        self._mesh = (group.cells, group.points[k]), StepMesh(grid.check())
        return self._mesh[1]
