"""Run a job from a file to a file."""

from pathlib import Path
from typing import Any

from ..errors import naming
from ..io import output
from ..io.staging import Staging, check_target
from .jobs import Job, Runner
from .series import files_of, path_of, read, resolve_step


def run(
    job: Job, source: Any, target: Path, step: int | None = None, coefficients: Path | None = None
) -> dict[str, Any]:
    """Write a job's results, and return their summary."""
    series = read(source)
    inputs = files_of(series)
    check_target(target, inputs, output.SUFFIXES)
    if coefficients:
        check_target(coefficients, inputs, [".vtp"])
    mesh = series[resolve_step(series, step)]
    with naming(path_of(series)), Staging(inputs) as staging:
        outcome = Runner()(job, mesh)
        cloud = outcome.cloud() if coefficients or target.suffix.lower() == ".vtm" else None
        output.save(staging, target, outcome.grid, cloud, mesh.time)
        if coefficients and cloud:
            output.save_cloud(staging, coefficients, cloud)
    return {"fields": outcome.summary(), "triangles": len(outcome.grid.types)}
