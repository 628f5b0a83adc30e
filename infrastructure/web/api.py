"""The JSON routes. They give what the commands of the same names print."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import islice
from typing import Annotated, Any, Literal, cast

from fastapi import APIRouter, Depends, Query, Request, Response

from domain.indices import index_named
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.values import View
from infrastructure.formats.results import Named, to_csv, to_json
from infrastructure.web import schemas
from infrastructure.web.audience import TheAudience
from infrastructure.web.parameters import (
    STRICT,
    Day,
    End,
    Format,
    KnownAt,
    Limit,
    Offset,
    Start,
    TheStore,
    log_filter,
    newest_facts,
    period,
)
from projections.index.state import Halt
from projections.reports.answers import Answer
from projections.reports.explanation import Explanation, explanation
from projections.reports.factsheet import Factsheet, factsheet
from projections.reports.floats import Float, float_report
from projections.reports.levels import Level, levels, published_levels
from projections.reports.log import Fact
from projections.reports.notices import DAYS_AHEAD, Notice
from projections.reports.overview import IndexStatus
from projections.reports.portfolio import Moment, Portfolio, portfolio
from projections.reports.restatements import Restatement, restatements
from projections.reports.series import Price, Weight, prices, weights

PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Problem} for status in (400, 404, 409, 503)
}
router = APIRouter(prefix="/api", responses=PROBLEMS, dependencies=STRICT)


def as_json(answer: object, status: int = 200) -> Response:
    return Response(to_json(answer), status, media_type="application/json")


def as_csv(rows: Iterable[Answer | Named], columns: Iterable[str], position: int) -> Response:
    headers = {"Indexledger-Position": str(position)}
    return Response(to_csv(rows, list(columns)), headers=headers, media_type="text/csv")


@dataclass
class _Listing:
    request: Request
    form: Format = "json"
    offset: Offset = 0
    limit: Limit = 1000

    def page(
        self, position: int, kind: type[Answer], rows: Iterable[Answer], **more: object
    ) -> Response:
        offset, limit = self.offset, self.limit
        if self.form == "csv":
            # A reader of CSV would not know that it had only a page.
            end = offset + limit if "limit" in self.request.query_params else None
            columns = (each.name.removesuffix("_") for each in fields(cast(Any, kind)))
            return as_csv(islice(rows, offset, end), columns, position)
        items = list(islice(rows, offset, offset + limit + 1))
        url = self.request.url.include_query_params(offset=offset + limit, known_at=position)
        following = f"{url.path}?{url.query}" if len(items) > limit else None
        return as_json({"position": position, "items": items[:limit], "next": following, **more})


@dataclass
class _ShortListing(_Listing):
    limit: Limit = 100


Listing = Annotated[_Listing, Depends()]


@router.get("/indices", response_model=schemas.Page[IndexStatus])
def list_indices(
    store: TheStore, audience: TheAudience, listing: Listing, known_at: KnownAt = None
) -> Response:
    """Each index and its last close."""
    with store.reading(known_at) as history:
        rows = audience.statuses(history, audience.visible(history.book))
        return listing.page(history.book.position, IndexStatus, rows)


@router.get("/indices/{code}/levels", response_model=schemas.Page[Level])
def list_levels(
    store: TheStore,
    audience: TheAudience,
    listing: Listing,
    code: str,
    on: Day = None,
    start: Start = None,
    end: End = None,
    as_published: bool = False,
    known_at: KnownAt = None,
) -> Response:
    """An index's closes, as calculated or as published."""
    days = period(on or start, on or end)
    series = published_levels if as_published or audience.is_client else levels
    with store.reading(known_at) as history:
        rows, halt = series(history, audience.code(history.book, code), *days)
    return listing.page(history.book.position, Level, rows, halt=halt and str(halt))


@router.get("/indices/{code}/portfolio", response_model=Portfolio)
def get_portfolio(
    store: TheStore,
    audience: TheAudience,
    code: str,
    on: Day = None,
    at: Moment = "close",
    known_at: KnownAt = None,
    form: Format = "json",
) -> Response:
    """The portfolio in force during a day; by default, the last close."""
    with store.reading(known_at) as history:
        found = portfolio(*audience.close(history, code, on, at), at)
    return (
        as_csv(found.constituents, (), history.book.position) if form == "csv" else as_json(found)
    )


@router.get("/indices/{code}/weights", response_model=schemas.Page[Weight])
def list_weights(
    store: TheStore,
    audience: TheAudience,
    listing: Listing,
    code: str,
    start: Start = None,
    end: End = None,
    as_published: bool = False,
    known_at: KnownAt = None,
) -> Response:
    """Each member's weight at each close."""
    halts = []

    def until_halted(rows: Iterable[Weight]) -> Iterator[Weight]:
        try:
            yield from rows
        except Halt as halt:
            halts.append(str(halt))

    with store.reading(known_at) as history:
        code, official = audience.code(history.book, code), as_published or audience.is_client
        every = until_halted(weights(history, code, *period(start, end), official=official))
        most = None if listing.form == "csv" else listing.offset + listing.limit + 1
        rows = list(islice(every, most))
    return listing.page(history.book.position, Weight, rows, halt=next(iter(halts), None))


@router.get("/indices/{code}/notices", response_model=schemas.Page[Notice])
def list_notices(
    store: TheStore,
    audience: TheAudience,
    listing: Listing,
    code: str,
    on: Day = None,
    days: Annotated[int, Query(ge=1, le=366)] = DAYS_AHEAD,
    known_at: KnownAt = None,
) -> Response:
    """What each announced event will do to an index's quantities, looking ahead from a close."""
    with store.reading(known_at) as history:
        rows = audience.notices(history, code, on, days)
    return listing.page(history.book.position, Notice, rows)


@router.get("/indices/{code}/factsheet", response_model=Factsheet)
def get_factsheet(
    store: TheStore, audience: TheAudience, code: str, on: Day = None, known_at: KnownAt = None
) -> Response:
    """Returns, risk and make-up, at the last official close up to a day."""
    with store.reading(known_at) as history:
        return as_json(factsheet(history, audience.code(history.book, code), on))


@router.get("/prices", response_model=schemas.Page[Price])
def list_prices(
    store: TheStore,
    listing: Listing,
    tickers: Annotated[list[str], Query(alias="ticker", max_length=1000)],
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
) -> Response:
    """Stocks' closes as they traded."""
    book = store.book(known_at)
    return listing.page(book.position, Price, prices(book, tickers, *period(start, end)))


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
    store: TheStore, listing: Listing, code: str, known_at: KnownAt = None
) -> Response:
    """Published closes that were restated, or that now calculate differently."""
    with store.reading(known_at) as history:
        rows = restatements(
            history, store.journal.entry, [index_named(history.book, code).code], settled=True
        )
    return listing.page(history.book.position, Restatement, rows)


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
    store: TheStore,
    listing: Annotated[_ShortListing, Depends()],
    ticker: str | None = None,
    index: str | None = None,
    actor: str | None = None,
    kind: str | None = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
) -> Response:
    """Facts, newest first. Proposals that are not approved never appear."""
    book = store.book(known_at)
    facts = newest_facts(store, book, log_filter(book, ticker, index, actor, kind, start, end))
    return listing.page(book.position, Fact, facts)
