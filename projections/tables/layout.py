"""The read tables' columns. docs/subscribing.md documents them, so they only ever gain more."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from projections.index.history import Row

Key = tuple[str, date, str]


class ReadTable(NamedTuple):
    """A row is named by its subject, its date and, in some tables, an item. Decimals are text."""

    subject: str
    item: str | None
    values: Mapping[str, type]
    calculated: bool = True
    """Whether its rows depend on the version of the arithmetic."""

    def key(self, row: Row) -> Key:
        return str(row[self.subject]), row["date"], row[self.item] if self.item else ""


IDENTITY = ("index", "security", "ticker")
"""The fields that a retraction keeps, since they say whose row it was."""

TABLES = {
    "levels": ReadTable(
        "index", None, {"level": str, "divisor": str, "status": str, "published_level": str}
    ),
    "published": ReadTable("index", None, {"level": str, "divisor": str, "status": str}, False),
    "divisors": ReadTable("index", None, {"divisor": str, "previous": str}),
    "constituents": ReadTable("index", "ticker", {"security": int, "quantity": int}),
    "float_factors": ReadTable(
        "security",
        "rulebook",
        {"ticker": str, "factor": str, "float_shares": int, "provisional": bool},
    ),
    "carried_floats": ReadTable(
        "security",
        "rulebook",
        {
            "ticker": str,
            "factor": str,
            "float_shares": int,
            "provisional": bool,
            "shares": int,
            "carried": bool,
        },
    ),
    "notices": ReadTable(
        "fact", None, {"index": str, "security": int, "kind": str, "text": str}, False
    ),
    "launches": ReadTable("index", None, {"first_date": str}, False),
    "intraday": ReadTable("index", "time", {"level": str, "divisor": str}, False),
}


CACHES = (*TABLES, "feed", "snapshots", "checkpoint")
"""The name of every SQL table beside the journal's."""


class Change(NamedTuple):
    table: str
    key: Key
    old: Row | None
    new: Row | None
    is_back_calculated: bool = False

    @property
    def kind(self) -> str:
        return "new" if self.old is None else "retraction" if self.new is None else "revision"

    @property
    def row(self) -> Row:
        """As it now is or, when retracted, as it was."""
        return self.new or self.old or {}

    def moves(self, *fields: str) -> bool:
        return any((self.old or {}).get(name) != (self.new or {}).get(name) for name in fields)


@dataclass
class Update:
    """What one entry does to the tables."""

    position: int
    changes: list[Change] = field(default_factory=list)
    snapshots: dict[str, tuple[date, list[tuple[date, str]]]] = field(default_factory=dict)
    """For an index: the first day on which its snapshots are void, and the new ones as JSON."""

    def replace(self, table: str, old: Iterable[Row], new: Iterable[Row]) -> None:
        key = TABLES[table].key
        gone = {key(row): row for row in old}
        for row in new:
            was = gone.pop(name := key(row), None)
            if was != row:
                self.changes.append(Change(table, name, was, row))
        self.changes += [Change(table, name, row, None) for name, row in gone.items()]
