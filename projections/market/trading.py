"""Each day's trades, value and volume."""

from datetime import date

from domain.book import Book
from domain.events import TradingRecorded
from domain.review.tradability import VALUE_SCALE, Trading
from domain.values import SecurityId


def trading_between(
    book: Book, market: str, start: date, end: date
) -> dict[date, dict[SecurityId, Trading]]:
    days: dict[date, dict[SecurityId, Trading]] = {}
    for fact in book.facts(TradingRecorded, market, start, end):
        days.setdefault(fact.event.on, {}).update(trading_in(fact.event))
    return days


def trading_in(event: TradingRecorded) -> dict[SecurityId, Trading]:
    unit = 10 ** (VALUE_SCALE - event.scale)
    values = [value and value * unit for value in event.values]
    rows = map(Trading._make, zip(event.trades, values, event.volumes, strict=True))
    return dict(zip(event.securities, rows, strict=True))
