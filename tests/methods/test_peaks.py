"""Hot spots across meshes, against closed forms and small solves by CalculiX."""

import json
import shutil

import awkward
import numpy as np
import polytopes
import pytest
import pyvista as pv
from conftest import import_gmsh
from meshes import box, lagrange, square

import meshframelets as mf
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import field_of
from meshframelets.methods.comparison.measures import scalar_of
from meshframelets.methods.convergence.peaks import peaks

FINITE = "converged", "converging"


def peaks_of(runs, name="u", component=None, regions=None):
    grids = [mf.read(run)[-1] for run in runs]
    fields = [field_of(grid, Elements(grid, "native"), name) for grid in grids]
    values = fields[-1].values
    scalar = scalar_of(values.reshape(len(values), -1), None, component)
    found = peaks(fields, scalar, regions and [grid.cell_data[regions] for grid in grids])
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    for peak in found:
        assert len(peak["values"]) == len(runs)
        assert (peak["limit"] is not None) == (peak["verdict"] in FINITE)
        assert (peak["next_size"] is None) == (peak["verdict"] in ("converged", "singular"))
    return found


def triangles(u, counts=(12, 18, 27), degree=1, shared=True):
    return [lagrange(*square(n), degree, shared, u=u) for n in counts]


def hill(x, y, at=(0.43, 0.58), width=0.25):
    return np.exp(-((x - at[0]) ** 2 + (y - at[1]) ** 2) / width**2)


def covers(peak, truth):
    return peak["verdict"] in FINITE and abs(peak["limit"] - truth) <= peak["uncertainty"]


@pytest.mark.parametrize(("degree", "shared"), [(1, True), (2, True), (2, False)])
def test_a_hill_and_a_deeper_trough_are_listed_by_magnitude(degree, shared):
    def u(x, y):
        return hill(x, y, (0.23, 0.28), 0.15) - 2 * hill(x, y, (0.76, 0.71), 0.15)

    trough, top = peaks_of(triangles(u, degree=degree, shared=shared))
    assert covers(trough, -2)
    assert covers(top, 1)
    assert np.allclose(top["point"], (0.23, 0.28, 0), atol=0.04)
    assert top["size"] == pytest.approx(1 / 26, rel=0.25)


def test_the_margin_covers_hills_anywhere_and_narrows_with_the_cells():
    rng, swings = np.random.default_rng(0), 0
    for at in rng.uniform(0.3, 0.7, (8, 2)):
        runs = triangles(lambda x, y, at=at: 300 + hill(x, y, at), (9, 14, 21, 32))
        [coarse], [fine] = peaks_of(runs[:3]), peaks_of(runs)
        assert covers(coarse, 301)
        assert covers(fine, 301)
        assert fine["uncertainty"] < min(coarse["uncertainty"], 0.15)
        swings += np.diff(coarse["values"]).prod() < 0
    assert swings


def test_converged_takes_three_meshes():
    runs = triangles(hill, (14, 20, 28), degree=3)
    [three], [two] = peaks_of(runs), peaks_of(runs[1:])
    assert (three["verdict"], two["verdict"]) == ("converged", "converging")
    assert abs(three["limit"] - 1) <= three["uncertainty"] < 0.02


def cell_values(runs, u):
    for run in runs:
        run.cell_data["u"] = u(Elements(mf.read(run)[0], "native").centroids)
    return runs


@pytest.mark.parametrize("power", [-1, -1 / 3, 2 / 3])
def test_a_power_of_the_distance_from_a_corner_is_singular_only_if_it_is_infinite(power):
    runs = [box(9, blocks=(n, n, 1)) for n in (10, 16, 24)]
    for run in runs:
        run.points = 2 * run.points / run.points.max() - (1, 1, 0)
    runs = [run.extract_cells(run.cell_centers().points[:, :2].min(axis=1) < 0) for run in runs]
    [peak] = peaks_of(cell_values(runs, lambda x: 2 - power * np.linalg.norm(x, axis=1) ** power))
    assert peak["verdict"] == "singular" if power < 0 else covers(peak, 2)


