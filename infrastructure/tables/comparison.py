"""Every cell of the read tables, the feed and the snapshots, against a fresh replay."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from pydantic import ValidationError

from domain.book import Book
from domain.errors import Refusal
from infrastructure.replay import Replayed
from infrastructure.tables.reader import Reader
from infrastructure.tables.schema import READ_TABLES
from projections.checks.audit import Finding
from projections.index.history import History
from projections.index.state import Snapshot
from projections.tables.feed import MARKS, Run, messages_in_run, unpacked
from projections.tables.layout import TABLES
from projections.tables.upgrades import row_in

Cells = tuple[Any, ...]
Found = tuple[str, Finding]
"""With the table or projection that it is in."""
_OF_AN_INDEX = frozenset(name for name, table in TABLES.items() if table.subject == "index") - {
    "intraday"
}


def _finding(position: object, what: str, against: str = "a fresh replay") -> Finding:
    known = position if type(position) is int else None
    return Finding(known, "cache", f"{what} differs from {against}; `rebuild` mends it")


class Comparison:
    """It is given the replay a batch at a time, and keeps only a checksum of each index's rows.

    Python keys its hashes afresh in each process, so no altered row can be made to fit one.
    """

    def __init__(
        self, reader: Reader, book: Book, tables: Collection[str], absent: Collection[str]
    ):
        """The `absent` projections have no table, so they may have no feed."""
        self.reader, self.book, self.absent = reader, book, absent
        self.tables = [name for name in tables if name in (*TABLES, "feed") and name not in absent]
        self.has_snapshots = "snapshots" in tables
        self.found: list[Found] = []
        self._sums = {name: self._checksums(name, reader.cells(name)) for name in self.tables}
        self._seen: set[str] = set()

    def take(self, part: Replayed) -> None:
        owners = [*part.codes, *[None] * (not self._seen)]
        self._seen.update(part.codes or [""])
        for name in self.tables:
            fresh = part.rows.get(name, [])
            sums, stored = self._checksums(name, fresh), self._sums[name]
            self._look_into(name, {o for o in owners if sums[o] != stored.pop(o, 0)}, fresh)
        if self.has_snapshots:
            fresh_snapshots = {row[:2]: row for row in part.rows["snapshots"]}
            for code in part.codes:
                for row in list(self.reader.cells("snapshots", code)):
                    self._snapshot(row, fresh_snapshots.get(row[:2]))

    def finish(self) -> list[Found]:
        """Whatever is left belongs to no index that the journal has."""
        for name in self.tables:
            self._look_into(name, set(self._sums[name]), [])
        if self.has_snapshots:
            for code, day, position, _ in self.reader.cells("snapshots"):
                if code not in self._seen:
                    self.found.append(
                        ("snapshots", _finding(position, f"the snapshot of {code} on {day}"))
                    )
        return self.found

    def _owned(self, table: str, rows: Iterable[Cells]) -> Iterator[tuple[object, Cells]]:
        if table == "feed":
            present = (row for row in rows if row[0] not in self.absent)
            return (
                (r[3] if r[0] in _OF_AN_INDEX else None, (*r[:5], unpacked(r[5]))) for r in present
            )
        is_owned = table in _OF_AN_INDEX
        return ((row[0] if is_owned else None, row) for row in rows)

    def _checksums(self, table: str, rows: Iterable[Cells]) -> Counter[object]:
        sums: Counter[object] = Counter()
        for owner, own in groupby(self._owned(table, rows), itemgetter(0)):
            sums[owner] += sum(map(hash, map(itemgetter(1), own)))
        return sums

    def _look_into(self, table: str, owners: Collection[object], fresh: Iterable[Cells]) -> None:
        if not owners:
            return
        stored, right = (
            [row for owner, row in self._owned(table, rows) if owner in owners]
            for rows in (self.reader.cells(table), fresh)
        )
        if table == "feed":
            self.found += _messages_that_differ(stored, right)
        else:
            self.found += ((table, f) for f in _differing(table, stored, right, "a fresh replay"))

    def _snapshot(self, row: Cells, fresh: Cells | None) -> None:
        code, day, position, state = row
        try:
            is_right = row == fresh or self._holds(Snapshot.model_validate_json(state), row, fresh)
        except (ValidationError, Refusal, TypeError, AttributeError):
            is_right = False
        if not is_right:
            self.found.append(("snapshots", _finding(position, f"the snapshot of {code} on {day}")))

    def _holds(self, stored: Snapshot, row: Cells, fresh: Cells | None) -> bool:
        """It answers for every position from its own, so it must be right at both ends."""
        code, day, since, _ = row
        if str(stored.day) != day or not 0 < since <= self.book.position:
            return False
        if fresh and fresh[2] <= since:
            return stored == Snapshot.model_validate_json(fresh[3])
        histories = (History(self.book), History(Book(self.book.source, since)))
        return all(history.at_close(code, stored.day).snapshot() == stored for history in histories)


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


def rows_unlike_their_feed(reader: Reader, table: str) -> Iterator[Finding]:
    """All that can be asked of an earlier calculation's rows: each is its key's last message."""
    messages = (message for message in reader.all_messages() if message.projection == table)
    rows = filter(None, map(row_in, sorted(messages, key=lambda message: message.cursor)))
    last = {TABLES[table].key(row): row for row in rows}
    told = READ_TABLES[table].cells(
        (r, r.get("position", 0)) for r in last.values() if r.get("change") != "retraction"
    )
    hashable = (row for row in told if not any(isinstance(cell, list | dict) for cell in row))
    return _differing(table, reader.cells(table), hashable, "its last message")


def _messages_that_differ(stored: Iterable[Cells], fresh: Iterable[Cells]) -> Iterator[Found]:
    """Message by message, since an earlier release packed no runs."""
    sides = [{cells for row in rows for cells in _one_by_one(row)} for rows in (stored, fresh)]
    for name, position, number in {row[:3] for row in sides[0] ^ sides[1]}:
        is_placed = type(position) is type(number) is int
        cursor = f"{position:010}-{number:08}" if is_placed else f"{position}-{number}"
        what = (
            f"the mark of entry {position}"
            if name == MARKS
            else f"the message {cursor} of the {name} feed"
        )
        yield name, _finding(position, what)


def _one_by_one(row: Cells) -> list[Cells]:
    messages = messages_in_run(row, row[5]) if isinstance(row[5], Run) else None
    return [
        (m.projection, *m.cursor[:2], m.index_code, m.security, m.body) for m in messages or ()
    ] or [row]
