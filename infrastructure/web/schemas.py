"""The envelopes of the API's answers. What they hold is declared with each report."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel

T = TypeVar("T")


class Problem(BaseModel):
    error: str


class Page(BaseModel, Generic[T]):
    """`next` is the following page, pinned to the same position. `halt` says why a series ends."""

    position: int
    items: list[T]
    next: str | None
    halt: str | None = None


class FeedPage(BaseModel):
    """Ask again with `after` set to `cursor`. No items means that nothing is new."""

    cursor: str
    items: list[dict[str, Any]]
