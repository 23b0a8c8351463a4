import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import cosdg, sindg

import samplets
from entry_points import ENTRY_POINTS, KERNEL, WITH_TARGETS, WITH_VALUES, process
from helpers import (
    DEGENERATE,
    degenerate,
    dense_weights,
    field,
    matern,
    relative,
    uniform,
)
from samplets.kernels import Exponential, Matern, ThinPlate
from samplets.pykrige import UniversalKriging

# Small integers, which every type holds exactly.
CELLS = np.random.default_rng(0).permutation(400)
X = np.c_[CELLS // 20, CELLS % 20][:150].astype(float)
T = np.c_[CELLS // 20, CELLS % 20][150:170].astype(float)
Y = np.round(20 + 15 * field(X / 20))
FAST = ["cg", "cholesky"]


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def unaligned(a):
    return np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)


def framed(a):
    table = pd.Series(a) if a.ndim == 1 else pd.DataFrame(a)
    return table.set_axis(np.arange(len(a))[::-1])


FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 3, axis=0)[::3],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "big-endian": lambda a: a.astype(">f8"),
    "float16": lambda a: a.astype(np.float16),
    "longdouble": lambda a: a.astype(np.longdouble),
    "uint8": lambda a: a.astype(np.uint8),
    "object": lambda a: a.astype(object),
    "read-only": read_only,
    "unaligned": unaligned,
    "nothing masked": lambda a: np.ma.masked_array(a, False),
    "list": np.ndarray.tolist,
    "pandas": framed,
    "nullable": lambda a: framed(a).astype("Int64"),
    "xarray": xr.DataArray,
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_any_form_gives_the_same_result(name):
    clean = ENTRY_POINTS[name](X, Y, T)
    for form, convert in FORMS.items():
        assert_array_equal(ENTRY_POINTS[name](*map(convert, (X, Y, T))), clean, err_msg=form)


def test_broadcast_values():
    basis = samplets.SampletBasis(X)
    assert_array_equal(basis.transform(np.broadcast_to(2.0, 150)), basis.transform(np.full(150, 2)))


def spoilt(a, bad):
    a = np.ma.masked_array(a, False, copy=True) if bad is np.ma.masked else a.copy()
    a.reshape(len(a), -1)[[7, 11], -1] = bad
    return a


@pytest.mark.parametrize("bad", [np.nan, -np.inf, np.ma.masked])
@pytest.mark.parametrize(
    ("position", "calls"), [(0, ENTRY_POINTS), (1, WITH_VALUES), (2, WITH_TARGETS)]
)
def test_missing_entries_are_counted_and_located(position, calls, bad):
    arguments = [X, Y, T]
    arguments[position] = spoilt(arguments[position], bad)
    for call in calls.values():
        with pytest.raises(ValueError, match=r"has 2 .*entries, the first in row 7"):
            call(*arguments)


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_transposed_and_non_numeric_points(name):
    with pytest.raises(ValueError, match=r"looks transposed|first axis of `d`|must have 150 coord"):
        ENTRY_POINTS[name](X.T, Y, T)
    for points in X + 0j, X.astype(str), [[1, 2], [3]]:
        with pytest.raises(ValueError, match="real numbers"):
            ENTRY_POINTS[name](points, Y, T)


@pytest.mark.parametrize("name", WITH_TARGETS)
def test_no_targets(name):
    assert WITH_TARGETS[name](X, Y, T[:0]).size == 0


def test_omit():
    x, y, noise = spoilt(X, np.inf), np.ma.masked_array(Y, np.arange(150) == 3), 0.1 + Y / 100
    kept = ~np.isin(np.arange(150), [3, 7, 11])
    noise[3] = np.nan
    f = samplets.Interpolator(x, y, KERNEL, noise, solver="cg", nan_policy="omit")
    exact = dense_weights(matern(X[kept], X[kept], 0.5, 3.0), Y[kept], noise[kept])
    assert_allclose(f.coefficients[kept], exact, atol=1e-4)
    assert not f.coefficients[~kept].any()
    gp = samplets.GaussianProcess(x, y, KERNEL, noise, solver="cg", nan_policy="omit")
    assert_allclose(gp.predict(T), f(T))
    assert_array_equal(np.isnan(gp.loo_residuals()), ~kept)
    for make in samplets.GaussianProcess.fit, samplets.basis_pursuit:
        omitted, clean = make(x, y, KERNEL, nan_policy="omit"), make(X[kept], Y[kept], KERNEL)
        assert repr(omitted) == repr(clean)
    with pytest.raises(ValueError, match="every row"):
        samplets.Interpolator(X, np.nan * Y, KERNEL, nan_policy="omit")


