"""Put a caller's function or array on a grid, so that it is a field like any other."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, apply_last, columns, unmasked
from ..core.basis import degree_of, mode_count, vandermonde
from ..core.nodes import (
    MAX_EQUISPACED_DEGREE,
    equispaced,
    fitting,
    interpolation,
    reference_points,
    to_spectrum,
)
from ..core.quadrature import gauss
from ..core.transform import whole_number
from ..errors import ArgumentError
from .grid import Grid
from .triangles import Separate, Triangles


def attach(grid: Grid, name: str, field: Any, degree: int | None, nodes: Any) -> Grid:
    """Return a grid that holds `field` as the array `name`.

    `field` is a function of position, or an array over the points, the cells, or each triangle's
    nodes. The first and last need triangles with separate nodes, which the new grid then has.
    """
    if degree is not None:
        degree = _supported(whole_number(degree, "the degree"))
    if callable(field):
        triangles = Triangles(grid)
        degree = triangles.degree if degree is None else degree
        return _with_spectrum(grid, triangles, name, _project(triangles, field, degree))

    values = np.array(unmasked(field))
    if values.ndim == 0 or values.dtype.kind not in "biufc":
        raise ArgumentError(f"a field is a name, a function or an array of numbers, not {field!r}")
    per_element = degree is not None or nodes is not None
    if not per_element and len(values) == len(grid.points):
        if len(values) == len(grid.types):
            raise ArgumentError(
                f"the mesh has {len(values)} points and as many cells, so the array could belong to "
                "either; add it to the mesh by name, or pass degree= for per-element values"
            )
        return _with_array(grid, name, values, "point")
    if values.ndim == 1 and len(values) == len(grid.types) and not degree:
        return _with_array(grid, name, values, "cell")

    triangles = Triangles(grid)
    if len(values) != len(triangles):
        raise ArgumentError(
            f"an array of shape {values.shape} fits neither the {len(grid.points):,} points "
            f"nor the {len(triangles):,} triangles"
        )
    values = values[:, None] if values.ndim == 1 else values
    count = values.shape[1]
    own = degree_of(count) if degree is None else degree
    if own is None or count != (mode_count(own) if nodes is None else len(nodes)):
        raise ArgumentError(
            f"{count} values per triangle do not fit; give 1, 3, 6, 10, … values at the Lagrange "
            "nodes in VTK's order, or pass degree= and the reference points as nodes="
        )
    _supported(own)
    fit = to_spectrum(own) if nodes is None else fitting(own, reference_points(nodes, "the nodes"))
    with np.errstate(invalid="ignore"):
        spectrum = apply_last(np.moveaxis(values, 1, -1), fit)
    single = values.dtype in (np.float32, np.complex64)
    return _with_spectrum(grid, triangles, name, spectrum, values.dtype if single else None)


def _supported(degree: int) -> int:
    if degree > MAX_EQUISPACED_DEGREE:
        raise ArgumentError(
            f"degree {degree} is above {MAX_EQUISPACED_DEGREE}, the most that VTK's cells hold "
            "accurately; FrameletTransform takes higher degrees"
        )
    return degree


def _with_array(grid: Grid, name: str, values: Array, where: str) -> Grid:
    def without(data: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in data.items() if key != name}

    grid = replace(
        grid,
        point_data=without(grid.point_data),
        cell_data=without(grid.cell_data),
        field_degrees=without(grid.field_degrees),
    )
    (grid.point_data if where == "point" else grid.cell_data)[name] = values
    return grid


def _with_spectrum(
    grid: Grid, triangles: Triangles, name: str, spectrum: Array, dtype: np.dtype | None = None
) -> Grid:
    """Attach the polynomials ``(m, ..., modes)``."""
    degree = degree_of(spectrum.shape[-1]) or 0
    like = spectrum[..., 0].astype(dtype or spectrum.dtype)
    cell_data = {key: triangles.on_cells(values) for key, values in grid.cell_data.items()}
    data: dict[str, Any] = {"cell_data": cell_data, "field_data": grid.field_data}
    if degree == 0:
        return _with_array(replace(triangles.grid, **data), name, like, "cell")
    separate = Separate(triangles, degree)
    flat = spectrum.reshape(len(like), columns(like).shape[1], -1)
    at_nodes = {b: vandermonde(degree, equispaced(d)) for b, d in separate.degrees.items()}
    values = separate.per_node(lambda b, part: apply_last(flat[b.cells[part]], at_nodes[b]), like)
    grid = _with_array(replace(separate.grid, **data), name, values, "point")
    grid.field_degrees[name] = degree
    return grid


def _project(triangles: Triangles, function: Callable[..., Any], degree: int) -> Array:
    """Return the spectrum ``(m, ..., modes)`` of the function's L² projection in each triangle."""
    rule = gauss(degree + 4)
    x = np.empty((len(triangles), 3, len(rule.points)))
    for block in triangles.blocks:
        matrix = interpolation(block.degree, rule.points)
        x[block.cells] = apply_last(block.gather(triangles.grid.points), matrix)
    values = _evaluate(function, x.transpose(0, 2, 1).reshape(-1, 3))
    values = np.moveaxis(values.reshape(len(x), -1, *values.shape[1:]), 1, -1)
    with np.errstate(invalid="ignore"):
        return apply_last(values, vandermonde(degree, rule.points).T * rule.weights)


def _evaluate(function: Callable[..., Any], points: Array) -> Array:
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
        count = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
    except (TypeError, ValueError):
        count = 1
    values = np.asarray(function(*points.T[:count]) if count in (2, 3) else function(points))
    if values.ndim == 0:
        values = np.full(len(points), values)
    if len(values) != len(points) or values.dtype.kind not in "biufc":
        raise ArgumentError(
            f"the function returned shape {values.shape} for {len(points):,} points; write it as "
            "f(x, y), f(x, y, z) or f(points) with points of shape (n, 3), and return (n, ...)"
        )
    return values
