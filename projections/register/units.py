"""Units, whose float is as many as the floating shares of their classes can make: manual 1.1."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from domain import events as ev
from domain.book import Book
from domain.free_float.b3 import units_floating
from domain.free_float.ownership import Unit
from domain.mergers import Merger
from domain.securities import issuers, profile
from domain.statuses import endings
from domain.values import SecurityId
from projections.register.counts import Count
from projections.register.state import NONE, State
from projections.register.steps import Growth, Moment, Step, steps_of


class Part(NamedTuple):
    lines: tuple[SecurityId, ...]
    each: int
    floating: Count


def _made_of(parts: Sequence[Part]) -> Unit | None:
    each, floating = (part.each for part in parts), (part.floating.whole for part in parts)
    return Unit(tuple(each), tuple(floating)) if parts else None


def _is_one_event(of_unit: Step, of_class: Step) -> bool:
    """A unit's split may go ex a few days apart from its classes'."""
    if isinstance(of_unit.what, Growth) and isinstance(of_class.what, Growth):
        is_alike = of_unit.what.factor == of_class.what.factor
        return abs((of_unit.on - of_class.on).days) <= (7 if is_alike else 0)
    return (of_unit.on, of_unit.phase) == (of_class.on, of_class.phase)


@dataclass(frozen=True)
class Units:
    book: Book
    day: date
    carrying: bool
    without: frozenset[int]
    state_of: Callable[[SecurityId], State]
    received: Callable[[Merger, Step], Count | None]
    until: Moment

    def unit(self, security: SecurityId) -> Unit | None:
        return _made_of(self.parts(security))

    def shares_in(self, units: Collection[SecurityId], security: SecurityId) -> int:
        """How many of a class's floating shares these units take.

        What happens to a unit alone is in neither its class's float nor this.
        """
        taken = 0
        for line in set(units).intersection(self._live(security, "unit")) if units else ():
            parts = self.parts(line, following=False)
            each = sum(part.each for part in parts if security in part.lines)
            taken += units_floating(unit) * each if (unit := _made_of(parts)) else 0
        return taken

    def parts(self, security: SecurityId, *, following: bool = True) -> list[Part]:
        """Empty for what is no unit, or one with a class whose float is not known."""
        about = profile(self.book, security, self.day)
        if about.unit_of is None:
            return []
        own, parts = self.state_of(security), []
        for place, share_class in enumerate(("common", "preferred")):
            live = self._live(security, share_class)
            named = [((line,), n) for line, n in (about.made_of or {}).items() if line in live]
            is_named = sum(n for _, n in named) == about.unit_of[place]
            for lines, each in named if is_named else [(live, about.unit_of[place])]:
                states = [s for line in lines if (s := self.state_of(line)).declared]
                newest = max((state.declared_on for state in states), default=date.min)
                # A form's figure for all preferred shares is not that of one class of them.
                is_own = own.declared_on >= newest and (lines == live or not states)
                is_carried = own.components and own.components[place].through
                if own.components and is_own and (following or not (is_carried and states)):
                    parts.append(Part(lines, each, own.components[place]))
                elif states:
                    floating = NONE
                    for state in states:
                        floating = floating.plus(state.declared or NONE)
                    part = Part(lines, each, floating)
                    parts.append(self._following(security, part, newest) if following else part)
                elif each:
                    return []
        return [part for part in parts if part.each]

    def _following(self, unit: SecurityId, part: Part, since: date) -> Part:
        """A class also goes through the events that are recorded for its unit alone."""
        its_own = [step for line in part.lines for step in steps_of(self.book, line, self.carrying)]
        floating = part.floating
        for step in steps_of(self.book, unit, self.carrying):
            is_new = since < step.on <= self.day and (step.on, step.phase) < self.until
            is_new = is_new and not any(_is_one_event(step, other) for other in its_own)
            match step.what if is_new and self.without.isdisjoint(step.facts) else None:
                case Growth(factor=factor, repealable=repealable) if self.carrying:
                    floating = floating.grown(factor, repealable, *step.facts)
                case ev.OfferingCompleted(new_float=units):
                    floating = floating.plus(Count.of(units * part.each), *step.facts)
                case ev.FloatReduced(fraction=fraction):
                    floating = floating.times(1 - Fraction(fraction), *step.facts)
                case Merger() as merger if merger.absorbed == unit:
                    floating = floating.times(1 - merger.fraction, *step.facts)
                case Merger() as merger if gained := self.received(merger, step):
                    floating = floating.plus(gained.times(Fraction(part.each)))
                case ev.DistributionRepealed():
                    floating = floating.repealed(step.facts[0])
        return part._replace(floating=floating)

    def _live(self, security: SecurityId, share_class: str) -> tuple[SecurityId, ...]:
        return tuple(
            line
            for line in issuers(self.book, self.day)[security]
            if profile(self.book, line, self.day).share_class == share_class
            and self.day < endings(self.book).get(line, (date.max,))[0]
        )
