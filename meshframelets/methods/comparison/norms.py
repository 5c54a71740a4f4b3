"""The integrals of a difference, and of the squares of it and its gradient, on one mesh or two.

A Gauss rule in one mesh's cells misses what a finer mesh holds between its points, and the finer
cells do not tile the coarser ones. So one mesh is the *host*, in whose cells the difference ``d`` has
a polynomial stand-in ``p``, and ``∫d² = ∫p² + ∫(d² − p²)``. The first term is exact. The second is
taken at each place by the points of the mesh that is finer there; it is 0 if ``d`` is a polynomial,
and exact if the meshes are nested.

All these functions return the *sums* ``(3 + c,)``: the size of the part in which ``d`` is defined,
``∫|d|²``, ``∫|∇d|²``, and ``∫d`` for each of its ``c`` real components.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns
from ...core.basis import vandermonde
from ...core.cell import Cell
from ...core.quadrature import Rule, gauss
from ...mesh.atlas import Atlas, Located
from ...mesh.blocks import Block
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.geometry import cross, dot, inverse_jacobian
from ...mesh.jets import at_nodes
from ...mesh.locating import locate
from ...mesh.shapes import shape_functions
from .overlap import share_outside, shared
from .slopes import slopes

# With more Gauss points than this in both meshes, the second term is taken from a sample, whose
# size gives a norm to about one per cent.
_MOST_POINTS, _SAMPLE = 2**19, 2**15
# Rules with fewer points cost next to nothing, and are raised by up to so many degrees.
_FEW_POINTS, _RAISED = 2**15, 2
# The other mesh's points count where its cells are smaller. It is sampled only where they are
# halves or less, as the host's sample does as well elsewhere.
_SMALLER, _HALVED = 1.001, 1.9

# The values ``(n, c)`` and gradients ``(n, c, 3)`` of the difference at places in both meshes.
Integrand = Callable[[Located, Located], tuple[Array, Array]]


class _Points(NamedTuple):
    """Points in one mesh's cells, their places in the host and in the other mesh, and weights."""

    host: Located
    guest: Located
    weights: Array


def on_one_mesh(d: Field) -> Array:
    """Return the sums of a real field ``(n, c)``. A cell field's gradient is its `slopes`."""
    if d.degree:
        return _by_chart(d)[0]
    gradients = slopes(d.elements, d.values) if d.values.any() else np.zeros((len(d.values), 1))
    return _terms(d.values, gradients) @ d.elements.sizes


def on_two_meshes(a: Field, b: Field, nodes: Located, integrand: Integrand) -> tuple[Array, float]:
    """Return the sums, and the relative standard error of the norms if they are sampled.

    Parameters
    ----------
    a, b : Field
        The difference ``(n, c)`` on each mesh. At least one is a point field.
    nodes : Located
        The places in the other mesh of the values of the field that is not their `leading` one.
    integrand : callable
        Takes places in the meshes of `a` and `b`.
    """
    degree = max(a.degree, b.degree) + 1

    def count(degree: int) -> int:
        atlases = Atlas.of(a.elements), Atlas.of(b.elements)
        sizes = ([len(rule.weights) for rule in _rules(x, degree)] for x in atlases)
        return sum(int(np.diff(x.starts) @ own) for x, own in zip(atlases, sizes, strict=True))

    def swapped(host: Located, guest: Located) -> tuple[Array, Array]:
        return integrand(guest, host)

    if count(degree) > _MOST_POINTS:
        if leading(a, b) is a:
            return _sampled(a, b, nodes, integrand)
        return _sampled(b, a, nodes, swapped)
    degree += sum(count(degree + k + 1) <= _FEW_POINTS for k in range(_RAISED))
    # The cells of a mesh that lies within the other tile the part that they have in common.
    if share_outside(a.elements, b.elements) < share_outside(b.elements, a.elements):
        return _everywhere(a.elements, b.elements, degree, integrand), 0.0
    return _everywhere(b.elements, a.elements, degree, swapped), 0.0


def leading(a: Field, b: Field) -> Field:
    """Return the field whose nodes hold more of a difference."""
    return a if (a.degree, len(a.values)) > (b.degree, len(b.values)) else b


def _rules(atlas: Atlas, degree: int) -> list[Rule]:
    """Return rules that project onto a degree, and are exact for squares of the degree below."""
    both = ((gauss(b.cell, degree + 1), atlas.rule(b, 2 * degree - 2)) for b in atlas.blocks)
    return [max(rules, key=lambda rule: len(rule.weights)) for rules in both]


