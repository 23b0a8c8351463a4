"""Maximum likelihood estimates of a kernel's parameters and of the noise.

A scan and a search on a thinned, cheap likelihood get close. A few Newton steps on the accurate one
finish, with the cheap one's curvature. All parameters are taken in logarithms.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplets import _core
from samplets._errors import NotPositiveDefiniteError
from samplets._gp.parameters import Parameter, parameters, scaled, with_parameters
from samplets._info import Report
from samplets._inputs import Array
from samplets._interpolation.data import Data
from samplets.kernels import Kernel

_EXACT_UP_TO = 2000
_THINNED_SIZE = 8000
_FAILED = 1e30

Objective = Callable[[Array], float]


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


class Problem:
    """The last parameter is the noise over the kernel's variance, whose best value has a closed
    form; or, if the noise is known, that variance itself."""

    def __init__(self, data: Data, kernel: Kernel, noise: Array | None, degree: int | None) -> None:
        self.points, self.degree, self.evaluations = data.points, degree, 0
        sample = data.points[:: max(1, len(data.points) // 64)]
        self.kernel = scaled(kernel, 1 / max(np.diag(kernel(sample)).mean(), 1e-300))
        values = data.values if degree is None or degree < 0 else data.values - data.values[0]
        self.unit = max(np.abs(values).max(), 1e-16 * np.abs(data.values).max(), 1e-40)
        self.values = values / self.unit
        self.noise = None if noise is None else noise / self.unit**2
        # Outliers that a known noise switches off can set the unit, far above the variance.
        last = Parameter(0.1, 1e-9, 1e4) if noise is None else Parameter(0.1, 1e-40, 1e10)
        self.parameters = [*parameters(self.kernel, np.ptp(data.points, axis=0)), last]
        self.lower = np.log([p.lower for p in self.parameters])
        self.upper = np.log([p.upper for p in self.parameters])

    def clip(self, theta: Array) -> Array:
        return np.clip(theta, self.lower, self.upper)

    def shape(self, theta: Array) -> Kernel:
        return with_parameters(self.kernel, iter(np.exp(theta[:-1]).tolist()))

    def plan(self, theta: Array, neighbours: int) -> Any:
        noise = np.ones(1) if self.noise is None else self.noise
        kernel = self.shape(theta)._native
        return _core.VecchiaLikelihood(
            self.points, self.values, kernel, noise, self.degree, neighbours
        )

    def evaluate(self, plan: Any, theta: Array, stride: int = 1) -> tuple[float, float]:
        """The negative log-likelihood, and the factor on the kernel."""
        self.evaluations += 1
        ratio = math.exp(theta[-1] if self.noise is None else -theta[-1])
        log_determinant, residual, n = plan.evaluate(self.shape(theta)._native, ratio, stride)
        k = self.values.shape[1]
        variance = max(residual / (n * k), 1e-30) if self.noise is None else 1 / ratio
        constant = n * k * math.log(2 * math.pi * variance * self.unit**2)
        return 0.5 * (k * log_determinant + residual / variance + constant), variance

    def objective(self, plan: Any, stride: int = 1) -> Objective:
        def function(theta: Array) -> float:
            try:
                return self.evaluate(plan, theta, stride)[0]
            except NotPositiveDefiniteError:
                return _FAILED

        return function

    def starts(self) -> list[list[Array]]:
        """Families of starts: a range of lengths in the caller's or the data's proportions, and for
        a sum with its later terms shorter or longer."""
        given = np.log([p.value for p in self.parameters])
        is_length = np.array([p.extent is not None for p in self.parameters])
        extents = np.log([p.extent or 1.0 for p in self.parameters])
        terms = np.array([p.term for p in self.parameters])
        lasts = np.log([1e-3, 0.3] if self.noise is None else [1e-3, 0.1])

        def family(*patterns: Array) -> list[Array]:
            shapes = [given] if patterns[0] is given else []
            for pattern in patterns if is_length.any() else ():
                centred = pattern - np.mean((pattern - extents)[is_length])
                shapes += [np.where(is_length, centred - 1.5 * step, given) for step in range(5)]
            starts = [self.clip(np.r_[shape[:-1], last]) for shape in shapes for last in lasts]
            return list(np.unique(np.round(starts, 9), axis=0))

        spreads = [extents - 2.5 * terms, extents + 2.5 * terms] if terms.any() else []
        return [family(given, extents), *map(family, spreads if is_length.any() else [])]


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
        theta = min((_search(cheap, min(f, key=cheap), problem, n) for f in families), key=cheap)
        report(0.4)
        # The neighbours depend on the proportions of the length scales.
        cheap = problem.objective(problem.plan(theta, few), stride)
        theta = _search(cheap, theta, problem, n)
        report(0.6)
        plan = problem.plan(theta, neighbours)
        theta, converged = _polish(problem.objective(plan), theta, _hessian(cheap, theta), problem)

    value, variance = problem.evaluate(plan, theta)
    variance *= problem.unit**2
    found = Estimation(
        "exact" if exact else "vecchia", min(neighbours, n), -value, problem.evaluations, converged
    )
    return scaled(problem.shape(theta), variance), math.exp(theta[-1]) * variance, found


def _search(function: Objective, theta: Array, problem: Problem, n: int) -> Array:
    from scipy.optimize import minimize  # slow to import

    start = function(theta)
    free = problem.lower < problem.upper

    def relative(values: Array) -> float:
        trial = theta.copy()
        trial[free] = values
        return min((function(trial) - start) / n, 1e3)

    bounds = list(zip(problem.lower[free], problem.upper[free], strict=True))
    options = {"eps": 1e-5, "ftol": 0.02 / max(n, 1000), "gtol": 1e-5, "maxiter": 100}
    result = minimize(relative, theta[free], method="L-BFGS-B", bounds=bounds, options=options)
    best = theta.copy()
    best[free] = result.x
    return best


def _hessian(function: Objective, theta: Array, step: float = 0.02) -> Array:
    """By differences, and made positive definite."""
    steps = step * np.eye(len(theta))
    centre = function(theta)
    up, down = ([function(theta + sign * s) for s in steps] for sign in (1, -1))
    hessian = np.diag(np.add(up, down) - 2 * centre)
    for i, j in itertools.combinations(range(len(theta)), 2):
        both = function(theta + steps[i] + steps[j]) + function(theta - steps[i] - steps[j])
        hessian[i, j] = hessian[j, i] = (both - 2 * centre - hessian[i, i] - hessian[j, j]) / 2
    values, vectors = np.linalg.eigh(np.clip(hessian / step**2, -1e12, 1e12))
    return (vectors * np.maximum(np.abs(values), 0.1)) @ vectors.T


def _polish(
    function: Objective, theta: Array, hessian: Array, problem: Problem
) -> tuple[Array, bool]:
    """BFGS within the bounds, until a step gains less than 0.005 in log-likelihood."""
    value = function(theta)
    previous: tuple[Array, Array] | None = None
    for _ in range(50):
        gradient = np.array([function(theta + s) - value for s in 1e-4 * np.eye(len(theta))])
        gradient = gradient / 1e-4 - 0.5e-4 * np.diag(hessian)
        if previous is not None:
            moved, change = theta - previous[0], gradient - previous[1]
            image = hessian @ moved
            # Powell's damping keeps it definite, and lets it flatten along a ridge.
            ratio = (moved @ change) / (moved @ image)
            if ratio < 0.2:
                change = image + 0.8 / (1 - ratio) * (change - image)
            hessian = hessian + np.outer(change, change) / (moved @ change)
            hessian = hessian - np.outer(image, image) / (moved @ image)
        previous = theta, gradient
        free = problem.clip(theta - 1e-3 * np.sign(gradient)) != theta
        step = np.zeros_like(theta)
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        if -0.5 * gradient @ step < 0.005:
            return theta, True
        step /= max(1.0, np.abs(step).max())
        for length in (1.0, 0.3, 0.1, 0.01):
            trial = problem.clip(theta + length * step)
            if (reached := function(trial)) < value:
                break
        if reached < value:
            theta = trial
        if reached > value - 0.005:
            return theta, True
        value = reached
    return theta, False
