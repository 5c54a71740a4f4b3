"""The mesh that each file of a series repeats is decoded and checked once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from ...arrays import Array
from ...errors import collecting, note
from ...mesh.grid import Grid
from .xml_document import Appended


class _Piece(NamedTuple):
    markup: object
    stored: list[Array]
    mesh: Grid
    notes: list[str]


class Repeats:
    """The meshes of the last step's pieces, with their bytes in the files and their notes.

    Steps share these meshes, so it serves only a caller that changes no array in place.
    """

    def __init__(self) -> None:
        self._pieces: list[_Piece | None] = []
        self._next = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Repeats, ()  # another process reads for itself

    @contextmanager
    def step(self) -> Iterator[None]:
        """Serve the files that this thread reads meanwhile, which are those of one step."""
        token, self._next = _ACTIVE.set(self), 0
        try:
            yield
        finally:
            _ACTIVE.reset(token)
            del self._pieces[self._next :]

    def mesh(
        self,
        markup: object,
        appended: Appended | None,
        offsets: Sequence[int],
        decode: Callable[[], Grid],
    ) -> Grid:
        """Return the next piece's mesh, which follows from its markup and its appended arrays."""
        k, self._next = self._next, self._next + 1
        self._pieces += [None] * (self._next - len(self._pieces))
        last, self._pieces[k] = self._pieces[k], None
        if not (
            last
            and last.markup == markup
            and (not appended or all(map(appended.holds, offsets, last.stored)))
        ):
            before, last = last and last.mesh, None  # its bytes make room
            stored = [appended.read(at, appended.room(at)) for at in offsets] if appended else []
            with collecting() as notes:
                mesh = decode()
            mesh = before if before and before.same_mesh(mesh) else mesh
            last = _Piece(markup, stored, mesh, notes)
        self._pieces[k] = last
        for text in last.notes:
            note(text)
        return last.mesh


_ACTIVE: ContextVar[Repeats | None] = ContextVar("repeats", default=None)
active = _ACTIVE.get
