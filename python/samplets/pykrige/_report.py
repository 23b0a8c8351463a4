"""The plots, statistics and talk of the kriging classes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from samplets._inputs import Array
from samplets.pykrige._variograms import parameter_names


def _statistic(formula: Callable[[Array, Array], Any]) -> Any:
    """Of the errors and deviations, which are computed when one is first read."""
    return property(lambda self: formula(*self._statistics) if self._has_statistics else None)


def _mean_square(errors: Array, deviations: Array) -> float:
    return np.sum((errors / deviations) ** 2) / (len(errors) - 1)


class Reporting:
    verbose: bool
    enable_plotting: bool
    variogram_model: str
    variogram_function: Any
    variogram_model_parameters: Any
    _has_statistics: bool
    _experimental: Any  # the lags and the semivariance

    @property
    def lags(self) -> Array:
        return self._experimental[0]

    @property
    def semivariance(self) -> Array:
        return self._experimental[1]

    # Kitanidis' statistics of kriging each point from those before it.
    delta = _statistic(lambda errors, _: errors)
    sigma = _statistic(lambda _, deviations: deviations)
    epsilon = _statistic(np.divide)
    Q1 = _statistic(lambda errors, s: abs(np.sum(errors / s)) / (len(errors) - 1))
    Q2 = _statistic(_mean_square)
    cR = _statistic(lambda errors, s: _mean_square(errors, s) * np.exp(2 * np.log(s).mean()))

    def get_epsilon_residuals(self) -> Any:
        """Each point's error over its deviation, when it is kriged from those before it."""
        return self.epsilon

    def get_statistics(self) -> tuple[Any, Any, Any]:
        """Q1, Q2 and cR. A good model has them near 0, near 1, and small."""
        return self.Q1, self.Q2, self.cR

    def print_statistics(self) -> None:
        for name, value in zip(("Q1", "Q2", "cR"), self.get_statistics(), strict=True):
            print(name, "=", value)

    def get_variogram_points(self) -> tuple[Array, Array]:
        """The lags, and the model at them."""
        return self.lags, self.variogram_function(self.variogram_model_parameters, self.lags)

    def switch_verbose(self) -> None:
        self.verbose = not self.verbose

    def switch_plotting(self) -> None:
        self.enable_plotting = not self.enable_plotting

    def display_variogram_model(self) -> None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
        ax.plot(self.lags, self.semivariance, "o", *self.get_variogram_points(), "k")
        ax.set(xlabel="lag", ylabel="semivariance")
        plt.show()

    def plot_epsilon_residuals(self) -> None:
        import matplotlib.pyplot as plt

        if self.epsilon is None:
            raise ValueError("there are no residuals without enable_statistics=True")
        ax = plt.subplots()[1]
        ax.plot(self.epsilon, "k.")
        ax.axhline(0)
        ax.set(xlabel="point", ylabel="standardised residual")
        plt.show()

    def _announce(self) -> None:
        if self.verbose:
            print(f"Using the {self.variogram_model!r} variogram model")
            names = (
                () if self.variogram_model == "custom" else parameter_names(self.variogram_model)
            )
            for name, value in zip(names, self.variogram_model_parameters, strict=False):
                print(f"{name}: {value}")
        if self.enable_plotting:
            self.display_variogram_model()
