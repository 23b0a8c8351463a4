"""Basis pursuit on space-time data: Newton's method beside FISTA, and the paper's size."""

import warnings

import numpy as np

import noaa
import samplets
from harness import Array, Bench, Row, timed
from samplets.kernels import Linear
from space_time import KERNELS, month_of, subsample


def sites_and_values(n: int) -> tuple[Array, Array]:
    """COADS has 107,000 values. Beyond that, each month is interpolated at new adaptive sites."""
    _, field = noaa.read("coads_climatology", "AIRT")
    if n <= np.isfinite(field).sum():
        return subsample(field, n)
    sites, values = [], []
    for month in range(12):
        points, own = month_of(field, month)
        tree = samplets.SampletBasis(points[:, :2]).adaptive_tree(own, rtol=1e-2)
        new = tree.sample_points(n // 12, rng=month)
        sites.append(np.c_[new, np.full(len(new), month / 12)])
        values.append(samplets.Interpolator(points[:, :2], own, Linear())(new))
    return np.concatenate(sites), np.concatenate(values)


def solve(n: int, weight: float, solver: str, max_steps: int | None = None) -> Row:
    sites, values = sites_and_values(n)
    values /= np.linalg.norm(values)
    if max_steps is not None:
        warnings.simplefilter("ignore", samplets.AccuracyWarning)
    s, seconds = timed(
        lambda: samplets.basis_pursuit(
            sites, values, KERNELS, weight, solver=solver, max_steps=max_steps
        )
    )
    return {
        "s": seconds,
        "steps": s.info.steps,
        "objective": s.objective,
        "gap": s.info.gap,
        "non-zeros": np.count_nonzero(s.coefficients, axis=1).tolist(),
        "error": s.relative_error,
    }


def beside_fista(bench: Bench) -> None:
    """FISTA stops early. While its objective is the larger, the time ratio is a lower bound."""
    newton = bench.measure("pursuit, 1e5", solve, 10**5, 0.01, "newton")
    fista = bench.peer("pursuit, 1e5: FISTA", solve, 10**5, 0.01, "fista", 500)
    bench.compare("pursuit, 1e5", newton, fista, "s", "objective")


def large(bench: Bench) -> None:
    bench.measure("pursuit, 1.2e6", solve, 1_200_000, 0.1, "newton")
