"""Writing the read tables. Rows, feed and checkpoint share one transaction."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

from domain.entries import Entry
from infrastructure.tables.connection import Connection
from infrastructure.tables.reader import Unreadable
from infrastructure.tables.schema import ALL_TABLES, LAYOUT, READ_TABLES
from projections.index.state import Snapshot
from projections.tables.feed import MARKS, Message, messages
from projections.tables.layout import Change, Update
from projections.tables.replay import MemoryTables, worth_keeping


def advance(connection: Connection, kept: Collection[str], entry: Entry, update: Update) -> bool:
    """Apply one entry, unless another projector has. So only one writes, and any can take over."""
    claim = "UPDATE checkpoint SET position = ?, hash = ? WHERE hash = ? AND layout = ?"
    if not connection.execute(claim, entry.position, entry.hash, entry.previous, LAYOUT).rowcount:
        return False
    changed: dict[str, list[Change]] = defaultdict(list)
    for change in update.changes:
        changed[change.table].append(change)
    for name in changed.keys() & kept:
        table = READ_TABLES[name]
        rows = [(table.cells(c.row, entry.position), c.new) for c in changed[name]]
        connection.delete(name, table.key, (cells[: table.key_width] for cells, _ in rows))
        connection.insert(name, (cells for cells, is_kept in rows if is_kept))
    _write_feed(connection, kept, messages(entry, update.changes))
    _replace_snapshots(connection, update)
    return True


def hold_checkpoint(connection: Connection) -> list[tuple[Any, Any]]:
    """Keep other writers out until the end, and give each position and hash that it claims."""
    connection.execute(
        f"INSERT INTO checkpoint VALUES ({LAYOUT}, 0, '') "
        "ON CONFLICT (layout) DO UPDATE SET position = checkpoint.position"
    )
    return list(connection.execute("SELECT position, hash FROM checkpoint"))


def replace_all(
    connection: Connection,
    kept: Collection[str],
    head: Entry,
    parts: Sequence[MemoryTables],
    feed: Iterable[Message],
) -> None:
    """With the checkpoint held. Readers see the old tables until this commits."""
    connection.execute("DELETE FROM checkpoint WHERE layout <> ?", LAYOUT)
    connection.execute("UPDATE checkpoint SET position = ?, hash = ?", head.position, head.hash)
    for name in ("feed", "snapshots", *(READ_TABLES.keys() & kept)):
        connection.execute(f"DELETE FROM {name}")
    for part in parts:
        for name in part.contents.keys() & kept:
            cells, rows = READ_TABLES[name].cells, part.contents[name].items()
            connection.insert(name, (cells(row, part.positions[name, key]) for key, row in rows))
        taken = (
            _snapshot_row(code, *pair) for code, pairs in part.snapshots.items() for pair in pairs
        )
        connection.insert("snapshots", taken)
    _write_feed(connection, kept, feed)


def _write_feed(connection: Connection, kept: Collection[str], feed: Iterable[Message]) -> None:
    connection.insert(
        "feed", (m.cells for m in feed if m.projection in kept or m.projection == MARKS)
    )


def _replace_snapshots(connection: Connection, update: Update) -> None:
    dropped, added = [], []
    for code, (void_from, new) in update.snapshots.items():
        try:
            days = connection.execute(
                "SELECT CAST(date AS TEXT) FROM snapshots WHERE index_code = ?", code
            )
            stored = sorted(date.fromisoformat(day) for (day,) in days)
        except ValueError:
            raise Unreadable("snapshots") from None
        valid = [day for day in stored if day < void_from]
        wanted = worth_keeping(valid + [snapshot.day for snapshot in new])
        dropped += [(code, str(d)) for d in stored if d >= void_from or d not in wanted]
        added += [_snapshot_row(code, update.position, s) for s in new if s.day in wanted]
    connection.delete("snapshots", ALL_TABLES["snapshots"].key, dropped)
    connection.insert("snapshots", added)


def _snapshot_row(code: str, position: int, snapshot: Snapshot) -> tuple[str, str, int, str]:
    return code, str(snapshot.day), position, snapshot.model_dump_json()
