"""Singular places are where the geometry has them, and nowhere else."""

import numpy as np
import polytopes
import pytest
import pyvista as pv
import rough
from meshes import box, refined_beside
from scipy.spatial import Delaunay
from shapes import bracket, extruded, meshed, outline

import meshframelets as mf
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.singular import singular_places

pytestmark = pytest.mark.filterwarnings("ignore")

CUT = "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
JOIN = "BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"
CUBE = "Box(1) = {-1, -1, -1, 2, 2, 2};"
CONE = "Cone(1) = {0, 0, 0, 0, 0, 0.5, 1, 0.5};"


def found(mesh, regions=None):
    grid = mf.read(mesh)[0]
    elements = Elements(grid)
    return singular_places(elements, regions and elements.on_cells(grid.cell_data[regions]))


def summary(mesh, regions=None):
    places = found(mesh, regions).places
    return sorted((p["kind"], round(p["angle"] or 0), round(p["length"], 1)) for p in places)


def spoiled(mesh):
    """The mesh turned, and with six digits."""
    return rough.rounded(rough.rotated(mesh), 6)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("options", ["", "Mesh.RecombineAll = 1;"])
def test_the_corner_of_an_l_shape(order, options):
    mesh = meshed(bracket() + options, 0.3, order=order)
    result = found(mesh)
    (place,) = result.places
    assert place["point"] == [0, 0, 0]
    assert (place["angle"], place["exponent"]) == pytest.approx((270, 2 / 3))
    parents = Elements(mf.read(mesh)[0]).on_cells(np.arange(mesh.n_cells))
    touching = mesh.point_cell_ids(mesh.find_closest_point((0, 0, 0)))
    assert (result.cells == np.isin(parents, touching)).all()
    assert summary(spoiled(mesh)) == [("re-entrant corner", 270, 0)]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("height", [0.1, 1])
def test_a_bracket_has_one_edge_and_a_fillet_none(order, height):
    sharp, *filleted = (meshed(extruded(bracket(n), height), 0.35, 3, order) for n in (0, 2, 3))
    assert found(sharp).places[0]["bounds"] == [0, 0, 0, 0, 0, height]
    assert summary(spoiled(sharp)) == [("re-entrant edge", 270, height)]
    assert not any(summary(spoiled(mesh)) for mesh in filleted)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("script", "angles"),
    [
        (CUBE + "Cylinder(2) = {0, 0, -2, 0, 0, 4, 0.4};" + CUT, []),
        (CUBE + "Sphere(2) = {0, 0, 0, 0.5};" + CUT, []),
        ("Torus(1) = {0, 0, 0, 1, 0.4};", []),
        (CUBE + "Box(2) = {-0.3, -0.3, -0.3, 0.6, 0.6, 0.6};" + CUT, [270] * 12),
        (CUBE + "Cylinder(2) = {0, 0, 1, 0, 0, 1, 0.5};" + JOIN, [270]),
        (CONE + "Cylinder(2) = {0, 0, 0.5, 0, 0, 1, 0.5};" + JOIN, [225]),
    ],
    ids=["hole", "cavity", "ring", "pocket", "shoulder", "cone"],
)
def test_coarse_curved_parts(order, script, angles):
    places = found(meshed(script, 0.4, 3, order)).places
    assert [place["angle"] for place in places] == pytest.approx(
        angles, abs=10 if order == 1 else 2
    )


@pytest.mark.parametrize(
    ("sides", "cells", "corners"), [(8, 1, 0), (12, 1, 0), (4, 1, 4), (6, 3, 6)]
)
def test_a_polygon_is_a_circle_if_each_side_is_one_short_cell(sides, cells, corners):
    ring = pv.Disc(inner=1, outer=2, r_res=2, c_res=sides).triangulate()
    assert len(found(ring.subdivide(cells - 1) if cells > 1 else ring).places) == corners


def test_curved_cells_tell_a_fillet_of_one_cell_from_a_kink():
    assert not summary(meshed(bracket(1), 0.3, order=2))
    ramp = outline((-1, 0), (0, 0), (1, -np.tan(np.pi / 6)), (1, 1), (-1, 1))
    assert summary(meshed(ramp, 0.3)) == [("re-entrant corner", 210, 0)]


def test_a_folded_or_rolled_sheet_keeps_its_corner():
    flat = meshed(bracket(), 0.15)
    x, y, _ = np.array(flat.points.T)
    flat.points = np.c_[np.sin(2 * x) / 2, y, np.cos(2 * x) / 2]
    assert found(flat).places[0]["angle"] == pytest.approx(270, abs=2)
    sheet = box(9, blocks=(4, 4, 1))
    sheet = sheet.extract_cells((sheet.cell_centers().points[:, :2] < 2).any(axis=1))
    x, y, _ = np.array(sheet.points.T)
    sheet.points = np.c_[np.minimum(x, 2), y, np.maximum(x - 2, 0)]
    assert summary(sheet) == [("re-entrant corner", 270, 0)]


