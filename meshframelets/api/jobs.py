"""What a command does to one step. The command line and the plugins both run these."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ..errors import note
from ..mesh.fields import Field, catalogue, choose, quoted
from ..mesh.grid import Grid
from ..mesh.triangles import Triangles
from .decomposition import decompose_fields
from .denoising import Denoised
from .results import Origin, Result, assemble
from .smoothness import Smoothness


@dataclass(frozen=True)
class Outcome:
    """The results for all fields of one step, and the grid that holds their arrays."""

    results: Sequence[Result]
    grid: Grid

    def cloud(self) -> Grid | None:
        """Return the coefficients, if the job has any."""
        return self.results[0]._cloud(self.results)

    def summary(self) -> dict[str, dict[str, Any]]:
        """Return what the command reports, by field."""
        return {result.name: result._summary(self.grid) for result in self.results}


@dataclass(frozen=True)
class Job(ABC):
    """A command with its options. With no `fields`, it takes every floating-point field."""

    fields: tuple[str, ...] = ()

    # What its arrays add to a field's name, as a regular expression.
    suffixes: ClassVar[str]

    @property
    def by_cell(self) -> bool:
        """Whether no cell's result depends on another cell, so that pieces can be taken apart."""
        return False

    @abstractmethod
    def analyse(self, origin: Origin, fields: Sequence[Field]) -> Sequence[Result]:
        """Return one result for each field."""


@dataclass(frozen=True)
class Decompose(Job):
    """See `decompose`."""

    scope: str = "element"
    levels: int | None = None
    rule: str = "gauss"

    suffixes = r"approx|detail\d+|energy\d+|energy_approx"

    @property
    def by_cell(self) -> bool:
        return self.scope == "element"

    def analyse(self, origin: Origin, fields: Sequence[Field]) -> Sequence[Result]:
        if self.scope == "element" and any(field.degree == 1 for field in fields):
            note("at degree 1 an element holds only a slope; --scope mesh shows the larger scales")
        return decompose_fields(origin, fields, self.scope, self.levels, self.rule)


@dataclass(frozen=True)
class Assess(Job):
    """See `smoothness`."""

    tolerance: float | None = None
    fraction: float = 0.5

    suffixes = "decay|error|persson|roughness"

    def analyse(self, origin: Origin, fields: Sequence[Field]) -> Sequence[Result]:
        return [Smoothness(origin, field, self.tolerance, self.fraction) for field in fields]


@dataclass(frozen=True)
class Denoise(Job):
    """See `denoise`."""

    sigma: float | None = None
    scope: str = "mesh"
    levels: int | None = None
    strength: float | None = None
    troubled_only: bool = False

    suffixes = "denoised"

    def analyse(self, origin: Origin, fields: Sequence[Field]) -> Sequence[Result]:
        options = self.sigma, self.scope, self.levels, self.strength, self.troubled_only
        return [Denoised(origin, field, *options) for field in fields]


class Runner:
    """Runs jobs on one step after another, and keeps what depends only on an unchanged mesh."""

    def __init__(self) -> None:
        self._triangles: Triangles | None = None

    def __call__(self, job: Job, grid: Grid) -> Outcome:
        """Run a job on one step."""
        if self._triangles is None or not self._triangles.fits(grid):
            self._triangles = None  # let the last mesh go before the next is built
            self._triangles = Triangles(grid)
        origin = Origin(grid, self._triangles, getattr(grid, "time", None))
        names = choose(grid, job.fields)
        if not job.fields:
            names = without_results(names, job.suffixes)
        results = job.analyse(origin, [origin.field(name) for name in names])
        assembled = assemble(results)
        if not job.fields:
            lost = [
                k
                for k, (w, _) in catalogue(grid).items()
                if w == "point" and k not in assembled.point_data
            ]
            if lost:
                note(f"left out the point arrays {quoted(lost)}; name one with --field to take it")
        return Outcome(results, assembled)


def without_results(names: list[str], suffixes: str) -> list[str]:
    """Drop the earlier results of the same job, whose names the new ones would take."""
    pattern = re.compile(f"(.*?)_(?:{suffixes})", re.S)
    earlier = [n for n in names if (match := pattern.fullmatch(n)) and match[1] in names]
    if earlier:
        note(f"did not analyse {quoted(earlier)}, which by their names are earlier results")
    return [name for name in names if name not in earlier]
