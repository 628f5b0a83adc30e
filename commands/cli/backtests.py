"""Back-calculating methodologies."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from commands.cli.options import (
    DATE,
    NUMBER,
    as_known,
    current,
    example,
    parallel,
    reads_tables,
)
from commands.cli.output import Section, show, tracked, working
from commands.indices import backtests as use_cases


@click.command(
    "backtest",
    epilog=example(
        "backtest ibovespa top20.toml --from 2024-01-01 --to 2025-12-31 --output levels.csv"
    ),
)
@click.argument("methodologies", nargs=-1, required=True, metavar="PRESET|FILE.toml...")
@click.option(
    "--from",
    "start",
    type=DATE,
    required=True,
    help="The first day. Rules by tradability begin with their first review from it.",
)
@click.option("--to", "end", type=DATE, required=True, help="The last day.")
@click.option(
    "--portfolio",
    "path",
    metavar="FILE",
    type=click.Path(),
    help="Begin on --from with this portfolio instead.",
)
@click.option(
    "--base-level", type=NUMBER, default="1000", show_default=True, help="The first day's level."
)
@click.option("--market", metavar="MIC", help="By default, the store's own.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the levels to this CSV file.",
)
@click.option("--summary", is_flag=True, help="Give only each one's return, risk and turnover.")
@reads_tables
@parallel
@as_known
def backtest(output: Path | None, summary: bool, form: str, **asked: Any) -> None:
    """Run methodologies through every review in a period. Nothing is recorded.

    Each review sees only the prices and filings up to its own reference date.
    """
    with working("back-calculating") if len(asked["methodologies"]) > 1 else nullcontext():
        rows, summaries = use_cases.backtest(
            current().store, output=output, progress=tracked, **asked
        )
    compared = Section(
        summaries,
        "methodology total_return=return% annual_return=a_year% volatility% drawdown% turnover%",
        "Compared",
    )
    if summary:
        show(form, summaries, compared)
        return
    last = list({row.methodology: row for row in rows}.values())
    shown = Section(last if output else rows, "methodology date level divisor")
    wrote = f"Wrote {len(rows):,} levels to {output}." if output else ""
    show(form, rows, shown, compared, wrote, csv=rows)
