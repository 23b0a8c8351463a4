"""Raster files as xarray objects, whose values are read on demand and as they are stored."""

import os
import re
from contextlib import ExitStack
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from samplets._inputs import Array
from samplets._maps.plane import plane_of

_NETCDF_SIGNATURES = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"
_NETCDF_VARIABLE = re.compile(r'netcdf:"?(.+?)"?:/?([^:/"]+)', re.IGNORECASE)  # in GDAL's words


def is_file(given: Any) -> bool:
    """A path, or a dataset that rasterio or netCDF4 has opened."""
    return (
        isinstance(given, str | os.PathLike)
        or _is_from(given, "rasterio", "read_masks")
        or _is_from(given, "netCDF4", "filepath")
    )


def is_netcdf(path: Any) -> bool:
    if not isinstance(path, str) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4) in _NETCDF_SIGNATURES


def opened(given: Any, name: str, files: ExitStack, *, values: bool) -> Any:
    """A Dataset. `values` says whether they will be needed. What stays open joins `files`."""
    if _is_from(given, "rasterio", "read_masks"):
        if given.closed:
            raise ValueError(f"{name} is a closed dataset; pass its path")
        if given.driver != "netCDF":  # it may be closed before a lazy result is computed
            return _bands(given, name, None if values else given.name)
        given = given.name
    path = os.fspath(given.filepath() if hasattr(given, "filepath") else given)
    path = os.path.abspath(path) if os.path.exists(path) else path
    # GDAL misplaces netCDF whose axes lack attributes or are uneven.
    if (dataset := _by_xarray(path, name, files)) is not None:
        return dataset
    try:
        import rasterio
    except ImportError as error:
        raise ImportError(f"reading {path} needs rasterio: install the extra [raster]") from error
    with rasterio.open(path) as file:
        if file.count == 0:
            raise ValueError(f"{name} has no bands; open one of its parts: {file.subdatasets}")
        if file.driver in ("netCDF", "HDF5Image") and file.transform.is_identity:
            raise ValueError(
                f"the coordinates of {name} were not found in {path}; install netCDF4, or open it "
                "with xarray and name its axes x and y"
            )
        return _bands(file, name, path)


def _is_from(given: Any, package: str, attribute: str) -> bool:
    return type(given).__module__.startswith(package) and hasattr(type(given), attribute)


def _by_xarray(path: str, name: str, files: ExitStack) -> Any:
    """None if it is a file for GDAL."""
    variable = None
    if named := _NETCDF_VARIABLE.fullmatch(path):
        path, variable = os.path.abspath(named[1]), named[2]
    is_zarr = any(os.path.isfile(os.path.join(path, mark)) for mark in ("zarr.json", ".zgroup"))
    if not (is_zarr or is_netcdf(path)):
        return None
    options = {"engine": "zarr" if is_zarr else None, "mask_and_scale": False, "cache": False}
    for decode_times in True, False:  # "months since" cannot be decoded
        try:
            dataset = xarray.open_dataset(path, decode_times=decode_times, **options)
            break
        except (ValueError, ImportError, OSError):
            continue
    else:
        return None
    files.callback(dataset.close)
    if variable is not None:
        if variable not in dataset:
            raise ValueError(f"{name} has no variable {variable!r}, only {list(dataset)}")
        spatial = {dim for own in plane_of(dataset) or () for dim in dataset[own].dims}
        others = [key for key in dataset if key != variable and spatial <= set(dataset[key].dims)]
        dataset = dataset.drop_vars(others)
    return dataset if dataset.indexes or plane_of(dataset) else None


def _bands(file: Any, name: str, path: str | None) -> Any:
    """A variable for each band but alpha. Without a path they are read at once."""
    transform = file.transform
    if transform.b != 0 or transform.d != 0 or (transform.is_identity and file.gcps[0]):
        raise ValueError(f"{name} is rotated, or placed by control points; warp it to north up")
    place = {"GeoTransform": " ".join(map(repr, transform.to_gdal()))}
    if file.crs:
        place["crs_wkt"] = file.crs.to_wkt(version="WKT2_2019")
    coordinates = {
        "x": transform.c + transform.a * (np.arange(file.width) + 0.5),
        "y": transform.f + transform.e * (np.arange(file.height) + 0.5),
        "spatial_ref": ((), 0, place),
    }
    bands = {}
    for i, band in enumerate(file.indexes):
        if band in _alpha_bands(file):
            continue
        if file.dtypes[i].startswith("complex"):
            raise ValueError(f"{name} must hold real numbers, got {file.dtypes[i]}")
        attributes = {"scale_factor": file.scales[i], "add_offset": file.offsets[i]}
        if file.nodatavals[i] is not None:
            attributes["_FillValue"] = file.nodatavals[i]
        data = (
            _read(file, band, None)
            if path is None
            else indexing.LazilyIndexedArray(_Band(path, band, file.shape))
        )
        bands[f"band_{band}"] = xarray.Variable(("y", "x"), data, attributes)
    return xarray.Dataset(bands, coordinates)


def _alpha_bands(file: Any) -> list[int]:
    kinds = zip(file.indexes, file.colorinterp, strict=True)
    return [band for band, kind in kinds if kind.name == "alpha" and file.count > 1]


def _read(file: Any, band: int, window: Any) -> Array:
    values = file.read(band, window=window, masked=True).astype(float).filled(np.nan)
    for alpha in _alpha_bands(file):  # GDAL's mask heeds only those of 8 or 16 bits
        values[file.read(alpha, window=window) == 0] = np.nan
    return values


class _Band(xarray.backends.BackendArray):  # type: ignore[misc]
    """It opens the file for each read, so that threads and processes share no handle."""

    def __init__(self, path: str, band: int, shape: tuple[int, int]) -> None:
        self.path, self.band, self.shape, self.dtype = path, band, shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._window)

    def _window(self, key: tuple[Any, ...]) -> Array:
        import rasterio

        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = sum((index.shape for index in wanted), ())
        if 0 in shape:
            return np.empty(shape)
        window = tuple((int(index.min()), int(index.max()) + 1) for index in wanted)
        with rasterio.open(self.path) as file:
            values = _read(file, self.band, window)
        return values[np.ix_(*(np.ravel(index - index.min()) for index in wanted))].reshape(shape)
