"""Coordinate reference systems, and rasters and points near the date line and the poles."""

import geopandas
import numpy as np
import pyproj
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import uniform
from samplets import Interpolator, from_lonlat, raster
from samplets._crs import same_crs, warn_of_geographic
from samplets.kernels import Exponential, ThinPlate

ED50 = "+proj=utm +zone=32 +ellps=intl +towgs84={},-98,-121"


def esri(code):
    return pyproj.CRS(code).to_wkt("WKT1_ESRI")


def plane(x, crs=None):
    """It gives x + 2 y."""
    points = x if crs is None else geopandas.GeoSeries.from_xy(*x.T, crs=crs)
    return Interpolator(points, x[:, :2] @ [1, 2], Exponential(np.ptp(x[:, 0])), degree=1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (4326, "OGC:CRS84"),
        (4326, 4979),
        (3035, esri(3035)),
        (2263, esri(2263)),
        (31467, 5677),
        (28992, 7415),
        (32632, "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=500000 +datum=WGS84"),
        (25832, "+proj=utm +zone=32 +ellps=GRS80"),
        (23032, ED50.format(-87)),
    ],
    ids=lambda crs: str(crs)[:12],
)
def test_spellings_of_one_system(first, second):
    assert same_crs(first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (32632, 32633),
        (32632, 32732),
        (32632, 25832),
        (4269, 4258),
        (2263, 32118),
        (3857, 3395),
        (5513, 5514),
        (32632, "+proj=utm +zone=32 +datum=WGS84 +units=km"),
        (32632, "+proj=utm +zone=32 +ellps=intl"),
        (ED50.format(-87), ED50.format(100)),
        (4326, 'LOCAL_CS["mine",UNIT["metre",1]]'),
    ],
)
def test_other_datums_zones_and_units(first, second):
    assert not same_crs(first, second)


def test_every_entry_point_compares_by_meaning(tmp_path):
    x = [4_321_000, 3_210_000] + 100 * uniform(20, 2)
    f = plane(x, 3035)
    assert_allclose(f(geopandas.GeoSeries.from_xy(*x.T, crs=esri(3035))), x @ [1, 2])
    ds = raster(f, 25, crs=esri(3035))
    ds["mean"].rio.to_raster(path := tmp_path / "map.asc")
    assert_allclose(raster(f, like=path)["mean"], ds["mean"])
    assert_allclose(samplets.dask.on_grid(f, path).T, ds["mean"])
    for grid in path, ds, ds["mean"]:
        with pytest.raises(ValueError, match="another coordinate reference system"):
            samplets.dask.on_grid(plane(x, 3034), grid, ["x", "y"])
        with pytest.raises(ValueError, match="another coordinate reference system"):
            raster(plane(x, 3034), like=grid)


@pytest.mark.parametrize(
    ("east", "north", "spanned"),
    [
        ([178, 179, -179], 0, "date line"),
        (np.arange(-175, 180, 10), 0, "date line"),
        ([358, 359, 1], 50, "longitudes wrap"),
        ([-130, -60, 0, 60, 130], -75, "a pole"),
        ([10, 20], [89, 90], "a pole"),
        ([178, 181, 183], 0, None),
        (np.arange(100, 290, 10), 0, None),
        ([-3, 0, 2], 50, None),
        ([10, 20, 30], 80, None),
    ],
)
def test_points_that_a_plane_tears_apart(east, north, spanned):
    points = geopandas.GeoSeries.from_xy(*np.broadcast_arrays(east, north), crs=4326)
    if spanned is None:
        warn_of_geographic(points)
    else:
        with pytest.warns(UserWarning, match=f"{spanned}.*from_lonlat"):
            warn_of_geographic(points.to_frame("geometry"))
    warn_of_geographic(points.set_crs(3857, allow_override=True))


def test_bounds_across_the_date_line():
    lonlat = [170, -10] + 20 * uniform(20, 2)
    x, bounds = from_lonlat(*lonlat.T), (175, 0, -175, 4)
    ds = raster(Interpolator(x, x[:, 1], Exponential(), degree=1), 2, bounds=bounds)
    assert_array_equal(ds["x"], [176, 178, 180, 182, 184])
    expected = np.cos(np.radians(ds["y"])) * np.sin(np.radians(ds["x"]))
    assert_allclose(ds["mean"], expected, atol=1e-6)
    for turn in 0, 360:
        found = raster(plane(lonlat - [turn, 0]), 2, bounds=bounds, crs=4326)["mean"]
        assert_allclose(found, 2 * ds["y"] + ds["x"] - turn)
    with pytest.raises(ValueError, match="date line"):
        raster(plane(lonlat), 2, bounds=bounds)


def test_a_grid_that_counts_longitudes_otherwise_than_the_sites():
    f = plane(20 * uniform(20, 2) - 10, 4326)
    like = xarray.DataArray(np.zeros((2, 4)), {"lat": [1, 0], "lon": [0, 2, 356, 358]})
    assert_allclose(raster(f, like=like)["mean"], [[-2, 0, 2, 4], [-4, -2, 0, 2]], atol=1e-6)
    lazy = samplets.dask.on_grid(f, like, ["lon", "lat"])
    assert_allclose(lazy.sel(lat=0), [0, 2, -4, -2], atol=1e-6)


def test_a_raster_far_from_every_site():
    f = plane([500_000, 5_200_000] + 1000 * uniform(20, 2))
    degrees = xarray.DataArray(np.zeros((2, 2)), {"y": [47.0, 46.9], "x": [9.0, 9.1]})
    with pytest.warns(UserWarning, match="far from every site.*reference system.*from_lonlat"):
        raster(f, like=degrees)
    with pytest.warns(UserWarning, match="far from every site"):
        samplets.dask.on_grid(f, degrees, ["x", "y"])
    raster(f, 500, bounds=(502_000, 5_200_000, 503_000, 5_201_000))


def test_a_constant_third_coordinate():
    x = np.c_[uniform(20, 2), np.full(20, 7.0)]
    f = Interpolator(geopandas.GeoSeries.from_xy(*x.T, crs=4979), x[:, 0] ** 2, ThinPlate())
    expected = raster(Interpolator(x[:, :2], x[:, 0] ** 2, ThinPlate()), 0.25)["mean"]
    found = raster(f, 0.25)["mean"]
    assert (found.dims, found["z"]) == (("y", "x"), 7)
    assert_allclose(found, expected, atol=1e-5)
    assert_allclose(samplets.dask.on_grid(f, expected, ["x", "y"]).T, expected, atol=1e-5)
