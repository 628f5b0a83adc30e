"""Writing the read tables. Rows, feed and checkpoint share one transaction."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from domain.entries import Entry
from infrastructure.spools import Spool
from infrastructure.tables.connection import Connection
from infrastructure.tables.reader import Unreadable
from infrastructure.tables.schema import ALL_TABLES, LAYOUT, READ_TABLES
from projections.tables.feed import MARKS, Numbering, unsent
from projections.tables.layout import Update
from projections.tables.replay import worth_keeping

_BATCH = 5000
Rows = dict[str, list[tuple[Any, ...]]]
"""For each table, the cells of some rows."""


class Staged(NamedTuple):
    """A part of an entry's update, ready to be written."""

    gone: Rows
    new: Rows
    snapshots: dict[str, tuple[date, list[tuple[date, str]]]]


def staged(entry: Entry, parts: Iterable[Update]) -> Spool[Staged]:
    """Worked out before the tables are locked."""
    spool, numbering = Spool[Staged](), Numbering(entry)
    batch, size = Staged(defaultdict(list), defaultdict(list, feed=numbering.opening()), {}), 0
    for update in parts:
        for name, group in groupby(update.changes, itemgetter(0)):
            table, changes = READ_TABLES[name], list(group)
            gone = table.cells((change.row, 0) for change in changes if change.old)
            batch.gone[name] += (cells[: table.key_width] for cells in gone)
            batch.new[name] += table.cells((c.new, entry.position) for c in changes if c.new)
        batch.new["feed"] += numbering.of(unsent(entry, update.changes))
        batch.snapshots.update(update.snapshots)
        if (size := size + len(update.changes) + 1) > _BATCH:
            spool.add(batch)
            batch, size = Staged(defaultdict(list), defaultdict(list), {}), 0
    spool.add(batch)
    return spool


def advance(
    connection: Connection, kept: Collection[str], entry: Entry, parts: Iterable[Staged]
) -> bool:
    """Apply one entry, unless another projector has. So only one writes, and any can take over."""
    claim = "UPDATE checkpoint SET position = ?, hash = ? WHERE hash = ? AND layout = ?"
    if not connection.execute(claim, entry.position, entry.hash, entry.previous, LAYOUT).rowcount:
        return False
    for part in parts:
        for name in part.gone.keys() & kept:
            connection.delete(name, READ_TABLES[name].key, part.gone[name])
        _insert(connection, kept, part.new)
        _replace_snapshots(connection, entry.position, part.snapshots)
    return True


def hold_checkpoint(connection: Connection) -> list[tuple[Any, Any]]:
    """Keep other writers out until the end, and give each position and hash that it claims."""
    connection.execute(
        f"INSERT INTO checkpoint VALUES ({LAYOUT}, 0, '') "
        "ON CONFLICT (layout) DO UPDATE SET position = checkpoint.position"
    )
    return list(connection.execute("SELECT position, hash FROM checkpoint"))


def replace_all(
    connection: Connection, kept: Collection[str], head: Entry, parts: Iterable[Rows]
) -> None:
    """With the checkpoint held. Readers see the old tables until this commits."""
    connection.execute("DELETE FROM checkpoint WHERE layout <> ?", LAYOUT)
    connection.execute("UPDATE checkpoint SET position = ?, hash = ?", head.position, head.hash)
    for name in ("feed", "snapshots", *(READ_TABLES.keys() & kept)):
        connection.execute(f"DELETE FROM {name}")
    for part in parts:
        _insert(connection, kept, part)


def _insert(connection: Connection, kept: Collection[str], tables: Rows) -> None:
    for name, rows in tables.items():
        if name == "feed":
            rows = [row for row in rows if row[0] in kept or row[0] == MARKS]
        if rows and name in kept:
            connection.insert(name, rows)


def _replace_snapshots(
    connection: Connection,
    position: int,
    snapshots: Mapping[str, tuple[date, list[tuple[date, str]]]],
) -> None:
    dropped, added = [], []
    for code, (void_from, new) in snapshots.items():
        query = "SELECT CAST(date AS TEXT) FROM snapshots WHERE index_code = ?"
        try:
            stored = sorted(date.fromisoformat(day) for (day,) in connection.execute(query, code))
        except ValueError:
            raise Unreadable("snapshots") from None
        valid = [day for day in stored if day < void_from]
        wanted = worth_keeping(valid + [day for day, _ in new])
        dropped += [(code, str(d)) for d in stored if d >= void_from or d not in wanted]
        added += [(code, str(day), position, state) for day, state in new if day in wanted]
    connection.delete("snapshots", ALL_TABLES["snapshots"].key, dropped)
    connection.insert("snapshots", added)
