"""Any index on any day. A cache shortens the fold and never changes its answer."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from domain.book import Book
from domain.calendar import DAY
from domain.errors import NotFound, Refusal
from domain.indices import Index, index_calendar, index_named
from projections.index.fold import Fold
from projections.index.reach import reach_of
from projections.index.state import Halt, Snapshot
from projections.market.prices import last_priced

Row = dict[str, Any]
"""Of a read table."""


class Cache(Protocol):
    def snapshot(self, code: str, through: date) -> Snapshot | None:
        """The latest snapshot up to that day."""

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row] | None:
        """A table's rows in order, or None if the cache does not have them as known here."""


class Level(NamedTuple):
    date: date
    level: Decimal
    divisor: Decimal


class Series(NamedTuple):
    levels: list[Level]
    halt: Halt | None


class History:
    def __init__(
        self, book: Book, cache: Cache | None = None, stale: Mapping[str, date] | None = None
    ):
        self.book, self.cache = book, cache
        if stale is not None:
            self.stale = stale

    @cached_property
    def stale(self) -> Mapping[str, date]:
        """For each index that the cache is behind on, the first day on which it may be wrong."""
        return reach_of(self.book, self.book.pending).indices if self.book.pending else {}

    def knowing(self, book: Book) -> "History":
        """`book` is this history's, with facts pending."""
        return History(book, self.cache)

    def snapshot(self, code: str, through: date) -> Snapshot | None:
        stale = self.stale.get(code, date.max)
        if self.cache is None or stale == date.min:
            return None
        return self.cache.snapshot(code, min(through, stale - DAY))

    def closes(self, index: Index, after: Snapshot | None, end: date = date.max) -> Iterator[Fold]:
        """Pause at each close after a snapshot, or from the first, while there are prices."""
        end = min(end, index.last_day, last_priced(self.book, index.markets) or date.min)
        if end < index.inception or (after and after.day >= end):
            return
        if after:
            fold = Fold.resumed(self.book, index, after)
        else:
            fold = Fold.at_inception(self.book, index)
            yield fold
        yield from fold.run(end)

    def levels(self, code: str, start: date = date.min, end: date = date.max) -> Series:
        index = index_named(self.book, code)
        levels: list[Level] = []
        snapshot = self.snapshot(index.code, end)
        if snapshot and self.cache and snapshot.day >= start:
            rows = self.cache.rows("levels", index.code, start, snapshot.day)
            first = max(start, index.inception)
            days = index_calendar(self.book, index).between(first, snapshot.day)
            if rows is None or len(rows) != len(days):
                snapshot = self.snapshot(index.code, first - DAY)
                rows = None
            levels = [
                Level(r["date"], Decimal(r["level"]), Decimal(r["divisor"])) for r in rows or ()
            ]
        try:
            for fold in self.closes(index, snapshot, end):
                if fold.day >= start:
                    levels.append(Level(fold.day, fold.level, fold.divisor))
        except Halt as halt:
            return Series(levels, halt)
        return Series(levels, None)

    def last_close(self, code: str) -> tuple[Level | None, Halt | None]:
        snapshot = self.snapshot(code, date.max)
        levels, halt = self.levels(code, snapshot.day if snapshot else date.min)
        return (levels[-1] if levels else None), halt

    def at_close(
        self, code: str, day: date, *, projecting: bool = False, after: Fold | None = None
    ) -> Fold:
        """`after` is the index at an earlier close, to carry on with if that is the shorter way."""
        index = self.index_on(code, day)
        if after and (day - after.day).days < 31:
            return after.through(day)
        snapshot = self.snapshot(index.code, day)
        if after and (snapshot is None or snapshot.day <= after.day):
            fold = after
        elif snapshot:
            fold = Fold.resumed(self.book, index, snapshot)
            fold.projecting = projecting
        else:
            fold = Fold.at_inception(self.book, index, projecting=projecting)
        return fold.through(day)

    def at_open(self, code: str, day: date, *, projecting: bool = False) -> Fold:
        index = self.index_on(code, day)
        if day == index.inception:
            return Fold.at_first_open(self.book, index)
        previous = index_calendar(self.book, index).before(day)
        fold = self.at_close(code, previous, projecting=projecting)
        fold.open(day)
        return fold

    def last_day(self, code: str) -> date:
        """The day that a question without a date is about."""
        level, halt = self.last_close(index_named(self.book, code).code)
        if level is None:
            raise halt or Refusal(f"{code} has no close yet; import prices for its first day")
        return level.date

    def index_on(self, code: str, day: date) -> Index:
        index = index_named(self.book, code)
        if day < index.inception:
            raise NotFound(f"{index.code} begins on {index.inception}, after {day}")
        if day > index.last_day:
            raise NotFound(f"{index.code} ceased after the close of {index.last_day}")
        index_calendar(self.book, index).require_open(day)
        return index
