"""The pages that a fund or an analyst reads: performance, comparison and the next review."""

from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from domain.arithmetic import EXACT
from domain.calendar import DAY
from domain.errors import Refusal
from domain.events import PreviewReleased
from domain.indices import Index, index_calendar, index_named
from domain.schedule import effective_dates
from domain.securities import directory
from infrastructure.web.audience import TheAudience
from infrastructure.web.factsheets import as_pdf, laid_out, period_rows
from infrastructure.web.lines import COLOURS, Line, drawn
from infrastructure.web.parameters import KnownAt, TheStore
from infrastructure.web.views import FormDay, about_index, known, show
from projections.index.history import History
from projections.reports.factsheet import factsheet, measured, official_series
from projections.reports.notices import DAYS_AHEAD
from projections.reports.preview import preview
from projections.review.review import review_of

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)


@router.get("/indices/{code}/performance")
def performance_page(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    code: str,
    on: FormDay = None,
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = about_index(store, history, audience, code, on)
        sheet = laid_out(factsheet(history, code, about["day"]), history, store.journal.entry)
    return show(request, "performance.html", sheet=sheet, **about)


@router.get("/indices/{code}/factsheet.pdf")
def factsheet_file(
    store: TheStore, audience: TheAudience, code: str, on: FormDay = None, known_at: KnownAt = None
) -> Response:
    with store.reading(known_at or None) as history:
        sheet = factsheet(history, audience.code(history.book, code), on)
        data = as_pdf(laid_out(sheet, history, store.journal.entry))
    name = f'attachment; filename="{sheet.index}_{sheet.date}.pdf"'
    return Response(data, headers={"Content-Disposition": name}, media_type="application/pdf")


def _next_review(history: History, index: Index, day: date) -> dict[str, Any]:
    """As of the latest of its previews whose data is in."""
    calendar = index_calendar(history.book, index)
    last = min(day + timedelta(days=366), calendar.end, index.last_day)
    coming = effective_dates(index.methodology(day).schedule, calendar, day + DAY, last)
    found: dict[str, Any] = {"effective": next(iter(coming), None), "preview": None, "fault": None}
    for number in (None, 3, 2, 1) if coming else ():
        try:
            review = review_of(history, index.root.code, coming[0], number)
            return found | {"preview": preview(history.book, review)}
        except Refusal as refusal:
            found["fault"] = found["fault"] or str(refusal)
    return found


@router.get("/indices/{code}/review")
def review_page(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    code: str,
    on: FormDay = None,
    known_at: KnownAt = None,
) -> Response:
    with store.reading(known_at or None) as history:
        about = about_index(store, history, audience, code, on)
        book, index, day = history.book, about["index"], about["day"]
        coming = audience.notices(history, code, day, DAYS_AHEAD)
        review = None if audience.is_client else _next_review(history, index, day)
        previews = (fact.event for fact in reversed(book.facts(PreviewReleased, index.root.code)))
        released = next((each for each in previews if each.rebalance_on > day), None)
    lines = released.quantities if released else {}
    tickers = directory(book).tickers(lines, day)
    return show(
        request,
        "review.html",
        notices=coming,
        review=review,
        released=released,
        released_lines=sorted((tickers[s], f"{quantity:,}") for s, quantity in lines.items()),
        **about,
    )


@router.get("/compare")
def comparison_page(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    given: Annotated[list[str] | None, Query(alias="index")] = None,
    start: Annotated[FormDay, Query(alias="from")] = None,
    on: FormDay = None,
    known_at: KnownAt = None,
) -> Response:
    words = " ".join(given or ()).replace(",", " ").split()
    with store.reading(known_at or None) as history:
        book = history.book
        codes = list(dict.fromkeys(audience.code(book, word) for word in words))
        if len(codes) > len(COLOURS):
            raise Refusal(f"compare up to {len(COLOURS)} indices at a time")
        closes = {code: dict(official_series(history, code, on)) for code in codes}
    shared = sorted(set.intersection(*map(set, closes.values()))) if closes else []
    shared = [day for day in shared if day >= (start or date.min)]
    lines, periods = [], []
    for code, own in closes.items() if shared else ():
        index, base = index_named(book, code), own[shared[0]]
        series = [(day, level) for day, level in own.items() if shared[0] <= day <= shared[-1]]
        name = f"{code}, {index.methodology(shared[-1]).returns.type} in {index.currency}"
        periods.append(measured(name, index, index_calendar(book, index), series))
        rebased = [(day, EXACT.divide(level.scaleb(2), base)) for day, level in series]
        lines.append(Line(rebased, index.launch))
    return show(
        request,
        "compare.html",
        codes=codes,
        shared=shared,
        chart=lines and drawn(lines),
        colours=COLOURS,
        rows=period_rows(periods),
        is_marked=any(each.back_calculated for each in periods),
        **known(store, book),
    )
