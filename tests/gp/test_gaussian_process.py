import functools

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import clustered, field, matern, relative, uniform
from samplets.kernels import Exponential, Gaussian, Matern, Periodic, ThinPlate


class Dense:
    """Universal kriging by the textbook."""

    def __init__(self, x, y, nu, noise, trend=False, length=0.1, variance=1.0):
        self.x, self.nu, self.length, self.variance = x, nu, length, variance
        self.polynomials = lambda x: np.c_[np.ones(len(x)), x][:, : 3 * trend]
        matrix = self.kernel(x, x) + np.diag(np.broadcast_to(noise, len(x)))
        self.lower = scipy.linalg.cholesky(matrix, lower=True)
        self.p = self.whiten(self.polynomials(x))
        self.beta = np.linalg.solve(self.p.T @ self.p, self.p.T @ self.whiten(y))
        self.residual = self.whiten(y) - self.p @ self.beta

    def kernel(self, x, y):
        return self.variance * matern(x, y, self.nu, self.length)

    def whiten(self, b):
        return scipy.linalg.solve_triangular(self.lower, b, lower=True) if b.size else b

    def predict(self, targets):
        cross = self.whiten(self.kernel(self.x, targets))
        rest = self.polynomials(targets) - cross.T @ self.p
        covariance = self.kernel(targets, targets) - cross.T @ cross
        covariance += rest @ np.linalg.solve(self.p.T @ self.p, rest.T)
        return self.polynomials(targets) @ self.beta + cross.T @ self.residual, covariance

    def log_likelihood(self):
        columns = self.residual.size / len(self.x)
        constant = np.log(np.diag(self.lower)).sum() + 0.5 * len(self.x) * np.log(2 * np.pi)
        return -0.5 * np.sum(self.residual**2) - columns * constant


def observe(x, noise):
    return field(x) + np.sqrt(noise) * np.random.default_rng(4).standard_normal(len(x))


@functools.cache
def holed(points, n, d, nu, noise, trend):
    """Data with a hole 4 length scales wide, and targets in it, around it and on the data."""
    x = points(2 * n, d)
    x = x[np.linalg.norm(x - 0.5, axis=1) > 0.2][:n]
    y = observe(x, noise)
    hole = 0.5 + 0.28 / np.sqrt(d) * (1.4 * uniform(400, d, 2) - 0.7)
    targets = np.r_[hole, 1.4 * uniform(400, d, 1) - 0.2, x[:50] + 1e-3]
    exact = Dense(x, y, nu, noise, trend)
    mean, covariance = exact.predict(targets)
    return x, y, targets, mean, np.sqrt(np.diag(covariance)), exact.log_likelihood()


@pytest.mark.parametrize(
    ("solver", "case"),
    [
        ("cholesky", (uniform, 7000, 2, 0.5, 0.01, False)),
        ("cholesky", (uniform, 7000, 2, 1.5, 0.1, True)),
        ("cholesky", (uniform, 3000, 2, 2.5, 1e-4, False)),
        ("cholesky", (clustered, 3000, 2, 0.5, 1e-3, True)),
        ("cholesky", (uniform, 3000, 1, 0.5, 0.0, False)),
        ("cg", (uniform, 7000, 2, 0.5, 0.01, False)),
        ("cg", (uniform, 3000, 2, 2.5, 1e-4, False)),
        ("cg", (uniform, 3000, 3, 1.5, 0.01, False)),
        ("cg", (uniform, 3000, 2, np.inf, 0.1, True)),
        ("dense", (clustered, 3000, 2, 0.5, 1e-3, True)),
    ],
)
def test_matches_the_dense_solve(solver, case):
    x, y, targets, mean, std, likelihood = holed(*case)
    nu, noise, trend = case[3:]
    gp = samplets.GaussianProcess(x, y, Matern(nu, 0.1), noise, 1 if trend else None, solver)
    found_mean, found_std = gp.predict(targets, return_std=True)
    assert gp.info.solver == solver
    assert relative(found_mean, mean) < 1e-5
    assert_allclose(found_std, std, rtol=0.02)
    value, error = gp.log_likelihood(return_error=True)
    assert abs(value - likelihood) < (0.3 if solver == "cg" else 0.1)
    assert abs(value - likelihood) < 0.05 + 4 * error  # and its estimate of that is honest


