"""The caps that prices have broken since a portfolio was weighted."""

from collections.abc import Iterator
from fractions import Fraction

from domain.events import IndexCreated, IndexRebalanced
from domain.review.caps import percent
from domain.review.weighting import Line, caps_on
from domain.securities import directory, issuers
from projections.index.fold import Fold
from projections.index.history import History
from projections.review.fields import Fields
from projections.review.quantities import FloatReview

# Rounding quantities down takes a weight no further over its cap than this.
_ROUNDING = Fraction(1, 10**6)


def caps_broken_since(history: History, fold: Fold) -> Iterator[str]:
    """A portfolio that was given, not reviewed, may never have met some."""
    broken = dict(_broken(fold))
    if broken and not _is_reviewed(fold.bases.portfolio(fold.book)):
        first = history.at_close(fold.index.code, fold.bases.since, projecting=True)
        for name, _ in _broken(first):
            broken.pop(name, None)
    return iter(broken.values())


def _is_reviewed(portfolio: IndexCreated | IndexRebalanced) -> bool:
    return bool(portfolio.bases or portfolio.given("reference"))


def _broken(fold: Fold) -> Iterator[tuple[tuple[str, str], str]]:
    """Not those that are multiples of a figure, which only a review measures."""
    book, day, rules = fold.book, fold.day, fold.index.methodology(fold.day).weighting
    if not rules.has_caps:
        return
    values, whole = fold.basket.values(), Fraction(fold.basket.value)
    fields = Fields(book, fold.index, day, FloatReview(book, fold.index, day, day, True, fold))
    groups = {rule.field: fields.values(rule.field, values) for rule in rules.group_caps}
    lines = [
        Line(
            s,
            issuers(book, day)[s],
            None,
            Fraction(1),
            None,
            {name: of[s] for name, of in groups.items() if s in of},
        )
        for s in values
    ]
    weights = {security: value / whole * (1 - _ROUNDING) for security, value in values.items()}
    for limit in caps_on(lines, rules).broken(weights):
        what = limit.label or ", ".join(
            sorted(directory(book).ticker(s, day) for s in limit.stocks)
        )
        weight = sum(values[security] for security in limit.stocks) / whole
        over = f"over the {limit.name} cap of {percent(limit.most)}"
        yield (limit.name, what), f"{what}: {percent(weight)} on {day}, {over}"