def test_a_source_at_a_node_is_singular_but_a_hill_narrower_than_the_cells_is_not():
    runs = [box(9, blocks=(n, n, 1)) for n in (10, 16, 24)]
    for run in runs:
        run.points /= run.points.max()
    [peak] = peaks_of(cell_values(runs, lambda x: 1 / np.linalg.norm(x - (0.5, 0.5, 0), axis=1)))
    assert peak["verdict"] == "singular"
    assert "clamp" not in peak["reason"]
    for at in np.random.default_rng(0).uniform(0.3, 0.7, (4, 2)):
        [peak] = peaks_of(triangles(lambda x, y, at=at: hill(x, y, at, 0.03)))
        assert peak["verdict"] == "unclear"


def test_a_jump_is_not_singular():
    runs = triangles(lambda x, y: (x + 0.3 * y < 0.62) * (1 + x) * (1 + hill(x, y)))
    assert "singular" not in [peak["verdict"] for peak in peaks_of(runs)]


def test_a_prescribed_maximum_is_one_converged_peak():
    [peak] = peaks_of(triangles(lambda x, y: 100 - 80 * np.sqrt(x)))
    assert (peak["verdict"], peak["limit"]) == ("converged", 100)


def test_a_node_that_all_meshes_share_is_not_taken_for_the_summit():
    runs = [box(9, blocks=(n, n, 1)) for n in (6, 8, 12)]
    for run in runs:
        run.points /= run.points.max()
        run.point_data["u"] = hill(*run.points.T[:2], (0.47, 0.52), 0.4)
    [peak] = peaks_of(runs)
    assert np.ptp(peak["values"]) < 1e-12
    assert covers(peak, 1)


def test_meshes_may_differ_only_in_degree():
    [peak] = peaks_of([lagrange(*square(12), p, True, u=hill) for p in (1, 2, 3)])
    assert covers(peak, 1)


def test_equal_meshes_give_no_verdict():
    [peak] = peaks_of(triangles(hill, (12, 12, 12)))
    assert peak["verdict"] == "unclear"


