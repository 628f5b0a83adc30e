"""Accepting a finding."""

import click

from commands.cli.options import example
from commands.cli.writing import Writer, writes
from commands.oversight import acknowledgements


@click.command(
    "acknowledge", epilog=example("acknowledge 44 --reason 'Restated in entry 47; incident 12'")
)
@click.argument("position", type=click.IntRange(1, 10**10))
@writes(reason_required=True)
def acknowledge_command(position: int, writer: Writer) -> None:
    """Accept what `verify` finds in an entry and cannot be undone. It stays listed.

    That is a wrong close, once restated or declined, or a breach of the policy.
    """
    writer.record(acknowledgements.acknowledge, position)
