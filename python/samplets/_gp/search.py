"""Minimisation of a negative log-likelihood within bounds, by differences."""

import itertools
from collections.abc import Callable

import numpy as np

from samplets._inputs import Array

FAILED = 1e30  # the value of an objective that could not be had

Objective = Callable[[Array], float]


def search(function: Objective, theta: Array, lower: Array, upper: Array, n: int) -> Array:
    """Gets near the minimum, for n observations."""
    from scipy.optimize import minimize  # slow to import

    start = function(theta)
    free = lower < upper

    def relative(values: Array) -> float:
        trial = theta.copy()
        trial[free] = values
        return min((function(trial) - start) / n, 1e3)

    bounds = list(zip(lower[free], upper[free], strict=True))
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
    function: Objective,
    theta: Array,
    hessian: Array,
    lower: Array,
    upper: Array,
    negligible: float = 0.005,
) -> tuple[Array, bool]:
    """BFGS to the minimum; and whether that was reached.

    It is reached where the gradient promises a `negligible` gain. A step that gains nothing proves
    no such thing, since rounding or a kink may spoil the gradient: then no point around may be
    better.
    """
    value = function(theta)
    previous: tuple[Array, Array] | None = None
    for _ in range(50):
        gradient = np.array([function(theta + s) - value for s in 1e-4 * np.eye(len(theta))])
        gradient = gradient / 1e-4 - 0.5e-4 * np.diag(hessian)
        if previous is not None and np.abs(gradient).max() < FAILED:
            hessian = _updated(hessian, theta - previous[0], gradient - previous[1])
        previous = theta, gradient
        free = np.clip(theta - 1e-3 * np.sign(gradient), lower, upper) != theta
        step = np.zeros_like(theta)
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        if -0.5 * gradient @ step < negligible:
            return theta, value < FAILED
        step /= max(1.0, np.abs(step).max())
        along = [length * step for length in (1.0, 0.3, 0.1, 0.01)]
        directions = np.r_[np.linalg.eigh(hessian)[1].T, np.eye(len(theta))]
        around = [size * d for size in (0.3, -0.3, 0.02, -0.02) for d in directions]
        for number, move in enumerate(along + around):
            trial = np.clip(theta + move, lower, upper)
            # A step that keeps a share of its promise has not failed, however little it gains.
            promise = -0.1 * gradient @ move if number < len(along) else negligible
            if function(trial) < value - min(promise, negligible):
                theta, value = trial, function(trial)
                previous = previous if number < len(along) else None
                break
        else:
            nearest = (np.clip(theta + move, lower, upper) for move in around[len(around) // 2 :])
            return theta, all(function(trial) < FAILED for trial in nearest)
    return theta, False


def _updated(hessian: Array, moved: Array, change: Array) -> Array:
    image = hessian @ moved
    # Powell's damping keeps it definite, and lets it flatten along a ridge.
    ratio = (moved @ change) / (moved @ image)
    if ratio < 0.2:
        change = image + 0.8 / (1 - ratio) * (change - image)
    return (
        hessian
        + np.outer(change, change) / (moved @ change)
        - np.outer(image, image) / (moved @ image)
    )
