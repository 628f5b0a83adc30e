"""Members that come and go between reviews, and those that never reach a new portfolio."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from fractions import Fraction

from domain import citations as cite
from domain.book import Book
from domain.citations import Rule
from domain.events import IndexRebalanced
from domain.events.securities import STATUS_WORDS
from domain.indices import Index, member_changes
from domain.mergers import mergers, spin_offs_of
from domain.statuses import Episode, endings, episodes, exits
from domain.values import SecurityId
from projections.index.actions import treatments
from projections.index.overnight import Overnight


def apply_member_changes(night: Overnight, *, adds: bool = True, as_given: bool = True) -> None:
    changes = member_changes(night.book, night.index.code).get(night.day, ())
    for fact in changes:
        for security in fact.event.dropped:
            if night.held(security):
                night.set(security, 0, (fact.id,), cite.TREATMENT("dropped by decision"))
    entrants = {}
    for fact in changes if adds else ():
        for security, quantity in fact.event.added.items():
            if quantity and as_given:
                is_new = not night.held(security)
                night.set(security, quantity, (fact.id,), cite.TREATMENT("added by decision"))
                night.given = {*night.given, security}
                if is_new:
                    night.bases.enter(security, night.previous)
            elif not night.held(security):
                entrants[security] = fact.id
    admit(night, entrants, cite.TREATMENT("added by decision"))


def admit(night: Overnight, entrants: Mapping[SecurityId, int], rule: Rule) -> None:
    """Each entrant, with the fact that brings it, takes what the weighting gives it."""
    if not entrants:
        return
    by = night.weighted_by
    value = Fraction(0) if by in ("price", "float_value") else _place(night, entrants)
    for security, fact in sorted(entrants.items()):
        night.bases.enter(security, night.previous)
        quantity = 1
        if by == "float_value":
            floating = night.floating(security)
            if not floating or not floating.quantity:
                cause = (
                    f"{night.ticker(security)} has no float on {night.previous}; import one, or "
                    "give its quantity"
                )
                raise night.halt(cause, [fact])
            quantity = floating.quantity
        elif by != "price":
            quantity = int(value / night.share_value(security))
            if not quantity:
                cause = (
                    f"{night.ticker(security)}'s place is worth less than a share; give its "
                    "quantity"
                )
                raise night.halt(cause, [fact], "correction")
        night.set(security, quantity, (fact,), rule)


def _place(night: Overnight, entrants: Collection[SecurityId]) -> Fraction:
    """An equal part of what leaves that night, or else what the average member is worth."""
    left = sum(
        move.quantity[0] * night.share_value(move.security, move.price[0])
        for move in night.moves
        if move.security
        and move.quantity
        and move.price
        and not move.quantity[1]
        and not night.bases.is_passing(move.security)
    )
    chosen = treatments(night.book, night.index.code)
    for merger in mergers(night.book).get(night.day, ()):
        decision = chosen.get((merger.absorbed, night.day))
        is_removed = decision.event.treatment == "remove" if decision else night.removes_absorbed
        is_heir = night.held(merger.survivor) or merger.survivor in entrants
        if is_removed and not is_heir and night.held(merger.absorbed):
            left += (
                night.held(merger.absorbed) * merger.fraction * night.share_value(merger.absorbed)
            )
    if left:
        return Fraction(left, len(entrants))
    values = [held * night.share_value(s) for s, held in night.basket.quantities.items()]
    return Fraction(sum(values), len(values) or 1)


def release_children(night: Overnight) -> None:
    """A child that joined at a price of zero leaves once it has had a close."""
    for child in (
        sorted(spin_offs_of(night.book).keys() & night.bases.of.keys()) if night.bases.of else ()
    ):
        if (
            night.bases.is_passing(child)
            and night.held(child)
            and child not in night.basket.carried
        ):
            fact = spin_offs_of(night.book)[child][-1].id
            night.set(child, 0, (fact,), cite.TREATMENT("a child leaves after its first close"))


def children_kept(night: Overnight, quantities: Mapping[SecurityId, int]) -> dict[SecurityId, int]:
    """A child still at zero is owed to the level, so it keeps its part of any new portfolio."""
    held = night.basket.quantities
    owed = [s for s in spin_offs_of(night.book).keys() & held.keys() if not night.price(s)]
    if not owed:
        return {}
    before = sum(quantity * night.share_value(s) for s, quantity in held.items() if s not in owed)
    after = sum(n * night.opening_value(s) for s, n in quantities.items() if s not in owed)
    return {child: max(int(held[child] * Fraction(after) / before), 1) for child in owed}


def catch_up(night: Overnight, rebalance: IndexRebalanced, *, adds: bool) -> None:
    """Who came and went between a review's reference date and a later weighting day.

    The review has seen to those that it knew of, but more may have been recorded since.
    """
    book, index, since, until = night.book, night.index, rebalance.reference, night.previous
    assert since is not None
    gone = dropouts(book, index, since, until, rebalance.members)
    rule, cause = (
        cite.TREATMENT("it came or went before the weights were struck"),
        index.creation.id,
    )
    for security in sorted(gone.keys() & night.basket.quantities.keys()):
        night.set(security, 0, (cause,), rule)
    changes = (
        f
        for day, facts in member_changes(book, index.code).items()
        if since < day <= until
        for f in facts
    )
    entrants = {security: fact.id for fact in changes for security in fact.event.added}
    for (absorbed, day), chosen in treatments(book, index.code).items():
        if (
            since < day <= until
            and chosen.event.treatment == "replace"
            and absorbed in rebalance.members
        ):
            entrants |= {
                m.survivor: chosen.id for m in mergers(book).get(day, ()) if m.absorbed == absorbed
            }
    if adds:
        admit(
            night,
            {s: fact for s, fact in entrants.items() if s not in gone and not night.held(s)},
            rule,
        )


def turn_away(
    night: Overnight, struck: Collection[SecurityId], members: Collection[SecurityId]
) -> None:
    """A newcomer that has lost its eligibility does not enter: Ibovespa methodology 3."""
    lost = {episode.security: (episode.fact,) for episode in _restrictions(night.book, night.day)}
    facts = {**dict.fromkeys(night.basket.closes.in_recovery, ()), **lost}
    barred = (facts.keys() & struck).difference(members)
    for child, spin_offs in spin_offs_of(night.book).items():
        if child not in struck and (parent := spin_offs[-1].event.security) in barred:
            barred.add(child)
            facts[child] = facts[parent]
    for security in sorted(barred & night.basket.quantities.keys()):
        rule = cite.ELIGIBILITY("it lost its eligibility before it could enter")
        night.set(security, 0, facts[security], rule)


def _restrictions(book: Book, day: date) -> Iterator[Episode]:
    return (e for e in episodes(book) if e.status != "reorganising" and e.start < day < e.end)


def dropouts(
    book: Book, index: Index, reference: date, effective: date, members: Collection[SecurityId]
) -> dict[SecurityId, str]:
    """Why a stock that a review chose would be gone by its effective date."""
    found = {
        episode.security: f"it is {STATUS_WORDS[episode.status]} since {episode.start}"
        for episode in _restrictions(book, effective)
        if episode.security not in members
    }
    for leaving in exits(book, index.code):
        if reference <= leaving.day < effective:
            found[leaving.security] = f"it leaves at the close of {leaving.day}"
    for day, facts in member_changes(book, index.code).items():
        for fact in facts if reference < day <= effective else ():
            found |= dict.fromkeys(fact.event.dropped, f"dropped by decision {fact.label}")
            for security in fact.event.added:
                found.pop(security, None)
    for security, (gone, ending) in endings(book).items():
        if gone <= effective:
            found[security] = f"it is gone by {gone} ({ending.label})"
    return found


def fill_places(
    night: Overnight, rebalance: IndexRebalanced, members: Collection[SecurityId]
) -> None:
    assert rebalance.reference is not None
    held = night.basket.quantities.keys()
    children = (held - rebalance.members) & spin_offs_of(night.book).keys()
    vacant = len(rebalance.members) - len(held - children)
    if vacant > 0 and rebalance.reserves:
        gone = dropouts(night.book, night.index, rebalance.reference, night.day, members)
        able = [s for s in rebalance.reserves if s not in gone and s not in held]
        cause = night.index.creation.id
        admit(night, dict.fromkeys(able[:vacant], cause), cite.TREATMENT("from the reserve list"))
