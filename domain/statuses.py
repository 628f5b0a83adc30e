"""Suspensions, exceptional status, and the days on which stocks leave: B3's manual 3.1 to 3.4."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from domain import citations as cite
from domain.book import Book, by_security, view
from domain.calendar import DAY
from domain.citations import Rule
from domain.events import (
    ActionAnnounced,
    Event,
    Fact,
    RemovalDecided,
    SecurityDelisted,
    StatusImposed,
    StatusLifted,
)
from domain.events.securities import Status
from domain.indices import Index, index_named
from domain.securities import home_calendar
from domain.values import SecurityId


@dataclass(frozen=True)
class Episode:
    """A status that holds from `start` until the day before `end`."""

    security: SecurityId
    status: Status
    start: date
    end: date
    fact: int

    def covers(self, day: date) -> bool:
        return self.start <= day < self.end


@view
def episodes(book: Book) -> list[Episode]:
    lifts = by_security(book, StatusLifted)
    found = []
    for fact in book.facts(StatusImposed):
        imposed = fact.event
        ends = (
            lift.event.on
            for lift in lifts.get(imposed.security, ())
            if lift.event.status == imposed.status and lift.event.on > imposed.on
        )
        end = next(ends, date.max)
        found.append(Episode(imposed.security, imposed.status, imposed.on, end, fact.id))
    return found


def under(book: Book, status: Status, day: date) -> set[SecurityId]:
    return {e.security for e in episodes(book) if e.status == status and e.covers(day)}


@view
def endings(book: Book) -> dict[SecurityId, tuple[date, Fact[Event]]]:
    """For each security that ends: the first day without it, and the fact that ends it."""
    ends: list[tuple[date, SecurityId, Fact[Event]]] = [
        (fact.event.on + DAY, fact.event.security, fact) for fact in book.facts(SecurityDelisted)
    ]
    ends += [
        (fact.event.on, fact.event.security, fact)
        for fact in book.facts(ActionAnnounced, "restructuring")
        if fact.event.ends_the_stock
    ]
    ends.sort(key=lambda end: (end[0], end[2].id), reverse=True)
    return {security: (day, fact) for day, security, fact in ends}


@dataclass(frozen=True)
class Exit:
    """A member leaves at the close of `day`. Until `lasts`, one that joins later leaves too."""

    security: SecurityId
    day: date
    lasts: date
    price: Decimal | None
    rule: Rule
    fact: int

    def applies_on(self, day: date) -> bool:
        return day == self.day or self.day < day < self.lasts


def exit_by_rule(book: Book, episode: Episode, index: Index) -> Exit | None:
    calendar = home_calendar(book, episode.security)
    if episode.status == "exceptional":
        day = calendar.after(episode.start)
        rule = cite.EXCEPTIONAL_STATUS("exceptional status")
    elif episode.status == "suspended":
        limit = index.methodology(episode.start).practices.suspension_days
        deadline = episode.start + timedelta(days=limit)
        if episode.end <= deadline:
            return None
        day = calendar.on_or_after(deadline)
        rule = cite.SUSPENSION(f"suspended for {limit} days")
    else:
        return None
    return Exit(episode.security, day, episode.end, None, rule, episode.fact)


@view
def suspensions(book: Book) -> dict[SecurityId, list[Episode]]:
    found: dict[SecurityId, list[Episode]] = {}
    for episode in episodes(book):
        if episode.status == "suspended":
            found.setdefault(episode.security, []).append(episode)
    return found


def is_suspended(book: Book, security: SecurityId, day: date) -> bool:
    return any(episode.covers(day) for episode in suspensions(book).get(security, ()))


def belongs_to(decision: Fact[RemovalDecided], episode: Episode) -> bool:
    """It names one episode, and also settles any other that its maker could see was in force."""
    removal = decision.event
    if removal.security != episode.security or episode.status == "reorganising":
        return False
    is_seen = episode.fact < decision.id and episode.covers(removal.on)
    return removal.postpones == episode.start or (removal.postpones is not None and is_seen)


@view
def _removals(book: Book) -> tuple[list[Fact[RemovalDecided]], list[Fact[SecurityDelisted]]]:
    return book.facts(RemovalDecided), book.facts(SecurityDelisted)


@view
def exits(book: Book, code: str) -> list[Exit]:
    """Where several fall on one stock and day, the last in the list sets the price."""
    index = index_named(book, code).root
    removals, delistings = _removals(book)
    decided = [fact for fact in removals if fact.event.index in (None, index.code)]
    found = []
    for episode in episodes(book):
        if leaving := exit_by_rule(book, episode, index):
            days = [fact.event.on for fact in decided if belongs_to(fact, episode)]
            # A postponement has kept the stock past that day, even if it has lapsed since.
            if not any(episode.covers(day) or day > leaving.day for day in days):
                found.append(leaving)
    for delisting in delistings:
        ended = delisting.event
        rule = (
            cite.DELISTING("delisted")
            if ended.price is None
            else cite.DELISTING("taken over for cash")
        )
        found.append(Exit(ended.security, ended.on, date.max, ended.price, rule, delisting.id))
    for fact in sorted(decided, key=lambda fact: fact.event.index is not None):
        removal = fact.event
        ends = [episode.end for episode in episodes(book) if belongs_to(fact, episode)]
        lasts = max(ends, default=removal.on)
        if not ends or removal.on < lasts:
            rule = cite.REMOVAL("removed by decision")
            found.append(Exit(removal.security, removal.on, lasts, removal.price, rule, fact.id))
    return found
