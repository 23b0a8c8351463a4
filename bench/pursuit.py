"""Basis pursuit on space-time data: Newton's method beside FISTA, and the paper's size."""

import warnings

import numpy as np

import noaa
import samplets
from harness import Bench, Row, timed
from space_time import KERNELS, subsample

TEMPERATURES = "coads_climatology", "AIRT", 10**5, 1e-4
WINDS = "monthly_navy_winds", "UWND", 1_200_000, 1e-2


def solve(data: tuple[str, str, int, float], solver: str, max_steps: int | None = None) -> Row:
    name, variable, n, weight = data
    sites, values = subsample(noaa.read(name, variable)[1], n)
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
    newton = bench.measure("pursuit, 1e5", solve, TEMPERATURES, "newton")
    fista = bench.peer("pursuit, 1e5: FISTA", solve, TEMPERATURES, "fista", 300)
    bench.compare("pursuit, 1e5", newton, fista, "s", "objective")


def large(bench: Bench) -> None:
    bench.measure("pursuit, 1.2e6", solve, WINDS, "newton")
