"""Kriging of the MODIS temperatures of Heaton et al. (2019), beside GPBoost."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

import samplets
from harness import Array, Bench, Row, timed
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


def krige(model: str, points: Array, values: Array, targets: Array) -> tuple[Array, Array, Row]:
    gp, fitting = timed(
        lambda: samplets.GaussianProcess.fit(points, values, MODELS[model], None, 1)
    )
    (mean, std), predicting = timed(lambda: gp.predict(targets, True, include_noise=True))
    return mean, std, {"s": fitting + predicting, "fit s": fitting}


def ours(path: Path) -> Row:
    mean, std, row = krige("exponential", *load(path))
    return {**row, "mean prediction": mean.mean(), "mean std": std.mean()}


def gpboost(path: Path) -> Row:
    from gpboost import GPModel

    points, values, targets = load(path)
    trend, at_targets = (np.c_[np.ones(len(x)), x] for x in (points, targets))
    model, building = timed(
        lambda: GPModel(
            gp_coords=points, cov_function="exponential", gp_approx="vecchia", num_neighbors=30
        )
    )
    fitting = building + timed(lambda: model.fit(values, X=trend))[1]
    found, predicting = timed(
        lambda: model.predict(gp_coords_pred=targets, X_pred=at_targets, predict_var=True)
    )
    return {
        "s": fitting + predicting,
        "fit s": fitting,
        "mean prediction": found["mu"].mean(),
        "mean std": np.sqrt(found["var"]).mean(),
    }


def beside_gpboost(bench: Bench) -> None:
    row = bench.measure("MODIS", ours, bench.modis)
    bench.compare("MODIS", row, bench.peer("MODIS: GPBoost", gpboost, bench.modis), "s")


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
