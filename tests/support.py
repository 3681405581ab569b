"""Helpers for several test modules."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
from hypothesis import strategies as st
from scipy import signal, stats

generators = st.integers(0, 2**32).map(np.random.default_rng)


def assert_level(pvalues, alpha=0.05):
    """The false-alarm rate is alpha, by a test that a right method fails once in 10,000 times."""
    alarms = int(np.sum(np.asarray(pvalues) <= alpha))
    assert stats.binomtest(alarms, len(pvalues), alpha).pvalue > 1e-4, alarms / len(pvalues)


def assert_rate_at_least(successes, rate):
    count = int(np.sum(successes))
    test = stats.binomtest(count, len(successes), rate, alternative="less")
    assert test.pvalue > 1e-4, count / len(successes)


def assert_at_most(events, rate):
    count = int(np.sum(events))
    test = stats.binomtest(count, len(events), rate, alternative="greater")
    assert test.pvalue > 1e-4, count / len(events)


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
    return {text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))}


def run_python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