@functools.cache
def small(solver):
    x = uniform(700, 2)
    noise = 0.01 + 0.1 * x[:, 0] ** 2
    y = np.c_[observe(x, noise), 5 + x[:, 1] ** 2]
    gp = samplets.GaussianProcess(x, y, Matern(1.5, 0.1), noise, degree=1, solver=solver)
    return x, y, noise, gp, Dense(x, y, 1.5, noise, trend=True)


@pytest.mark.parametrize("solver", ["cg", "cholesky", "dense"])
def test_outputs_trend_and_noise_per_point(solver):
    x, y, noise, gp, exact = small(solver)
    targets = 3 * uniform(40, 2, 1) - 1
    mean, covariance = exact.predict(targets)
    assert_allclose(gp.predict(targets), mean, atol=1e-5)
    assert_allclose(gp.predict(targets, return_cov=True)[1], covariance, atol=1e-6)
    std = gp.predict(targets, return_std=True, include_noise=0.3)[1]
    assert_allclose(std**2, np.c_[np.diag(covariance), np.diag(covariance)] + 0.3, rtol=0.01)
    assert gp.log_likelihood() == pytest.approx(exact.log_likelihood(), abs=0.1)

    residuals, deviations = gp.loo_residuals(return_std=True)
    for i in 0, 333:
        others = np.arange(700) != i
        mean, variance = Dense(x[others], y[others], 1.5, noise[others], True).predict(x[[i]])
        tolerance = 0.01 if solver == "cg" else 1e-3
        assert_allclose(residuals[i], y[i] - mean[0], rtol=tolerance, atol=1e-6)
        assert_allclose(deviations[i] ** 2, variance[0, 0] + noise[i], rtol=tolerance)
    with pytest.raises(ValueError, match="include_noise must be its variance"):
        gp.predict(targets, return_std=True, include_noise=True)


def assert_distributed(draws, mean, covariance):
    """Whitened draws have zero mean and unit variance, within five standard errors."""
    lower = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(mean)))
    white = scipy.linalg.solve_triangular(lower, draws - mean[:, None], lower=True)
    assert abs(white.mean()) < 5 / np.sqrt(white.size)
    assert abs(np.mean(white**2) - 1) < 5 * np.sqrt(2 / white.size)
    leading = np.linalg.eigh(covariance)[1][:, -10:]
    spread = np.mean((leading.T @ (draws - mean[:, None])) ** 2, axis=1)
    ratio = np.mean(spread / np.diag(leading.T @ covariance @ leading))
    assert abs(ratio - 1) < 5 * np.sqrt(2 / (10 * draws.shape[1]))


@pytest.mark.parametrize(("m", "size"), [(30, 2000), (1600, 30)])
def test_samples(m, size):
    *_, gp, exact = small("cg")
    targets = 2 * uniform(m, 2, 1) - 0.5
    mean, covariance = exact.predict(targets)
    draws = gp.sample(targets, size, rng=0)
    assert draws.shape == (m, 2, size)
    assert_distributed(draws[:, 1], mean[:, 1], covariance)
    assert_array_equal(gp.sample(targets[:3], 2, rng=7), gp.sample(targets[:3], 2, rng=7))


@pytest.mark.parametrize("m", [100, 2500])
def test_prior_samples(m):
    targets = uniform(m, 2, 1)
    gp = samplets.GaussianProcess([[0, 0]], [1], Exponential(0.1))
    assert_distributed(
        gp.sample(targets, 100, 0, prior=True), np.zeros(m), matern(targets, targets)
    )


@pytest.mark.parametrize("solver", ["cg", "dense"])
def test_variance_at_exact_observations_is_zero_and_never_negative(solver):
    x = uniform(1500, 2)
    gp = samplets.GaussianProcess(x, field(x), Matern(1.5, 0.1), solver=solver)
    std = gp.predict(x, return_std=True)[1]
    assert np.all((std >= 0) & (std < 1e-4))
    assert_allclose(gp.sample(x[:5], 3, rng=0), field(x[:5])[:, None] * np.ones(3), atol=1e-3)
    assert gp.predict(x[:0], return_std=True)[1].shape == (0,)


def draw(covariance, seed=0):
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).standard_normal(
        len(covariance)
    )


