"""PyKrige's conventions for a variogram: its parameters, its fit, and the kernel that it means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from samplets import _core
from samplets._inputs import Array
from samplets.kernels import Custom, Exponential, Gaussian, Kernel, Linear, Matern, Power, Spherical
from samplets.pykrige import variogram_models as models

FUNCTIONS: dict[str, Callable[[Any, Array], Array]] = {
    "linear": models.linear_variogram_model,
    "power": models.power_variogram_model,
    "gaussian": models.gaussian_variogram_model,
    "spherical": models.spherical_variogram_model,
    "exponential": models.exponential_variogram_model,
    "hole-effect": models.hole_effect_variogram_model,
}
_UNBOUNDED = {"linear": ("slope", "nugget"), "power": ("scale", "exponent", "nugget")}


def parameter_names(model: str) -> tuple[str, ...]:
    return _UNBOUNDED.get(model, ("psill", "range", "nugget"))


def parameter_list(model: str, given: Any) -> list[Any] | None:
    """With the partial sill, where the caller's list has the full one."""
    if given is None and model == "custom":
        raise ValueError("variogram parameters must be specified for a custom variogram model")
    if given is None or (model == "custom" and isinstance(given, list)):
        return _copied(given)
    if model == "custom" or not isinstance(given, list | dict):
        kinds = "a list" if model == "custom" else "a list or a dict"
        raise TypeError(f"variogram_parameters must be {kinds}, got {type(given).__name__}")
    names = parameter_names(model)
    if model not in _UNBOUNDED and (isinstance(given, list) or "sill" in given):
        names = ("sill", *names[1:])
    if isinstance(given, list) and len(given) != len(names):
        raise ValueError(f"the {model!r} variogram model takes exactly [{', '.join(names)}]")
    if isinstance(given, dict) and not all(name in given for name in names):
        other = "" if model in _UNBOUNDED else ", with either sill or psill"
        raise KeyError(f"the {model!r} variogram model requires {', '.join(names)}{other}")
    found = list(given) if isinstance(given, list) else [given[name] for name in names]
    if not np.all(np.isfinite(found)) or (names[1] == "range" and found[1] <= 0):
        raise ValueError(f"variogram_parameters must be finite, with a positive range: {given!r}")
    return [found[0] - found[2], *found[1:]] if names[0] == "sill" else found


def _copied(parameters: list[Any] | None) -> list[Any] | None:
    """Those of a custom function may be anything, such as a table of lags."""
    return parameters and [p.copy() if isinstance(p, np.ndarray | list) else p for p in parameters]


def experimental(points: Array, values: Array, nlags: int, on_sphere: bool) -> tuple[Array, Array]:
    """Equal bins from the least distance to the largest; those without a pair are left out."""
    if nlags < 1:
        raise ValueError(f"nlags must be at least 1, got {nlags}")
    least, most = _core.distance_range(points)
    if on_sphere:
        least, most = np.degrees(2 * np.arcsin(np.minimum([least / 2, most / 2], 1)))
    edges = least + (most - least) / nlags * np.arange(nlags + 1)
    edges[0], edges[-1] = least * (1 - 1e-14), most * (1 + 1e-14) + 1e-3
    classical, none = _core.VariogramEstimator.classical, np.empty(0)
    options = _core.VariogramOptions(np.unique(edges), 1, None, classical, none, 90, 1, 0, None, 0)
    kind = _core.Lags.on_sphere if on_sphere else _core.Lags.as_computed
    _, lags, semivariance, counts, _ = _core.variogram(
        points, values[:, None], options, np.empty((0, 0)), kind
    )
    return lags[counts > 0], semivariance[counts > 0]