def _everywhere(host: Elements, guest: Elements, degree: int, integrand: Integrand) -> Array:
    """Return the sums by Gauss rules. The stand-in is the projection onto each cell's polynomials."""
    atlas = Atlas.of(host)

    def place() -> tuple[_Points, Array, _Points]:
        own, other = (x.at_rules(_rules(x, degree)) for x in (atlas, Atlas.of(guest)))
        ours = _Points(own[0], locate(guest, own[0].points, tight=True), own[1])
        return (
            ours,
            _finer(host, guest, ours, _SMALLER),
            _guests_points(host, guest, *other, _SMALLER),
        )

    ours, finer, theirs = shared(host, guest).get((_everywhere, degree), place)
    found = integrand(ours.host, ours.guest)
    sums = _terms(*found) @ (ours.weights * ~finer)
    if not finer.any() and not len(theirs.weights):
        return sums
    c, known = found[0].shape[1], np.c_[found[0], columns(found[1])]
    here, there, first = np.empty_like(known), np.empty((len(theirs.weights), 4 * c)), 0
    spectra = {}
    for block, rule in zip(atlas.blocks, _rules(atlas, degree), strict=True):
        modes = vandermonde(block.cell, degree, rule.points)
        part = slice(first, first := first + len(block.cells) * len(modes))
        spectra[block] = (modes.T * rule.weights) @ known[part].reshape(-1, len(modes), 4 * c)
        here[part] = (modes @ spectra[block]).reshape(-1, 4 * c)

    def work(block: Block, rows: Array, which: Array) -> None:
        modes = vandermonde(block.cell, degree, theirs.host.xi[which])
        there[which] = (modes[:, None] @ spectra[block][rows])[:, 0]

    atlas.each(work, theirs.host.charts)
    rest = _terms(*integrand(theirs.host, theirs.guest)) - _terms(there[:, :c], there[:, c:])
    return sums + _terms(here[:, :c], here[:, c:]) @ (ours.weights * finer) + rest @ theirs.weights


def _sampled(
    host: Field, guest: Field, nodes: Located, integrand: Integrand
) -> tuple[Array, float]:
    """Return the sums with the host's nodal interpolant as the stand-in, and their relative error."""
    own, other = host.elements, guest.elements
    atlas, (sums, squares) = Atlas.of(own), _by_chart(host)
    at, weights = atlas.drawn(_importance(atlas.sizes(own), squares), _SAMPLE)
    ours = _Points(at, locate(other, at.points, tight=True), weights)
    samples = [ours._replace(weights=weights * ~_finer(own, other, ours, _HALVED))]
    small = shared(own, other).get((_small, not guest.degree), lambda: _small(own, guest, nodes))
    if len(small):
        beside = Atlas.of(other)
        sizes = beside.sizes(other)[small]
        if guest.degree:
            squares = _by_chart(guest, small)[1]
        else:
            squares = sizes * (guest.values[beside.cells[small]] ** 2).sum(axis=1)[None]
        drawn = beside.drawn(_importance(sizes, squares), min(_SAMPLE, 16 * len(small)), small)
        samples.append(_guests_points(own, other, *drawn, _HALVED))
    nodal, variances = atlas.extended(host.values), np.zeros(2)
    for points in samples:
        stand_in = atlas.jets(nodal, points.host.charts, points.host.xi)
        rest = (_terms(*integrand(points.host, points.guest)) - _terms(*stand_in)) * points.weights
        sums = sums + rest.sum(axis=1)
        variances += (np.diff(rest[1:3]) ** 2).sum(axis=1) / 2  # as suits one point in each stratum
    errors = np.sqrt(variances) / np.where(sums[1:3] > 0, 2 * sums[1:3], np.inf)
    return sums, float(errors.max())


def _finer(host: Elements, guest: Elements, points: _Points, ratio: float) -> Array:
    """Return which points lie in both meshes, and in a guest's cell `ratio` times smaller."""
    ours, theirs = points.host.cells, points.guest.cells
    return (ours >= 0) & (theirs >= 0) & (ratio * guest.sizes[theirs] < host.sizes[ours])


def _guests_points(
    host: Elements, guest: Elements, at: Located, weights: Array, ratio: float
) -> _Points:
    """Return those of the guest's points that count."""
    maybe = np.flatnonzero(ratio * guest.sizes[at.cells] < host.sizes.max())
    found = _Points(locate(host, at.points[maybe], tight=True), at.take(maybe), weights[maybe])
    kept = np.flatnonzero(_finer(host, guest, found, ratio))
    return _Points(found.host.take(kept), found.guest.take(kept), found.weights[kept])


def _small(host: Elements, guest: Field, nodes: Located) -> Array:
    """Return the guest's charts that are far smaller than the host's cell at one of their nodes."""
    atlas, beside = Atlas.of(guest.elements), np.where(nodes.cells < 0, 0, host.sizes[nodes.cells])
    if guest.degree:
        beside, largest = atlas.extended(beside), np.empty(len(atlas.cells))

        def work(block: Block, rows: slice, charts: slice) -> None:
            largest[charts] = beside.take(block.nodes[rows].T).max(axis=0)

        atlas.sweep(work)
    else:
        largest = beside[atlas.cells]
    sizes = guest.elements.sizes[atlas.cells]
    return np.flatnonzero((_HALVED * sizes < largest) & (sizes > 0))


