"""Exchange rates: a plain table, or a central bank's file. , whose layout gives their direction."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from domain.currencies import major
from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats import limits
from infrastructure.formats.columns import DATE
from infrastructure.formats.dates import parse_date
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.numbers import parse_number
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table, table_sheets


class RateRow(NamedTuple):
    place: str
    source: str
    day: date
    base: str
    quote: str
    rate: Decimal


PLAIN_SOURCE = "TABLE"
_PLAIN = (
    DATE,
    Column("base", "text", "base currency,moeda base,moneda base", required=True),
    Column("quote", "text", "quote currency,moeda cotada,moneda cotizada", required=True),
    Column("rate", "number", "exchange rate,taxa,cotação,tipo de cambio", required=True),
)
_PTAX = (
    Column("date", "date", "dataHoraCotacao", required=True),
    Column("rate", "number", "cotacaoVenda", required=True),
)
_FIX = (DATE, Column("fix", "number", "determinación", required=True))
_PTAX_LINE = re.compile(rb"(?:\xef\xbb\xbf)?[0-9]{7,8};[0-9]+;[AB];[A-Z]{3};")
_BANXICO_FIX = "SF43718"
# FRED names a series DEX, then what is counted, then what it is counted for.
_FRED = dict(
    pair.split(":")
    for pair in [
        "US:USD",
        "EU:EUR",
        "UK:GBP",
        "AL:AUD",
        "NZ:NZD",
        "BZ:BRL",
        "CA:CAD",
        "CH:CNY",
        "DN:DKK",
        "HK:HKD",
        "IN:INR",
        "JP:JPY",
        "KO:KRW",
        "MA:MYR",
        "MX:MXN",
        "NO:NOK",
        "SD:SEK",
        "SF:ZAR",
        "SI:SGD",
        "SL:LKR",
        "SZ:CHF",
        "TA:TWD",
        "TH:THB",
    ]
)
_NO_RATE = {".", "N/E", "ND"}
Pairs = Mapping[str, tuple[str, str]]
"""For each column of rates, its base and quote."""


def read_rates(file: InputFile, hints: Hints, report: Report) -> Iterator[RateRow]:
    if file.starts_with('{"bmx"'):
        return _banxico(file, report)
    if _PTAX_LINE.match(file.head):
        return _ptax_lines(file, report)
    for source, columns, pairs in _banks(file, hints):
        table = Table.read(file, columns, hints)
        if source == "BANXICO" and table.date_order is None:
            is_english = table.headings["date"].key == "date"
            table = Table.read(
                file, columns, replace(hints, date_order="mdy" if is_english else "dmy")
            )
        # No bank groups its thousands, so a mark is a decimal one.
        table.decimal_mark = table.decimal_mark or ("," if source == "PTAX" else ".")
        return chain.from_iterable(table.parsed(partial(_of_bank, source, pairs), report))
    return Table.read(file, _PLAIN, hints).parsed(_plain, report)


def has_rates(file: InputFile) -> bool:
    if file.starts_with('{"bmx"') or _PTAX_LINE.match(file.head):
        return True
    with suppress(Refusal):
        return bool(next(_banks(file, Hints()), None) or Table.read(file, _PLAIN, Hints()))
    return False


def _banks(file: InputFile, hints: Hints) -> Iterator[tuple[str, Sequence[Column], Pairs]]:
    tops = (islice(sheet.rows(), 12) for sheet in table_sheets(file, hints) if not hints.columns)
    for first, *others in (
        [str(c) for c in cells if c != ""] or [""] for top in tops for _, cells in top
    ):
        keys = {name_key(cell) for cell in (first, *others)}
        series = [re.fullmatch("DEX(..)(..)", name) for name in others]
        if (
            first == "Date"
            and others[:2] == ["USD", "JPY"]
            and len(others) > 10
            and "EUR" not in others
        ):
            yield "ECB", _wide(DATE, others), {name: ("EUR", name) for name in others}
        elif (
            first in ("DATE", "observation_date")
            and others
            and all(s and {*s.groups()} <= _FRED.keys() for s in series)
        ):
            pairs = {found[0]: (_FRED[found[2]], _FRED[found[1]]) for found in series if found}
            yield "FRED", _wide(Column("date", "date", first, True), others), pairs
        elif keys == {"cotacaocompra", "cotacaovenda", "datahoracotacao"}:
            yield "PTAX", _PTAX, {"rate": ("USD", "BRL")}
        elif (
            name_key(first) in ("date", "fecha")
            and others[:1] in (["FIX"], ["Determinación"])
            and "dof" in "".join(keys)
        ):
            yield "BANXICO", _FIX, {"fix": ("USD", "MXN")}


def _wide(day: Column, names: Sequence[str]) -> list[Column]:
    return [day, *(Column(name, "number", required=True) for name in names)]


def _checked(row: RateRow) -> RateRow:
    for code in (row.base, row.quote):
        if not re.fullmatch("[A-Z]{3}", code) or major(code)[0] != code:
            raise Refusal(f"{code[:20]!r} is no currency; write its ISO code, such as USD")
    if row.rate <= 0 or row.base == row.quote:
        raise Refusal("a rate is above zero, and between two currencies")
    return row


def _of_bank(source: str, pairs: Pairs, row: Row) -> list[RateRow]:
    day = row.need(row.date, "date")
    rates = {name: row.decimal(name) for name in pairs if row.cell(name) not in _NO_RATE}
    return [
        _checked(RateRow(row.place, source, day, *pairs[name], rate))
        for name, rate in rates.items()
        if rate is not None
    ]


def _plain(row: Row) -> RateRow | None:
    day, base, quote = (
        row.need(row.date, "date"),
        row.need(row.text, "base"),
        row.need(row.text, "quote"),
    )
    if row.cell("rate") in _NO_RATE or (rate := row.decimal("rate")) is None:
        row.leave_out("for want of a rate")
        return None
    return _checked(RateRow(row.place, PLAIN_SOURCE, day, base.upper(), quote.upper(), rate))


def _ptax_lines(file: InputFile, report: Report) -> Iterator[RateRow]:
    """Day, number, type, currency, and then the buying and selling rates in reais."""
    for number, line in enumerate(file.text(limits.TABLE_BYTES).splitlines(), start=1):
        place, cells = f"{file.name}, row {number}", line.split(";")
        with report.at(place):
            if line.strip():
                if len(cells) != 8:
                    raise Refusal(
                        "it does not have the bank's eight cells; download the file again"
                    )
                day = parse_date(re.sub("(..)(..)(.*)", r"\1/\2/\3", cells[0].zfill(8)), "dmy")
                yield _checked(
                    RateRow(place, "PTAX", day, cells[3], "BRL", parse_number(cells[5], ","))
                )


def _banxico(file: InputFile, report: Report) -> Iterator[RateRow]:
    try:
        series = {each["idSerie"]: each["datos"] for each in file.json()["bmx"]["series"]}
        days = [(str(each["fecha"]), str(each["dato"])) for each in series.pop(_BANXICO_FIX)]
    except (KeyError, TypeError):
        raise Refusal(
            f"{file.name} has no days of the series {_BANXICO_FIX}, the FIX rate; ask for that one"
        ) from None
    if series:
        report.warn(
            "left-out",
            f"{file.name}: only {_BANXICO_FIX} is read, not {', '.join(map(str, series))[:200]}",
        )
    for day, rate in days:
        with report.at(place := f"{file.name}, {day[:20]}"):
            if rate not in _NO_RATE:
                yield _checked(
                    RateRow(
                        place,
                        "BANXICO",
                        parse_date(day, "dmy"),
                        "USD",
                        "MXN",
                        parse_number(rate, "."),
                    )
                )
