"""Kriging of the MODIS temperatures of Heaton et al. (2019) beside GPBoost, and of relief."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

import samplets
from fits import relief
from harness import ROUNDS, Array, Bench, Row, forget_peak, timed
from samplets.kernels import Exponential, Matern

MODELS = {
    "no kernel": None,
    "exponential": Exponential(0.1),
    "Matérn 3/2, rotated": Matern(1.5, [0.02, 0.02], rotation=0),
    "Matérn 3/2 + exponential": Matern(1.5, 0.02) + Exponential(0.5),
}


def load(path: Path) -> tuple[Array, Array, Array]:
    with np.load(path) as data:
        return data["points"], data["values"], data["targets"]


Kriged = tuple[Array, Array, Row]  # the mean, the deviation of a new observation, and the times


def krige(model: str, points: Array, values: Array, targets: Array) -> Kriged:
    if model == "GPBoost":
        return gpboost(points, values, targets)
    given = () if MODELS[model] is None else (MODELS[model], None, 1)
    gp, fitting = timed(lambda: samplets.GaussianProcess.fit(points, values, *given))
    (mean, std), predicting = timed(lambda: gp.predict(targets, True, include_noise=True))
    return mean, std, {"s": fitting + predicting, "fit s": fitting}


def gpboost(points: Array, values: Array, targets: Array) -> Kriged:
    """The exponential kernel, with the settings that its manual gives for speed."""
    from gpboost import GPModel

    trend, at_targets = (np.c_[np.ones(len(x)), x] for x in (points, targets))
    model, building = timed(
        lambda: GPModel(
            gp_coords=points, cov_function="exponential", gp_approx="vecchia", num_neighbors=10
        )
    )
    fitting = (
        building + timed(lambda: model.fit(values, X=trend, params={"delta_rel_conv": 1e-3}))[1]
    )
    model.set_prediction_data(num_neighbors_pred=30)
    found, predicting = timed(
        lambda: model.predict(gp_coords_pred=targets, X_pred=at_targets, predict_var=True)
    )
    return found["mu"], np.sqrt(found["var"]), {"s": fitting + predicting, "fit s": fitting}


def under_clouds(path: Path, model: str) -> Row:
    mean, std, row = krige(model, *load(path))
    return {**row, "mean prediction": mean.mean(), "mean std": std.mean()}


def beside_gpboost(bench: Bench) -> None:
    for _ in range(ROUNDS):
        theirs = bench.peer("MODIS: GPBoost", under_clouds, bench.modis, "GPBoost")
        for model in "exponential", "no kernel":
            ours = bench.measure(f"MODIS, {model}", under_clouds, bench.modis, model)
            bench.compare(f"MODIS, {model}", ours, theirs, "s")


def under_turned_clouds(points: Array, clouds: Array) -> Array:
    """Which known pixels the real clouds would hide if they were turned by half a circle."""
    both = np.r_[points, clouds]
    turned = both.min(axis=0) + both.max(axis=0) - points
    return KDTree(clouds).query(turned)[0] < KDTree(points).query(turned)[0]


def validate(path: Path, model: str) -> Row:
    points, values, clouds = load(path)
    hidden = under_turned_clouds(points, clouds)
    mean, std, row = krige(model, points[~hidden], values[~hidden], points[hidden])
    z = (values[hidden] - mean) / std
    return {
        **row,
        "hidden": int(hidden.sum()),
        "RMSE": np.sqrt(np.mean((z * std) ** 2)),
        "CRPS": np.mean(std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)),
        "coverage": np.mean(np.abs(z) < 1.96),
    }


def holes(bench: Bench) -> None:
    for model in MODELS:
        bench.measure(f"holes, {model}", validate, bench.modis, model)
    bench.peer("holes, exponential: GPBoost", validate, bench.modis, "GPBoost")


def relief_map(n: int) -> Row:
    x, y = relief(n)
    rows = round((n / 2) ** 0.5)
    axes = np.linspace(0, 1, n // rows), np.linspace(-0.25, 0.25, rows)
    forget_peak()
    gp, fitting = timed(lambda: samplets.GaussianProcess.fit(x, y, Exponential(), degree=0))
    mapping = timed(lambda: gp.on_grid(*axes, return_std=True))[1]
    return {"s": fitting + mapping, "fit s": fitting}


def growth(bench: Bench) -> None:
    before, large, after = (
        bench.measure(f"kriged map, {n:,}", relief_map, n)["s"] for n in (10**5, 10**6, 10**5)
    )
    bench.report("kriged map, 1e6 over 1e5", {"ratio": 2 * large / (before + after)})
