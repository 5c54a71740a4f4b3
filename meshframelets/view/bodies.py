"""Some cells of a volume in three dimensions, and the body around them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.box import Box
from ..mesh.elements import Elements
from .surfaces import Surface, skin

_FEATURE_ANGLE = 40  # degrees between two faces, from which their edge belongs to the outline


class Body:
    """The outer surface of volume elements, and that of any choice of them, shown in a `box`."""

    def __init__(self, elements: Elements, box: Box | None = None) -> None:
        self._elements, self.box = elements, box

    @cached_property
    def hull(self) -> Surface:
        """The boundary."""
        faces = self._elements.faces
        return skin(self._elements, faces.marked(faces.boundary))

    def outline(self, origin: Array) -> tuple[Any, Any]:
        """Return the boundary about `origin` and its sharp edges, as PyVista meshes."""
        hull = self.hull.polydata(origin).clean(tolerance=1e-6, absolute=False).triangulate()
        hull = hull.compute_normals(cell_normals=False)  # turns all faces the same way
        creases = hull.extract_feature_edges(
            _FEATURE_ANGLE, boundary_edges=False, non_manifold_edges=False, manifold_edges=False
        )
        return hull, creases

    def cells(self, chosen: Array) -> Surface | None:
        """Return the sides that show of the elements in a mask, if there are any."""
        faces = self._elements.faces
        own, twins = faces.cell_of(np.arange(len(faces.twin))), faces.cell_of(faces.twin)
        hidden = chosen[twins] & (twins != own)
        return skin(self._elements, chosen[own] & ~hidden) if chosen.any() else None
