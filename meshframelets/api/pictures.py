"""Draw one field of a file."""

from pathlib import Path

from ..errors import naming, note
from ..io.staging import check_target
from ..mesh.fields import choose, quoted
from ..mesh.triangles import Triangles
from .jobs import Decompose, Job, without_results
from .results import Origin
from .series import files_of, read, resolve_step


def draw(
    job: Job,
    source: Path,
    field: str | None,
    step: int | None,
    surface: bool,
    view: str,
    component: str | None,
    target: Path | None,
) -> None:
    """Show one view of a job's result, in a window or a PNG."""
    series = read(source, surface=surface)
    inputs = files_of(series)
    if target:
        check_target(target, inputs, [".png"])
    mesh = series[resolve_step(series, step)]
    with naming(source):
        origin = Origin(mesh, Triangles(mesh), mesh.time, inputs)
        name, *others = without_results(choose(mesh, [field] if field else []), Decompose.suffixes)
        if others:
            note(f"showing {name!r}; --field takes one of {quoted(others)} instead")
        (result,) = job.analyse(origin, [origin.field(name)])
        result.plot(view, component=component, screenshot=target)
