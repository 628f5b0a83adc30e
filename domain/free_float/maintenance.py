"""The float that an index has in force, and S&P's "Manutenção do fator de ponderação"."""

from collections.abc import Iterable
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from domain.events import OfferingCompleted
from domain.free_float.ownership import Judgement
from domain.free_float.sp import to_nearest_point
from domain.free_float.sp_editions import edition_on
from domain.methodology import FreeFloat

# A given quantity this near the computed factor is taken to be at its own factor.
GIVEN_FACTOR_TOLERANCE = Fraction(5, 100)


class Floating(NamedTuple):
    """B3's rules need only `quantity`. S&P's also need the shares, and the factor that gives it."""

    quantity: int
    shares: int | None = None
    factor: Fraction | None = None

    @classmethod
    def at(cls, shares: int, factor: Fraction) -> "Floating":
        return cls(int(shares * factor), shares, factor)

    @classmethod
    def of(cls, quantity: int, shares: int | None) -> "Floating":
        return cls(
            quantity, shares, min(Fraction(quantity, shares), Fraction(1)) if shares else None
        )

    def times(self, ratio: Fraction | int) -> "Floating":
        return Floating(
            int(self.quantity * ratio), self.shares and int(self.shares * ratio), self.factor
        )

    def cut_to(self, left: Fraction) -> "Floating":
        return Floating(int(self.quantity * left), self.shares, self.factor and self.factor * left)

    def plus(self, other: "Floating") -> "Floating":
        """Each side brings its factor from before."""
        is_counted = self.shares is not None and other.shares is not None
        shares = (self.shares or 0) + (other.shares or 0) if is_counted else None
        return Floating.of(self.quantity + other.quantity, shares)

    def rescale(self, held: int, before: "Floating") -> int:
        """A line that stood for `before`, now standing for this. Its weighting factor holds."""
        return held * self.quantity // before.quantity if before.quantity else self.quantity


def grown(floating: Floating, factors: Iterable[Fraction]) -> Floating:
    for factor in factors:
        floating = floating.times(factor)
    return floating


def annual_factor(computed: Fraction, in_points: bool, rules: FreeFloat) -> Fraction:
    return Fraction(1) if in_points and computed >= rules.whole_from else computed


def follows_in_quarter(effective: date, by_one_event: bool, by_foreign_limit: bool) -> bool:
    edition = edition_on(effective)
    return (by_one_event and edition.factors_change_within_the_year) or (
        by_foreign_limit and edition.limits_reviewed_quarterly
    )


def may_be_accelerated(offering: OfferingCompleted, shares: int, rules: FreeFloat) -> bool:
    """All of the entry test but the value in US dollars."""
    is_large = offering.offered >= Fraction(rules.accelerated_size) * shares
    return is_large and edition_on(offering.on).factors_change_within_the_year


def is_accelerated(offering: OfferingCompleted, shares: int, rules: FreeFloat) -> bool:
    is_valuable = offering.value_usd is not None and offering.value_usd >= rules.accelerated_usd
    return is_valuable and may_be_accelerated(offering, shares, rules)


def refreshes_ownership(offering: OfferingCompleted, rules: FreeFloat) -> bool:
    return offering.value_usd is not None and offering.value_usd >= rules.refresh_usd


def after_offering(before: Floating, offered: Floating, judged: Judgement) -> Floating:
    """`judged` has the offering in it. A foreign limit holds however many shares are offered."""
    assert before.shares and before.factor is not None
    shares = before.shares + (offered.shares or 0)
    factor = min((before.shares * before.factor + offered.quantity) / shares, Fraction(1))
    factor = factor if judged.ceiling is None else min(factor, judged.ceiling)
    return Floating.at(shares, to_nearest_point(factor) if judged.in_points else factor)


def rounds_up_at_merger(before: Floating, now: Floating, day: date, rules: FreeFloat) -> bool:
    is_old_sp = (
        rules.rulebook == rules.maintenance == "sp" and not edition_on(day).mergers_wait_to_round_up
    )
    factor = now.factor or 0
    return is_old_sp and (before.factor or 0) < factor and rules.whole_from <= factor < 1
