"""Kernels, and their sums, products and restrictions to some axes.

>>> space = Matern(nu=1.5, length_scale=0.1).on(0, 1)
>>> kernel = space * Periodic(period=1.0, length_scale=0.2).on(2) + 0.5 * Exponential(0.01)

`rotation` turns the directions of a kernel's length scales. An angle is in degrees, from axis 0
towards axis 1, and is that of the first length. In any dimension, it may be an orthogonal matrix
with the direction of each length in a column.

Along an axis of times, lengths and periods are time spans, or seconds.

Wherever a kernel is asked for, a function like that of `Custom` also does.
"""

import math
import numbers
from collections.abc import Callable, Iterator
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
    as_points,
    as_span,
    as_spans,
    as_targets,
)
from samplets._object import Immutable, State
from samplets._outputs import frozen
from samplets._point_maps import PointDerivative, PointFunction, derivative_of, values_of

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
    "Power",
    "Quintic",
    "Spherical",
    "ThinPlate",
]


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

    @property
    def parts(self) -> tuple["Kernel", ...]:
        """The kernels in its sums and products, from left to right; or itself alone."""
        return (self,)

    def on(self, *axes: int) -> "Kernel":
        """This kernel applied to the given coordinates alone."""
        return _Restricted(self, axes)

    def warped(self, warp: PointFunction, derivative: PointDerivative | None = None) -> "Kernel":
        """k(g(x), g(y)), for the warp g from points (n, d) to points (n, e).

        Only gradients need the `derivative`. It is ``derivative(x, axis)`` in the shape of g(x), or
        ``derivative(x)`` with one more axis of length d.

        Examples
        --------
        >>> Exponential().warped(np.log)([1.0], [2.0])
        array([[0.5]])
        """
        return _Warped(self, warp, derivative)

    def scaled(
        self, amplitude: PointFunction, derivative: PointDerivative | None = None
    ) -> "Kernel":
        """a(x) k(x, y) a(y), for the amplitude a from points (n, d) to shape (n,).

        The `derivative` is as for `warped`.

        Examples
        --------
        >>> Exponential().scaled(lambda x: 1 + x[:, 0])([2.0])
        array([[9.]])
        """
        return _Amplified(self, amplitude, derivative)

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

    def _state(self) -> State:
        return self._arguments

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"


KernelLike: TypeAlias = Kernel | Callable[[Array, Array], ArrayLike]


class _Radial(Kernel):
    """A built-in kernel: the one that the bindings offer under its tag."""

    def _build(self, rotation: ArrayLike | None, **arguments: Any) -> None:
        self._arguments = dict(arguments)
        if self._tag != "Periodic":
            arguments["length_scale"] = np.atleast_1d(arguments["length_scale"])
        self._native = getattr(_core.kernels, self._tag)(*arguments.values())
        if rotation is None:
            return
        turn = as_array(rotation, "rotation")
        if turn.ndim not in (0, 2):
            raise ValueError(
                f"rotation must be an angle or a square matrix, got shape {turn.shape}"
            )
        self._native = self._native.rotated(turn) if turn.ndim else self._native.turned(turn.item())
        self._arguments["rotation"] = tuple(map(tuple, turn.tolist())) if turn.ndim else turn.item()

    @property
    def length_scale(self) -> float | tuple[float, ...]:
        return self._arguments["length_scale"]

    @property
    def rotation(self) -> float | Array | None:
        """As it was given: degrees, or a matrix with a direction in each column."""
        turn = self._arguments.get("rotation")
        return frozen(np.array(turn)) if isinstance(turn, tuple) else turn


def _lengths(given: ArrayLike) -> float | tuple[float, ...]:
    lengths = as_spans(given, "length_scale")
    return lengths.item() if len(lengths) == 1 else tuple(lengths.tolist())


class _Stationary(_Radial):
    def _build_stationary(
        self, length_scale: ArrayLike, variance: float, rotation: ArrayLike | None, **first: float
    ) -> None:
        size = as_number(variance, "variance")
        self._build(rotation, **first, length_scale=_lengths(length_scale), variance=size)

    @property
    def variance(self) -> float:
        return self._arguments["variance"]

    def _times(self, factor: float) -> Kernel:
        return self._with(variance=factor * self.variance)


