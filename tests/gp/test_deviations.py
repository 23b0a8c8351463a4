"""Deviations, covariances and leave-one-out: within 2 % at every target, on surveys."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import samplets
from helpers import drill_holes, field, repeated, stations, tracks, uniform
from methods import only
from samplets.kernels import Exponential, Gaussian, Matern, Periodic

N = 3000
SURVEYS = {
    "stations": (stations(N), Exponential(0.5).on(0, 1) * Exponential(0.1).on(2), 0.01),
    "smooth stations": (stations(N), Matern(1.5, 0.5).on(0, 1) * Matern(1.5, 0.05).on(2), 0.1),
    "weekly": (stations(N), Matern(1.5, 0.3).on(0, 1) * Periodic(0.07).on(2), 0.1),
    "additive": (stations(1500), Exponential(0.3).on(0, 1) + Exponential(0.1).on(2), 0.1),
    "tracks": (tracks(N), Matern(1.5, 0.2), 1e-3),
    "exact tracks": (tracks(N), Exponential(0.2), 0.0),
    "drill holes": (drill_holes(N), Exponential([0.3, 0.3, 0.1]), 0.01),
    "repeated": (repeated(N), Matern(1.5, 0.2), 0.2 + uniform(N, 1)[:, 0]),
    "nearly repeated": (repeated(N, jitter=1e-3), Exponential(0.2), 1.0),
    "heavy noise": (uniform(N, 2), Gaussian(0.3), 1.0),
    "many weak": (uniform(N, 2), Exponential(1e-4) + Exponential(10.0), 4000.0),
    "fading cycle": (100 * uniform(N, 1), Periodic(1.0) * Matern(1.5, 20.0), 0.1),
}
# The method, and the share of the targets that it must answer. Where neighbours screen poorly, an
# exact answer is cheaper for so few sites.
METHODS = {
    "smooth stations": ("local", 0.7),
    "weekly": ("local", 0.15),
    "tracks": ("local", 0.5),
    "repeated": ("local", 0.3),
    "additive": ("low rank", 0.9),
    "heavy noise": ("low rank", 0.9),
    "fading cycle": ("low rank", 0.9),
    "many weak": ("dense", 0.9),
}


def factor(x, kernel, noise):
    return scipy.linalg.cholesky(kernel(x) + np.diag(np.broadcast_to(noise, len(x))), lower=True)


def covariance(x, kernel, lower, targets):
    cross = scipy.linalg.solve_triangular(lower, kernel(x, targets), lower=True)
    return kernel(targets) - cross.T @ cross


@pytest.mark.parametrize("name", SURVEYS)
def test_within_two_percent_everywhere(name):
    x, kernel, noise = SURVEYS[name]
    y = field(x) + np.sqrt(noise) * np.random.default_rng(0).standard_normal(len(x))
    inside = x.min(axis=0) + np.ptp(x, axis=0) * (1.2 * uniform(100, x.shape[1], 1) - 0.1)
    targets = np.r_[inside, x[::100] + 1e-4]
    lower = factor(x, kernel, noise)
    gp = samplets.GaussianProcess(x, y, kernel, noise, solver="cg")
    exact = np.sqrt(np.diag(covariance(x, kernel, lower, targets)))
    with samplets.MethodLog() as log:
        assert_allclose(gp.predict(targets, return_std=True)[1], exact, rtol=0.02)
    method, share = METHODS.get(name, ("local", 0.9))
    assert log.counts("deviation").get(method, 0) >= share * len(targets), log

    precision = np.diag(scipy.linalg.lapack.dpotri(lower, lower=True)[0])
    residuals, std = gp.loo_residuals(return_std=True)
    assert_allclose(std, precision**-0.5, rtol=0.02)
    expected = scipy.linalg.cho_solve((lower, True), y) / precision
    assert_allclose(residuals, expected, rtol=0.02, atol=1e-4 * std.min())


def test_daily_stations_beyond_the_dense_solver():
    """On a full table of stations × days the oracle is a Kronecker product."""
    space, time = Exponential(0.5), Exponential(0.1)
    x, targets = stations(30_000, count=100), uniform(1500, 3, 1) * [1, 1, 3]
    (a, u), (b, v) = (np.linalg.eigh(k) for k in (space(x[:100, :2]), time(x[::100, 2])))
    here, now = space(targets[:, :2], x[:100, :2]) @ u, time(targets[:, 2], x[::100, 2]) @ v
    exact = np.sqrt(1 - np.sum(here**2 @ (1 / (np.outer(a, b) + 0.01)) * now**2, axis=1))
    gp = samplets.GaussianProcess(x, field(x), space.on(0, 1) * time.on(2), 0.01, rtol=1e-3)
    with only("deviation", "local"):
        assert_allclose(gp.predict(targets, return_std=True)[1], exact, rtol=0.02)


@pytest.mark.parametrize(
    ("kernel", "points"),
    [
        (Gaussian(0.1), uniform(6000, 2)),
        (Gaussian([0.3, 0.05], rotation=30), tracks(6000)),
        (Gaussian(0.4), drill_holes(6000)),
        (Matern(4.5, 0.5) + Gaussian(0.1), uniform(6000, 2)),
    ],
)
def test_smooth_fields_under_noise_take_compressed_observations(kernel, points):
    noise = 0.02 * np.exp(3 * uniform(len(points), 1, 2)[:, 0])
    targets = np.r_[1.2 * uniform(300, points.shape[1], 1) - 0.1, points[::100]]
    exact = np.diag(covariance(points, kernel, factor(points, kernel, noise), targets)) ** 0.5
    gp = samplets.GaussianProcess(points, field(points), kernel, noise, solver="cg")
    with samplets.MethodLog() as log:
        assert_allclose(gp.predict(targets, return_std=True)[1], exact, rtol=0.005)
    assert log.counts("deviation")["low rank"] > 0.9 * len(targets)


def test_covariance_that_cancels_ten_digits():
    x, targets, kernel = uniform(4000, 2), uniform(8, 2, 1), Matern(2.5, 1.0)
    gp = samplets.GaussianProcess(x, kernel(x, targets[:1])[:, 0], kernel, 1e-10, solver="cg")
    exact = covariance(x, kernel, factor(x, kernel, 1e-10), targets)
    deviations = np.sqrt(np.diag(exact))
    error = gp.predict(targets, return_cov=True)[1] - exact
    assert np.abs(error / np.outer(deviations, deviations)).max() < 0.02
    assert_allclose(gp.predict(targets, return_std=True)[1], deviations, rtol=0.02)


@pytest.mark.parametrize("solver", ["cg", "cholesky", "dense"])
def test_repeated_sites_merge_exactly(solver):
    """Some readings are exact; the trend tells apart what the kernel cannot."""
    x = np.c_[repeated(600, count=25), uniform(600, 1)]
    kernel, noise = Exponential(0.3).on(0, 1), 0.1 + uniform(600, 1, 1)[:, 0]
    noise[np.unique(x[:, 0], return_index=True)[1][::4]] = [0, 1e-20, 0, 1e-20, 0, 0, 0]
    y = field(x) + np.sqrt(noise) * np.random.default_rng(0).standard_normal(600)
    matrix, trend = kernel(x) + np.diag(noise), np.c_[np.ones(600), x]
    inverse = np.linalg.inv(np.block([[matrix, trend], [trend.T, np.zeros((4, 4))]]))[:600, :600]
    gp = samplets.GaussianProcess(x, y, kernel, noise, 1, solver, rtol=1e-10)
    residuals, std = gp.loo_residuals(return_std=True)
    assert_allclose(std, np.diag(inverse) ** -0.5, rtol=1e-4)
    assert_allclose(residuals, inverse @ y / np.diag(inverse), atol=1e-4)
    expected = -0.5 * (y @ inverse @ y + np.linalg.slogdet(2 * np.pi * matrix)[1])
    assert gp.log_likelihood() == pytest.approx(expected, abs=1e-3)


def test_a_cycle_takes_few_steps():
    """Neighbours by distance would all lie in one month."""
    x = np.c_[uniform(4000, 2), np.random.default_rng(0).integers(0, 24, 4000) / 12]
    kernel = Matern(1.5, 0.1).on(0, 1) * Periodic(1.0).on(2)
    assert samplets.Interpolator(x, field(x), kernel, 1e-3, solver="cg").info.steps < 20
