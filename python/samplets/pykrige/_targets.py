"""The three styles in which `execute` is told its points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from samplets import _core
from samplets._inputs import Array, as_array


class Targets:
    """A grid's last axis is x."""

    def __init__(self, style: str, coordinates: list[Any], mask: Any) -> None:
        if style not in ("grid", "points", "masked"):
            raise ValueError(f"style must be 'grid', 'points' or 'masked', got {style!r}")
        names = "xpoints", "ypoints", "zpoints"
        axes = [as_array(c, name).ravel() for c, name in zip(coordinates, names, strict=False)]
        self._is_grid = style != "points"
        self._shape = tuple(map(len, axes[::-1])) if self._is_grid else (len(axes[0]),)
        if not self._is_grid and len(set(map(len, axes))) > 1:
            raise ValueError("with the style 'points', each coordinate must have the same length")
        remedy = "take fewer cells; the styles 'grid' and 'masked' take axes, not a meshgrid"
        _core.require_memory(40.0 * len(axes) * math.prod(self._shape), "the grid", remedy)
        self._mask = None
        if style == "masked":
            if mask is None:
                raise OSError("the style 'masked' needs a boolean mask")
            self._mask = self._arranged(np.asarray(mask, bool), "mask")
        if self._is_grid:
            axes = list(np.meshgrid(*axes[::-1], indexing="ij", copy=False)[::-1])
        self.points = np.column_stack([self._unmasked(axis) for axis in axes])

    def _arranged(self, array: Any, name: str) -> Any:
        if self._shape not in (array.shape, array.shape[::-1]):
            raise ValueError(f"{name} must have shape {self._shape}, got {array.shape}")
        return array if array.shape == self._shape else array.T

    def _unmasked(self, array: Array) -> Array:
        return array.ravel() if self._mask is None else array[~self._mask]

    def of(self, given: Any, name: str) -> Array:
        """The entries at `points` of an array in the shape of the result."""
        array = as_array(given, name, masked_as_nan=True)
        return self._unmasked(self._arranged(array if self._is_grid else array.ravel(), name))

    def shaped(self, values: Array, as_masked: bool) -> Any:
        if self._mask is None:
            whole = values.reshape(self._shape)
            return np.ma.array(whole, mask=np.zeros(self._shape, bool)) if as_masked else whole
        whole = np.zeros(self._shape)
        whole[~self._mask] = values
        return np.ma.array(whole, mask=self._mask.copy())
