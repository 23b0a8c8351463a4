"""Results that are easily missed in silence, against closed forms and dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from helpers import field, uniform
from samplets import GaussianProcess, MethodLog
from samplets.kernels import Exponential, Gaussian, Matern
from textbook import Kriging, draw, log_likelihood, radial


def exponential_means(lags, size, length):
    """The covariance of a cell with points at these lags, and with itself."""

    def integral(h):
        return np.sign(h) * length * (1 - np.exp(-np.abs(h) / length))

    s = size / length
    cross = (integral(lags + size / 2) - integral(lags - size / 2)) / size
    return cross, 2 * (s - 1 + np.exp(-s)) / s**2


def gaussian_means(lags, size, length):
    s, scale = size / length / 2**0.5, length * 2**0.5
    cross = (erf((lags + size / 2) / scale) - erf((lags - size / 2) / scale)) * np.pi**0.5 / 2 / s
    return cross, (np.pi**0.5 * s * erf(s) - 1 + np.exp(-(s**2))) / s**2


def at_point(lags, size, length):
    return np.exp(-np.abs(lags) / length), 1.0


ALONG = Exponential(0.05).on(0)
# A kernel, a cell, and for each axis the closed form of its factor and its length.
CELLS = {
    "interval": (Exponential(0.05), [0.1], [(exponential_means, 0.05)]),
    "square": (ALONG * Exponential(0.05).on(1), [0.1, 0.1], 2 * [(exponential_means, 0.05)]),
    "long": (ALONG * Exponential(0.05).on(1), [0.5, 0.01], 2 * [(exponential_means, 0.05)]),
    "smooth": (Gaussian(0.04), [0.3, 0.1], 2 * [(gaussian_means, 0.04)]),
    "over time": (
        ALONG * Exponential(0.3).on(1),
        [0.2, 0],
        [(exponential_means, 0.05), (at_point, 0.3)],
    ),
}


@pytest.mark.parametrize("solver", ["dense", "cg"])
@pytest.mark.parametrize("name", CELLS)
def test_every_block_keeps_its_promise(name, solver):
    kernel, size, factors = CELLS[name]
    d, noise = len(size), 1e-3
    x, centres = uniform(100 * d**2, d), uniform(300 // d**2, d, 1)
    matrix = kernel(x) + noise * np.eye(len(x))
    y = np.linalg.cholesky(matrix) @ np.random.default_rng(2).standard_normal(len(x))
    each = [f(centres[:, [a]] - x[:, a], size[a], length) for a, (f, length) in enumerate(factors)]
    cross, prior = (np.prod(part, axis=0) for part in zip(*each, strict=True))
    weights = np.linalg.solve(matrix, cross.T)

    gp = GaussianProcess(x, y, kernel, noise, solver=solver)
    mean, std = gp.predict(centres, True, block=size)
    assert_allclose(mean, y @ weights, atol=1e-3 * y.std(), rtol=0)
    assert_allclose(std, np.sqrt(prior - np.sum(cross.T * weights, axis=0)), rtol=0.02)


def test_a_kink_beside_the_end_of_a_block():
    """It lies outside all nodes of a Gauss rule."""
    centres = np.linspace(0.46, 0.5, 21)
    gp = GaussianProcess([-9.0, 0.0, 9.0], [0.0, 1.0, 0.0], Exponential(0.6))
    cross = exponential_means(centres[:, None] - [-9, 0, 9], 1.0, 0.6)[0]
    found = [gp.predict([centre], block=1.0)[0] for centre in centres]
    assert_allclose(found, cross @ gp.mean.coefficients, atol=1e-3 * 0.577, rtol=0)


def test_a_block_with_the_nugget_of_a_point_warns():
    x = uniform(50, 2)
    gp = GaussianProcess(x, field(x), Exponential(0.2), 0.09, 0)
    with pytest.warns(UserWarning, match="nugget of one point"):
        gp.predict(x[:1], True, True, block=0.3)
    with pytest.warns(UserWarning, match="nugget of one point"):
        gp.on_grid([0.5], [0.5], return_std=True, include_noise=True, block=[0.3, 0])
    plain, noisy = (gp.predict(x[:1], True, noise, block=0.3)[1] for noise in (False, 0.01))
    assert_allclose(noisy**2, plain**2 + 0.01, rtol=0.04)
    assert gp.predict(x[:1], True, True, block=0)[1] > 0.3


@pytest.mark.parametrize(("solver", "degree"), [("dense", 0), ("dense", 2), ("cg", 1)])
def test_a_loose_rtol_leaves_the_uncertainty_of_a_trend_alone(solver, degree):
    x, targets, noise = uniform(1200, 2), uniform(2000, 2, 1), 1e-6
    y = draw(radial("Gaussian", 0.1), x, noise)
    exact = Kriging(x, y, radial("Gaussian", 0.1), noise, degree)
    gp = GaussianProcess(x, y, Gaussian(0.1), noise, degree, solver, rtol=1e-3)
    covariance = exact.predict(targets)[1]
    std = np.sqrt(covariance.diagonal())
    assert_allclose(gp.predict(targets, True)[1], std, rtol=0.02)

    error = gp.predict(targets[:30], return_cov=True)[1] - covariance[:30, :30]
    assert np.abs(error / np.outer(std[:30], std[:30])).max() < 0.02

    nodes, weights = np.polynomial.legendre.leggauss(12)
    line = exact.predict(0.5 + np.outer(nodes / 2, [0.1, 0]))[1]
    block = gp.predict([[0.5, 0.5]], True, block=[0.1, 0])[1]
    assert_allclose(block, np.sqrt(weights @ line @ weights) / 2, rtol=0.02)

    bordered = np.block([[exact.c, exact.p], [exact.p.T, np.zeros(2 * exact.p.shape[1:])]])
    variance = 1 / np.linalg.inv(bordered).diagonal()[: len(x)]
    residuals, deviations = gp.loo_residuals(True)
    assert_allclose(deviations, np.sqrt(variance), rtol=0.02)
    assert np.abs((residuals - variance * exact.weights[: len(x)]) / deviations).max() < 0.02 * 4


def test_likelihoods_by_probes_are_within_their_bounds():
    solvers = []
    for seed in range(12):
        x = uniform(500, 1 + seed % 2, seed)
        formula = radial("Matern", 0.3)
        y = draw(formula, x, 0.1, seed)
        gp = GaussianProcess(x, y, Matern(1.5, 0.3), 0.1, solver="cg")
        exact = log_likelihood(formula(x, x) + 0.1 * np.eye(500), y, np.empty((500, 0)))
        with MethodLog() as log:
            value, error = gp.log_likelihood(return_error=True)
        assert abs(value - exact) <= error + 1e-6 <= 0.105
        solvers += log.counts("likelihood")
    assert solvers.count("cg") >= 6


def test_the_likelihood_counts_the_error_of_the_fit():
    """Blunders make the squares large, and so their error under a loose rtol."""
    x = uniform(1500, 2)
    y = field(x)
    y[:5] += 30
    formula = radial("Matern", 0.2)
    exact = log_likelihood(formula(x, x) + 1e-4 * np.eye(1500), y, np.ones((1500, 1)))
    gp = GaussianProcess(x, y, Matern(1.5, 0.2), 1e-4, 0, "cg", rtol=1e-3)
    assert gp.log_likelihood() == pytest.approx(exact, abs=0.115, rel=0)
