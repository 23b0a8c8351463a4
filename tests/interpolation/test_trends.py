"""Trends on sites that cannot tell all their terms apart."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import samplets
from helpers import uniform
from samplets import GaussianProcess, Interpolator
from samplets.kernels import Exponential, ThinPlate


@pytest.mark.parametrize("degree", [1, 2])
def test_a_coordinate_that_varies_by_rounding_is_constant(degree):
    exact = np.c_[5e5 + np.arange(200.0), np.full(200, 5e6)]
    rounded = exact.copy()
    rounded[::3, 1] = np.nextafter(5e6, 6e6)
    y = np.random.default_rng(0).standard_normal(200)
    found = [
        GaussianProcess(x, y, Exponential(10.0), 0.5, degree).predict([[5e5 + 50, 5e6 + 1]], True)
        for x in (exact, rounded)
    ]
    assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_slope_of_a_line_goes_to_its_longest_axis(axis):
    t, unit = np.linspace(0, 1, 200), np.eye(3)[axis]
    f = Interpolator(np.outer(t, 1 + 9999 * unit), 10 * t, Exponential(500.0), degree=1)
    assert_allclose(f.trend_coefficients, np.r_[0, 1e-3 * unit], atol=1e-10)
    assert f([100 + 4900 * unit]) == pytest.approx(5)


def test_a_stray_site_that_costs_a_quadratic_term_is_named():
    u = uniform(500, 2)
    x = [5e5, 5e6] + 20 * u
    x[3] = 0
    with pytest.warns(UserWarning, match="row 3 has the coordinate 0"):
        Interpolator(x, u[:, 0] * u[:, 1], Exponential(0.1), degree=2)


def test_far_sites_are_not_blamed_for_a_constant_coordinate():
    x = np.c_[np.r_[uniform(400, 2), 300 * uniform(60, 2, 1)], np.zeros(460)]
    f = Interpolator(x, x[:, 0], Exponential(), degree=3)
    assert f([[0.5, 0.5, 0]]) == pytest.approx(0.5)


@pytest.mark.parametrize("solver", ["cg", "cholesky", "dense"])
def test_sites_between_which_a_thin_plate_vanishes(solver):
    f = Interpolator([[0, 0], [1, 0], [0, 1]], [1.0, 2, 3], ThinPlate(), solver=solver)
    assert f([[0.5, 0.5]]) == pytest.approx(2.5)


@pytest.mark.parametrize("n", [50, 3000])
def test_a_constant_without_a_trend(n):
    x = uniform(n, 2)
    f = samplets.RBFInterpolator(x, np.full(n, 1e12), kernel="linear", degree=-1)
    assert_allclose(f(x), 1e12, rtol=1e-5)
