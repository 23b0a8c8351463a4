"""Maximum likelihood estimates of a kernel's parameters and of the noise.

A scan and a search on a thinned, cheap likelihood get close. A few Newton steps on the accurate one
finish, with the cheap one's curvature. Where that is an approximation, it is then compared with the
true likelihood, and corrected until the estimates stand. All parameters are taken in logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from samplets._errors import warn
from samplets._gp.likelihood import Likelihood, Problem, Score
from samplets._gp.search import FAILED, curvature, polish, search
from samplets._gp.validation import SETTLED, validated
from samplets._info import Report
from samplets._inputs import Array
from samplets.kernels import Kernel

_EXACT_UP_TO = 2000  # sites; an evaluation then takes a tenth of a second
_EXACT_AT_NEED = 6000  # and a few seconds
_NEIGHBOURS = 96, 160  # in up to two dimensions, and more: on MODIS, 1e-4 a site from the truth
_THINNED_SIZE = 8000  # sites that place the optimum well within the reach of Newton's method
_BOUND_MATTERS = 2.0  # a gain in log-likelihood: that of moving by two standard errors


@dataclass(frozen=True)
class Estimation(Report):
    """How `GaussianProcess.fit` found its parameters.

    Attributes
    ----------
    likelihood : str
        The one that gave the result: "exact", or "vecchia", which conditions each block of points
        on its `neighbours` most correlated earlier ones, and is validated against the true one.
        "none" if the values do not vary; then nothing was estimated.
    log_likelihood : float
        That of the result; with "vecchia", corrected by the validation, and with "none", NaN.
    evaluations : int
        Of all likelihoods together.
    converged : bool
        Whether a maximum was reached and validated. If not, `fit` warned and said why.
    """

    likelihood: str
    neighbours: int
    log_likelihood: float
    evaluations: int
    converged: bool


@dataclass(frozen=True)
class Estimates:
    kernel: Kernel
    noise: float  # if it was unknown
    scales: Array  # of the columns
    estimation: Estimation


def estimate(problem: Problem, dimension: int, report: Callable[[float], None]) -> Estimates:
    n, bounds = problem.n_sites, (problem.lower, problem.upper)
    stride, few = max(1, n // _THINNED_SIZE), 40 if dimension <= 2 else 64
    families = problem.starts()
    theta = families[0][len(families[0]) // 2]
    report(0.0)
    cheap = Likelihood(problem, theta, few, stride)
    if cheap(theta) < FAILED:  # values that the trend explains to rounding do not vary either
        problem.varies &= cheap.score(theta).own_variances > 1e-26
    if not problem.varies.any():
        return _as_given(problem)
    theta = min((search(cheap, min(f, key=cheap), *bounds, n) for f in families), key=cheap)
    report(0.4)
    cheap = Likelihood(problem, theta, few, stride)  # neighbours follow the lengths' proportions
    theta = search(cheap, theta, *bounds, n)
    hessian = curvature(cheap, theta)
    report(0.6)

    usual, everything = _NEIGHBOURS[dimension > 2], 2 * n + 8
    choices = [usual, everything if n <= _EXACT_AT_NEED else 3 * usual]
    for neighbours in [everything] if n <= _EXACT_UP_TO else choices:
        accurate = Likelihood(problem, theta, neighbours)
        theta, converged = polish(
            accurate, theta, hessian, *bounds, 0.005 if neighbours == everything else SETTLED / 4
        )
        score, valid = accurate.score(theta), True
        if neighbours != everything:
            theta, score, valid = validated(problem, accurate, theta, hessian)
        if valid:
            break

    if not valid:
        warn(
            f"the estimates may be off: with {neighbours} neighbours, the approximate likelihood "
            f"is too far from the true one to be corrected; fit at most {_EXACT_AT_NEED} sites, "
            "for which it can be exact, or add a rough term to the kernel"
        )
    elif not converged:
        warn("the search stopped short of a confirmed maximum; fit again from `kernel`")
    inside = _check_bounds(problem, cheap, theta, score)
    method = "exact" if neighbours == everything else "vecchia"
    found = Estimation(
        method, min(neighbours, n), -score.loss, problem.evaluations, valid and converged and inside
    )
    return _estimates(problem, theta, score, found)


def _as_given(problem: Problem) -> Estimates:
    """Without variation, the likelihood grows without bound as the variance shrinks."""
    warn(
        "the values do not vary, beyond their trend, so nothing can be estimated: the kernel is "
        "kept as given, with its variance raised to their square if there is no trend",
        UserWarning,
    )
    scales = np.ones(len(problem.units)) if problem.scales is None else problem.scales
    found = Estimation("none", 0, math.nan, problem.evaluations, False)
    factor = float(np.max(problem.levels / scales)) ** 2 / problem.size
    kernel = problem.given._times(factor) if factor > 1 else problem.given
    return Estimates(
        kernel, math.exp(problem.lower[-1]) * problem.size * max(factor, 1), scales, found
    )


def _check_bounds(problem: Problem, cheap: Likelihood, theta: Array, score: Score) -> bool:
    """Warns, and returns False, if the likelihood rises beyond a bound that was reached."""
    free = problem.lower < problem.upper
    low, high = free & (theta < problem.lower + 0.01), free & (theta > problem.upper - 0.01)
    # Exact data rightly end on the least noise, which is harmless far below their range.
    deviations = np.sqrt(problem.noise_factor(theta) * score.variances) * problem.units
    if problem.noise is None and np.all((deviations < 0.01 * problem.ranges)[problem.varies]):
        low[-1] = False
    # So does the length of an idle axis end on the largest, while another axis varies.
    is_axis = np.array([p.name.endswith("]") for p in problem.parameters])
    if np.any(is_axis & free & ~high):
        high &= ~is_axis
    if not (low | high).any():
        return True
    n = problem.n_sites
    inside = search(cheap, theta, problem.lower, problem.upper, n)
    beyond = search(cheap, inside, problem.lower - 5 * low, problem.upper + 5 * high, n)
    if (gain := cheap(inside) - cheap(beyond)) < _BOUND_MATTERS:
        return True
    i = int(np.argmax(np.abs(beyond - problem.clip(beyond))))
    warn(
        f"{problem.parameters[i].name} ended on its {'lower' if low[i] else 'upper'} bound, beyond "
        f"which the log-likelihood rises by {gain:.3g} or more: the kernel does not suit the data; "
        "try another smoothness or degree, and look for stray rows"
    )
    return False


def _estimates(problem: Problem, theta: Array, score: Score, found: Estimation) -> Estimates:
    variances = score.variances * problem.units**2
    if problem.scales is None:
        variance = math.exp(np.log(variances[problem.varies]).mean())
        others = np.maximum(problem.levels**2, variance)
        scales = np.sqrt(np.where(problem.varies, variances, others) / variance)
        if not problem.varies.all():
            warn(
                f"column {problem.varies.argmin()} does not vary, so its scale is a guess",
                UserWarning,
            )
    else:
        variance, scales = float(score.variances[0]) * problem.unit**2, problem.scales
        _check_units(score.own_variances, min(len(part.rows) for part in problem.parts))
    return Estimates(
        problem.shape(theta)._times(variance), math.exp(theta[-1]) * variance, scales, found
    )


def _check_units(variances: Array, n: int) -> None:
    """Deviations that differ twofold, and by more than n values scatter, are not of one process."""
    if variances.max() > max(4.0, math.exp(10 / math.sqrt(n))) * variances.min():
        warn(
            f"the columns share one variance, but column {variances.argmax()} varies "
            f"{math.sqrt(variances.max() / variances.min()):.3g} times as much as column "
            f'{variances.argmin()}, so their deviations are off; column_scales="auto", or '
            "normalize_y=True of the regressor, scales each by itself",
            UserWarning,
        )
