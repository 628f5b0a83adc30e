"""Reviews, and portfolios decided elsewhere."""

from collections.abc import Sequence
from datetime import date

import click

from commands.drafts import Draft
from commands.indices import quantities_of
from commands.options import DATE, checked_span, example, query, reading, reads_tables, span
from commands.output import Section, readable, show, warn, working
from commands.session import current
from commands.writing import Writer, writes
from domain.arithmetic import to_places
from domain.calendar import calendar_of, month_start
from domain.errors import NotFound
from domain.events import CandidateRefused, IndexRebalanced, PreviewReleased
from domain.indices import index_named
from domain.schedule import effective_dates, is_scheduled, preview_dates, reference_date
from domain.securities import directory
from domain.statuses import under
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.portfolios import read_portfolio
from infrastructure.formats.sheets import Hints
from projections.history import History, Row
from projections.market import last_priced_day
from projections.reports.preview import preview
from projections.review.review import review_of

_effective = click.option(
    "--effective", type=DATE, required=True, help="The first day of the new portfolio."
)
_NUMBER = click.IntRange(1, 3)


@click.group("rebalance", epilog=example("rebalance preview IBOV --effective 2025-05-05"))
def rebalance_group() -> None:
    """Review an index, or load a portfolio decided elsewhere."""


@rebalance_group.command(
    "dates", epilog=example("rebalance dates IBOV --from 2025-01-01 --to 2025-12-31")
)
@click.argument("code")
@span
@query
def dates(code: str, start: date | None, end: date | None, known_at: str | None, form: str) -> None:
    """List the scheduled reviews with their previews. By default, those of the coming year."""
    book = current().store.book(known_at)
    index = index_named(book, code)
    calendar = calendar_of(book, index.market)
    start = start or last_priced_day(book, index.market) or index.inception
    start, end = checked_span(start, end or date.fromordinal(start.toordinal() + 365))
    schedule = index.methodology(start).schedule
    rows = [
        {
            "effective": day,
            "reference": reference_date(schedule, calendar, day),
            "previews": preview_dates(schedule, calendar, day),
        }
        for day in effective_dates(
            schedule, calendar, max(start, calendar.start), min(end, calendar.end)
        )
    ]
    show(
        form,
        rows,
        Section(rows, "effective reference previews", empty="No review is scheduled then."),
    )


def _off_schedule(history: History, code: str, effective: date) -> list[str]:
    index = index_named(history.book, code)
    schedule = index.methodology(effective).schedule
    calendar = calendar_of(history.book, index.market)
    if schedule.kind == "none" or is_scheduled(schedule, calendar, effective):
        return []
    return [
        f"{effective} is not the first day of one of {index.code}'s cycles; see `rebalance dates`"
    ]


@rebalance_group.command(
    "preview",
    epilog=example(
        "rebalance preview IBOV --effective 2025-05-05 --preview 1",
        "rebalance preview IBOV --effective 2025-05-05 --ticker AMOB3",
    ),
)
@click.argument("code")
@_effective
@click.option(
    "--preview",
    "number",
    type=_NUMBER,
    metavar="1|2|3",
    help="Use only the data up to that preview's date.",
)
@click.option("--ticker", "tickers", multiple=True, help="Show only why this stock is in or out.")
@query
def preview_command(
    code: str,
    effective: date,
    number: int | None,
    tickers: Sequence[str],
    known_at: str | None,
    form: str,
) -> None:
    """Show the next portfolio, and each candidate's tests. Nothing is recorded."""
    with reading(known_at) as history, working("reviewing"):
        answer = preview(history.book, review_of(history, code, effective, number))
        answer["warnings"] += _off_schedule(history, code, effective)
        names = directory(history.book)
        day = answer["reference"]
        wanted = {names.ticker(names.resolve(ticker, day), day) for ticker in tickers}
    warn(*answer["warnings"])
    if wanted:
        answer["candidates"] = [row for row in answer["candidates"] if row["ticker"] in wanted]
        if missing := wanted - {row["ticker"] for row in answer["candidates"]}:
            raise NotFound(
                f"{', '.join(missing)} is no candidate: it is not a member, and is not ranked or "
                "did not trade"
            )
        tests = [
            {"ticker": row["ticker"]} | test
            for row in answer["candidates"]
            for test in row["tests"]
        ]
        verdicts = Section(answer["candidates"], "ticker verdict reason notes")
        show(
            form,
            answer,
            verdicts,
            Section(tests, "ticker clause test figure threshold passed", "Tests"),
            csv=tests,
        )
        return
    show(
        form,
        answer,
        (
            f"{answer['index']} from {effective}, on data to {answer['reference']}. Turnover "
            f"{readable(answer['turnover'], percent=True)}."
        ),
        f"Additions: {', '.join(answer['additions']) or 'none'}",
        f"Deletions: {', '.join(answer['deletions']) or 'none'}",
        Section(
            answer["constituents"],
            "ticker quantity price float_factor=float% weight_before% weight% cap",
            "Portfolio",
        ),
        Section(
            [_figures(row) for row in answer["candidates"] if row["eligible"] or row["member"]],
            (
                "ticker verdict tradability=ranked_above% presence% value_share% "
                "penny=average_price reason"
            ),
            "Candidates (--ticker shows any stock's thresholds)",
        ),
    )


