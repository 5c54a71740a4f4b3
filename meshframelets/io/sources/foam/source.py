"""A case as the rest of its steps: which files go with each, and what fills their holes."""

import math
import stat
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Array
from ....codec.fields.tolerances import Tolerance
from ....errors import InputError
from ....text import some
from ...openfoam.case import Case
from ...openfoam.files import documents
from ...text import read_bytes
from ..keeping import Keeper
from . import fields, fluxes, meshes
from .fields import Field, Identity, Values, layout_of
from .folder import Folder, Item, Place, later_times
from .meshes import Meshes, Start
from .pieces import File
from .scanning import place_of

Starts = dict[tuple[str, str], list[Start]]  # by processor's folder and region


def source(_: str, paths: Sequence[Path], steps: int, archive: Path) -> "CaseSource":
    """Return the case that is this folder, or that has this file in it."""
    if paths[1:]:
        raise InputError("several cases were given; compress each alone")
    return CaseSource(paths[0], steps, archive)


class CaseSource:
    """A `Source`. The first step has all that is in no time's folder.

    Attributes
    ----------
    path : Path
        As it was given.
    folder : Folder
    items : list of list of Item
        Those of each step.
    """

    def __init__(self, path: Path, steps: int, archive: Path) -> None:
        self.path, self._case = path, (case := Case(path))
        self.root = case.root
        if steps > len(case.names):
            raise InputError("the case has lost times since it was opened")
        self._tops = case.names[case.first_meshed :][:steps]
        self._processors = ["" if x == case.root else x.name for x in case.folders]
        marker = [path] if path.is_file() and not path.stat().st_size else []
        self.folder = Folder(case.root, [archive, *marker])
        places = [Place.of(item.name) for item in self.folder.items]
        timed = [place for place in places if place.time is not None]
        at = {top: step for step, top in enumerate(self._tops)}
        # Times that only another layout has are spread over the steps, as one step is in memory.
        further = sorted({place.top for place in timed} - set(at), key=lambda x: (float(x), x))
        at |= {top: k * steps // len(further) for k, top in enumerate(further)}
        self.items: list[list[Item]] = [[] for _ in range(steps)]
        for item, place in zip(self.folder.items, places, strict=True):
            self.items[at.get(place.top, 0)].append(item)
        results = (x.below.rpartition("/") for x in timed)
        regions = {"", *case.regions}
        self.names = sorted({x.removesuffix(".gz") for at, _, x in results if at in regions})
        self.share = 0.5 if self._is_single() else 1.0
        self._meshes = Meshes(case.root)
        self._classes: dict[Identity, tuple[list[Any], float, list[Array]]] = {}

    def _is_single(self) -> bool:
        """Tell whether the results are in single precision. Rounding to that may double an error."""
        last = (item for item in reversed(self.items[-1]) if item.is_file)
        for item in (x for x in last if Place.of(x.name).top == self._tops[-1]):
            with suppress(InputError, OSError):
                header = documents(read_bytes(self.root / item.name))[0].header
                if place_of(header):
                    return header.is_single
        return False

    def files_at(self, step: int) -> list[Path]:
        """Return the files that `keep` reads for a step."""
        return [self.root / item.name for item in self.items[step] if item.is_file]

    def keep(self, step: int, keeper: Keeper, first: bool) -> list[dict[str, Any]]:
        """Return the description of each of a step's files, folders and links."""
        if first:
            self._classes = {}
        if not step:
            keeper.left_out += self.folder.left_out
            keeper.missing += self.folder.missing
            keeper.notes += self._notes()
        files, starts = self.files(step, keeper.missing), self._starts(step, keeper)
        self._cut_meshes(list(files.values()), step, starts, keeper)
        labels = Counter[str]()
        for field in self.fields(list(files.values()), step, keeper):
            layout, top, region, name = field.identity[:4]
            label = f"{region}/{name}" if region else name
            if not self._is_read(field, step):
                label += f" in {layout}" if layout else " in the case's own folder"
                label += " at other times" * (top != self._tops[step])
            labels[label] += 1
            label += f" ({labels[label]})" * (labels[label] > 1)
            self._cut_field(field, label, starts if self._is_read(field, step) else {}, keeper)
        found = []
        for item in self.items[step]:
            entry: dict[str, Any] = {"name": item.name}
            if item.name in self.folder.named and Place.of(item.name).time is not None:
                entry["always"] = True
            if item.name in files:
                found.append(
                    entry | {"mode": stat.S_IMODE(item.mode)} | files[item.name].described(keeper)
                )
            elif not item.is_file:
                found.append(entry | ({"link": item.link} if item.link else {}))
        return found

    def _notes(self) -> Iterator[str]:
        if links := self.folder.followed:
            yield f"kept what these links lead to, in their place: {some(links)}"
        if outside := self.folder.outside:
            yield f"the case includes files from outside it, which are not kept: {some(outside)}"
        if later := later_times((x.name for own in self.items for x in own), self._time(-1)):
            yield later

    def files(self, step: int, missing: list[str]) -> dict[str, File]:
        """Return a step's files by their names, and list those that cannot be read as `missing`."""
        found = {}
        for item in self.items[step]:
            try:
                if item.is_file:
                    found[item.name] = File(self.root, item)
            except OSError as error:
                missing.append(f"{item.name} ({error.strerror})")
        return found

    def fields(self, files: list[File], step: int, keeper: Keeper) -> list[Field]:
        """Return the fields in a step's files, each with its array in the step if it has one."""
        found = fields.fields_in(files)
        for field in found:
            if self._is_read(field, step) and field.identity.region in self._regions(keeper):
                field.find(keeper, alone=len(self._regions(keeper)) == 1)
        return found

    def _is_read(self, field: Field, step: int) -> bool:
        return field.identity[:2] == (layout_of(self._processors[0]), self._tops[step])

    def _regions(self, keeper: Keeper) -> list[str]:
        """Return the step's regions. It may lack the mesh that they were split from."""
        count = len(keeper.grid.field_data.get("block_names", [""]))
        return self._case.regions[-count:]

    def _time(self, step: int) -> float:
        return float(self._tops[step]) if self._case.times else -math.inf

    def _starts(self, step: int, keeper: Keeper) -> Starts:
        found, at = Starts(), Start(0, 0)
        for region in self._regions(keeper):
            for processor in self._processors:
                for part in self._meshes.at(processor, region, self._time(step)):
                    found.setdefault((processor, region), []).append(at)
                    at = Start(at.cell + part.cells, at.point + len(part.points))
        return found if at == (len(keeper.grid.types), len(keeper.grid.points)) else {}

    def _cut_meshes(self, files: list[File], step: int, starts: Starts, keeper: Keeper) -> None:
        folders: dict[tuple[str, str, str], dict[str, File]] = {}
        for file in files:
            region, mark, name = f"/{file.place.below}".rpartition("/polyMesh/")
            if mark and name in meshes.FILES:
                folders.setdefault((*file.place[:2], region[1:]), {})[name] = file
        for (processor, top, region), own in folders.items():
            at = starts.get((processor, region), [])
            if "points" in own:
                meshes.cut_points(own["points"], at, keeper)
            time = Place(processor, top, "").time
            where = processor, region, -math.inf if time is None else time
            home = self.root / processor / top / region / "polyMesh"
            if len(own) == len(meshes.FILES) and self._meshes.home(*where) == home:
                current = self._meshes.home(processor, region, self._time(step)) == home
                meshes.cut_faces(own, self._meshes.at(*where), at if current else [], keeper)

    def _cut_field(self, field: Field, label: str, starts: Starts, keeper: Keeper) -> None:
        tolerance, bounds = field.bounds(keeper)
        region, name, place, item = field.identity[2:]
        inside, patches = list[Values](), list[Values]()
        for own in field.lists:
            if tolerance and self.share == 1 and own.found.document.header.is_single:
                continue  # rounding might exceed the bound
            at = starts.get((own.file.place.processor, region), [])[own.part :]
            if own.patch is None and field.own and at:
                start = at[0].cell if place == "vol" else at[0].point
                if found := keeper.claim(own.values, field.own[0], name, start, field.columns):
                    fields.cut(own, {"values": found}, tolerance, bounds)
                    continue
            (inside if own.patch is None else patches).append(own)
        if not tolerance:
            return
        if starts and not tolerance.pointwise:
            keeper.notes += fields.warnings(field, float(bounds.max()))
        if (place, item) == ("surface", "scalar"):
            self._cut_flux(field, inside + patches, label, (tolerance, bounds), keeper)
            return
        on_cells = place == "vol" and sum(len(x.values) for x in inside) == len(keeper.grid.types)
        section = "cell_data" if on_cells and starts else "field_data"
        if tolerance.gradient is None:  # or else nothing bounds the gradient on a wall
            fields.cut_extra(patches, f"{label} on patches", (tolerance, bounds), keeper)
        fields.cut_extra(inside, label, (tolerance, bounds), keeper, section)

    def _cut_flux(
        self,
        field: Field,
        lists: list[Values],
        label: str,
        limits: tuple[Tolerance, Array],
        keeper: Keeper,
    ) -> None:
        _, top, region, name = field.identity[:4]
        placed, faces = list[Values](), list[tuple[meshes.Part, int, int]]()
        for own in fields.without_walls(lists, limits, keeper):
            parts = self._meshes.at(own.file.place.processor, region, float(top))
            for part in parts[own.part : own.part + 1]:
                start = 0 if own.patch is None else part.patches.get(own.patch, -1)
                if 0 <= start <= len(part.normals) - len(own.values):
                    placed.append(own)
                    faces.append((part, start, start + len(own.values)))
        if not placed:
            return
        # Classes that stay the same cost nothing, and leave each face a smooth history.
        known = self._classes.get(key := field.identity._replace(top=""))
        if not known or known[0] != faces or not known[1]:
            normals = [part.normals[start:stop] for part, start, stop in faces]
            values = np.concatenate([own.values for own in placed]).ravel()
            area = fluxes.full_area(values, np.concatenate(normals))
            known = self._classes[key] = faces, area, [fluxes.classes_of(x, area) for x in normals]
        tolerance, bounds = limits
        named = {name, name.removesuffix("_0")}.intersection(keeper.tolerances.names)
        if tolerance.absolute is not None and not named:
            bounds = bounds * min(known[1], 1.0)  # a bound for all fields suits a speed, not a flux
        fields.cut_extra(placed, label, (tolerance, bounds), keeper, classes=known[2])