@pytest.mark.parametrize("solver", FAST)
@pytest.mark.parametrize(
    ("offset", "unit"),
    [([5e5, 5e6], 2.0**10), ([1.7e9], 2.0**16), ([0, 0], 2.0**-100), ([0, 0], 2.0**100)],
)
def test_units_and_offsets(offset, unit, solver):
    """On a binary lattice, so that the shift loses nothing."""
    x, targets = (np.round(uniform(n, len(offset), n) * 2**30) / 2**30 for n in (3000, 1500))
    values = np.round(field(x) * 2**12) / 2**12
    for kernel in (lambda s: Exponential(0.1 * s)), (lambda s: ThinPlate(s)):
        clean = samplets.Interpolator(x, values, kernel(1), 1e-4, degree=1, solver="dense")
        f = samplets.Interpolator(
            offset + unit * x, 1e12 + 1e3 * values, kernel(unit), 1e-4, 1, solver=solver
        )
        assert relative((f(offset + unit * targets) - 1e12) / 1e3, clean(targets)) < 1e-5


def test_offsets_in_the_basis_the_operator_and_the_variance():
    x = np.round(uniform(3000, 2) * 2**20) / 2**20
    shifted, kernel = 2**10 * x + [5e5, 5e6], Exponential(102.4)
    basis, values = samplets.SampletBasis(shifted), field(x)
    assert_allclose(basis.transform(values), samplets.SampletBasis(x).transform(values), atol=1e-12)
    exact = matern(x, x) @ values
    assert relative(samplets.KernelOperator(kernel, shifted) @ values, exact) < 1e-6
    assert (
        relative(samplets.compress_kernel(kernel, basis, 1e-6).as_point_operator() @ values, exact)
        < 1e-6
    )
    gp = samplets.GaussianProcess(shifted, 1e12 + values, kernel, 0.1, degree=1, solver="cg")
    clean = samplets.GaussianProcess(x, values, Exponential(0.1), 0.1, degree=1, solver="dense")
    assert_allclose(gp.predict(shifted[:99], True)[1], clean.predict(x[:99], True)[1], rtol=0.01)
    assert gp.log_likelihood() == pytest.approx(clean.log_likelihood(), abs=0.1)


@functools.cache
def degenerate_fit(name):
    x = degenerate(name, 1700)
    x, targets = x[:-1:2] if name == "grid" else x[100:], x[1:100:2] + 1e-4
    values = field(np.clip(x, -9, 9))
    return x, values, targets, matern(targets, x) @ dense_weights(matern(x, x), values)


@pytest.mark.parametrize("solver", FAST)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_geometry(name, solver):
    x, values, targets, exact = degenerate_fit(name)
    assert (
        relative(samplets.Interpolator(x, values, Exponential(0.1), solver=solver)(targets), exact)
        < 1e-5
    )
    if name != "outlier":  # where r² log r spans more digits than a double has
        spline = samplets.Interpolator(x, values, ThinPlate(), 1e-6, solver=solver)
        dense = samplets.Interpolator(x, values, ThinPlate(), 1e-6, solver="dense")
        assert relative(spline(targets), dense(targets)) < 1e-5
        assert relative(spline(x) + 1e-6 * spline.coefficients, values) < 1e-6


