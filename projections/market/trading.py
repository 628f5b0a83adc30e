"""Each day's trades, value and volume."""

from datetime import date
from fractions import Fraction

from domain.book import Book, view
from domain.events import TradingRecorded
from domain.review.tradability import VALUE_SCALE, Trading
from domain.values import SecurityId
from projections.market.prices import NO_CLOSES, closes_on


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


@view
def values_traded(book: Book, market: str, day: date) -> dict[SecurityId, int]:
    """Where only the volume is recorded, at the close."""
    closes, found = closes_on(book, market, day) or NO_CLOSES, {}
    for security, (_, value, volume) in (
        trading_between(book, market, day, day).get(day, {}).items()
    ):
        if value is None and volume is not None and (close := closes.get(security)):
            value = int(Fraction(close) * volume * 10**VALUE_SCALE)
        if value is not None:
            found[security] = value
    return found
