"""The API's answers, as OpenAPI describes them. Decimals are strings, so no client rounds them."""

import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel

T = TypeVar("T")
Day = datetime.date


class Problem(BaseModel):
    error: str


class Page(BaseModel, Generic[T]):
    """`next` is the following page, pinned to the same position. `halt` says why a series ends."""

    position: int
    items: list[T]
    next: str | None
    halt: str | None = None


class IndexStatus(BaseModel):
    index: str
    date: Day | None
    level: str | None
    divisor: str | None
    published_through: Day | None
    halt: str | None


class Level(BaseModel):
    date: Day
    level: str
    divisor: str
    status: Literal["provisional", "published", "restated"]
    published_level: str | None


class Constituent(BaseModel):
    ticker: str
    quantity: int
    price: str
    float_factor: str | None
    weight: str
    status: str | None
    weighting_factor: str | None


class Portfolio(BaseModel):
    index: str
    date: Day
    at: Literal["open", "close"]
    level: str
    divisor: str
    constituents: list[Constituent]


class Citation(BaseModel):
    fact: str
    position: int
    recorded_at: datetime.datetime
    actor: str
    proposed_by: str | None
    reason: str | None
    description: str
    replaces: str | None


class Fact(Citation):
    command: str
    event: str
    kind: str
    effective: Day | None
    ticker: str | None
    index: str | None
    cancelled_by: str | None
    hash: str
    data: dict[str, Any] | None


class Change(BaseModel):
    ticker: str | None
    rule: str
    quantity_before: int | None
    quantity_after: int | None
    price_before: str | None
    price_after: str | None
    facts: list[Citation]


class Contribution(BaseModel):
    ticker: str
    quantity: int
    open: str
    close: str
    points: str


class Explanation(BaseModel):
    index: str
    date: Day
    previous_level: str | None
    previous_divisor: str | None
    level: str | None
    divisor: str
    changes: list[Change]
    contributions: list[Contribution]


class Restatement(BaseModel):
    index: str
    date: Day
    published: str
    recalculated: str | None
    points: str | None
    basis_points: str | None
    status: Literal["pending", "declined", "restated"]
    entries: list[dict[str, Any]]


class Holder(BaseModel):
    holder: str
    category: str
    shares: int
    excluded: bool
    rule: str


class Float(BaseModel):
    ticker: str
    date: Day
    factor: str | None
    float_shares: int
    float_value: str | None
    provisional: bool
    holders: list[Holder]


class FeedPage(BaseModel):
    """Ask again with `after` set to `cursor`. No items means that nothing is new."""

    cursor: str
    items: list[dict[str, Any]]
