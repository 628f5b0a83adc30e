"""Portfolios: a plain table, B3's daily and four-monthly files, or B3's JSON reply."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from domain.arithmetic import ZERO, text
from domain.errors import Refusal
from domain.free_float.holders import name_key
from domain.securities import clean_ticker
from infrastructure.formats.b3_replies import Reply, is_reply
from infrastructure.formats.columns import (
    MARKET,
    TICKER,
)
from infrastructure.formats.dates import month_named, parse_date
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_B3_QUANTITY = {"qtdeteorica": "dmy", "theoreticalquantity": "mdy"}
_QUANTITY = (
    "Qtde. Teórica,Theoretical Quantity,quantidade teórica,index "
    "shares,quantidade,qtde,cantidad,qty,shares,"
    "shares held,cotas,shares/par value"
)
COLUMNS = (
    TICKER,
    Column("quantity", "number", _QUANTITY, True, "shares"),
    MARKET,
    Column("asset_class", "text", "classe de ativo,clase de activo,asset type,security type"),
    Column("sector", "text", "setor"),
)
_WEIGHT = Column(
    "weight", "number", "peso,ponderación,part,participação,index weight", True, "fraction"
)
_DATED = Column("date", "date", "data,fecha,effective,effective date")
_LAYOUTS = {
    "quantities": (*COLUMNS, _DATED),
    "weights": (TICKER, _WEIGHT, *COLUMNS[2:], _DATED),
    "": COLUMNS,
}
# Weights that were rounded for print miss their total by less than this.
_WEIGHT_TOLERANCE = Decimal("0.01")
_NO_STOCK = re.compile(
    "cash|caixa|efectivo|moneymarket|futur|forward|swap|option|derivativ|bond|fixedincome|rendafixa|^fx$"
)
_TOTAL = {
    "quantidadeteoricatotal",
    "totaltheorethicalquantity",
    "totaltheoreticalquantity",
    "total",
}
_AS_OF = re.compile(r"\bas of:? (\w+\.?[-/ ]\w+[.,]?[-/ ][0-9]{2,4})\b", re.I)
_DIVISOR = {"redutor", "reductor", "divisor"}
_B3_DIVISOR_PLACES = 8


@dataclass
class Portfolio:
    name: str
    quantities: dict[str, int] = field(default_factory=dict)
    weights: dict[str, Decimal] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    sectors: dict[str, str] = field(default_factory=dict)
    markets: dict[str, str] = field(default_factory=dict)
    total: int | None = None
    divisor: Decimal | None = None
    day: date | None = None
    cycle_month: date | None = None
    """For a four-monthly file, which names no day."""

    def rename(self, old: str, new: str) -> None:
        """The old name keeps its market, so that a third line of that ticker is told apart too."""
        lines: tuple[dict[str, Any], ...] = (self.quantities, self.weights, self.places)
        for each in (each for each in lines if old in each):
            each[new] = each.pop(old)
        self.markets[new] = self.markets[old]

    def add(self, place: str, ticker: str, size: int | Decimal) -> None:
        """A whole number is a quantity, and a decimal a weight."""
        if ticker in self.places:
            raise Refusal(f"{ticker} is also in {self.places[ticker]}; keep one")
        if size <= 0:
            what = "quantity of zero" if isinstance(size, int) else "weight of zero or less"
            raise Refusal(f"{ticker} has a {what}; delete the row")
        self.places[ticker] = place
        if isinstance(size, int):
            self.quantities[ticker] = size
        else:
            self.weights[ticker] = size


def read_portfolio(file: InputFile, hints: Hints, report: Report) -> Portfolio:
    first, *later = read_portfolios(file, hints, report, one_day=True)
    if later:
        raise Refusal(f"{file.name} has portfolios of several days; keep one")
    return first


def read_portfolios(
    file: InputFile, hints: Hints, report: Report, *, one_day: bool = False
) -> list[Portfolio]:
    """In date order. With `one_day`, dates that no ticker repeats under mean something else."""
    file, problems = file.alone(), len(report.problems)
    if is_reply(file):
        portfolios = [_from_reply(Reply.read(file, hints), report)]
    else:
        portfolios = _from_table(Table.recognised(file, _LAYOUTS, hints)[1], report, one_day)
    for portfolio in portfolios if len(report.problems) == problems else ():
        held = sum(portfolio.quantities.values())
        if not portfolio.places:
            raise Refusal(f"{file.name} lists no stocks")
        if portfolio.weights:
            _require_whole(portfolio, report)
        elif portfolio.total not in (None, held):
            raise Refusal(
                f"{file.name}: its quantities sum to {held:,} but its total is "
                f"{portfolio.total:,}, so a row is missing or changed; download it again"
            )
    return portfolios


def is_b3_portfolio(file: InputFile, hints: Hints) -> bool:
    with suppress(Refusal):
        table = Table.read(file, COLUMNS, hints)
        return name_key(str(table.header[table.places["quantity"]])) in _B3_QUANTITY
    return False


def _require_whole(portfolio: Portfolio, report: Report) -> None:
    total = sum(portfolio.weights.values(), ZERO)
    miss = min(abs(total - 1), abs(total / 100 - 1))
    of = f" of {portfolio.day}" if portfolio.day else ""
    words = f"{portfolio.name}: the weights{of} sum to {text(total)}"
    if miss > _WEIGHT_TOLERANCE:
        raise Refusal(f"{words}, not to 1 or 100; a row is missing or changed")
    if miss > _WEIGHT_TOLERANCE / 100:
        report.warn("scaled-weights", f"{words}, and are scaled to fit")


def _is_a_history(table: Table, one_day: bool) -> bool:
    if "date" not in table.places:
        return False
    rows = [Row(table, number, cells) for number, cells in table.body()]
    lines = {(row.text("ticker"), row.cell("date")) for row in rows if row.cell("date")}
    repeats = len({ticker for ticker, _ in lines}) < len(lines)
    return bool(lines) and (repeats or not one_day)


def _from_table(table: Table, report: Report, one_day: bool) -> list[Portfolio]:
    is_dated = _is_a_history(table, one_day)
    if not is_dated:
        table.places.pop("date", None)
    days: dict[date | None, Portfolio] = {} if is_dated else {None: Portfolio(table.name)}

    def take(row: Row) -> None:
        label = name_key(str(next(cell for cell in row.cells if cell != "")))
        latest = next(reversed(days.values()), Portfolio(table.name))
        if label in _TOTAL and (label != "total" or row.text("ticker") != "TOTAL"):
            latest.total = None if latest.weights else row.need(row.count, "quantity")
        elif label in _DIVISOR:
            latest.divisor = row.need(row.decimal, "quantity")
        elif row.is_note and latest.places:
            row.leave_out("as notes")
        elif _is_no_stock(row):
            row.leave_out("as cash or derivatives", row.text("ticker"))
        else:
            day = row.need(row.date, "date") if is_dated else None
            _add(days.setdefault(day, Portfolio(table.name, day=day)), row)

    list(table.parsed(take, report))
    portfolios = sorted(days.values(), key=lambda each: each.day or date.min) or [
        Portfolio(table.name)
    ]
    header = table.header[table.places["quantity"]] if "quantity" in table.places else ""
    order = _B3_QUANTITY.get(name_key(str(header)))
    if order and len([cell for cell in table.header if cell != ""]) >= 5:
        _as_b3_file(portfolios[0], table, table.hints.date_order or order, report)
    elif not is_dated and (stated := _AS_OF.search(table.title)):
        with suppress(Refusal):
            portfolios[0].day = parse_date(stated[1], table.hints.date_order)
    return portfolios


def _add(portfolio: Portfolio, row: Row) -> None:
    ticker, market = clean_ticker(row.ticker()), row.market()
    if market and (first := portfolio.markets.get(ticker, market)) != market:
        portfolio.rename(ticker, f"{ticker}@{first}")
        ticker += f"@{market}"
    elif f"{ticker}@{market}" in portfolio.places:
        ticker += f"@{market}"
    if "quantity" in row.table.places:
        portfolio.add(row.place, ticker, row.need(row.count, "quantity"))
    else:
        portfolio.add(row.place, ticker, row.need(row.figure, "weight"))
    if market:
        portfolio.markets[ticker] = market
    if sector := row.text("sector"):
        portfolio.sectors[ticker] = sector


def _is_no_stock(row: Row) -> bool:
    """A fund's holdings file lists these beside its stocks."""
    kind, sector = (name_key(row.text(name) or "") for name in ("asset_class", "sector"))
    is_unnamed = row.cells[row.table.places["ticker"] :][:1] == ["-"]
    return is_unnamed or sector.startswith("cashandor") or bool(_NO_STOCK.search(kind))


