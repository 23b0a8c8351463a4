"""Conversions of results to NumPy's and SciPy's types."""

from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from samplets._inputs import Array, Indices

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def sparse(arrays: tuple[Array, Indices, Indices], rows: int) -> scipy.sparse.csc_array:
    data, indices, indptr = arrays
    index = np.int32 if max(len(data), rows) < 2**31 else np.int64  # SuperLU takes no other
    parts = data, indices.astype(index, copy=False), indptr.astype(index, copy=False)
    return scipy.sparse.csc_array(parts, shape=(rows, len(indptr) - 1))
