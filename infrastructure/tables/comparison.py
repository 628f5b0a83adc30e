"""Every cell of the read tables, the feed and the snapshots, against a fresh replay."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from pydantic import ValidationError

from domain.book import Book
from domain.errors import Refusal
from infrastructure.journal.journal import Journal
from infrastructure.replay import Replayed, feed_of
from infrastructure.tables.reader import Reader, message_in
from infrastructure.tables.schema import READ_TABLES
from projections.checks.audit import Finding
from projections.index.history import History, Row
from projections.index.state import Snapshot
from projections.tables.feed import MARKS
from projections.tables.layout import TABLES
from projections.tables.upgrades import row_in

Cells = tuple[Any, ...]


def _finding(position: object, what: str, against: str = "a fresh replay") -> Finding:
    known = position if type(position) is int else None
    return Finding(known, "cache", f"{what} differs from {against}; `rebuild` mends it")


def _cells(table: str, row: Row) -> Cells:
    fields = READ_TABLES[table].fields
    return tuple(str(row[name]) if name == "date" else row.get(name) for name in fields)


def _differing(
    table: str, stored: Iterable[Cells], fresh: Iterable[Cells], against: str
) -> Iterator[Finding]:
    width = READ_TABLES[table].key_width
    rows, right = list(stored), set(fresh)
    found = set(rows)
    # A key's position is the right row's, where there is one.
    wrong = {row[:width]: row[-1] for side in (found - right, right - found) for row in side}
    for key, position in wrong.items():
        yield _finding(position, f"the row {' '.join(map(str, key))[:200]} of {table}", against)
    if len(found) < len(rows):
        yield _finding(None, f"a repeated row of {table}", against)


def rows_that_differ(reader: Reader, table: str, parts: list[Replayed]) -> Iterator[Finding]:
    fresh = (
        _cells(table, row | {"position": part.tables.positions[table, key]})
        for part in parts
        for key, row in part.tables.contents[table].items()
    )
    return _differing(table, reader.cells(table), fresh, "a fresh replay")


def rows_unlike_their_feed(reader: Reader, table: str) -> Iterator[Finding]:
    """All that can be asked of an earlier calculation's rows: each is its key's last message."""
    messages = filter(None, (message_in(row) for row in reader.cells("feed") if row[0] == table))
    rows = filter(None, map(row_in, sorted(messages, key=lambda message: message.cursor)))
    last = {TABLES[table].key(row): row for row in rows}
    told = (_cells(table, row) for row in last.values() if row.get("change") != "retraction")
    hashable = (row for row in told if not any(isinstance(cell, list | dict) for cell in row))
    return _differing(table, reader.cells(table), hashable, "its last message")


def messages_that_differ(
    reader: Reader, journal: Journal, parts: list[Replayed], absent: set[str]
) -> Iterator[tuple[str, Finding]]:
    """Each with its projection. The `absent` ones have no table, so they may have no feed."""
    stored = {row for row in reader.cells("feed") if row[0] not in absent}
    fresh = (m.cells for m in feed_of(journal, parts) if m.projection not in absent)
    for name, position, number in {row[:3] for row in stored.symmetric_difference(fresh)}:
        is_placed = type(position) is type(number) is int
        cursor = f"{position:010}-{number:08}" if is_placed else f"{position}-{number}"
        what = (
            f"the mark of entry {position}"
            if name == MARKS
            else f"the message {cursor} of the {name} feed"
        )
        yield name, _finding(position, what)


def snapshots_that_differ(reader: Reader, book: Book, parts: list[Replayed]) -> Iterator[Finding]:
    for code, day, position, state in reader.cells("snapshots"):
        try:
            stored = Snapshot.model_validate_json(state)
            is_placed = str(stored.day) == day and 0 < position <= book.position
            is_right = is_placed and _holds(stored, code, position, book, parts)
        except (ValidationError, Refusal, TypeError, AttributeError):
            is_right = False
        if not is_right:
            yield _finding(position, f"the snapshot of {code} on {day}")


def _holds(stored: Snapshot, code: str, since: int, book: Book, parts: list[Replayed]) -> bool:
    """It answers for every position from its own, so it must be right at both ends."""
    tables = next((part.tables for part in parts if part.tables.snapshots.get(code)), None)
    if tables is None:
        return False
    day: date = stored.day
    for position, fresh in tables.snapshots[code]:
        if fresh.day == day and position <= since:
            return stored == fresh
    histories = (History(book, tables), History(Book(book.source, since)))
    return all(history.at_close(code, day).snapshot() == stored for history in histories)
