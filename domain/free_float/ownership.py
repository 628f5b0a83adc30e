"""What a rulebook is given, and what it gives back."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from domain.errors import Refusal
from domain.free_float.holders import Category, Holding, Origin
from domain.values import View


class Stake(NamedTuple):
    """A holding on one day: its shares have followed the events since it was filed."""

    holding: Holding
    shares: int
    filed_on: date
    remainder: Fraction = Fraction(0)
    """What rounding down took off. Kept so that no split moves a holder across a threshold."""

    is_carried: bool = False

    @property
    def category(self) -> Category | None:
        return self.holding.category

    def is_any(self, categories: Collection[Category]) -> bool:
        return not self.holding.categories.isdisjoint(categories)


@dataclass(frozen=True)
class Unit:
    """For each class in a unit: how many shares a unit takes, and how many float."""

    recipe: tuple[int, ...]
    floats: tuple[int, ...]


@dataclass(frozen=True)
class Ownership:
    """Everything known about who holds one share class on one day."""

    day: date
    rules_on: date
    """A review judges the filings of its reference date by the rules of its effective date."""
    shares: int | None
    stakes: Sequence[Stake] = ()
    country: str = ""
    cross_listed: bool = False
    declared: int | None = None
    declared_factor: Fraction | None = None
    foreign_limit: Fraction | None = None
    gcc_limit: Fraction | None = None
    unit: Unit | None = None
    """Set when this security is a unit."""
    in_units: int = 0
    """The shares of this class that its issuer's floating units take, where that is counted."""
    view: View = "investable"
    remainder: Fraction = Fraction(0)
    """Of `shares`, as for a stake."""
    listing: tuple[str, str] | None = None
    """Its market's code and country."""
    bought_out: Fraction = Fraction(0)
    """Shares that an event took out of the float, and that no filing shows yet."""

    @property
    def outstanding(self) -> int:
        if not self.shares:
            raise Refusal("no shares outstanding are recorded; give them with `import securities`")
        return self.shares

    @property
    def part_bought_out(self) -> Fraction:
        return self.bought_out / (self.outstanding + self.remainder)

    def part(self, stake: Stake) -> Fraction:
        return (stake.shares + stake.remainder) / (self.outstanding + self.remainder)


class Ruling(NamedTuple):
    stake: Stake
    excluded: bool
    rule: str


@dataclass(frozen=True)
class Judgement:
    factor: Fraction | None
    float_shares: int
    rulings: Sequence[Ruling]
    notes: Sequence[str] = ()
    in_points: bool = False
    """Whether the rulebook states this factor in whole percentage points."""
    doubt: str | None = None
    """Why the factor may be shown, but not put into an index."""
    ceiling: Fraction | None = None
    """The room that foreign limits leave, where there are any."""


def excluded_part(ownership: Ownership, rulings: Sequence[Ruling], *origins: Origin) -> Fraction:
    """The part of the class that is excluded, of holders from these origins or from all."""
    stakes = [
        ruling.stake
        for ruling in rulings
        if ruling.excluded and (not origins or ruling.stake.holding.origin in origins)
    ]
    shares = sum(stake.shares for stake in stakes)
    if shares > ownership.outstanding:
        raise Refusal(
            f"{shares:,} shares would be excluded of {ownership.outstanding:,} outstanding; "
            "correct the filings or the share count"
        )
    bought_out = Fraction(0) if origins else ownership.part_bought_out
    return min(sum(map(ownership.part, stakes), bought_out), Fraction(1))
