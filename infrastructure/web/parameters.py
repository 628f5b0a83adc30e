"""What the API's routes and the pages take from a request."""

import re
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Annotated, Literal

from fastapi import Depends, Query, Request
from pydantic import AfterValidator, BeforeValidator

from domain.book import Book
from domain.calendar import EARLIEST, LATEST
from domain.errors import Refusal
from domain.indices import index_named
from domain.securities import directory
from infrastructure.store import Store
from projections.reports.log import Fact, LogFilter, log, newest_first

MOST_ITEMS = 5000


def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


def _in_range(day: date | None) -> date | None:
    if day and not EARLIEST <= day <= LATEST:
        raise ValueError(f"a date must be from {EARLIEST} to {LATEST}")
    return day


def _as_a_date(given: object) -> object:
    """Left to itself, pydantic would take a number for seconds since 1970."""
    if isinstance(given, str) and not re.match(r"[0-9]{4}-", given):
        raise ValueError("write a date like 2025-02-21")
    return given


def _require_known_parameters(request: Request) -> None:
    """A misspelt `known_at` must not quietly give today's answer."""
    operation = request.app.openapi()["paths"][request.scope["route"].path_format]["get"]
    known = [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]
    for name in request.query_params:
        if name not in known:
            raise Refusal(f"there is no parameter {name[:40]}; this route takes {', '.join(known)}")


def period(start: date | None, end: date | None) -> tuple[date, date]:
    if start and end and start > end:
        raise Refusal(f"from={start} is after to={end}")
    return start or date.min, end or date.max


STRICT = [Depends(_require_known_parameters)]
TheStore = Annotated[Store, Depends(_store)]
Day = Annotated[date | None, BeforeValidator(_as_a_date), AfterValidator(_in_range)]
Start = Annotated[Day, Query(alias="from")]
End = Annotated[Day, Query(alias="to")]
KnownAt = Annotated[
    str | None, Query(max_length=64, description="A position or a timestamp. By default, now.")
]
Format = Annotated[
    Literal["json", "csv"],
    Query(alias="format", description="CSV has every row, unless `limit` is given."),
]
Limit = Annotated[int, Query(ge=1, le=MOST_ITEMS)]
Offset = Annotated[int, Query(ge=0, le=10**9)]


def log_filter(
    book: Book,
    ticker: str | None,
    index: str | None,
    actor: str | None,
    kind: str | None,
    start: Day,
    end: Day,
) -> LogFilter:
    period(start, end)
    security = directory(book).borne_by(ticker, end or LATEST) if ticker else None
    code = index_named(book, index).code if index else None
    return LogFilter(security, code, actor or None, [kind] if kind else [], start, end)


def newest_facts(store: Store, book: Book, wanted: LogFilter) -> Iterator[Fact]:
    return log(book, cache(store.journal.entry), newest_first(book), wanted, public=True)
