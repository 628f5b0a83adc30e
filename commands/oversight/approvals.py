"""Four eyes: the policy, and deciding on proposals."""

from collections.abc import Sequence
from datetime import date, datetime

from commands.checking import check
from commands.drafts import Draft, Request
from domain import events as ev
from domain.approvals import (
    COMMAND_KINDS,
    accepts_by_name,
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
from domain.cautions import Caution
from domain.entries import Entries
from domain.errors import Misuse, Refusal
from domain.securities import directory
from domain.versions import CALCULATION
from infrastructure.formats.files import Report
from infrastructure.store import Store, now
from projections.checks.audit import departures
from projections.checks.naming import named
from projections.index.history import History
from projections.reports.answers import Answer, Noted, noted
from projections.reports.effects import IndexEffect
from projections.review.review import review_of

Proposal = ev.Fact[ev.ChangeProposed]


def policy_set(draft: Draft, kinds: Sequence[str], accept_by_name: bool = False) -> None:
    if "none" in kinds and len(kinds) > 1:
        raise Misuse("`none` goes alone")
    chosen = (
        COMMAND_KINDS if "all" in kinds else tuple(kind for kind in COMMAND_KINDS if kind in kinds)
    )
    draft.add(ev.PolicySet(kinds=chosen, accept_by_name=accept_by_name or None))


class Guarded(Answer):
    kind: str
    second_person: bool
    accept_by_name: bool


def policy_show(store: Store, known_at: str | None = None) -> list[Guarded]:
    book = store.book(known_at)
    guarded, is_strict = policy(book), accepts_by_name(book)
    return [
        Guarded(kind, kind in guarded, is_strict and kind == "publish") for kind in COMMAND_KINDS
    ]


class Waiting(Answer):
    proposal: str
    command: str
    actor: str
    recorded_at: datetime
    reason: str | None
    known_at: int
    descriptions: list[str]
    details: list[str]
    effects: list[IndexEffect]
    warnings: list[Caution]
    obstacle: str | None
    cautions: list[Noted]


def proposals(store: Store, label: str | None = None, known_at: str | None = None) -> list[Waiting]:
    with store.reading(known_at) as history:
        waiting = [open_proposal(history.book, label)] if label else open_proposals(history.book)
        return [_described(history, store.journal.entry, proposal) for proposal in waiting]


def _described(history: History, entries: Entries, proposal: Proposal) -> Waiting:
    entry = entries(proposal.position)
    events = proposed_events(proposal)
    draft = Draft(history, Report(), now().date(), Request("", ""), entries)
    receipt = draft.receipt
    obstacle = None
    try:
        _take_up(draft, proposal)
        draft.cover_events()
        check(draft, [*events, *draft.calendar_spans], is_final=False)
    except Refusal as refusal:
        obstacle = str(refusal)
    names = directory(history.book.with_pending(events))
    return Waiting(
        proposal=proposal_label(proposal.id),
        command=proposal.event.command,
        actor=entry.actor,
        recorded_at=entry.recorded_at,
        reason=entry.reason,
        known_at=proposal.event.known_at,
        descriptions=[names.describe(event) for event in events],
        details=receipt.details,
        effects=receipt.effects,
        warnings=draft.report.warnings,
        obstacle=obstacle,
        cautions=noted(draft.report.warnings),
    )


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
    launches = {e.index: e.launch or date.min for e in events if isinstance(e, ev.IndexCreated)}
    for event in events:
        if (
            isinstance(event, ev.IndexRebalanced)
            and event.reference
            and proposal.event.inputs
            and event.on >= launches.get(event.index, date.min)
        ):
            others = draft.history.book.with_pending(e for e in events if e is not event)
            try:
                review = review_of(draft.history.knowing(others), event.index, event.on)
            except Refusal as refusal:
                raise Refusal(f"{stale}: {refusal}") from None
            draft.report.warnings += review.warnings
            # An earlier calculation digested other figures, so only its result can be compared.
            is_older = draft.entries(proposal.position).calculation < CALCULATION
            is_same = review.inputs in proposal.event.inputs.split() and review.rebalance == event
            if not is_same and not (is_older and review.rebalance.quantities == event.quantities):
                raise Refusal(f"{stale}: the review now has other figures; {again}")
        draft.add(event)
    closes = [event for event in events if isinstance(event, ev.ClosePublished)]
    if departure := next(departures(draft.history, closes), None):
        raise Refusal(f"{stale}: {departure.problem}; {again}")


def approve(draft: Draft, label: str) -> None:
    proposal = open_proposal(draft.book, label)
    draft.proposed_in = draft.entries(proposal.position)
    proposer = draft.proposed_in.actor
    if is_guarded(draft.book, proposal) and same_person(proposer, draft.request.actor):
        raise Refusal(
            f"{proposer} proposed this, and the policy asks for a second person to approve it"
        )
    draft.waits = "never"
    _take_up(draft, proposal)
    draft.support(ev.ProposalDecided(proposal=proposal.id, approved=True))


def reject(draft: Draft, label: str) -> None:
    draft.add(ev.ProposalDecided(proposal=open_proposal(draft.book, label).id, approved=False))
