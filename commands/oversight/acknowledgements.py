"""Acknowledging a finding of `verify` that cannot be undone."""

from commands.drafts import Draft
from domain import events as ev
from domain.approvals import needs_second_person, same_person
from domain.book import Book
from domain.errors import Refusal
from domain.events.governance import Acknowledgeable
from projections.checks.audit import acknowledgements, policy_breach, published_findings
from projections.index.history import History
from projections.reports.restatements import differences


def acknowledge(draft: Draft, position: int) -> None:
    entries = draft.entries
    book = draft.book
    if not 1 <= position <= book.position:
        raise Refusal(f"there is no entry {position}; the journal runs from 1 to {book.position}")
    before = Book(book.source, position - 1)
    then, facts = before.following()
    closes = [fact.event for fact in facts if isinstance(fact.event, ev.ClosePublished)]
    found = published_findings(History(then), entries(position), closes)
    wrong = [(close, finding.problem) for close, finding in found if finding.check == "published"]
    for close, _ in wrong:
        pending = differences(draft.history, close.index, close.on, close.on)
        if any(each.official.position == position and not each.declined for each in pending):
            raise Refusal(
                f"the wrong close of {close.index} on {close.on} still stands; `restate` it, or "
                "decline to, first"
            )
    problems: dict[Acknowledgeable, str] = {"published": wrong[0][1]} if wrong else {}
    if breach := policy_breach(before, facts, entries):
        if same_person(entries(position).actor, draft.request.actor) and not needs_second_person(
            book, ["policy"]
        ):
            raise Refusal(
                f"{draft.request.actor} recorded entry {position}, so someone else must "
                "acknowledge it"
            )
        problems["policy"] = breach
    if not problems:
        raise Refusal(
            f"entry {position} has no wrong close and breaks no policy, and only those findings "
            "can be acknowledged; `rebuild` mends a cache, and a broken chain needs a restore"
        )
    known = acknowledgements(book, entries)
    for check, problem in problems.items():
        if (position, check) not in known:
            draft.warn("acknowledged", f"entry {position}: {problem}")
            draft.add(ev.FindingAcknowledged(position=position, check=check))
