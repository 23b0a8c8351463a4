import functools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import samplets
from helpers import clustered, dense_weights, field, matern, relative, uniform
from samplets.kernels import Exponential, Gaussian, Matern, Periodic

SOLVERS = ["cg", "cholesky", "dense"]


@functools.cache
def exact_fit(points, n, d, nu, smoothing):
    x, targets = points(n, d), uniform(1500, d, seed=1)
    values = field(x) + 0.01 * np.random.default_rng(2).standard_normal(n)
    weights = dense_weights(matern(x, x, nu), values, smoothing)
    return x, values, targets, matern(targets, x, nu) @ weights


@pytest.mark.parametrize(
    ("seed", "solver", "rtol"),
    [(seed, "cholesky", 1e-6) for seed in range(6)] + [(k, "cg", 0.1**k) for k in range(3, 7)],
)
def test_residual_is_true_where_large_weights_cancel_in_tight_clusters(seed, solver, rtol):
    x = clustered(3000, 2)
    values = field(x) + 0.01 * np.random.default_rng(seed).standard_normal(3000)
    f = samplets.Interpolator(x, values, Matern(1.5, 0.1), 1e-4, rtol=rtol, solver=solver)
    assert relative(matern(x, x, 1.5) @ f.coefficients + 1e-4 * f.coefficients, values) <= rtol


def check(solver, points, n, d, nu, smoothing, rtol=1e-6):
    x, values, targets, exact = exact_fit(points, n, d, nu, smoothing)
    f = samplets.Interpolator(x, values, Matern(nu, 0.1), smoothing, rtol=rtol, solver=solver)
    fitted = matern(x, x, nu) @ f.coefficients + smoothing * f.coefficients
    assert f.info.solver == solver
    assert f.info.converged
    assert relative(fitted, values) <= rtol
    assert f.info["residual"] <= rtol
    assert relative(f(targets), exact) <= 10 * rtol
    return f


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("smoothing", [0.0, 1e-8, 1e-5, 1e-2])
@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matches_the_dense_solve(nu, smoothing, solver):
    check(solver, uniform, 3000, 2, nu, smoothing)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "case",
    [
        (uniform, 3000, 1, 0.5, 0.0),
        (uniform, 3000, 3, 1.5, 1e-6),
        (uniform, 1500, 8, 0.5, 0.0),
        (clustered, 3000, 2, 0.5, 0.0),
        (clustered, 3000, 2, 1.5, 1e-4),
        (uniform, 3000, 2, 0.5, 0.0, 1e-10),
        (uniform, 3000, 2, 0.5, 0.0, 1e-3),
    ],
)
def test_other_geometry_and_tolerances(case, solver):
    check(solver, *case)


