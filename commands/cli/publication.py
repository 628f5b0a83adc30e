"""Publishing closes, and restating them."""

from typing import Any

import click

from commands.cli.options import current, example, on, publishing, query, span
from commands.cli.output import Section, show
from commands.cli.writing import Writer, writes
from commands.indices import publication as use_cases
from domain.arithmetic import to_places


@click.command(
    "publish",
    epilog=example("publish --on 2025-02-21", "publish IBOV --from 2025-02-03 --to 2025-03-07"),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on("The day to publish.", required=False)
@span
@publishing
@writes()
def publish(writer: Writer, **given: Any) -> None:
    """Record the official close of these indices, or of all.

    It first checks for missing prices, unexplained moves and open decisions. Going past a
    warning needs --reason, and the warning is recorded with the close.
    """
    writer.record(use_cases.publish, **given)


@click.command("restatements", epilog=example("restatements IBOV"))
@click.argument("code", required=False)
@click.option("--all", "settled", is_flag=True, help="Also list the days already restated.")
@query
def restatements_command(form: str, **asked: Any) -> None:
    """List published closes that now calculate differently, with the entries responsible."""
    rows = use_cases.restatements(current().store, **asked)
    entries = list({entry.position: entry for row in rows for entry in row.entries}.values())
    brief = [row.cells() | {"entries": [entry.position for entry in row.entries]} for row in rows]
    rounded = [
        cells
        | {
            "status": row.advice or row.status,
            "basis_points": row.basis_points and to_places(row.basis_points, 3),
        }
        for row, cells in zip(rows, brief, strict=True)
    ]
    columns = "index date published recalculated=now points basis_points=bp status entries"
    show(
        form,
        rows,
        Section(rounded, columns, empty="Every published close still holds."),
        Section(entries, "position=entry actor proposed_by command reason", "Entries responsible"),
        csv=brief,
    )


@click.command(
    "restate",
    epilog=example(
        "restate IBOV --reason 'Corrected income'", "restate IBOV --decline --reason 'Immaterial'"
    ),
)
@click.argument("code")
@on("Only this day. By default, every day that awaits a decision.", required=False)
@span
@click.option("--decline", is_flag=True, help="Let the published closes stand.")
@click.option(
    "--exception", is_flag=True, help="Depart from the methodology's threshold or window."
)
@writes(reason_required=True)
def restate(writer: Writer, **given: Any) -> None:
    """Replace published closes with the recalculated ones, or decide not to.

    Within the methodology's window, a difference at or over its threshold must be restated, and a
    smaller one may be. Outside the window the published close stands.
    """
    writer.record(use_cases.restate, **given)
