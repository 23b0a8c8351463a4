"""The variogram models, as functions of their parameters m and of distances d."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from samplets._inputs import Array


def linear_variogram_model(m: Sequence[float], d: Array) -> Array:
    """m is the slope and the nugget."""
    return m[1] + m[0] * np.asarray(d)


def power_variogram_model(m: Sequence[float], d: Array) -> Array:
    """m is the scale, the exponent and the nugget."""
    return m[2] + m[0] * np.asarray(d) ** m[1]


def gaussian_variogram_model(m: Sequence[float], d: Array) -> Array:
    """Here and below, m is the partial sill, the range and the nugget."""
    return m[2] - m[0] * np.expm1(-((1.75 * np.asarray(d) / m[1]) ** 2))


def exponential_variogram_model(m: Sequence[float], d: Array) -> Array:
    return m[2] - m[0] * np.expm1(-3 * np.asarray(d) / m[1])


def spherical_variogram_model(m: Sequence[float], d: Array) -> Array:
    r = np.minimum(np.asarray(d) / m[1], 1)
    return m[2] + m[0] * r * (1.5 - 0.5 * r * r)


def hole_effect_variogram_model(m: Sequence[float], d: Array) -> Array:
    r = 3 * np.asarray(d) / m[1]
    return m[2] + m[0] * (1 + (r - 1) * np.exp(-r))
