import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from meshframelets.errors import InputError
from meshframelets.io import hdf5


def read(path, name="a"):
    with hdf5.opened(path) as file:
        return hdf5.read(hdf5.dataset(file, name))


@pytest.mark.parametrize("shape", [(9,), (10**12,)])
@pytest.mark.parametrize("layout", [{}, {"chunks": (4,)}, {"chunks": (4,), "compression": "gzip"}])
def test_values_that_were_never_written_are_refused(tmp_path, shape, layout):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("a", shape, "f8", **layout)
        if layout:
            data[:4] = 1
    with pytest.raises(InputError, match="does not hold them"):
        read(tmp_path / "a.h5")


def test_byte_order_compression_and_latin_1_names(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("é".encode("latin-1"), data=np.ones(10**6, ">i2"), compression="gzip")
    assert_array_equal(read(tmp_path / "a.h5", "/é"), np.ones(10**6, "i2"), strict=True)


def test_a_file_that_the_caller_has_open(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = [1, 2]
    with h5py.File(tmp_path / "a.h5"):
        assert read(tmp_path / "a.h5").tolist() == [1, 2]


def test_causes_are_named(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["a"] = np.zeros(3, "i4,f8")
    with pytest.raises(InputError, match="not an array of numbers"):
        read(path)
    for data, message in (
        (path.read_bytes()[:-9], "cut short"),
        (b"version https://git-lfs.github.com", "Git LFS"),
        (b"", "not HDF5"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize("layout", [{}, {"chunks": (3,)}, {"compression": "gzip"}])
def test_a_damaged_heap_of_text_does_not_hang(tmp_path, layout):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=["one", "", "é", "four"], dtype=h5py.string_dtype(), **layout)
    assert read(path).tolist() == ["one", "", "é", "four"]
    data = path.read_bytes()
    first = data.index(b"GCOL") + 16
    path.write_bytes(data[:first] + bytes(16) + data[first + 16 :])
    with pytest.raises(InputError, match="text in the dataset '/a' is damaged"):
        read(path)
