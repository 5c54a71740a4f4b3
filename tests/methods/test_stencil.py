"""A field from a few of its rows, against the same from the whole array."""

import numpy as np
import polytopes
import pytest
from meshes import box

import meshframelets as mf
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import Field
from meshframelets.mesh.locating import locate
from meshframelets.methods.comparison.function import Function
from meshframelets.methods.probing.stencil import Stencil

MESHES = {
    "triangles": lambda: box(5, blocks=(14, 14, 1)),
    "eight-node quadrilaterals": lambda: box(23, blocks=(14, 14, 1)),
    "hexahedra": lambda: box(12, blocks=(9, 9, 9)),
    "quadratic tetrahedra": lambda: box(24, blocks=(3, 3, 3)),
    "polygons": lambda: polytopes.voronoi(12, 2),
    "an octree": lambda: polytopes.octree(4),
}


@pytest.mark.parametrize("cells", ["native", None])
@pytest.mark.parametrize("kind", MESHES)
def test_it_gives_what_the_whole_field_does(kind, cells):
    grid, rng = mf.read(MESHES[kind]())[0], np.random.default_rng(0)
    elements = Elements(grid, cells)
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    inside = low + (high - low) * rng.random((3, 3))
    at = locate(elements, np.r_[inside, [low, high + 1e-4 * (high - low), 9 * high + 9]])
    assert (at.cells[:5] >= 0).all()
    for degree, means in (elements.degree, False), (1, False), (0, True), (0, False):
        count = len(grid.points) if degree else len(grid.types)
        spread = elements.on_points if degree else elements.on_cells
        centres = np.add.reduceat(grid.points[grid.connectivity], grid.offsets[:-1])
        x = (grid.points if degree else centres / grid.sizes[:, None]) @ rng.normal(size=(3, 2))
        # Noise, and jumps beside the places, across which slopes are handed on.
        steps = np.array([rng.normal(size=(count, 2)), x + 9 * (x > np.median(x)), np.sin(x)])
        fields = [Field("u", spread(u), degree, elements, means) for u in steps * (1 + 1j * means)]
        stencil = Stencil(fields[0], at)
        found, sure = stencil.through(steps[:, stencil.rows] * (1 + 1j * means))
        expected = np.array([Function(field).values(at) for field in fields])
        assert len(stencil.rows) < count or means
        assert sure[1:].all()
        np.testing.assert_allclose(found[sure], expected[sure], 1e-13, 1e-13)
