"""How much of a portfolio a rebalance trades."""

from datetime import date
from fractions import Fraction

from domain.arithmetic import weights
from domain.performance import turnover
from projections.index.fold import Fold


def turnover_into(fold: Fold, day: date) -> Fraction:
    """From the weights at the last close to those at that day's open, which it moves on to."""
    before = weights(fold.basket.values())
    fold.open(day)
    return turnover(before, weights(fold.basket.values()))
