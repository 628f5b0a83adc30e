"""Appending entries, and reading facts back.

Entries are the versions of one aggregate, so of two writers who saw the same head only one
commits. Each event is stored in a stream named for its kind, scope and date, with its fact id as
the version. The recorder's primary key is then an index by date: no cache is needed to find a day.
"""

import json
import sqlite3
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date, datetime
from typing import Any, TypeVar

import orjson
from eventsourcing.persistence import IntegrityError, PersistenceError, StoredEvent
from pydantic import ValidationError

from domain.entries import ENTRY_STREAM, ENTRY_TOPIC, Entry, Record
from domain.errors import NotFound, Refusal
from domain.events import TOPICS, ClosePublished, Event, Fact
from domain.events.indices import TickDisseminated
from domain.values import FACTS_PER_ENTRY
from domain.versions import CALCULATION, FORMAT
from infrastructure.address import Address
from infrastructure.formats import limits
from infrastructure.journal.database import TABLE, Database
from infrastructure.journal.sqlite import SQLite

E = TypeVar("E", bound=Event)

_PAGE = 500
_SELECT = f"SELECT originator_id, originator_version, topic, state FROM {TABLE}"
_AFTER_ALL = "~"


class Outrun(Exception):
    """Another writer recorded an entry first."""


class Damaged(Refusal):
    code = "damaged"

    def __init__(self, fact_id: int, suspect: str = ""):
        self.position = fact_id // FACTS_PER_ENTRY
        remedy = f"; {suspect}" if suspect else ""
        super().__init__(
            f"entry {self.position} of the journal cannot be read; run `verify`{remedy}"
        )


