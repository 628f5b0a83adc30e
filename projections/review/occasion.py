"""One review's dates, and where its index stands."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from domain.book import Book
from domain.calendar import DAY
from domain.events import IndexRebalanced
from domain.indices import Index, index_calendar, index_named
from domain.methodology import Methodology
from domain.schedule import reference_date, weighting_date
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History


@dataclass(frozen=True)
class Occasion:
    book: Book
    index: Index
    effective: date
    cutoff: date
    """The last day whose filings and fields it uses."""
    traded_on: date
    """The last day whose trading it uses."""
    weighted_on: date
    current: Fold | None = None
    parent: Collection[SecurityId] | None = None

    @classmethod
    def scheduled(cls, book: Book, index: Index, effective: date) -> "Occasion":
        schedule, calendar = index.methodology(effective).schedule, index_calendar(book, index)
        cutoff = reference_date(schedule, calendar, effective)
        return cls(
            book, index, effective, cutoff, cutoff, weighting_date(schedule, calendar, effective)
        )

    @property
    def rules(self) -> Methodology:
        return self.index.methodology(self.effective)

    @cached_property
    def members(self) -> Collection[SecurityId]:
        """Without a child that is leaving after its first close."""
        if self.current is None:
            return ()
        basket, bases = self.current.basket, self.current.bases
        return {s for s in basket.quantities if s in basket.carried or not bases.is_passing(s)}

    @property
    def struck_on(self) -> date:
        """The day whose shares the quantities are in. Counts of shares are the reference date's."""
        is_counted = self.rules.weighting.by in ("float_value", "market_value")
        return self.cutoff if is_counted else self.weighted_on

    @property
    def members_on(self) -> date:
        since = self.book.facts(IndexRebalanced, self.index.code, self.cutoff, self.effective - DAY)
        return max(self.cutoff, self.struck_on, self.index.inception, *(f.event.on for f in since))


class Parents:
    """The members of the index that a review selects from. Asked in date order, it folds once."""

    def __init__(self, history: History):
        self.history = history
        self._fold: Fold | None = None

    def of(self, occasion: Occasion) -> Collection[SecurityId] | None:
        """As they will be on the effective date, so that a parent's own review is followed."""
        code, day, book = occasion.rules.selection.parent, occasion.effective, self.history.book
        if code is None:
            return None
        parent = index_named(book, code).root
        code = parent.code
        calendar = index_calendar(book, parent)
        day = calendar.before(day + DAY)
        if self.history.index_on(code, day).inception == day:
            return parent.creation.event.members
        kept = self._fold if self._fold and self._fold.index is parent else None
        self._fold = self.history.at_close(code, calendar.before(day), projecting=True, after=kept)
        opened = Fold.resumed(book, parent, self._fold.snapshot())
        opened.open(day)
        return opened.basket.quantities.keys()
