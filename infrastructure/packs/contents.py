"""Which events a pack holds, and the documents that follow from them alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

from domain import events as ev
from domain.book import Book
from domain.entries import Record
from domain.errors import Refusal
from domain.indices import Index, index_named
from infrastructure.formats.methodologies import as_toml
from infrastructure.formats.results import to_csv
from infrastructure.journal.chain import Link
from infrastructure.journal.journal import Journal, decode_fact
from infrastructure.packs.days import daily_documents
from infrastructure.web.templates import render, stylesheet
from projections.index.history import History, Row
from projections.index.state import Snapshot
from projections.reports.levels import levels
from projections.reports.log import LogFilter, log
from projections.reports.restatements import restatements

OPENING, SIGNATURE, REVIEWS = "opening.json", "manifest.sig", "reviews/"
_ROUTINE = (
    ev.QuotesEvent,
    ev.RatesRecorded,
    ev.CalendarRecorded,
    ev.SecurityRegistered,
    ev.SecurityDescribed,
)
DECISION_COLUMNS = (
    "fact",
    "effective",
    "description",
    "recorded_at",
    "actor",
    "proposed_by",
    "command",
    "reason",
    "cancelled_by",
)


# No calculation reads these.
_NEVER_NEEDED = (
    ev.AttributeRecorded,
    ev.LevelDisseminated,
    ev.TickDisseminated,
    ev.PolicySet,
    ev.RequestKeyed,
    ev.ChangeProposed,
    ev.TokenIssued,
    ev.TokenRevoked,
)


@dataclass(frozen=True)
class Opening:
    state: Snapshot

    def snapshot(self, code: str, through: date) -> Snapshot | None:
        return self.state if through >= self.state.day else None

    def rows(self, table: str, subject: str, start: date, end: date) -> None:
        return None


@dataclass(frozen=True)
class Period:
    code: str
    start: date
    end: date
    prices_from: date = date.min
    opening: Snapshot | None = None
    """The index at an earlier published close, which stands in for the days up to it."""

    def history(self, book: Book) -> History:
        return History(book, Opening(self.opening) if self.opening else None)

    def may_withhold(self, link: Link, index: Index) -> bool:
        """Told from the stream's name alone, so that `verify` can hold a pack to it."""
        kind = ev.TOPICS.get(link.topic, ev.Event)
        scope, _, day = link.stream.partition("/")[2].partition("/")
        if issubclass(kind, ev.QuotesEvent):
            return scope not in index.markets or not str(self.prices_from) <= day <= str(self.end)
        if issubclass(kind, ev.RatesRecorded):
            return day > str(self.end)
        if issubclass(kind, ev.IndexEvent) and scope not in (self.code, index.root.code):
            return True
        if issubclass(kind, ev.ClosePublished | ev.RestatementDeclined):
            vouches = self.opening and day == str(self.opening.day)
            return scope != self.code or not (vouches or str(self.start) <= day <= str(self.end))
        return issubclass(kind, _NEVER_NEEDED)


def replayable(links: Sequence[Link]) -> Journal:
    """The packed records, less the cancellations of facts that are withheld."""
    withheld = {link.id for link in links if not isinstance(link, Record)}

    def stands_alone(record: Record) -> bool:
        event = decode_fact(*record[1:]).event if record.topic == ev.FactCancelled.topic else None
        return not (isinstance(event, ev.FactCancelled) and event.fact in withheld)

    return Journal.in_memory(
        link for link in links if isinstance(link, Record) and stands_alone(link)
    )


def decisions_in(journal: Journal, book: Book, period: Period) -> list[Row]:
    facts = (
        f for f in book.recorded_after(0) if not isinstance(f.event, _ROUTINE) or f.event.replaces
    )
    return [
        {name: getattr(row, name) for name in DECISION_COLUMNS}
        for row in log(book, cache(journal.entry), facts, LogFilter(index=period.code))
        if period.start <= (row.effective or period.start) <= period.end
    ]


def versions_in(
    book: Book, period: Period
) -> dict[str, ev.Fact[ev.IndexCreated] | ev.Fact[ev.MethodologyAmended]]:
    """Each version of the methodology, under its file's name."""
    versions = index_named(book, period.code).versions
    return {
        f"methodology/{f.event.on}_{f.label}.toml": f for f in versions if f.event.on <= period.end
    }


def documents(journal: Journal, position: int, period: Period) -> Iterator[tuple[str, bytes]]:
    book = Book(journal, position)
    entries = cache(journal.entry)
    history = period.history(book)
    series = levels(history, period.code, period.start, period.end)
    if not series.rows:
        raise series.halt or Refusal(
            f"{period.code} has no close from {period.start} to {period.end}"
        )
    decided, versions = decisions_in(journal, book, period), versions_in(book, period)
    for name, fact in versions.items():
        yield name, as_toml(fact.event.methodology).encode()
    yield "levels.csv", to_csv(series.rows).encode()
    yield from daily_documents(history, period.code, series.rows)
    yield "decisions.csv", to_csv(decided, DECISION_COLUMNS).encode()
    report = render(
        "report.html",
        style=stylesheet(),
        period=period,
        head=entries(position),
        levels=series,
        versions=versions,
        decisions=decided,
        restatements=restatements(
            history,
            entries,
            [period.code],
            settled=True,
            since=period.start,
            opening=period.opening,
        ),
    )
    yield "report.html", report.encode()
