"""Times and geometries as numbers: seconds since 1970 in UTC, and x, y and perhaps z."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from samplets._cells import is_null
from samplets._lazy import loaded
from samplets._tables import as_numpy, columns_of, is_number_frame, side_by_side

_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
# ISO 8601 with its hyphens. Without them, as in "1997" or "19970503", a date is also a number.
_ISO_TIME = re.compile(
    r"\s*(?P<time>\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d{1,9})?)?)?)?)?)"
    r"(?(3) ?(Z|UTC|(?P<sign>[+-])(?P<hours>[01]\d)(:?(?P<minutes>[0-5]\d))?)?)\s*",
    re.ASCII,
)


def numeric(given: Any, name: str) -> Any:
    """`given` itself, unless it holds times or geometries, or is not in memory."""
    given = as_numpy(loaded(given, name))
    if is_geometry(given):
        return _of_geometries(given.geometry, name)
    if is_number_frame(given):
        return given
    if (columns := columns_of(given)) is not None:
        return side_by_side([np.asanyarray(numeric(column, name)) for column in columns])
    if isinstance(given, (*_TIMES, str)):
        return _of_cell(given)
    if isinstance(given, list | tuple):
        # Beside a time span, NumPy would read a number as so many of its units.
        return _of_sequence(given, name) if _holds_times(given) else given
    kind = getattr(getattr(given, "dtype", None), "kind", "f")
    if kind in "mM" and hasattr(given.dtype, "pyarrow_dtype"):
        return np.array([_of_cell(t) for t in given.to_numpy(object, na_value=np.nan)], float)
    if kind in "mM":
        unit = given.to_numpy("M8[us]") if getattr(given.dtype, "tz", None) else given
        return _in_seconds(unit if np.ma.isMaskedArray(unit) else np.asarray(unit))
    if kind in "OUT" and _holds_times(given):
        cells = _of_cells(np.asarray(given, object), name)
        return np.ma.array(cells, mask=given.mask) if np.ma.isMaskedArray(given) else cells
    return given


def is_geometry(given: Any) -> bool:
    return hasattr(given, "geom_type") and hasattr(given, "crs")


def is_time(cell: Any) -> bool:
    return isinstance(cell, _TIMES)


def seconds_of_text(text: str) -> float | None:
    """None unless it is a valid time in ISO 8601. One without a zone is in UTC."""
    if (found := _ISO_TIME.fullmatch(text)) is None:
        return None
    try:
        time = np.datetime64(found["time"], "us")
    except ValueError:
        return None
    ahead = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    return float((time - _EPOCH) / _SECOND) + (ahead if found["sign"] == "-" else -ahead)


def _holds_times(given: Any) -> bool:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        return False
    if array.dtype.kind == "O" and isinstance(given, list | tuple):
        return any(map(_holds_times, given))  # NumPy has made integers of any arrays of times in it
    if array.dtype.kind in "OUT":
        return any(is_time(cell) or _is_time_text(cell) for cell in array.flat)
    return array.dtype.kind in "mM"


def _is_time_text(cell: Any) -> bool:
    return isinstance(cell, str) and seconds_of_text(cell) is not None


def _of_sequence(given: list[Any] | tuple[Any, ...], name: str) -> Any:
    if all(isinstance(entry, str) or is_null(entry) for entry in given):
        return _of_cells(np.array(given, object), name)
    if all(isinstance(row, list | tuple) and len(row) == len(given[0]) for row in given):
        cells = np.array(given, object)
        if all(isinstance(cell, str) for cell in cells.flat):  # as the module csv reads a table
            return _of_cells(cells, name)
    return [numeric(entry, name) for entry in given]


def _of_cells(cells: NDArray[Any], name: str) -> NDArray[Any]:
    """Cells that are no times stay, to be read as numbers or refused."""
    texts = {cell for cell in cells.flat if isinstance(cell, str)}  # dates repeat a lot
    dates = {text: time for text in texts if (time := seconds_of_text(text)) is not None}
    if digits := {text for text in texts if text.strip().isdigit()}:
        for column in cells.reshape(len(cells), -1).T if cells.ndim else ():
            own = [cell if isinstance(cell, str) else "" for cell in column]
            if not dates.keys().isdisjoint(own) and not digits.isdisjoint(own):
                row = next(i for i, text in enumerate(own) if text in digits)
                raise ValueError(
                    f"{name} has dates, but {own[row]!r} in row {row} would count as seconds; "
                    'write it like "1997-05-03"'
                )
    found = (
        dates.get(cell, cell) if isinstance(cell, str) else _of_cell(cell) for cell in cells.flat
    )
    return np.fromiter(found, object, cells.size).reshape(cells.shape)


def _of_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell if (seconds := seconds_of_text(cell)) is None else seconds
    return _seconds(cell) if isinstance(cell, _TIMES) else cell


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
