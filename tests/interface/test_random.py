"""A few small cases of the random tester; scripts/random-tester runs many, and large ones."""

import pytest

from random_tester import trial
from random_tester.case import Case


@pytest.mark.parametrize("seed", range(20))
def test_a_random_case_keeps_every_promise(seed):
    case = Case(seed, sizes={(20, 200): 0.5, (200, 700): 0.5})
    outcome = trial.run(case)
    assert not outcome.misses, case
    assert not (case.well_conditioned and outcome.warned), case
    assert "deviation" in outcome.excesses or outcome.warned
