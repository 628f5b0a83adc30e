"""When an offering's shares enter an index: B3's manual 3.7, or S&P's accelerated rule."""

from datetime import date, timedelta
from typing import NamedTuple

from domain import citations as cite
from domain.book import Book, view
from domain.calendar import DAY
from domain.citations import Rule
from domain.events import Fact, IndexRebalanced, OfferingCompleted
from domain.indices import Index, index_calendar, index_named
from domain.schedule import effective_dates
from domain.securities import home_calendar
from domain.values import SecurityId


class Addition(NamedTuple):
    """The shares are due at the close of `day`, unless they wait for a rebalance."""

    offering: Fact[OfferingCompleted]
    day: date
    waits_for: date | None
    rule: Rule


@view
def offerings(book: Book) -> list[Fact[OfferingCompleted]]:
    """By their terms within a day, so that the order of recording cannot matter."""
    facts = book.facts(OfferingCompleted)
    return sorted(
        facts,
        key=lambda f: (f.event.on, f.event.primary, f.event.from_controllers, f.event.offered),
    )


@view
def additions(book: Book, code: str) -> list[Addition]:
    index = index_named(book, code).root
    return [_addition(book, index, offering) for offering in offerings(book)]


@view
def additions_of(book: Book, code: str) -> dict[SecurityId, list[Addition]]:
    found: dict[SecurityId, list[Addition]] = {}
    for addition in additions(book, code):
        found.setdefault(addition.offering.event.security, []).append(addition)
    return found


def _addition(book: Book, index: Index, fact: Fact[OfferingCompleted]) -> Addition:
    offering = fact.event
    calendar = home_calendar(book, offering.security)
    methodology = index.methodology(offering.on)
    if methodology.free_float.maintenance == "sp":
        day = calendar.on_or_after(offering.available_on or offering.on)
        return Addition(fact, day, None, cite.SP_MAINTENANCE("accelerated offering"))
    practices = methodology.practices
    if offering.available_on and offering.available_on != offering.on:
        day = calendar.after(offering.available_on)
    else:
        day = calendar.after(offering.on, practices.offering_trading_days)
    start = day + DAY
    end = day + timedelta(days=practices.offering_wait_days - 1)
    rebalances = effective_dates(methodology.schedule, index_calendar(book, index), start, end)
    rebalances += [f.event.on for f in book.facts(IndexRebalanced, index.code, start, end)]
    if rebalances:
        rule = cite.OFFERING(
            f"under {practices.offering_wait_days} days from a rebalance, it waits"
        )
        return Addition(fact, day, min(rebalances), rule)
    return Addition(fact, day, None, cite.OFFERING("offered shares join the float"))
