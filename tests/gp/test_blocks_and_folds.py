"""Block kriging, grids of deviations and cross-validation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import norm

from helpers import drill_holes, field, tracks, uniform
from samplets import GaussianProcess
from samplets.kernels import Exponential, Linear, Matern
from textbook import Kriging, draw, radial

MODELS = {
    "rough": (Exponential(0.1), radial("Exponential", 0.1)),
    "turned": (Matern(1.5, [0.3, 0.1], rotation=30), radial("Matern", [0.3, 0.1], 30)),
    "intrinsic": (Linear(), radial("Linear")),
}


def observed(x):
    return field(x) + 0.1 * np.random.default_rng(0).standard_normal(len(x))


@pytest.mark.parametrize("solver", ["cg", "dense"])
@pytest.mark.parametrize(
    ("model", "block"), [("rough", [0.1, 0.05]), ("turned", [0.2, 0]), ("intrinsic", 0.08)]
)
def test_blocks_are_means_of_many_points(model, block, solver):
    x, (kernel, formula) = tracks(800), MODELS[model]
    y, centres = observed(x), np.r_[uniform(4, 2, 1), x[:2]]
    z, zc = x[:, 0] ** 2, np.arange(6.0) / 6
    exact = Kriging(x, y, formula, 0.01, 1, z)
    gp = GaussianProcess(x, y, kernel, 0.01, 1, solver, covariates=z)
    mean, std = gp.predict(centres, True, block=block, covariates=zc)
    line = (np.arange(30) + 0.5) / 30 - 0.5
    offsets = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2) * block
    for i, centre in enumerate(centres):
        each, covariance = exact.predict(centre + offsets, np.full(900, zc[i]))
        assert mean[i] == pytest.approx(each.mean(), abs=1e-3)
        assert std[i] == pytest.approx(np.sqrt(covariance.mean()), rel=0.02)


def test_a_block_of_a_brownian_bridge():
    gp = GaussianProcess([0.0, 1.0], [0.0, 2.0], Linear())
    mean, std = gp.predict([0.5], True, block=1.0)
    assert mean[0] == pytest.approx(1)
    assert std[0] == pytest.approx(np.sqrt(2 / 12), rel=0.01)


@pytest.mark.parametrize("block", [None, 0.05])
def test_grids_are_predictions_at_their_points(block):
    x = drill_holes(600)
    values = np.c_[observed(x), x[:, 0]]
    values[:50, 0] = np.nan
    gp = GaussianProcess(
        x, values, Matern(1.5, 0.3), 0.01, 0, covariates=x[:, 1], nan_policy="omit_cells"
    )
    axes = [0.1, 0.5, 0.6], [0.9, 0.2], [0.0, 0.3, 0.4, 1.0]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    more = {"return_std": True, "include_noise": 0.01, "block": block}
    found = gp.on_grid(*axes, covariates=cells[..., 1], **more)
    listed = gp.predict(cells.reshape(-1, 3), covariates=cells[..., 1].ravel(), **more)
    assert_allclose(found, np.reshape(listed, (2, 3, 2, 4, 2)), atol=1e-6)
    assert gp.on_grid([], [1], [2], covariates=np.empty((0, 1, 1))).shape == (0, 1, 1, 2)


@pytest.mark.parametrize(
    ("model", "solver", "count"),
    [("rough", "cg", 3), ("turned", "auto", 8), ("intrinsic", "auto", 8), ("intrinsic", "cg", 3)],
)
def test_folds_are_predicted_from_the_others(model, solver, count):
    x, (kernel, formula) = tracks(700), MODELS[model]
    y, z, noise = observed(x), np.sin(7 * x[:, 1]), 0.01 + 0.02 * x[:, 0]
    groups = np.array(list("abcdefgh"))[(x[:, 0] * 23).astype(int) % count]
    cv = GaussianProcess(x, y, kernel, noise, 1, solver, covariates=z).cross_validate(groups)
    for group in set(groups):
        out = groups == group
        rest = Kriging(x[~out], y[~out], formula, noise[~out], 1, z[~out])
        mean, std = rest.deviations(x[out], z[out])
        assert_allclose(cv.residuals[out], y[out] - mean, atol=1e-4)
        assert_allclose(cv.std[out], np.sqrt(std**2 + noise[out]), rtol=0.02)
    assert_allclose(cv.predicted + cv.residuals, y)
    assert cv.rmse == pytest.approx(np.sqrt(np.mean(cv.residuals**2)))
    assert cv.coverage == np.mean(np.abs(cv.residuals) < 1.959964 * cv.std)


def test_crps_is_its_integral():
    x = uniform(6, 1)
    cv = GaussianProcess(x, field(x), Exponential(), 0.01).cross_validate(3)
    each = [
        quad(lambda u, s=s: norm.cdf(u / s) ** 2, -9, r)[0]
        + quad(lambda u, s=s: norm.sf(u / s) ** 2, r, 9)[0]
        for r, s in zip(cv.residuals, cv.std, strict=True)
    ]
    assert cv.crps == pytest.approx(np.mean(each), rel=1e-6)


def test_random_folds_gaps_and_copies():
    x = uniform(150, 2)
    y = observed(x)
    y[3] = np.nan
    gp = GaussianProcess.fit(
        np.r_[x, x[10:40]], np.r_[y, y[10:40]], Matern(), None, 0, nan_policy="omit", copies="drop"
    )
    cv = gp.cross_validate()
    assert_array_equal(np.isnan(cv.residuals), np.arange(180) == 3)
    assert_array_equal(cv.residuals[150:], cv.residuals[10:40])
    assert cv.rmse == pytest.approx(np.sqrt(np.nanmean(cv.residuals[:150] ** 2)))
    assert cv.rmse == gp.cross_validate(10).rmse != gp.cross_validate(10, rng=1).rmse
    assert_allclose(gp.cross_validate(np.arange(180)).residuals, gp.loo_residuals())


def test_bad_input():
    x = uniform(30, 2)
    gp = GaussianProcess(x, field(x), Exponential(), 0.01, 0, covariates=np.arange(30) < 5)
    plain = GaussianProcess(x, field(x), Exponential(), 0.01)
    for call, cause in [
        (lambda: gp.cross_validate(1), "from 2 to"),
        (lambda: gp.cross_validate(31), "from 2 to"),
        (lambda: gp.cross_validate(2.5), "integer"),
        (lambda: gp.cross_validate([0, 1]), r"one label per point \(30\)"),
        (lambda: gp.cross_validate(np.zeros(30)), "two different labels"),
        (lambda: gp.cross_validate(np.r_[np.nan, np.arange(29)]), "missing"),
        (lambda: gp.cross_validate([None] + 29 * ["a"]), "missing"),
        (lambda: gp.cross_validate(np.arange(30) // 10), "trend is undetermined"),
        (lambda: plain.predict(x, block=-1), "block"),
        (lambda: plain.predict(x, block=[1, 2, 3]), "block"),
        (lambda: plain.predict(x, block=1, return_cov=True), "block"),
        (lambda: plain.on_grid([0, 1], return_std=True), "2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_no_cell_of_a_rough_field_settles_by_chance():
    """On a line, the mean of the exponential kernel over a cell has a closed form."""
    x, centres = uniform(1500, 1), 0.1 + 0.8 * uniform(3000, 1, 1)
    y = draw(radial("Exponential", 0.2), x, 0)
    gp = GaussianProcess(x, y, Exponential(0.2), degree=None)

    def integral(ends):
        return 0.2 * np.sign(ends - x.T) * -np.expm1(-np.abs(ends - x.T) / 0.2)

    means = (integral(centres + 0.01) - integral(centres - 0.01)) / 0.02
    errors = gp.predict(centres, block=0.02) - means @ gp.mean.coefficients
    assert np.mean(np.abs(errors) > 5e-3 * np.sqrt(np.mean(y**2))) < 0.005


def test_an_observation_that_is_switched_off_does_not_change_a_block():
    x, y = uniform(2000, 2), np.r_[-9999, np.random.default_rng(0).standard_normal(1999)]
    noise = np.r_[1e14, np.full(1999, 0.01)]
    (mean, std), (own_mean, own_std) = (
        GaussianProcess(x[i:], y[i:], Exponential(0.2), noise[i:]).predict(
            [[0.5, 0.5]], True, block=0.2
        )
        for i in (0, 1)
    )
    assert mean == pytest.approx(own_mean, abs=1e-3)
    assert std == pytest.approx(own_std, rel=0.02)


@pytest.mark.parametrize("solver", ["dense", "cg"])
def test_a_fixed_discretisation_is_the_mean_over_its_points(solver):
    x, centres = uniform(800, 2), uniform(5, 2, 1)
    gp = GaussianProcess(x, field(x), Exponential(0.1), 0.05, 0, solver)
    offsets = np.array([(a, b) for a in (-0.05, 0.05) for b in (-0.1, 0, 0.1)])
    mean, std = gp.predict(centres, True, block=[0.2, 0.3], discretisation=[2, 3])
    for i, centre in enumerate(centres):
        points, covariance = gp.predict(centre + offsets, return_cov=True)
        assert mean[i] == pytest.approx(points.mean(), abs=1e-5)
        assert std[i] == pytest.approx(np.sqrt(covariance.mean()), rel=0.02)
