"""One fold for each security, in date order, and its result as a rulebook needs it."""

from bisect import bisect_right
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from domain import events as ev
from domain.book import Book, view
from domain.calendar import DAY, markets
from domain.errors import Refusal
from domain.free_float import RULEBOOKS, b3
from domain.free_float.holders import Holding
from domain.free_float.ownership import Ownership, Stake
from domain.free_float.sp import takes_the_exchanges_factor
from domain.mergers import Merger
from domain.securities import directory, issuers, profile
from domain.values import SecurityId
from projections.market.prices import last_close
from projections.register import state as change
from projections.register.counts import Count
from projections.register.state import Override, State
from projections.register.steps import (
    Growth,
    Moment,
    Phase,
    Step,
    as_amended,
    classified,
    limits_on,
    steps_of,
)
from projections.register.units import Units

# A child that traded earlier than this was listed already, so its figures are from before.
_WHEN_ISSUED = timedelta(days=30)


class Lens(NamedTuple):
    """Which register is asked for."""

    rulebook: str
    carrying: bool = True
    """Without it, the figures are as filed, and follow only splits and bonuses."""
    public_by: date = date.max
    without: frozenset[int] = frozenset()
    """Offerings to leave out, by their facts."""
    until: Moment = (date.max, Phase.END)
    """A fold that another needs stops before that one's step, so none waits on itself."""


def state_of(book: Book, security: SecurityId, day: date, lens: Lens) -> State:
    if lens.public_by < date.max and not _hides_any(book, security, day, lens.public_by):
        lens = lens._replace(public_by=date.max)
    days, states = _fold(book, security, lens)
    place = bisect_right(days, day)
    return states[place - 1] if place else State()


def _hides_any(book: Book, security: SecurityId, day: date, public_by: date) -> bool:
    """If not, all such questions can share one fold. Another stock's register may hide some."""
    return any(
        step.on <= day
        and (step.public_on > public_by or step.phase in (Phase.MERGER, Phase.SPIN_OFF))
        for step in (
            _unusual_steps(book, security) if public_by >= day else steps_of(book, security, True)
        )
    )


@view
def _unusual_steps(book: Book, security: SecurityId) -> list[Step]:
    steps = steps_of(book, security, True)
    return [s for s in steps if s.public_on > s.on or s.phase in (Phase.MERGER, Phase.SPIN_OFF)]


@view
def _fold(book: Book, security: SecurityId, lens: Lens) -> tuple[list[date], list[State]]:
    days, states, state = [], [], State()
    seen = (
        step
        for step in steps_of(book, security, lens.carrying)
        if (step.on, step.phase) < lens.until
        and step.public_on <= lens.public_by
        and lens.without.isdisjoint(step.facts)
    )
    for step in as_amended(seen):
        state = _after(book, security, lens, state, step)
        days.append(step.on)
        states.append(state)
    return days, states


def _after(book: Book, security: SecurityId, lens: Lens, state: State, step: Step) -> State:
    if step.phase is Phase.FILING:
        return _stated(book, security, lens, state, step)
    day, fact = step.on, next(iter(step.facts), 0)
    match step.what:
        case Growth() as growth:
            return change.grown(state, growth, carrying=lens.carrying)
        case ev.DistributionRepealed():
            return change.repealed(state, fact)
        case ev.OfferingCompleted() as offering:
            excluded = _excluded(book, security, day, lens, state)
            return change.offered(
                state, fact, offering, excluded, profile(book, security, day).unit_of
            )
        case ev.FloatReduced(fraction=part):
            return change.reduced(
                state, fact, Fraction(part), _excluded(book, security, day, lens, state)
            )
        case Merger() as merger if merger.absorbed == security:
            return change.partly_absorbed(
                state, fact, merger.fraction, is_cancelled=merger.fact.event.kind == "merger"
            )
        case Merger() as merger if _dissolves_a_unit(book, merger):
            return state
        case Merger() as merger:
            received = _received(book, merger.absorbed, merger.ratio * merger.fraction, lens, step)
            is_declared = goes_by_declaration(book, security, day, lens)
            after = change.joined(state, received, step.facts, is_declared=is_declared)
            return change.with_more_units(
                after, received.declared, profile(book, security, day).unit_of
            )
        case ev.ActionAnnounced(security=parent, ratio=ratio) if ratio:
            received = _received(book, parent, ratio, lens, step)
            is_declared = goes_by_declaration(book, security, day, lens)
            if last_close(book, security, day - _WHEN_ISSUED):
                return change.joined(state, received, step.facts, is_declared=is_declared)
            return change.spun_off(state, received, fact, is_declared=is_declared)
    raise AssertionError(step)


