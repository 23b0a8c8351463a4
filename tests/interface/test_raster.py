"""Rasters, as rasterio reads them; and times and geometries as points."""

import datetime
import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import field, sphere, stations, tracks, uniform
from samplets import GaussianProcess, Interpolator, raster
from samplets.kernels import Exponential, Matern, Periodic, ThinPlate

UTM, CORNER = "EPSG:32632", np.array([500_000.0, 5_200_000.0])
X = CORNER + [900, 600] * tracks(300)
Y = field((X - CORNER) / 900)
GP = GaussianProcess(X, Y, Matern(1.5, 300.0), 1e-3, 0)
BOUNDS = (500_000, 5_200_000, 500_900, 5_200_600)


def cells(ds):
    return np.stack(np.meshgrid(ds["x"], ds["y"]), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize("bounds", [None, BOUNDS, (500_000, 5_200_000, 500_025, 5_200_600)])
def test_files_have_each_cell_in_its_place(bounds, tmp_path):
    ds = raster(GP, spacing=[30, 50], bounds=bounds, crs=UTM)
    assert ds["mean"].dims == ds["std"].dims == ("y", "x")
    ds["mean"].rio.to_raster(tmp_path / "map.tif")
    ds.to_netcdf(tmp_path / "map.nc")
    for path, layer in (tmp_path / "map.tif", 0), (f"netcdf:{tmp_path / 'map.nc'}:std", 1):
        with rasterio.open(path) as file:
            assert file.crs == UTM
            assert np.isnan(file.nodata)
            assert (file.transform.a, file.transform.e) == (30, -50)
            centres = np.transpose(file.xy(*np.indices(file.shape).reshape(2, -1)))
            assert_allclose(file.read(1).ravel(), GP.predict(centres, True)[layer], atol=1e-6)
            assert bounds != BOUNDS or tuple(file.bounds) == BOUNDS
            assert bounds or (file.bounds[:2] <= X.min(axis=0)).all()
            assert bounds or (file.bounds[2:] >= X.max(axis=0)).all()
    again = raster(GP, like=tmp_path / "map.tif")
    assert again.rio.crs == UTM
    assert_allclose(again["mean"], ds["mean"], atol=1e-9)


def test_like_a_raster_with_south_up_and_other_names():
    axes = {"lat": 5_200_000.0 + 100 * np.arange(4), "lon": 500_000.0 + 150 * np.arange(5)}
    ds = raster(GP, like=xarray.DataArray(np.zeros((4, 5)), axes), std=False, block=True)
    assert list(ds) == ["mean"]
    assert_array_equal(ds["y"], axes["lat"][::-1])
    assert_allclose(ds["mean"].values.ravel(), GP.predict(cells(ds), block=[150, 100]))


def height(x):
    return (x - CORNER) @ [0.01, 0.03]


def test_covariate_rasters_and_masks(tmp_path):
    gp = GaussianProcess(X, Y + height(X), Matern(1.5, 300.0), 1e-3, 0, covariates=height(X))
    dem = raster(Interpolator(X, height(X), ThinPlate()), 20, bounds=BOUNDS, crs=UTM)["mean"]
    dem[:5, :5] = np.nan
    dem.fillna(-9999).rio.write_nodata(-9999).rio.to_raster(tmp_path / "dem.tif")
    for given in dem, tmp_path / "dem.tif", [dem.sortby("y").T], dem.to_dataset():
        ds = raster(gp, covariates=given)
        assert_array_equal(ds["std"].isnull(), dem.isnull())

    wider = (499_900, *BOUNDS[1:])
    for given, atol in (dem, 1e-6), (dem.rio.reproject("EPSG:4326", resampling=1), 0.4):
        ds = raster(gp, 50, bounds=wider, crs=UTM, covariates=given, max_distance=60)
        t, found = cells(ds), ds["mean"].values.ravel()
        far = np.linalg.norm(t[:, None] - X, axis=2).min(axis=1) > 60
        unknown = (t[:, 0] < 500_000) | ((t[:, 0] < 500_100) & (t[:, 1] > 5_200_500))
        assert_array_equal(np.isnan(found), far | unknown)
        known = ~np.isnan(found)
        assert_allclose(found[known], gp.predict(t, covariates=height(t))[known], atol=atol)

    lazy = samplets.dask.on_grid(gp, dem[5:], ["x", "y"], chunks=20, std=True, covariates=dem)
    assert_allclose(lazy.T, raster(gp, covariates=dem)["std"][5:], rtol=1e-6)


def test_every_model():
    models = [
        Interpolator(X, np.c_[Y, -Y], Exponential(300.0)),
        samplets.RBFInterpolator(X, Y, smoothing=1.0),
        samplets.basis_pursuit(X, Y, Exponential(300.0), 0.1),
    ]
    for model in models:
        ds = raster(model, 100)
        found = ds["mean"].transpose("y", "x", ...).values
        assert list(ds) == ["mean"]
        assert_allclose(found.ravel(), model(cells(ds)).ravel(), atol=1e-5)
    kriging = samplets.pykrige.OrdinaryKriging(*X.T, Y, "linear", [1.0, 0.1])
    ds = raster(kriging, 100)
    assert_allclose([ds["mean"], ds["std"] ** 2], kriging.execute("grid", ds["x"], ds["y"]))


def test_the_globe():
    x = 6371 * sphere(300)
    f = Interpolator(x, x[:, 2], Exponential(3000.0), degree=1)
    ds = raster(f, 30)
    assert (ds.rio.crs, ds.rio.bounds()) == ("EPSG:4326", (-180, -90, 180, 90))
    assert_allclose(ds["mean"].values.ravel(), 6371 * np.sin(np.radians(cells(ds)[:, 1])))


def test_times():
    x = stations(400, count=20) * [1, 1, 100]
    y = field(x[:, :2]) + np.sin(2 * np.pi * x[:, 2] / 7)
    start, day = np.datetime64("2024-03-01"), np.timedelta64(1, "D")
    frame = pd.DataFrame(
        {"x": x[:, 0], "y": x[:, 1], "t": start + x[:, 2].round().astype(int) * day}
    )
    plain = GaussianProcess(x, y, Matern(1.5, [0.3, 0.3, 5]) * Periodic(7).on(2), 0.01)
    kernel = Matern(1.5, [0.3, 0.3, 5 * day]) * Periodic(datetime.timedelta(weeks=1)).on(2)
    gp = GaussianProcess(frame, y, kernel, 0.01)
    expected = plain.predict(x[::50])
    zoned = frame.assign(t=frame["t"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    for given in frame, zoned, frame.to_numpy(), zoned.to_numpy().tolist():
        assert_allclose(gp.predict(given[::50]), expected, atol=1e-8)

    ds = raster(gp, 0.25, at=start + np.array([2, 3]) * day)
    assert ds["mean"].dims == ("time", "y", "x")
    level = raster(plain, 0.25, at=3)["mean"]
    assert_allclose(ds["mean"].sel(time="2024-03-04"), level, atol=1e-8)
    assert_allclose(gp.on_grid([0.5], [0.5], frame["t"][-1:]), plain.on_grid([0.5], [0.5], [19]))
    v = samplets.variogram(frame["t"], y, np.arange(4) * day)
    assert_array_equal(v.lags, [0, 86400, 172800])
    assert Exponential(np.timedelta64(1, "Y")).length_scale == 365.2425 * 86400
    assert Exponential([300, pd.Timedelta("1h")]).length_scale == (300, 3600)

    frame.loc[3, "t"] = pd.NaT
    with pytest.raises(ValueError, match="row 3"):
        GaussianProcess(frame, y, kernel, 0.01)


def test_geopandas():
    table = geopandas.GeoDataFrame({"y": Y}, geometry=geopandas.points_from_xy(*X.T), crs=UTM)
    gp = pickle.loads(pickle.dumps(GaussianProcess(table, table["y"], GP.kernel, 1e-3, 0)))
    assert_array_equal(gp.predict(table.geometry[:5]), GP.predict(X[:5]))
    assert raster(gp.mean, 100).rio.crs == UTM
    with pytest.raises(ValueError, match="another coordinate reference system"):
        gp.predict(table.to_crs(4326))
    with pytest.raises(ValueError, match="reproject"):
        raster(gp, 0.01, crs=4326)
    with pytest.raises(ValueError, match="has a Polygon"):
        gp.predict(table.buffer(1))
    table.loc[2, "geometry"] = None
    assert Interpolator(table, Y, GP.kernel, 0.1, nan_policy="omit").coefficients[2] == 0


def test_bad_input():
    solid = Interpolator(uniform(9, 3), np.arange(9), Exponential())
    uneven = xarray.DataArray(np.zeros((2, 3)), {"y": [0, 1], "x": [0, 1, 5]})
    for call, cause in [
        (lambda: raster(GP), "give the spacing"),
        (lambda: raster(GP, -30), "positive"),
        (lambda: raster(GP, np.nan), "positive"),
        (lambda: raster(GP, 30, bounds=(5, 0, 0, 5)), "west, south"),
        (lambda: raster(GP, 30, crs="nowhere"), "crs is no"),
        (lambda: raster(GP, 30, max_distance=0), "max_distance"),
        (lambda: raster(GP, 30, like=uneven), "not both"),
        (lambda: raster(GP, like=uneven), "evenly"),
        (lambda: raster(GP, 30, covariates=uneven), "fitted with 0 covariates"),
        (lambda: raster(GP.mean, 30, std=True), "needs a GaussianProcess"),
        (lambda: raster(solid, 0.1), "`at`"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    for spacing in 1e-4, 1e-300:
        with pytest.raises(MemoryError, match="spacing"):
            raster(GP, spacing)


@pytest.mark.parametrize(
    ("at", "name", "label"),
    [
        ([datetime.date(1970, 1, 2)], "time", np.datetime64("1970-01-02")),
        ([datetime.timedelta(days=1)], "time", np.timedelta64(1, "D")),
        (pd.Timedelta(days=1), "time", np.timedelta64(1, "D")),
        (np.array([86400], object), "z", np.float64(86400)),
    ],
)
def test_levels_that_are_python_objects_keep_their_kind(at, name, label):
    x = uniform(30, 3)
    f = Interpolator(x * [1, 1, 1e5], field(x), Exponential([1, 1, 1e5]))
    ds = raster(f, 0.5, at=at)
    assert ds[name].dtype.kind == label.dtype.kind
    assert ds[name].values == label
    assert_array_equal(ds["mean"].squeeze(), raster(f, 0.5, at=86400)["mean"])


def test_a_covariate_keeps_its_crs_wherever_that_is_stored(tmp_path):
    gp = GaussianProcess(X, Y + height(X), Matern(1.5, 300.0), 1e-3, 0, covariates=height(X))
    dem = raster(Interpolator(X, height(X), ThinPlate()), 20, bounds=BOUNDS, crs=UTM)["mean"]
    other = dem.rio.reproject("EPSG:32633", resampling=1)
    bare = xarray.DataArray(
        other.values, {"y": other["y"].values, "x": other["x"].values}, name="z"
    )
    bare.rio.write_crs(32633).to_netcdf(tmp_path / "dem.nc")
    named = bare.rio.write_crs(32633, grid_mapping_name="crs")
    options = {"spacing": 50, "bounds": BOUNDS, "crs": UTM}
    expected = raster(gp, covariates=other, **options)["mean"]
    for given in named, xarray.load_dataset(tmp_path / "dem.nc"):
        assert_allclose(raster(gp, covariates=given, **options)["mean"], expected, atol=1e-6)


def test_a_covariate_with_longitudes_up_to_360():
    lonlat = 20 * uniform(200, 2) - 10
    slope = np.sin(np.radians(lonlat[:, 0]))
    f = Interpolator(lonlat, slope, Exponential(5.0), degree=0, covariates=slope)
    lon, lat = np.arange(360.0), np.arange(-20.0, 21)
    layer = xarray.DataArray(np.tile(np.sin(np.radians(lon)), (41, 1)), {"lat": lat, "lon": lon})
    found = raster(f, 2.5, crs="EPSG:4326", covariates=layer)["mean"]
    assert_allclose(found[0], np.sin(np.radians(found["x"])), atol=1e-4)


def test_times_in_lists_and_in_arrow_columns():
    times = pd.date_range("2020-01-01", periods=4, unit="ns")
    f = Interpolator(pd.DataFrame({"x": 0.0, "t": times}), [1, 2, 3, 4], Exponential([1, 86400]))
    assert f([[0.0, xarray.DataArray(times.values)[2]]]) == pytest.approx(3)
    for dtype in "timestamp[us, tz=UTC][pyarrow]", "date32[pyarrow]":
        column = pd.Series(times.tz_localize("UTC") if "tz" in dtype else times.date).astype(dtype)
        assert_allclose(f(pd.DataFrame({"x": 0.0, "t": column})), [1, 2, 3, 4])


def test_a_lazy_evaluation_checks_the_crs():
    points = geopandas.GeoSeries.from_xy(*X.T, crs=UTM)
    with pytest.raises(ValueError, match="another coordinate reference system"):
        samplets.dask.evaluate(Interpolator(points, Y, ThinPlate()), points.to_crs(4326))
