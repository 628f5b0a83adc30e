"""Currencies, and the minor units in which some markets quote."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated

from pydantic import StringConstraints

from domain.arithmetic import to_decimal

Currency = Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")]
SourceName = Annotated[
    str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,31}$", to_upper=True)
]

_HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def major(currency: str) -> tuple[str, Fraction]:
    """The currency that rates are given for, and how much of that one unit is."""
    whole = _HUNDREDTHS.get(currency)
    return (whole, Fraction(1, 100)) if whole else (currency, Fraction(1))


def in_units_of(currency: str, given: str) -> Decimal | None:
    """What one of `given` is in `currency`, if no rate is needed to say."""
    (own, unit), (other, size) = major(currency), major(given)
    return to_decimal(size / unit) if own == other else None
