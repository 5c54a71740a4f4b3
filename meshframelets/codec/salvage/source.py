"""The bytes of an archive with some put right. The file itself is never changed."""

import mmap
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple


class Edit(NamedTuple):
    """`new` bytes in the place of so many `old` ones."""

    at: int
    old: int
    new: bytes

    @property
    def growth(self) -> int:
        """How many bytes it adds."""
        return len(self.new) - self.old


class Source:
    """A file and its edits, in order. During a trial, `swapped` has other bodies for some records."""

    def __init__(self, path: Path, edits: Sequence[Edit] = ()) -> None:
        self.path, self.edits, self.swapped = path.absolute(), edits, dict[int, bytes]()
        self.shifts = [0, *accumulate(edit.growth for edit in edits)]
        self.starts = [edit.at + shift for edit, shift in zip(edits, self.shifts, strict=False)]
        self.size = path.stat().st_size + self.shifts[-1]

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Give the bytes, which can be sliced, or read as a file."""
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            yield _Edited(data, self) if self.edits else data


class _Edited:
    def __init__(self, data: mmap.mmap, source: Source) -> None:
        self._data, self._source, self._at = data, source, 0

    def __len__(self) -> int:
        return self._source.size

    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            return self[index : index + 1][0]
        source, parts = self._source, []
        start, stop, _ = index.indices(source.size)
        k = bisect_right(source.starts, start)
        while start < stop:
            end = min([stop, *source.starts[k : k + 1]])
            new = source.edits[k - 1].new[start - source.starts[k - 1] :] if k else b""
            parts += [new := new[: end - start]]
            parts += [self._data[start + len(new) - source.shifts[k] : end - source.shifts[k]]]
            start, k = end, k + 1
        return b"".join(parts)

    def seek(self, at: int) -> None:
        self._at = at

    def read(self, count: int) -> bytes:
        self._at += count
        return self[self._at - count : self._at]
