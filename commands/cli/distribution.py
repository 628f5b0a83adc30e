"""Getting the figures out: the feed, the daily files and the server."""

from pathlib import Path
from typing import Any

import click

from commands.cli.options import as_known, current, example, on
from commands.cli.output import Section, say, show, warn
from commands.stores import distribution as use_cases
from infrastructure.formats.daily_files import FILE_KINDS
from infrastructure.formats.results import harmless_json
from projections.tables.layout import TABLES


@click.command(
    "subscribe",
    epilog=example(
        "subscribe levels --index IBOV --published --follow",
        "subscribe levels --after 0000000004-00000011",
    ),
)
@click.argument(
    "projection",
    type=click.Choice([*TABLES, "float-factors", "carried-floats"]),
    metavar="PROJECTION",
)
@click.option(
    "--after", metavar="CURSOR", help="Resume after this message. By default, start from the first."
)
@click.option("--follow", is_flag=True, help="Keep waiting for more.")
@click.option(
    "--index",
    "codes",
    multiple=True,
    metavar="CODE",
    help="Only this index, and the stocks it has held.",
)
@click.option("--published", is_flag=True, help="Only official closes and their restatements.")
@click.option("--format", type=click.Choice(["json"]), hidden=True, expose_value=False)
def subscribe(**asked: Any) -> None:
    """Print a projection's changes as JSON Lines, each with a cursor to resume from.

    PROJECTION is levels, published, divisors, constituents, float_factors, carried_floats, notices,
    launches or intraday.
    """
    for page in use_cases.subscribe(current().store, warn=warn, **asked):
        lines = "".join(f"{harmless_json(message.body)}\n" for message in page.messages)
        if lines and not say(lines.encode(), end=False):
            return


@click.command(
    "export",
    epilog=example(
        "export --on 2025-02-17 --output files", "export IBOV --on 2025-02-17 --only b3"
    ),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on("The close to export. By default, each index's last.", required=False)
@click.option(
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder to write to.",
)
@click.option(
    "--only",
    "kinds",
    multiple=True,
    type=click.Choice(FILE_KINDS),
    help="Write only this kind of file.",
)
@as_known
def export(form: str, **asked: Any) -> None:
    """Write the daily files of these indices, or of all. Each appears whole or not at all.

    \b
    close     the constituents at the day's close
    open      the constituents at the next open
    proforma  the next approved rebalance, at the day's prices
    actions   the members' ex-dates in the next 90 days
    b3        the day's portfolio in B3's own layout
    notices   each coming change of a quantity or price, if asked for with --only
    """
    rows = use_cases.export(current().store, warn=warn, **asked)
    show(form, rows, Section(rows, "index file", empty="There is no such file to write."))


@click.command("serve", epilog=example("serve --port 8400"))
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any address but loopback needs a token."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8400,
    show_default=True,
    metavar="N",
    help="0 takes any free port.",
)
@click.option(
    "--token",
    envvar="INDEXLEDGER_TOKEN",
    show_envvar=True,
    help="What clients must send as a bearer token, or as a browser's password.",
)
def serve(**given: Any) -> None:
    """Serve the read-only API, its event streams and the web page."""
    use_cases.serve(
        current().store,
        ready=lambda url: click.echo(f"Serving {url} until Ctrl-C", err=True),
        **given,
    )
