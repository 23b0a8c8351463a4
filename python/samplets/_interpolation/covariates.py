"""Covariates, which may be categorical: such a column becomes an indicator for each level.

The trend leaves out a term that depends on earlier ones. So beside a constant, the last level has
the coefficient 0 and is the reference; without one, each level has its own mean.
"""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from samplets._cells import NUMBER_LIKE, as_doubles, is_blank, is_null
from samplets._coordinates import is_geometry, is_time, numeric, seconds_of_text
from samplets._errors import warn
from samplets._inputs import Array, as_array
from samplets._lazy import loaded
from samplets._object import State
from samplets._tables import as_numpy, categories_of, columns_of, is_number_frame

Labels: TypeAlias = tuple[str, ...]
Levels: TypeAlias = tuple[Labels | None, ...]  # for each covariate; None if it holds numbers

_MOST_LEVELS = 1000  # as many as a trend may have polynomials
_MANY_LEVELS = 20  # beyond these, text that seldom repeats is an identifier or a number with a unit
_NULL_TEXTS = {"nan", "NaN", "<NA>", "NaT"}  # what `astype(str)` makes of gaps
_DECLARE = 'if they are classes, pass column.astype(str).astype("category")'


def as_codes(given: Any, n: int, gaps: bool) -> tuple[Array, Levels | None]:
    """For a fit: a column for each covariate, with the number of its level if it has levels."""
    if given is None:
        return np.empty((0, 0)), None
    given = loaded(given, "covariates")
    if (columns := _mixed_columns(given, (n,))) is None:
        return _of_numbers(given, (n,), gaps), None
    names = _names(len(columns))
    levels = tuple(map(_levels_of, columns, names))
    return _coded(columns, levels, gaps), levels if any(levels) else None


def warn_of_numbered_classes(given: Any, codes: Array, levels: Levels | None) -> None:
    """Categories that are numbers count as numbers, which may not be what they mean."""
    columns = columns_of(given) or [given]
    for j, (column, name) in enumerate(zip(columns, _names(len(columns)), strict=True)):
        if categories_of(column) is None or (levels is not None and levels[j] is not None):
            continue
        if len(np.unique(codes[:, j][~np.isnan(codes[:, j])])) > 2:  # two make an indicator
            warn(
                f"{name} is categorical, but its categories are numbers and count as such; "
                f"{_DECLARE}, and else column.astype(float)",
                UserWarning,
            )


def used_levels(codes: Array, levels: Levels | None) -> tuple[Array, Levels | None]:
    """Without the levels that no row has, of which a fit learns nothing."""
    if levels is None:
        return codes, None
    codes, used = codes.copy(), list(levels)
    for j, labels in enumerate(levels):
        if labels is not None:
            known = ~np.isnan(codes[:, j])
            present, codes[known, j] = np.unique(codes[known, j], return_inverse=True)
            used[j] = tuple(labels[int(code)] for code in present)
    return codes, tuple(used)


def with_indicators(codes: Array, levels: Levels | None) -> Array:
    if levels is None:
        return codes
    terms = []
    for column, labels in zip(codes.T[:, :, None], levels, strict=True):
        terms.append(column if labels is None else 1.0 * (column == np.arange(len(labels))))
        terms[-1][np.isnan(column[:, 0]), 0] = np.nan  # in one term, so that errors count it once
    return np.hstack(terms)


def as_covariates(given: Any, shape: tuple[int, ...], levels: Levels | None = None) -> Array:
    """For a prediction: a row for each place in an array of this shape; empty if there are none."""
    if given is None:
        return np.empty((0, 0))
    if levels is None:
        return _of_numbers(given, shape, False)
    columns = _columns(loaded(given, "covariates"), shape)
    if len(columns) != len(levels):
        raise ValueError(
            f"the model was fitted with {len(levels)} covariates, but {len(columns)} are given"
        )
    return with_indicators(_coded(columns, levels, False), levels)


def as_cells(given: Any, name: str, levels: Levels) -> NDArray[Any]:
    """A table as an array of labels and numbers, which Dask can cut into other chunks."""
    columns = _columns(given, (len(given),))
    if len(columns) != len(levels):
        raise ValueError(f"{name} must have {len(levels)} columns, got {len(columns)}")
    cells = _coded(columns, levels, False, name).astype(object)
    for j, labels in enumerate(levels):
        if labels is not None:
            cells[:, j] = [None if is_null(code) else labels[int(code)] for code in cells[:, j]]
    return cells


def checked_levels(state: State, n_terms: int) -> Levels | None:
    """Those of a saved model, which must make `n_terms` terms of its trend."""
    if (saved := state.get("levels")) is None:
        return None
    levels = tuple(None if labels is None else tuple(labels) for labels in saved)
    texts = all(isinstance(label, str) for labels in levels for label in labels or ())
    if not texts or sum(len(labels) if labels else 1 for labels in levels) != n_terms:
        raise ValueError('the entry "levels" is invalid')
    return levels


