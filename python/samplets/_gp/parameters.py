"""The range in which each of a kernel's parameters is sought."""

from dataclasses import dataclass

import numpy as np

from samplets._inputs import Array
from samplets.kernels import Kernel


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    lower: float
    upper: float
    extent: float | None = None  # of the points along its axes, if it is a length
    term: int = 0  # counts the terms of sums


def _extent(coordinates: Array) -> float:
    """The range, without the sites that are far astray, as one at a fill value is."""
    distinct = np.unique(coordinates[:: max(1, len(coordinates) // 4096)])
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="nearest")
    near = np.abs(coordinates - middle) <= (1e3 * (upper - lower) or np.inf)
    return float(np.ptp(coordinates[near]))


def parameters(kernel: Kernel, points: Array) -> list[Parameter]:
    extents = np.array([_extent(column) for column in points.T])
    found = []
    for p in kernel._parameters(tuple(range(points.shape[1]))):
        span = float(np.linalg.norm(extents[list(p.axes)]))
        if span > 0:
            found.append(Parameter(p.name, p.value, 1e-9 * span, 1e2 * span, span, p.term))
        else:
            found.append(Parameter(p.name, p.value, *(p.bounds or (p.value, p.value))))
    return found
