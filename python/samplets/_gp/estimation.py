"""Maximum likelihood estimates of a kernel's parameters and of the noise.

A scan and a search on a thinned, cheap likelihood get close. A few Newton steps on the accurate one
finish, with the cheap one's curvature. All parameters are taken in logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from samplets._gp.likelihood import Problem
from samplets._gp.search import curvature, polish, search
from samplets._info import Report
from samplets._inputs import Array
from samplets._interpolation.data import Data
from samplets.kernels import Kernel

_EXACT_UP_TO = 2000
_THINNED_SIZE = 8000


@dataclass(frozen=True)
class Estimation(Report):
    """How `GaussianProcess.fit` found its parameters.

    Attributes
    ----------
    likelihood : str
        The one that gave the result: "exact", or "vecchia", which conditions each block of points
        on its `neighbours` nearest earlier ones.
    log_likelihood : float
        Its value there.
    evaluations : int
        Of all likelihoods together.
    converged : bool
    """

    likelihood: str
    neighbours: int
    log_likelihood: float
    evaluations: int
    converged: bool


def estimate(
    data: Data,
    kernel: Kernel,
    noise: Array | None,
    degree: int | None,
    report: Callable[[float], None],
) -> tuple[Kernel, float, Estimation]:
    """The kernel, the noise if it was unknown, and how they were found."""
    problem = Problem(data, kernel, noise, degree)
    n, dimension = data.points.shape
    stride = max(1, n // _THINNED_SIZE)
    few = 40 if dimension <= 2 else 64
    families = problem.starts()
    theta = families[0][len(families[0]) // 2]
    report(0.0)
    plan = problem.plan(theta, few)
    exact = n <= _EXACT_UP_TO
    neighbours = 2 * n + 8 if exact else (96 if dimension <= 2 else 160)
    converged = True
    # Values that the trend explains to rounding leave nothing to estimate.
    if noise is None and problem.evaluate(plan, theta)[1] < 1e-26:
        plan = problem.plan(theta, neighbours)
    else:
        cheap = problem.objective(plan, stride)
        theta = min((search(cheap, min(f, key=cheap), problem, n) for f in families), key=cheap)
        report(0.4)
        # The neighbours depend on the proportions of the length scales.
        cheap = problem.objective(problem.plan(theta, few), stride)
        theta = search(cheap, theta, problem, n)
        report(0.6)
        plan = problem.plan(theta, neighbours)
        theta, converged = polish(problem.objective(plan), theta, curvature(cheap, theta), problem)

    value, variance = problem.evaluate(plan, theta)
    variance *= problem.unit**2
    found = Estimation(
        "exact" if exact else "vecchia", min(neighbours, n), -value, problem.evaluations, converged
    )
    return problem.shape(theta)._times(variance), math.exp(theta[-1]) * variance, found
