"""The library's own warnings and errors."""

import inspect
import os
import warnings
from typing import TypeVar

import numpy as np


class AccuracyWarning(UserWarning):
    """A result missed its tolerance. The message names the cause and a remedy."""

    __module__ = "samplets"


class NotPositiveDefiniteError(np.linalg.LinAlgError):
    """A matrix that had to be positive definite was not. The message says what to change."""

    __module__ = "samplets"


_Values = TypeVar("_Values")


def heeded(checked: tuple[_Values, str]) -> _Values:
    """The values of a checked result from C++, after its warning."""
    warn(checked[1])
    return checked[0]


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the caller's line, unless the message is empty."""
    if not message:
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
