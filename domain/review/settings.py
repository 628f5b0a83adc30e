"""The parts of a methodology that a review follows: its schedule, selection and weighting."""

from collections.abc import Collection
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from domain.fields import FROM_TRADING, TEXTS, FieldName, as_label
from domain.values import Day, Many, Model, NotNegative, Number, Positive, Proportion, ShareClass

Month = Annotated[int, Field(ge=1, le=12)]
Cap = Annotated[Proportion, Field(gt=0)]
Count = Annotated[int, Field(ge=1, le=100_000)]
TradingDays = Annotated[int, Field(ge=1, le=60)]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]


def _only_with(model: Model, what: str, *settings: str) -> None:
    for name in settings:
        if getattr(model, name) != type(model).model_fields[name].default:
            raise ValueError(f"{name} goes only with {what}")


class Schedule(Model):
    kind: Literal[
        "none", "first-monday", "after-third-friday", "month-end", "nth-weekday", "dates"
    ] = "none"
    months: Many[Month] = ()
    dates: Many[Day] = ()
    nth: Literal[1, 2, 3, 4, -1] | None = None
    weekday: Weekday | None = None
    after_close: bool = False
    annual_month: Month | None = None
    selection_months: Many[Month] = ()
    reference_days: TradingDays | None = None
    weighting_days: TradingDays | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.kind in ("first-monday", "after-third-friday") and not self.months:
            raise ValueError("months must list the months in which a new portfolio starts")
        if self.months and ("kind" not in self.model_fields_set or self.kind == "dates"):
            raise ValueError(
                "months need a kind: first-monday, after-third-friday, month-end or nth-weekday"
            )
        if (self.kind == "dates") != bool(self.dates):
            raise ValueError('dates go with kind = "dates", which needs them')
        if self.kind != "nth-weekday":
            _only_with(self, 'kind = "nth-weekday"', "nth", "weekday", "after_close")
        elif self.nth is None or self.weekday is None:
            raise ValueError("nth-weekday needs nth (1 to 4, or -1 for the last) and weekday")
        if self.annual_month not in (None, *self.reviewed_months):
            raise ValueError("annual_month must be one of months")
        if not set(self.selection_months) <= set(self.reviewed_months):
            raise ValueError("selection_months must be among the months that have a review")
        return self

    @property
    def reviewed_months(self) -> Collection[int]:
        if self.months or self.kind == "none":
            return self.months
        return {day.month for day in self.dates} or range(1, 13)


class Screen(Model):
    field: FieldName
    one_of: Many[str] | None = None
    none_of: Many[str] | None = None
    min: Number | None = None
    max: Number | None = None
    member_min: Number | None = None
    member_max: Number | None = None

    @field_validator("one_of", "none_of", mode="before")
    @classmethod
    def _as_text(cls, given: object) -> object:
        """A sector's code may be written as a number."""
        if not isinstance(given, list):
            return given
        return [as_label(Decimal(v)) if type(v) in (int, Decimal) else v for v in given]

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        has_bars = self.min is not None or self.max is not None
        if has_bars + bool(self.one_of) + bool(self.none_of) != 1:
            raise ValueError(f"the screen of {self.field} needs one_of, none_of, or min and max")
        if has_bars and self.field in TEXTS:
            raise ValueError(f"{self.field} is text, so it takes one_of or none_of")
        if self.member_min is not None and (self.min is None or self.member_min > self.min):
            raise ValueError("member_min goes with a min, and cannot be above it")
        if self.member_max is not None and (self.max is None or self.member_max < self.max):
            raise ValueError("member_max goes with a max, and cannot be below it")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"the min of {self.field} is above its max")
        return self


class GroupLimit(Model):
    field: FieldName
    count: Count


