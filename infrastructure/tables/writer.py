"""Writing the read tables. Rows, feed and checkpoint share one transaction."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Executable, Text, bindparam, cast, select

from domain.entries import Entry
from infrastructure.tables.reader import Unreadable
from infrastructure.tables.schema import CHECKPOINT, FEED, LAYOUT, READ_TABLES, SNAPSHOTS
from projections.index.history import Row
from projections.index.state import Snapshot
from projections.tables.feed import MARKS, Message, messages
from projections.tables.layout import Update
from projections.tables.replay import MemoryTables, worth_keeping

_BATCH = 5000


def advance(connection: Connection, kept: Collection[str], entry: Entry, update: Update) -> bool:
    """Apply one entry, unless another projector has. So only one writes, and any can take over."""
    claim = (
        CHECKPOINT.update()
        .where(CHECKPOINT.c.hash == entry.previous, CHECKPOINT.c.layout == LAYOUT)
        .values(position=entry.position, hash=entry.hash)
    )
    if not connection.execute(claim).rowcount:
        return False
    for name in READ_TABLES.keys() & kept:
        table = READ_TABLES[name]
        changes = [change for change in update.changes if change.table == name]
        key = table.primary_key.columns.keys()
        delete = table.delete().where(*(table.c[field] == bindparam(field) for field in key))
        _each(connection, delete, ({f: c.row[f] for f in key} for c in changes))
        rows = (c.row | {"position": entry.position} for c in changes if c.new)
        _each(connection, table.insert(), rows)
    _write_feed(connection, kept, messages(entry, update.changes))
    _replace_snapshots(connection, update)
    return True


def hold_checkpoint(connection: Connection) -> list[tuple[Any, Any]]:
    """Keep other writers out until the end, and give each position and hash that it claims."""
    connection.exec_driver_sql(
        f"INSERT INTO checkpoint VALUES ({LAYOUT}, 0, '') "
        "ON CONFLICT (layout) DO UPDATE SET position = checkpoint.position"
    )
    return [
        tuple(row) for row in connection.execute(select(CHECKPOINT.c.position, CHECKPOINT.c.hash))
    ]


def replace_all(
    connection: Connection,
    kept: Collection[str],
    head: Entry,
    parts: Sequence[MemoryTables],
    feed: Iterable[Message],
) -> None:
    """With the checkpoint held. Readers see the old tables until this commits."""
    connection.execute(CHECKPOINT.delete().where(CHECKPOINT.c.layout != LAYOUT))
    connection.execute(CHECKPOINT.update().values(position=head.position, hash=head.hash))
    for table in (FEED, SNAPSHOTS, *(READ_TABLES[name] for name in READ_TABLES.keys() & kept)):
        connection.execute(table.delete())
    for part in parts:
        for name in part.contents.keys() & kept:
            rows = part.contents[name]
            stamped = (row | {"position": part.positions[name, key]} for key, row in rows.items())
            _each(connection, READ_TABLES[name].insert(), stamped)
        taken = (
            _snapshot_row(code, *pair) for code, pairs in part.snapshots.items() for pair in pairs
        )
        _each(connection, SNAPSHOTS.insert(), taken)
    _write_feed(connection, kept, feed)


def _write_feed(connection: Connection, kept: Collection[str], feed: Iterable[Message]) -> None:
    fields = FEED.c.keys()
    rows = (m.cells for m in feed if m.projection in kept or m.projection == MARKS)
    _each(connection, FEED.insert(), (dict(zip(fields, row, strict=True)) for row in rows))


_SNAPSHOT_DAYS = select(cast(SNAPSHOTS.c.date, Text)).where(
    SNAPSHOTS.c.index_code == bindparam("code")
)
_DROP_SNAPSHOT = SNAPSHOTS.delete().where(
    SNAPSHOTS.c.index_code == bindparam("code"), SNAPSHOTS.c.date == bindparam("day")
)


def _replace_snapshots(connection: Connection, update: Update) -> None:
    dropped, added = [], []
    for code, (void_from, new) in update.snapshots.items():
        try:
            days = connection.execute(_SNAPSHOT_DAYS, {"code": code}).scalars()
            stored = sorted(map(date.fromisoformat, days))
        except ValueError:
            raise Unreadable("snapshots") from None
        valid = [day for day in stored if day < void_from]
        wanted = worth_keeping(valid + [snapshot.day for snapshot in new])
        dropped += [{"code": code, "day": d} for d in stored if d >= void_from or d not in wanted]
        added += [_snapshot_row(code, update.position, s) for s in new if s.day in wanted]
    _each(connection, _DROP_SNAPSHOT, dropped)
    _each(connection, SNAPSHOTS.insert(), added)


def _snapshot_row(code: str, position: int, snapshot: Snapshot) -> Row:
    state = snapshot.model_dump_json()
    return {"index_code": code, "date": snapshot.day, "position": position, "state": state}


def _each(connection: Connection, statement: Executable, rows: Iterable[dict[str, Any]]) -> None:
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH)):
        connection.execute(statement, batch)
