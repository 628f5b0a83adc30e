"""A security's name and standing."""

from collections.abc import Callable
from datetime import date
from typing import Any

import click

from commands.cli.options import NUMBER, current, example, on, query
from commands.cli.output import Section, show
from commands.cli.writing import Writer, writes
from commands.drafts import Draft
from commands.facts import securities as use_cases


@click.group("security", epilog=example("security suspend AMER3 --on 2025-02-10"))
def security_group() -> None:
    """Record what happens to a stock. It reaches every index that holds it.

    Where two markets share a ticker, write TICKER@MARKET.
    """


def _status_command(
    name: str, use_case: Callable[[Draft, str, date], None], day_is: str, about: str
) -> None:
    @security_group.command(
        name, help=about, epilog=example(f"security {name} AMER3 --on 2025-02-10")
    )
    @click.argument("ticker")
    @on(day_is)
    @writes()
    def command(ticker: str, day: date, writer: Writer) -> None:
        writer.record(use_case, ticker, day)


_status_command(
    "suspend",
    use_cases.security_suspend,
    "The first day without trading.",
    "Freeze its price. It leaves each index if the suspension runs past that index's limit.",
)
_status_command(
    "resume", use_cases.security_resume, "The first day it trades again.", "End a suspension."
)
_status_command(
    "designate",
    use_cases.security_designate,
    "The day of the designation.",
    "Record exceptional status. It leaves at the close of the next trading day.",
)
_status_command(
    "lift",
    use_cases.security_lift,
    "The first day without the status.",
    "Lift exceptional status. Only its later trading counts in reviews.",
)
_status_command(
    "reorganise",
    use_cases.security_reorganise,
    "The day the change takes legal effect.",
    "Record a change of corporate type. It stays a member, under reorganisation.",
)
_status_command(
    "relist",
    use_cases.security_relist,
    "The first day in its new form.",
    "End a reorganisation.",
)


@security_group.command("rename", epilog=example("security rename CCRO3 MOTV3 --on 2025-05-02"))
@click.argument("old")
@click.argument("new")
@on("The first day under the new ticker.")
@writes()
def rename(writer: Writer, **given: Any) -> None:
    """Give a security a new ticker. Prices already imported under it are taken over."""
    writer.record(use_cases.security_rename, **given)


@security_group.command("add", epilog=example("security add NEWC3"))
@click.argument("ticker")
@click.option("--market", metavar="MIC", help="By default, the store's own.")
@on("Its first day, if the ticker was another security's before.", required=False)
@writes()
def add(writer: Writer, **given: Any) -> None:
    """Register a security that has no prices yet, such as a merger's new holding company."""
    writer.record(use_cases.security_add, **given)


@security_group.command(
    "delist",
    epilog=example("security delist CIEL3 --on 2024-08-26 --price 5.82 --reason 'Cash takeover'"),
)
@click.argument("ticker")
@on("Its last day. It leaves every index at that close.")
@click.option(
    "--price",
    type=NUMBER,
    help="The cash paid for it, which replaces that day's close. Needs --reason.",
)
@writes()
def delist(writer: Writer, **given: Any) -> None:
    """Record a delisting or a cash takeover."""
    writer.record(use_cases.security_delist, **given)


@security_group.command(
    "remove",
    epilog=example("security remove AMER3 --on 2023-01-20 --price 0.71 --reason 'Special auction'"),
)
@click.argument("ticker")
@on("It leaves at this day's close.")
@click.option("--index", "code", metavar="CODE", help="Only from this index. By default, from all.")
@click.option(
    "--price",
    type=NUMBER,
    help="Replaces that day's close, so the index bears the difference. Zero is allowed.",
)
@writes(reason_required=True)
def remove(writer: Writer, **given: Any) -> None:
    """Remove a member by decision, or set another date or price for a removal by rule."""
    writer.record(use_cases.security_remove, **given)


@security_group.command("list", epilog=example("security list --on 2025-02-21"))
@on("Tickers and statuses as on this day. By default, the latest.", required=False)
@query
def list_securities(form: str, **asked: Any) -> None:
    """List the securities with their permanent ids."""
    rows = use_cases.security_list(current().store, **asked)
    show(
        form,
        rows,
        Section(rows, "security=id ticker market class issuer status", empty="No securities yet."),
    )
