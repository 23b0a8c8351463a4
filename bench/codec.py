"""Real bytes at equal largest error, beside SZ3 and pcodec on values in Hilbert order."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import noaa
import samplets
from harness import Array, Bench, Row, timed, uniform


def hilbert_order(points: Array, stretch: bool) -> NDArray[np.intp]:
    """By Skilling's transposition, in the bounding cube or with each axis stretched to it."""
    d, bits = points.shape[1], 16
    widths = np.ptp(points, axis=0)
    unit = (points - points.min(axis=0)) / (widths if stretch else widths.max())
    x = (unit * (2**bits - 1)).astype(np.int64).T.copy()
    for level in range(bits - 1, 0, -1):
        low = (1 << level) - 1
        for axis in range(d):
            upper = (x[axis] >> level & 1).astype(bool)
            swap = np.where(upper, 0, (x[0] ^ x[axis]) & low)
            x[0] ^= np.where(upper, low, swap)
            x[axis] ^= swap if axis else 0
    x = np.bitwise_xor.accumulate(x)
    flips = np.zeros_like(x[0])
    for level in range(bits - 1, 0, -1):
        flips ^= (x[-1] >> level & 1) * ((1 << level) - 1)
    key = np.zeros_like(flips)
    for level in range(bits - 1, -1, -1):
        for axis in range(d):
            key = key << 1 | (x[axis] ^ flips) >> level & 1
    return np.argsort(key, kind="stable")


def sz3(values: Array, atol: float) -> Any:
    from pysz import sz, szConfig, szErrorBoundMode

    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, atol
    return sz.compress(np.ascontiguousarray(values), config)[0]


def pcodec(values: Array, atol: float) -> bytes:
    from pcodec import ChunkConfig, standalone

    return standalone.simple_compress(np.rint(values / (2 * atol)).astype(np.int32), ChunkConfig())


def relief(n: int) -> tuple[Array, Array]:
    (latitude, longitude), field = noaa.read("etopo5", "ROSE")
    i, j = np.divmod(np.random.default_rng(0).choice(field.size, n, replace=False), field.shape[1])
    return np.c_[longitude[j], latitude[i]], field[i, j]


def front(n: int) -> tuple[Array, Array]:
    x = uniform(n, 3)
    waves = np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1]) * np.exp(-x[:, 2])
    return x, waves + np.tanh(20 * (np.linalg.norm(x - 0.2, axis=1) - 0.6))


def from_file(path: Path) -> tuple[Array, Array]:
    with np.load(path) as file:
        return file["points"].astype(float), file["values"].astype(float)


CASES: dict[str, Callable[[], tuple[Array, Array]]] = {
    "ETOPO5, 500,000 cells": lambda: relief(500_000),
    "Levitus": lambda: noaa.scattered("levitus_climatology", "TEMP"),
    "front, 500,000": lambda: front(500_000),
    "ETOPO20": lambda: noaa.scattered("etopo20", "ROSE"),
    "COADS": lambda: noaa.scattered("coads_climatology", "AIRT"),
    "normal noise": lambda: (uniform(500_000, 2), np.random.default_rng(1).normal(size=500_000)),
    "uniform noise": lambda: (uniform(500_000, 2), uniform(500_000, 1, 1)[:, 0]),
}
ON_GRIDS = {"Levitus", "ETOPO20", "COADS", "MODIS"}


def on_its_grid(points: Array, values: Array) -> Array:
    """Empty cells take the nearest value, and their mask is not charged."""
    from scipy.ndimage import distance_transform_edt

    index = tuple(np.unique(axis.round(5), return_inverse=True)[1] for axis in points.T[::-1])
    field = np.full([i.max() + 1 for i in index], np.nan)
    field[index] = values
    return field[tuple(distance_transform_edt(np.isnan(field), None, False, True))]


def case_sizes(name: str, path: Path | None, share: float, peers: bool) -> Row:
    points, values = from_file(path) if path else CASES[name]()
    atol = share * np.ptp(values)
    codec = samplets.Codec(points)
    data = codec.encode(values, atol=atol)
    row: Row = {"bytes": len(data), "error": np.abs(codec.decode(data) - values).max() / atol}
    if peers:
        orders = [hilbert_order(points, stretch) for stretch in (False, True)]
        for peer in sz3, pcodec:
            row[peer.__name__] = min(len(peer(values[order], atol)) for order in orders)
        row["ratio"] = min(row["sz3"], row["pcodec"]) / len(data)
        if name in ON_GRIDS:
            row["sz3 on the grid"] = len(sz3(on_its_grid(points, values), atol))
    return row


def sizes(bench: Bench) -> None:
    files = {"MODIS": bench.modis, "ship tracks": bench.tracks}
    for name in [*CASES, *filter(files.get, files)]:
        for share in 1e-2, 1e-3:
            bench.measure(f"{name}, {share}", case_sizes, name, files.get(name), share, bench.peers)


def column_times(smooth: bool, share: float, peers: bool) -> Row:
    points, values = (front if smooth else relief)(10**6)
    atol = share * np.ptp(values)
    codec, building = timed(lambda: samplets.Codec(points))
    data, first = timed(lambda: codec.encode(values, atol=atol))
    row: Row = {"build s": building, "first s": first}
    row["encode s"] = timed(lambda: codec.encode(values, atol=atol), 9)[1]
    row["decode s"] = timed(lambda: codec.decode(data), 9)[1]
    if peers:  # it too starts and ends in the caller's order
        from pysz import sz

        order = hilbert_order(points, False)
        back = np.argsort(order)
        packed, row["sz3 encode s"] = timed(lambda: sz3(values[order], atol), 9)
        row["sz3 decode s"] = timed(lambda: sz.decompress(packed, float, (10**6,))[0][back], 9)[1]
        for way in "encode", "decode":
            row[f"{way} over sz3"] = row[f"{way} s"] / row[f"sz3 {way} s"]
    return row


def times(bench: Bench) -> None:
    for threads in 1, bench.threads:
        for name, smooth in ("relief", False), ("front", True):
            for share in 1e-2, 1e-3:
                job = f"1e6 {name}, {share}, {threads} threads"
                bench.measure(job, column_times, smooth, share, bench.peers, threads=threads)
