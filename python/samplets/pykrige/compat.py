"""The kriging classes as a regressor of scikit-learn: the extra ``sklearn``."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from samplets._inputs import Array, as_array, require_choice
from samplets.pykrige.ok import OrdinaryKriging
from samplets.pykrige.ok3d import OrdinaryKriging3D
from samplets.pykrige.uk import UniversalKriging
from samplets.pykrige.uk3d import UniversalKriging3D

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import NotFittedError
except ImportError as error:
    raise ImportError(
        "compat, rk and ck of samplets.pykrige need scikit-learn: install the extra [sklearn]"
    ) from error

__all__ = ["Krige"]

_METHODS: dict[str, Any] = {
    "ordinary": OrdinaryKriging,
    "universal": UniversalKriging,
    "ordinary3d": OrdinaryKriging3D,
    "universal3d": UniversalKriging3D,
}


class Krige(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Ordinary or universal kriging as a regressor, for searches and cross-validation.

    An option that the chosen method does not have is ignored.

    Arguments that are not listed are as for `OrdinaryKriging` and `UniversalKriging`.

    Parameters
    ----------
    method : {"ordinary", "universal", "ordinary3d", "universal3d"}
        The kriging class.
    n_closest_points : int or None
        Ordinary kriging takes this many neighbours of each target. None takes all points, which is
        more accurate. Universal kriging always does.
    anisotropy_scaling : sequence of float
        The stretch of y and, in three dimensions, that of z.
    anisotropy_angle : sequence of float
        In degrees: one angle or, in three dimensions, those about x, y and z.
    ext_drift_grid : tuple
        Its ``external_drift``, ``external_drift_x`` and ``external_drift_y``.

    Attributes
    ----------
    model
        The kriging object, or None before `fit`.

    Examples
    --------
    >>> from samplets.pykrige.compat import Krige
    >>> from sklearn.model_selection import GridSearchCV
    >>> x = np.random.default_rng(0).random((90, 2))
    >>> search = GridSearchCV(Krige(), {"n_closest_points": [2, 20]}, cv=3)
    >>> search.fit(x, np.sin(5 * x[:, 0]) + x[:, 1]).best_params_
    {'n_closest_points': 20}
    """

    def __init__(
        self,
        method: str = "ordinary",
        variogram_model: Any = "linear",
        nlags: int = 6,
        weight: bool = False,
        n_closest_points: int | None = 10,
        verbose: bool = False,
        exact_values: bool = True,
        pseudo_inv: bool = False,
        pseudo_inv_type: str = "pinv",
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        anisotropy_scaling: Sequence[float] = (1.0, 1.0),
        anisotropy_angle: Sequence[float] = (0.0, 0.0, 0.0),
        enable_statistics: bool = False,
        coordinates_type: str = "euclidean",
        drift_terms: list[str] | None = None,
        point_drift: Any = None,
        ext_drift_grid: Sequence[Any] = (None, None, None),
        functional_drift: Any = None,
    ) -> None:
        require_choice(method, tuple(_METHODS), "method")
        self.method, self.n_closest_points, self.verbose = method, n_closest_points, verbose
        self.variogram_model, self.nlags, self.weight = variogram_model, nlags, weight
        self.variogram_parameters = variogram_parameters
        self.variogram_function = variogram_function
        self.exact_values, self.enable_statistics = exact_values, enable_statistics
        self.pseudo_inv, self.pseudo_inv_type = pseudo_inv, pseudo_inv_type
        self.anisotropy_scaling, self.anisotropy_angle = anisotropy_scaling, anisotropy_angle
        self.coordinates_type = coordinates_type
        self.drift_terms, self.functional_drift = drift_terms, functional_drift
        self.point_drift, self.ext_drift_grid = point_drift, ext_drift_grid
        self.model: Any = None

    def fit(self, x: ArrayLike, y: ArrayLike, *args: Any, **kwargs: Any) -> Krige:
        """Builds `model`, and returns this object.

        Parameters
        ----------
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        y : array_like of shape (n,)
            The values.
        *args, **kwargs
            Ignored, as in PyKrige.
        """
        require_choice(self.method, tuple(_METHODS), "method")
        axes, kind = self._axes(x), _METHODS[self.method]
        scalings, angles = ([""], [""]) if len(axes) == 2 else (["_y", "_z"], ["_x", "_y", "_z"])
        options = self.get_params(deep=False)
        for name, prefix, suffixes in (
            ("anisotropy_scaling", "anisotropy_scaling", scalings),
            ("anisotropy_angle", "anisotropy_angle", angles),
            ("ext_drift_grid", "external_drift", ["", "_x", "_y"]),
        ):
            entries = options.pop(name)
            if not hasattr(entries, "__len__") or len(entries) < len(suffixes):
                raise ValueError(f"{name} must be a sequence of {len(suffixes)}, got {entries!r}")
            options.update({prefix + suffix: entries[i] for i, suffix in enumerate(suffixes)})
        taken = options.keys() & inspect.signature(kind).parameters
        self.model = kind(*axes, y, **{name: options[name] for name in taken})
        return self

    def predict(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """The kriged values, of shape (m,).

        Parameters
        ----------
        x : array_like of shape (m, 2) or (m, 3)
            The targets.
        *args, **kwargs
            For `execute`.
        """
        points = dict(zip(("xpoints", "ypoints", "zpoints"), self._axes(x), strict=False))
        return self.execute(points, *args, **kwargs)[0]

    def execute(self, points: dict[str, Any], *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """The kriged values and their variances.

        Parameters
        ----------
        points : dict
            The coordinates "xpoints", "ypoints" and, in three dimensions, "zpoints".
        *args
            Ignored, as in PyKrige.
        **kwargs
            For the ``execute`` of `model`. The style is "points" unless one is given.
        """
        if self.model is None:
            raise NotFittedError("there is no kriging model yet: call fit first")
        defaults: dict[str, Any] = {"style": "points", "backend": "loop"}
        if isinstance(self.model, OrdinaryKriging | OrdinaryKriging3D):
            defaults["n_closest_points"] = self.n_closest_points
        return self.model.execute(**(defaults | points | kwargs))

    def __sklearn_is_fitted__(self) -> bool:
        return self.model is not None

    def _axes(self, x: ArrayLike) -> list[Array]:
        points, d = as_array(x, "x"), 3 if self.method.endswith("3d") else 2
        if points.shape[1:] != (d,):
            raise ValueError(
                f"with the method {self.method!r}, x must have shape (n, {d}), got {points.shape}"
            )
        return list(points.T)
