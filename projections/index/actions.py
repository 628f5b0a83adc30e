"""Corporate actions going ex: B3's manual 1.2 and 1.3, and the spin-offs of 3.5 I and II."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain import citations as cite
from domain.arithmetic import ZERO, to_decimal
from domain.book import Book, view
from domain.citations import Rule
from domain.errors import Refusal
from domain.events import ActionAnnounced, Fact, TreatmentChosen
from domain.ex_price import ORDINARY, Adjustment, NoExPrice, adjust, cash_recognised
from domain.indices import Index
from domain.methodology import Methodology
from domain.securities import currency_of, profile
from domain.values import SecurityId
from projections.index.ex_prices import ExPrice, country_taxed, rule_for, shared_ex_prices
from projections.index.overnight import Cash, Overnight
from projections.index.state import Move
from projections.market.actions import Actions
from projections.market.rates import in_own_currency


@view
def treatments(book: Book, code: str) -> dict[tuple[SecurityId, date], Fact[TreatmentChosen]]:
    return {
        (fact.event.security, fact.event.on): fact for fact in book.facts(TreatmentChosen, code)
    }


def apply_actions(night: Overnight, actions: Actions) -> None:
    basket, spin_offs = night.basket, []
    going_ex = [security for security in actions if security in basket.quantities]
    if not going_ex:
        return
    shared = shared_ex_prices(night.book, night.rules, basket.closes, night.previous, night.day)
    for security in going_ex:
        held, facts = basket.quantities[security], actions[security]
        if security in shared and security not in basket.carried:
            _go_ex(night, security, held, shared[security], facts)
        else:
            _go_ex(night, security, *_worked_out(night, security, facts), facts)
            # A stock's restructurings come last among its actions.
            if facts[-1].event.scope == "restructuring":
                spin_offs += [(fact, held) for fact in facts if fact.event.kind == "spin_off"]
    for fact, parent_quantity in spin_offs:
        _receive_child(night, fact, parent_quantity)


def _worked_out(
    night: Overnight, security: SecurityId, facts: Sequence[Fact[ActionAnnounced]]
) -> tuple[int, ExPrice]:
    """The quantity after the day's actions, and their price."""
    cum_price, quantity = night.basket.price(security), night.held(security)
    ids, events, changes_shares, is_foreign = [], [], False, False
    for fact in facts:
        ids.append(fact.id)
        events.append(event := fact.event)
        changes_shares |= event.ratio is not None
        is_foreign |= event.currency is not None
    if changes_shares and (kept := _children_at_zero(night, security, events)):
        events = [event for event in events if event not in kept]
    try:
        adjustment = _adjusted(night, security, cum_price, events, night.rules, is_foreign)
        if changes_shares and not night.is_final(security):
            quantity = _quantity_after(night, security, events)
    except NoExPrice as refusal:
        raise night.halt(str(refusal), ids, "correction") from None
    except Refusal as refusal:
        raise night.halt(str(refusal), ids) from None
    price = night.rules.precision.of_price(adjustment.price)
    if not price:
        raise night.halt("the ex-price rounds to zero", ids, "correction")
    rule = rule_for(adjustment, events)
    return quantity, ExPrice(ids, rule, (cum_price, price), adjustment, is_foreign)


def _go_ex(
    night: Overnight,
    security: SecurityId,
    quantity: int,
    ex_price: ExPrice,
    facts: Sequence[Fact[ActionAnnounced]],
) -> None:
    ids, rule, prices, (_, shares, cash, resets_divisor), is_foreign = ex_price
    basket = night.basket
    night.moves.append(Move(security, ids, rule, (basket.quantities[security], quantity), prices))
    basket.put(security, quantity, prices[1], prices[0])
    night.resets_divisor |= resets_divisor
    if cash and (is_foreign or basket.exchange):
        _await_cash(night, security, [fact.event for fact in facts], Fraction(quantity) / shares)
    else:
        night.cash_at_close += quantity * cash


def _adjusted(
    night: Overnight,
    security: SecurityId,
    price: Decimal,
    events: Sequence[ActionAnnounced],
    rules: Methodology,
    is_foreign: bool = True,
) -> Adjustment:
    if is_foreign:
        events = [in_own_currency(night.book, event, night.previous, rules) for event in events]
    country = country_taxed(night.book, security, night.day, rules.returns)
    return adjust(price, events, rules.returns, country)


