import inspect
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
import sklearn.gaussian_process
import sklearn.kernel_ridge
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import samplets
from helpers import field, uniform
from samplets import plot
from samplets.kernels import Exponential, Gaussian, Matern
from samplets.sklearn import GaussianProcessRegressor, KernelRidge

matplotlib.use("agg")
X, T = uniform(600, 2), uniform(90, 2, seed=1)
Y = field(X) + 0.05 * np.random.default_rng(0).standard_normal(600)


@pytest.mark.parametrize("estimator", [GaussianProcessRegressor(), KernelRidge()], ids=repr)
def test_check_estimator(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


def test_estimators_match_scikit_learns():
    weights = uniform(600, 1)[:, 0]
    theirs = sklearn.kernel_ridge.KernelRidge(0.1, kernel="rbf").fit(X, Y, weights)
    assert_allclose(
        KernelRidge(alpha=0.1, solver="cg").fit(X, Y, weights).predict(T),
        theirs.predict(T),
        atol=1e-5,
    )
    kernel = sklearn.gaussian_process.kernels.Matern(0.3)
    theirs = sklearn.gaussian_process.GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None)
    ours = GaussianProcessRegressor(Matern(1.5, 0.3), noise=0.01, degree=None, optimize=False)
    assert_allclose(ours.fit(X, Y).predict(T, True), theirs.fit(X, Y).predict(T, True), atol=1e-8)
    assert ours.log_marginal_likelihood() == pytest.approx(theirs.log_marginal_likelihood())


def test_draws_have_the_mean_and_deviation_of_the_prediction():
    model = GaussianProcessRegressor(Matern(1.5, 0.3), noise=0.01, optimize=False).fit(X, Y)
    (mean, std), draws = model.predict(T[:5], True), model.sample_y(T[:5], 4000)
    assert draws.shape == (5, 4000)
    assert np.abs((draws.mean(axis=1) - mean) / std).max() < 0.07
    assert_allclose(draws.std(axis=1), std, rtol=0.05)


def test_times_are_seconds_whatever_their_storage():
    frame = pd.DataFrame({"x": X[:50, 0], "t": pd.date_range("2020-01-01", periods=50, unit="ns")})
    kernel = Matern(1.5, [1, np.timedelta64(5, "D")])
    model = KernelRidge(kernel, alpha=1e-4).fit(frame, Y[:50])
    exact = samplets.Interpolator(frame, Y[:50], kernel, 1e-4)(frame)
    assert_allclose(model.predict(frame.astype({"t": "M8[s]"})), exact, atol=1e-8)


def test_an_alpha_per_sample_beside_weights_of_zero():
    alpha, weights = np.linspace(0.1, 1, 600), np.r_[0, np.ones(599)]
    assert_allclose(
        KernelRidge(alpha=alpha).fit(X, Y, weights).predict(T),
        KernelRidge(alpha=alpha[1:]).fit(X[1:], Y[1:]).predict(T),
    )


def test_what_does_not_carry_over_from_scikit_learn_is_named():
    theirs = sklearn.gaussian_process.kernels
    x, y = X[:60], Y[:60]
    with pytest.warns(UserWarning, match="WhiteKernel has no effect"):
        KernelRidge(theirs.RBF() + theirs.WhiteKernel()).fit(x, y)
    with pytest.warns(UserWarning, match="keeps its parameters"):
        GaussianProcessRegressor(theirs.Matern()).fit(x, y)
    fixed = GaussianProcessRegressor(theirs.Matern(0.3), noise=0.01, optimize=False).fit(x, y)
    own = GaussianProcessRegressor(Matern(1.5, 0.3), noise=0.01, optimize=False).fit(x, y)
    assert_allclose(fixed.predict(T), own.predict(T), atol=1e-6)
    with pytest.raises(ValueError, match="kernel is None"):
        KernelRidge().set_params(kernel__length_scale=1.0)
    with pytest.raises(ValueError, match="one per target"):
        KernelRidge(alpha=[1.0, 2.0, 3.0]).fit(x, np.c_[y, y])
    with pytest.raises(ValueError, match="fit estimates it"):
        samplets.GaussianProcess(x, y, Matern(), noise=None)


