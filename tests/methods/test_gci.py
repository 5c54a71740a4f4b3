"""The procedure of Celik et al., against the paper's table and against closed forms."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import pyvista as pv
from meshes import lagrange, square
from pytest import approx

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import field_of
from meshframelets.mesh.layer import Layer
from meshframelets.methods.comparison.measures import scalar_of
from meshframelets.methods.convergence import numbers, table
from meshframelets.methods.convergence.gci import estimate

HALVED = [4, 2, 1]
ITSELF = scalar_of(np.zeros((1, 1)), None, None)
# The cells and values from coarse to fine; the order, the limit, and e_a, e_ext and the GCI in %.
PAPER = [
    ([4500, 8000, 18000], [5.863, 5.972, 6.063], 1.53, 6.1685, [1.5, 1.7, 2.2], "monotonic"),
    ([980, 4500, 18000], [10.605, 10.725, 10.788], 0.75, 10.8801, [0.6, 0.9, 1.1], "monotonic"),
    ([980, 4500, 18000], [6.0909, 5.9624, 6.0042], 1.51, 6.0269, [0.7, 0.4, 0.5], "oscillatory"),
]


@pytest.mark.parametrize(("cells", "values", "order", "limit", "errors", "verdict"), PAPER)
def test_the_papers_table(cells, values, order, limit, errors, verdict):
    found = estimate(values, np.power(cells, -0.5), 2)
    assert (round(found["order"], 2), round(found["limit"], 4)) == (order, limit)
    shares = [100 * found[key] for key in ("approximate_error", "extrapolated_error", "gci")]
    assert shares == approx(errors, abs=0.06)
    assert found["verdict"] == verdict
    assert found["asymptotic"] == (order == 1.53) == (not found["remarks"])
    assert found["uncertainty"] > abs(values[-1] - limit)


@pytest.mark.parametrize("sizes", [HALVED, [9, 1.35, 1], [4.2, 4, 1], [50, 7, 3, 2, 1]])
@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
def test_a_power_law_at_any_ratios(sizes, order):
    values = 7 - 1e-3 * np.power(sizes, float(order))
    values[:-3] = np.nan
    found = estimate(values, sizes, order)
    assert [found["order"], found["limit"], found["gci"]] == approx([order, 7, 1.25e-3 / 6.999])
    assert any("ratio of 1.05" in text for text in found["remarks"]) == (4.2 in sizes)


def test_a_value_of_pygcs():
    """From pyGCS 1.1.1. In the other two columns it departs from the paper."""
    found = estimate(PAPER[0][1], np.power(PAPER[0][0], -0.5), 2)
    assert [found[k] for k in ("order", "limit", "gci")] == approx([1.533969, 6.168496, 0.02174987])


def test_no_limit_for_values_that_grow_without_bound():
    random = np.random.default_rng(0)
    for _ in range(200):
        h = np.cumprod(random.uniform(1.05, 3, 3))[::-1]
        for values in np.log(h), h ** -random.uniform(0.05, 2):
            assert estimate(values, h, random.integers(1, 5))["verdict"] == "divergent"


def test_two_meshes_have_the_factor_3():
    found = estimate([1.4, 1.1], [2, 1], 2)
    assert (found["verdict"], found["asymptotic"]) == ("assumed", False)
    assert [found["limit"], found["gci"]] == approx([1, 0.3 / 1.1])


@pytest.mark.parametrize(
    ("values", "sizes", "verdict"),
    [
        ([1, 2, 4], HALVED, "divergent"),
        ([1, 2, 3], HALVED, "divergent"),
        ([1, 2, 0], HALVED, "divergent"),
        ([1, 1, 2], HALVED, "divergent"),
        (-np.log([4, 1.4, 1]), [4, 1.4, 1], "divergent"),  # though the differences shrink
        ([1, 2, 2.95], HALVED, "unclear"),
        ([1, 2, 2.001], HALVED, "unclear"),
        ([1, 2, 2], HALVED, "unclear"),
        ([1, 2, 1.999], HALVED, "oscillatory"),
        ([1, np.nan, 2], HALVED, "undefined"),
        ([1, 2, np.inf], HALVED, "undefined"),
        ([1, 2, 2.2], [2, 1, 1], "undefined"),
    ],
)
def test_no_confident_number_outside_the_asymptotic_range(values, sizes, verdict):
    found = estimate(values, sizes, 2)
    assert (found["verdict"], found["limit"], found["gci"]) == (verdict, None, None)
    assert found["remarks"]
    assert not found["asymptotic"]
    assert found["uncertainty"] is None or found["uncertainty"] > 0.2
    json.dumps(found, allow_nan=False)


def test_equal_values_and_zeros():
    for values, rounding, verdict in [
        ([3, 3, 3], 0, "unchanged"),
        (1 + np.array([-20, 6, -1]) * 2.0**-52, 0, "unchanged"),
        ([1.00001, 1.00002], 5e-5, "unchanged"),
        ([1.0004, 1.0001, 1.00002], 5e-5, "unclear"),
        ([16e-9, 4e-9, 1e-9], 5e-5, "zero"),
    ]:
        found = estimate(values, HALVED[-len(values) :], 2, rounding)
        assert (found["verdict"], found["asymptotic"]) == (verdict, False)
        assert found["order"] is found["gci"] is None
        assert found["limit"] == {"unchanged": values[-1], "zero": 0}.get(verdict)
        assert rounding <= found["uncertainty"] <= 4 * rounding + 1e-13
    assert estimate([0, 0, 0], HALVED, 2)["verdict"] == "zero"
    ends_at_zero = estimate([15, 3, 0], HALVED, 2)
    assert [ends_at_zero[k] for k in ("limit", "uncertainty", "gci")] == approx([-1, 1.25, None])
    assert estimate([16, 4, 1], HALVED, 2, 1e-9)["extrapolated_error"] is None


def field(mesh):
    grid = mf.read(mesh)[0]
    return field_of(grid, Elements(grid, "native"), "u")


def study(u, degree=2):
    return [
        field(lagrange(*square(n), degree, shared=True, u=lambda x, y, n=n: u(x, y, 1 / n)))
        for n in (3, 6, 12)
    ]


def test_probes_and_means_of_point_fields():
    fields = study(lambda x, y, h: x * y + h**2)
    (probe,) = numbers.probes(fields, ITSELF, [(0.3, 0.6)], HALVED, 2)
    assert [*probe["point"], probe["order"], probe["limit"]] == approx([0.3, 0.6, 2, 0.18])
    assert numbers.mean(fields, ITSELF, HALVED, 2)["limit"] == approx(0.25)
    for point in (2, 0.5), (0.5, 0.5, 1):
        with pytest.raises(mf.ArgumentError, match=r"outside mesh 1 of 3, which has x from 0 to 1"):
            numbers.probes(fields, ITSELF, [point], HALVED, 2)
    with collecting() as notes:
        numbers.probes(fields, ITSELF, [(1, 0.5), (1.001, 0.5)], HALVED, 2)
    assert len(notes) == 3
    assert all("(1.001, 0.5) lies just outside" in text for text in notes)


@pytest.mark.parametrize("kind", [np.float32, float])
def test_zero_up_to_rounding(kind):
    fields = study(lambda x, y, h: (1e6 * (x - 0.5)).astype(kind), 1)
    (probe,) = numbers.probes(fields, ITSELF, [(0.5, 0.37)], HALVED, 2)
    for found in probe, numbers.mean(fields, ITSELF, HALVED, 2):
        assert (found["verdict"], found["order"], found["gci"]) == ("zero", None, None)


def test_cell_values_in_a_layer():
    x = np.linspace(0, 1, 6) ** 2
    mesh = pv.RectilinearGrid(x, x, [0.5, 0.6]).cast_to_unstructured_grid()
    centres = mesh.cell_centers().points
    mesh["u"] = u = np.where(centres[:, 1] > 0.8, np.nan, 1 + centres[:, 0])
    with collecting():
        layer = Layer.of(grid := mf.read(mesh)[0])
        flat = layer.flattened(grid)
        own = field_of(flat, Elements(flat, "native"), "u")
    found = numbers.mean([own] * 3, ITSELF, HALVED, 2)
    assert found["values"] == approx([1.5] * 3)
    assert found["remarks"] == ["the mean is over the part that has values"]
    points = [(0.26, 0.26), (0.26, 0.26, 0.5), (0.26, 0.26, 0.6)]
    rows = numbers.probes([own] * 3, ITSELF, points, HALVED, 2, [layer] * 3)
    assert [row["values"][-1] for row in rows] == approx([u[12]] * 3)
    with pytest.raises(mf.ArgumentError, match=r"z from 0\.5 to 0\.6"):
        numbers.probes([own] * 3, ITSELF, [(0.26, 0.26, 0)], HALVED, 2, [layer] * 3)


def test_the_table():
    cells, values = PAPER[0][:2]
    sizes = [n**-0.5 for n in cells]
    probe = {"point": [8, 0.05], **estimate([1, 2, 4], sizes, 2)}
    fields = {'=a,"b"\n': {"mean": estimate(values, sizes, 2), "probes": [probe], "measure": "x"}}
    rows = {k: x for k, *x in csv.reader(table.csv_table(fields, cells, sizes).splitlines())}
    assert rows["Quantity"] == ['\'=a,"b"\\n x, mean', '\'=a,"b"\\n x at (8, 0.05)']
    assert (rows["Cells N1"][0], rows["Refinement ratio r32"][0]) == ("18000", "1.333")
    assert (rows["Value phi1"], rows["GCI_fine21 (%)"]) == (["6.063", "4"], ["2.17", ""])
    _, first, second, remark = table.lines(fields)
    assert first.split()[-6:] == ["monotonic", "6.063", "0.13", "6.1685", "1.53", "2.2%"]
    assert "divergent [1]" in second
    assert remark.startswith("[1] the values change no less")
    code = f"import sys, {table.__name__}; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
