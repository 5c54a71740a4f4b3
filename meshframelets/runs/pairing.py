"""Which steps of several runs belong together: those of one time, or one mode."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..api.series import (
    Series,
    descriptions,
    is_numbered,
    resolve_step,
    taken_steps,
    times_of,
)
from ..errors import InputError, collecting, counted, note
from .modes import Mode, mode_in, own_time, same_modes
from .times import listed, same_times

_EACH_LAST = "`step=-1` takes the last step of each, as suits steady runs"


class _NoPartner(InputError):
    """No step that was asked for is in all runs."""


class Run(NamedTuple):
    """One run, with what messages call it. Where runs have modes, `data` says what each step is."""

    series: Series
    label: str
    data: Sequence[Mapping[str, Any]] = ()

    def modes(self, steps: Iterable[int]) -> dict[int, Mode]:
        """Return those of some steps that are modes."""
        return {i: mode for i in steps if self.data and (mode := mode_in(self.data[i]))}

    def all_times(self) -> Sequence[float | None]:
        """Return each step's time. Beside modes, a series may have only positions for those."""
        own = [own_time(each) for each in self.data]
        return own or times_of(self.series)

    def times(self) -> dict[int, float | None]:
        """Return the time of each step that has the fields."""
        times = self.all_times()
        return {step: times[step] for step in taken_steps(self.series)}


Times = Sequence[dict[int, float | None]]


def unnamed(index: int, count: int) -> str:
    """Return the label of a run that has no file's name."""
    return "AB"[index] if count == 2 else f"run {index + 1}"


def paired_steps(
    runs: Sequence[Run], step: int | None, every: bool, lenient: bool
) -> tuple[list[tuple[int, ...]], str]:
    """Return rows of each run's step, as for `lined_up`, and in words the steps that some run lacks.

    With no row it is an error, unless `lenient`.
    """
    runs = _described(runs)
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
            rows = [_usual(runs, times)]
    except _NoPartner as error:
        if not lenient:
            raise
        rows, unmatched = [_lasts(times)], str(error)
        note("the figures are those of each run's last step")
    if not _note_modes(runs, rows) and (step is not None or single):
        at = [run.all_times()[i] for run, i in zip(runs, rows[0], strict=True)]
        known = [time for time in at if time is not None]
        if not all(same_times(known[:1], [time]) for time in known):
            note(f"the steps are at different times: {_each(runs, [[time] for time in at])}")
    return rows, unmatched


def _described(runs: Sequence[Run]) -> Sequence[Run]:
    """Return the runs with their `data`, if a reader knows of modes and all runs tell theirs."""
    known = [descriptions(run.series) for run in runs]
    if not any(mode_in(data) for each in known for data in each):
        return runs
    for run, each in zip(runs, known, strict=True):
        with collecting():  # said when the steps are taken
            for mesh in () if each else run.series:  # such as an archive of one of the others
                if own_time(mesh.field_data) is None:
                    return runs
                each.append(mesh.field_data)
    return [run._replace(data=each) for run, each in zip(runs, known, strict=True)]


def _note_modes(runs: Sequence[Run], rows: Sequence[tuple[int, ...]]) -> bool:
    """Give the frequencies of the modes that were paired, and tell whether there are any."""
    modes = [[run.modes([i]).get(i) for run, i in zip(runs, row, strict=True)] for row in rows]
    paired = [x for row in modes if len(x := [m for m in row if m and m.number]) == len(runs)]
    for kind in dict.fromkeys(row[-1].words for row in paired):
        alike = [row for row in paired if row[-1].words == kind]
        values = [[mode.value for mode in each] for each in zip(*alike, strict=True)]
        if alike[1:]:
            note(f"paired the modes by number; the {kind} of each is {_each(runs, values)}")
        else:
            names = " against ".join(dict.fromkeys(map(str, alike[0])))
            note(f"the {kind} of {names} is {_each(runs, values)}")
    return bool(paired)


def _paired(runs: Sequence[Run], times: Times, one: int, other: int) -> dict[int, int]:
    """Return the step of the `other` run for each of `one`'s that has a partner."""
    modes = [runs[i].modes(times[i]) for i in (one, other)]
    plain = _without_modes(runs, times)
    return _by_time(runs, plain, one, other) | same_modes(*modes)


