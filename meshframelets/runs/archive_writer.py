"""`ArchiveWriter`: an archive that is written while the solver runs."""

import hashlib
import math
import os
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ..api.info import survey
from ..api.outline import with_summary
from ..api.series import as_names, read_after
from ..codec.container.appender import Appender
from ..codec.fields.tolerances import Tolerances
from ..codec.geometry.heights import checked_tolerance
from ..errors import ArgumentError, MeshFrameletsError, as_float, collecting, moment, note
from ..io.writing import marks
from ..io.writing.claims import claiming, writing
from ..io.writing.staging import NO_INPUTS, check_target
from ..mesh.grid import Grid
from ..mesh.missing import checked_fill
from .archive_report import Row, report_of, rows_of
from .given_steps import as_step, own_time
from .restarts import Earlier
from .storing import note_absent

_SETTINGS = b"\1"  # the kind of record that tells under which bounds steps were flushed


class ArchiveWriter:
    """Write a .mfz archive step by step, from a solver's loop.

    Steps wait in memory until their group is full. `flush` makes them survive a kill, and does
    not make the finished archive larger. Leaving ``with`` closes the writer, also after an error.

    Parameters
    ----------
    path : path
    rel_tol, abs_tol, pointwise_tol, grad_tol, per_component, conserve, mesh_tol, fields, fill_value
        As for `compress`.
    resume : bool, optional
        An archive that is there is carried on: with a note by default, and without one if True.
        If the first new time is not after its last, its steps from that time on are superseded.
        False starts anew, and so does the default if the first step shares neither its mesh nor a
        field's name with the archive's last. Where steps are lost, the old archive is kept as a backup.

    Examples
    --------
    >>> with mf.ArchiveWriter("run.mfz", rel_tol=1e-4) as archive:  # doctest: +SKIP
    ...     for t in times:
    ...         archive.append(solve(t), time=t)
    ...         archive.flush()
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        rel_tol: float | Mapping[Any, float] | None = None,
        abs_tol: float | Mapping[Any, float] | None = None,
        pointwise_tol: float | Mapping[Any, float] | None = None,
        grad_tol: float | Mapping[Any, float] | None = None,
        per_component: bool | Sequence[str] | str = False,
        conserve: Sequence[str] | str = (),
        mesh_tol: float | None = None,
        fields: Sequence[str] | str = (),
        fill_value: float | None = None,
        resume: bool | None = None,
    ) -> None:
        tolerances = Tolerances.of(
            rel_tol, abs_tol, as_names(fields), pointwise_tol, grad_tol, per_component, conserve
        )
        if resume not in (True, False, None):
            raise ArgumentError(f"resume is True, False or None, not {resume!r}")
        self._fill = checked_fill(fill_value)
        resume = None if resume is None else bool(resume)
        self._run = _Run(Path(path), tolerances, checked_tolerance(mesh_tol), resume)
        # One that is forgotten closes when it is collected, or when Python ends.
        self._close = weakref.finalize(self, self._run.close)

    def __enter__(self) -> "ArchiveWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "open" if self._close.alive else "closed"
        return f"<ArchiveWriter: {self._run.path}, {state}, {len(self._run.times):,} steps>"

    @property
    def times(self) -> tuple[float, ...]:
        """The time of each step so far, with those that the archive had before a restart."""
        return tuple(self._run.times)

    @property
    def report(self) -> dict[str, Any] | None:
        """After closing, what `compress` returns, for the steps that this writer has coded.

        It is None before, and if there are none.
        """
        return self._run.report

    def append(self, mesh: Any, time: float | None = None, *, surface: bool = False) -> None:
        """Add a step. Its arrays are copied, so the solver may go on to change them.

        Parameters
        ----------
        mesh : anything that `read` takes, or scikit-fem's ``(basis, solution)``
            With several steps, all are added, at their own times.
        time : float, optional
            After that of the step before. The default is the mesh's own ``time`` or ``TimeValue``,
            or else 0, 1, 2, …
        surface : bool
            As for `read`.
        """
        self._check_open()
        series = read_after(self._run.mesh, as_step(mesh), surface, self._fill)
        if time is not None and len(series) > 1:
            raise ArgumentError(
                f"one `time=` cannot serve {len(series):,} steps; append each alone"
            )
        for step in series:
            self._run.append(step, own_time(step) if time is None else time)

    def flush(self) -> None:
        """Put all steps so far on the disk, where a kill or a power cut does not lose them."""
        self._check_open()
        self._run.flush()

    def close(self) -> None:
        """Store the steps that wait, and let go of the file. Closing again does nothing."""
        self._close()

    def _check_open(self) -> None:
        if not self._close.alive:
            raise ArgumentError(f"the writer of {self._run.path} is closed; a new one carries on")
        if os.getpid() != self._run.process:
            raise ArgumentError(
                f"the writer of {self._run.path} belongs to the process that opened it; "
                "a forked one cannot add steps"
            )


class _Run:
    """A writer's state, which outlives it for as long as closing takes."""

    def __init__(
        self, path: Path, tolerances: Tolerances, mesh_tol: float, resume: bool | None
    ) -> None:
        from ..codec.steps import Encoder

        check_target(path, NO_INPUTS, [".mfz"])
        self.path, self._names, self.process = path.resolve(), tolerances.names, os.getpid()
        self._new_encoder = lambda: Encoder(tolerances, mesh_tol, lent=True)
        settings = ascii((sorted(map(ascii, tolerances.by_name.items())), mesh_tol)).encode()
        self._tag = _SETTINGS + hashlib.sha256(settings).digest()[:8]
        with ExitStack() as stack:
            self._claim = stack.enter_context(claiming(path, NO_INPUTS, marks.COMPRESS)).absolute()
            with writing(path):
                self._earlier = Earlier(self.path, resume, self._tag)
            self._held = stack.pop_all()
        self.times = list(self._earlier.times)
        self.report: dict[str, Any] | None = None
        self._open: tuple[Encoder, Appender] | None = None
        self._rows: list[Row] = []
        self._first = self._flushed = 0  # steps: before the rows, and on the disk

    @property
    def mesh(self) -> Grid | None:
        return self._open[0].mesh if self._open else None

    def append(self, grid: Grid, given: Any) -> None:
        anew = not self._open and self._earlier.is_other_run(grid)
        if given is None:
            given = self.times[-1] + 1 if self.times and not anew else 0
        given = given.item() if getattr(given, "shape", None) == () else given
        if not isinstance(given, Real) or not math.isfinite(time := as_float(given)):
            raise ArgumentError(f"a step's time is a finite number, not {given!r}")
        if not self._open:
            self._start(0 if anew else self._earlier.before(time), (grid, time))
        elif time <= self.times[-1]:
            raise ArgumentError(
                f"the time {moment(time)} is not after the last step's, {moment(self.times[-1])}; "
                "give a later `time=`, or go back to it with a new writer"
            )
        else:
            self._open[0].add(len(self.times), grid, time)
        self.times.append(time)
        self._store()

    def flush(self) -> None:
        self._store()
        if self._open and self._flushed < len(self.times):
            encoder, appender = self._open
            group = encoder.provisional(self._flushed)
            self._claim.check()
            with writing(self.path):
                appender.add(replace(group, others=[*group.others, self._tag]), self._flushed)
            self._flushed = len(self.times)

    def close(self) -> None:
        if os.getpid() != self.process:  # a forked child ends, and the file is its parent's
            return
        with self._held:
            idle = not self._open
            if idle and self._earlier.unfinished:
                self._start(len(self.times))
            if not self._open:
                state = "is as it was" if self.path.exists() else "was not written"
                note(f"no step was appended, so {self.path.name} {state}")
                return
            try:
                self._store(everything=True)
            except BaseException:
                with suppress(MeshFrameletsError):  # they may still be kept as they are
                    self.flush()
                raise
            with writing(self.path):
                self._open[1].finish()
            self._open = None
            if self._rows:
                self.report = report_of(self.path, self._rows, first=self._first)
            if idle:
                note(f"no step was appended; finished {self.path.name} with those that it had")
            self._earlier.drop_backup((row["time"], row["fingerprint"]) for row in self._rows)

    def _start(self, kept: int, new: tuple[Grid, float] | None = None) -> None:
        """Go on after so many steps. The file is touched only if the `new` one is accepted."""
        encoder, again = self._new_encoder(), self._earlier.flushed(kept)
        with collecting():  # the earlier writer has said these
            for step, (grid, time) in enumerate(self._earlier.steps(again), again.start):
                encoder.add(step, grid, time)
        if encoder.waiting > 1:  # a release with longer groups flushed them; they stay as they are
            encoder, again = self._new_encoder(), range(kept, kept)
        if new:
            encoder.add(kept, *new)
            note_absent(new[0], self._names)
        with writing(self.path):
            appender = self._earlier.opened(kept, again.start, new and new[0], encoder.last)
        self._held.callback(appender.close)
        self._open, self._first, self._flushed = (encoder, appender), again.start, kept
        del self.times[kept:]

    def _store(self, everything: bool = False) -> None:
        """Write the groups that are full, or all. One that fails is tried again next time."""
        if not self._open:
            return
        encoder, appender = self._open
        for group in encoder.finished(everything):
            stop = group.first + len(group.fields)
            last = stop == len(self.times)
            packed = with_summary(group.packed, survey(group.last)) if last else group.packed
            self._claim.check()
            with writing(self.path):
                appender.add(packed, group.first)
            self._rows[group.first - self._first :], self._flushed = rows_of(group), stop
