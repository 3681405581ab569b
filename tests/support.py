"""Helpers for several test modules."""

import itertools
import json
import math
import os
import pickle
import subprocess
import sys

import numpy as np
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy import signal, stats

generators = st.integers(0, 2**32).map(np.random.default_rng)

# A right method fails each check of a rate this often.
CHANCE_OF_FAILING = 1e-4


def _require_enough_trials(trials, rate, alternative):
    """Refuses a check that would accept triple the rate of bad events, or halfway from it to 1."""
    intolerable = min(3 * rate, (1 + rate) / 2)

    def accepts(n):
        count = math.ceil(intolerable * n - 1e-9)
        return stats.binomtest(count, n, rate, alternative=alternative).pvalue > CHANCE_OF_FAILING

    if trials == 0 or accepts(trials):
        enough = next(n for n in itertools.count(trials // 10 * 10 + 10, 10) if not accepts(n))
        raise ValueError(
            f"{trials} trials cannot tell bad events at a rate of {rate:.3g} from a rate of "
            f"{intolerable:.3g}, so this check is vacuous; {enough} trials can"
        )


def _assert_rate(events, rate, alternative):
    count, trials = int(np.sum(events)), np.size(events)
    _require_enough_trials(trials, rate, alternative)
    test = stats.binomtest(count, trials, rate, alternative=alternative)
    assert test.pvalue > CHANCE_OF_FAILING, f"{count} bad events in {trials}, for a rate {rate:.3g}"


def assert_level(pvalues, alpha=0.05):
    """The false-alarm rate is alpha, neither more nor less."""
    _assert_rate(np.asarray(pvalues) <= alpha, alpha, "two-sided")


def assert_rate_at_least(successes, rate):
    _assert_rate(np.logical_not(successes), 1 - rate, "greater")


def assert_at_most(events, rate):
    _assert_rate(events, rate, "greater")


def autoregressive(coefficient, n, rng):
    """AR(1) noise of variance 1."""
    shocks = rng.normal(size=n + 200)
    return signal.lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], shocks)[200:]


def assert_portable(result):
    """A result survives pickling, prints its report and is strict JSON."""
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == str(result)
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == result.to_dict()


def texts_in(figure):
    figure.canvas.draw()
    return {text.get_text() for text in figure.findobj(Text)}


def run_python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