def fitted(model: str, lags: Array, semivariance: Array, weight: bool) -> Array:
    """By a soft L1 loss. That has several minima, so start and bounds are part of the result."""
    from scipy.optimize import least_squares  # slow to import

    low, high = semivariance.min(), semivariance.max()
    if len(lags) < 2 or high == 0:
        cause = "the values do not vary" if high == 0 else "the points have too few distances"
        raise ValueError(f"no variogram can be fitted: {cause}; give variogram_parameters")
    slope = (high - low) / np.ptp(lags)
    rows: Any = {  # the start and the bounds of each parameter but the nugget
        "linear": [(slope, 0, np.inf)],
        "power": [(slope, 0, np.inf), (1.1, 0.001, 1.999)],
    }.get(model, [(high - low, 0, 10 * high), (lags.max() / 4, 0, lags.max())])
    start, *bounds = np.transpose([*rows, (low, 0, high)])
    # The weight falls from 0.9 to 0.1 between 60 and 80 % of the lags.
    weights = expit(21.972 * (0.7 - (lags - lags.min()) / np.ptp(lags)))
    factors = weights / weights.sum() if weight else 1.0

    def misfit(parameters: Array) -> Array:
        return factors * (FUNCTIONS[model](parameters, lags) - semivariance)

    return least_squares(misfit, start, bounds=bounds, loss="soft_l1").x


@dataclass(frozen=True)
class Semivariance:
    """A model with its parameters. Called with distances, it includes the nugget even at 0."""

    model: str
    function: Callable[[Any, Array], Array]
    parameters: Any
    gstools: Any

    def __call__(self, distances: Array) -> Array:
        # A custom function may jump to its nugget only beyond 0.
        least = 1e-100 if self.model == "custom" else 0.0
        found = self.function(self.parameters, np.maximum(distances, least))
        return np.broadcast_to(np.asarray(found, float), distances.shape)

    @property
    def nugget(self) -> float:
        return float(self(np.zeros(1))[0] if self.model == "custom" else self.parameters[-1])

    def kernel(self, on_sphere: bool, extent: float) -> Kernel:
        """One whose variogram this is, less the nugget, up to the distance `extent`."""
        lags = extent * np.geomspace(1e-4, 1, 50)
        rise = self(lags) - self.nugget
        if not np.all(np.isfinite(rise)):
            raise ValueError("the variogram function gives NaN or infinity")
        if np.abs(rise).max() <= 1e-14 * self.nugget:  # a pure nugget
            return 1e-20 * (self.nugget or 1) * Linear(extent)
        native = self._native()
        if native is not None:
            ours = (native([0.0]) - native([0.0], lags))[0]
            if np.abs(ours - rise).max() <= 1e-9 * (rise.max() + 1e-5 * self.nugget):
                return _OfDistance(native, True) if on_sphere else native
        nugget = self.nugget
        return _OfDistance(Custom(lambda d, _: nugget - self(d)), on_sphere)

    def _native(self) -> Kernel | None:
        """A guess, which the caller verifies."""
        p, g = self.parameters, self.gstools
        makers: dict[str, Callable[[], Kernel]] = {
            "linear": lambda: p[0] * Linear(),
            "power": lambda: p[0] * Power(p[1]),
            "gaussian": lambda: Gaussian(p[1] / 1.75 / 2**0.5, p[0]),
            "spherical": lambda: Spherical(p[1], p[0]),
            "exponential": lambda: Exponential(p[1] / 3, p[0]),
            "Gaussian": lambda: Gaussian(g.len_rescaled / 2**0.5, g.var),
            "Spherical": lambda: Spherical(g.len_rescaled, g.var),
            "Exponential": lambda: Exponential(g.len_rescaled, g.var),
            "Matern": lambda: Matern(g.nu, g.len_rescaled * 2**0.5, g.var),
        }
        try:
            return makers[self.model if g is None else type(g).__name__]()
        except (KeyError, ValueError):
            return None


class _OfDistance(Kernel):
    """A kernel on a line, applied to distances, or to arcs on the unit sphere in degrees."""

    def __init__(self, profile: Kernel, on_sphere: bool) -> None:
        self._arguments = {"profile": profile, "on_sphere": on_sphere}
        self._native = _core.of_distance(profile._native, on_sphere)
