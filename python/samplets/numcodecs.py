"""`Codec` for Zarr's format 2 and other users of numcodecs: the extra ``numcodecs``.

`samplets.zarr` has the codec for format 3.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplets._codec import Buffer, Codec
from samplets._inputs import as_one_or_each
from samplets._stores import pickle_zarr_arrays_with, possible_fills

try:
    import numcodecs.abc
    import numcodecs.compat
except ImportError as error:
    raise ImportError("this needs numcodecs: pip install 'samplets[numcodecs]'") from error

__all__ = ["Samplets", "register", "unregister"]

_known: dict[str, Codec] = {}


def register(points: ArrayLike | Codec) -> Codec:
    """Lets this process read stores on these points, which name them only by a fingerprint.

    Parameters
    ----------
    points : array_like of shape (n, d), or Codec
        Those that the writer had: in the same order, and to the last digit.

    Returns
    -------
    Codec
        It serves all stores on these points, in both of Zarr's formats, until `unregister`.

    Examples
    --------
    >>> from samplets.numcodecs import register
    >>> points = np.random.default_rng(0).random((100, 2))
    >>> register(points).fingerprint == samplets.Codec(points).fingerprint
    True
    """
    codec = points if isinstance(points, Codec) else Codec(points)
    return _known.setdefault(codec.fingerprint, codec)


def unregister(codec: Codec) -> None:
    """Frees what `register` keeps.

    Parameters
    ----------
    codec : Codec
        As `register` returned it.

    Examples
    --------
    >>> from samplets.numcodecs import register, unregister
    >>> codec = register(np.random.default_rng(0).random((100, 2)))
    >>> unregister(codec)
    """
    _known.pop(codec.fingerprint, None)


class Samplets(numcodecs.abc.Codec):  # type: ignore[misc]
    """Compresses chunks that hold all the points along their last `axis`, or along the first.

    It is the compressor of a Zarr array with ``zarr_format=2``. A pickle of this object, or of an
    array that has it, carries the points.

    Parameters
    ----------
    points : array_like of shape (n, d), or Codec
        Where the values are. They are registered.
    atol, rtol : float, or one for each field of a chunk
        The bounds of `Codec.encode`. Give either or both.
    fill_value : float or sequence of float, optional
        Numbers that mark gaps. Those that may be the ``_FillValue`` of xarray come back exactly
        even if they are not named; name one that lies among the data.
    axis : {-1, 0}
        The axis of a chunk along which the points lie.
    fingerprint : str, optional
        Names points that are registered, or will be, in place of `points`.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((1000, 2))
    >>> months = np.sin(np.arange(12)[:, None] + 5 * points[:, 0])
    >>> compressor = samplets.numcodecs.Samplets(points, atol=0.01)
    >>> back = compressor.decode(compressor.encode(months)).reshape(months.shape)
    >>> bool(np.abs(back - months).max() <= 0.01)
    True
    """

    codec_id = "samplets"

    def __init__(
        self,
        points: ArrayLike | Codec | None = None,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        *,
        fill_value: ArrayLike = (),
        axis: int = -1,
        fingerprint: str | None = None,
    ) -> None:
        if (points is None) == (fingerprint is None):
            raise ValueError("give either the points or their fingerprint")
        if atol is None and rtol is None:
            raise ValueError("give atol or rtol; atol=0 is lossless")
        if axis not in (0, -1):
            raise ValueError(f"axis must be 0 or -1, got {axis}")
        self.fingerprint = str(fingerprint) if points is None else register(points).fingerprint
        self.atol, self.rtol = _plain(atol, "atol"), _plain(rtol, "rtol")
        # JSON has no NaN, which is a gap anyway.
        fills = as_one_or_each(fill_value, "fill_value")
        self.fill_value = fills[np.isfinite(fills)].tolist()
        self.axis = int(axis)
        pickle_zarr_arrays_with(Samplets)

    def encode(self, buf: Any) -> bytes:
        codec, chunk = self._codec(), numcodecs.compat.ensure_ndarray(buf)
        n = len(codec.points)
        if chunk.ndim == 0 or chunk.shape[self.axis] != n:
            raise ValueError(
                f"a chunk must hold all {n} points along axis {self.axis}, got shape {chunk.shape}"
            )
        # The reader takes the decoded memory as it is.
        if not chunk.dtype.isnative or (chunk.flags.f_contiguous and not chunk.flags.c_contiguous):
            raise ValueError("a chunk must be in C order and have this machine's byte order")
        columns = chunk.reshape(n, -1) if self.axis == 0 else chunk.reshape(-1, n).T
        fills = set(self.fill_value)
        lossless = any(bound is not None and not np.any(bound) for bound in (self.atol, self.rtol))
        if not lossless and chunk.dtype.kind in "iuf":
            fills.update(possible_fills(chunk, self.rtol is None))
        return codec.encode(columns, self.atol, self.rtol, fill_value=sorted(fills))

    def decode(self, buf: Buffer, out: Any = None) -> NDArray[Any]:
        columns = self._codec().decode(buf)
        flat = (columns if self.axis == 0 else columns.T).ravel()
        return numcodecs.compat.ndarray_copy(flat, out)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), vars(self), _known.get(self.fingerprint))

    def _codec(self) -> Codec:
        if self.fingerprint not in _known:
            raise ValueError(
                f"the points with fingerprint {self.fingerprint} are unknown to this process; "
                "call samplets.numcodecs.register(points) with those that the writer had"
            )
        return _known[self.fingerprint]


def _plain(bound: ArrayLike | None, name: str) -> float | list[float] | None:
    return None if bound is None else as_one_or_each(bound, name).squeeze().tolist()


def _restore(kind: type[Samplets], config: dict[str, Any], codec: Codec | None) -> Samplets:
    if codec is not None:
        register(codec)
    return kind(**config)


numcodecs.register_codec(Samplets)
