"""The suite's own checks of error rates can fail."""

import numpy as np
import pytest

from support import assert_at_most, assert_level, assert_rate_at_least

each_check = pytest.mark.parametrize(
    "check",
    [
        lambda alarms: assert_at_most(alarms, 0.05),
        lambda alarms: assert_rate_at_least(~alarms, 0.95),
        lambda alarms: assert_level(np.where(alarms, 0.01, 0.5)),
    ],
    ids=["at most", "at least", "level"],
)


@each_check
def test_too_few_trials_are_refused(check):
    with pytest.raises(ValueError, match="vacuous"):
        check(np.arange(40) < 2)


@each_check
def test_triple_the_rate_never_passes(check):
    check(np.arange(200) < 10)
    for trials in range(20, 201, 20):
        with pytest.raises((ValueError, AssertionError)):
            check(np.arange(trials) < 3 * trials // 20)
