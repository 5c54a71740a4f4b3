"""Put a caller's function or array on a grid, so that it is a field like any other."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, apply_last, columns, result_type, unmasked
from ..core.basis import degree_of, mode_count, vandermonde
from ..core.nodes import fitting, interpolation, modes_at_nodes, reference_points, to_spectrum
from ..core.quadrature import gauss
from ..core.transform import whole_number
from ..errors import ArgumentError
from .blocks import Block
from .elements import Elements
from .grid import Grid
from .kinds import MAX_DEGREE
from .separate import Separate
from .splitting import WITHOUT_POLYGONS

Spectra = dict[Block, Array]


def attach(
    grid: Grid, name: str, field: Any, degree: int | None, nodes: Any, cells: str | None = None
) -> Grid:
    """Return a grid that holds `field` as the array `name`.

    `field` is a function of position, or an array over the points, the cells, or each element's
    nodes. The first and last need elements with separate nodes, which the new grid then has.
    """
    if degree is not None:
        degree = whole_number(degree, "the degree")
    if callable(field):
        elements = Elements(grid, cells)
        if elements.polytopes and degree == 0:
            return _on_elements(grid, elements, name, _evaluate(field, elements.centroids))
        if elements.polytopes and degree in (None, 1):
            return _with_array(grid, name, _evaluate(field, grid.points.astype(float)), "point")
        elements = _polynomial(grid, elements, cells)
        degree = _supported(elements, elements.degree if degree is None else degree)
        spectra = {b: _project(elements.grid.points, b, field, degree) for b in elements.blocks}
        return _with_spectra(grid, elements, name, spectra, degree)

    values = np.array(unmasked(field))
    if values.ndim == 0 or values.dtype.kind not in "biufc":
        raise ArgumentError(f"a field is a name, a function or an array of numbers, not {field!r}")
    per_element = degree is not None or nodes is not None
    if not per_element and len(values) == len(grid.points):
        if len(values) == len(grid.types):
            raise ArgumentError(
                f"the mesh has {len(values)} points and as many cells, so the array could belong to "
                "either; add it to the mesh by name, or pass `degree=` for per-element values"
            )
        return _with_array(grid, name, values, "point")
    if values.ndim == 1 and len(values) == len(grid.types) and not degree:
        return _with_array(grid, name, values, "cell")

    elements = Elements(grid, cells)
    if elements.repeats and len(values) == len(grid.types) > len(elements):
        values = elements.on_cells(values)
    if elements.polytopes and values.shape[:2] == (len(elements), 1) and not degree:
        return _on_elements(grid, elements, name, values[:, 0])
    elements = _polynomial(grid, elements, cells)
    if len(values) != len(elements):
        raise ArgumentError(
            f"an array of shape {values.shape} fits neither the {len(grid.points):,} points "
            f"nor the {elements.counted(len(elements))}"
        )
    values = values[:, None] if values.ndim == 1 else values
    count, (cell, *others) = values.shape[1], {block.cell for block in elements.blocks}
    if others and count > 1:
        raise ArgumentError("values at each cell's nodes need cells of one shape; pass a function")
    own = degree_of(cell, count) if degree is None else degree
    if own is None and nodes is None:
        # Serendipity cells and pyramids have fewer nodes than the Lagrange cell that holds them.
        kind, *more = {block.kind for block in elements.blocks}
        if not more and kind.conversion is not None and kind.conversion.shape[1] == count:
            full = apply_last(np.moveaxis(values, 1, -1), kind.conversion)
            values = np.moveaxis(full, -1, 1).astype(result_type(values))
            own, count = kind.degree, len(kind.conversion)
    if own is None or count != (mode_count(cell, own) if nodes is None else len(nodes)):
        sizes = ", ".join(str(mode_count(cell, p)) for p in range(4))
        raise ArgumentError(
            f"{count} values per {cell.name} do not fit; give {sizes}, … values at the Lagrange "
            "nodes in VTK's order, or pass `degree=` and the reference points as `nodes=`"
        )
    _supported(elements, own)
    if nodes is None:
        fit = to_spectrum(cell, own)
    else:
        fit = fitting(cell, own, reference_points(cell, nodes, "the nodes"))
    with np.errstate(invalid="ignore"):
        spectra = {b: apply_last(np.moveaxis(values[b.cells], 1, -1), fit) for b in elements.blocks}
    single = values.dtype in (np.float32, np.complex64)
    return _with_spectra(grid, elements, name, spectra, own, values.dtype if single else None)


def _polynomial(grid: Grid, elements: Elements, cells: str | None) -> Elements:
    """Return the elements with any polygons as triangles, so that each can hold a polynomial."""
    if elements.polytopes:
        elements = Elements(grid, WITHOUT_POLYGONS.get(cells, cells))
    if elements.polytopes:
        raise ArgumentError(
            f"polyhedra hold no polynomials; give a value for each of the {len(grid.points):,} points "
            f"or of the {len(grid.types):,} cells, or a function with a `degree=` of 0 or 1"
        )
    return elements


def _on_elements(grid: Grid, elements: Elements, name: str, values: Array) -> Grid:
    """Attach one value ``(m, ...)`` to each element."""
    cell_data = elements.cell_arrays(grid, separate=False)
    own = replace(elements.grid, cell_data=cell_data, field_data=grid.field_data)
    return _with_array(replace(own, cell_means=grid.cell_means), name, values, "cell")


def _supported(elements: Elements, degree: int) -> int:
    if degree > (most := MAX_DEGREE[elements.dimension]):
        raise ArgumentError(
            f"degree {degree} is above {most}, the most that VTK's cells hold "
            "accurately; FrameletTransform takes higher degrees"
        )
    return degree


def _with_array(grid: Grid, name: str, values: Array, where: str) -> Grid:
    tables: list[dict[str, Any]] = [grid.point_data, grid.cell_data, grid.field_degrees]
    points, cells, degrees = ({k: v for k, v in table.items() if k != name} for table in tables)
    (points if where == "point" else cells)[name] = values
    return replace(grid, point_data=points, cell_data=cells, field_degrees=degrees)


def _with_spectra(
    grid: Grid, elements: Elements, name: str, spectra: Spectra, degree: int, dtype: Any = None
) -> Grid:
    """Attach the polynomials ``(m, ..., modes)`` of each block."""
    like = spectra[elements.blocks[0]][..., 0].astype(dtype or np.result_type(*spectra.values()))
    if degree == 0:
        means = elements.per_cell(lambda b, p: spectra[b][p, ..., 0], like.shape[1:], like.dtype)
        return _on_elements(grid, elements, name, means)
    separate = Separate(elements.grid.points, elements.blocks, degree)
    flat = {b: s.reshape(len(s), columns(like).shape[1], -1) for b, s in spectra.items()}
    modes = {b: modes_at_nodes(b.cell, degree, d) for b, d in separate.degrees.items()}
    values = separate.per_node(lambda b, part: apply_last(flat[b][part], modes[b]), like)
    cell_data = elements.cell_arrays(grid, separate=True)
    own = replace(separate.grid, cell_data=cell_data, field_data=grid.field_data)
    grid = _with_array(own, name, values, "point")
    grid.field_degrees[name] = degree
    return grid


def _project(points: Array, block: Block, function: Callable[..., Any], degree: int) -> Array:
    """Return the spectrum ``(m, ..., modes)`` of the function's L² projection in a block's cells."""
    rule = gauss(block.cell, degree + {2: 4, 3: 2}[block.cell.dimension])
    x = apply_last(block.gather(points), interpolation(block.cell, block.degree, rule.points))
    values = _evaluate(function, x.transpose(0, 2, 1).reshape(-1, 3))
    values = np.moveaxis(values.reshape(len(x), -1, *values.shape[1:]), 1, -1)
    with np.errstate(invalid="ignore"):
        return apply_last(values, vandermonde(block.cell, degree, rule.points).T * rule.weights)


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
