"""The values of XDMF's data items: inline, in HDF5 or binary files, sliced or joined."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from ...arrays import Array
from ...errors import InputError, note
from .. import hdf5
from ..grids import as_indices
from ..text import parse_count, parse_numbers, quoted
from .document import Document, option
from .expressions import evaluate

_KINDS = {"float": "f", "int": "i", "uint": "u"}
_FIXED = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "double": "f8"}
_Slab = tuple[slice, ...]
_DEEPEST = 3  # data items within one another
# XDMF 3 may append starts, strides, counts and the dataset's shape to the name.
_SLICED = re.compile(r"(.*)\|([\d ]+:[\d ]+:[\d ]+):[\d ]+")


class Use(NamedTuple):
    """A dataset, the shape that is declared for it, and the slab of that, if not all is taken."""

    path: Path
    name: str
    shape: tuple[int, ...] | None
    slab: _Slab


def covers(uses: Iterable[Use], stored: tuple[int, ...]) -> bool:
    """Tell whether some uses of a dataset, together, take all of its values."""
    spaces: dict[tuple[int, ...], h5py.h5s.SpaceID] = {}
    for _, name, declared, slab in uses:
        if not slab:
            return True
        shape = declared if declared and not _same_table(declared, stored) else stored
        if shape not in spaces:
            spaces[shape] = h5py.h5s.create_simple(shape)
            spaces[shape].select_none()
        rows = [range(s.start, s.stop, s.step) for s in _fitted(slab, shape, quoted(name))]
        start, count, stride = zip(*((r.start, len(r), r.step) for r in rows), strict=True)
        spaces[shape].select_hyperslab(start, count, stride, op=h5py.h5s.SELECT_OR)
    return any(space.get_select_npoints() == math.prod(stored) for space in spaces.values())


class Items:
    """Reads the data items of one document."""

    def __init__(self, document: Document, folder: Path) -> None:
        self.document, self._folder = document, folder
        self._paths: dict[tuple[str, bool], Path | None] = {}
        self._open: dict[Path, h5py.File] = {}
        self._stack = ExitStack()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the HDF5 files open inside this block, and only there."""
        try:
            yield
        finally:
            self._open.clear()
            self._stack.close()

    def files(self) -> list[Path]:
        """Return the data files that exist. A missing one is reported when a step needs it."""
        found = []
        for item in self.document.root.iter("DataItem"):
            with suppress(InputError):
                if option(item, "Format") == "hdf" and not len(item):
                    found.append(self._split(item)[0])
                elif option(item, "Format") == "binary" and not len(item):
                    found.append(self._binary_path(item))
        return list(dict.fromkeys(found))

    def uses(self, parent: Element, depth: int = 0) -> Iterator[Use]:
        """Yield what the data items in an element take from HDF5 files."""
        for item in self.document.children(parent, "DataItem") if depth <= _DEEPEST else ():
            parts, slab = self.document.children(item, "DataItem"), _Slab()
            if option(item, "ItemType", "Type") == "hyperslab" and len(parts) == 2:
                slab = _slab(self.values(parts[0], label(parent)), label(parent))
                yield from self._use(parts[0], ())
                item = parts[1]
            yield from self._use(item, slab)
            yield from self.uses(item, depth + 1)

    def _use(self, item: Element, slab: _Slab) -> Iterator[Use]:
        if option(item, "Format") == "hdf" and not len(item):
            path, name = self._split(item)
            if own := _SLICED.fullmatch(name):
                yield Use(path, own[1], None, _slab_in(own, label(item)))
            else:
                yield Use(path, name, _shape(item, label(item)), slab)

    def only(self, parent: Element) -> Array:
        """Return the values of an element's one data item."""
        items = self.document.children(parent, "DataItem")
        if len(items) != 1:
            raise InputError(f"{label(parent)} has {len(items)} data items instead of one")
        return self.values(items[0], label(parent))

    def values(self, item: Element, what: str, depth: int = 0) -> Array:
        """Return an item's numbers in their declared shape; `what` names them in errors."""
        kind = option(item, "ItemType", "Type", default="uniform")
        if depth > _DEEPEST:
            raise InputError(f"the data items of {what} are nested too deeply, or in a circle")
        if kind == "uniform":
            return self._stored(item, what)
        parts = self.document.children(item, "DataItem")
        if kind == "hyperslab" and len(parts) == 2:
            slab = _slab(self.values(parts[0], what, depth + 1), what)
            if option(parts[1], "ItemType", "Type", default="uniform") == "uniform":
                values = self._stored(parts[1], what, slab)
            else:
                values = _cut(self.values(parts[1], what, depth + 1), slab, what)
        elif kind == "function":
            operands = [partial(self.values, part, what, depth + 1) for part in parts]
            values = evaluate(item.get("Function", ""), operands, what)
            if _shape(item, what) == values.shape[:1]:  # BASEMENT leaves out the components
                return values
        else:
            raise InputError(f"{what} is a data item of the unsupported type {quoted(kind)}")
        return _shaped(values, item, what)

    def _stored(self, item: Element, what: str, slab: _Slab = ()) -> Array:
        form = option(item, "Format", default="xml")
        if form == "hdf":
            path, name = self._split(item)
            with hdf5.translated(f"the data file {path.name!r}"):
                return self._hdf(item, path, name, what, slab)
        if form == "xml":
            # Single precision is the default, but digits that were written should not be lost.
            values = parse_numbers(item.text or "", _dtype(item, what, "8"), what)
        elif form == "binary":
            values = self._binary(item, what)
        else:
            raise InputError(f"{what} is stored in the unsupported format {quoted(form)}")
        return _cut(_shaped(values, item, what), slab, what)

    def _hdf(self, item: Element, path: Path, name: str, what: str, slab: _Slab) -> Array:
        if path not in self._open:
            opening = hdf5.opened(path, f"the data file {path.name!r}")
            self._open[path] = self._stack.enter_context(opening)
        own = _SLICED.fullmatch(name)
        data = hdf5.dataset(self._open[path], own[1] if own else name)
        if data.dtype.kind not in "biufc":
            raise InputError(f"{what} does not hold numbers")
        if own:
            values = hdf5.read(data, _slab_in(own, what))
        elif slab and _same_table(_shape(item, what) or data.shape, data.shape):
            return hdf5.read(data, _fitted(slab, data.shape, what))
        else:
            values = hdf5.read(data)
        declared = _shape(item, what) or ()
        # Reshaping a transposed table would scramble it.
        if len(declared) == 2 and 1 not in declared and declared != values.shape == declared[::-1]:
            raise InputError(f"{what} is declared as {declared} but stored as {values.shape}")
        return _cut(_shaped(values, item, what), slab, what)

    def _binary(self, item: Element, what: str) -> Array:
        if (packing := option(item, "Compression", default="raw")) != "raw":
            raise InputError(f"{what} has the unsupported compression {quoted(packing)}")
        path, dtype, shape = self._binary_path(item), _dtype(item, what, "4"), _shape(item, what)
        if shape is None:
            raise InputError(f"{what} has no Dimensions")
        start, count = parse_count(item.get("Seek", "0"), f"the Seek of {what}"), math.prod(shape)
        if start + count * dtype.itemsize > path.stat().st_size:
            raise InputError(f"the data file {path.name!r} is cut short: it ends inside {what}")
        order = {"big": ">", "little": "<"}.get(option(item, "Endian"), "=")
        values = np.fromfile(path, order + dtype.str[1:], count, offset=start)
        return values.astype(dtype, copy=False)

    def _binary_path(self, item: Element) -> Path:
        name = (item.text or "").strip()
        if path := self._find(name, moved=False) or self._find(name, moved=True):
            return path
        raise InputError(f"the data file {name[:300]!r} is missing; copy it too")

    def _split(self, item: Element) -> tuple[Path, str]:
        """Split ``file:dataset``. Both may hold colons, so the file that exists decides."""
        text = (item.text or "").strip()
        colons = [match.start() for match in re.finditer(":", text[:4096])]
        for moved in (False, True):
            for colon in colons:
                if path := self._find(text[:colon].strip(), moved):
                    return path, text[colon + 1 :].strip()
        if not colons:
            raise InputError(f"{quoted(text)} does not name an HDF5 file and a dataset")
        guess = re.match(r".*?\.(?:h5|hdf5?)(?=:)", text, re.I)
        name = guess[0] if guess else text[: colons[-1]]
        raise InputError(f"the data file {name[:300]!r} is missing; copy it too")

    def _find(self, name: str, moved: bool) -> Path | None:
        if (name, moved) not in self._paths:
            spellings = [name, name.replace("\\", "/")]
            with suppress(UnicodeError):
                spellings.append(os.fsdecode(name.encode("latin-1")))
            if moved:
                spellings = [spelling.rpartition("/")[2] for spelling in spellings]
            # Unlike Path.is_file, this also says no to a name that is too long.
            places = (self._folder / spelling for spelling in spellings)
            path = self._paths[name, moved] = next(filter(os.path.isfile, places), None)
            if path and moved:
                note(
                    f"there is no {name!r}; reading {path.name!r} beside the XDMF file instead",
                    harmless=True,
                )
        return self._paths[name, moved]


