"""Creating a store, and looking after its read tables."""

from typing import Any

import click

from commands.cli.options import current, example, new_market, parallel, query, result
from commands.cli.output import Section, show, warn, working
from commands.cli.writing import Writer, writes
from commands.stores import upkeep as use_cases


@click.command("init", epilog=example("init", "--store mexico.db init --market XMEX"))
@click.option(
    "--market",
    default="BVMF",
    show_default=True,
    metavar="MIC",
    help="The market of tickers that name none.",
)
@new_market
@writes()
def init(writer: Writer, **given: Any) -> None:
    """Create a store. An existing one is never overwritten."""
    writer.show(use_cases.init(current(), writer.request, **given))


@click.command("status", epilog=example("status", "status --format json"))
@query
def status(form: str, **asked: Any) -> None:
    """Show the journal's head, each index's last close, and how far the read tables were behind."""
    answer = use_cases.status(current().store, warn, **asked)
    show(
        form,
        answer,
        f"{answer.store} is at position {answer.position}, recorded "
        f"{answer.recorded_at:%Y-%m-%d %H:%M} UTC.",
        f"Head {answer.head}",
        f"{answer.securities} securities, {answer.open_proposals} open proposals, read tables "
        f"{answer.lag} entries behind.",
        Section(answer.markets, "market currency last_prices", "Markets"),
        Section(
            answer.indices,
            "index published_through=published published_level=official date=calculated level "
            "level_status=status ceases"
            + " back_calculated"
            * any(row.back_calculated for row in answer.indices),
            "Indices",
            "No index yet; see `index create`.",
        ),
        csv=[answer.cells("markets", "indices")],
    )


@click.command("upgrade", epilog=example("upgrade --dry-run", "upgrade"))
@writes()
def upgrade(writer: Writer) -> None:
    """Take up this release's calculation and database rules. On PostgreSQL the owner runs it.

    If the calculation changes a stored figure, that is recorded and subscribers are sent it.
    Published closes stand until they are restated.
    """
    with working("upgrading"):
        receipt = use_cases.upgrade(current().store, current().signed(writer.request))
    writer.show(receipt)


@click.command("rebuild", epilog=example("rebuild", "rebuild --workers 4"))
@parallel
@result
def rebuild(form: str, **asked: Any) -> None:
    """Recreate the read tables and feeds from the journal.

    Readers carry on meanwhile, and subscribers' cursors stay valid. An earlier release's store
    first takes up this calculation, as in `upgrade`.
    """
    with working("replaying the journal"):
        answer = use_cases.rebuild(current(), warn, **asked)
    show(form, answer, f"The read tables are rebuilt to position {answer.position}.", csv=[answer])


@click.command("project", epilog=example("project --follow"))
@click.option("--follow", is_flag=True, help="Keep running. Several may: one writes at a time.")
@result
def project(form: str, **asked: Any) -> None:
    """Bring the read tables up to date.

    Every write does this itself. A running projector covers for a writer that dies first.
    """
    answer = use_cases.project(current().store, warn, **asked)
    show(form, answer, f"The read tables are at position {answer.position}.", csv=[answer])


@click.command("completion", epilog=example("completion bash >> ~/.bashrc"))
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands and options in your shell."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(
        completer(context.find_root().command, {}, "indexledger", "_INDEXLEDGER_COMPLETE").source()
    )
