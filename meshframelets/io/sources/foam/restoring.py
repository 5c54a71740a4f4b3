"""A case's files from their descriptions."""

import gzip
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....codec.geometry import polymesh
from ....errors import note
from ....progress import advance
from ..kept import Kept, KeptStep
from . import fluxes
from .folder import Place, later_times
from .printing import printed, printed_faces

if TYPE_CHECKING:
    from ...writing.tree import Tree

_GZIP_LEVEL = 6  # as OpenFOAM has it


def restore(kept: Kept, tree: "Tree", target: Path, step: int | None) -> None:
    """Write a case, with all its times or one, and the file that marks it."""
    chosen = kept.descriptions if step is None else _for_restart(kept, step)
    marked = False
    for number, entries in enumerate(chosen):
        contents = Contents(kept.at(number))
        for entry in entries:
            marked |= entry["name"] == target.name
            if "pieces" in entry:
                data = contents.of(entry["pieces"])
                data = gzip.compress(data, _GZIP_LEVEL, mtime=0) if entry.get("gzip") else data
                tree.file(entry["name"], entry["mode"]).write_bytes(data)
            elif "link" in entry:
                tree.link(entry["name"], entry["link"])
            else:
                tree.folder(entry["name"])
        advance(number + 1, len(chosen))
    if not marked:
        tree.file(target.name)


def _for_restart(kept: Kept, step: int) -> list[list[Any]]:
    """Return the entries of no time, of one step's, and of the mesh that it has from earlier ones."""
    time, names = kept.reader.times[step] or 0, set[str]()
    latest: dict[tuple[str, str], tuple[float, str]] = {}
    for entry in (entry for entries in kept.descriptions for entry in entries):
        place = Place.of(name := entry["name"])
        if place.time in (None, time) or entry.get("always"):
            names.add(name)
        if (
            place.time is not None
            and place.time <= time
            and "pieces" in entry
            and "polyMesh" in name.split("/")
        ):
            key = place.processor, place.below.removesuffix(".gz")
            latest[key] = max(latest.get(key, (place.time, name)), (place.time, name))
    every = (entry["name"] for entries in kept.descriptions for entry in entries)
    if later := later_times(every, kept.reader.times[-1] or 0):
        note(later)
    names.update(name for _, name in latest.values())
    return [[entry for entry in entries if entry["name"] in names] for entries in kept.descriptions]


class Contents:
    """Puts one step's values back into its files."""

    def __init__(self, step: KeptStep) -> None:
        self._step = step
        self._mesh = cache(
            lambda blob, alone: polymesh.decode(
                step.blob(blob), None if alone else step.mesh, step.allow
            )
        )

    def of(self, pieces: list[Any]) -> bytes:
        """Return a file's bytes, before any gzip."""
        return b"".join(map(self._piece, pieces))

    def _piece(self, piece: Any) -> bytes:
        step = self._step
        if isinstance(piece, int):
            return step.blob(piece)
        if "between" in piece:
            data = self.of(piece["pieces"])
            return b"%d" % len(data) + step.blob(piece["between"]) + data
        if "mesh" in piece:
            mesh = self._mesh(piece["mesh"], piece["alone"])
            if piece["part"] == "faces":
                return printed_faces(mesh.offsets, mesh.nodes)
            values = mesh._asdict()[piece["part"]][:, None]
        else:
            values = step.values(piece["values"])
        if "classes" in piece:
            values = fluxes.from_coded(values, step.values(piece["classes"]).ravel())
        return printed(values, piece, piece["item"])
