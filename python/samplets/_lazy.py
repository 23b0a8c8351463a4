"""Arrays and tables that are not in memory yet: variables of netCDF files, and Dask's collections.

Dask gives the rows of a merged, sorted or shuffled frame in whatever order their pieces arrive, and
shuffles again for each selection of columns. So rows line up only between collections that take
them from the same run of the same shuffle. Dask is imported only once a collection is at hand.
"""

from typing import Any

import numpy as np

from samplets._tables import library_of

# Dask's steps whose order is left to chance: as expressions of frames, and as keys of arrays.
_RACING_STEPS = {"DiskShuffle", "P2PShuffle", "HashJoinP2P"}
_RACING_KEYS = ("diskshuffle-", "shuffle-barrier-")
# The order after these depends on the partitions, and those of Parquet files on the columns read.
_PARTITIONED_STEPS = {"SimpleShuffle", "BroadcastJoin"}
_ROW_BY_ROW_STEPS = {"ReadParquet", "Elemwise", "Filter"}
_PERSIST = "call frame = frame.persist() first, and take all columns from that frame"


def is_lazy_frame(given: Any) -> bool:
    return hasattr(given, "to_dask_array") and as_collection(given) is given


def is_netcdf_variable(given: Any) -> bool:
    of_scipy = type(given).__name__ == "netcdf_variable"
    return (of_scipy or library_of(given) == "netCDF4") and hasattr(given, "shape")


def as_collection(given: Any) -> Any:
    """The Dask array or frame that `given` is or wraps; else None."""
    if not hasattr(given, "__dask_graph__"):
        return None
    if hasattr(given, "dims"):  # of xarray, a collection even if its data are not lazy
        return as_collection(given.data) if isinstance(given.chunks, tuple) else None
    return given if _has_rows(given) else None


def loaded(given: Any, name: str) -> Any:
    """In memory, with the mask that `np.asarray` would drop."""
    if isinstance(given, np.ndarray):
        return given
    if is_netcdf_variable(given):
        return given[...]
    if as_collection(given) is None:
        return given
    require_fixed_order(given, name)
    return together(**{name: given})[0]


def together(**given: Any) -> list[Any]:
    """The arguments, with Dask's collections computed in one run, so that their rows line up."""
    lazy = {name: own for name in given if (own := as_collection(given[name])) is not None}
    if not lazy:
        return list(given.values())
    import dask

    require_same_order(**given)
    parts = [partitions(own) if is_lazy_frame(own) else own for own in lazy.values()]
    # Dask would optimise arrays and frames apart, and so run what they share twice.
    for name, found in zip(lazy, dask.compute(*parts, optimize_graph=False), strict=True):
        if is_lazy_frame(lazy[name]):
            from dask.dataframe.dispatch import concat

            found = concat(found, ignore_order=True) if len(found) > 1 else found[0]
        given[name] = found
    return list(given.values())


def partitions(frame: Any) -> list[Any]:
    """Delayed, and sharing their tasks with those of the frame's other columns. Only where Parquet
    files are read row by row is the graph optimised, which skips the columns that are not used."""
    row_by_row = all(_kinds(step) & _ROW_BY_ROW_STEPS for step in frame.expr.walk())
    return frame.to_delayed(optimize_graph=row_by_row)


def require_fixed_order(given: Any, name: str) -> None:
    """For rows that must line up with something that is computed at another time."""
    if is_lazy_frame(given) and _shuffles(given, look_at_keys=True):
        raise ValueError(
            f"{name} comes from a Dask frame that was shuffled, as by a merge, a sort or "
            f"set_index, so the order of its rows changes whenever it is computed; {_PERSIST}"
        )


def require_same_order(**given: Any) -> None:
    """For rows that are computed in one run. None and numbers have no rows, and are ignored."""
    rows = {name: own for name, own in given.items() if _has_rows(own)}
    for look_at_keys in False, True:
        orders = {_shuffles(own, look_at_keys) for own in rows.values()}
        if len(orders) <= 1:
            return
    raise ValueError(
        f"{' and '.join(rows)} were not shuffled together, as Dask does in a merge, a sort or "
        "set_index, so their rows may come in different orders; pass them as columns of one Dask "
        f"frame, or {_PERSIST}"
    )


def _has_rows(given: Any) -> bool:
    ndim = getattr(given, "ndim", 1)  # on a `Delayed`, any attribute is another one
    return hasattr(given, "__len__") and isinstance(ndim, int) and ndim > 0


def _shuffles(given: Any, look_at_keys: bool) -> frozenset[str]:
    """The names of those that leave its order to chance. With `look_at_keys`, a sort is computed
    to see whether its keys are distinct, which fixes the order again."""
    if (lazy := as_collection(given)) is None:
        return frozenset()
    if not is_lazy_frame(lazy):
        keys = (key[0] if isinstance(key, tuple) else key for key in lazy.__dask_graph__())
        return frozenset(key for key in keys if str(key).startswith(_RACING_KEYS))
    from_parquet = any("ReadParquet" in _kinds(step) for step in lazy.expr.walk())
    chancy = _RACING_STEPS | _PARTITIONED_STEPS if from_parquet else _RACING_STEPS
    steps, seen, found = [lazy.expr.lower_completely()], set(), set()
    while steps:
        if (step := steps.pop())._name in seen:
            continue
        seen.add(step._name)
        if _kinds(step) & chancy:
            found.add(step._name)
        if not (look_at_keys and _sorts_without_ties(step)):
            steps += step.dependencies()
    return frozenset(found)


def _kinds(step: Any) -> set[str]:
    return {kind.__name__ for kind in type(step).__mro__}


def _sorts_without_ties(step: Any) -> bool:
    if not _kinds(step) & {"SortIndexBlockwise", "SortValuesBlockwise"}:
        return False
    import dask
    from dask.dataframe.dask_expr import new_collection

    by = step.sort_kwargs["by"] if "SortValuesBlockwise" in _kinds(step) else None
    parts = new_collection(step).to_delayed(optimize_graph=False)
    return not any(dask.compute(*(dask.delayed(_has_ties)(part, by) for part in parts)))


def _has_ties(part: Any, by: Any) -> bool:
    return bool((part.index.duplicated() if by is None else part.duplicated(by)).any())
