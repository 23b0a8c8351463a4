"""Kriging of the MODIS temperatures of Heaton et al. (2019), beside GPBoost."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

import samplets
from harness import ROUNDS, Array, Bench, Row, timed
from samplets.kernels import Exponential, Matern

MODELS = {
    "exponential": Exponential(0.1),
    "exponential, per axis": Exponential([0.1, 0.1]),
    "two exponentials": Exponential(0.03) + Exponential(0.5),
    "Matérn 3/2 + exponential": Matern(1.5, 0.02) + Exponential(0.5),
    "Matérn 3/2 + exponential, per axis": Matern(1.5, [0.02, 0.02]) + Exponential([0.5, 0.5]),
}


def load(path: Path) -> tuple[Array, Array, Array]:
    with np.load(path) as data:
        return data["points"], data["values"], data["targets"]


Kriged = tuple[Array, Array, Row]  # the mean, the deviation of a new observation, and the times


def krige(model: str, points: Array, values: Array, targets: Array) -> Kriged:
    if model == "GPBoost":
        return gpboost(points, values, targets)
    gp, fitting = timed(
        lambda: samplets.GaussianProcess.fit(points, values, MODELS[model], None, 1)
    )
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
        ours = bench.measure("MODIS", under_clouds, bench.modis, "exponential")
        bench.compare(
            "MODIS", ours, bench.peer("MODIS: GPBoost", under_clouds, bench.modis, "GPBoost"), "s"
        )


def validate(path: Path, model: str) -> Row:
    """The holes are the real clouds, turned by half a circle, where those cover known values."""
    points, values, clouds = load(path)
    both = np.r_[points, clouds]
    turned = both.min(axis=0) + both.max(axis=0) - points
    hidden = KDTree(clouds).query(turned)[0] < KDTree(points).query(turned)[0]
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
