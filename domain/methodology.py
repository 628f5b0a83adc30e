"""A methodology: every threshold, date and precision of an index, in parts that combine.

It is recorded whole, defaults included, so that no later release can change an index's past.
docs/methodology.md describes each setting.
"""

from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from domain.arithmetic import EXACT, to_places
from domain.free_float import RULEBOOKS
from domain.values import (
    CashKind,
    Country,
    Many,
    Model,
    Name,
    NotNegative,
    Positive,
    Proportion,
    ShareClass,
    View,
)

# No rule looks further ahead than this, which bounds how far back a new fact can reach.
LOOKAHEAD_DAYS = 45


Places = Annotated[int, Field(ge=0, le=24)]
Month = Annotated[int, Field(ge=1, le=12)]
Cap = Annotated[Proportion, Field(gt=0)]

_ROUNDINGS = {"truncate": ROUND_DOWN, "half-up": ROUND_HALF_UP, "half-even": ROUND_HALF_EVEN}
# At full precision a divisor keeps more digits than a level, so its rounding never shows in one.
_FULL_LEVEL = Context(prec=28)
_FULL = Context(prec=40)


class Tax(Model):
    kind: CashKind
    rate: Proportion
    since: date | None = None


class Withholding(Model):
    country: Country
    rate: Proportion
    since: date | None = None
    kinds: tuple[CashKind, ...] = ("dividend", "special_dividend", "interest_on_capital", "income")


class Returns(Model):
    type: Literal["price", "total", "gross", "net"] = "total"
    reinvest: Literal["open", "close"] = "open"
    tax: Many[Tax] = ()
    withholding: Many[Withholding] = ()

    @model_validator(mode="after")
    def _tables_are_usable(self) -> Self:
        if self.type == "net" and not self.withholding:
            raise ValueError("a net index needs [[returns.withholding]] rows: country, rate")
        rows: list[object] = [(tax.kind, tax.since) for tax in self.tax]
        rows += [(w.country, kind, w.since) for w in self.withholding for kind in w.kinds]
        if len(set(rows)) < len(rows):
            raise ValueError("two rates cover the same payment from the same date")
        return self


class Precision(Model):
    """Decimal places. A figure that is left out is kept at full precision."""

    level: Places | None = None
    price: Places | None = None
    divisor: Places | None = None
    rounding: Literal["truncate", "half-up", "half-even"] = "truncate"

    def of_level(self, value: Decimal) -> Decimal:
        return self._round(value, self.level, _FULL_LEVEL)

    def of_price(self, value: Decimal) -> Decimal:
        return self._round(value, self.price, _FULL)

    def of_divisor(self, value: Decimal) -> Decimal:
        return self._round(value, self.divisor, _FULL)

    def continuing_divisor(self, after: Decimal, before: Decimal, divisor: Decimal) -> Decimal:
        """The divisor at which a portfolio worth `after` has the level of one worth `before`."""
        level = EXACT.divide(before, divisor)
        if self.level is not None:
            level = self.of_level(level)
        return self.of_divisor(EXACT.divide(after, level))

    def _round(self, value: Decimal, places: int | None, full: Context) -> Decimal:
        if places is None:
            return full.normalize(value)
        return to_places(value, places, _ROUNDINGS[self.rounding])


class FreeFloat(Model):
    rulebook: str = "b3"
    view: View = "investable"
    units: Literal["most-liquid", "remainder"] = "most-liquid"
    maintenance: Literal["b3", "sp"] = "b3"
    whole_from: Proportion = Decimal("0.96")
    quarterly_change: Proportion = Decimal("0.05")
    accelerated_usd: NotNegative = Decimal(150_000_000)
    accelerated_size: Proportion = Decimal("0.05")
    refresh_usd: NotNegative = Decimal(1_000_000_000)

    @field_validator("rulebook")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in RULEBOOKS:
            raise ValueError(f"should be one of {', '.join(RULEBOOKS)}")
        return name


class Schedule(Model):
    kind: Literal["none", "first-monday", "after-third-friday"] = "none"
    months: Many[Month] = ()
    annual_month: Month | None = None
    weighting_days: Annotated[int, Field(ge=1, le=60)] | None = None

    @model_validator(mode="after")
    def _has_months(self) -> Self:
        if self.kind != "none" and not self.months:
            raise ValueError("months must list the months in which a new portfolio starts")
        if self.months and "kind" not in self.model_fields_set:
            raise ValueError('months need a kind: "first-monday" or "after-third-friday"')
        if self.annual_month is not None and self.annual_month not in self.months:
            raise ValueError("annual_month must be one of months")
        return self


class Selection(Model):
    kind: Literal["members", "liquidity", "top-tradability"] = "members"
    classes: Annotated[tuple[ShareClass, ...], Field(min_length=1)] = (
        "common",
        "preferred",
        "unit",
    )
    cycles: Annotated[int, Field(ge=1, le=24)] = 3
    count: Annotated[int, Field(ge=1)] | None = None
    inclusion: Proportion = Decimal("0.85")
    exclusion: Proportion = Decimal("0.90")
    presence: Proportion = Decimal("0.95")
    value_share: Proportion = Decimal("0.001")
    penny_price: NotNegative = Decimal(1)
    days_in_recovery: Literal["ignore", "count"] = "ignore"

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.kind == "top-tradability") != (self.count is not None):
            raise ValueError('count goes with kind = "top-tradability", which needs it')
        if self.exclusion < self.inclusion:
            raise ValueError("exclusion cannot be below inclusion")
        are_shares = set(self.classes) <= {"common", "preferred", "unit"}
        if self.kind != "members" and not are_shares and self.classes != ("fund",):
            raise ValueError("tradability exists for shares and units, or for funds on their own")
        return self


class Weighting(Model):
    liquidity_cap: Positive | None = None
    issuer_cap: Cap | None = None
    stock_cap: Cap | None = None


class Treatments(Model):
    scaled_lines: Literal["actual-shares", "proportional"] = "actual-shares"


class Practices(Model):
    suspension_days: Annotated[int, Field(ge=1, le=3650)] = 50
    offering_trading_days: Annotated[int, Field(ge=0, le=60)] = 7
    offering_wait_days: Annotated[int, Field(ge=0, le=LOOKAHEAD_DAYS)] = 15
    restructuring_grace_days: Annotated[int, Field(ge=0, le=366)] = 30


class Publication(Model):
    move_warning: Positive = Decimal("0.25")
    restatement_threshold_bp: NotNegative = Decimal(1)
    restatement_window_days: Annotated[int, Field(ge=0, le=36500)] = 30


class Methodology(Model):
    name: Name
    returns: Returns = Field(default_factory=Returns)
    precision: Precision = Field(default_factory=Precision)
    free_float: FreeFloat = Field(default_factory=FreeFloat)
    schedule: Schedule = Field(default_factory=Schedule)
    selection: Selection = Field(default_factory=Selection)
    weighting: Weighting = Field(default_factory=Weighting)
    treatments: Treatments = Field(default_factory=Treatments)
    practices: Practices = Field(default_factory=Practices)
    publication: Publication = Field(default_factory=Publication)

    @property
    def measures_trading(self) -> bool:
        return self.selection.kind != "members" or self.weighting.liquidity_cap is not None

    @model_validator(mode="after")
    def _has_cycles(self) -> Self:
        if self.measures_trading and self.schedule.kind == "none":
            raise ValueError("tradability is measured over cycles, so it needs a [schedule]")
        return self