@pytest.mark.parametrize("seed", range(25))
def test_random_degenerate_problems(seed):
    rng = np.random.default_rng(seed)
    n, d = int(rng.choice([1, 2, 5, 60, 700])), int(rng.integers(1, 5))
    x = rng.standard_normal((n, int(rng.integers(1, d + 1))))
    x = x * 10.0 ** rng.uniform(-6 * (seed % 2), 0, (n, 1))
    x = np.round(x @ rng.standard_normal((x.shape[1], d)), int(rng.choice([0, 1, 12])))
    values, nu = rng.standard_normal(n), float(rng.choice([0.5, 1.5, 0.9]))
    dense = matern(x, x, nu, 0.7)
    weights = dense_weights(dense, values, 0.01)
    for solver in FAST:
        gp = samplets.GaussianProcess(x, values, Matern(nu, 0.7), 0.01, solver=solver)
        mean, std = gp.predict(x, return_std=True)
        assert np.linalg.norm(mean - dense @ weights) < 1e-5 * np.linalg.norm(values)
        variance = 1 - np.sum(dense * np.linalg.solve(dense + 0.01 * np.eye(n), dense), axis=0)
        assert np.sqrt(np.mean((std / np.sqrt(variance) - 1) ** 2)) < 0.02
    basis = samplets.SampletBasis(x, int(rng.integers(1, 4)))
    a = samplets.compress_kernel(Matern(nu, 0.7), basis, 1e-5)
    assert relative(a.as_point_operator() @ np.eye(n), dense) <= 1e-5
    assert relative(basis.adaptive_tree(values, 0.3).reconstruct(), values) <= 0.3


@pytest.mark.parametrize("solver", [*FAST, "dense"])
def test_constant_values_and_two_points(solver):
    for kernel in Exponential(), ThinPlate():
        f = samplets.Interpolator(X, np.full(150, 1e12), kernel, degree=1, solver=solver)
        assert_allclose(f(T), 1e12, rtol=1e-14)
    line = samplets.Interpolator([[0, 0], [1, 1]], [0, 2], ThinPlate(), solver=solver)
    assert_allclose(line([[0.25, 0.25]]), 0.5)


@pytest.mark.parametrize("solver", [*FAST, "dense"])
def test_repeated_sites(solver):
    x, y = np.array([0, 1, 1, 2.0]), [0, 1, 3, 0]
    with pytest.warns(UserWarning, match="disagree, first rows 1 and 2"):
        f = samplets.Interpolator(x, y, Exponential(), solver=solver)
    assert_allclose(f(x), [0, 2, 2, 0], atol=1e-6)
    dense = matern(x[:, None], x[:, None], 0.5, 1.0)
    assert_allclose(dense @ f.coefficients, [0, 2, 2, 0], atol=1e-6)
    with pytest.warns(UserWarning, match="set noise > 0"):
        assert_allclose(
            samplets.GaussianProcess(x, y, Exponential(), solver=solver).predict([1]), 2
        )
    assert_allclose(
        samplets.Interpolator([0.0, -0.0], [5, 5], Exponential(), solver=solver)([0]), 5
    )
    for smoothing in 0.5, np.array([0, 0, 0.5, 0]):
        f = samplets.Interpolator(x, y, Exponential(), smoothing, solver=solver)
        assert_allclose(
            f(x), dense @ dense_weights(dense, np.array(y, float), smoothing), atol=1e-6
        )


def test_longitude_and_latitude():
    points = samplets.from_lonlat([179, -179, 180, -180, 10, 250], [0, 0, 30, 30, 90, 90], 6371)
    assert np.linalg.norm(points[0] - points[1]) == pytest.approx(2 * 6371 * np.sin(np.pi / 180))
    assert_array_equal(points[2], points[3])
    assert_array_equal(points[4], points[5])
    globe = samplets.from_lonlat(np.arange(-180, 181, 6), np.arange(-90, 91, 6)[:, None])
    f = samplets.Interpolator(
        globe, np.round(globe[:, 1] * globe[:, 2], 12), Matern(2.5), solver="cg"
    )
    seam = samplets.from_lonlat([179.5, -179.5, 33], [40, 40, 89.5])
    assert_allclose(f(seam), seam[:, 1] * seam[:, 2], atol=1e-5)
    with pytest.raises(ValueError, match="longitude comes first"):
        samplets.from_lonlat(45, 120)