def _importance(sizes: Array, squares: Array) -> Array:
    """Return each chart's share of a sample: by its squares, its size, and alike for all."""
    parts = [sizes]
    if not np.isfinite(squares.sum()):
        undefined = ~np.isfinite(squares).all(axis=0)
        parts, squares = [sizes, undefined * sizes], np.where(undefined, 0, squares)
    totals = squares.sum(axis=1)
    result = (1 / np.where(totals > 0, totals, np.inf)) @ squares
    for part in parts:
        result += part / (part.sum() or 1)
    result += 1 / len(sizes)
    return result


def _terms(values: Array, gradients: Array) -> Array:
    """Return what the sums integrate ``(3 + c, n)``, which is 0 where anything is undefined."""
    gradients, result = columns(gradients), np.empty((3 + values.shape[1], len(values)))
    result[0], result[3:] = 1, values.T
    result[1:3] = [np.einsum("nc,nc->n", x, x) for x in (values, gradients)]
    result[:, ~np.isfinite(result[1] + result[2])] = 0
    return result


def _by_chart(d: Field, charts: Array | None = None) -> tuple[Array, Array]:
    """Return the sums of a point field, and the two squares ``(2, k)`` in all charts, or in some."""
    atlas, parts = Atlas.of(d.elements), {}
    nodal, sizes = atlas.extended(d.values), atlas.sizes(d.elements, signed=True)
    sizes = sizes if charts is None else sizes[charts]
    squares = np.empty((2, len(sizes)))

    def work(block: Block, rows: Array | slice, which: Array | slice) -> None:
        x, (first, rest) = at_nodes(block, atlas.points, rows)[1], at_nodes(block, nodal, rows)
        if block.is_linear_simplex:
            means = _in_simplices(x, first, rest)
        else:
            means = _by_rule(atlas, block, x, first, rest)
        weights = sizes[which]
        squares[:, which] = own = means[:2] * np.abs(weights)
        if not (known := np.isfinite(own[0] + own[1])).all():
            means, weights = means[:, known], weights[known]
        start = which.start if isinstance(which, slice) else which[0]
        parts[start] = np.r_[weights.sum(), means @ weights]

    if charts is None:
        atlas.sweep(work, 1 if all(block.is_linear_simplex for block in atlas.blocks) else 4)
    else:
        atlas.each(work, charts)
    return np.sum([parts[start] for start in sorted(parts)], axis=0), squares


def _in_simplices(x: Array, first: Array, rest: Array) -> Array:
    """Return the means ``(2 + c, m)`` of ``|d|²``, ``|∇d|²`` and ``d``, from `at_nodes`."""
    corners, (a, b, *third), (u, v, *w) = len(x), x[1:], rest[1:]
    total = rest.sum(axis=0)
    mean = first + total / corners
    spread = np.einsum("kcm,kcm->m", rest, rest) - dot(total, total) / corners
    # With the normal n = a × b, the gradient is (u b − v a) × n / n², or has a third term.
    normal, along = cross(a, b), b[:, None] * u - a[:, None] * v
    if third:
        along = cross(along, third[0][:, None]) + normal[:, None] * w[0]
    size = dot(normal, third[0]) ** 2 if third else dot(normal, normal)
    steep = np.einsum("icm,icm->m", along, along) / np.where(size > 0, size, np.inf)
    return np.vstack([dot(mean, mean) + spread / (corners * (corners + 1)), steep, mean])


def _by_rule(atlas: Atlas, block: Block, x: Array, first: Array, rest: Array) -> Array:
    """Return the same in other cells."""
    rule = atlas.rule(block, 2 * block.degree)
    shapes = _shapes(block.cell, block.degree, rule)
    dual, size = inverse_jacobian(shapes[1:, None] @ x.swapaxes(0, 1))
    found = shapes[:, None] @ rest.swapaxes(0, 1)
    values, gradients = first[:, None] + found[0], np.einsum("acqm,aiqm->ciqm", found[1:], dual)
    weights = rule.weights[:, None] * size
    weights /= np.where(size.any(axis=0), weights.sum(axis=0), 1)
    steep = np.einsum("ciqm,ciqm->qm", gradients, gradients)
    return np.einsum("kqm,qm->km", np.array([dot(values, values), steep, *values]), weights)


@cache
def _shapes(cell: Cell, degree: int, rule: Rule) -> Array:
    """Return the `shape_functions` at a rule's points, as ``(1 + dimension, points, nodes)``."""
    return shape_functions(cell, degree, rule.points.T).swapaxes(1, 2).copy()