@pytest.mark.parametrize("known_noise", [False, True])
def test_fit_finds_the_dense_maximum_in_the_users_units(known_noise):
    x = uniform(400, 2)
    y = 1e6 + 300 * draw(matern(x, x, 1.5, [0.1, 0.4]) + 0.05 * np.eye(400))
    x = x * [2e4, 3.0] + [5e5, 0]

    def loss(theta):
        variance, *lengths, noise = np.exp(theta)
        noise = 4500 if known_noise else noise
        return -Dense(x, y - 1e6, 1.5, noise, True, lengths, variance).log_likelihood()

    best = scipy.optimize.minimize(loss, np.log([9e4, 2e3, 1.2, 4500]), method="L-BFGS-B")
    gp = samplets.GaussianProcess.fit(x, y, Matern(1.5, [1, 1]), 4500 if known_noise else None, 1)
    found = [gp.kernel.variance, *gp.kernel.length_scale, gp.noise]
    assert loss(np.log(found)) < best.fun + 0.05
    assert gp.estimation.likelihood == "exact"
    assert gp.estimation.log_likelihood == pytest.approx(-loss(np.log(found)), abs=1e-5)


def test_fit_separates_a_sum_on_the_approximate_likelihood():
    x = uniform(4000, 2)
    truth = Matern(2.5, 0.2, 4.0) + Exponential(0.02, 0.5)
    y = draw(truth(x) + 0.05 * np.eye(4000))
    gp = samplets.GaussianProcess.fit(x, y, Matern(2.5) + Exponential())
    assert gp.estimation.likelihood == "vecchia"
    assert gp.log_likelihood() > samplets.GaussianProcess(x, y, truth, 0.05).log_likelihood()
    assert gp.noise == pytest.approx(0.05, rel=0.4)


def test_fit_of_a_product_and_of_a_callable():
    x = uniform(300, 2) * [1, 5]
    truth = Gaussian(0.3, 2.0).on(0) * Periodic(1.0, 0.7).on(1)
    y = draw(truth(x) + 0.01 * np.eye(300))
    reached = samplets.GaussianProcess(x, y, truth, 0.01).log_likelihood()
    for start in Gaussian().on(0) * Periodic().on(1), lambda a, b: 50 * truth(a, b):
        assert samplets.GaussianProcess.fit(x, y, start).log_likelihood() > reached


def test_bad_input():
    x = uniform(30, 2)
    for make in samplets.GaussianProcess, samplets.GaussianProcess.fit:
        with pytest.raises(ValueError, match="noise must be non-negative"):
            make(x, field(x), Matern(), noise=-1)
        with pytest.raises(ValueError, match="degree"):
            make(x, field(x), ThinPlate(), degree=-1)
    gp = samplets.GaussianProcess(x, field(x), Matern(), 0.1)
    with pytest.raises(ValueError, match="size must be at least 1"):
        gp.sample(x, 0)
    with pytest.raises(ValueError, match="only one of"):
        gp.predict(x, return_std=True, return_cov=True)


@pytest.mark.parametrize("periodic", [False, True])
def test_deviations_under_heavy_noise(periodic):
    """Many observations merge into means here."""
    if periodic:
        x, targets, noise = 100 * uniform(2000, 1), 100 * uniform(60, 1, 1), 30.0
        kernel = samplets.kernels.Periodic(1.0, 1.0)
    else:
        x, targets, noise = uniform(1500, 2), uniform(60, 2, 1), 1.0
        kernel = samplets.kernels.Matern(2.5, 1.0)
    cross = kernel(x, targets)
    explained = cross * np.linalg.solve(kernel(x) + noise * np.eye(len(x)), cross)
    gp = samplets.GaussianProcess(x, field(x), kernel, noise, solver="cg")
    std = gp.predict(targets, return_std=True)[1]
    assert_allclose(std, np.sqrt(1 - explained.sum(axis=0)), rtol=0.02)


def test_deviations_that_include_heavy_noise():
    x, targets = uniform(3000, 2), 1.2 * uniform(200, 2, 1) - 0.1
    variance = np.diag(Dense(x, field(x), 0.5, 5.0, length=1.0).predict(targets)[1])
    gp = samplets.GaussianProcess(x, field(x), Exponential(), 5.0, solver="cg")
    std = gp.predict(targets, return_std=True, include_noise=True)[1]
    assert_allclose(std, np.sqrt(variance + 5), rtol=0.02)
    assert relative(std**2 - 5, variance) < 0.1  # the pattern of the map remains


