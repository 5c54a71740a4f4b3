"""Recipes: how a block of a variable's values follows from the arrays of a step."""

from typing import Any, Protocol

import numpy as np

from ....arrays import Array
from ....codec import exact
from ....codec.fields.tolerances import Tolerance
from ....codec.wire import damaged
from ....mesh.grid import Grid
from ...origins import Origin
from ..keeping import Keeper
from ..references import Reference, array_in, selected
from .library import Item, dtype_of


class Arrays(Protocol):
    """A step's mesh, and the values that references name."""

    @property
    def mesh(self) -> Grid: ...

    def values(self, reference: Any) -> Array: ...


def held_as(variable: Item) -> np.dtype | None:
    """Return the type in which a variable's values are handled, or None for strings."""
    kind = variable["type"]
    return None if kind == "string" else dtype_of("u1" if kind == "char" else kind)


def assembled(recipe: Item, step: Arrays, shape: tuple[int, ...], dtype: np.dtype | None) -> Array:
    """Return the block that a recipe gives."""
    if dtype is None:
        (part,) = recipe["parts"]
        if (words := step.values(part)).dtype.kind != "S":
            raise damaged("the strings of a variable are no text")
        return words.reshape(shape)
    exact.require(2 * dtype.itemsize * int(np.prod(shape, dtype=object)))
    axis = recipe.get("axis", 0)
    if "cells" in recipe:
        table, gaps = _cells(recipe, step.mesh, shape[1 - axis] if shape[1:] else None)
    else:
        table = _table(recipe, step)
        gaps = np.isnan(table) if table.dtype.kind == "f" else np.zeros(table.shape, bool)
        if "add" in recipe:
            table = table.astype(float) + recipe["add"]
    with np.errstate(all="ignore"):
        whole = dtype.kind != "f" and table.dtype.kind == "f"
        table = (np.where(gaps, 0, table) if whole else table).astype(dtype)
    if "gap" in recipe:
        (table[gaps],) = np.frombuffer(bytes.fromhex(recipe["gap"]), dtype.newbyteorder("<"))
    if axis:
        turned = table.reshape(shape[axis], *shape[:axis], *shape[axis + 1 :])
        table = np.moveaxis(turned, 0, axis)
    values = np.ascontiguousarray(table).reshape(-1)
    if "patch" in recipe:
        places, others = map(step.values, recipe["patch"])
        values[places] = others
    return values.reshape(shape)


def _table(recipe: Item, step: Arrays) -> Array:
    parts = [step.values(part) for part in recipe["parts"]]
    table = np.hstack(parts) if parts[1:] else parts[0]
    if "take" in recipe:
        stacked = table.reshape(len(table), -1, recipe["depth"]).transpose(0, 2, 1)
        table = stacked.reshape(-1, stacked.shape[2])[step.values(recipe["take"]).ravel()]
    return table


def _cells(recipe: Item, mesh: Grid, width: int | None) -> tuple[Array, Array]:
    """Return some cells' nodes, in a row or in a table, and which entries are only padding."""
    first, stop = recipe["cells"]
    if not 0 <= first < stop <= len(mesh.types):
        raise ValueError("there are no such cells")
    offsets = mesh.offsets[first : stop + 1].astype(np.int64)
    nodes = mesh.connectivity[offsets[0] : offsets[-1]].astype(np.int64) + int(recipe["add"])
    if width is None:
        return nodes, np.zeros(len(nodes), bool)
    sizes, order = np.diff(offsets)[:, None], np.array(recipe.get("order", range(width)))
    gaps = order >= sizes
    if not gaps.any() and (sizes == sizes[0]).all():
        return nodes.reshape(len(sizes), -1)[:, order], gaps
    places = np.where(gaps, 0 if recipe.get("pad") == "first" else sizes - 1, order)
    return nodes[offsets[:-1, None] - offsets[0] + places], gaps


class _Given:
    """The step that is being stored. Any extra array is `extra`."""

    def __init__(self, grid: Grid, extra: Array | None) -> None:
        self.mesh, self._extra = grid, extra

    def values(self, reference: Reference) -> Array:
        if reference.get("extra") and self._extra is not None:
            return self._extra
        array = array_in(self.mesh, reference["of"], reference["name"])
        if array is None or array.dtype.kind not in "iuf" or reference["rows"][1] > len(array):
            raise LookupError(reference["name"])
        return selected(array, reference)


def parts_of(origin: Origin, grid: Grid) -> list[Reference]:
    """Return an origin's parts. Field data in which all pieces agree is there only once."""
    parts = [part.copy() for part in origin.parts]
    for part in parts:
        if part["of"] == "field_data" and len(grid.field_data.get(part["name"], ())) == 1:
            part["rows"] = [0, 1]
    return parts


