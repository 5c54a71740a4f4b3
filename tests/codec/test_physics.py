"""The range, the zeros, and the bounds on sizes, gradients and components."""

from dataclasses import replace
from itertools import combinations, product

import meshio
import numpy as np
import pytest
import pyvista as pv
import skfem
from awkward import MESHES
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import lagrange, square
from promises import KINDS, check, edges_of, mesh_of, steepest, values_of
from scipy.spatial import cKDTree
from skfem.helpers import ddot, div, grad

import meshframelets as mf
from meshframelets.codec.fields import lossy, neighbours, powers, zeros
from meshframelets.codec.fields.bounds import Bounds
from meshframelets.codec.fields.hierarchy import Hierarchy
from meshframelets.codec.fields.spacing import Spacing
from meshframelets.codec.fields.tolerances import Tolerance
from meshframelets.codec.wire import Cursor

pytestmark = pytest.mark.filterwarnings("ignore:.*(fill value|sinks into|no neighbours)")


def across_edges(points, triangles):
    place = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    owners = {}
    for k, edge in enumerate(place[edges_of(triangles)].tolist()):
        if edge[0] != edge[1]:
            owners.setdefault(frozenset(edge), []).append(k // 3)
    found = [pair for cells in owners.values() for pair in combinations(cells, 2)]
    return np.array(found, int).reshape(-1, 2)


SHARES = st.sampled_from([3.0, 1e-1, 1e-2, 1e-4, 1e-7, 1e-13])
ASKED = st.fixed_dictionaries(
    {}, optional=dict.fromkeys(["rel_tol", "pointwise_tol", "grad_tol"], SHARES)
).filter(bool)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6, derandomize=True, deadline=None)
@given(
    shape=st.sampled_from([*MESHES.split(",")[:-1], "slivers", "unused", "repeated", "cracks"]),
    dtype=st.sampled_from(["f4", "f8", "f8", "c8", "c16"]),
    asked=ASKED,
    own=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_every_promise_holds(tmp_path_factory, kind, shape, dtype, asked, own, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "physics.mfz"
    points, triangles = mesh_of(shape, rng)
    centres = points[triangles].sum(axis=1) / 3
    asked = asked | {"per_component": own and asked.keys() != {"pointwise_tol"}}
    u, c = (values_of(kind, x, rng) for x in (points, centres))
    if dtype[0] == "c" and kind not in ("dry", "markers", "gaps"):
        u, c = (a + 0.3j * a[::-1] for a in (u, c))
    else:
        dtype = {"c8": "f4", "c16": "f8"}.get(dtype, dtype)
    u, c = u.astype(dtype), c.astype(dtype)
    mesh = meshio.Mesh(points, [("triangle", triangles)], {"u": u}, {"c": [c]})
    fill = {"dry": -99999, "markers": 9.97e36}.get(kind)
    report = mf.compress(mesh, path, **asked, fill_value=fill)["fields"]
    (back,) = mf.decompress(path)
    check(u, back.point_data["u"], points, edges_of(triangles), asked)
    if shape in ("cracks", "graded", "slivers", "collinear", "coincident"):
        asked.pop("grad_tol", None)  # which cells share a face depends on what counts as one point
    check(c, back.cell_data["c"], centres, across_edges(points, triangles), asked)
    for entry in report.values():
        further = [entry[key] for key in ("pointwise", "gradient") if key in entry]
        assert all(
            e["error"] <= e["bound"] for e in [entry, *further, *entry.get("components", ())]
        )


@pytest.mark.parametrize(
    "asked",
    [
        {"rel_tol": 1e-3},
        {"pointwise_tol": 1e-2},
        {"grad_tol": 1e-2, "per_component": True},
        {"abs_tol": 1e-3, "pointwise_tol": 1e-2, "grad_tol": 1e-2},
    ],
)
def test_a_series_keeps_them_and_is_lossy(tmp_path, asked):
    points, triangles = square(24)
    x, y = points.T[:2]
    steps = [
        np.c_[np.exp(-20 * x) * np.sin(5 * y + t), np.maximum(np.sin(4 * x - t), 0), (t > 0.2) * y]
        for t in (0, 0.1, 0.1, 0.3, 0.4)
    ]
    for k, u in enumerate(steps):
        meshio.write(
            tmp_path / f"s{k}.vtu", meshio.Mesh(points, [("triangle", triangles)], {"u": u})
        )
    report = mf.compress(tmp_path / "s*.vtu", tmp_path / "x.mfz", **asked)
    for u, back in zip(steps, mf.read(tmp_path / "x.mfz"), strict=True):
        check(u, back.point_data["u"], points, edges_of(triangles), asked)
    assert report["bytes"]["fields"]["u"] < report["fields"]["u"]["raw"] / 20


@pytest.mark.parametrize("mesh_tol", [1e-3, 0.1])
def test_the_gradient_bound_holds_before_and_after_the_points_move(tmp_path, mesh_tol):
    points, triangles = square(20)
    points = points**2
    data = {"u": np.sin(5 * points[:, 0]) * points[:, 1], "id": np.arange(len(points))}
    mesh, asked = meshio.Mesh(points, [("triangle", triangles)], data), {"grad_tol": 1e-2}
    report = mf.compress(mesh, tmp_path / "x.mfz", mesh_tol=mesh_tol, **asked)
    (back,) = mf.read(tmp_path / "x.mfz")
    place = np.argsort(back.point_data["id"])
    for x in (points, back.points[place]):
        check(data["u"], back.point_data["u"][place], x, edges_of(triangles), asked)
    assert report["bytes"]["fields"]["u"] < len(points)


def test_an_infinity_is_not_within_a_share_of_itself(tmp_path):
    mesh = lagrange(*square(20), 1, shared=True, u=lambda x, y: np.exp(9 * x + y) - 2)
    mesh["u"][[7, 90]] = np.inf, -np.inf
    assert mf.compress(mesh, tmp_path / "x.mfz", pointwise_tol=0.1)["fields"]["u"]["error"]
    assert mf.read(tmp_path / "x.mfz")[0].point_data["u"][[7, 90]].tolist() == [np.inf, -np.inf]


def test_decades_cost_no_more_than_their_logarithm(tmp_path):
    mesh = lagrange(*square(40), 1, shared=True, g=lambda x, y: 30 * np.sin(4 * x) * np.cos(3 * y))
    mesh["u"] = np.exp(mesh["g"])
    asked = {"abs_tol": {"g": 1e-3}, "pointwise_tol": {"u": 1e-3}}
    stored = mf.compress(mesh, tmp_path / "x.mfz", **asked)["bytes"]["fields"]
    assert stored["u"] < 1.1 * stored["g"] + 20


@pytest.mark.parametrize("asked", [(1e-2,), (None, None, 0.1), (1e-2, None, 0.1, 0.1)])
def test_a_changed_byte_is_refused_or_changes_nothing(asked):
    grid = mf.read(lagrange(*square(6), 1, shared=True))[0]
    u = values_of("walls", grid.points, np.random.default_rng(0))
    hierarchy, spacing = Hierarchy(grid.points), Spacing(grid, False)
    coded = lossy.encode(hierarchy, u, Bounds(u, None, Tolerance(*asked), spacing), None)
    refused = 0
    for place, flip in product(range(len(coded.data)), (1, 16, 128, 255)):
        data = bytearray(coded.data)
        data[place] ^= flip
        try:
            lossy.decode(hierarchy, spacing, bytes(data), None, back := np.empty(u.shape, u.dtype))
        except mf.InputError:
            refused += 1
        else:
            assert back.tobytes() == coded.values.tobytes()
    assert refused > 3 * len(coded.data)


def test_powers_agree_with_the_library():
    y = np.random.default_rng(0).uniform(-1000, 1000, 5000)
    assert np.allclose(powers.exp2(y), np.exp2(y), 2e-15, 0)
    assert np.allclose(powers.log2(np.exp2(y)), y, 0, 3e-13)


def test_zeros_come_back_and_spare_what_is_not_free():
    rng = np.random.default_rng(0)
    decoded, kind = rng.uniform(-1, 1, 3000), rng.choice(3, 3000, p=[0.1, 0.8, 0.1])
    runs = zeros.encode(decoded, 1.0, kind, 1.0)
    for cut in range(len(runs)):
        with pytest.raises(mf.InputError):
            zeros.restore(decoded.copy(), 1.0, Cursor(runs[:cut]))
    zeros.restore(decoded, 1.0, Cursor(runs))
    assert not decoded[kind == 0].any()
    assert decoded[kind == 2].all()


@pytest.mark.parametrize(
    "name", ["Hexahedron", "Wedge", "Pyramid", "Polygon", "Polyhedron", "Voxel"]
)
def test_neighbours_are_the_edges_that_vtk_knows(name):
    cell = getattr(pv.examples.cells, name)()
    ours = {frozenset(pair) for pair in neighbours.node_pairs(mf.read(cell)[0]).T.tolist()}
    assert ours == {frozenset(edge.point_ids) for edge in cell.get_cell(0).edges}


def test_small_cells_set_the_gradient_of_high_order_cells(tmp_path):
    mesh = lagrange(*square(6), 4, shared=True, u=lambda x, y: np.tanh(9 * x - 4) * y)
    report = mf.compress(mesh, tmp_path / "x.mfz", grad_tol=1e-2)["fields"]["u"]
    pairs = cKDTree(mesh.points).query(mesh.points, 4)[1][:, 1:]
    pairs = np.c_[np.repeat(np.arange(len(pairs)), 3), pairs.ravel()]
    error = mf.read(tmp_path / "x.mfz")[0].point_data["u"] - mesh["u"]
    assert 0 < steepest(error[:, None], mesh.points, pairs) <= 1e-2 * np.hypot(9, 1)
    assert 1e-3 < report["gradient"]["error"] <= report["gradient"]["bound"] == 1e-2


def test_a_sunk_component_is_told_and_can_be_saved(tmp_path, command):
    mesh = lagrange(*square(20), 1, shared=True, p=np.hypot)
    mesh["v"] = np.c_[np.sin(5 * mesh["p"]), 1e-4 * np.cos(7 * mesh["p"]), 0 * mesh["p"]]
    mesh.save(tmp_path / "a.vtu")
    start = "compress", tmp_path / "a.vtu", "-o", tmp_path / "x.mfz", "--rel-tol", 1e-3
    assert "component 1 of 'v'" in command(*start).err
    for more in (["--per-component"], ["--per-component-of", "v"]):
        printed = command(*start, *more, "--grad-tol", "v=0.1", "--pointwise-tol", "p=1e-4")
        assert "sinks" not in printed.err
        assert [printed.out.count(w) for w in ("component ", "gradient", "pointwise")] == [3, 1, 1]
        error = np.abs(mf.read(tmp_path / "x.mfz")[0].point_data["v"] - mesh["v"]).max(axis=0)
        assert (error <= 1e-3 * np.ptp(mesh["v"], axis=0)).all()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"per_component": True}, "give a tolerance"),
        ({"per_component": True, "abs_tol": 1}, "refines"),
        ({"per_component": 0.1, "rel_tol": 1}, "True, False"),
        ({"per_component": "w", "rel_tol": 1}, "'w'"),
        ({"grad_tol": {"w": 1}}, "'w'"),
        ({"pointwise_tol": -1}, "from 0 up"),
    ],
)
def test_mistakes(tmp_path, asked, message):
    with pytest.raises(mf.ArgumentError, match=message):
        mf.compress(lagrange(*square(3), 1, u=np.hypot), tmp_path / "x.mfz", **asked)


