"""The examples in the public docstrings run, and print what they show."""

import doctest
import inspect

import pytest

import simvalid as sv


def docstrings_with_examples():
    found = {}
    for module in (sv, sv.results, sv.scores, sv.reference):
        for attribute in module.__all__:
            name, value = f"{module.__name__}.{attribute}", getattr(module, attribute)
            found[name] = value.__doc__
            if inspect.isclass(value):
                for member, method in inspect.getmembers(value):
                    if not member.startswith("_") or member == "__call__":
                        found[f"{name}.{member}"] = method.__doc__
    return {name: text for name, text in found.items() if ">>>" in (text or "")}


DOCSTRINGS = docstrings_with_examples()


@pytest.mark.parametrize("name", DOCSTRINGS)
def test_example_prints_what_is_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(DOCSTRINGS[name], {}, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    if runner.run(example, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)
