"""External drift, against the bordered system."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import drill_holes, field, relative, repeated, tracks, uniform
from samplets import GaussianProcess, Interpolator
from samplets.kernels import Exponential, ThinPlate
from textbook import Kriging, log_likelihood, radial, terms

KERNEL, FORMULA = Exponential(0.2), radial("Exponential", 0.2)


def drift(x):
    return np.c_[np.cos(9 * x[:, 0] * x[:, 1]), x[:, -1] > 0.6]


@functools.cache
def survey(points, n=1200):
    x = points(n)
    z = drift(x) + 0.1 * uniform(n, 2, 3)  # readings at one site differ in their covariates
    y = field(x) + z @ [2, -1] + 0.1 * np.random.default_rng(0).standard_normal(n)
    t = 1.2 * uniform(60, x.shape[1], 1) - 0.1
    return x, y, z, t, drift(t)


@pytest.mark.parametrize(
    ("points", "degree", "solver"),
    [
        (tracks, 2, "cg"),
        (tracks, 0, "cholesky"),
        (drill_holes, 1, "cg"),
        (repeated, -1, "cg"),
        (repeated, 1, "dense"),
    ],
)
def test_process(points, degree, solver):
    x, y, z, t, zt = survey(points)
    exact = Kriging(x, y, FORMULA, 0.01, degree, z)
    gp = GaussianProcess(x, y, KERNEL, 0.01, degree, solver, covariates=z)
    mean, covariance = exact.predict(t, zt)
    found, std = gp.predict(t, True, covariates=zt)
    assert relative(found, mean) < 1e-5
    assert_allclose(std, np.sqrt(np.diag(covariance)), rtol=0.02)
    assert_allclose(gp.predict(t, return_cov=True, covariates=zt)[1], covariance, atol=1e-4)
    assert_allclose(gp.trend_coefficients, exact.beta, atol=1e-4)
    assert relative(gp.trend_covariance, exact.beta_covariance()) < 1e-4
    assert gp.log_likelihood() == pytest.approx(log_likelihood(exact.c, y, exact.p), abs=0.3)
    draws = gp.sample(t[:4], 2000, rng=0, covariates=zt[:4])
    assert_allclose(draws.mean(axis=1), mean[:4], atol=0.1 * std[:4].max())
    assert_allclose(draws.std(axis=1), std[:4], rtol=0.07)
    again = pickle.loads(pickle.dumps(gp))
    assert_allclose(again.predict(t, True, covariates=zt), (found, std), rtol=1e-9)


def test_interpolator_with_its_grid_and_gradient():
    x, y, z, *_ = survey(tracks)
    f = Interpolator(x, np.c_[y, y**2], ThinPlate(), 1e-4, solver="cg", covariates=z)
    exact = Kriging(x, np.c_[y, y**2], radial("ThinPlate"), 1e-4, 1, z)
    xs, ys = np.linspace(0, 1, 9), np.linspace(1, 0, 7)
    t = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    assert relative(f(t, covariates=drift(t)), exact.predict(t, drift(t))[0]) < 1e-4
    assert relative(f.trend_coefficients[3:], exact.beta[3:]) < 1e-5
    image, slopes = f.on_grid(xs, ys, return_gradient=True, covariates=drift(t).reshape(9, 7, 2))
    assert relative(image.reshape(-1, 2), f(t, covariates=drift(t))) < 1e-6
    ahead, behind = (exact.predict(t + np.array([h, 0]), drift(t))[0] for h in (1e-5, -1e-5))
    assert relative(f.gradient(t)[..., 0], (ahead - behind) / 2e-5) < 1e-3
    assert relative(slopes.reshape(-1, 2, 2), f.gradient(t)) < 1e-5


@pytest.mark.parametrize(("unit", "offset"), [(1e-30, 0), (1e30, 0), (3600, 1.7e9)])
def test_any_units(unit, offset):
    x, y, z, t, zt = survey(tracks, 300)
    plain = GaussianProcess(x, y, KERNEL, 0.01, 0, covariates=z)
    other = GaussianProcess(x, y, KERNEL, 0.01, 0, covariates=z * [unit, 1] + [offset, 0])
    found = other.predict(t, True, covariates=zt * [unit, 1] + [offset, 0])
    assert_allclose(found, plain.predict(t, True, covariates=zt), atol=1e-7)
    assert_allclose(other.trend_coefficients[1:] * [unit, 1], plain.trend_coefficients[1:], 1e-7)
    assert_allclose(other.trend_covariance[1, 1] * unit**2, plain.trend_covariance[1, 1], 1e-7)


def test_dependent_covariates_are_left_out():
    x, y, z, t, zt = survey(tracks, 300)

    def padded(at, own):
        return np.c_[own, 3 * own[:, 0] - 1, at[:, 1], np.full(len(at), 7.0), np.zeros(len(at))]

    plain = GaussianProcess(x, y, KERNEL, 0.01, 1, covariates=z)
    gp = GaussianProcess(x, y, KERNEL, 0.01, 1, covariates=padded(x, z))
    found = gp.predict(t, True, covariates=padded(t, zt))
    assert_allclose(found, plain.predict(t, True, covariates=zt), atol=1e-8)
    assert_allclose(gp.trend_coefficients, np.r_[plain.trend_coefficients, np.zeros(4)], atol=1e-8)


def test_gaps_in_covariates_and_columns():
    x, y, z, t, zt = survey(tracks, 300)
    z, values = z.copy(), np.c_[y, -y]
    z[7, 0], values[:100, 1] = np.nan, np.nan
    with pytest.raises(ValueError, match=r"covariates.*row 7"):
        GaussianProcess(x, y, KERNEL, 0.01, 0, covariates=z)
    gp = GaussianProcess(x, values, KERNEL, 0.01, 0, covariates=z, nan_policy="omit_cells")
    mean, std = gp.predict(t, True, covariates=zt)
    for j, rows in enumerate([np.arange(300) != 7, np.arange(300) >= 100]):
        exact = Kriging(x[rows], values[rows, j], FORMULA, 0.01, 0, z[rows])
        assert_allclose((mean[:, j], std[:, j]), exact.deviations(t, zt), atol=1e-7)
        assert_allclose(gp.trend_coefficients[:, j], exact.beta, atol=1e-7)
        assert_allclose(gp.trend_covariance[..., j], exact.beta_covariance(), atol=1e-7)


def test_coefficients_are_those_of_monomials_in_the_callers_units():
    x = uniform(200, 3) * [10, 1, 100] + [50, -3, 0]
    beta = np.arange(1.0, 11.0)
    f = Interpolator(x, terms(x, 2) @ beta, KERNEL, degree=2)
    assert_allclose(f.trend_coefficients, beta, rtol=1e-6)


def test_bad_covariates():
    x, y, z, t, zt = survey(tracks, 300)
    gp = GaussianProcess(x, y, KERNEL, 0.01, 0, covariates=z)
    for call, cause in [
        (lambda: gp.predict(t), "fitted with covariates"),
        (lambda: gp.mean(t), "fitted with covariates"),
        (lambda: gp.sample(t), "fitted with covariates"),
        (lambda: gp.on_grid([0, 1], [0, 1]), "fitted with covariates"),
        (lambda: gp.predict(t, covariates=zt[:, 0]), r"shape \(60, 2\)"),
        (lambda: gp.predict(t, covariates=zt.T), r"shape \(60, c\)"),
        (lambda: gp.predict(t, covariates=np.nan * zt), "covariates.*row 0"),
        (lambda: gp.on_grid([0, 1, 2], [0, 1], covariates=np.ones((2, 3, 2))), r"\(3, 2, c\)"),
        (lambda: GaussianProcess(x, y, KERNEL, covariates=z[1:]), r"shape \(300, c\)"),
        (lambda: GaussianProcess(x, y, KERNEL, 0.1).predict(t, covariates=zt), "fitted without"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("solver", ["cg", "dense"])
def test_leaving_out_the_site_on_which_a_covariate_leans(solver):
    x, rng = uniform(1500, 2), np.random.default_rng(0)
    y, alone, rest = rng.standard_normal(1500), np.arange(1500) == 7, np.arange(1500) != 7
    z = np.where(alone, 1, 1e-4 * rng.standard_normal(1500))
    mean, std = Kriging(x[rest], y[rest], FORMULA, 0.1, 0, z[rest]).deviations(x[alone], z[alone])
    found = GaussianProcess(x, y, KERNEL, 0.1, 0, solver, covariates=z).loo_residuals(True)
    assert_allclose(np.array(found)[:, alone], [y[7] - mean, np.sqrt(std**2 + 0.1)], rtol=0.02)
    with pytest.raises(ValueError, match="undetermined"):
        GaussianProcess(x, y, KERNEL, 0.1, 0, solver, covariates=1.0 * alone).loo_residuals()
