"""A file as pieces: bytes that are kept as they are, and holes that values fill."""

import gzip
import zlib
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ....errors import InputError
from ...openfoam.files import Document, blocks, documents
from ...openfoam.lists import Listed
from ..keeping import Keeper
from .folder import Item, Place

Hole = tuple[Listed, dict[str, Any]]


class File:
    """One file of a case, in which lists are replaced by `holes`.

    Attributes
    ----------
    place : Place
        Its name, less any ``.gz``.
    holes : dict
        Those of each document, by its number.
    """

    def __init__(self, root: Path, item: Item) -> None:
        self.stored, self.place = (root / item.name).read_bytes(), Place.of(item.name)
        self.place = self.place._replace(below=self.place.below.removesuffix(".gz"))
        self.holes: dict[int, list[Hole]] = {}

    @cached_property
    def data(self) -> bytes:
        """Its content, unpacked if it is gzipped."""
        return unpacked(self.stored)

    @cached_property
    def documents(self) -> list[Document]:
        """What each processor has in it, which is nothing unless it is OpenFOAM's, and whole."""
        with suppress(InputError):
            return documents(self.data)
        return []

    def cut(self, part: int, found: Listed, hole: dict[str, Any]) -> None:
        """Replace a list in one of the documents."""
        self.holes.setdefault(part, []).append((found, hole | {"item": found.item}))

    def described(self, keeper: Keeper) -> dict[str, Any]:
        """Keep the bytes between the holes, and return the pieces."""
        # OpenFOAM's own files gain from being packed together, but a stranger's must not change.
        if not (self.holes or (self.place.below and self.documents)):
            return {"pieces": [keeper.blob(self.stored)]}
        data, at = self.data, 0
        parts = [self._pieces(k, keeper) for k in range(len(self.documents))]
        pieces: list[Any] = []
        for block, part in zip(blocks(data), parts, strict=False):
            before, between = (
                data[at : block.size.start],
                data[block.size.stop : block.content.start],
            )
            pieces += [keeper.blob(before), {"between": keeper.blob(between), "pieces": part}]
            at = block.content.stop
        pieces = [*pieces, keeper.blob(data[at:])] if pieces else parts[0]
        return {"pieces": pieces} | ({} if data is self.stored else {"gzip": True})

    def _pieces(self, part: int, keeper: Keeper) -> list[Any]:
        data, at = self.documents[part].data, 0
        pieces: list[Any] = []
        for found, hole in sorted(self.holes.get(part, ()), key=lambda hole: hole[0].start):
            pieces += [keeper.blob(data[at : found.start]), hole]
            at = found.stop
        return [*pieces, keeper.blob(data[at:])]


def unpacked(data: bytes) -> bytes:
    """Return a gzipped file's content, and any other's very bytes."""
    if data.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError, zlib.error):
            return gzip.decompress(data)
    return data
