"""Maximum likelihood against dense and recursive oracles, and what it says when it cannot."""

import math

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import samplets
from helpers import field, repeated, tracks, uniform
from samplets import GaussianProcess
from samplets.kernels import Exponential, Gaussian, Matern, Periodic, Power
from textbook import draw, log_likelihood, radial


def dense_likelihood(x, y, kernel, noise):
    """With a constant trend at its best estimate."""
    return log_likelihood(kernel(x) + noise * np.eye(len(x)), y, np.ones((len(x), 1)))


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def test_daily_cycle():
    t = np.arange(2400.0)
    y = 3 * np.sin(2 * np.pi * t / 24) + lfilter([0.2], [1, -0.98], noise(2400))
    gp = GaussianProcess.fit(t / 24, y, Periodic(1.0), degree=0)
    assert gp.noise == pytest.approx(y.reshape(-1, 24).var(axis=0).mean(), rel=0.02)
    assert gp.estimation.likelihood == "exact"


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_many_readings_a_site(jitter):
    x = repeated(3000, count=60, jitter=jitter)
    y = field(x) + noise(3000)
    gp = GaussianProcess.fit(x, y, Exponential(), degree=0)
    assert gp.estimation.likelihood == ("vecchia" if jitter else "exact")
    exact = dense_likelihood(x, y, gp.kernel, gp.noise)
    assert gp.estimation.log_likelihood == pytest.approx(exact, abs=1 if jitter else 1e-6)


@pytest.mark.parametrize("kernel", [Gaussian(), Matern(1.5)], ids=repr)
def test_estimates_maximise_the_true_likelihood_where_neighbours_do_not_screen(kernel, limits):
    limits.exact_at_need = 0
    x = tracks(2200)
    y = field(3 * x) + noise(2200)
    gp = GaussianProcess.fit(x, y, kernel, degree=0)
    assert gp.estimation.converged
    assert gp.estimation.likelihood == "vecchia"

    def loss(theta):
        length, variance, nugget = np.exp(theta)
        return -dense_likelihood(x, y, kernel._with(length_scale=length, variance=variance), nugget)

    theta = np.log([gp.kernel.length_scale, gp.kernel.variance, gp.noise])
    assert gp.estimation.log_likelihood == pytest.approx(-loss(theta), abs=1.5)
    for step in np.r_[np.diag([0.15, 0.5, 0.03]), np.diag([-0.15, -0.5, -0.03])]:
        assert loss(theta + step) > loss(theta) - 0.5


def hidden_cycle(n):
    """A callable does not tell its period, so no neighbour has the same phase."""
    t = np.arange(float(n))
    y = np.tile(noise(500), 9)[:n] + 0.3 * noise(n, 1)
    return t, y, lambda a, b: Periodic(500.0, 0.005)(a, b)


def test_estimates_and_their_errors_are_right_where_no_neighbour_tells(limits):
    t, y, kernel = hidden_cycle(1500)
    exact = GaussianProcess.fit(t, y, kernel, degree=0, solver="dense")
    limits.exact_at_need, limits.exact, limits.neighbours = 0, 0, 16
    gp = GaussianProcess.fit(t, y, kernel, degree=0, solver="dense")
    assert (exact.estimation.likelihood, gp.estimation.likelihood) == ("exact", "vecchia")
    assert gp.estimation.converged
    assert dense_likelihood(t, y, gp.kernel, gp.noise) > exact.estimation.log_likelihood - 0.2
    # Fisher's information for the logarithms of the variance and the noise.
    signal = np.linalg.eigvalsh(gp.kernel(t))
    shares = np.stack([signal, np.full(len(t), gp.noise)]) / (signal + gp.noise)
    errors = np.sqrt(np.diag(np.linalg.inv(shares @ shares.T / 2)))
    for found in exact.estimation, gp.estimation:
        assert found.standard_errors["noise"] == pytest.approx(errors[1] * gp.noise, rel=0.1)


def out_of_lanczos_reach(n):
    """As in `hidden_cycle`, but so smooth and exact that the eigenvalues span many decades."""
    t = np.arange(float(n))
    kernel = Periodic(500.0, 0.02)
    cycle = GaussianProcess(t[:1], [0.0], kernel, 1e6).sample(t[:500], 1, rng=0)[:, 0]
    return t, np.tile(cycle, 9)[:n] + 1e-3 * noise(n), lambda a, b: kernel(a, b)


