"""Mergers and share exchanges: B3's manual 3.5 IV and V, and S&P's mandatory events."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from domain import citations as cite
from domain.calendar import DAY
from domain.citations import Rule
from domain.errors import Refusal
from domain.free_float.maintenance import Floating, rounds_up_at_merger
from domain.mergers import Merger, mergers
from domain.values import SecurityId
from projections.index.actions import treatments
from projections.index.float_changes import left_of_line, shares_issued
from projections.index.overnight import Overnight
from projections.index.state import Move
from projections.register.floats import float_of, undisputed


class _Gain(NamedTuple):
    """What one merger brings its survivor."""

    merger: Merger
    facts: tuple[int, ...]
    rule: Rule
    received: int
    """For the shares of a member."""
    floating: Floating | None
    is_outsider: bool = False


def apply_mergers(night: Overnight) -> None:
    of_day = mergers(night.book).get(night.day)
    if not of_day:
        return
    # Each case is judged by the lines as they were before any, so their order cannot matter.
    held = dict(night.basket.quantities)
    ordered = sorted(of_day, key=lambda m: (night.ticker(m.survivor), night.ticker(m.absorbed)))
    gains = [gain for merger in ordered if (gain := _gain(night, held, merger))]
    entering = {g.merger.survivor for g in gains if g.received and g.merger.survivor not in held}
    prices = {survivor: night.price(survivor) for survivor in sorted(entering)}
    is_one_each = night.weighted_by == "price"
    for gain in gains:
        if gain.merger.absorbed in held and gain.merger.fraction < 1 and not is_one_each:
            _give_up_a_part(night, gain)
    for survivor, of_survivor in groupby(gains, key=lambda gain: gain.merger.survivor):
        own = list(of_survivor)
        facts = tuple(fact for gain in own for fact in gain.facts)
        if survivor in held and not is_one_each:
            _grow(night, survivor, own, facts)
        elif survivor in entering:
            received = 1 if is_one_each else sum(gain.received for gain in own)
            night.set(survivor, received, facts, own[0].rule, prices[survivor])
            night.bases.enter(survivor, night.day)
    for gain in gains:
        if gain.merger.absorbed in held and gain.merger.fraction == 1:
            night.set(gain.merger.absorbed, 0, gain.facts, gain.rule)


def _gain(night: Overnight, held: Mapping[SecurityId, int], merger: Merger) -> _Gain | None:
    absorbed, survivor, ratio = merger.absorbed, merger.survivor, merger.ratio * merger.fraction
    if absorbed not in held and survivor not in held:
        return None
    clause = cite.MERGER if merger.fact.event.kind == "merger" else cite.SHARE_EXCHANGE
    chosen = treatments(night.book, night.index.code).get((absorbed, night.day))
    treatment = chosen.event.treatment if chosen else None
    decided = (*merger.facts, chosen.id) if chosen else merger.facts
    if absorbed not in held:
        if night.rules.treatments.float_change == "ignore":
            return None
        if treatment == "wait":
            night.moves.append(
                Move(survivor, decided, clause("the operator chose to wait for a review"))
            )
            return None
        rule = clause("the survivor gains the absorbed float")
        return _Gain(merger, merger.facts, rule, 0, _float_before(night, merger).times(ratio), True)
    received = 1 if night.weighted_by == "price" else int(held[absorbed] * ratio)
    if survivor in held:
        floating = night.floating(absorbed)
        return _Gain(
            merger,
            merger.facts,
            clause("both are members"),
            received,
            floating and floating.times(ratio),
        )
    if treatment not in ("remove", "replace") and night.removes_absorbed:
        return _Gain(
            merger, merger.facts, clause("the absorbed member is removed by rule"), 0, None
        )
    if treatment not in ("remove", "replace"):
        command = f"index treat {night.index.code} {night.ticker(absorbed)}"
        dated = f" --on {night.day}" if merger.fraction < 1 else ""
        cause = (
            f"a member is absorbed by a non-member; decide with `{command} remove|replace{dated}`"
        )
        raise night.halt(cause, merger.facts, "decision")
    rule = clause(f"the operator chose to {treatment} the absorbed member")
    return _Gain(merger, decided, rule, received if treatment == "replace" else 0, None)


def _float_before(night: Overnight, merger: Merger) -> Floating:
    book, day = night.book, night.previous
    if night.weighted_by == "market_value" and (shares := night.outstanding(merger.absorbed)):
        return Floating.of(shares, shares)
    if night.weighted_by != "float_value" and not _counted(night, merger.survivor):
        return Floating(0)
    try:
        computed = float_of(
            book, merger.absorbed, night.day - DAY, night.rules.free_float, public_by=day
        )
        return undisputed(book, merger.absorbed, computed).floating
    except Refusal as refusal:
        wait = f"`index treat {night.index.code} {night.ticker(merger.absorbed)} wait`"
        cause = (
            f"a member absorbs a stock whose float is needed, unless you choose {wait}. {refusal}"
        )
        raise night.halt(cause, merger.facts) from None


def _counted(night: Overnight, security: SecurityId) -> Floating | None:
    """The shares that a line stands for."""
    if night.weighted_by != "market_value":
        return night.floating(security)
    shares = night.outstanding(security)
    shares = shares and shares + int(shares_issued(night, security))
    return Floating.of(shares, shares) if shares else None


def _give_up_a_part(night: Overnight, gain: _Gain) -> None:
    absorbed, left = gain.merger.absorbed, 1 - gain.merger.fraction
    is_cancelled = gain.merger.fact.event.kind == "merger"
    left = left if is_cancelled else left_of_line(night, absorbed, left)
    if before := night.floating(absorbed):
        night.rebase(absorbed, before.times(left) if is_cancelled else before.cut_to(left))
    night.set(absorbed, int(night.held(absorbed) * left), gain.facts, gain.rule)


def _grow(
    night: Overnight, survivor: SecurityId, gains: Sequence[_Gain], facts: tuple[int, ...]
) -> None:
    before, rules = _counted(night, survivor), night.rules.free_float
    with_outsiders = now = before
    for gain in gains:
        # A member with no float of its own on file is taken to be held at its float.
        floating = gain.floating or Floating(gain.received)
        now = now and now.plus(floating)
        with_outsiders = with_outsiders and (
            with_outsiders.plus(floating) if gain.is_outsider else with_outsiders
        )
    actual = night.held(survivor) + sum(
        g.floating.quantity for g in gains if g.is_outsider and g.floating
    )
    quantity = night.following(survivor, before, with_outsiders, actual) + sum(
        g.received for g in gains
    )
    rule = gains[0].rule.clause("; ".join(dict.fromkeys(gain.rule.sentence for gain in gains)))
    if before and now and night.weighted_by != "market_value":
        if rules.maintenance == "sp" and now.shares:
            rule = rule.and_then("; at the factors from before the event")
        is_float = night.weighted_by == "float_value"
        if is_float and now.shares and rounds_up_at_merger(before, now, night.day, rules):
            now = Floating.at(now.shares, Fraction(1))
            quantity = now.rescale(night.held(survivor), before)
            rule = rule.and_then(", rounded up to 1.00 as the rules then were")
        night.rebase(survivor, now)
    night.set(survivor, quantity, facts, rule)
