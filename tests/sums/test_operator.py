import numpy as np
import pytest
import scipy.sparse.linalg
from scipy.spatial.distance import cdist

import samplets
from helpers import DEGENERATE, clustered, degenerate, matern, relative, uniform
from methods import only
from samplets.kernels import Exponential, Matern, Periodic


def check(operator, dense, rtol):
    """Random signs measure the Frobenius norm."""
    rng = np.random.default_rng(5)
    for fast, exact in (operator, dense), (operator.T, dense.T):
        signs = rng.choice([-1.0, 1.0], (exact.shape[1], 20))
        error = np.linalg.norm(fast @ signs - exact @ signs) / np.sqrt(20)
        assert error <= rtol * np.linalg.norm(exact)
        assert relative(fast @ signs[:, 0], (fast @ signs)[:, 0]) < 1e-10


@pytest.mark.parametrize("method", ["lattice", "clusters"])
@pytest.mark.parametrize("points", [uniform, clustered])
@pytest.mark.parametrize(
    ("d", "nu", "rtol"),
    [
        (1, 0.5, 1e-12),
        (2, 0.5, 1e-3),
        (2, 1.5, 1e-9),
        (2, np.inf, 1e-6),
        (3, 0.5, 1e-5),
        (6, 2.5, 1e-4),
    ],
)
def test_meets_rtol(method, points, d, nu, rtol):
    x, y = points(4000, d), 1.5 * uniform(2500, d, seed=1) - 0.2
    kernel = Matern(nu, 0.2)
    if method == "clusters" and d <= 3:  # a lattice takes no more than three axes
        x, y = (np.pad(points, [(0, 0), (0, 4 - d)]) for points in (x, y))
    with only("product", method if d <= 3 else "clusters"):
        check(samplets.KernelOperator(kernel, x, rtol=rtol), matern(x, x, nu, 0.2), rtol)
        check(samplets.KernelOperator(kernel, x, y, rtol=rtol), matern(y, x, nu, 0.2), rtol)


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_geometry(name):
    x = degenerate(name, 4000)
    check(samplets.KernelOperator(Exponential(0.1), x), matern(x, x), 1e-6)
    with only("product", "clusters"):
        check(samplets.KernelOperator(matern, x), matern(x, x), 1e-6)


def test_many_periods():
    x = uniform(4000, 2) * [1, 40]
    kernel = Matern(1.5, 0.5).on(0) * Periodic(1.0, 0.2).on(1)
    check(samplets.KernelOperator(kernel, x), kernel(x), 1e-6)


@pytest.mark.parametrize("months", [2, 5, 12])
@pytest.mark.parametrize("order", [1, -1])
def test_monthly_data(months, order):
    """Clusters of one month take a short cut through the product, and the others do not."""
    rng = np.random.default_rng(months)
    x = np.c_[uniform(6000, 2), rng.choice(months, 6000, p=rng.dirichlet(months * [9])) / 12]
    y = np.c_[uniform(2000, 2, 1), np.r_[np.full(1000, 0.1), rng.random(1000)]]
    first, second = [Matern(1.5, 0.2).on(0, 1), 2 * Periodic(1.0, 0.2).on(2)][::order]

    def dense(a, b):
        in_time = 2 * np.exp(-50 * np.sin(np.pi * (a[:, 2:] - b[:, 2])) ** 2)
        return matern(a[:, :2], b[:, :2], 1.5, 0.2) * in_time

    check(samplets.KernelOperator(first * second, x, rtol=1e-6), dense(x, x), 1e-6)
    check(samplets.KernelOperator(first * second, x, y, rtol=1e-6), dense(y, x), 1e-6)


def test_unsymmetric_callable_is_evaluated_far_less_than_densely():
    entries = []

    def kernel(x, y):
        entries.append(len(x) * len(y))
        return (1 + x[:, :1]) * np.exp(-5 * cdist(x, y))

    x, w = uniform(20000, 2), uniform(20000, 1)[:, 0]
    operator = samplets.KernelOperator(kernel, x, rtol=1e-5)
    entries.clear()
    product = operator @ w
    assert sum(entries) < 0.1 * 20000**2
    assert relative(product[:300], kernel(x[:300], x) @ w) < 1e-5
    assert relative((operator.T @ w)[:300], w @ kernel(x, x[:300])) < 1e-5


def test_short_axes_shrink_the_far_field():
    """Twelve dimensions, two of them long, cost a fraction of twelve equal ones."""

    def entries(x):
        counts = []

        def kernel(x, y):
            counts.append(len(x) * len(y))
            return matern(x, y, 0.5, 1.0)

        operator = samplets.KernelOperator(kernel, x, rtol=1e-4)
        counts.clear()
        assert relative((operator @ x[:, 0])[:200], matern(x[:200], x, 0.5, 1.0) @ x[:, 0]) < 1e-4
        return sum(counts)

    x = uniform(10000, 12)
    short = entries(x * np.r_[1, 1, 0.03 * 0.3 ** np.arange(10)])
    assert short < 0.2 * entries(x)
    # It takes 15.5 % of the dense matrix, where two axes alone take 4.3 %. A tenth is not the aim:
    # beyond two axes, blocks of up to 640 points are summed directly, since that is faster than
    # interpolating them, and each such block is 6 % of a row here. See tuning::direct_block.
    assert short < 0.17 * 10000**2


def test_serves_scipys_solvers_and_complex_vectors():
    x = uniform(1500, 2)
    operator = samplets.KernelOperator(Exponential(0.1), x, rtol=1e-9)
    largest = scipy.sparse.linalg.eigsh(operator, 1)[0][0]
    assert largest == pytest.approx(np.linalg.eigvalsh(matern(x, x))[-1], rel=1e-8)
    assert relative(operator @ (x @ [1, 1j]), matern(x, x) @ (x @ [1, 1j])) < 1e-8


def test_bad_input():
    x = uniform(100, 2)
    with pytest.raises(ValueError, match="targets must have 2 coordinates"):
        samplets.KernelOperator(Matern(), x, uniform(5, 3))
    with pytest.raises(ValueError, match="sources must not be empty"):
        samplets.KernelOperator(Matern(), x[:0])
    with pytest.raises(ValueError, match="rtol"):
        samplets.KernelOperator(Matern(), x, rtol=2)
    with pytest.raises(ValueError, match="weights must be finite"):
        samplets.KernelOperator(Matern(), x) @ np.full(100, np.nan)


def test_batches_as_scipy_passes_them_from_1_18_on():
    x, y = uniform(40, 2), uniform(70, 2, 1)
    operator, k = samplets.KernelOperator(Exponential(0.1), y, x), matern(x, y)
    batch = uniform(2 * 3 * 70, 4).reshape(2, 3, 70, 4)
    assert relative(operator._matmat(batch), k @ batch) < 1e-6
    assert relative(operator._rmatvec(batch[..., :40, 0])[..., 0], batch[..., :40, 0] @ k) < 1e-6


def test_few_targets_lie_within_reach_of_the_sources():
    sources, targets = 50 + uniform(2000, 2), 100 * uniform(100_000, 2, 1)
    operator = samplets.KernelOperator(samplets.kernels.Spherical(0.5), sources, targets)
    near = np.abs(targets - 50.5).max(axis=1) < 1
    r = np.minimum(cdist(targets[near], sources) / 0.5, 1)
    exact = np.zeros(len(targets))
    exact[near] = (1 - 1.5 * r + 0.5 * r**3).sum(axis=1)
    assert relative(operator @ np.ones(2000), exact) < 1e-6
    assert operator.error_estimate < 1e-6
