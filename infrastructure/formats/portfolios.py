"""Portfolios: a plain table, B3's daily and four-monthly files, or B3's JSON reply."""

import re
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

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
_NO_STOCK = re.compile(
    "cash|caixa|efectivo|moneymarket|futur|forward|swap|option|derivativ|bond|fixedincome|rendafixa|^fx$"
)
_TOTAL = {
    "quantidadeteoricatotal",
    "totaltheorethicalquantity",
    "totaltheoreticalquantity",
    "total",
}
_DIVISOR = {"redutor", "reductor", "divisor"}
_B3_DIVISOR_PLACES = 8


@dataclass
class Portfolio:
    name: str
    quantities: dict[str, int] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    markets: dict[str, str] = field(default_factory=dict)
    total: int | None = None
    divisor: Decimal | None = None
    day: date | None = None
    cycle_month: date | None = None
    """For a four-monthly file, which names no day."""

    def add(self, place: str, ticker: str, quantity: int) -> None:
        if ticker in self.quantities:
            raise Refusal(f"{ticker} is also in {self.places[ticker]}; keep one")
        if not quantity:
            raise Refusal(f"{ticker} has a quantity of zero; delete the row")
        self.quantities[ticker], self.places[ticker] = quantity, place


def read_portfolio(file: InputFile, hints: Hints, report: Report) -> Portfolio:
    file, problems = file.alone(), len(report.problems)
    if is_reply(file):
        portfolio = _from_reply(Reply.read(file, hints), report)
    else:
        portfolio = _from_table(Table.read(file, COLUMNS, hints), report)
    held = sum(portfolio.quantities.values())
    if len(report.problems) == problems:
        if not held:
            raise Refusal(f"{file.name} lists no stocks")
        if portfolio.total not in (None, held):
            raise Refusal(
                f"{file.name}: its quantities sum to {held:,} but its total is "
                f"{portfolio.total:,}, so a row is missing or changed; download it again"
            )
    return portfolio


def _from_table(table: Table, report: Report) -> Portfolio:
    portfolio = Portfolio(table.name)

    def take(row: Row) -> None:
        label = name_key(str(next(cell for cell in row.cells if cell != "")))
        if label in _TOTAL and (label != "total" or row.text("ticker") != "TOTAL"):
            portfolio.total = row.need(row.count, "quantity")
        elif label in _DIVISOR:
            portfolio.divisor = row.need(row.decimal, "quantity")
        elif _is_footer(row) and portfolio.quantities:
            row.leave_out("as notes")
        elif _is_no_stock(row):
            row.leave_out("as cash or derivatives", row.text("ticker"))
        else:
            ticker = clean_ticker(row.ticker())
            portfolio.add(row.place, ticker, row.need(row.count, "quantity"))
            if market := row.market():
                portfolio.markets[ticker] = market

    list(table.parsed(take, report))
    order = _B3_QUANTITY.get(name_key(str(table.header[table.places["quantity"]])))
    if order and len([cell for cell in table.header if cell != ""]) >= 5:
        _as_b3_file(portfolio, table, table.hints.date_order or order, report)
    return portfolio


def _is_footer(row: Row) -> bool:
    first, *others = (cell for cell in row.cells if cell != "")
    is_misdelimited = re.search(r"[;\t|] ?[0-9]", words := str(first))
    return not others and not is_misdelimited and (len(words.split()) > 3 or len(words) > 16)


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
            portfolio.add(line.place, clean_ticker(line.text("cod")), quantity)
    return portfolio