def _without_modes(runs: Sequence[Run], times: Times) -> Times:
    pairs = zip(runs, times, strict=True)
    return [{i: t for i, t in each.items() if not run.modes([i])} for run, each in pairs]


def _by_time(runs: Sequence[Run], times: Times, one: int, other: int) -> dict[int, int]:
    ours, theirs = times[one], times[other]
    if not (ours and theirs) or None in (*ours.values(), *theirs.values()):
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
    return _in_words(run, times, "time")


def _in_words(run: Run, times: dict[int, float | None], what: str) -> str:
    modes = run.modes(times)
    plain = [time for step, time in times.items() if step not in modes]
    names = [str(mode) for mode in modes.values()]
    words = [f"the {what}{'s' * (len(plain) > 1)} {listed(plain)}"] * bool(plain)
    return " and ".join(words + (names if len(names) < 3 else [f"{names[0]} to {names[-1]}"]))


def _each(runs: Sequence[Run], times: Sequence[Sequence[float | None]]) -> str:
    return ", ".join(f"{listed(x)} in {run.label}" for run, x in zip(runs, times, strict=True))


def _lasts(times: Times) -> tuple[int, ...]:
    return tuple(max(each) for each in times)


def _every(runs: Sequence[Run], times: Times) -> tuple[list[tuple[int, ...]], str]:
    """Return the steps at all common times, or the ends of steady runs, and what is `unmatched`."""
    rows = _rows(runs, times)
    steady = not runs[0].data and all(map(_iterations, times)) and _seem_steady(times, rows)
    if not (rows or steady):
        has = "; ".join(f"{r.label} has {_steps(r, x)}" for r, x in zip(runs, times, strict=True))
        raise _NoPartner(f"the runs have no time in common: {has}. {_EACH_LAST}")
    unmatched = []
    for i, (run, each) in enumerate(zip(runs, times, strict=True)):
        taken = {row[i] for row in rows}
        if left := {step: time for step, time in each.items() if step not in taken}:
            what = "step" if is_numbered(run.series) else "time"
            at = listed(list(left.values()))
            unmatched.append(f"only {unnamed(i, len(runs))} has {_in_words(run, left, what)}")
            if not steady:
                advice = f"; {_EACH_LAST}" * (max(each) not in taken and not run.data)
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
    every = [dict(enumerate(run.all_times())) for run in runs]
    for i in series if step < 0 else series[:-1]:
        if step < 0:
            resolve_step(runs[i].series, step)
            row[i] = list(times[i])[max(step, -len(times[i]))]
        elif (partner := _paired(runs, every, lead, i).get(row[lead])) is not None:
            row[i] = partner
        elif mode := runs[lead].modes([step]).get(step):
            raise _NoPartner(
                f"step {step} of {runs[lead].label} is {mode}, "
                f"but {runs[i].label} has {_steps(runs[i], every[i])}"
            )
        else:
            raise _NoPartner(
                f"step {step} of {runs[lead].label} is at time {listed([every[lead][row[lead]]])}, "
                f"but {runs[i].label} has {_steps(runs[i], every[i])}. {_EACH_LAST}"
            )
    return tuple(row)


def _usual(runs: Sequence[Run], times: Times) -> tuple[int, ...]:
    """Return the `_end` of the steps that are no modes, or with none of those, the first mode."""
    if not runs[0].data:
        return _end(runs, times)
    modes = {i: mode for i, mode in runs[-1].modes(times[-1]).items() if mode.number}
    if all(plain := _without_modes(runs, times)):
        row = _end(runs, plain)
        took = f"step {row[-1]}, which is no mode"
    elif rows := [row for row in _rows(runs, times) if row[-1] in modes]:
        row = rows[0]
        took = str(modes[row[-1]])
    else:
        has = "; ".join(f"{r.label} has {_steps(r, x)}" for r, x in zip(runs, times, strict=True))
        raise _NoPartner(f"the runs have no step in common: {has}")
    if others := [step for step in modes if step != row[-1]]:
        note(
            f"took {took}; {runs[-1].label} has {counted(len(modes), 'mode')}, "
            f"and `step={others[0]}` takes {modes[others[0]]}"
        )
    return row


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
