"""Fit and evaluation beside ferreus-rbf."""

from collections.abc import Callable

import numpy as np

import noaa
import samplets
from harness import ROUNDS, Array, Bench, Row, forget_peak, peak_gb, timed, uniform
from samplets.kernels import Exponential, Linear, ThinPlate

LENGTH = 0.1
HELD_OUT = 10**5
KERNELS = {"Exponential": Exponential(LENGTH), "ThinPlateSpline": ThinPlate(), "Linear": Linear()}
CASES = [
    *ROUNDS * [("Exponential", 2, 10**5)],
    ("Exponential", 2, 10**6),
    *ROUNDS * [("ThinPlateSpline", 2, 10**5)],
    *ROUNDS * [("Linear", 3, 10**5)],
    ("Exponential", 3, 10**5),
]


def data(n: int, d: int) -> tuple[Array, Array]:
    """n sites and then the held-out ones: ETOPO5 in two dimensions, a wavy function in three."""
    if d == 3:
        x = uniform(n + HELD_OUT, 3)
        return x, np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1]) + np.abs(x[:, 2] - x[:, 0] ** 2)
    (north, east), relief = noaa.read("etopo5", "ROSE")
    chosen = np.random.default_rng(0).choice(relief.size, n + HELD_OUT, replace=False)
    rows, columns = np.unravel_index(chosen, relief.shape)
    return np.c_[east[columns], north[rows]] / 360, relief[rows, columns]


def relief(n: int) -> tuple[Array, Array]:
    x, y = data(n, 2)
    return x[:n], y[:n]


def scores(predict: Callable[[Array], Array], x: Array, y: Array, n: int, fitting: float) -> Row:
    predictions, evaluating = timed(lambda: predict(x[n:]))
    seen = slice(min(n, 20_000))
    return {
        "s": fitting + evaluating,
        "evaluation s": evaluating,
        "GB": peak_gb(),
        "held-out error": np.linalg.norm(predictions - y[n:]) / np.linalg.norm(y[n:]),
        "residual": np.linalg.norm(predict(x[seen]) - y[seen]) / np.linalg.norm(y[seen]),
    }


def our_fit(kernel: str, d: int, n: int) -> Row:
    x, y = data(n, d)
    forget_peak()
    f, seconds = timed(lambda: samplets.Interpolator(x[:n], y[:n], KERNELS[kernel]))
    return {**scores(f, x, y, n, seconds), "steps": f.info.steps}


def ferreus_fit(kernel: str, d: int, n: int) -> Row:
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType

    x, y = data(n, d)
    if kernel == "Exponential":
        x = x / (3 * LENGTH)  # its kernel is exp(-3 r)
    settings = InterpolantSettings(getattr(RBFKernelType, kernel))  # the residual is 1e-6
    forget_peak()
    f, seconds = timed(lambda: RBFInterpolator(x[:n], y[:n, None], settings))
    return scores(lambda targets: np.ravel(f.evaluate(targets)), x, y, n, seconds)


def cases(bench: Bench) -> None:
    for kernel, d, n in CASES:
        job = f"fit, {kernel}, d = {d}, 1e{np.log10(n):.0f}"
        ours = bench.measure(job, our_fit, kernel, d, n)
        theirs = bench.peer(f"{job}: ferreus", ferreus_fit, kernel, d, n)
        bench.compare(job, ours, theirs, "s", "GB")
