"""A whole decoder that follows the format's pages, with none of the package's code.

This module has the containers. The other ``plain_*`` modules have a page of docs/format/ each.
"""

import json
import math
import struct
import zlib
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import plain_exact
import plain_histories
import plain_moved
import plain_polymesh
from plain_bounds import lossy, shift
from plain_exact import Bytes, array
from plain_order import Order, cube, distances, means
from plain_streams import USED

TYPES = ["b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16"]
SECTIONS = "point_data", "cell_data", "field_data"


def indexed(whole):
    """Return the steps of version 1 or 2. Each array is a track of one step."""

    def at(position, count=1):
        stream = Bytes(whole[position:])
        return [(stream.sized(), stream.read(4))[0] for _ in range(count)]

    steps = []
    for time, cells, points, *own in json.loads(*at(int.from_bytes(whole[-12:-4], "little"))):
        labels, *arrays = at(*own)
        steps.append(Step(steps[-1] if steps else None, time, *at(cells), *at(points), labels))
        for data in map(Bytes, arrays):
            flags, kind, size = data.number(), chr(data.number()), data.number()
            shape = tuple(data.number() for _ in range(flags >> 4))
            head = flags & 3, data.sized().decode(), np.dtype(f"{kind}{size}"), shape
            steps[-1].tracks.append(Single(head, flags >> 2 & 3, data, steps[-1:]))
    return steps


def records(whole):
    """Yield the body and the CRC of each committed record of version 3."""
    slot = int.from_bytes(whole[14:20], "little")
    data = whole[24 : slot >> 2]
    USED.update(name for bit, name in ((1, "unfinished"), (2, "gap")) if slot & bit)
    if slot & 2:
        start, stop = struct.unpack("<QQ", data[-20:-4])
        data = data[: start - 24] + data[stop - 24 : -20]
    stream = Bytes(data)
    while stream.tell() < len(data):
        yield stream.sized(), stream.read(4)


