"""The theoretical ex-price: B3's manual, section 1.3.

    (cum price + S × Z − cash − value in kind) ÷ (1 + B + S)

All of one stock's actions on one ex-date go through it together. Callers set the exact context.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from domain.arithmetic import ONE, ZERO, text, to_decimal
from domain.errors import Refusal
from domain.events import ActionAnnounced
from domain.methodology import Returns

# A price index lets these fall out of the level. It adjusts for all other cash.
ORDINARY = frozenset({"dividend", "interest_on_capital", "income"})


class NoExPrice(Refusal):
    """The actions take away more than the stock is worth."""


class Adjustment(NamedTuple):
    price: Decimal
    shares: Fraction | int
    """Shares after, for each share before: 1 + B + S."""
    cash_at_close: Decimal
    """For each share after, the cash that waits to be reinvested at the close."""
    resets_divisor: bool


def is_taken_up(subscription: ActionAnnounced, cum_price: Decimal | None) -> bool:
    """Only at a discount: the manual's note 2."""
    return cum_price is not None and (subscription.price or ZERO) < cum_price


def share_factor(terms: Iterable[tuple[str, Fraction]]) -> Fraction:
    """1 + B + S, from the kinds and ratios of one day. Splits multiply, as they do at B3."""
    splits, added = Fraction(1), Fraction(0)
    for kind, ratio in terms:
        if kind == "split":
            splits *= ratio
        else:
            added += ratio
    return splits + added


def adjust(
    cum_price: Decimal,
    actions: Sequence[ActionAnnounced],
    returns: Returns,
    country: str,
) -> Adjustment:
    value, at_close, resets = cum_price, ZERO, False
    terms = []
    in_kind: Fraction | int = 0
    for action in actions:
        kind = action.kind
        if action.ratio is None:
            cash = cash_recognised(action, returns, country)
            value -= cash
            if kind in ORDINARY and returns.reinvest == "close":
                at_close += cash
            elif cash:
                resets = True
            continue
        price = Fraction(action.price or 0)
        if kind in ("bonus", "split") or (
            kind == "subscription" and is_taken_up(action, cum_price)
        ):
            terms.append((kind, action.ratio))
            in_kind -= action.ratio * price
        elif kind in ("in_specie", "spin_off"):
            in_kind += action.ratio * price
        else:
            continue
        # A child that joins the index takes over the value that its parent gives up.
        resets |= kind != "spin_off"
    shares = share_factor(terms) if terms else 1
    if in_kind or shares != 1:
        value = to_decimal((Fraction(value) - in_kind) / shares)
        at_close = to_decimal(Fraction(at_close) / shares)
    if value <= ZERO:
        raise NoExPrice(f"the ex-price would be zero or less, from a price of {text(cum_price)}")
    return Adjustment(value, shares, at_close, resets)


def cash_recognised(action: ActionAnnounced, returns: Returns, country: str) -> Decimal:
    """How much of a payment per share this kind of index takes out of the price."""
    amount, return_type = action.amount or ZERO, returns.type
    if return_type == "price":
        return ZERO if action.kind in ORDINARY else amount
    if return_type == "gross":
        return amount
    rate = action.tax_rate
    if rate is None and return_type == "net":
        rate = _withholding(action, returns, country)
    elif rate is None:
        rate, since = ZERO, date.min
        for tax in returns.tax:
            if tax.kind == action.kind and since <= (tax.since or date.min) <= action.on:
                rate = tax.rate
                since = tax.since or date.min
    return amount * (ONE - rate) if rate else amount


def _withholding(action: ActionAnnounced, returns: Returns, country: str) -> Decimal:
    rows = [
        row
        for row in returns.withholding
        if row.country == country and (row.since or date.min) <= action.on
    ]
    if not rows:
        raise Refusal(f"the methodology has no withholding rate for {country}; amend it")
    rates = [(row.since or date.min, row.rate) for row in rows if action.kind in row.kinds]
    return max(rates)[1] if rates else ZERO
