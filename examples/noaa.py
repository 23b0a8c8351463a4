"""NOAA's data sets as Debian's package `ferret-datasets` installs them.

Set the environment variable FERRET_DATA to read them from another folder.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

Array = NDArray[np.float64]


def read(name: str, variable: str) -> tuple[list[Array], Any]:
    """The coordinates along each axis, and the field with NaN where it is missing."""
    path = Path(os.environ.get("FERRET_DATA", "/usr/share/ferret-vis/data")) / f"{name}.cdf"
    if not path.exists():
        raise SystemExit(f"{path} is missing: run `apt-get install ferret-datasets`")
    with netcdf_file(path, mmap=False) as file:
        field = file.variables[variable]
        axes = [file.variables[axis].data.astype(float) for axis in field.dimensions]
        values = field.data.astype(float)
    return axes, np.where(np.abs(values) < 1e9, values, np.nan)


def scattered(name: str, variable: str) -> tuple[Array, Array]:
    """The valid entries as points, longitude first, and values."""
    axes, field = read(name, variable)
    index = np.nonzero(np.isfinite(field))
    points = np.stack([axis[i] for axis, i in zip(axes, index, strict=True)][::-1], axis=1)
    return points, field[index]
