"""The ex-prices of plain cash payments, worked out once for all indices that price them alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from heapq import nlargest
from typing import NamedTuple

from domain import citations as cite
from domain.book import Book, view
from domain.citations import Rule
from domain.errors import Refusal
from domain.events import ActionAnnounced
from domain.ex_price import Adjustment, adjust
from domain.indices import indices
from domain.methodology import Methodology, Precision, Returns
from domain.securities import profile
from domain.values import SecurityId
from projections.market.actions import actions_on
from projections.market.prices import NO_CLOSES, Closes, joint_closes

# Each kind keeps every ex-price of its markets in memory.
_MOST_KINDS, _FEWEST_ALIKE = 8, 3


@dataclass(frozen=True, eq=False)
class _Pricing:
    """All of an index that an ex-price hangs on. It is its own key, since rules hash slowly."""

    markets: tuple[str, ...]
    returns: Returns
    precision: Precision


class ExPrice(NamedTuple):
    facts: Sequence[int]
    rule: Rule
    prices: tuple[Decimal, Decimal]
    """The cum price, and the ex-price as it is rounded."""
    adjustment: Adjustment
    is_foreign: bool = False
    """Whether any of it is paid in another currency."""


def shared_ex_prices(
    book: Book, rules: Methodology, closes: Closes, previous: date, day: date
) -> Mapping[SecurityId, ExPrice]:
    """Of stocks whose cum price is in `closes`. Any that is left out is worked out alone."""
    if known := _pricings(book).get(id(rules)):
        from_closes, found = _cash_ex_prices(book, known[1], previous, day)
        # Looking ahead, a basket keeps earlier closes than the eve's.
        if from_closes is closes:
            return found
    return {}


@view
def _pricings(book: Book) -> dict[int, tuple[Methodology, _Pricing]]:
    """By the identity of a methodology, which is kept so that no other can take it."""
    alike = defaultdict(list)
    for index in indices(book).values():
        for rules in (version.event.methodology for version in index.versions):
            alike[index.markets, rules.returns, rules.precision].append(rules)
    found: dict[int, tuple[Methodology, _Pricing]] = {}
    for terms in nlargest(_MOST_KINDS, alike, lambda terms: len(alike[terms])):
        if len(alike[terms]) >= _FEWEST_ALIKE:
            pricing = _Pricing(*terms)
            found |= {id(rules): (rules, pricing) for rules in alike[terms]}
    return found


@view
def _cash_ex_prices(
    book: Book, terms: _Pricing, previous: date, day: date
) -> tuple[Closes, dict[SecurityId, ExPrice]]:
    closes, found = joint_closes(book, terms.markets, previous) or NO_CLOSES, {}
    for security, facts in actions_on(book, day).items():
        events, cum_price = [fact.event for fact in facts], closes.get(security)
        if cum_price is None or any(event.ratio or event.currency for event in events):
            continue
        with suppress(Refusal):
            country = country_taxed(book, security, day, terms.returns)
            adjustment = adjust(cum_price, events, terms.returns, country)
            if price := terms.precision.of_price(adjustment.price):
                ids, rule = [fact.id for fact in facts], rule_for(adjustment, events)
                found[security] = ExPrice(ids, rule, (cum_price, price), adjustment)
    return closes, found


def country_taxed(book: Book, security: SecurityId, day: date, returns: Returns) -> str:
    return profile(book, security, day).country if returns.type == "net" else ""


def rule_for(adjustment: Adjustment, events: Sequence[ActionAnnounced]) -> Rule:
    if adjustment.resets_divisor:
        return cite.EX_PRICE("theoretical ex-price")
    if adjustment.cash_at_close:
        return cite.ARITHMETIC("cash is reinvested at the close")
    if any(event.kind == "spin_off" for event in events):
        return cite.SPIN_OFF("the child's value comes off the parent's price")
    if any(event.kind == "subscription" for event in events):
        return cite.DEAR_SUBSCRIPTION("no adjustment unless the price is below the cum price")
    return cite.ARITHMETIC("this kind of index makes no adjustment")