def test_recovers_where_plain_compression_is_indefinite():
    matrix = samplets.compress_kernel(Matern(1.5, 0.1), samplets.SampletBasis(uniform(3000, 2)))
    with pytest.raises(samplets.NotPositiveDefiniteError):
        matrix.cholesky(1e-8)
    f = check("cholesky", uniform, 3000, 2, 1.5, 1e-8)
    assert f.info.factor_nnz < 0.9 * 3000**2 / 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_trend_columns_and_smoothing_per_point(solver):
    x, targets = uniform(2000, 2), 3 * uniform(1200, 2, seed=1) - 1
    values = np.c_[field(x), 1e-9 * np.cos(9 * x[:, 0]), 1e6 + x[:, 1] ** 3, np.zeros(2000)]
    smoothing = 1e-2 * uniform(2000, 1, seed=3)[:, 0] ** 4
    p = np.c_[np.ones(2000), x]
    system = np.block([[matern(x, x) + np.diag(smoothing), p], [p.T, np.zeros((3, 3))]])
    weights = scipy.linalg.solve(system, np.r_[values - values.mean(0), np.zeros((3, 4))])
    exact = np.c_[matern(targets, x), np.ones(1200), targets] @ weights

    f = samplets.Interpolator(x, values, Exponential(0.1), smoothing, degree=1, solver=solver)
    result = f(targets) - values.mean(0)
    assert f.coefficients.shape == (2000, 4)
    assert max(relative(result[:, j], exact[:, j]) for j in range(3)) < 1e-5
    assert not result[:, 3].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_callable_kernel(solver):
    x, values, targets, exact = exact_fit(uniform, 1500, 2, 0.5, 0.0)
    assert relative(samplets.Interpolator(x, values, matern, solver=solver)(targets), exact) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_dimension_and_few_points(solver):
    f = samplets.Interpolator([0.0], [2.0], Exponential(), solver=solver)
    assert_allclose(f([0, 1]), [2, 2 / np.e])
    assert f([]).shape == (0,)
    f = samplets.Interpolator([0, 1], [1, 1], Exponential(), solver=solver)
    assert_allclose(f([0.5]), 1 / np.cosh(0.5), rtol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_too_flat_a_kernel_warns(solver):
    x = uniform(1200, 2)
    with pytest.warns(samplets.AccuracyWarning, match="too flat.*raise smoothing"):
        f = samplets.Interpolator(x, uniform(1200, 1, 1), Gaussian(1.0), solver=solver)
    assert not f.info.converged
    assert np.isfinite(f(x)).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_indefinite_kernel_is_refused(solver):
    x = uniform(1200, 2)
    with pytest.raises(samplets.NotPositiveDefiniteError, match="positive definite"):
        samplets.Interpolator(x, field(x), Periodic(0.3), solver=solver)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": np.empty((0, 2)), "values": []}, "points must not be empty"),
        ({"values": np.ones(49)}, "values must have 50 rows"),
        ({"values": np.ones((50, 2, 2))}, "values must have shape"),
        ({"values": np.full(50, np.inf)}, "values must be finite"),
        ({"smoothing": -1}, "smoothing"),
        ({"smoothing": [1, 2]}, "smoothing"),
        ({"degree": -2}, "degree"),
        ({"degree": 12}, "degree = 12 needs at least 91 points"),
        ({"rtol": 0}, "rtol"),
        ({"solver": "lu"}, "solver must be one of"),
    ],
)
def test_bad_input(arguments, cause):
    given = {"points": uniform(50, 2), "values": np.ones(50), "kernel": Matern(), **arguments}
    with pytest.raises(ValueError, match=cause):
        samplets.Interpolator(**given)


def test_bad_targets():
    f = samplets.Interpolator(uniform(50, 2), np.ones(50), Exponential())
    for x, cause in [(np.ones((4, 3)), "x must have 2"), ([[0, np.nan]], "x must be finite")]:
        with pytest.raises(ValueError, match=cause):
            f(x)


@pytest.mark.parametrize("solver", ["cg", "dense"])
def test_nearly_repeated_site_spoils_only_itself(solver):
    x, targets = uniform(2000, 2), uniform(300, 2, 1)
    x[7] = x[3] + 1e-11
    values = field(x) + np.eye(1, 2000, 7)[0]
    with pytest.warns(samplets.AccuracyWarning, match="row [37]: sites nearly coincide") as heard:
        f = samplets.Interpolator(x, values, Matern(1.5, 0.1), solver=solver)
    assert f.info.residual == pytest.approx(relative(f(x), values), rel=0.01)
    lift = float(str(heard[0].message).split("has ")[1].split()[0])
    assert lift < 1e-9
    weights = np.linalg.solve(matern(x, x, 1.5) + lift * np.eye(2000), values)
    assert relative(f(targets), matern(targets, x, 1.5) @ weights) < 1e-5


def test_products_with_narrow_periodic_peaks_stay_dense_longer():
    x, space = uniform(5000, 3), Exponential(0.2).on(0, 1)
    for time, solver in (Periodic(0.2, 0.2), "dense"), (Exponential(0.2), "cg"):
        assert samplets.Interpolator(x, field(x), space * time.on(2), 0.01).info.solver == solver