def _figures(candidate: Row) -> Row:
    figures = {test["test"]: test["figure"] for test in candidate["tests"]}
    penny = figures.get("penny") and to_places(figures["penny"], 2)
    return candidate | {"tradability": None} | figures | {"penny": penny}


@rebalance_group.command(
    "release", epilog=example("rebalance release IBOV --effective 2025-05-05 --preview 1")
)
@click.argument("code")
@_effective
@click.option(
    "--preview", "number", type=_NUMBER, required=True, metavar="1|2|3", help="Which preview it is."
)
@click.option("--on", "day", type=DATE, help="The day of release, if it is exceptionally another.")
@writes()
def release(code: str, effective: date, number: int, day: date | None, writer: Writer) -> None:
    """Record a preview as released. Subscribers to notices are told; no level changes."""

    def decide(draft: Draft) -> None:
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

    writer.record(decide)


@rebalance_group.command("propose", epilog=example("rebalance propose IBOV --effective 2025-05-05"))
@click.argument("code")
@_effective
@writes()
def propose(code: str, effective: date, writer: Writer) -> None:
    """Freeze a review's result. It takes effect only through `approve`."""

    def decide(draft: Draft) -> None:
        review = review_of(draft.history, code, effective)
        draft.review_inputs = review.inputs
        answer = preview(draft.book, review)
        draft.report.warnings += answer["warnings"] + _off_schedule(draft.history, code, effective)
        draft.extra |= {
            name: answer[name] for name in ("additions", "deletions", "turnover", "constituents")
        }
        draft.add(review.rebalance)

    writer.record(decide, waits="always")


@rebalance_group.command(
    "refuse",
    epilog=example("rebalance refuse IBOV ABCD3 --effective 2025-05-05 --reason 'Not replicable'"),
)
@click.argument("code")
@click.argument("ticker")
@_effective
@writes(reason_required=True)
def refuse(code: str, ticker: str, effective: date, writer: Writer) -> None:
    """Keep a stock out of one review, at the administrator's discretion."""

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        draft.report.warnings += _off_schedule(draft.history, code, effective)
        draft.add(
            CandidateRefused(
                index=index.code, on=effective, security=draft.resolve(ticker, effective)
            )
        )

    writer.record(decide)


@rebalance_group.command(
    "load", epilog=example("rebalance load IBOV IBOVQuad_5-2025.csv --effective 2025-05-05")
)
@click.argument("code")
@click.argument("path", metavar="FILE", type=click.Path(allow_dash=True))
@_effective
@reads_tables
@writes()
def load(code: str, path: str, effective: date, hints: Hints, writer: Writer) -> None:
    """Load quantities decided elsewhere, from one of B3's files or a table of ticker and quantity.

    They are taken as in force on the effective date, with that day's actions already in them.
    The divisor is derived, whatever the file says.
    """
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
            draft.warn(f"{file.name} is for {portfolio.day}, not {effective}")
        if portfolio.cycle_month not in (None, month_start(effective)):
            draft.warn(f"{file.name} is for {portfolio.cycle_month:%B %Y}, not {effective}")
        for security in under(draft.book, "exceptional", effective) & quantities.keys():
            draft.warn(
                f"{directory(draft.book).ticker(security, effective)} is under exceptional status, "
                "so it will leave again"
            )
        draft.warn_of_new_tickers()
        draft.add(event, file.name)

    writer.record(decide, [file.source], report)
