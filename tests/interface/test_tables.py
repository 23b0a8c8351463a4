"""Tables as files and other libraries give them: masks, times, text, fill values and heights."""

import datetime
import pickle
import warnings

import dask.array as da
import geopandas
import netCDF4
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
import samplets.dask
from entry_points import WITH_VALUES
from helpers import dense_weights, field, matern, uniform
from samplets import GaussianProcess, Interpolator
from samplets.kernels import Exponential
from samplets.pykrige import OrdinaryKriging, UniversalKriging
from samplets.sklearn import GaussianProcessRegressor, KernelRidge

X, T = uniform(40, 2), uniform(7, 2, seed=1)
Y = field(X) + 0.1 * np.random.default_rng(0).standard_normal(40)
KERNEL, GAP = Exponential(0.3), np.isin(np.arange(40), [3, 17])
DAY = 86_400.0


def dense(x, y, targets=T, noise=0.0):
    return matern(targets, x, 0.5, 0.3) @ dense_weights(matern(x, x, 0.5, 0.3), y, noise)


def read(points):
    """The numbers that the library takes them for."""
    return samplets.ClusterTree(points).points


@pytest.fixture
def stored(tmp_path):
    """Makes a variable of an open netCDF file, with gaps in two rows."""
    with netCDF4.Dataset(tmp_path / "gaps.nc", "w", diskless=True) as file:
        dims = file.createDimension("row", 40), file.createDimension("axis", 2)

        def variable(array):
            own = file.createVariable(
                f"v{len(file.variables)}", "f8", dims[: array.ndim], fill_value=7
            )
            own[:] = array
            own[3] = own[17] = np.ma.masked
            return own

        yield variable


def test_masks_of_netcdf_variables_are_gaps(stored):
    noise, exact = np.full(40, 0.1), dense(X[~GAP], Y[~GAP], noise=0.1)
    for x, y, each in (stored(X), Y, noise), (X, stored(Y), stored(noise)):
        gp = GaussianProcess(x, y, KERNEL, each, nan_policy="omit")
        assert_allclose(gp.predict(T), exact, atol=1e-9)
    lazy = da.from_array(stored(Y)[:], 15)
    assert_allclose(Interpolator(X, lazy, KERNEL, 0.1, nan_policy="omit")(T), exact, atol=1e-9)
    f = Interpolator(X, 2 * Y, KERNEL, covariates=stored(Y), nan_policy="omit")
    assert_allclose(f.trend_coefficients, [2])
    grid = {"x": T[:1, 0], "y": T[:1, 1]}
    tiled = samplets.dask.interpolate(X, stored(Y), KERNEL, grid, smoothing=0.1, nan_policy="omit")
    assert_allclose(tiled.values.ravel(), exact[:1], atol=1e-6)
    codec = samplets.Codec(X)
    assert_array_equal(codec.decode(codec.encode(stored(Y), 0.01)).mask, GAP)


def test_masks_of_netcdf_variables_are_not_dropped(stored):
    y = stored(Y)
    for call in (
        *(lambda call=call: call(X, y, T) for call in WITH_VALUES.values()),
        lambda: KernelRidge().fit(X, y),
        lambda: OrdinaryKriging(*X.T, y),
        lambda: GaussianProcess(X, Y, KERNEL, y),
        lambda: samplets.ClusterTree([y] * 50),
    ):
        with pytest.raises(ValueError, match="masked entries"):
            call()


def test_times_of_polars_and_arrow_are_seconds():
    days = [datetime.date(1970, 1, 2), datetime.date(1970, 1, 5)]
    noon = pl.Series([datetime.datetime(1970, 1, d, 12) for d in (1, 3)])
    table = pl.DataFrame(
        {
            "number": [1, 2],
            "date": days,
            "ms": noon.cast(pl.Datetime("ms")),
            "zoned": noon.cast(pl.Datetime("ns")).dt.replace_time_zone("Asia/Tokyo"),
            "span": [datetime.timedelta(hours=6), datetime.timedelta(days=2)],
        }
    )
    exact = np.c_[[1, 2], DAY * np.array([[1, 0.5, 0.125, 0.25], [4, 2.5, 2.125, 2]])]
    for frame in table, table.to_arrow(), table.to_arrow().to_batches()[0]:
        assert_array_equal(read(frame), exact)
    for j, column in enumerate(table):
        assert_array_equal(read(column)[:, 0], exact[:, j])
        assert_array_equal(read(column.to_arrow())[:, 0], exact[:, j])
        gapped = table.with_columns(column.clone().scatter(1, None))
        for frame in gapped, gapped.to_arrow():
            with pytest.raises(ValueError, match=r"has 1 .*in row 1"):
                read(frame)
    model = KernelRidge(Exponential(DAY), alpha=0).fit(table, [3.0, 4.0])
    assert list(model.feature_names_in_) == table.columns
    assert_allclose(model.model_(exact), [3, 4])
    with pytest.raises(ValueError, match="real numbers"):
        Interpolator([0, 1], table, KERNEL)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1970-01-03", 2),
        ("1970-02", 31),
        (" 1970-01-03 06:00 ", 2.25),
        ("1970-01-03T06:00:00.000Z", 2.25),
        ("1970-01-03T07:30+01:30", 2.25),
        ("1970-01-03T00:00:00-0600", 2.25),
    ],
)
def test_dates_as_text(text, days):
    rows = [[1.0, text], [2.0, "1970-01-01"]]
    texts = np.array(rows)
    frame = pd.DataFrame(rows, columns=["x", "t"])
    for points in rows, texts, texts.tolist(), frame, pl.from_pandas(frame):
        assert_array_equal(read(points), [[1, days * DAY], [2, 0]])
    f = Interpolator(frame, [5.0, 0.0], Exponential([1, DAY]))
    assert_allclose(f.on_grid(1.0, text), [[5]])
    lazy = samplets.dask.on_grid(f, {"x": [1.0], "t": [text]})
    assert lazy.t.values[0] == np.datetime64(int(days * DAY), "s")


