"""The value types that events and methodologies are made of, with their stored spelling."""

import re
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
)

from domain.arithmetic import ratio_text, text

T = TypeVar("T")

MOST_SHARES = 10**18
# Splits and weights can give more than is ever read in. A table's column holds this many.
MOST_DERIVED_SHARES = 2**63 - 1
# Beyond any figure that a reader accepts or the arithmetic gives, and short of any that is slow.
MOST_DIGITS = 200
_FRACTION = re.compile(r"-?[0-9]+(?:[.:/][0-9]+)?")
# A fact's id is its entry's position times this, plus its place in the entry.
FACTS_PER_ENTRY = 10_000_000


class Model(BaseModel):
    # Validators are built on first use: a command meets few of the models.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def fact_label(fact: int) -> str:
    return "F{}.{}".format(*divmod(fact, FACTS_PER_ENTRY))


def parse_fact_id(label: object) -> int:
    if isinstance(label, int):
        return label
    match = re.fullmatch(r"[Ff]?([0-9]{1,10})\.([0-9]{1,7})", str(label).strip())
    if not match:
        raise ValueError(f"{label!r} is not a fact id; ids look like F12.3 and `log` lists them")
    return int(match[1]) * FACTS_PER_ENTRY + int(match[2])


def _fraction(value: object) -> Fraction:
    if isinstance(value, Fraction):
        return value
    written = text(_modest(value)) if isinstance(value, Decimal) else str(value)
    if len(written) > 10 * MOST_DIGITS or not _FRACTION.fullmatch(written):
        raise ValueError("must be a ratio like 0.1 or 1:3")
    try:
        return Fraction(written.replace(":", "/"))
    except ZeroDivisionError:
        raise ValueError("must not divide by zero") from None


def _modest(number: Decimal) -> Decimal:
    if abs(number.adjusted()) > MOST_DIGITS or len(str(number)) > 2 * MOST_DIGITS:
        raise ValueError(f"is over the limit of {MOST_DIGITS} digits")
    return number


def _above_zero(ratio: Fraction) -> Fraction:
    if ratio <= 0:
        raise ValueError("must be above zero")
    return ratio


_as_text = PlainSerializer(text, when_used="json")
_bounded = AfterValidator(_modest)

SecurityId = int
FactId = Annotated[
    int, BeforeValidator(parse_fact_id), PlainSerializer(fact_label, when_used="json")
]
# One bad item is enough to say, and a million would fill the memory.
Many = Annotated[tuple[T, ...], Field(fail_fast=True)]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2199, 12, 31))]
Number = Annotated[Decimal, _bounded, _as_text]
Positive = Annotated[Decimal, Field(gt=0, lt=MOST_SHARES), _bounded, _as_text]
NotNegative = Annotated[Decimal, Field(ge=0, lt=MOST_SHARES), _bounded, _as_text]
Proportion = Annotated[Decimal, Field(ge=0, le=1), _bounded, _as_text]
Factor = Annotated[Fraction, PlainValidator(_fraction), PlainSerializer(ratio_text)]
Ratio = Annotated[Factor, AfterValidator(_above_zero)]
Shares = Annotated[int, Field(ge=0, lt=MOST_SHARES)]
Quantity = Annotated[int, Field(gt=0, lt=MOST_SHARES)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=500)]
Country = Annotated[str, StringConstraints(pattern=r"^[A-Z]{2}$")]

ShareClass = Literal["common", "preferred", "unit", "bdr", "fund", "other"]
View = Literal["domestic", "composite", "investable"]
CashKind = Literal[
    "dividend", "special_dividend", "capital_return", "interest_on_capital", "income"
]
