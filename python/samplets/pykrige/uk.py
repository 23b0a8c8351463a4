"""Universal kriging in two dimensions."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Planar
from samplets.pykrige._drift import Universal


class UniversalKriging(Planar, Universal):
    """`OrdinaryKriging` with a drift.

    Arguments that are not listed are as for `OrdinaryKriging`.

    Parameters
    ----------
    x, y, z : array_like of shape (n,)
        The points' coordinates, and the values.
    drift_terms : list of str, optional
        Any of "regional_linear", which is a plane, "point_log", "external_Z", "specified" and
        "functional".
    point_drift : array_like of shape (k, 3), optional
        For "point_log": each row (x, y, strength) gives the term -strength · log(distance).
    external_drift, external_drift_x, external_drift_y : array_like, optional
        For "external_Z": a grid of shape (len(y), len(x)), and its axes. It is interpolated
        bilinearly.
    specified_drift : list of arrays of shape (n,), optional
        For "specified": covariates at the data. `execute` then needs them at its points.
    functional_drift : list of callables, optional
        For "functional": functions of the coordinates, after those were turned and stretched.

    Examples
    --------
    >>> from samplets.pykrige import UniversalKriging
    >>> x, y = np.random.default_rng(0).random((2, 20))
    >>> uk = UniversalKriging(x, y, x + 2 * y, "linear", [1, 0], drift_terms=["regional_linear"])
    >>> uk.execute("points", [3.0], [4.0])[0].round(4).tolist()
    [11.0]
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        variogram_model: Any = "linear",
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling: float = 1.0,
        anisotropy_angle: float = 0.0,
        drift_terms: list[str] | None = None,
        point_drift: Any = None,
        external_drift: Any = None,
        external_drift_x: Any = None,
        external_drift_y: Any = None,
        specified_drift: Any = None,
        functional_drift: Any = None,
        verbose: bool = False,
        enable_plotting: bool = False,
        exact_values: bool = True,
        pseudo_inv: bool = False,
        pseudo_inv_type: str = "pinv",
    ) -> None:
        self._set_data(
            [x, y, z], verbose, enable_plotting, exact_values, pseudo_inv, pseudo_inv_type
        )
        self._set_variogram(
            variogram_model,
            variogram_parameters,
            variogram_function,
            nlags,
            weight,
            [anisotropy_scaling, anisotropy_angle],
        )
        terms = [] if drift_terms is None else drift_terms
        self._set_drift(terms, specified_drift, functional_drift)
        if "external_Z" in terms:
            self._set_external(external_drift, external_drift_x, external_drift_y)
        if "point_log" in terms:
            self._set_point_log(point_drift)

    def execute(
        self,
        style: str,
        xpoints: ArrayLike,
        ypoints: ArrayLike,
        mask: Any = None,
        backend: str = "vectorized",
        specified_drift_arrays: Any = None,
    ) -> tuple[Any, Any]:
        """The kriged values and their variances.

        Arguments that are not listed are as for `OrdinaryKriging.execute`.

        Parameters
        ----------
        specified_drift_arrays : list of arrays, optional
            The covariates of the drift "specified", each in the shape of the result.
        """
        specified = self._specified(specified_drift_arrays)
        return self._execute(style, [xpoints, ypoints], mask, backend, None, specified)
