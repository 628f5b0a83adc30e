"""A security's register at one moment, and what each event does to it.

A filing replaces only what it speaks of. Everything else is carried through the events since.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from domain import events as ev
from domain.free_float.holders import Category, Holding
from domain.free_float.sp import BLOCK
from projections.register.counts import Count, refiled
from projections.register.steps import Growth

NONE = Count.of(0)
ONE = Fraction(1)
_CONTROL: set[Category] = {
    "control_shareholder",
    "control_trust",
    "control_relative",
    "holding_company",
}


class Held(NamedTuple):
    holding: Holding
    shares: Count
    filed_on: date
    is_own_filing: bool
    """Otherwise it is from the issuer's table or another stock, and the next table replaces it."""


class Sale(NamedTuple):
    """Controllers sold these shares. Which of them did shows only as they file."""

    shares: Count
    sellers: frozenset[str]


class Override(NamedTuple):
    factor: Fraction
    decided: Fraction
    """Before it was carried through anything."""
    through: tuple[int, ...] = ()


@dataclass(frozen=True)
class State:
    shares: Count | None = None
    declared: Count | None = None
    declared_factor: Fraction | None = None
    components: tuple[Count, Count] | None = None
    """For a unit: the declared floats of its common and preferred shares."""
    holders: tuple[Held, ...] = ()
    sales: tuple[Sale, ...] = ()
    bought_out: Count = NONE
    """Taken out of the float by an event, and in no filing yet."""
    override: Override | None = None
    counted_on: date = date.min
    declared_on: date = date.min
    holders_on: date = date.min
    """When a filing last spoke of the holders who are out of the float."""
    repealable: Mapping[int, Fraction] = field(default_factory=dict)
    """For each repeal to come, the part of a holding that it leaves."""
    unknown: tuple[int, ...] = ()
    """Events since the last count or declaration whose effect could not be worked out."""

    def each(self, change: Callable[[Count], Count]) -> "State":
        common, preferred = self.components or (None, None)
        return replace(
            self,
            shares=self.shares and change(self.shares),
            declared=self.declared and change(self.declared),
            components=(change(common), change(preferred)) if common and preferred else None,
            holders=tuple(held._replace(shares=change(held.shares)) for held in self.holders),
            sales=tuple(sale._replace(shares=change(sale.shares)) for sale in self.sales),
            bought_out=change(self.bought_out) if self.bought_out.exact else NONE,
        )

    def settled(self) -> tuple[Held, ...]:
        """The holders, with each sale spread over the sellers that have not filed since."""
        holders = self.holders
        for sale in self.sales:
            held = sum(
                h.shares.exact for h in holders if not sale.sellers.isdisjoint(h.holding.names)
            )
            holders = tuple(
                h._replace(shares=h.shares.minus(sale.shares.times(h.shares.exact / held)))
                if held and not sale.sellers.isdisjoint(h.holding.names)
                else h
                for h in holders
            )
        return holders


def counted(state: State, count: ev.SharesCounted) -> State:
    # Fewer shares than expected are the ones that were bought out, since cancelled.
    cancelled = Count.of(max(state.shares.whole - count.shares, 0)) if state.shares else NONE
    return replace(
        state,
        shares=refiled(count.shares, state.shares, state.repealable),
        bought_out=state.bought_out.minus(cancelled),
        counted_on=count.on,
        unknown=() if state.declared is None or state.declared_on >= count.on else state.unknown,
    )


def declared(state: State, declaration: ev.FloatDeclared) -> State:
    shares, parts = declaration.shares, declaration.components
    return replace(
        state,
        declared=None if shares is None else refiled(shares, state.declared, state.repealable),
        declared_factor=None if declaration.factor is None else Fraction(declaration.factor),
        components=parts
        and (refiled(parts[0], None, state.repealable), refiled(parts[1], None, state.repealable)),
        declared_on=declaration.on,
        unknown=(),
    )


def tabled(state: State, day: date, holdings: Iterable[Holding]) -> State:
    """The issuer's whole table shows who bought and sold."""
    holders = tuple(held for held in state.settled() if held.is_own_filing)
    for holding in holdings:
        holders = _with(
            holders, Held(holding, refiled(holding.shares, None, state.repealable), day, False)
        )
    return replace(state, holders=holders, sales=(), bought_out=NONE, holders_on=day)


