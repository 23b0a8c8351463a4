"""Rows of Dask's frames stay together. The values lie on a plane, which a spline reproduces."""

import dask
import dask.array as da
import dask.dataframe as dd
import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import samplets
import samplets.dask
from helpers import dense_weights, field, matern, uniform
from samplets.kernels import Exponential, ThinPlate

X = uniform(120, 2)
TABLE = pd.DataFrame(
    {"key": np.arange(120) * 7 % 120, "x": X[:, 0], "y": X[:, 1], "z": X @ [2, -3]}
)
TABLE["group"] = TABLE.key % 11
GRID = {"x": np.linspace(0, 1, 5), "y": np.linspace(0, 1, 4)}
PLANE = 2 * GRID["x"][:, None] - 3 * GRID["y"]
SPLINE = samplets.Interpolator(X, TABLE.z, ThinPlate())
SHUFFLES = {
    "merge": lambda a: a.drop(columns="z").merge(a[["key", "z"]].repartition(npartitions=2)),
    "sort": lambda a: a.sort_values("group"),
    "index": lambda a: a.set_index("group"),
}


def gridded(points, values, **options):
    return samplets.dask.interpolate(points, values, ThinPlate(), GRID, **options)


@pytest.fixture
def unlucky(monkeypatch):
    """Each run of a shuffle on disk gives another order, as it does now and then."""
    from dask.dataframe.dask_expr import _shuffle

    collect, rng = _shuffle.collect, np.random.default_rng(0)
    monkeypatch.setattr(
        _shuffle, "collect", lambda *a: collect(*a).sample(frac=1, random_state=rng)
    )


@pytest.mark.usefixtures("unlucky")
@pytest.mark.parametrize("shuffle", SHUFFLES.values(), ids=SHUFFLES)
def test_columns_of_a_shuffled_frame_stay_together(shuffle):
    frame = shuffle(dd.from_pandas(TABLE, 3))
    assert_allclose(gridded(frame[["x", "y"]], frame.z), PLANE, atol=1e-8)
    array = frame[["x", "y", "z"]].to_dask_array(lengths=True)
    assert_allclose(gridded(array[:, :2], array[:, 2]), PLANE, atol=1e-8)
    gp = samplets.GaussianProcess(
        frame[["x", "y"]], frame.x * frame.y, Exponential(0.3), frame.y, covariates=frame.z
    )
    exact = samplets.GaussianProcess(X, X.prod(1), Exponential(0.3), X[:, 1], covariates=TABLE.z)
    assert_allclose(gp.predict(X, covariates=TABLE.z), exact.predict(X, covariates=TABLE.z))


@pytest.mark.usefixtures("unlucky")
def test_orders_that_are_left_to_chance_are_refused():
    frame = dd.from_pandas(TABLE, 3)
    mixed = frame.set_index("group")
    for call in (
        lambda: gridded(mixed[["x", "y"]], TABLE.z),
        lambda: gridded(mixed[["x", "y"]], frame[["z", "group"]].set_index("group").z),
        lambda: gridded(mixed[["x", "y"]].values, mixed.z.values),
        lambda: gridded(X, TABLE.z, smoothing=mixed.x),
        lambda: samplets.dask.evaluate(SPLINE, mixed[["x", "y"]]),
        lambda: samplets.dask.evaluate(SPLINE, X, covariates=mixed.z),
        lambda: SPLINE(mixed[["x", "y"]]),
    ):
        with pytest.raises(ValueError, match=r"shuffled.*persist\(\)"):
            call()
    by_tasks = frame.set_index("group", shuffle_method="tasks")
    for fixed in mixed.persist(), frame.set_index("key"), frame.sort_values("key"), by_tasks:
        found = samplets.dask.evaluate(SPLINE, fixed[["x", "y"]])
        assert_allclose(found, fixed.compute().z, atol=1e-8)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_merge_on_a_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=2, processes=False, **local) as cluster, Client(cluster):
        frame = SHUFFLES["merge"](dd.from_pandas(TABLE, 3))
        assert_allclose(gridded(frame[["x", "y"]], frame.z), PLANE, atol=1e-8)
        for x, z in (frame[["x", "y"]], TABLE.z), (frame[["x", "y"]].values, frame.z.values):
            with pytest.raises(ValueError, match="shuffled"):
                gridded(x, z)


def test_parquet_files(tmp_path):
    times = pd.Timestamp("1970-01-01") + pd.to_timedelta(TABLE.key, "s")
    dd.from_pandas(TABLE.assign(t=times), 8).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    for part in frame, frame[frame.x > 0.3], SHUFFLES["merge"](frame):
        assert_allclose(gridded(part[["x", "y"]], part.z), PLANE, atol=1e-8)
    f = samplets.Interpolator(X, TABLE.key, Exponential(), covariates=TABLE.key)
    for part in frame, frame[frame.key < 3]:  # which leaves partitions empty
        found = samplets.dask.evaluate(f, part[["x", "y"]], covariates=part[["t"]])
        assert_allclose(found, part.compute().key, atol=1e-8)


@pytest.mark.parametrize("z", [None, np.zeros(120)])
def test_partitions_of_geopandas(z):
    sites = geopandas.GeoDataFrame(TABLE, geometry=geopandas.points_from_xy(*X.T, z), crs=32632)
    with dask.config.set({"dataframe.convert-string": False}):
        frame, other = dd.from_pandas(sites, 3), dd.from_pandas(sites.to_crs(4326), 3)
    f = samplets.Interpolator(frame, frame.z, ThinPlate())
    for points in frame, frame.geometry, sites:
        assert_allclose(samplets.dask.evaluate(f, points), TABLE.z, atol=1e-8)
        assert_allclose(gridded(points, frame.z), PLANE, atol=1e-8)
    grid = xr.Dataset(coords={**GRID, "spatial_ref": ((), 0, {"crs_wkt": sites.crs.to_wkt()})})
    for call in (
        lambda: samplets.dask.evaluate(f, other),
        lambda: samplets.dask.interpolate(other, other.z, ThinPlate(), grid, ["x", "y"]),
    ):
        with pytest.raises(ValueError, match="another coordinate reference system"):
            call()


def test_smoothing_for_each_point():
    cells = np.array([[x, y] for x in GRID["x"] for y in GRID["y"]])
    exact = matern(cells, X) @ dense_weights(matern(X, X), field(X), X[:, 0])
    found = samplets.dask.interpolate(
        da.from_array(X, 50), field(X), Exponential(0.1), GRID, smoothing=da.from_array(X[:, 0], 7)
    )
    assert_allclose(found.values.ravel(), exact, atol=1e-6)


@pytest.mark.parametrize("chunks", ["64B", ("64B", "auto"), {"x": "64B", "y": -1}])
def test_chunks_in_bytes(chunks):
    tiled = gridded(X, TABLE.z, chunks=chunks)
    for found in samplets.dask.on_grid(SPLINE, GRID, chunks=chunks), tiled:
        assert 4 <= np.prod(found.data.chunksize) <= 8
        assert_allclose(found, PLANE, atol=1e-8)
