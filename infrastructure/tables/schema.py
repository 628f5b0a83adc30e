"""The SQL form of the read tables."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Date, MetaData, Table, Text

from projections.tables.layout import TABLES

# Raised with the calculation, and when a table is added or a snapshot changes shape.
LAYOUT = 2
# Tables that an older store lacks until its owner runs `upgrade`. It works without them.
ADDED_TABLES = frozenset({"carried_floats"})

METADATA = MetaData()
_TYPES: dict[type, Any] = {str: Text, int: BigInteger, bool: Boolean}


def column_name(field: str) -> str:
    # INDEX is a reserved word, and nobody should have to quote it.
    return "index_code" if field == "index" else field


def _read_table(name: str) -> Table:
    layout = TABLES[name]
    subject = BigInteger if layout.subject == "security" else Text
    columns: list[Column[Any]] = [
        Column(
            column_name(layout.subject),
            subject,
            key=layout.subject,
            primary_key=True,
            autoincrement=False,
        ),
        Column("date", Date, primary_key=True),
    ]
    if layout.item:
        columns.append(Column(layout.item, Text, primary_key=True))
    columns += [Column(column_name(f), _TYPES[kind], key=f) for f, kind in layout.values.items()]
    return Table(name, METADATA, *columns, Column("position", BigInteger, nullable=False))


READ_TABLES = {name: _read_table(name) for name in TABLES}

FEED = Table(
    "feed",
    METADATA,
    Column("projection", Text, primary_key=True),
    Column("position", BigInteger, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("index_code", Text),
    Column("security", BigInteger),
    Column("message", Text, nullable=False),
)
SNAPSHOTS = Table(
    "snapshots",
    METADATA,
    Column("index_code", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("position", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
)
CHECKPOINT = Table(
    "checkpoint",
    METADATA,
    Column("layout", BigInteger, primary_key=True, autoincrement=False),
    Column("position", BigInteger, nullable=False),
    Column("hash", Text, nullable=False),
)
