import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels as reference

from helpers import uniform
from samplets.kernels import Custom, Exponential, Gaussian, Matern, Periodic

X, Y = uniform(131, 3), uniform(77, 3, seed=1)


@pytest.mark.parametrize("nu", [0.1, 0.5, 0.8, 1.0, 1.5, 2.0, 2.5, 3.5, 7.3, 20.5, 40.0])
@pytest.mark.parametrize("length_scale", [0.02, 0.4, [0.1, 1.0, 3.0]])
def test_matern_is_scikit_learns(nu, length_scale):
    kernel = Matern(nu, length_scale, variance=2.5)
    exact = 2.5 * reference.Matern(length_scale, nu=nu)(X, Y)
    assert_allclose(kernel(X, Y), exact, rtol=2e-12, atol=1e-200)
    assert_allclose(np.diag(kernel(X)), 2.5, rtol=1e-15)


def test_named_kernels():
    assert_allclose(Exponential(0.3)(X, Y), np.exp(-cdist(X, Y) / 0.3), rtol=1e-14)
    assert_allclose(Gaussian([1, 2, 0.3])(X, Y), reference.RBF([1, 2, 0.3])(X, Y), rtol=1e-14)
    assert_allclose(Matern(1e9, 0.5)(X, Y), reference.RBF(0.5)(X, Y), atol=1e-8)
    assert_allclose(Periodic(0.3, 0.7)(X, Y), reference.ExpSineSquared(0.7, 0.3)(X, Y), rtol=1e-13)


def test_far_points_give_zero():
    for kernel in Exponential(), Matern(2.5), Matern(0.7), Gaussian():
        assert kernel([0.0], [1e4, 1e140]).tolist() == [[0, 0]]


def test_combinations():
    kernel = Matern(1.5, [0.2, 0.4]).on(2, 0) * Periodic(0.5, 0.8).on(1)
    kernel = kernel + np.float64(0.5) * Exponential(0.1) * 3
    exact = reference.Matern([0.2, 0.4], nu=1.5)(X[:, [2, 0]], Y[:, [2, 0]])
    exact *= reference.ExpSineSquared(0.8, 0.5)(X[:, 1:2], Y[:, 1:2])
    assert_allclose(kernel(X, Y), exact + 1.5 * np.exp(-10 * cdist(X, Y)), rtol=1e-13)
    assert eval(repr(kernel)) == kernel
    assert hash(eval(repr(kernel))) == hash(kernel)


def test_custom_kernel_combines():
    kernel = Custom(lambda x, y: x @ y.T).on(0, 1) + Gaussian()
    assert_allclose(kernel(X, Y), X[:, :2] @ Y[:, :2].T + reference.RBF()(X, Y))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Matern(nu=0), "nu"),
        (lambda: Matern(nu=np.nan), "nu"),
        (lambda: Matern(length_scale=-1), "length_scale"),
        (lambda: Matern(length_scale=[]), "length_scale"),
        (lambda: Gaussian(variance=np.inf), "variance"),
        (lambda: Periodic(period=0), "period"),
        (lambda: -1 * Matern(), "factor"),
        (lambda: Matern().on(0, 0), "axes"),
        (lambda: Matern().on(), "axes"),
        (lambda: Matern().on(3)(X, Y), "axis 3"),
        (lambda: Matern(length_scale=[1, 2])(X, Y), "length_scale has 2 entries"),
        (lambda: Matern()(X, Y[:, :2]), "y must have 3 coordinates"),
        (lambda: Custom(lambda x, y: x)(X, Y), "kernel must return shape"),
        (lambda: Custom(lambda x, y: np.nan * (x @ y.T))(X, Y), "NaN"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
