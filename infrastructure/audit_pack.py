"""One ZIP from which an index's period can be read, and proved, with no store."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from domain import events as ev
from domain.book import Book
from domain.entries import Record, sha256
from domain.errors import Refusal
from domain.indices import Index, index_named
from domain.versions import FORMAT
from infrastructure.formats.files import InputFile
from infrastructure.formats.methodologies import as_toml
from infrastructure.formats.results import to_csv, to_json
from infrastructure.formats.writing import written
from infrastructure.journal.chain import Link, require_intact
from infrastructure.journal.journal import Journal, decode_fact
from infrastructure.journal.transfer import read_lines, write_lines
from infrastructure.web.templates import render, stylesheet
from projections.index.history import History, Row
from projections.reports.answers import Answer
from projections.reports.levels import levels
from projections.reports.log import LogFilter, log
from projections.reports.rates import rates_used
from projections.reports.restatements import restatements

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
)


@dataclass(frozen=True)
class Period:
    code: str
    start: date
    end: date

    def may_withhold(self, link: Link, index: Index) -> bool:
        """Told from the stream's name alone, so that `verify` can hold a pack to it."""
        kind = ev.TOPICS.get(link.topic, ev.Event)
        scope, _, day = link.stream.partition("/")[2].partition("/")
        if issubclass(kind, ev.QuotesEvent):
            return scope not in index.markets or day > str(self.end)
        if issubclass(kind, ev.RatesRecorded):
            return day > str(self.end)
        if issubclass(kind, ev.IndexEvent) and scope not in (self.code, index.root.code):
            return True
        if issubclass(kind, ev.ClosePublished | ev.RestatementDeclined):
            return scope != self.code or not str(self.start) <= day <= str(self.end)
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


class Pack(Answer):
    format: int
    written_by: str
    index: str
    from_: date
    to: date
    position: int
    head: str
    file: str


def write_pack(journal: Journal, position: int, period: Period, path: Path) -> Pack:
    require_intact(journal, position)
    head = journal.entry(position)
    lines = io.BytesIO()
    index = index_named(Book(journal, position), period.code)
    write_lines(
        lines,
        journal.through(position),
        head,
        lambda record: not period.may_withhold(record, index),
    )
    # The documents come from the packed events alone, which shows that those are enough.
    packed = InputFile("journal.jsonl", lines.tell(), lambda: io.BytesIO(lines.getvalue()))
    with replayable(read_lines(packed)[0]) as copy:
        files = dict(documents(copy, position, period)) | {"journal.jsonl": lines.getvalue()}
    made = Pack(
        FORMAT,
        version("indexledger"),
        period.code,
        period.start,
        period.end,
        position,
        head.hash,
        str(path),
    )
    digests = {name: sha256(data) for name, data in files.items()}
    files["manifest.json"] = to_json(made.cells("file") | {"files": digests}, 2).encode()
    with (
        written(path) as stream,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as pack,
    ):
        for name, data in files.items():
            pack.writestr(name, data)
    return made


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
    history = History(book)
    series = levels(history, period.code, period.start, period.end)
    if not series.rows:
        raise series.halt or Refusal(
            f"{period.code} has no close from {period.start} to {period.end}"
        )
    decided, versions = decisions_in(journal, book, period), versions_in(book, period)
    for name, fact in versions.items():
        yield name, as_toml(fact.event.methodology).encode()
    yield "levels.csv", to_csv(series.rows).encode()
    if index_named(book, period.code).converts:
        first = history.at_close(period.code, series.rows[0].date)
        closes = chain([first], first.run(series.rows[-1].date))
        rates = [{"close": fold.day} | rate.cells() for fold in closes for rate in rates_used(fold)]
        yield "rates.csv", to_csv(rates).encode()
    yield "decisions.csv", to_csv(decided, DECISION_COLUMNS).encode()
    report = render(
        "report.html",
        style=stylesheet(),
        period=period,
        head=entries(position),
        levels=series,
        versions=versions,
        decisions=decided,
        restatements=restatements(history, entries, [period.code], settled=True),
    )
    yield "report.html", report.encode()
