"""The one reader of rasters, for `raster` and `dask.on_grid`, from files and open arrays alike.

1. `files` opens a path, and leaves its numbers as they are stored.
2. `plane` finds east and north, and their coordinate reference system.
3. `packing` says how the stored numbers become values.
4. `sampling` reads the part that is needed, and interpolates it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray

from samplets._crs import full_turn
from samplets._inputs import Array, as_spans
from samplets._maps.axis import Axis, axis_of
from samplets._maps.files import is_file, is_netcdf, opened
from samplets._maps.packing import Packing, packing_of
from samplets._maps.plane import crs_of_raster, grid_mapping, is_lonlat, plane_of

_ON_LATTICE = 0.01  # of a cell: a stated transform holds for a centre that it misses by less


@dataclass(frozen=True)
class Grid:
    """Where the cells of an xarray object lie."""

    name: str  # of the argument
    data: Any
    plane: tuple[str, str] | None  # the names of east and north
    crs: str | None
    mapping: dict[str, Any]  # the attributes of its grid mapping

    @property
    def is_lonlat(self) -> bool:
        """Whether it is in degrees without stating a system."""
        return self.crs is None and self.plane is not None and is_lonlat(self.data, self.plane)

    @property
    def period(self) -> float | None:
        """Of its longitudes."""
        return 360.0 if self.is_lonlat else full_turn(self.crs)

    def require_plane(self) -> tuple[str, str]:
        if self.plane is None:
            raise ValueError(
                f"{self.name} must have coordinates along east and north, named as x and y or lon "
                f"and lat, but has the dimensions {tuple(self.data.dims)}; rename them, or if it "
                "is rotated or curvilinear, warp it to north up"
            )
        return self.plane

    def labels(self, name: str) -> Array:
        """Numbers keep their type."""
        labels = np.atleast_1d(self.data[name].values)
        return labels if labels.dtype.kind in "iuf" else as_spans(labels, f"{name} of {self.name}")

    def stated_edges(self, name: str) -> Array | None:
        """Those of each cell, from CF's bounds; for a single row or column, from GDAL's too."""
        labels, own = self.labels(name), self.data[name]
        bounds = own.attrs.get("bounds", own.encoding.get("bounds"))
        if own.dtype.kind in "iuf" and bounds in getattr(self.data, "variables", ()):
            edges = np.asarray(self.data[bounds].transpose(*own.dims, ...), float)
            edges = edges.reshape(len(labels), -1)
            inside = (edges.min(axis=1) <= labels) & (labels <= edges.max(axis=1))
            if inside.all():  # else the coordinates were moved without them
                return edges
        transform = str(self.mapping.get("GeoTransform", "")).split()
        if len(labels) == 1 and len(transform) == 6 and name in (self.plane or ()):
            corner, step = map(
                float, transform[:2] if name == self.require_plane()[0] else transform[3::2]
            )
            if step != 0 and abs((labels[0] - corner) / step % 1 - 0.5) < _ON_LATTICE:
                return labels[:, None] + np.array([-step, step]) / 2
        return None

    def edges(self, name: str) -> Array | None:
        """A single row or column that states no size has square cells."""
        edges, labels = self.stated_edges(name), self.labels(name)
        if edges is None and len(labels) == 1 and name in (self.plane or ()):
            (other,) = set(self.require_plane()) - {name}
            steps = np.diff(np.sort(self.labels(other).astype(float)))
            if len(steps):
                return labels[:, None] + np.array([-0.5, 0.5]) * np.median(steps)
        return edges

    def axis(self, name: str, period: float | None = None) -> Axis:
        return axis_of(self.labels(name), f"{name} of {self.name}", self.edges(name), period)


@dataclass(frozen=True)
class Layer:
    """One covariate."""

    grid: Grid
    stored: Any  # an xarray.Variable, with some of the target's dimensions in their order
    sources: dict[str, str | None]  # for each of those, its coordinate in the grid, if it has one
    plane: tuple[str, str] | None  # the target's east and north, if it lies along both
    packing: Packing


def is_raster(given: Any) -> bool:
    """As opposed to bare numbers."""
    if isinstance(given, list | tuple):
        return len(given) > 0 and is_raster(given[0])
    return isinstance(given, xarray.DataArray | Mapping) or is_file(given)


def read_grid(given: Any, name: str, files: ExitStack) -> Grid:
    """The first of a list stands for all."""
    while isinstance(given, list | tuple) and len(given) > 0:
        given = given[0]
    data = _as_xarray(given, name, files, values=False)
    variables = _variables(data, plane_of(data), ())
    return _grid(name, data, variables[0] if variables else data)


def read_layers(
    given: Any, files: ExitStack, dims: Sequence[str], plane: tuple[str, str] | None
) -> list[Layer]:
    """The covariates for a target with these dimensions, of which `plane` is east and north.
    Each variable is one, or each of its bands along other dimensions."""
    if isinstance(given, Mapping) and not isinstance(given, xarray.Dataset):
        given = [entry for entry in given.values() if is_raster(entry) or np.ndim(entry) > 0]
    if isinstance(given, list | tuple):
        return [layer for entry in given for layer in read_layers(entry, files, dims, plane)]
    data = _as_xarray(given, "covariates", files, values=True)
    if plane is None and len(dims) > 1 and not set(dims[:2]) & set(data.dims):
        plane = dims[0], dims[1]  # whatever their names, as in `raster`
    variables = _variables(data, plane_of(data) if plane else None, dims)
    if not variables:
        _grid("covariates", data, data).require_plane()
    return [
        layer
        for variable in variables
        for layer in _bands(
            _grid("covariates", data, variable), variable, dims, plane, is_file(given)
        )
    ]


def stated_crs(grids: Sequence[Grid]) -> str | None:
    """That of a model that has none, and lies on the first of these."""
    crs = next((grid.crs for grid in grids if grid.crs is not None), None)
    return "EPSG:4326" if crs and grids[0].is_lonlat and full_turn(crs) is None else crs


def _bands(
    grid: Grid, variable: Any, dims: Sequence[str], plane: tuple[str, str] | None, from_file: bool
) -> Iterator[Layer]:
    sources = {dim: dim if dim in variable.coords else None for dim in dims if dim in variable.dims}
    spatial = grid.plane is not None and any(grid.data[name].ndim for name in grid.plane)
    if plane is not None and (spatial or not sources):
        sources |= dict(zip(plane, grid.require_plane(), strict=True))
    if not sources:
        raise ValueError(f"covariates must have some of the dimensions {dims}, got {variable.dims}")
    sources = {dim: sources[dim] for dim in dims if dim in sources}
    plane = plane if plane and all(sources.get(dim) for dim in plane) else None
    # A single row may have lost its dimension, and a coordinate need not have its dimension's name.
    kept = [(grid.data[source or dim].dims or (source,))[0] for dim, source in sources.items()]
    others = [dim for dim in variable.dims if dim not in kept]
    for index in np.ndindex(*(variable.sizes[dim] for dim in others)):
        band = variable.isel(dict(zip(others, index, strict=True)))
        stored = band.variable.set_dims(kept) if len(kept) > band.ndim else band.variable
        packing = packing_of(band, "a covariate", from_file=from_file)
        yield Layer(grid, stored.transpose(*kept), sources, plane, packing)


def _as_xarray(given: Any, name: str, files: ExitStack, *, values: bool) -> Any:
    """With its coordinates unpacked."""
    data = opened(given, name, files, values=values) if is_file(given) else given
    if not isinstance(data, xarray.DataArray | xarray.Dataset):
        raise TypeError(f"{name} must be an xarray object or a file, got {type(given).__name__}")
    for key, own in list(data.coords.items()):
        if own.ndim == 1 and {"scale_factor", "add_offset"} & set(own.attrs):
            labels = packing_of(own, f"{key} of {name}", from_file=is_file(given)).values(own)
            kept = {k: v for k, v in own.attrs.items() if k not in ("scale_factor", "add_offset")}
            data = data.assign_coords({key: (own.dims, labels, kept)})
    return data


def _variables(data: Any, plane: tuple[str, str] | None, dims: Sequence[str]) -> list[Any]:
    """Those that are rasters, without bounds and grid mappings."""
    if isinstance(data, xarray.DataArray):
        return [data]
    bounds = {own.attrs.get("bounds") for own in data.variables.values()}
    found = [own for key, own in data.items() if key not in bounds and key not in (plane or ())]
    if plane is None:
        return [own for own in found if set(dims) & set(own.dims)]
    spatial = {dim for name in plane for dim in data[name].dims}
    return [own for own in found if own.ndim > 0 and spatial <= set(own.dims)]


def _grid(name: str, data: Any, variable: Any) -> Grid:
    plane, mapping = plane_of(data), grid_mapping(data, variable)
    unplaced = [float(own) for own in str(mapping.get("GeoTransform", "")).split()]
    if unplaced == [0, 1, 0, 0, 0, 1] and plane and is_netcdf(variable.encoding.get("source")):
        by_gdal = "rasterio_dtype" in variable.encoding
        if by_gdal and np.all(data[plane[0]].values % 1 == 0.5):
            raise ValueError(
                f"GDAL has not found the coordinates of {name}; pass its path, or open it with "
                "xarray.open_dataset"
            )
    return Grid(name, data, plane, crs_of_raster(data, variable, plane), mapping)
