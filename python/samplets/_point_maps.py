"""The user's warps and amplitudes, as the library calls them."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from samplets._inputs import Array, as_array

PointFunction: TypeAlias = Callable[[Array], ArrayLike]
PointDerivative: TypeAlias = Callable[..., ArrayLike]

_LAST: ContextVar[dict[int, tuple[Array, Array]] | None] = ContextVar("last", default=None)


@contextmanager
def mapped_once() -> Iterator[None]:
    """For several steps on the same points, such as a mean and its deviation."""
    token = _LAST.set({})
    try:
        yield
    finally:
        _LAST.reset(token)


def values_of(function: PointFunction, name: str, x: Array) -> Array:
    last = _LAST.get()
    if last is None:
        return _columns(function(x), f"the function of {name}", len(x))
    if id(function) not in last or not np.array_equal(last[id(function)][0], x):
        last[id(function)] = x, _columns(function(x.copy()), f"the function of {name}", len(x))
    return last[id(function)][1]


def derivative_of(derivative: PointDerivative, name: str, x: Array, axis: int) -> Array:
    what = f"the derivative of {name}"
    if _takes_axis(derivative):
        return _columns(derivative(x, axis), what, len(x))
    jacobian = as_array(derivative(x), what)
    if jacobian.shape == (len(x),) and x.shape[1] == 1:
        return jacobian[:, None]
    if jacobian.ndim not in (2, 3) or jacobian.shape[-1] != x.shape[1]:
        raise ValueError(
            f"{what} must have a last axis of {x.shape[1]}, one for each coordinate, "
            f"got shape {jacobian.shape}"
        )
    return _columns(jacobian[..., axis], what, len(x))


def _takes_axis(derivative: PointDerivative) -> bool:
    try:
        inspect.signature(derivative).bind(None)
    except TypeError:
        return True
    except ValueError:  # a built-in function without a signature
        pass
    return isinstance(derivative, np.ufunc) and derivative.nin == 2


def _columns(result: ArrayLike, what: str, n: int) -> Array:
    values = as_array(result, f"the result of {what}", masked_as_nan=True)
    if values.ndim not in (1, 2) or len(values) != n:
        raise ValueError(
            f"{what} must return a row for each of {n} points, got shape {values.shape}"
        )
    return values[:, None] if values.ndim == 1 else values
