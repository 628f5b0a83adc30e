"""Prices: a plain table, or COTAHIST."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from domain.errors import Refusal
from domain.free_float.holders import name_key
from domain.securities import clean_ticker
from domain.values import ShareClass
from infrastructure.formats.columns import (
    CURRENCY_CODE,
    DATE,
    MARKET,
    PER,
    SEGMENT,
    TICKER,
)
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table, table_sheets
from infrastructure.formats.vendors import VENDOR_SUFFIXES, is_ticker, ticker_in_name, unstacked


class Listing(NamedTuple):
    """What the exchange's file says a security is."""

    share_class: ShareClass
    isin: str | None
    in_recovery: bool


class Quote(NamedTuple):
    file: str
    row: int
    day: date
    ticker: str
    market: str | None
    close: Decimal | None
    trades: int | None = None
    value: Decimal | None = None
    volume: int | None = None
    listing: Listing | None = None
    currency: str | None = None
    moment: datetime | None = None
    may_be_filler: bool = False
    """It shows no trade, so on a closed day it is left out."""

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.row}"


_CLOSE = (
    "fechamento,preço de fechamento,cierre,precio de cierre,closing price,close price,ClsPric,"
    "close/last,último,LastPric,last price,last"
)
_TRADES = (
    "negócios,número de negócios,operaciones,number of trades,no of trades,TradQty,TtlNbOfTxsExctd"
)
_VALUE = "volume financeiro,valor negociado,importe,monto negociado,turnover,NtlFinVol,TtlTrfVal"
_VOLUME = "quantidade negociada,quantidade,volumen,títulos,FinInstrmQty,TtlTradgVol,ttl trd qnty"
CLOSE = Column("close", "number", _CLOSE, True, "money", general="price,preço,precio,adj close")
_OTHERS = (
    Column("value_traded", "number", _VALUE, unit="money", with_unit="volume,volumen"),
    Column("volume", "number", _VOLUME, unit="shares"),
    Column("series", "text", "série,SctySrs"),
    MARKET,
    CURRENCY_CODE,
    PER,
    SEGMENT,
)
_LAYOUTS = {
    "closes": (DATE, TICKER, CLOSE, Column("trades", "number", _TRADES), *_OTHERS),
    "true counts": (DATE, TICKER, Column("trades", "number", _TRADES, True), *_OTHERS),
}
_NSE_EQUITY = {"EQ", "BE", "BZ", "SM", "ST", "SZ"}
_OTHER_SEGMENTS = {"fracionario", "termo", "opcoes", "futuro"}
# Exchanges quote to a few decimals. Far more than that come from adjusting.
_ADJUSTED_PLACES = 6


def price_table(file: InputFile, hints: Hints) -> tuple[Table, bool]:
    """Also says whether it has a vendor's shape, and no column of tickers as the store has them."""
    sheets = table_sheets(file, hints)
    vendors = replace(hints, suffixes=(*hints.suffixes, *VENDOR_SUFFIXES))
    chosen = tuple(pair for pair in hints.columns if pair[0] != "date")
    if long := next(filter(None, (unstacked(sheet, DATE, CLOSE, hints) for sheet in sheets)), None):
        return Table.recognised(file, _LAYOUTS, replace(vendors, columns=chosen), [long])[1], True
    try:
        table = Table.recognised(file, _LAYOUTS, replace(hints, ticker=None), sheets)[1]
    except Refusal:
        ticker, closes = hints.ticker or ticker_in_name(file.name), {"": _LAYOUTS["closes"]}
        _, table = Table.recognised(file, closes, replace(vendors, ticker=ticker), sheets)
        if not hints.ticker and (
            named := next(filter(is_ticker, table.passed_over().values()), None)
        ):
            raise Refusal(
                f"{file.name} has no column ticker, yet holds {named!r}; name that column with "
                "--column ticker=HEADER, or give --ticker"
            ) from None
        return table, True
    is_stooq = table.header[table.places["ticker"]] == "<TICKER>"
    table.hints = vendors if is_stooq else hints
    return table, is_stooq


def read_price_table(file: InputFile, hints: Hints, report: Report) -> Iterator[Quote]:
    """A table with trades and no close only corrects the counts of prices already recorded."""
    table, is_vendors = price_table(file, hints)
    quoting = _Quoting(table, is_vendors)
    yield from table.parsed(quoting.quote, report)
    headed = table.headings.get("close")
    is_said = bool(headed and headed.key == "adjclose")
    if is_said or (is_vendors and 2 * quoting.long_closes > quoting.closes):
        report.warn(
            "adjusted-prices",
            f"{file.name}: its prices look adjusted for later actions, and an index needs them as "
            "they traded",
        )
    warn_of_suffixes(file.name, quoting.last, report)


def warn_of_suffixes(name: str, tickers: Iterable[str], report: Report) -> None:
    if suffixed := [t for t in tickers if t.endswith(VENDOR_SUFFIXES)]:
        suffix = suffixed[0][suffixed[0].rindex(".") :]
        words = f"{name}: {suffixed[0]} ends as a vendor's tickers do; see --strip-suffix {suffix}"
        report.warn("vendor-suffix", words, suffixed[0])


class _Quoting:
    def __init__(self, table: Table, is_vendors: bool):
        self.table, self.is_vendors = table, is_vendors
        self.ticker = cache(clean_ticker)
        self.last: dict[str, Decimal | None] = {}
        self.series: dict[str, str] = {}
        self.closes = self.long_closes = 0
        self.is_nse = (
            "series" in table.places
            and table.headings["series"].key != "serie"
            and any(cells[table.places["series"] :][:1] == ["EQ"] for _, cells in table.body())
        )

    def quote(self, row: Row) -> Quote | None:
        places, market = self.table.places, row.market()
        segment, series = row.text("b3_segment"), row.text("series")
        is_other = (segment or "cash").lower() != "cash" or (
            self.is_nse and series not in _NSE_EQUITY
        )
        if is_other or (market and name_key(market) in _OTHER_SEGMENTS):
            row.leave_out("as not of the cash market in shares")
            return None
        day, ticker = row.need(row.date, "date"), self.ticker(row.ticker())
        if series and not self.is_nse and self.series.setdefault(ticker, series) != series:
            raise Refusal(
                f"{ticker} has the series {self.series[ticker]} and {series} in the column "
                f"{self.table.header[places['series']]!r}; put each series in its ticker"
            )
        close, value = row.per_share("close"), row.decimal("value_traded")
        trades, volume = row.count("trades"), row.count("volume")
        if close is None and "close" in places:
            if trades or volume or value:
                raise Refusal("close is empty, though the row shows trading; fill it in")
            row.leave_out("for want of a close")
            return None
        if close is not None and close <= 0:
            raise Refusal(f"the close is {close}, but a price must be above zero")
        if value is not None and value < 0:
            raise Refusal(f"value_traded is {value}, but it cannot be below zero")
        is_repeat, self.last[ticker] = self.last.get(ticker) == close, close
        if self.is_vendors and close:
            self.closes += 1
            self.long_closes += abs(close - round(close, 4)) > close.scaleb(-_ADJUSTED_PLACES)
        return Quote(
            self.table.name, row.number, day, ticker, market, close, trades, value, volume,
            currency=row.currency("close", "value_traded"), moment=row.moment("date"),
            may_be_filler=volume == 0 or (self.is_vendors and is_repeat),
        )  # fmt: skip
