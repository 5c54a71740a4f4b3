import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.sparse import csr_matrix, diags

from meshframelets.mesh.rows import Rows, diagonals
from meshframelets.methods import chebyshev


def test_every_form_of_the_recurrence_gives_the_function_of_the_eigenvalues():
    rng = np.random.default_rng(0)
    vectors, values = np.linalg.qr(rng.normal(size=(30, 30)))[0], rng.uniform(-1, 1, 30)
    step = Rows(30, csr_matrix(2 * (vectors * values) @ vectors.T).__getitem__)
    terms, u = [rng.normal(size=n) for n in (1, 40, 7)], rng.normal(size=30)
    functions = np.array([(vectors * chebval(values, row)) @ vectors.T for row in terms])
    table, inputs = chebyshev.stacked(terms), rng.normal(size=(3, 30))
    assert chebyshev.analyse(step.apply, table, u) == pytest.approx(functions @ u)
    assert chebyshev.analyse_batched(step, terms, u) == pytest.approx(functions @ u)
    summed = np.einsum("kij,kj->i", functions, inputs)
    assert chebyshev.synthesise(step.__matmul__, table, inputs) == pytest.approx(summed)


def test_a_series_keeps_its_tolerance_and_is_exact_at_zero():
    (terms,) = chebyshev.series(lambda mu: np.exp(-9 * mu)[None], 2.0, 256, 1e-5)
    mu = np.linspace(0, 2, 999)
    assert len(terms) < 20
    assert np.abs(chebval(mu - 1, terms) - np.exp(-9 * mu)).max() < 1.1e-5
    assert chebval(-1, terms) == pytest.approx(1, abs=1e-14)
    quotient = chebval(mu - 1, chebyshev.quotient(terms, 2.0))
    assert 1 + mu * quotient == pytest.approx(chebval(mu - 1, terms), abs=1e-13)


@pytest.mark.parametrize("stray", [False, True])
def test_a_matrix_of_few_diagonals_gives_the_same_products(stray):
    rng, count = np.random.default_rng(0), 70_001
    offsets = [-300, -1, 0, 1, 299]
    entries = [
        rng.normal(size=count - abs(k)) * (rng.random(count - abs(k)) < 0.8) for k in offsets
    ]
    matrix = diags(entries, offsets, format="csr")
    if stray:
        matrix += csr_matrix((np.ones(50), rng.integers(count, size=(2, 50))), matrix.shape)
    assert (diagonals(matrix) is None) == stray
    rows, u = Rows(count, matrix.__getitem__, finite=True), rng.normal(size=count)
    np.testing.assert_allclose(rows.single() @ u.astype(np.float32), matrix @ u, atol=1e-5)
    np.testing.assert_allclose(rows @ u, matrix @ u, atol=1e-13)
