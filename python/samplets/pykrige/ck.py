"""Classification kriging: the extra ``sklearn``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import helmert
from scipy.special import softmax

from samplets._inputs import Array, as_array
from samplets.pykrige._learning import kriging_options, one_each, require_model, summed
from samplets.pykrige.compat import Krige

# isort: split
from sklearn.calibration import CalibratedClassifierCV  # after compat, whose error names the extra
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score
from sklearn.svm import SVC

__all__ = [
    "ClassificationKriging",
    "Krige",
    "closure",
    "ilr_transformation",
    "inverse_ilr_transformation",
]


class ClassificationKriging:
    """A classifier whose probabilities are corrected by kriging their residuals.

    The residuals are those of the isometric log-ratios, so c classes take c - 1 kriging models.

    Arguments that are not listed are as for `Krige`.

    Parameters
    ----------
    classification_model : classifier of scikit-learn, optional
        It needs ``predict_proba``, is fitted in place, and may be a pipeline. The default is a new
        ``SVC()`` with calibrated probabilities.

    Attributes
    ----------
    classes_ : ndarray of shape (c,)
        The labels that `fit` saw, sorted.
    krige : list of Krige
        The models of the residuals.

    Examples
    --------
    >>> from samplets.pykrige.ck import ClassificationKriging
    >>> from sklearn.linear_model import LogisticRegression
    >>> rng = np.random.default_rng(0)
    >>> p, x = rng.random((200, 1)), rng.random((200, 2))
    >>> soil = np.where(x[:, 0] + 0.2 * p[:, 0] < 0.6, "clay", "sand")
    >>> model = ClassificationKriging(LogisticRegression()).fit(p, x, soil)
    >>> model.classes_[model.predict([[0.5], [0.5]], [[0.1, 0.5], [0.9, 0.5]])].tolist()
    ['clay', 'sand']
    """

    def __init__(
        self,
        classification_model: Any = None,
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
        if classification_model is None:
            classification_model = CalibratedClassifierCV(SVC(), ensemble=False)
        require_model(classification_model, "classifier", "classification_model")
        self.classification_model, self.n_closest_points = classification_model, n_closest_points
        self._options = kriging_options(locals())
        self.krige: list[Krige] = []

    def fit(self, p: Any, x: ArrayLike, y: ArrayLike) -> ClassificationKriging:
        """Fits the classifier and then its residuals, and returns this object.

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        y : array_like of shape (n,) or (n, 1)
            The labels, of at least two classes.
        """
        labels, self.krige = one_each(y), []
        if len(np.unique(labels)) < 2:
            raise ValueError("y must have at least two classes")
        self.classes_ = self.classification_model.fit(p, labels).classes_
        observed = (labels[:, None] == self.classes_).astype(float)
        residuals = ilr_transformation(observed) - self._log_ratios(p)
        self.krige = [Krige(**self._options).fit(x, column) for column in residuals.T]
        return self

    def predict(self, p: Any, x: ArrayLike, **kwargs: Any) -> NDArray[np.intp]:
        """The likeliest class at each point. As in PyKrige, it is given as its place in `classes_`.

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        **kwargs
            For `Krige.execute`.
        """
        residuals = self.krige_residual(x, **kwargs)
        return inverse_ilr_transformation(summed(self._log_ratios(p), residuals)).argmax(axis=1)

    def krige_residual(self, x: ArrayLike, **kwargs: Any) -> Array:
        """The kriged residuals of the log-ratios, of shape (n, c - 1).

        Parameters
        ----------
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        **kwargs
            For `Krige.execute`.
        """
        if not self.krige:
            raise NotFittedError("there is no kriging model yet: call fit first")
        return np.column_stack([model.predict(x, **kwargs) for model in self.krige])

    def score(
        self,
        p: Any,
        x: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        **kwargs: Any,
    ) -> float:
        """The share of the points whose class is predicted correctly.

        Parameters
        ----------
        p : array_like of shape (n, k)
            The predictors, in any form that the model takes.
        x : array_like of shape (n, 2) or (n, 3)
            The points.
        y : array_like of shape (n,) or (n, 1)
            The true labels.
        sample_weight : array_like of shape (n,), optional
            How much each counts.
        **kwargs
            For `Krige.execute`.
        """
        places = self.predict(p, x, **kwargs)
        labels = self.classes_[places]
        return float(accuracy_score(one_each(y), labels, sample_weight=sample_weight))

    def _log_ratios(self, p: Any) -> Array:
        return ilr_transformation(self.classification_model.predict_proba(p))


def closure(data: ArrayLike, k: float = 1.0) -> Array:
    """Scales each row to a given sum.

    Parameters
    ----------
    data : array_like of shape (n, c)
        The parts of a whole in each row.
    k : float
        The sum.

    Examples
    --------
    >>> from samplets.pykrige.ck import closure
    >>> closure([[1, 3]], 100).tolist()
    [[25.0, 75.0]]
    """
    parts = _rows(data)
    sums = parts.sum(axis=1, keepdims=True)
    if not sums.all():
        raise ValueError(f"row {np.argmin(sums != 0)} of data sums to 0, and cannot be scaled")
    return parts * (k / sums)


def ilr_transformation(data: ArrayLike) -> Array:
    """The isometric log-ratios of compositions in Helmert's basis, of shape (n, c - 1).

    Parameters
    ----------
    data : array_like of shape (n, c)
        The parts of a whole in each row. Those below 2.2e-16 are raised to that.

    Examples
    --------
    >>> from samplets.pykrige.ck import ilr_transformation
    >>> ilr_transformation([[0.2, 0.8]]).round(3).tolist()
    [[0.98]]
    """
    logarithms = np.log(_rows(data).clip(np.finfo(float).eps))
    return logarithms @ _basis(logarithms.shape[1]).T


def inverse_ilr_transformation(data: ArrayLike) -> Array:
    """The compositions with these isometric log-ratios, of shape (n, c). Each sums to 1.

    Parameters
    ----------
    data : array_like of shape (n, c - 1)
        As from `ilr_transformation`.

    Examples
    --------
    >>> from samplets.pykrige.ck import inverse_ilr_transformation
    >>> inverse_ilr_transformation([[0.98]]).round(3).tolist()
    [[0.2, 0.8]]
    """
    ratios = _rows(data)
    return softmax(ratios @ _basis(ratios.shape[1] + 1), axis=1)


def _basis(parts: int) -> Array:
    """Row i sets part i + 1 against all before it."""
    return -helmert(parts)


def _rows(data: ArrayLike) -> Array:
    array = as_array(data, "data")
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(f"data must have a row for each composition, got shape {array.shape}")
    return array
