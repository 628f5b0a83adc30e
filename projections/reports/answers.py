"""What every answer is: a typed model, from which its table, CSV, JSON and schema all come."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar, dataclass_transform

from domain.cautions import Caution

Day = datetime.date
Figure = Decimal | Fraction


@dataclass_transform()
class Answer:
    """A plain dataclass, so that a million rows cost no validation."""

    sparse: ClassVar[tuple[str, ...]] = ()
    """Fields that are left out when they are None."""

    def __init_subclass__(cls) -> None:
        dataclass(cls)

    def cells(self, *without: str) -> dict[str, Any]:
        """Its fields in order. One named for a keyword loses its final underscore."""
        return {
            name.removesuffix("_"): value
            for name, value in vars(self).items()
            if name not in without and not (value is None and name in self.sparse)
        }


class Noted(Answer):
    """A warning, as programs read it."""

    kind: str
    ticker: str | None
    index: str | None
    text: str


def noted(warnings: Iterable[Caution]) -> list[Noted]:
    return [Noted(each.kind, each.ticker, each.index_code, str(each)) for each in warnings]
