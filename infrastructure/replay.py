"""The whole journal replayed with no cache, checking each published close on the way."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from domain.book import Book
from domain.errors import Refusal
from domain.events import ClosePublished, Event, Fact, IndexCreated
from domain.events.indices import IndexDerived
from domain.indices import ever_existed
from infrastructure.address import StoreUnavailable
from infrastructure.journal.journal import Journal
from infrastructure.workers import Workers, dealt
from projections.checks.audit import OLDER_CALCULATION, Finding, policy_breach, published_findings
from projections.tables.feed import Message, messages
from projections.tables.layout import Change
from projections.tables.projector import Portion
from projections.tables.replay import MemoryTables, Replay


@dataclass
class Replayed:
    tables: MemoryTables
    changes: dict[int, list[Change]]
    findings: list[Finding]
    closes_checked: int = 0
    departed: dict[str, date] = field(default_factory=dict)
    """For an index, its first close that an earlier calculation made and this one does not."""
    is_whole: bool = True


def _replay(journal: Journal, position: int, part: tuple[Portion, bool]) -> Replayed:
    portion, auditing = part
    replay = Replay(Book(journal, 0), portion)
    replayed = Replayed(replay.tables, {}, [])
    before = replay.book
    try:
        for facts, update in replay.to(position):
            replayed.changes[update.position] = update.changes
            if auditing:
                _audit(journal, before, facts, replay, replayed)
            before = replay.book
    except (Refusal, LookupError, AssertionError, ArithmeticError) as fault:
        # Only a program of someone's own can have recorded such an entry.
        if isinstance(fault, StoreUnavailable):
            raise
        problem = f"its facts cannot be replayed ({type(fault).__name__}: {fault})"
        if not auditing:
            raise Refusal(f"entry {before.position + 1}: {problem}; run `verify`") from None
        replayed.findings.append(Finding(before.position + 1, "facts", problem))
        replayed.is_whole = False
    return replayed


def _audit(
    journal: Journal, before: Book, facts: list[Fact[Event]], replay: Replay, replayed: Replayed
) -> None:
    position, portion = replay.book.position, replay.portion
    closes = [f.event for f in facts if isinstance(f.event, ClosePublished)]
    if portion.market_tables:
        # No worker has the closes of an index that never existed.
        known = {close.index for close in closes if ever_existed(replay.book, close.index)}
        closes = [close for close in closes if portion.has(close.index) or close.index not in known]
    else:
        closes = [close for close in closes if portion.has(close.index)]
    replayed.closes_checked += len(closes)
    entry = journal.entry(position) if closes else None
    for close, finding in published_findings(replay.history, entry, closes) if entry else ():
        replayed.findings.append(finding)
        if finding.check == OLDER_CALCULATION:
            replayed.departed[close.index] = min(
                close.on, replayed.departed.get(close.index, close.on)
            )
    if portion.market_tables and (breach := policy_breach(before, facts, journal.entry)):
        replayed.findings.append(Finding(position, "policy", breach))


def replay_all(
    journal: Journal, position: int, workers: Workers, *, auditing: bool = False
) -> list[Replayed]:
    codes = sorted(journal.scopes(IndexCreated) | journal.scopes(IndexDerived))

    def split(count: int) -> list[tuple[Portion, bool]]:
        return [(Portion(set(hand), not n), auditing) for n, hand in enumerate(dealt(codes, count))]

    return workers.map(_replay, journal, position, split)


def feed_of(journal: Journal, parts: list[Replayed]) -> Iterator[Message]:
    merged: dict[int, list[Change]] = defaultdict(list)
    for part in parts:
        for position, changes in part.changes.items():
            merged[position] += changes
    for position, changes in sorted(merged.items()):
        yield from messages(journal.entry(position), changes)
