"""What `verify` checks of each entry as a replay passes it."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from domain import events as ev
from domain.approvals import (
    decisions,
    forbidden,
    is_guarded,
    kinds_of,
    needs_second_person,
    overtaken_by,
    same_person,
    unpacked,
)
from domain.arithmetic import text
from domain.book import Book
from domain.entries import Entries, Entry
from domain.errors import Refusal
from domain.publication import portfolio_digest
from domain.values import FACTS_PER_ENTRY, fact_label
from domain.versions import CALCULATION, RELEASE_OF_CALCULATION
from projections.index.fold import Fold
from projections.index.history import History
from projections.reports.rates import rates_of

OLDER_CALCULATION = "calculation"
"""The check under which a close is listed, and passes, since an earlier release made it."""
# What an approval may record beside the proposed facts.
_INCIDENTAL = (ev.ProposalDecided, ev.CalendarRecorded, ev.RequestKeyed)


class Finding(NamedTuple):
    position: int | None
    check: str
    problem: str


class Departure(NamedTuple):
    close: ev.ClosePublished
    problem: str


def _difference(close: ev.ClosePublished, fold: Fold) -> str | None:
    if (close.level, close.divisor) != (fold.level, fold.divisor):
        return (
            f"is given as {text(close.level)} with the divisor {text(close.divisor)}, but "
            f"calculates to {text(fold.level)} with {text(fold.divisor)}"
        )
    if close.rates not in (None, rates_of(fold)):
        return "is given with other rates than the recorded ones"
    is_same = close.portfolio_digest == portfolio_digest(fold.basket.lines())
    if not is_same or (close.state_digest and close.state_digest != fold.snapshot().digest):
        return "is given with another portfolio than the calculated one"
    return None


def departures(history: History, closes: Sequence[ev.ClosePublished]) -> Iterator[Departure]:
    """The closes that the calculation does not give."""
    ordered = sorted(closes, key=lambda close: (close.index, close.on))
    for code, of_index in groupby(ordered, key=lambda close: close.index):
        fold = None
        for close in of_index:
            try:
                fold = history.at_close(code, close.on, after=fold)
                problem = _difference(close, fold)
            except Refusal as refusal:
                fold, problem = None, f"cannot be calculated: {refusal}"
            if problem:
                yield Departure(close, f"{code} on {close.on} {problem}")


def published_findings(
    history: History, entry: Entry, closes: Sequence[ev.ClosePublished]
) -> Iterator[tuple[ev.ClosePublished, Finding]]:
    """The entry's header says which calculation made its closes, since a close may claim any."""
    for close, problem in departures(history, closes):
        if entry.calculation == CALCULATION:
            yield close, Finding(entry.position, "published", problem)
        else:
            made_by = (
                f"calculation {entry.calculation} made it, and release "
                f"{RELEASE_OF_CALCULATION[entry.calculation]} gives and verifies that"
            )
            yield close, Finding(entry.position, OLDER_CALCULATION, f"{problem}; {made_by}")
    for close in closes:
        if close.calculation > entry.calculation:
            problem = f"{close.index} on {close.on} claims a later calculation than its entry has"
            yield close, Finding(entry.position, "published", problem)


def policy_breach(before: Book, facts: Sequence[ev.Fact[ev.Event]], entries: Entries) -> str | None:
    """How an entry departs from the path of proposing and deciding, if it does."""
    events = [fact.event for fact in facts]
    decided = [event for event in events if isinstance(event, ev.ProposalDecided)]
    try:
        if len(decided) > 1:
            return "it decides several proposals at once"
        breach = forbidden(before, events) or _false_upgrade(before, events, entries)
        for decision in decided:
            breach = breach or _wrong_decision(before, decision, events, entries)
        if breach or any(decision.approved for decision in decided):
            return breach
        kinds = kinds_of(before, events)
    except Refusal as refusal:
        return str(refusal)
    if needs_second_person(before, kinds):
        recorded = ", ".join(sorted(kinds))
        return f"it records {recorded} without the second person that the policy asked for"
    launches = {e.index: e.launch or date.min for e in events if isinstance(e, ev.IndexCreated)}
    reviews = (e for e in events if isinstance(e, ev.IndexRebalanced) and e.reference)
    if any(not e.replaces and e.on >= launches.get(e.index, date.min) for e in reviews):
        # Undoing a rename records again what the rename had moved.
        is_undoing = "cancel" in kinds
        return None if is_undoing else "it records a review that was never proposed"
    return None


def _false_upgrade(before: Book, events: Sequence[ev.Event], entries: Entries) -> str | None:
    for event in events:
        if isinstance(event, ev.CalculationUpgraded):
            was, now = (entries(max(before.position, 1) + n).calculation for n in (0, 1))
            if (event.before, event.after) != (was, now) or was == now:
                return "it records an upgrade between other calculations than the journal's"
    return None


def _wrong_decision(
    before: Book, decision: ev.ProposalDecided, events: Sequence[ev.Event], entries: Entries
) -> str | None:
    fact = before.fact(decision.proposal)
    if not isinstance(fact.event, ev.ChangeProposed):
        return f"it decides {fact.label}, which is no proposal"
    if earlier := decisions(before).get(fact.id):
        outcome = "approved" if earlier.event.approved else "rejected"
        return f"it decides {fact.label}, which was already {outcome} in entry {earlier.position}"
    if not decision.approved:
        return None
    proposal = ev.Fact(fact.id, fact.event)
    proposed = unpacked(proposal.event)
    rest = events[len(proposed) :]
    is_incidental = all(isinstance(event, _INCIDENTAL) for event in rest)
    if events[: len(proposed)] != proposed or not is_incidental or kinds_of(before, rest):
        return "it records other facts than those that were proposed"
    proposer, approver = entries(fact.position).actor, entries(before.position + 1).actor
    if is_guarded(before, proposal) and same_person(proposer, approver):
        return "it was approved by the person who proposed it"
    if later := overtaken_by(before, proposal):
        return f"it approves a proposal that {fact_label(later.id)} had overtaken"
    return None


def people_of(book: Book, entries: Entries, position: int) -> list[str]:
    """Who recorded an entry, and who proposed it."""
    proposals = [
        proposal // FACTS_PER_ENTRY
        for proposal, decision in decisions(book).items()
        if decision.position == position
    ]
    return [entries(each).actor for each in (position, *proposals) if 0 < each <= position]


def acknowledgements(book: Book, entries: Entries) -> dict[tuple[int | None, str], int]:
    """For a position and check, the entry that acknowledged its findings.

    One does not count that itself broke the policy, nor one of a breach by its author alone.
    """
    found: dict[tuple[int | None, str], int] = {}
    for fact in book.facts(ev.FindingAcknowledged):
        position, check = fact.event.position, fact.event.check
        before = Book(book.source, fact.position - 1)
        # A pack withholds proposals, and with them any way to tell.
        is_breach = book.facts(ev.PolicySet) and policy_breach(
            before, before.following()[1], entries
        )
        if not 0 < position < fact.position or is_breach:
            continue
        author = entries(position).actor
        people = people_of(book, entries, fact.position)
        if check != "policy" or not all(same_person(author, person) for person in people):
            found.setdefault((position, check), fact.position)
    return found
