import pickle

import pytest

from simvalid._support.reporting import advising, collecting_warnings, option, warn
from simvalid.uncertainty import _notes


def test_a_note_is_data_until_it_is_put_into_words():
    with collecting_warnings() as notes:
        warn(_notes.correlated_residuals("they look alike", doubted="the p-values"))
    (note,) = pickle.loads(pickle.dumps(notes))
    assert note == _notes.correlated_residuals("they look alike", "the p-values")
    assert "Pass uncertainty=simvalid.CorrelatedNoise() for one record, or groups= for" in str(note)
    with advising("flag"), advising(groups=option("runs")):
        assert "Pass --correlated for one record, or --runs for" in str(note)
    with pytest.warns(UserWarning, match="they look alike"):
        warn(note)
