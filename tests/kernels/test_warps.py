"""Warped and scaled kernels, against dense formulas."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import field, relative, uniform
from samplets import GaussianProcess, Interpolator, MethodLog
from samplets.kernels import Exponential, Linear, Matern, Periodic, Spherical, ThinPlate
from textbook import Kriging, draw, log_likelihood, radial


def bend(x):
    return np.c_[x[:, 0] + 0.2 * np.sin(4 * x[:, 1]), x[:, 1] ** 2 + x[:, 1]]


def bend_along(x, axis):
    return np.c_[0.8 * np.cos(4 * x[:, 1]), 2 * x[:, 1] + 1] if axis else 0 * x + [1, 0]


def lift(x):
    return np.c_[x, x[:, 0] * x[:, 1]]


def lift_jacobian(x):
    return np.concatenate([np.broadcast_to(np.eye(2), (len(x), 2, 2)), x[:, None, ::-1]], axis=1)


def swell(x):
    return 0.3 + 2 * x[:, 0] * x[:, 1]


def swell_gradient(x):
    return 2 * x[:, ::-1]


def warped(k, g):
    return lambda x, y: k(g(x), g(y))


def scaled(k, a):
    return lambda x, y: a(x)[:, None] * k(x, y) * a(y)


SMOOTH, ROUGH = radial("Matern", 0.3), radial("Exponential", 0.5)
KERNELS = {
    "warped": (Matern(1.5, 0.3).warped(bend, bend_along), warped(SMOOTH, bend)),
    "lifted": (Matern(1.5, 0.3).warped(lift, lift_jacobian), warped(SMOOTH, lift)),
    "scaled": (Matern(1.5, 0.3).scaled(swell, swell_gradient), scaled(SMOOTH, swell)),
    "both": (
        Matern(1.5, 0.3).scaled(swell, swell_gradient).warped(bend, bend_along),
        warped(scaled(SMOOTH, swell), bend),
    ),
    "sum": (
        Matern(1.5, 0.3).scaled(swell, swell_gradient) + Exponential(0.5),
        lambda x, y: scaled(SMOOTH, swell)(x, y) + ROUGH(x, y),
    ),
    "one axis": (
        Matern(1.5, 0.3).on(0).scaled(swell, swell_gradient),
        scaled(warped(SMOOTH, lambda x: x[:, :1]), swell),
    ),
    "intrinsic": (Linear().warped(bend, bend_along), warped(radial("Linear"), bend)),
}


@pytest.mark.parametrize("solver", ["cg", "dense"])
@pytest.mark.parametrize("name", KERNELS)
def test_a_process_is_the_dense_one(name, solver):
    kernel, formula = KERNELS[name]
    x, targets = uniform(1500, 2), uniform(6000, 2, 1)
    x[:20, 0] = x[20:40, 0]
    y = field(x) + 0.1 * np.random.default_rng(0).standard_normal(len(x))
    assert_allclose(kernel(x[:9], targets[:5]), formula(x[:9], targets[:5]), atol=1e-12)
    exact = Kriging(x, y, formula, 0.01, 1)
    with MethodLog() as log:
        gp = GaussianProcess(x, y, kernel, 0.01, 1, solver)
        mean, slopes = gp.mean(targets, return_gradient=True)
        std = gp.predict(targets[:200], True)[1]
    assert set(log.counts("sum")) <= {"lattice", "direct"}
    assert set(log.counts("product")) == ({"lattice"} if solver == "cg" else set())
    assert set(log.counts("deviation")) - {"low rank"} == {"local" if solver == "cg" else "dense"}
    assert_allclose(mean[:200], exact.deviations(targets[:200])[0], atol=2e-5)
    assert_allclose(std, exact.deviations(targets[:200])[1], rtol=0.02)
    assert_allclose(gp.trend_coefficients[1:], exact.beta[1:], atol=1e-3)
    for axis, step in enumerate(1e-6 * np.eye(2)):
        ahead, behind = (exact.predict(targets[:50] + s)[0] for s in (step, -step))
        assert relative(slopes[:50, axis], (ahead - behind) / 2e-6) < 1e-4

    xs, ys = np.linspace(0, 1, 70), np.linspace(0, 1, 60)
    assert_allclose(
        gp.on_grid(xs, ys)[:60].diagonal(), exact.predict(np.c_[xs[:60], ys])[0], atol=2e-5
    )
    line = (np.arange(30) + 0.5) / 300 - 0.05
    each, covariance = exact.predict(0.5 + np.stack(np.meshgrid(line, line), -1).reshape(-1, 2))
    block = gp.predict([[0.5, 0.5]], True, block=0.1)
    assert_allclose(block[0], each.mean(), atol=1e-3)
    assert_allclose(block[1], np.sqrt(covariance.mean()), rtol=0.02)
    assert_array_equal(pickle.loads(pickle.dumps(gp)).predict(targets[:9]), gp.predict(targets[:9]))


def test_each_function_sees_each_set_of_points_once():
    calls = []

    def counted(function):
        return lambda x: calls.append((function, len(x))) or function(x)

    g, a = counted(bend), counted(swell)
    kernel = (Exponential(0.3).warped(g) + Matern(2.5, 0.1).warped(g)).scaled(a)
    x = uniform(8000, 2)
    gp = GaussianProcess(x, field(x), kernel, 0.01, 1)
    gp.predict(uniform(3000, 2, 1), True)
    gp.on_grid(np.arange(50) / 50, np.arange(40) / 40, return_std=True)
    GaussianProcess.fit(x[:300], field(x[:300]), kernel)
    assert calls == [(f, n) for n in (8000, 3000, 2000, 300) for f in (bend, swell)]


def test_estimates_maximise_the_dense_likelihood():
    x = uniform(500, 2)

    def formula(length, variance):
        return scaled(warped(radial("Matern", length, variance=variance), bend), swell)

    y = draw(formula(0.3, 2.0), x, 0.01)
    gp = GaussianProcess.fit(x, y, Matern().warped(bend).scaled(swell), degree=0)
    assert repr(gp.kernel).endswith(".warped(bend).scaled(swell)")

    def likelihood(length, variance, noise):
        matrix = formula(length, variance)(x, x) + noise * np.eye(500)
        return log_likelihood(matrix, y, np.ones((500, 1)))

    found = np.array([gp.kernel.length_scale, gp.kernel.variance, gp.noise])
    assert gp.estimation.log_likelihood == pytest.approx(likelihood(*found), abs=1e-6)
    for change in np.r_[np.eye(3), -np.eye(3)]:
        assert likelihood(*found * 1.05**change) < likelihood(*found)


def test_operators_matrices_and_meshes():
    kernel, formula = KERNELS["both"]
    x, y, w = uniform(3000, 2), uniform(2000, 2, 1), np.cos(np.arange(3000))
    operator = samplets.KernelOperator(kernel, x, y)
    assert relative(operator @ w, formula(y, x) @ w) < 1e-5
    assert relative(operator.T @ w[:2000], formula(x, y) @ w[:2000]) < 1e-5
    matrix = samplets.compress_kernel(kernel, samplets.SampletBasis(x[:900]), 1e-5)
    assert (
        relative(matrix.as_point_operator() @ w[:900], formula(x[:900], x[:900]) @ w[:900]) < 1e-3
    )
    solid = uniform(400, 3)
    f = Interpolator(solid, solid @ [0, 0, 1.0], Matern().warped(np.exp), degree=1)
    assert_allclose(f.isosurface(0.5, 0.1).vertices[:, 2], 0.5, atol=1e-3)


def test_a_product_whose_factors_have_their_own_maps():
    x = uniform(2500, 3)
    season = Periodic(0.5).scaled(lambda t: 1 + t[:, 0]).on(2)
    kernel = Spherical(0.7).warped(bend).on(0, 1) * season
    in_time = np.outer(1 + x[:, 2], 1 + x[:, 2]) * np.exp(
        -2 * np.sin(2 * np.pi * (x[:, 2:] - x[:, 2])) ** 2
    )
    dense = radial("Spherical", 0.7)(bend(x), bend(x)) * in_time
    f = Interpolator(x, field(x), kernel, 0.1, solver="cg")
    assert relative(f.coefficients, np.linalg.solve(dense + 0.1 * np.eye(2500), field(x))) < 1e-4


def test_bad_input(tmp_path):
    x, k = uniform(30, 2), Exponential()

    def fit(kernel):
        return Interpolator(x, x[:, 0], kernel)

    for call, cause in [
        (
            lambda: fit(k.warped(lambda p: np.where(p > 0.9, np.nan, p))),
            "warped must be finite.*row",
        ),
        (lambda: fit(k.scaled(lambda p: np.full(len(p), np.inf))), "scaled must be finite"),
        (lambda: fit(k.warped(lambda p: p.T)), "warped must return a row for each of 30"),
        (lambda: fit(k.scaled(lambda p: p)), r"scaled must return shape \(30, 1\)"),
        (lambda: fit(k.scaled(lambda p: 2.0)), "scaled must return a row"),
        (lambda: fit(k.warped(lambda p: p[:, : 1 + (len(p) > 9)]))(x[:3]), r"shape \(3, 2\)"),
        (lambda: fit(Exponential([1, 2]).warped(lift)), "length_scale has 2 entries"),
        (lambda: fit(k.warped(bend)).gradient(x), "give warped a derivative"),
        (lambda: fit(k.scaled(swell, swell)).gradient(x), "derivative of scaled"),
        (lambda: fit(ThinPlate().warped(bend)), "linear trend"),
        (lambda: Linear().scaled(swell), "only a covariance"),
        (lambda: samplets.variogram(x, x[:, 0]).fit(k.warped(bend)), "not stationary"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.raises(TypeError, match="functions of points"):
        k.scaled(2.0)
    with pytest.raises(TypeError, match="use pickle"):
        samplets.save(tmp_path / "kernel", k.warped(bend))
