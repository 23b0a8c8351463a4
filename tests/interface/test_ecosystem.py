import dask.array as da
import matplotlib
import numpy as np
import pytest
import sklearn.gaussian_process
import sklearn.kernel_ridge
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import samplets
import samplets.dask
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
    with pytest.raises(ValueError, match="each target alone"):
        KernelRidge(alpha=[1.0, 2.0]).fit(x, np.c_[y, y])
    with pytest.raises(ValueError, match="fit estimates it"):
        samplets.GaussianProcess(x, y, Matern(), noise=None)


def test_pipeline_and_grid_search():
    pipeline = make_pipeline(StandardScaler(), KernelRidge(Gaussian()))
    grid = {"kernelridge__alpha": [0.01, 100], "kernelridge__kernel__length_scale": [0.01, 1.0]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(1000 * X, Y)
    assert search.best_estimator_[-1].kernel == Gaussian(1.0)
    assert search.score(1000 * T, field(T)) > 0.99
    search = GridSearchCV(GaussianProcessRegressor(), {"kernel": [Exponential(), Matern()]}, cv=2)
    assert search.fit(X, Y).best_estimator_.noise_ == pytest.approx(0.0025, rel=0.3)


class Counted(samplets.Interpolator):
    """Counts in each process how often it arrives there."""

    arrivals = 0

    def __reduce__(self):
        return arrive, (self._state(),)


def arrive(state):
    Counted.arrivals += 1
    return Counted._restore(state)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_model_travels_once_to_each_worker():
    f = Counted(X, Y, Exponential(0.3))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        for sent, given in enumerate([client, None], start=1):
            lazy = samplets.dask.evaluate(f, da.from_array(T, chunks=(3, 1)), client=given)
            client.amm.run_once()  # drops idle copies, as Dask does every two seconds
            assert_allclose(lazy.compute(), f(T), atol=1e-12)
            arrivals = client.run(lambda: Counted.arrivals).values()
            assert 1 <= max(arrivals) <= sent


def test_lazy_grids_and_deviations():
    gp = samplets.GaussianProcess(X, np.c_[Y, -Y], Matern(1.5, 0.3), 0.01)
    xs, ys = np.linspace(0, 1, 11), np.linspace(0, 1, 7)
    template = xr.DataArray(np.zeros((7, 11)), {"y": ys, "x": xs})
    lazy = samplets.dask.on_grid(gp, template, ["x", "y"], chunks=4)
    assert lazy.dims == ("x", "y", "output")
    assert lazy.chunks == ((4, 4, 3), (4, 3), (2,))
    assert_allclose(lazy, gp.mean.on_grid(xs, ys), atol=1e-12)
    std = samplets.dask.evaluate(gp, da.from_array(T, chunks=40), std=True)
    assert_allclose(std, gp.predict(T, return_std=True)[1])
    rbf = samplets.RBFInterpolator(X, 1j * Y)
    assert_allclose(samplets.dask.on_grid(rbf, {"x": xs, "y": ys})[2, 3], rbf([[xs[2], ys[3]]])[0])
    with pytest.raises(ValueError, match="dims must name"):
        samplets.dask.on_grid(gp, template)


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
