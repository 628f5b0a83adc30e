"""What every check uses to say which fact is in the way."""

from datetime import date
from typing import NamedTuple

from domain.book import Book
from domain.errors import Refusal
from domain.securities import directory
from domain.statuses import endings
from domain.values import SecurityId, fact_label


class Conflict(NamedTuple):
    fact: int
    """The pending fact that causes it."""
    cause: str


def named(book: Book, fact_id: int) -> str:
    fact = book.fact(fact_id)
    day = f" on {fact.event.effective}" if fact.event.effective else ""
    name = "this command's" if fact.position > book.position else fact_label(fact_id)
    return f"{name} ({directory(book).describe(fact.event)}{day})"


def require_alive(book: Book, security: SecurityId, day: date, apart_from: int = 0) -> None:
    ending = endings(book).get(security)
    if ending and ending[0] <= day and ending[1].id != apart_from:
        ticker = directory(book).ticker(security, day)
        raise Refusal(f"{ticker} is gone by {day}, through {named(book, ending[1].id)}")
