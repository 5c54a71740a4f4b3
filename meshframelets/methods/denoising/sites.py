"""Where a field has its values: on the welded nodes or on the cells, with quadrilaterals whole."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...mesh.cache import Cache
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.rows import from_rows
from .places import Places
from .site_graph import SiteGraph

# Linked through inner nodes alone, a cell at the boundary counts half, as a node there does.
# Stripes then have no mean up to the boundary.
_BOUNDARY_WEIGHT = 0.01


class Sites:
    """The nodes or the cells of a mesh, which all its fields and steps share.

    Attributes
    ----------
    site : (n,) int array
        The site of each of a field's values.
    boundary : (k, 4) int array
        The sites of the boundary's faces; cells have none.
    nodes : int
        How many welded nodes there are; for cells, corners.
    """

    def __init__(self, elements: Elements, on_cells: bool) -> None:
        whole = elements.whole
        self.dimension, self._cache = whole.dimension, Cache()
        self._graph = graph = None if on_cells else whole.graph
        if graph is None:
            self.site = np.arange(len(whole)) if elements.halves is None else elements.halves
            self.boundary = np.zeros((0, 4), int)
            self._all = _on_cells(whole)
            self.nodes = len(self._all.weights)
        else:
            self.site, self.boundary = graph.node[: len(elements.grid.points)], graph.boundary
            self._all = _on_nodes(whole)
            self.nodes = len(graph) - len(whole.polytopes or ())

    @staticmethod
    def of(elements: Elements, on_cells: bool) -> "Sites":
        """Return the sites, which are kept as long as the elements."""
        return elements.cache.get((Sites, on_cells), lambda: Sites(elements, on_cells))

    def gathered(self, values: Array) -> tuple[Array, Array]:
        """Return the mean of the finite values at each site, and their number."""
        graph, site, size = self._graph, self.site, len(self._all.linked)
        if graph is not None:
            site, values = graph.node, graph.with_virtual(values)
        finite = np.isfinite(values)
        count = np.bincount(site, finite, size)
        return np.bincount(site, np.where(finite, values, 0), size) / np.maximum(count, 1), count

    def spread(self, values: Array) -> Array:
        """Return the sites' values where the field has its own; hanging nodes follow their faces."""
        return (values if self._graph is None else self._graph.constrained(values))[self.site]

    def graph(self, defined: Array) -> SiteGraph:
        """Return the graph of some sites; the last is kept for the next field."""
        if defined.all():
            return self._all
        holes = self._all.members @ ~defined > 0
        return self._cache.get(SiteGraph, lambda: self._all.without(holes), holes)


def _on_cells(whole: Elements) -> SiteGraph:
    """Link the cells at each corner."""
    corners, cells = whole.corners.astype(float), np.arange(len(whole))
    members, weights = corners.T.tocsr(), np.ones(corners.shape[1])
    weights[whole.rim.corners.points] = _BOUNDARY_WEIGHT
    used = np.diff(members.indptr) > 0
    centres = whole.centroids if whole.polytopes else whole.centres(cells)
    places = Places.of(whole.grid.points, corners, whole.dimension, centres)
    return SiteGraph(members[used], weights[used], places)


def _on_nodes(whole: Elements) -> SiteGraph:
    """Link the nodes of each simplex, but for a polytope's centre: it has no value of its own."""
    graph, width = whole.graph, whole.dimension + 1
    nodes = graph.corners.ravel()
    members = from_rows(np.ones(len(nodes)), nodes, np.arange(0, len(nodes) + 1, width), len(graph))
    places = Places.of(graph.points, members, whole.dimension)
    if polytopes := whole.polytopes:
        members = members.copy()
        centres = slice(len(nodes) - polytopes.simplices.size + width - 1, None, width)
        if whole.dimension == 2:  # three corners in a row, as in a quadrilateral
            ends = graph.corners[-len(polytopes.simplices) :, 1]
            members.indices[centres] = ends[polytopes.corners.following()]
        else:
            members.data[centres] = 0
            members.eliminate_zeros()
    return SiteGraph(members, np.ones(len(graph.corners)), places)


def cellwise(field: Field) -> Field | None:
    """Return a point field as a cell field if it is constant in each cell, as deal.II writes P0."""
    whole, values = field.elements.whole, field.values
    for block in whole.blocks:  # one node of each cell rules out nearly all fields
        first = values[block.nodes[:, 0]]
        if ((values[block.nodes[:, 1]] != first) & (first == first)).any():
            return None
    own, offsets = values[whole.grid.connectivity], whole.grid.offsets
    each = own[offsets[:-1]]
    first = np.repeat(each, np.diff(offsets), axis=0)
    return (
        None
        if ((own != first) & (first == first)).any()
        else replace(field, values=each, degree=0, elements=whole)
    )