def test_a_likelihood_that_fails_its_validation_becomes_exact():
    t, y, kernel = out_of_lanczos_reach(2050)
    gp = GaussianProcess.fit(t, y, kernel, degree=0, solver="dense")
    assert gp.estimation.likelihood == "exact"
    exact = dense_likelihood(t, y, gp.kernel, gp.noise)
    assert gp.estimation.log_likelihood == pytest.approx(exact, abs=1e-5)
    assert gp.noise == pytest.approx(1e-6, rel=0.15)


def test_or_it_warns_where_that_is_out_of_reach(limits):
    limits.exact_at_need, limits.exact, limits.neighbours = 0, 0, 16
    t, y, kernel = out_of_lanczos_reach(1500)
    with pytest.warns(samplets.AccuracyWarning, match="estimates may be off"):
        assert not GaussianProcess.fit(t, y, kernel, degree=0, solver="dense").estimation.converged


def filtered_likelihood(t, y, length, variance, nugget):
    """The exponential kernel on a line, by Kalman's filter."""
    mean, spread, total = 0.0, variance, 0.0
    for decay, value in zip(np.exp(-np.diff(t, prepend=t[0]) / length), y, strict=True):
        mean, spread = decay * mean, decay**2 * (spread - variance) + variance
        total += math.log(2 * math.pi * (spread + nugget)) + (value - mean) ** 2 / (spread + nugget)
        gain = spread / (spread + nugget)
        mean, spread = mean + gain * (value - mean), (1 - gain) * spread
    return -0.5 * total


def test_thinning_reaches_the_true_maximum(limits):
    limits.thinned = 4000
    t = np.sort(np.random.default_rng(1).choice(100_000, 32_000, replace=False))
    y = lfilter([0.3], [1, -0.98], noise(100_000))[t] + 0.5 * noise(32_000, 2)
    gp = GaussianProcess.fit(t, y, Exponential())

    def loss(theta):
        return -filtered_likelihood(t, y, *np.exp(theta))

    theta = np.log([gp.kernel.length_scale, gp.kernel.variance, gp.noise])
    best = scipy.optimize.minimize(loss, theta, method="L-BFGS-B", options={"maxiter": 6})
    assert loss(theta) < best.fun + 0.1
    assert gp.estimation.log_likelihood == pytest.approx(-loss(theta), abs=0.1)


def test_a_bound_that_matters_is_named():
    t = uniform(600, 1)[:, 0]
    y = np.linalg.cholesky(Periodic(1.0, 0.008)(t) + 1e-4 * np.eye(600)) @ noise(600)
    with pytest.warns(samplets.AccuracyWarning, match="length_scale ended on its lower bound"):
        assert not GaussianProcess.fit(t, y, Periodic(1.0), degree=0).estimation.converged


@pytest.mark.parametrize("case", ["exact", "only noise", "idle axis"])
def test_bounds_that_do_not_matter_pass_in_silence(case):
    x = uniform(300, 2)
    y = {"exact": field(x), "only noise": noise(300), "idle axis": field(x[:, 0])}
    assert GaussianProcess.fit(x, y[case], Matern(2.5, [1, 1]), degree=0).estimation.converged


def blind_process(period):
    t = np.arange(700.0)
    return GaussianProcess(t, 0 * t, lambda a, b: Periodic(period, 0.06)(a, b), 1e-9, solver="cg")


@pytest.mark.parametrize("period", [150.3, 150.0], ids=["on its cap", "below the products' errors"])
def test_where_lanczos_fails_the_dense_factor_takes_over(period):
    gp = blind_process(period)
    matrix = 2 * np.pi * (gp.kernel(np.arange(700.0)) + 1e-9 * np.eye(700))
    with samplets.MethodLog() as log:
        assert gp.log_likelihood() == pytest.approx(-np.linalg.slogdet(matrix)[1] / 2, abs=0.1)
    assert ("likelihood", "dense", "cg", 1) in log.fallbacks


