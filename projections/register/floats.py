"""A security's float as a rulebook judges its register, on a day and through time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from domain import events as ev
from domain.book import Book
from domain.errors import Refusal
from domain.free_float import RULEBOOKS
from domain.free_float.b3 import contradiction
from domain.free_float.maintenance import Floating
from domain.free_float.ownership import Judgement, Ownership, Stake
from domain.free_float.sp import CANADIAN_LAPSE
from domain.free_float.sp_editions import FIRST_DAYS
from domain.methodology import FreeFloat
from domain.securities import directory, issuers, profile
from domain.statuses import endings
from domain.values import SecurityId
from projections.register.fold import Lens, goes_by_declaration, ownership_of, state_of, units_of
from projections.register.state import Override, State
from projections.register.steps import Growth, Phase, facts_of, steps_of


@dataclass(frozen=True)
class Float:
    ownership: Ownership
    judgement: Judgement
    depends_on: Sequence[str] = ()
    """Unclassified holders whose category could change the factor."""
    lacks_holders: bool = False
    carried: Sequence[int] = ()
    """The facts that its figures were carried through, since no filing shows them yet."""
    unknown: Sequence[int] = ()
    """The facts that they should have been carried through, and could not be."""
    is_overridden: bool = False
    filed_on: date = date.min
    """The last filing to speak of the figures that its rulebook goes by."""

    @property
    def factor(self) -> Fraction | None:
        return self.judgement.factor

    @property
    def floating(self) -> Floating:
        return Floating(self.judgement.float_shares, self.ownership.shares, self.factor)

    @property
    def doubts(self) -> list[str]:
        """A factor with any is provisional."""
        doubts = [self.judgement.doubt] if self.judgement.doubt else []
        if self.depends_on:
            holders = ", ".join(self.depends_on)
            doubts.append(
                f"the factor depends on unclassified holders ({holders}); use `holder classify`"
            )
        if self.lacks_holders:
            doubts.append(
                f"no holder is on file, though the declared float is {self.ownership.declared:,} "
                "shares; use `import filings`"
            )
        return doubts


def float_of(
    book: Book,
    security: SecurityId,
    day: date,
    rules: FreeFloat,
    *,
    as_filed: bool = False,
    public_by: date = date.max,
    rules_on: date | None = None,
    without: Collection[int] = (),
    units: Collection[SecurityId] | None = None,
) -> Float:
    """From the filings that were public by `public_by`, under the rules in force on `rules_on`."""
    if units is None:
        units = issuers(book, day)[security] if rules.units == "remainder" else ()
    lens = Lens(rules.rulebook, not as_filed, public_by, frozenset(without))
    state = state_of(book, security, day, lens)
    ownership = ownership_of(book, security, day, lens, state, units)
    ownership = replace(ownership, view=rules.view, rules_on=rules_on or day)
    try:
        if state.override:
            judgement = _overridden(ownership, state.override, rules)
            through = (*state.override.through, *(state.shares.through if state.shares else ()))
            return Float(
                ownership,
                judgement,
                carried=sorted(set(through)),
                is_overridden=True,
                filed_on=state.counted_on,
            )
        if fault := overheld(ownership):
            raise Refusal(f"{fault}; correct the filings or the share count")
        judgement = RULEBOOKS[rules.rulebook](ownership)
    except Refusal as refusal:
        ticker = directory(book).ticker(security, day)
        raise Refusal(f"{ticker} has no {rules.rulebook} float on {day}: {refusal}") from None
    above_declared = ownership.declared is not None and judgement.float_shares > ownership.declared
    lacks_holders = above_declared and not ownership.stakes and judgement.factor == 1
    found = Float(ownership, judgement, _depends_on(ownership, judgement, rules), lacks_holders)
    return found if as_filed else _with_its_sources(book, security, lens, state, found)


def _with_its_sources(
    book: Book, security: SecurityId, lens: Lens, state: State, found: Float
) -> Float:
    day = found.ownership.day
    if goes_by_declaration(book, security, day, lens):
        parts = units_of(book, day, lens).parts(security)
        counts = [state.declared, *(part.floating for part in parts)]
        lines = (state_of(book, line, day, lens) for part in parts for line in part.lines)
        filed_on = max(each.declared_on for each in (state, *lines))
    else:
        excluded = {r.stake.holding.holder for r in found.judgement.rulings if r.excluded}
        counts = [state.shares, state.bought_out if state.bought_out.whole else None]
        counts += [sale.shares for sale in state.sales]
        counts += [held.shares for held in state.holders if held.holding.holder in excluded]
        filed_on = max(state.counted_on, state.holders_on)
    carried = sorted({fact for count in counts if count for fact in count.through})
    return replace(found, carried=carried, unknown=sorted(set(state.unknown)), filed_on=filed_on)


def undisputed(book: Book, security: SecurityId, computed: Float) -> Float:
    if computed.judgement.doubt:
        raise Refusal(
            f"{directory(book).ticker(security, computed.ownership.day)}: "
            f"{computed.judgement.doubt}"
        )
    return computed


def float_if_known(
    book: Book, security: SecurityId, day: date, rules: FreeFloat, *, as_filed: bool = False
) -> Float | None:
    try:
        return float_of(book, security, day, rules, as_filed=as_filed)
    except Refusal:
        return None


def shares_outstanding(book: Book, security: SecurityId, day: date) -> int | None:
    """As was public that day."""
    shares = state_of(book, security, day, Lens("bmv", public_by=day)).shares
    return shares.whole if shares else None


def stakes_of(book: Book, security: SecurityId, day: date) -> Sequence[Stake]:
    """As filed, whatever any rulebook makes of them."""
    return ownership_of(book, security, day, Lens("bmv", carrying=False)).stakes


def holders_ever(book: Book, security: SecurityId) -> list[Stake]:
    """Everyone who has filed, or has come with another stock's register."""
    days = {step.on for step in steps_of(book, security, True)}
    return [
        stake
        for day in sorted(days)
        for stake in ownership_of(book, security, day, Lens("bmv")).stakes
    ]


