"""`simvalid validate`: a whole study, from its file or from the command line."""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from simvalid._support.reporting import advising, collecting_warnings
from simvalid.cli._options import REJECTED
from simvalid.cli._sizes import stated_sizes
from simvalid.tables import parse_ranges
from simvalid.validation import READING_KEYS, Validation, read_study, study_from, summary_dict

_SHORT_FORM = (
    *(
        "runs",
        "x",
        "y",
        "by",
        "simulated_by",
        "simulated_x",
        "simulated_y",
        "domain",
        "tolerance",
        "alpha",
    ),
    *("noise", "systematic", "error_bars", "coverage", "correlated", *READING_KEYS),
    *("period", "temperatures", "rigid_body", "max_distance", "score"),
)


def run(options: argparse.Namespace) -> int:
    try:
        with advising("flag" if options.simulated else "key"):
            return _run(options)
    except TypeError as error:  # Here the types are those of the files' columns.
        raise ValueError(str(error)) from error


def _run(options: argparse.Namespace) -> int:
    for path in options.report, options.csv:
        if path is not None and not Path(path).parent.is_dir():
            raise ValueError(f"{path}: there is no such folder")
    with collecting_warnings() as notes:
        study, seed = study_from(_as_keys(options)) if options.simulated else _from_file(options)
    folder = Path() if options.simulated else Path(options.study).parent
    inputs = {(folder / file.path).resolve() for file in study.provenance.files}
    for path in options.report, options.csv:
        if path is not None and Path(path).resolve() in inputs:
            raise ValueError(f"{path} is one of the study's own files; write to another")
    seed = seed if options.seed is None else options.seed
    with collecting_warnings():  # The notes are printed with the result.
        result = replace(study, notes=notes).run(seed, None, None)
    _show(result, options)
    return REJECTED if options.fail_on_reject and not result.passed else 0


def _show(result: Validation, options: argparse.Namespace) -> None:
    if options.report is not None:
        result.to_html(options.report)
    if options.csv is not None:
        result.to_csv(options.csv)
    if not options.json:
        print(result)
        if options.vv20:
            print(f"\n{result.vv20()}")
        return
    for note in result.notes:
        warnings.warn(note, stacklevel=1)
    print(json.dumps(summary_dict(result), indent=2))


def _from_file(options: argparse.Namespace) -> Any:
    if not options.study.lower().endswith(".toml"):
        raise ValueError("give a study file (.toml), or a measured file and then simulated ones")
    values = {name: getattr(options, name) for name in _SHORT_FORM}
    if given := [
        name for name, value in values.items() if value is not None and value is not False
    ]:
        raise ValueError(
            f"--{given[0].replace('_', '-')} does not go with a study file; say it there"
        )
    return read_study(options.study)


def _as_keys(options: argparse.Namespace) -> dict[str, Any]:
    """The study file that the flags stand for."""
    reading = {key: value for key in READING_KEYS if (value := getattr(options, key)) is not None}
    inputs, outputs = _names(options.x), _names(options.y)
    columns = _paired(inputs, options.simulated_x, "x") | _paired(outputs, options.simulated_y, "y")
    if options.simulated_by is not None:
        columns |= _paired([options.by] * bool(options.by), [options.simulated_by], "by")
    domain = options.domain and parse_ranges(options.domain, "--domain", options.dates)
    keys = {
        "x": inputs or None,
        "by": options.by,
        "outputs": outputs or None,
        "domain": domain,
        "tolerance": options.tolerance,
        "alpha": options.alpha,
        "period": options.period,
        "rigid_body": _names(options.rigid_body) or None,
        "max_distance": options.max_distance,
        "scores": dict(map(_score, _names(options.score))) or None,
        "temperatures": options.temperatures,
        "measured": {"files": [options.study, *(options.runs or [])], **reading},
        "simulations": {
            name: {"files": files, "columns": columns, **reading}
            for name, files in _simulations(options.simulated).items()
        },
        "uncertainty": _sources(options),
    }
    return {key: value for key, value in keys.items() if value is not None}


def _names(choices: list[str] | None) -> list[str]:
    return [name.strip() for choice in choices or [] for name in choice.split(",")]


def _score(text: str) -> tuple[str, Any]:
    """From NAME, or NAME=LOWEST:HIGHEST with either left out."""
    name, has_limits, limits = text.partition("=")
    try:
        lowest, highest = (
            float(end) if end.strip() else None
            for end in (limits if has_limits else ":").split(":")
        )
    except ValueError:
        raise ValueError(
            f"--score takes NAME or NAME=LOWEST:HIGHEST, as nse=0.5: ; got {text!r}"
        ) from None
    return name.strip(), (lowest, highest)


def _paired(names: list[str], choices: list[str] | None, letter: str) -> dict[str, str]:
    theirs = _names(choices)
    if theirs and len(theirs) != len(names):
        raise ValueError(f"--simulated-{letter} needs one name for each in --{letter}")
    return dict(zip(names, theirs, strict=False))


def _simulations(arguments: list[str]) -> dict[str, str]:
    """Each is NAME=FILES; or is named after its file, and its folder too if that is needed."""
    pairs = [
        ("", text) if "=" not in text or Path(text).exists() else text.partition("=")[::2]
        for text in arguments
    ]
    for name_of in (lambda text: Path(text).stem), str:
        named = {name or name_of(files): files for name, files in pairs}
        if len(named) == len(pairs):
            return named
    raise ValueError("two simulations have the same name; write each as NAME=FILE")


def _sources(options: argparse.Namespace) -> list[dict[str, Any]]:
    coverage = {} if options.coverage is None else {"coverage": options.coverage}
    sources = [
        {"kind": kind} if text is None else {"kind": kind, "sd": text, **coverage}
        for kind, text in stated_sizes(options)
    ]
    return sources + [{"kind": "correlated noise"}] * options.correlated
