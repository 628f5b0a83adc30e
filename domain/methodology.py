"""A methodology: every threshold, date and precision of an index, in parts that combine.

It is recorded whole, defaults included, so that no later release can change an index's past.
docs/methodology.md describes each setting.
"""

from contextlib import suppress
from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from domain.arithmetic import EXACT, to_places
from domain.currencies import Currency, SourceName
from domain.fields import FROM_TRADING
from domain.free_float import RULEBOOKS
from domain.review.settings import Schedule, Selection, Weighting, Windows
from domain.values import (
    CashKind,
    Country,
    Many,
    Model,
    Name,
    NotNegative,
    Positive,
    Proportion,
    View,
)

# No rule looks further ahead than this, which bounds how far back a new fact can reach.
LOOKAHEAD_DAYS = 45


Places = Annotated[int, Field(ge=0, le=24)]


_ROUNDINGS = {"truncate": ROUND_DOWN, "half-up": ROUND_HALF_UP, "half-even": ROUND_HALF_EVEN}
# At full precision a divisor keeps more digits than a level, so its rounding never shows in one.
_FULL_LEVEL = Context(prec=28)
_FULL = Context(prec=40)
# A quotient of quotients may fall short of a round figure in its last digits, and be truncated.
_SETTLED = Context(prec=100)


ReturnType = Literal["price", "total", "gross", "net"]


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
    type: ReturnType = "total"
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
    level_step: Positive | None = None
    divisor_from: Literal["rounded-level", "exact-level"] = "rounded-level"

    @model_validator(mode="after")
    def _step_fits(self) -> Self:
        step = self.level_step
        if step and self.level is not None and to_places(step, self.level) != step:
            raise ValueError("level_step has more decimals than level")
        return self

    def of_level(self, value: Decimal) -> Decimal:
        if step := self.level_step:
            value = EXACT.multiply(self._round(EXACT.divide(value, step), 0, _FULL), step)
            if self.level is None:
                return value
        return self._round(value, self.level, _FULL_LEVEL)

    def of_price(self, value: Decimal) -> Decimal:
        return self._round(value, self.price, _FULL)

    def of_divisor(self, value: Decimal) -> Decimal:
        return self._round(value, self.divisor, _FULL)

    def continuing_divisor(self, after: Decimal, before: Decimal, divisor: Decimal) -> Decimal:
        """The divisor at which a portfolio worth `after` has the level of one worth `before`."""
        level = EXACT.divide(before, divisor)
        if self.divisor_from == "rounded-level" and (self.level is not None or self.level_step):
            level = self.of_level(level)
        return self.of_divisor(EXACT.divide(after, level))

    def _round(self, value: Decimal, places: int | None, full: Context) -> Decimal:
        if places is None:
            return full.normalize(value)
        return to_places(_SETTLED.plus(value), places, _ROUNDINGS[self.rounding])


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


class Treatments(Model):
    split: Literal["quantity", "price"] = "quantity"
    subscription: Literal["take-up", "price", "keep-weight"] = "take-up"
    spin_off: Literal["add-child", "price", "zero-price"] = "add-child"
    float_change: Literal["follow", "ignore"] = "follow"
    scaled_lines: Literal["actual-shares", "proportional"] = "actual-shares"


_OF_PRICE_WEIGHTS = {
    "split": "price",
    "subscription": "price",
    "spin_off": "price",
    "float_change": "ignore",
}


class Rates(Model):
    source: Many[SourceName] = ()
    """Where several have a rate, the first. With none named, only one may have it."""
    stale_days: Annotated[int, Field(ge=0, le=LOOKAHEAD_DAYS)] = 5

    @field_validator("source", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class Practices(Model):
    suspension_days: Annotated[int, Field(ge=1, le=3650)] = 50
    offering_trading_days: Annotated[int, Field(ge=0, le=60)] = 7
    offering_wait_days: Annotated[int, Field(ge=0, le=LOOKAHEAD_DAYS)] = 15
    restructuring_grace_days: Annotated[int, Field(ge=0, le=366)] = 30


class Publication(Model):
    move_warning: Positive = Decimal("0.25")
    restatement_threshold_bp: NotNegative = Decimal(1)
    restatement_window_days: Annotated[int, Field(ge=0, le=36500)] = 30


class Checks(Model):
    """What holds `close`, beyond what holds `publish`. Zero or false switches one off."""

    unchanged_days: Annotated[int, Field(ge=0, le=250)] = 5
    repeated_share: Proportion = Decimal("0.8")
    missing_share: Proportion = Decimal("0.3")
    volatility_multiple: NotNegative = Decimal(8)
    ex_date_move: Proportion = Decimal("0.05")
    stale_rate: bool = True
    rate_move: NotNegative = Decimal("0.1")
    overdue_review: bool = True
    official_level_bp: NotNegative = Decimal(1)


class Methodology(Model):
    name: Name
    currency: Currency | None = None
    markets: Many[Annotated[str, AfterValidator(str.upper)]] = ()
    rates: Rates = Field(default_factory=Rates)
    returns: Returns = Field(default_factory=Returns)
    precision: Precision = Field(default_factory=Precision)
    free_float: FreeFloat = Field(default_factory=FreeFloat)
    schedule: Schedule = Field(default_factory=Schedule)
    selection: Selection = Field(default_factory=Selection)
    weighting: Weighting = Field(default_factory=Weighting)
    windows: Windows = Field(default_factory=Windows)
    treatments: Treatments = Field(default_factory=Treatments)
    practices: Practices = Field(default_factory=Practices)
    publication: Publication = Field(default_factory=Publication)
    checks: Checks = Field(default_factory=Checks)

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys((*self.selection.fields, *self.weighting.fields)))

    @property
    def measures_trading(self) -> bool:
        is_capped = self.weighting.liquidity_cap is not None
        return is_capped or not set(self.fields).isdisjoint(FROM_TRADING)

    @model_validator(mode="before")
    @classmethod
    def _with_one_share_each(cls, given: Any) -> Any:
        """Price weights leave no choice of treatment. Only that of splits must be spelt out."""
        with suppress(KeyError, TypeError):
            if given["weighting"]["by"] == "price":
                implied = _OF_PRICE_WEIGHTS | {"split": "quantity"}
                return given | {"treatments": implied | given.get("treatments", {})}
        return given

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        has_cycles = self.schedule.kind not in ("none", "dates")
        if self.measures_trading and not has_cycles and not self.windows.tradability_days:
            raise ValueError(
                "tradability is measured over cycles, so it needs a [schedule] of months, or "
                "windows.tradability_days"
            )
        if len(set(self.markets)) < len(self.markets):
            raise ValueError("markets names one twice")
        if self.measures_trading and len(self.markets) > 1:
            raise ValueError("tradability is one market's own; across markets, use value_traded")
        for name, needed in _OF_PRICE_WEIGHTS.items() if self.weighting.by == "price" else ():
            if getattr(self.treatments, name) != needed:
                raise ValueError(
                    f'weighting.by = "price" holds one share of each stock, so it needs '
                    f'treatments.{name} = "{needed}"'
                )
        return self
