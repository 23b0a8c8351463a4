"""Which coordinates of an xarray object are east and north, and in what system."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from samplets._crs import horizontal, in_kilometres

# For east and for north: CF's axis, its standard names, and the names in common use.
_SIGNS = (
    ("X", "longitude|grid_longitude|projection_x_coordinate", "lons?|long|longitudes?", "east"),
    ("Y", "latitude|grid_latitude|projection_y_coordinate", "lats?|latitudes?", "north"),
)
_KILOMETRES = re.compile(r"km|kilomet(er|re)s?", re.IGNORECASE)
_EQUATOR_KM = 40_075  # larger coordinates are metres, whatever their attribute has kept


def plane_of(data: Any, among: Any = None) -> tuple[str, str] | None:
    """The names of east and north: dimensions if there are such, else other coordinates."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    names = [name for name in (variables if among is None else among) if name in variables]
    # The accessor exists only if rioxarray is imported, and knows of `set_spatial_dims`.
    stated = tuple(getattr(getattr(data, "rio", None), f"_{own}_dim", None) for own in "xy")
    if all(name in names for name in stated):
        return str(stated[0]), str(stated[1])
    names = [name for name in names if variables[name].ndim <= 1]
    names.sort(key=lambda name: (name not in data.dims, -variables[name].ndim))
    east, north = (
        next((name for name in names if _lies_along(name, variables[name].attrs, signs)), None)
        for signs in _SIGNS
    )
    if east is None or north is None or set(variables[east].dims) & set(variables[north].dims):
        return None
    return east, north


def _lies_along(name: Any, attributes: Any, signs: tuple[str, str, str, str]) -> bool:
    axis, standard, _, direction = signs
    usual = f"(n|ch|utm_?|grid_?)?{axis}(c|s|_?coord(inate)?s?|_?dim)?|{direction}(ing)?s?"
    return (
        str(attributes.get("axis", "")).upper() == axis
        or _matches(standard, attributes.get("standard_name"))
        or _matches(f"{usual}|{direction[0]}|r({signs[2]})", name)
        or _is_angle(name, attributes, signs)
    )


def _is_angle(name: Any, attributes: Any, signs: tuple[str, str, str, str]) -> bool:
    _, _, names, direction = signs
    return (
        _matches(names, name)
        or _matches(names, attributes.get("standard_name"))
        or _matches(f"degrees?_?({direction}|{direction[0]})", attributes.get("units"))
    )


def _matches(pattern: str, text: Any) -> bool:
    return isinstance(text, str) and re.fullmatch(pattern, text, re.IGNORECASE) is not None


def is_lonlat(data: Any, plane: tuple[str, str]) -> bool:
    """By names, units and range, for rasters that state no system."""
    return all(
        _is_angle(name, data[name].attrs, signs)
        and data[name].dtype.kind in "iuf"
        and bool(np.all(np.abs(data[name].values) <= limit))
        for name, signs, limit in zip(plane, _SIGNS, (720, 90.001), strict=True)
    )


def grid_mapping(data: Any, variable: Any) -> dict[str, Any]:
    """The attributes of CF's grid mapping for one variable of `data`, or for `data` itself."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    named = str(variable.encoding.get("grid_mapping", variable.attrs.get("grid_mapping", "")))
    # Arithmetic drops the name, but keeps the coordinate. CF's long form is "crs: x y".
    for name in named.split(":")[0].strip(), "spatial_ref", *variables:
        found = variables[name].attrs if name in variables else {}
        if {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"} & set(found):
            return dict(found)
    return {}


def crs_of_raster(data: Any, variable: Any, plane: tuple[str, str] | None) -> str | None:
    """As text, or None if it states none."""
    mapping = grid_mapping(data, variable)
    in_km = plane is not None and all(
        _KILOMETRES.fullmatch(str(data[name].attrs.get("units")))
        and np.abs(data[name].values).max(initial=0) < _EQUATOR_KM
        for name in plane
    )
    crs = mapping.get("spatial_ref") or mapping.get("crs_wkt")
    with suppress(ImportError):  # the extra `dask` has no pyproj
        if not crs and "grid_mapping_name" in mapping:
            crs = _from_parameters(mapping, in_km)
        crs = crs or _from_attribute(variable.attrs.get("crs", data.attrs.get("crs")))
        if crs and in_km and horizontal(crs).is_projected:
            crs = in_kilometres(crs)
    return str(crs) if crs else None


def _from_parameters(mapping: dict[str, Any], in_km: bool) -> str:
    import pyproj

    for key in {"false_easting", "false_northing"} & set(mapping) if in_km else ():
        mapping[key] = 1000 * mapping[key]  # CF has them in the coordinates' unit
    try:
        return pyproj.CRS.from_cf(mapping).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise ValueError(
            f"a raster's grid mapping cannot be read ({error}); state it with rio.write_crs"
        ) from None


def _from_attribute(given: Any) -> str | None:
    """An attribute "crs" may be any remark."""
    if given is None:
        return None
    import pyproj

    try:
        code = re.sub(r"^\+init=(epsg:\d+)$", r"\1", given) if isinstance(given, str) else given
        return pyproj.CRS.from_user_input(code).to_wkt()
    except pyproj.exceptions.CRSError:
        return None
