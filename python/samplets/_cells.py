"""Cells of a table that may hold text where a number belongs."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Digits among punctuation, as in "1,5", "<0.2" or "01/02/2024": a misspelt number, not a name.
NUMBER_LIKE = re.compile(r"[\s.,:/<>=%+−'-]*\d[\d\s.,:/%+'-]*([eEdD][+-]?\d+)?")
_DATE_LIKE = re.compile(r"\s*\d{1,4}[./-]\d{1,2}[./-]\d{1,4}\b.*")


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str | bytes) and not cell.strip()


def is_null(cell: Any) -> bool:
    """None, NaN, or the missing values of pandas."""
    if cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(cell, float | np.floating) and bool(np.isnan(cell))


def as_doubles(cells: NDArray[Any], name: str, blank_as_nan: bool) -> NDArray[np.float64]:
    """From objects. The error counts and locates those that are no numbers."""
    try:
        return np.asarray(cells, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    doubles, blank, others = np.full(cells.size, np.nan), [], []
    for i, cell in enumerate(cells.flat):
        if is_blank(cell):
            blank.append(i)
        elif not is_null(cell):
            try:
                doubles[i] = float(cell)
            except (TypeError, ValueError, OverflowError):
                others.append(i)
    if others:
        cell = cells.flat[others[0]]
        cell = str(cell) if isinstance(cell, str) else cell
        raise ValueError(
            f"{name} must be an array of real numbers, but {_counted(others, cells)} none: "
            f"{cell!r:.60}{_first(others, cells)}; {_remedy(cell)}"
        )
    if blank and not blank_as_nan:
        raise ValueError(
            f"{name} must be an array of real numbers, but {_counted(blank, cells)} blank"
            f'{_first(blank, cells)}; fill or remove those rows, or fit with nan_policy="omit"'
        )
    return doubles.reshape(cells.shape)


def _counted(places: list[int], cells: NDArray[Any]) -> str:
    return f"{len(places)} of its {cells.size} cells {'is' if len(places) == 1 else 'are'}"


def _first(places: list[int], cells: NDArray[Any]) -> str:
    if cells.ndim == 0:
        return ""
    index = np.unravel_index(places[0], cells.shape)
    column = f", column {index[1]}" if cells.ndim == 2 else ""
    return f"{', the first' if len(places) > 1 else ''} in row {index[0]}{column}"


def _remedy(cell: Any) -> str:
    if not isinstance(cell, str):
        return "convert them to numbers"
    if _DATE_LIKE.fullmatch(cell):
        return (
            'dates are read only as coordinates or covariates, and as text only like "2024-02-01"; '
            "convert others with pandas.to_datetime(column, format=...)"
        )
    if "," in cell and NUMBER_LIKE.fullmatch(cell):
        return 'read the file with decimal="," or thousands=",", whichever the comma means'
    return (
        'correct them, or make gaps of them with pandas.to_numeric(column, errors="coerce") and '
        'fit with nan_policy="omit"'
    )