def _with(holders: tuple[Held, ...], new: Held) -> tuple[Held, ...]:
    """A filing by any of a group's filers replaces the group's, and one of zero shares ends it."""
    names = new.holding.names
    others = tuple(held for held in holders if names.isdisjoint(held.holding.names))
    return (*others, new) if new.shares.whole else others


def filed(state: State, day: date, holding: Holding, is_excluded: Callable[[State], bool]) -> State:
    """What a holder has sold or bought since its last filing accounts for that much of an event."""
    names = holding.names
    before: Fraction | int = sum(
        held.shares.exact for held in state.holders if not names.isdisjoint(held.holding.names)
    )
    new = Held(holding, refiled(holding.shares, None, state.repealable), day, True)
    after = replace(state, holders=_with(state.holders, new))
    sold, sales = max(Fraction(before - holding.shares), Fraction(0)), []
    for sale in state.sales:
        if not sale.sellers.isdisjoint(names):
            own = min(sold, sale.shares.exact)
            # The last of the sellers sold all the rest, whatever it has bought besides.
            before -= sale.shares.exact if sale.sellers <= names else 0
            sold, sale = sold - own, Sale(sale.shares.minus(Count.of(own)), sale.sellers - names)
            after = replace(after, holders_on=day)
        sales += [sale] if sale.sellers and sale.shares.whole else []
    after = replace(after, sales=tuple(sales))
    if state.bought_out.exact and state.shares:
        bought = holding.shares - before
        # A small purchase is someone else's than the bidder's.
        if bought >= min(
            Fraction(state.bought_out.whole), BLOCK * state.shares.exact
        ) and is_excluded(after):
            after = replace(
                after, bought_out=state.bought_out.minus(Count.of(bought)), holders_on=day
            )
    return after


def grown(state: State, growth: Growth, *, carrying: bool) -> State:
    """Every holder is taken to subscribe."""
    after = state.each(
        lambda count: count.grown(growth.factor, growth.repealable, *growth.subscriptions)
    )
    left = {
        repeal: factor / growth.factor for repeal, factor in growth.repealable.items() if carrying
    }
    return replace(
        after, repealable={**state.repealable, **left}, unknown=(*state.unknown, *growth.unpriced)
    )


def repealed(state: State, repeal: int) -> State:
    left = {other: part for other, part in state.repealable.items() if other != repeal}
    return replace(state.each(lambda count: count.repealed(repeal)), repealable=left)


def offered(
    state: State,
    fact: int,
    offering: ev.OfferingCompleted,
    excluded: Collection[Holding],
    recipe: tuple[int, int] | None,
) -> State:
    if not offering.new_float:
        return state
    primary, sold, new_float = map(
        Count.of, (offering.primary, offering.from_controllers, offering.new_float)
    )
    after = replace(
        state,
        shares=state.shares.plus(primary, fact)
        if state.shares and offering.primary
        else state.shares,
        declared=state.declared and state.declared.plus(new_float, fact),
        declared_factor=None,
        override=_gaining(state, offering.new_float, offering.primary, (fact,)),
    )
    after = with_more_units(after, new_float, recipe, fact)
    if not offering.from_controllers:
        return after
    strategic = [held for held in state.settled() if held.holding in excluded]
    controllers = [held for held in strategic if held.holding.categories & _CONTROL]
    sellers = (
        controllers if _total(controllers) + state.bought_out.exact >= sold.exact else strategic
    )
    # What the holders on file cannot have sold, the bidder of an earlier tender did.
    rest = Count.of(max(sold.exact - _total(sellers), Fraction(0)))
    names = frozenset(name for held in sellers for name in held.holding.names)
    sale = Sale(sold.minus(rest, fact), names)
    return replace(
        after,
        sales=(*state.sales, sale) if names else state.sales,
        bought_out=state.bought_out.minus(rest),
    )


def with_more_units(
    state: State, units: Count | None, recipe: tuple[int, int] | None, *facts: int
) -> State:
    if not (state.components and recipe and units):
        return state
    common, preferred = (
        part.plus(units.times(Fraction(each)), *facts)
        for part, each in zip(state.components, recipe, strict=True)
    )
    return replace(state, components=(common, preferred))


def _total(holders: Iterable[Held]) -> Fraction:
    return sum((held.shares.exact for held in holders), Fraction(0))


def _gaining(state: State, floating: int, shares: int, facts: tuple[int, ...]) -> Override | None:
    if not state.override or not state.shares:
        return state.override
    before = state.shares.exact
    factor = min((state.override.factor * before + floating) / (before + shares), ONE)
    return Override(factor, state.override.decided, (*state.override.through, *facts))


