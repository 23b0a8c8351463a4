"""Estimates of a kernel's parameters and of the noise, and the report of how they were found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from samplets import _core
from samplets._info import Report
from samplets._inputs import Array, as_span, require_choice
from samplets._object import State
from samplets._progress import run

Names: TypeAlias = str | Iterable[str] | None
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

_LIMITS = _core.SearchLimits()


@dataclass(frozen=True)
class Candidate(Report):
    """A model that `GaussianProcess.fit` compared. The least `bic` wins.

    `n_parameters` counts the trend's too. Beyond 500 sites, `log_likelihood` is that of a cheap
    approximation; and beyond 10,000, that of a sample.
    """

    model: str
    degree: int
    n_parameters: int
    log_likelihood: float
    bic: float


@dataclass(frozen=True)
class Estimation(Report):
    """How `GaussianProcess.fit` found its parameters. ``print`` shows it as a table.

    Attributes
    ----------
    likelihood : str
        The one that gave the result: "exact", or "vecchia", which conditions each block of points
        on its `neighbours` most correlated earlier ones, and is validated against the true one.
        "none" if the values do not vary; then nothing was estimated.
    log_likelihood : float
        That of the result; with "vecchia", corrected by the validation, and with "none", NaN.
    evaluations : int
        Of all likelihoods together.
    converged : bool
        Whether a maximum was reached and validated. If not, `fit` warned and said why.
    method : str
        "ml" or "reml". An intrinsic kernel has only the latter.
    nugget : float or None
        The part of the noise that was estimated. None in files that do not tell.
    standard_errors : dict
        From Fisher's information, by each parameter's name and in its units. Those that are fixed
        or on a bound have none. It is infinite for one of which the data tell nothing.
    candidates : tuple of Candidate
        If no kernel was given, the models that were compared, the best first.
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

    def _state(self) -> State:
        return {**self, "candidates": [dict(c) for c in self.candidates]}

    @classmethod
    def _restore(cls, state: State) -> "Estimation":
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