def label(element: Element) -> str:
    """Name an element in a message."""
    name = element.get("Name") if element.tag in ("Attribute", "Grid") else None
    return f"the {element.tag.lower()}" + (f" {quoted(name)}" if name else "")


def _dtype(item: Element, what: str, precision: str) -> np.dtype:
    kind = option(item, "NumberType", "DataType", default="float")
    size = option(item, "Precision", default=precision)
    if kind in _FIXED:
        return np.dtype(_FIXED[kind])
    if kind not in _KINDS or size not in (("4", "8") if kind == "float" else ("1", "2", "4", "8")):
        raise InputError(f"{what} has the unsupported type {quoted(kind)} of {quoted(size)} bytes")
    return np.dtype(_KINDS[kind] + size)


def _shape(item: Element, what: str) -> tuple[int, ...] | None:
    shape = [parse_count(w, f"a dimension of {what}") for w in item.get("Dimensions", "").split()]
    if len(shape) > 8 or math.prod(filter(None, shape)) >= 1 << 56:
        raise InputError(f"the dimensions of {what} are more than any file can hold")
    return tuple(shape) or None


def _shaped(values: Array, item: Element, what: str) -> Array:
    shape = _shape(item, what) or np.atleast_1d(values).shape
    if math.prod(shape) != values.size:
        raise InputError(f"{what} declares {math.prod(shape):,} values but has {values.size:,}")
    return values.reshape(shape)