def reduced(state: State, fact: int, part: Fraction, excluded: Collection[Holding]) -> State:
    """Those in the float sell pro rata, to a buyer who is out of it."""
    left = 1 - part
    after = _floats_times(state, left, fact)
    if state.shares is None:
        return after
    floating = state.shares.minus(state.bought_out)
    for held in state.settled():
        floating = floating.minus(held.shares) if held.holding in excluded else floating
    holders = tuple(
        held if held.holding in excluded else held._replace(shares=held.shares.times(left, fact))
        for held in state.holders
    )
    taken = replace(floating, through=()).times(part, fact)
    return replace(after, holders=holders, bought_out=state.bought_out.plus(taken))


def _floats_times(state: State, left: Fraction, *facts: int) -> State:
    floats = State(declared=state.declared, components=state.components).each(
        lambda count: count.times(left, *facts)
    )
    override = state.override and Override(
        state.override.factor * left, state.override.decided, (*state.override.through, *facts)
    )
    return replace(
        state,
        declared=floats.declared,
        declared_factor=state.declared_factor and state.declared_factor * left,
        components=floats.components,
        override=override,
    )


def partly_absorbed(state: State, fact: int, part: Fraction, *, is_cancelled: bool) -> State:
    """A merger cancels the shares that it takes. After an exchange, the other party has them."""
    after = state.each(lambda count: count.times(1 - part, fact))
    if is_cancelled or state.shares is None:
        return after
    override = _floats_times(state, 1 - part, fact).override
    bought_out = after.bought_out.plus(state.shares.times(part, fact))
    return replace(after, shares=state.shares, bought_out=bought_out, override=override)


def as_received(
    source: State, floating: int | None, ratio: Fraction, facts: tuple[int, ...]
) -> State:
    """Another stock's register, in the shares that its holders receive. `floating` is its float."""
    holders = tuple(held._replace(is_own_filing=False) for held in source.settled())
    bought_out = source.bought_out
    if source.override and source.shares:
        # The committee has set aside what the filings say.
        holders, bought_out = (), source.shares.times(1 - source.override.factor)
    is_declared = source.declared and source.declared.whole == floating
    floats = source.declared if is_declared else None if floating is None else Count.of(floating)
    received = State(
        source.shares, floats, holders=holders, bought_out=bought_out, unknown=source.unknown
    )
    return received.each(lambda count: count.times(ratio, *facts))


def joined(state: State, received: State, facts: tuple[int, ...], *, is_declared: bool) -> State:
    """`is_declared` says that the rulebook goes by declarations, which the float then adds to."""
    holders = list(state.holders)
    for new in received.holders:
        same = (
            n
            for n, held in enumerate(holders)
            if not held.holding.names.isdisjoint(new.holding.names)
        )
        if (place := next(same, None)) is None:
            holders.append(new)
        else:
            holders[place] = holders[place]._replace(shares=holders[place].shares.plus(new.shares))
    floating = received.declared
    # Where only the float is known, there are at least that many shares.
    shares = received.shares or floating
    is_known = floating if is_declared else received.shares
    return replace(
        state,
        shares=state.shares.plus(shares) if state.shares and shares else state.shares,
        declared=state.declared.plus(floating)
        if state.declared and floating and is_declared
        else state.declared,
        declared_factor=None,
        holders=tuple(holders),
        bought_out=state.bought_out.plus(received.bought_out),
        override=_gaining(state, floating.whole, shares.whole, facts)
        if floating and shares
        else state.override,
        unknown=(*state.unknown, *received.unknown, *(() if is_known else facts)),
    )


def spun_off(state: State, received: State, fact: int, *, is_declared: bool) -> State:
    """A child has its parent's register. Figures of its own are taken to show that already."""
    is_new = not state.shares or bool(state.shares.through)
    if state.holders and not is_new:
        return replace(state, unknown=(*state.unknown, fact))
    after = joined(
        State(NONE, NONE) if state == State() else state, received, (fact,), is_declared=is_declared
    )
    has_shares = received.shares is not None and is_new and (state.shares or state == State())
    has_float = is_declared and received.declared is not None and state.declared_on == date.min
    return replace(
        after,
        shares=after.shares if has_shares else state.shares or received.shares,
        declared=(after.declared or received.declared) if has_float else state.declared,
        unknown=(*state.unknown, *received.unknown),
    )
