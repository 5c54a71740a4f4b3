"""The runs of an `Across` analysis: which is the main one, and which steps belong together."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..api.results import Origin
from ..api.series import (
    Mesh,
    Series,
    for_fields,
    is_numbered,
    only_steps,
    path_of,
    read,
    resolve_step,
    sources_at,
    taken_steps,
    times_of,
)
from ..errors import ArgumentError, InputError, collecting, counted, naming, note
from ..io.objects import is_instance
from ..io.objects.skfem import from_skfem
from ..mesh.elements import Elements
from .across import Across, readings
from .times import listed, same_times

_EACH_LAST = "`step=-1` takes the last step of each, as suits steady runs"


class _NoPartner(InputError):
    """No step that was asked for is in all runs."""


class Run(NamedTuple):
    """One run, with what messages call it."""

    series: Series
    label: str

    def times(self) -> dict[int, float | None]:
        """Return the time of each step that has the fields."""
        times = times_of(self.series)
        return {step: times[step] for step in taken_steps(self.series)}


@dataclass(frozen=True)
class Lineup:
    """The runs, with the main one last.

    Attributes
    ----------
    partners : dict
        For each step of the main run that is taken, the step of each companion.
    unmatched : str
        In words, the steps that were asked for and that some run lacks.
    """

    runs: Sequence[Run]
    partners: dict[int, tuple[int, ...]]
    unmatched: str = ""

    @property
    def main(self) -> Series:
        """The main run, of which only the steps with partners are taken."""
        return only_steps(self.runs[-1].series, list(self.partners))

    @property
    def labels(self) -> list[str]:
        """What messages call the runs."""
        return [run.label for run in self.runs]

    def meshes(self, step: int) -> list[Mesh]:
        """Read the companions of one of the main run's steps."""
        return [run.series[i] for run, i in zip(self.runs, self.partners[step], strict=False)]

    def sources(self, step: int) -> list[Path]:
        """Return the files that hold those."""
        steps = zip(self.runs, self.partners[step], strict=False)
        return [file for run, i in steps for file in sources_at(run.series, i)]


def opened(
    analysis: Across[Any], sources: Any, surface: bool, fill_value: float | None
) -> list[Run]:
    """Open a list of runs, each anything that `read` takes, or a scikit-fem basis and its vector."""
    if not isinstance(sources, list | tuple):
        raise ArgumentError("give the runs as a list, with one entry for each")
    analysis.check_runs(len(sources))
    names = [name for word in analysis.fields for pair in readings(word) for name in pair]
    runs = []
    for i, source in enumerate(sources):
        if (
            isinstance(source, tuple)
            and len(source) == 2
            and is_instance(source[0], "skfem", "AbstractBasis")
        ):
            source = from_skfem(source[0], source[1], "u")
        series = read(source, surface=surface, fill_value=fill_value)
        path = source if isinstance(source, str | os.PathLike) else path_of(series)
        label = os.fsdecode(path) if path else unnamed(i, len(sources))
        runs.append(Run(series, label))
    # An archive of a file whose arrays have times in their names holds those side by side.
    stepped = not any(is_archive(label) and not series.times for series, label in runs)
    return [Run(for_fields(x, list(dict.fromkeys(names)), stepped), label) for x, label in runs]


def is_archive(label: str) -> bool:
    """Tell whether a run is an archive, by its label."""
    return label.lower().endswith(".mfz")


def unnamed(index: int, count: int) -> str:
    """Return the label of a run that has no file's name."""
    return "AB"[index] if count == 2 else f"run {index + 1}"


def lined_up(analysis: Across[Any], runs: Sequence[Run], step: int | None, every: bool) -> Lineup:
    """Pair the steps of some runs: one `step`, or `every` common time, or else their end."""
    if analysis.rank:
        with collecting():  # said when the step is taken
            runs = sorted(runs, key=lambda run: _rank(analysis, run))
    times = [run.times() for run in runs]
    single, unmatched = all(len(each) == 1 for each in times), ""
    try:
        if step is not None:
            rows = [_at_step(runs, times, step)]
        elif single:
            rows = [_lasts(times)]
        elif every:
            rows, unmatched = _every(runs, times)
        else:
            rows = [_end(runs, times)]
    except _NoPartner as error:
        if not analysis.is_test:
            raise
        rows, unmatched = [_lasts(times)], str(error)
        note("the figures are those of each run's last step")
    if step is not None or single:
        at = [times_of(run.series)[i] for run, i in zip(runs, rows[0], strict=True)]
        known = [time for time in at if time is not None]
        if not all(same_times(known[:1], [time]) for time in known):
            note(f"the steps are at different times: {_each(runs, [[time] for time in at])}")
    return Lineup(runs, {row[-1]: row[:-1] for row in rows}, unmatched)


def _rank(analysis: Across[Any], run: Run) -> Any:
    assert analysis.rank
    mesh = run.series[taken_steps(run.series)[-1]]
    with naming(run.label):
        origin = Origin(analysis.taken(mesh), Elements(mesh, analysis.layout), mesh.time)
        return analysis.rank(replace(origin, label=run.label))


Times = Sequence[dict[int, float | None]]


