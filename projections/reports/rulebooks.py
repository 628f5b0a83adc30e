"""An index under two rulebooks, side by side."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import weights
from domain.errors import Refusal, refuse_if
from domain.performance import turnover
from domain.securities import directory
from projections.index.history import History
from projections.register.floats import (
    float_of,
)
from projections.reports.answers import Answer, Day


class UnderBoth(Answer):
    ticker: str
    factor_before: Fraction | None
    factor_after: Fraction | None
    weight_before: Decimal
    weight_after: Decimal
    provisional: bool


class RulebookComparison(Answer):
    index: str
    date: Day
    before: str
    after: str
    turnover: Fraction
    constituents: list[UnderBoth]


def rulebook_comparison(
    history: History, code: str, day: date, old: str | None, new: str
) -> RulebookComparison:
    """The members at their float value under each rulebook, before any cap."""
    fold = history.at_close(code, day)
    book = history.book
    own = fold.index.methodology(day).free_float
    names = directory(book)
    members = sorted(fold.basket.quantities, key=lambda security: names.ticker(security, day))
    sides, problems = [], []
    # In 2017 the sp rulebook still sent Mexico to bmv. What is proposed is its latest edition.
    for rulebook, rules_on in ((old or own.rulebook, None), (new, date.max)):
        floats = {}
        rules = own.model_copy(update={"rulebook": rulebook})
        for security in members:
            try:
                floats[security] = float_of(book, security, day, rules, rules_on=rules_on)
            except Refusal as refusal:
                problems.append(str(refusal))
        values = {
            s: computed.floating.quantity
            * Fraction(fold.basket.price(s))
            * Fraction(fold.basket.rate(s))
            for s, computed in floats.items()
        }
        sides.append((floats, weights(values)))
    refuse_if(problems, "the rulebooks cannot be compared")
    (floats_before, before), (floats_after, after) = sides
    return RulebookComparison(
        index=fold.index.code,
        date=day,
        before=old or own.rulebook,
        after=new,
        turnover=turnover(before, after),
        constituents=(
            [
                UnderBoth(
                    ticker=names.ticker(s, day),
                    factor_before=floats_before[s].factor,
                    factor_after=floats_after[s].factor,
                    weight_before=before[s],
                    weight_after=after[s],
                    provisional=bool(floats_before[s].doubts or floats_after[s].doubts),
                )
                for s in members
            ]
        ),
    )
