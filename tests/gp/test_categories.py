"""Categorical covariates, against generalised least squares with indicators made by hand."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
import samplets.dask
from helpers import field, matern, uniform
from samplets import GaussianProcess, Interpolator
from samplets.kernels import Exponential

X, T = uniform(60, 2), uniform(6, 2, seed=1)
NAMES = ["clay", "peat", "sand"]
SOIL = [NAMES[i] for i in np.arange(60) ** 2 % 5 % 3 + (np.arange(60) % 7 == 0)]
HEIGHT = uniform(60, 1, seed=2)[:, 0]
Y = field(X) + 3 * HEIGHT + [5.0 * NAMES.index(name) for name in SOIL]
ASKED, HIGH = ["sand", "peat"] * 3, np.linspace(0, 1, 6)  # without the first level
KERNEL = Exponential(0.3)


def terms(soil, height=None):
    indicators = np.array([[name == level for level in NAMES] for name in soil], float)
    return indicators if height is None else np.c_[indicators, height]


def kriged(known, asked, targets=T, rows=slice(None)):
    """The mean, its deviation, and the trend. The indicators sum to a constant."""
    x, y, known = X[rows], Y[rows], known[rows]
    p = known.shape[1]
    system = np.block(
        [[matern(x, x, 0.5, 0.3) + 0.1 * np.eye(len(x)), known], [known.T, np.zeros((p, p))]]
    )
    right = np.c_[matern(targets, x, 0.5, 0.3), asked]
    weights = np.linalg.solve(system, np.r_[y, np.zeros(p)])
    variance = 1 - np.sum(right * np.linalg.solve(system, right.T).T, axis=1)
    return right @ weights, np.sqrt(variance), weights[-p:]


FORMS = {
    "list": list,
    "numpy": np.array,
    "series": pd.Series,
    "categorical": pd.Categorical,
    "polars": lambda c: pl.Series(c, dtype=pl.Categorical),
    "enum": lambda c: pl.Series(c, dtype=pl.Enum(["unused", *NAMES])),
    "arrow": lambda c: pa.array(c).dictionary_encode(),
}


@pytest.mark.parametrize("degree", [None, 0])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_one_column(form, degree):
    mean, std, trend = kriged(terms(SOIL), terms(ASKED))
    gp = GaussianProcess(X, Y, KERNEL, 0.1, degree, covariates=form(SOIL))
    assert gp.covariate_levels == (tuple(NAMES),)
    assert_allclose(gp.predict(T, True, covariates=form(ASKED)), [mean, std], atol=1e-8)
    assert_allclose(samplets.dask.evaluate(gp, T, covariates=form(ASKED)), mean, atol=1e-8)
    exact = trend if degree is None else np.r_[trend[-1], trend - trend[-1]]
    assert_allclose(gp.trend_coefficients, exact, atol=1e-8)
    gapped = form([None, *SOIL[1:]])
    f = Interpolator(X, Y, KERNEL, 0.1, degree, covariates=gapped, nan_policy="omit")
    exact = kriged(terms(SOIL), terms(ASKED), rows=slice(1, None))[0]
    assert_allclose(f(T, covariates=ASKED), exact, atol=1e-8)
    with pytest.raises(ValueError, match=r"has 1 .*in row 0"):
        Interpolator(X, Y, KERNEL, covariates=gapped)


@pytest.mark.parametrize(
    "table",
    [pd.DataFrame, pl.DataFrame, pa.table, lambda t: list(zip(*t.values(), strict=True))],
)
def test_beside_numbers_and_after_saving(table, tmp_path):
    mean, std, _ = kriged(terms(SOIL, HEIGHT), terms(ASKED, HIGH))
    gp = GaussianProcess(X, Y, KERNEL, 0.1, 0, covariates=table({"soil": SOIL, "height": HEIGHT}))
    samplets.save(tmp_path / "model", [gp, gp.mean])
    asked = table({"soil": ASKED, "height": HIGH})
    for process, f in samplets.load(tmp_path / "model"), pickle.loads(pickle.dumps([gp, gp.mean])):
        assert (f.n_covariates, f.covariate_levels) == (2, (tuple(NAMES), None))
        assert_allclose(process.predict(T, True, covariates=asked), [mean, std], atol=1e-8)
        assert_allclose(f(T, covariates=asked), mean, atol=1e-8)


def test_grids_draws_folds_and_dask():
    known = pd.DataFrame({"soil": SOIL, "height": HEIGHT})
    gp = GaussianProcess(X, Y, KERNEL, 0.1, 0, covariates=known)
    xs, ys = [0.2, 0.5, 0.7], [0.1, 0.9]
    cells = np.array([[x, y] for x in xs for y in ys])
    mean, std, _ = kriged(terms(SOIL, HEIGHT), terms(ASKED, HIGH), cells)
    asked = pd.DataFrame({"x": cells[:, 0], "y": cells[:, 1], "soil": ASKED, "height": HIGH})
    layers = asked[["soil", "height"]].to_numpy().reshape(3, 2, 2)
    assert_allclose(gp.on_grid(xs, ys, covariates=layers).ravel(), mean, atol=1e-8)
    lazy = samplets.dask.on_grid(gp, {"x": xs, "y": ys}, covariates=layers)
    assert_allclose(lazy.values.ravel(), mean, atol=1e-8)
    parts = dd.from_pandas(asked, 3)
    for drift in parts[["soil", "height"]], parts[["soil", "height"]].astype({"soil": "category"}):
        lazy = samplets.dask.evaluate(gp, parts[["x", "y"]], covariates=drift, std=True)
        assert_allclose(lazy, std, atol=1e-8)
    draws = gp.sample(cells, 400, 0, covariates=asked[["soil", "height"]])
    assert np.abs((draws.mean(axis=1) - mean) / std).max() < 0.2
    half, all_terms = np.arange(60) < 30, terms(SOIL, HEIGHT)
    exact = kriged(all_terms, all_terms[half], X[half], ~half)[0]
    assert_allclose(gp.cross_validate(half).predicted[half], exact, atol=1e-8)
    by_hand = GaussianProcess(X, Y, KERNEL, 0.1, 0, covariates=all_terms[:, 1:])
    assert_allclose(gp.mean.gradient(T), by_hand.mean.gradient(T), atol=1e-8)


def test_estimation_counts_only_the_levels_that_tell():
    options = {"kernel": KERNEL, "noise": 0.01, "degree": 0, "method": "reml"}
    gp = GaussianProcess.fit(X, Y, covariates=SOIL, **options)
    by_hand = GaussianProcess.fit(X, Y, covariates=terms(SOIL)[:, 1:], **options)
    exact = by_hand.predict(T, True, covariates=terms(ASKED)[:, 1:])
    assert_allclose(gp.predict(T, True, covariates=ASKED), exact, rtol=1e-4)


def test_levels_without_values_are_not_predicted_silently():
    y = np.where(np.array(SOIL) == "peat", np.nan, Y)
    f = Interpolator(X, y, KERNEL, covariates=SOIL, nan_policy="omit")
    with pytest.raises(
        ValueError, match=r"in 3 of its rows, first 'peat' in row 1.*'clay', 'sand'"
    ):
        f(T, covariates=ASKED)
    with pytest.raises(ValueError, match=r"has 1 .*in row 2"):
        f(T[:3], covariates=["clay", "sand", ""])
    with pytest.warns(UserWarning, match="column 1 of values has no entry at the level 'peat'"):
        Interpolator(X, np.c_[Y, y], KERNEL, covariates=SOIL, nan_policy="omit_cells")


def test_numbers_stay_numbers_unless_they_are_categories_of_text():
    codes = np.array([NAMES.index(name) for name in SOIL])
    plain = Interpolator(X, Y, KERNEL, 0.1, 0, covariates=codes)
    with pytest.warns(UserWarning, match="categories are numbers and count as such"):
        numbered = Interpolator(X, Y, KERNEL, 0.1, 0, covariates=pd.Categorical(codes))
    for f in numbered, Interpolator(X, Y, KERNEL, 0.1, 0, covariates=pd.Series(codes).astype(str)):
        assert f.covariate_levels == (None,)
        assert_array_equal(f.trend_coefficients, plain.trend_coefficients)
    classes = pd.Series(codes).astype(str).astype("category")
    f = Interpolator(X, Y, KERNEL, 0.1, 0, covariates=classes)
    assert_allclose(
        f(T, covariates=[2.0, 1.0] * 3), kriged(terms(SOIL), terms(ASKED))[0], atol=1e-8
    )


def test_misspelt_numbers_are_no_levels():
    for texts, message in (
        ([f"{i % 3},5" for i in range(60)], "decimal="),
        ([f"0{1 + i % 3}/02/2024" for i in range(60)], "to_datetime"),
        ([f"{i} m" for i in range(60)], "60 different texts"),
        (["1", "2", "2a"] * 20, 'astype\\("category"\\)'),
    ):
        with pytest.raises(ValueError, match=message):
            Interpolator(X, Y, KERNEL, covariates=pd.Series(texts))