def times(table, count):
    way = table.read(1)[0]
    USED.add(f"times {min(way, 2) + (way > 24)}")
    if way == 0:
        return [None]
    unit, terms = struct.unpack(">d", (table.sized() if way == 1 else b"").ljust(8, b"\0"))[0], []
    while len(terms) < count:
        t = table.number()
        terms += [0] * ((t + 1) // 2) if t % 2 else [(t // 4 + 1) * (-1 if t % 4 else 1)]
    whole = list(accumulate([terms[0], *accumulate(terms[1:])]))
    if way < 25:
        return [n * unit if way == 1 else n / 10.0 ** (way - 2) for n in whole]
    return [struct.unpack("<d", struct.pack("<Q", n << (way - 25)))[0] for n in whole]


def grouped(whole):
    """Return the steps of version 3."""
    steps, known, stream = [], {}, records(whole)

    def shared(new, crc):
        if new:
            known[crc] = next(stream)[0]
        return known[crc]

    for body, _ in stream:
        if not body.startswith(b"\xf1MG"):
            USED.add("copy of a table" if body[0] == 0xF2 else f"other record {body[0]}")
            continue
        table = Bytes(body[3:])
        first, flags = table.number(), table.number()
        USED.update(["provisional"] * (flags >> 1 & 1), ["superseded"] * (first < len(steps)))
        count, points, labels = flags >> 2, [], []
        when, cells = times(table, count), shared(flags & 1, table.read(4))
        while len(points) < count:
            run = table.number()
            points += [shared(run & 1, table.read(4))] * (run >> 1)
        while len(labels) < count:
            run = table.number() if count > 1 else 1
            labels += [table.sized()] * run
        del steps[first:]
        for time, *rest in zip(when, points, labels, strict=True):
            steps.append(Step(steps[-1] if steps else None, time, cells, *rest))
        for _ in range(table.number()):
            track = Track.read(Bytes(next(stream)[0]), steps[first:])
            for step in steps[first:]:
                step.tracks.append(track if step in track.steps else None)
        for step in steps[first:]:
            USED.update({"order"} & step.labels.keys())
            order = step.labels.get("order", range(len(step.tracks)))
            step.tracks = [step.tracks[k] for k in order if step.tracks[k]]
    return steps


def decode(whole):
    """Return the steps in an archive's bytes. Each decodes its parts when it is asked."""
    return (indexed if whole[8] < 3 else grouped)(whole)


def labels_of(data):
    if data[:1] != b"\1":
        return json.loads(data.split(b"\0")[0].strip() or b"{}")
    page = (Path(__file__).parents[1] / "docs/archive.md").read_text("utf-8")
    preset = "".join(
        line[1:-1] for line in page.split("```text\n")[1].split("\n```")[0].split("\n")
    )
    inflater = zlib.decompressobj(-15, preset.encode())
    text = inflater.decompress(Bytes(data[1:]).sized())
    floats = Bytes(inflater.unused_data)
    return json.loads(text, parse_float=lambda _: floats.double())


class Layout:
    """What the lossy arrays of one section take from the mesh."""

    def __init__(self, mesh, section, rows):
        self.points, self.cells, self.section, self.rows = mesh.points, mesh.cells, section, rows

    @cached_property
    def order(self):
        if self.section == 2:
            return Order(np.arange(self.rows)[:, None] * [1, 0, 0])
        if self.section == 1:
            return Order(means(cube(self.points), self.cells))
        return Order(self.points, self.cells)

    @cached_property
    def h(self):
        x = np.where(abs(x := self.points.astype(float)) < 1e150, x, 0)
        found = distances(means(x, self.cells) if self.section else x)
        return [found[row] for row in self.order.rows]


class Step:
    def __init__(self, before, time, cells, points, labels):
        self.before, self.time, self.records = before, time, (cells, points)
        self.labels, self.tracks = labels_of(labels), []

    @cached_property
    def mesh(self):
        if self.before and self.before.records == self.records:
            return self.before.mesh
        data, at = map(Bytes, self.records)
        count, mesh = data.number(), SimpleNamespace(layouts={}, keys=None, parents=None)
        if renumbered := count and data.getvalue()[data.tell()] == 0:
            USED.add("renumbered cells")
            dtypes, _ = data.read(4)[1:], data.number()
        mesh.types = array(data.sized(), "u1", count).tolist()
        dtypes = dtypes if renumbered else data.read(3)
        mesh.sizes = array(data.sized(), "<u4", count).tolist()
        offsets, cells = [0, *accumulate(mesh.sizes)], plain_exact.cells_of(mesh.types, mesh.sizes)
        faces = {}
        if renumbered:
            own = plain_moved.cells(data, mesh)
        else:
            own, faces = plain_polymesh.connectivity(data, mesh.types, mesh.sizes, USED)
        mesh.cells = [own[start:stop] for start, stop in pairwise(offsets)]
        if self.records[1][0] & 16:
            mesh.points = plain_moved.points(at, mesh, lambda: self.before.mesh.points)
        else:
            mesh.points = plain_exact.points(at, cells, own)
        parts = zip(
            ("types", "offsets", "connectivity"), (mesh.types, offsets, own), dtypes, strict=True
        )
        mesh.arrays = {name: np.array(values, TYPES[1 + code]) for name, values, code in parts}
        mesh.arrays |= faces
        return mesh

    def layout(self, section, rows):
        return self.mesh.layouts.setdefault((section, rows), Layout(self.mesh, section, rows))

    def arrays(self):
        """Return the mesh's arrays, and the others as ``section/name``."""
        found = {"points": self.mesh.points, **self.mesh.arrays}
        for track in sorted(self.tracks, key=lambda track: track.head[0]):
            section, name = track.head[:2]
            found[f"{SECTIONS[section]}/{name}"] = track.values[track.steps.index(self)]
        return found


class Track:
    """One array through its `steps`. Its `head` is its section, name, type and dimensions."""

    def __init__(self, head, method, data, steps):
        self.head, self.method, self.data, self.steps = head, method, data, steps

    @classmethod
    def read(cls, data, steps):
        section, flags, code = data.byte() - 0xF4, data.number(), data.number()
        rank = flags >> 1 & 7
        shape = tuple(data.number() for _ in range(data.number() if rank == 7 else rank))
        start, count = (data.number(), data.number()) if flags & 1 else (0, len(steps))
        dtype = np.dtype(TYPES[code] if code < 14 else f"U{code - 14}")
        USED.update(["some steps"] * (flags & 1), ["many dimensions"] * (rank == 7))
        head = section, data.sized().decode(), dtype, shape
        return cls(head, flags >> 4, data, steps[start : start + count])

    @cached_property
    def values(self):
        (section, _, dtype, shape), mesh = self.head, self.steps[0].mesh
        rows = [(len(mesh.points),), (len(mesh.cells),), ()][section]
        self.out = np.zeros((len(self.steps), *rows, *shape), dtype)
        with np.errstate(all="ignore"):
            self.fill(self.method)
        return self.out

    @property
    def real(self):
        return self.out.reshape(*self.out.shape[:2], -1).view(self.out.real.dtype)

    def exact(self, data, shape):
        return array(data, self.out.dtype, math.prod(shape), (*shape, 1)[0]).reshape(shape)

    def lossy(self, data, k, past=None, short=False):
        layout = self.steps[k].layout(self.head[0], self.out.shape[1])
        return lossy(data, layout, self.real[k], past, short)

    def fill(self, method):
        data, out = self.data, self.out
        USED.add(f"method {method}")
        if method == 0:
            out[:] = self.exact(data.read(), out.shape[1:])
        elif method == 1:
            self.lossy(data, 0)
            out[:] = out[0]
        elif method == 2:
            self.chains()
        elif method == 3:
            rest, when = data.read(), [step.time for step in self.steps]
            USED.add("stacked values" if rest else "stacked times")
            out[:] = self.exact(rest, out.shape) if rest else np.reshape(when, out.shape)
        elif method == 4:
            USED.update([f"{out.dtype} across time", f"{SECTIONS[self.head[0]]} across time"])
            plain_histories.track(data, self.steps[0].layout(self.head[0], out.shape[1]), self.real)
        else:
            inner, shifts = data.number(), Bytes(data.sized())
            USED.add(f"conserved method {inner}")
            self.fill(inner)
            for column in (column for step in self.real for column in step.T):
                shift(shifts, column)

    def chains(self):
        data, out, k = self.data, self.out, 0
        while k < len(out):
            count, kind = divmod(data.number(), 4)
            USED.add(f"chain of kind {kind}")
            if kind == 0:
                out[k : k + count], k = self.exact(data.sized(), out.shape[1:]), k + count
                continue
            past, stop = self.lossy(Bytes(data.sized()), k), k + count
            later, k = Bytes(data.sized() if count > 1 else b""), k + 1
            while k < stop:
                if (tag := later.byte()) < 128:
                    USED.add("repeated step")
                    out[k : k + tag], k = out[k - 1], k + tag
                    continue
                past = self.lossy(later if kind == 1 else Bytes(later.sized()), k, past, kind == 1)
                assert kind == 2 or zlib.crc32(out[k].tobytes()) % 128 == tag - 128
                k += 1


class Single(Track):
    """An array of version 1 or 2."""

    def fill(self, method):
        if method > 1:
            (before,) = (t for t in self.steps[0].before.tracks if t.head == self.head)
            self.out[:], self.past = before.values, before.past
        if method == 0:
            self.out[0], self.past = self.exact(self.data.read(), self.out.shape[1:]), None
        elif method != 2:
            self.past = self.lossy(self.data, 0, self.past if method == 3 else None)
