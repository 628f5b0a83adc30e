"""The pages. They are plain HTML with no script, and all of a view's state is in its URL."""

from datetime import date, timedelta
from itertools import islice
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BeforeValidator

from domain.book import Book
from domain.calendar import DAY
from domain.errors import Refusal
from domain.free_float import RULEBOOKS
from domain.indices import index_calendar, index_named, indices
from domain.methodology import FreeFloat
from domain.securities import directory, profile
from domain.values import View
from infrastructure.store import Store
from infrastructure.web import chart
from infrastructure.web.audience import Audience, TheAudience, audience_of
from infrastructure.web.parameters import Day, KnownAt, Offset, TheStore, log_filter, newest_facts
from infrastructure.web.templates import render, stylesheet
from projections.index.history import History
from projections.market.prices import last_priced_day
from projections.reports.explanation import explanation
from projections.reports.factsheet import official_series
from projections.reports.floats import float_changes, float_report
from projections.reports.levels import levels
from projections.reports.portfolio import Moment, portfolio
from projections.reports.restatements import restatements

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)

# A form sends its empty fields too.
FormDay = Annotated[Day, BeforeValidator(lambda given: given or None)]
_PAGE = 100


def show(request: Request, template: str, status: int = 200, **values: Any) -> Response:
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

    is_client = audience_of(request).is_client
    return HTMLResponse(
        render(template, link=link, asked=asked, is_client=is_client, **values), status
    )


def known(store: Store, book: Book) -> dict[str, Any]:
    return {"entry": store.journal.entry(book.position), "head": store.journal.position()}


def problem_page(request: Request, words: str, status: int) -> Response:
    return show(request, "problem.html", status, problem=words, entry=None)


@router.get("/style.css")
def style(_: TheAudience) -> Response:
    return Response(stylesheet(), media_type="text/css")


@router.get("/")
def overview(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    q: str = "",
    offset: Offset = 0,
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        book = history.book
        names = {
            code: indices(book)[code].methodology(date.max).name for code in audience.visible(book)
        }
        found = [
            code
            for code, name in names.items()
            if all(word in f"{code} {name}".casefold() for word in q.casefold().split())
        ]
        return show(
            request,
            "overview.html",
            indices=audience.statuses(history, found[offset : offset + _PAGE]),
            names=names,
            found=len(found),
            more=offset + _PAGE if len(found) > offset + _PAGE else None,
            **known(store, book),
        )


def about_index(
    store: Store, history: History, audience: Audience, code: str, on: date | None
) -> dict[str, Any]:
    """A day without trading stands for the last one with, and for a client the last published."""
    index = index_named(history.book, audience.code(history.book, code))
    calendar = index_calendar(history.book, index)
    if audience.is_client:
        day = official_series(history, code, on)[-1][0]
    else:
        day = calendar.before(on + DAY) if on else history.last_day(code)
    earlier = calendar.before(day) if day > index.inception else None
    days = {"day": day, "earlier": earlier, "later": calendar.after(day)}
    return {"index": index, **days, **known(store, history.book)}


@router.get("/indices/{code}")
def history_page(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    code: str,
    on: FormDay = None,
    start: Annotated[FormDay, Query(alias="from")] = None,
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = about_index(store, history, audience, code, on)
        index, day = about["index"], about["day"]
        if audience.is_client:
            return RedirectResponse(f"/indices/{index.code}/performance?{request.url.query}")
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
    return show(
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
    audience: TheAudience,
    code: str,
    on: FormDay = None,
    at: Moment = "close",
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = about_index(store, history, audience, code, on)
        return show(
            request,
            "portfolio.html",
            portfolio=portfolio(*audience.close(history, code, about["day"], at), at),
            **about,
        )


@router.get("/indices/{code}/explain")
def explanation_page(
    request: Request, store: TheStore, code: str, on: FormDay = None, known_at: KnownAt = None
) -> Response:
    with store.reading(known_at or None) as history:
        about = about_index(store, history, Audience(), code, on)
        return show(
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
    return show(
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
        **known(store, book),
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
    facts = list(islice(newest_facts(store, book, wanted), offset, offset + _PAGE + 1))
    older = offset + _PAGE if len(facts) > _PAGE else None
    return show(request, "journal.html", facts=facts[:_PAGE], older=older, **known(store, book))
