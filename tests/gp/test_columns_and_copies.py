"""Copied rows, columns in different units, and gaps that differ by column."""

import numpy as np
import pytest
import sklearn.gaussian_process
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import field, repeated, uniform
from samplets import GaussianProcess, Interpolator
from samplets.kernels import Matern, ThinPlate
from samplets.sklearn import GaussianProcessRegressor

X, T = uniform(300, 2), uniform(20, 2, 1)
NOISE = np.random.default_rng(0).standard_normal((300, 3))
Y = np.c_[field(X), field(X[:, ::-1]), field(1 - X)] + 0.2 * NOISE
GAPPY = np.where(uniform(300, 3, 2) < [0.2, 0.2, 0], np.nan, Y)
GAPPY[X[:, 0] > 0.8, 0] = np.nan  # so that its box differs too


@pytest.mark.parametrize(
    "spoil", [lambda a: a, np.float32, lambda a: np.round(a, 6)], ids=["same", "single", "printed"]
)
@pytest.mark.parametrize("y", [Y[:, 0], Y, np.round(Y[:, 0], 1)], ids=["one", "three", "rounded"])
def test_copied_rows_count_once(y, spoil):
    once = GaussianProcess.fit(X, y, Matern(), degree=0)
    x, y = np.r_[X, spoil(X[:150])], np.r_[y, spoil(y[:150])]
    with pytest.warns(
        UserWarning, match=r'150 rows repeat .* row 300 does of row 0.*copies="keep"'
    ):
        twice = GaussianProcess.fit(x, y, Matern(), degree=0)
    assert twice.noise == pytest.approx(once.noise)
    assert_allclose(twice.predict(T, True), once.predict(T, True), atol=1e-6)
    assert_allclose(twice.loo_residuals(), once.loo_residuals()[np.r_[:300, :150]], atol=1e-6)


def test_copies_on_request():
    x, y = np.r_[X, X[:150]], np.r_[Y[:, 0], Y[:150, 0]]
    assert GaussianProcess.fit(x, y, Matern(), copies="drop").noise == pytest.approx(0.04, rel=0.3)
    assert GaussianProcess.fit(x, y, Matern(), copies="keep").noise < 1e-6
    known = GaussianProcess.fit(x, y, Matern(), 0.04)
    assert_allclose(known.predict(T), GaussianProcess(x, y, known.kernel, 0.04).predict(T))
    with pytest.raises(ValueError, match="copies must be one of"):
        GaussianProcess.fit(x, y, Matern(), copies=True)


@pytest.mark.parametrize("reading", [lambda v: np.round(v, 1), np.round, lambda v: v.clip(0.5)])
def test_readings_that_tie_by_chance_are_no_copies(reading):
    x = repeated(900, count=60)
    y = reading(field(x) + 0.5 * NOISE.ravel())
    found, kept = (
        GaussianProcess.fit(x, y, Matern(), degree=0, copies=c) for c in ("auto", "keep")
    )
    assert found.noise == kept.noise


def copied_rows(x, y):
    options = {"fixed": ["variance", "length_scale"], "copies": "drop", "nan_policy": "omit_cells"}
    return GaussianProcess.fit(x, y, Matern(), 1.0, **options)._native.copied_rows()


