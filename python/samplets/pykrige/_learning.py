"""What the classes that join kriging to a model of scikit-learn share."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from samplets._inputs import Array, as_array
from samplets.pykrige.compat import Krige

# isort: split
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags


def kriging_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a constructor's arguments that `Krige` takes."""
    return {name: arguments[name] for name in inspect.signature(Krige).parameters}


def require_model(model: Any, kind: str, name: str) -> None:
    if not isinstance(model, BaseEstimator) or get_tags(model).estimator_type != kind:
        raise RuntimeError(f"{name} must be an instance of a scikit-learn {kind}, got {model!r}")


def one_each(y: ArrayLike) -> Any:
    """Shape (n,), from that or from (n, 1)."""
    array = np.asanyarray(y)
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        raise ValueError(f"y must have shape (n,) or (n, 1), got {array.shape}")
    return array.ravel()


def summed(trend: ArrayLike, residuals: Array) -> Array:
    trend = as_array(trend, "the model's predictions")
    if len(trend) != len(residuals):
        raise ValueError(f"p has {len(trend)} rows, but x has {len(residuals)}")
    return trend + residuals
