"""What a client takes away: prices, weights, coming changes and a factsheet."""

from pathlib import Path
from typing import Any

import click

from commands.cli.options import as_known, current, ending_in, example, on, query, span
from commands.cli.output import Section, show, warn
from commands.indices import extracts as use_cases
from projections.reports.notices import DAYS_AHEAD


@click.command(
    "prices", epilog=example("prices PETR4 VALE3 --from 2025-02-03 --output closes.xlsx")
)
@click.argument("tickers", nargs=-1, required=True, metavar="TICKER...")
@span
@query
def prices(form: str, **asked: Any) -> None:
    """Show stocks' closes as they traded, with no adjustment."""
    rows = use_cases.prices(current().store, **asked)
    show(
        form,
        rows,
        Section(rows, "date ticker close market currency", empty="No closes in that time."),
    )


@click.command("weights", epilog=example("weights IBOV --from 2025-02-03 --output weights.parquet"))
@click.argument("code")
@span
@click.option("--as-published", is_flag=True, help="Only those behind the official closes.")
@query
def weights(form: str, **asked: Any) -> None:
    """Show each member's weight at each close."""
    rows = use_cases.weights(current().store, warn=warn, **asked)
    columns = "date ticker weight% quantity price level_status"
    columns += " back_calculated" * any(row.back_calculated for row in rows)
    show(form, rows, Section(rows, columns, empty="No closes in that time."))


@click.command("notices", epilog=example("notices IBOV --on 2025-02-17 --days 7"))
@click.argument("code")
@on("The close to look ahead from. By default, the last.", required=False)
@click.option(
    "--days",
    type=click.IntRange(1, 366),
    default=DAYS_AHEAD,
    show_default=True,
    metavar="N",
    help="How far ahead to look.",
)
@query
def notices(form: str, **asked: Any) -> None:
    """Show what each announced event will do to an index's quantities, at that close's prices."""
    rows = use_cases.notices(current().store, **asked)
    columns = "date ticker text quantity_before=before quantity_after=after weight_after%"
    show(form, rows, Section(rows, columns, empty="Nothing is announced."))


@click.command("factsheet", epilog=example("factsheet IBOV --on 2025-02-28 --output IBOV.pdf"))
@click.argument("code")
@on("By default, the last official close.", required=False)
@click.option(
    "--output",
    "path",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=ending_in(".pdf", ".html"),
    help="The .pdf or .html file to write.",
)
@as_known
def factsheet(form: str, path: Path | None, **asked: Any) -> None:
    """Give returns, risk, the largest members and the rules, from the official closes."""
    sheet = use_cases.factsheet(current().store, path=path, warn=warn, **asked)
    rows = [*sheet.periods, *sheet.years]
    columns = "period return% annual_return% volatility% drawdown%"
    columns += " back_calculated" * any(row.back_calculated for row in rows)
    show(
        form,
        sheet,
        f"{sheet.index} on {sheet.date}, as known at position {sheet.position}",
        Section(rows, columns),
        f"Wrote {path}." if path else "",
    )
