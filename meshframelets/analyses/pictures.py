"""Draw one field of a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from ..api.results import Origin
from ..api.series import Series, files_of, for_fields, path_of, resolve_step
from ..errors import ArgumentError, naming, note
from ..io.writing.staging import check_target
from ..mesh.elements import Elements
from ..mesh.fields import Field, quoted
from ..methods.indicators.spectra import Spectra
from ..runs.analysis import Stepwise
from ..runs.layers import as_surface
from ..runs.options import options_of
from ..view import crops, planes
from .decompose import DecomposeAnalysis
from .denoise import DenoiseAnalysis
from .smoothness import SmoothnessAnalysis

_LOW = 2  # up to this degree, an element holds too few scales to be worth a picture
_ANALYSES: dict[str, type[Stepwise]] = {"troubled": SmoothnessAnalysis, "denoised": DenoiseAnalysis}


class Shown(TypedDict):
    """What a picture is of."""

    field: str
    step: int
    view: str
    scope: str | None


def draw(
    options: dict[str, Any],
    series: Series,
    field: str | None,
    step: int | None,
    view: str,
    component: str | None,
    plane: str | None,
    box: str | None,
    target: Path | None,
) -> Shown:
    """Show one view of a field, in a window or a PNG, with the `options` of that view's analysis.

    With no scope, a decomposition takes the one that suits the field's degree.
    """
    kind = _ANALYSES.get(view, DecomposeAnalysis)
    given = {keyword: value for keyword, value in options.items() if value is not None}
    if unknown := given.keys() - {declared.keyword for declared in options_of(kind)}:
        raise ArgumentError(f"the view {view!r} has no {' and no '.join(sorted(unknown))}")
    analysis = kind(**given)
    planes.parse_plane(plane)  # a slip in it should not wait for the analysis
    crops.parse_box(box)
    series = for_fields(series, [field] if field else [], stepped=True)
    inputs = files_of(series)
    if target:
        check_target(target, inputs, [".png"])
    step = resolve_step(series, step, "run smoothness to find the worst")
    mesh = series[step]
    choosing = kind is DecomposeAnalysis and not given.keys() & {"scope", "wavelengths"}
    with naming(path_of(series)):
        taken = analysis.cells if choosing else analysis.layout
        origin = Origin(analysis.taken(mesh), Elements(mesh, taken), mesh.time, inputs)
        name, *others = DecomposeAnalysis.originals(origin.names([field] if field else []))
        if others:
            note(f"showing {name!r}; with `field=` you can choose {quoted(others)}")
        if choosing:
            analysis = DecomposeAnalysis(**given, scope=_scope_for(origin.field(name)))
        analysis, origin = as_surface(replace(analysis, fields=(name,)), origin)
        (result,) = analysis.step(origin, analysis.choose(origin))
        result.plot(view, component=component, plane=plane, box=box, screenshot=target)
    return {"field": name, "step": step, "view": view, "scope": getattr(analysis, "scope", None)}


def _scope_for(field: Field) -> str:
    if field.elements.polytopes:
        note(f"took `scope='mesh'`, which suits {field.elements.polytopes.name}")
        return "mesh"
    degree = _degree(field)
    scope, other = ("mesh", "element") if degree <= _LOW else ("element", "mesh")
    kind = f"degree {degree}" if degree else "one value in each cell"
    note(f"took `scope={scope!r}`, which suits {kind}; there is also `scope={other!r}`")
    return scope


def _degree(field: Field) -> int:
    """Return the highest degree above rounding; some solvers write every field at the mesh's."""
    if field.degree <= _LOW:
        return field.degree
    spectra = Spectra(field.whole())
    used = spectra.amplitudes.max(axis=0) > spectra.rounding
    return max((degree for degree, found in enumerate(used) if found), default=0)
