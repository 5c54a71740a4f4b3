"""Run a job from a file to a file."""

from pathlib import Path
from typing import Any

from ..errors import naming
from ..io import output
from ..io.staging import Staging, check_target
from .jobs import Job, Runner
from .series import files_of, path_of, read, resolve_step


def run(
    job: Job,
    source: Any,
    target: Path,
    step: int | None = None,
    surface: bool = False,
    coefficients: Path | None = None,
) -> list[dict[str, Any]]:
    """Write a job's results, and return the summary of each step."""
    series = read(source, surface=surface)
    inputs = files_of(series)
    check_target(target, inputs, output.SUFFIXES)
    collection = target.suffix.lower() == ".pvd"
    steps = range(len(series)) if collection and step is None else [resolve_step(series, step)]
    if coefficients:
        check_target(coefficients, inputs, [".pvd"] if len(steps) > 1 else [".vtp"])
    runner, summaries = Runner(), []
    with naming(path_of(series)), Staging(inputs) as staging:
        for i in steps:
            outcome = runner(job, series[i])
            cloud = outcome.cloud() if coefficients or target.suffix.lower() == ".vtm" else None
            if collection:
                staging.folder(output.parts_folder(target))
            output.save(
                staging, output.step_file(target, i) if collection else target, outcome.grid, cloud
            )
            if coefficients and cloud:
                if len(steps) > 1:
                    staging.folder(output.parts_folder(coefficients))
                name = output.step_file(coefficients, i, ".vtp") if len(steps) > 1 else coefficients
                output.save_cloud(staging, name, cloud)
            summaries.append({"fields": outcome.summary(), "triangles": len(outcome.grid.types)})
        times = series.times or (0.0,)
        if collection:
            output.save_collection(
                staging, target, [(times[i], output.step_file(target, i)) for i in steps]
            )
        if coefficients and len(steps) > 1:
            files = [(times[i], output.step_file(coefficients, i, ".vtp")) for i in steps]
            output.save_collection(staging, coefficients, files)
    return summaries
