"""The free parameters of a kernel, as a vector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from samplets._inputs import Array
from samplets.kernels import (
    Kernel,
    Periodic,
    _Product,
    _Radial,
    _Restricted,
    _Scaled,
    _Stationary,
    _Sum,
)


@dataclass(frozen=True)
class Parameter:
    value: float
    lower: float
    upper: float
    extent: float | None = None  # of the points along its axes, if it is a length
    term: int = 0  # counts the terms of sums


def scaled(kernel: Kernel, factor: float) -> Kernel:
    """``factor * kernel``, with the factor taken into its variances."""
    parts = kernel._arguments
    if isinstance(kernel, _Stationary):
        return kernel._with(variance=factor * kernel.variance)
    if isinstance(kernel, _Sum):
        return _Sum(scaled(parts["left"], factor), scaled(parts["right"], factor))
    if isinstance(kernel, _Product):
        return kernel._with(left=scaled(parts["left"], factor))
    if isinstance(kernel, _Restricted):
        return kernel._with(kernel=scaled(parts["kernel"], factor))
    if isinstance(kernel, _Scaled):
        return kernel._with(factor=factor * parts["factor"])
    return _Scaled(factor, kernel)


def parameters(kernel: Kernel, extents: Array, term: int = 0) -> list[Parameter]:
    """Length scales, and the size of each further term of a sum. The overall size is left out."""
    parts = kernel._arguments
    if isinstance(kernel, _Sum | _Product):
        left = parameters(parts["left"], extents, term)
        if isinstance(kernel, _Product):
            return left + parameters(parts["right"], extents, term)
        later = 1 + max((p.term for p in left), default=term)
        return [*left, *parameters(parts["right"], extents, later), Parameter(1.0, 1e-10, 1e10)]
    if isinstance(kernel, _Restricted):
        return parameters(parts["kernel"], extents[list(parts["axes"])], term)
    if isinstance(kernel, _Scaled):
        return parameters(parts["kernel"], extents, term)
    if isinstance(kernel, Periodic):
        return [Parameter(parts["length_scale"], 0.02, 100.0)]
    if not isinstance(kernel, _Radial):
        return []
    lengths = np.atleast_1d(kernel.length_scale)
    spans = extents if len(lengths) > 1 else [np.linalg.norm(extents)]
    return [
        Parameter(length, 1e-9 * span, 1e2 * span, span, term)
        if span > 0
        else Parameter(length, length, length)
        for length, span in zip(lengths.tolist(), map(float, spans), strict=True)
    ]


def with_parameters(kernel: Kernel, values: Iterator[float]) -> Kernel:
    """Takes the values in the order of `parameters`."""
    parts = kernel._arguments
    if isinstance(kernel, _Sum | _Product):
        left = with_parameters(parts["left"], values)
        right = with_parameters(parts["right"], values)
        return left + scaled(right, next(values)) if isinstance(kernel, _Sum) else left * right
    if isinstance(kernel, _Restricted | _Scaled):
        return kernel._with(kernel=with_parameters(parts["kernel"], values))
    if not isinstance(kernel, _Radial):
        return kernel
    lengths = [next(values) for _ in np.atleast_1d(kernel.length_scale)]
    return kernel._with(length_scale=lengths if len(lengths) > 1 else lengths[0])
