"""The read tables as they stood at one moment."""

import re
import sqlite3
from collections.abc import Collection, Iterator
from datetime import date
from functools import cached_property
from operator import methodcaller
from typing import Any, NamedTuple

from pydantic import ValidationError

from infrastructure.address import StoreUnavailable
from infrastructure.tables.catalogue import Catalogue
from infrastructure.tables.connection import Connection, marks
from infrastructure.tables.schema import ALL_TABLES, LAYOUT, READ_TABLES
from projections.index.history import Row
from projections.index.state import Snapshot
from projections.tables.feed import MARKS, Cursor, Message, messages_in
from projections.tables.layout import TABLES

_DECIMALS = ("level", "divisor")
_DECIMAL = re.compile(r"[0-9]{1,200}(\.[0-9]{1,200})?")


class Unreadable(StoreUnavailable):
    def __init__(self, table: str):
        super().__init__(
            f"a cell of the table {table} cannot be read; run `verify`, then `rebuild`"
        )


class Checkpoint(NamedTuple):
    layout: int
    position: int
    hash: str

    @property
    def is_current(self) -> bool:
        """Whether this release made the tables. Another's are only served to subscribers."""
        return self.layout == LAYOUT


_SNAPSHOT = (
    "SELECT CAST(date AS TEXT), state FROM snapshots "
    "WHERE index_code = ? AND date <= ? AND position <= ? ORDER BY snapshots.date DESC LIMIT 1"
)
_HELD = "SELECT security FROM constituents WHERE index_code IN ({})"


def _select(table: str, *, is_postgres: bool) -> str:
    """Dates come as text, so that no cell is too bad to be read."""
    columns = ALL_TABLES[table].columns
    cells = (f'"{name}"' + "::text" * (is_postgres and name == "date") for name in columns)
    return f"SELECT {', '.join(cells)} FROM {table}"


def _is_sound(table: str, rows: list[Row]) -> bool:
    layout = TABLES[table]
    for name, kind in {**layout.values, **({layout.item: str} if layout.item else {})}.items():
        cells = {row[name] for row in rows}
        if not {type(cell) for cell in cells} <= {kind, type(None)}:
            return False
        if name in _DECIMALS and not all(cell and _DECIMAL.fullmatch(cell) for cell in cells):
            return False
    return True


