"""The embedded journal: one SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteConnection, SQLiteDatastore

from domain.errors import NotFound, Refusal
from domain.values import FACTS_PER_ENTRY
from infrastructure.address import Address
from infrastructure.journal.database import TABLE
from infrastructure.journal.sqlite_file import Connection, File

CHANGED_MEANWHILE = "it changed while it was read without locks; try again"

_IN_ORDER = f"CREATE UNIQUE INDEX {TABLE}_in_order ON {TABLE} (originator_version)"
_PLACE = f"NEW.originator_version % {FACTS_PER_ENTRY}"
_GUARDS = {
    f"{TABLE}_{name}": f"CREATE TRIGGER {TABLE}_{name} BEFORE {statement} ON {TABLE} {condition}"
    "BEGIN SELECT RAISE(ABORT, 'the journal only grows'); END"
    for name, statement, condition in (
        ("no_update", "UPDATE", ""),
        ("no_delete", "DELETE", ""),
        # INSERT OR REPLACE would delete a row without firing the trigger above. And an event must
        # be one that its header counts, so that none is added to a sealed entry.
        (
            "at_the_end",
            "INSERT",
            f"WHEN NEW.originator_version <= (SELECT MAX(originator_version) FROM {TABLE}) "
            f"OR {_PLACE} > 0 AND NOT EXISTS (SELECT 1 FROM {TABLE} "
            f"WHERE originator_version = NEW.originator_version - {_PLACE} AND {_PLACE} <= "
            f"COALESCE(json_extract(CAST(state AS TEXT), '$.facts'), {FACTS_PER_ENTRY})) ",
        ),
    )
}


class _Datastore(SQLiteDatastore):
    """The library's own connections would create a missing file, and alter one they only read."""

    def __init__(self, file: File | None):
        super().__init__("", originator_id_type="text")
        self.file = file
        self._idle: list[Connection] = []

    @contextmanager
    def borrowed(self) -> Iterator[Connection]:
        connection = self._taken()
        try:
            yield connection
        finally:
            self._idle.append(connection)

    @contextmanager
    def get_connection(self, *, commit: bool) -> Iterator[SQLiteConnection]:
        with self.borrowed() as connection:
            if commit and self.file:
                self.file.prepare_to_write(connection)
            yield SQLiteConnection(connection, max_age=None)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _taken(self) -> Connection:
        while True:
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self.file.connect() if self.file else _in_memory()
                connection.row_factory = sqlite3.Row
                return connection
            if not (self.file and self.file.is_stale(connection)):
                return connection
            connection.close()


def _in_memory() -> Connection:
    return sqlite3.connect(
        ":memory:", isolation_level=None, check_same_thread=False, factory=Connection
    )


class SQLite:
    def __init__(self, file: File | None):
        """With no file, it is in memory, and for one thread."""
        self.file = file
        self._datastore = _Datastore(file)
        self.recorder = SQLiteApplicationRecorder(self._datastore, TABLE)

    @classmethod
    def created(cls, path: Path | None) -> "SQLite":
        database = cls(File(path) if path else None)
        database.recorder.create_table()
        database.query(_IN_ORDER)
        if path:
            database.install_guards()
        return database

    @classmethod
    def opened(cls, address: Address) -> "SQLite":
        if not address.path.is_file():
            raise NotFound(f"there is no store at {address}; `indexledger init` creates one")
        file = File(address.path)
        database = cls(file)
        if file.has_foreign_wal:
            raise Refusal(
                f"{file.wal} is left from the store that this backup replaced; move it away, "
                "with its -shm file"
            )
        try:
            found = database.query("SELECT 1 FROM sqlite_master WHERE name = ?", [TABLE])
        except sqlite3.Error as error:
            if "not a database" not in str(error):
                raise address.unavailable(error, database.suspect) from None
            found = []
        if not found:
            database.close()
            raise Refusal(
                f"{address} is not an indexledger store; {database.suspect or 'check --store'}"
            )
        return database

    @property
    def suspect(self) -> str:
        if not (self.file and self.file.had_wal):
            return ""
        return (
            f"if a backup was copied over this store, the leftover {self.file.wal.name} has "
            "spoilt the copy: move the store and its -wal and -shm files away, and copy it again"
        )

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[tuple[Any, ...]]:
        # The journal only grows, so a read that a write overtook is simply made again.
        for _ in range(20):
            with self._datastore.borrowed() as connection:
                try:
                    rows = list(map(tuple, connection.execute(sql, parameters)))
                except sqlite3.Error:
                    if not self._is_stale(connection):
                        raise
                if not self._is_stale(connection):
                    return rows
        raise sqlite3.OperationalError(CHANGED_MEANWHILE)

    def role(self) -> None:
        return None

    def clock(self) -> None:
        return None

    def has_guards(self) -> bool:
        found = self.query("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        return _GUARDS.items() <= set(found)

    def install_guards(self) -> None:
        with self._datastore.get_connection(commit=True) as connection:
            connection.cursor().execute("BEGIN IMMEDIATE")
            try:
                for name, statement in _GUARDS.items():
                    connection.cursor().execute(f"DROP TRIGGER IF EXISTS {name}")
                    connection.cursor().execute(statement)
                connection.commit()
            finally:
                connection.rollback()

    def copy_to(self, path: Path) -> None:
        """SQLite's own online backup: one consistent moment, while writers carry on."""
        with self._datastore.borrowed() as source, closing(File(path).connect()) as copy:
            source.backup(copy)
            if self._is_stale(source):
                raise sqlite3.OperationalError(CHANGED_MEANWHILE)
            copy.execute("PRAGMA journal_mode = DELETE").fetchall()

    def close(self) -> None:
        self._datastore.close()

    def _is_stale(self, connection: Connection) -> bool:
        return bool(self.file and self.file.obstacle and self.file.is_stale(connection))
