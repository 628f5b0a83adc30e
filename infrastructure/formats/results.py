"""Answers as JSON and CSV. Decimals are strings, and users' text stays text."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from typing import Any

from domain.arithmetic import figure, text
from domain.entries import timestamp
from projections.reports.answers import Answer

_CONTROL = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n")


def _scalar(value: object) -> str:
    if isinstance(value, Decimal | Fraction):
        return text(value if isinstance(value, Decimal) else figure(value))
    if isinstance(value, datetime):
        return timestamp(value)
    if isinstance(value, date | time):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} has no JSON form")


Named = Mapping[str, Any]


def cells_of(row: Answer | Named) -> Named:
    return row.cells() if isinstance(row, Answer) else row


def _plain(value: object) -> object:
    return value.cells() if isinstance(value, Answer) else _scalar(value)


def to_json(answer: object, indent: int | None = None) -> str:
    return json.dumps(answer, default=_plain, indent=indent)


def harmless(words: str) -> str:
    """Without the characters that would drive a terminal or reorder a line."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), words)


def harmless_json(written: str) -> str:
    """The same JSON value, with those characters escaped."""
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", written)


def cell_text(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "", True: "true", False: "false"}[value]
    if isinstance(value, str | int):
        return harmless(str(value))
    if isinstance(value, Answer | Mapping):
        return " ".join(f"{name}={cell_text(item)}" for name, item in cells_of(value).items())
    return "; ".join(map(cell_text, value)) if isinstance(value, list | tuple) else _scalar(value)


def csv_cell(value: object) -> str:
    cell = cell_text(value)
    is_formula = not isinstance(value, int | Decimal | Fraction) and cell.lstrip(" ").startswith(
        _FORMULA_START
    )
    return f"'{cell}" if is_formula else cell


def to_csv(answers: Iterable[Answer | Named], columns: Sequence[str] = ()) -> str:
    rows = list(map(cells_of, answers))
    columns = list(dict.fromkeys(name for row in rows for name in row)) or list(columns)
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([csv_cell(row.get(name)) for name in columns] for row in rows)
    return output.getvalue()
