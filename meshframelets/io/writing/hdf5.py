"""What the writers of XDMF and VTKHDF share: new HDF5 files, free names, repeated cells."""

import io
import signal
import threading
from collections.abc import Callable, Container, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import h5py

from ...arrays import identical
from ...mesh.grid import MESH_ARRAYS, Grid


class _Disk(io.FileIO):
    """A file that keeps its first failure from HDF5, which crashes if it cannot write as it closes."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    @contextmanager
    def writing(self) -> Iterator[None]:
        with _uninterrupted():
            try:
                yield
            finally:
                if self.failure:
                    raise self.failure


@contextmanager
def created(path: Path) -> Iterator[tuple[h5py.File, Callable[[], AbstractContextManager[None]]]]:
    """Give a new file, and a block for each step's writing, at whose end a full disk is reported."""
    with _Disk(path, "w+") as disk:
        # Rows are only appended, so a cache of chunks would be one more copy of each.
        file = h5py.File(disk, "w", rdcc_nbytes=0)
        try:
            yield file, disk.writing
        finally:
            with disk.writing():
                file.close()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, which h5py would swallow, or in `_Disk` take for a failure to write."""
    usual, caught = signal.getsignal(signal.SIGINT), list[bool]()
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if caught:
            signal.raise_signal(signal.SIGINT)


def keeps_cells(last: Grid | None, grid: Grid) -> bool:
    """Tell whether a mesh is that of the step before, but for the places of its points."""
    if last is None or len(last.points) != len(grid.points):
        return False
    return all(identical(getattr(last, name), getattr(grid, name)) for name in MESH_ARRAYS[1:])


def unused(name: str, taken: Container[str]) -> str:
    """Return a name, with underscores after it if it is taken."""
    while name in taken:
        name += "_"
    return name
