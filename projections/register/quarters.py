"""S&P's quarterly test: whether one event has moved a float by enough for an index to follow."""

from datetime import date
from fractions import Fraction

from domain import events as ev
from domain.book import Book, cancelled
from domain.calendar import DAY
from domain.errors import Refusal
from domain.methodology import FreeFloat
from domain.values import SecurityId
from projections.register.floats import Float, float_of
from projections.register.steps import Phase, steps_of


def was_overridden(
    book: Book, security: SecurityId, since: date, reference: date, rules: FreeFloat, after: int
) -> bool:
    """A committee has set or ended a factor, unknown to the portfolio in the fact `after`."""
    for fact in book.recorded(ev.FactorOverridden, end=reference):
        gone = cancelled(book).get(fact.id)
        is_news = fact.id < after < gone.id if gone else since < fact.event.on or after < fact.id
        if is_news and (fact.event.security, fact.event.rulebook) == (security, rules.rulebook):
            return True
    return False


def moved_by_one_filing(
    book: Book, security: SecurityId, since: date, reference: date, rules: FreeFloat
) -> bool:
    """Each day's news is held against the register as carried, so only what is new counts."""
    steps = steps_of(book, security, True)
    threshold = Fraction(rules.quarterly_change)
    for day in sorted(
        {s.public_on for s in steps if s.phase is Phase.FILING and since < s.public_on <= reference}
    ):
        try:
            before, after = (
                float_of(book, security, day, rules, public_by=known, rules_on=reference)
                for known in (day - DAY, day)
            )
            issued = Fraction(after.ownership.outstanding, before.ownership.outstanding) - 1
        except Refusal:
            continue
        if abs(issued) >= threshold or _is_one_holder(before, after, threshold):
            return True
    return False


def _is_one_holder(before: Float, after: Float, threshold: Fraction) -> bool:
    old, new = _excluded_parts(before), _excluded_parts(after)
    none = Fraction(0)
    moves = [new.get(holder, none) - old.get(holder, none) for holder in old.keys() | new.keys()]
    if abs(sum(moves, none)) >= threshold:
        return max(abs(move) for move in moves) >= threshold
    # What is left is a new declaration.
    return not any(moves) and abs((after.factor or none) - (before.factor or none)) >= threshold


def _excluded_parts(computed: Float) -> dict[str, Fraction]:
    ownership = computed.ownership
    stakes = (ruling.stake for ruling in computed.judgement.rulings if ruling.excluded)
    return {"": ownership.part_bought_out} | {
        min(stake.holding.names): ownership.part(stake) for stake in stakes
    }