def _paired(runs: Sequence[Run], times: Times, one: int, other: int) -> dict[int, int]:
    """Return the step of the `other` run for each of `one`'s that has a partner."""
    ours, theirs = times[one], times[other]
    if None in (*ours.values(), *theirs.values()):
        return {}
    numbered = [is_numbered(runs[i].series) for i in (one, other)]
    if any(numbered) and len(ours) == len(theirs):
        if not all(numbered):
            label = runs[one if numbered[0] else other].label
            note(f"{label} has no times, so its steps are paired in their order")
        return dict(zip(ours, theirs, strict=True))
    a, b = ([time or 0.0 for time in each.values()] for each in (ours, theirs))
    if any(numbered) and any(t != i for each in (ours, theirs) for i, t in each.items()):
        return {}  # positions are no times
    steps, others = list(ours), list(theirs)
    return {steps[i]: others[j] for i, j in same_times(a, b).items()}


def _rows(runs: Sequence[Run], times: Times) -> list[tuple[int, ...]]:
    """Return each run's step at each time that all have."""
    maps = [_paired(runs, times, -1, i) for i in range(len(runs) - 1)]
    return [(*(m[i] for m in maps), i) for i in times[-1] if all(i in m for m in maps)]


def _steps(run: Run, times: dict[int, float | None]) -> str:
    if is_numbered(run.series) or None in times.values():
        return f"{counted(len(times), 'step')} with no time"
    return f"the time{'s' * (len(times) > 1)} {listed(list(times.values()))}"


def _each(runs: Sequence[Run], times: Sequence[Sequence[float | None]]) -> str:
    return ", ".join(f"{listed(x)} in {run.label}" for run, x in zip(runs, times, strict=True))


def _lasts(times: Times) -> tuple[int, ...]:
    return tuple(max(each) for each in times)


def _every(runs: Sequence[Run], times: Times) -> tuple[list[tuple[int, ...]], str]:
    """Return the steps at all common times, or the ends of steady runs, and what is `unmatched`."""
    rows = _rows(runs, times)
    steady = all(map(_iterations, times)) and _seem_steady(times, rows)
    if not (rows or steady):
        has = "; ".join(f"{r.label} has {_steps(r, x)}" for r, x in zip(runs, times, strict=True))
        raise _NoPartner(f"the runs have no time in common: {has}. {_EACH_LAST}")
    unmatched = []
    for i, (run, each) in enumerate(zip(runs, times, strict=True)):
        taken = {row[i] for row in rows}
        if left := {step: time for step, time in each.items() if step not in taken}:
            what = "step" if is_numbered(run.series) else "time"
            at = listed(list(left.values()))
            unmatched.append(
                f"only {unnamed(i, len(runs))} has the {what}{'s' * (len(left) > 1)} {at}"
            )
            if not steady:
                advice = f"; {_EACH_LAST}" * (max(each) not in taken)
                note(
                    f"left out {counted(len(left), 'step')} of {run.label} with no partner, "
                    f"at {at}{advice}"
                )
    advised = bool(unmatched) and (steady or any(len(run.series) == 1 for run in runs))
    text = ", and ".join(unmatched) + f"; {_EACH_LAST}" * advised
    return [_end(runs, times)] if steady else rows, text


def _at_step(runs: Sequence[Run], times: Times, step: int) -> tuple[int, ...]:
    """A negative step counts from each run's end; another is the main run's, with its partners.

    A snapshot serves for any step.
    """
    series = [i for i, run in enumerate(runs) if len(run.series) > 1] or [len(runs) - 1]
    row, lead = [0] * len(runs), series[-1]
    if (count := len(runs[lead].series)) <= step < max(len(run.series) for run in runs):
        raise _NoPartner(f"{runs[lead].label} has no step {step}, as it ends with step {count - 1}")
    row[lead] = resolve_step(runs[lead].series, step)
    every = [dict(enumerate(times_of(run.series))) for run in runs]
    for i in series if step < 0 else series[:-1]:
        if step < 0:
            resolve_step(runs[i].series, step)
            row[i] = list(times[i])[max(step, -len(times[i]))]
        elif (partner := _paired(runs, every, lead, i).get(row[lead])) is not None:
            row[i] = partner
        else:
            raise _NoPartner(
                f"step {step} of {runs[lead].label} is at time {listed([every[lead][row[lead]]])}, "
                f"but {runs[i].label} has {_steps(runs[i], every[i])}. {_EACH_LAST}"
            )
    return tuple(row)


def _end(runs: Sequence[Run], times: Times) -> tuple[int, ...]:
    """Return the steps at the last common time, or each run's last if they seem steady."""
    lasts, rows = _lasts(times), _rows(runs, times)
    ends = _each(runs, [[each[max(each)]] for each in times])
    if lasts in rows:
        return lasts
    if _seem_steady(times, rows):
        note(f"took the last step of each run, as of a steady solver; their times are {ends}")
        return lasts
    at = listed([times[-1][rows[-1][-1]]])
    note(f"took the last common time, {at}, though the runs end at {ends}; {_EACH_LAST}")
    return rows[-1]


def _seem_steady(times: Times, rows: Sequence[tuple[int, ...]]) -> bool:
    """Tell whether runs that end apart share only their start, or one stopped between writes."""
    if _lasts(times) in rows or (rows and min(map(len, times)) == 1):
        return False
    counts = [whole for whole in map(_iterations, times) if len(whole) > 2]
    only_start = all(row[-1] == min(times[-1]) for row in rows)
    return only_start or any(x[-1] - x[-2] < x[-2] - x[-3] for x in counts)


def _iterations(times: dict[int, float | None]) -> list[float]:
    """Return a run's times if there are several and they may count iterations, and else none."""
    whole = [time for time in times.values() if time is not None and time % 1 == 0]
    return whole if len(whole) == len(times) > 1 else []
