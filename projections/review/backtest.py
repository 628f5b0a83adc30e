"""A methodology run through past reviews. Its decisions stay pending and are never recorded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from domain.book import Book
from domain.calendar import LATEST, joint_calendar
from domain.errors import Refusal
from domain.events import IndexCreated, IndexRebalanced
from domain.indices import indices, require_one_currency
from domain.methodology import Methodology
from domain.schedule import effective_dates
from projections.index.fold import Fold, followed_portfolio
from projections.index.history import History, Level
from projections.index.turnover import turnover_into
from projections.market.prices import last_priced
from projections.review.by_rule import first_review, run_by_rule, unfilled
from projections.review.occasion import Occasion, Parents
from projections.review.review import review

# No recorded index can have this code.
_CODE = "THE BACK-CALCULATION"
Decided = dict[str, Any]
"""A portfolio event's day, and its quantities or weights."""


@dataclass(frozen=True)
class Backtest:
    methodology: Methodology
    market: str
    start: date
    end: date
    base_level: Decimal
    portfolios: Sequence[Decided] = ()
    """The first is in force on `start`. Without any, a review chooses it."""

    @property
    def markets(self) -> tuple[str, ...]:
        return self.methodology.markets or (self.market,)

    def closes(self, book: Book) -> Iterator[tuple[Level, Fraction]]:
        """Each with the part of the portfolio that a rebalance turned over that morning."""
        end = min(self.end, last_priced(book, self.markets) or date.min)
        if end < self.start:
            raise Refusal(f"{self.market} has no prices from {self.start} to {self.end}")
        require_one_currency(book, self.methodology)
        creation = self._creation(book, end)
        later = [IndexRebalanced.model_validate({"index": _CODE} | p) for p in self.portfolios[1:]]
        days = {rebalance.on for rebalance in later}
        history, last = History(book.with_pending([creation, *later])), None
        for fold in run_by_rule(history, creation, end, end, lambda r: days.add(r.rebalance.on)):
            turned = (
                turnover_into(Fold.resumed(fold.book, fold.index, last), fold.day)
                if last and fold.day in days
                else Fraction(0)
            )
            yield Level(fold.day, fold.level, fold.divisor), turned
            last = fold.snapshot()

    def _creation(self, book: Book, end: date) -> IndexCreated:
        rules, calendar = self.methodology, joint_calendar(book, self.markets)
        first = calendar.on_or_after(self.start)
        creation = unfilled(
            _CODE, self.markets[0], rules, first, base_level=self.base_level, launch=LATEST
        )
        if self.portfolios:
            return creation.model_copy(update={"quantities": {}, **self.portfolios[0], "on": first})
        if rules.selection.kind in ("members", "ranked"):
            return first_review(History(book), creation)[0]
        # Tradability is measured over whole cycles, so these begin with one.
        reviews = effective_dates(rules.schedule, calendar, self.start, end)
        if not reviews:
            raise Refusal(
                f"no review falls from {self.start} to {end}; widen it or give --portfolio"
            )
        creation = creation.model_copy(update={"on": reviews[0]})
        pending = book.with_pending([creation])
        occasion = Occasion.scheduled(pending, indices(pending)[_CODE], reviews[0])
        taken = review(replace(occasion, parent=Parents(History(book)).of(occasion)))
        opened = followed_portfolio(pending, occasion.index, taken.rebalance, ())
        return creation.model_copy(update={"quantities": opened.basket.quantities})
