"""The steps of format 1 or 2 by an intact index, whose positions lost or inserted bytes have shifted."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from ..container.indexed import Entry
from ..container.labels import split_labels
from .kinds import Kind, Part, array_at
from .remains import Doubt, Remnant
from .scanning import Bytes

_LOOK_AHEAD = 64  # records that are compared to find a shift; the rest then confirm it


def steps_by_index(data: Bytes, parts: list[Part], rows: list[Entry], end: int) -> list[Remnant]:
    """Return a step for each row, given the intact records before the index at `end`."""
    plan, steps = _Plan(rows), [Remnant(row.time, True) for row in rows]
    placed = plan.placed(list(_runs(parts)), end)
    starts = {part.span.start for part in parts} | {end}
    for place, (part, sure) in sorted(placed.items()):
        if part.kind in (Kind.LABELS, Kind.ARRAY):
            step = steps[plan.owner(place)]
            if part.kind == Kind.ARRAY:
                step.arrays.append(part.span.start)
            else:
                step.labels = split_labels(part.span.read(data))[0]
            if not sure:
                step.doubts.add(Doubt.PLACE)
            if part.span.end not in starts and (scrap := array_at(data, part.span.end)):
                step.scraps.append(scrap)
    for step, row in zip(steps, rows, strict=True):
        mesh = [placed.get(place) for place in (row.cells, row.points)]
        step.cells, step.points = (found[0].span.start if found else None for found in mesh)
        step.missing = max(row.records - 1 - len(step.arrays), 0)
        if any(found and not found[1] for found in mesh):
            step.doubts.add(Doubt.MESH)
    return steps


def _runs(parts: list[Part]) -> Iterator[list[Part]]:
    """Yield the stretches of records with no damage between them."""
    cuts = [i for i in range(1, len(parts)) if parts[i - 1].span.end != parts[i].span.start]
    for start, stop in zip([0, *cuts], [*cuts, len(parts)], strict=True):
        if start < stop:
            yield parts[start:stop]


class _Plan:
    """Where records were when the file was written. A *shift* leads there from where they are."""

    def __init__(self, rows: list[Entry]) -> None:
        self._steps = {row.start: i for i, row in enumerate(rows)}
        self._kinds = {row.cells: Kind.CELLS for row in rows}
        self._kinds |= {row.points: Kind.POINTS for row in rows}
        self._kinds |= dict.fromkeys(self._steps, Kind.LABELS)
        self._marks = sorted(self._kinds)

    def owner(self, place: int) -> int:
        """Return the step among whose own records a position was, or −1."""
        return self._steps.get(self._marks[max(bisect_right(self._marks, place) - 1, 0)], -1)

    def placed(self, runs: list[list[Part]], end: int) -> dict[int, tuple[Part, bool]]:
        """Return the records by where they were, each with whether that is certain."""
        found: dict[int, tuple[Part, bool]] = {}
        final = self._final(runs[-1]) if runs and runs[-1][-1].span.end == end else None
        shift, reached, loose = 0, 0, list[Part]()

        def settle(after: int | None, until: int) -> None:
            """Place the arrays that no labels lead, if the shifts on both sides agree on them."""
            only = self.owner(reached) if bisect_right(self._marks, reached) == until else -1
            for k, part in enumerate(loose):
                place = part.span.start + shift
                if after == shift and self._fits(part, shift):
                    found.setdefault(place, (part, True))
                elif only >= 0:  # one step spans all the damage, and only the order counts
                    found.setdefault(reached + 1 + k, (part, True))
            loose.clear()

        for run in runs:
            whole = True
            while run:
                if all(part.kind == Kind.ARRAY for part in run):
                    loose += run
                    break
                new, sure = self._shift(run, shift, final, not found and not loose, end)
                count = self._reach(run, new)
                whole &= count == len(run)  # or else whole records are missing, but not known where
                if count:
                    first = run[0].span.start + new
                    settle(new, bisect_right(self._marks, first - (run[0].kind != Kind.ARRAY)))
                    for part in run[:count]:
                        if not found.get(place := part.span.start + new, (part, False))[1]:
                            found[place] = part, sure and whole
                    shift, reached = new, place
                run = run[max(count, 1) :]
        if loose and loose[-1].span.end == end and self.owner(reached) != len(self._steps) - 1:
            last = [part for part in runs[-1] if part in loose]  # these end the last step
            found |= {self._marks[-1] + 1 + k: (part, True) for k, part in enumerate(last)}
            loose[:] = []
        settle(None, len(self._marks))
        return found

    def _final(self, run: Sequence[Part]) -> int | None:
        """Return the shift of the records just before the index, which are the last step's."""
        labels = next((part for part in reversed(run) if part.kind == Kind.LABELS), None)
        return None if labels is None else self._marks[-1] - labels.span.start

    def _shift(
        self, run: list[Part], before: int, final: int | None, first: bool, end: int
    ) -> tuple[int, bool]:
        """Return the shift that fits most of a run, and whether no other fits as well."""
        last = run[-1].span.end == end
        first &= run[0].kind == Kind.CELLS
        likely = dict.fromkeys([before] if final is None else [before, final][:: -1 if last else 1])
        if full := [shift for shift in likely if self._reach(run, shift) == len(run)]:
            ends_right = not last or final in (None, full[0])
            return full[0], ends_right and (not full[1:] or first != last)
        lead, head = next(p for p in run if p.kind != Kind.ARRAY), run[:_LOOK_AHEAD]
        others = (mark - lead.span.start for mark in self._marks if self._kinds[mark] == lead.kind)
        reach = {shift: self._reach(head, shift) for shift in [before, *likely, *others]}
        best = max(reach, key=reach.__getitem__)
        return best, list(reach.values()).count(reach[best]) == 1

    def _reach(self, run: Sequence[Part], shift: int) -> int:
        return next((i for i, part in enumerate(run) if not self._fits(part, shift)), len(run))

    def _fits(self, part: Part, shift: int) -> bool:
        start, end = part.span.start + shift, part.span.end + shift
        after = bisect_right(self._marks, start)
        if not after or (after < len(self._marks) and self._marks[after] < end):
            return False
        if part.kind == Kind.ARRAY:
            return start not in self._kinds and self.owner(start) >= 0
        return self._kinds.get(start) == part.kind
