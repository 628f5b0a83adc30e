"""A methodology run through past reviews. Its decisions stay pending and are never recorded."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from domain.book import Book
from domain.calendar import DAY, calendar_of
from domain.errors import Refusal
from domain.events import IndexCreated, TreatmentChosen
from domain.events.actions import ABSORBING
from domain.indices import indices
from domain.mergers import restructurings
from domain.methodology import Methodology
from domain.schedule import effective_dates, reference_date
from domain.values import SecurityId
from projections.index.fold import Fold, followed_portfolio
from projections.index.history import Level
from projections.market.prices import last_priced_day
from projections.review.review import review

# No recorded index can have this code.
_CODE = "THE BACK-CALCULATION"


@dataclass(frozen=True)
class Backtest:
    methodology: Methodology
    market: str
    start: date
    end: date
    base_level: Decimal
    portfolio: Mapping[SecurityId, int] | None = None
    """In force on `start`. Without one, the index begins with its first review."""

    def levels(self, book: Book) -> Iterator[Level]:
        calendar = calendar_of(book, self.market)
        schedule = self.methodology.schedule
        end = min(self.end, last_priced_day(book, self.market) or date.min)
        if end < self.start:
            raise Refusal(f"{self.market} has no prices from {self.start} to {self.end}")
        book = book.with_pending([self._creation(book, end), *self._removals(book)])
        index = indices(book)[_CODE]
        fold = Fold.at_inception(book, index)
        yield Level(fold.day, fold.level, fold.divisor)
        for effective in effective_dates(schedule, calendar, index.inception + DAY, end):
            reference = reference_date(schedule, calendar, effective)
            yield from (Level(f.day, f.level, f.divisor) for f in fold.run(reference))
            book = book.with_pending([review(book, index, effective, reference, fold).rebalance])
            fold = Fold.resumed(book, index, fold.snapshot())
            yield from (Level(f.day, f.level, f.divisor) for f in fold.run(effective))
        yield from (Level(f.day, f.level, f.divisor) for f in fold.run(end))

    def _creation(self, book: Book, end: date) -> IndexCreated:
        calendar = calendar_of(book, self.market)
        schedule = self.methodology.schedule
        if self.portfolio:
            return self._created(calendar.on_or_after(self.start), self.portfolio)
        if self.methodology.selection.kind == "members":
            raise Refusal(
                "this methodology keeps its members, so give the first ones with --portfolio"
            )
        reviews = effective_dates(schedule, calendar, self.start, end)
        if not reviews:
            raise Refusal(
                f"no review falls from {self.start} to {end}; widen it or give --portfolio"
            )
        # A review needs an index to belong to, though not its quantities.
        empty = self._created(reviews[0], {0: 1})
        book = book.with_pending([empty, *self._removals(book)])
        index = indices(book)[_CODE]
        first = review(
            book, index, reviews[0], reference_date(schedule, calendar, reviews[0]), None
        )
        return self._created(
            reviews[0], followed_portfolio(book, index, first.rebalance, ()).basket.quantities
        )

    def _created(self, day: date, quantities: Mapping[SecurityId, int]) -> IndexCreated:
        return IndexCreated(
            index=_CODE,
            on=day,
            market=self.market,
            methodology=self.methodology,
            quantities=dict(quantities),
            base_level=self.base_level,
        )

    def _removals(self, book: Book) -> list[TreatmentChosen]:
        """With no operator to ask, a member that an outsider absorbs is removed."""
        return [
            TreatmentChosen(
                index=_CODE, security=f.event.security, on=f.event.on, treatment="remove"
            )
            for f in restructurings(book)
            if f.event.kind in ABSORBING
        ]
