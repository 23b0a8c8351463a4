"""Grids as text files, in ESRI's ASCII format and in ZMap Plus.

A grid has the shape (len(y), len(x)), as `OrdinaryKriging.execute` gives it. Numbers are written
with all their digits. `samplets.raster` writes GeoTIFF and netCDF.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from samplets._inputs import Array, as_array, as_number

__all__ = ["read_asc_grid", "read_zmap_grid", "write_asc_grid", "write_zmap_grid"]

File: TypeAlias = str | os.PathLike[str]

_OFF_GRID = 0.01  # of a cell: how far a coordinate may lie from its place, as rounded ones do
_ASC_NO_DATA = -9999.0  # where the header names none
_ASC_KEYS = {
    *("ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter"),
    *("cellsize", "dx", "dy", "nodatavalue"),
}
# A double takes up to 24 characters, and three such fields fit a line of 80.
_ZMAP_WIDTH, _ZMAP_DECIMALS, _ZMAP_FIELDS = 25, 16, 3
_ZMAP_SYSTEM = "COORDINATE REFERENCE SYSTEM:"


def write_asc_grid(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    filename: File = "output.asc",
    no_data: float = -999.0,
    style: int = 1,
) -> None:
    """Writes a grid in ESRI's ASCII format.

    Parameters
    ----------
    x, y : array_like of shapes (n,) and (m,)
        The cells' centres, evenly spaced, rising or falling.
    z : array_like of shape (m, n)
        The values.
    filename : str or path
        The file, which is replaced if it exists.
    no_data : float
        It is written for NaN and for masked cells.
    style : {1, 2}
        The header. The first has DX, DY and the centre of the lower left cell. The second has
        CELLSIZE and that cell's corner; more programs read it, but the cells must be square.

    Examples
    --------
    >>> from samplets.pykrige.kriging_tools import read_asc_grid, write_asc_grid
    >>> write_asc_grid([0, 2, 4], [10, 12], [[1, 2, 3], [4, 5, np.nan]], "grid.asc", style=2)
    >>> read_asc_grid("grid.asc")[0].tolist()
    [[1.0, 2.0, 3.0], [4.0, 5.0, -999.0]]
    """
    if style not in (1, 2):
        raise ValueError(f"style must be 1 or 2, got {style!r}")
    no_data = as_number(no_data, "no_data")
    rows, (west, east), (south, north) = _north_up(x, y, z, no_data)
    m, n = rows.shape
    dx, dy = (east - west) / (n - 1), (north - south) / (m - 1)
    if style == 1:
        place = {"XLLCENTER": west, "YLLCENTER": south, "DX": dx, "DY": dy}
    elif abs(dx - dy) * m <= _OFF_GRID * dy:
        place = {"XLLCORNER": west - dx / 2, "YLLCORNER": south - dx / 2, "CELLSIZE": dx}
    else:
        raise ValueError(f"style=2 needs square cells, but x steps by {dx:g} and y by {dy:g}")
    header = {"NCOLS": n, "NROWS": m, **place, "NODATA_VALUE": no_data}
    with open(filename, "w", encoding="utf-8") as file:
        file.writelines(f"{key:15}{value}\n" for key, value in header.items())
        file.writelines(" ".join(map(repr, row.tolist())) + "\n" for row in rows)


def read_asc_grid(
    filename: File, footer: int = 0
) -> tuple[Array, Array, Array, float | tuple[float, float], float]:
    """Reads a grid in ESRI's ASCII format. A file that is not one raises ``OSError``.

    Parameters
    ----------
    filename : str or path
        The file.
    footer : int
        This many lines at its end are left out, not counting blank ones.

    Returns
    -------
    z : ndarray of shape (m, n)
        The values. Gaps hold `no_data`.
    x : ndarray of shape (n,)
        The centres of the columns, rising.
    y : ndarray of shape (m,)
        The centres of the rows, rising.
    cellsize : float or tuple
        As in the header: one number, or those for x and y.
    no_data : float
        From the header, or else -9999.

    Examples
    --------
    >>> from samplets.pykrige.kriging_tools import read_asc_grid, write_asc_grid
    >>> write_asc_grid([0, 2, 4], [10, 11], np.ones((2, 3)), "grid.asc")
    >>> z, x, y, cellsize, no_data = read_asc_grid("grid.asc")
    >>> z.shape, x.tolist(), cellsize
    ((2, 3), [0.0, 2.0, 4.0], (2.0, 1.0))
    """
    if footer < 0:
        raise ValueError(f"footer must be at least 0, got {footer}")
    lines, header = _lines(filename), {}
    start = 0
    for line in lines:
        key, *rest = line.split(maxsplit=1)
        if (key := key.lower().replace("_", "")) not in _ASC_KEYS:
            break
        header[key] = _numbers(rest, 1, filename, f"the header's {key}").item()
        start += 1

    def entry(*keys: str) -> float:
        if found := [header[key] for key in keys if key in header]:
            return found[0]
        raise OSError(f"{filename} is no ASCII grid: its header has no {' or '.join(keys)}")

    m, n = _shape(entry("nrows"), entry("ncols"), filename)
    steps = entry("dx", "cellsize"), entry("dy", "cellsize")
    body = lines[start : max(len(lines) - footer, 0)]
    z = _numbers(body, m * n, filename, "the grid").reshape(m, n)[::-1]
    x, y = (
        entry(f"{a}llcorner", f"{a}llcenter")
        + step * (np.arange(count) + 0.5 * (f"{a}llcorner" in header))
        for a, step, count in zip("xy", steps, (n, m), strict=True)
    )
    return z, x, y, header.get("cellsize", steps), header.get("nodatavalue", _ASC_NO_DATA)


def write_zmap_grid(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    filename: File = "output.zmap",
    no_data: float = -999.0,
    coord_sys: str = "<null>",
) -> None:
    """Writes a grid in the format ZMap Plus.

    The header's extent is that of the cells' centres. GDAL reads it so if its option
    ``ZMAP_PIXEL_IS_POINT`` is set.

    Parameters
    ----------
    x, y : array_like of shapes (n,) and (m,)
        The cells' centres, evenly spaced, rising or falling.
    z : array_like of shape (m, n)
        The values.
    filename : str or path
        The file, which is replaced if it exists.
    no_data : float
        It is written for NaN and for masked cells.
    coord_sys : str
        One line that names the coordinate system. It goes into a comment.

    Examples
    --------
    >>> from samplets.pykrige.kriging_tools import read_zmap_grid, write_zmap_grid
    >>> write_zmap_grid([0, 2, 4], [10, 11], [[1, 2, 3], [4, 5, np.nan]], "grid.zmap")
    >>> read_zmap_grid("grid.zmap")[0].tolist()
    [[1.0, 2.0, 3.0], [4.0, 5.0, -999.0]]
    """
    if not isinstance(coord_sys, str) or len(coord_sys.splitlines()) > 1:
        raise ValueError(f"coord_sys must be one line of text, got {coord_sys!r}")
    no_data = as_number(no_data, "no_data")
    rows, (west, east), (south, north) = _north_up(x, y, z, no_data)
    m, n = rows.shape
    with open(filename, "w", encoding="utf-8") as file:
        file.write(
            f"! {_ZMAP_SYSTEM} {coord_sys.strip()}\n"
            f"@Grid HEADER, GRID, {_ZMAP_FIELDS}\n"
            f"{_ZMAP_WIDTH}, {no_data}, , {_ZMAP_DECIMALS}, 1\n"
            f"{m}, {n}, {west}, {east}, {south}, {north}\n"
            "0.0, 0.0, 0.0\n"
            "@\n"
        )
        for column in rows.T:  # each starts a line
            fields = [f"{value:{_ZMAP_WIDTH}.{_ZMAP_DECIMALS}E}" for value in column.tolist()]
            starts = range(0, m, _ZMAP_FIELDS)
            file.writelines("".join(fields[i : i + _ZMAP_FIELDS]) + "\n" for i in starts)


def read_zmap_grid(filename: File) -> tuple[Array, Array, Array, tuple[float, float], float, str]:
    """Reads a grid in the format ZMap Plus. A file that is not one raises ``OSError``.

    Parameters
    ----------
    filename : str or path
        The file. Its values must be separated by spaces.

    Returns
    -------
    z : ndarray of shape (m, n)
        The values. Gaps hold `no_data`.
    x : ndarray of shape (n,)
        The centres of the columns, from one end of the header's extent to the other.
    y : ndarray of shape (m,)
        The centres of the rows, in the same way.
    cellsize : tuple
        The steps of x and y.
    no_data : float
        From the header.
    coord_sys : str
        From the comment that `write_zmap_grid` writes, or else ``"<null>"``.

    Examples
    --------
    >>> from samplets.pykrige.kriging_tools import read_zmap_grid, write_zmap_grid
    >>> write_zmap_grid([0, 2, 4], [10, 11], np.ones((2, 3)), "grid.zmap", coord_sys="EPSG:28992")
    >>> read_zmap_grid("grid.zmap")[3:]
    ((2.0, 1.0), -999.0, 'EPSG:28992')
    """
    lines, system = [], "<null>"
    for line in _lines(filename):
        if not line.startswith("!"):
            lines.append(line)
        elif _ZMAP_SYSTEM in line:
            system = line.partition(_ZMAP_SYSTEM)[2].strip()
    marks = [i for i, line in enumerate(lines) if line.startswith("@")]
    if len(marks) < 2 or marks[1] - marks[0] < 3:
        raise OSError(f"{filename} is no ZMap grid: it has no header between two lines with an @")
    layout, extent = (line.split(",") for line in lines[marks[0] + 1 : marks[0] + 3])
    # The null value is the second entry, or the third if that is blank.
    null = [field for field in layout[1:3] if field.strip()][:1]
    no_data = _numbers(null, 1, filename, "the header's null value").item()
    *counts, west, east, south, north = _numbers(
        extent, 6, filename, "the header's extent"
    ).tolist()
    m, n = _shape(counts[0], counts[1], filename)
    z = _numbers(lines[marks[1] + 1 :], m * n, filename, "the grid").reshape(n, m).T[::-1]
    steps = (east - west) / max(n - 1, 1), (north - south) / max(m - 1, 1)
    return z, np.linspace(west, east, n), np.linspace(south, north, m), steps, no_data, system


def _north_up(
    x: ArrayLike, y: ArrayLike, z: ArrayLike, no_data: float
) -> tuple[Array, list[float], list[float]]:
    """The values as on a map, with their gaps filled; and the least and largest x and y."""
    xs, ys = _axis(x, "x"), _axis(y, "y")
    values = as_array(z, "z", masked_as_nan=True).squeeze()
    if values.shape != (len(ys), len(xs)):
        raise ValueError(
            f"z must have the shape (len(y), len(x)) = {len(ys), len(xs)}, got {values.shape}"
        )
    values = values[:: 1 if ys[0] > ys[-1] else -1, :: 1 if xs[0] < xs[-1] else -1]
    x_ends, y_ends = (sorted(axis[[0, -1]].tolist()) for axis in (xs, ys))
    return np.where(np.isnan(values), no_data, values), x_ends, y_ends


def _axis(given: ArrayLike, name: str) -> Array:
    axis = as_array(given, name).squeeze()
    if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all():
        raise ValueError(
            f"{name} must be an axis of two or more finite coordinates, not a meshgrid"
        )
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    if np.abs(axis - even).max() >= _OFF_GRID * abs(step):
        raise ValueError(f"{name} must be evenly spaced")
    return axis


def _lines(filename: File) -> list[str]:
    text = Path(filename).read_text(encoding="utf-8-sig", errors="replace")
    return [stripped for line in text.splitlines() if (stripped := line.strip())]


def _numbers(lines: list[str], count: int, filename: File, what: str) -> Array:
    try:
        found = np.fromiter((float(word) for line in lines for word in line.split()), float)
    except ValueError as error:
        raise OSError(f"cannot read {what} in {filename}: {error}") from None
    if len(found) != count:
        raise OSError(f"{what} in {filename} has {len(found)} numbers, and should have {count}")
    return found


def _shape(rows: float, columns: float, filename: File) -> tuple[int, int]:
    if not all(n >= 1 and n % 1 == 0 for n in (rows, columns)):
        raise OSError(f"the header of {filename} gives {rows:g} rows and {columns:g} columns")
    return int(rows), int(columns)
