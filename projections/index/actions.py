"""Corporate actions going ex: B3's manual 1.2 and 1.3, and the spin-offs of 3.5 I and II."""

from collections.abc import Sequence
from datetime import date

from domain import citations as cite
from domain.book import Book, view
from domain.citations import Rule
from domain.errors import Refusal
from domain.events import ActionAnnounced, Fact, TreatmentChosen
from domain.ex_price import Adjustment, NoExPrice, adjust
from domain.securities import profile
from domain.values import SecurityId
from projections.index.overnight import Overnight
from projections.index.state import Move
from projections.market.actions import Actions


@view
def treatments(book: Book, code: str) -> dict[tuple[SecurityId, date], Fact[TreatmentChosen]]:
    return {
        (fact.event.security, fact.event.on): fact for fact in book.facts(TreatmentChosen, code)
    }


def apply_actions(night: Overnight, actions: Actions) -> None:
    quantities, spin_offs = night.basket.quantities, []
    for security, facts in actions.items():
        if held := quantities.get(security):
            _go_ex(night, security, held, facts)
            # A stock's restructurings come last among its actions.
            if facts[-1].event.scope == "restructuring":
                spin_offs += [(fact, held) for fact in facts if fact.event.kind == "spin_off"]
    for fact, parent_quantity in spin_offs:
        _receive_child(night, fact, parent_quantity)


def _go_ex(
    night: Overnight, security: SecurityId, held: int, facts: Sequence[Fact[ActionAnnounced]]
) -> None:
    basket, returns = night.basket, night.rules.returns
    cum_price = basket.price(security)
    ids = []
    events = []
    for fact in facts:
        ids.append(fact.id)
        events.append(fact.event)
    country = profile(night.book, security, night.day).country if returns.type == "net" else ""
    try:
        adjustment = adjust(cum_price, events, returns, country)
    except NoExPrice as refusal:
        raise night.halt(str(refusal), ids, "correction") from None
    except Refusal as refusal:
        raise night.halt(str(refusal), ids) from None
    price = night.rules.precision.of_price(adjustment.price)
    if not price:
        raise night.halt("the ex-price rounds to zero", ids, "correction")
    quantity = held
    if adjustment.shares != 1 and not night.quantities_are_final:
        before = night.floating(security)
        now = before and before.times(adjustment.shares)
        quantity = night.following(security, before, now, int(held * adjustment.shares))
    basket.put(security, quantity, price, cum_price)
    night.cash_at_close += quantity * adjustment.cash_at_close
    night.resets_divisor |= adjustment.resets_divisor
    rule = _rule(adjustment, events)
    night.moves.append(Move(security, ids, rule, (held, quantity), (cum_price, price)))


def _rule(adjustment: Adjustment, events: Sequence[ActionAnnounced]) -> Rule:
    if adjustment.resets_divisor:
        return cite.EX_PRICE("theoretical ex-price")
    if adjustment.cash_at_close:
        return cite.ARITHMETIC("cash is reinvested at the close")
    if any(event.kind == "spin_off" for event in events):
        return cite.SPIN_OFF("the child's value comes off the parent's price")
    if any(event.kind == "subscription" for event in events):
        return cite.DEAR_SUBSCRIPTION("no adjustment unless the price is below the cum price")
    return cite.ARITHMETIC("this kind of index makes no adjustment")


def _receive_child(night: Overnight, fact: Fact[ActionAnnounced], parent_quantity: int) -> None:
    spin_off = fact.event
    child = spin_off.other
    assert child is not None and spin_off.ratio is not None and spin_off.price is not None
    if night.quantities_are_final:
        return
    chosen = treatments(night.book, night.index.code).get((child, night.day))
    chosen = chosen if chosen and chosen.event.treatment == "distribute" else None
    if chosen or not _within_theme(night, spin_off.security, child):
        rule = cite.SPIN_OFF("outside the index's theme, so a distribution in kind")
        night.moves.append(Move(child, (fact.id, chosen.id) if chosen else (fact.id,), rule))
        night.resets_divisor = True
        return
    held = night.held(child)
    received = parent_quantity * spin_off.ratio
    price = night.price(child) if held else spin_off.price
    night.basket.put(child, held + int(received), price, price)
    night.bases.enter(child, night.day)
    rule = cite.NEW_CHILD("enters at its theoretical price, under reorganisation until it trades")
    night.moves.append(Move(child, (fact.id,), rule, (held, held + int(received)), (None, price)))


def _within_theme(night: Overnight, parent: SecurityId, child: SecurityId) -> bool:
    of_parent, of_child = (profile(night.book, s, night.day).share_class for s in (parent, child))
    return of_child in (None, of_parent, *night.rules.selection.classes)
