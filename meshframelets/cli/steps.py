"""What the commands on a series share: running a job, and reporting its worst step."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import OutputError, moment
from .terminal import emit, progress_bar, say

if TYPE_CHECKING:
    from ..runs.jobs import Job

Steps = Sequence[dict[str, Any]]
_RANKED_BY = {
    "error": "the largest estimated error",
    "finest": "the most energy in the finest level",
    "shortest": "the most energy in the shortest waves",
    "max": "the largest change",
    "used": "the largest error for its bound",
}


def analyse(
    job: "Job",
    show: Callable[[dict[str, dict[str, Any]]], None],
    *,
    source: list[Path],
    output: Path | None,
    history: Path | None,
    step: int | None,
    surface: bool,
    fill_value: float | None,
    how: tuple[int, str | None, bool],
    as_json: bool,
    coefficients: Path | None = None,
    survey: bool = False,
) -> None:
    """Run a job, and `show` each field's figures at its worst step, or print all as JSON.

    The figures have the `step` None where there is no worst one. With no output, or as a `survey`,
    the job takes all steps.
    """
    from ..api.series import read
    from ..runs.history import steady, worst
    from ..runs.process import run
    from ..runs.workers import Execution

    if output and output.suffix.lower() == ".png":
        raise OutputError(
            f"{output}: -o takes a .vtu, .vtm or .pvd; the command plot draws pictures"
        )
    survey = survey or not output
    with progress_bar():
        series = read(source, fill_value=fill_value)
        steps = run(
            job, series, output, step, surface, coefficients, Execution(*how), history, survey
        )
    if as_json:
        files = {"output": output, "history": history, "coefficients": coefficients}
        emit(files | for_json(steps, job.measure))
        return
    fields = worst(steps, job.measure)
    for name in steady(steps, job.measure) if len(steps) > 1 else fields:
        fields[name]["step"] = None
    show(fields)
    say_worst(steps, job.measure)
    if output:
        say_written(output, steps)
    if coefficients:
        say(f"Wrote {coefficients}: the coefficients")
    if history:
        say(f"Wrote {history}: the history")
    elif not output:
        say("Wrote no file; name one with -o.")


def for_json(steps: Steps, measure: str) -> dict[str, Any]:
    """Return the keys that every report on steps has."""
    from ..runs.history import worst

    return {
        "worst": worst(steps, measure),
        "steps": [{key: step[key] for key in ("step", "time", "fields")} for step in steps],
    }


def say_worst(steps: Steps, measure: str) -> None:
    """Say which step is each field's worst, and why, if there are several."""
    from ..runs.history import broken, by_field, steady, worst

    if len(steps) == 1:
        return
    found: dict[str, list[str]] = {}
    chosen, even = worst(steps, measure), steady(steps, measure)
    for name, rows in by_field(steps).items():
        if name in even:
            continue
        failed = broken(rows, measure)
        why = f"with {_RANKED_BY[measure]}"
        if failed:
            why = f"the first of {len(failed):,} " * (len(failed) > 1)
            why += "with NaN or infinite values"
            skipped = {row["step"] for row in failed}
            if sound := [row for row in rows if row["step"] not in skipped]:
                other = max(sound, key=lambda row: row[measure])
                why += f"; of the others, {_when(other)} has {_RANKED_BY[measure]}"
        found.setdefault(f"{_when(chosen[name])}, {why}", []).append(name)
    for text, names in found.items():
        say(f"Worst of {len(steps):,} steps for {', '.join(names)}: {text}.")
    if even:
        which = f" for {', '.join(even)}" * bool(found)
        say(f"None of the {len(steps):,} steps is worse than another{which}.")


def say_written(output: Path, steps: Steps) -> None:
    """Say what an analysis wrote."""
    held = [step for step in steps if step["written"]]
    which = f"step {held[-1]['step']}, with " * (len(steps) > 1)
    if len(held) > 1:
        which = f"{len(held):,} steps, the last with "
    say(f"Wrote {output}: {which}{held[-1]['what']}")


def _when(row: dict[str, Any]) -> str:
    return f"step {row['step']}" + ("" if row["time"] is None else f" (time {moment(row['time'])})")
