"""Gridding on Dask: beside the global fit, and of more points than a worker can fit."""

import os
import signal
import threading
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import noaa
import samplets
import samplets.dask
from fits import KERNELS, relief
from harness import Array, Bench, Row, peak_gb, timed

GRID = {"x": np.linspace(0, 1, 4096), "y": np.linspace(-0.25, 0.25, 2048)}
KERNEL = KERNELS["Exponential"]


def tiled(points: Any, values: Any, lose_after: float | None = None) -> tuple[Array, Row]:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # the workers inherit these
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, memory_limit="3GB", **options) as cluster,
        Client(cluster) as client,
    ):
        first = set(client.run(os.getpid).values())
        if lose_after is not None:
            threading.Timer(lose_after, os.kill, [min(first), signal.SIGKILL]).start()
        lazy, fitting = timed(lambda: samplets.dask.interpolate(points, values, KERNEL, GRID))
        image, mapping = timed(lambda: lazy.values)
        return image, {
            "s": fitting + mapping,
            **lazy.attrs,
            "workers lost": len(first - set(client.run(os.getpid).values())),
            "worker's GB": max(client.run(peak_gb).values()),
        }


def beside_global() -> Row:
    x, y = relief(10**6)
    exact, seconds = timed(lambda: samplets.Interpolator(x, y, KERNEL).on_grid(*GRID.values()))
    image, row = tiled(da.from_array(x, (100_000, 2)), da.from_array(y, 100_000))
    return {**row, "global s": seconds, "largest error": np.abs(image - exact).max() / y.std()}


def band(rows: Array) -> Array:
    """Each worker reads its own."""
    (north, east), heights = noaa.read("etopo5", "ROSE")
    x, y = np.meshgrid(east / 360, north[rows] / 360)
    return np.c_[x.ravel(), y.ravel(), heights[rows].ravel()]


def all_relief() -> Row:
    height, width = noaa.read("etopo5", "ROSE")[1].shape
    rows = da.arange(height, chunks=90)
    chunks = tuple(width * count for count in rows.chunks[0]), (3,)
    table = rows.map_blocks(band, chunks=chunks, new_axis=1, meta=np.empty((0, 3)))
    image, row = tiled(table[:, :2], table[:, 2], lose_after=40)
    return {**row, "finite": bool(np.isfinite(image).all())}


def gridding(bench: Bench) -> None:
    bench.measure("tiles, 1e6", beside_global)
    bench.measure("tiles, all of ETOPO5", all_relief)