class Reader:
    def __init__(self, connection: Connection):
        self.connection = connection

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.connection)

    @cached_property
    def claimed(self) -> Checkpoint | None:
        """The checkpoint's row, if there is just one and it can be read."""
        rows = list(self.cells("checkpoint")) if "checkpoint" in self.catalogue.kept else []
        is_sound = len(rows) == 1 and list(map(type, rows[0])) == [int, int, str]
        return Checkpoint(*rows[0]) if is_sound else None

    @property
    def checkpoint(self) -> Checkpoint | None:
        """None when there are no tables to use."""
        return self.claimed if self.catalogue.is_usable else None

    @property
    def has_feed(self) -> bool:
        return "feed" in self.catalogue.kept and bool(
            self.connection.value("SELECT 1 FROM feed LIMIT 1")
        )

    @property
    def is_earlier(self) -> bool:
        """Whether these are an earlier release's tables, with what it told subscribers."""
        return self.has_feed and not (self.claimed and self.claimed.is_current)

    def snapshot(self, code: str, through: date, known_at: int = 2**62) -> Snapshot | None:
        """A snapshot that no later entry has voided holds at every position since it was taken."""
        try:
            found = self._all("snapshots", _SNAPSHOT, code, through, known_at)
            snapshots = [(day, Snapshot.model_validate_json(state)) for day, state in found]
        except (Unreadable, ValidationError):
            return None
        return next((kept for day, kept in snapshots if str(kept.day) == day), None)

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row]:
        if table not in self.catalogue.kept:
            return []
        layout = READ_TABLES[table]
        key = int(subject) if TABLES[table].subject == "security" else subject
        query = (
            f"{_select(table, is_postgres=self.connection.is_postgres)} WHERE {layout.key[0]} = ? "
            f"AND date BETWEEN ? AND ? ORDER BY {', '.join(f'{table}.{c}' for c in layout.key)}"
        )
        fields = list(layout.fields)[:-1]
        rows = [
            dict(zip(fields, row, strict=False)) for row in self._all(table, query, key, start, end)
        ]
        flags = [name for name, kind in layout.fields.items() if kind is bool]
        try:
            for row in rows:
                row["date"] = date.fromisoformat(row["date"])
                for name in flags:
                    row[name] = None if row[name] is None else bool(row[name])
        except (ValueError, TypeError):
            raise Unreadable(table) from None
        if not _is_sound(table, rows):
            raise Unreadable(table)
        return rows

    def cells(self, table: str, code: str | None = None) -> Iterator[tuple[Any, ...]]:
        """Every row as it lies, or those of one index."""
        own, is_postgres = self.connection.driver, self.connection.is_postgres
        if not is_postgres:
            own.text_factory = methodcaller("decode", "utf-8", "replace")
        try:
            query = _select(table, is_postgres=is_postgres)
            if code is not None:
                yield from self.connection.execute(f"{query} WHERE index_code = ?", code)
            else:
                yield from self.connection.stream(query)
        finally:
            if not is_postgres:
                own.text_factory = str

    def may_read(self, table: str) -> bool:
        asked = f"SELECT has_table_privilege('{table}', 'SELECT')"
        return not self.connection.is_postgres or bool(self.connection.value(asked))

    def announced(self, codes: Collection[str]) -> set[str]:
        query = (
            "SELECT DISTINCT index_code FROM feed "
            f"WHERE projection = 'notices' AND index_code IN ({marks(codes)})"
        )
        return {code for (code,) in self.connection.execute(query, *codes)} if codes else set()

    def restated(self) -> list[tuple[str, date]]:
        query = "SELECT index_code, CAST(date AS TEXT) FROM published WHERE status = 'restated'"
        found = self._all("published", query) if "published" in self.catalogue.kept else []
        return [(code, date.fromisoformat(day)) for code, day in found]

    def mark(self, position: int) -> str:
        first = self.messages(MARKS, Cursor(position - 1, 0), limit=1) if position else []
        return next((m.cursor.mark for m in first if m.cursor.position == position), "")

    def messages(
        self, projection: str, after: Cursor, codes: Collection[str] = (), limit: int | None = None
    ) -> list[Message]:
        query = "SELECT * FROM feed WHERE projection = ? AND (position, number) > (?, ?)"
        if codes:
            query += (
                f" AND (index_code IN ({marks(codes)}) OR index_code IS NULL "
                f"AND (security IS NULL OR security IN ({_HELD.format(marks(codes))})))"
            )
        query += " ORDER BY position, number" + ("" if limit is None else f" LIMIT {limit:d}")
        found: list[Message] = []
        for row in self._all("feed", query, projection, *after[:2], *codes, *codes):
            if limit is not None and len(found) >= limit:
                break
            if (messages := messages_in(row)) is None:
                raise Unreadable("feed")
            found += (message for message in messages if message.cursor[:2] > after[:2])
        return found[:limit]

    def all_messages(self) -> Iterator[Message]:
        """Those that can be read."""
        return (message for row in self.cells("feed") for message in messages_in(row) or ())

    def _all(self, table: str, query: str, *parameters: object) -> list[Any]:
        try:
            return list(self.connection.execute(query, *parameters))
        except sqlite3.OperationalError as error:
            if "Could not decode" not in str(error):
                raise
            raise Unreadable(table) from None


class TablesKnownAt:
    """The tables as a cache for the book at one position, which they may be ahead of."""

    def __init__(self, reader: Reader, position: int):
        self.reader, self.position = reader, position
        self._snapshots: dict[tuple[str, date], Snapshot | None] = {}

    def snapshot(self, code: str, through: date) -> Snapshot | None:
        if (code, through) not in self._snapshots:
            self._snapshots[code, through] = self.reader.snapshot(code, through, self.position)
        return self._snapshots[code, through]

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row] | None:
        checkpoint = self.reader.checkpoint
        if checkpoint is None or checkpoint.position != self.position:
            return None
        try:
            return self.reader.rows(table, subject, start, end)
        except Unreadable:
            return None
