"""Levels during the day, at fixed steps of market time: B3's manual 2.1."""

from collections.abc import Iterator, Sequence
from datetime import time
from decimal import Decimal

from domain.cautions import Caution
from domain.securities import directory
from domain.statuses import is_suspended
from domain.values import SecurityId
from projections.checks.readiness import is_large_move, large_move
from projections.index.fold import Fold
from projections.market.prices import Closes
from projections.reports.answers import Answer, Day

Time = time
_LAST_SECOND = 24 * 3600 - 1


class Tick(Answer):
    index: str
    date: Day
    time: Time
    level: Decimal
    divisor: Decimal


class Intraday:
    """Each tick has every trade up to its own time that had arrived when the clock passed it."""

    def __init__(self, folds: Sequence[Fold], interval: int):
        self.folds, self.interval = folds, interval
        self.late = 0
        self._prices: dict[SecurityId, Decimal] = {}
        self._traded_at: dict[SecurityId, time] = {}
        self._next_tick: int | None = None
        self._unremarked = {
            security: (price, fold)
            for fold in folds
            for security, (_, price) in fold.basket.lines().items()
            if not is_suspended(fold.book, security, fold.day)
        }

    @property
    def has_begun(self) -> bool:
        return self._next_tick is not None

    def advance(self, at: time) -> Iterator[list[Tick]]:
        """Move the clock to a trade's time, giving the ticks that it passes."""
        second = at.hour * 3600 + at.minute * 60 + at.second + bool(at.microsecond)
        due = -(-second // self.interval) * self.interval
        if self._next_tick is None:
            self._next_tick = due
        self.late += due < self._next_tick
        while self._next_tick < due:
            yield from self.tick()

    def trade(self, at: time, security: SecurityId, price: Decimal) -> list[Caution]:
        """A late trade never replaces a newer one. A member's first large move gives a warning."""
        if at >= self._traded_at.get(security, at):
            self._prices[security], self._traded_at[security] = price, at
        if security not in self._unremarked:
            return []
        start, fold = self._unremarked[security]
        if not is_large_move(
            start, price, fold.index.methodology(fold.day).publication.move_warning
        ):
            return []
        del self._unremarked[security]
        return [large_move(directory(fold.book).ticker(security, fold.day), fold.day, start, price)]

    def tick(self) -> Iterator[list[Tick]]:
        if self._next_tick is None:
            return
        second = min(self._next_tick, _LAST_SECOND)
        prices = Closes.of(self._prices)
        at = time(second // 3600, second // 60 % 60, second % 60)
        self._next_tick += self.interval
        yield [_level(fold, at, prices) for fold in self.folds]


def _level(fold: Fold, at: time, prices: Closes) -> Tick:
    level = fold.level_at(prices)
    return Tick(fold.index.code, fold.day, at, level, fold.shown_divisor)
