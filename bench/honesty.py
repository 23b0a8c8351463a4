"""`krige` on real surveys with held-out groups: its scores beside `fit`, GPBoost and PyKrige."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

import modis
import samplets
from harness import Array, Bench, Row, timed
from samplets.datasets import load_relief

R_LIBRARY = Path("/usr/lib/R/site-library")  # Debian's r-cran-sp and r-cran-gstat
LEVELS = (np.arange(100) + 0.5) / 100
MOST_TARGETS = 20_000
MOST_FOR_PYKRIGE = 1000  # in three dimensions it always solves one system for each point
# The package, file, table, coordinates and values of the textbook surveys.
TEXTBOOK = {
    "Meuse zinc": ("sp", "meuse", "meuse", ["x", "y"], "zinc"),
    "Jura cadmium": ("gstat", "jura", "jura.pred", ["Xloc", "Yloc"], "Cd"),
    "Jura lead": ("gstat", "jura", "jura.pred", ["Xloc", "Yloc"], "Pb"),
    "coal ash": ("gstat", "coalash", "coalash", ["x", "y"], "coalash"),
    "North Sea PCB": ("gstat", "pcb", "pcb", ["x", "y"], "PCB138"),
}
Survey = tuple[Array, Array, Array]  # points, values, and the fold of each; -1 is never held out


def survey(name: str, path: Path | None) -> Survey:
    rng = np.random.default_rng(0)
    if name in TEXTBOOK:
        import rdata

        package, file, table, axes, column = TEXTBOOK[name]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the files do not state their encoding
            rows = rdata.read_rda(R_LIBRARY / package / "data" / f"{file}.rda")[table]
        return (
            rows[axes].to_numpy(float),
            rows[column].to_numpy(float),
            rng.permutation(len(rows)) % 5,
        )
    if path is None:
        n = int(name.split()[-1].replace(",", ""))
        x, y = (each[: n + MOST_TARGETS] for each in load_relief())
        return x, y, -1.0 * (np.arange(len(x)) < n)
    with np.load(path) as data:
        x, y = data["points"], data["values"]
        if name == "MODIS":
            return x, y, -1.0 * ~modis.under_turned_clouds(x, data["targets"])
        if name == "Baja tracks":  # a track ends where the next sounding is far away
            groups = np.r_[0, np.cumsum(np.linalg.norm(np.diff(x, axis=0), axis=1) > 0.5)]
        else:
            y = y[:, ["copper", "nickel", "sulphur"].index(name.split()[1])]
            groups = np.unique(data["hole"], return_inverse=True)[1]
    held = (rng.random(groups.max() + 1) < 0.25)[groups]
    known = np.isfinite(y)
    return x[known], y[known], -1.0 * ~held[known]


def predicted(method: str, x: Array, y: Array, targets: Array) -> tuple[Array, Array, float, Any]:
    """The mean, the quantiles at `LEVELS` and of the 95 % interval, the time, and the model."""
    levels = np.r_[LEVELS, 0.025, 0.975]
    if method in ("krige", "fit"):
        make = samplets.krige if method == "krige" else samplets.GaussianProcess.fit
        gp, seconds = timed(lambda: make(x, y))
        return gp.predict(targets), gp.quantile(targets, levels, True), seconds, gp
    if method == "GPBoost":
        mean, std, row = modis.gpboost(x, y, targets)
        seconds = row["fit s"]
    else:
        from pykrige.ok import OrdinaryKriging
        from pykrige.ok3d import OrdinaryKriging3D

        kind = OrdinaryKriging if x.shape[1] == 2 else OrdinaryKriging3D
        model, seconds = timed(lambda: kind(*x.T, y, "exponential", nlags=20, weight=True))
        mean, variance = map(np.asarray, model.execute("points", *targets.T))
        std = np.sqrt(np.maximum(variance, 0))
    return mean, mean[:, None] + np.outer(std, norm.ppf(levels)), seconds, None


def scored(name: str, path: Path | None, method: str) -> Row:
    x, y, folds = survey(name, path)
    if method == "PyKrige" and np.sum(folds != 0) > MOST_FOR_PYKRIGE:
        return {}
    parts, seconds = [], 0.0
    for fold in np.unique(folds[folds >= 0]):
        known, held = folds != fold, np.flatnonzero(folds == fold)
        held = held[:: 1 + (len(held) - 1) // MOST_TARGETS]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            mean, quantiles, took, gp = predicted(method, x[known], y[known], x[held])
        roughness = y[known][KDTree(x[known]).query(x[held], 16)[1]].std(axis=1)
        parts.append(np.c_[y[held], mean, roughness, quantiles])
        seconds += took
    truth, mean, roughness, *quantiles, lower, upper = np.concatenate(parts).T
    misses = np.transpose(quantiles) - truth[:, None]
    covered = (lower <= truth) & (truth <= upper)
    fifths = [part.mean() for part in np.array_split(covered[np.argsort(roughness)], 5)]
    row = {
        "CRPS": 2 * np.mean(((misses > 0) - LEVELS) * misses),
        "RMSE": np.sqrt(np.mean((mean - truth) ** 2)),
        "least coverage": min(fifths),
        "most coverage": max(fifths),
        "s": seconds,
    }
    return row if gp is None else {**row, "chose": f"{gp.transform}, {len(gp.outliers)} outliers"}


def surveys(bench: Bench) -> dict[str, Path | None]:
    found: dict[str, Path | None] = dict.fromkeys(TEXTBOOK if R_LIBRARY.exists() else [])
    found |= {"relief 500": None, "relief 20,000": None}
    files = {"Babbitt copper": bench.assays, "Baja tracks": bench.tracks, "MODIS": bench.modis}
    return found | {name: path for name, path in files.items() if path is not None}


def beside_fit(bench: Bench) -> None:
    ratios = []
    for name, path in surveys(bench).items():
        ours, plain = (
            bench.measure(f"{name}: {m}", scored, name, path, m) for m in ("krige", "fit")
        )
        ratios.append(ours["CRPS"] / plain["CRPS"])
        row = {"CRPS over fit's": ratios[-1], "time over fit's": ours["s"] / plain["s"]}
        for peer in "GPBoost", "PyKrige":
            theirs = bench.peer(f"{name}: {peer}", scored, name, path, peer)
            if theirs and "CRPS" in theirs:
                row[f"CRPS over {peer}'s"] = ours["CRPS"] / theirs["CRPS"]
        bench.report(name, row)
    bench.report("CRPS over fit's", {"geometric mean": np.exp(np.mean(np.log(ratios)))})
