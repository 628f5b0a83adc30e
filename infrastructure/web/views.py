"""The pages. They are plain HTML with no script, and all of a view's state is in its URL."""

from datetime import date, timedelta
from itertools import islice
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BeforeValidator

from domain.book import Book
from domain.calendar import DAY
from domain.errors import Refusal
from domain.free_float import RULEBOOKS
from domain.indices import index_calendar, index_named
from domain.methodology import FreeFloat
from domain.securities import directory, profile
from domain.values import View
from infrastructure.store import Store
from infrastructure.web import chart
from infrastructure.web.parameters import Day, KnownAt, Offset, TheStore, log_filter, newest_facts
from infrastructure.web.templates import render, stylesheet
from projections.index.history import History
from projections.market.prices import last_priced_day
from projections.reports.explanation import explanation
from projections.reports.floats import float_changes, float_report
from projections.reports.levels import levels
from projections.reports.overview import index_statuses
from projections.reports.portfolio import Moment, portfolio
from projections.reports.restatements import restatements

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)

# A form sends its empty fields too.
FormDay = Annotated[Day, BeforeValidator(lambda given: given or None)]
_JOURNAL_PAGE = 100


def _page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    asked = request.query_params

    def link(*path: str, **changes: object) -> str:
        """Both clocks carry over from page to page."""
        query = {name: asked.get(name) for name in ("on", "known_at")} if path else dict(asked)
        kept = urlencode({name: value for name, value in (query | changes).items() if value})
        place = (
            "/" + "/".join(quote(part, safe="") for part in path)
            if path
            else quote(request.url.path)
        )
        return f"{place}?{kept}" if kept else place

    return HTMLResponse(render(template, link=link, asked=asked, **values), status)


def _known(store: Store, book: Book) -> dict[str, Any]:
    return {"entry": store.journal.entry(book.position), "head": store.journal.position()}


def problem_page(request: Request, words: str, status: int) -> Response:
    return _page(request, "problem.html", status, problem=words, entry=None)


@router.get("/style.css")
def style() -> Response:
    return Response(stylesheet(), media_type="text/css")


@router.get("/")
def overview(request: Request, store: TheStore, known_at: KnownAt = None) -> Response:
    with store.reading(known_at or None) as history:
        return _page(
            request, "overview.html", indices=index_statuses(history), **_known(store, history.book)
        )


def _about(store: Store, history: History, code: str, on: date | None) -> dict[str, Any]:
    """A day without trading stands for the last one with."""
    index = index_named(history.book, code)
    calendar = index_calendar(history.book, index)
    day = calendar.before(on + DAY) if on else history.last_day(code)
    earlier = calendar.before(day) if day > index.inception else None
    return {"index": index, "day": day, "earlier": earlier, "later": calendar.after(day)} | _known(
        store, history.book
    )


@router.get("/indices/{code}")
def history_page(
    request: Request,
    store: TheStore,
    code: str,
    on: FormDay = None,
    start: Annotated[FormDay, Query(alias="from")] = None,
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = _about(store, history, code, on)
        index, day = about["index"], about["day"]
        series = levels(
            history, code, min(start or day - timedelta(days=365), day), day + timedelta(days=90)
        )
        differing = restatements(history, store.journal.entry, [index.code], settled=True)
        first_published = {row.date: row.published for row in reversed(differing)}
        drawn = (
            chart.chart(history.book, index, series.rows, first_published, day)
            if series.rows
            else None
        )
    so_far = [row for row in series.rows if row.date <= day]
    return _page(
        request,
        "history.html",
        series=series,
        so_far=so_far,
        chart=drawn,
        box=chart,
        restatements=differing,
        **about,
    )


@router.get("/indices/{code}/portfolio")
def portfolio_page(
    request: Request,
    store: TheStore,
    code: str,
    on: FormDay = None,
    at: Moment = "close",
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = _about(store, history, code, on)
        return _page(
            request, "portfolio.html", portfolio=portfolio(history, code, about["day"], at), **about
        )


@router.get("/indices/{code}/explain")
def explanation_page(
    request: Request, store: TheStore, code: str, on: FormDay = None, known_at: KnownAt = None
) -> Response:
    with store.reading(known_at or None) as history:
        about = _about(store, history, code, on)
        return _page(
            request,
            "explain.html",
            why=explanation(history, store.journal.entry, code, about["day"]),
            **about,
        )


@router.get("/securities/{ticker:path}")
def security_page(
    request: Request,
    store: TheStore,
    ticker: str,
    on: FormDay = None,
    rulebook: str = "b3",
    view: View = "investable",
    known_at: KnownAt = None,
) -> Response:
    book = store.book(known_at or None)
    names = directory(book)
    rules = FreeFloat(rulebook=rulebook, view=view)
    security = names.borne_by(ticker, on or date.max - DAY)
    day = (
        on
        or last_priced_day(book, names.market_of[security])
        or store.journal.entry(book.position).recorded_at.date()
    )
    try:
        found = float_report(book, security, day, rules)
        fault = None
    except Refusal as refusal:
        found = None
        fault = str(refusal)
    return _page(
        request,
        "security.html",
        ticker=names.ticker(security, day),
        about=profile(book, security, day),
        day=day,
        rules=rules,
        rulebooks=RULEBOOKS,
        float=found,
        fault=fault,
        changes=float_changes(book, security, rules, date.min, date.max),
        **_known(store, book),
    )


@router.get("/journal")
def journal_page(
    request: Request,
    store: TheStore,
    ticker: str | None = None,
    index: str | None = None,
    actor: str | None = None,
    effective: FormDay = None,
    offset: Offset = 0,
    known_at: KnownAt = None,
) -> Response:
    book = store.book(known_at or None)
    wanted = log_filter(book, ticker, index, actor, None, effective, effective)
    facts = list(islice(newest_facts(store, book, wanted), offset, offset + _JOURNAL_PAGE + 1))
    older = offset + _JOURNAL_PAGE if len(facts) > _JOURNAL_PAGE else None
    return _page(
        request, "journal.html", facts=facts[:_JOURNAL_PAGE], older=older, **_known(store, book)
    )
