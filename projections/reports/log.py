"""The journal as people read it."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from domain import events as ev
from domain.approvals import decisions, same_person
from domain.batches import line_of
from domain.book import Book, cancelled, view
from domain.entries import Entries, event_data
from domain.events import CalculationUpgraded, ChangeProposed, Event, MarketEvent, QuotesEvent
from domain.indices import indices
from domain.securities import directory
from domain.values import FACTS_PER_ENTRY, SecurityId, fact_label
from projections.index.reach import indices_reading, subject_of
from projections.reports.answers import Answer, Day

_ENTRIES_AT_A_TIME = 10


class Citation(Answer):
    fact: str
    position: int
    recorded_at: datetime
    actor: str
    proposed_by: str | None
    reason: str | None
    description: str
    replaces: str | None


class Fact(Citation):
    command: str
    event: str
    kind: str
    effective: Day | None
    ticker: str | None
    index: str | None
    cancelled_by: str | None
    sources: list[dict[str, str]]
    hash: str
    data: dict[str, Any] | None


@view
def _approvals(book: Book) -> dict[int, int]:
    """For each entry that approves, the position of its proposal."""
    return {
        f.position: proposal // FACTS_PER_ENTRY
        for proposal, f in decisions(book).items()
        if f.event.approved
    }


def proposer(book: Book, entries: Entries, position: int) -> str | None:
    return entries(_approvals(book)[position]).actor if position in _approvals(book) else None


def cited(book: Book, entries: Entries, fact: ev.Fact[Event]) -> Citation:
    """A fact, with who recorded it, when and why."""
    entry = entries(fact.position)
    return Citation(
        fact=fact.label,
        position=fact.position,
        recorded_at=entry.recorded_at,
        actor=entry.actor,
        proposed_by=proposer(book, entries, fact.position),
        reason=(line_of(book, fact.id) or entry).reason,
        description=directory(book).describe(fact.event),
        replaces=fact_label(fact.event.replaces) if fact.event.replaces else None,
    )


@dataclass(frozen=True)
class LogFilter:
    security: SecurityId | None = None
    index: str | None = None
    actor: str | None = None
    kinds: Collection[str] = ()
    start: date | None = None
    end: date | None = None

    def admits(self, book: Book, event: Event, subject: Event) -> bool:
        """A cancellation goes by `subject`, the event that it cancels."""
        day = subject.effective
        is_in_period = day is not None and (self.start or day) <= day <= (self.end or day)
        if (self.start or self.end) and not is_in_period:
            return False
        if self.kinds and {event.name(), getattr(event, "kind", "")}.isdisjoint(self.kinds):
            return False
        if self.security is not None and self.security not in subject.mentions():
            return False
        return self.index is None or concerns(book, subject, self.index)


def concerns(book: Book, event: Event, code: str) -> bool:
    if isinstance(event, ChangeProposed):
        return any(proposed.data.get("index") == code for proposed in event.events)
    if isinstance(event, CalculationUpgraded):
        return code in event.indices
    if isinstance(event, ev.TickDisseminated):
        return code in event.indices
    index = indices(book).get(code)
    if (named := event.given("index")) is not None:
        is_own = isinstance(
            event, ev.ClosePublished | ev.RestatementDeclined | ev.LevelDisseminated
        )
        return named == code or bool(index and not is_own and named == index.root.code)
    if isinstance(event, MarketEvent):
        return bool(index and event.market in index.markets)
    if isinstance(event, ev.RatesRecorded):
        return bool(index and index.converts)
    return any(code in indices_reading(book).get(security, ()) for security in event.mentions())


def newest_first(book: Book, after: int = 0) -> Iterator[ev.Fact[Event]]:
    """Reads no further back than the caller goes."""
    for last in range(book.position, after, -_ENTRIES_AT_A_TIME):
        yield from reversed(list(book.recorded_after(max(last - _ENTRIES_AT_A_TIME, after), last)))


def log(
    book: Book,
    entries: Entries,
    facts: Iterable[ev.Fact[Event]],
    wanted: LogFilter,
    *,
    public: bool = False,
) -> Iterator[Fact]:
    """With `public`, entries that propose or reject are left out: they are market-sensitive."""
    names = directory(book)
    for fact in facts:
        event = fact.event
        subject = subject_of(book, fact)
        entry = entries(fact.position)
        people = filter(None, (entry.actor, proposer(book, entries, fact.position)))
        if wanted.actor and not any(same_person(wanted.actor, person) for person in people):
            continue
        if not wanted.admits(book, event, subject):
            continue
        if public and _is_confidential(book, fact.position):
            continue
        security = subject.given("security")
        gone = cancelled(book).get(fact.id)
        yield Fact(
            **vars(cited(book, entries, fact)),
            command=entry.command,
            event=event.name(),
            kind=event.given("kind") or event.name(),
            effective=subject.effective,
            ticker=names.ticker(security, subject.effective or date.max) if security else None,
            index=subject.given("index"),
            cancelled_by=gone.label if gone else None,
            sources=[source.model_dump() for source in entry.sources],
            hash=entry.hash,
            data=None if isinstance(event, QuotesEvent) else event_data(event),
        )


def _is_confidential(book: Book, position: int) -> bool:
    def positions() -> set[int]:
        rejections = {fact.position for fact in decisions(book).values() if not fact.event.approved}
        approved = {proposal for proposal, fact in decisions(book).items() if fact.event.approved}
        return rejections | {f.position for f in book.facts(ChangeProposed) if f.id not in approved}

    return position in book.remember("confidential entries", positions)
