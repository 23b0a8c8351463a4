"""Universal kriging in three dimensions."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Solid
from samplets.pykrige._drift import Universal


class UniversalKriging3D(Solid, Universal):
    """`OrdinaryKriging3D` with a drift.

    Arguments that are not listed are as for `OrdinaryKriging`.

    Parameters
    ----------
    x, y, z, val : array_like of shape (n,)
        The points' coordinates, and the values.
    anisotropy_angle_x, anisotropy_angle_y, anisotropy_angle_z : float
        The axes are turned by this many degrees about x, then y, then z.
    anisotropy_scaling_y, anisotropy_scaling_z : float
        After that, y and z are stretched by these factors.
    drift_terms : list of str, optional
        Any of "regional_linear", "specified" and "functional".
    specified_drift : list of arrays of shape (n,), optional
        For "specified": covariates at the data. `execute` then needs them at its points.
    functional_drift : list of callables, optional
        For "functional": functions of the coordinates, after those were turned and stretched.

    Examples
    --------
    >>> from samplets.pykrige import UniversalKriging3D
    >>> x, y, z = np.random.default_rng(0).random((3, 20))
    >>> uk = UniversalKriging3D(x, y, z, x + z, "linear", [1, 0], drift_terms=["regional_linear"])
    >>> uk.execute("points", [3.0], [0.0], [4.0])[0].round(4).tolist()
    [7.0]
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        val: ArrayLike,
        variogram_model: Any = "linear",
        variogram_parameters: Any = None,
        variogram_function: Any = None,
        nlags: int = 6,
        weight: bool = False,
        anisotropy_scaling_y: float = 1.0,
        anisotropy_scaling_z: float = 1.0,
        anisotropy_angle_x: float = 0.0,
        anisotropy_angle_y: float = 0.0,
        anisotropy_angle_z: float = 0.0,
        drift_terms: list[str] | None = None,
        specified_drift: Any = None,
        functional_drift: Any = None,
        verbose: bool = False,
        enable_plotting: bool = False,
        exact_values: bool = True,
        pseudo_inv: bool = False,
        pseudo_inv_type: str = "pinv",
    ) -> None:
        self._set_data(
            [x, y, z, val], verbose, enable_plotting, exact_values, pseudo_inv, pseudo_inv_type
        )
        self._set_variogram(
            variogram_model,
            variogram_parameters,
            variogram_function,
            nlags,
            weight,
            [
                anisotropy_scaling_y,
                anisotropy_scaling_z,
                anisotropy_angle_x,
                anisotropy_angle_y,
                anisotropy_angle_z,
            ],
        )
        self._set_drift(
            [] if drift_terms is None else drift_terms, specified_drift, functional_drift
        )

    def execute(
        self,
        style: str,
        xpoints: ArrayLike,
        ypoints: ArrayLike,
        zpoints: ArrayLike,
        mask: Any = None,
        backend: str = "vectorized",
        specified_drift_arrays: Any = None,
    ) -> tuple[Any, Any]:
        """The kriged values and their variances. A grid's axes are z, y and x.

        Arguments that are not listed are as for `OrdinaryKriging.execute`, but there is no backend
        "C".

        Parameters
        ----------
        xpoints, ypoints, zpoints : array_like
            The targets' coordinates.
        specified_drift_arrays : list of arrays, optional
            The covariates of the drift "specified", each in the shape of the result.
        """
        specified = self._specified(specified_drift_arrays)
        return self._execute(style, [xpoints, ypoints, zpoints], mask, backend, None, specified)