@pytest.mark.parametrize("n", [3, 60])
def test_one_alpha_per_target(n):
    x, y, alpha = X[:n], np.c_[Y, Y, -Y][:n], np.array([1.0, 0.01, 1.0])
    theirs = sklearn.kernel_ridge.KernelRidge(alpha, kernel="rbf").fit(x, y)
    ours = pickle.loads(pickle.dumps(KernelRidge(alpha=alpha).fit(x, y)))
    assert_allclose(ours.predict(T), theirs.predict(T), atol=1e-8)
    assert_allclose(ours.dual_coef_, theirs.dual_coef_, atol=1e-6)


@pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")
def test_a_search_survives_an_invalid_parameter():
    search = GridSearchCV(KernelRidge(Gaussian()), {"kernel__length_scale": [-1, 0.3]}, cv=2)
    with pytest.warns(FitFailedWarning, match="length_scale must be positive"):
        assert search.fit(X, Y).best_params_ == {"kernel__length_scale": 0.3}
    ridge = KernelRidge(Gaussian()).set_params(kernel__length_scale=-1)
    assert ridge.get_params()["kernel__length_scale"] == -1
    assert ridge.set_params(kernel__length_scale=2).kernel == Gaussian(2)


def test_a_fit_keeps_its_own_kernel_and_likelihood():
    kernel = sklearn.gaussian_process.kernels.Matern(0.3)
    theirs = sklearn.gaussian_process.GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None)
    ours = GaussianProcessRegressor(kernel, noise=0.01, degree=None, optimize=False)
    assert not hasattr(ours, "log_marginal_likelihood_value_")
    for n in 50, 80:
        expected = theirs.fit(X[:n], Y[:n]).log_marginal_likelihood_value_
        assert ours.fit(X[:n], Y[:n]).log_marginal_likelihood_value_ == pytest.approx(expected)
    ours.set_params(kernel__length_scale=5.0)
    assert_allclose(ours.predict(T), theirs.predict(T), atol=1e-8)


def test_pipeline_and_grid_search():
    pipeline = make_pipeline(StandardScaler(), KernelRidge(Gaussian()))
    grid = {"kernelridge__alpha": [0.01, 100], "kernelridge__kernel__length_scale": [0.01, 1.0]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(1000 * X, Y)
    assert search.best_estimator_[-1].kernel == Gaussian(1.0)
    assert search.score(1000 * T, field(T)) > 0.99
    search = GridSearchCV(GaussianProcessRegressor(), {"kernel": [Exponential(), Matern()]}, cv=2)
    assert search.fit(X, Y).best_estimator_.noise_ == pytest.approx(0.0025, rel=0.3)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_plots_show_the_right_numbers(d):
    x = uniform(500, d)
    basis, values = samplets.SampletBasis(x, 2), np.abs(x[:, 0] - 0.4)
    tree = basis.adaptive_tree(values, 1e-2)
    assert len(plot.boxes(tree).collections[0].get_paths()) == tree.n_leaves
    assert len(plot.boxes(basis.tree, 3).collections[0].get_paths()) == 8
    largest = np.abs(basis.transform(values))[basis.n_scaling :].max()
    assert plot.coefficients(basis, values).lines[0].get_ydata().max() == largest
    drawn, weights = plot.samplet(basis, 30).collections[-1], basis.to_scipy().toarray()[30]
    shown = [segment[1, 1] for segment in drawn.get_segments()] if d == 1 else drawn.get_array()
    assert_allclose(shown, weights[basis.support(30)], atol=1e-14)
    assert plot.field(x, values + 0.25, values)[1].get_title() == "error, RMS 0.25"
    matrix = samplets.compress_kernel(Exponential(), basis)
    factor = matrix.cholesky(0.1)
    shares = [ax.images[0].get_array().filled(0) for ax in plot.factorisation(matrix, factor, 50)]
    assert_array_equal(
        shares[0], (matrix.to_scipy().toarray() != 0).reshape(50, 10, 50, 10).mean((1, 3))
    )
    assert shares[1].sum() == pytest.approx(shares[0].sum())
    assert not np.triu(shares[2], 1).any()
    plot.plt.close("all")


def test_a_display_computes_no_likelihood(monkeypatch):
    model = GaussianProcessRegressor(Matern(), noise=0.01, optimize=False).fit(X[:30], Y[:30])
    calls = []
    monkeypatch.setattr(
        samplets.GaussianProcess, "log_likelihood", lambda _: calls.append(1) or 2.0
    )
    for show in dir, repr, inspect.getmembers, lambda m: (m._repr_html_(), m._repr_mimebundle_()):
        show(model)
    assert calls == []
    assert [model.log_marginal_likelihood_value_ for _ in range(2)] == [2.0, 2.0]
    assert calls == [1]
