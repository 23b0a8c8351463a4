"""From a raster's stored numbers to its values: scale, offset and gaps.

Readers move an attribute to `encoding` when they apply it, so what is left in `attrs` is still to
be applied. Arithmetic keeps `attrs`, though, so floats are checked for having been scaled by hand.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from samplets._errors import warn
from samplets._inputs import Array
from samplets._maps.files import is_netcdf

_FILL_NAMES = "_FillValue", "missing_value", "fill_value", "nodata", "nodatavals"
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}  # if unwritten
# No covariate is this large, but the fills 9.97e36, 1.7e38 and 3.4e38 are, however rounded.
_NEVER_DATA = 1e30
_HUGE_FILL = 1e15  # from here on, all within a factor of two of a fill is that fill
_SIX_DIGITS = 5e-6  # to which headers round other fills
_PLAIN_FILL = 999  # a whole fill below this lies among real values, and must match exactly
_OFF_STEP = 0.05  # how far single precision moves a scaled integer, in steps
_SINGLE_PRECISION = 2e-7
_SAMPLE_SIDE = 64


@dataclass(frozen=True)
class Packing:
    """value = scale * stored + offset."""

    scale: float
    offset: float
    applied: bool  # whether the array holds values already
    whole: bool  # whether the stored numbers are integers
    modulus: int  # of unsigned integers that are stored as signed ones; else 0
    stored_fills: tuple[float, ...]
    value_fills: tuple[float, ...]
    valid: tuple[float, float]  # the range of the stored numbers

    def values(self, array: Any) -> Array:
        """Doubles, with NaN in the gaps."""
        values = stored = np.ma.filled(np.asanyarray(array).astype(float), np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.applied:
                stored = (values - self.offset) / self.scale
                stored = stored.round() if self.whole else stored
            else:
                stored = np.where(stored < 0, stored + self.modulus, stored)
                values = self.scale * stored + self.offset
            gaps = ~(np.abs(stored) < _NEVER_DATA)
            gaps |= (stored < self.valid[0]) | (stored > self.valid[1])
            for numbers, fills in (stored, self.stored_fills), (values, self.value_fills):
                for fill in fills:
                    gaps |= _is_fill(numbers, fill)
        return np.where(gaps, np.nan, values)


def packing_of(array: Any, name: str, *, from_file: bool) -> Packing:
    """Of a DataArray of one band. `from_file` says that nobody can have changed its numbers."""
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got {array.dtype}")
    attributes, encoding = array.attrs, array.encoding
    stored_type = np.dtype(encoding.get("dtype", encoding.get("rasterio_dtype", array.dtype)))
    untouched = from_file or "dtype" in encoding or "rasterio_dtype" in encoding
    pending, done = (_scale_and_offset(own, array, name) for own in (attributes, encoding))
    applied = done != (1, 0) and pending in ((1, 0), done)
    scale, offset = done if applied else pending
    by_hand = False
    if not (applied or from_file) and pending != (1, 0) and array.dtype.kind == "f":
        trusted = untouched and (stored_type.kind == "f" or array.chunks is not None)
        applied = by_hand = not trusted and _scaled_by_hand(array, name, pending, untouched)

    unsigned = str(attributes.get("_Unsigned", encoding.get("_Unsigned"))).lower() == "true"
    modulus = 256**stored_type.itemsize if unsigned and stored_type.kind == "i" else 0
    stated, masked = _fills(attributes), _fills(encoding)
    # The reader has masked those in `encoding`, unless rounding kept it from finding them.
    stored_fills = [fill for fill in masked if not _is_plain(fill)]
    value_fills = []
    if applied and not by_hand:
        value_fills = _fills({"_FillValue": attributes.get("_FillValue")})  # written since
        stated = [fill for fill in stated if fill not in value_fills]
    if applied:
        value_fills += [fill for fill in stated if not _is_plain(fill)]
    stored_fills += stated
    default = _NETCDF_FILLS.get(stored_type.str[1:])
    if default and not (stated or masked or unsigned) and is_netcdf(encoding.get("source")):
        stored_fills.append(default)

    valid = -np.inf, np.inf
    # Else the unit may have changed since. GDAL has masked by the range, or only copied it.
    if (untouched or array.dtype.kind != "f") and not _is_from_gdal(array):
        valid = _valid_range(attributes, stored_type, modulus, scale, offset)
    return Packing(
        scale,
        offset,
        applied,
        by_hand or stored_type.kind != "f",
        modulus,
        tuple(fill + modulus if fill < 0 else fill for fill in stored_fills),
        tuple(value_fills),
        valid,
    )


def _scale_and_offset(source: Any, array: Any, name: str) -> tuple[float, float]:
    found = []
    for key, by_band, default in ("scale_factor", "scales", 1.0), ("add_offset", "offsets", 0.0):
        numbers = _numbers(source.get(key, source.get(by_band))) or [default]
        if len(set(numbers)) > 1:
            band = array.coords.get("band")
            if band is None or band.size != 1 or band.item() not in range(1, len(numbers) + 1):
                if source is array.encoding:  # they are applied, so it matters little
                    return 1.0, 0.0
                raise ValueError(f"{name} has {by_band} for several bands, but no band number")
            numbers = [numbers[int(band.item()) - 1]]
        found.append(numbers[0])
    if not np.isfinite(found).all() or found[0] == 0:
        raise ValueError(f"{name} has a scale of {found[0]} and an offset of {found[1]}")
    return found[0], found[1]


def _scaled_by_hand(array: Any, name: str, packed: tuple[float, float], untouched: bool) -> bool:
    """Stored numbers are whole, and values are whole steps from the offset."""
    scale, offset = packed
    if array.chunks is None:
        part = [slice(None, None, 1 + size // _SAMPLE_SIDE) for size in array.shape]
    else:  # few chunks are computed
        part = [slice(size // 2, size // 2 + _SAMPLE_SIDE) for size in array.shape]
    sample = np.asarray(array[tuple(part)], float).ravel()
    sample = sample[(np.abs(sample) < _NEVER_DATA) & ~np.isin(sample, _fills(array.attrs))]
    steps = (sample - offset) / scale
    whole = np.allclose(sample, sample.round(), _SINGLE_PRECISION, _SINGLE_PRECISION)
    stepped = np.all(np.abs(steps - steps.round()) < _OFF_STEP)
    if stepped and not whole:
        return True
    if whole and (abs(scale) < 1 or not stepped or len(sample) == 0):
        return False
    was_read = _is_from_gdal(array) or isinstance(array.attrs.get("_FillValue"), np.integer)
    if was_read and not untouched:
        warn(
            f"{name} has changed since it was read, but keeps a scale_factor of {scale:g} and an "
            f"add_offset of {offset:g}, which are now applied; if you have applied them, delete "
            "them from its attrs, or else open the file with mask_and_scale=True",
            UserWarning,
        )
    return False


def _numbers(given: Any) -> list[float]:
    """Of an attribute, which may be missing, text or a list."""
    found = []
    for entry in np.ravel(np.asarray(given, object)):
        try:
            found.append(float(entry))
        except (TypeError, ValueError):
            continue
    return found


def _fills(source: Any) -> list[float]:
    return [fill for key in _FILL_NAMES for fill in _numbers(source.get(key)) if np.isfinite(fill)]


def _valid_range(
    attributes: Any, stored_type: np.dtype[Any], modulus: int, scale: float, offset: float
) -> tuple[float, float]:
    """Of the stored numbers."""
    given = [attributes.get(key) for key in ("valid_range", "valid_min", "valid_max")]
    both, low, high = map(_numbers, given)
    ends = np.array(both if len(both) == 2 else [*(low or [-np.inf])[:1], *(high or [np.inf])[:1]])
    if stored_type.kind != "f" and any(np.asarray(own).dtype.kind == "f" for own in given):
        # Against CF, many files give it in values. Whole numbers may mean either.
        unpacked = np.sort((ends - offset) / scale).round()
        ends = np.r_[ends, unpacked] if np.all(ends == ends.round()) else unpacked
    else:
        ends = np.where(ends < 0, ends + modulus, ends)
    return float(ends.min()), float(ends.max())


def _is_from_gdal(array: Any) -> bool:
    return "rasterio_dtype" in array.encoding or "AREA_OR_POINT" in array.attrs


def _is_plain(fill: float) -> bool:
    return fill % 1 == 0 and abs(fill) < _PLAIN_FILL


def _is_fill(numbers: Array, fill: float) -> Any:
    if abs(fill) >= _HUGE_FILL:
        return numbers / fill > 0.5
    return np.abs(numbers - fill) <= (0 if _is_plain(fill) else _SIX_DIGITS * abs(fill))
