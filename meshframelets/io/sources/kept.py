"""Reading back what a `Keeper` gathered."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Array
from ...codec import exact, rest
from ...codec.container import limits
from ...codec.container.file import Reader
from ...codec.container.records import Key
from ...codec.wire import damaged
from ...errors import MeshFrameletsError
from ...mesh.grid import Grid
from .references import MESH, array_in, selected

if TYPE_CHECKING:
    from ...codec.decoder import Decoder


class Kept:
    """The rest of an archive's source. Only values need the decoder, and so its kernels.

    Attributes
    ----------
    family : str or None
        None if the archive holds only steps.
    descriptions : list
        What the family said of each step. Steps that were added later have none.
    missing, left_out : list of str
        As in `Keeper`.
    whole : bool
        Whether all steps of the source are there, with their descriptions.
    """

    def __init__(self, reader: Reader) -> None:
        self.reader, indices = reader, list[dict[str, Any]]()
        for group in reader.groups:
            if not (own := rest.indices(reader, group)):
                break
            indices += own[: len(reader.steps_of(group))]
        with trusting():
            head = indices[0] if indices else {}
            self.family: str | None = head.get("family")
            self.descriptions: list[Any] = [index.get("files") for index in indices]
            self.missing, self.left_out = (
                list(dict.fromkeys(str(text) for index in indices for text in index.get(key, ())))
                for key in ("missing", "left_out")
            )
            self.whole = len(indices) == head.get("steps") and None not in self.descriptions
        self.blobs = lru_cache(1)(partial(rest.blobs, reader))

    @cached_property
    def decoder(self) -> "Decoder":
        """The decoder of all steps, for which the next is the cheapest."""
        from ...codec.decoder import Decoder

        return Decoder(self.reader)

    def sizes(self) -> tuple[int, Counter[str]]:
        """Return the bytes of all the rest, and of each extra array in that."""
        reader, sizes = self.reader, Counter[str]()
        for group in reader.groups:
            for pieces in rest.tracks(reader, group):
                sizes[pieces[0].name] += sum(piece.size for piece in pieces)
        return sum(rest.size(reader, group) for group in reader.groups), sizes

    def at(self, step: int) -> "KeptStep":
        """Return one step, of which nothing is decoded yet."""
        return KeptStep(self, step)


class KeptStep:
    """Gives the data for what a `Keeper` returned at one step."""

    def __init__(self, kept: Kept, step: int) -> None:
        self._kept, self._step = kept, step

    @cached_property
    def mesh(self) -> Grid:
        """The step's points and cells."""
        return self._kept.decoder.mesh(self._step)

    @cached_property
    def grid(self) -> Grid:
        """The step with its arrays."""
        return self._kept.decoder.decode(self._step)

    @cached_property
    def _extras(self) -> dict[Key, Array]:
        return self._kept.decoder.extras(self._step)

    def allow(self, size: int) -> None:
        """Refuse a size in bytes that is out of proportion to the archive."""
        limits.check(size, self._kept.reader.size)

    def blob(self, number: int) -> bytes:
        """Return bytes."""
        group, k = self._kept.reader.locate(self._step)
        return self._kept.blobs(group)[k][number]

    def values(self, reference: Any) -> Array:
        """Return an `exact` array, or the ``(n, c)`` values of a `claim` or a `track`."""
        if "blob" in reference:
            dtype = np.dtype(reference["type"])
            if dtype.kind not in "biufcSU":
                raise damaged("an array of the source is of no known type")
            return exact.decode(self.blob(reference["blob"]), dtype, tuple(reference["shape"]))
        section, name = reference["of"], reference["name"]
        if reference.get("extra"):
            array = self._extras.get((section, name))
        else:
            array = array_in(self.mesh if section == MESH else self.grid, section, name)
        start, stop = reference["rows"]
        if array is None or not 0 <= start <= stop <= (len(array) if array.ndim else 1):
            raise damaged(f"the source's files need values of {name!r} that are not there")
        return selected(array, reference)


@contextmanager
def trusting() -> Iterator[None]:
    """Follow an archive's descriptions, and call it damaged if they are not as a family writes them."""
    try:
        yield
    except MeshFrameletsError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise damaged(f"its description of the source makes no sense ({error!r})") from error
