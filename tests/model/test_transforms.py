"""Results in the values' units after a transformation, against closed forms and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import samplets
from helpers import matern, uniform
from samplets import GaussianProcess
from samplets.kernels import Matern

X, T = uniform(150, 2), uniform(12, 2, 1)
KERNEL, NOISE = Matern(1.5, 0.2), 0.15
COVARIANCE = matern(X, X, 1.5, 0.2) + NOISE * np.eye(len(X))
Z = np.linalg.cholesky(COVARIANCE) @ np.random.default_rng(0).standard_normal(len(X))
Y = np.exp(Z)


def posterior(z, targets):
    cross = matern(targets, X, 1.5, 0.2)
    gain = np.linalg.solve(COVARIANCE, cross.T).T
    return gain @ z, matern(targets, targets, 1.5, 0.2) - gain @ cross.T


def simulated(gp, targets, count=100_000):
    """Draws of the transformed field from the dense posterior, a row each."""
    mean, covariance = posterior(gp.transform(Y), targets)
    return np.random.default_rng(1).multivariate_normal(mean, covariance, count, method="eigh")


def averaged_over_noise(gp, field):
    grid = np.linspace(field.min(), field.max(), 500)
    errors = np.sqrt(NOISE) * norm.ppf((np.arange(2000) + 0.5) / 2000)
    return np.interp(field, grid, gp.transform.inverse(grid[:, None] + errors).mean(axis=1))


def test_the_logarithm_has_its_closed_forms():
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform="log")
    m, c = posterior(Z, T)
    s2 = c.diagonal()
    mean = np.exp(m + (s2 + NOISE) / 2)
    assert_allclose(gp.predict(T), mean, rtol=1e-5)
    assert_allclose(gp.mean(T), mean, rtol=1e-5)
    assert_allclose(gp.transformed_mean(T), m, atol=1e-5)
    for noisy in False, True:
        variance, centre = s2 + NOISE * noisy, m + NOISE / 2 * (not noisy)
        assert_allclose(gp.predict(T, True, noisy), [mean, mean * np.expm1(variance) ** 0.5], 1e-5)
        expected = np.outer(mean, mean) * np.expm1(c + NOISE * noisy * np.eye(len(T)))
        assert_allclose(gp.predict(T, False, noisy, return_cov=True)[1], expected, atol=1e-5)
        levels = np.exp(centre[:, None] + np.outer(variance**0.5, norm.ppf([0.05, 0.9])))
        assert_allclose(gp.quantile(T, [0.05, 0.9], noisy), levels, rtol=1e-5)
        chance = norm.sf(np.log(1.5), centre, variance**0.5)
        assert_allclose(gp.exceedance(T, 1.5, noisy), chance, atol=1e-5)
    assert_array_equal(gp.exceedance(T, [-1.0, 0.0]), 1)


def test_plain_values_have_normal_quantiles():
    gp = GaussianProcess(X, np.c_[Z, -Z], KERNEL, NOISE)
    m, c = posterior(Z, T)
    found = gp.quantile(T, [0.1, 0.5, 0.999])
    assert found.shape == (12, 2, 3)
    assert_allclose(found[:, 1].T, norm.ppf([[0.1], [0.5], [0.999]], -m, c.diagonal() ** 0.5), 1e-4)
    assert_allclose(gp.exceedance(T, 0.3)[:, 0], norm.sf(0.3, m, c.diagonal() ** 0.5), atol=1e-5)


@pytest.mark.parametrize("transform", ["box-cox", 0.5, "normal-score"])
@pytest.mark.parametrize("noisy", [False, True])
def test_points_match_simulation(transform, noisy):
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform=transform)
    assert_allclose(gp.transform.inverse(gp.transform(Y)), Y)
    field = simulated(gp, T)
    errors = np.sqrt(NOISE) * np.random.default_rng(2).standard_normal(field.shape)
    draws = gp.transform.inverse(field + errors) if noisy else averaged_over_noise(gp, field)
    mean, std = gp.predict(T, True, noisy)
    assert_allclose(mean, draws.mean(axis=0), rtol=0.01)
    assert_allclose(std, draws.std(axis=0), rtol=0.03)
    covariance = gp.predict(T, False, noisy, return_cov=True)[1]
    assert np.abs((covariance - np.cov(draws.T)) / np.outer(std, std)).max() < 0.05
    assert_allclose(np.mean(draws <= gp.quantile(T, 0.2, noisy), axis=0), 0.2, atol=0.01)
    assert_allclose(gp.exceedance(T, 1.2, noisy), np.mean(draws > 1.2, axis=0), atol=0.01)
    own = gp.sample(T, 4000, rng=0)
    assert own.min() > 0
    assert np.abs((own.mean(axis=1) - mean) / std).max() < 0.07


@pytest.mark.parametrize("transform", ["log", 0.25, "normal-score"])
@pytest.mark.parametrize("discretisation", [None, 2])
def test_blocks_average_the_values_and_not_their_transforms(transform, discretisation):
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform=transform)
    side = discretisation or 14
    steps = 0.3 * ((np.arange(side) + 0.5) / side - 0.5)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    options = {"block": 0.3, "discretisation": discretisation}
    for centre in T[:3]:
        draws = averaged_over_noise(gp, simulated(gp, centre + offsets, 20_000)).mean(axis=1)
        mean, std = gp.predict([centre], True, **options)
        assert_allclose(mean, draws.mean(), rtol=0.015)
        assert_allclose(std, draws.std(), rtol=0.05)
        assert np.mean(draws <= gp.quantile([centre], 0.9, **options)) == pytest.approx(
            0.9, abs=0.02
        )


def test_validation_is_in_the_values_units():
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform="log")
    cv, precision = gp.cross_validate(np.arange(len(X))), np.linalg.inv(COVARIANCE)
    s = precision.diagonal() ** -0.5
    m = Z - precision @ Z * s**2
    mean, z = np.exp(m + s**2 / 2), (Z - m) / s
    assert_allclose(cv.predicted, mean, rtol=1e-4)
    assert_allclose(cv.residuals, Y - mean, atol=1e-4)
    assert_allclose(cv.std, mean * np.expm1(s**2) ** 0.5, rtol=1e-4)
    crps = Y * (2 * norm.cdf(z) - 1) - 2 * mean * (norm.cdf(z - s) + norm.cdf(s / 2**0.5) - 1)
    assert cv.crps == pytest.approx(crps.mean(), rel=0.005)
    assert cv.coverage == np.mean(np.abs(z) < 1.96)


@pytest.mark.parametrize("transform", ["box-cox", "normal-score", "auto"])
def test_rain_is_unbiased_and_never_negative(transform):
    x = uniform(1600, 2, 3)
    lower = np.linalg.cholesky(matern(x, x, 1.5, 0.05) + 0.02 * np.eye(len(x)))
    rain = np.round(
        9 * np.maximum(lower @ np.random.default_rng(0).normal(size=1600) - 0.4, 0) ** 1.5, 1
    )
    gp = GaussianProcess.fit(x[:800], rain[:800], transform=transform)
    assert gp.predict(x[800:]).mean() == pytest.approx(rain[800:].mean(), rel=0.12)
    assert gp.quantile(x[800:], 0.001, True).min() == 0
    wet = gp.exceedance(x[800:], 0, True)
    assert wet.mean() == pytest.approx(np.mean(rain[800:] > 0), abs=0.04)
    assert np.mean((wet - (rain[800:] > 0)) ** 2) < 0.6 * np.var(rain > 0)


def test_auto_keeps_normal_values_and_transforms_skewed_ones():
    plain = samplets.krige(X, 50 + Z)
    assert plain.transform is None
    assert not plain.local_scale
    assert plain.kernel == GaussianProcess.fit(X, 50 + Z).kernel
    skewed = samplets.krige(X, np.exp(1.5 * Z))
    assert skewed.transform.power != 1
    assert skewed.quantile(5 * T, 1e-6, True).min() > 0
    assert all(word in str(skewed) for word in ("sill", "range", "nugget"))
    assert samplets.krige(X, Y, noise=0.1).transform is None


def test_columns_have_their_own_transformations_and_are_saved(tmp_path):
    values = np.c_[np.exp(1.5 * Z), 50 + Z]
    values[::7, 0] = np.nan
    gp = samplets.krige(X, values, nan_policy="omit_cells")
    assert [each is None for each in gp.transform] == [False, True]
    samplets.save(tmp_path / "model.samplets", gp)
    for restored in samplets.load(tmp_path / "model.samplets"), pickle.loads(pickle.dumps(gp)):
        assert_array_equal(restored.predict(T, True), gp.predict(T, True))
        assert str(restored) == str(gp)


def test_rasters_have_layers_of_quantiles_and_exceedance():
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform="log")
    ds = samplets.raster(gp, 0.25, quantiles=[0.1, 0.9], exceedance=2.0, include_noise=True)
    cells = np.stack(np.meshgrid(ds.x, ds.y), axis=-1).reshape(-1, 2)
    assert_allclose(ds["mean"].values.ravel(), gp.predict(cells), rtol=1e-5)
    upper = ds["quantiles"].sel(quantile=0.9).values.ravel()
    assert_allclose(upper, gp.quantile(cells, 0.9, True), rtol=1e-5)
    assert_allclose(ds["exceedance"].values.ravel(), gp.exceedance(cells, 2.0, True), atol=1e-5)


def test_bad_input_names_its_cause():
    spoilt = Y.copy()
    spoilt[[0, 3, 40]] = np.nan, 0, -1
    gp = GaussianProcess(X, Y, KERNEL, NOISE, transform="log")
    for call, text in [
        (
            lambda: GaussianProcess.fit(X, spoilt, transform="log", nan_policy="omit"),
            "rows 3 and 40",
        ),
        (lambda: GaussianProcess(X[1:], spoilt[1:], KERNEL, transform="box-cox"), "row 39;"),
        (lambda: GaussianProcess(X, Y, KERNEL, transform="auto"), "only fit"),
        (lambda: GaussianProcess(X, Y, KERNEL, transform="sqrt"), "transform must be"),
        (lambda: GaussianProcess(X, Y, KERNEL, transform=-1), "from 0 to 2"),
        (lambda: GaussianProcess.fit(X, Y, outliers="drop"), "outliers must be"),
        (lambda: gp.quantile(T, 95), "between 0 and 1"),
        (lambda: gp.exceedance(T, np.nan), "finite"),
        (lambda: gp.predict(T, True, True, block=0.1), "cannot be added to a block"),
        (lambda: gp.predict(T, discretisation=3), "needs a block"),
        (lambda: gp.predict(T, block=0.1, discretisation=[2, 0]), "positive counts"),
    ]:
        with pytest.raises(ValueError, match=text):
            call()
    with pytest.raises(AttributeError, match="transformed_mean"):
        gp.mean.gradient(T)


@pytest.mark.parametrize("values", [np.full(40, 3.0), np.zeros(40), np.arange(40) % 2, Y[:3]])
@pytest.mark.parametrize("transform", ["auto", "box-cox", "normal-score"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_degenerate_values_give_finite_maps(values, transform):
    gp = samplets.krige(X[: len(values)], values, transform=transform)
    mean, std = gp.predict(T, True, True)
    assert np.isfinite([std, gp.exceedance(T, 0.5), gp.quantile(T, 0.3)]).all()
    assert_allclose(mean, values.mean(), atol=2 * np.ptp(values) + 1e-3)
