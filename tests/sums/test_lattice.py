"""Sums of the built-in kernels, at sizes where their far field is translated."""

import functools

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv, xlogy

import samplets
from helpers import clustered, drill_holes, field, relative, repeated, stations, tracks, uniform
from methods import only
from samplets import kernels
from samplets.kernels import Exponential, Gaussian, Matern, Periodic


def bessel(nu, order, r):
    """2^(1-ν) / Γ(ν) z^order K_order(z): the correlation for order ν, and -k'(z) / z for ν - 1."""
    z = np.sqrt(2 * nu) * np.maximum(r, 1e-30)
    return 2 ** (1 - nu) / gamma(nu) * z**order * kv(order, z)


# Each with φ(r) and φ'(r) / r, for the length scale 1.
RADIAL = {
    "exponential": (Exponential, lambda r: np.exp(-r), lambda r: -np.exp(-r) / r),
    "matern": (
        functools.partial(Matern, 1.5),
        lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        lambda r: -3 * np.exp(-(3**0.5) * r),
    ),
    "tabulated": (
        functools.partial(Matern, 0.8),
        lambda r: bessel(0.8, 0.8, r),
        lambda r: -1.6 * bessel(0.8, -0.2, r),
    ),
    "gaussian": (Gaussian, lambda r: np.exp(-r * r / 2), lambda r: -np.exp(-r * r / 2)),
    "linear": (kernels.Linear, lambda r: -r, lambda r: -1 / r),
    "thin plate": (kernels.ThinPlate, lambda r: xlogy(r * r, r), lambda r: 2 * np.log(r) + 1),
    "quintic": (kernels.Quintic, lambda r: -(r**5), lambda r: -5 * r**3),
}
SURVEYS = {
    "line": lambda n: clustered(n, 1),
    "tracks": tracks,
    "far from zero": lambda n: tracks(n) + np.array([5e6, -4e5]),
    "repeated": lambda n: repeated(n, count=3000),
    "plane in space": lambda n: np.insert(clustered(n, 2), 1, 7.0, axis=1),
    "drill holes": drill_holes,
    "stations": stations,
}


@pytest.mark.parametrize(
    ("name", "survey"),
    [(name, "tracks") for name in RADIAL] + [("matern", survey) for survey in SURVEYS],
)
def test_products_meet_rtol(name, survey):
    x = SURVEYS[survey](8000)
    make, value, _ = RADIAL[name]
    lengths = np.array([0.2, 0.3, 0.15])[: x.shape[1]]
    rng = np.random.default_rng(1)
    rows, signs = rng.choice(len(x), 100), rng.choice([-1.0, 1.0], (len(x), 3))
    exact = value(cdist((x[rows] - x[0]) / lengths, (x - x[0]) / lengths))
    for rtol in 1e-4, 1e-9:
        with only("product", "lattice"):
            operator = samplets.KernelOperator(make(lengths), x, rtol=rtol)
        for product in operator @ signs, np.stack([operator @ s for s in signs.T], axis=1):
            error = np.linalg.norm(product[rows] - exact @ signs) / np.sqrt(3)
            assert error <= rtol * np.linalg.norm(exact)


def test_transpose_is_exact_however_loose_the_operator():
    x, y = tracks(9000), uniform(5000, 2)
    u, v = np.cos(np.arange(5000)), np.sin(np.arange(9000))
    operator = samplets.KernelOperator(Exponential(0.3), x, y, rtol=1e-2)
    assert u @ (operator @ v) == pytest.approx(v @ (operator.T @ u), rel=1e-10)
    square = samplets.KernelOperator(Exponential(0.3), x, rtol=1e-2)
    assert v @ (square @ v[::-1]) == pytest.approx(v[::-1] @ (square @ v), rel=1e-10)


@pytest.mark.parametrize("times", ["months", "any", "days"])
def test_sums_and_products_of_terms(times):
    x = stations(6000) if times == "days" else uniform(6000, 3) * [1, 1, 5]
    if times == "days":  # each station has days of its own, so that they fill no table
        x[:, 2] += x[:, 0] / 100
    if times == "months":
        x[:, 2] = np.round(12 * x[:, 2]) / 12
    y = np.r_[x[:1000] + 0.01, x[:1000]]
    space, time = Exponential(0.3).on(1, 0), Exponential(0.5).on(2)
    kernel = 2 * space * Periodic(1.0).on(2) + time + Periodic(0.7, variance=3).on(0)
    kernel += space * time if times == "days" else space

    def dense(a, b):
        apart, lag = np.exp(-cdist(a[:, :2], b[:, :2]) / 0.3), np.abs(a[:, 2:] - b[:, 2])
        waves = np.exp(-2 * np.sin(np.pi * (a[:, :1] - b[:, 0]) / 0.7) ** 2)
        seasons = 2 * apart * np.exp(-2 * np.sin(np.pi * lag) ** 2)
        last = apart * np.exp(-2 * lag) if times == "days" else apart
        return seasons + np.exp(-2 * lag) + 3 * waves + last

    w = np.random.default_rng(0).standard_normal((6000, 2))
    with only("product", "lattice"):
        square = samplets.KernelOperator(kernel, x, rtol=1e-9)
    assert relative((square @ w)[::30], dense(x[::30], x) @ w) < 1e-8
    oblong = samplets.KernelOperator(kernel, x, y, rtol=1e-9)
    assert relative((oblong @ w)[::10], dense(y[::10], x) @ w) < 1e-8
    assert relative((oblong.T @ w[:2000])[::30], dense(x[::30], y) @ w[:2000]) < 1e-8