def _slab(numbers: Array, what: str) -> _Slab:
    flat = as_indices(numbers, f"the hyperslab of {what}")
    if not len(flat) or len(flat) % 3 or flat.min() < 0 or not flat.reshape(3, -1)[1:].all():
        raise InputError(f"the hyperslab of {what} is not a start, stride and count for each axis")
    return tuple(
        slice(start, start + stride * (count - 1) + 1, stride)
        for start, stride, count in flat.reshape(3, -1).T.tolist()
    )


def _slab_in(sliced: re.Match[str], what: str) -> _Slab:
    return _slab(parse_numbers(sliced[2].replace(":", " "), np.int64, what), what)


def _same_table(declared: tuple[int, ...], stored: tuple[int, ...]) -> bool:
    """Return whether a dataset is as declared but for its rows, which SeisSol adds step by step."""
    return len(declared) == len(stored) and declared[1:] == stored[1:]


def _fitted(slab: _Slab, shape: tuple[int, ...], what: str) -> _Slab:
    """Return a slice for each axis. Writers add or leave out last axes of length 1."""
    while len(slab) > len(shape) and slab[-1].stop == 1:
        slab = slab[:-1]
    if set(shape[len(slab) :]) == {1}:
        slab += (slice(0, 1, 1),) * (len(shape) - len(slab))
    if len(slab) != len(shape) or any(s.stop > n for s, n in zip(slab, shape, strict=True)):
        raise InputError(f"the hyperslab of {what} does not fit data of shape {shape}")
    return slab


def _cut(values: Array, slab: _Slab, what: str) -> Array:
    if not slab:
        return values
    return np.ascontiguousarray(values[_fitted(slab, values.shape, what)])
