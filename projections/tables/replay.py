"""The tables rebuilt in memory, entry by entry, as `rebuild`, `verify` and `diff` need them."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from operator import itemgetter

from domain.book import Book
from domain.events import Event, Fact
from domain.indices import indices
from domain.securities import directory
from projections.index.history import History, Row
from projections.index.state import Snapshot
from projections.index.trace import RECENT_SNAPSHOTS
from projections.tables.layout import Key, Update
from projections.tables.projector import (
    EVERYTHING,
    Portion,
    project,
    recalculate,
    refresh_floats,
)


def worth_keeping(days: Sequence[date]) -> set[date]:
    """Of an index's snapshots, in order: the last of each month and the most recent."""
    return {*{(day.year, day.month): day for day in days}.values(), *days[-RECENT_SNAPSHOTS:]}


class MemoryTables:
    def __init__(self, opening: Snapshot | None = None):
        self._opening = opening
        self.contents: dict[str, dict[Key, Row]] = defaultdict(dict)
        self.positions: dict[tuple[str, Key], int] = {}
        self.snapshots: dict[str, list[tuple[date, int, str]]] = defaultdict(list)
        self._keys: dict[tuple[str, str], list[Key]] = defaultdict(list)

    def snapshot(self, code: str, through: date) -> Snapshot | None:
        kept = self.snapshots[code]
        place = bisect_right(kept, through, key=itemgetter(0))
        if place:
            return Snapshot.model_validate_json(kept[place - 1][2])
        return self._opening if self._opening and self._opening.day <= through else None

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row]:
        keys = self._keys[table, subject]
        first = bisect_left(keys, start, key=lambda key: key[1])
        last = bisect_right(keys, end, key=lambda key: key[1])
        return [self.contents[table][key] for key in keys[first:last]]

    def apply(self, update: Update) -> None:
        for table, key, old, row, _ in update.changes:
            keys = self._keys[table, key[0]]
            if row is None:
                # An upgrade retracts rows that only an earlier calculation had.
                if self.contents[table].pop(key, None):
                    del keys[bisect_left(keys, key)]
                continue
            if old is None:
                if keys and keys[-1] > key:
                    insort(keys, key)
                else:
                    keys.append(key)
            self.contents[table][key], self.positions[table, key] = row, update.position
        for code, (void_from, new) in update.snapshots.items():
            kept = [each for each in self.snapshots[code] if each[0] < void_from]
            kept += [(day, update.position, state) for day, state in new]
            wanted = worth_keeping([day for day, _, _ in kept])
            self.snapshots[code] = [each for each in kept if each[0] in wanted]


class Replay:
    def __init__(self, book: Book, portion: Portion = EVERYTHING, opening: Snapshot | None = None):
        """Begin at the book's position, with its calculated rows but no earlier notices."""
        self.book = book
        self.portion = portion
        self.tables = MemoryTables(opening)
        update = Update(book.position)
        for code in filter(portion.has, indices(book)):
            recalculate(book, code, date.max if opening else date.min, self.tables, update)
        if portion.market_tables:
            refresh_floats(book, directory(book).market_of, self.tables, update)
        self.tables.apply(update)

    @property
    def history(self) -> History:
        return History(self.book, self.tables)

    def to(self, position: int) -> Iterator[tuple[list[Fact[Event]], Update]]:
        """Pause after each entry up to `position`."""
        while self.book.position < position:
            self.book, facts = self.book.following()
            update = project(self.book, facts, self.tables, self.portion)
            self.tables.apply(update)
            yield facts, update
