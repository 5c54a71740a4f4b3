"""Real meshers take our files, with the lines that the command prints."""

import numpy as np
import pytest
from remeshing import even, remeshed, simplices, true_error

pytest.importorskip("mmgpy")

METRIC = ("--anisotropic",)


def layer(width):
    return lambda x, y, z: np.tanh((np.sqrt(x * x + y * y + z * z) - 0.6) / width)


@pytest.mark.parametrize("suffix", [".pos", ".sol"])
@pytest.mark.parametrize(("options", "gain"), [((), 8), (METRIC, 50)])
def test_four_rounds_resolve_a_thin_curved_layer(command, tmp_path, suffix, options, gain):
    u, mesh = layer(0.005), even(tmp_path, "square", 0.024)
    count, before = len(simplices(mesh)), true_error(mesh, u)
    for _ in range(4):
        mesh = remeshed(command, tmp_path, "square", mesh, u, suffix, "--count", count, *options)
        assert len(simplices(mesh)) == pytest.approx(count, rel=0.3)
    # An even mesh's error falls like 1 / count, so cells beyond the count gain nothing here.
    assert true_error(mesh, u) * len(simplices(mesh)) / count < before / gain


@pytest.mark.parametrize(
    ("shape", "suffix", "options"),
    [
        *((shape, suffix, ()) for shape in ("cube", "sphere") for suffix in (".pos", ".sol")),
        ("cube", ".sol", METRIC),
        ("sphere", ".sol", METRIC),
    ],
)
def test_the_count_is_met_in_a_volume_and_on_a_surface(command, tmp_path, shape, suffix, options):
    u, mesh = layer(0.05), even(tmp_path, shape, 0.12 if shape == "cube" else 0.05)
    new = remeshed(command, tmp_path, shape, mesh, u, suffix, "--count", 3000, *options)
    assert len(simplices(new)) == pytest.approx(3000, rel=0.3)
    assert true_error(new, u) < true_error(mesh, u) / 1.5


@pytest.mark.parametrize(("suffix", "options"), [(".pos", ()), (".sol", METRIC)])
def test_the_error_is_met(command, tmp_path, suffix, options):
    u, mesh = layer(0.03), even(tmp_path, "square", 0.03)
    for _ in range(2):
        mesh = remeshed(command, tmp_path, "square", mesh, u, suffix, "--error", 1e-3, *options)
    assert 0.5e-3 < true_error(mesh, u) < 1.5e-3


@pytest.mark.parametrize("suffix", [".pos", ".sol"])
@pytest.mark.parametrize("count", [1000, 4000])
def test_the_count_is_met_in_a_part_thinner_than_its_cells(command, tmp_path, suffix, count):
    mesh = even(tmp_path, "plate", 0.1)
    new = remeshed(command, tmp_path, "plate", mesh, layer(0.2), suffix, "--count", count)
    assert len(simplices(new)) == pytest.approx(count, rel=0.3)


@pytest.mark.parametrize(("shape", "size"), [("square", 0.04), ("cube", 0.12), ("plate", 0.07)])
def test_gmsh_keeps_the_cells_outside_a_box(command, tmp_path, shape, size):
    def counts(mesh):
        x = mesh.points[simplices(mesh)].mean(axis=1)[:, :2].max(axis=1)
        return np.count_nonzero(x < 0.5), np.count_nonzero(x > 0.7)

    mesh, options = even(tmp_path, shape, size), ("--count", 2500, "--box", "0,0.5,0,0.5")
    new = remeshed(command, tmp_path, shape, mesh, layer(0.2), ".pos", *options)
    assert counts(new) == pytest.approx((2500, counts(mesh)[1]), rel=0.3)
