"""Putting a rebalance's portfolio in force."""

from collections.abc import Mapping
from datetime import date

from domain import citations as cite
from domain.book import Book, view
from domain.calendar import month_end, month_start
from domain.events import Fact, IndexRebalanced
from domain.review.weighting import quantities_for
from domain.values import SecurityId
from projections.index.bases import Bases
from projections.index.members import children_kept
from projections.index.overnight import Overnight
from projections.index.state import Move


@view
def _rebalances_in(book: Book, code: str, month: date) -> dict[date, Fact[IndexRebalanced]]:
    return {f.event.on: f for f in book.facts(IndexRebalanced, code, month, month_end(month))}


@view
def _last_rebalance(book: Book, code: str) -> date:
    return book.last_date(IndexRebalanced, code) or date.min


def rebalance_on(book: Book, code: str, day: date) -> Fact[IndexRebalanced] | None:
    if day > _last_rebalance(book, code):  # No later month need be read.
        return None
    return _rebalances_in(book, code, month_start(day)).get(day)


def load_portfolio(night: Overnight, fact: Fact[IndexRebalanced]) -> None:
    """One that was given as it stands at that open, and not decided at an earlier date."""
    rebalance, quantities = fact.event, fact.event.quantities
    if rebalance.weights:
        prices = {security: night.opening_value(security) for security in rebalance.weights}
        quantities = quantities_for(rebalance.weights, prices)
    replace_portfolio(night, fact, quantities, Bases(night.index, rebalance.on, {}, rebalance))


def replace_portfolio(
    night: Overnight,
    fact: Fact[IndexRebalanced],
    quantities: Mapping[SecurityId, int],
    bases: Bases,
) -> None:
    rebalance, held = fact.event, night.basket.quantities
    for child, quantity in children_kept(night, quantities).items():
        if rebalance.reference or child not in rebalance.quantities:
            quantities = {**quantities, child: quantity}
            bases.of[child] = night.bases.of[child]
    rule, cause = cite.REBALANCE("rebalance"), (fact.id,)
    # Entrants first: a new company's price comes from the members that it absorbs.
    for security in (
        *sorted(quantities.keys() - held.keys()),
        *sorted(held.keys() - quantities.keys()),
    ):
        night.set(security, quantities.get(security, 0), cause, rule)
    resized = [
        Move(security, cause, rule, (held[security], quantity))
        for security, quantity in quantities.items()
        if quantity != held[security]
    ]
    if resized:
        night.basket.resize(quantities)
        night.moves += resized
        night.resets_divisor = True
    night.note(None, fact.id, rule)
    night.quantities_are_final, night.bases = True, bases
