"""Everything that touches one security's shares and holders, in the order in which it happens."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from domain import events as ev
from domain.book import Book, by_security, view
from domain.calendar import DAY
from domain.errors import Refusal
from domain.ex_price import is_taken_up, share_factor
from domain.free_float.holders import Holding, name_key
from domain.mergers import Merger, mergers_of, spin_offs_of
from domain.offerings import offerings
from domain.values import SecurityId
from projections.market.prices import gross_rules, last_price
from projections.register.counts import Repealable

E = TypeVar("E", bound=ev.Event)

STATEMENTS: tuple[type[ev.SecurityEvent], ...] = (
    ev.SharesCounted,
    ev.FloatDeclared,
    ev.HolderTableFiled,
    ev.HoldingFiled,
    ev.FactorOverridden,
)


class Phase(IntEnum):
    """Within a day. The first four are the order of an index's night, so the two always agree."""

    MERGER = 1
    REDUCTION = 2
    SPIN_OFF = 3  # Its terms are per share held before the parent's other actions.
    GROWTH = 4
    OFFERING = 5  # Offered shares are stated as they first trade.
    REPEAL = 6
    FILING = 7  # A filing of the day shows the day's events.
    END = 8


Moment = tuple[date, Phase]


@dataclass(frozen=True)
class Growth:
    """A day's splits, bonuses and subscriptions."""

    factor: Fraction
    repealable: Repealable
    subscriptions: tuple[int, ...]
    unpriced: tuple[int, ...]
    """Subscriptions left out, since no price shows whether they were at a discount."""


class Step(NamedTuple):
    on: date
    phase: Phase
    facts: tuple[int, ...]
    what: ev.Event | Merger | Growth
    public_on: date = date.min


def facts_of(book: Book, kind: type[E], security: SecurityId) -> Sequence[ev.Fact[E]]:
    return by_security(book, kind).get(security, ())


@view
def steps_of(book: Book, security: SecurityId, carrying: bool) -> list[Step]:
    """Without `carrying`, only the filings, and the splits and bonuses that any figure follows."""
    steps = [*_statements(book, security), *growth_of(book, security, carrying)]
    for repeal in facts_of(book, ev.DistributionRepealed, security):
        steps.append(Step(repeal.event.on, Phase.REPEAL, (repeal.id,), repeal.event))
    if carrying:
        for merger in mergers_of(book).get(security, ()):
            if merger.survivor == security or merger.fraction < 1:
                steps.append(Step(merger.on, Phase.MERGER, merger.facts, merger))
        others: tuple[tuple[Phase, Sequence[ev.Fact[Any]]], ...] = (
            (Phase.REDUCTION, facts_of(book, ev.FloatReduced, security)),
            (Phase.SPIN_OFF, spin_offs_of(book).get(security, ())),
            (Phase.OFFERING, [f for f in offerings(book) if f.event.security == security]),
        )
        steps += (
            Step(f.event.on, phase, (f.id,), f.event) for phase, facts in others for f in facts
        )
    return sorted(steps, key=lambda step: (step.on, step.phase, _gains(step, security)))


def _gains(step: Step, security: SecurityId) -> bool:
    """A stock gives up a part of what it had, before it gains anything that day."""
    return isinstance(step.what, Merger) and step.what.survivor == security


def _statements(book: Book, security: SecurityId) -> Iterator[Step]:
    for kind in STATEMENTS:
        steps = []
        for fact in facts_of(book, kind, security):
            event = fact.event
            public_on = max(event.given("public_on") or event.on, event.on)
            steps.append(Step(event.on, Phase.FILING, (fact.id,), event, public_on))
        # An amendment has the date of the filing that it amends, and is public later.
        yield from sorted(
            steps, key=lambda step: (step.public_on, getattr(step.what, "holder", ""))
        )


def as_amended(steps: Iterable[Step]) -> Iterable[Step]:
    """Without the filings that amendments replace, which would look like sales and purchases."""
    kept: dict[Hashable, Step] = {}
    for place, step in enumerate(steps):
        key: Hashable = place
        if isinstance(step.what, ev.HoldingFiled | ev.SharesCounted | ev.FloatDeclared):
            key = step.on, type(step.what), name_key(getattr(step.what, "holder", ""))
        kept.pop(key, None)
        kept[key] = step
    return kept.values()


