"""The JSON routes. They give what the commands of the same names print."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from domain.indices import index_named
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.values import View
from infrastructure.formats.results import to_json
from infrastructure.web import schemas
from infrastructure.web.parameters import (
    STRICT,
    Day,
    End,
    KnownAt,
    Limit,
    Offset,
    Start,
    TheStore,
    log_filter,
    newest_facts,
    period,
)
from projections.reports.answers import Answer
from projections.reports.explanation import Explanation, explanation
from projections.reports.floats import Float, float_report
from projections.reports.levels import Level, levels, published_levels
from projections.reports.log import Fact
from projections.reports.overview import IndexStatus, index_statuses
from projections.reports.portfolio import Moment, Portfolio, portfolio
from projections.reports.restatements import Restatement, restatements

PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Problem} for status in (400, 404, 409, 503)
}
router = APIRouter(prefix="/api", responses=PROBLEMS, dependencies=STRICT)


def as_json(answer: object, status: int = 200) -> Response:
    return Response(to_json(answer), status, media_type="application/json")


def _page(
    request: Request, position: int, rows: Iterable[Answer], offset: int, limit: int, **more: object
) -> Response:
    items = list(islice(rows, offset, offset + limit + 1))
    url = request.url.include_query_params(offset=offset + limit, known_at=position)
    following = f"{url.path}?{url.query}" if len(items) > limit else None
    return as_json({"position": position, "items": items[:limit], "next": following, **more})


@router.get("/indices", response_model=schemas.Page[IndexStatus])
def list_indices(
    request: Request,
    store: TheStore,
    known_at: KnownAt = None,
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """Each index and its last close."""
    with store.reading(known_at) as history:
        return _page(request, history.book.position, index_statuses(history), offset, limit)


@router.get("/indices/{code}/levels", response_model=schemas.Page[Level])
def list_levels(
    request: Request,
    store: TheStore,
    code: str,
    on: Day = None,
    start: Start = None,
    end: End = None,
    as_published: bool = False,
    known_at: KnownAt = None,
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """An index's closes, as calculated or as published."""
    days = period(on or start, on or end)
    with store.reading(known_at) as history:
        rows, halt = (published_levels if as_published else levels)(history, code, *days)
    return _page(request, history.book.position, rows, offset, limit, halt=halt and str(halt))


@router.get("/indices/{code}/portfolio", response_model=Portfolio)
def get_portfolio(
    store: TheStore, code: str, on: Day = None, at: Moment = "close", known_at: KnownAt = None
) -> Response:
    """The portfolio in force during a day; by default, the last close."""
    with store.reading(known_at) as history:
        return as_json(portfolio(history, code, on or history.last_day(code), at))


@router.get("/indices/{code}/explain", response_model=Explanation)
def get_explanation(
    store: TheStore, code: str, on: Day = None, known_at: KnownAt = None
) -> Response:
    """What moved an index on a day, and each stock's points."""
    with store.reading(known_at) as history:
        return as_json(
            explanation(history, store.journal.entry, code, on or history.last_day(code))
        )


@router.get("/indices/{code}/restatements", response_model=schemas.Page[Restatement])
def list_restatements(
    request: Request,
    store: TheStore,
    code: str,
    known_at: KnownAt = None,
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """Published closes that were restated, or that now calculate differently."""
    with store.reading(known_at) as history:
        rows = restatements(
            history, store.journal.entry, [index_named(history.book, code).code], settled=True
        )
    return _page(request, history.book.position, rows, offset, limit)


@router.get("/securities/{ticker:path}/float", response_model=Float)
def get_float(
    store: TheStore,
    ticker: str,
    on: Day,
    rulebook: str,
    view: View = "investable",
    units: Literal["most-liquid", "remainder"] = "most-liquid",
    known_at: KnownAt = None,
) -> Response:
    """A security's float factor, and the rule for each holder."""
    book = store.book(known_at)
    rules = FreeFloat(rulebook=rulebook, view=view, units=units)
    assert on is not None
    return as_json(float_report(book, directory(book).resolve(ticker, on), on, rules))


@router.get("/journal", response_model=schemas.Page[Fact])
def list_facts(
    request: Request,
    store: TheStore,
    ticker: str | None = None,
    index: str | None = None,
    actor: str | None = None,
    kind: str | None = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
    offset: Offset = 0,
    limit: Limit = 100,
) -> Response:
    """Facts, newest first. Proposals that are not approved never appear."""
    book = store.book(known_at)
    facts = newest_facts(store, book, log_filter(book, ticker, index, actor, kind, start, end))
    return _page(request, book.position, facts, offset, limit)
