"""`fit` without a kernel."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import drill_holes, field, stations, tracks, uniform
from samplets import GaussianProcess
from samplets.sklearn import GaussianProcessRegressor
from textbook import Kriging, directions, draw, log_likelihood, radial, terms


def two_scales(x, y):
    return radial("Matern", 0.015)(x, y) + radial("Exponential", 0.5, 0, 3)(x, y)


@pytest.mark.parametrize(
    ("x", "truth", "slope", "name", "degree"),
    [
        (uniform(400, 2), radial("Exponential", 0.1), 0, "Exponential", 0),
        (uniform(400, 2), radial("Matern", 0.05), 8, "Matern(1.5)", 1),
        (tracks(600), radial("Matern", [0.3, 0.05], 50), 0, "Matern(1.5), rotated", 0),
        (stations(600, count=30), radial("Exponential", [0.3, 0.3, 0.02]), 0, "per axis", 0),
        (drill_holes(600), radial("Exponential", [1, 0.1, 0.3], 40), 0, "rotated", 0),
        (uniform(900, 1) * 6, two_scales, 0, " + ", 0),
    ],
)
def test_it_finds_the_model_that_made_the_data(x, truth, slope, name, degree):
    y = 100 + draw(truth, x, 0.01) + slope * x[:, 0]
    gp = GaussianProcess.fit(x, y)
    best = gp.estimation.candidates[0]
    assert best.model.endswith(name) or (name == " + " and name in best.model)
    assert best.degree == gp.degree == degree
    assert best.bic == min(c.bic for c in gp.estimation.candidates)
    assert best.bic == pytest.approx(best.n_parameters * np.log(len(x)) - 2 * best.log_likelihood)
    assert best.model in str(gp.estimation)
    c = gp.kernel(x) + gp.noise * np.eye(len(x))
    restricted = gp.estimation.method == "reml"
    exact = log_likelihood(c, y, terms(x, degree), restricted)
    assert gp.estimation.log_likelihood == pytest.approx(exact, abs=1e-5)
    assert pickle.loads(pickle.dumps(gp)).estimation == gp.estimation


def test_a_hundred_points_are_not_overfitted():
    truth, plain, excess, covered = radial("Exponential", 0.2), 0, [], []
    for seed in range(20):
        x = uniform(400, 2, seed)
        y = draw(truth, x, 0.05, seed)
        gp = GaussianProcess.fit(x[:100], y[:100])
        plain += gp.estimation.candidates[0].n_parameters == 4
        mean, std = gp.predict(x[100:], return_std=True, include_noise=True)
        ideal = Kriging(x[:100], y[:100], truth, 0.05).predict(x[100:])[0]
        excess.append(np.linalg.norm(mean - y[100:]) / np.linalg.norm(ideal - y[100:]))
        covered.append(np.mean(np.abs(mean - y[100:]) < 1.96 * std))
    assert plain >= 16
    assert np.mean(excess) < 1.04
    assert 0.92 < np.mean(covered) < 0.97


def test_a_large_survey_is_compared_on_a_sample_and_fitted_whole(limits):
    limits.thinned, limits.exact = 400, 0
    x = tracks(1500)
    y = draw(radial("Matern", [0.3, 0.05], 50), x, 0.01)
    gp = GaussianProcess.fit(
        x, np.c_[y, np.r_[y[:900], np.full(600, np.nan)]], nan_policy="omit_cells"
    )
    assert gp.estimation.candidates[0].model == "Matern(1.5), rotated"
    c = gp.kernel(x) + gp.noise * np.eye(1500)
    exact = sum(log_likelihood(c[:n, :n], y[:n], terms(x[:n], 0)) for n in (900, 1500))
    assert gp.estimation.log_likelihood == pytest.approx(exact, abs=1)
    assert gp.estimation.candidates[0].log_likelihood < 0.5 * exact


def test_the_long_scale_of_a_large_survey_comes_from_points_that_lie_apart(limits):
    limits.thinned = 600
    x = uniform(1500, 1) * 8
    gp = GaussianProcess.fit(x, draw(two_scales, x, 0.01))
    short, long = sorted(part.length_scale for part in gp.kernel.parts)
    assert (short, long) == (pytest.approx(0.015, rel=0.4), pytest.approx(0.5, rel=0.7))
    assert {"0.length_scale", "1.length_scale"} < set(gp.estimation.standard_errors)


def test_repeated_stations_settle_the_long_scale_too(limits):
    limits.thinned = 600
    x = np.repeat(uniform(1000, 1) * 8, 3, axis=0)
    y = draw(two_scales, x, 0.01)
    gp = GaussianProcess.fit(x, y)
    lengths = max(part.length_scale for part in gp.kernel.parts)
    free = GaussianProcess.fit(x, y, gp.kernel, degree=0)
    # Its estimate comes from a sample, so it is not the maximum on all sites.
    assert abs(np.log(lengths / max(part.length_scale for part in free.kernel.parts))) > 1e-3
    assert lengths == pytest.approx(0.5, rel=0.7)


def test_a_column_that_the_trend_explains_does_not_sway_the_choice():
    x, height = uniform(800, 2), uniform(800, 1, 1)[:, 0]
    y = draw(radial("Matern", [0.4, 0.05], 30), x, 0.01)
    with pytest.warns(UserWarning, match="column 1 does not vary"):
        gp = GaussianProcess.fit(x, np.c_[y, height], covariates=height, column_scales="auto")
    assert gp.kernel.rotation == pytest.approx(30, abs=5)


def test_a_column_with_two_values_keeps_the_trend_constant():
    x = uniform(200, 2)
    y = np.c_[draw(radial("Matern", 0.3), x, 0.01), np.r_[0.1, 0.5, np.full(198, np.nan)]]
    gp = GaussianProcess.fit(x, y, nan_policy="omit_cells")
    assert {candidate.degree for candidate in gp.estimation.candidates} == {0}


def test_an_offset_along_parallel_tracks_makes_no_needle():
    line, along = np.divmod(np.arange(480), 40)
    x = np.c_[line / 12, along / 40] @ directions(30, 2)
    y = field(x) + np.random.default_rng(0).standard_normal(12)[line]
    gp = GaussianProcess.fit(x, y)
    assert all(np.ptp(np.log(part.length_scale)) < np.log(20) for part in gp.kernel.parts)


def test_units_and_offsets_do_not_change_the_choice():
    x, t = uniform(200, 2), uniform(20, 2, 1)
    y = draw(radial("Matern", [0.5, 0.1], 20), x, 0.01)
    plain = GaussianProcess.fit(x, y).predict(t, True)
    shift = np.array([5e5, 6e6])
    mean, std = GaussianProcess.fit(3e4 * x + shift, 1e-9 * y + 1e-6).predict(3e4 * t + shift, True)
    assert_allclose([(mean - 1e-6) * 1e9, std * 1e9], plain, atol=5e-3)


@pytest.mark.parametrize("n", [2, 3, 5, 12])
@pytest.mark.parametrize("d", [1, 2, 4])
def test_few_points(n, d):
    x = uniform(n, d)
    mean, std = GaussianProcess.fit(x, field(x)).predict(uniform(5, d, 1), return_std=True)
    assert np.all(np.abs(mean) < 5)
    assert np.all(std < 50)


def test_what_is_given_is_kept():
    x = uniform(200, 2)
    z = np.cos(20 * x[:, 0])
    y = field(x) + 2 * z
    gp = GaussianProcess.fit(x, y, noise=1e-4, degree=2, covariates=z, method="reml")
    assert (gp.noise, gp.degree, gp.estimation.method) == (1e-4, 2, "reml")
    assert gp.trend_coefficients[-1] == pytest.approx(2, abs=0.01)
    with pytest.warns(UserWarning, match="do not vary"):
        assert_allclose(GaussianProcess.fit(x, np.full(200, 3.0)).predict([[2, 2]]), 3)


def test_the_regressor():
    import pandas as pd

    x = uniform(200, 2)
    z = np.cos(20 * x[:, 0])
    y = draw(radial("Matern", [0.5, 0.1], 20), x, 0.01) + 2 * z
    frame = pd.DataFrame({"east": x[:, 0], "height": z, "north": x[:, 1]})
    ours = GaussianProcessRegressor("auto", covariates=["height"], method="reml").fit(frame, y)
    gp = GaussianProcess.fit(x, y, degree=0, covariates=z, method="reml")
    assert_allclose(ours.predict(frame, True), gp.predict(x, True, covariates=z))
    assert_allclose(ours.trend_coef_, gp.trend_coefficients)

    ours.set_params(kernel=gp.kernel, kernel__rotation=10, fixed=["rotation"], covariates=[1])
    assert ours.fit(frame.to_numpy(), y).kernel_.rotation == 10
    with pytest.raises(ValueError, match="must name columns"):
        ours.set_params(covariates=["depth"]).fit(frame, y)
