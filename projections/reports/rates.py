"""The rates that a close used."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal

from domain.arithmetic import figure, trimmed
from domain.book import Book, view
from domain.cautions import Caution
from domain.events import ActionAnnounced
from domain.ex_price import ORDINARY
from domain.securities import currency_of
from domain.values import fact_label
from projections.index.fold import Fold
from projections.market.actions import actions_on
from projections.market.rates import Leg, NoRate, rate_of
from projections.reports.answers import Answer, Day


class RateUsed(Answer):
    """One `base` buys `rate` of `quote`, as recorded. A crossed rate has two of these."""

    base: str
    quote: str
    rate: Decimal
    date: Day
    source: str
    fact: str


def rates_of(fold: Fold) -> dict[str, Decimal] | None:
    """For each other currency of its members, a unit's worth in the index's."""
    exchange = fold.basket.exchange
    used = exchange.used_by(fold.basket.quantities) if exchange else {}
    return {currency: figure(rate.value) for currency, rate in used.items()} or None


def _legs(fold: Fold) -> list[tuple[Leg, date]]:
    """Each rate that a close took, for prices or for cash, and the day that it stood for."""
    book, exchange, rules = fold.book, fold.basket.exchange, fold.index.methodology(fold.day)
    members = fold.basket.quantities
    rates = [(rate, fold.day) for rate in exchange.used_by(members).values()] if exchange else []
    for action in _foreign_payments(book, fold.day):
        is_ordinary = action.kind in ORDINARY
        if action.security in members and not (is_ordinary and rules.returns.type == "price"):
            at_close = is_ordinary and rules.returns.reinvest == "close"
            day = fold.day if at_close else fold.calendar.before(fold.day)
            own = currency_of(book, action.security)
            with suppress(NoRate):
                rates.append((rate_of(book, action.currency or own, own, day, rules.rates), day))
    return sorted({(leg, day) for rate, day in rates for leg in rate.legs})


@view
def _foreign_payments(book: Book, day: date) -> list[ActionAnnounced]:
    return [f.event for facts in actions_on(book, day).values() for f in facts if f.event.currency]


def rates_used(fold: Fold) -> list[RateUsed]:
    legs = dict.fromkeys(leg for leg, _ in _legs(fold))
    return [
        RateUsed(n.base, n.quote, trimmed(n.rate), n.day, n.source, fact_label(n.fact))
        for n in legs
    ]


def stale_rates(fold: Fold) -> Iterator[Caution]:
    for leg, day in _legs(fold):
        if leg.day < day:
            words = (
                f"{leg.source} has no {leg.base}/{leg.quote} rate for {day}, so that of {leg.day} "
                "stands"
            )
            yield Caution("stale-rate", words, index=fold.index.code)
