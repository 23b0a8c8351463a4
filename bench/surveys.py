"""Fits on uneven surveys, with dearer kernels and at full size, each beside a plain one."""

import warnings
from pathlib import Path

import numpy as np

import noaa
import samplets
from fits import KERNELS, relief
from harness import Array, Bench, Row, forget_peak, timed, uniform
from samplets import _core
from samplets.kernels import Exponential, Kernel, Matern, Periodic, ThinPlate

Case = tuple[Array, Array, Kernel, float]
N = 10**5


def in_turns(cases: dict[str, Case]) -> Row:
    """The median of three fits of each, and its ratio to that of the first."""
    warnings.filterwarnings("ignore", ".* repeated sites")  # ships cross their own tracks
    times: dict[str, list[float]] = {name: [] for name in cases}
    row: Row = {}
    for name, case in 3 * list(cases.items()):
        f, seconds = timed(lambda case=case: samplets.Interpolator(*case))
        times[name].append(seconds)
        row[f"{name}: steps"] = f.info.steps
        row[f"{name}: s"] = float(np.median(times[name]))
        row[f"{name}: ratio"] = float(
            np.median(times[name]) / np.median(next(iter(times.values())))
        )
    return row


def ship_tracks(path: Path) -> Row:
    survey = np.load(path)
    x, y = survey["points"], survey["values"]
    even, heights = relief(len(x))
    return in_turns({"even": (even, heights, ThinPlate(), 0.0), "tracks": (x, y, ThinPlate(), 0.0)})


def shapes() -> Row:
    x, y = relief(N)
    rng = np.random.default_rng(0)
    monthly = np.c_[x, rng.integers(0, 24, N) / 12]
    station, day = np.divmod(np.arange(N), 333)
    daily = np.c_[x[station], day / 100]
    readings = y[station] / 2000 + np.sin(daily @ [5, 0, 6]) + 0.1 * rng.standard_normal(N)
    hole, depth = np.divmod(np.arange(N), 500)
    collars, dips = uniform(200, 3) * [1, 1, 0], 0.15 * rng.standard_normal((200, 3)) - [0, 0, 1]
    holes = collars[hole] + depth[:, None] / 1000 * dips[hole]
    grades = np.sin(holes @ [9, 7, 11]) + 0.03 * rng.standard_normal(N)
    plain = Matern(1.5, 0.1)
    return in_turns(
        {
            "plain": (x, y, plain, 1e-3),
            "ν = 0.8": (x, y, Matern(0.8, 0.1), 1e-3),
            "slices": (monthly, y, plain, 1e-3),
            "seasons": (monthly, y, plain.on(0, 1) * Periodic(1.0).on(2), 1e-3),
            "stations": (daily, readings, plain, 1e-2),
            "stations, product": (daily, readings, plain.on(0, 1) * Exponential(0.1).on(2), 1e-2),
            "drill holes": (holes, grades, plain, 1e-3),
        }
    )


def cliffs(bench: Bench) -> None:
    bench.measure("surveys", shapes)
    if bench.tracks is None:
        print("ship tracks: not run without --tracks")
    else:
        bench.measure("ship tracks", ship_tracks, bench.tracks)


def relief_fit(whole: bool) -> Row:
    if whole:
        x, y = noaa.scattered("etopo5", "ROSE")
        x /= 360
    else:
        x, y = relief(10**6)
    forget_peak()
    f, seconds = timed(lambda: samplets.Interpolator(x, y, KERNELS["Exponential"]))
    return {"s": seconds, "steps": f.info.steps, "residual": f.info.residual}


def all_relief(bench: Bench) -> None:
    before = bench.measure("fit, 1e6", relief_fit, False)
    whole = bench.measure("fit, all of ETOPO5", relief_fit, True)
    after = bench.measure("fit, 1e6", relief_fit, False)
    bench.report("all of ETOPO5 over 1e6", {"ratio": 2 * whole["s"] / (before["s"] + after["s"])})


def serial_time() -> Row:
    x, y = relief(10**6)
    shareable, seconds = timed(
        lambda: _core.shareable_seconds(lambda: samplets.Interpolator(x, y, KERNELS["Exponential"]))
    )
    return {"s": seconds, "serial share": 1 - shareable / seconds}


def serial_share(bench: Bench) -> None:
    bench.measure("fit, 1e6, one thread", serial_time, threads=1)
