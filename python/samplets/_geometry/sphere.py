"""Longitude and latitude."""

import numpy as np
from numpy.typing import ArrayLike

from samplets import _core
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
    try:
        east, north = (array.ravel() for array in np.broadcast_arrays(east, north))
    except ValueError:
        raise ValueError(
            f"longitude and latitude must have matching shapes, got {east.shape} and {north.shape}"
        ) from None
    return np.ascontiguousarray(_core.from_lonlat(east, north, as_number(radius, "radius")))
