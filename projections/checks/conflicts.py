"""Sequences that cannot happen. The same checks guard new facts, corrections and cancellations."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import UnionType
from typing import Any

from domain import events as ev
from domain.book import Book, by_security, cancelled
from domain.calendar import Calendar, calendar_of
from domain.errors import Refusal
from domain.indices import index_calendar, with_a_portfolio
from domain.indices import indices as running
from domain.securities import directory, home_calendar
from projections.checks import actions, indices, ownership, securities
from projections.checks.naming import Conflict, named
from projections.checks.payments import plain_payments
from projections.index.reach import subject_of

AnyFact = ev.Fact[ev.Event]

ON_TRADING_DAYS = (
    ev.QuotesEvent,
    ev.ActionAnnounced,
    ev.OfferingCompleted,
    ev.FloatReduced,
    ev.RemovalDecided,
    ev.SecurityDelisted,
    ev.IndexCreated,
    ev.IndexDerived,
    ev.IndexRebalanced,
    ev.MembersChanged,
    ev.IndexCeased,
    ev.ClosePublished,
)
# Other facts rest on these, so a change to one has those checked again.
_FOUNDATIONS = (
    ev.StatusImposed,
    ev.StatusLifted,
    ev.SecurityDelisted,
    ev.TickerRenamed,
    ev.CalendarOverridden,
)
_NEVER_CHECKED_AGAIN = (
    ev.QuotesEvent,
    ev.ClosePublished,
    ev.ChangeProposed,
    ev.LevelDisseminated,
    ev.TickDisseminated,
    ev.RequestKeyed,
    ev.RatesRecorded,
)
_OF_A_PORTFOLIO = (
    ev.MethodologyAmended,
    ev.IndexRebalanced,
    ev.MembersChanged,
    ev.IndexSecurityEvent,
    ev.RemovalDecided,
)


# Each raises a refusal if the fact cannot stand beside the others.
_CHECKS: tuple[tuple[type | UnionType, Callable[[Any, Book, int], None]], ...] = (
    (
        ev.PricesRecorded | ev.AttributeRecorded | ev.RatesRecorded,
        securities.corrects_standing_values,
    ),
    (ev.SecurityRegistered | ev.TickerRenamed, securities.ticker_is_free),
    (ev.StatusImposed, securities.status_is_new),
    (ev.StatusLifted, securities.status_is_in_force),
    (ev.SecurityDelisted | ev.OfferingCompleted | ev.FloatReduced, securities.exists),
    (ev.RemovalDecided, securities.removal_is_single),
    (ev.ActionAnnounced, actions.action_is_possible),
    (ev.DistributionRepealed, actions.repeals_something),
    (ev.TreatmentChosen, indices.treats_a_restructuring),
    (ev.IndexCreated | ev.IndexRebalanced, indices.portfolio_is_possible),
    (ev.IndexDerived, indices.derives_from_an_index),
    (ev.MembersChanged, indices.change_is_possible),
    (ev.IndexCeased, indices.ceases_once),
    (ev.MethodologyAmended, indices.amends_a_running_index),
    (ev.CandidateRefused, indices.refusal_is_in_time),
    (
        ev.FormEvent | ev.HoldingFiled | ev.ForeignLimitSet | ev.FactorOverridden,
        ownership.is_stated_once,
    ),
)


def conflicts(before: Book, after: Book) -> list[Conflict]:
    """Why the facts pending in `after` cannot be recorded."""
    gone = cancelled(after).keys() | {fact.event.replaces for fact in after.pending}
    standing = (fact for fact in after.pending if fact.id not in gone)
    found = [Conflict(f.id, cause) for f in standing if (cause := _fault(after, f))]
    pending = {fact.id for fact in after.pending}
    for fact in after.pending:
        for other in _resting_on(after, fact):
            cause = None if other.id in pending else _fault(after, other)
            if cause and not _fault(before, other):
                found.append(
                    Conflict(fact.id, f"it conflicts with {named(before, other.id)}: {cause}")
                )
    return found + list(ownership.ownership_conflicts(after))


def _resting_on(book: Book, fact: AnyFact) -> Iterator[AnyFact]:
    event = subject_of(book, fact)
    withdrawn = event is not fact.event
    is_foundation = isinstance(event, _FOUNDATIONS) or event.scope == "restructuring"
    if withdrawn and isinstance(event, ev.SecurityRegistered | ev.IndexCreated | ev.IndexDerived):
        is_foundation = True
    if isinstance(event, ev.CalendarOverridden) or (
        withdrawn and isinstance(event, ev.PricesRecorded)
    ):
        yield from book.facts(ev.PricesRecorded, event.market, event.on, event.on)
    if withdrawn and isinstance(event, ev.AttributeRecorded | ev.RatesRecorded):
        yield from book.facts(type(event), event.scope, event.on, event.on)
    if withdrawn and isinstance(event, ev.IndexCreated | ev.IndexDerived):
        yield from book.facts(ev.ClosePublished, event.index)
    if not is_foundation:
        if withdrawn and isinstance(event, ev.ActionAnnounced):
            yield from by_security(book, ev.DistributionRepealed).get(event.security, ())
        return
    for kind in ev.TOPICS.values():
        if not issubclass(kind, _NEVER_CHECKED_AGAIN):
            yield from (other for other in _standing(book, kind) if _related(event, other.event))


def _standing(book: Book, kind: type[ev.Event]) -> Sequence[AnyFact]:
    return book.remember(("standing", kind), lambda: book.facts(kind))


def _related(event: ev.Event, other: ev.Event) -> bool:
    if isinstance(event, ev.IndexCreated | ev.IndexDerived):
        return event.index in (other.given("index"), other.given("parent"))
    if isinstance(event, ev.CalendarOverridden):
        return other.effective == event.on
    if isinstance(event, ev.TickerRenamed):
        return isinstance(other, ev.TickerRenamed | ev.SecurityRegistered)
    return not set(event.mentions()).isdisjoint(other.mentions())


def _fault(book: Book, fact: AnyFact) -> str | None:
    event = fact.event
    try:
        if isinstance(event, ev.ActionAnnounced) and fact.id in plain_payments(book, event.on):
            return None
        if not directory(book).market_of.keys() >= set(event.mentions()):
            return "it names a security that would no longer be registered"
        code = event.given("index")
        if code is not None and code not in running(book):
            return f"there would be no index {code}"
        if code is not None and isinstance(event, _OF_A_PORTFOLIO):
            with_a_portfolio(book, code)
        if isinstance(event, ON_TRADING_DAYS):
            _calendar(book, event).require_open(event.on)
        for check in _checks_of(type(event)):
            check(event, book, fact.id)
    except Refusal as refusal:
        return str(refusal)
    return None


@cache
def _checks_of(kind: type) -> list[Callable[[Any, Book, int], None]]:
    return [check for checked, check in _CHECKS if issubclass(kind, checked)]


def _calendar(book: Book, event: ev.Dated) -> Calendar:
    if isinstance(event, ev.MarketEvent):
        return calendar_of(book, event.market)
    if isinstance(event, ev.IndexEvent):
        return index_calendar(book, running(book)[event.index])
    return home_calendar(book, event.mentions()[0])
