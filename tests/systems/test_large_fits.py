"""The iterative path and fast evaluation, at sizes where no direct sum takes over."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import samplets
from helpers import clustered, dense_weights, field, matern, relative, uniform
from samplets import kernels
from samplets.kernels import Exponential, Gaussian, Matern, Periodic, ThinPlate


def noisy(x):
    return field(x) + 0.01 * np.random.default_rng(2).standard_normal(len(x))


@pytest.mark.parametrize(
    ("points", "nu", "smoothing"),
    [
        (uniform, 0.5, 0.0),
        (clustered, 0.5, 0.0),
        (uniform, 2.5, 1e-6),
        (uniform, 1.5, 1.0),
        (clustered, 1.5, 1e-2),
    ],
)
def test_steps_stay_nearly_flat(points, nu, smoothing):
    steps = []
    for n in 3000, 48000:
        x = points(n, 2)
        f = samplets.Interpolator(x, noisy(x), Matern(nu, 0.1), smoothing, solver="cg")
        fitted = matern(x[:300], x, nu) @ f.coefficients + smoothing * f.coefficients[:300]
        assert relative(fitted, noisy(x)[:300]) < 1e-6
        steps.append(f.info.steps)
    assert steps[1] <= 1.5 * steps[0] + 5


def test_cg_on_the_compressed_matrix():
    x, targets = uniform(3000, 2), uniform(100, 2, 1)
    f = samplets.Interpolator(x, noisy(x), Exponential(0.1), 1e-8, cg_matrix="samplet")
    assert f.info.solver == "cg"
    assert (
        relative(f(targets), matern(targets, x) @ dense_weights(matern(x, x), noisy(x), 1e-8))
        < 1e-5
    )


def test_auto_takes_the_cheaper_solver():
    for n, solver in (300, "dense"), (20000, "cg"):
        x = uniform(n, 2)
        assert samplets.Interpolator(x, field(x), Exponential(0.1)).info.solver == solver


@functools.cache
def model(d):
    x = uniform({1: 30000, 2: 30000, 3: 100000}[d], d)
    values = np.c_[noisy(x), 1e6 * x[:, 0] ** 2][:, : 1 if d == 3 else 2]
    return x, samplets.Interpolator(x, values, Exponential(0.1), rtol=1e-5 if d == 3 else 1e-6)


@pytest.mark.parametrize("m", [1, 300, 6000])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_evaluation_inside_and_outside_the_box(d, m):
    x, f = model(d)
    for targets in uniform(m, d, 1), 3 * uniform(m, d, 1) - 1, 1.3 + uniform(m, d, 1):
        exact = matern(targets[:200], x) @ f.coefficients
        for column, reference in zip(f(targets)[:200].T, exact.T, strict=True):
            assert relative(column, reference) < (1e-4 if d == 3 else 1e-5)


@pytest.mark.parametrize("m", [100, 6000])
def test_fast_gradient(m):
    x, f = model(2)
    targets = uniform(m, 2, 1)
    r = cdist(targets[:100], x)
    slopes = -10 * np.exp(-10 * r) / r * (targets[:100].T[:, :, None] - x.T[:, None, :])
    exact = (slopes @ f.coefficients).transpose(1, 2, 0)
    gradient = f.gradient(targets)[:100]
    assert max(relative(gradient[:, j], exact[:, j]) for j in range(2)) < 1e-5


def test_small_calls_reuse_the_source_side():
    entries = []

    def kernel(x, y):
        entries.append(len(x) * len(y))
        return matern(x, y)

    x = uniform(60000, 1)
    f = samplets.Interpolator(x, field(x), kernel, 1e-4, rtol=1e-4)
    entries.clear()
    assert f([0.3]) == pytest.approx(field(np.array([0.3])), rel=1e-3)
    assert sum(entries) < 2000


@pytest.mark.parametrize(
    "kernel",
    [
        Exponential([0.3, 0.6]),
        Matern(0.8, 0.3),
        Matern(1.0, 0.3),
        Matern(2.5, 0.3, 2.0),
        Matern(3.2, 0.2),
        Gaussian(0.1),
        Matern(1.5).on(1) * Periodic(0.7).on(0) + 0.5 * Exponential(),
        kernels.Linear(),
        ThinPlate(0.5),
        kernels.Cubic(),
        kernels.Quintic(),
        kernels.Multiquadric(0.1),
        kernels.InverseMultiquadric(0.1),
        kernels.InverseQuadratic(0.1),
        kernels.Custom(
            lambda x, y: np.exp(-50 * cdist(x, y, "sqeuclidean")),
            lambda x, y, a: -100 * (x[:, [a]] - y[:, a]) * np.exp(-50 * cdist(x, y, "sqeuclidean")),
        ),
    ],
    ids=lambda kernel: repr(kernel)[:30],
)
def test_gradient_matches_differences(kernel):
    x, targets = uniform(80, 2), uniform(30, 2, 1)
    f = samplets.Interpolator(x, noisy(x), kernel, 1e-4, degree=3)
    differences = [(f(targets + step) - f(targets - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert relative(f.gradient(targets), np.transpose(differences)) < 1e-6
    assert np.isfinite(f.gradient(x)).all()


def test_gradient_of_a_callable_needs_its_derivative():
    f = samplets.Interpolator(uniform(20, 2), np.ones(20), matern)
    with pytest.raises(ValueError, match="no gradient"):
        f.gradient(uniform(3, 2))


def test_grid():
    x = uniform(1500, 3)
    f = samplets.Interpolator(x, np.c_[field(x), x[:, 0]], Exponential(0.5))
    axes = np.linspace(0, 1, 7), [0.9, 0.1, 0.5], np.linspace(-1, 2, 5)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    assert_allclose(f.on_grid(*axes), f(points.reshape(-1, 3)).reshape(7, 3, 5, 2))
    assert f.on_grid([], [1], [2]).shape == (0, 1, 1, 2)
    with pytest.raises(ValueError, match="axes must be 3 arrays"):
        f.on_grid([1], [2])
    with pytest.raises(MemoryError, match="GB"):
        f.on_grid(*3 * [np.zeros(100000)])


def test_grid_of_several_bricks():
    x = uniform(2000, 2)
    f = samplets.Interpolator(x, field(x), Exponential(0.5))
    xs, ys = np.linspace(0, 1, 1501), np.linspace(1, 0, 1499)
    i, j = np.random.default_rng(0).integers(0, 1499, (2, 1000))
    exact = matern(np.c_[xs[i], ys[j]], x, 0.5, 0.5) @ f.coefficients
    assert relative(f.on_grid(xs, ys)[i, j], exact) < 1e-5


def test_spline_needs_its_trend():
    with pytest.raises(ValueError, match="degree must be at least 1 for this kernel"):
        samplets.Interpolator(uniform(20, 2), np.ones(20), ThinPlate(), degree=0)


def test_prints_only_with_progress(capfd):
    x = uniform(3000, 2)
    f = samplets.Interpolator(x, field(x), Exponential(0.1), solver="cg")
    f(x)
    assert capfd.readouterr() == ("", "")
    samplets.Interpolator(x, field(x), Exponential(0.1), solver="cg", progress=True)(
        x, progress=True
    )
    out, err = capfd.readouterr()
    assert not out
    lines = [line.split("\r")[-1] for line in err.split("\n")[:-1]]
    assert [line.split()[0] for line in lines] == ["preconditioner", "solve", "evaluate"]
    assert all("100%" in line for line in lines)
