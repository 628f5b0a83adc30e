"""Figures to reconcile with: B3's portfolio files, a table of closes, or B3's yearly grid."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date

from domain.errors import NotFound, Refusal
from infrastructure.formats import portfolios
from infrastructure.formats.b3_replies import is_reply
from infrastructure.formats.b3_reports import is_b3_report, read_index_report
from infrastructure.formats.columns import (
    DATE,
)
from infrastructure.formats.dates import within_range
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table
from projections.reports.reconciliation import Official

_MONTHS = (
    "Jan,Ene",
    "Fev,Feb",
    "Mar",
    "Abr,Apr",
    "Mai,May",
    "Jun",
    "Jul",
    "Ago,Aug",
    "Set,Sep",
    "Out,Oct",
    "Nov",
    "Dez,Dec,Dic",
)
_LAYOUTS = {
    "grid": (
        Column("day", aliases="dia", required=True),
        *(Column(f"month {n}", "number", names, True) for n, names in enumerate(_MONTHS, start=1)),
    ),
    "portfolio": portfolios.COLUMNS,
    "closes": (
        DATE,
        Column(
            "level",
            "number",
            "close,nível,nivel,fechamento,cierre,pontos,último,price,closing index value,index "
            "value,valor,value",
            required=True,
            unit="money",
        ),
        Column("divisor", "number", "redutor,reductor"),
    ),
}


def read_official(
    file: InputFile, hints: Hints, report: Report, day: date | None, code: str
) -> list[Official]:
    """`day` dates a portfolio that does not date itself."""
    if is_b3_report(file):
        return read_index_report(file, code)
    if not is_reply(file):
        layout, table = Table.recognised(file, _LAYOUTS, hints)
        if layout == "closes":
            return list(table.parsed(_close, report))
        if layout == "grid":
            return list(_grid(table, report))
    portfolio = portfolios.read_portfolio(file, hints, report)
    day = portfolio.day or day
    if day is None:
        raise Refusal(f"{file.name} does not say which day it is for; give --on")
    if portfolio.weights:
        raise Refusal(f"{file.name} has weights, and only quantities can be compared")
    return [Official(day, divisor=portfolio.divisor, quantities=portfolio.quantities)]


def has_levels(file: InputFile) -> bool:
    """Closes that are no stock's."""
    with suppress(Refusal):
        return Table.recognised(file, _LAYOUTS, Hints())[0] != "portfolio"
    return False


def officials_in(
    file: InputFile, codes: Sequence[str], report: Report
) -> dict[str, list[Official]]:
    """Whose they are is told by a column, by the file's name, or by there being one index."""
    hints, found = Hints(), defaultdict(list)
    if is_b3_report(file):
        for code in codes:
            with suppress(NotFound):
                found[code] = read_index_report(file, code)
        return found
    with suppress(Refusal):
        table = Table.read(
            file, (*_LAYOUTS["closes"], Column("index", "text", "índice,index code", True)), hints
        )
        for code, official in table.parsed(
            lambda row: (row.need(row.text, "index"), _close(row)), report
        ):
            found[code.upper()] += filter(None, [official])
        return {
            code: list({each.day: each for each in own}.values()) for code, own in found.items()
        }
    words = re.split(r"[^A-Z0-9]+", re.sub("(Dia|Quad)_", "_", file.name).upper())
    is_portfolio = is_reply(file) or portfolios.is_b3_portfolio(file, hints)
    named = [code for code in codes if code in words] or ([] if is_portfolio else codes)
    if len(named) != 1:
        report.warn(
            "unused-file",
            f"{file.name} is not compared, as its name has no index's code; give it a column "
            "`index`",
        )
        return {}
    if is_portfolio and not portfolios.read_portfolio(file, hints, Report()).day:
        report.warn("unused-file", f"{file.name} is not compared, as it is not of one day")
        return {}
    return {named[0]: read_official(file, hints, report, None, named[0])}


def _close(row: Row) -> Official | None:
    if (level := row.decimal("level")) is None:
        row.leave_out("for want of a close")
        return None
    divisor = row.decimal("divisor")
    if level <= 0 or (divisor is not None and divisor <= 0):
        raise Refusal("a level or divisor must be above zero")
    return Official(row.need(row.date, "date"), level, divisor)


def _grid(table: Table, report: Report) -> Iterator[Official]:
    year = re.search(r"\b(?:19|20)[0-9]{2}\b", table.title)
    if year is None:
        raise Refusal(
            f"{table.name} has lost the title row that gives its year, such as `IBOVESPA - 2021`"
        )

    def closes(row: Row) -> list[Official]:
        day = row.text("day") or ""
        # The last rows are each month's low and high.
        levels = {m: row.decimal(f"month {m}") for m in range(1, 13)} if day.isdecimal() else {}
        try:
            return [
                Official(within_range(date(int(year[0]), month, int(day))), level)
                for month, level in levels.items()
                if level
            ]
        except (ValueError, OverflowError):
            raise Refusal(f"a month with a close has no day {day[:20]}") from None

    for found in table.parsed(closes, report):
        yield from found
