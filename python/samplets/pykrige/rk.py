"""Regression kriging: the extra ``sklearn``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from samplets._inputs import Array, as_array
from samplets.pykrige._learning import kriging_options, one_each, require_model, summed
from samplets.pykrige.compat import Krige

# isort: split
from sklearn.metrics import r2_score  # after compat, whose error names the extra
from sklearn.svm import SVR

__all__ = ["Krige", "RegressionKriging"]


class RegressionKriging:
    """A regression on predictors, plus its kriged residuals.

    Arguments that are not listed are as for `Krige`.

    Parameters
    ----------
    regression_model : regressor of scikit-learn, optional
        It is fitted in place, and may be a pipeline. The default is a new ``SVR()``.

    Attributes
    ----------
    krige : Krige
        The model of the residuals.

    Examples
    --------
    >>> from samplets.pykrige.rk import RegressionKriging
    >>> from sklearn.linear_model import LinearRegression
    >>> rng = np.random.default_rng(0)
    >>> p, x = rng.random((300, 1)), rng.random((300, 2))
    >>> y = 2 * p[:, 0] + np.sin(5 * x[:, 0])
    >>> model = RegressionKriging(LinearRegression()).fit(p[:200], x[:200], y[:200])
    >>> model.score(p[200:], x[200:], y[200:]) > 0.95
    True
    """

    def __init__(
        self,
        regression_model: Any = None,
        method: str = "ordinary",
        variogram_model: Any = "linear",
        n_closest_points: int | None = 10,
        nlags: int = 6,
        weight: bool = False,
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
        self.regression_model = SVR() if regression_model is None else regression_model
        require_model(self.regression_model, "regressor", "regression_model")
        self.n_closest_points = n_closest_points
        self.krige = Krige(**kriging_options(locals()))

    def fit(self, p: Any, x: ArrayLike, y: ArrayLike) -> RegressionKriging:
        """Fits the regression and then its residuals, and returns this object.

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        y : array_like of shape (n,)
            The values.
        """
        values = one_each(as_array(y, "y"))
        self.regression_model.fit(p, values)
        self.krige.fit(x, values - self.regression_model.predict(p))
        return self

    def predict(self, p: Any, x: ArrayLike, **kwargs: Any) -> Array:
        """The regression plus the kriged residual, of shape (n,).

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        **kwargs
            For `Krige.execute`.
        """
        return summed(self.regression_model.predict(p), self.krige_residual(x, **kwargs))

    def krige_residual(self, x: ArrayLike, **kwargs: Any) -> Array:
        """The kriged residual alone, of shape (n,).

        Parameters
        ----------
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        **kwargs
            For `Krige.execute`.
        """
        return self.krige.predict(x, **kwargs)

    def score(
        self,
        p: Any,
        x: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        **kwargs: Any,
    ) -> float:
        """R², the share of the variance of `y` that `predict` explains.

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        y : array_like of shape (n,)
            The true values.
        sample_weight : array_like of shape (n,), optional
            How much each counts.
        **kwargs
            For `Krige.execute`.
        """
        return float(r2_score(y, self.predict(p, x, **kwargs), sample_weight=sample_weight))
