"""Kriging with kernels that have a variogram but no variance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import drill_holes, field, relative, repeated, tracks, uniform
from samplets import GaussianProcess
from samplets.kernels import Exponential, Linear, Power, ThinPlate
from textbook import Kriging, log_likelihood, radial


def nested(x, y):
    return radial("Linear")(x, y) + radial("Exponential", 0.05)(x, y)


@pytest.mark.parametrize(
    ("x", "kernel", "formula", "noise", "degree", "solver"),
    [
        (uniform(1500, 2), Linear(), radial("Linear"), 0.0, 0, "cg"),
        (uniform(900, 1), Linear(), radial("Linear"), 1e-3, 0, "cg"),
        (tracks(1500), Power(1.4), radial("Power"), 1e-3, 1, "cg"),
        (tracks(1500), ThinPlate(0.2), radial("ThinPlate", 0.2), 1e-2, 1, "cg"),
        (drill_holes(1200), Linear(), radial("Linear"), 1e-2, 0, "cg"),
        (repeated(900), Linear() + Exponential(0.05), nested, 1e-2, 0, "cg"),
        (uniform(700, 2), Linear(), radial("Linear"), 1e-3, 0, "cholesky"),
        (uniform(300, 2), ThinPlate(), radial("ThinPlate"), 0.0, 2, "dense"),
    ],
)
def test_matches_the_bordered_system(x, kernel, formula, noise, degree, solver):
    n, d = x.shape
    y = field(x) + noise**0.5 * np.random.default_rng(0).standard_normal(n)
    t = np.r_[1.4 * uniform(100, d, 1) - 0.2, x[:20] + 2e-3, np.full((1, d), 30.0)]
    exact = Kriging(x, y, formula, noise, degree)
    given = None if degree == kernel.min_degree else degree
    gp = GaussianProcess(x, y, kernel, noise, given, solver)
    mean, covariance = exact.predict(t)
    std = np.sqrt(np.diag(covariance))
    assert relative(gp.predict(t), mean) < 1e-4
    assert_allclose(gp.predict(t, True)[1], std, rtol=0.02)
    found = gp.predict(t[-30:], return_cov=True)[1]
    assert np.abs((found - covariance[-30:, -30:]) / np.outer(std[-30:], std[-30:])).max() < 0.02
    assert gp.log_likelihood() == pytest.approx(log_likelihood(exact.c, y, exact.p, True), abs=0.3)
    assert_allclose(gp.sample(t[:5], 1500, rng=0).std(axis=1), std[:5], rtol=0.08)

    residuals, deviations = gp.loo_residuals(True)
    others = Kriging(x[1:], y[1:], formula, noise, degree).deviations(x[:1])
    assert residuals[0] == pytest.approx(y[0] - others[0][0], rel=0.02, abs=1e-5)
    assert deviations[0] == pytest.approx(np.sqrt(others[1][0] ** 2 + noise), rel=0.02)


def test_brownian_bridge():
    gp = GaussianProcess([0.0, 1.0], [0.0, 2.0], Linear())
    mean, std = gp.predict([0.25, 3.0], return_std=True)
    assert_allclose(mean, [0.5, 2.0])
    assert_allclose(std**2, [2 * 0.25 * 0.75, 2 * 2.0])


def test_only_the_level_is_unknown():
    x = uniform(200, 2)
    z = np.sin(20 * x[:, 0])
    gp = GaussianProcess(x, field(x) + z, Linear(), 0.01, covariates=z)
    nearly = Kriging(x, field(x) + z, lambda a, b: 99 + radial("Linear")(a, b), 0.01, 0, z)
    assert gp.trend_covariance[0, 0] == np.inf
    assert gp.trend_covariance[1, 1] == pytest.approx(nearly.beta_covariance()[1, 1], rel=1e-6)


def test_too_low_a_degree_is_refused():
    x = uniform(50, 2)
    with pytest.raises(ValueError, match="degree"):
        GaussianProcess(x, field(x), ThinPlate(), degree=0)
    with pytest.raises(ValueError, match="do not determine"):
        GaussianProcess(x[:, [0, 0]], field(x), ThinPlate()).predict(x, return_std=True)