@pytest.mark.parametrize("solver", ["cg", "cholesky", "dense"])
@pytest.mark.parametrize(("outlier", "large"), [(-9999.0, 1e8), (1e7, 1e12)])
def test_outliers_switched_off_by_smoothing_do_not_loosen_the_rest(solver, outlier, large):
    x, targets = uniform(1500, 2), uniform(300, 2, 1)
    off = np.arange(1500) % 10 == 0
    values, smoothing = np.where(off, outlier, field(x)), np.where(off, large, 1e-3)
    kernel = samplets.kernels.Matern(1.5, 0.2)
    a, b = dense_weights(matern(x, x, 1.5, 0.2), np.c_[values, np.ones(1500)], smoothing).T
    mean = a.sum() / b.sum()
    f = samplets.Interpolator(x, values, kernel, smoothing, degree=0, solver=solver)
    assert relative(f(targets), mean + matern(targets, x, 1.5, 0.2) @ (a - mean * b)) < 1e-5


def test_scales_whose_squares_underflow_are_refused():
    x, tiny = uniform(500, 2), Exponential(0.1, variance=1e-200)
    basis = samplets.SampletBasis(x)
    for call in (
        lambda: samplets.KernelOperator(tiny, x),
        lambda: samplets.compress_kernel(tiny, basis),
        lambda: basis.denoise(1e-170 * uniform(500, 1, 1)),
    ):
        with pytest.raises(ValueError, match="rescale"):
            call()


def test_no_mask_is_dropped(tmp_path):
    x = uniform(50, 2)
    masked = np.ma.masked_array(x[:, 0], np.arange(50) == 3)
    operator = samplets.KernelOperator(Exponential(), x)
    for call in (
        lambda: samplets.ClusterTree([*x[:3], np.ma.masked_array(x[3], [0, 1])]),
        lambda: operator.T @ masked,
        lambda: operator.H @ masked,
        lambda: operator.__rmatmul__(masked),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    with pytest.raises(TypeError, match="masked"):
        samplets.save(tmp_path / "f", {"a": masked})


def test_a_random_state_is_drawn_from():
    gp, tree = process(X, Y), samplets.SampletBasis(X).adaptive_tree(Y, 0.1)
    for draw in (
        lambda rng: gp.sample(T, 2, rng),
        lambda rng: gp.cross_validate(3, rng=rng).residuals,
        lambda rng: tree.subsample(20, rng),
    ):
        state = np.random.RandomState(1)
        first, second = draw(state), draw(state)
        assert_array_equal(first, draw(np.random.RandomState(1)))
        assert not np.array_equal(first, second)


def test_objects_own_their_arrays():
    x, y, each, lengths, turn = X.copy(), Y.copy(), Y / 100, np.array([3.0, 4.0]), np.eye(2)
    drift, table = [X[:, 0] ** 2], [np.array([1.0, 0.1])]
    kernel = Exponential(lengths, rotation=turn)
    gp = samplets.GaussianProcess(
        x, y, kernel, each, column_scales=lengths[:1], covariates=drift[0]
    )
    rbf = samplets.RBFInterpolator(x, y, smoothing=each)
    options = {"drift_terms": ["specified"], "specified_drift": drift}
    kriging = UniversalKriging(*x.T, y, "custom", table, lambda m, d: m[0][0] * d, **options)

    def results():
        kriged = kriging.execute("points", *T.T, specified_drift_arrays=[T[:, 0]])
        kept = gp.noise, gp.kernel.length_scale, np.ravel(gp.kernel.rotation)
        return np.concatenate([*gp.predict(T, True, covariates=T[:, 0]), *kept, rbf(T), *kriged])

    before = results()
    for array in x, y, each, lengths, turn, drift[0], table[0]:
        array[:] = array[::-1].copy()
    drift.clear()
    assert_array_equal(results(), before)


def test_points_on_the_sphere_keep_their_bits():
    """A codec's stream names its points by them, and the first releases took SciPy's functions."""
    east, north = (uniform(20000, 2) * [1440, 180] - [720, 90]).T
    east[:81], north[:81] = (
        np.tile(45.0 * np.arange(-4, 5), 9),
        np.repeat(22.5 * np.arange(-4, 5), 9),
    )
    ring = cosdg(north)
    expected = 6371 * np.c_[ring * cosdg(east % 360), ring * sindg(east % 360), sindg(north)]
    assert samplets.from_lonlat(east, north, 6371).tobytes() == expected.tobytes()