@pytest.mark.parametrize("large", [1e12, 1e14])
def test_one_very_noisy_observation_leaves_the_others_alone(large):
    x = uniform(200, 2)
    y, noise = observe(x, 0.01), np.r_[large, np.full(199, 0.01)]
    gp = samplets.GaussianProcess(x, y, Matern(1.5, 0.1), noise, solver="cg")
    assert gp.log_likelihood() == pytest.approx(Dense(x, y, 1.5, noise).log_likelihood(), abs=0.05)
    inverse = np.linalg.inv(matern(x, x, 1.5) + np.diag(noise))
    assert relative(gp.loo_residuals(), inverse @ y / np.diag(inverse)) < 0.01


def test_estimates_ignore_an_outlier_that_its_noise_switches_off():
    x = uniform(200, 2)
    y, noise = np.r_[1e8, observe(x, 0.01)[1:]], np.r_[1e20, np.full(199, 0.01)]
    with_it, without = (
        samplets.GaussianProcess.fit(x[i:], y[i:], Matern(1.5), noise[i:]) for i in (0, 1)
    )
    assert_allclose(with_it.kernel(x[:9]), without.kernel(x[:9]), rtol=0.1)


def flat_process(n, **options):
    x, kernel = uniform(n, 2), Gaussian(0.3)
    y = kernel(x, [[0.5, 0.5]])[:, 0]
    return x, y, samplets.GaussianProcess(x, y, kernel, **options)


def test_uncertainty_holds_where_the_kernel_is_singular_to_rounding():
    x, y, gp = flat_process(200)
    assert_allclose(gp.sample(x[:100], 5, rng=0), np.repeat(y[:100, None], 5, 1), atol=1e-5)
    targets = 2 * uniform(100, 2, 1) - 0.5
    covariance = gp.predict(targets, return_cov=True)[1]
    assert np.linalg.eigvalsh(covariance)[0] > -1e-9
    assert_allclose(np.diag(covariance), gp.predict(targets, return_std=True)[1] ** 2, atol=1e-12)


def test_uncertainty_from_a_failed_solve_warns_or_is_dense():
    *_, gp = flat_process(200, solver="cholesky", rtol=1e-4)
    targets = 2 * uniform(100, 2, 1) - 0.5
    with samplets.MethodLog() as log:
        gp.sample(targets, 5, rng=0)
    assert ("draws", "covariance", "solves", 100) in log.fallbacks
    with pytest.warns(samplets.AccuracyWarning, match="raise noise"):
        gp.sample(2 * uniform(4100, 2, 1) - 0.5, 5, rng=0)
    with samplets.MethodLog() as log:
        gp.predict(targets, return_cov=True)
    assert ("covariance", "dense", "solves", 100) in log.fallbacks


def test_covariance_and_samples_beyond_the_dense_solver():
    x, targets = uniform(8000, 2), 2 * uniform(300, 2, 1) - 0.5
    y = observe(x, 0.01)
    assert samplets.Interpolator(x, np.c_[8 * [y]].T, Exponential(0.1), 0.01).info.solver == "cg"
    gp = samplets.GaussianProcess(x, y, Exponential(0.1), 0.01)
    mean, covariance = Dense(x, y, 0.5, 0.01).predict(targets)
    assert_allclose(gp.predict(targets[:8], return_cov=True)[1], covariance[:8, :8], atol=1e-6)
    assert_distributed(gp.sample(targets, 8, rng=0), mean, covariance)


def test_dense_deviations_are_exact_at_many_targets():
    x, targets = uniform(1000, 2), uniform(41_000, 2, 1)
    gp = samplets.GaussianProcess(x, field(x), Exponential(0.1), 0.01, solver="dense")
    exact = np.diag(Dense(x, field(x), 0.5, 0.01).predict(targets[:200])[1])
    assert_allclose(gp.predict(targets, return_std=True)[1][:200] ** 2, exact, rtol=1e-9)
    with pytest.warns(UserWarning, match="pass True"):
        gp.predict(targets[:2], return_std=True, include_noise=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_pivot_that_is_rounding_error_gives_no_likelihood(seed):
    x = uniform(300, 2, seed)
    x = np.r_[x, x[:1] + 1e-12]
    gp = samplets.GaussianProcess(x, field(x), Matern(1.5, 0.1))
    with pytest.raises(samplets.NotPositiveDefiniteError, match="raise noise"):
        gp.log_likelihood()
    folds = x[:, 1] // 0.1
    alone = samplets.GaussianProcess(x[:-1], field(x[:-1]), Matern(1.5, 0.1))
    assert_allclose(gp.cross_validate(folds).std[:-1], alone.cross_validate(folds[:-1]).std, 0.02)
