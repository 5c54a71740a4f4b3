"""When a step that is one cell thick is analysed as a surface. No analysis knows of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..api.results import Origin
from ..errors import ArgumentError, InputError, collecting, note
from ..mesh.elements import Elements
from ..mesh.fields import quoted
from ..mesh.layer import Layer
from .analysis import Analysis

A = TypeVar("A", bound=Analysis[Any, Any])


class Unlike(InputError):
    """In a sum over steps, the last is a surface and an earlier one is a solid."""


def layer_of(origin: Origin) -> Layer | None:
    """Return the one layer that a step's cells form, whatever its fields."""
    return origin.once(_layer) if origin.elements.dimension == 3 else None


def as_surface(
    analysis: A, origin: Origin, allowed: Callable[[bool], bool] | None = None
) -> tuple[A, Origin]:
    """Return an analysis and its step as they are, or on the surface that the step stands for.

    Parameters
    ----------
    allowed : callable, optional
        Tells whether the series allows it, given whether this step has point fields.
    """
    analysis = analysis.suited(origin)
    if not analysis.flattens or not (layer := layer_of(origin)):
        return analysis, origin
    with collecting():  # said when the fields are taken
        try:
            fields = analysis.choose(origin)
        except ArgumentError:  # and so is this
            return analysis, origin
    on_points = [field for field in fields if field.degree]
    if varying := [field.name for field in on_points if layer.varies(field.values)]:
        if layer.wedge or len(varying) < len(fields):  # across a wedge, point vectors turn
            note(
                f"the mesh is one cell thick, but is taken as a solid for the sake of "
                f"{quoted(varying)}; with only cell fields, or others that do not vary across it, "
                "it is a surface"
            )
        return analysis, origin
    if allowed and not allowed(bool(on_points)):
        return analysis, origin
    note(
        "the mesh is a wedge one cell thick and no field varies across it, so it is taken as its "
        "middle plane; errors and energies are over that area, with no weight for the radius"
        if layer.wedge
        else "the mesh is one cell thick and no field varies across it, so it is taken as a surface; "
        "errors and energies are over its area"
    )
    changes: dict[str, Any] = {"cells": "native"}
    if box := getattr(analysis, "box", None):  # it holds the centres of the user's cells
        changes["box"] = tuple((box - layer.shift.repeat(2)).tolist())
    grid = layer.flattened(origin.grid)
    flat = replace(origin.once(_surface), grid=grid, time=origin.time, files=origin.files)
    return replace(analysis, **changes), replace(flat, solid=origin, layer=layer)


def _layer(origin: Origin) -> Layer | None:
    return Layer.of(origin.grid)


def _surface(origin: Origin) -> Origin:
    layer = layer_of(origin)
    assert layer
    with collecting():  # what is skipped has been said of the user's own cells
        return Origin(layer.surface, Elements(layer.flattened(origin.grid), "native"))
