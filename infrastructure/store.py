"""A store: the journal, and the read tables that follow it."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import TYPE_CHECKING

from domain.book import Book
from domain.entries import Entry
from domain.errors import NotFound, Refusal
from domain.versions import CALCULATION
from infrastructure.address import Address, StoreUnavailable
from infrastructure.journal.chain import require_intact, sealed_entry
from infrastructure.journal.journal import Journal
from infrastructure.spools import Spool
from infrastructure.tables import writer
from infrastructure.tables.catalogue import Catalogue
from infrastructure.tables.database import TablesDatabase
from infrastructure.tables.reader import Checkpoint, Reader, TablesKnownAt
from projections.index.history import History
from projections.index.trace import Traces
from projections.tables.projector import parts_of

if TYPE_CHECKING:
    from infrastructure.workers import Workers


class Diverged(Refusal):
    code = "diverged"

    def __init__(self, position: int, suspect: str):
        remedy = suspect or "run `verify`, and `rebuild` once you know why"
        super().__init__(
            f"the read tables have seen an entry {position} that the journal no longer has, so it "
            f"was cut short or rewritten; {remedy}"
        )


class UpgradeDue(Refusal):
    code = "upgrade-due"

    def __init__(self) -> None:
        super().__init__(
            "the read tables are an earlier release's, and stay as they are until `upgrade` or "
            "the next write"
        )


def now() -> datetime:
    return datetime.now(UTC)


class Store:
    def __init__(
        self,
        address: Address,
        *,
        cached: bool = True,
        progress: Callable[[str], None] = lambda _: None,
    ):
        self.address, self.cached, self.progress = address, cached, progress
        self._resources = ExitStack()
        self.journal = self._resources.enter_context(Journal.open(address))

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @cached_property
    def tables(self) -> TablesDatabase:
        tables = TablesDatabase(self.journal)
        self._resources.callback(tables.close)
        return tables

    def position(self, known_at: str | None = None) -> int:
        """A position, a timestamp (UTC unless it says otherwise), or a date for that day's end."""
        head = self.journal.head().position
        if known_at is None:
            return head
        if re.fullmatch(r"[0-9]{1,18}", known_at):
            if not 1 <= int(known_at) <= head:
                raise NotFound(
                    f"there is no position {known_at}; the journal runs from 1 to {head}"
                )
            return int(known_at)
        position = self.position_at(parse_moment(known_at))
        if not position:
            began = self.journal.entry(1).recorded_at
            raise NotFound(
                f"nothing was known at {known_at}; the journal begins at {began.isoformat()}"
            )
        return position

    def position_at(self, moment: datetime) -> int:
        position = self.journal.position_at(moment)
        if position < self.journal.position():
            following = self.journal.entry(position + 1)
            if following.is_ahead_of(now()):
                raise Refusal(
                    f"entry {following.position} is stamped {following.recorded_at:%Y-%m-%d %H:%M} "
                    "UTC, which is ahead of the clock, so what was known at that time cannot be "
                    "told; give a position instead"
                )
        return position

    def book(self, known_at: str | None = None) -> Book:
        return Book(self.journal, self.position(known_at))

    @contextmanager
    def reading(self, known_at: str | None = None) -> Iterator[History]:
        """Tables that are behind and cannot be advanced are passed over, so no answer is stale."""
        book = self.book(known_at)
        if not self.cached:
            yield History(book)
            return

        with suppress(StoreUnavailable, UpgradeDue):
            self.catch_up()
        with self.tables.reading() as reader:
            reached = reader.checkpoint
            usable = (
                reached is not None and reached.is_current and reached.position >= book.position
            )
            yield History(book, TablesKnownAt(reader, book.position) if usable else None)

    def checkpoint(self) -> Checkpoint | None:
        with self.tables.reading() as reader:
            return reader.checkpoint

    def catch_up(self, book: Book | None = None, traces: Traces | None = None) -> None:
        """Bring the tables to the head, an entry at a time.

        `book` saves reading facts again, and `traces` calculating the entry after it again.
        """

        head = self.journal.position()
        while True:
            with self.tables.reading() as reader:
                checkpoint = reader.checkpoint
                if checkpoint:
                    self.require_in_journal(checkpoint)
                if checkpoint is None or not checkpoint.is_current:
                    # The feed is the only evidence of what an earlier calculation gave.
                    if self.journal.head().calculation == CALCULATION or not reader.has_feed:
                        break
                    if checkpoint is None or checkpoint.position < head:
                        raise UpgradeDue
                    return
                if checkpoint.position >= head:
                    return
                if book is None or book.position != checkpoint.position:
                    book, traces = Book(self.journal, checkpoint.position), None
                entry = sealed_entry(self.journal, book.position + 1)
                book, facts = book.following()
                update = writer.staged(entry, parts_of(book, facts, reader, traces=traces))
                kept, traces = reader.catalogue.kept, None
            self.progress("writing the read tables")
            with self.tables.writing() as connection:
                is_applied = writer.advance(connection, kept, entry, update)
            if not is_applied and self.checkpoint() == checkpoint:
                raise StoreUnavailable("the checkpoint cannot be moved; run `verify`")
        self.rebuild()

    def require_in_journal(self, checkpoint: "Checkpoint") -> None:
        if not self._has(checkpoint.position, checkpoint.hash):
            raise Diverged(checkpoint.position, self.journal.database.suspect)

    def rebuild(self, workers: "Workers | None" = None) -> int:
        from infrastructure.replay import replay_all
        from infrastructure.workers import Workers

        head = self.journal.head()
        # A trial, so that nobody waits for a replay that could not be written.
        with self.tables.writing() as connection:
            Catalogue(connection).complete()
            writer.hold_checkpoint(connection)
            connection.rollback()
        require_intact(self.journal, head.position)
        workers = replace(workers or Workers(), progress=self.progress)
        return self.install(
            head, (p.rows for p in replay_all(self.journal, head.position, workers))
        )

    def install(self, head: Entry, parts: Iterable[writer.Rows]) -> int:
        """Replace the tables with a replay up to `head`, and whatever they have seen since."""
        spool = Spool[writer.Rows]()
        for part in parts:
            spool.add(part)
        book = Book(self.journal, head.position)
        with self.tables.writing() as connection:
            kept = Catalogue(connection).complete().kept
            seen = [claim[0] for claim in writer.hold_checkpoint(connection) if self._has(*claim)]
            writer.replace_all(connection, kept, head, spool)
            while book.position < max(seen, default=0):
                entry = sealed_entry(self.journal, book.position + 1)
                book, facts = book.following()
                update = writer.staged(entry, parts_of(book, facts, Reader(connection)))
                writer.advance(connection, kept, entry, update)
        return book.position

    def _has(self, position: object, digest: object) -> bool:
        if not isinstance(position, int) or not 0 < position <= self.journal.position():
            return False
        return self.journal.entry(position).hash == digest


def parse_moment(given: str, *, day_starts: bool = False) -> datetime:
    try:
        if len(given) == len("2025-01-31"):
            return datetime.combine(
                date.fromisoformat(given), time.min if day_starts else time.max, UTC
            )
        moment = datetime.fromisoformat(given)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise Refusal(
            f"{given!r} is no position or timestamp; write 12 or 2025-02-21T18:30:00Z"
        ) from None
