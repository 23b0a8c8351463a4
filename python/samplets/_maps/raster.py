"""Georeferenced grids: the extra ``raster``."""

from __future__ import annotations

import datetime
import math
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from samplets import _core
from samplets._crs import crs_name, full_turn, horizontal, require_same_crs, same_crs
from samplets._geometry.sphere import from_lonlat
from samplets._gp.predictions import as_levels
from samplets._gp.process import GaussianProcess
from samplets._inputs import Array, Seed, as_integer, as_number, as_spans
from samplets._maps.field import Field, Model, grid_points, has_deviations, output_names
from samplets._maps.sites import (
    beside_sites,
    constant_level,
    in_degrees,
    sphere_radius,
    warn_if_far,
)

_CELLS_AT_A_TIME = 1 << 21  # of a list of points
_PLANE = "x", "y"


def raster(
    model: Model,
    spacing: Any = None,
    *,
    bounds: Any = None,
    like: Any = None,
    crs: Any = None,
    covariates: Any = None,
    max_distance: float | None = None,
    at: Any = None,
    std: bool | None = None,
    include_noise: bool | float = False,
    block: bool = False,
    quantiles: Any = None,
    exceedance: Any = None,
    draws: int | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Any:
    """Evaluate a fitted model on a georeferenced grid, ready to be written as a GeoTIFF.

    It needs the extra ``raster``. Give either the `spacing` of the cells, or a raster to be `like`.

    Parameters
    ----------
    model : GaussianProcess, Interpolator or another fitted model
        A model of two coordinates, east and north. It may have a third, if that is constant or
        given as `at`. A model of points `from_lonlat` gives a grid in degrees.
    spacing : float or (2,) array, optional
        The size of a cell in the units of the coordinates, or its width and height.
    bounds : (west, south, east, north), optional
        The outer edges of the cells. If the spacing does not divide them, the grid reaches further
        east and south. By default they are the multiples of the spacing around the model's points.
        In degrees, a west beyond the east crosses the date line.
    like : DataArray, Dataset or file, optional
        A raster whose cells to take, in place of `spacing` and `bounds`. By default it is the first
        covariate.
    crs : str or CRS, optional
        The coordinate reference system of the model's points, such as "EPSG:32632". By default it
        is that of GeoPandas points, of `like`, or of the first covariate. Only covariates are
        reprojected to it.
    covariates : DataArray, Dataset, file, or a list of those, optional
        Rasters of the model's covariates, in its order; each band is one covariate. Their scale and
        offset are applied, and they are interpolated bilinearly at the cells' centres. Cells where
        one is missing are NaN.
    max_distance : float, optional
        Cells that are farther than this from every point become NaN. It is measured on the map, or
        for a model on the sphere in degrees.
    at : number, time, or an array of those, optional
        The depth or time at which to slice a model of three coordinates. An array gives the
        dimension "z", or "time".
    std : bool, optional
        Whether to add the standard deviation. By default it is added if the model has one. False
        saves most of the time.
    include_noise : bool or float
        Whether the uncertainty is that of a new measurement, as in `GaussianProcess.predict`. A
        number is the variance of that measurement's error.
    block : bool
        Whether to estimate the mean over each cell, in place of the value at its centre.
    quantiles : float or list of float, optional
        Probabilities, such as ``[0.05, 0.95]``. They add the layer "quantiles"; a list gives it the
        first dimension "quantile".
    exceedance : float or list of float, optional
        Limits, in the values' units. They add the layer "exceedance", the probability of a value
        above the limit; a list gives it the first dimension "limit".
    draws : int, optional
        Adds this many random realisations, as the layer "draws" with the first dimension "draw".
    rng : int or numpy.random.Generator, optional
        The seed or source of the random numbers for `draws`.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    ds : xarray.Dataset
        It has the layer "mean", and for a Gaussian process "std". The dimensions are ("y", "x"),
        with north up; those of several columns and of `at` come before.
        ``ds["mean"].rio.to_raster("map.tif")`` writes a GeoTIFF, and ``ds.to_netcdf("map.nc")`` all
        layers.

    Examples
    --------
    >>> from samplets.kernels import Exponential
    >>> points = [[500_010, 5_000_010], [500_390, 5_000_050], [500_200, 5_000_290]]
    >>> gp = samplets.GaussianProcess(points, [1.0, 3.0, 2.0], Exponential(200), degree=0)
    >>> ds = samplets.raster(gp, spacing=100, crs="EPSG:32632")
    >>> list(ds.data_vars), ds["mean"].shape
    (['mean', 'std'], (3, 4))
    >>> ds["mean"].rio.to_raster("mean.tif")
    """
    try:
        import xarray

        from samplets._maps import layout as layouts
        from samplets._maps.reader import read_grid, read_layers, stated_crs
        from samplets._maps.sampling import sampled
    except ImportError as error:
        raise ImportError("samplets.raster needs rioxarray: install the extra [raster]") from error

    options: dict[str, Any] = {"include_noise": include_noise} if include_noise is not False else {}
    options["quantiles"] = [] if quantiles is None else as_levels(quantiles, "quantiles")
    options["limits"] = [] if exceedance is None else as_levels(exceedance, "exceedance")
    field = Field(model, has_deviations(model) if std is None else std, **options)
    n_draws = 0 if draws is None else as_integer(draws, "draws")
    if draws is not None and not (n_draws >= 1 and isinstance(model, GaussianProcess)):
        raise ValueError("draws must be at least 1, and needs a GaussianProcess")
    sites, own = field.sites(), getattr(model, "crs", None)
    level = constant_level(sites)
    # Sites on one parallel are level too, but those have no crs.
    radius = sphere_radius(sites) if at is None and (own is None or level is None) else None
    at = level if at is None and radius is None else at
    if radius is None and field.dimension != (2 if at is None else 3):
        raise ValueError(
            "a raster needs a model of two coordinates, or of three with the last, such as a z or "
            f"a time, given as `at`; this one has {field.dimension}"
        )
    flat = sites[:, :2] if radius is None else in_degrees(sites)
    if like is not None and (spacing is not None or bounds is not None):
        raise ValueError("give like, or spacing and bounds, not both")

    with ExitStack() as files:
        given = [] if covariates is None else read_layers(covariates, files, _PLANE, _PLANE)
        field.require_covariates(len(given))
        grids = [layer.grid for layer in given]
        for grid in grids:
            grid.require_plane()
        if like is not None:
            grids.insert(0, read_grid(like, "like", files))
        stated = stated_crs(grids)
        crs = layouts.as_crs(_chosen_crs(layouts.as_crs(crs), own, stated, radius is not None))
        period = full_turn(crs)
        if radius is not None and (block or period != 360):
            raise ValueError("a model on the sphere takes a geographic crs, and no block")
        if spacing is not None:
            layout = layouts.by_spacing(spacing, bounds, flat, crs)
        elif grids and bounds is None:
            require_same_crs("the raster to follow", grids[0].crs, crs)
            layout = layouts.like_raster(grids[0], crs, block=block)
            period = period or grids[0].period
        else:
            raise ValueError("give the spacing of the cells, or a raster to be like")

        levels = [] if at is None else [as_spans(at, "at")]
        empty, cells = field.empty(), math.prod(layout.shape) * (len(levels[0]) if levels else 1)
        arrays = (2 * field.n_results + n_draws) * math.prod(empty.shape[1:]) + 3 * len(given) + 1
        what = f"a raster of {layout.shape[0]:,} by {layout.shape[1]:,} cells"
        remedy = "raise spacing, or use samplets.dask.on_grid"
        if n_draws:
            remedy = "raise spacing, or take the draws a few at a time from sample_grid, with batch"
        _core.require_memory(8.0 * cells * arrays, what, remedy)

        xs, ys = (axis.astype(float) for axis in layout.axes)
        drift = np.empty((len(xs), len(ys), len(given)))
        for i, layer in enumerate(given):
            drift[..., i] = sampled(layer, {"x": xs, "y": ys}, crs, nearest=field.categorical[i])
    wanted = np.asarray(np.isfinite(drift).all(axis=2))
    if not wanted.any():
        raise ValueError("the covariates cover no cell of the raster; check their place and crs")
    warn_if_far([xs, ys], flat, period)
    if block:
        field = Field(model, field.std, **options, block=[*layout.steps, *[0] * len(levels)])
    axes = [beside_sites(xs, flat, period) if radius is None else xs, ys, *levels]
    if max_distance is not None:
        wanted &= _within(as_number(max_distance, "max_distance"), sites, axes, radius)
    if levels:
        shape = tuple(map(len, axes))
        wanted = np.broadcast_to(wanted[..., None], shape)
        drift = np.broadcast_to(drift[:, :, None], (*shape, drift.shape[-1]))
    results = _evaluated(field, axes, drift, wanted, radius, progress)

    labels = [] if at is None else [_as_labels(at)]
    third = ["time" if own.dtype.kind in "mM" else "z" for own in labels]
    coordinates = dict(zip(["x", "y", *third], [*layout.axes, *labels], strict=True))
    dims = ["x", "y", *third, *output_names(empty)]
    rest = iter(results)
    layers = {name: (dims, next(rest)) for name in ["mean", "std"][: 1 + field.std]}
    for name, dim, asked in (
        ("quantiles", "quantile", quantiles),
        ("exceedance", "limit", exceedance),
    ):
        if np.ndim(asked) == 1:
            coordinates[dim] = np.asarray(asked, float)
            layers[name] = [dim, *dims], np.stack([next(rest) for _ in coordinates[dim]])
        elif asked is not None:
            layers[name] = dims, next(rest)
    if n_draws:
        coordinates["draw"] = np.arange(n_draws)
        more = {"size": n_draws, "rng": rng, "progress": progress}
        layers["draws"] = ["draw", *dims], _drawn(field, axes, drift, wanted, radius, more)
    data = xarray.Dataset(layers, coordinates)
    data = data.squeeze(third) if levels and np.ndim(at) == 0 else data
    data = layout.referenced(data.transpose(..., "y", "x"))
    for name in layers:
        data[name].encoding["_FillValue"] = np.nan
    return data


def _chosen_crs(asked: Any, own: str | None, stated: str | None, on_sphere: bool) -> Any:
    """Of the one that is asked for, the model's own and the one that its rasters state."""
    if asked is not None and own is not None and not same_crs(asked, own):
        raise ValueError(
            f"the model's points are in {crs_name(own)}; make the raster in that, and reproject"
        )
    if on_sphere and (full_turn(stated) != 360 or horizontal(stated).is_derived):
        stated = "EPSG:4326"  # a rotated pole is derived
    return asked or own or stated


def _as_labels(at: Any) -> Any:
    """Times, time spans or numbers in NumPy's own types, since files hold no Python objects."""
    labels = np.atleast_1d(at)
    if labels.dtype.kind not in "OMUST":
        return labels
    seconds = as_spans(at, "at")
    kinds = {
        "M8": (datetime.date, np.datetime64, str, bytes),
        "m8": (datetime.timedelta, np.timedelta64),
    }
    for kind, types in kinds.items():
        if labels.dtype.kind == kind[0] or any(isinstance(label, types) for label in labels):
            return (1e6 * seconds).round().astype(f"{kind}[us]").astype(f"{kind}[ns]")
    return seconds


def _placed(x: Array, radius: float | None) -> Array:
    return x if radius is None else from_lonlat(x[:, 0], np.clip(x[:, 1], -90, 90), radius)


def _within(
    reach: float, sites: Array, axes: list[Array], radius: float | None
) -> NDArray[np.bool_]:
    from scipy.spatial import KDTree  # slow to import

    if not reach > 0:
        raise ValueError(f"max_distance must be positive, got {reach}")
    tree = KDTree(
        sites[:, :2] if radius is None else sites, balanced_tree=False, compact_nodes=False
    )
    if radius is not None:
        reach = 2 * radius * math.sin(math.radians(min(reach, 180) / 2))
    found = []
    for xs in np.array_split(axes[0], 1 + len(axes[0]) * len(axes[1]) // _CELLS_AT_A_TIME):
        cells = _placed(grid_points([xs, axes[1]]), radius)
        distances = tree.query(cells, 1, 0, 2, reach * (1 + 1e-12), _core.get_num_threads())[0]
        found.append(np.isfinite(distances).reshape(len(xs), len(axes[1])))
    return np.concatenate(found)


def _evaluated(
    field: Field,
    axes: list[Array],
    drift: Array,
    wanted: NDArray[np.bool_],
    radius: float | None,
    progress: bool,
) -> list[Array]:
    """With the shape of the axes, and NaN in the cells that are not `wanted`."""
    shape = tuple(map(len, axes))
    # A mean is cheaper on a whole grid than at a part of its points; a deviation is not.
    if radius is None and (wanted.all() or (not field.std and wanted.mean() > 0.2)):
        results = field.on_axes(
            axes, np.where(wanted[..., None], drift, field.placeholders()), progress
        )
        for result in results:
            result[~wanted] = np.nan
        return results
    empty = field.empty()
    results = [
        np.full((*shape, *empty.shape[1:]), np.nan, empty.dtype) for _ in range(field.n_results)
    ]
    places = np.flatnonzero(wanted)
    for some in np.array_split(places, 1 + len(places) // _CELLS_AT_A_TIME):
        index = np.unravel_index(some, shape)
        x = np.column_stack([axis[i] for axis, i in zip(axes, index, strict=True)])
        for result, own in zip(
            results, field.at(_placed(x, radius), drift[index], progress), strict=True
        ):
            result[index] = own
    return results


def _drawn(
    field: Field,
    axes: list[Array],
    drift: Array,
    wanted: NDArray[np.bool_],
    radius: float | None,
    options: dict[str, Any],
) -> Array:
    """Likewise, with the draws along a first axis. All cells of a draw must be made together."""
    if radius is None:
        covariates = np.where(wanted[..., None], drift, field.placeholders())
        draws = field.draws(axes, covariates=covariates, **options)
        draws[~wanted] = np.nan
    else:
        x = _placed(grid_points(axes)[wanted.ravel()], radius)
        found = field.draws(x, covariates=drift[wanted], **options)
        draws = np.full((*wanted.shape, *found.shape[1:]), np.nan)
        draws[wanted] = found
    return np.moveaxis(draws, -1, 0)
