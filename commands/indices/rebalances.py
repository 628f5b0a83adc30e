"""Reviews, and portfolios decided elsewhere."""

from collections.abc import Sequence
from datetime import date

from commands.drafts import Change, Draft
from commands.indices.portfolios import load
from commands.periods import checked_span
from domain.errors import Misuse, NotFound
from domain.events import CandidateRefused, PreviewReleased
from domain.indices import index_calendar, index_named, with_a_portfolio
from domain.schedule import effective_dates, preview_dates, reference_date
from domain.securities import directory
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.portfolios import read_portfolios
from infrastructure.formats.sheets import Hints
from infrastructure.store import Store
from projections.market.prices import last_priced
from projections.reports.answers import Answer
from projections.reports.preview import Preview, off_schedule, preview
from projections.review.review import review_of


class ReviewDates(Answer):
    effective: date
    reference: date
    previews: list[date]


def rebalance_dates(
    store: Store, code: str, start: date | None, end: date | None, known_at: str | None = None
) -> list[ReviewDates]:
    book = store.book(known_at)
    index = index_named(book, code)
    calendar = index_calendar(book, index)
    start = start or last_priced(book, index.markets) or index.inception
    start, end = checked_span(start, end or date.fromordinal(start.toordinal() + 365))
    schedule = index.methodology(start).schedule
    return [
        ReviewDates(
            day, reference_date(schedule, calendar, day), preview_dates(schedule, calendar, day)
        )
        for day in effective_dates(
            schedule, calendar, max(start, calendar.start), min(end, calendar.end, index.last_day)
        )
    ]


def rebalance_preview(
    store: Store,
    code: str,
    effective: date,
    number: int | None = None,
    tickers: Sequence[str] = (),
    known_at: str | None = None,
) -> Preview:
    with store.reading(known_at) as history:
        answer = preview(history.book, review_of(history, code, effective, number))
        names, day = directory(history.book), answer.reference
    if wanted := {names.ticker(names.resolve(ticker, day), day) for ticker in tickers}:
        answer.candidates = [row for row in answer.candidates if row.ticker in wanted]
    if missing := wanted - {row.ticker for row in answer.candidates}:
        raise NotFound(
            f"{', '.join(missing)} is no candidate: it is not a member, and is not ranked or "
            "did not trade"
        )
    return answer


def rebalance_release(
    draft: Draft, code: str, effective: date, number: int, day: date | None
) -> None:
    review = review_of(draft.history, code, effective, number, day)
    draft.report.warnings += review.warnings
    index, quantities = review.rebalance.index, review.rebalance.quantities
    draft.add(
        PreviewReleased(
            index=index,
            on=day or review.cutoff,
            rebalance_on=effective,
            number=number,
            quantities=quantities,
        )
    )


def rebalance_propose(draft: Draft, code: str, effective: date) -> None:
    review = review_of(draft.history, code, effective)
    draft.waits, draft.review_inputs = "always", review.inputs
    draft.receipt.preview = preview(draft.book, review)
    draft.report.warnings += draft.receipt.preview.warnings
    draft.add(review.rebalance)


def rebalance_refuse(draft: Draft, code: str, ticker: str, effective: date) -> None:
    index = index_named(draft.book, code)
    draft.report.warnings += off_schedule(index, draft.book, effective)
    draft.add(
        CandidateRefused(index=index.code, on=effective, security=draft.resolve(ticker, effective))
    )


def rebalance_load(code: str, path: str, effective: date | None, hints: Hints) -> Change:
    report, file = Report(), InputFile.at(path)
    portfolios = read_portfolios(file, hints, report, one_day=bool(effective))
    report.refuse_if_any()
    if effective and len(portfolios) > 1:
        raise Misuse(f"{file.name} dates its own portfolios; leave out --effective")

    def decide(draft: Draft) -> None:
        index = with_a_portfolio(draft.book, code)
        for portfolio in portfolios:
            day = effective or portfolio.day
            if day is None:
                raise Misuse(f"{file.name} does not say which day it is for; give --effective")
            if len(portfolios) > 1 and day <= index.inception:
                words = (
                    f"{file.name}: the portfolio of {day} is left out, as {index.code} has its "
                    f"first from {index.inception}"
                )
                draft.warn("left-out", words, index=index.code)
            else:
                load(draft, index.code, index.markets, portfolio, day)
        draft.warn_of_new_tickers()

    return Change(decide, [file.source], report)
