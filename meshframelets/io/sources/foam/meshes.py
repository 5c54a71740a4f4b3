"""A case's polyMesh folders: their lists as holes, and what fields need to know of them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....codec.geometry import polymesh
from ....codec.geometry.polymesh import PolyMesh
from ....errors import InputError
from ...grids import in_range
from ...openfoam.case import TIME, listing, stored
from ...openfoam.files import GAP, Document, content, documents
from ...openfoam.lists import faces_in, list_at, mesh_list
from ..keeping import Keeper
from ..references import MESH
from .pieces import File
from .printing import exact_style, printed_faces

FILES = "points", "faces", "owner", "neighbour"
_PATCH = re.compile(rb'([^\s{}"();]++)"?%b\{[^{}]*?\bstartFace\s+(\d{1,18})\s*;' % GAP)
_CHUNK = 1 << 16  # faces whose corners are in memory at once


class Start(NamedTuple):
    """Where one processor's cells and points are among those of the step."""

    cell: int
    point: int


class Part:
    """One processor's mesh in one region, from its documents of `FILES` and its list of patches."""

    def __init__(self, points: Document, faces: Document, *rest: Document) -> None:
        self.points = mesh_list(points, "vector")[0]
        self.mesh = PolyMesh(
            *faces_in(faces), *(mesh_list(x, "label")[0].ravel() for x in rest[:2])
        )
        self.cells = int(max(x.max(initial=-1) for x in self.mesh[2:])) + 1
        found = (patch for text in rest[2:] for patch in _PATCH.findall(text.data, text.start))
        self.patches = {name: int(start) for name, start in found}
        if (
            not in_range(self.mesh.nodes, len(self.points))
            or (np.diff(self.mesh.offsets) < 1).any()
        ):
            raise InputError("the faces do not fit the points")

    @cached_property
    def normals(self) -> Array:
        """The ``(faces, 3)`` normals, each as long as its face is large."""
        offsets, nodes = self.mesh[:2]
        found = np.zeros((len(offsets) - 1, 3))
        for start in range(0, len(found), _CHUNK):
            bounds = offsets[start : start + _CHUNK + 1]
            corners, firsts = self.points[nodes[bounds[0] : bounds[-1]]], bounds[:-1] - bounds[0]
            with np.errstate(all="ignore"):
                # From a face's first corner, so that the step to the next face's adds nothing.
                corners -= corners[firsts].repeat(np.diff(bounds), 0)
                fan = np.cross(corners, np.roll(corners, -1, 0))
                found[start : start + _CHUNK] = np.add.reduceat(fan, firsts) / 2
        return found


class Meshes:
    """Finds the mesh of any folder of results, and keeps the latest of each processor and region."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._homes: dict[tuple[str, str], list[tuple[float, Path]]] = {}
        self._parts: dict[tuple[str, str], tuple[Path, list[Part]]] = {}

    def home(self, processor: str, region: str, time: float) -> Path | None:
        """Return the latest polyMesh folder with faces up to a time."""
        if (key := (processor, region)) not in self._homes:
            base = self._root / processor
            tops = {"constant": -math.inf} | {
                x: float(x) for x in listing(base)[1] if TIME.fullmatch(x)
            }
            homes = ((own, base / top / region / "polyMesh") for top, own in tops.items())
            self._homes[key] = sorted(home for home in homes if stored(home[1], "faces"))
        return next((home for own, home in reversed(self._homes[key]) if own <= time), None)

    def at(self, processor: str, region: str, time: float) -> list[Part]:
        """Return the parts in the `home`, or none if they cannot be read."""
        if not (home := self.home(processor, region, time)):
            return []
        if self._parts.get(key := (processor, region), [None])[0] != home:
            self._parts[key] = home, (parts := list[Part]())
            with suppress(InputError, OSError):
                texts = [content(f"{home}/{name}") or b"" for name in (*FILES, "boundary")]
                lists = list(map(documents, texts if texts[-1] else texts[:-1]))
                if len(set(map(len, lists))) == 1:
                    parts += [Part(*own) for own in zip(*lists, strict=True)]
        return self._parts[key][1]


def cut_points(file: File, starts: list[Start], keeper: Keeper) -> None:
    """Replace the points, which are the step's own if they are found at their `starts`."""
    for k, document in enumerate(file.documents):
        with suppress(InputError):
            found, points = (
                list_at(document, document.start, "vector"),
                mesh_list(document, "vector")[0],
            )
            if len(points) and (style := exact_style(found, points)):
                own = starts[k:] and keeper.claim(points, MESH, "points", starts[k].point)
                file.cut(k, found, {"values": own or keeper.exact(points)} | style)


def cut_faces(
    files: Mapping[str, File], parts: list[Part], starts: list[Start], keeper: Keeper
) -> None:
    """Replace the faces, owners and neighbours. With `starts`, the step has their cells."""
    if any(len(files[name].documents) != len(parts) for name in FILES[1:]):
        return
    for k, mesh in enumerate(part.mesh for part in parts):
        faces, holes = files["faces"].documents[k], []
        lists = [(name, name, files[name].documents[k].start) for name in FILES[2:]]
        if faces.header.kind == "faceCompactList":
            second = list_at(faces, faces.start, "label").end
            lists += [("faces", "offsets", faces.start), ("faces", "nodes", second)]
        elif not faces.header.binary:
            found = list_at(faces, faces.start, "face")
            if printed_faces(*mesh[:2]) == faces.data[found.start : found.stop]:
                holes.append(("faces", found, {"part": "faces"}))
        for name, part, at in lists:
            found = list_at(files[name].documents[k], at, "label")
            if found.length and (style := exact_style(found, getattr(mesh, part)[:, None])):
                holes.append((name, found, {"part": part} | style))
        if holes:
            data = (
                polymesh.encode(mesh, keeper.grid, *starts[k])
                if starts
                else polymesh.encode(mesh, None)
            )
            for name, found, hole in holes:
                files[name].cut(k, found, {"mesh": keeper.blob(data), "alone": not starts} | hole)