@view
def growth_of(book: Book, security: SecurityId, with_subscriptions: bool = True) -> list[Step]:
    steps = []
    repeals = facts_of(book, ev.DistributionRepealed, security)
    actions = by_security(book, ev.ActionAnnounced, "shares").get(security, ())
    for day, of_day in groupby(actions, key=lambda fact: fact.event.on):
        facts = [f for f in of_day if with_subscriptions or f.event.kind != "subscription"]
        offered = [f for f in facts if f.event.kind == "subscription"]
        try:
            price = last_price(book, security, day - DAY, gross_rules()) if offered else None
        except Refusal:
            price = None
        taken = [f for f in facts if f not in offered or is_taken_up(f.event, price)]
        terms = [(f.event.kind, f.event.ratio or Fraction(0)) for f in taken]
        repealable = {
            repeal.id: share_factor(_confirmed(terms, repeal.event))
            for repeal in repeals
            if repeal.event.ex_date == day and repeal.event.kind in dict(terms)
        }
        subscribed = tuple(f.id for f in offered if f in taken)
        unpriced = tuple(f.id for f in offered if price is None)
        if taken or unpriced:
            growth = Growth(share_factor(terms), repealable, subscribed, unpriced)
            steps.append(Step(day, Phase.GROWTH, tuple(f.id for f in taken), growth))
    return steps


def _confirmed(
    terms: Sequence[tuple[str, Fraction]], repeal: ev.DistributionRepealed
) -> Iterator[tuple[str, Fraction]]:
    for kind, ratio in terms:
        none = 1 if kind == "split" else 0
        yield (
            kind,
            none + (ratio - none) * Fraction(repeal.confirmed) if kind == repeal.kind else ratio,
        )


def growth_between(book: Book, security: SecurityId, after: date, through: date) -> list[Fraction]:
    """Each day's factor as it went ex. An index takes up a repeal only at a review."""
    steps = growth_of(book, security)
    return [s.what.factor for s in steps if after < s.on <= through and isinstance(s.what, Growth)]


def reverse_splits(book: Book, security: SecurityId) -> Iterator[tuple[date, Fraction]]:
    """Net of any split on the same day."""
    actions = by_security(book, ev.ActionAnnounced, "shares").get(security, ())
    for day, facts in groupby(actions, key=lambda fact: fact.event.on):
        ratio = share_factor(
            ("split", f.event.ratio or Fraction(1)) for f in facts if f.event.kind == "split"
        )
        if ratio < 1:
            yield day, ratio


@view
def reductions(book: Book) -> dict[date, list[ev.Fact[ev.FloatReduced]]]:
    days: dict[date, list[ev.Fact[ev.FloatReduced]]] = {}
    for fact in sorted(book.facts(ev.FloatReduced), key=lambda f: (f.event.on, f.event.fraction)):
        days.setdefault(fact.event.on, []).append(fact)
    return days


@view
def subscribed(book: Book) -> dict[SecurityId, date]:
    """For each security, the last ex-date of an event whose effect hangs on its earlier prices."""
    facts = (f for found in by_security(book, ev.ActionAnnounced, "shares").values() for f in found)
    days = {f.event.security: f.event.on for f in facts if f.event.kind == "subscription"}
    for child, spin_offs in spin_offs_of(book).items():
        days[child] = max(days.get(child, date.min), spin_offs[-1].event.on)
    return days


def classified(book: Book, security: SecurityId, holding: Holding) -> Holding:
    for fact in facts_of(book, ev.HolderClassified, security):
        if name_key(fact.event.holder) in holding.names:
            decided = fact.event.model_dump(
                include={"category", "origin", "board_seat"}, exclude_none=True
            )
            holding = holding.model_copy(update=decided | {"other_categories": None})
    return holding


def limits_on(
    book: Book, security: SecurityId, day: date
) -> tuple[Fraction | None, Fraction | None]:
    """The stricter of law and bylaws. A limit on each investor limits no total."""
    events = (f.event for f in facts_of(book, ev.ForeignLimitSet, security) if f.event.on <= day)
    standing = {event.source: event for event in events if not event.per_investor}.values()
    foreign = [Fraction(e.foreign_limit) for e in standing if e.foreign_limit is not None]
    gcc = [Fraction(e.gcc_limit) for e in standing if e.gcc_limit is not None]
    return min(foreign, default=None), min(gcc, default=None)
