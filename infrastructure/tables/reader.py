"""The read tables as they stood at one moment."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

from pydantic import ValidationError
from sqlalchemy import Connection, Date, Select, bindparam, or_, select, tuple_
from sqlalchemy.exc import DataError, OperationalError

from infrastructure.address import StoreUnavailable
from infrastructure.tables.catalogue import Catalogue
from infrastructure.tables.schema import FEED, LAYOUT, METADATA, READ_TABLES, SNAPSHOTS
from projections.index.history import Row
from projections.index.state import Snapshot
from projections.tables.feed import MARKS, Cursor, Message
from projections.tables.layout import TABLES

_DECIMALS = ("level", "divisor")
_DECIMAL = re.compile(r"[0-9]{1,200}(\.[0-9]{1,200})?")
_MARK = re.compile(r'"cursor":"[0-9]{10}-[0-9]{8}(?:-([0-9a-f]+))?"')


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
    select(SNAPSHOTS.c.date, SNAPSHOTS.c.state)
    .where(SNAPSHOTS.c.index_code == bindparam("code"), SNAPSHOTS.c.date <= bindparam("through"))
    .where(SNAPSHOTS.c.position <= bindparam("known_at"))
    .order_by(SNAPSHOTS.c.date.desc())
    .limit(1)
)


@cache
def _rows_of(name: str) -> tuple[list[str], Select[*tuple[Any, ...]]]:
    table = READ_TABLES[name]
    fields = [column.key for column in table.c if column.key != "position"]
    query = (
        select(*(table.c[field] for field in fields))
        .where(table.c[TABLES[name].subject] == bindparam("subject"))
        .where(table.c.date.between(bindparam("start"), bindparam("end")))
        .order_by(*table.primary_key)
    )
    return fields, query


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
        first = select(FEED.c.position).limit(1)
        return "feed" in self.catalogue.kept and bool(self.connection.execute(first).first())

    @property
    def is_earlier(self) -> bool:
        """Whether these are an earlier release's tables, with what it told subscribers."""
        return self.has_feed and not (self.claimed and self.claimed.is_current)

    def snapshot(self, code: str, through: date, known_at: int = 2**62) -> Snapshot | None:
        """A snapshot that no later entry has voided holds at every position since it was taken."""
        try:
            found = self._all("snapshots", _SNAPSHOT, code=code, through=through, known_at=known_at)
            snapshots = [(day, Snapshot.model_validate_json(state)) for day, state in found]
        except (Unreadable, ValidationError):
            return None
        return next((kept for day, kept in snapshots if kept.day == day), None)

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row]:
        if table not in self.catalogue.kept:
            return []
        fields, query = _rows_of(table)
        key = int(subject) if TABLES[table].subject == "security" else subject
        found = self._all(table, query, subject=key, start=start, end=end)
        rows = [dict(zip(fields, row, strict=True)) for row in found]
        if not _is_sound(table, rows):
            raise Unreadable(table)
        return rows

    def cells(self, table: str) -> Iterator[tuple[Any, ...]]:
        """Every row as it lies, with dates as text, so that no cell is too bad to be read."""
        is_postgres = self.connection.dialect.name == "postgresql"
        columns = (
            f'"{column.name}"' + "::text" * (is_postgres and isinstance(column.type, Date))
            for column in METADATA.tables[table].c
        )
        own: Any = self.connection.connection.dbapi_connection
        if not is_postgres:
            own.text_factory = lambda cell: cell.decode(errors="replace")
        try:
            yield from map(
                tuple, self.connection.exec_driver_sql(f"SELECT {', '.join(columns)} FROM {table}")
            )
        finally:
            if not is_postgres:
                own.text_factory = str

    def may_read(self, table: str) -> bool:
        if self.connection.dialect.name != "postgresql":
            return True
        asked = f"SELECT has_table_privilege('{table}', 'SELECT')"
        return bool(self.connection.exec_driver_sql(asked).scalar())

    def announced(self, codes: Collection[str]) -> set[str]:
        code = FEED.c.index_code
        query = select(code).where(FEED.c.projection == "notices", code.in_(codes)).distinct()
        return set(self.connection.execute(query).scalars())

    def mark(self, position: int) -> str:
        first = self.messages(MARKS, Cursor(position - 1, 0), limit=1) if position else []
        return next((m.cursor.mark for m in first if m.cursor.position == position), "")

    def messages(
        self, projection: str, after: Cursor, codes: Collection[str] = (), limit: int | None = None
    ) -> list[Message]:
        order = (FEED.c.position, FEED.c.number)
        query = select(FEED).where(FEED.c.projection == projection, tuple_(*order) > after[:2])
        if codes:
            lines = READ_TABLES["constituents"].c
            held = select(lines["security"]).where(lines["index"].in_(codes))
            for_all = FEED.c.index_code.is_(None) & or_(
                FEED.c.security.is_(None), FEED.c.security.in_(held)
            )
            query = query.where(or_(FEED.c.index_code.in_(codes), for_all))
        found = []
        for row in self._all("feed", query.order_by(*order).limit(limit)):
            if (message := message_in(row)) is None:
                raise Unreadable("feed")
            found.append(message)
        return found

    def _all(self, table: str, query: Select[*tuple[Any, ...]], **given: object) -> list[Any]:
        try:
            return list(self.connection.execute(query, given))
        except (ValueError, TypeError, DataError):
            raise Unreadable(table) from None
        except OperationalError as error:
            if "Could not decode" not in str(error.orig):
                raise
            raise Unreadable(table) from None


def message_in(cells: tuple[Any, ...]) -> Message | None:
    name, position, number, code, security, body = cells
    is_sound = type(position) is type(number) is int and isinstance(body, str)
    if not is_sound or not (found := _MARK.search(body)):
        return None
    return Message(name, Cursor(position, number, found[1] or ""), code, security, body)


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