def test_text_that_is_no_plain_date_is_not_guessed():
    assert_array_equal(read(pd.Series(["1997", "19970503"])), [[1997], [19970503]])
    for cell in "01/02/2024", "2024-02-30", "1997":
        with pytest.raises(ValueError, match=rf"'{cell}' in row 1.*like \""):
            read(pd.Series(["2024-02-01", cell]))


@pytest.mark.parametrize("form", [pd.Series, pl.Series, pa.array, lambda c: np.array(c, object)])
def test_blank_and_text_cells(form):
    cells = [repr(y) for y in Y.tolist()]
    cells[3], cells[17] = "", " "
    with pytest.raises(
        ValueError, match=r'2 of its 40 cells are blank, the first in row 3.*"omit"'
    ):
        Interpolator(X, form(cells), KERNEL)
    f = Interpolator(X, form(cells), KERNEL, nan_policy="omit")
    assert_allclose(f(T), dense(X[~GAP], Y[~GAP]), atol=1e-9)
    for text, remedy in ("<0.5", "to_numeric"), ("1,5", "decimal="):
        cells[21] = text
        for options in {"values": form(cells)}, {"values": Y, "covariates": form(cells)}:
            with pytest.raises(ValueError, match=rf"1 of its 40 .*'{text}' in row 21.*{remedy}"):
                Interpolator(X, kernel=KERNEL, nan_policy="omit", **options)


def test_a_blank_among_numbers():
    cells = ["" if gap else y for gap, y in zip(GAP, Y, strict=True)]
    f = Interpolator(X, cells, KERNEL, nan_policy="omit")
    assert_allclose(f(T), dense(X[~GAP], Y[~GAP]), atol=1e-9)
    for fit in KernelRidge().fit, samplets.variogram:
        with pytest.raises(ValueError, match="first in row 3, column 1"):
            fit(pd.DataFrame({"x": X[:, 0], "y": cells}), Y)


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(w.message) for w in caught if "fill value" in str(w.message)]


FILLS = [
    -9999,
    -999,
    -99,
    -999.25,
    -99.9,
    9999,
    999.9,
    -32768,
    65535,
    1e20,
    -1e30,
    9.97e36,
    -3.4e38,
]


@pytest.mark.parametrize("fill", FILLS)
def test_fill_values_are_named_with_their_rows(fill):
    for dtype in np.float64, np.float32:
        y = np.where(GAP, fill, Y).astype(dtype)
        (text,) = said(samplets.variogram, X, y)
        assert f"values has {fill:.7g} in rows 3, 17" in text


def test_each_call_warns_of_fill_values_once():
    y, x = np.where(GAP, -9999, Y), np.where(np.arange(40)[:, None] == 0, np.nan, X)
    grid = {"x": [0.5], "y": [0.5]}
    drift = {"drift_terms": ["specified"], "specified_drift": [y]}
    for call in (
        lambda: Interpolator(x, np.c_[Y, y], KERNEL, nan_policy="omit_cells"),
        lambda: GaussianProcess(x, Y, KERNEL, 0.1, covariates=y, nan_policy="omit"),
        lambda: GaussianProcess.fit(X, y, KERNEL),
        lambda: GaussianProcess(X, Y, KERNEL, covariates=X[:, 0]).predict(X, True, covariates=y),
        lambda: samplets.RBFInterpolator(X, y),
        lambda: KernelRidge(alpha=[1, 2]).fit(X, np.c_[y, y]),
        lambda: GaussianProcessRegressor().fit(X, y),
        lambda: OrdinaryKriging(*X.T, y, "linear", [1, 0]).execute("points", *T.T),
        lambda: UniversalKriging(*X.T, Y, "linear", [1, 0], **drift),
        lambda: samplets.dask.interpolate(X, da.from_array(y, 1), KERNEL, grid).values,
    ):
        (text,) = said(call)
        assert "-9999 in rows 3, 17" in text


