"""A file as rows of cells, however it was saved: delimited text, a workbook or Parquet."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from domain.errors import Refusal
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile
from infrastructure.formats.workbooks import grids_in

Cell = str | Decimal | date
Cells = list[Cell]

_UNLIKELY = re.compile(r"[^\x00-\x7f]{4}|[\ufffdƒ†‡‰ˆ˜]|[ŠŒŽšœž][^\x00-\x7f]")
"""In Western text. Another code page looks like this when read as Windows-1252."""
_INVISIBLE = " \t\r\n\xa0\u200b\u200e\u200f\u2007\u202f\u3000\ufeff\x1a"


@dataclass(frozen=True)
class Hints:
    """What the user says where a file cannot."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Left out of its repr, which release 1.0.0's idempotency keys rest on.
    columns: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    ticker: str | None = field(default=None, repr=False)
    suffixes: tuple[str, ...] = field(default=(), repr=False)

    def without_suffix(self, ticker: str) -> str:
        ticker = ticker.upper()
        for suffix in self.suffixes:
            ticker = ticker.removesuffix(suffix.upper())
        return ticker

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ","}.get(self.decimal or "")


class Sheet(NamedTuple):
    """One way to read the file: a workbook's sheet, or its text under one delimiter."""

    name: str | None
    rows: Callable[[], Iterator[tuple[int, Cells]]]
    delimiter: str | None = None
    is_garbled: bool = False
    ignored: tuple[str, ...] = ()
    """The file's columns that were dropped in giving it this shape."""


class Percent(Decimal):
    """A workbook's cell that is shown as a percentage."""


class Money(Decimal):
    """A workbook's cell that is shown in a currency."""

    sign: str


def sheets_of(file: InputFile, hints: Hints) -> list[Sheet]:
    file = file.alone()
    if file.head.startswith(b"PAR1"):
        from infrastructure.formats.parquet import grid_in

        return [Sheet(None, partial(_typed, grid_in(file)))]
    if file.is_workbook:
        return [
            Sheet(name, partial(_typed, grid)) for name, grid in grids_in(file, hints.sheet).items()
        ]
    if file.is_zip:
        raise Refusal(f"{file.name} is not a table that can be read; save it as CSV or xlsx")
    text = file.text(limits.TABLE_BYTES, hints.encoding)
    if not text.strip(_INVISIBLE):
        raise Refusal(f"{file.name} is empty")
    _require_short_lines(file.name, text)
    is_guessed = not hints.encoding and len(text) == file.size and not text.isascii()
    is_garbled = is_guessed and bool(_UNLIKELY.search(text))
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    delimiters = declared[1] if declared and declared[1] != '"' else ",;\t|"
    return [
        Sheet(None, partial(_delimited, file.name, text, delimiter), delimiter, is_garbled)
        for delimiter in delimiters
    ]


def _require_short_lines(name: str, text: str) -> None:
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        end = max(text.rfind(mark, start, start + limits.LINE_CHARACTERS + 1) for mark in "\r\n")
        if end < 0:
            row = text.count("\n", 0, start) + 1
            raise Refusal(
                f"{name}, row {row}: over the limit of {limits.LINE_CHARACTERS:,} characters a line"
            )
        start = end + 1


def _delimited(name: str, text: str, delimiter: str) -> Iterator[tuple[int, Cells]]:
    start = 0

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+", text):
            nonlocal start
            start = line.start() if start < 0 else start
            # Quotes can carry one row over any number of short lines.
            if line.end() - start > 2 * limits.LINE_CHARACTERS:
                raise csv.Error(f"over the limit of {limits.LINE_CHARACTERS:,} characters a line")
            yield line[0]
        if start >= 0 and len(text[start:].strip().splitlines()) > 1:
            raise csv.Error("the file ends inside a cell")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            start = -1
            if len(cells) > limits.COLUMNS:
                raise Refusal(
                    f"{name}, row {reader.line_num}: over the limit of {limits.COLUMNS:,} columns"
                )
            yield reader.line_num, [_tidy(cell) for cell in cells]
    except csv.Error as error:
        raise Refusal(
            f"{name}, row {reader.line_num}: {error}; look for an unclosed quote"
        ) from None


def _tidy(cell: str) -> str:
    cell = cell.strip(_INVISIBLE)
    # Two ways in which people make a spreadsheet keep a cell as text.
    if cell[:1] in ("=", "'"):
        return (
            cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
        )
    return cell


def _typed(grid: list[list[Any]]) -> Iterator[tuple[int, Cells]]:
    for number, row in enumerate(grid, start=1):
        yield number, [_cell(value) for value in row]


def _cell(value: object) -> Cell:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value)
    if isinstance(value, tuple):
        if value[1] == "%":
            return Percent(f"{value[0]:.15g}")
        money = Money(f"{value[0]:.15g}")
        money.sign = value[1]
        return money
    if isinstance(value, Decimal):
        return value
    if isinstance(value, float) and not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if isinstance(value, int | float):
        # A spreadsheet keeps 15 digits; any beyond them are noise from binary fractions.
        return Decimal(int(value)) if float(value).is_integer() else Decimal(f"{value:.15g}")
    if isinstance(value, datetime):
        return value.isoformat() if value.tzinfo else value.date()
    return value if isinstance(value, date) else _tidy(str(value))
