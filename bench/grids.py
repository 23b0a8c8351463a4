"""Grids beside ferreus-rbf, and gradients beside values."""

import numpy as np

import samplets
from fits import KERNELS, LENGTH, data, relief
from harness import Array, Bench, Row, forget_peak, peak_gb, timed

XS, YS = np.linspace(0, 1, 4096), np.linspace(-0.25, 0.25, 2048)


def scores(image: Array, seconds: float) -> Row:
    return {"s": seconds, "GB": peak_gb(), "sample": image[::97, ::89].tolist()}


def our_grid(n: int) -> Row:
    f = samplets.Interpolator(*relief(n), KERNELS["Exponential"])
    forget_peak()
    row = scores(*timed(lambda: f.on_grid(XS, YS)))
    return {**row, "with gradient s": timed(lambda: f.on_grid(XS, YS, return_gradient=True))[1]}


def ferreus_grid(n: int) -> Row:
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType

    x, y = relief(n)
    unit = 3 * LENGTH  # its kernel is exp(-3 r)
    f = RBFInterpolator(x / unit, y[:, None], InterpolantSettings(RBFKernelType.Exponential))
    forget_peak()
    lower, upper = np.array([XS[0], YS[0]]) / unit, np.array([XS[-1], YS[-1]]) / unit
    spacing = (upper - lower) / [len(XS) - 1, len(YS) - 1]
    extents = [*lower, *(upper + spacing / 2)]  # so that rounding loses no last sample
    return scores(*timed(lambda: f.evaluate_grid(extents, list(spacing))))


def gradient(kernel: str, d: int) -> Row:
    n = 10**5
    x, y = data(n, d)
    f = samplets.Interpolator(x[:n], y[:n], KERNELS[kernel])
    turns = [(timed(lambda: f(x[n:]))[1], timed(lambda: f.gradient(x[n:]))[1]) for _ in range(7)]
    values, slopes = np.median(turns, axis=0)
    return {"values s": values, "gradient s": slopes, "ratio": slopes / values}


def beside_ferreus(bench: Bench) -> None:
    for n in 2 * 10**5, 10**6:
        job = f"grid, 4096 × 2048 from {n:,}"
        ours = bench.measure(job, our_grid, n)
        theirs = bench.peer(f"{job}: ferreus", ferreus_grid, n)
        bench.compare(job, ours, theirs, "s", "GB")
        if theirs is not None:
            apart = np.linalg.norm(np.subtract(ours["sample"], theirs["sample"]))
            bench.report(job, {"difference": apart / np.linalg.norm(ours["sample"])})


def gradients(bench: Bench) -> None:
    for kernel, d in ("Exponential", 2), ("ThinPlateSpline", 2), ("Exponential", 3), ("Linear", 3):
        bench.measure(f"gradient, {kernel}, d = {d}", gradient, kernel, d)
