"""A case as steps: all its regions in one grid, and one note on what is left out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, NotShown, collecting, note
from ...mesh.grid import Grid
from ...mesh.merge import merge, merge_blocks
from ..failures import postponed
from ..grids import mesh_of, on_mesh
from ..steps import Steps
from .case import Case, listing
from .contents import Unread, in_words
from .files import CUT_SHORT
from .region import Region


def read(path: Path) -> Steps:
    """Return the steps of the case that is this folder, or that has this file in it."""
    case = Case(path)
    run = _Run(case)
    times = case.times[run.first :]
    return Steps(
        lambda step: run.load(run.first + step),
        times if times not in ([], [0]) else None,
        parts=lambda step: case.files_at(run.first + step),
        names=lambda step: run.names(run.first + step),
    )


class _Run:
    """Reads the steps from the `first` that has a mesh."""

    def __init__(self, case: Case) -> None:
        self._case, self._said = case, set[Unread]()
        self._joined: tuple[list[Grid], Grid] | None = None
        names, last = case.regions, len(case.names) - 1
        unread = [("", text) for text in case.passed]
        if not case.mesh_at(names[0], last):
            if case.times and case.folders != [case.root]:
                raise InputError(
                    f"{case.folders[0].name} has results but no mesh; run reconstructPar"
                )
            raise InputError("the case has no mesh: there is no constant/polyMesh/faces beside it")
        case.check_processors()
        if case.folders != [case.root]:
            note("the processor folders hold times that the case itself lacks, so they were read")
        solved = case.times and listing(case.folders[0] / case.names[last])[0]
        if names[1:] and not names[0] and not solved:
            note(
                NotShown("left out the mesh that the regions were split from, which has no results")
            )
            names = names[1:]
        self._regions = [Region(case, name) for name in names]
        self.first = case.first_meshed
        if self.first:
            unread.append(("", f"the times before {case.names[self.first]}, which have no mesh"))
        for survey in (region.survey for region in self._regions):
            with postponed(), collecting():  # said when the step is read
                for step in (last, self.first):
                    unread += survey.contents(step, lenient=True).unread
                unread += survey.zones(last)
        self._say(unread)

    def load(self, step: int) -> Grid:
        """Return one step."""
        try:
            return self._load(step)
        except InputError as error:
            names, unfinished = (
                self._case.names,
                CUT_SHORT in str(error) or "half written" in str(error),
            )
            if unfinished and 0 < step == len(names) - 1 and "remove it" not in str(error):
                error.args = (
                    f"{error}; if the run was killed there, move the time {names[-1]} away",
                )
            raise

    def _load(self, step: int) -> Grid:
        case, lost, grids = self._case, dict[str, str](), []
        lenient = self._is_start(step)
        for region in self._regions:
            contents = region.survey.contents(step, lenient)
            if 1 < step == len(case.times) - 1:
                region.survey.check_last(contents)
            grids.append(region.load(step, contents, lost, lenient))
            self._say(contents.unread)
        causes: dict[str, list[str]] = {}
        for file, cause in lost.items():
            causes.setdefault(cause, []).append(file)
        if causes:
            note(
                NotShown(
                    "left out " + "; ".join(f"{', '.join(v)} ({k})" for k, v in causes.items())
                )
            )
        if not any(len(grid.types) for grid in grids):
            raise InputError("the mesh has no cells")
        return self._join(grids) if grids[1:] else grids[0]

    def names(self, step: int) -> list[str]:
        """Return the names of a step's files; of the start, only those that can be read."""
        case = self._case
        if self._is_start(step):
            with postponed():
                grid = self.load(step)
                return [name for name in (*grid.cell_data, *grid.point_data) if name != "block_id"]
        homes = (f"{case.folders[0]}/{case.home(region.name, step)}" for region in self._regions)
        files = (file.removesuffix(".gz") for home in homes for file in listing(home)[0])
        return [file.removesuffix(".orig") for file in files]

    def _is_start(self, step: int) -> bool:
        """People write time 0 themselves, and often leave it behind when they change the mesh."""
        return len(self._case.times) > 1 and self._case.times[step] == 0

    def _say(self, unread: list[Unread]) -> None:
        if new := [item for item in unread if item not in self._said]:
            note(NotShown(f"not read: {in_words(new)}"))
            self._said.update(new)

    def _join(self, grids: list[Grid]) -> Grid:
        """Return the regions as blocks. Their cells are merged anew only if they have changed."""
        none = np.zeros(0, np.int64)
        hollow = [
            replace(x, offsets=none, connectivity=none, faces=None, face_offsets=None)
            for x in grids
        ]
        names = [f"{region.name or 'defaultRegion'}/internalMesh" for region in self._regions]
        grid = replace(merge_blocks(hollow, names), cell_means=True)
        meshes = list(map(mesh_of, grids))
        pairs = list(zip(meshes, self._joined[0], strict=True)) if self._joined else []
        if not self._joined or any(a.connectivity is not b.connectivity for a, b in pairs):
            mesh = merge(meshes)
        elif any(a.points is not b.points for a, b in pairs):
            mesh = replace(self._joined[1], points=grid.points)
        else:
            mesh = self._joined[1]
        self._joined = meshes, mesh
        return on_mesh(mesh, grid)