@pytest.mark.parametrize("fill", [1e30, -9.97e36, 1e13])
@pytest.mark.parametrize("kernel", [Matern(1.5, 500.0), Matern(1.5, [1, 1])], ids=repr)
def test_sites_at_a_fill_value_leave_the_estimates_alone(kernel, fill):
    x = 2000 * uniform(400, 2)
    y = field(x / 1000) + 0.1 * noise(400)
    clean = GaussianProcess.fit(x[3:], y[3:], kernel, degree=0)
    x[0], x[1, 0], x[2, 1] = fill, fill, fill
    found = GaussianProcess.fit(x, y, kernel, degree=0)
    assert found.noise == pytest.approx(clean.noise, rel=0.05)
    assert_allclose(found.predict(x[3:]), clean.predict(x[3:]), atol=0.02)
    with pytest.warns(UserWarning, match=r"row [01] has the coordinate .* fill value"):
        samplets.Interpolator(x, y, clean.kernel, clean.noise, degree=1)


@pytest.mark.parametrize(
    ("values", "degree", "known"),
    [
        ([5.0], 0, None),
        (50 * [3.0], 0, None),
        (50 * [1.5], None, None),
        (50 * [0.0], 0, 0.1),
        ("plane", 1, None),
    ],
)
def test_values_that_do_not_vary_keep_the_kernel(values, degree, known):
    x = uniform(50 if values == "plane" else len(values), 2)
    y, kernel = 3 + x @ [1, 2] if values == "plane" else np.array(values), Matern(1.5, 0.2, 4.0)
    with pytest.warns(UserWarning, match="do not vary"):
        gp = GaussianProcess.fit(x, y, kernel, known, degree)
    assert gp.kernel == kernel
    assert gp.estimation.likelihood == "none"
    assert_allclose(gp.predict(x), y, atol=1e-6)
    assert gp.predict([[9, 9]], return_std=True)[1] > 1.99


def test_equal_values_without_a_trend_still_set_the_variance():
    with pytest.warns(UserWarning, match="do not vary"):
        gp = GaussianProcess.fit(uniform(100, 1), np.full(100, 1000.0), Matern(), 0.01)
    mean, std = gp.predict([1.5], return_std=True)
    assert abs(mean - 1000) < 2 * std


def test_a_noise_that_an_offset_holds_on_its_bound_is_named():
    x = uniform(100, 1)
    with pytest.warns(samplets.AccuracyWarning, match="ended on its"):
        GaussianProcess.fit(x, 101325 + field(x) + 0.1 * noise(100), Gaussian())


def test_a_wide_network_around_a_dense_plot_is_not_astray():
    x = np.r_[0.1 * uniform(160, 1), 1e5 * uniform(40, 1, 1)][:, 0]
    gp = GaussianProcess.fit(x, np.sin(x / 2e4) + 0.05 * noise(200), Matern(), degree=0)
    targets = np.linspace(0, 9e4, 50)
    assert np.abs(gp.predict(targets) - np.sin(targets / 2e4)).max() < 0.1


def test_a_term_that_faded_at_the_wrong_angle_comes_back():
    rng = np.random.default_rng(0)
    x, height = 1000 * rng.random((300, 2)), rng.random(300)
    values = np.sin(x @ [0.01, -0.006]) + 2 * height + 0.1 * rng.standard_normal(300)
    kernel = Matern(1.5, [200, 200], rotation=0) + Power(1.0)
    gp = GaussianProcess.fit(
        x, values, kernel, covariates=height, fixed="1.variance", bounds={"nu": (1, 3)}
    )
    along_the_crests = np.degrees(np.arctan2(0.01, 0.006))
    assert gp.kernel.parts[0].rotation == pytest.approx(along_the_crests, abs=1)


def test_a_gaussian_is_corrected_like_any_other_kernel():
    x = tracks(8000)
    y = field(3 * x) + noise(8000)
    gaussian, matern = (GaussianProcess.fit(x, y, k, degree=0) for k in (Gaussian(), Matern(1e17)))
    assert gaussian.kernel.length_scale == pytest.approx(matern.kernel.length_scale, rel=0.01)


def test_the_smoothness_of_a_gaussian_can_be_freed():
    x = uniform(300, 2)
    y = draw(radial("Exponential", 0.2), x, 0.01)
    gp = GaussianProcess.fit(x, y, Gaussian(), degree=0, free="nu")
    assert gp.kernel.nu < 2
    exact = dense_likelihood(x, y, gp.kernel, gp.noise)
    assert gp.estimation.log_likelihood == pytest.approx(exact, abs=1e-4)
