import basix
import numpy as np
import pytest
from banks import BANKS

import meshframelets as mf
from meshframelets.core.basis import eigenvalues, mode_count, vandermonde
from meshframelets.core.cell import TRIANGLE
from meshframelets.core.levels import bandwidth, top_level


def polynomials(t, batch=(3,), complex_=False):
    """Random polynomials of norm 1: their spectra and their nodal values."""
    rng = np.random.default_rng(t.degree)
    shape = (*batch, mode_count(TRIANGLE, t.degree))
    spectrum = rng.normal(size=shape) + (1j * rng.normal(size=shape) if complex_ else 0)
    spectrum /= np.linalg.norm(spectrum, axis=-1, keepdims=True)
    parts = np.array_split(t.nodes, 1 + len(t.nodes) // 1000)
    return spectrum, np.concatenate([spectrum @ t.system.basis(x).T for x in parts], axis=-1)


def energy(c):
    details = sum((np.abs(w) ** 2).sum(axis=(-2, -1)) for w in c.details.values())
    return (np.abs(c.approx) ** 2).sum(axis=-1) + details


@pytest.mark.parametrize(
    ("degree", "tolerance"),
    [*((p, 1e-12) for p in range(11)), (20, 1e-10), (21, 1e-11), (63, 1e-10), (127, 1e-10)],
)
def test_round_trip_and_parseval(degree, tolerance):
    t = mf.FrameletTransform(degree)
    _, values = polynomials(t, (2, 2), complex_=degree % 3 == 0)
    c = t.decompose(values)
    assert np.abs(t.reconstruct(c) - values).max() < tolerance * np.abs(values).max()
    assert np.abs(energy(c) - 1).max() < tolerance


@pytest.mark.parametrize("degree", [1, 2, 4, 7, 8, 15])
def test_kronecker_round_trip(degree):
    t = mf.FrameletTransform(degree, rule="kronecker")
    _, values = polynomials(t)
    c = t.decompose(values)
    assert np.abs(t.reconstruct(c) - values).max() < 1e-9
    assert np.abs(t.reconstruct(c, adjoint=True) - values).max() > 1e-2
    assert [w.shape[-1] for w in c.details.values()] == [17, 65, 257, 1025, 4097][: len(t.levels)]


def test_levels_follow_their_definitions():
    lam = np.unique(eigenvalues(TRIANGLE, 300))
    for p in range(1, 140):
        assert lam[p] <= 2 ** (top_level(TRIANGLE, p) - 2) < 2 * lam[p]
    assert [bandwidth(TRIANGLE, j) for j in range(9)] == [
        (lam <= 2 ** (j - 1)).sum() - 1 for j in range(9)
    ]


@pytest.mark.parametrize(("degree", "count"), [(0, 1), (4, 141), (8, 493)])
def test_coefficient_counts(degree, count):
    t = mf.FrameletTransform(degree)
    c = t.decompose(np.ones(len(t.nodes)))
    assert c.approx.size + sum(w.size for w in c.details.values()) == count
    assert c.approx == pytest.approx([1])


@pytest.mark.parametrize("rule", ["gauss", "kronecker"])
@pytest.mark.parametrize("bank", BANKS)
def test_coefficients_are_inner_products_with_the_framelets(rule, bank):
    t = mf.FrameletTransform(5, rule, BANKS[bank])
    points, weights = basix.make_quadrature(basix.CellType.triangle, 21)

    def f(x):
        return (1 + x[:, 0] - 2j * x[:, 1]) ** 5

    c = t.decompose(f(t.nodes))

    def inner(level, channel):
        return t.system.framelets(level, channel, points).conj() @ (2 * weights * f(points))

    assert np.abs(c.approx - inner(0, 0)).max() < 1e-12
    for level, w in c.details.items():
        assert np.abs(w - [inner(level, n + 1) for n in range(len(w))]).max() < 1e-12


@pytest.mark.parametrize(
    ("degree", "rule", "bank"),
    [(3, "kronecker", "paper"), (24, "gauss", "paper"), *((6, "gauss", name) for name in BANKS)],
)
def test_fast_paths_equal_the_papers_steps(degree, rule, bank):
    t = mf.FrameletTransform(degree, rule, BANKS[bank])
    spectrum, values = polynomials(t)
    top = t.system.fourier(t.system.top)
    v = np.sqrt(top.weights) * (spectrum @ vandermonde(TRIANGLE, degree, top.points).T)
    fast, slow = t.decompose(values), t.system.decompose(v)
    assert np.abs(fast.approx - slow.approx).max() < 1e-11
    assert list(fast.details) == list(slow.details)
    for j in t.levels:
        assert np.abs(fast.details[j] - slow.details[j]).max() < 1e-11
    assert np.abs(t.system.reconstruct(fast) - v).max() < 1e-11
    assert np.abs(t.reconstruct(slow) - values).max() < 1e-10


def test_factorised_fourier_transform_equals_the_dense_one():
    f = mf.FrameletTransform(25).system.fourier(7)
    dense = np.sqrt(f.weights)[:, None] * vandermonde(TRIANGLE, 25, f.points)
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(300, dense.shape[1])), rng.normal(size=(300, len(dense)))
    assert np.allclose(f.forward(u), u @ dense.T, atol=1e-12)
    assert np.allclose(f.adjoint(v), v @ dense, atol=1e-12)


