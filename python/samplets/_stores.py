"""What a compressor must do for itself, because Zarr and xarray tell it nothing."""

import copyreg
import sys
from typing import Any

from numpy.typing import NDArray

from samplets._interpolation.fills import ends_of

_AMONG_DATA = (-9999.0, -999.0, 9999.0)  # these mark gaps even in heights and depths that pass them
_APART = 0.05  # of the range of a chunk: an extreme that leads by this is cheap to keep exactly


def possible_fills(chunk: NDArray[Any], absolute: bool) -> list[float]:
    """The numbers in a chunk that may stand for gaps, and so must come back exactly.

    xarray writes a `_FillValue` in place of NaN, and that lies at or beyond an end of the data.
    Keeping a number costs little if the bound is `absolute`. Otherwise each value near it costs
    bytes, so an end that is plain data, as the 0 of rain is, must not count.
    """
    values = chunk.astype(float).ravel()
    ends = ends_of(values)
    found = [*ends.codes, *(code for code in _AMONG_DATA if (values == code).any())]
    if len(ends.others) > 0:
        low, high = ends.others.min(), ends.others.max()
        inner = values[(values > low) & (values < high)]
        for end, lead in (
            (low, inner.min(initial=high) - low),
            (high, high - inner.max(initial=low)),
        ):
            if lead > _APART * (high - low) or end == -1 or (absolute and end.is_integer()):
                found.append(float(end))
    return found


def pickle_zarr_arrays_with(kind: type) -> None:
    """An array of Zarr 2 pickles only its store, and builds its compressor anew from the metadata.
    From now on, one with a compressor of this `kind` pickles that too, as those of Zarr 3 do.
    """
    zarr = sys.modules.get("zarr")
    if zarr is None or not getattr(zarr, "__version__", "").startswith("2."):
        return

    def reduce(array: Any) -> Any:
        own = [c for c in (array.compressor, *(array.filters or ())) if isinstance(c, kind)]
        return (
            (empty_array, (type(array), own), array.__getstate__())
            if own
            else array.__reduce_ex__(2)
        )

    if zarr.Array not in copyreg.dispatch_table:
        copyreg.pickle(zarr.Array, reduce)


def empty_array(kind: type, compressors: list[Any]) -> Any:
    """Pickles name this function. The compressors registered their points when they were read."""
    return object.__new__(kind)
