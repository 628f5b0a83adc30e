"""The names by which a methodology speaks of a stock. docs/methodology.md defines each."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated

from pydantic import AfterValidator, StringConstraints

from domain.arithmetic import figure, text

Value = Fraction | str
FieldName = Annotated[
    str, StringConstraints(pattern=r"^[^\W\d]\w{0,63}$"), AfterValidator(str.lower)
]

FROM_TRADING = ("tradability", "presence", "value_share", "average_price")
# An imported attribute may take the place of one of these, but of no other built-in field.
REPLACEABLE = (
    "country",
    "dividend_yield",
    "issuer_market_value",
    "listed_days",
    "size_percentile",
    "value_traded",
    "volatility",
)
TEXTS = ("class", "country", "issuer", "market")
BUILT_IN = frozenset(
    ("float_value", "market_value", "float_factor", "price", *FROM_TRADING, *REPLACEABLE, *TEXTS)
)


def as_label(value: Value | Decimal) -> str:
    """What is compared with a list, or grouped by. Case and spacing do not count."""
    return " ".join(value.casefold().split()) if isinstance(value, str) else text(figure(value))
