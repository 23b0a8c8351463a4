"""Minimisation within bounds, by differences."""

import itertools

import numpy as np

from samplets._gp.likelihood import Objective, Problem
from samplets._inputs import Array


def search(function: Objective, theta: Array, problem: Problem, n: int) -> Array:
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


def curvature(function: Objective, theta: Array, step: float = 0.02) -> Array:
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


def polish(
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
