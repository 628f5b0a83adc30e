"""Getting the figures out: the feed, the daily files and the server."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from commands.options import example, on, query, reading
from commands.output import Section, say, show, warn
from commands.session import current
from domain.calendar import calendar_of
from domain.errors import Refusal
from domain.indices import index_named, indices
from infrastructure import subscription
from infrastructure.formats.daily_files import FILE_KINDS, daily_files, is_daily_file
from infrastructure.formats.results import harmless_json
from infrastructure.formats.writing import require_free, written
from projections.tables.feed import Cursor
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
def subscribe(
    projection: str, after: str | None, follow: bool, codes: Sequence[str], published: bool
) -> None:
    """Print a projection's changes as JSON Lines, each with a cursor to resume from.

    PROJECTION is levels, published, divisors, constituents, float_factors, carried_floats, notices
    or intraday.
    """
    store = current().store
    cursor = Cursor.parse(after)
    topic = subscription.Topic.named(projection, codes, published=published)
    for code in subscription.unknown_indices(store, topic):
        warn(f"the store has no index {code} yet")
    pages = (
        subscription.follow(store, topic, cursor, warn)
        if follow
        else subscription.backlog(store, topic, cursor)
    )
    for page in pages:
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
@query
def export(
    codes: Sequence[str],
    day: date | None,
    folder: Path,
    kinds: tuple[str, ...],
    known_at: str | None,
    form: str,
) -> None:
    """Write the daily files of these indices, or of all. Each appears whole or not at all.

    \b
    close     the constituents at the day's close
    open      the constituents at the next open
    proforma  the next approved rebalance, at the day's prices
    actions   the members' ex-dates in the next 90 days
    b3        the day's portfolio in B3's own layout
    """
    with reading(known_at) as history:
        book = history.book
        chosen = [index_named(book, code) for code in codes] or [
            index
            for index in indices(book).values()
            if day is None
            or (index.inception <= day and calendar_of(book, index.market).is_open(day))
        ]
        if not chosen:
            raise Refusal(
                f"no index has a close on {day}" if day else "there is no index to export"
            )
        files = [
            (index.code, name, data)
            for index in chosen
            for name, data in daily_files(
                history, index.code, day or history.last_day(index.code), kinds or FILE_KINDS
            )
        ]
    folder.mkdir(parents=True, exist_ok=True)
    for _, name, _ in files:
        require_free(folder / name, is_daily_file)
    for _, name, data in files:
        with written(folder / name, is_daily_file) as stream:
            stream.write(data)
    rows = [{"index": code, "file": str(folder / name)} for code, name, _ in files]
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
def serve(host: str, port: int, token: str | None) -> None:
    """Serve the read-only API, its event streams and the web page."""
    from infrastructure.web.server import run

    run(
        current().store,
        host,
        port,
        token,
        lambda url: click.echo(f"Serving {url} until Ctrl-C", err=True),
    )
