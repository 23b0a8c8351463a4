"""Each kind of parameter ends on the maximum of the dense likelihood."""

import functools

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from helpers import drill_holes, repeated, tracks, uniform
from samplets import GaussianProcess
from samplets.kernels import Exponential, Linear, Matern, Periodic, Power, Spherical, ThinPlate
from textbook import bessel, draw, log_likelihood, radial, terms


def assert_maximum(gp, x, y, model, found, p, restricted=False, slack=0.02):
    """`model(*found)` is the covariance; no change of one of those may raise the likelihood."""

    def value(theta):
        return log_likelihood(model(*theta), y, p, restricted)

    found = np.array(found, float)
    assert gp.estimation.converged
    assert gp.estimation.log_likelihood == pytest.approx(
        value(found), abs=max(1e-6, 3 * slack - 0.06)
    )
    for step in 0.02 * np.diag(found):
        up, down = value(found + step) - value(found), value(found - step) - value(found)
        assert (up - down) ** 2 / 8 < slack * max(-(up + down), 1e-4)  # the gain of Newton's step


def covariance(x, name):
    def model(variance, noise, length):
        return radial(name, length, 0, variance)(x, x) + noise * np.eye(len(x))

    return model


@functools.cache
def diagonal_field(n=500):
    x = uniform(n, 2)
    return x, draw(radial("Matern", [0.4, 0.08], 35), x, 0.01)


@pytest.mark.parametrize(
    ("lengths", "start"), [([1, 1], 0), ([0.4, 0.08], -55), (1.0, 90), ([0.01, 5], 35)]
)
def test_rotation_from_any_start(lengths, start):
    x, y = diagonal_field()
    gp = GaussianProcess.fit(x, y, Matern(1.5, lengths, rotation=start), degree=0)
    k = gp.kernel
    assert k.rotation == pytest.approx(35, abs=3 * gp.estimation.standard_errors["rotation"])
    assert k.length_scale[0] > 3 * k.length_scale[1]

    def model(variance, noise, angle, *scales):
        return radial("Matern", scales, angle, variance)(x, x) + noise * np.eye(len(x))

    assert_maximum(
        gp, x, y, model, [k.variance, gp.noise, k.rotation, *k.length_scale], terms(x, 0)
    )


def test_rotation_in_three_dimensions(limits):
    limits.exact = 0
    x, turn = drill_holes(1000), Rotation.from_rotvec([0.5, -0.4, 0.7]).as_matrix()
    truth = radial("Exponential", [1.5, 0.4, 0.1], turn)
    y = draw(truth, x, 0.01)
    gp = GaussianProcess.fit(x, y, Exponential([1, 1, 1], rotation=np.eye(3)), degree=0)
    assert gp.estimation.likelihood == "vecchia"
    assert abs(gp.kernel.rotation[:, np.argmin(gp.kernel.length_scale)] @ turn[:, 2]) > 0.99
    true, found = (
        log_likelihood(k(x, x) + noise * np.eye(1000), y, terms(x, 0))
        for k, noise in ((truth, 0.01), (gp.kernel, gp.noise))
    )
    assert found > true


def test_each_term_turns_by_itself():
    x = uniform(800, 2)
    a, b = radial("Matern", [0.2, 0.03], 60, 0.5), radial("Matern", [1.5, 0.15], -30, 3)
    y = draw(lambda u, v: a(u, v) + b(u, v), x, 1e-3)
    start = Matern(1.5, [1, 1], rotation=0)
    gp = GaussianProcess.fit(x, y, start + start, degree=0)
    assert_allclose(sorted(part.rotation for part in gp.kernel.parts), [-30, 60], atol=8)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("method", ["ml", "reml"])
