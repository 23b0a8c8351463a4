import pytest

from samplets import _core
from samplets._gp import estimation


@pytest.fixture
def limits(monkeypatch):
    """The sizes at which the search changes its method, for a test to lower."""
    own = _core.SearchLimits()
    monkeypatch.setattr(estimation, "_LIMITS", own)
    return own
