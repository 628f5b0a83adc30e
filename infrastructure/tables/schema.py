"""The SQL form of the read tables."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from projections.index.history import Row
from projections.tables.layout import TABLES

# Raised with the calculation, and when a table is added or a snapshot changes shape.
LAYOUT = 2
# Tables that an older store lacks until its owner runs `upgrade`. It works without them.
ADDED_TABLES = frozenset({"carried_floats", "launches"})

_TYPES = {str: "TEXT", int: "BIGINT", bool: "BOOLEAN", date: "DATE"}


_iso = lru_cache(maxsize=16_384)(date.isoformat)


class Table(NamedTuple):
    name: str
    fields: Mapping[str, type]
    key_width: int
    """Its first fields are its key."""

    @property
    def columns(self) -> list[str]:
        # INDEX is a reserved word, and nobody should have to quote it.
        return ["index_code" if field == "index" else field for field in self.fields]

    @property
    def key(self) -> list[str]:
        return self.columns[: self.key_width]

    @property
    def definition(self) -> str:
        required = {*self.key, "position", "message", "state", "hash"}
        columns = (
            f'"{column}" {_TYPES[kind]}' + " NOT NULL" * (column in required)
            for column, kind in zip(self.columns, self.fields.values(), strict=True)
        )
        return (
            f"CREATE TABLE {self.name} ({', '.join(columns)}, PRIMARY KEY ({', '.join(self.key)}))"
        )

    def cells(self, rows: Iterable[tuple[Row, int]]) -> list[tuple[Any, ...]]:
        """Of a read table's rows, each with its position."""
        subject, _, *others, _ = self.fields
        return [(row[subject], _iso(row["date"]), *map(row.get, others), at) for row, at in rows]


def _read_table(name: str) -> Table:
    layout = TABLES[name]
    key = {layout.subject: int if layout.subject == "security" else str, "date": date}
    key |= {layout.item: str} if layout.item else {}
    return Table(name, {**key, **layout.values, "position": int}, len(key))


READ_TABLES = {name: _read_table(name) for name in TABLES}
_FEED = {"projection": str, "position": int, "number": int, "index": str, "security": int}
ALL_TABLES = READ_TABLES | {
    table.name: table
    for table in (
        Table("feed", _FEED | {"message": str}, 3),
        Table("snapshots", {"index": str, "date": date, "position": int, "state": str}, 2),
        Table("checkpoint", {"layout": int, "position": int, "hash": str}, 1),
    )
}
