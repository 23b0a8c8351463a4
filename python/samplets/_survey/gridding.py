"""From a point cloud to a georeferenced raster: the extra ``raster``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from samplets._crs import crs_name, same_crs
from samplets._inputs import as_integer, optional_number
from samplets._progress import Bar
from samplets._survey.binning import Cells
from samplets._survey.chunks import open_survey
from samplets._survey.in_memory import grid_in_memory
from samplets._survey.window import Window


def grid_survey(
    points: Any,
    values: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    *,
    classes: ArrayLike | None = None,
    statistic: str = "mean",
    std: bool = False,
    max_distance: float | None = None,
    bounds: ArrayLike | None = None,
    crs: Any = None,
    nan_policy: str = "raise",
    lazy: bool = False,
    tile_points: int = 750_000,
    progress: bool = False,
) -> Any:
    """Make a terrain model of a dense survey, such as one by lidar, multibeam or drone.

    The points are reduced to the means of their cells as they are read, so the memory depends on
    the cells. The means are kriged with a linear variogram, whose nugget is estimated from the
    survey.

    Parameters
    ----------
    points : array, table, iterable of chunks, or files
        An (n, 2) array with `values`, or an (n, 3) array without. A table, GeoPandas points and
        Dask's arrays and frames do as well. So does an iterable of chunks, each of which is an
        (n, 3) array or a pair ``(points, values)``. LAS and LAZ files are given as a path, a
        folder, a pattern or a list of those, and need the extra ``las``.
    values : (n,) array, optional
        The heights, or whatever else was measured.
    spacing : float or (2,) array
        The size of the cells.
    classes : list of int, optional
        The classes of a LAS file to use, such as [2] for the ground. By default all are used.
        Points that are marked as withheld never are.
    statistic : {"mean", "robust"}
        "robust" leaves out spikes, which are points far above or below their neighbours.
    std : bool
        Adds the standard deviation of the error, which takes several times as long.
    max_distance : float, optional
        Cells are NaN if they are farther than this from all cells that have points, and infinity
        masks none. By default the map fills holes up to a radius of 32 cells, and reaches 3 cells
        beyond the survey's edge. If the points are sparser than the cells, their spacing is the
        unit of these two numbers.
    bounds : (west, south, east, north), optional
        The outer edges of the cells. By default they are the multiples of the spacing around the
        points.
    crs : str or CRS, optional
        The coordinate reference system, such as "EPSG:32632", for points that do not state theirs.
    nan_policy : {"raise", "omit"}
        "omit" leaves out the rows that are not finite.
    lazy : bool
        Bins and fits on Dask's workers, for cells that outgrow one machine. The layers of the
        result are then Dask arrays.
    tile_points : int
        More means than this are fitted in overlapping tiles. A fit takes about 1 kB for each.
    progress : bool
        Shows a progress bar.

    Returns
    -------
    ds : xarray.Dataset
        It has the layers "mean" and "count", and on request "std", with the dimensions ("y", "x")
        and north up. The attribute "nugget" is the variogram's estimated nugget for one point, and
        "smoothing" the same as `Interpolator` takes it. "disagreement" is the largest step between
        two of the "tiles".

    Examples
    --------
    >>> points = 100 * np.random.default_rng(0).random((50_000, 2))
    >>> terrain = samplets.grid_survey(points, np.sin(points[:, 0] / 10), spacing=2)
    >>> terrain["mean"].shape, int(terrain["count"].sum())
    ((50, 50), 50000)
    """
    try:
        import xarray

        from samplets._maps.layout import Layout, as_crs, by_spacing
    except ImportError as error:
        raise ImportError("grid_survey needs rioxarray: install the extra [raster]") from error

    source = open_survey(points, values, classes, nan_policy == "omit")
    cells, crs, window = Cells.of(spacing, statistic, nan_policy), as_crs(crs), None
    reach, most = (
        optional_number(max_distance, "max_distance"),
        as_integer(tile_points, "tile_points"),
    )
    if reach is not None and not reach >= 0:
        raise ValueError(f"max_distance must not be negative, got {reach}")
    if most < 100:
        raise ValueError(f"tile_points must be at least 100, got {most}")
    _require_same(crs, source.crs)
    if bounds is not None:
        given = by_spacing(cells.steps, bounds, np.empty((0, 2)), None)
        cells = replace(cells, origin=(given.west, given.north))
        window = Window((0, -given.shape[0]), given.shape[::-1])

    grid = grid_in_memory
    if lazy:
        try:
            from samplets._survey.on_dask import grid_on_dask as grid
        except ImportError as error:
            raise ImportError("lazy=True needs Dask: install the extra [dask]") from error
    with Bar.shown(progress) as bar:
        window, layers, attributes = grid(source, cells, window, bool(std), reach, most, bar)
    _require_same(crs, source.crs)

    west, north = (cells.origin + cells.steps * (window.first[0], window.end[1])).tolist()
    steps = float(cells.steps[0]), float(cells.steps[1])
    layout = Layout(west, north, steps, window.size[::-1], crs or as_crs(source.crs))
    north_up = {name: (("y", "x"), layer.T[::-1]) for name, layer in layers.items()}
    coordinates = dict(zip("xy", layout.axes, strict=True))
    data = layout.referenced(xarray.Dataset(north_up, coordinates, attributes))
    for name in layers.keys() - {"count"}:
        data[name].encoding["_FillValue"] = np.nan
    return data


def _require_same(asked: Any, stated: str | None) -> None:
    if asked is not None and stated is not None and not same_crs(asked, stated):
        raise ValueError(
            f"the points are in {crs_name(stated)}; make the raster in that, and reproject it"
        )