def near_fills(values: Array, fills: Array, bound: float, tolerance: Tolerance) -> Array:
    """Return which values might be decoded as a fill value, and would so go missing."""
    real = np.isfinite(values) & ~np.isin(values, fills)
    near = np.zeros(values.shape, bool)
    for fill in _amid(values, fills):
        # An exact value among lossy ones would upset the gradient or the integral.
        if tolerance.gradient is not None or tolerance.conserve:
            return real
        sizes = np.abs(values, dtype=float)
        with np.errstate(all="ignore"):
            own = np.fmin(bound, sizes * (tolerance.pointwise or np.inf))
            near |= np.abs(np.subtract(values, fill, dtype=float)) <= own
    return near & real


def _amid(values: Array, fills: Array) -> Array:
    """Return the fill values within the others' range, which no decoded value leaves."""
    if not len(fills) or not len(real := values[np.isfinite(values) & ~np.isin(values, fills)]):
        return fills[:0]
    return fills[(real.min() < fills) & (fills < real.max())]


def _at_risk(values: Array, fills: Array, parts: list[Reference], keeper: Keeper) -> Array | None:
    """Return `near_fills` by the loosest bound of the arrays that hold the values."""
    if not len(_amid(values, fills)):
        return None
    near = np.zeros(values.shape, bool)
    for section, name in {(part["of"], part["name"]) for part in parts}:
        array = array_in(keeper.grid, section, name)
        if (tolerance := keeper.tolerance(section, name)) and array is not None:
            bound = float(keeper.bounds(name, array, tolerance).max())
            near |= near_fills(values, fills, bound, tolerance)
    return near


def claimed(
    values: Array, fills: Array, origin: Origin, keeper: Keeper, indices: dict[int, Reference]
) -> Item | None:
    """Return a recipe that gives these values bit for bit from the step, if that has most of them.

    `fills` are the variable's own. `indices` gathers those of the step's origins, which many
    variables share.
    """
    grid, parts = keeper.grid, parts_of(origin, keeper.grid)
    recipe: Item = {"axis": origin.axis} if origin.axis else {}
    try:
        if cells := origin.cells:
            first = int(grid.connectivity[grid.offsets[cells.start]])
            recipe |= {"cells": [cells.start, cells.stop], "add": int(values.flat[0]) - first}
            if origin.order and list(origin.order) != sorted(origin.order):
                recipe["order"] = list(origin.order)
        else:
            for part in parts:
                own = _Given(grid, None).values(part)
                # Another type would round the decoded values again, beyond their bound.
                if own.dtype != values.dtype and keeper.tolerance(part["of"], part["name"]):
                    return None
            recipe |= {"parts": parts} | ({"add": origin.add} if origin.add else {})
        if origin.take is not None:
            recipe |= {"take": {"extra": True}, "depth": origin.depth}
        step, near = _Given(grid, origin.take), _at_risk(values, fills, parts, keeper)
        found = _mended(recipe, values, step, keeper, values.size // 2, near)
    except (LookupError, ValueError, OverflowError):  # the step is not as the reader made it
        return None
    if found and origin.take is not None:
        if id(origin.take) not in indices:
            indices[id(origin.take)] = keeper.track("/layers", origin.take.reshape(-1, 1))
        found["take"] = indices[id(origin.take)]
    return found


def tracked(values: Array, table: Array, part: Reference, keeper: Keeper) -> Item:
    """Return the recipe for values that went into a track as a `table`, with NaN for their fills."""
    recipe = _mended({"parts": [part]}, values, _Given(keeper.grid, table), keeper, values.size)
    assert recipe is not None
    return recipe


def _mended(
    recipe: Item, values: Array, step: _Given, keeper: Keeper, most: int, also: Array | None = None
) -> Item | None:
    """Add what it takes to get the values exactly, unless more than `most` need a patch.

    Those marked in `also` get one in any case.
    """

    def misses(trial: Item) -> tuple[Array, Array]:
        made = assembled(trial, step, values.shape, values.dtype).reshape(-1)
        return np.flatnonzero(made.view(bits) != flat.view(bits)), made

    flat, bits = np.ascontiguousarray(values).reshape(-1), f"u{values.itemsize}"
    wrong, made = misses(recipe)
    if len(wrong):
        likely = wrong[np.isnan(made[wrong]).argmax()]
        gap = flat[likely : likely + 1].astype(flat.dtype.newbyteorder("<")).tobytes().hex()
        trials = [recipe | {"gap": gap}, *[recipe | {"pad": "first"}] * ("cells" in recipe)]
        for trial in trials:
            if len(wrong) and len(own := misses(trial)[0]) < len(wrong):
                recipe, wrong = trial, own
    if also is not None:
        wrong = np.union1d(wrong, np.flatnonzero(also))
    if len(wrong) > most:
        return None
    if len(wrong):
        recipe = recipe | {
            "patch": [keeper.exact(wrong.astype(np.int64)), keeper.exact(flat[wrong])]
        }
    return recipe
