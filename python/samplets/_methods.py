"""The record of which methods ran."""

from typing import Any, NamedTuple

from samplets import _core


class MethodRecord(NamedTuple):
    """How often one method gave one kind of result."""

    result: str  # what was computed, such as "sum" or "deviation"
    method: str  # what gave it
    fallback_from: str | None  # what was tried first and failed its check
    count: int  # type: ignore[assignment]  # of targets, or else of calls


class MethodLog:
    """Within ``with``, it notes which method gave each result that this thread asked for.

    Results that a model has kept from an earlier call are not noted again.

    Examples
    --------
    >>> from samplets.kernels import Exponential
    >>> gp = samplets.GaussianProcess([0.0, 1.0], [1.0, 3.0], Exponential(), noise=0.1)
    >>> with MethodLog() as log:
    ...     mean, std = gp.predict([0.5, 0.7], return_std=True)
    >>> log.counts("deviation"), log.fallbacks
    ({'dense': 2}, ())
    """

    def __init__(self) -> None:
        self._native: Any = None
        self._records: tuple[MethodRecord, ...] = ()

    def __enter__(self) -> "MethodLog":
        self._native = _core.MethodLog()
        return self

    def __exit__(self, *error: object) -> None:
        self._records, self._native = self.records, None

    @property
    def records(self) -> tuple[MethodRecord, ...]:
        """In the order of their first use."""
        if self._native is None:
            return self._records
        return tuple(MethodRecord(a, b, c or None, n) for a, b, c, n in self._native.records())

    @property
    def fallbacks(self) -> tuple[MethodRecord, ...]:
        """The records of methods that stood in for another."""
        return tuple(record for record in self.records if record.fallback_from)

    def counts(self, result: str) -> dict[str, int]:
        """For one kind of result, the count of each method."""
        counts: dict[str, int] = {}
        for record in self.records:
            if record.result == result:
                counts[record.method] = counts.get(record.method, 0) + record.count
        return counts

    def __repr__(self) -> str:
        lines = (
            f"{result}: {method}{f' after {tried}' if tried else ''}, {count}"
            for result, method, tried, count in self.records
        )
        return f"<MethodLog {'; '.join(lines)}>"
