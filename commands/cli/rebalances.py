"""Reviews, and portfolios decided elsewhere."""

from fractions import Fraction
from typing import Any

import click

from commands.cli.options import DATE, InputPath, current, example, query, reads_tables, span
from commands.cli.output import Section, readable, show, warn, working
from commands.cli.writing import Writer, writes
from commands.indices import rebalances as use_cases
from domain.arithmetic import to_places
from infrastructure.formats.results import Named
from projections.reports.preview import Considered, Preview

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
def dates(form: str, **asked: Any) -> None:
    """List the scheduled reviews with their previews. By default, those of the coming year."""
    rows = use_cases.rebalance_dates(current().store, **asked)
    show(
        form,
        rows,
        Section(rows, "effective reference previews", empty="No review is scheduled then."),
    )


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
def preview_command(form: str, **asked: Any) -> None:
    """Show the next portfolio, and each candidate's tests. Nothing is recorded."""
    with working("reviewing"):
        answer = use_cases.rebalance_preview(current().store, **asked)
    warn(*answer.warnings)
    if asked["tickers"]:
        tests = [
            {"ticker": row.ticker} | test.cells() for row in answer.candidates for test in row.tests
        ]
        verdicts = Section(answer.candidates, "ticker verdict reason notes")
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
        f"{answer.index} from {answer.effective}, on data to {answer.reference}. Turnover "
        f"{readable(answer.turnover, percent=True)}.",
        f"Additions: {', '.join(answer.additions) or 'none'}",
        f"Deletions: {', '.join(answer.deletions) or 'none'}",
        f"Reserves: {', '.join(answer.reserves)}" if answer.reserves else "",
        Section(
            answer.constituents,
            "ticker quantity price float_factor=float% weight_before% weight% cap",
            "Portfolio",
        ),
        Section(
            [_figures(row) for row in answer.candidates if row.eligible or row.member],
            _columns(answer),
            "Candidates (--ticker shows any stock's thresholds)",
        ),
    )


def _columns(answer: Preview) -> str:
    tests = {test.test: test.clause for row in answer.candidates for test in row.tests}
    if tests.get("tradability") == "4.1":
        return (
            "ticker verdict tradability=ranked_above% presence% value_share% penny=average_price "
            "reason"
        )
    shown = ("coverage=ranked_above%" if name == "coverage" else name for name in tests)
    return f"ticker verdict {' '.join(shown)} reason"


def _figures(candidate: Considered) -> Named:
    figures = {test.test: test.figure for test in candidate.tests}
    penny = figures.get("penny")
    return (
        candidate.cells()
        | {"tradability": None}
        | figures
        | {"penny": penny and to_places(Fraction(penny), 2)}
    )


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
def release(writer: Writer, **given: Any) -> None:
    """Record a preview as released. Subscribers to notices are told; no level changes."""
    writer.record(use_cases.rebalance_release, **given)


@rebalance_group.command("propose", epilog=example("rebalance propose IBOV --effective 2025-05-05"))
@click.argument("code")
@_effective
@writes()
def propose(writer: Writer, **given: Any) -> None:
    """Freeze a review's result. It takes effect only through `approve`."""
    writer.record(use_cases.rebalance_propose, **given)


@rebalance_group.command(
    "refuse",
    epilog=example("rebalance refuse IBOV ABCD3 --effective 2025-05-05 --reason 'Not replicable'"),
)
@click.argument("code")
@click.argument("ticker")
@_effective
@writes(reason_required=True)
def refuse(writer: Writer, **given: Any) -> None:
    """Keep a stock out of one review, at the administrator's discretion."""
    writer.record(use_cases.rebalance_refuse, **given)


@rebalance_group.command(
    "load", epilog=example("rebalance load IBOV IBOVQuad_5-2025.csv --effective 2025-05-05")
)
@click.argument("code")
@click.argument("path", metavar="FILE", type=InputPath())
@click.option(
    "--effective", type=DATE, help="The first day of the new portfolio, unless the file has dates."
)
@reads_tables
@writes()
def load(writer: Writer, **given: Any) -> None:
    """Load a portfolio decided elsewhere: one of B3's files, or a table of ticker and quantity.

    Quantities are taken as in force on the effective date, with that day's actions already in
    them. Weights, in their place, hold at that day's open. With a date column the table may be a
    whole history. The divisor is derived, whatever the file says.
    """
    writer.record_files(use_cases.rebalance_load, **given)
