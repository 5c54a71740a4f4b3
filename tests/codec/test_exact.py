from contextlib import suppress

import numpy as np
import pytest
import zstandard

from meshframelets.codec import exact
from meshframelets.errors import InputError

DTYPES = [
    "?",
    "i1",
    "u1",
    "i2",
    "u2",
    "i4",
    "u4",
    "i8",
    "u8",
    "f2",
    "f4",
    "f8",
    "c8",
    "c16",
    "U3",
    ">f8",
    ">i2",
]


def samples(dtype, shape):
    rng, dtype, count = np.random.default_rng(0), np.dtype(dtype), int(np.prod(shape))
    for values in (np.ones(count), np.arange(count) % 97, rng.integers(0, 99, count).cumsum()):
        yield (values % 2**15).astype(int).astype(dtype).reshape(shape)
    if dtype.kind in "iufc":  # any bits, so NaNs with payloads too
        yield np.frombuffer(rng.bytes(count * dtype.itemsize), dtype).reshape(shape)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(), (0,), (4, 0), (1,), (900,), (300, 3), (100, 2, 2)])
def test_every_bit_returns(dtype, shape):
    for values in samples(dtype, shape):
        for view in (values, values.T, values[::-2] if shape else values):
            back = exact.decode(exact.encode(view), view.dtype, view.shape)
            assert (back.dtype, back.shape) == (view.dtype, view.shape)
            assert back.tobytes() == view.tobytes()
            assert back.flags.writeable


def test_special_values_in_a_long_smooth_array():
    values = np.arange(100_000) * 0.1
    values.view("u8")[5:9] = 2**63, 0x7FF0000000000001, 0xFFF8000000000123, 0x7FF << 52
    data = exact.encode(values)
    assert len(data) < 5000
    assert exact.decode(data, float, values.shape).tobytes() == values.tobytes()


def test_little_overhead_and_little_endian():
    assert exact.encode(np.array([1, 2], ">u2")) == b"\0\1\0\2\0"
    assert len(exact.encode(np.full(10**6, np.pi))) == 9
    assert len(exact.encode(np.zeros((10**5, 3)))) <= 7


@pytest.mark.parametrize("dtype", ["u1", "i4", "f8", "c8", "U3"])
def test_changed_bytes_are_refused_or_give_an_array(dtype):
    rng = np.random.default_rng(1)
    for values in samples(dtype, (200, 2)):
        data = exact.encode(values)
        with pytest.raises(InputError, match="damaged"):
            exact.decode(b"\7" + data[1:], dtype, values.shape)
        for _ in range(100):
            changed = bytearray(data)
            changed[rng.integers(min(len(data), 60))] = rng.integers(256)
            with suppress(InputError):
                assert exact.decode(bytes(changed), dtype, values.shape).shape == values.shape


def test_wrong_sizes_are_refused():
    data = exact.encode(np.arange(1000))
    for count in (0, 999, 1001, 2**60):
        with pytest.raises(InputError, match="damaged"):
            exact.decode(data, np.int64, (count,))
    with pytest.raises(InputError, match="damaged"):
        exact.decode(b"\2" + zstandard.compress(bytes(10**7)), np.uint8, (10,))
