import os
import subprocess
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import samplets
import samplets.dask
from helpers import field, matern, uniform
from samplets.kernels import Exponential, Linear, Matern

X, T = uniform(600, 2), uniform(90, 2, seed=1)
Y = field(X) + 0.05 * np.random.default_rng(0).standard_normal(600)
GRID = {"x": np.linspace(0, 1, 41), "y": np.linspace(1, 0, 37)}
CELLS = np.stack(np.meshgrid(*GRID.values(), indexing="ij"), axis=-1).reshape(-1, 2)
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


class Counted(samplets.Interpolator):
    """Counts in each process how often it arrives there."""

    arrivals = 0

    def __reduce__(self):
        return arrive, (self._state(),)


def arrive(state):
    Counted.arrivals += 1
    return Counted._restore(state)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_model_travels_once_to_each_worker_and_survives_their_loss():
    f = Counted(X, Y, Exponential(0.3))
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster) as client:
        for sent, given in enumerate([client, None], start=1):
            lazy = samplets.dask.evaluate(f, da.from_array(T, chunks=(3, 1)), client=given)
            client.amm.run_once()  # drops idle copies, as Dask does every two seconds
            assert_allclose(lazy.compute(), f(T), atol=1e-12)
            arrivals = client.run(lambda: Counted.arrivals).values()
            assert 1 <= max(arrivals) <= sent
        lazy = samplets.dask.evaluate(f, da.from_array(T, chunks=30), client=client)
        tiled = samplets.dask.interpolate(X, Y, Linear(), GRID, rtol=0.1, tile_points=200)
        before = tiled.values
        client.restart_workers(list(client.nthreads()))
        assert_allclose(lazy.compute(), f(T), atol=1e-12)
        assert_allclose(tiled.values, before, atol=1e-12)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_an_adaptive_cluster_starts_without_workers():
    f = samplets.Interpolator(X, Y, Exponential(0.3))
    with LocalCluster(n_workers=0, **LOCAL) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        lazy = samplets.dask.evaluate(f, da.from_array(T, chunks=30), client=client)
        assert_allclose(client.compute(lazy).result(timeout=120), f(T), atol=1e-12)


def test_lazy_grids_and_deviations():
    gp = samplets.GaussianProcess(X, np.c_[Y, -Y], Matern(1.5, 0.3), 0.01)
    xs, ys = np.linspace(0, 1, 11), np.linspace(0, 1, 7)
    template = xr.DataArray(np.zeros((7, 11)), {"y": ys, "x": xs})
    lazy = samplets.dask.on_grid(gp, template, ["x", "y"], chunks=4)
    assert lazy.dims == ("x", "y", "output")
    assert lazy.chunks == ((4, 4, 3), (4, 3), (2,))
    assert_allclose(lazy, gp.mean.on_grid(xs, ys), atol=1e-12)
    std = samplets.dask.evaluate(gp, da.from_array(T, chunks=40), std=True)
    assert_allclose(std, gp.predict(T, return_std=True)[1])
    rbf = samplets.RBFInterpolator(X, 1j * Y)
    assert_allclose(samplets.dask.on_grid(rbf, {"x": xs, "y": ys})[2, 3], rbf([[xs[2], ys[3]]])[0])
    with pytest.raises(ValueError, match="dims must name"):
        samplets.dask.on_grid(gp, template)


def test_processes_get_one_pickle(monkeypatch):
    f, pickled = samplets.Interpolator(X, Y, Exponential(0.3)), []
    state = f._state()
    monkeypatch.setattr(samplets.Interpolator, "_state", lambda _: pickled.append(1) or state)
    lazy = samplets.dask.evaluate(f, da.from_array(T, chunks=10))
    before = len(pickled)
    assert_allclose(lazy.compute(scheduler="processes", num_workers=1), f(T), atol=1e-12)
    assert len(pickled) == 1 >= before


@pytest.mark.parametrize("first", ["import samplets", ""])
def test_a_local_cluster_leaves_the_parent_its_threads(first):
    code = f"""
{first}
from distributed import LocalCluster
with LocalCluster(n_workers=1, **{LOCAL}):
    import samplets
    print(samplets.get_num_threads())
"""
    environment = {**os.environ, "OMP_NUM_THREADS": "3"}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert result.stdout.strip() == b"3", result.stderr


