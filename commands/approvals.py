"""Four eyes: the policy, and deciding on proposals."""

from collections.abc import Sequence

import click

from commands.drafts import Draft
from commands.options import example, query, reading
from commands.output import Section, show
from commands.recording import Receipt, check
from commands.session import current
from commands.writing import MOST_LISTED, Writer, effect_sections, writes
from domain import events as ev
from domain.approvals import (
    COMMAND_KINDS,
    forbidden,
    is_guarded,
    open_proposal,
    open_proposals,
    overtaken_by,
    policy,
    proposal_label,
    proposed_events,
    same_person,
    unpacked,
)
from domain.errors import Refusal
from domain.securities import directory
from domain.versions import CALCULATION
from infrastructure.formats.files import Report
from infrastructure.store import now
from projections.audit import departures
from projections.consistency import named
from projections.history import History, Row
from projections.review.review import review_of

Proposal = ev.Fact[ev.ChangeProposed]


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
@writes(reason_required=True)
def set_policy(kinds: Sequence[str], writer: Writer) -> None:
    """Replace the policy. While one is in force, changing it needs a second person too.

    KIND is prices, actions, securities, filings, calendar, index, rebalance, publish, restate,
    correct, cancel, all or none. docs/compliance.md lists the few writes that never wait.
    """
    if "none" in kinds and len(kinds) > 1:
        raise click.UsageError("`none` goes alone")
    chosen = (
        COMMAND_KINDS if "all" in kinds else tuple(kind for kind in COMMAND_KINDS if kind in kinds)
    )
    writer.record(lambda draft: draft.add(ev.PolicySet(kinds=chosen)))


@policy_group.command("show", epilog=example("policy show"))
@query
def show_policy(known_at: str | None, form: str) -> None:
    """Show which kinds of command need a second person."""
    guarded = policy(current().store.book(known_at))
    rows = [{"kind": kind, "second_person": kind in guarded} for kind in COMMAND_KINDS]
    show(form, rows, Section(rows, "kind second_person"))


@click.command("proposals", epilog=example("proposals"))
@click.argument("label", metavar="[ID]", required=False)
@query
def proposals(label: str | None, known_at: str | None, form: str) -> None:
    """List what awaits approval, with the effect that each would have now.

    Long lists are cut short, unless you name one proposal.
    """
    with reading(known_at) as history:
        waiting = [open_proposal(history.book, label)] if label else open_proposals(history.book)
        rows = [_described(history, proposal) for proposal in waiting]
    parts: list[Section | str] = [
        Section(rows, "proposal command actor reason", empty="Nothing awaits approval.")
    ]
    most = None if label else MOST_LISTED
    for row in rows:
        lines = [{"description": words} for words in row["descriptions"][:most]]
        parts += [
            Section(lines, "description=it_would_record", row["proposal"]),
            *row["details"][:most],
            *effect_sections(row["effects"]),
            *(f"Warning: {warning}" for warning in row["warnings"][:most]),
        ]
        parts.append(f"It can no longer be approved: {row['obstacle']}" if row["obstacle"] else "")
    show(form, rows, *parts)


def _described(history: History, proposal: Proposal) -> Row:
    entry = current().store.journal.entry(proposal.position)
    events = proposed_events(proposal)
    draft = Draft(history, Report(), now().date(), "")
    receipt = Receipt(0)
    obstacle = None
    try:
        _take_up(draft, proposal)
        draft.cover_events()
        check(draft, [*events, *draft.calendar_spans], receipt, is_final=False)
    except Refusal as refusal:
        obstacle = str(refusal)
    names = directory(history.book.with_pending(events))
    return {
        "proposal": proposal_label(proposal.id),
        "command": proposal.event.command,
        "actor": entry.actor,
        "recorded_at": entry.recorded_at,
        "reason": entry.reason,
        "known_at": proposal.event.known_at,
        "descriptions": [names.describe(event) for event in events],
        "details": receipt.details,
        "effects": receipt.effects,
        "warnings": draft.report.warnings,
        "obstacle": obstacle,
    }


def _take_up(draft: Draft, proposal: Proposal) -> None:
    """Draft a proposal's events, unless what it rests on has changed since."""
    book = draft.book
    events = unpacked(proposal.event)
    stale = (
        f"the inputs of {proposal_label(proposal.id)} have changed since position "
        f"{proposal.event.known_at}"
    )
    again = "reject it and propose again"
    if fact := overtaken_by(book, proposal):
        raise Refusal(f"{stale}, through {named(book, fact.id)}; {again}")
    if breach := forbidden(book, events):
        raise Refusal(f"{proposal_label(proposal.id)} cannot be approved: {breach}; reject it")
    for event in events:
        if isinstance(event, ev.IndexRebalanced) and proposal.event.inputs:
            try:
                review = review_of(draft.history, event.index, event.on)
            except Refusal as refusal:
                raise Refusal(f"{stale}: {refusal}") from None
            draft.report.warnings += review.warnings
            # An earlier calculation digested other figures, so only its result can be compared.
            is_older = current().store.journal.entry(proposal.position).calculation < CALCULATION
            is_same = (review.inputs, review.rebalance) == (proposal.event.inputs, event)
            if not is_same and not (is_older and review.rebalance.quantities == event.quantities):
                raise Refusal(f"{stale}: the review now has other figures; {again}")
        draft.add(event)
    closes = [event for event in events if isinstance(event, ev.ClosePublished)]
    if departure := next(departures(draft.history, closes), None):
        raise Refusal(f"{stale}: {departure.problem}; {again}")


@click.command("approve", epilog=example("--actor bruno approve P42"))
@click.argument("label", metavar="ID")
@writes()
def approve(label: str, writer: Writer) -> None:
    """Make a proposal effective. It is refused if its inputs have changed since."""

    def decide(draft: Draft) -> None:
        proposal = open_proposal(draft.book, label)
        draft.proposed_in = current().store.journal.entry(proposal.position)
        proposer = draft.proposed_in.actor
        if is_guarded(draft.book, proposal) and same_person(proposer, draft.actor):
            raise Refusal(
                f"{proposer} proposed this, and the policy asks for a second person to approve it"
            )
        _take_up(draft, proposal)
        draft.support(ev.ProposalDecided(proposal=proposal.id, approved=True))

    writer.record(decide, waits="never")


@click.command("reject", epilog=example("reject P42 --reason 'The float is out of date'"))
@click.argument("label", metavar="ID")
@writes()
def reject(label: str, writer: Writer) -> None:
    """Turn a proposal down. Its proposer may, too."""
    writer.record(
        lambda draft: draft.add(
            ev.ProposalDecided(proposal=open_proposal(draft.book, label).id, approved=False)
        )
    )
