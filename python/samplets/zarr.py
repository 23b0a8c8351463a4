"""`Codec` for arrays in Zarr's format 3: the extra ``zarr``. `samplets.numcodecs` has format 2."""

from __future__ import annotations

import asyncio
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from samplets._codec import Codec

try:
    from zarr.abc.codec import ArrayBytesCodec
    from zarr.registry import register_codec
except ImportError as error:
    raise ImportError(
        "samplets.zarr needs Zarr 3, and so Python 3.11 or later: install the extra [zarr]. "
        "With Zarr 2, use samplets.numcodecs"
    ) from error

from samplets import numcodecs
from samplets.numcodecs import register, unregister

__all__ = ["Samplets", "register", "unregister"]

_NAME = "samplets"


class _Fingerprint(str):
    """Its pickle carries the points. The serializer's own would not do, since Zarr pickles a
    sharded array's codecs as their metadata."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (str(self), numcodecs._known.get(self))


def _restore(fingerprint: str, codec: Codec | None) -> _Fingerprint:
    if codec is not None:
        register(codec)
    return _Fingerprint(fingerprint)


@dataclass(frozen=True, init=False)
class Samplets(ArrayBytesCodec):  # type: ignore[misc]
    """The ``serializer`` of a Zarr array whose chunks hold values at all the points.

    The store names the points by a fingerprint, so another process calls `register` before it
    reads. A pickle of the array carries them, so Dask's workers need no such call. Write whole
    chunks: Zarr decodes and encodes again one that is written in part, and the errors add up.

    Parameters
    ----------
    points : array_like of shape (n, d), or Codec
        Where the values are. They are registered.
    atol : float, or one for each field of a chunk
        No value changes by more than this. Zero is lossless.
    rtol : float, or one for each field of a chunk
        Bounds the Euclidean error of a field, that is, of n values, relative to its norm. Give
        `atol`, `rtol` or both.
    fill_value : float or sequence of float, optional
        Numbers that mark gaps, and come back exactly. So do NaN, the array's own fill value unless
        that is 0, and numbers at the ends of the data that may be the ``_FillValue`` of xarray.
    axis : {-1, 0}
        The axis of a chunk along which the points lie.
    fingerprint : str, optional
        Names points that are registered, or will be, in place of `points`.

    Examples
    --------
    >>> import zarr
    >>> from samplets.zarr import Samplets
    >>> points = np.random.default_rng(0).random((1000, 2))
    >>> months = np.sin(np.arange(24)[:, None] + 5 * points[:, 0])
    >>> array = zarr.create_array(
    ...     {}, shape=months.shape, dtype="f8", chunks=(12, 1000),
    ...     serializer=Samplets(points, atol=0.01), compressors=None,
    ... )
    >>> array[:] = months
    >>> bool(np.abs(array[:] - months).max() <= 0.01)
    True
    """

    is_fixed_size = False

    fingerprint: str
    atol: float | tuple[float, ...] | None
    rtol: float | tuple[float, ...] | None
    fill_value: tuple[float, ...]
    axis: int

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
        checked = numcodecs.Samplets(
            points, atol, rtol, fill_value=fill_value, axis=axis, fingerprint=fingerprint
        )
        for name, value in vars(checked).items():  # Zarr hashes its codecs
            object.__setattr__(self, name, tuple(value) if isinstance(value, list) else value)
        object.__setattr__(self, "fingerprint", _Fingerprint(checked.fingerprint))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Samplets:
        """For Zarr: the codec that an entry of an array's metadata describes."""
        if data.get("name") != _NAME or not isinstance(data.get("configuration"), dict):
            raise ValueError(f"expected the name {_NAME!r} and a configuration, got {data}")
        return cls(**data["configuration"])

    def to_dict(self) -> dict[str, Any]:
        """For Zarr: the entry in an array's metadata."""
        return {"name": _NAME, "configuration": dict(vars(self))}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        """Zarr's sign for a size that varies is this error."""
        raise NotImplementedError("the size of a chunk depends on its values")

    def _encode_sync(self, chunk: Any, spec: Any) -> Any:
        dtype = _dtype(spec).newbyteorder("=")
        values = np.ascontiguousarray(chunk.as_numpy_array(), dtype)
        fills = self.fill_value
        # Zero is Zarr's default, and says nothing about gaps. Keeping it would cost bytes.
        if dtype.kind in "iuf" and spec.fill_value != 0:
            fills += (float(spec.fill_value),)
        compressor = numcodecs.Samplets(**{**vars(self), "fill_value": fills})
        return spec.prototype.buffer.from_bytes(compressor.encode(values))

    def _decode_sync(self, data: Any, spec: Any) -> Any:
        values, dtype = numcodecs.Samplets(**vars(self)).decode(data.to_bytes()), _dtype(spec)
        if values.size != math.prod(spec.shape) or values.dtype != dtype.newbyteorder("="):
            raise ValueError(
                f"a chunk holds {values.size} values of type {values.dtype}, "
                f"but the array's metadata give it the shape {spec.shape} and the type {dtype}"
            )
        chunk = values.reshape(spec.shape).astype(dtype, copy=False)
        return spec.prototype.nd_buffer.from_numpy_array(chunk)

    async def _encode_single(self, chunk: Any, spec: Any) -> Any:
        return await asyncio.to_thread(self._encode_sync, chunk, spec)

    async def _decode_single(self, data: Any, spec: Any) -> Any:
        return await asyncio.to_thread(self._decode_sync, data, spec)


def _dtype(spec: Any) -> np.dtype[Any]:
    """From version 3.1 on, Zarr has types of its own."""
    return spec.dtype if isinstance(spec.dtype, np.dtype) else spec.dtype.to_native_dtype()


register_codec(_NAME, Samplets)
