"""Read XDMF 2 and 3: sort the tree of grids into steps, and make one grid of each."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError, note
from ...mesh.grid import Grid
from ..finite_volumes import has_means
from ..grids import as_indices, sharing_meshes
from ..steps import Steps
from ..text import parse_numbers, quoted, read_bytes
from .checkpoint import Checkpoint
from .document import DEEPEST, Document, option
from .grid import mesh_elements, read_mesh, with_attributes
from .items import Items, label
from .overlay import combine

# A time, and how often its collection has had that time before.
_Moment = tuple[float, int]


class _Leaf(NamedTuple):
    """A uniform grid, under the domain's grid number ``branch``."""

    branch: int
    element: Element
    moment: _Moment | None
    mesh: tuple[Element, Element]


def read(path: Path) -> Steps:
    """Return the steps of an XDMF file. Grids with the same time form one step."""
    data = read_bytes(path)
    items, means = Items(Document(data), path.absolute().parent), has_means(data)
    document = items.document
    branches = [
        grid
        for domain in document.children(document.root, "Domain")
        for grid in document.children(domain, "Grid")
    ]
    leaves: list[_Leaf] = []
    # Includes could multiply a few grids without bound.
    budget = iter(range(1000 + 16 * sum(1 for _ in document.root.iter())))
    with items.reading():
        for number, branch in enumerate(branches):
            for element, moment in _walk(items, branch, None, 0, budget):
                leaves.append(_Leaf(number, element, moment, mesh_elements(items, element)))
    if not leaves:
        raise InputError("the file holds no grids")
    moments, steps = _steps(leaves)
    checkpoint = Checkpoint(document, (leaf.element for leaf in leaves))
    meshes: dict[tuple[Element, Element], Grid] = {}

    def load(step: int) -> Grid:
        nonlocal meshes  # only the last step's are kept
        meshes = {leaf.mesh: meshes[leaf.mesh] for leaf in steps[step] if leaf.mesh in meshes}
        parts: dict[int, list[tuple[str, Grid]]] = defaultdict(list)
        grids = []
        with items.reading():
            for leaf in steps[step]:
                if leaf.mesh not in meshes:
                    meshes[leaf.mesh] = read_mesh(items, *leaf.mesh)
                grids.append(
                    (leaf.element, with_attributes(meshes[leaf.mesh], items, leaf.element))
                )
            for leaf, grid in zip(steps[step], checkpoint.apply(items, grids), strict=True):
                part = parts[leaf.branch]
                part.append((_name(leaf.element, len(part)), grid))
        joined = [(_name(branches[k], k), combine(part, tags=False)) for k, part in parts.items()]
        return replace(combine(joined, tags=True), cell_means=means)

    return Steps(sharing_meshes(load), [time for time, _ in moments] or None, items.files())


def _name(grid: Element, place: int) -> str:
    return grid.get("Name") or f"block {place}"


def _times(items: Items, grid: Element, count: int) -> list[float]:
    """Return the time of a grid, or a collection's list for its `count` grids, or nothing."""
    for time in items.document.children(grid, "Time"):
        kind = option(time, "TimeType", "Type", default="single")
        if kind == "range":
            continue
        if kind not in ("single", "list", "hyperslab"):
            raise InputError(f"the time type {quoted(kind)} is not supported")
        stated = time.get("Value")
        values = parse_numbers(stated, float, "a time") if stated else items.only(time).ravel()
        if values.dtype.kind == "c" or not len(values) or not np.isfinite(values).all():
            raise InputError(f"the time of {label(grid)} is not a number")
        times: list[float] = values.astype(float).tolist()
        if kind == "hyperslab":
            if len(times) != 3 or as_indices(values[2:], "the number of times")[0] < count:
                raise InputError(f"{label(grid)} has no start, stride and count for all its times")
            return [times[0] + times[1] * place for place in range(count)]
        if kind == "list" and len(times) < count:
            raise InputError(f"{label(grid)} lists {len(times):,} times for {count:,} grids")
        return times
    return []


def _walk(
    items: Items, grid: Element, moment: _Moment | None, depth: int, budget: Iterator[int]
) -> list[tuple[Element, _Moment | None]]:
    """Return the uniform grids below a grid, each with its time if it has one."""
    if depth > DEEPEST or next(budget, None) is None:
        raise InputError("the tree of grids has no end: a grid includes itself")
    children = items.document.children(grid, "Grid")
    kind = option(grid, "GridType", "Type", default="collection" if children else "uniform")
    if kind not in ("uniform", "collection", "tree"):
        raise InputError(f"the grid type {quoted(kind)} is not supported")
    temporal = kind != "uniform" and option(grid, "CollectionType") == "temporal"
    times = _times(items, grid, len(children) if temporal else 1)
    if times and moment is None and not temporal:
        moment = times[0], 0
    if kind == "uniform":
        if children:
            raise InputError(f"{label(grid)} is uniform, but holds other grids")
        return [(grid, moment)]
    if items.document.children(grid, "Attribute"):
        note(f"the attributes of a whole collection, {label(grid)}, are skipped")
    leaves = []
    seen: Counter[float] = Counter()
    for place, child in enumerate(children):
        below = _walk(items, child, None if temporal else moment, depth + 1, budget)
        if temporal:
            own = sorted({at for _, at in below if at})
            if len(own) <= 1:
                listed = times[place] if len(times) >= len(children) else float(place)
                time = own[0][0] if own else listed
                below = [(leaf, (time, seen[time])) for leaf, _ in below]
                seen[time] += 1
        leaves += below
    return leaves


def _steps(leaves: list[_Leaf]) -> tuple[list[_Moment], list[list[_Leaf]]]:
    """Group the grids by time, and give each step the timeless ones that belong to it."""
    timed = defaultdict(list)
    for leaf in leaves:
        if leaf.moment is not None:
            timed[leaf.moment].append(leaf)
    timeless = [leaf for leaf in leaves if leaf.moment is None]
    # After remeshing, an earlier mesh and its tags are no part of the later steps.
    claimed = {leaf.mesh[0] for leaf in leaves if leaf.moment is not None}
    steps = []
    for moment in sorted(timed):
        used = {leaf.mesh[0] for leaf in timed[moment]}
        extra = [leaf for leaf in timeless if leaf.mesh[0] in used or leaf.mesh[0] not in claimed]
        steps.append(sorted(extra + timed[moment], key=lambda leaf: leaf.branch))
    return sorted(timed), steps or [timeless]
