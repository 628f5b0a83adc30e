"""Intraday levels from a stream of trades."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import click

from commands.cli.options import current, example, on
from commands.cli.output import OutputLost, readable, say, warn
from commands.cli.writing import clean_reason
from commands.drafts import Request
from commands.indices import live as use_cases
from domain.cautions import Caution
from infrastructure.formats.results import to_csv, to_json
from projections.index.intraday import Tick


@click.command(
    "live",
    epilog=example(
        "live IBOV --on 2025-02-21 --trades trades.csv", "live IBOV --on 2025-02-21 --replay"
    ),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on(
    "By default, the day after the last prices; with --replay, the last disseminated.",
    required=False,
)
@click.option(
    "--trades",
    "stream",
    type=click.File("rb"),
    default="-",
    help="The stream. By default, standard input.",
)
@click.option(
    "--interval",
    type=click.IntRange(1, 3600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="Market time between levels.",
)
@click.option(
    "--round-lot",
    type=click.IntRange(1),
    default=100,
    show_default=True,
    metavar="N",
    help="Smaller trades are odd lots, and ignored.",
)
@click.option("--replay", is_flag=True, help="Print the levels disseminated that day instead.")
@click.option("--known-at", metavar="POSITION|TIME", help="With --replay: as known then.")
@click.option("--reason", help="Kept in the journal with each level.")
@click.option("--dry-run", is_flag=True, help="Print the levels, and record and feed nothing.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="With json, one object to a line.",
)
def live(
    codes: Sequence[str],
    day: date | None,
    replay: bool,
    known_at: str | None,
    reason: str | None,
    dry_run: bool,
    form: str,
    **given: Any,
) -> None:
    """Calculate, record and feed levels during the day, starting from the opening portfolio.

    Each line is `time,ticker,price,quantity`, or a JSON object of those. The time is the
    market's, like 10:00:05, or a full timestamp. A line that cannot be read is skipped.
    """
    session, printer = current(), _Printer(form)
    if replay:
        printer.print(use_cases.live_replay(session.store, codes, day, warn, known_at))
    elif known_at:
        raise click.UsageError("--known-at goes with --replay")
    else:
        request = session.signed(Request("live", "", clean_reason(reason), dry_run=dry_run))
        emit = printer.print if dry_run else printer.print_recorded
        use_cases.live(session.store, request, codes, day, warn=warn, emit=emit, **given)


class _Printer:
    """Levels are printed as they come, so each form is one line to a level."""

    def __init__(self, form: str):
        self.form, self.has_header = form, False

    def print_recorded(self, ticks: Sequence[Tick]) -> None:
        try:
            self.print(ticks)
        except OutputLost as failure:
            warn(
                Caution(
                    "output-lost",
                    f"{failure}; the levels are still recorded, and --replay prints them",
                )
            )

    def print(self, ticks: Sequence[Tick]) -> None:
        for row in ticks:
            if self.form == "json":
                say(to_json(row))
            elif self.form == "csv":
                say("\n".join(to_csv([row]).splitlines()[self.has_header :]))
            else:
                say(f"{row.date} {row.time}  {row.index:<10} {readable(row.level)}")
            self.has_header = True