def test_frames_named_axes_and_chunks():
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(X[:, 1], "D")
    frame = pd.DataFrame({"x": X[:, 0], "t": times})
    f = samplets.Interpolator(frame, Y, Exponential([0.3, np.timedelta64(8, "h")]))
    parts = dd.from_pandas(frame, 3)
    for x in frame, parts, parts[parts.x > -1]:
        assert_allclose(samplets.dask.evaluate(f, x), Y, atol=1e-6)
    f = samplets.Interpolator(X, Y, Exponential(0.3))
    lazy = da.from_array(T, chunks=40)
    for x in xr.DataArray(lazy, dims=["site", "axis"]), lazy[lazy[:, 0] > -1]:
        assert_allclose(samplets.dask.evaluate(f, x), f(T), atol=1e-12)
    named = {"x": pd.Series(GRID["x"], name="east"), "y": xr.DataArray(GRID["y"], dims="row")}
    assert_allclose(samplets.dask.on_grid(f, named), f.on_grid(*GRID.values()), atol=1e-12)
    line = np.linspace(0, 1, 1400)
    assert samplets.dask.on_grid(f, {"x": line, "y": line}).data.npartitions >= 4


def test_an_array_on_disk_is_read_only_when_computed():
    read = []

    class Stored:
        shape, ndim, dtype = T.shape, T.ndim, T.dtype

        def __getitem__(self, rows):
            read.append(T[rows].size)
            return T[rows]

        def __array__(self, dtype=None, copy=None):
            return self[...]

    f = samplets.Interpolator(X, Y, Exponential(0.3))
    lazy = samplets.dask.evaluate(f, Stored())
    assert sum(read) == 0
    assert_allclose(lazy, f(T), atol=1e-12)


def survey(name):
    x = uniform(3000, 2)
    if name == "tracks":
        x[:, 1] = np.arange(3000) % 20 / 19 + 0.01 * np.sin(9 * x[:, 0])
        x[-200:] = x[:200]
    if name == "hole":
        x = x[np.linalg.norm(x - 0.5, axis=1) > 0.2]
    return x, field(x) + 0.1 * np.sin(90 * x[:, 0] * x[:, 1])


@pytest.mark.parametrize("name", ["even", "tracks", "hole"])
def test_tiles_give_the_dense_fit(name):
    x, y = survey(name)
    exact = matern(CELLS, x, 0.5, 0.3) @ np.linalg.solve(
        matern(x, x, 0.5, 0.3) + 1e-3 * np.eye(len(x)), y
    )
    frame = dd.from_pandas(pd.DataFrame({"x": x[:, 0], "y": x[:, 1], "z": y}), 3)
    found = samplets.dask.interpolate(
        frame[["x", "y"]], frame["z"], Exponential(0.3), GRID, smoothing=1e-3, tile_points=500
    )
    assert isinstance(found.data, da.Array)
    assert found.tiles >= 6
    assert 0 < found.disagreement <= 1e-3
    assert np.abs(found.values.ravel() - exact).max() < 2e-3 * y.std()


def test_part_of_a_survey_with_gaps():
    x, y = survey("even")
    system = np.block([[cdist(x[9:], x[9:]), np.ones((2991, 1))], [np.ones(2991), 0]])
    weights = np.linalg.solve(system, np.r_[y[9:], 0])
    exact = cdist(CELLS / 5, x[9:]) @ weights[:-1] + weights[-1]
    y[:9] = np.nan
    arguments = da.from_array(x, 700), da.from_array(y, 1100), Linear()
    corner = {name: axis / 5 for name, axis in GRID.items()}
    found = samplets.dask.interpolate(*arguments, corner, tile_points=500, nan_policy="omit")
    assert found.tiles < 6
    assert np.abs(found.values.ravel() - exact).max() < 2e-3 * np.nanstd(y)
    with pytest.raises(ValueError, match="must be finite"):
        samplets.dask.interpolate(*arguments, corner)
    with pytest.raises(ValueError, match="rise or fall"):
        samplets.dask.interpolate(*arguments, {"x": [0, 2, 1], "y": [0]})


def test_seams_that_stay_open_warn():
    x, y = survey("even")
    with pytest.warns(samplets.AccuracyWarning, match="tiles disagree.*raise tile_points"):
        samplets.dask.interpolate(x[:1200], y[:1200], Linear(), GRID, rtol=1e-8, tile_points=150)