def test_a_ridge_in_a_volume_is_one_peak():
    runs = [box(10, blocks=(n, n, n)) for n in (6, 9, 13)]
    for run in runs:
        run.points /= run.points.max()
        x, y, z = run.points.T
        run.point_data["u"] = hill(x + 0.2 * z, y, (0.55, 0.5), 0.35)
    [peak] = peaks_of(runs)
    assert covers(peak, 1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_cell_values_on_polytopes(dimension):
    runs = [polytopes.voronoi(n, dimension) for n in ((10, 15, 22), (4, 6, 8))[dimension - 2]]
    [peak] = peaks_of(cell_values(runs, lambda x: 3 - ((x[:, :dimension] - 0.47) ** 2).sum(axis=1)))
    assert covers(peak, 3)


def test_components_and_gaps():
    def u(x, y):
        return np.c_[3 * hill(x, y), np.where(x > 0.9, np.nan, -4 * hill(x, y))]

    runs = triangles(u)
    assert covers(*peaks_of(runs), 5)
    assert covers(*peaks_of(runs, component="y"), -4)


@pytest.mark.parametrize("gapped", [[0], [2], [0, 1, 2]])
def test_the_rim_of_a_gap_has_no_limit(gapped):
    runs = triangles(hill)
    for run in (runs[i] for i in gapped):
        run.point_data["u"][hill(*run.points.T[:2]) > 0.8] = np.nan
    assert {peak["verdict"] for peak in peaks_of(runs)} == {"unclear"}


@pytest.mark.parametrize("kind", [9, 12])
def test_the_cells_of_one_row_are_as_large_as_they_are_long(kind):
    runs = [box(kind, blocks=(n, 1, 1)) for n in (20, 40, 80)]
    for run in runs:
        run.points[:, 0] /= run.points[:, 0].max()
    [peak] = peaks_of(cell_values(runs, lambda x: hill(x[:, 0], 0.58)))
    assert peak["size"] == pytest.approx(1 / 80)


def test_a_summit_at_a_hole_is_listed_though_its_saddle_is_shallow():
    def u(x, y):
        return 3 * hill(x, 3 * y, (1, 0), 0.6) + 0.6 * hill(x, y, (0.17, 0), 0.12)

    runs = [box(9, blocks=(n, 2 * n, 1)) for n in (20, 28, 40)]
    for run in runs:
        r, angle = (run.points[:, :2] / run.points.max(axis=0)[:2] * (0.8, 3) + (0.2, -1.5)).T
        run.points = np.c_[r * np.cos(angle), r * np.sin(angle), 0 * r]
        run.point_data["u"] = u(*run.points.T[:2])
    x = np.linspace(0.2, 0.3, 1000)
    assert covers(peaks_of(runs)[1], u(x, 0).max())


@pytest.mark.parametrize("value", [0, 7.5, np.nan])
def test_a_constant_has_no_peak(value):
    assert peaks_of(triangles(lambda x, y: value * (1 + 1e-15 * np.sin(99 * x)), (4, 6))) == []


@pytest.mark.parametrize("kind", [k for k in awkward.MESHES.split(",") if k != "undefined"])
def test_awkward_meshes_and_fields_give_plain_answers(kind):
    rng = np.random.default_rng(1)
    points, cells = awkward.cloud(kind, rng)
    for name in awkward.FIELDS.split(","):
        coarse = awkward.cloud("one triangle", rng) if kind == "plain" else square(5)
        runs = [pv.UnstructuredGrid({5: np.array(c)}, x) for x, c in (coarse, (points, cells))]
        for run in runs:
            run.point_data["u"] = awkward.field(name, run.points, rng)
        peaks_of(runs)


@pytest.fixture
def solved(tmp_path):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not installed")
    import_gmsh()
    import peak_cases

    def solve(part, line):
        return peak_cases.TUNING[part, line].solves(tmp_path)

    return solve


def near(found, *place):
    [peak] = [p for p in found if np.linalg.norm(np.subtract(p["point"][:2], place)) < 4]
    return peak


def test_a_fillet_is_finite_and_its_clamp_is_not(solved):
    found = peaks_of(solved("fillet", "CPE6 4 2 1"), "STRESS")
    assert covers(near(found, 38, 39), 161.9)  # on cells of 0.04
    assert near(found, 38, 39)["uncertainty"] < 16
    assert near(found, 0, 40)["verdict"] == near(found, 0, 60)["verdict"] == "singular"


def test_a_sharp_edge_is_one_singular_peak_of_stress_but_not_of_displacement(solved):
    runs = solved("sharp", "C3D10 8 5.5 3.6")
    edge = near(peaks_of(runs, "STRESS"), 40, 40)
    assert edge["verdict"] == "singular"
    assert "re-entrant edge" in edge["reason"]
    assert covers(*peaks_of(runs, "DISP"), 0.15974)


def test_a_stress_that_grows_as_linear_cells_unlock_is_not_singular(solved):
    found = peaks_of(solved("angle", "C3D4 4.4 3.6 2.7"), "STRESS")
    verdicts = [peak["verdict"] for peak in found if peak["point"][1] < 45]  # off the clamp
    assert verdicts
    assert "singular" not in verdicts


def test_the_rim_of_a_clamped_bore_is_not_taken_for_a_free_hole(solved):
    found = peaks_of(solved("bolted", "C3D10 5 3.5 2.4"), "STRESS")
    assert found[0]["verdict"] not in FINITE


def test_a_bore_under_pressure_has_the_stress_of_lame(solved):
    [peak] = peaks_of(solved("tube", "CPE6 4 2 1"), "STRESS")
    radial, hoop = -100, 100 * 5 / 3
    axial = 0.3 * (radial + hoop)
    assert covers(peak, np.sqrt(1.5 * 3 * np.var([radial, hoop, axial])))


def test_a_jump_between_materials_is_not_singular(solved):
    found = peaks_of(solved("fibre", "CPE8 2 1.4 1"), "STRESS", regions="material")
    assert covers(near(found, 0, 8), 244.9)
