"""Feed messages and their cursors. They follow from the journal, so a rebuild repeats them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from domain.entries import Entry, canonical
from domain.errors import Refusal
from projections.index.history import Row
from projections.tables.layout import IDENTITY, TABLES, Change

LAST_IN_ENTRY = 99_999_999
MARKS = "entries"
"""Beside the projections, the feed keeps each entry's mark under this name."""
_MARK_LENGTH = 12
_CURSOR = re.compile(rf"([0-9]{{1,10}})(?:-([0-9]{{1,8}})(?:-([0-9a-f]{{{_MARK_LENGTH}}}))?)?")


class Cursor(NamedTuple):
    position: int
    number: int
    mark: str = ""
    """The start of the entry's hash, which tells it from a lost entry at the same position."""

    def __str__(self) -> str:
        return f"{self.position:010}-{self.number:08}{self.mark and '-'}{self.mark}"

    @classmethod
    def parse(cls, given: str | None) -> "Cursor":
        """A bare position means after that whole entry."""
        match = _CURSOR.fullmatch((given or "0").strip())
        if not match:
            raise Refusal(
                f"{str(given)[:60]!r} is not a cursor; give the `cursor` of the last message "
                "handled"
            )
        return cls(int(match[1]), int(match[2] or LAST_IN_ENTRY), match[3] or "")


def mark_of(entry: Entry) -> str:
    """The cursors of format 1 were issued without one, and stay as they are."""
    return entry.hash[:_MARK_LENGTH] if entry.format > 1 else ""


class Message(NamedTuple):
    projection: str
    cursor: Cursor
    index_code: str | None
    security: int | None
    body: str

    @property
    def cells(self) -> tuple[str, int, int, str | None, int | None, str]:
        position, number, _ = self.cursor
        return self.projection, position, number, self.index_code, self.security, self.body


def messages(entry: Entry, changes: Iterable[Change]) -> Iterator[Message]:
    numbers: Counter[str] = Counter()
    if mark := mark_of(entry):
        start = Cursor(entry.position, 0, mark)
        yield Message(MARKS, start, None, None, f'{{"cursor":"{start}"}}')
    cause = {"position": entry.position, "command": entry.command, "reason": entry.reason}
    for change in sorted(changes, key=lambda change: (change.table, change.key)):
        table, kind, row = change.table, change.kind, change.row
        numbers[table] += 1
        cursor = Cursor(entry.position, numbers[table], mark)
        body: Row = row | {"date": row["date"].isoformat(), "change": kind}
        body |= {"cursor": str(cursor), "position": entry.position}
        if change.is_back_calculated:
            body["back_calculated"] = True
        if kind == "retraction":
            body |= {name: None for name in TABLES[table].values if name not in IDENTITY}
            body["status"] = "retracted"
        if kind != "new":
            body["cause"] = cause
        yield Message(
            table, cursor, row.get("index"), row.get("security"), canonical(body).decode()
        )
