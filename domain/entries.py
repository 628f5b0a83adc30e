"""Entries and their hash chain. docs/journal.md gives the same recipe for other programs."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import AwareDatetime, Field, PlainSerializer

from domain.events import Event
from domain.values import FACTS_PER_ENTRY, Model
from domain.versions import CALCULATION, FORMAT

ENTRY_TOPIC = "entry.v1"
ENTRY_STREAM = "journal"
NO_HASH = "0" * 64
# Honest clocks disagree by less than this.
CLOCK_SKEW = timedelta(minutes=5)


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def canonical(data: Any) -> bytes:
    """One spelling for each JSON value, so that any program can reproduce a hash."""
    try:
        return orjson.dumps(data, option=orjson.OPT_SORT_KEYS)
    except TypeError:
        # The same spelling, more slowly, for an integer of over 64 bits.
        return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


def event_data(event: Event) -> dict[str, Any]:
    return event.model_dump(mode="json", exclude_none=True)


def stream_of(event: Event) -> str:
    """Streams sort by kind, scope and date, so a range of them is a range of days."""
    return f"{event.name()}/{event.scope}/{event.effective or ''}"


class Record(NamedTuple):
    """One stored row: an entry's header, or one of its events."""

    stream: str
    id: int
    topic: str
    state: bytes

    @property
    def seal(self) -> str:
        return f"{self.stream} {self.topic} {sha256(self.state)}"


class Source(Model):
    name: str
    sha256: str


class Entry(Model):
    """One command's transaction. A header of format 1 has no `calculation` and no `facts`."""

    format: int = FORMAT
    calculation: Annotated[int, Field(ge=1)] = 1
    facts: int | None = None
    position: int
    recorded_at: Annotated[AwareDatetime, PlainSerializer(timestamp, when_used="json")]
    actor: str
    command: str
    reason: str | None
    sources: Annotated[tuple[Source, ...], Field(fail_fast=True)]
    previous: str
    hash: str = ""

    def hash_over(self, seals: Iterable[str]) -> str:
        """Events enter by their digests, so an audit pack can leave some out and still prove it."""
        return sha256(b"\n".join([self._header("hash"), *(seal.encode() for seal in seals)]))

    @property
    def record(self) -> Record:
        return Record(ENTRY_STREAM, self.position * FACTS_PER_ENTRY, ENTRY_TOPIC, self._header())

    def is_ahead_of(self, now: datetime) -> bool:
        return self.recorded_at - now > CLOCK_SKEW

    def _header(self, *left_out: str) -> bytes:
        later_fields = {"calculation", "facts"} if self.format == 1 else set()
        return canonical(self.model_dump(mode="json", exclude=later_fields.union(left_out)))


def sealed(entry: Entry, events: Sequence[Event]) -> tuple[Entry, list[Record]]:
    """The entry with its hash, and the records that store it."""
    first = entry.position * FACTS_PER_ENTRY + 1
    records = [
        Record(stream_of(event), first + place, event.topic, canonical(event_data(event)))
        for place, event in enumerate(events)
    ]
    entry = entry.model_copy(update={"calculation": CALCULATION, "facts": len(records)})
    entry = entry.model_copy(update={"hash": entry.hash_over(r.seal for r in records)})
    return entry, [entry.record, *records]


Entries = Callable[[int], Entry]
"""The header of the entry at a position."""