@pytest.mark.parametrize("degree", [8, 70])
def test_gauss_frame_is_tight(degree):
    system = mf.FrameletTransform(degree).system
    assert system.frame_bounds() == pytest.approx((1, 1), abs=1e-11)
    assert max(system.tightness_residual(j) for j in range(1, 7)) < 1e-12


def test_kronecker_frame_is_not_tight_and_its_bounds_are_sharp():
    t = mf.FrameletTransform(3, "kronecker")
    c = t.decompose(t.system.basis(t.nodes).T)
    matrix = np.hstack([c.approx, *(w.reshape(10, -1) for w in c.details.values())])
    singular = np.linalg.svd(matrix, compute_uv=False)
    assert t.system.frame_bounds() == pytest.approx(singular[[-1, 0]] ** 2)
    assert t.system.tightness_residual(3) > 0.05
    gram = np.linalg.eigvalsh(t.system.fourier(3).gram())
    assert gram[[0, -1]] == pytest.approx([0.55, 2.2], rel=0.03)


def test_own_rule_and_own_nodes():
    def rule(level):
        return basix.make_quadrature(basix.CellType.triangle, min(2**level, 12))

    nodes = basix.create_lattice(
        basix.CellType.triangle, 8, basix.LatticeType.gll, True, basix.LatticeSimplexMethod.warp
    )
    t = mf.FrameletTransform(6, rule, nodes=nodes)
    _, values = polynomials(t)
    c = t.decompose(values)
    assert np.abs(energy(c) - 1).max() < 1e-12
    assert np.abs(t.reconstruct(c) - values).max() < 1e-12


def test_stopping_at_a_finer_level():
    t = mf.FrameletTransform(8, coarsest=4)
    _, values = polynomials(t)
    c = t.decompose(values)
    assert t.levels == (4, 5)
    assert np.allclose(c.details[4], mf.FrameletTransform(8).decompose(values).details[4])
    assert np.allclose(t.reconstruct(c), values, atol=1e-12)


@pytest.mark.parametrize("degree", [2, 22])
def test_empty_batch_and_nan(degree):
    t = mf.FrameletTransform(degree)
    assert t.reconstruct(t.decompose(np.zeros((0, len(t.nodes))))).shape == (0, len(t.nodes))
    values = np.ones((3, len(t.nodes)))
    values[1, 0] = np.nan
    assert np.isnan(t.decompose(values).approx[:, 0]).tolist() == [False, True, False]


def test_thresholds():
    c = mf.Coefficients(np.array([0.1]), {1: np.array([[0.5, -2, 3 + 4j, 0, np.nan]])})
    assert c.threshold(1).approx == 0.1
    np.testing.assert_array_equal(c.threshold(1).details[1], [[0, -2, 3 + 4j, 0, np.nan]])
    np.testing.assert_allclose(c.threshold(1, "soft").details[1], [[0, -1, 2.4 + 3.2j, 0, np.nan]])


def centroid(level):
    return [[1 / 3, 1 / 3]], [1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mf.FrameletTransform(-1), "whole number"),
        (lambda: mf.FrameletTransform(2.5), "whole number"),
        (lambda: mf.FrameletTransform(2, "simpson"), "unknown rule"),
        (lambda: mf.FrameletTransform(2, [centroid(0)]), "for level 1"),
        (lambda: mf.FrameletTransform(1, nodes=[[0, 0], [0.5, 0], [1, 0]]), "full rank"),
        (lambda: mf.FrameletTransform(1, nodes=[[-1, -1], [1, -1], [-1, 1]]), "reference tri"),
        (lambda: mf.FrameletTransform(2).decompose(np.ones(5)), r"\(\.\.\., 6\)"),
        (
            lambda: (t := mf.FrameletTransform(1, centroid)).reconstruct(t.decompose([1, 2, 3])),
            "cannot determine",
        ),
        (
            lambda: mf.FrameletTransform(2).reconstruct(mf.FrameletTransform(1).decompose([1] * 3)),
            "another transform",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(mf.MeshFrameletsError, match=message):
        call()
