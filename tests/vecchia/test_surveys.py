"""The preconditioner needs about as few steps on real surveys as on evenly spread points."""

import numpy as np
import pytest

import samplets
from helpers import drill_holes, field, relative, stations, tracks, uniform
from samplets.kernels import Exponential, Linear, Matern, Periodic, ThinPlate


def slices(n):
    months = np.random.default_rng(1).integers(0, 24, n) / 12
    return np.c_[uniform(n, 2) * [0.45, 0.22], months]


SPACE = Matern(1.5, 0.1).on(0, 1)


@pytest.mark.parametrize(
    ("points", "kernel", "smoothing", "most"),
    [
        (tracks, ThinPlate(), 1e-8, 20),
        (drill_holes, Linear(), 0.0, 15),
        (slices, Matern(1.5, 0.1), 1e-3, 15),
        (stations, Matern(1.5, 0.3), 1e-2, 20),
        (slices, SPACE * Periodic(1.0).on(2), 1e-3, 45),
        (stations, SPACE * Exponential(0.1).on(2), 1e-2, 20),
    ],
    ids=["tracks", "drill holes", "slices", "stations", "seasons", "stations times days"],
)
def test_few_steps(points, kernel, smoothing, most):
    x = points(20000)
    y = field(x) + 0.01 * np.random.default_rng(2).standard_normal(len(x))
    f = samplets.Interpolator(x, y, kernel, smoothing)
    assert (f.info.solver, f.info.attempts) == ("cg", 1)
    assert f.info.steps <= most
    rows = slice(None, None, 67)
    rest = y[rows] - kernel(x[rows], x) @ f.coefficients - smoothing * f.coefficients[rows]
    trend = np.c_[np.ones(len(rest)), x[rows]][:, : [0, 1, 1 + x.shape[1]][kernel.min_degree + 1]]
    rest -= trend @ np.linalg.lstsq(trend, rest, rcond=None)[0]
    assert np.linalg.norm(rest) < 1e-6 * np.linalg.norm(y[rows])


def test_result_does_not_depend_on_the_threads():
    x = tracks(40000)
    y = np.random.default_rng(0).standard_normal(len(x))
    before, found = samplets.get_num_threads(), []
    try:
        for threads in 1, 5:
            samplets.set_num_threads(threads)
            f = samplets.Interpolator(x, y, Exponential(0.1), 0.1, degree=1)
            found.append(np.r_[f.coefficients, f.on_grid(x[:200, 0], x[:200, 1]).ravel()])
    finally:
        samplets.set_num_threads(before)
    assert np.array_equal(*found)


def test_points_on_very_many_scales():
    x = np.r_[uniform(3000, 2), 2.0 ** -np.arange(1.0, 400)[:, None] * [1, 0.5]]
    f = samplets.Interpolator(x, field(x), Exponential(0.1), 1e-4, solver="cg")
    assert relative(Exponential(0.1)(x) @ f.coefficients + 1e-4 * f.coefficients, field(x)) < 1e-6


def test_additive_kernel_converges_though_neighbours_do_not_screen():
    x = uniform(30000, 2)
    y = field(x) + 0.1 * np.random.default_rng(2).standard_normal(len(x))
    kernel = Matern(1.5, 0.1).on(0) + Exponential(0.1).on(1)
    alpha = samplets.Interpolator(x, y, kernel, 1e-2).coefficients
    assert relative(kernel(x[:300], x) @ alpha + 1e-2 * alpha[:300], y[:300]) < 1e-6


@pytest.mark.parametrize("variance", [1e-80, 1e80])
def test_the_size_of_the_kernel_does_not_matter(variance):
    x = tracks(8000)
    plain, scaled = (samplets.Interpolator(x, field(x), Exponential(0.1, v)) for v in (1, variance))
    assert scaled.info.steps <= plain.info.steps + 1
    assert relative(scaled(x[::2] + 0.01), plain(x[::2] + 0.01)) < 1e-5
