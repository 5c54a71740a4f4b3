"""Any array, bit for bit. The caller keeps its dtype and shape."""

from contextlib import suppress
from math import prod

import numpy as np
import zstandard
from numpy.typing import DTypeLike
from pcodec import ChunkConfig, standalone

from ..arrays import Array
from ..errors import ArgumentError
from ..mesh import memory
from . import wire

_RAW, _CONSTANT, _ZSTD, _PCODEC, _COLUMNS = range(5)
# Up to this many bytes, trying every method in earnest takes no noticeable time.
_SMALL = 2**18


def encode(values: Array) -> bytes:
    """Return the shortest of a few encodings of an array."""
    values = np.asarray(values)
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    if not flat.nbytes:
        return b""
    width = prod(values.shape[1:])
    if not 1 < width <= len(values) // 16:
        return _encode_run(flat)
    parts = [_encode_run(np.ascontiguousarray(flat[i::width])) for i in range(width)]
    split = bytes([_COLUMNS]) + b"".join(map(wire.sized, parts))
    return min(_encode_run(flat), split, key=len) if flat.nbytes <= _SMALL else split


def quickly(values: Array) -> bytes:
    """Return an encoding that takes little more time than a copy, for what is soon replaced."""
    raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).tobytes()
    return raw and bytes([_ZSTD]) + zstandard.compress(raw, 1)


def decode(data: bytes, dtype: DTypeLike, shape: tuple[int, ...]) -> Array:
    """Return the array that `encode` was given."""
    stored, count = np.dtype(dtype).newbyteorder("<"), prod(map(int, shape))
    require(2 * count * stored.itemsize)
    if not count * stored.itemsize:
        if data or prod(max(int(n), 1) for n in shape) * max(stored.itemsize, 4) >= 2**62:
            raise wire.damaged("an empty array is not as it should be")
        return np.zeros(shape, dtype)
    if data[:1] == bytes([_COLUMNS]):
        cursor, width = wire.Cursor(data[1:]), prod(shape[1:])
        flat = np.empty(count, stored)
        for i in range(width):
            flat[i::width] = _decode_run(cursor.sized(), stored, count // width)
        if cursor.rest():
            raise wire.damaged("an array has too many columns")
    else:
        flat = _decode_run(data, stored, count)
    if stored.kind == "U" and flat.view("<u4").max() > 0x10FFFF:
        raise wire.damaged("a text holds something that is no character")
    return flat.astype(dtype, copy=False).reshape(shape)


def sized(*arrays: Array) -> bytes:
    """Return arrays one after another, each behind the length of its bytes."""
    return b"".join(wire.sized(encode(values)) for values in arrays)


def read(cursor: wire.Cursor, dtype: DTypeLike, *shape: int) -> Array:
    """Return the next `sized` array."""
    return decode(cursor.sized(), dtype, shape)


def require(size: int) -> None:
    """Refuse a size in bytes that the archive claims and the memory cannot hold."""
    try:
        memory.require(min(size, 2**80), "its arrays", "or else it is too large for this machine")
    except ArgumentError as error:
        raise wire.damaged(str(error)) from None


def _is_number(dtype: np.dtype) -> bool:
    """Return whether pcodec takes this dtype."""
    return dtype.kind in "iuf" and dtype.itemsize in (2, 4, 8)


def _encode_run(flat: Array) -> bytes:
    raw, size = flat.tobytes(), flat.itemsize
    if raw.startswith(memoryview(raw)[size:]):
        return bytes([_CONSTANT]) + raw[:size].rstrip(b"\0")
    options = [(_RAW, raw)]
    small, worthwhile = len(raw) <= _SMALL, True
    if flat.dtype.kind == "c" and size <= 16:
        parts = (_encode_run(np.ascontiguousarray(part)) for part in (flat.real, flat.imag))
        options.append((_PCODEC, wire.sized(next(parts)) + next(parts)))
    elif _is_number(flat.dtype):
        native = np.require(flat, flat.dtype.newbyteorder("="), ["C", "A", "W"])
        options.append((_PCODEC, standalone.simple_compress(native, ChunkConfig())))
    if len(options) > 1 and not small:
        # Zstandard wins only by long repeats, which a sample shows.
        sample = zstandard.compress(raw[:_SMALL], 1)
        worthwhile = len(sample) * len(raw) < 1.2 * len(options[1][1]) * _SMALL
    if worthwhile:
        packer = zstandard.ZstdCompressor(level=15 if small else 5, write_content_size=False)
        options.append((_ZSTD, packer.compress(raw)))
    method, body = min(options, key=lambda option: len(option[1]))
    return bytes([method]) + body


def _decode_run(data: bytes, dtype: np.dtype, count: int) -> Array:
    cursor = wire.Cursor(data)
    method, size = cursor.take(1)[0], count * dtype.itemsize
    if method == _PCODEC and dtype.kind == "c" and dtype.itemsize <= 16:
        out = np.empty(count, dtype)
        out.real = _decode_run(cursor.sized(), out.real.dtype, count)
        out.imag = _decode_run(cursor.rest(), out.real.dtype, count)
        return out
    body = bytes(cursor.rest())
    if method == _RAW and len(body) == size:
        return np.frombuffer(body, dtype).copy()
    if method == _CONSTANT and len(body) <= dtype.itemsize:
        return np.frombuffer(body.ljust(dtype.itemsize, b"\0"), dtype).repeat(count)
    if method == _ZSTD:
        out = np.empty(size, np.uint8)
        with suppress(zstandard.ZstdError), zstandard.ZstdDecompressor().stream_reader(body) as run:
            if run.readinto(out.data) == size and not run.read(1):
                return out.view(dtype)
    elif method == _PCODEC and _is_number(dtype):
        out = np.empty(count, dtype.newbyteorder("="))
        try:
            progress = standalone.simple_decompress_into(body, out)
        except BaseException as error:
            # A panic in pcodec's Rust arrives as a BaseException of a class that cannot be imported.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
        else:
            if progress.finished and progress.n_processed == count:
                return out
    raise wire.damaged("an array cannot be unpacked")
