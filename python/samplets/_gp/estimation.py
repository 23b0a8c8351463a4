"""Estimates of a kernel's parameters and of the noise, and the report of how they were found."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from samplets import _core
from samplets._display import Html, card, facts, table
from samplets._info import Report
from samplets._inputs import Array, as_span, require_choice
from samplets._object import State
from samplets._progress import run

Names: TypeAlias = str | Iterable[str] | None
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

_LIMITS = _core.SearchLimits()


@dataclass(frozen=True)
class Candidate(Report):
    """One of the models that `GaussianProcess.fit` compared when it chose a kernel.

    Attributes
    ----------
    model : str
        A description of its kernel.
    degree : int
        The degree of its trend.
    n_parameters : int
        The number of its parameters, with those of the trend.
    log_likelihood : float
        Its log-likelihood. Except in a small survey, this comes from a cheap approximation, and in
        a large one from a sample of the sites.
    bic : float
        The Bayesian information criterion, which weighs the fit against the number of parameters.
        The least wins.

    Examples
    --------
    >>> x = np.linspace(0, 1, 60)
    >>> y = np.sin(9 * x) + 0.1 * np.random.default_rng(0).standard_normal(60)
    >>> best, second, *others = samplets.GaussianProcess.fit(x, y).estimation.candidates
    >>> best.bic <= second.bic
    True
    """

    model: str
    degree: int
    n_parameters: int
    log_likelihood: float
    bic: float


@dataclass(frozen=True)
class Estimation(Report):
    """How `GaussianProcess.fit` found its parameters. It is the model's `estimation`.

    ``print`` shows it as a table. Its fields can be read as attributes or as keys.

    Attributes
    ----------
    likelihood : str
        The likelihood that was maximised. It is "exact", or for many points "vecchia", an
        approximation that is validated against the true one. It is "none" if the values do not
        vary, so that nothing was estimated.
    neighbours : int
        With "vecchia", the number of earlier points on which each block of points is conditioned.
        They are the most correlated ones.
    log_likelihood : float
        The log-likelihood at the estimates. With "vecchia" it is corrected by the validation, and
        with "none" it is NaN.
    evaluations : int
        How often any likelihood was evaluated.
    converged : bool
        Whether a maximum was reached and validated. If not, `fit` warned and said why.
    method : str
        "ml" for maximum likelihood, or "reml" for the restricted one, which an intrinsic kernel
        always takes.
    nugget : float or None
        The part of the noise that was estimated. It is None in old files that do not tell.
    standard_errors : dict
        The standard error of each parameter, by its name and in its units, from Fisher's
        information. A parameter that is fixed or on a bound has none. It is infinite for one of
        which the data tell nothing.
    candidates : tuple of Candidate
        If no kernel was given, the models that were compared, the best first.

    Examples
    --------
    >>> from samplets.kernels import Matern
    >>> x = np.linspace(0, 1, 60)
    >>> y = np.sin(9 * x) + 0.1 * np.random.default_rng(0).standard_normal(60)
    >>> report = samplets.GaussianProcess.fit(x, y, Matern(), degree=0).estimation
    >>> report.converged, sorted(report.standard_errors)
    (True, ['length_scale', 'noise', 'variance'])
    """

    likelihood: str
    neighbours: int
    log_likelihood: float
    evaluations: int
    converged: bool
    method: str = "ml"
    nugget: float | None = None
    standard_errors: dict[str, float] = field(default_factory=dict, hash=False)
    candidates: tuple[Candidate, ...] = ()

    def __setstate__(self, state: State) -> None:
        vars(self).update(Estimation(**state))  # older pickles lack fields

    def __str__(self) -> str:
        lines = [
            f"{self.method.upper()} with the {self.likelihood} likelihood: "
            f"{self.log_likelihood:.2f}, {'converged' if self.converged else 'not converged'}",
            *(f"  {name:<22} ± {error:.3g}" for name, error in self.standard_errors.items()),
        ]
        if self.candidates:
            lines.append(f"{'model':<44} degree  parameters  BIC above the best")
        for c in self.candidates:
            above = c.bic - self.candidates[0].bic
            lines.append(f"{c.model:<44} {c.degree:6} {c.n_parameters:11} {above:19.1f}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return card("Estimation", *self._tables())

    def _tables(self) -> list[Html]:
        outcome = {
            "method": f"{self.method.upper()} with the {self.likelihood} likelihood",
            "log-likelihood": f"{self.log_likelihood:.2f}",
            "converged": "yes" if self.converged else "no",
        }
        if self.likelihood == "none":
            outcome = {"method": "none, since the values do not vary"}
        tables = [facts(outcome)]
        if errors := [(name, f"{error:.3g}") for name, error in self.standard_errors.items()]:
            tables.append(table(["parameter", "standard error"], errors))
        if self.candidates:
            best = self.candidates[0].bic
            rows = [
                (c.model, str(c.degree), str(c.n_parameters), f"{c.bic - best:.1f}")
                for c in self.candidates
            ]
            header = "model compared", "trend's degree", "parameters", "BIC above the best"
            tables.append(table(header, rows))
        return tables

    def _state(self) -> State:
        return {**self, "candidates": [dict(c) for c in self.candidates]}

    @classmethod
    def _restore(cls, state: State) -> Estimation:
        candidates = tuple(Candidate(**c) for c in state.get("candidates", ()))
        return cls(**{**state, "candidates": candidates})


def native_options(
    noise: Array | None,
    nugget: bool,
    degree: int | None,
    method: str,
    fixed: Names,
    free: Names,
    bounds: Bounds,
) -> Any:
    require_choice(method, ("ml", "reml"), "method")
    if not isinstance(nugget, bool | np.bool_):
        raise ValueError(f"nugget must be True or False, got {nugget!r}; a known one is noise")
    names = _as_names(fixed, "fixed"), _as_names(free, "free")
    return _core.EstimationOptions(noise, nugget, degree, method == "reml", *names, _ranges(bounds))


def _as_names(given: Names, argument: str) -> list[str]:
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [0]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(
            f'{argument} must be names of parameters, such as ["length_scale"], got {given!r}; '
            "their values are those of the kernel"
        )
    return list(map(str, names))


def _ranges(bounds: Bounds) -> dict[str, tuple[float, float]]:
    ranges = {}
    try:
        for name, (lower, upper) in ({} if bounds is None else bounds).items():
            least = -np.inf if "rotation" in name else 0.0
            ranges[name] = (
                least if lower is None else as_span(lower, "a bound"),
                np.inf if upper is None else as_span(upper, "a bound"),
            )
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f'bounds must map names to pairs, as {{"length_scale": (10, 500)}} does, got {bounds!r}'
        ) from None
    return ranges


def fit_natively(progress: bool, *arguments: Any) -> tuple[Any, Estimation, str]:
    """The model, the report of its estimation, and the warning of that."""
    model = run(progress, _core.Kriging.fit, *arguments, _LIMITS)
    info = model.estimation()
    warning = info.pop("warning")
    info["standard_errors"] = dict(info["standard_errors"])
    info["candidates"] = tuple(Candidate(*c) for c in info["candidates"])
    return model, Estimation(**info), warning
