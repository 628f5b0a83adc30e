"""The one way into the journal: draft, check, weigh the effect, append, then project."""

import random
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from commands.checking import check
from commands.drafts import Change, Draft
from commands.drafts import Request as Request
from commands.receipts import Receipt
from domain import events as ev
from domain.approvals import kinds_of, needs_second_person, packed, proposal_label
from domain.book import Book
from domain.cautions import Caution
from domain.entries import CLOCK_SKEW, NO_HASH, Entry, sealed, sha256
from domain.errors import Refusal
from domain.values import FACTS_PER_ENTRY, fact_label
from domain.versions import CALCULATION
from infrastructure.address import StoreUnavailable
from infrastructure.formats import limits
from infrastructure.journal.chain import sealed_entry
from infrastructure.journal.journal import Journal, Outrun
from infrastructure.spools import SpooledTraces
from infrastructure.store import Store, now
from infrastructure.workers import Workers
from projections.index.history import History
from projections.index.trace import Traces

_ATTEMPTS = 200
_LONG_SILENCE = timedelta(days=90)


def record(store: Store, request: Request, change: Change) -> Receipt:
    """The loser of a race decides again."""
    request = replace(request, sources=change.sources, reason=request.reason or change.reason)
    upgraded: list[Caution] = []
    for attempt in range(_ATTEMPTS):
        with store.reading() as before:
            if served := _already_served(before, request):
                return served
            draft = change.drafted(before, now().date(), request, store.journal.entry)
            traces = draft.traces = SpooledTraces(store.progress) if before.cache else None
            events, receipt = _prepared(draft, request)
        receipt.warnings += upgraded
        if request.dry_run or not events:
            return receipt
        # The projector has checked each entry that the tables have seen.
        head = (
            sealed_entry(store.journal, before.book.position)
            if before.cache is None
            else store.journal.entry(before.book.position)
        )
        try:
            # Only now, so that a command that is refused records nothing at all.
            if head.calculation < CALCULATION and (taken := take_up(store, request.actor)).facts:
                upgraded = upgrade_notices(taken)
                continue
            entry = _append_or_advise(
                store.journal, head, _with_proposal(request, draft.proposed_in), events
            )
        except Outrun:
            time.sleep(random.uniform(0, min(0.01 * 2**attempt, 0.5)))
            continue
        # The projector decodes the entry afresh, so the draft's copy of it can go.
        book = before.book
        del before, change, draft, events
        receipt.warnings += [*_clock_warnings(head, entry), *_project(store, book, traces)]
        return receipt
    raise Refusal("other writers kept getting in first, so nothing was recorded; try again")


def rehearse(
    store: Store, request: Request, change: Change, earlier: Sequence[ev.Event] = ()
) -> tuple[Receipt, list[ev.Event]]:
    """A dry run that follows others, and gives the events for the next to follow."""
    with store.reading() as history:
        before = history.knowing(history.book.with_pending(earlier)) if earlier else history
        draft = change.drafted(before, now().date(), request, store.journal.entry)
        _, receipt = _prepared(draft, replace(request, dry_run=True))
    return receipt, [*draft.events, *draft.supporting, *draft.calendar_spans]


def take_up(
    store: Store,
    actor: str,
    reason: str | None = None,
    workers: Workers | None = None,
    *,
    dry_run: bool = False,
) -> Receipt:
    """Take up this release's calculation. It is a fact only if a stored figure changes."""
    from infrastructure.upgrades import survey

    found = survey(store, workers)
    receipt = Receipt(found.head.position)
    if found.upgrade:
        receipt.descriptions, receipt.days = [found.upgrade.describe(str)], [None]
        receipt.indices = found.upgrade.indices
    if dry_run:
        return receipt
    if found.upgrade:
        request = Request("upgrade", actor, reason)
        receipt.position = _append_or_advise(
            store.journal, found.head, request, [found.upgrade]
        ).position
        receipt.facts = [fact_label(receipt.position * FACTS_PER_ENTRY + 1)]
        receipt.warnings += _project(store)
    elif found.parts:
        # The next command that can write the tables builds them.
        with suppress(StoreUnavailable):
            store.install(found.head, found.parts)
    return receipt


def upgrade_notices(taken: Receipt) -> list[Caution]:
    """For a command that took up the calculation on its way."""
    first = f"entry {taken.position} first upgraded the store"
    return [Caution("upgraded", f"{first}: {words}") for words in taken.descriptions]


def _append_or_advise(
    journal: Journal, head: Entry, request: Request, events: Sequence[ev.Event]
) -> Entry:
    try:
        return append(journal, head, request, events)
    except StoreUnavailable as failure:
        advice = (
            "It is recorded whole or not at all: see `log`, or repeat it with the same "
            "--idempotency-key"
        )
        raise StoreUnavailable(f"{failure}. {advice}") from None


def _project(store: Store, book: Book | None = None, traces: Traces | None = None) -> list[Caution]:
    try:
        store.catch_up(book, traces)
    except (Refusal, MemoryError) as failure:
        return [
            Caution(
                "tables-behind", f"the entry is recorded, but the read tables are behind: {failure}"
            )
        ]
    return []