@functools.cache
def model(name, d, k=1):
    x = [clustered(3000, 1), tracks(3000), drill_holes(3000)][d - 1]
    values = np.c_[field(x), 1e4 * np.cos(9 * x[:, 0])][:, :k]
    kernel = RADIAL[name][0](np.array([0.2, 0.3, 0.15])[:d])
    return x, samplets.Interpolator(x, values, kernel, 1e-3, solver="dense")


def exact(name, x, f, targets):
    """Values and gradients from the coefficients. The trend is what they leave at the sites."""
    _, value, slope = RADIAL[name]
    d, alpha = x.shape[1], f.coefficients
    lengths = np.array([0.2, 0.3, 0.15])[:d]
    r = cdist(targets / lengths, x / lengths)
    steps = (targets.T[:, :, None] - x.T[:, None, :]) / lengths[:, None, None] ** 2
    values, slopes = value(r) @ alpha, ((slope(r) * steps) @ alpha).transpose(1, 2, 0)
    if f.kernel.min_degree < 0:
        return values, slopes
    some = x[::100]
    rest = f(some) - value(cdist(some / lengths, x / lengths)) @ alpha
    plane = np.linalg.lstsq(np.c_[some, np.ones(len(some))], rest, rcond=None)[0]
    return values + targets @ plane[:d] + plane[d], slopes + plane[:d].T


CASES = [(name, 2, 1) for name in RADIAL if name != "quintic"]
CASES += [("matern", 1, 2), ("matern", 2, 2), ("linear", 3, 1), ("matern", 3, 2)]


def check(name, x, f, targets, found):
    for ours, truth in zip(found, exact(name, x, f, targets), strict=True):
        for column in range(truth.shape[1]):
            assert relative(ours[:, column], truth[:, column]) < 3e-6


@pytest.mark.parametrize(("name", "d", "k"), CASES)
def test_values_and_gradients_in_one_pass(name, d, k):
    x, f = model(name, d, k)
    targets = 1.2 * uniform(12000, d, 3) - 0.1
    with only("sum", "lattice"):
        values, slopes = f(targets, return_gradient=True)
    assert slopes.shape == (12000, k, d)
    check(name, x, f, targets[:200], (values[:200], slopes[:200]))


@pytest.mark.parametrize(("name", "d", "k"), CASES)
def test_grids_with_uneven_descending_and_shuffled_axes(name, d, k):
    x, f = model(name, d, k)
    rng = np.random.default_rng(4)
    size = [20000, 300, 36][d - 1]
    axes = [np.linspace(1.2, 0, size) ** 2, rng.random(size + 7), np.linspace(-0.1, 1.1, 31)][:d]
    axes[0][5] = axes[0][4]
    with only("sum", "tiles"):
        values, slopes = f.on_grid(*axes, return_gradient=True)
    assert slopes.shape == (*map(len, axes), k, d)
    assert relative(f.on_grid(*axes), values) < 2e-6
    cells = tuple(rng.integers(0, len(axis), 200) for axis in axes)
    targets = np.stack([axis[i] for axis, i in zip(axes, cells, strict=True)], axis=1)
    check(name, x, f, targets, (values[cells], slopes[cells]))


