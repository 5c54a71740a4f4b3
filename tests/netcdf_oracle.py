"""Compare two netCDF files as netCDF4 shows them."""

import hashlib
import warnings

import numpy as np
from netCDF4 import Dataset


def opened(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = Dataset(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def attributes(holder):
    found = [(name, np.asarray(holder.getncattr(name, "latin-1"))) for name in holder.ncattrs()]
    return [(name, value.dtype.str, value.tobytes()) for name, value in found]


def contents(path):
    """Return a digest of a file's own declarations, and of each variable's and of its values."""

    def digest(*parts):
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    with opened(path) as file:
        axes = [(name, len(axis), axis.isunlimited()) for name, axis in file.dimensions.items()]
        found = {"/": digest(file.data_model, axes, attributes(file), list(file.variables))}
        for name, own in file.variables.items():
            values, kind = np.asarray(own[...]), np.dtype(own.dtype).name
            found[name] = digest(kind, own.dimensions, attributes(own), values.tolist())
        return found


def changes(source, restored, row=None, time=None):
    """Assert that all is declared alike; return the largest change of each variable that has any.

    With `row`, the restored file has only that entry of the dimension `time`.
    """
    with opened(source) as old, opened(restored) as new:
        assert new.data_model == old.data_model
        return dict(_changes(old, new, row, time))


def _changes(old, new, row, time):
    assert attributes(new) == attributes(old)
    for kind in ("dimensions", "variables", "groups"):
        assert list(getattr(new, kind)) == list(getattr(old, kind))
    for name, axis in old.dimensions.items():
        size = 1 if name == time else len(axis)
        assert (len(own := new.dimensions[name]), own.isunlimited()) == (size, axis.isunlimited())
    for name, theirs in old.variables.items():
        ours = new.variables[name]
        assert (ours.dtype, ours.dimensions) == (theirs.dtype, theirs.dimensions), name
        assert attributes(ours) == attributes(theirs), name
        assert (ours.filters(), ours.endian()) == (theirs.filters(), theirs.endian()), name
        assert row is not None or ours.chunking() == theirs.chunking(), name
        where = [slice(row, row + 1) if axis == time else slice(None) for axis in theirs.dimensions]
        a, b = np.asarray(theirs[(*where, ...)]), np.asarray(ours[...])
        if theirs.dtype is str:
            assert a.tolist() == b.tolist(), name
        elif a.tobytes() != b.tobytes():
            assert a.dtype.kind == "f", name
            assert np.array_equal(np.isnan(a), np.isnan(b)), name
            with np.errstate(invalid="ignore"):
                yield name, float(np.nanmax(np.where(a == b, 0, np.abs(a.astype(float) - b))))
    for name, group in old.groups.items():
        yield from _changes(group, new.groups[name], row, time)
