"""A result as HTML tables, for notebooks. Every piece of text goes through `escape`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

import numpy as np

_MAX_ROWS = 24  # About a screenful.
_MAX_INLINE = 6  # Values that fit in one cell.


def as_html(title: str, fields: Mapping[str, Any], report: str) -> str:
    """A table of the single values, one for each list of records, and the report, folded.

    A list of records is a mapping from the rows' labels to their own fields.
    """
    records = {name: value for name, value in fields.items() if _is_records(value)}
    series = _series(fields)
    single = {name: value for name, value in fields.items() if name not in records | series}
    rows = (
        [label, _cell(item)]
        for name, value in single.items()
        for label, item in _flattened(name, value)
    )
    tables = [_table(title, [], rows)] if single else []
    tables += [_record_table(name, value) for name, value in records.items()]
    if series:
        cells = (list(map(_cell, row)) for row in zip(*series.values(), strict=True))
        tables.append(_table("", list(series), cells, len(next(iter(series.values())))))
    folded = f"<details><summary>Report</summary><pre>{escape(report)}</pre></details>"
    # The classes keep MathJax from typesetting a name that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(tables)}{folded}</div>'


def _is_records(value: Any) -> bool:
    """Whether it is a mapping of mappings, and not empty."""
    return isinstance(value, Mapping) and {isinstance(v, Mapping) for v in value.values()} == {True}


def _series(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays that are as long as the first, and that have at most a few values to a row."""
    arrays = {
        name: value
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and value.ndim and value.size <= _MAX_INLINE * len(value)
    }
    first = next(iter(arrays.values()), ())
    series = {name: value for name, value in arrays.items() if len(value) == len(first)}
    return series if len(series) > 1 and len(first) else {}


def _flattened(name: str, value: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(value, Mapping):
        return (pair for key, item in value.items() for pair in _flattened(f"{name}: {key}", item))
    return [] if isinstance(value, tuple) and not value else [(name, value)]


def _record_table(title: str, records: Mapping[Any, Mapping[str, Any]]) -> str:
    first = next(iter(records.values()))
    columns = [name for name, value in first.items() if not isinstance(value, Mapping)]
    rows = ([str(key), *(_cell(row[name]) for name in columns)] for key, row in records.items())
    return _table(title, ["", *columns], rows, len(records))


def _table(title: str, header: Sequence[str], rows: Iterable[list[str]], count: int = 0) -> str:
    """`count` is the number of rows, if there may be too many to show."""
    lines = [f"<caption>{escape(title)}</caption>"] if title else []
    lines += [_row("th", header)] if header else []
    lines += [_row("td", row) for row in islice(rows, _MAX_ROWS if count else None)]
    if count > _MAX_ROWS:
        lines.append(f'<tr><td colspan="{len(header)}">and {count - _MAX_ROWS:,} more</td></tr>')
    return f"<table>{''.join(lines)}</table>"


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray) and value.size <= _MAX_INLINE:
        value = value.tolist()
    if hasattr(value, "shape"):
        return f"{' × '.join(f'{side:,}' for side in value.shape)} values"
    if isinstance(value, list | tuple):
        is_text = all(isinstance(item, str) for item in value)
        return "; ".join(value) if is_text else f"({', '.join(map(_cell, value))})"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.5g}"
    return "-" if value is None else str(value)
