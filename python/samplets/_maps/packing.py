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
    stored_range: tuple[float, float]
    value_range: tuple[float, float]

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
            for numbers, fills, (low, high) in (
                (stored, self.stored_fills, self.stored_range),
                (values, self.value_fills, self.value_range),
            ):
                gaps |= (numbers < low) | (numbers > high)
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

    stored_range = value_range = -np.inf, np.inf
    if untouched or array.dtype.kind != "f":  # else the unit may have changed since
        low, high, in_floats = _valid_range(attributes)
        if in_floats and stored_type.kind != "f" and (scale, offset) != (1, 0):
            value_range = low - abs(scale) / 2, high + abs(scale) / 2  # against CF, but common
        else:
            low, high = (end + modulus if end < 0 else end for end in (low, high))
            stored_range = low, high
    return Packing(
        scale,
        offset,
        applied,
        by_hand or stored_type.kind != "f",
        modulus,
        tuple(fill + modulus if fill < 0 else fill for fill in stored_fills),
        tuple(value_fills),
        stored_range,
        value_range,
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
    was_read = "AREA_OR_POINT" in array.attrs or isinstance(
        array.attrs.get("_FillValue"), np.integer
    )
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


def _valid_range(attributes: Any) -> tuple[float, float, bool]:
    """And whether it is given in floats."""
    given = [attributes.get(key) for key in ("valid_range", "valid_min", "valid_max")]
    both, low, high = map(_numbers, given)
    low, high = (both[:1], both[1:]) if len(both) == 2 else (low or [-np.inf], high or [np.inf])
    return low[0], high[0], any(np.asarray(own).dtype.kind == "f" for own in given)


def _is_plain(fill: float) -> bool:
    return fill % 1 == 0 and abs(fill) < _PLAIN_FILL


def _is_fill(numbers: Array, fill: float) -> Any:
    if abs(fill) >= _HUGE_FILL:
        return numbers / fill > 0.5
    return np.abs(numbers - fill) <= (0 if _is_plain(fill) else _SIX_DIGITS * abs(fill))
