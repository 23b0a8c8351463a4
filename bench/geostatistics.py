"""Kriging beside PyKrige, and variograms beside GSTools."""

import importlib

import numpy as np

import samplets
from fits import KERNELS, relief
from harness import Bench, Row, forget_peak, peak_gb, timed


def kriged(package: str, model: str, n: int, side: int) -> Row:
    x, y = relief(n)
    axes = np.linspace(0, 1, side), np.linspace(-0.25, 0.25, side)
    kind = importlib.import_module(package).OrdinaryKriging
    forget_peak()
    kriging, fitting = timed(lambda: kind(*x.T, y, model))
    # Its default backend would need over 20 GB for all the rows at once.
    parts = np.array_split(axes[1], 2 if package == "pykrige" else 1)
    found, mapping = timed(lambda: np.hstack([kriging.execute("grid", axes[0], p) for p in parts]))
    row = {"GB": peak_gb()}
    if len(parts) > 1:  # each call inverts the matrix again, which should count once
        mapping -= timed(lambda: kriging.execute("points", [0.5], [0.0]))[1]
    sample = found[:, :200, :200].tolist()
    return {**row, "s": fitting + mapping, "variogram s": fitting, "sample": sample}


def beside_pykrige(bench: Bench) -> None:
    job = "10,000 points to 200 × 200 cells"
    ours = bench.measure(job, kriged, "samplets.pykrige", "linear", 10**4, 200)
    theirs = bench.peer(f"{job}: PyKrige", kriged, "pykrige", "linear", 10**4, 200)
    bench.compare(job, ours, theirs, "s", "GB")
    if theirs is not None:
        (mean, variance), exact = np.array(ours["sample"]), np.array(theirs["sample"])
        apart = np.abs(mean - exact[0]).max() / exact[0].std()
        bench.report(
            job, {"values apart": apart, "variances": np.abs(variance / exact[1] - 1).max()}
        )


def large_grids(bench: Bench) -> None:
    for model in "linear", "spherical":
        job = f"600,000 points to 1000 × 1000 cells, {model}"
        bench.measure(job, kriged, "samplets.pykrige", model, 600_000, 1000)


def exact_variogram(ours: bool) -> Row:
    import gstools

    x, y = relief(20_000)
    edges = np.linspace(0, 0.4, 16)
    gstools.config.NUM_THREADS = samplets.get_num_threads()
    if ours:
        counts, seconds = timed(lambda: samplets.variogram(x, y, edges).counts)
    else:
        counts, seconds = timed(
            lambda: gstools.vario_estimate(x.T, y, edges, return_counts=True)[2]
        )
    return {"s": seconds, "sample": counts.tolist()}


def sampled_variogram() -> Row:
    x, y = relief(10**6)
    return {
        "s": timed(lambda: samplets.variogram(x, y, rng=0))[1],
        "fit s": timed(lambda: samplets.Interpolator(x, y, KERNELS["Exponential"]))[1],
    }


def variograms(bench: Bench) -> None:
    job = "variogram, 20,000"
    ours = bench.measure(job, exact_variogram, True)
    theirs = bench.peer(f"{job}: GSTools", exact_variogram, False)
    bench.compare(job, ours, theirs, "s")
    if theirs is not None:
        # The points lie on a grid, so a few pairs are on an edge and may round either way.
        apart = np.abs(np.subtract(ours["sample"], theirs["sample"])).sum()
        bench.report(job, {"counts apart": apart / np.sum(theirs["sample"])})
    bench.measure("variogram, 1e6", sampled_variogram)
