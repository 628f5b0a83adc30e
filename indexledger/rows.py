"""What the client returns. Every figure is a Decimal, and every quantity an int."""

import datetime
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict


class Row(BaseModel):
    """A field that a later server adds is ignored."""

    model_config = ConfigDict(frozen=True)


R = TypeVar("R", bound=Row)


def _frame(kind: type[Row], rows: Iterable[Row]) -> Any:
    import pandas

    frame = pandas.DataFrame([dict(row) for row in rows], columns=list(kind.model_fields))
    if "date" in frame:
        frame["date"] = pandas.to_datetime(frame["date"])
    return frame


class Rows(list[R], Generic[R]):
    """All of one `position`. `halt` says why a series ends early, if it does."""

    def __init__(self, kind: type[R], rows: Iterable[R], position: int, halt: str | None):
        super().__init__(rows)
        self._kind, self.position, self.halt = kind, position, halt

    def to_pandas(self) -> Any:
        """Figures stay Decimal; `.astype(float)` converts a column."""
        return _frame(self._kind, self)


class Index(Row):
    index: str
    date: datetime.date | None
    level: Decimal | None
    divisor: Decimal | None
    published_through: datetime.date | None
    halt: str | None
    back_calculated: bool
    launch: datetime.date | None
    ceases: datetime.date | None
    currency: str
    returns: str
    parent: str | None
    published_level: Decimal | None
    level_status: str | None


class Level(Row):
    date: datetime.date
    level: Decimal
    divisor: Decimal
    status: str
    published_level: Decimal | None
    currency: str
    back_calculated: bool


class Constituent(Row):
    ticker: str
    quantity: int
    price: Decimal
    float_factor: Decimal | None
    weight: Decimal
    status: str | None
    weighting_factor: Decimal | None
    market: str
    currency: str
    rate: Decimal


class Portfolio(Row):
    index: str
    date: datetime.date
    at: str
    level: Decimal
    divisor: Decimal
    constituents: list[Constituent]
    back_calculated: bool
    currency: str

    def to_pandas(self) -> Any:
        return _frame(Constituent, self.constituents)


class Price(Row):
    date: datetime.date
    ticker: str
    close: Decimal
    market: str
    currency: str


class Weight(Row):
    date: datetime.date
    ticker: str
    weight: Decimal
    quantity: int
    price: Decimal
    level_status: str
    back_calculated: bool


class Notice(Row):
    index: str
    date: datetime.date
    kind: str
    text: str
    ticker: str | None
    security: int | None
    isin: str | None
    quantity_before: int | None
    quantity_after: int | None
    price_before: Decimal | None
    price_after: Decimal | None
    weight_after: Decimal | None
    amount: Decimal | None
    currency: str | None
    ratio: str | None
    price: Decimal | None
    other: str | None
    fact: str | None
    market: str | None


class Message(Row):
    """A change in a projection. All its row's fields are attributes, and items too."""

    model_config = ConfigDict(frozen=True, extra="allow")

    cursor: str
    position: int
    change: str
    date: datetime.date
    index: str | None = None
    level: Decimal | None = None
    divisor: Decimal | None = None
    published_level: Decimal | None = None
    previous: Decimal | None = None
    factor: Decimal | None = None
    back_calculated: bool = False

    def __getitem__(self, name: str) -> Any:
        return dict(self)[name]
