"""The columns of pandas, Polars and Arrow tables, without importing any of the three."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def library_of(given: Any) -> str:
    return type(given).__module__.partition(".")[0]


def columns_of(given: Any) -> list[Any] | None:
    """Each in its library's own type; None unless `given` is a table in memory."""
    if isinstance(given, np.ndarray):
        names = given.dtype.names if given.ndim == 1 else None
        return None if names is None else [given[name] for name in names]
    if library_of(given) == "polars":
        return given.get_columns() if hasattr(given, "get_columns") else None
    if library_of(given) == "pyarrow":
        return getattr(given, "columns", None)
    if hasattr(given, "iloc") and given.ndim == 2:
        return [given.iloc[:, j] for j in range(given.shape[1])]
    return None


def is_number_frame(given: Any) -> bool:
    """Whether it is a pandas frame that NumPy reads rightly as a whole, often without a copy."""
    if not (hasattr(given, "iloc") and given.ndim == 2):
        return False
    return all(getattr(dtype, "kind", "O") in "biuf" for dtype in given.dtypes)


def as_numpy(column: Any) -> Any:
    """A column of Polars or Arrow with its times in UTC, and NaN, NaT or None for its nulls.
    Anything else stays as it is."""
    if library_of(column) == "polars" and hasattr(column, "dtype") and hasattr(column, "to_numpy"):
        return column.to_numpy()
    if library_of(column) == "pyarrow" and hasattr(column, "null_count"):
        if hasattr(column.type, "index_type"):  # a dictionary would lose its nulls
            column = column.cast(column.type.value_type)
        return np.asarray(column)
    return column


def categories_of(column: Any) -> list[Any] | None:
    """None unless its type is categorical. Empty if that type does not order its categories."""
    if library_of(column) == "pyarrow":
        return [] if hasattr(getattr(column, "type", None), "index_type") else None
    dtype = getattr(column, "dtype", None)
    if library_of(column) == "polars" and type(dtype).__name__ != "Enum":
        return [] if type(dtype).__name__ == "Categorical" else None
    categories = getattr(dtype, "categories", None)
    return None if categories is None else list(categories)


def side_by_side(columns: list[NDArray[Any]]) -> NDArray[Any]:
    """One array, which keeps masks, and holds objects unless all columns hold numbers."""
    if not all(column.dtype.kind in "biuf" for column in columns):
        columns = [column.astype(object) for column in columns]
    stack = np.ma.column_stack if any(map(np.ma.isMaskedArray, columns)) else np.column_stack
    return stack(columns) if columns else np.empty((0, 0))
