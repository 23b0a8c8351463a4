"""The drift terms of universal kriging."""

from __future__ import annotations

from typing import Any

import numpy as np

from samplets._errors import warn
from samplets._inputs import Array, as_array
from samplets._interpolation.fills import find_fills, warn_of_fills
from samplets.pykrige._kriging import Kriging


class Universal(Kriging):
    UNBIAS = True

    external_Z_drift = False
    point_log_drift = False

    def _set_drift(self, terms: list[str], specified: Any, functional: Any) -> None:
        known = ["regional_linear", "specified", "functional"]
        known += ["external_Z", "point_log"] if self._points.shape[1] == 2 else []
        if unknown := [term for term in terms if term not in known and not isinstance(terms, str)]:
            warn(f"the drift term {unknown[0]!r} is none of {known}, and is ignored", UserWarning)
        self.regional_linear_drift = "regional_linear" in terms
        self.specified_drift, self.functional_drift = "specified" in terms, "functional" in terms
        if self.specified_drift:
            given = _listed(specified, "specified_drift")
            arrays = [as_array(array, "specified_drift").copy() for array in given]
            if any(array.size != len(self._points) for array in arrays):
                raise ValueError("each array of specified_drift must have a value for each point")
            warn_of_fills(
                find_fills(np.column_stack([a.ravel() for a in arrays]), "specified_drift")
            )
            self.specified_drift_data_arrays = arrays
        if self.functional_drift:
            self.functional_drift_terms = _listed(functional, "functional_drift")

    def _set_point_log(self, wells: Any) -> None:
        if wells is None:
            raise ValueError("the 'point_log' drift needs point_drift")
        self._wells = np.atleast_2d(np.squeeze(as_array(wells, "point_drift"))).copy()
        if self._wells.ndim != 2 or self._wells.shape[1] != 3:
            raise ValueError("point_drift must have a row of x, y and strength for each term")
        self.point_log_drift = True

    @property
    def point_log_array(self) -> Array:
        return np.c_[self._adjusted(self._wells[:, :2]), self._wells[:, 2]]

    def _set_external(self, grid: Any, xs: Any, ys: Any) -> None:
        if grid is None or xs is None or ys is None:
            raise ValueError("the 'external_Z' drift needs external_drift, and its x and y")
        self.external_Z_array_x = as_array(xs, "external_drift_x").flatten()
        self.external_Z_array_y = as_array(ys, "external_drift_y").flatten()
        shape = len(self.external_Z_array_y), len(self.external_Z_array_x)
        array = as_array(grid, "external_drift", masked_as_nan=True)
        if shape not in (array.shape, array.shape[::-1]):
            raise ValueError(f"external_drift must have shape {shape}, got {array.shape}")
        self.external_Z_array = (array if array.shape == shape else array.T).copy()
        self.external_Z_drift, self.z_scalars = True, self._external(self._points)
        warn_of_fills(
            find_fills(array.reshape(-1, 1), "the flattened external_drift"), "set it to NaN"
        )

    def _external(self, x: Array) -> Array:
        from scipy.interpolate import RegularGridInterpolator  # slow to import

        axes = self.external_Z_array_y, self.external_Z_array_x
        found = RegularGridInterpolator(axes, self.external_Z_array, bounds_error=False)(x[:, ::-1])
        if np.isnan(found).any():
            raise ValueError(f"external_drift does not cover the point {x[np.isnan(found)][0]}")
        return found

    def _trend(self) -> tuple[int, list[Any]]:
        given = self.specified_drift_data_arrays if self.specified_drift else []
        return int(self.regional_linear_drift), [as_array(a, "specified_drift") for a in given]

    def _covariates(self, x: Array, specified: list[Array]) -> Array:
        if self.specified_drift and len(specified) != len(self.specified_drift_data_arrays):
            raise ValueError(
                f"specified_drift_arrays must have {len(self.specified_drift_data_arrays)} arrays, "
                f"as specified_drift had, got {len(specified)}"
            )
        columns, adjusted = [self._external(x)] if self.external_Z_drift else [], self._adjusted(x)
        for *well, strength in self.point_log_array if self.point_log_drift else ():
            distances = np.linalg.norm(adjusted - well, axis=1)
            logs = np.log(distances, out=np.full(len(x), -100.0), where=distances > 0)
            columns.append(-strength * logs)
        columns += [array.ravel() for array in specified]
        for function in self.functional_drift_terms if self.functional_drift else ():
            columns.append(np.broadcast_to(function(*adjusted.T), len(x)))
        return np.column_stack([np.empty((len(x), 0)), *columns])

    def _specified(self, arrays: Any) -> list[Any]:
        if self.specified_drift:
            return _listed(arrays, "specified_drift_arrays")
        if arrays is not None and len(arrays) > 0:
            warn("specified_drift_arrays are ignored without the 'specified' drift", RuntimeWarning)
        return []


def _listed(given: Any, name: str) -> list[Any]:
    if given is not None and not isinstance(given, list):
        raise TypeError(f"{name} must be a list, got {type(given).__name__}")
    if not given:
        raise ValueError(f"that drift term needs at least one entry in {name}")
    return list(given)
