"""Group data sections into views, and the steps of all views into one series."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import note
from ..text import quoted
from .mesh import Mesh
from .sections import NODE, Section
from .stream import Stream


@dataclass(eq=False)
class View:
    """One field: its first section, and all its sections by step number and time."""

    head: Section
    steps: dict[tuple[int, float], list[Section]] = field(default_factory=dict)


def group(sections: list[Section], mesh: Mesh, stream: Stream) -> list[View]:
    """Put each section in the first view of its name that it continues, or else in a new one."""
    views: list[View] = []
    alike: dict[tuple[str, str, int], list[View]] = {}
    for section in sections:
        if not section.count:
            section.read(stream)  # refuses one that is not as empty as it says
            continue
        key = section.step, section.time
        known = alike.setdefault((section.kind, section.name, section.components), [])
        for view in known:
            if _continues(section, view.steps.get(key, []), mesh, stream):
                break
        else:
            view = View(section)
            known.append(view)
            views.append(view)
        view.steps.setdefault(key, []).append(section)
    for name in sorted({s.name for s in sections} - {view.head.name for view in views}):
        note(f"skipped the view {quoted(name)}, which holds no values")
    return views


def _continues(section: Section, earlier: list[Section], mesh: Mesh, stream: Stream) -> bool:
    """Return whether a section is a further part of one step, and not another view."""
    earlier = [other for other in earlier if other.partition == section.partition]
    if not earlier:
        return True
    whole = len(mesh.grid.points) if section.kind == NODE else len(mesh.types)
    if max(other.count for other in (section, *earlier)) >= whole:
        return False
    # Parts without partition numbers add something, and agree wherever they meet.
    known = [part for other in earlier for part in other.read(stream)]
    shared = 0
    for tags, values in section.read(stream):
        seen = np.zeros(len(tags), bool)
        for other_tags, other_values in known:
            _, here, there = np.intersect1d(tags, other_tags, return_indices=True)
            if len(here) and not np.array_equal(values[here], other_values[there], equal_nan=True):
                return False
            seen[here] = True
        shared += int(seen.sum())
    return shared < section.count


def schedule(views: list[View]) -> tuple[list[float] | None, list[list[list[Section]]]]:
    """Return the times, and for each step the sections of every view."""
    series = [view for view in views if len(view.steps) > 1]
    if not series:
        time = next((view.head.time for view in views if view.head.time), None)
        return None if time is None else [time], [[_only(view) for view in views]]

    def distinct(part: int) -> bool:
        return all(len({key[part] for key in view.steps}) == len(view.steps) for view in series)

    # Views meet at equal times. Eigenmodes and the like repeat their times, and meet by number.
    by_time = distinct(1)
    by_number = not by_time and distinct(0)
    if not by_time:
        note(
            "several steps have the same time, so the steps are numbered instead; "
            "they may be modes, or the real and the imaginary part of a complex result"
        )
    tables = {
        view: {
            (key[1] if by_time else key[0] if by_number else i): view.steps[key]
            for i, key in enumerate(sorted(view.steps))
        }
        for view in series
    }
    times = list(tables[series[0]])
    if any(list(table) != times for table in tables.values()):
        times = sorted(set().union(*tables.values()))
    for view, table in tables.items():
        if len(table) < len(times):
            note(
                f"the view {quoted(view.head.name)} has {len(table):,} of the {len(times):,} steps, "
                "and is NaN in the others"
            )
    steps = [
        [tables[view].get(time, []) if view in tables else _only(view) for view in views]
        for time in times
    ]
    return [float(time) for time in times], steps


def _only(view: View) -> list[Section]:
    return next(iter(view.steps.values()))
