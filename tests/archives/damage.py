"""Damage archives under checksums that are made right again, and judge how they are refused."""

import io
import json
import random
import struct
import zlib

from fuzzing import mutations

from meshframelets.codec import wire
from meshframelets.codec.container import frames, indexed
from meshframelets.codec.container.file import Reader
from meshframelets.codec.container.writer import Writer
from meshframelets.errors import InternalError


def assert_on_purpose(error, description):
    """Fail unless an error comes from a check, and not from a crash."""
    assert not isinstance(error, InternalError), f"{description}: {error.where}"


def groups_of(path):
    reader = Reader(path)
    return [reader.packed(group) for group in reader.groups]


def write(path, groups):
    with path.open("wb") as file:
        writer = Writer(file)
        for group in groups:
            writer.add(group)
        writer.finish()


def bodies_of(whole, start, stop):
    """Return the bodies of the records between two positions, by their positions."""
    cursor, found = wire.Cursor(whole[:stop]), {}
    cursor.take(start)
    while (position := cursor.position) < stop:
        found[position] = cursor.sized()
        cursor.take(4)
    return found


def old_steps(path):
    """Return each step of version 1 or 2 as its time and its bodies: cells, points, labels, arrays."""
    whole = path.read_bytes()
    bodies = bodies_of(whole, frames.HEADER, len(whole) - indexed.TRAILER)
    return [
        (
            time,
            [bodies[cells], bodies[points], *[b for p, b in bodies.items() if p >= start][:count]],
        )
        for time, cells, points, start, count in json.loads([*bodies.values()][-1])
    ]


def write_old(path, steps):
    """Write what `old_steps` returns as version 2, and return its index."""
    whole, shared, rows = bytearray(frames.sealed(frames.MAGIC + b"\2\0")), {}, []
    for time, (cells, points, *own) in steps:
        for body in cells, points:
            if body not in shared:
                shared[body] = len(whole)
                whole += frames.framed(body)
        rows.append([time, shared[cells], shared[points], len(whole), len(own)])
        whole += b"".join(map(frames.framed, own))
    path.write_bytes(whole)
    write_index(path, text := json.dumps(rows).encode())
    return text


def write_index(path, text):
    """Append another index to an archive."""
    whole = path.read_bytes()
    parts = wire.sized(text), struct.pack("<Q", len(whole))
    path.write_bytes(whole + b"".join(p + struct.pack("<I", zlib.crc32(p)) for p in parts))


def _changed(body, rng):
    """Return a record with one change; half are at its start, which says how to read the rest."""
    if rng.random() < 0.3:
        at, value = rng.randrange(min(len(body), 24)), rng.choice([*range(9), rng.randrange(256)])
        return f"byte {at} set to {value}", body[:at] + bytes([value]) + body[at + 1 :]
    head = rng.choice([48, len(body), len(body)])
    description, data = next(mutations(body[:head], 1, rng.random()))
    return description, data + body[head:]


def resealed(source, path, count, seed=0):
    """Write an archive with one change at a time; yield what was changed."""
    old = Reader(source).version < 3
    return (_resealed_old if old else _resealed)(source, path, count, seed)


def _resealed(source, path, count, seed):
    whole, rng = source.read_bytes(), random.Random(seed)
    ends = frames.stretches(
        io.BytesIO(whole), frames.Slot.unpack(whole[frames.HEADER : frames.START])
    )
    sound = [body for start, stop in ends for body in bodies_of(whole, start, stop).values()]
    for _ in range(count):
        bodies, part = sound.copy(), rng.choice([0, 1, 2, *range(len(sound))]) % len(sound)
        description, bodies[part] = _changed(sound[part], rng)
        old, new = (frames.framed(body)[-4:] for body in (sound[part], bodies[part]))
        # Tables name cells and points by their checksums.
        records = b"".join(frames.framed(body.replace(old, new)) for body in bodies)
        path.write_bytes(
            frames.header() + frames.Slot(frames.START + len(records)).pack() + records
        )
        yield f"record {part}: {description}"


def _resealed_old(source, path, count, seed):
    sound, rng = old_steps(source)[:2], random.Random(seed)
    for _ in range(count):
        steps, index = sound.copy(), rng.randrange(len(sound))
        time, bodies = sound[index][0], sound[index][1].copy()
        part = rng.choice([0, 1, *range(len(bodies))])
        description, bodies[part] = _changed(bodies[part], rng)
        steps[index] = time, bodies
        write_old(path, steps)
        yield f"step {index}, record {part}: {description}"
    text = write_old(path, sound)
    whole = path.read_bytes()
    for description, changed in mutations(text, count // 10, seed):
        path.write_bytes(whole)
        write_index(path, changed)
        yield f"index: {description}"
    for _ in range(count // 10):  # an intact record in the place of another
        rows = json.loads(text)
        rng.choice(rows)[rng.randint(1, 3)] = rng.choice(rows)[rng.randint(1, 3)]
        path.write_bytes(whole)
        write_index(path, json.dumps(rows).encode())
        yield f"index: {rows}"
