"""Prices and weights, day by day."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain

from domain.arithmetic import weights as shares_of
from domain.book import Book
from domain.calendar import LATEST, calendar_of
from domain.indices import index_calendar, index_named
from domain.publication import CloseStatus, official_closes, status
from domain.securities import currency_of, directory
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Halt
from projections.market.prices import closes_on, last_priced, last_priced_day
from projections.reports.answers import Answer, Day
from projections.reports.levels import as_published, gives


class Price(Answer):
    date: Day
    ticker: str
    close: Decimal
    market: str
    currency: str


class Weight(Answer):
    date: Day
    ticker: str
    weight: Decimal
    quantity: int
    price: Decimal
    level_status: CloseStatus
    back_calculated: bool


def prices(book: Book, tickers: Sequence[str], start: date, end: date) -> list[Price]:
    """As traded, each under its ticker of that day."""
    names, rows = directory(book), []
    for security in dict.fromkeys(names.borne_by(each, min(end, LATEST)) for each in tickers):
        market, currency = names.market_of[security], currency_of(book, security)
        calendar, last = calendar_of(book, market), last_priced_day(book, market) or date.min
        first = max(start, calendar.start)
        for day in calendar.between(first, min(end, last)) if first <= min(end, last) else ():
            closes = closes_on(book, market, day)
            if closes and (close := closes.get(security)) is not None:
                rows.append(Price(day, names.ticker(security, day), close, market, currency))
    return sorted(rows, key=lambda row: (row.date, row.ticker))


def closes_between(history: History, code: str, start: date, end: date) -> Iterator[Fold]:
    """Pause at each close that has prices."""
    index = index_named(history.book, code)
    start = max(start, index.inception)
    end = min(end, index.last_day, last_priced(history.book, index.markets) or date.min)
    if start <= end and (days := index_calendar(history.book, index).between(start, end)):
        first = history.at_close(code, days[0])
        yield from chain([first], first.run(days[-1]))


def official_folds(history: History, code: str, start: date, end: date) -> Iterator[Fold]:
    """Pause at each official close, with the portfolio that gave it."""
    fold, source = None, history
    for day, close in official_closes(history.book, code, start, end).items():
        try:
            fold = fold and source.at_close(code, day, after=fold)
        except Halt:
            fold = None
        if fold is None or not gives(fold, close.event):
            source = as_published(history, close)
            fold = source.at_close(code, day)
        yield fold


def weights(
    history: History, code: str, start: date, end: date, *, official: bool = False
) -> Iterator[Weight]:
    index = index_named(history.book, code)
    published = official_closes(history.book, index.code, start, end)
    for fold in (official_folds if official else closes_between)(history, index.code, start, end):
        day, close = fold.day, published.get(fold.day)
        standing = status(close.event if close else None, fold.level, fold.divisor)
        names, lines, values = directory(fold.book), fold.basket.lines(), fold.basket.values()
        ordered = sorted(lines, key=lambda security: names.ticker(security, day))
        tickers, shares = names.tickers(lines, day), shares_of({s: values[s] for s in ordered})
        for s in ordered:
            yield Weight(
                day, tickers[s], shares[s], *lines[s], standing, index.is_back_calculated(day)
            )
