"""Writing a pack, with as few prices as still prove it."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

from domain.book import Book
from domain.entries import Record, sha256
from domain.errors import Refusal
from domain.events import IndexRebalanced
from domain.indices import index_calendar, index_named
from domain.publication import official_closes
from domain.versions import FORMAT
from infrastructure.formats.results import to_csv, to_json
from infrastructure.formats.writing import require_free, written
from infrastructure.journal.chain import Link, Withheld, require_intact
from infrastructure.journal.journal import Journal
from infrastructure.journal.transfer import write_lines
from infrastructure.packs.contents import OPENING, REVIEWS, SIGNATURE, Period, documents, replayable
from infrastructure.packs.opening import checked_closes, is_vouched_for
from projections.index.history import History, Row
from projections.index.state import Snapshot
from projections.reports.answers import Answer
from projections.reports.preview import preview
from projections.review.review import review_of

# A correction, or a restatement, may rule out the nearer ones.
_CLOSES_BACK = (64, 16, 4, 1)
# An entrant, or a review's portfolio, may be priced before the day that a pack starts from.
_SESSIONS_BACK = (0, 5, 25, 70)


class Pack(Answer):
    format: int
    written_by: str
    index: str
    from_: date
    to: date
    position: int
    head: str
    file: str


def write_pack(
    journal: Journal,
    position: int,
    whole: Period,
    path: Path,
    sign: Callable[[bytes], bytes] | None,
) -> Pack:
    require_free(path)
    require_intact(journal, position)
    head, book = journal.entry(position), Book(journal, position)
    index, records = index_named(book, whole.code), list(journal.through(position))
    # The documents come from the packed events alone, which shows that those are enough.
    with replayable(_links(records, whole, book)) as copy:
        files = dict(documents(copy, position, whole))
    period = next((p for p in _shorter(book, whole) if _proves(records, p, book, files)), whole)
    lines = io.BytesIO()
    write_lines(lines, records, head, lambda record: not period.may_withhold(record, index))
    files |= dict(_reviews(book, period)) | {"journal.jsonl": lines.getvalue()}
    if period.opening:
        files[OPENING] = period.opening.model_dump_json(indent=1).encode()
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
    listed = {"prices_from": period.prices_from, "files": {n: sha256(d) for n, d in files.items()}}
    files["manifest.json"] = to_json(made.cells("file") | listed, 2).encode()
    if sign:
        files[SIGNATURE] = sign(files["manifest.json"])
    with written(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as pack:
        for name, data in files.items():
            pack.writestr(name, data)
    return made


def _links(records: Sequence[Record], period: Period, book: Book) -> list[Link]:
    index = index_named(book, period.code)
    return [
        Withheld(r.stream, r.id, r.topic, "") if period.may_withhold(r, index) else r
        for r in records
    ]


def _shorter(book: Book, whole: Period) -> Iterator[Period]:
    """From the last close before it, from earlier ones, or from the index's first day."""
    index = index_named(book, whole.code)
    calendar = index_calendar(book, index)
    closes = [
        day for day in official_closes(book, whole.code, date.min, whole.start) if day < whole.start
    ]
    days = sorted({min(sorted(closes)[-back:]) for back in _CLOSES_BACK}) if closes else []
    openings: dict[date, Snapshot | None] = {index.inception: None}
    fold = None
    with suppress(Refusal):
        for day in days:
            fold = History(book).at_close(whole.code, day, after=fold)
            openings[day] = fold.snapshot()
    for day, opening in reversed(openings.items()):
        earlier = calendar.between(calendar.start, day)
        for back in _SESSIONS_BACK:
            if back < len(earlier):
                yield replace(whole, prices_from=earlier[-1 - back], opening=opening)


def _proves(records: Sequence[Record], period: Period, book: Book, files: dict[str, bytes]) -> bool:
    links = _links(records, period, book)
    with suppress(Refusal), replayable(links) as copy:
        packed = Book(copy, book.position)
        return (
            (not period.opening or is_vouched_for(packed, links, period))
            and not any(checked_closes(copy, packed, period))
            and dict(documents(copy, book.position, period)) == files
        )
    return False


def _reviews(book: Book, period: Period) -> Iterator[tuple[str, bytes]]:
    """Each as known when it was recorded. One that now comes out otherwise says so."""
    code = index_named(book, period.code).root.code
    for fact in book.facts(IndexRebalanced, code, period.start, period.end):
        if fact.event.reference:
            known = Book(book.source, fact.position)
            rows: list[Row]
            try:
                review = review_of(History(known), code, fact.event.on)
                agrees = {
                    "gives_the_recorded_portfolio": review.rebalance.quantities
                    == fact.event.quantities
                }
                rows = [
                    {"ticker": each.ticker, "verdict": each.verdict, "reason": each.reason}
                    | test
                    | agrees
                    for each in preview(known, review).candidates
                    for test in [test.cells() for test in each.tests] or [{}]
                ]
            except Refusal as refusal:
                rows = [{"reason": f"it cannot be run again: {refusal}"}]
            yield f"{REVIEWS}{fact.event.on}_{fact.label}.csv", to_csv(rows).encode()
