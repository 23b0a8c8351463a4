"""Rotated, spherical and power kernels, on every fast path."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

import samplets
from helpers import drill_holes, field, relative, tracks, uniform
from samplets import kernels
from samplets.kernels import Exponential, Matern, Periodic, Power, Spherical
from textbook import PROFILES, Kriging, radial

TURN = ortho_group.rvs(3, random_state=1)


def build(name, lengths, rotation):
    first = {"Matern": [1.5], "Power": [1.4]}.get(name, [])
    return getattr(kernels, name)(*first, lengths, rotation=rotation)


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize(
    ("lengths", "rotation"),
    [([0.8, 0.2], 30), ([0.8, 0.2, 0.5], -110.0), ([0.8, 0.2, 0.5], TURN), (0.5, 30)],
)
def test_formulas(name, lengths, rotation):
    x, y = (uniform(n, max(np.size(lengths), 2), n) for n in (67, 45))
    kernel = build(name, lengths, rotation)
    assert_allclose(kernel(x, y), radial(name, lengths, rotation)(x, y), rtol=1e-11, atol=1e-14)
    assert_allclose(kernel.rotation, rotation)
    assert eval(repr(kernel), vars(kernels)) == kernel == pickle.loads(pickle.dumps(kernel))
    assert hash(kernel) != hash(build(name, lengths, None))


def test_survey_coordinates_lose_no_digits():
    x = np.round(1000 * uniform(50, 2))
    kernel = Exponential([30, 8], rotation=30)
    assert_allclose(kernel(x + np.array([5e5, 6e9])), kernel(x), rtol=1e-12)


def two_ways():
    ours = Matern(1.5, [0.1, 0.02], rotation=30) + Exponential([0.9, 0.3], 2.0, rotation=-50)
    a, b = radial("Matern", [0.1, 0.02], 30), radial("Exponential", [0.9, 0.3], -50, 2.0)
    return ours, lambda x, y: a(x, y) + b(x, y)


def seasonal():
    ours = Exponential([0.5, 0.1], rotation=40).on(2, 0) * Periodic(0.3).on(1)
    space = radial("Exponential", [0.5, 0.1], 40)
    return (
        ours,
        lambda x, y: (
            space(x[:, [2, 0]], y[:, [2, 0]])
            * np.exp(-2 * np.sin(np.pi * (x[:, 1:2] - y[:, 1]) / 0.3) ** 2)
        ),
    )


def single(name, lengths, rotation):
    return build(name, lengths, rotation), radial(name, lengths, rotation)


CASES = {
    "diagonal": (uniform(2500, 2), *single("Matern", [0.5, 0.03], 35)),
    "two ways": (tracks(2500), *two_ways()),
    "drill holes": (drill_holes(2000), *single("Exponential", [0.8, 0.2, 0.1], TURN)),
    "seasonal": (uniform(1500, 3), *seasonal()),
    "spline": (tracks(2000), *single("ThinPlate", [1, 0.3], 60)),
    "power": (tracks(2500), *single("Power", [1, 0.3], 60)),
    "spherical": (uniform(2500, 2), *single("Spherical", [0.4, 0.15], 20)),
    "short spherical": (tracks(2500), Spherical(0.03), radial("Spherical", 0.03)),
    "spherical holes": (drill_holes(2000), Spherical(0.5), radial("Spherical", 0.5)),
}


@pytest.mark.parametrize("case", CASES)
def test_fits_grids_gradients_and_deviations(case):
    x, kernel, formula = CASES[case]
    d, y = x.shape[1], field(x) + 0.05 * np.random.default_rng(0).standard_normal(len(x))
    exact = Kriging(x, y, formula, 2e-3, degree=1)
    gp = samplets.GaussianProcess(x, y, kernel, 2e-3, 1, "cg")
    assert gp.info.steps < 40

    axes = [np.linspace(0, 1, 60 if d == 2 else 14)[:: (-1) ** a] ** (1 + a) for a in range(d)]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)

    def mean(at):
        return np.c_[formula(at, x), np.ones(len(at)), at] @ exact.weights

    image, slopes = gp.mean.on_grid(*axes, return_gradient=True)
    assert relative(image.ravel(), mean(cells)) < 2e-5
    assert relative(gp.predict(cells), mean(cells)) < 2e-5
    assert relative(slopes.reshape(-1, d), gp.mean.gradient(cells)) < 1e-4
    some = cells[::11]
    steps = [(mean(some + h) - mean(some - h)) / 2e-6 for h in 1e-6 * np.eye(d)]
    assert relative(slopes.reshape(-1, d)[::11], np.transpose(steps)) < 1e-3
    assert_allclose(gp.predict(some, True)[1], exact.deviations(some)[1], rtol=0.02)


@pytest.mark.parametrize("case", ["diagonal", "spherical", "short spherical"])
def test_operators_and_matrices(case):
    x, kernel, formula = CASES[case]
    v, dense = np.random.default_rng(0).standard_normal(len(x)), formula(x, x)
    assert relative(samplets.KernelOperator(kernel, x, rtol=1e-7) @ v, dense @ v) < 1e-7
    matrix = samplets.compress_kernel(kernel, samplets.SampletBasis(x), rtol=1e-4)
    assert relative(matrix.as_point_operator() @ np.eye(len(x))[:, ::9], dense[:, ::9]) < 1e-4


def test_parts_show_their_parameters():
    kernel = 2 * (Power(1.2, 3.0) + Matern(2.5, [1, 2], 4, rotation=10).on(1, 0))
    power, matern = kernel.parts
    assert (power.exponent, power.variance, power.rotation) == (1.2, 2, None)
    assert (matern.nu, matern.variance, matern.rotation) == (2.5, 8, 10)
    x = uniform(5, 2)
    assert_allclose(power(x) + matern(x), kernel(x))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Matern(1.5, [1, 2], rotation=np.nan), "rotation must be finite"),
        (lambda: Matern(1.5, [1, 2], rotation=[10, 20]), "angle or a square matrix"),
        (lambda: Matern(1.5, [1, 2], rotation=[[1, 1], [0, 1]]), "orthogonal"),
        (lambda: Matern(1.5, [1, 2], rotation=np.eye(3)), "3 directions"),
        (lambda: Matern(1.5, [1, 2], rotation=5)(uniform(3, 3)), "2 entries"),
        (lambda: Power(2.0), "exponent"),
        (lambda: Power(0.0), "exponent"),
        (lambda: Spherical(-1.0), "length_scale"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_lone_target_at_a_site_is_on_it():
    x = uniform(300, 2)
    f = samplets.Interpolator(x, uniform(300, 1, 1)[:, 0], Exponential([0.5, 0.1], rotation=30))
    alone = np.vstack([f.gradient(point[None]) for point in x[:48]])
    assert_allclose(alone, f.gradient(x[:48]), atol=1e-8)
    assert_allclose(f.gradient(x[:25]), alone[:25], atol=1e-8)