def close_readings(case):
    """Distinct ones, which lie as near each other as rounded copies would."""
    noise, rows = NOISE[:200, 0], np.arange(200)
    if case == "bursts":
        t = 1.7e9 + 86400 * (rows // 5) + rows % 5
        return t, 101325 + 10 * np.sin(t / 5e5) + 0.003 * noise
    if case == "plot":
        x = np.r_[X[:160], 1e5 * X[160:200]]
        return x, field(x / 1e5) + 0.05 * noise
    t = rows % 100 / 99  # each column in rows of its own
    return t, np.where((rows < 100)[:, None] == [True, False], np.c_[t, t], np.nan)


@pytest.mark.parametrize("case", ["bursts", "plot", "gaps"])
def test_close_readings_are_no_copies(case):
    assert copied_rows(*close_readings(case)) == []


def test_a_trend_that_joining_would_spoil_is_named():
    x = np.r_[0.5 + 1e-5 * X[:50], X[50:]]
    y = np.c_[np.where(np.arange(300) < 50, Y[:, 0], np.nan), Y[:, 1]]
    with pytest.warns(samplets.AccuracyWarning, match="column 0 covers so little"):
        Interpolator(x, y, Matern(), 0.1, 3, nan_policy="omit_cells")


def test_a_constant_target_keeps_a_unit_scale():
    model = GaussianProcessRegressor(noise=0.01, optimize=False, normalize_y=True)
    assert model.fit(X, np.full(300, 0.1)).predict([[50, 50]], return_std=True)[1] > 1


def test_omitting_rows_says_what_it_costs():
    with pytest.warns(UserWarning, match=r'column 2 loses \d+ of its 300 .*"omit_cells"'):
        Interpolator(X, GAPPY, Matern(), 0.04, nan_policy="omit")
    with pytest.raises(ValueError, match="column 1 of values has no finite entry"):
        Interpolator(X, Y * [1, np.nan, 1], Matern(), nan_policy="omit_cells")


def test_each_column_keeps_its_own_values():
    x, smoothing = np.r_[X[:-1], [[np.nan, 0]]], 0.01 + X[:, 0] / 10
    y = np.c_[GAPPY, 2 * GAPPY[:, 0]]
    f = Interpolator(x, y, ThinPlate(), smoothing, 2, nan_policy="omit_cells")
    for j, column in enumerate(y.T):
        alone = Interpolator(x, column, ThinPlate(), smoothing, 2, nan_policy="omit")
        assert_allclose(f(T)[:, j], alone(T), atol=1e-8)
        assert_allclose(f.gradient(T)[:, j], alone.gradient(T), atol=1e-7)
        assert_allclose(f.coefficients[:, j], alone.coefficients, atol=1e-8)


def test_a_process_with_gaps_and_scales_is_that_of_each_column():
    scales, kernel = np.array([1, 1000, 0.01]), Matern(1.5, 0.3)
    y = GAPPY * scales
    gp = GaussianProcess(X, y, kernel, 0.04, 1, nan_policy="omit_cells", column_scales=scales)
    draws, total = gp.sample(T, 2000, rng=0), 0
    for j, scale in enumerate(scales):
        alone = GaussianProcess(
            X, y[:, j], scale**2 * kernel, 0.04 * scale**2, 1, nan_policy="omit"
        )
        for ask in (
            lambda g: g.predict(T, True, include_noise=True),
            lambda g: g.predict(T, return_cov=True),
            lambda g: g.loo_residuals(return_std=True),
        ):
            for whole, own in zip(ask(gp), ask(alone), strict=True):
                assert_allclose(whole[..., j], own, atol=1e-6 * np.nanmax(np.abs(own)))
        mean, std = alone.predict(T, True)
        assert np.abs((draws[:, j].mean(axis=1) - mean) / std).max() < 0.1
        assert_allclose(draws[:, j].std(axis=1), std, rtol=0.08)
        total += alone.log_likelihood()
    assert gp.log_likelihood() == pytest.approx(total)


def test_scales_are_estimated_with_gaps():
    y = np.c_[GAPPY * [1, 1000, 0.01], np.full(300, 7.0)]
    options = {"degree": 0, "nan_policy": "omit_cells"}
    with pytest.warns(UserWarning, match="column 3 does not vary"):
        gp = GaussianProcess.fit(X, y, Matern(), column_scales="auto", **options)
    assert_allclose(np.sqrt(gp.noise) * gp.column_scales[:3], [0.2, 200, 0.002], rtol=0.15)
    three = GaussianProcess.fit(X, y[:, :3], Matern(), column_scales="auto", **options)
    assert three.estimation.log_likelihood == pytest.approx(three.log_likelihood(), abs=1e-4)
    given = GaussianProcess.fit(X, y[:, :3], Matern(), column_scales=[1, 1000, 0.01], **options)
    assert given.noise == pytest.approx(0.04, rel=0.15)
    assert given.estimation.log_likelihood == pytest.approx(given.log_likelihood(), abs=1e-4)
    with pytest.raises(ValueError, match="noise must be None"):
        GaussianProcess.fit(X, Y, Matern(), 0.1, column_scales="auto")
    with pytest.raises(ValueError, match="column_scales must be 1 or 3 positive"):
        GaussianProcess(X, Y, Matern(), 0.1, column_scales=[1, 0, 1])


def test_the_regressor_scales_each_target_on_request():
    y = Y * [1, 1000, 1]
    with pytest.warns(UserWarning, match="column 1 varies .* normalize_y=True"):
        shared = GaussianProcessRegressor().fit(X, y).predict(T, True)[1]
    assert_array_equal(shared[:, 0], shared[:, 1])
    std = GaussianProcessRegressor(normalize_y=True).fit(X, y).predict(T, True)[1]
    for j in range(3):
        assert_allclose(
            std[:, j], GaussianProcessRegressor().fit(X, y[:, j]).predict(T, True)[1], 0.2
        )

    y = y - y.mean(axis=0)
    kernel = sklearn.gaussian_process.kernels.Matern(0.3)
    theirs = sklearn.gaussian_process.GaussianProcessRegressor(
        kernel, alpha=0.1, optimizer=None, normalize_y=True
    )
    ours = GaussianProcessRegressor(
        Matern(1.5, 0.3), noise=0.1, degree=None, optimize=False, normalize_y=True
    )
    expected = theirs.fit(X, y).predict(T, return_cov=True)[1]
    assert_allclose(ours.fit(X, y).predict(T, return_cov=True)[1], expected, rtol=1e-5, atol=1e-9)


def test_copies_are_found_where_half_the_values_are_zero():
    rain = np.maximum(Y[:, 0] - np.median(Y[:, 0]), 0)
    with pytest.warns(UserWarning, match="80 rows repeat"):
        gp = GaussianProcess.fit(np.r_[X, X[:80]], np.r_[rain, rain[:80]], Matern())
    assert gp.noise == pytest.approx(GaussianProcess.fit(X, rain, Matern()).noise)


def test_rain_that_ties_by_chance_is_no_copy():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = np.repeat(rng.random((100, 2)), 2, axis=0)
        rain = np.where(rng.random(200) < 0.3, rng.gamma(0.8, 8, 200), 0).round(1)
        assert copied_rows(x, rain) == []


@pytest.mark.parametrize("decimals", [3, 4])
def test_coarsely_rounded_copies_do_not_pass_in_silence(decimals):
    x, y = np.r_[X, X[:200]], np.r_[Y[:, 0], Y[:200, 0].round(decimals)]
    with pytest.warns(UserWarning, match="such as 0 and 300, agree too well"):
        GaussianProcess.fit(x, y, Matern())
    assert GaussianProcess.fit(x, y, Matern(), copies="keep").noise < 1e-5


def test_precise_repeats_are_no_copies():
    x = np.r_[X, X[:80]]
    y = field(x) + 1e-3 * np.random.default_rng(0).standard_normal(380)
    assert GaussianProcess.fit(x, y, Matern(2.5)).noise == pytest.approx(1e-6, rel=0.4)


@pytest.mark.parametrize("order", [1, -1])
def test_the_more_precise_of_two_copies_stays(order):
    noise = np.repeat([100, 0.01][::order], 300)
    x, y = np.r_[X, X], np.r_[Y[:, 0], Y[:, 0]]
    gp = GaussianProcess.fit(x, y, Matern(), noise=noise, nugget=True, copies="drop")
    alone = GaussianProcess.fit(X, Y[:, 0], Matern(), noise=0.01, nugget=True)
    assert_allclose(gp.predict(T), alone.predict(T), atol=1e-4)


def test_a_column_in_one_fold_does_not_cost_the_others_their_scores():
    folds = np.arange(300) // 100
    values = np.c_[Y[:, 0], np.where(folds == 0, Y[:, 1], np.nan)]
    gp = GaussianProcess(X, values, Matern(1.5, 0.3), 0.04, nan_policy="omit_cells")
    with pytest.warns(UserWarning, match="column 1 has values in one fold only"):
        found = gp.cross_validate(folds)
    alone = GaussianProcess(X, Y[:, 0], Matern(1.5, 0.3), 0.04).cross_validate(folds)
    assert_allclose(found.rmse, [alone.rmse, np.nan])
