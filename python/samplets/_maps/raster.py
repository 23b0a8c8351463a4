"""Georeferenced grids: the extra ``raster``."""

import datetime
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from samplets import _core
from samplets._geometry.sphere import from_lonlat
from samplets._inputs import Array, as_number, as_spans
from samplets._maps.field import Field, Model, grid_points, has_deviations, output_names

_CELLS_AT_A_TIME = 1 << 21  # of a list of points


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
    progress: bool = False,
) -> Any:
    """A fitted model on a georeferenced grid, as an `xarray.Dataset`.

    It has "mean", and for a process "std", at the cells' centres. The dimensions are ("y", "x"),
    with north up; those of several columns and of `at` come before.
    ``ds["mean"].rio.to_raster("map.tif")`` writes a GeoTIFF, and ``ds.to_netcdf`` all of it.

    Parameters
    ----------
    model
        Of two coordinates, east and north; of three, with `at`; or of points `from_lonlat`, whose
        grid is in degrees.
    spacing : float or (2,) array
    bounds : (west, south, east, north), optional
        The outer edges of the cells; if the spacing does not divide them, the grid reaches further
        east and south. By default they are the multiples of the spacing around the model's points.
    like : DataArray, Dataset or file
        A raster whose cells to take, in place of those two. By default the first covariate.
    crs
        That of the model's points, as "EPSG:32632". By default that of GeoPandas points, or of
        `like`. Nothing is reprojected to it but covariates.
    covariates : DataArray, Dataset, file, or a list of those
        In the model's order; each band is one. They are interpolated bilinearly. Cells where one is
        missing are NaN.
    max_distance : float, optional
        Cells are NaN that are farther from all points, on the map; on the sphere, in degrees.
    at : number, time, or an array of those
        The third coordinate. An array gives the dimension "z", or "time".
    std : bool, optional
        False saves the time that the deviations take.
    include_noise, block
        As in `GaussianProcess.predict`; with `block`, the means over the cells.
    """
    try:
        import xarray

        from samplets._maps import layout as layouts
    except ImportError as error:
        raise ImportError("samplets.raster needs rioxarray: install the extra [raster]") from error

    options = {"include_noise": include_noise} if include_noise is not False else {}
    field = Field(model, has_deviations(model) if std is None else std, **options)
    sites = field.sites()
    radius = _radius(sites) if at is None else None
    if radius is None and field.dimension != (2 if at is None else 3):
        raise ValueError(
            "a raster needs a model of two coordinates, or of three with the last given as `at`; "
            f"this one has {field.dimension}"
        )
    own = layouts.as_crs(getattr(model, "crs", None))
    crs = layouts.as_crs(crs) or own or layouts.as_crs(radius and "EPSG:4326")
    if own is not None and crs != own:
        raise ValueError(f"the model's points are in {own}; make the raster in that, and reproject")
    if radius is not None and (block or not crs.is_geographic):
        raise ValueError("a model on the sphere takes a geographic crs, and no block")

    given = [] if covariates is None else layouts.layers(covariates)
    field.require_covariates(len(given))
    if like is not None and (spacing is not None or bounds is not None):
        raise ValueError("give like, or spacing and bounds, not both")
    if spacing is not None:
        flat = sites[:, :2] if radius is None else _degrees(sites)
        layout = layouts.by_spacing(spacing, bounds, flat, crs)
    elif like is not None or (given and bounds is None):
        layout = layouts.like_raster(given[0] if like is None else like, crs)
    else:
        raise ValueError("give the spacing of the cells, or a raster to be like")

    levels = [] if at is None else [as_spans(at, "at")]
    empty, cells = field.empty(), math.prod(layout.shape) * (len(levels[0]) if levels else 1)
    arrays = 2 * (1 + field.std) * math.prod(empty.shape[1:]) + 3 * len(given) + 1
    what = f"a raster of {layout.shape[0]:,} by {layout.shape[1]:,} cells"
    _core.require_memory(8.0 * cells * arrays, what, "raise spacing, or use samplets.dask.on_grid")
    if block:
        field = Field(model, field.std, **options, block=[*layout.steps, *[0] * len(levels)])

    axes = [*(axis.astype(float) for axis in layout.axes), *levels]
    drift = np.empty((*layout.shape[::-1], len(given)))
    for i, layer in enumerate(given):
        drift[..., i] = layouts.resampled(layer, layout)
    wanted = np.asarray(np.isfinite(drift).all(axis=2))
    if not wanted.any():
        raise ValueError("the covariates cover no cell of the raster; check their place and crs")
    if max_distance is not None:
        wanted &= _within(as_number(max_distance, "max_distance"), sites, axes, radius)
    results = _evaluated(field, axes, drift, wanted, radius, progress)

    labels = [] if at is None else [_as_labels(at)]
    third = ["time" if own.dtype.kind in "mM" else "z" for own in labels]
    coordinates = dict(zip(["x", "y", *third], [*layout.axes, *labels], strict=True))
    dims = ["x", "y", *third, *output_names(empty)]
    names = ["mean", "std"][: len(results)]
    data = xarray.Dataset({n: (dims, r) for n, r in zip(names, results, strict=True)}, coordinates)
    data = data.squeeze(third) if levels and np.ndim(at) == 0 else data
    data = layout.referenced(data.transpose(..., "y", "x"))
    for name in names:
        data[name].encoding["_FillValue"] = np.nan
    return data


def _as_labels(at: Any) -> Any:
    """Times, time spans or numbers in NumPy's own types, since files hold no Python objects."""
    labels = np.atleast_1d(at)
    if labels.dtype.kind not in "OM":
        return labels
    seconds = as_spans(at, "at")
    kinds = {"M8": (datetime.date, np.datetime64), "m8": (datetime.timedelta, np.timedelta64)}
    for kind, types in kinds.items():
        if labels.dtype.kind == kind[0] or any(isinstance(label, types) for label in labels):
            return (1e6 * seconds).round().astype(f"{kind}[us]").astype(f"{kind}[ns]")
    return seconds


def _radius(sites: Array) -> float | None:
    """If they lie on a sphere about the origin."""
    radii = np.linalg.norm(sites, axis=1)
    on_sphere = sites.shape[1] == 3 and np.ptp(radii) < 1e-9 * radii[0]
    return float(radii[0]) if on_sphere else None


def _degrees(sites: Array) -> Array:
    """Longitudes are from -180 or from 0, whichever keeps them closer together."""
    east = np.degrees(np.arctan2(sites[:, 1], sites[:, 0]))
    north = np.degrees(np.arctan2(sites[:, 2], np.hypot(sites[:, 0], sites[:, 1])))
    return np.c_[east % 360 if np.ptp(east % 360) < np.ptp(east) - 10 else east, north].round(9)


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
    if len(axes) == 3:
        wanted = np.broadcast_to(wanted[..., None], shape)
        drift = np.broadcast_to(drift[:, :, None], (*shape, drift.shape[-1]))
    # A mean is cheaper on a whole grid than at a part of its points; a deviation is not.
    if radius is None and (wanted.all() or (not field.std and wanted.mean() > 0.2)):
        results = field.on_axes(axes, np.where(wanted[..., None], drift, 0), progress)
        for result in results:
            result[~wanted] = np.nan
        return results
    empty = field.empty()
    results = [
        np.full((*shape, *empty.shape[1:]), np.nan, empty.dtype) for _ in range(1 + field.std)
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
