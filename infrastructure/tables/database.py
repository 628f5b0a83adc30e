"""Connections to the read tables, and waiting for them to change."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from infrastructure.address import StoreUnavailable, lock_timeout
from infrastructure.journal.journal import Journal
from infrastructure.journal.sqlite import CHANGED_MEANWHILE, SQLite
from infrastructure.tables.connection import Connection
from infrastructure.tables.reader import Reader

if TYPE_CHECKING:
    from infrastructure.journal.postgres import Postgres

CHANNEL = "feed"
_POLL_SECONDS = 0.02
_MOST_IDLE = 5


class TablesDatabase:
    def __init__(self, journal: Journal):
        self.address, self._database = journal.address, journal.database
        self._file = self._database.file if isinstance(self._database, SQLite) else None
        self._server = cast("Postgres", self._database)
        self._idle: list[Any] = []
        self._listener: Any = None

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        """All reads see one moment, whatever commits meanwhile."""
        with self._connected() as connection:
            connection.execute(
                "BEGIN" if self._file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield Reader(connection)
            if self._file and self._file.is_stale(connection.driver):
                raise StoreUnavailable(f"the store {self.address} failed: {CHANGED_MEANWHILE}")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """On PostgreSQL writers take turns by the checkpoint's row, which no reader can lock."""
        with self._connected() as connection:
            if self._file:
                self._file.prepare_to_write(connection.driver)
            connection.execute("BEGIN IMMEDIATE" if self._file else f"NOTIFY {CHANNEL}")
            yield connection
            connection.driver.commit()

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
        while self._idle:
            self._idle.pop().close()

    def _stop_listening(self) -> None:
        listener, self._listener = self._listener, None
        with suppress(AttributeError):
            listener.close()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            driver = self._taken()
            try:
                yield Connection(driver, is_postgres=not self._file)
            finally:
                self._give_back(driver)
        except self._errors as error:
            raise self.address.unavailable(error, self._database.suspect) from None

    @property
    def _errors(self) -> type[Exception]:
        return sqlite3.Error if self._file else import_module("psycopg").Error

    def _taken(self) -> Any:
        with suppress(IndexError):
            while not self._is_sound(driver := self._idle.pop()):
                driver.close()
            return driver
        # A query waits only briefly to bring the tables up to date: it can answer without them.
        return self._file.connect(min(lock_timeout(), 5)) if self._file else self._server.connect()

    def _is_sound(self, driver: Any) -> bool:
        if self._file:
            return not self._file.is_stale(driver)
        with suppress(self._errors):
            driver.execute("SELECT 1")
            driver.rollback()
            return True
        return False

    def _give_back(self, driver: Any) -> None:
        with suppress(self._errors):
            driver.rollback()
            if len(self._idle) < _MOST_IDLE:
                self._idle.append(driver)
                return
        driver.close()
