"""An index's levels, as calculated or as published."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from domain.book import Book
from domain.calendar import DAY
from domain.events import ClosePublished, Fact, IndexRebalanced
from domain.indices import Index, index_calendar, index_named
from domain.publication import CloseStatus, official_closes, portfolio_digest, status
from domain.schedule import effective_dates
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Halt
from projections.reports.answers import Answer, Day

_LATER = ("currency", "back_calculated")


class Level(Answer):
    date: Day
    level: Decimal
    divisor: Decimal
    status: CloseStatus
    published_level: Decimal | None
    currency: str
    back_calculated: bool

    @property
    def differs(self) -> bool:
        return self.status == "provisional" and self.published_level is not None


class PublishedLevel(Level):
    position: int

    def cells(self, *without: str) -> dict[str, Any]:
        """The position keeps its column, ahead of those that came later."""
        cells = super().cells(*without)
        return {name: cells[name] for name in sorted(cells, key=lambda name: name in _LATER)}


class Levels(NamedTuple):
    rows: Sequence[Level]
    halt: Halt | None = None


def levels(history: History, code: str, start: date = date.min, end: date = date.max) -> Levels:
    index = index_named(history.book, code)
    series = history.levels(index.code, start, end)
    official = official_closes(history.book, index.code, start, end)
    rows = []
    for day, level, divisor in series.levels:
        close = official[day].event if day in official else None
        rows.append(
            Level(
                date=day,
                level=level,
                divisor=divisor,
                status=status(close, level, divisor),
                published_level=close.level if close else None,
                currency=index.currency,
                back_calculated=index.is_back_calculated(day),
            )
        )
    return Levels(rows, series.halt)


def published_levels(
    history: History, code: str, start: date = date.min, end: date = date.max
) -> Levels:
    index = index_named(history.book, code)
    official = official_closes(history.book, index.code, start, end)
    rows = [
        PublishedLevel(
            date=day,
            level=fact.event.level,
            divisor=fact.event.divisor,
            status=status(fact.event, fact.event.level, fact.event.divisor),
            published_level=fact.event.level,
            position=fact.position,
            currency=index.currency,
            back_calculated=index.is_back_calculated(day),
        )
        for day, fact in official.items()
    ]
    return Levels(rows)


def overdue_review(book: Book, index: Index, day: date) -> date | None:
    """The last cycle to have begun by `day`, if no portfolio has been recorded since it began."""
    calendar = index_calendar(book, index)
    schedule = index.methodology(day).schedule
    begun = effective_dates(
        schedule, calendar, max(index.inception + DAY, day - 366 * DAY), min(day, index.last_day)
    )
    if begun and not book.facts(IndexRebalanced, index.root.code, begun[-1], day):
        return begun[-1]
    return None


def gives(fold: Fold, close: ClosePublished) -> bool:
    figures = (fold.level, fold.divisor, portfolio_digest(fold.basket.lines()))
    return figures == (close.level, close.divisor, close.portfolio_digest)


def as_published(history: History, close: Fact[ClosePublished]) -> History:
    """The present history if it still gives this close, or else the one that it was made from."""
    code, day = close.event.index, close.event.on
    with suppress(Halt):
        if gives(history.at_close(code, day), close.event):
            return history
    return History(Book(history.book.source, close.position))
