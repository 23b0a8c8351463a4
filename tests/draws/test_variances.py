"""The promise of draws, for each method, against dense covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.stats import kstest, kurtosis
from sklearn.preprocessing import PolynomialFeatures

from draw_variances import grid_points, variance_excess, watched_sums
from methods import only
from samplets import AccuracyWarning, GaussianProcess, MethodLog, RandomField, from_lonlat
from samplets import kernels as k

LINE = [np.linspace(0, 1, 3000)]
PLANE = [np.linspace(0, 1, 60), np.linspace(1, 0.2, 50)]
SPACE = [np.linspace(0, 1, 16), np.linspace(0, 1, 15), np.linspace(0, 0.3, 12)]
UNEVEN = [np.linspace(0, 1, 60) ** 1.5, PLANE[1]]
LONLAT = np.random.default_rng(0).uniform([-180, -1], [180, 1], (2500, 2))
SPHERE = from_lonlat(LONLAT[:, 0], np.degrees(np.arcsin(LONLAT[:, 1])))


def scattered(dimension):
    return np.random.default_rng(dimension).random((2500, dimension))


def bell(x, y):
    return np.exp(-cdist(x, y, "sqeuclidean") / 0.005)


ADDITIVE = k.Exponential(0.2).on(0) + k.Gaussian(0.1).on(1)
SEASONAL = k.Matern(1.5, 0.3).on(0) * k.Periodic(0.25, 0.8).on(1)
CASES = {
    "short range": (k.Exponential(0.02, 3.0), PLANE, "circulant"),
    "long range": (k.Exponential(5.0), PLANE, "circulant"),
    "very rough": (k.Matern(0.1, 0.3), PLANE, "circulant"),
    "rotated": (k.Matern(2.5, [0.4, 0.1], rotation=30), PLANE, "circulant"),
    "gaussian": (k.Gaussian(0.05), PLANE, "circulant"),
    "long gaussian": (k.Gaussian(0.5), PLANE, "waves"),
    "spherical": (k.Spherical([0.4, 0.2], rotation=-50), PLANE, "circulant"),
    "linear": (k.Linear(), PLANE, "circulant"),
    "power": (k.Power(1.9), PLANE, "circulant"),
    "thin plate": (k.ThinPlate(), PLANE, "circulant"),
    "multiquadric": (k.Multiquadric(0.03), PLANE, "circulant"),
    "inverse": (k.InverseMultiquadric(0.05) + k.InverseQuadratic(0.1), PLANE, "circulant"),
    "line": (k.Matern(1.5, 0.2), LINE, "circulant"),
    "space": (k.Exponential([0.3, 0.3, 0.1]), SPACE, "circulant"),
    "cubic": (k.Cubic(), SPACE, "circulant"),
    "additive grid": (ADDITIVE, PLANE, "dense"),
    "seasonal grid": (SEASONAL, PLANE, "waves"),
    "uneven grid": (k.Spherical(0.3), UNEVEN, "vecchia"),
    "scattered": (k.Matern(1.5, 0.2), scattered(2), "vecchia"),
    "scattered thin plate": (k.ThinPlate(), scattered(2), "vecchia"),
    "scattered linear": (k.Linear(), scattered(3), "vecchia"),
    "scattered gaussian": (k.Gaussian(0.05), scattered(2), "waves"),
    "scattered quintic": (k.Quintic(), scattered(2), "waves"),
    "periodic": (k.Periodic(0.3, 0.2), scattered(1), "waves"),
    "four dimensions": (k.Matern(30, 0.5), scattered(4), "waves"),
    "spherical product": (k.Spherical(0.5).on(0, 1) * k.Gaussian(0.3).on(2), SPACE, "waves"),
    "sphere": (k.Exponential(0.5), SPHERE, "vecchia"),
    "smooth sphere": (k.Matern(3.5, 0.5), SPHERE, "waves"),
    "mapped": (
        k.Exponential(0.3).warped(np.square).scaled(lambda x: 1 + x[:, 0]),
        PLANE,
        "vecchia",
    ),
}
# For these, the cells around a tight cluster of sites do not screen off the others.
FALLBACKS = {"multiquadric": "waves", "inverse": "waves", "cubic": "vecchia"}


def monomials(x, degree):
    return PolynomialFeatures(degree).fit_transform(x) if degree >= 0 else x[:, :0]


def drawn(model, where, size):
    if isinstance(where, list):
        return grid_points(where), model.sample_grid(*where, size=size, rng=0).reshape(-1, size)
    return where, model.sample(where, size, rng=0)


def assert_prior(kernel, points, draws):
    rows, sums = watched_sums(points, np.random.default_rng(0))
    trend = np.linalg.qr(monomials(points[rows], kernel.min_degree))[0]
    for name, weights in sums.items():
        contrasts = weights - weights @ trend @ trend.T
        assert variance_excess(draws[rows], kernel(points[rows]), contrasts) < 1, name


@pytest.mark.parametrize("case", CASES)
def test_fields_have_the_variances_of_their_kernel(case):
    kernel, where, method = CASES[case]
    with only("draws", method):
        assert_prior(kernel, *drawn(RandomField(kernel), where, 600))


@pytest.mark.parametrize("case", CASES)
def test_conditional_draws_have_the_variances_of_the_posterior(case):
    kernel, where, method = CASES[case]
    rng, points = np.random.default_rng(1), grid_points(where) if isinstance(where, list) else where
    # Some on targets, some in a cluster, and some outside.
    x = points[rng.choice(len(points), 200, replace=False)]
    x[50:] += 0.02 * rng.standard_normal(x[50:].shape)
    x[150:] = x[149] + 0.01 * rng.standard_normal(x[150:].shape)
    noise = 1e-4 if method == "waves" else 1e-6
    gp = GaussianProcess(x, np.sin(3 * x[:, 0]), kernel, noise, max(kernel.min_degree, 0))
    with MethodLog() as log:
        draws = drawn(gp, where, 400)[1]
    ran = {(own.method, own.fallback_from) for own in log.records if own.result == "draws"}
    assert ran == {(FALLBACKS[case], method) if case in FALLBACKS else (method, None)}

    rows, sums = watched_sums(points, rng)
    p = monomials(x, gp.degree)
    system = np.block([[kernel(x) + noise * np.eye(len(x)), p], [p.T, np.zeros([p.shape[1]] * 2)]])
    cross = np.c_[kernel(points[rows], x), monomials(points[rows], gp.degree)]
    weights = np.linalg.solve(system, cross.T)
    covariance = kernel(points[rows]) - cross @ weights
    deviations = draws[rows] - (np.sin(3 * x[:, 0]) @ weights[: len(x)])[:, None]
    for name, own in sums.items():
        assert variance_excess(deviations, covariance, own, 1e-12) < 1, name


def test_a_smooth_custom_kernel_falls_back_to_the_dense_factor():
    with MethodLog() as log:
        assert_prior(k.Custom(bell), *drawn(RandomField(bell), PLANE, 400))
    assert [(own.method, own.fallback_from) for own in log.fallbacks] == [("dense", "vecchia")]


def test_at_many_points_a_rough_custom_kernel_is_right_and_a_smooth_one_warns():
    axes, rough = [np.linspace(0, 1, 101)] * 2, k.Custom(lambda x, y: np.exp(-5 * cdist(x, y)))
    with only("draws", "vecchia"):
        assert_prior(rough, *drawn(RandomField(rough), axes, 200))
    with pytest.warns(AccuracyWarning, match="too smooth"):
        assert np.abs(drawn(RandomField(bell), axes, 5)[1]).max() < 6


@pytest.mark.parametrize("method", ["circulant", "waves"])
def test_draws_are_normal_and_uncorrelated(method):
    where = PLANE if method == "circulant" else scattered(2)
    with only("draws", method):
        draws = drawn(RandomField(k.Gaussian(0.01)), where, 64)[1]
    assert kstest(draws[::7].ravel(), "norm").pvalue > 1e-4
    assert abs(kurtosis(draws.ravel())) < 0.08
    correlations = np.corrcoef(draws.T)[np.triu_indices(64, 1)]
    assert abs(correlations.mean()) < 0.005
    assert correlations.std() < 0.05


def test_normal_numbers_have_the_right_tails():
    axis = np.arange(1000.0)
    z = RandomField(k.Spherical(0.5)).sample_grid(axis, axis, size=4, rng=0).ravel()
    assert_allclose([z.var(), np.mean(z**4)], [1, 3], rtol=0.005)
    noise = GaussianProcess([0.0], [0.0], k.Exponential(variance=1e-12), 1.0)
    z = noise.sample_grid(axis, size=3000, rng=0, include_noise=True).ravel()
    assert kstest(z, "norm").pvalue > 1e-3
    assert_allclose(np.mean(np.abs(z) > 3.8), 1.447e-4, rtol=0.2)