class Selection(Model):
    kind: Literal["members", "liquidity", "top-tradability", "ranked"] = "members"
    parent: Annotated[str, AfterValidator(str.upper)] | None = None
    classes: Annotated[tuple[ShareClass, ...], Field(min_length=1)] = (
        "common",
        "preferred",
        "unit",
    )
    screens: Many[Screen] = ()
    rank_by: FieldName | None = None
    ascending: bool = False
    count: Annotated[int, Field(ge=1)] | None = None
    enter_rank: Count | None = None
    stay_rank: Count | None = None
    coverage: Cap | None = None
    member_coverage: Cap | None = None
    group_limits: Many[GroupLimit] = ()
    reserves: Annotated[int, Field(ge=0, le=1000)] = 10
    keep_restructured: bool = False
    cycles: Annotated[int, Field(ge=1, le=24)] = 3
    inclusion: Proportion = Decimal("0.85")
    exclusion: Proportion = Decimal("0.90")
    presence: Proportion = Decimal("0.95")
    value_share: Proportion = Decimal("0.001")
    penny_price: NotNegative = Decimal(1)
    days_in_recovery: Literal["ignore", "count"] = "ignore"

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "ranked":
            tests = ("inclusion", "exclusion", "presence", "value_share", "penny_price")
            _only_with(self, 'kind = "liquidity"; here write screens or coverage', *tests)
        else:
            ranking = ("rank_by", "ascending", "enter_rank", "stay_rank", "coverage")
            _only_with(self, 'kind = "ranked"', *ranking, "member_coverage", "group_limits")
            if (self.kind == "top-tradability") != (self.count is not None):
                raise ValueError(
                    'count goes with kind = "ranked", or "top-tradability", which needs it'
                )
        if self.kind == "members":
            _only_with(self, 'a kind that selects, such as "ranked"', "parent")
        if self.exclusion < self.inclusion:
            raise ValueError("exclusion cannot be below inclusion")
        are_shares = set(self.classes) <= {"common", "preferred", "unit"}
        if self.measures_trading and not are_shares and self.classes != ("fund",):
            raise ValueError("tradability exists for shares and units, or for funds on their own")
        return self

    @model_validator(mode="after")
    def _can_be_ranked(self) -> Self:
        if self.count and self.coverage:
            raise ValueError("count and coverage clash; give one of them")
        if not self.ranks_by:
            _only_with(self, "rank_by", "count", "coverage", "ascending", "group_limits")
        if self.rank_by in TEXTS:
            raise ValueError(f"rank_by needs a field of numbers, and {self.rank_by} is text")
        if self.count is None:
            _only_with(self, "count", "enter_rank", "stay_rank")
        elif not (self.enter_rank or self.count) <= self.count <= (self.stay_rank or self.count):
            raise ValueError("enter_rank cannot be above count, nor stay_rank below it")
        if self.coverage is None:
            _only_with(self, "coverage", "member_coverage")
        elif self.ascending or (self.member_coverage or self.coverage) < self.coverage:
            raise ValueError("coverage needs the largest first, and no member_coverage below it")
        return self

    @property
    def ranks_by(self) -> str | None:
        return "tradability" if self.kind in ("liquidity", "top-tradability") else self.rank_by

    @property
    def fields(self) -> list[str]:
        named = (
            self.ranks_by,
            *(s.field for s in self.screens),
            *(g.field for g in self.group_limits),
        )
        return list(dict.fromkeys(filter(None, named)))

    @property
    def measures_trading(self) -> bool:
        return not set(self.fields).isdisjoint(FROM_TRADING)


class GroupCap(Model):
    field: FieldName
    cap: Cap


class TopCap(Model):
    count: Count
    cap: Cap


class ConcentrationCap(Model):
    above: Cap
    cap: Cap


class Weighting(Model):
    by: FieldName = "float_value"
    inverse: bool = False
    liquidity_cap: Positive | None = None
    float_weight_cap: Positive | None = None
    issuer_cap: Cap | None = None
    stock_cap: Cap | None = None
    group_caps: Many[GroupCap] = ()
    top_cap: TopCap | None = None
    concentration_cap: ConcentrationCap | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.by in TEXTS:
            raise ValueError(f"by needs equal or a field of numbers, and {self.by} is text")
        if self.by in ("equal", "price", "float_value", "market_value"):
            _only_with(self, f"a field other than {self.by}", "inverse")
        if self.by == "price" and self.has_caps:
            raise ValueError('by = "price" holds one share of each stock, so it takes no caps')
        if self.float_weight_cap is not None and self.float_weight_cap < 1:
            raise ValueError("float_weight_cap is a multiple of the float weight, of 1 or more")
        return self

    @property
    def has_caps(self) -> bool:
        return any(value for name, value in self if name.endswith(("_cap", "_caps")))

    @property
    def fields(self) -> list[str]:
        named = [self.by, *(group.field for group in self.group_caps)]
        named += ["float_value"] * bool(self.float_weight_cap)
        return [name for name in dict.fromkeys(named) if name != "equal"]


class Windows(Model):
    """How far back the built-in fields look."""

    value_traded_days: Annotated[int, Field(ge=1, le=2520)] = 63
    volatility_days: Annotated[int, Field(ge=2, le=2520)] = 252
    dividend_months: Annotated[int, Field(ge=1, le=120)] = 12
    tradability_days: Annotated[int, Field(ge=1, le=2520)] | None = None