def overheld(ownership: Ownership) -> str | None:
    held = sum(stake.shares for stake in ownership.stakes)
    if ownership.shares is not None and held > ownership.shares:
        return f"holdings of {held:,} are above the {ownership.shares:,} shares outstanding"
    return None


def _overridden(ownership: Ownership, override: Override, rules: FreeFloat) -> Judgement:
    try:
        computed = RULEBOOKS[rules.rulebook](ownership)
    except Refusal:
        computed = Judgement(None, 0, ())
    # A committee may set a factor above a foreign limit, but no event takes it there.
    ceiling = None if computed.ceiling is None else max(computed.ceiling, override.decided)
    factor = override.factor if ceiling is None else min(override.factor, ceiling)
    note = "the committee has overridden the computed factor"
    return Judgement(
        factor, int(factor * ownership.outstanding), computed.rulings, [note], ceiling=ceiling
    )


def _depends_on(ownership: Ownership, judgement: Judgement, rules: FreeFloat) -> list[str]:
    unclassified = [stake.holding.holder for stake in ownership.stakes if stake.category is None]
    if not unclassified:
        return []
    for category in ("holding_company", "officer_director", "individual"):
        stakes = [_presumed(stake, category) for stake in ownership.stakes]
        if RULEBOOKS[rules.rulebook](replace(ownership, stakes=stakes)).factor != judgement.factor:
            return unclassified
    return []


def _presumed(stake: Stake, category: str) -> Stake:
    update = {"category": stake.category or category}
    return stake._replace(holding=stake.holding.model_copy(update=update))


def change_dates(book: Book, security: SecurityId) -> list[date]:
    """Every day on which some rulebook's answer for this security may change."""
    lines = issuers(book, date.max).get(security, ())
    steps = [step for line in lines for step in steps_of(book, line, True)]
    days = {step.on for step in steps if step.phase in (Phase.FILING, Phase.SPIN_OFF)}
    days |= {f.event.on for line in lines for f in facts_of(book, ev.ForeignLimitSet, line)}
    if not days:
        return []
    first = min(days)
    if profile(book, security).country == "CA":
        days |= {day + CANADIAN_LAPSE for day in days}
    days |= {step.on for step in steps}
    days |= {endings(book)[line][0] for line in lines if line != security and line in endings(book)}
    days |= {f.event.on for line in lines for f in facts_of(book, ev.SecurityDescribed, line)}
    days |= {fact.event.on for fact in facts_of(book, ev.TickerRenamed, security)}
    return sorted(day for day in days.union(FIRST_DAYS) if day >= first)


def _any_fault(ownership: Ownership) -> str | None:
    return overheld(ownership) or contradiction(ownership)


def ownership_fault(
    book: Book,
    security: SecurityId,
    since: date,
    fault_in: Callable[[Ownership], str | None] = _any_fault,
) -> str | None:
    """The first day from `since` on which the filings cannot all be true, even when carried."""
    for day in change_dates(book, security):
        as_filed = day >= since and fault_in(ownership_of(book, security, day, Lens("b3", False)))
        if as_filed and (fault := fault_in(ownership_of(book, security, day, Lens("b3")))):
            return f"{directory(book).ticker(security, day)} on {day}: {fault}"
    return None


class FloatDay(NamedTuple):
    """A float is None where it cannot be computed."""

    day: date
    filed: Float | None
    carried: Float | None


def float_days(book: Book, security: SecurityId, rules: FreeFloat) -> list[FloatDay]:
    """The float on each day that it may have changed."""
    lines = issuers(book, date.max).get(security, ())
    if not lines:
        return []
    is_carried = profile(book, security).unit_of or any(
        step.phase not in (Phase.FILING, Phase.GROWTH)
        or (isinstance(step.what, Growth) and step.what.subscriptions)
        for line in lines
        for step in steps_of(book, line, True)
    )
    days = []
    for day in change_dates(book, security):
        filed = float_if_known(book, security, day, rules, as_filed=True)
        days.append(
            FloatDay(
                day, filed, float_if_known(book, security, day, rules) if is_carried else filed
            )
        )
    return days
