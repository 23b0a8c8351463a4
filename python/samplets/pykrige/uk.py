"""Universal kriging in two dimensions."""

from typing import Any

from numpy.typing import ArrayLike

from samplets.pykrige._anisotropy import Planar
from samplets.pykrige._drift import Universal


class UniversalKriging(Planar, Universal):
    """`OrdinaryKriging` with a drift. `drift_terms` lists any of these:

    - "regional_linear": a plane;
    - "point_log": -strength · log(distance), for each row (x, y, strength) of `point_drift`;
    - "external_Z": the grid `external_drift`, of shape (y, x), interpolated bilinearly;
    - "specified": the arrays in `specified_drift`, which `execute` then needs at its points;
    - "functional": the functions in `functional_drift`, of the adjusted x and y.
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
        """The kriged values and their variances, as in `OrdinaryKriging.execute`."""
        specified = self._specified(specified_drift_arrays)
        return self._execute(style, [xpoints, ypoints], mask, backend, None, specified)
