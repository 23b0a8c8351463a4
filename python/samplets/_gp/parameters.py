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
    # If it is a length: the extent along its axes of the bulk of the sites, and of all real ones.
    extents: tuple[float, float] | None = None
    term: int = 0  # counts the terms of sums


def _extents(coordinates: Array) -> list[float]:
    """The range without far sites, which may be a wider network or at a fill value such as -9999;
    and that without those so far that they can only be the latter."""
    distinct = np.unique(coordinates[:: max(1, len(coordinates) // 4096)])
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="nearest")
    away, spread = np.abs(coordinates - middle), upper - lower or np.inf
    return [float(np.ptp(coordinates[away <= far * spread])) for far in (1e3, 1e9)]


def parameters(kernel: Kernel, points: Array) -> list[Parameter]:
    extents = np.array([_extents(column) for column in points.T])
    found = []
    for p in kernel._parameters(tuple(range(points.shape[1]))):
        bulk, whole = np.linalg.norm(extents[list(p.axes)], axis=0).tolist()
        if bulk > 0:
            found.append(
                Parameter(p.name, p.value, 1e-9 * bulk, 1e2 * whole, (bulk, whole), p.term)
            )
        else:
            found.append(Parameter(p.name, p.value, *(p.bounds or (p.value, p.value))))
    return found
