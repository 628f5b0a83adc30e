"""Connections to the read tables, and waiting for them to change."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

from sqlalchemy import Connection, Engine, QueuePool, create_engine, event
from sqlalchemy.exc import DisconnectionError, SQLAlchemyError

from infrastructure.address import StoreUnavailable, lock_timeout
from infrastructure.journal.journal import Journal
from infrastructure.journal.sqlite import CHANGED_MEANWHILE, SQLite
from infrastructure.journal.sqlite_file import File
from infrastructure.tables.reader import Reader

if TYPE_CHECKING:
    from infrastructure.journal.postgres import Postgres

CHANNEL = "feed"
_POLL_SECONDS = 0.02
_POOL: dict[str, Any] = {"poolclass": QueuePool, "max_overflow": 50}


def _postgres_engine(server: "Postgres") -> Engine:
    engine = create_engine(
        "postgresql+psycopg://", creator=lambda: server.connect(), pool_pre_ping=True, **_POOL
    )
    # Many rows to a statement, in place of the driver's pipeline, which can hang on large ones.
    engine.dialect.use_insertmanyvalues_wo_returning = True
    return engine


def _sqlite_engine(file: File) -> Engine:
    # A query waits only briefly to bring the tables up to date: it can answer without them.
    engine = create_engine(
        "sqlite://", creator=lambda: file.connect(min(lock_timeout(), 5)), **_POOL
    )

    @event.listens_for(engine, "checkout")
    def require_current(connection: Any, *_: object) -> None:
        if file.is_stale(connection):
            raise DisconnectionError

    return engine


class TablesDatabase:
    def __init__(self, journal: Journal):
        self.address, self._database = journal.address, journal.database
        self._file = self._database.file if isinstance(self._database, SQLite) else None
        self._server = cast("Postgres", self._database)
        self._engine = _sqlite_engine(self._file) if self._file else _postgres_engine(self._server)
        self._listener: Any = None

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        """All reads see one moment, whatever commits meanwhile."""
        with self._connected() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self._file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield Reader(connection)
            if self._file and self._file.is_stale(_own(connection)):
                raise StoreUnavailable(f"the store {self.address} failed: {CHANGED_MEANWHILE}")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """On PostgreSQL writers take turns by the checkpoint's row, which no reader can lock."""
        with self._connected() as connection:
            if self._file:
                self._file.prepare_to_write(_own(connection))
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self._file else f"NOTIFY {CHANNEL}")
            yield connection
            connection.commit()

    def wait(self, seconds: float) -> None:
        """Return when the journal or the feed may have grown, and within `seconds` anyway."""
        if self._file:
            time.sleep(min(seconds, _POLL_SECONDS))
            return
        import psycopg

        from infrastructure.journal import postgres

        try:
            if self._listener is None:
                # Return at once: a commit may have come before the listening began.
                self._listener = self._server.connect(autocommit=True)
                self._listener.execute(f"LISTEN {CHANNEL}; LISTEN {postgres.CHANNEL}")
            else:
                list(self._listener.notifies(timeout=seconds, stop_after=1))
        except (psycopg.Error, StoreUnavailable):
            self._stop_listening()
            time.sleep(min(seconds, 0.25))

    def close(self) -> None:
        self._stop_listening()
        self._engine.dispose()

    def _stop_listening(self) -> None:
        listener, self._listener = self._listener, None
        with suppress(AttributeError):
            listener.close()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (SQLAlchemyError, sqlite3.Error) as error:
            cause = getattr(error, "orig", None) or error
            raise self.address.unavailable(cause, self._database.suspect) from None


def _own(connection: Connection) -> Any:
    return connection.connection.dbapi_connection
