"""The whole journal replayed with no cache, checking each published close on the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

from domain.book import Book
from domain.errors import Refusal
from domain.events import ClosePublished, Event, Fact, IndexCreated, PricesRecorded
from domain.events.indices import IndexDerived
from domain.indices import ever_existed
from infrastructure.address import StoreUnavailable
from infrastructure.journal.journal import Journal
from infrastructure.tables.schema import READ_TABLES
from infrastructure.tables.writer import Rows
from infrastructure.workers import Workers
from projections.checks.audit import OLDER_CALCULATION, Finding, policy_breach, published_findings
from projections.tables.feed import Numbering, Unsent, unsent
from projections.tables.projector import Portion
from projections.tables.replay import Replay

# A batch of indices is held in memory. Each batch reads the market again, so it is not too small.
_CLOSES_A_BATCH = 100_000


@dataclass
class Replayed:
    """One batch of indices. The first also has the tables that belong to none."""

    codes: Sequence[str]
    rows: Rows
    messages: dict[int, list[Unsent]]
    findings: list[Finding]
    closes_checked: int = 0
    departed: dict[str, date] = field(default_factory=dict)
    """For an index, its first close that an earlier calculation made and this one does not."""
    is_whole: bool = True


def _replay(journal: Journal, position: int, part: tuple[Portion, bool]) -> Replayed:
    portion, auditing = part
    replay = Replay(Book(journal, 0), portion)
    replayed = Replayed(sorted(portion.codes or ()), {}, {}, [])
    before = replay.book
    try:
        for facts, update in replay.to(position):
            replayed.messages[update.position] = [
                *unsent(journal.entry(update.position), update.changes)
            ]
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
    tables = replay.tables
    for name, rows in tables.contents.items():
        stamped = ((row, tables.positions[name, key]) for key, row in rows.items())
        replayed.rows[name] = READ_TABLES[name].cells(stamped)
    replayed.rows["snapshots"] = [
        (code, str(day), at, state)
        for code, own in tables.snapshots.items()
        for day, at, state in own
    ]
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
) -> Iterator[Replayed]:
    """In the order of the indices' codes, and each with its rows of the feed."""
    codes = sorted(journal.scopes(IndexCreated) | journal.scopes(IndexDerived))
    most = max(_CLOSES_A_BATCH // max(journal.streams(PricesRecorded), 1), 1)

    def split(hands: int) -> list[tuple[Portion, bool]]:
        count = min(-(-len(codes) // (most * hands)) * hands, len(codes)) or 1
        cuts = [len(codes) * n // count for n in range(count + 1)]
        return [(Portion(set(codes[a:b]), not a), auditing) for a, b in pairwise(cuts)]

    numberings: dict[int, Numbering] = {}
    done = 0
    for part in workers.map(_replay, journal, position, split):
        feed = part.rows["feed"] = []
        for at, messages in part.messages.items():
            if at not in numberings:
                numberings[at] = Numbering(journal.entry(at))
                feed += numberings[at].opening()
            feed += numberings[at].of(messages)
        part.messages.clear()
        workers.progress(f"replayed {(done := done + len(part.codes)):,} of {len(codes):,} indices")
        yield part
