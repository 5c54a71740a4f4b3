"""Where a field has its values: on the welded nodes or on the cells, with quadrilaterals whole."""

import numpy as np

from ...arrays import Array
from ...mesh.cache import Cache
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.rows import from_pairs, from_rows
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
    """

    def __init__(self, elements: Elements, on_cells: bool) -> None:
        whole = elements.whole
        self._graph = graph = whole.graph
        self._on_cells, self.dimension = on_cells, graph.dimension
        nodes, width = graph.corners.ravel(), graph.dimension + 1
        if on_cells:
            self.site = np.arange(len(whole)) if elements.halves is None else elements.halves
            self.boundary, places = graph.boundary[:0], whole.centres(np.arange(len(whole)))
            entries = np.ones(len(nodes), bool), nodes, np.repeat(graph.cell, width)
            members = from_pairs(*entries, (len(graph), len(whole)))
            weights = np.ones(len(graph))
            weights[graph.boundary] = _BOUNDARY_WEIGHT
            used = np.diff(members.indptr) > 0
            members, weights = members[used].astype(float), weights[used]
        else:
            self.site = graph.node[: len(elements.grid.points)]
            self.boundary, places = graph.boundary, graph.points
            starts = np.arange(0, len(nodes) + 1, width)
            members = from_rows(np.ones(len(nodes)), nodes, starts, len(graph))
            weights = np.ones(len(graph.corners))
        self._all = SiteGraph(members, weights, Places.of(places, graph, on_cells))
        self._cache = Cache()

    @staticmethod
    def of(elements: Elements, on_cells: bool) -> "Sites":
        """Return the sites, which are kept as long as the elements."""
        return elements.cache.get((Sites, on_cells), lambda: Sites(elements, on_cells))

    def gathered(self, values: Array) -> tuple[Array, Array]:
        """Return the mean of the finite values at each site, and their number."""
        graph, site, size = self._graph, self.site, len(self._all.linked)
        if not self._on_cells:
            site, values = graph.node, graph.with_virtual(values)
        finite = np.isfinite(values)
        count = np.bincount(site, finite, size)
        return np.bincount(site, np.where(finite, values, 0), size) / np.maximum(count, 1), count

    def spread(self, values: Array) -> Array:
        """Return the sites' values where the field has its own; hanging nodes follow their faces."""
        return (values if self._on_cells else self._graph.constrained(values))[self.site]

    def graph(self, defined: Array) -> SiteGraph:
        """Return the graph of some sites; the last is kept for the next field."""
        if defined.all():
            return self._all
        holes = self._all.members @ ~defined > 0
        return self._cache.get(SiteGraph, lambda: self._all.without(holes), holes)


def cellwise(field: Field) -> Field | None:
    """Return a point field as a cell field if it is constant in each cell, as deal.II writes P0."""
    whole, values = field.elements.whole, field.values
    for column in (slice(1, 2), slice(None)):  # one node of each cell rules out nearly all fields
        for block in whole.blocks:
            first = values[block.nodes[:, :1]]
            if ((values[block.nodes[:, column]] != first) & (first == first)).any():
                return None
    each = whole.per_cell(lambda b, part: values[b.nodes[part, 0]], values.shape[1:], values.dtype)
    return Field(field.name, each, 0, whole)
