"""Kernels, and their sums, products and restrictions to some axes.

>>> space = Matern(nu=1.5, length_scale=0.1).on(0, 1)
>>> kernel = space * Periodic(period=1.0, length_scale=0.2).on(2) + 0.5 * Exponential(0.01)

Wherever a kernel is asked for, a function like that of `Custom` also does.
"""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from samplets import _core
from samplets._errors import warn
from samplets._inputs import (
    Array,
    as_array,
    as_integer,
    as_number,
    as_one_or_each,
    as_points,
    as_targets,
)
from samplets._object import Immutable, State

__all__ = [
    "Cubic",
    "Custom",
    "Exponential",
    "Gaussian",
    "InverseMultiquadric",
    "InverseQuadratic",
    "Kernel",
    "Linear",
    "Matern",
    "Multiquadric",
    "Periodic",
    "Quintic",
    "ThinPlate",
]


@dataclass(frozen=True)
class _Parameter:
    """A positive number that estimation may change."""

    name: str
    value: float
    bounds: tuple[float, float] | None = None  # those of a length follow from the points
    axes: tuple[int, ...] = ()  # that a length is measured along
    term: int = 0  # counts the terms of sums


class Kernel(Immutable):
    """The base of all kernels: immutable values that combine by ``+``, ``*`` and `on`."""

    _native: Any
    _arguments: dict[str, Any]  # those of the constructor, which rebuild an equal kernel

    __array_ufunc__ = None  # NumPy's scalars then defer to __rmul__

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The dense matrix of shape ``(len(x), len(y))``; `y` defaults to `x`."""
        rows = as_points(x, "x")
        return self._native(rows, rows if y is None else as_targets(y, rows.shape[1], "y"))

    @property
    def min_degree(self) -> int:
        """The least degree of trend with which it can interpolate; -1 if it needs none."""
        return self._native.min_degree()

    def on(self, *axes: int) -> "Kernel":
        """This kernel applied to the given coordinates alone."""
        return _Restricted(self, axes)

    def __add__(self, other: "Kernel") -> "Kernel":
        return _Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        if isinstance(other, Kernel):
            return _Product(self, other)
        return _Scaled(other, self) if isinstance(other, numbers.Real) else NotImplemented

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments.values()))

    def _with(self, **changes: Any) -> "Kernel":
        kind: Any = self._classes[self._tag]
        return kind(**{**self._arguments, **changes})

    def _times(self, factor: float) -> "Kernel":
        """``factor * self``, with the factor taken into its variances."""
        return _Scaled(factor, self)

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        """What estimation may change, on these coordinates. The overall size is left out."""
        return []

    def _with_parameters(self, values: Iterator[float]) -> "Kernel":
        """Takes the values in the order of `_parameters`."""
        return self

    def _state(self) -> State:
        return self._arguments

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"


KernelLike: TypeAlias = Kernel | Callable[[Array, Array], ArrayLike]


class _Radial(Kernel):
    """A built-in kernel: the one that lists itself under its tag in C++."""

    def _build(self, **arguments: float | tuple[float, ...]) -> None:
        self._arguments = arguments
        self._native = _core.kernel(self._tag, [np.atleast_1d(a) for a in arguments.values()])

    @property
    def length_scale(self) -> float | tuple[float, ...]:
        return self._arguments["length_scale"]

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        if not isinstance(self.length_scale, tuple):
            return [_Parameter("length_scale", self.length_scale, None, axes, term)]
        return [
            _Parameter(f"length_scale[{i}]", length, None, (axes[i],), term)
            for i, length in enumerate(self.length_scale)
        ]

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        return self._with(length_scale=[next(values) for _ in np.atleast_1d(self.length_scale)])


def _lengths(given: ArrayLike) -> float | tuple[float, ...]:
    lengths = as_one_or_each(given, "length_scale")
    return lengths.item() if len(lengths) == 1 else tuple(lengths.tolist())


class _Stationary(_Radial):
    @property
    def variance(self) -> float:
        return self._arguments["variance"]

    def _times(self, factor: float) -> Kernel:
        return self._with(variance=factor * self.variance)


class Matern(_Stationary, tag="Matern"):
    """variance · 2^(1-ν) / Γ(ν) · z^ν K_ν(z), with z = sqrt(2 ν) ‖(x - y) / length_scale‖.

    Any ν > 0 works; half-integers are fastest. `length_scale` is a number, or one per axis.
    """

    def __init__(
        self, nu: float = 1.5, length_scale: ArrayLike = 1.0, variance: float = 1.0
    ) -> None:
        self._nu = as_number(nu, "nu")
        self._build(
            nu=self._nu,
            length_scale=_lengths(length_scale),
            variance=as_number(variance, "variance"),
        )

    @property
    def nu(self) -> float:
        return self._nu


class Exponential(Matern, tag="Exponential"):
    """variance · exp(-‖(x - y) / length_scale‖): Matérn with ν = 1/2."""

    def __init__(self, length_scale: ArrayLike = 1.0, variance: float = 1.0) -> None:
        self._nu = 0.5
        self._build(length_scale=_lengths(length_scale), variance=as_number(variance, "variance"))


class Gaussian(Matern, tag="Gaussian"):
    """variance · exp(-‖(x - y) / length_scale‖² / 2): Matérn with ν = ∞."""

    def __init__(self, length_scale: ArrayLike = 1.0, variance: float = 1.0) -> None:
        self._nu = math.inf
        self._build(length_scale=_lengths(length_scale), variance=as_number(variance, "variance"))


class Periodic(_Stationary, tag="Periodic"):
    """variance · exp(-2 sin²(π ‖x - y‖ / period) / length_scale²).

    It is positive semidefinite on one axis only; choose that with `on`.
    """

    def __init__(
        self, period: float = 1.0, length_scale: float = 1.0, variance: float = 1.0
    ) -> None:
        self._build(
            period=as_number(period, "period"),
            length_scale=as_number(length_scale, "length_scale"),
            variance=as_number(variance, "variance"),
        )

    @property
    def period(self) -> float:
        return self._arguments["period"]

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        return [_Parameter("length_scale", self._arguments["length_scale"], (0.02, 100.0))]

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        return self._with(length_scale=next(values))


class _Spline(_Radial):
    def __init__(self, length_scale: ArrayLike = 1.0) -> None:
        self._build(length_scale=_lengths(length_scale))


class Linear(_Spline, tag="Linear"):
    """-r, with r = ‖(x - y) / length_scale‖. It needs a constant trend."""


class ThinPlate(_Spline, tag="ThinPlate"):
    """r² log r, with r = ‖(x - y) / length_scale‖. It needs a linear trend."""


class Cubic(_Spline, tag="Cubic"):
    """r³, with r = ‖(x - y) / length_scale‖. It needs a linear trend."""


class Quintic(_Spline, tag="Quintic"):
    """-r⁵, with r = ‖(x - y) / length_scale‖. It needs a quadratic trend."""


class Multiquadric(_Spline, tag="Multiquadric"):
    """-sqrt(1 + r²), with r = ‖(x - y) / length_scale‖. It needs a constant trend."""


class InverseMultiquadric(_Spline, tag="InverseMultiquadric"):
    """1 / sqrt(1 + r²), with r = ‖(x - y) / length_scale‖."""


class InverseQuadratic(_Spline, tag="InverseQuadratic"):
    """1 / (1 + r²), with r = ‖(x - y) / length_scale‖."""


class Custom(Kernel, tag="Custom"):
    """Your own kernel: `function` takes points (m, d) and (n, d), and returns shape (m, n).

    It is called from several threads, also at places between the points; there it may return NaN.
    It compresses well if it is smooth away from x = y. Gradients also need
    ``derivative(x, y, axis)``, the derivative along an axis of x, of the same shape.

    Examples
    --------
    >>> cauchy = Custom(lambda x, y: 1 / (1 + (x - y.T) ** 2))
    >>> cauchy([0.0], [1.0])
    array([[0.5]])
    """

    def __init__(
        self,
        function: Callable[[Array, Array], ArrayLike],
        derivative: Callable[[Array, Array, int], ArrayLike] | None = None,
    ) -> None:
        if not callable(function) or isinstance(function, type):
            raise TypeError(
                f"kernel must be an instance such as Matern(), or a function, got {function!r}"
            )
        self._arguments = {"function": function, "derivative": derivative}
        along = None if derivative is None else partial(_checked_block, derivative)
        self._native = _core.custom(partial(_checked_block, function), along)


def _checked_block(function: Callable[..., ArrayLike], x: Array, y: Array, *axis: int) -> Array:
    block = as_array(function(x, y, *axis), "the kernel's result")
    if block.shape != (len(x), len(y)):
        raise ValueError(
            f"kernel must return shape {len(x), len(y)} for these points, got {block.shape}"
        )
    return block


class _Sum(Kernel, tag="Sum"):
    def __init__(self, left: Kernel, right: Kernel) -> None:
        self._left, self._right = left, right
        self._arguments = {"left": left, "right": right}
        self._native = left._native.plus(right._native)

    def _times(self, factor: float) -> Kernel:
        return self._left._times(factor) + self._right._times(factor)

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        left = self._left._parameters(axes, term)
        right = self._right._parameters(axes, 1 + max((p.term for p in left), default=term))
        return [*left, *right, _Parameter("the size of a term", 1.0, (1e-10, 1e10))]

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        left = self._left._with_parameters(values)
        return left + self._right._with_parameters(values)._times(next(values))

    def __repr__(self) -> str:
        return f"({self._left!r} + {self._right!r})"


class _Product(Kernel, tag="Product"):
    def __init__(self, left: Kernel, right: Kernel) -> None:
        self._left, self._right = left, right
        self._arguments = {"left": left, "right": right}
        self._native = left._native.times(right._native)

    def _times(self, factor: float) -> Kernel:
        return self._left._times(factor) * self._right

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        return self._left._parameters(axes, term) + self._right._parameters(axes, term)

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        return self._left._with_parameters(values) * self._right._with_parameters(values)

    def __repr__(self) -> str:
        return f"({self._left!r} * {self._right!r})"


class _Scaled(Kernel, tag="Scaled"):
    def __init__(self, factor: Any, kernel: Kernel) -> None:
        self._factor, self._kernel = as_number(factor, "factor"), kernel
        self._arguments = {"factor": self._factor, "kernel": kernel}
        self._native = kernel._native.scaled(self._factor)

    def _times(self, factor: float) -> Kernel:
        return _Scaled(factor * self._factor, self._kernel)

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        return self._kernel._parameters(axes, term)

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        return _Scaled(self._factor, self._kernel._with_parameters(values))

    def __repr__(self) -> str:
        return f"({self._factor!r} * {self._kernel!r})"


class _Restricted(Kernel, tag="Restricted"):
    def __init__(self, kernel: Kernel, axes: tuple[int, ...]) -> None:
        self._kernel, self._axes = kernel, tuple(as_integer(a, "axes") for a in axes)
        self._arguments = {"kernel": kernel, "axes": self._axes}
        self._native = kernel._native.on(self._axes)

    def _times(self, factor: float) -> Kernel:
        return self._kernel._times(factor).on(*self._axes)

    def _parameters(self, axes: tuple[int, ...], term: int = 0) -> list[_Parameter]:
        return self._kernel._parameters(tuple(axes[a] for a in self._axes), term)

    def _with_parameters(self, values: Iterator[float]) -> Kernel:
        return self._kernel._with_parameters(values).on(*self._axes)

    def __repr__(self) -> str:
        return f"{self._kernel!r}.on({', '.join(map(str, self._axes))})"


def _as_kernel(kernel: KernelLike) -> Kernel:
    if type(kernel).__module__.startswith("sklearn.") and "WhiteKernel" in repr(kernel):
        warn("a WhiteKernel has no effect here; pass its level as noise or smoothing", UserWarning)
    return kernel if isinstance(kernel, Kernel) else Custom(kernel)