def test_methods_with_covariates(method, exact, limits):
    limits.exact = 2000 * exact
    x = tracks(600)
    z = np.c_[np.sin(11 * x[:, 0]), uniform(600, 1, 5)]
    y = draw(radial("Exponential", 0.1), x, 0.05) + z @ [3, 1]
    gp = GaussianProcess.fit(x, y, Exponential(), degree=1, covariates=z, method=method)
    assert (gp.estimation.method, gp.estimation.likelihood == "exact") == (method, exact)
    found, model = (
        [gp.kernel.variance, gp.noise, gp.kernel.length_scale],
        covariance(x, "Exponential"),
    )
    assert_maximum(gp, x, y, model, found, terms(x, 1, z), method == "reml", 0.02 if exact else 0.2)


def test_standard_errors_are_fishers():
    x = uniform(300, 2)
    y, model = draw(radial("Matern", 0.15), x, 0.05), covariance(x, "Matern")
    gp = GaussianProcess.fit(x, y, Matern())
    theta = np.array([gp.kernel.variance, gp.noise, gp.kernel.length_scale])
    inverse = np.linalg.inv(model(*theta))
    slopes = [inverse @ (model(*theta + h) - model(*theta - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    fisher = [[np.sum(a * b.T) / 2 for a in slopes] for b in slopes]
    found = [gp.estimation.standard_errors[name] for name in ("variance", "noise", "length_scale")]
    assert_allclose(found, np.sqrt(np.diag(np.linalg.inv(fisher))), rtol=1e-4)


@pytest.mark.parametrize("kernel", [Matern(2.5), Exponential()], ids=repr)
def test_smoothness_on_request(kernel):
    x = uniform(300, 2)
    y = draw(radial(bessel(0.9), 0.2), x, 0.0)
    assert GaussianProcess.fit(x, y, kernel, 1e-6).kernel.nu == kernel.nu
    gp = GaussianProcess.fit(x, y, kernel, 1e-6, free="nu")
    assert gp.kernel.nu == pytest.approx(0.9, abs=3 * gp.estimation.standard_errors["nu"])

    def model(nu, variance, length):
        return covariance(x, bessel(nu))(variance, 1e-6, length)

    found = [gp.kernel.nu, gp.kernel.variance, gp.kernel.length_scale]
    assert_maximum(gp, x, y, model, found, terms(x, -1))


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("kernel", [Linear(), Power(0.7), ThinPlate()], ids=repr)
def test_intrinsic_kernels(kernel, exact, limits):
    limits.exact = 2000 * exact
    x = uniform(500, 2)
    y = draw(radial(bessel(0.8), 3.0), x, 1e-3)
    gp = GaussianProcess.fit(x, y, kernel, free="exponent" if isinstance(kernel, Power) else None)
    assert gp.estimation.method == "reml"

    def model(size, noise, *exponent):
        shape = (lambda r: -(r ** exponent[0])) if exponent else type(kernel).__name__
        return covariance(x, shape)(size, noise, 1.0)

    found = [
        gp.kernel.variance,
        gp.noise,
        *[getattr(gp.kernel, "exponent", 0)] * isinstance(kernel, Power),
    ]
    assert_maximum(
        gp, x, y, model, found, terms(x, kernel.min_degree), True, 0.02 if exact else 0.2
    )


def test_the_best_of_the_spherical_maxima():
    x = uniform(250, 2)
    y, model = draw(radial("Spherical", 0.3), x, 0.05), covariance(x, "Spherical")
    gp = GaussianProcess.fit(x, y, Spherical(), degree=0)
    for length in np.geomspace(0.15, 1, 12):
        best = scipy.optimize.minimize(
            lambda t, length=length: -log_likelihood(model(*np.exp(t), length), y, terms(x, 0)),
            np.log([length / 0.3, 0.05]),
            tol=1e-2,
        )
        assert gp.estimation.log_likelihood > -best.fun - 0.05


@pytest.mark.parametrize("x", [uniform(400, 2), repeated(400, count=80)], ids=["even", "repeated"])
def test_a_nugget_on_top_of_known_noise(x):
    known = 0.2 * uniform(400, 1, 3)[:, 0] ** 3
    y = draw(radial("Matern", 0.2), x, known + 0.05)
    gp = GaussianProcess.fit(x, y, Matern(), known, 0, nugget=True)
    assert_allclose(gp.noise, known + gp.estimation.nugget)

    def model(*theta):
        return covariance(x, "Matern")(*theta) + np.diag(known)

    found = [gp.kernel.variance, gp.estimation.nugget, gp.kernel.length_scale]
    assert_maximum(gp, x, y, model, found, terms(x, 0))


def test_fixed_parameters_stay_and_the_rest_is_best():
    x, y = diagonal_field(200)
    model = covariance(x, "Matern")
    gp = GaussianProcess.fit(x, y, Matern(1.5, 0.3), fixed=["length_scale"])
    assert gp.kernel.length_scale == 0.3
    assert set(gp.estimation.standard_errors) == {"variance", "noise"}
    assert_maximum(
        gp, x, y, lambda *t: model(*t, 0.3), [gp.kernel.variance, gp.noise], terms(x, -1)
    )
    gp = GaussianProcess.fit(x, y, Matern(1.5, 0.3, 7.0), fixed="variance")
    assert gp.kernel.variance == 7
    assert_maximum(
        gp, x, y, lambda *t: model(7, *t), [gp.noise, gp.kernel.length_scale], terms(x, -1)
    )

    kernel = Matern(1.5, [0.5, 0.3], rotation=20) + Exponential(0.7, 0.1) * Periodic(3.0).on(0)
    gp = GaussianProcess.fit(x, y, kernel, fixed=["0.length_scale[1]", "rotation", "1.variance"])
    first, second, _ = gp.kernel.parts
    assert (first.length_scale[1], first.rotation, second.variance) == (0.3, 20, 0.1)
    assert first.length_scale[0] != 0.5
    everything = ["variance", "length_scale", "rotation"]
    assert GaussianProcess.fit(x, y, kernel, 0.1, fixed=everything).kernel == kernel


def test_bounds_hold_in_silence():
    x, y = diagonal_field(200)
    bounds = {"rotation": (50, 80), "noise": (0.2, None), "length_scale[0]": (None, 0.25)}
    gp = GaussianProcess.fit(x, y, Matern(1.5, [1, 1], rotation=0), bounds=bounds)
    assert gp.estimation.converged
    assert_allclose([gp.kernel.rotation, gp.noise, gp.kernel.length_scale[0]], [50, 0.2, 0.25])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": ["range"]}, '"range", but the parameters.*length_scale'),
        ({"fixed": {"length_scale": 1.0}}, "fixed must be names"),
        ({"fixed": "noise"}, "give its value as noise"),
        ({"bounds": {"variance": (2, 1)}}, "ascending"),
        ({"bounds": {"variance": (-1, 1)}}, "positive"),
        ({"bounds": [(0, 1)]}, "bounds must map"),
        ({"bounds": {"noise": (0, 1)}, "noise": 0.1}, "noise is known"),
        ({"method": "map"}, "method must be"),
        ({"nugget": 0.1}, "nugget must be True or False"),
        ({"kernel": None, "fixed": "variance"}, "need one"),
        ({"kernel": Matern(1.5, [1, 1, 1], rotation=0)}, "3 entries"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianProcess.fit(*diagonal_field(200), **{"kernel": Matern(), **options})


def test_a_general_bound_and_that_of_a_part_both_hold():
    x = uniform(300, 2)
    y = draw(radial("Matern", 0.3), x, 0.01)
    bounds = {"length_scale": (0.001, 10), "0.length_scale": (0.001, 0.05)}
    assert GaussianProcess.fit(x, y, Matern(), bounds=bounds).kernel.length_scale == pytest.approx(
        0.05
    )
    open_ended = {"0.length_scale": (0.01, None), "length_scale": (200, 1000)}
    gp = GaussianProcess.fit(x, y, Exponential(), bounds=open_ended)
    assert gp.kernel.length_scale == pytest.approx(200)
    with pytest.raises(ValueError, match="contradict"):
        GaussianProcess.fit(x, y, Matern(), bounds={**bounds, "length_scale": (1, 10)})
