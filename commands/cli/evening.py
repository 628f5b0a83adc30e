"""The daily close, for a scheduler."""

from pathlib import Path
from typing import Any

import click

from commands import evening as use_cases
from commands.cli.options import current, example, on, publishing
from commands.cli.output import Section, show, warn, working
from commands.cli.writing import Writer, writes


@click.command(
    "close",
    epilog=example(
        "close --on 2025-02-21 --inbox inbox --output files",
        "close --on 2025-02-21 --accept large-move:AZUL4 --reason 'Confirmed with the exchange'",
    ),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on("The day to close. Earlier ones that were missed are caught up.")
@click.option(
    "--inbox",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder whose new files are imported first.",
)
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where to write each published day's files.",
)
@publishing
@writes()
def close(writer: Writer, **given: Any) -> None:
    """Import the day's files, check each index, publish the clean ones and hold the others.

    It can be run again at any time, and finishes what was left. Exit status 1 means that an index
    is held; a holiday is no failure.
    """
    session = current()
    with working("closing"):
        answer = use_cases.close(session.store, session.signed(writer.request), warn=warn, **given)
    reasons = [
        {
            "index": row.index,
            "date": row.date,
            "name": ":".join(filter(None, (why.kind, why.ticker))),
            "reason": why.text,
        }
        for row in answer.indices
        for why in row.reasons
    ]
    show(
        writer.form,
        answer,
        "Dry run: nothing was recorded or written." if writer.request.dry_run else "",
        Section(answer.indices, "index date outcome level", empty="There is no index to close."),
        *(f"\n{why['index']} on {why['date']}, {why['name']}: {why['reason']}" for why in reasons),
        csv=answer.indices,
    )
    click.get_current_context().exit(int(any(row.outcome == "held" for row in answer.indices)))