@pytest.mark.parametrize("order", [1, 2])
def test_cracks(order):
    notch = outline((-1, -1), (1, -1), (0.5, 0), (1, 1), (-1, 1))
    slit = "Point(9) = {0, 0, 0}; Line(9) = {3, 9}; Curve{9} In Surface{1};"
    groups = "Physical Curve(1) = {9}; Physical Point(2) = {3}; Physical Surface(3) = {1};"
    mesh = meshed(notch + slit + groups, 0.2, 2, order, crack=2)
    # The crack takes away the corner from which it starts.
    assert [(p["kind"], p["exponent"], p["point"]) for p in found(mesh).places] == [
        ("crack tip", pytest.approx(0.5), [0, 0, 0])
    ]
    assert summary(spoiled(mesh)) == [("crack tip", 360, 0)]
    penny = "Disk(9) = {0, 0, 0, 0.5}; Surface{9} In Volume{1};"
    groups = "Physical Surface(1) = {9}; Physical Volume(3) = {1};"
    mesh = meshed(CUBE + penny + groups, 0.35, 3, order, crack=0)
    assert summary(spoiled(mesh)) == [("crack front", 360, 3.1)]


def test_quarter_point_cells_keep_their_tip():
    mesh = meshed(bracket(), 0.3, order=2)
    cells, tip = mesh.cells_dict[22], mesh.find_closest_point((0, 0, 0))
    ends, middles = np.dstack([cells[:, :3], cells[:, [1, 2, 0]]]), cells[:, 3:]
    mesh.points[np.unique(middles[(ends == tip).any(axis=2)])] /= 2
    assert summary(spoiled(mesh)) == [("re-entrant corner", 270, 0)]


@pytest.mark.parametrize("dimension", [2, 3])
def test_partitions_and_discontinuous_cells_are_no_cracks(dimension):
    mesh = meshed(bracket() if dimension == 2 else extruded(bracket(), 1), 0.35, dimension)
    part = np.digitize(mesh.cell_centers().points @ (1, 0.6, 0.3), [-0.4, 0.1])
    pieces = pv.merge([mesh.extract_cells(part == k) for k in range(3)], merge_points=False)
    assert summary(pieces) == summary(mesh.separate_cells()) == summary(mesh)


def test_a_stray_copy_is_a_crack_only_in_a_mesh_that_has_few_others():
    mesh = box(9, blocks=(8, 8, 1))
    quads, x = mesh.cells_dict[9].copy(), np.array(mesh.points)
    right = mesh.cell_centers().points[:, :1] > 2
    quads[(quads == mesh.find_closest_point((2, 2, 0))) & right] = len(x)
    slit = pv.UnstructuredGrid({9: quads}, np.vstack([x, [2, 2, 0]]))
    assert summary(slit) == [("crack tip", 360, 0)] * 2
    assert not summary(pv.merge([slit, mesh.translate((8, 0, 0))], merge_points=False))


@pytest.mark.parametrize("name", list(rough.MESHES))
def test_slivers_invent_none(name):
    mesh = rough.mesh_of(*rough.MESHES[name](0), 1, rough.smooth)
    assert not summary(mesh) + summary(spoiled(mesh))


def test_flat_cells_and_crossed_diagonals_are_no_cracks():
    grid = box(12, blocks=(4, 4, 4))
    assert not summary(pv.UnstructuredGrid({10: Delaunay(grid.points).simplices}, grid.points))


@pytest.mark.parametrize("code", [5, 9, 10, 12, 13])
def test_hanging_nodes_invent_none_and_hide_none(code):
    mesh = refined_beside(code)
    assert not summary(mesh)
    x = mesh.cell_centers().points
    step = mesh.extract_cells((x[:, 0] < 2) | (x[:, 1] < 1))
    solid = code > 9
    assert summary(step) == [(f"re-entrant {'edge' if solid else 'corner'}", 270, 2 * solid)]


def test_where_materials_meet():
    parts = "Rectangle(1) = {-1, -1, 0, 2, 2}; Rectangle(2) = {0, 0, 0, 1, 1};"
    parts += "Disk(3) = {-0.5, -0.5, 0, 0.3}; BooleanFragments{Surface{1:3}; Delete;}{}"
    mesh = meshed(parts, 0.2)
    assert not summary(mesh)
    assert {tuple(p["point"]): p["kind"] for p in found(mesh, "part").places} == {
        (0, 0, 0): "corner of an interface",
        (0, 1, 0): "interface at the boundary",
        (1, 0, 0): "interface at the boundary",
    }
    board = box(12, blocks=(4, 4, 2))
    board["part"] = (board.cell_centers().points[:, :2] > 2).sum(axis=1) % 2
    inner = [p for p in found(board, "part").places if p["kind"] == "edge of an interface"]
    assert [(p["bounds"], p["exponent"]) for p in inner] == [([2, 2, 2, 2, 0, 2], None)]


@pytest.mark.parametrize("dimension", [2, 3])
def test_polytopes(dimension):
    assert not summary(polytopes.voronoi(5, dimension))
    blocks = polytopes.corners(1, dimension)
    (place,) = found(blocks.take_cells(np.array([0]))).places  # one cell, which is an L
    assert place["angle"] == pytest.approx(270)
    blocks.cell_data["part"] = np.arange(2)
    assert [p["point"][:2] for p in found(blocks, "part").places if p["angle"]] == [
        place["point"][:2]
    ]


def test_an_octree_has_the_edges_of_its_pocket():
    mesh = polytopes.octree(6)
    x = Elements(mesh).centroids
    pocket = mesh.take_cells(np.flatnonzero(np.abs(x - 0.5).max(axis=1) > 1 / 3))
    assert [angle for _, angle, _ in summary(pocket)] == [270] * 12


def test_the_steps_of_a_ball_of_cubes_are_one_place():
    mesh = box(12, blocks=(12, 12, 12))
    hollow = mesh.extract_cells(np.linalg.norm(mesh.cell_centers().points - 6, axis=1) > 4.4)
    assert [place["kind"] for place in found(hollow).places] == ["staircase"]
