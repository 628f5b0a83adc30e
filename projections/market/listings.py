"""Which stocks a market lists, and how they moved. Floats here only measure, and value nothing."""

from contextlib import suppress
from datetime import date

from domain.book import Book, view
from domain.calendar import calendar_of, joint_calendar
from domain.errors import Refusal
from domain.events import PricesRecorded
from domain.review.settings import Selection
from domain.securities import directory, profile
from domain.statuses import endings, is_suspended, suspensions
from domain.values import SecurityId
from projections.market.actions import actions_on
from projections.market.prices import (
    NO_CLOSES,
    carried_forward,
    closes_on,
    gross_rules,
    joint_closes,
    last_close,
)

_LONGEST_SILENCE = 20
_SHARES_AND_UNITS = ("common", "preferred", "unit", None)


def listed_on(book: Book, markets: tuple[str, ...], day: date) -> set[SecurityId]:
    """Those that still exist, and had a close in the last few weeks."""
    calendar = joint_calendar(book, markets)
    days = calendar.between(calendar.before(day, _LONGEST_SILENCE), day)
    quoted = (closes.columns for each in days if (closes := joint_closes(book, markets, each)))
    found = set[SecurityId]().union(*{id(columns): columns for columns in quoted}.values())
    gone = {security for security, (since, _) in endings(book).items() if since <= day}
    return (found & directory(book).market_of.keys()) - gone


@view
def first_quotes(book: Book, market: str) -> dict[SecurityId, date]:
    found: dict[SecurityId, date] = {}
    for fact in reversed(book.facts(PricesRecorded, market)):
        found |= dict.fromkeys(fact.event.securities, fact.event.on)
    return found


@view
def returns_on(book: Book, market: str, day: date) -> dict[SecurityId, float]:
    """Each quoted stock's move since its last close, with the actions since taken out."""
    previous = calendar_of(book, market).before(day)
    before, now = (closes_on(book, market, each) or NO_CLOSES for each in (previous, day))
    unusual = actions_on(book, day).keys() | suspensions(book).keys()
    unit, found = 10.0 ** (before.scale - now.scale), {}
    for security, column in now.columns.items():
        if security in before.columns and security not in unusual:
            found[security] = now.units[column] * unit / before.units[before.columns[security]] - 1
        elif not is_suspended(book, security, day) and security in directory(book).market_of:
            with suppress(Refusal):
                if seen := last_close(book, security, previous):
                    start = carried_forward(book, security, seen[1], seen[0], day, gross_rules())
                    found[security] = (now.roughly(security) or 0) / float(start) - 1
    return found


def universe_of(
    book: Book, markets: tuple[str, ...], rules: Selection, day: date
) -> set[SecurityId]:
    """Whose trading makes up the market's totals. A security with no class counts as a share."""
    classes = ("fund",) if rules.classes == ("fund",) else _SHARES_AND_UNITS
    return {
        security
        for security, home in directory(book).market_of.items()
        if home in markets and profile(book, security, day).share_class in classes
    }
