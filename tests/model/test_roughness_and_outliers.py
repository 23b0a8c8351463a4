"""Deviations that follow the roughness, outliers, and anisotropy that must earn its place."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import field, matern, sphere, tracks, uniform
from samplets import GaussianProcess
from samplets.datasets import load_relief
from samplets.kernels import Exponential, Matern


def draw(x, seed=0, nu=0.5, length=0.2):
    lower = np.linalg.cholesky(matern(x, x, nu, length) + 1e-9 * np.eye(len(x)))
    return lower @ np.random.default_rng(seed).standard_normal(len(x))


def amplitude(x):
    return np.exp(1.3 * np.sin(5 * x[:, 0]))


@pytest.fixture(scope="module")
def uneven():
    x = uniform(1500, 2)
    return GaussianProcess.fit(x, amplitude(x) * draw(x), Exponential(), degree=0, local_scale=True)


@pytest.mark.parametrize("layout", [uniform(2000, 2), tracks(2000)])
def test_coverage_holds_where_it_is_calm_and_where_it_is_rough(layout):
    targets = uniform(1000, 2, 1)
    both = np.r_[layout, targets]
    y, truth = np.split(amplitude(both) * draw(both, length=0.05), [len(layout)])
    spreads = []
    for local in False, True:
        gp = GaussianProcess.fit(layout, y, Exponential(), degree=0, local_scale=local)
        mean, std = gp.predict(targets, True, True)
        z = ((truth - mean) / std)[np.argsort(amplitude(targets))].reshape(4, -1)
        spreads.append(np.abs(np.log(z.std(axis=1))).max())
    assert spreads[1] < 0.55 < 1 < spreads[0]


def test_relief_is_covered_in_each_fifth_by_roughness():
    x, y = (each[:6000] for each in load_relief())
    plain, local = (samplets.krige(x, y, Exponential(), local_scale=s) for s in (False, True))
    assert np.ptp(plain.cross_validate(5).coverage_by_roughness) > 0.1
    assert_allclose(local.cross_validate(5).coverage_by_roughness, 0.94, atol=0.04)


def test_local_deviations_do_not_depend_on_the_order_of_the_sites():
    # These points lie on a grid, so a tiny shift breaks the ties of the ordering in another way.
    x, y = load_relief()
    alps = np.all((x >= [4, 43]) & (x <= [18, 50]), axis=1)
    x, y = x[alps], y[alps]
    shifts = 1e-10 * np.random.default_rng(0).standard_normal((4, 2600, 2))
    fits = [samplets.krige(x[:2600] + shift, y[:2600], Exponential()) for shift in shifts]
    assert all(gp.local_scale for gp in fits)
    first, *others = (gp.predict(x[2600:], True)[1] for gp in fits)
    assert np.quantile(np.abs(np.log(others / first)), 0.9) < 0.1


@pytest.mark.parametrize("count", [5, 300])
def test_a_hidden_value_does_not_widen_its_own_interval(uneven, count):
    x, folds = uniform(1500, 2), np.arange(1500) % count
    y, hidden = amplitude(x) * draw(x), folds == 0
    plain, changed = (
        GaussianProcess(x, values, uneven.kernel, uneven.noise, 0).cross_validate(folds)
        for values in (y, y + 50 * hidden)
    )
    assert_allclose(changed.roughness[hidden], plain.roughness[hidden], rtol=1e-6)
    assert np.any(changed.roughness > 2 * plain.roughness)
    # The local scale is a power of such a roughness.
    local = uneven.cross_validate(folds)
    assert np.corrcoef(np.log(local.std / plain.std), np.log(local.roughness))[0, 1] > 0.99


def test_even_fields_get_no_local_scale():
    x = uniform(300, 2)
    fits = (samplets.krige(x, draw(x, seed), Exponential(), transform=None) for seed in range(30))
    assert sum(gp.local_scale for gp in fits) <= 2


def test_covariances_blocks_and_draws_agree_with_the_local_scale(uneven):
    steps = np.array([-0.02, 0, 0.02])
    nodes = 0.3 + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    std, covariance = uneven.predict(nodes, True)[1], uneven.predict(nodes, return_cov=True)[1]
    plain = GaussianProcess(uniform(1500, 2), np.zeros(1500), uneven.kernel, uneven.noise, 0)
    assert np.all(std > 1.2 * plain.predict(nodes, True)[1])
    assert_allclose(covariance.diagonal(), std**2, rtol=1e-6)
    block = uneven.predict([[0.3, 0.3]], True, block=0.06, discretisation=3)[1]
    assert_allclose(block**2, covariance.mean(), rtol=0.01)
    assert_allclose(uneven.sample(nodes, 4000, rng=0).std(axis=1), std, rtol=0.05)
    far = [[30.0, 30.0]]
    assert_allclose(uneven.predict(far, True)[1], plain.predict(far, True)[1], rtol=0.3)
    assert_array_equal(pickle.loads(pickle.dumps(uneven)).predict(nodes, True)[1], std)


def test_a_blunder_is_named_by_its_row_and_still_counts():
    x = uniform(300, 2)
    y = field(x) + 0.05 * np.random.default_rng(0).standard_normal(300)
    y[[2, 17, 120]] = np.nan, 9.0, -40.0
    with pytest.warns(UserWarning, match="outliers.*rows 120 and 17"):
        gp = GaussianProcess.fit(x, y, nan_policy="omit")
    assert gp.outliers.tolist() == pickle.loads(pickle.dumps(gp)).outliers.tolist() == [120, 17]
    kept = GaussianProcess.fit(x, y, nan_policy="omit", outliers="keep")
    assert len(kept.outliers) == 0
    assert_array_equal(kept.predict(x), gp.predict(x))


@pytest.mark.parametrize("make", [GaussianProcess.fit, samplets.krige])
def test_downweighting_restores_the_clean_error(make):
    x, y = load_relief()
    deep = np.flatnonzero(y < -1500)
    (x, t), (y, truth) = (np.split(each[deep[:4000]], 2) for each in (x, y))
    clean = make(x, y, Exponential(), degree=0)
    y[:10] *= -1
    robust = make(x, y, Exponential(), degree=0, outliers="downweight")
    assert set(robust.outliers[:10]) == set(range(10))
    errors = [
        np.sqrt(np.mean((gp.predict(t, True, True)[0] - truth) ** 2)) for gp in (clean, robust)
    ]
    assert errors[1] < 1.05 * errors[0]


@pytest.mark.parametrize("n", [300, 3000, 20_000])
def test_rough_relief_has_no_outliers(n):
    x, y = (each[-n:] for each in load_relief())
    assert len(GaussianProcess.fit(x, y, Exponential(), degree=0).outliers) == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_isotropic_rain_and_hot_spots_do_not_streak():
    streaks = 0
    for seed in range(40):
        x = uniform(70, 2, seed)
        f = draw(x, seed, 1.5, 0.15)
        y = (
            np.round(20 * np.maximum(f - 0.8, 0) ** 1.5, 1)
            if seed % 2
            else np.r_[50, np.exp(f[1:] / 3)]
        )
        lengths = GaussianProcess.fit(x, y).kernel.parts[0].length_scale
        streaks += np.max(lengths) > 2.5 * np.min(lengths)
    assert streaks <= 1


def test_anisotropy_on_the_sphere_links_no_distant_places():
    x = sphere(500)
    y = np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1]) + 0.1 * np.random.default_rng(0).normal(size=500)
    for part in GaussianProcess.fit(x, y).kernel.parts:
        *_, middle, longest = np.sort(np.resize(part.length_scale, 3))
        assert longest < 4 * middle


@pytest.mark.parametrize("stations", [1, 20])
def test_a_season_is_found_and_carries_the_forecast(stations):
    months = 72 if stations > 1 else 150
    places = uniform(stations, 2)
    x = np.c_[np.tile(places, (months, 1)), np.repeat(np.arange(months), stations)]
    weather = Matern(0.5, 0.3).on(0, 1) * Exponential(2.0).on(2)
    rng = np.random.default_rng(0)
    y = 0.3 * np.linalg.cholesky(weather(x)) @ rng.standard_normal(len(x))
    y += (1 + x[:, 0]) * np.cos(2 * np.pi * x[:, 2] / 12 + x[:, 1])
    past = x[:, 2] < months - 12
    x = x if stations > 1 else x[:, 2]
    gp = GaussianProcess.fit(x[past], y[past])
    assert gp.estimation.candidates[0].model.endswith("season")
    assert gp.kernel.parts[-1].period == 12
    assert "season of period 12" in str(gp)
    assert np.sqrt(np.mean((gp.predict(x[~past]) - y[~past]) ** 2)) < 0.45
