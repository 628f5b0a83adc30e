"""Whether a draft may be recorded, and what it would do."""

from collections.abc import Sequence

from commands.drafts import Draft
from commands.drafts import Request as Request
from domain import events as ev
from domain.batches import events_by_command
from domain.errors import counted
from domain.securities import directory
from projections.checks.cautions import cautions
from projections.checks.conflicts import conflicts
from projections.reports.details import details
from projections.reports.effects import effects


def check(draft: Draft, events: Sequence[ev.Event], *, is_final: bool) -> None:
    """Refuse what cannot be recorded, and otherwise fill in its receipt."""
    before, report, receipt = draft.cached, draft.report, draft.receipt
    book = before.book.with_pending(events)
    places = {
        fact.id: place
        for fact, place in zip(book.pending[len(before.book.pending) :], draft.places, strict=False)
    }
    is_unread = bool(report.problems)
    found = ((places.get(fact, ""), cause) for fact, cause in conflicts(before.book, book))
    for place, cause in dict.fromkeys(found):
        report.add(place, cause)
    report.refuse_if_any("bad-input" if is_unread else "conflict")
    after = before.knowing(book)
    # A price or a suspension is what it is: it is recorded even if an index cannot go on from it.
    commands = events_by_command(events)
    is_market_fact = all(any(map(_is_market_fact, own)) for own in commands[:-1] or [draft.events])
    for effect in effects(before, after, draft.traces if is_final else None):
        receipt.effects.append(effect.row)
        if effect.halt and effect.halt.is_impossible and not is_market_fact:
            report.add("", effect.halt)
        elif effect.halt:
            report.warnings.append(effect.halt.caution)
        if days := effect.departs_from_published:
            closes = f"{counted(len(days), 'published close')} of {effect.row.index}"
            differ = "now differ; see `restatements`" if is_final else "would differ"
            draft.warn(
                "differs-from-published",
                f"the calculation and {closes}, from {days[0]} to {days[-1]}, {differ}",
                index=effect.row.index,
            )
    report.refuse_if_any("conflict")
    for afterthought in (cautions, *draft.afterthoughts):
        report.warnings += afterthought(after)
    receipt.descriptions = [directory(book).describe(event) for event in draft.events]
    receipt.days = [event.effective for event in draft.events]
    receipt.details = list(details(before, after, draft.events))


def _is_market_fact(event: ev.Event) -> bool:
    is_suspension = isinstance(event, ev.StatusImposed) and event.status == "suspended"
    return is_suspension or isinstance(event, ev.QuotesEvent | ev.RatesRecorded)