def _clock_warnings(head: Entry, entry: Entry) -> Iterator[Caution]:
    stamp = f"{entry.recorded_at:%Y-%m-%d %H:%M} UTC"
    if entry.is_ahead_of(now()):
        yield Caution(
            "clock",
            f"the journal's time is ahead of the clock, so this entry is stamped {stamp}; check "
            "the clock, and give --known-at a position until that time has passed",
        )
    elif entry.recorded_at - head.recorded_at > _LONG_SILENCE:
        days = (entry.recorded_at - head.recorded_at).days
        yield Caution(
            "clock",
            f"this entry is stamped {stamp}, {days} days after the last; check the clock, since "
            "no later entry can be stamped earlier",
        )


def _checked_time(journal: Journal) -> datetime:
    with journal.failures():
        server = journal.database.clock()
    moment = now()
    if server and moment - server > CLOCK_SKEW:
        raise Refusal(
            f"this machine's clock ({moment:%Y-%m-%d %H:%M} UTC) is ahead of the database's "
            f"({server.astimezone(moment.tzinfo):%Y-%m-%d %H:%M}); set it right. Nothing was "
            "recorded"
        )
    return moment


def _with_proposal(request: Request, proposal: Entry | None) -> Request:
    """An approval carries the proposer's reason and files, so its facts can be read alone."""
    if proposal is None:
        return request
    reason = "; ".join(filter(None, (proposal.reason, request.reason))) or None
    return replace(request, reason=reason, sources=proposal.sources)


def append(
    journal: Journal, head: Entry | None, request: Request, events: Sequence[ev.Event]
) -> Entry:
    if len(events) >= FACTS_PER_ENTRY:
        raise Refusal(
            f"one entry holds under {FACTS_PER_ENTRY:,} facts; import fewer files at a time"
        )
    moment = _checked_time(journal)
    unsealed = Entry(
        position=head.position + 1 if head else 1,
        # A clock that was set back must not put this entry before the last one.
        recorded_at=max(moment, head.recorded_at) if head else moment,
        actor=request.actor,
        command=request.command,
        reason=request.reason,
        sources=tuple(request.sources),
        previous=head.hash if head else NO_HASH,
    )
    entry, records = sealed(unsealed, events)
    # What could not be read back from an export is not recorded.
    if excess := next(filter(None, (limits.excess_of_record(r.state) for r in records)), None):
        raise Refusal(f"{excess}; give fewer days or files at a time")
    journal.append(records)
    return entry


def _prepared(draft: Draft, request: Request) -> tuple[list[ev.Event], Receipt]:
    before = draft.history
    receipt = draft.receipt
    if not draft.events:
        draft.report.refuse_if_any()
        return [], receipt
    draft.cover_events()
    meant = [*draft.events, *draft.supporting]
    kinds = kinds_of(before.book, meant)
    waits = draft.waits == "always" or (
        draft.waits == "by policy" and needs_second_person(before.book, kinds)
    )
    check(draft, [*meant, *draft.calendar_spans], is_final=not (waits or request.dry_run))
    if request.dry_run:
        return [], replace(receipt, dry_run=True, needs_approval=waits)
    receipt.position += 1
    first = receipt.position * FACTS_PER_ENTRY + 1
    events = [*meant, *draft.calendar_spans]
    listed = len(draft.events)
    if waits:
        if any(_changed_by(event) >= first for event in meant):
            raise Refusal(
                "a line changes a fact that an earlier line records, which a proposal cannot hold; "
                "edit or reorder the lines"
            )
        proposal = ev.ChangeProposed(
            command=request.command,
            kinds=tuple(sorted(kinds)),
            events=packed(meant),
            known_at=before.book.position,
            inputs=draft.review_inputs,
        )
        events = [proposal]
        listed = 1
        receipt.proposal = proposal_label(first)
    receipt.facts = [fact_label(first + place) for place in range(listed)]
    if request.key:
        events.append(
            ev.RequestKeyed(
                key=sha256(request.key.encode()), request=_fingerprint(request), facts=listed
            )
        )
    return events, receipt


def _changed_by(event: ev.Event) -> int:
    return event.fact if isinstance(event, ev.FactCancelled) else event.replaces or 0


def _fingerprint(request: Request) -> str:
    parts = [request.command, request.arguments, *(source.sha256 for source in request.sources)]
    return sha256("\n".join(parts).encode(errors="replace"))


def _already_served(history: History, request: Request) -> Receipt | None:
    keyed = history.book.facts(ev.RequestKeyed, sha256(request.key.encode())) if request.key else []
    for fact in keyed:
        if fact.event.request != _fingerprint(request):
            raise Refusal(
                f"that idempotency key served another command, in entry {fact.position}; use a new "
                "one"
            )
        first = fact.position * FACTS_PER_ENTRY + 1
        is_proposal = isinstance(history.book.fact(first).event, ev.ChangeProposed)
        facts = [fact_label(first + place) for place in range(fact.event.facts)]
        return Receipt(
            fact.position,
            facts,
            proposal=proposal_label(first) if is_proposal else None,
            repeated=True,
        )
    return None
