"""What the four classes share."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import cosdg, sindg

from samplets import _core
from samplets._errors import NotPositiveDefiniteError, warn
from samplets._geometry.sphere import from_lonlat
from samplets._gp.process import GaussianProcess
from samplets._inputs import Array, as_array, as_integer
from samplets._interpolation.data import screened
from samplets._interpolation.fills import find_fills, warn_of_fills
from samplets._lazy import together
from samplets.pykrige import _variograms
from samplets.pykrige._bordered import Bordered
from samplets.pykrige._report import Reporting
from samplets.pykrige._targets import Targets
from samplets.pykrige._variograms import Semivariance

_DENSE_AT_ONCE = 3000  # points, for a model that may not be valid


class Kriging(Reporting):
    """The public attributes are PyKrige's. Changing the parameters or the values has effect."""

    eps = 1e-10
    variogram_dict: ClassVar = _variograms.FUNCTIONS

    _geographic = False
    _solved: tuple[Any, GaussianProcess | None] | None = None
    _anisotropy: ClassVar[tuple[str, ...]]  # the attributes: the scalings, and then the angles
    _backends: ClassVar[tuple[str, ...]] = ("vectorized", "loop")

    def _set_data(
        self,
        arrays: list[Any],
        verbose: bool,
        enable_plotting: bool,
        exact_values: bool,
        pseudo_inv: bool,
        pseudo_inv_type: str,
    ) -> None:
        if pseudo_inv_type not in ("pinv", "pinvh"):
            raise ValueError(f"pseudo_inv_type must be 'pinv' or 'pinvh', got {pseudo_inv_type!r}")
        if not isinstance(exact_values, bool):
            raise ValueError("exact_values has to be boolean True or False")
        self.verbose, self.enable_plotting, self.exact_values = (
            verbose,
            enable_plotting,
            exact_values,
        )
        self.pseudo_inv, self.pseudo_inv_type = bool(pseudo_inv), pseudo_inv_type
        names = ["x", "y", "z", "val"][: len(arrays)]
        arrays = together(**dict(zip(names, arrays, strict=True)))
        *axes, values = (as_array(a, n).flatten() for a, n in zip(arrays, names, strict=True))
        if len({len(values), *map(len, axes)}) > 1 or len(values) == 0:
            raise ValueError(f"{', '.join(names)} must have the same length, of at least 1")
        for name, array in zip(names, [*axes, values], strict=True):
            _core.require_finite(array[:, None], name)
        warn_of_fills(find_fills(values[:, None], names[-1]))
        self._points, self._value_name = np.column_stack(axes), "Z" if len(axes) == 2 else "VALUES"
        self._centre = (
            (self._points.min(axis=0) + self._points.max(axis=0)) / 2 * (not self._geographic)
        )
        setattr(self, self._value_name, values)
        for name, axis, centre in zip("XYZ", axes, self._centre, strict=False):
            vars(self).update({f"{name}_ORIG": axis, f"{name}CENTER": centre})

    def _set_variogram(
        self,
        model: Any,
        parameters: Any,
        function: Any,
        nlags: int,
        weight: bool,
        anisotropy: list[float],
        statistics: bool = True,
    ) -> None:
        gstools = model if hasattr(model, "pykrige_kwargs") else None
        if gstools is not None:
            self._check_gstools(gstools)
            model, parameters, function = "custom", [], gstools.pykrige_vario
            attributes = (name.replace("scaling", "anis") for name in self._anisotropy)
            anisotropy = [getattr(gstools, f"pykrige_{name}") for name in attributes]
        if not isinstance(model, str) or model not in (*self.variogram_dict, "custom"):
            raise ValueError(f"the variogram model {model!r} is not supported")
        if model == "custom" and not callable(function):
            raise ValueError("a custom variogram model needs a callable variogram_function")
        parameters = _variograms.parameter_list(model, parameters)
        if self._geographic:
            if anisotropy[0] != 1:
                warn("anisotropy is ignored with geographic coordinates", UserWarning)
            anisotropy = [1.0, 0.0]

        self.model, self.variogram_model = gstools, model
        self.variogram_function = function if model == "custom" else self.variogram_dict[model]
        for name, value in zip(self._anisotropy, anisotropy, strict=True):
            setattr(self, f"anisotropy_{name}", value)
        for name, axis in zip("XYZ", self._adjusted(self._points).T, strict=False):
            setattr(self, f"{name}_ADJUSTED", axis)
        self._nlags, self._has_statistics = as_integer(nlags, "nlags"), statistics
        for name in "_experimental", "_statistics":
            vars(self).pop(name, None)
        if parameters is None:
            parameters = _variograms.fitted(model, self.lags, self.semivariance, weight)
        self.variogram_model_parameters = parameters
        self._announce()

    def _check_gstools(self, model: Any) -> None:
        if (model.field_dim == 3) != (self._points.shape[1] == 3) or model.field_dim > 3:
            raise ValueError(f"the GSTools model has the wrong dimension, {model.field_dim}")
        if model.latlon and not self._geographic:
            raise ValueError("a GSTools model with latlon needs geographic coordinates")

    def _adjusted(self, x: Array) -> Array:
        """Turned about the centre, by each angle in its order, and then stretched."""
        given = [getattr(self, f"anisotropy_{name}") for name in self._anisotropy]
        d = x.shape[1]
        turn, planes = np.eye(d), [(0, 1)] if d == 2 else [(1, 2), (2, 0), (0, 1)]
        for (a, b), angle in zip(planes, given[d - 1 :], strict=True):
            c, s = cosdg(angle), sindg(angle)
            turn[:, [a, b]] = turn[:, [a, b]] @ [[c, -s], [s, c]]
        # Not by BLAS, whose rounding depends on the row: equal points must stay equal.
        rows = turn * [1, *given[: d - 1]]
        return sum((x[:, [a]] - self._centre[a]) * rows[a] for a in range(d)) + self._centre

    def _placed(self, x: Array) -> Array:
        return from_lonlat(*x.T) if self._geographic else self._adjusted(x)

    def _bordered(self) -> Bordered:
        semivariance = Semivariance(
            self.variogram_model,
            self.variogram_function,
            self.variogram_model_parameters,
            self.model,
        )
        values = as_array(getattr(self, self._value_name), "the values")
        return Bordered(
            self._placed(self._points), values, semivariance, self._geographic, self.eps
        )

    @cached_property
    def _experimental(self) -> tuple[Array, Array]:
        x, values = self._placed(self._points), getattr(self, self._value_name)
        return _variograms.experimental(x, values, self._nlags, self._geographic)

    @cached_property
    def _statistics(self) -> tuple[Array, Array]:
        return self._bordered().sequential()

    def _trend(self) -> tuple[int, list[Array]]:
        """The degree, and the specified drift at the data."""
        return 0, []

    def _covariates(self, x: Array, specified: list[Array]) -> Array:
        return np.empty((len(x), 0))

    def _process(self, system: Bordered, degree: int, covariates: Array) -> GaussianProcess | None:
        """None if the variogram is no valid one. It is kept while its inputs stay the same."""
        gamma, x, y = system.semivariance, system.points, system.values
        extent = 180.0 if self._geographic else float(np.linalg.norm(np.ptp(x, axis=0))) or 1.0
        key: Any = x, y.copy(), covariates, degree, gamma(extent * np.geomspace(1e-6, 1, 99))
        if self._solved is not None and all(map(np.array_equal, key, self._solved[0])):
            return self._solved[1]
        kernel, process = gamma.kernel(self._geographic, extent), None
        doubtful = isinstance(kernel, _variograms._OfDistance) and len(x) <= _DENSE_AT_ONCE
        repeated = _core.first_repeat(x, np.full(len(x), gamma.nugget)) is not None
        if gamma.nugget >= 0 and getattr(self, "UNBIAS", True) and (repeated or not doubtful):
            if repeated and self.pseudo_inv:
                _, site, counts = np.unique(x, axis=0, return_inverse=True, return_counts=True)
                y = (np.bincount(site.ravel(), y) / counts)[site.ravel()]
            try:
                with screened():
                    process = GaussianProcess(
                        x, y, kernel, gamma.nugget, degree, rtol=1e-8, covariates=covariates
                    )
            except NotPositiveDefiniteError:
                process = None
        self._solved = key, process
        return process

    def _at(
        self, x: Array, specified: list[Array], window: int | None, variances: bool = True
    ) -> tuple[Array, Array]:
        _core.require_finite(x, "the points to krige")
        system, targets, drift = self._bordered(), self._placed(x), self._covariates(x, specified)
        if window is not None and window < len(system.points):
            neighbours = system.tree().query(targets, window)[1]
            mean, variance = system.windows(targets, neighbours, self.exact_values)
            return mean, variance
        degree, known = self._trend()
        covariates = self._covariates(self._points, known)
        process = self._process(system, degree, covariates)
        if process is not None:
            try:
                return self._predicted(process, system, covariates, targets, drift, variances)
            except NotPositiveDefiniteError:
                pass
        first = 0 if getattr(self, "UNBIAS", True) else 1
        # On a line, the longest axis keeps the slope.
        axes = np.argsort(-np.ptp(system.points, axis=0))[: degree * targets.shape[1]]
        terms, at_targets = (
            np.c_[np.ones(len(at)), at[:, axes], own][:, first:]
            for at, own in ((system.points, covariates), (targets, drift))
        )
        mean, variance = system.whole(terms, targets, at_targets, self.exact_values)
        return mean, variance

    def _predicted(
        self,
        process: GaussianProcess,
        system: Bordered,
        covariates: Array,
        targets: Array,
        drift: Array,
        variances: bool,
    ) -> tuple[Array, Array]:
        found = process.predict(targets, variances, True, covariates=drift, progress=self.verbose)
        mean, variance = (found[0], found[1] ** 2) if variances else (found, np.zeros(len(found)))
        if self.exact_values:  # at a data point, its nugget belongs to the signal
            tree = system.tree()
            hits = np.flatnonzero(np.isfinite(tree.query(targets, 1, 0, 2, self.eps)[0]))
            for hit, rows in zip(hits, tree.query_ball_point(targets[hits], self.eps), strict=True):
                mean[hit], variance[hit] = system.values[rows].mean(), 0
                change = drift[hit] - covariates[rows].mean(axis=0)
                if c := len(change):
                    mean[hit] += change @ process.trend_coefficients[-c:]
                    variance[hit] = change @ process.trend_covariance[-c:, -c:] @ change
        return mean, variance

    def _execute(
        self,
        style: str,
        coordinates: list[Any],
        mask: Any,
        backend: str,
        window: int | None,
        specified: list[Any],
    ) -> tuple[Any, Any]:
        targets = Targets(style, coordinates, mask)
        if backend not in self._backends:
            raise ValueError(f"backend must be one of {self._backends}, got {backend!r}")
        if window is not None and (window := as_integer(window, "n_closest_points")) < 2:
            raise ValueError("n_closest_points has to be at least two")
        drift = [targets.of(array, "specified_drift_arrays") for array in specified]
        mean, variance = self._at(targets.points, drift, window)
        return tuple(targets.shaped(own, backend == "vectorized") for own in (mean, variance))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solved"}
