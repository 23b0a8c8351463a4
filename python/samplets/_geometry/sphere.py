"""Longitude and latitude."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from samplets._inputs import Array, as_array, as_number


def from_lonlat(longitude: ArrayLike, latitude: ArrayLike, radius: float = 1.0) -> Array:
    """Points in three dimensions, shape (n, 3), from degrees.

    Kernels then see the chordal distance, in the unit of `radius` (6371 for kilometres), which has
    no seam at the date line or the poles and keeps them positive definite. The two arguments
    broadcast, and are flattened. NaN and masked entries give NaN, for a model's `nan_policy`.

    Examples
    --------
    >>> from_lonlat(90, 0, radius=6371).round().tolist() == [[0, 6371, 0]]
    True
    """
    east = as_array(longitude, "longitude", masked_as_nan=True)
    north = as_array(latitude, "latitude", masked_as_nan=True)
    size = as_number(radius, "radius")
    if not 0 < size < np.inf:
        raise ValueError(f"radius must be positive and finite, got {size}")
    if np.any(np.abs(north) > 90):
        raise ValueError("latitude must lie between -90 and 90 degrees; longitude comes first")
    if np.isinf(east).any():
        raise ValueError("longitude must not be infinite")
    try:
        east, north = (array.ravel() for array in np.broadcast_arrays(east, north))
    except ValueError:
        raise ValueError(
            f"longitude and latitude must have matching shapes, got {east.shape} and {north.shape}"
        ) from None
    missing = np.isnan(east) | np.isnan(north)
    east, north = np.where(missing, 0, east) % 360, np.where(missing, 0, north)
    # Functions of degrees are exact at right angles, so each pole is one point.
    ring = cosdg(north)
    points = size * np.stack([ring * cosdg(east), ring * sindg(east), sindg(north)], axis=1)
    points[missing] = np.nan
    return points
