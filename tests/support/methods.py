"""So that no fallback can pass for the fast path that a test is about."""

from contextlib import contextmanager

from samplets import MethodLog


@contextmanager
def only(result, *methods):
    """Each of these methods gives some of the results, and no other one does."""
    with MethodLog() as log:
        yield log
    assert set(log.counts(result)) == set(methods), log
    assert not [record for record in log.fallbacks if record.result == result], log
