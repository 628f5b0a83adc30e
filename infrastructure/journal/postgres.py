"""The shared journal: a PostgreSQL database, where the actor is the connected role."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import psycopg
from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresApplicationRecorder, PostgresDatastore
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row, tuple_row
from psycopg.sql import SQL, Identifier

from domain.errors import NotFound, Refusal
from infrastructure.address import Address, lock_timeout
from infrastructure.journal import postgres_guards
from infrastructure.journal.database import TABLE
from projections.tables.layout import CACHES

# The library's own channel, on which it announces each commit.
CHANNEL = TABLE

_IN_ORDER = f"""
ALTER TABLE {TABLE} ALTER COLUMN originator_id TYPE text COLLATE "C";
CREATE UNIQUE INDEX {TABLE}_in_order ON {TABLE} (originator_version)
"""
# A role's own schema comes first on its path, so the journal's is the one with the journal's index.
_WHERE = f"""
SELECT path.name, pg_catalog.pg_get_userbyid(relowner) FROM pg_catalog.pg_class
JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
JOIN unnest(pg_catalog.current_schemas(false)) WITH ORDINALITY AS path (name, place)
    ON path.name = nspname
WHERE relname = '{TABLE}_in_order' ORDER BY place LIMIT 1
"""
_TAKEN = """
SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
WHERE nspname = %s AND relname = ANY (%s) ORDER BY 1
"""

logging.getLogger("psycopg").addHandler(logging.NullHandler())


def _settings(address: Address) -> dict[str, Any]:
    try:
        given = conninfo_to_dict(address.given)
    except psycopg.Error:
        # The driver's message would quote the address, password and all.
        raise Refusal(
            "the store's address is malformed; percent-encode special characters"
        ) from None
    options = f"-c lock_timeout={lock_timeout()}s {given.get('options') or ''}"
    return {"connect_timeout": 10, **given, "options": options}


class _Recorder(PostgresApplicationRecorder):
    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        """In a plain transaction: the library's pipeline can hang for good on a large entry."""
        with self.datastore.transaction(commit=True) as cursor:
            self._insert_stored_events(cursor, stored_events)

    def _lock_table(self, curs: object) -> None:
        """The unique index makes writers take turns. A lock would need the right to UPDATE."""


class Postgres:
    suspect = ""

    def __init__(self, address: Address, *, create: bool = False):
        self.address, self._settings = address, _settings(address)
        # A direct connection fails at once and with the cause, where the pool would time out.
        with self._transaction() as probe:
            found = probe.execute(_WHERE).fetchone()
            about = "SELECT session_user, current_schema(), current_setting('synchronous_commit')"
            self._role, own_schema, synchronous = probe.execute(about).fetchall()[0]
        if found is None and not create:
            raise NotFound(f"there is no store at {address}; `indexledger init` creates one")
        self.schema, self.owner = map(str, found or (own_schema or "public", self._role))
        path = re.sub(r"[\\\s]", r"\\\g<0>", Identifier(self.schema).as_string())
        self._settings["options"] += f" -c search_path={path} -c DateStyle=ISO"
        if synchronous == "off":
            self._settings["options"] += " -c synchronous_commit=on"
        self._datastore = PostgresDatastore(
            "",
            "",
            "",
            "",
            "",
            max_overflow=8,
            pre_ping=True,
            schema=self.schema,
            originator_id_type="text",
        )
        # The library names five settings; an address may carry more, such as sslmode.
        self._datastore.pool.kwargs = {**self._settings, "row_factory": dict_row}
        # Left to retry by itself, the pool would wait twice as long after each failure.
        self._datastore.pool.reconnect_timeout = 2
        self.recorder = _Recorder(self._datastore, events_table_name=TABLE)
        if create and not (found and self.query(f"SELECT 1 FROM {TABLE} LIMIT 1")):
            self._create(is_begun=found is not None)

    def connect(self, *, autocommit: bool = False) -> psycopg.Connection[Any]:
        try:
            return psycopg.connect(**self._settings, autocommit=autocommit)
        except psycopg.Error as error:
            raise self.address.unavailable(error) from None

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[tuple[Any, ...]]:
        with self._datastore.get_connection() as connection:
            cursor = connection.cursor(row_factory=tuple_row)
            return cursor.execute(sql.replace("?", "%s"), parameters).fetchall()

    def role(self) -> str:
        return str(self._role)

    def clock(self) -> datetime:
        now: datetime = self.query("SELECT clock_timestamp()")[0][0]
        return now

    def has_guards(self) -> bool:
        with self._transaction() as connection:
            return postgres_guards.are_installed(connection, self.schema)

    def install_guards(self) -> None:
        if not self.query("SELECT pg_has_role(?, 'MEMBER')", [self.owner])[0][0]:
            raise Refusal(f"only the store's owner, {self.owner}, can upgrade the database's rules")
        with self._transaction() as connection:
            connection.execute(SQL("SET LOCAL ROLE {}").format(Identifier(self.owner)))
            postgres_guards.install(connection, self.schema)

    def close(self) -> None:
        self._datastore.close()

    def _create(self, *, is_begun: bool) -> None:
        """`is_begun` says that an earlier attempt left the journal's table, empty."""
        with self._transaction() as connection:
            names = [*CACHES] if is_begun else [*CACHES, TABLE]
            if taken := [name for (name,) in connection.execute(_TAKEN, [self.schema, names])]:
                raise Refusal(
                    f"{self.address} already has {', '.join(taken)}, which a store would need "
                    "and never overwrites; use an empty database or schema"
                )
            if not is_begun:
                table, row_type, index, _ = self.recorder.sql_create_statements
                connection.execute(table)
                connection.execute(index)
                if (
                    self.recorder.stored_event_type_name
                    not in self._datastore.psycopg_type_adapters
                ):
                    connection.execute(row_type)
                connection.execute(_IN_ORDER)
            postgres_guards.install(connection, self.schema)
        self._datastore.register_type_adapters()

    @contextmanager
    def _transaction(self) -> Iterator[psycopg.Connection[Any]]:
        try:
            with self.connect() as connection:
                yield connection
        except psycopg.Error as error:
            raise self.address.unavailable(error) from None