def _await_cash(
    night: Overnight, security: SecurityId, events: Sequence[ActionAnnounced], paid_on: Fraction
) -> None:
    country = country_taxed(night.book, security, night.day, night.rules.returns)
    for event in (event for event in events if event.kind in ORDINARY):
        each = cash_recognised(event, night.rules.returns, country)
        currency = event.currency or currency_of(night.book, security)
        cash = Cash(security, to_decimal(paid_on * Fraction(each)), currency)
        night.foreign_cash.append(cash)
        night.cash_at_close += cash.worth(night.book, night.owner, night.previous)


def _quantity_after(
    night: Overnight, security: SecurityId, events: Sequence[ActionAnnounced]
) -> int:
    rules, price = night.index.methodology(night.day), night.deciding_price(security)
    others = [event for event in events if event.kind != "subscription"]
    adjustment = _adjusted(night, security, price, events, rules)
    unsubscribed = adjustment
    if others != events and (rules.treatments.split, rules.treatments.subscription) != (
        "quantity",
        "take-up",
    ):
        unsubscribed = _adjusted(night, security, price, others, rules)
    chosen, held = rules.treatments, night.held(security)
    factor = Fraction(unsubscribed.shares if chosen.split == "quantity" else 1)
    if chosen.subscription == "take-up":
        factor *= Fraction(adjustment.shares) / unsubscribed.shares
    elif chosen.subscription == "keep-weight":
        without, with_it = (Fraction(a.price + a.cash_at_close) for a in (unsubscribed, adjustment))
        # Both prices are rounded quotients, and a whole quantity must not fall a share short.
        factor *= (without / with_it).limit_denominator(10**50)
    if factor == 1 or factor != adjustment.shares or night.weighted_by != "float_value":
        return int(held * factor)
    before = night.floating(security)
    return night.following(security, before, before and before.times(factor), int(held * factor))


def _children_at_zero(
    night: Overnight, security: SecurityId, events: Sequence[ActionAnnounced]
) -> list[ActionAnnounced]:
    """The spin-offs that take nothing off their parent's price."""
    if night.rules.treatments.spin_off != "zero-price" or night.is_final(security):
        return []
    spin_offs = (event for event in events if event.kind == "spin_off")
    return [
        e
        for e in spin_offs
        if e.other and not night.held(e.other) and not why_kept_out(night.book, night.index, e)
    ]


def _receive_child(night: Overnight, fact: Fact[ActionAnnounced], parent_quantity: int) -> None:
    spin_off = fact.event
    child = spin_off.other
    assert child is not None and spin_off.ratio is not None and spin_off.price is not None
    if night.is_final(spin_off.security):
        return
    if kept_out := why_kept_out(night.book, night.index, spin_off):
        rule, decisions = kept_out
        night.moves.append(Move(child, (fact.id, *decisions), rule))
        night.resets_divisor = True
        return
    held = night.held(child)
    received = int(parent_quantity * spin_off.ratio)
    price = night.price(child) if held else spin_off.price
    rule = cite.NEW_CHILD("enters at its theoretical price, under reorganisation until it trades")
    is_passing = not held and night.rules.treatments.spin_off == "zero-price"
    if is_passing:
        price, rule = ZERO, cite.TREATMENT("joins at a price of zero, until its first close")
    night.basket.put(child, held + received, price, price)
    night.bases.enter(child, night.day, passing=is_passing)
    night.moves.append(Move(child, (fact.id,), rule, (held, held + received), (None, price)))


def why_kept_out(
    book: Book, index: Index, spin_off: ActionAnnounced
) -> tuple[Rule, list[int]] | None:
    """The rule, and any decision, by which a child does not join."""
    parent, child, day = spin_off.security, spin_off.other, spin_off.on
    assert child is not None
    rules = index.methodology(day)
    if rules.treatments.spin_off == "price":
        return cite.TREATMENT("a child never joins; its value comes off the parent's price"), []
    chosen = treatments(book, index.code).get((child, day))
    decisions = [chosen.id] if chosen and chosen.event.treatment == "distribute" else []
    of_parent, of_child = (profile(book, each, day).share_class for each in (parent, child))
    if decisions or of_child not in (None, of_parent, *rules.selection.classes):
        return cite.SPIN_OFF("outside the index's theme, so a distribution in kind"), decisions
    return None
