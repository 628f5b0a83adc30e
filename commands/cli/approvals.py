"""Four eyes: the policy, and deciding on proposals."""

from typing import Any

import click

from commands.cli.options import current, example, query
from commands.cli.output import Section, show
from commands.cli.writing import MOST_LISTED, Writer, effect_sections, writes
from commands.oversight import approvals as use_cases
from domain.approvals import (
    COMMAND_KINDS,
)


@click.group(
    "policy", epilog=example("policy set correct cancel rebalance --reason 'Control framework'")
)
def policy_group() -> None:
    """Say which kinds of command need a second person.

    On a SQLite file the actor is attribution, not authentication: anyone who can write the file
    can give any name. On PostgreSQL the actor is the database role.
    """


@policy_group.command(
    "set", epilog=example("policy set correct cancel rebalance --reason 'Control framework'")
)
@click.argument(
    "kinds",
    nargs=-1,
    required=True,
    type=click.Choice([*COMMAND_KINDS, "all", "none"]),
    metavar="KIND...",
)
@click.option("--accept-by-name", is_flag=True, help="Make `publish` as strict as `close`.")
@writes(reason_required=True)
def set_policy(writer: Writer, **given: Any) -> None:
    """Replace the policy. While one is in force, changing it needs a second person too.

    KIND is prices, actions, securities, filings, calendar, index, rebalance, publish, restate,
    correct, cancel, all or none. docs/compliance.md lists the few writes that never wait.
    """
    writer.record(use_cases.policy_set, **given)


@policy_group.command("show", epilog=example("policy show"))
@query
def show_policy(form: str, **asked: Any) -> None:
    """Show which kinds of command need a second person."""
    rows = use_cases.policy_show(current().store, **asked)
    show(form, rows, Section(rows, "kind second_person accept_by_name"))


@click.command("proposals", epilog=example("proposals"))
@click.argument("label", metavar="[ID]", required=False)
@query
def proposals(label: str | None, known_at: str | None, form: str) -> None:
    """List what awaits approval, with the effect that each would have now.

    Long lists are cut short, unless you name one proposal.
    """
    rows = use_cases.proposals(current().store, label, known_at)
    parts: list[Section | str] = [
        Section(rows, "proposal command actor reason", empty="Nothing awaits approval.")
    ]
    most = None if label else MOST_LISTED
    for row in rows:
        lines = [{"description": words} for words in row.descriptions[:most]]
        parts += [
            Section(lines, "description=it_would_record", row.proposal),
            *row.details[:most],
            *effect_sections(row.effects),
            *(f"Warning: {warning}" for warning in row.warnings[:most]),
        ]
        parts.append(f"It can no longer be approved: {row.obstacle}" if row.obstacle else "")
    show(form, rows, *parts, csv=[row.cells("cautions") for row in rows])


@click.command("approve", epilog=example("--actor bruno approve P42"))
@click.argument("label", metavar="ID")
@writes()
def approve(writer: Writer, **given: Any) -> None:
    """Make a proposal effective. It is refused if its inputs have changed since."""
    writer.record(use_cases.approve, **given)


@click.command("reject", epilog=example("reject P42 --reason 'The float is out of date'"))
@click.argument("label", metavar="ID")
@writes()
def reject(writer: Writer, **given: Any) -> None:
    """Turn a proposal down. Its proposer may, too."""
    writer.record(use_cases.reject, **given)
