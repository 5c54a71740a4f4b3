"""Put the timed entries of a list into steps, where the list may hold several runs."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ..errors import note


class Entry(NamedTuple):
    """A dataset's time, the label of the part of the mesh that it is, and its file, if any."""

    time: float
    part: Hashable
    file: str = ""


@dataclass
class _Step:
    time: float
    run: int
    entries: list[int] = field(default_factory=list)


def in_steps(
    entries: Sequence[Entry], repeats: Callable[[Sequence[int], int], bool]
) -> list[list[int]]:
    """Return the indices of each step's entries. Each run stays together, in order of time.

    A run ends where a part's time goes back, so the list may be ordered by time or by part.

    Parameters
    ----------
    repeats : callable
        Given the entries that a step has with one label, tells whether a further one takes their
        place, and so starts another step at that time. It may read them, so it is asked sparingly.
    """
    listings = Counter((entry.time, entry.part) for entry in entries)
    fewest = {part: count for (_, part), count in listings.most_common()}
    steps: dict[tuple[float, int], _Step] = {}
    held: dict[tuple[float, Hashable], tuple[int, list[int]]] = {}
    latest: dict[Hashable, _Step] = {}
    seen: Counter[tuple[float, Hashable]] = Counter()
    answers: dict[Hashable, bool] = {}
    turn = 0
    for i, (time, part, _) in enumerate(entries):
        key = time, part
        # A restart on more ranks brings new parts, which belong to the step that it has begun.
        begun = max(turn + 1 - listings[key], 0) if i and entries[i - 1].time == time else 0
        turn, earlier = held.get(key, (begun, []))
        if earlier:
            # Where every time has several entries, one time answers for all that have as many.
            question = (part, listings[key], seen[key]) if fewest[part] > 1 else i
            if question not in answers:
                answers[question] = repeats(earlier, i)
            if answers[question]:
                turn, earlier = turn + 1, []
        earlier.append(i)
        held[key] = turn, earlier
        seen[key] += 1
        last = latest.get(part, _Step(time, 0))
        latest[part] = steps.setdefault((time, turn), _Step(time, last.run + (time < last.time)))
        latest[part].entries.append(i)
    return [step.entries for step in _ordered(list(steps.values()), entries)]


def _ordered(steps: list[_Step], entries: Sequence[Entry]) -> list[_Step]:
    by_time = sorted(steps, key=lambda step: step.time)
    runs = len({step.run for step in steps})
    if runs > 1 and _are_runs(by_time, [entries[step.entries[0]].file for step in by_time]):
        note(
            f"its times go back, so it was read as {runs:,} runs, one after the other; "
            "a time that is listed more than once counts as a step each time",
            harmless=True,
        )
        return sorted(steps, key=lambda step: (step.run, step.time))
    if runs > 1:
        note("its steps are not listed in order of time, and were sorted", harmless=True)
    if any(a.time == b.time for a, b in pairwise(by_time)):
        note("some times are listed more than once; each listing counts as a step", harmless=True)
    return by_time


def _are_runs(by_time: list[_Step], files: list[str]) -> bool:
    """Tell several runs from one that is listed out of order."""
    if any(a.time == b.time and a.run != b.run for a, b in pairwise(by_time)):
        return True
    lengths = Counter(step.run for step in by_time)
    interleaved = sum(a.run != b.run for a, b in pairwise(by_time)) >= len(lengths)
    # A script that lists a folder puts u_10 before u_2, and the numbers then rise with the time.
    return interleaved and min(lengths.values()) > 1 and not _count_up(files)


def _count_up(names: list[str]) -> bool:
    """Tell whether names differ only in their numbers, which rise."""
    for number in (r"\d+", r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"):
        values = [[float(word) for word in re.findall(number, name)] for name in names]
        alike = len({re.sub(number, "", name) for name in names}) == 1
        if alike and all(a < b for a, b in pairwise(values)):
            return True
    return False
