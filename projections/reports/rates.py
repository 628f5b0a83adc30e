"""The rates that a close used."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

from domain.arithmetic import figure, trimmed
from domain.cautions import Caution
from domain.ex_price import ORDINARY
from domain.securities import currency_of
from domain.values import fact_label
from projections.index.fold import Fold
from projections.market.actions import actions_on
from projections.market.rates import NoRate, rate_of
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


def rates_used(fold: Fold) -> list[RateUsed]:
    """At a close: for its prices, and for the day's cash in other currencies."""
    book, exchange, rules = fold.book, fold.basket.exchange, fold.index.methodology(fold.day)
    rates = list(exchange.used_by(fold.basket.quantities).values()) if exchange else []
    for security, facts in actions_on(book, fold.day).items():
        for action in (
            f.event for f in facts if f.event.currency and security in fold.basket.quantities
        ):
            is_ordinary = action.kind in ORDINARY
            if not (is_ordinary and rules.returns.type == "price"):
                at_close = is_ordinary and rules.returns.reinvest == "close"
                day = fold.day if at_close else fold.calendar.before(fold.day)
                with suppress(NoRate):
                    rates.append(
                        rate_of(
                            book,
                            action.currency or "",
                            currency_of(book, security),
                            day,
                            rules.rates,
                        )
                    )
    legs = sorted({leg for rate in rates for leg in rate.legs})
    return [
        RateUsed(n.base, n.quote, trimmed(n.rate), n.day, n.source, fact_label(n.fact))
        for n in legs
    ]


def stale_rates(fold: Fold) -> Iterator[Caution]:
    exchange = fold.basket.exchange
    rates = exchange.used_by(fold.basket.quantities).values() if exchange else ()
    for leg in sorted({leg for rate in rates for leg in rate.legs if leg.day < fold.day}):
        words = (
            f"{leg.source} has no {leg.base}/{leg.quote} rate for {fold.day}, so that of "
            f"{leg.day} stands"
        )
        yield Caution("stale-rate", words, index=fold.index.code)
