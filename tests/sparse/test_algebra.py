import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import samplets
from helpers import clustered, matern, relative, uniform
from samplets.kernels import Exponential, Matern


@functools.cache
def setting(points=uniform, n=2000, d=2, rtol=1e-6):
    x = points(n, d)
    basis = samplets.SampletBasis(x)
    exact = basis.transform(basis.transform(matern(x, x)).T)
    return samplets.compress_kernel(Exponential(0.1), basis, rtol), np.linalg.eigh(exact)


def dense(a):
    return a.to_scipy().toarray()


def near(a):
    """The entries between clusters that are not admissible."""
    lower, upper = a.basis.tree.boxes.transpose(1, 0, 2)
    gaps = np.maximum(0, np.maximum(lower[:, None] - upper, lower - upper[:, None]))
    size = np.linalg.norm(upper - lower, axis=1)
    pairs = np.linalg.norm(gaps, axis=2) < 0.999 * a.eta * np.maximum.outer(size, size)
    return pairs[np.ix_(a.basis.clusters, a.basis.clusters)]


def check(result, function, spectrum):
    values, vectors = spectrum
    error = relative(dense(result), (vectors * function(values)) @ vectors.T)
    assert error < 1e-3
    assert error - 1e-14 < 2 * result.error_estimate < 1e-2


@pytest.mark.parametrize(
    ("compute", "function"),
    [
        (lambda a: a.inverse(shift=0.1), lambda x: 1 / (x + 0.1)),
        (lambda a: a.cholesky(0.1).selected_inverse(), lambda x: 1 / (x + 0.1)),
        (lambda a: a.sqrt(shift=0.1), lambda x: np.sqrt(x + 0.1)),
        (lambda a: a.log(shift=0.1), lambda x: np.log(x + 0.1)),
        (lambda a: a.power(-0.5, shift=0.1), lambda x: (x + 0.1) ** -0.5),
        (lambda a: a.power(0.1, shift=0.1), lambda x: (x + 0.1) ** 0.1),
        (lambda a: a.power(2.7, shift=0.1), lambda x: (x + 0.1) ** 2.7),
        (lambda a: a.power(-1.5, shift=0.1), lambda x: (x + 0.1) ** -1.5),
        (lambda a: a.power(3), lambda x: x**3),
        (lambda a: a.power(0), np.ones_like),
        (lambda a: a.exp(), np.exp),
        (lambda a: (-a / 2).exp(), lambda x: np.exp(-x / 2)),
    ],
)
def test_functions_match_dense_ones(compute, function):
    a, spectrum = setting()
    check(compute(a), function, spectrum)


@pytest.mark.parametrize(("points", "d"), [(uniform, 1), (clustered, 2), (uniform, 3)])
def test_other_geometry(points, d):
    a, spectrum = setting(points, 1500, d)
    check(a.inverse(0.1), lambda x: 1 / (x + 0.1), spectrum)
    check(a.sqrt(0.1), lambda x: np.sqrt(x + 0.1), spectrum)


def test_inverse_is_exact_on_the_admissibility_pattern():
    a, _ = setting(rtol=1e-3)
    exact = np.linalg.inv(dense(a) + 0.5 * np.eye(2000))
    assert np.sum(near(a) & (dense(a) == 0)) > a.nnz
    assert_allclose(dense(a.inverse(0.5))[near(a)], exact[near(a)], atol=1e-13)
    selected = dense(a.cholesky(0.5).selected_inverse())
    assert np.all(selected[dense(a) != 0] != 0)
    assert_allclose(selected[selected != 0], exact[selected != 0], atol=1e-13)


