"""Times and geometries as numbers: seconds since 1970 in UTC, and x, y and perhaps z."""

import datetime
from typing import Any

import numpy as np

_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def numeric(given: Any, name: str) -> Any:
    """`given` itself, unless it holds times or geometries."""
    if hasattr(given, "geom_type") and hasattr(given, "crs"):
        return _of_geometries(given.geometry, name)
    if hasattr(given, "columns") and hasattr(given, "dtypes"):  # a data frame
        if all(getattr(dtype, "kind", "f") in "biuf" for dtype in given.dtypes):
            return given
        return given.apply(lambda column: numeric(column, name))
    if isinstance(given, _TIMES):
        return _seconds(given)
    if isinstance(given, list | tuple):
        # Beside a time span, NumPy would read a number as so many of its units.
        return [numeric(entry, name) for entry in given] if _holds_times(given) else given
    kind = getattr(getattr(given, "dtype", None), "kind", "f")
    if kind in "mM" and hasattr(given.dtype, "pyarrow_dtype"):
        return np.array([numeric(t, name) for t in given.to_numpy(object, na_value=np.nan)], float)
    if kind in "mM":
        unit = given.to_numpy("M8[us]") if getattr(given.dtype, "tz", None) else given
        return _in_seconds(unit if np.ma.isMaskedArray(unit) else np.asarray(unit))
    if kind == "O" and _holds_times(given):
        return np.vectorize(lambda entry: numeric(entry, name), [float])(given)
    return given


def _holds_times(given: Any) -> bool:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        return False
    if array.dtype.kind == "O":
        if isinstance(given, list | tuple):  # NumPy has made integers of any arrays of times in it
            return any(map(_holds_times, given))
        return any(isinstance(entry, _TIMES) for entry in array.flat)
    return array.dtype.kind in "mM"


def _seconds(time: Any) -> float:
    if time != time:  # NaT
        return np.nan
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    if getattr(time, "tzinfo", None) is not None:
        return time.timestamp()
    return float(
        _in_seconds(np.asarray(time, "M8[us]" if isinstance(time, datetime.date) else None))
    )


def _in_seconds(times: Any) -> Any:
    if np.datetime_data(times.dtype)[0] in ("Y", "M"):  # spans of their mean length
        times = times.astype(f"{times.dtype.kind}8[s]")
    return (times - _EPOCH if times.dtype.kind == "M" else times) / _SECOND


def _of_geometries(series: Any, name: str) -> Any:
    known = ~(series.isna() | series.is_empty)
    if (kinds := set(series[known].geom_type) - {"Point"}) != set():
        raise ValueError(f"{name} must be points, but has a {kinds.pop()}; take its `centroid`")
    solid = series[known].has_z
    if solid.any() and not solid.all():
        raise ValueError(f"only some of {name} have a z; `force_2d()` drops it")
    coordinates = np.full((len(series), 3 if solid.any() else 2), np.nan)
    coordinates[known.to_numpy()] = series[known].get_coordinates(include_z=solid.any())
    return coordinates
