"""Sifting out, a day at a time, the many cash payments that need no closer look."""

from datetime import date

from domain.book import Book, view
from domain.calendar import calendar_of
from domain.securities import directory
from domain.statuses import endings, suspensions
from projections.market.actions import actions_on
from projections.market.prices import NO_CLOSES, Closes, closes_on


@view
def plain_payments(book: Book, day: date) -> dict[int, float | None]:
    """Each that is its stock's only action, and is well under a close of the day before.

    With its fact comes the stock's move from the ex-price, if that day has a close. Floats only
    sift: whatever is not here, or moved far, is checked exactly.
    """
    homes, unusual = directory(book).market_of, (endings(book), suspensions(book))
    closes: dict[str, tuple[Closes, Closes]] = {}
    found: dict[int, float | None] = {}
    for security, (fact, *others) in actions_on(book, day).items():
        action, market = fact.event, homes.get(security)
        if others or action.ratio or action.currency or not market:
            continue
        if security in unusual[0] or security in unusual[1]:
            continue
        if market not in closes:
            closes[market] = _closes_around(book, market, day)
        cum, close = (each.roughly(security) for each in closes[market])
        if cum and (amount := float(action.amount or 0)) < cum / 2:
            found[fact.id] = close and close / (cum - amount) - 1
    return found


def _closes_around(book: Book, market: str, day: date) -> tuple[Closes, Closes]:
    calendar = calendar_of(book, market)
    if not calendar.is_open(day):
        return NO_CLOSES, NO_CLOSES
    before, after = (closes_on(book, market, each) for each in (calendar.before(day), day))
    return before or NO_CLOSES, after or NO_CLOSES
