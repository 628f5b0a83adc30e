"""A number of shares on its way through events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

Repealable = Mapping[int, Fraction]
"""For each repeal to come, by its fact: the factor that its action's day would have had."""


@dataclass(frozen=True)
class Count:
    whole: int
    """Rounded down at each event, as real holdings are."""
    exact: Fraction
    """Never rounded, so that no split moves a holder across a threshold."""
    through: tuple[int, ...] = ()
    """The facts that it has been carried through since it was filed, but for splits and bonuses."""
    unless: Mapping[int, "Count"] = field(default_factory=dict)
    """For each repeal to come, what that will leave of it."""

    @classmethod
    def of(cls, shares: int | Fraction) -> "Count":
        return cls(int(shares), Fraction(shares))

    def times(self, factor: Fraction, *facts: int) -> "Count":
        unless = {repeal: count.times(factor, *facts) for repeal, count in self.unless.items()}
        return Count(int(self.whole * factor), self.exact * factor, (*self.through, *facts), unless)

    def plus(self, other: "Count", *facts: int, sign: int = 1) -> "Count":
        unless = {
            repeal: self.unless.get(repeal, self).plus(
                other.unless.get(repeal, other), *facts, sign=sign
            )
            for repeal in self.unless.keys() | other.unless.keys()
        }
        return Count(
            max(self.whole + sign * other.whole, 0),
            max(self.exact + sign * other.exact, Fraction(0)),
            (*self.through, *other.through, *facts),
            unless,
        )

    def minus(self, other: "Count", *facts: int) -> "Count":
        return self.plus(other, *facts, sign=-1)

    def grown(self, factor: Fraction, repealable: Repealable, *facts: int) -> "Count":
        """Through a day's actions, of which some part may later be repealed."""
        now = Count(self.whole, self.exact, self.through).times(factor, *facts)
        unless = {repeal: c.grown(factor, repealable, *facts) for repeal, c in self.unless.items()}
        for repeal, left in repealable.items():
            others = {
                other: f - factor + left for other, f in repealable.items() if other != repeal
            }
            unless[repeal] = self.grown(left, others, *facts)
        return Count(now.whole, now.exact, now.through, unless)

    def repealed(self, repeal: int) -> "Count":
        return self.unless[repeal].times(Fraction(1), repeal) if repeal in self.unless else self


def refiled(shares: int, earlier: Count | None, left: Mapping[int, Fraction]) -> Count:
    """A figure filed while repeals are to come, each of which leaves `left` of a holding.

    A repeal takes back the shares that its action gave, where an `earlier` figure shows how many.
    """
    unless = {}
    for repeal, part in left.items():
        without = earlier.unless.get(repeal) if earlier else None
        remaining = (
            shares - earlier.whole + without.whole if earlier and without else int(shares * part)
        )
        others = {other: each for other, each in left.items() if other != repeal}
        unless[repeal] = refiled(max(remaining, 0), without, others)
    return Count(shares, Fraction(shares), (), unless)