def cavity(n=28):
    """Solve Stokes flow under a moving lid, on a mesh that is graded to the walls."""
    axis = 0.5 + 0.5 * np.tanh(3 * np.linspace(-1, 1, n)) / np.tanh(3)
    mesh = skfem.MeshTri.init_tensor(axis, axis)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    pressure = velocity.with_element(skfem.ElementTriP1())
    viscous = skfem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(velocity)
    free = skfem.BilinearForm(lambda u, q, _: div(u) * q).assemble(velocity, pressure)
    matrix = skfem.bmat([[viscous, -free.T], [-free, None]], "csr")
    x, lid = np.zeros(matrix.shape[0]), velocity.get_dofs(lambda p: p[1] > 1 - 1e-9).all("u^1")
    x[lid] = (4 * velocity.doflocs[0, lid] * (1 - velocity.doflocs[0, lid])) ** 2
    fixed = np.r_[velocity.get_dofs().all(), velocity.N]
    return mesh, skfem.solve(*skfem.condense(matrix, x=x, D=fixed))[velocity.nodal_dofs].T


def flow_errors(mesh, u, path, **asked):
    """Return the bytes, and the errors of wall shear and vorticity as shares of their peaks."""
    grid = mf.read(meshio.Mesh(mesh.p.T, [("triangle", mesh.t.T)], {"u": u}))[0]
    size = mf.compress(grid, path, **asked)["bytes"]["fields"]["u"]
    back = mf.read(path)[0].point_data["u"]
    assert not back[u == 0].any()
    walls = skfem.FacetBasis(mesh, skfem.ElementTriP1())
    errors = []
    for basis in (walls, skfem.Basis(mesh, skfem.ElementTriP1())):
        true, ours = (
            basis.interpolate(v[:, 1]).grad[0] - basis.interpolate(v[:, 0]).grad[1]
            for v in (u, back)
        )
        errors.append(np.abs(ours - true).max() / np.abs(true).max())
    return size, *errors


def test_wall_shear_and_vorticity_survive(tmp_path):
    flow = *cavity(), tmp_path / "x.mfz"
    size, *plain = flow_errors(*flow, rel_tol=1e-3)
    larger, *bounded = flow_errors(*flow, grad_tol=1e-2)
    assert max(bounded) < 2e-2 < min(plain)
    assert larger < 2 * size


def test_a_solver_file_keeps_its_ranges_and_zeros(corpus, tmp_path):
    mesh = mf.read(corpus / "fluidity_instability_6k.vtu")[0]
    mf.compress(replace(mesh, cell_data={}), tmp_path / "x.mfz", rel_tol=1e-3)
    for name, back in mf.read(tmp_path / "x.mfz")[0].point_data.items():
        check(mesh.point_data[name], back, mesh.points, None, {"rel_tol": 1e-3})
