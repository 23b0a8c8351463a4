"""Products of a kernel in space and one in time, between points that fill much of a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import samplets
from helpers import relative, stations, uniform
from methods import only
from samplets.kernels import Exponential, Gaussian

KERNEL = 2 * Exponential([0.3, 0.2]).on(0, 1) * Gaussian(0.05).on(2)


def dense(a, b):
    space = np.exp(-cdist(a[:, :2] / [0.3, 0.2], b[:, :2] / [0.3, 0.2]))
    return 2 * space * np.exp(-(((a[:, 2:] - b[:, 2]) / 0.05) ** 2) / 2)


def readings(n):
    """In no order, with a third of the table missing and some readings twice."""
    rows = np.random.default_rng(0).permutation(3 * n // 2)[: n - 20]
    return stations(3 * n // 2)[np.r_[rows, rows[:20]]]


def test_products_are_exact_however_loose_the_operator():
    x, y = readings(6000), stations(2000, seed=1, count=80) + np.array([0, 0, 0.003])
    w = np.random.default_rng(0).standard_normal((6000, 3))
    with only("product", "kronecker"):
        square = samplets.KernelOperator(KERNEL, x, rtol=1e-2)
        oblong = samplets.KernelOperator(KERNEL, x, y, rtol=1e-2)
    assert relative((square @ w)[::30], dense(x[::30], x) @ w) < 1e-12
    assert relative((oblong @ w)[::10], dense(y[::10], x) @ w) < 1e-12
    assert relative((oblong.T @ w[:2000])[::30], dense(x[::30], y) @ w[:2000]) < 1e-12


def test_kriging_with_a_further_term_agrees_with_a_dense_solve():
    x, targets = readings(3000), uniform(50, 3) * [1, 1, 0.9]
    y = np.sin(5 * x[:, 0] + 20 * x[:, 2])
    with only("product", "kronecker"):
        gp = samplets.GaussianProcess(
            x, y, KERNEL + Exponential(0.5), 0.05, degree=-1, solver="cg", rtol=1e-8
        )

    def both(a):
        return dense(a, x) + np.exp(-cdist(a, x) / 0.5)

    expected = both(targets) @ np.linalg.solve(both(x) + 0.05 * np.eye(len(x)), y)
    assert_allclose(gp.predict(targets), expected, atol=1e-6)


@pytest.mark.parametrize("scattered", [[0, 1], [2]], ids=["places", "times"])
def test_points_that_fill_no_table_are_summed_otherwise(scattered):
    x = stations(20000)
    x[:, scattered] = uniform(20000, len(scattered))
    w = np.cos(np.arange(20000))
    with samplets.MethodLog() as log:
        found = samplets.KernelOperator(KERNEL, x, rtol=1e-6) @ w
    assert set(log.counts("product")) <= {"lattice", "clusters"}
    assert relative(found[::200], dense(x[::200], x) @ w) < 1e-5