class Journal:
    def __init__(self, database: Database, address: Address, remembered: Collection[str] = ()):
        """Facts of the `remembered` topics are decoded once: for work that reads them often."""
        self.database, self.address, self._remembered = database, address, remembered
        self._decoded: dict[int, Fact[Any]] = {}

    @classmethod
    def open(cls, address: Address) -> "Journal":
        return cls(_postgres(address) if address.is_postgres else SQLite.opened(address), address)

    @classmethod
    def created(cls, address: Address) -> "Journal":
        """An empty journal. It becomes a store when its first entries are appended."""
        if address.is_postgres:
            return cls(_postgres(address, create=True), address)
        with failures(address):
            return cls(SQLite.created(address.path), address)

    @classmethod
    def in_memory(cls, records: Iterable[Record]) -> "Journal":
        journal = cls(SQLite.created(None), Address(":memory:"), TOPICS.keys())
        journal.append(list(records))
        return journal

    @property
    def is_in_memory(self) -> bool:
        return isinstance(self.database, SQLite) and self.database.file is None

    def remembering(self, *kinds: type[Event]) -> "Journal":
        """With no kinds, all but those that grow with the number of indices each day."""
        topics = {kind.topic for kind in kinds} or TOPICS.keys() - {
            ClosePublished.topic,
            TickDisseminated.topic,
        }
        return Journal(self.database, self.address, topics)

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def role(self) -> str | None:
        return self.database.role()

    def failures(self) -> AbstractContextManager[None]:
        return failures(self.address, self.database.suspect)

    def append(self, records: Sequence[Record]) -> None:
        """All of the records are stored, or none."""
        try:
            with self.failures():
                self.database.recorder.insert_events([StoredEvent(*record) for record in records])
        except IntegrityError:
            if self.position() < records[0].id // FACTS_PER_ENTRY:
                raise Damaged(records[0].id) from None
            raise Outrun from None

    def position(self) -> int:
        sql = f"SELECT MAX(originator_version) FROM {TABLE} WHERE originator_id = ?"
        last = self._query(sql, ENTRY_STREAM)[0][0] or 0
        if not isinstance(last, int):
            raise Refusal("the journal has a header with no position; run `verify`")
        return last // FACTS_PER_ENTRY

    def head(self) -> Entry:
        position = self.position()
        if not position:
            raise NotFound(
                f"the store at {self.address} has no entries; `indexledger init` begins it"
            )
        return self.entry(position)

    def entry(self, position: int) -> Entry:
        for record in self._records("originator_version = ?", position * FACTS_PER_ENTRY):
            return decode_entry(record)
        raise Damaged(position * FACTS_PER_ENTRY, self.database.suspect)

    def sources(self) -> dict[str, list[tuple[int, str]]]:
        """By name, the position and digest of each edition of a file that was recorded."""
        sql = f"SELECT state FROM {TABLE} WHERE originator_id = ? ORDER BY originator_version"
        editions: dict[str, list[tuple[int, str]]] = {}
        for position, (state,) in enumerate(self._query(sql, ENTRY_STREAM), start=1):
            for each in orjson.loads(state)["sources"]:
                editions.setdefault(each["name"], []).append((position, each["sha256"]))
        return editions

    def position_at(self, moment: datetime) -> int:
        positions = range(1, self.position() + 1)
        return bisect_right(
            positions, moment, key=lambda position: self.entry(position).recorded_at
        )

    def records(self, first: int = 0, last: int = 2**62) -> Iterator[Record]:
        """Headers and events by id, a page at a time."""
        where = f"originator_version BETWEEN ? AND ? ORDER BY originator_version LIMIT {_PAGE}"
        while page := self._records(where, first, last):
            yield from page
            if len(page) < _PAGE:
                return
            first = page[-1].id + 1

    def through(self, position: int) -> Iterator[Record]:
        return self.records(last=(position + 1) * FACTS_PER_ENTRY - 1)

    def as_stored(self) -> Iterator[Record]:
        """Every row in the order of the library's notification log, whatever its id claims."""
        order = "notification_id" if self.address.is_postgres else "rowid"
        sql = (
            f"SELECT {order}, originator_id, originator_version, topic, state FROM {TABLE} "
            f"WHERE {order} >= ? ORDER BY {order} LIMIT {_PAGE}"
        )
        start = -(2**63)
        while page := self._query(sql, start):
            yield from (_record(row[1:]) for row in page)
            if len(page) < _PAGE:
                return
            start = page[-1][0] + 1

    def select(
        self, kind: type[E], scope: str | None, start: date, end: date, position: int
    ) -> list[Fact[E]]:
        where = "originator_id BETWEEN ? AND ? AND +originator_version < ?"
        prefix = f"{kind.name()}/" if scope is None else f"{kind.name()}/{scope}/"
        low = prefix if scope is None or start == date.min else f"{prefix}{start}"
        high = prefix + (_AFTER_ALL if scope is None else str(end))
        if scope is None and (start, end) != (date.min, date.max):
            where += (
                " AND substr(originator_id, length(originator_id) - 9) "
                f"BETWEEN '{start}' AND '{end}'"
            )
        rows = self._query(f"{_SELECT} WHERE {where}", low, high, (position + 1) * FACTS_PER_ENTRY)
        return [self._fact(fact_id, topic, state) for _, fact_id, topic, state in rows]

    def last_date(self, kind: type[Event], scope: str, position: int) -> date | None:
        prefix = f"{kind.name()}/{scope}/"
        sql = (
            f"SELECT originator_id FROM {TABLE} WHERE originator_id BETWEEN ? AND ? "
            "AND +originator_version < ? ORDER BY originator_id DESC LIMIT 1"
        )
        rows = self._query(sql, prefix, prefix + _AFTER_ALL, (position + 1) * FACTS_PER_ENTRY)
        return date.fromisoformat(rows[0][0][-10:]) if rows else None

    def scopes(self, kind: type[Event]) -> set[str]:
        """What facts of a kind were ever filed under, without decoding any."""
        prefix = f"{kind.name()}/"
        sql = f"SELECT originator_id FROM {TABLE} WHERE originator_id BETWEEN ? AND ?"
        return {row[0].split("/")[1] for row in self._query(sql, prefix, prefix + _AFTER_ALL)}

    def streams(self, kind: type[Event]) -> int:
        """How many pairs of a scope and a day have facts of a kind."""
        prefix = f"{kind.name()}/"
        sql = (
            f"SELECT COUNT(DISTINCT originator_id) FROM {TABLE} WHERE originator_id BETWEEN ? AND ?"
        )
        return int(self._query(sql, prefix, prefix + _AFTER_ALL)[0][0])

    def between(self, first: int, last: int) -> Iterator[Fact[Event]]:
        for record in self.records(first, last):
            if record.topic != ENTRY_TOPIC:
                yield self._fact(record.id, record.topic, record.state)

    def _fact(self, fact_id: int, topic: str, state: bytes) -> Fact[Any]:
        if topic not in self._remembered:
            return decode_fact(fact_id, topic, state)
        if fact_id not in self._decoded:
            self._decoded[fact_id] = decode_fact(fact_id, topic, state)
        return self._decoded[fact_id]

    def _records(self, where: str, *parameters: object) -> list[Record]:
        return list(map(_record, self._query(f"{_SELECT} WHERE {where}", *parameters)))

    def _query(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self.failures():
            return self.database.query(sql, parameters)


def _record(row: Sequence[Any]) -> Record:
    # Whatever a tamperer left in a row must reach `verify` as data, not as a crash.
    stream, fact_id, topic, state = row
    data = bytes(state) if isinstance(state, bytes | memoryview) else str(state).encode()
    return Record(str(stream), fact_id if isinstance(fact_id, int) else -1, str(topic), data)


def decode_fact(fact_id: int, topic: str, state: bytes) -> Fact[Event]:
    if topic not in TOPICS:
        # A new kind of event comes with a new format, which its entry's header would have named.
        raise Damaged(fact_id)
    try:
        return Fact(fact_id, TOPICS[topic].model_validate_json(state))
    except (ValidationError, ArithmeticError):
        raise Damaged(fact_id) from None


class NewerRelease(Refusal):
    code = "newer-release"

    def __init__(self, what: str, version: int, own: int):
        super().__init__(
            f"this journal is in {what} {version}, and this indexledger knows {what}s up to "
            f"{own}; upgrade indexledger"
        )


def decode_entry(record: Record) -> Entry:
    try:
        if len(record.state) > limits.DOCUMENT_BYTES:
            raise ValueError
        version = json.loads(record.state)["format"]
        if version > FORMAT:
            raise NewerRelease("format", version, FORMAT)
        entry = Entry.model_validate_json(record.state)
        if entry.calculation > CALCULATION:
            raise NewerRelease("calculation", entry.calculation, CALCULATION)
        return entry
    except (ValueError, KeyError, TypeError, RecursionError):
        raise Damaged(record.id) from None


def _postgres(address: Address, *, create: bool = False) -> Database:
    try:
        from infrastructure.journal.postgres import Postgres
    except ImportError:
        raise Refusal(
            "PostgreSQL needs the `postgres` extra: install indexledger[postgres]"
        ) from None
    with failures(address):
        return Postgres(address, create=create)


@contextmanager
def failures(address: Address, suspect: str = "") -> Iterator[None]:
    try:
        yield
    except IntegrityError:
        raise
    except (PersistenceError, sqlite3.Error) as error:
        raise address.unavailable(error, suspect) from None
