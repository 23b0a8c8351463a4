"""The likelihood as a function of the logarithms of a kernel's parameters."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from samplets import _core
from samplets._errors import NotPositiveDefiniteError
from samplets._gp.parameters import Parameter, parameters
from samplets._inputs import Array
from samplets._interpolation.data import Data
from samplets.kernels import Kernel

_FAILED = 1e30

Objective = Callable[[Array], float]


class Problem:
    """The last parameter is the noise over the kernel's variance, whose best value has a closed
    form; or, if the noise is known, that variance itself."""

    def __init__(self, data: Data, kernel: Kernel, noise: Array | None, degree: int | None) -> None:
        self.points, self.degree, self.evaluations = data.points, degree, 0
        sample = data.points[:: max(1, len(data.points) // 64)]
        self.kernel = kernel._times(1 / max(np.diag(kernel(sample)).mean(), 1e-300))
        values = data.values if degree is None or degree < 0 else data.values - data.values[0]
        self.unit = max(np.abs(values).max(), 1e-16 * np.abs(data.values).max(), 1e-40)
        self.values = values / self.unit
        self.noise = None if noise is None else noise / self.unit**2
        # Outliers that a known noise switches off can set the unit, far above the variance.
        last = (
            Parameter("noise", 0.1, 1e-9, 1e4)
            if noise is None
            else Parameter("variance", 0.1, 1e-40, 1e10)
        )
        self.parameters = [*parameters(self.kernel, data.points), last]
        self.lower = np.log([p.lower for p in self.parameters])
        self.upper = np.log([p.upper for p in self.parameters])

    def clip(self, theta: Array) -> Array:
        return np.clip(theta, self.lower, self.upper)

    def shape(self, theta: Array) -> Kernel:
        return self.kernel._with_parameters(iter(np.exp(theta[:-1]).tolist()))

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