def _as_b3_file(portfolio: Portfolio, table: Table, order: str, report: Report) -> None:
    if (portfolio.total is None or portfolio.divisor is None) and not report.problems:
        raise Refusal(
            f"{table.name} is truncated: B3's total and divisor rows are missing; download it again"
        )
    if portfolio.divisor and -int(portfolio.divisor.as_tuple().exponent) < _B3_DIVISOR_PLACES - 3:
        report.warn(
            "rounded-divisor",
            f"{table.name}: the divisor {portfolio.divisor} has fewer decimals than B3's "
            f"{_B3_DIVISOR_PLACES}, as if a spreadsheet had rounded it; --divisor gives the full "
            "one",
        )
    title = table.title
    day = r"(?<![0-9])[0-9]{2}[-/][0-9]{2}[-/](?:[0-9]{4}|[0-9]{2})(?![0-9])"
    cycle = re.search(r"(\w+)\.? (?:a|to) \w+\.? (20[0-9]{2})", title)
    if found := re.search(day, title) or re.search(day, table.name):
        portfolio.day = parse_date(found[0], order)
    elif cycle and (month := month_named(cycle[1])):
        portfolio.cycle_month = date(int(cycle[2]), month, 1)
    elif found := re.search(r"Quad_(1[0-2]|0?[1-9])-(20[0-9]{2})", table.name):
        portfolio.cycle_month = date(int(found[2]), int(found[1]), 1)


def _from_reply(reply: Reply, report: Report) -> Portfolio:
    portfolio, header = Portfolio(reply.place), reply.child("header")
    number, pages = reply.page
    if pages != 1:
        raise Refusal(
            f"{reply.place} is page {number} of {pages}; ask for a larger page, or take B3's CSV"
        )
    with report.at(header.place):
        portfolio.total = int(header.number("theoricalQty"))
        portfolio.divisor = header.number("reductor")
        portfolio.day = header.day("date") if header.get("date") else None
    for line in reply.children("results"):
        with report.at(line.place):
            quantity = int(line.number("theoricalQty"))
            portfolio.add(line.place, ticker := clean_ticker(line.text("cod")), quantity)
            if line.get("segment"):
                portfolio.sectors[ticker] = line.text("segment").strip()
    return portfolio
