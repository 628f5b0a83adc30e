"""Reviews, and portfolios decided elsewhere."""

from collections.abc import Sequence
from datetime import date

from commands.drafts import Change, Draft
from commands.indices.definitions import quantities_of
from commands.periods import checked_span
from domain.calendar import calendar_of, month_start
from domain.errors import NotFound
from domain.events import CandidateRefused, IndexRebalanced, PreviewReleased
from domain.indices import index_named
from domain.schedule import effective_dates, preview_dates, reference_date
from domain.securities import directory
from domain.statuses import under
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.portfolios import read_portfolio
from infrastructure.formats.sheets import Hints
from infrastructure.store import Store
from projections.market.prices import last_priced_day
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
    calendar = calendar_of(book, index.market)
    start = start or last_priced_day(book, index.market) or index.inception
    start, end = checked_span(start, end or date.fromordinal(start.toordinal() + 365))
    schedule = index.methodology(start).schedule
    return [
        ReviewDates(
            day, reference_date(schedule, calendar, day), preview_dates(schedule, calendar, day)
        )
        for day in effective_dates(
            schedule, calendar, max(start, calendar.start), min(end, calendar.end)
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


def rebalance_load(code: str, path: str, effective: date, hints: Hints) -> Change:
    report = Report()
    file = InputFile.at(path)
    portfolio = read_portfolio(file, hints, report)
    report.refuse_if_any()

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        quantities = quantities_of(draft, portfolio, effective, index.market)
        event = IndexRebalanced(index=index.code, on=effective, quantities=quantities)
        recorded = draft.book.facts(IndexRebalanced, index.code, effective, effective)
        if any(fact.event == event for fact in recorded):
            return
        if portfolio.day not in (None, effective):
            draft.warn("other-day", f"{file.name} is for {portfolio.day}, not {effective}")
        if portfolio.cycle_month not in (None, month_start(effective)):
            draft.warn(
                "other-day", f"{file.name} is for {portfolio.cycle_month:%B %Y}, not {effective}"
            )
        for security in under(draft.book, "exceptional", effective) & quantities.keys():
            draft.warn(
                "exceptional-status",
                f"{directory(draft.book).ticker(security, effective)} is under exceptional status, "
                "so it will leave again",
                directory(draft.book).ticker(security, effective),
                index.code,
            )
        draft.warn_of_new_tickers()
        draft.add(event, file.name)

    return Change(decide, [file.source], report)
