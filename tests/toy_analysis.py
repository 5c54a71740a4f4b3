"""A whole analysis in one module. With one line in the table, it has all that the others have."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import numpy as np

from meshframelets.api.results import Result
from meshframelets.runs.across import Across
from meshframelets.runs.analysis import Measure, Stepwise
from meshframelets.runs.options import POSITIVE, Option
from meshframelets.runs.single import result_across


class Overshoot(TypedDict):
    excess: float


class Clipped(Result):
    def __init__(self, origin, field, limit):
        super().__init__(origin, field)
        self.values = np.clip(field.values, -limit, limit)

    def _arrays(self):
        return self._placed({f"{self.name}_clipped": self.values}, {})

    def _summary(self, grid):
        return Overshoot(excess=float(np.abs(self._field.values - self.values).max()))


@dataclass(frozen=True, kw_only=True)
class ClipAnalysis(Stepwise[Overshoot]):
    """Cut off the peaks of fields."""

    upper_limit: Annotated[float, Option("The largest magnitude to keep.", "L", POSITIVE)] = 1.0

    endings = "clipped"
    measure = Measure("excess", "the largest excess", {"excess": "Excess"})

    def step(self, origin, fields):
        return [Clipped(origin, field, self.upper_limit) for field in fields]


class BuggyAnalysis(ClipAnalysis):
    """Fail as a bug of ours would."""

    def step(self, origin, fields):
        return [Clipped(origin, field, None) for field in fields]


class Means(TypedDict):
    means: list[float]
    times: list[float | None]
    dimensions: list[int]
    spread: float


class Averaged(Result):
    def __init__(self, origin, fields):
        super().__init__(origin, fields[-1])
        self.means = [float(field.values.mean()) for field in fields]

    def _arrays(self):
        return self._placed({f"{self.name}_spread": self._field.values - self.means[0]}, {})

    def _summary(self, grid):
        runs = *self._origin.companions, self._origin
        return Means(
            means=self.means,
            times=[run.time for run in runs],
            dimensions=[run.elements.dimension for run in runs],
            spread=float(np.ptp(self.means)),
        )


@dataclass(frozen=True, kw_only=True)
class MeansAnalysis(Across[Means]):
    """Give each field's mean in several runs, from coarse to fine."""

    runs_metavar = "RUN..."
    runs_help = "The runs, in any order."
    one_step = True
    suffixes = *Across.suffixes, ".csv"
    exports = (".csv",)
    endings = "spread"
    measure = Measure("spread", "the widest spread", {"spread": "Spread"})

    def rank(self, origin):
        return len(origin.elements)

    def step(self, origin, fields):
        return [Averaged(origin, [*self.counterparts(origin, field), field]) for field in fields]

    def export(self, results, figures, staging, path):
        with staging.file(path) as hidden:
            hidden.write_text("".join(f"{k},{x['spread']}\n" for k, x in figures.items()))


def means(meshes, field=None, *, step=None, surface=False, fill_value=None):
    return result_across(MeansAnalysis.of(locals()), meshes, field, step, surface, fill_value)
