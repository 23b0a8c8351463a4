"""Data to try the library on."""

from importlib import resources

import numpy as np

from samplets._inputs import Array

__all__ = ["load_relief"]


def load_relief() -> tuple[Array, Array]:
    """110,000 random points of the relief of Europe and the North Atlantic, in random order.

    Returns (longitude, latitude) in degrees, and the height in metres. The source is ETOPO5, by
    NOAA's National Geophysical Data Center (1988), which is in the public domain.
    """
    with (resources.files("samplets") / "data" / "relief.npz").open("rb") as file:
        data = np.load(file)
        return data["twelfths"] / 12.0, data["height"].astype(float)
