"""From the maximum of Vecchia's likelihood to that of the true one.

Their difference is dear, but smooth. So it is measured at the maximum and linearised, and the
search goes on with the approximation plus that slope, until it gains nothing.
"""

import numpy as np

from samplets._gp.likelihood import Likelihood, Problem, Score
from samplets._gp.search import polish
from samplets._inputs import Array

SETTLED = 0.125  # a gain in log-likelihood: that of moving by half a standard error
_PRECISE = 0.1  # of a log-likelihood that goes into a slope
_ROUNDS = 6  # each moves a parameter by a factor of e at most


def validated(
    problem: Problem, likelihood: Likelihood, theta: Array, hessian: Array
) -> tuple[Array, Score, bool]:
    """The true maximum near `theta`, its score, and whether it is sure."""
    # On MODIS the estimates stand at 1.2e-4 a site; on tracks and drill holes, 1e-3 moves them.
    close = (0.5 + 2e-4 * problem.n_sites) * len(problem.units)
    score, distance, error = likelihood.validate(theta, close / 2)
    if distance + error <= close or error > 2 * close:
        return theta, score, error <= 2 * close
    score, _, error = likelihood.validate(theta, _PRECISE)
    for _ in range(_ROUNDS):
        if error > 2 * close:
            break
        slope = _slope(problem, likelihood, theta, hessian, score.loss - likelihood(theta))

        def model(trial: Array, slope: Array = slope, start: Array = theta) -> float:
            return likelihood(trial) + float(slope @ (trial - start))

        box = problem.clip(theta - 1), problem.clip(theta + 1)
        better = polish(model, theta, hessian, *box, SETTLED / 4)[0]
        if model(theta) - model(better) < SETTLED:
            return theta, score, True
        reached, _, its_error = likelihood.validate(better, _PRECISE)
        if reached.loss > score.loss - SETTLED:  # the maximum lies between the two
            middle = (theta + better) / 2
            between, _, error = likelihood.validate(middle, _PRECISE)
            found = [(theta, score), (middle, between), (better, reached)]
            theta, score = min(found, key=lambda pair: pair[1].loss)
            return theta, score, error <= 2 * close and reached.loss < score.loss + 2
        theta, score, error = better, reached, its_error
    return theta, score, False


def _slope(
    problem: Problem, likelihood: Likelihood, theta: Array, hessian: Array, here: float
) -> Array:
    """Of the difference, over some standard errors along each principal axis within the bounds."""
    free = (theta > problem.lower + 0.01) & (theta < problem.upper - 0.01)
    slope = np.zeros(len(theta))
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    for length, axis in zip(np.minimum(4 / np.sqrt(curvatures), 0.3), axes.T, strict=True):
        place = theta.copy()
        place[free] += length * axis
        there = likelihood.validate(place, _PRECISE)[0].loss - likelihood(place)
        slope[free] += (there - here) / length * axis
    return slope
