"""Feed messages and their cursors. They follow from the journal, so a rebuild repeats them."""

import json
import re
import zlib
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from domain.entries import Entry, canonical
from domain.errors import Refusal
from projections.index.history import Row
from projections.tables.layout import IDENTITY, TABLES, Change

LAST_IN_ENTRY = 99_999_999
MARKS = "entries"
"""Beside the projections, the feed keeps each entry's mark under this name."""
_MARK_LENGTH = 12
_MARK = re.compile(r'"cursor":"[0-9]{10}-[0-9]{8}(?:-([0-9a-f]+))?"')
# Years of one index's rows differ only in their figures, so they are stored together.
_RUN = "~"
_SHORTEST_RUN, _LONGEST_RUN = 32, 500
_MOST_RUN_BYTES = 2**24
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


class Unsent(NamedTuple):
    """A message, or a packed run of one index's, that has no cursor yet."""

    projection: str
    index_code: str | None
    security: int | None
    messages: int
    text: str


Cells = tuple[str, int, int, str | None, int | None, str]
"""A row of the feed's table. A run's has the number of its last message."""


def unsent(entry: Entry, changes: Iterable[Change]) -> Iterator[Unsent]:
    cause = {"position": entry.position, "command": entry.command, "reason": entry.reason}
    ordered = sorted(changes, key=itemgetter(0, 1))
    for (table, code, kind, is_labelled), group in groupby(ordered, _likeness):
        common: Row = {"change": kind, "position": entry.position}
        common |= {"cause": cause} if kind != "new" else {}
        common |= {"back_calculated": True} if is_labelled else {}
        rows = [change.row for change in group]
        # A notice's terms are not in its table, and messages of format 1 went out without them.
        if table == "notices" and (kind != "new" or entry.format == 1):
            rows = [{name: row[name] for name in row if name != "terms"} for row in rows]
        if kind == "retraction":
            gone = {name: None for name in TABLES[table].values if name not in IDENTITY}
            rows = [row | gone | {"status": "retracted"} for row in rows]
        if code is None or len(rows) < _SHORTEST_RUN:
            for row in rows:
                body = canonical(row | common | {"date": str(row["date"]), "cursor": ""}).decode()
                yield Unsent(table, code, row.get("security"), 1, body)
            continue
        fields = sorted(rows[0])
        for start in range(0, len(rows), _LONGEST_RUN):
            values = list(map(itemgetter(*fields), rows[start : start + _LONGEST_RUN]))
            packed = zlib.compress(canonical([mark_of(entry), common, fields, values]), 1)
            yield Unsent(table, code, None, len(values), _RUN + b64encode(packed).decode())


def _likeness(change: Change) -> tuple[str, str | None, str, bool]:
    table, _, old, new, is_labelled = change
    kind = "new" if old is None else "retraction" if new is None else "revision"
    return table, (new or old or {}).get("index"), kind, is_labelled


class Numbering:
    """Gives one entry's messages their cursors. Indices must come in order."""

    def __init__(self, entry: Entry):
        self.position, self.mark = entry.position, mark_of(entry)
        self._numbers: Counter[str] = Counter()

    def opening(self) -> list[Cells]:
        start = Cursor(self.position, 0, self.mark)
        return [(MARKS, self.position, 0, None, None, f'{{"cursor":"{start}"}}')] * bool(self.mark)

    def of(self, messages: Iterable[Unsent]) -> Iterator[Cells]:
        for table, code, security, count, body in messages:
            self._numbers[table] = number = self._numbers[table] + count
            if body[0] != _RUN:
                cursor = Cursor(self.position, number, self.mark)
                body = body.replace('"cursor":""', f'"cursor":"{cursor}"', 1)
            yield table, self.position, number, code, security, body


class Run(bytes):
    """The JSON of a run of messages."""


def unpacked(body: object) -> object:
    """What a cell says, since two compressors need not give the same bytes."""
    if isinstance(body, str) and body.startswith(_RUN):
        with suppress(ValueError, zlib.error):
            return Run(zlib.decompressobj().decompress(b64decode(body[1:]), _MOST_RUN_BYTES))
    return body


def messages_in(cells: Sequence[Any]) -> list[Message] | None:
    """None if the row cannot be read."""
    name, position, number, code, security, body = cells
    if not (type(position) is type(number) is int and isinstance(body, str)):
        return None
    if not isinstance(run := unpacked(body), Run):
        found = _MARK.search(body)
        cursor = found and Cursor(position, number, found[1] or "")
        return [Message(name, cursor, code, security, body)] if cursor else None
    return messages_in_run(cells, run)


def messages_in_run(cells: Sequence[Any], run: Run) -> list[Message] | None:
    name, position, number, code, _, _ = cells
    try:
        mark, common, fields, values = json.loads(run)
        messages = []
        for place, each in enumerate(values, start=number - len(values) + 1):
            cursor, row = Cursor(position, place, mark), dict(zip(fields, each, strict=True))
            body = canonical(row | common | {"cursor": str(cursor)}).decode()
            messages.append(Message(name, cursor, code, row.get("security"), body))
    except (ValueError, TypeError, RecursionError):
        return None
    return messages