def test_fill_values_beside_wide_data_and_each_other():
    heights = np.linspace(-50, 4000, 40)
    for y in np.where(GAP, -9999, heights), np.where(GAP, -99, heights + 60), -9999.0 * GAP:
        assert len(said(samplets.variogram, X, y)) == 1
    (text,) = said(samplets.variogram, X, np.r_[-999, 1e20, -9999, Y[3:]])
    assert all(part in text for part in ("-999 in row 0", "1e+20 in row 1", "-9999 in row 2"))


def test_genuine_values_are_no_fill_values():
    rng = np.random.default_rng(0)
    for y in (
        np.r_[-9999, rng.uniform(-9900, -2000, 39)],  # depths
        np.r_[-9999, -10_900, rng.uniform(-200, 0, 38)],
        np.r_[999, 310, rng.lognormal(1, 2, 38).clip(0, 300)],  # grades
        np.r_[4817.3, rng.lognormal(0, 1, 39)],
        np.r_[99, 20, np.zeros(38)],  # rain
        255.0 * GAP,
        1e15 * rng.lognormal(0, 4, 40),  # seismic moments
        np.full(40, 9999.0),
    ):
        assert said(samplets.variogram, X, y) == []


def test_points_with_a_constant_z():
    solid, flat = (geopandas.GeoSeries.from_xy(*X.T, z) for z in (np.full(40, 5.0), None))
    high = np.c_[T, np.full(7, 5.0)]
    targets = T, high, *(geopandas.GeoSeries.from_xy(*t.T) for t in (T, high))
    plane = GaussianProcess(X, Y, KERNEL, 0.1)
    for kernel in KERNEL, Exponential([0.3, 0.3, 9]):
        gp = pickle.loads(pickle.dumps(GaussianProcess(solid, Y, kernel, 0.1)))
        for t in targets:
            assert_allclose(gp.predict(t), dense(X, Y, noise=0.1), atol=1e-9)
            assert_allclose(samplets.dask.evaluate(gp, t), dense(X, Y, noise=0.1), atol=1e-9)
        assert_allclose(gp.predict(T[:3]), plane.predict(T[:3]))
        assert_allclose(gp.mean.gradient(T), plane.mean.gradient(T))
        assert_allclose(gp.on_grid(*T.T, return_std=True), plane.on_grid(*T.T, return_std=True))
        assert_allclose(gp.predict(T, block=0.2), plane.predict(T, block=0.2), atol=1e-5)
    for f in Interpolator(solid, Y, Exponential([0.3, 0.3])), Interpolator(flat, Y, KERNEL):
        assert_allclose([f(T), f(targets[3])], [dense(X, Y)] * 2, atol=1e-9)
    assert GaussianProcess.fit(solid, Y, Exponential([0.3, 0.3])).predict(T).shape == (7,)
    ridge = KernelRidge(KERNEL, alpha=0.1).fit(solid, Y)
    assert_allclose(ridge.predict(targets[2]), dense(X, Y, noise=0.1), atol=1e-9)
    with pytest.raises(ValueError, match="z varies; force_2d"):
        plane.predict(geopandas.GeoSeries.from_xy(*T.T, T[:, 0]))
    with pytest.raises(ValueError, match="3"):
        Interpolator(np.c_[X, Y], Y, KERNEL)(T)


def test_fits_look_at_the_coordinate_system():
    pacific = geopandas.GeoSeries.from_xy((178 + 4 * X[:, 0] + 180) % 360 - 180, X[:, 1], crs=4326)
    for fit in (
        lambda: Interpolator(pacific, Y, KERNEL),
        lambda: GaussianProcess.fit(pacific, Y, KERNEL, 0.1),
        lambda: samplets.variogram(pacific, Y),
        lambda: KernelRidge().fit(pacific, Y),
        lambda: samplets.dask.interpolate(pacific, Y, KERNEL, {"x": [0], "y": [0]}),
    ):
        with pytest.warns(UserWarning, match="from_lonlat") as caught:
            fit()
        assert sum("from_lonlat" in str(w.message) for w in caught) == 1
    sites = geopandas.GeoSeries.from_xy(*X.T, crs=32632)
    for model in KernelRidge(KERNEL, alpha=0), GaussianProcessRegressor(KERNEL, optimize=False):
        model = pickle.loads(pickle.dumps(model.fit(sites, Y)))
        assert_allclose(model.predict(sites), Y, atol=1e-8)
        for predict in model.predict, getattr(model, "sample_y", model.model_):
            with pytest.raises(ValueError, match="another coordinate reference system"):
                predict(sites.to_crs(4326))
        assert model.fit(X, Y).predict(sites.to_crs(4326)).shape == (40,)