class Matern(_Stationary, tag="Matern"):
    """variance · 2^(1-ν) / Γ(ν) · z^ν K_ν(z), with z = sqrt(2 ν) ‖(x - y) / length_scale‖.

    Any ν > 0 works; half-integers are fastest. `length_scale` is a number, or one per axis.

    Examples
    --------
    >>> along_diagonal = Matern(1.5, [300, 80], rotation=45)
    >>> along_diagonal([[0, 0]], [[100, 100], [100, -100]]).round(2)
    array([[0.8 , 0.19]])
    """

    def __init__(
        self,
        nu: float = 1.5,
        length_scale: ArrayLike = 1.0,
        variance: float = 1.0,
        *,
        rotation: ArrayLike | None = None,
    ) -> None:
        self._nu = as_number(nu, "nu")
        self._build_stationary(length_scale, variance, rotation, nu=self._nu)

    @property
    def nu(self) -> float:
        return self._nu


class Exponential(Matern, tag="Exponential"):
    """variance · exp(-‖(x - y) / length_scale‖): Matérn with ν = 1/2."""

    def __init__(
        self,
        length_scale: ArrayLike = 1.0,
        variance: float = 1.0,
        *,
        rotation: ArrayLike | None = None,
    ) -> None:
        self._nu = 0.5
        self._build_stationary(length_scale, variance, rotation)


class Gaussian(Matern, tag="Gaussian"):
    """variance · exp(-‖(x - y) / length_scale‖² / 2): Matérn with ν = ∞."""

    def __init__(
        self,
        length_scale: ArrayLike = 1.0,
        variance: float = 1.0,
        *,
        rotation: ArrayLike | None = None,
    ) -> None:
        self._nu = math.inf
        self._build_stationary(length_scale, variance, rotation)


class Spherical(_Stationary, tag="Spherical"):
    """variance · (1 - 3 r / 2 + r³ / 2) for r = ‖(x - y) / length_scale‖ up to 1, and 0 beyond.

    So `length_scale` is the range. It is positive definite in up to three dimensions.
    """

    def __init__(
        self,
        length_scale: ArrayLike = 1.0,
        variance: float = 1.0,
        *,
        rotation: ArrayLike | None = None,
    ) -> None:
        self._build_stationary(length_scale, variance, rotation)


class Periodic(_Stationary, tag="Periodic"):
    """variance · exp(-2 sin²(π ‖x - y‖ / period) / length_scale²).

    It is positive semidefinite on one axis only; choose that with `on`.
    """

    def __init__(self, period: Any = 1.0, length_scale: float = 1.0, variance: float = 1.0) -> None:
        self._build(
            None,
            period=as_span(period, "period"),
            length_scale=as_number(length_scale, "length_scale"),
            variance=as_number(variance, "variance"),
        )

    @property
    def period(self) -> float:
        return self._arguments["period"]


class _Spline(_Radial):
    def __init__(self, length_scale: ArrayLike = 1.0, *, rotation: ArrayLike | None = None) -> None:
        self._build(rotation, length_scale=_lengths(length_scale))


class Power(_Radial, tag="Power"):
    """-r^exponent, with r = ‖(x - y) / length_scale‖ and 0 < exponent < 2: the power variogram.

    It needs a constant trend.
    """

    def __init__(
        self,
        exponent: float = 1.0,
        length_scale: ArrayLike = 1.0,
        *,
        rotation: ArrayLike | None = None,
    ) -> None:
        power = as_number(exponent, "exponent")
        self._build(rotation, exponent=power, length_scale=_lengths(length_scale))

    @property
    def exponent(self) -> float:
        return self._arguments["exponent"]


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


class _Pair(Kernel):
    def _join(self, left: Kernel, right: Kernel, native: Any) -> None:
        self._left, self._right, self._native = left, right, native
        self._arguments = {"left": left, "right": right}

    @property
    def parts(self) -> tuple[Kernel, ...]:
        return self._left.parts + self._right.parts


class _Sum(_Pair, tag="Sum"):
    def __init__(self, left: Kernel, right: Kernel) -> None:
        self._join(left, right, left._native.plus(right._native))

    def _times(self, factor: float) -> Kernel:
        return self._left._times(factor) + self._right._times(factor)

    def __repr__(self) -> str:
        return f"({self._left!r} + {self._right!r})"


class _Product(_Pair, tag="Product"):
    def __init__(self, left: Kernel, right: Kernel) -> None:
        self._join(left, right, left._native.times(right._native))

    def _times(self, factor: float) -> Kernel:
        return self._left._times(factor) * self._right

    def __repr__(self) -> str:
        return f"({self._left!r} * {self._right!r})"