@pytest.mark.parametrize(("d", "k"), [(2, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize("turn", ["any", "rounded", "right angle"])
def test_rotated_kernels_go_on_tiles(d, k, turn):
    """Every cell is compared, since each must fall into exactly one tile."""
    rng, size = np.random.default_rng(d), [250, 34][d - 2]
    rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
    rotation = {"any": rotation, "rounded": rotation.round(5), "right angle": 90}[turn]
    axes = [np.linspace(1, 0, size), rng.random(size + 7), np.linspace(-0.1, 1.1, size)][:d]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d) + 1000
    x = np.r_[1000 + uniform(1500, d), cells[::311]]
    kernel = Exponential([0.6, 0.1, 0.3][:d], rotation=rotation)
    f = samplets.Interpolator(x, np.c_[field(x - 1000), x[:, 0]][:, :k], kernel, 1e-3, 0)
    with only("sum", "tiles"):
        values, slopes = f.on_grid(*(axis + 1000 for axis in axes), return_gradient=True)
    with only("sum", "direct"):
        parts = [f(part, return_gradient=True) for part in np.array_split(cells, 270)]
    for found, exact in zip(
        (values, slopes), map(np.concatenate, zip(*parts, strict=True)), strict=True
    ):
        assert np.abs(found.reshape(exact.shape) - exact).max() < 1e-4 * exact.std()


def test_a_product_of_high_rank_is_summed_directly_where_that_is_cheaper():
    x, targets = uniform(1900, 4), uniform(20_000, 4, 1)
    kernel = Matern(1.5, 0.03).on(0, 1, 2) * Periodic(0.37, 1.15).on(3)
    f = samplets.Interpolator(x, uniform(1900, 3), kernel, 2.0, rtol=1e-8)
    with only("sum", "direct"):
        f(targets)


def test_slice_of_a_grid_and_grid_in_the_plane_of_the_data():
    x, f = model("matern", 3, 2)
    line = np.linspace(0, 1, 150)
    points = np.stack(np.meshgrid(line, [0.4], line, indexing="ij"), axis=-1).reshape(-1, 3)
    found = (
        a.reshape(-1, *a.shape[3:])[::99]
        for a in f.on_grid(line, [0.4], line, return_gradient=True)
    )
    check("matern", x, f, points[::99], tuple(found))

    flat = np.insert(tracks(3000), 1, 0.4, axis=1)
    g = samplets.Interpolator(flat, flat[:, :1] ** 2, Matern(1.5, [0.2, 0.3, 0.15]), 1e-3)
    found = (
        a.reshape(-1, *a.shape[3:])[::99]
        for a in g.on_grid(line, [0.4], line, return_gradient=True)
    )
    check("matern", flat, g, points[::99], tuple(found))


@pytest.mark.parametrize(
    "kernel",
    [
        Matern(1.5, 0.1) + 0.5 * Exponential([0.5, 2.0]),
        Matern(1.5, 0.3).on(1) + Matern(2.5, 0.3).on(1, 0),
        Matern(1.5, 0.3).on(0) * Periodic(0.5).on(1),
    ],
    ids=["two scales", "some axes", "seasonal"],
)
def test_composed_kernels_on_grids(kernel):
    x = uniform(1500, 2)
    f = samplets.Interpolator(x, field(x), kernel, 1e-2, degree=1)
    xs, ys = np.linspace(0, 1, 90), np.linspace(1, 0, 80)
    values, slopes = f.on_grid(xs, ys, return_gradient=True)
    points = np.stack(np.meshgrid(xs[::9], ys[::8], indexing="ij"), axis=-1).reshape(-1, 2)
    assert relative(values[::9, ::8].ravel(), f(points)) < 3e-6  # so few are summed directly
    differences = [(f(points + step) - f(points - step)) / 2e-7 for step in 1e-7 * np.eye(2)]
    assert relative(slopes[::9, ::8].reshape(-1, 2), np.transpose(differences)) < 1e-5


def test_a_cell_very_far_away_leaves_the_others_right():
    x, f = model("exponential", 2)
    xs, ys = np.r_[np.linspace(0, 1, 99), 1e30], np.linspace(0, 1, 100)
    grid = f.on_grid(xs, ys)
    assert (grid[-1] == 0).all()
    targets = np.c_[xs[:99], ys[:99]]
    assert relative(grid[range(99), range(99)], exact("exponential", x, f, targets)[0]) < 3e-6


@pytest.mark.parametrize("months", [False, True])
def test_gradient_of_seasons(months):
    """With more entries than would be summed directly if the fast sum failed."""
    x, targets = uniform(101_000, 3) * [1, 1, 3], uniform(101_000, 3, 1) * [1, 1, 3]
    if months:
        x[:, 2] = np.round(12 * x[:, 2]) / 12
    kernel = Matern(1.5, 0.2).on(0, 1) * Periodic(1.0, 2.0).on(2) + Periodic(0.7).on(1)
    f = samplets.embedded_samplets(kernel, samplets.SampletBasis(x, 1), 1)
    with only("sum", "lattice"):
        values, slopes = f(targets, return_gradient=True)
    some = targets[:30]
    assert relative(values[:30], kernel(some, x) @ f.coefficients) < 3e-6
    for axis, step in enumerate(1e-5 * np.eye(3)):
        difference = (kernel(some + step, x) - kernel(some - step, x)) @ f.coefficients / 2e-5
        assert relative(slopes[:30, axis], difference) < 3e-6


def test_very_many_periods():
    x, w = 1e5 * uniform(5000, 1), np.cos(np.arange(5000))
    exact = np.exp(-2 * np.sin(np.pi * (x[:100] % 1 - x[:, 0] % 1)) ** 2) @ w
    assert relative((samplets.KernelOperator(Periodic(), x, rtol=1e-9) @ w)[:100], exact) < 1e-8


def test_transpose_where_targets_lie_far_from_many_sources():
    x, y = uniform(40000, 2), 100 + uniform(600, 2)
    product = samplets.KernelOperator(Exponential(50.0), x, y).T @ y[:, 0]
    assert relative(product[:200], np.exp(-cdist(x[:200], y) / 50) @ y[:, 0]) < 1e-5
