"""Reports of what a solver did."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from samplets._errors import warn


@dataclass(frozen=True)
class Report(Mapping[str, Any]):
    """Its fields read as attributes and as keys."""

    def __getitem__(self, key: str) -> Any:
        if key not in self.__dataclass_fields__:
            raise KeyError(key)
        return getattr(self, key)  # an old pickle lacks later fields, which have defaults

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))


@dataclass(frozen=True)
class FitInfo(Report):
    """What a fit did.

    Attributes
    ----------
    solver : str
        The solver that ran; never "auto".
    steps : int
        Conjugate gradient steps on the true kernel.
    residual : float
        The relative residual, the largest over the columns.
    converged : bool
        Whether that meets `rtol`.
    attempts : int
        Preconditioners built.
    factor_nnz : int
        Entries of the last of them.
    """

    solver: str
    steps: int
    residual: float
    converged: bool
    attempts: int
    factor_nnz: int


def warn_of_fit(native: Any) -> None:
    warn(native.data_warning, UserWarning)
    warn(native.warning)


def fit_info(native: Any) -> FitInfo:
    return FitInfo(
        native.solver.name,
        native.steps,
        native.residual,
        not native.warning,
        native.attempts,
        native.factor_nnz,
    )
