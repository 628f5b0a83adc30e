"""Reference data: a table of date, ticker and any other columns, or a portfolio's sectors."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple
from unicodedata import normalize

from domain.errors import Refusal
from domain.fields import BUILT_IN, REPLACEABLE
from domain.free_float.holders import name_key
from infrastructure.formats.b3_replies import is_reply
from infrastructure.formats.columns import DATE, MARKET, TICKER
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column, Heading, heading
from infrastructure.formats.numbers import CURRENCY
from infrastructure.formats.portfolios import Portfolio, is_b3_portfolio, read_portfolio
from infrastructure.formats.rows import BLANK, MISSING, Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_NAMES = {"setor": "sector", "nome": "name", "nombre": "name", "pais": "country"}
_NUMBER = re.compile(
    rf"[-+−]?(?:{CURRENCY} ?)?[-+−]?(?!0[0-9])[0-9.,][0-9.,' ]*(?:[eE][-+]?[0-9]+)? ?%?"
)
_KEYS = ("date", "ticker", "market")


class AttributeRow(NamedTuple):
    place: str
    day: date
    ticker: str
    market: str | None
    values: dict[str, Decimal | str]


def read_attributes(
    file: InputFile,
    hints: Hints,
    report: Report,
    day: date | None = None,
    beside: Sequence[Column] = (),
) -> Iterator[AttributeRow]:
    """`day` dates a file that has no dates. The columns `beside` are another reader's."""
    if is_reply(file.alone()) or is_b3_portfolio(file, hints):
        yield from _sectors(read_portfolio(file, hints, report), day)
        return
    keys = [DATE._replace(required=not day), TICKER, MARKET]
    known = {column.name for column in (*keys, *beside)}
    chosen = tuple(pair for pair in hints.columns if pair[0] in known)
    table = Table.read(file, beside or keys, replace(hints, columns=chosen))
    headers = _headers(
        table, {h.casefold(): name for name, h in hints.columns if name not in known}, report
    )
    if not headers and not beside:
        raise Refusal(f"{file.name} has no column but date and ticker; add one for each field")
    columns = [Column(name, _kind(table, name, place, report)) for name, place in headers.items()]
    chosen = tuple(
        (name, str(table.header[place]))
        for name, place in (
            headers | {k: table.places[k] for k in _KEYS if k in table.places}
        ).items()
    )
    chosen += tuple((key, "") for key in _KEYS if key not in table.places)
    currencies: dict[str, str] = {}

    def value(row: Row, column: Column) -> Decimal | str | None:
        if column.kind == "text":
            # A screen compares text, so an accent must have one spelling.
            return (words := row.text(column.name)) and normalize("NFC", words)
        if (sign := row.currency(column.name)) and currencies.setdefault(column.name, sign) != sign:
            raise Refusal(f"{column.name} is in both {currencies[column.name]} and {sign}; use one")
        return row.figure(column.name)

    def parsed(row: Row) -> AttributeRow | None:
        if row.is_note:
            row.leave_out("as notes")
            return None
        values = {c.name: found for c in columns if (found := value(row, c)) is not None}
        on = row.date("date") or day or row.need(row.date, "date")
        return AttributeRow(row.place, on, row.ticker(), row.market(), values)

    yield from Table.read(file, [*keys, *columns], replace(hints, columns=chosen)).parsed(
        parsed, report
    )


def _sectors(portfolio: Portfolio, day: date | None) -> Iterator[AttributeRow]:
    if not portfolio.sectors:
        raise Refusal(f"{portfolio.name} has no sectors; download the portfolio by sector")
    if not (day := day or portfolio.day):
        raise Refusal(f"{portfolio.name} does not say which day it is for; give --on")
    for ticker, sector in portfolio.sectors.items():
        yield AttributeRow(portfolio.places[ticker], day, ticker, None, {"sector": sector})


def _headers(table: Table, renamed: Mapping[str, str], report: Report) -> dict[str, int]:
    """Each field's place."""
    found: dict[str, int] = {}
    for place, cell in enumerate(table.header):
        header = " ".join(str(cell).split())
        if not header or place in table.places.values():
            continue
        name = renamed.get(header.casefold()) or _field_name(header)
        if name in found or name in _KEYS or not re.fullmatch(r"[^\W\d]\w{0,63}", name):
            raise Refusal(
                f"{table.name}: the column {header[:80]!r} needs a name of its own; give one with "
                "--column NAME=HEADER"
            )
        if name in BUILT_IN.difference(REPLACEABLE) or name == "equal":
            words = (
                f"{table.name}: {header!r} is left out, as {name} is always derived; keep it "
                "under another name with --column"
            )
            report.warn("built-in-field", words)
            continue
        if name in REPLACEABLE:
            report.warn(
                "built-in-field",
                f"{table.name}: {header!r} takes the place of the built-in {name}, for these "
                "stocks",
            )
        found[name] = place
    return found


def _field_name(header: str) -> str:
    bare = (
        header if heading(header) == Heading(name_key(header)) else re.sub(r"[(\[].*", "", header)
    )
    name = "_".join(filter(None, map(name_key, re.split(r"[\s_/.-]+", bare))))
    return _NAMES.get(name, name)


def _kind(table: Table, name: str, place: int, report: Report) -> Literal["text", "number"]:
    cells = {own[place] for _, own in table.body() if place < len(own)} - BLANK - MISSING
    words = sorted(
        str(c) for c in cells if not isinstance(c, Decimal) and not _NUMBER.fullmatch(str(c))
    )
    if words and 2 * len(words) <= len(cells):
        report.warn(
            "text-field",
            f"{table.name}: {name} is kept as text, since {words[0][:40]!r} is no number",
        )
    return "text" if words else "number"
