"""How much of a portfolio a rebalance trades."""

from contextlib import suppress
from datetime import date
from fractions import Fraction

from domain.arithmetic import weights
from domain.events import Fact, IndexRebalanced
from domain.performance import turnover
from projections.index.fold import Fold
from projections.index.overnight import Overnight
from projections.index.state import Halt


class _Unchanged(Fold):
    def _rebalance(self, night: Overnight, fact: Fact[IndexRebalanced]) -> None:
        self._apply_changes(night)


def turnover_into(fold: Fold, day: date) -> Fraction:
    """At that day's open, which it moves on to. What actions alone would do is no trading."""
    before = weights(fold.basket.values())
    # The rebalance may be what settles an event that the old portfolio could not get past.
    with suppress(Halt):
        unchanged = _Unchanged.resumed(fold.book, fold.index, fold.snapshot())
        unchanged.open(day)
        before = weights(unchanged.basket.values())
    fold.open(day)
    return turnover(before, weights(fold.basket.values()))