class _Wrapper(Kernel):
    """It shows the parameters of the kernel in it."""

    _kernel: Kernel

    def __getattr__(self, name: str) -> Any:
        if name in ("length_scale", "rotation", "variance", "nu", "exponent", "period"):
            return getattr(self._kernel, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


class _Scaled(_Wrapper, tag="Scaled"):
    def __init__(self, factor: Any, kernel: Kernel) -> None:
        self._factor, self._kernel = as_number(factor, "factor"), kernel
        self._arguments = {"factor": self._factor, "kernel": kernel}
        self._native = kernel._native.multiple(self._factor)

    @property
    def variance(self) -> float:
        """With the factor; that alone for a kernel without a variance."""
        return self._factor * getattr(self._kernel, "variance", 1.0)

    @property
    def parts(self) -> tuple[Kernel, ...]:
        return (self,) if len(self._kernel.parts) == 1 else self._kernel._times(self._factor).parts

    def _times(self, factor: float) -> Kernel:
        return _Scaled(factor * self._factor, self._kernel)

    def __repr__(self) -> str:
        return f"({self._factor!r} * {self._kernel!r})"


class _Restricted(_Wrapper, tag="Restricted"):
    def __init__(self, kernel: Kernel, axes: tuple[int, ...]) -> None:
        self._kernel, self._axes = kernel, tuple(as_integer(a, "axes") for a in axes)
        self._arguments = {"kernel": kernel, "axes": self._axes}
        self._native = kernel._native.on(self._axes)

    @property
    def parts(self) -> tuple[Kernel, ...]:
        return tuple(part.on(*self._axes) for part in self._kernel.parts)

    def _times(self, factor: float) -> Kernel:
        return self._kernel._times(factor).on(*self._axes)

    def __repr__(self) -> str:
        return f"{self._kernel!r}.on({', '.join(map(str, self._axes))})"


class _Mapped(_Wrapper):
    _name: str  # of the method that makes it

    def __init__(
        self, kernel: Kernel, function: PointFunction, derivative: PointDerivative | None
    ) -> None:
        for given in (function, *[derivative] * (derivative is not None)):
            if not callable(given):
                raise TypeError(f"{self._name} takes functions of points, got {given!r}")
        self._kernel = kernel
        self._arguments = {"kernel": kernel, "function": function, "derivative": derivative}
        along = None if derivative is None else partial(derivative_of, derivative, self._name)
        values = partial(values_of, function, self._name)
        self._native = kernel._native.mapped(self._name == "warped", values, along, function)

    @property
    def parts(self) -> tuple[Kernel, ...]:
        return tuple(self._with(kernel=part) for part in self._kernel.parts)

    def _times(self, factor: float) -> Kernel:
        return self._with(kernel=self._kernel._times(factor))

    def __repr__(self) -> str:
        function = self._arguments["function"]
        return f"{self._kernel!r}.{self._name}({getattr(function, '__name__', function)})"


class _Warped(_Mapped, tag="Warped"):
    _name = "warped"


class _Amplified(_Mapped, tag="Amplified"):
    _name = "scaled"


def _from_native(native: Any, start: Kernel | None) -> Kernel:
    """The expression that estimation made. Its classes and functions are those of its `start`."""
    originals = iter(() if start is None else _leaves_and_maps(start))

    def read(node: Any) -> Kernel:
        kind, operands, details = node.describe()
        original: Any = next(originals, None) if kind in ("leaf", "warped", "scaled") else None
        inner = [read(operand) for operand in operands]
        if kind == "leaf":
            return _leaf_with(original, details)
        if kind == "multiple":
            return details["factor"] * inner[0]
        if kind == "restricted":
            return inner[0].on(*details["axes"])
        if original is not None:
            return original._with(kernel=inner[0])
        return inner[0] + inner[1] if kind == "sum" else inner[0] * inner[1]

    return read(native)


def _leaves_and_maps(kernel: Kernel) -> Iterator[Kernel]:
    if not isinstance(kernel, _Pair | _Scaled | _Restricted):
        yield kernel
    for argument in kernel._arguments.values():
        if isinstance(argument, Kernel):
            yield from _leaves_and_maps(argument)


def _leaf_with(original: Any, parameters: dict[str, Any]) -> Kernel:
    original = original or (Periodic() if "period" in parameters else Exponential())
    if "nu" in parameters and "nu" not in original._arguments:
        nu = parameters.pop("nu")
        if nu != original.nu:
            return Matern(nu, **parameters)
    if "rotation" in original._arguments:
        parameters.setdefault("rotation", None)
    return original._with(**parameters) if parameters else original


def _as_kernel(kernel: KernelLike) -> Kernel:
    if type(kernel).__module__.startswith("sklearn.") and "WhiteKernel" in repr(kernel):
        warn("a WhiteKernel has no effect here; pass its level as noise or smoothing", UserWarning)
    return kernel if isinstance(kernel, Kernel) else Custom(kernel)
