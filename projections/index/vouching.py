"""The cache as far as the journal vouches for it, for figures that are about to be recorded."""

from datetime import date

from domain.book import Book
from domain.calendar import DAY
from domain.events import ClosePublished
from domain.publication import official_closes
from domain.versions import CALCULATION
from projections.index.history import Cache, History, Row
from projections.index.reach import reach_of
from projections.index.state import Snapshot


class Vouched:
    """A snapshot counts if a published close has its digest, and no later fact reaches its day.

    The cost is that of the entries since that close, however long the history before it.
    """

    def __init__(self, book: Book, cache: Cache):
        self._book, self._cache = book, cache
        self._reached: dict[int, dict[str, date]] = {}

    def snapshot(self, code: str, through: date) -> Snapshot | None:
        through = min(through, self._book.last_date(ClosePublished, code) or date.min)
        while through > date.min and (snapshot := self._cache.snapshot(code, through)):
            day = stale = snapshot.day
            close = official_closes(self._book, code, day, day).get(day)
            claim = close and (close.event.calculation, close.event.state_digest)
            if close and claim == (CALCULATION, snapshot.digest):
                stale = self._reached_since(close.position).get(code, date.max)
                if stale > day:
                    return snapshot
            through = max(min(stale, through), date.min + DAY) - DAY
        return None

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row] | None:
        return None

    def _reached_since(self, position: int) -> dict[str, date]:
        if position not in self._reached:
            since = self._book.recorded_after(position)
            self._reached[position] = reach_of(self._book, since).indices
        return self._reached[position]


def vouched(history: History) -> History:
    return History(history.book, history.cache and Vouched(history.book, history.cache))