def test_products_are_exact_on_the_pattern_and_not_symmetric():
    a, _ = setting(rtol=1e-3)
    b = samplets.compress_kernel(Matern(1.5, [0.05, 0.3]), a.basis, 1e-3)
    product = a @ b
    for result, exact in [
        (product, dense(a) @ dense(b)),
        (a @ a, dense(a) @ dense(a)),
        (product @ product.T, dense(product) @ dense(product).T),
    ]:
        kept = near(a) | (dense(result) != 0)
        assert kept.mean() < 0.8
        assert_allclose(dense(result)[kept], exact[kept], atol=1e-13 * np.abs(exact).max())
        assert relative(dense(result), exact) < 1e-3  # that of the factors
        assert relative(dense(result), exact) < result.error_estimate  # which is honest
    assert not product.symmetric
    assert (a @ a).symmetric
    assert relative(dense(product), dense(product).T) > 0.01
    assert (a.with_eta(1.5) @ b).nnz > product.nnz

    v, t = uniform(2000, 2), a.basis.to_scipy()
    assert_allclose(dense(2 * product - b + a), 2 * dense(product) - dense(b) + dense(a))
    assert_allclose(product @ v, dense(product) @ v, atol=1e-9)
    assert_allclose(v.T @ product, v.T @ dense(product), atol=1e-9)
    assert_allclose(product.as_point_operator().T @ v, t.T @ (dense(product).T @ (t @ v)))
    assert_allclose(product.point_diagonal(), np.diag(t.T @ dense(product) @ t))


def test_diagonal_of_the_inverse_in_point_coordinates():
    a, _ = setting()
    x = uniform(2000, 2)
    exact = np.diag(np.linalg.inv(matern(x, x) + 0.1 * np.eye(2000)))
    assert_allclose(a.inverse(0.1).point_diagonal(), exact, rtol=1e-4)


def test_bad_input():
    a, _ = setting(n=300)
    with pytest.raises(ValueError, match="same basis"):
        a + setting(clustered, 300)[0]
    with pytest.raises(ValueError, match="must be symmetric"):
        (a @ (a @ a)).cholesky()
    with pytest.raises(samplets.NotPositiveDefiniteError):
        (-a).sqrt()
    with pytest.raises(ValueError, match="overflows"):
        (100 * a).exp()
    with pytest.raises(ValueError, match="p must be finite"):
        a.power(np.nan)
    with pytest.raises(TypeError):
        a * a


@pytest.mark.parametrize("solver", ["cg", "dense"])
def test_embedded_samplets_and_duals_are_biorthogonal(solver):
    x, indices = uniform(1500, 2), [0, 11, 50, 700, 1499]
    basis, kernel = samplets.SampletBasis(x), Exponential(0.1)
    primal = samplets.embedded_samplets(kernel, basis, indices)
    dual = samplets.dual_samplets(kernel, basis, indices, solver=solver)
    targets, rows = uniform(2000, 2, 1), basis.to_scipy().toarray()[indices].T
    assert relative(primal(targets), matern(targets, x) @ rows) < 1e-5
    assert_allclose(primal.coefficients.T @ matern(x, x) @ dual.coefficients, np.eye(5), atol=1e-6)


def test_biorthogonal_in_the_h1_inner_product():
    basis, kernel = samplets.SampletBasis(np.linspace(-1, 1, 41), 3), Exponential(1.0, 0.5)
    primal = samplets.embedded_samplets(kernel, basis, range(8))
    dual = samplets.dual_samplets(kernel, basis, range(8))
    s = np.arange(-12, 12, 1e-3) + 5e-4
    gram = primal(s).T @ dual(s) + primal.gradient(s)[..., 0].T @ dual.gradient(s)[..., 0]
    assert_allclose(1e-3 * gram, np.eye(8), atol=1e-5)
    assert samplets.embedded_samplets(kernel, basis, 3)(s).shape == s.shape


@pytest.mark.parametrize(("d", "rtol", "shift"), [(1, 1e-4, 0.01), (2, 1e-3, 0.5)])
def test_a_selected_inverse_has_the_exact_diagonal_at_the_points(d, rtol, shift):
    basis = samplets.SampletBasis(uniform(3000, d))
    a = samplets.compress_kernel(Exponential(0.05), basis, rtol)
    t = basis.transform(np.eye(3000))
    exact = np.sum(t * np.linalg.solve(dense(a) + shift * np.eye(3000), t), axis=0)
    assert_allclose(a.cholesky(shift).selected_inverse().point_diagonal(), exact, rtol=1e-9)


@pytest.mark.parametrize("size", [1e-8, 1e-5, 1e-3])
def test_the_logarithm_near_the_identity(size):
    a = size * samplets.compress_kernel(Exponential(0.1), samplets.SampletBasis(uniform(600, 2)))
    values, vectors = np.linalg.eigh(a.toarray())
    result = a.log(shift=1.0)
    error = relative(result.toarray(), vectors * np.log1p(values) @ vectors.T)
    assert error < 2 * result.error_estimate
    assert error < max(1e-4, 1e-9 / size)