def _dissolves_a_unit(book: Book, merger: Merger) -> bool:
    """Its classes have counted its shares all along."""
    is_unit = profile(book, merger.absorbed, merger.on).unit_of is not None
    return is_unit and merger.survivor in issuers(book, merger.on)[merger.absorbed]


def _stated(book: Book, security: SecurityId, lens: Lens, state: State, step: Step) -> State:
    match step.what:
        case ev.SharesCounted() as count:
            return change.counted(state, count)
        case ev.FloatDeclared() as declaration:
            return change.declared(state, declaration)
        case ev.HolderTableFiled(holdings=holdings):
            return change.tabled(state, step.on, (classified(book, security, h) for h in holdings))
        case ev.HoldingFiled() as filing:
            holding = classified(book, security, filing)
            return change.filed(
                state,
                step.on,
                holding,
                lambda after: holding in _excluded(book, security, step.on, lens, after),
            )
        case ev.FactorOverridden(rulebook=rulebook, factor=factor) if rulebook == lens.rulebook:
            return replace(
                state,
                override=None if factor is None else Override(Fraction(factor), Fraction(factor)),
            )
    return state


def _received(book: Book, source: SecurityId, ratio: Fraction, lens: Lens, step: Step) -> State:
    then = lens._replace(until=(step.on, step.phase))
    state, floating = state_of(book, source, step.on, then), None
    if state.override and state.shares:
        floating = int(state.override.factor * state.shares.whole)
    else:
        with suppress(Refusal):
            ownership = replace(
                ownership_of(book, source, step.on - DAY, then, state), view="domestic"
            )
            floating = RULEBOOKS[lens.rulebook](ownership).float_shares
    return change.as_received(state, floating, ratio, step.facts)


def _excluded(
    book: Book, security: SecurityId, day: date, lens: Lens, state: State
) -> list[Holding]:
    ownership = _own(book, security, day, state)
    try:
        rulings = RULEBOOKS[lens.rulebook](ownership).rulings
    except Refusal:
        rulings = b3.rule_on_holders(ownership)
    return [ruling.stake.holding for ruling in rulings if ruling.excluded]


def goes_by_declaration(book: Book, security: SecurityId, day: date, lens: Lens) -> bool:
    ownership = _own(book, security, day, State())
    return lens.rulebook == "b3" or (
        lens.rulebook == "sp" and takes_the_exchanges_factor(ownership)
    )


def _own(book: Book, security: SecurityId, day: date, state: State) -> Ownership:
    about, market = profile(book, security, day), directory(book).market_of[security]
    foreign_limit, gcc_limit = limits_on(book, security, day)
    stakes = [
        Stake(
            classified(book, security, holding),
            count.whole,
            filed_on,
            count.exact - count.whole,
            bool(count.through),
        )
        for holding, count, filed_on, _ in state.settled()
        if count.exact
    ]
    return Ownership(
        day=day,
        rules_on=day,
        shares=state.shares.whole if state.shares else None,
        remainder=state.shares.exact - state.shares.whole if state.shares else Fraction(0),
        stakes=sorted(stakes, key=lambda stake: (-stake.shares, stake.holding.holder)),
        country=about.country,
        cross_listed=bool(about.cross_listed),
        declared=state.declared.whole if state.declared else None,
        declared_factor=state.declared_factor,
        foreign_limit=foreign_limit,
        gcc_limit=gcc_limit,
        listing=(market, markets(book)[market].country),
        bought_out=state.bought_out.exact,
    )


def units_of(book: Book, day: date, lens: Lens) -> Units:
    def received(merger: Merger, step: Step) -> Count | None:
        return _received(book, merger.absorbed, merger.ratio * merger.fraction, lens, step).declared

    return Units(
        book,
        day,
        lens.carrying,
        lens.without,
        lambda line: state_of(book, line, day, lens),
        received,
        lens.until,
    )


def ownership_of(
    book: Book,
    security: SecurityId,
    day: date,
    lens: Lens,
    state: State | None = None,
    units: Collection[SecurityId] = (),
) -> Ownership:
    """`units` are the issuer's units whose shares are to be taken out of this class."""
    own = _own(book, security, day, state or state_of(book, security, day, lens))
    if lens.rulebook != "b3":
        return own
    made = units_of(book, day, lens)
    return replace(own, unit=made.unit(security), in_units=made.shares_in(units, security))
