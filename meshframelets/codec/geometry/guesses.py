"""From which earlier sites each site is predicted. A site is a point together with its copies."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh import cells
from . import bends, topology
from .forms import Form, form_of, groups
from .layout import Layout

# The rules. From `BLEND` on, each is one node of one form.
BESIDE, ONWARD, PARALLELOGRAM, TRIANGLE, TETRAHEDRON, BLEND = range(6)
_WEIGHTS = np.pad(
    [[1, 0, 0, 0], [2, -1, 0, 0], [1, 1, -1, 0], [1, 1, -1, 0], [1 / 3, 1 / 3, 1 / 3, 0]],
    ((0, 0), (0, 4)),
)


@dataclass(frozen=True)
class Guesses:
    """The sites in the order in which the cells meet them, and then the unused ones.

    Attributes
    ----------
    site : (n,) int array
        Each point's site.
    point : (s,) int array
        A point of each site.
    sources : (s, 8) int32 array
        Earlier sites, or `s` for the origin.
    rules : (s,) int32 array
    weights : (rules, 8) array
    bent : (s, 16) or (0, 16) int32 array
        For a high-order node, the earlier sites whose bends predict its own.
    """

    site: Array
    point: Array
    sources: Array
    rules: Array
    weights: Array
    bent: Array


def guesses(layout: Layout, places: Array) -> Guesses:
    """Plan the prediction of points whose ``(n,)`` `places` are the first of their copies."""
    grid = layout.grid
    met = places[np.r_[grid.connectivity.astype(np.int64), np.flatnonzero(~_used(layout, places))]]
    first = np.full(len(places), len(met))
    np.minimum.at(first, met, np.arange(len(met)))
    leads = first[met] == np.arange(len(met))
    entry, count = np.flatnonzero(leads), int(leads.sum())
    site = (np.cumsum(leads) - 1)[first[places]]
    at = site[met]

    # Failing all else, a site lies beside the entry before it.
    sources = np.repeat(np.r_[count, at][entry, None], 8, axis=1).astype(np.int32)
    rules, weights = np.zeros(count, np.int32), [_WEIGHTS]
    forms = [(form_of(c, size), members) for c, size, members in groups(grid.types, grid.sizes)]
    offsets = grid.offsets.astype(np.int64)
    corners = np.full((len(grid.types) + 1, 8), count, np.int32)  # the last row is no cell
    shapes, group = np.zeros((2, len(corners)), np.int64)
    for number, (form, members) in enumerate(forms):
        group[members] = number
        if form:
            corners[members, : len(form.corners)] = at[offsets[members, None] + form.corners]
            shapes[members] = form.shape
    high = any(form and len(form.weights) > len(form.corners) for form, _ in forms)
    bent = np.full((count * high, bends.OWN + bends.MIRRORED), count, np.int32)
    owner = np.searchsorted(offsets, entry[entry < offsets[-1]], "right") - 1
    for number, (form, _) in enumerate(forms):
        if form is None:
            continue
        sites = np.flatnonzero(group[owner] == number)
        cell = owner[sites]
        node, own = entry[sites] - offsets[cell], corners[cell, : len(form.corners)]
        inner = ~np.isin(node, form.corners)
        sources[sites[inner], : own.shape[1]] = own[inner]
        rules[sites[inner]] = sum(map(len, weights)) + node[inner]
        if inner.any():
            parent = layout.parent[cell[inner]]
            parent = np.where((parent >= 0) & (group[parent] == number), parent, cell[inner])
            starts = offsets[cell[inner]], offsets[parent]
            bent[sites[inner]] = bends.sources(form, node[inner], at, *starts, count)
        weights.append(np.pad(form.weights, ((0, 0), (0, 8 - own.shape[1]))))
        for corner, stored in enumerate(form.corners):
            rows = node == stored
            parent = layout.parent[cell[rows]]
            found = _corner(form, corner, sites[rows], own[rows], corners[parent], shapes[parent])
            for rule, valid, columns in found:
                chosen = sites[rows][valid]
                rules[chosen] = rule
                sources[chosen, :4] = np.transpose(columns + columns[-1:] * 3)[valid, :4]
    return Guesses(site, met[entry], sources, rules, np.concatenate(weights), bent)


def expected_places(layout: Layout, count: int) -> Array:
    """Return for each of `count` points the first that is expected at the same place."""
    return np.r_[layout.twins, np.arange(len(layout.twins), count)]


def _used(layout: Layout, places: Array) -> Array:
    used = np.zeros(len(places), bool)
    used[layout.grid.connectivity] = True
    return used


def _corner(
    form: Form, corner: int, sites: Array, own: Array, behind: Array, shapes: Array
) -> list[tuple[int, Array, list[Array]]]:
    """Return the rules for one corner, the best last, with where they apply and their sources."""
    known = own < sites[:, None]
    found: list[tuple[int, Any, list[Array]]] = []
    # The corners of the parent that this cell does not have.
    back = (behind < sites[:, None]) & (behind[:, :, None] != own[:, None]).all(axis=2)
    rows, near = np.arange(len(sites)), np.flatnonzero(_edges()[form.shape, corner])
    for k in near:
        found.append((BESIDE, known[:, k], [own[:, k]]))
    if form.shape in (cells.TRIANGLE, 10):
        rule = TRIANGLE if form.shape == cells.TRIANGLE else TETRAHEDRON
        gate = [own[:, k] for k in near]
        valid = known[:, near].all(axis=1) & back.any(axis=1)
        return [*found, (rule, valid, [*gate, behind[rows, back.argmax(axis=1)]])]
    for k in near:
        across = back & _edges()[shapes, (behind == own[:, k, None]).argmax(axis=1)]
        valid = known[:, k] & across.any(axis=1) & (behind == own[:, k, None]).any(axis=1)
        found.append((ONWARD, valid, [own[:, k], behind[rows, across.argmax(axis=1)]]))
    for face in _faces(form.shape):
        if len(face) == 4 and corner in face:
            others = [face[(face.index(corner) + k) % 4] for k in (1, 3, 2)]
            found.append((PARALLELOGRAM, known[:, others].all(axis=1), list(own[:, others].T)))
    return found


def _faces(shape: int) -> tuple[tuple[int, ...], ...]:
    whole = {cells.LINE: (0, 1), cells.TRIANGLE: (0, 1, 2), cells.QUAD: (0, 1, 2, 3)}
    return (whole[shape],) if shape in whole else topology.FACES[shape] if shape > 9 else ()


@cache
def _edges() -> Array:
    """Return which corners ``(shape, 8, 8)`` an edge joins."""
    joined = np.zeros((cells.PYRAMID + 1, 8, 8), bool)
    for shape in 3, 5, 9, 10, 12, 13, 14:
        for face in _faces(shape):
            joined[shape, face, np.roll(face, 1)] = True
    return joined | joined.transpose(0, 2, 1)
