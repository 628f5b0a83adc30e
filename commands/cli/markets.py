"""Markets and their trading calendars."""

from typing import Any

import click

from commands.cli.options import DATE, current, example, new_market, on, query, span
from commands.cli.output import Section, show
from commands.cli.writing import Writer, writes
from commands.facts import markets as use_cases

_market = click.option("--market", metavar="MIC", help="By default, the store's own.")


@click.group("market", epilog=example("market add XMEX"))
def market_group() -> None:
    """Add a market."""


@market_group.command(
    "add",
    epilog=example(
        "market add XMEX", "market add XKUW --calendar XSAU --country KW --currency KWD"
    ),
)
@click.argument("code", metavar="MIC")
@new_market
@writes()
def add(writer: Writer, **given: Any) -> None:
    """Add a market and record its calendar. A `market` column does the same for a known MIC."""
    writer.record(use_cases.market_add, **given)


@click.group("calendar", epilog=example("calendar show --from 2025-02-24 --to 2025-03-07"))
def calendar_group() -> None:
    """Show, extend or override a trading calendar."""


@calendar_group.command("show", epilog=example("calendar show --from 2025-02-24 --to 2025-03-07"))
@_market
@span
@query
def show_days(form: str, **asked: Any) -> None:
    """List the trading days."""
    rows, calendar = use_cases.calendar_show(current().store, **asked)
    covered = f"No trading days. The calendar runs from {calendar.start} to {calendar.end}."
    show(form, rows, Section(rows, "date weekday", empty=covered))


@calendar_group.command(
    "extend",
    epilog=example(
        "calendar extend --to 2030-12-31",
        "calendar extend --market XSHG --to 2027-03-31 --by-hand --closed 2027-01-01 --reason "
        "'Circular 12'",
    ),
)
@_market
@span
@click.option(
    "--by-hand",
    is_flag=True,
    help="Past the calendar library's last day, record the market's usual week. Needs --reason.",
)
@click.option("--closed", type=DATE, multiple=True, help="With --by-hand: a holiday.")
@writes()
def extend(writer: Writer, **given: Any) -> None:
    """Record more years. Any write does this for its own dates and for the coming months."""
    writer.record(use_cases.calendar_extend, **given)


@calendar_group.command(
    "close", epilog=example("calendar close --market XMEX --on 2024-10-01 --reason Inauguration")
)
@_market
@on("The day without trading.")
@writes(reason_required=True)
def close(writer: Writer, **given: Any) -> None:
    """Record a closure that the calendar lacks."""
    writer.record(use_cases.calendar_close, **given)


@calendar_group.command(
    "open", epilog=example("calendar open --on 2020-11-20 --reason 'The holiday was moved'")
)
@_market
@on("The day with trading.")
@writes(reason_required=True)
def open_day(writer: Writer, **given: Any) -> None:
    """Record a trading day that the calendar lacks."""
    writer.record(use_cases.calendar_open, **given)
