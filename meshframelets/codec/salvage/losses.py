"""The list of what is lost or uncertain, as JSON values and in words."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby
from typing import TypedDict

from ...errors import moment
from ...mesh.fields import quoted
from ..container.records import Key
from .proofs import Repaired
from .remains import Doubt, Remnant

_SHOWN = 6  # ranges in a note; the JSON has all


class Range(TypedDict):
    """Steps from the `first` to the `last`, with the times of those two if they are known."""

    first: int
    last: int
    times: list[float] | None


class Losses(TypedDict):
    """What an archive has lost. All is empty or false if that is nothing.

    Attributes
    ----------
    steps : list of Range
        The steps of which nothing is given.
    fields : dict of lists of Range
        The arrays that the other steps lack.
    unnamed : list of Range
        The steps that may lack further arrays.
    end : bool
        Whether steps may have followed the last that is known.
    uncertain : dict of lists of Range
        The steps that are given with a `Doubt`, by its name in lower case.
    repaired : list of Repaired
    mesh_only : bool
        Whether there were fields, and none is left of any step.
    files : list of Range
        The steps whose solver's files cannot be restored.
    """

    steps: list[Range]
    fields: dict[str, list[Range]]
    unnamed: list[Range]
    end: bool
    uncertain: dict[str, list[Range]]
    repaired: list[Repaired]
    mesh_only: bool
    files: list[Range]


def nothing() -> Losses:
    """Return the list of an intact archive."""
    return Losses(
        steps=[],
        fields={},
        unnamed=[],
        end=False,
        uncertain={},
        repaired=[],
        mesh_only=False,
        files=[],
    )


def losses_of(
    steps: Sequence[Remnant],
    given: Collection[int],
    names: dict[Key, str],
    ended: bool,
    repaired: list[Repaired],
    restorable: int,
) -> Losses:
    """Return the list, for the `given` steps and the arrays with these `names`.

    The solver's files, if there were any, are left for so many `restorable` steps from the first.
    """

    def among(test: Callable[[Remnant], object]) -> list[Range]:
        return _ranges(steps, [i for i in sorted(given) if test(steps[i])])

    lost: dict[Key, list[int]] = {}
    for i in sorted(given):
        for key in names.keys() & steps[i].lost:
            lost.setdefault(key, []).append(i)
    doubts = {doubt: among(lambda step, d=doubt: d in step.doubts) for doubt in Doubt}  # type: ignore[misc]
    left = any(key[0] != "field_data" for i in given for key in steps[i].keys)
    gone = any(x.missing != 0 or any(key[0] != "field_data" for key in x.lost) for x in steps)
    return Losses(
        steps=_ranges(steps, [i for i in range(len(steps)) if i not in given]),
        fields={name: _ranges(steps, lost[key]) for key, name in names.items() if key in lost},
        unnamed=among(lambda step: step.missing != 0),
        end=not ended or (len(steps) - 1 not in given and Doubt.COUNT in steps[-1].doubts),
        uncertain={doubt.name.lower(): found for doubt, found in doubts.items() if found},
        repaired=repaired,
        mesh_only=gone and not left,
        files=_ranges(steps, list(range(restorable, len(steps)))),
    )


def _ranges(steps: Sequence[Remnant], numbers: list[int]) -> list[Range]:
    found = []
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        own = [number for _, number in run]
        ends = steps[own[0]], steps[own[-1]]
        times = [step.time for step in ends if step.dated and step.time is not None]
        found.append(Range(first=own[0], last=own[-1], times=times if times[1:] else None))
    return found


def sentences(losses: Losses, count: int) -> Iterator[str]:
    """Yield the list in words, for an archive of which so many steps are known."""
    repaired = sorted(losses["repaired"], key=lambda own: own["sure"])
    for own in repaired[:_SHOWN]:
        what = "a cut checksum" if own["fault"] == "cut" else f"one {own['fault']} byte"
        doubt = "; only a CRC vouches for that, and wider damage can deceive it" * (not own["sure"])
        yield f"repaired {what} in {own['part']}, at byte {own['byte']:,}{doubt}"
    if repaired[_SHOWN:]:
        yield f"repaired {len(repaired) - _SHOWN:,} more"
    if losses["mesh_only"]:
        yield "only the mesh is left, and no field of any step"
    if losses["steps"]:
        yield f"lost {_listed(losses['steps'])}"
    if losses["end"]:
        yield f"lost any steps that came after step {count - 1}"
    alike: dict[str, list[str]] = {}
    for name, ranges in losses["fields"].items():
        alike.setdefault(_listed(ranges), []).append(name)
    for where, names in alike.items():
        yield f"lost {quoted(names)} in {where}"
    if losses["files"]:
        yield f"lost the way back to the solver's files, for {_listed(losses['files'])}"
    if losses["unnamed"]:
        yield f"may have lost arrays whose names are not known, in {_listed(losses['unnamed'])}"
    for name, ranges in losses["uncertain"].items():
        yield f"in {_listed(ranges, False)}, {Doubt[name.upper()].value}"


def _listed(ranges: list[Range], timed: bool = True) -> str:
    def words(own: Range) -> str:
        ends = 1 + (own["last"] > own["first"])
        text = " to ".join(map(str, (own["first"], own["last"])[:ends]))
        times = own["times"] if timed else None
        return f"{text} (time {' to '.join(map(moment, times[:ends]))})" if times else text

    rest = sum(own["last"] - own["first"] + 1 for own in ranges[_SHOWN:])
    several = ranges[-1]["last"] > ranges[0]["first"]
    more = f" and {rest:,} more, up to step {ranges[-1]['last']}" * bool(rest)
    return f"step{'s' * several} {', '.join(map(words, ranges[:_SHOWN]))}{more}"