def _of_numbers(given: Any, shape: tuple[int, ...], gaps: bool) -> Array:
    return _rows(as_array(numeric(given, "covariates"), "covariates", masked_as_nan=gaps), shape)


def _rows(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if array.shape != shape and array.shape[:-1] != shape:
        lengths = ", ".join(map(str, shape))
        raise ValueError(
            f"covariates must have shape ({lengths}, c), or {shape} for one, got {array.shape}"
        )
    return array.reshape(math.prod(shape), 1 if array.shape == shape else array.shape[-1])


def _mixed_columns(given: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """None if there can be no text or categories in it."""
    if is_number_frame(given) or is_geometry(given):
        return None
    if columns_of(given) is None and categories_of(given) is None:
        try:
            if np.asarray(numeric(given, "covariates")).dtype.kind not in "OUST":
                return None
        except ValueError:
            return None
    return _columns(given, shape)


def _columns(given: Any, shape: tuple[int, ...]) -> list[Any]:
    if len(shape) == 1:
        columns = [given] if categories_of(given) is not None else columns_of(given)
        if columns is not None:
            _rows(np.empty((len(given), 0)), shape)
            return columns
    given = as_numpy(given)
    array = np.array(given, object) if isinstance(given, list | tuple) else np.asanyarray(given)
    return list(_rows(array, shape).T)


def _names(count: int, whole: str = "covariates") -> list[str]:
    return [f"column {j} of {whole}" for j in range(count)] if count > 1 else [whole]


def _label(cell: Any) -> str | None:
    """None for a gap. A whole number has no decimals, so that 3.0 is the level "3"."""
    if is_null(cell) or is_blank(cell):
        return None
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        cell = int(cell)
    label = (cell.decode() if isinstance(cell, bytes) else str(cell)).strip()
    return None if label in _NULL_TEXTS else label


def _cells_of(column: Any) -> list[Any]:
    """With None where it is masked."""
    return np.asanyarray(as_numpy(column)).tolist()


def _levels_of(column: Any, name: str) -> Labels | None:
    declared = categories_of(column)
    if declared is None and np.asarray(as_numpy(column)).dtype.kind not in "OUST":
        return None
    cells = _cells_of(column)
    present = {cell: label for cell in set(cells) if (label := _label(cell)) is not None}
    labels = set(present.values())
    if declared is None:
        if not _are_names(cells, present, name):
            return None
    elif all(isinstance(cell, numbers.Number) or is_time(cell) for cell in present):
        return None
    if len(labels) > _MOST_LEVELS:
        raise ValueError(
            f"{name} has {len(labels)} levels, and at most {_MOST_LEVELS} are allowed; merge some"
        )
    ordered = dict.fromkeys([*map(_label, declared or ()), *sorted(labels)])
    return tuple(label for label in ordered if label is not None and label in labels) or None


def _are_names(cells: list[Any], present: dict[Any, str], name: str) -> bool:
    """Whether plain text names classes. Among numbers or dates, a word is a fault instead."""
    words = {
        cell
        for cell, label in present.items()
        if isinstance(cell, str | bytes) and not NUMBER_LIKE.fullmatch(label)
        if seconds_of_text(label) is None
    }
    if len(words) < len(present):
        try:
            as_doubles(np.array(numeric(np.array(cells, object), name)), name, True)
        except ValueError as error:
            raise ValueError(f"{error}; {_DECLARE}") from None
        return False
    if len(words) > max(_MANY_LEVELS, len(cells) / 2):
        raise ValueError(
            f"{name} has {len(words)} different texts in {len(cells)} rows, such as "
            f"{min(present.values())!r}; convert them to numbers, or {_DECLARE}"
        )
    return True


def _coded(columns: list[Any], levels: Levels, gaps: bool, whole: str = "covariates") -> Array:
    codes = np.empty((len(columns[0]) if columns else 0, len(columns)), order="F")
    for j, (column, name) in enumerate(zip(columns, _names(len(columns), whole), strict=True)):
        if (labels := levels[j]) is not None:
            codes[:, j] = _places(_cells_of(column), labels, name)
        else:
            own = np.asanyarray(numeric(column, name))
            own = own.astype(object) if own.dtype.kind in "UST" else own
            codes[:, j] = as_array(own, name, masked_as_nan=gaps)
    return codes


def _places(cells: list[Any], labels: Labels, name: str) -> Array:
    places = {label: float(place) for place, label in enumerate(labels)}
    # Each NaN is another key, so gaps are left out here.
    present = {cell: label for cell in set(cells) if (label := _label(cell)) is not None}
    if unknown := {cell for cell, label in present.items() if label not in places}:
        rows = [row for row, cell in enumerate(cells) if cell in unknown]
        raise ValueError(
            f"{name} has a level that the fit did not have in {len(rows)} of its rows, first "
            f"{present[cells[rows[0]]]!r} in row {rows[0]}; its levels are {list(labels)!s:.300}"
        )
    codes = {cell: places[label] for cell, label in present.items()}
    return np.array([codes.get(cell, np.nan) for cell in cells])
