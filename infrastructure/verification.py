"""Proof that a store is what it was: its chain, its published closes, its approvals and caches."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date

from domain.book import Book
from domain.errors import Refusal, counted
from domain.events import ClosePublished, LevelDisseminated
from domain.events.indices import TickDisseminated
from domain.values import FACTS_PER_ENTRY
from domain.versions import CALCULATION, RELEASE_OF_CALCULATION
from infrastructure.journal.chain import Chain, check_chain
from infrastructure.journal.journal import Journal
from infrastructure.replay import Replayed, replay_all
from infrastructure.store import Store, now
from infrastructure.tables import comparison
from infrastructure.tables.reader import Reader, TablesKnownAt
from infrastructure.tables.schema import ADDED_TABLES, ALL_TABLES
from infrastructure.upgrades import upgrades_due
from infrastructure.workers import Workers
from projections.checks.audit import (
    OLDER_CALCULATION,
    Finding,
    acknowledgements,
    policy_breach,
    published_findings,
)
from projections.index.history import History
from projections.index.reach import reach_of
from projections.index.vouching import vouched
from projections.reports.answers import Answer
from projections.tables.layout import CACHES, TABLES


class Found(Answer):
    position: int | None
    check: str
    problem: str


class Listed(Found):
    acknowledged_in: int | None


class Verified(Answer):
    ok: bool
    position: int
    head: str
    closes_checked: int
    caches_checked: bool
    first_bad_position: int | None
    notes: list[str]
    findings: list[Found]
    listed: list[Listed]
    unchecked: list[str]


@dataclass
class Verification:
    chain: Chain
    findings: list[Finding] = field(default_factory=list)
    listed: list[tuple[Finding, int | None]] = field(default_factory=list)
    """Findings that do not fail it, each with the entry that acknowledged it, if one did."""
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    departed: dict[str, date] = field(default_factory=dict)
    closes_checked: int = 0
    caches_checked: bool = False

    def __post_init__(self) -> None:
        self.findings += filter(None, [self.chain.finding])
        if self.chain.finding:
            self.unchecked.append("everything but the chain, which is broken")
        elif (last := self.chain.last) and last.is_ahead_of(now()):
            self.notes.append(
                f"Entry {last.position} is stamped {last.recorded_at:%Y-%m-%d %H:%M} UTC, in the "
                "future: this clock is behind, or one that wrote was ahead."
            )

    def expect(self, earlier_head: str | None) -> None:
        """`earlier_head` is a hash that was noted down, perhaps as POSITION:HASH."""
        if earlier_head is None:
            return
        given = re.fullmatch(r"(?:([0-9]{0,18}):)?(.{64})", earlier_head.strip().lower())
        if not given:
            raise Refusal(
                "--head and --since take the 64 characters that an earlier `verify` printed"
            )
        position, expected = given.groups()
        if expected not in self.chain.hashes:
            first = min(int(position), len(self.chain.hashes) + 1) if position else None
            problem = (
                f"the journal has no entry with the hash {expected}: it was cut short or rewritten"
            )
            self.findings.append(
                Finding(first, "head", f"{problem} (it now ends at {len(self.chain.hashes)})")
            )

    def audit(
        self,
        journal: Journal,
        workers: Workers,
        *,
        approvals: bool = True,
        on_part: Callable[[Replayed], None] | None = None,
    ) -> bool:
        """Whether the whole journal could be replayed."""
        position, is_whole, findings = len(self.chain.hashes), True, []
        for part in replay_all(journal, position, workers, auditing=True):
            self.closes_checked += part.closes_checked
            self.departed |= part.departed
            findings += part.findings
            if (is_whole := is_whole and part.is_whole) and on_part:
                on_part(part)
        every = dict.fromkeys(findings)
        found = [finding for finding in every if approvals or finding.check != "policy"]
        if not is_whole:
            self.findings += found
            self.unchecked.append("whatever follows the entry that cannot be replayed")
            return False
        self.weigh(journal, position, found)
        return True

    def weigh(self, journal: Journal, position: int, found: Iterable[Finding]) -> None:
        known = acknowledgements(Book(journal, position), journal.entry)
        for finding in found:
            acknowledged_in = known.get((finding.position, finding.check))
            if acknowledged_in or finding.check == OLDER_CALCULATION:
                self.listed.append((finding, acknowledged_in))
            else:
                self.findings.append(finding)

    @property
    def answer(self) -> Verified:
        findings = sorted(self.findings, key=_in_order)
        return Verified(
            ok=not findings,
            position=len(self.chain.hashes),
            head=self.chain.head,
            closes_checked=self.closes_checked,
            caches_checked=self.caches_checked,
            first_bad_position=findings[0].position if findings else None,
            notes=self.notes,
            findings=[Found(*finding) for finding in findings],
            listed=(
                [
                    Listed(*finding, entry)
                    for finding, entry in sorted(self.listed, key=lambda pair: _in_order(pair[0]))
                ]
            ),
            unchecked=self.unchecked,
        )


def _in_order(finding: Finding) -> tuple[int, str]:
    return finding.position or 2**62, finding.problem


def verify(store: Store, workers: Workers, earlier_head: str | None = None) -> Verification:
    """Changes nothing, not even a cache: a wrong one is evidence."""
    journal = store.journal
    # The tables are read first, so that the journal is at least as new as they are.
    with store.tables.reading() as reader:
        _ = reader.claimed
        result = Verification(check_chain(journal.as_stored()))
        result.expect(earlier_head)
        if result.chain.finding:
            result.notes += filter(None, [journal.database.suspect])
            return result
        _check_all(result, reader, journal, replace(workers, progress=store.progress))
    if journal.scopes(LevelDisseminated) or journal.streams(TickDisseminated):
        result.unchecked.append("the figures of intraday levels, whose trades are not recorded")
    result.notes += (f"{due}." for due in upgrades_due(store))
    return result


def verify_since(store: Store, earlier_head: str) -> Verification:
    """Only what follows a head that was verified before, at a cost that history does not add to."""
    journal, head = store.journal, store.journal.position()
    expected = earlier_head.strip().lower().rpartition(":")[2]
    start = next((n for n in range(head, 0, -1) if journal.entry(n).hash == expected), 0)
    if not start:
        result = Verification(check_chain(journal.as_stored()))
        result.expect(earlier_head)
        return result
    links = journal.records(start * FACTS_PER_ENTRY, (head + 1) * FACTS_PER_ENTRY - 1)
    result = Verification(
        check_chain(links, start, journal.entry(start - 1) if start > 1 else None)
    )
    result.unchecked.append(f"the entries before {start}, and the read tables")
    book, found = Book(journal, start), list[Finding]()
    result.notes.append(f"Only the entries from {start} on were checked.")
    with store.tables.reading() as reader:
        seen = reader.claimed
        if seen and not (
            0 < seen.position <= journal.position()
            and journal.entry(seen.position).hash == seen.hash
        ):
            result.findings.append(_lost_entry(seen.position, head))
        while book.position < head and not result.chain.finding:
            before, (book, facts) = book, book.following()
            closes = [fact.event for fact in facts if isinstance(fact.event, ClosePublished)]
            cache = (
                TablesKnownAt(reader, before.position)
                if reader.checkpoint and reader.checkpoint.is_current
                else None
            )
            history = (
                vouched(History(before, cache))
                if closes and not reach_of(book, facts).indices
                else History(book)
            )
            entry = journal.entry(book.position)
            found += (finding for _, finding in published_findings(history, entry, closes))
            result.closes_checked += len(closes)
            if breach := policy_breach(before, facts, journal.entry):
                found.append(Finding(book.position, "policy", breach))
    result.weigh(journal, head, found)
    return result


def _check_all(result: Verification, reader: Reader, journal: Journal, workers: Workers) -> None:
    tables = [name for name in CACHES if name in reader.catalogue.kept and reader.may_read(name)]
    position = _position_of_caches(result, reader, tables)
    if not position:
        result.audit(journal, workers)
        return
    calculation, claimed = journal.entry(position).calculation, reader.claimed
    is_older = calculation < CALCULATION and not (claimed and claimed.is_current)
    skipped = ADDED_TABLES if is_older else ADDED_TABLES.difference(tables)
    compared = [name for name in tables if not (is_older and name == "snapshots")]
    caches = comparison.Comparison(reader, Book(journal, position), compared, skipped)
    is_behind = position < len(result.chain.hashes)
    if not result.audit(journal, workers, on_part=None if is_behind else caches.take):
        return
    for part in replay_all(journal, position, workers) if is_behind else ():
        caches.take(part)
    found = caches.finish()
    excused = {name for name, _ in found if is_older and name in TABLES and TABLES[name].calculated}
    result.findings += (finding for name, finding in found if name not in excused)
    for name in sorted(excused.intersection(tables)) if "feed" in tables else ():
        result.findings += comparison.rows_unlike_their_feed(reader, name)
    if excused:
        count = counted(sum(name in excused for name, _ in found), "row or message")
        result.unchecked.append(
            f"{count} of {', '.join(sorted(excused))} that this calculation does not give: they "
            f"are calculation {calculation}'s, which release "
            f"{RELEASE_OF_CALCULATION[calculation]} verifies"
        )
    result.caches_checked = bool(claimed) and not _lacking(reader, tables) and not excused


def _lacking(reader: Reader, tables: Collection[str]) -> list[str]:
    absent = (name for name in CACHES if name not in tables)
    return [name for name in absent if name not in ADDED_TABLES or name in reader.catalogue.kept]


def _lost_entry(position: int, head: int) -> Finding:
    problem = f"the read tables have seen an entry {position} that the journal no longer has"
    return Finding(min(position, head + 1), "head", problem)


def _position_of_caches(result: Verification, reader: Reader, tables: list[str]) -> int:
    """The entry that they are to be compared at, or 0 if they cannot be."""
    hashes, claimed = result.chain.hashes, reader.claimed
    if lacking := _lacking(reader, tables):
        result.unchecked.append(
            f"the tables {', '.join(lacking)}, which are missing, altered or closed to this role"
        )
    if claimed and not (
        0 < claimed.position <= len(hashes) and hashes[claimed.position - 1] == claimed.hash
    ):
        result.findings.append(_lost_entry(claimed.position, len(hashes)))
        result.unchecked.append("the read tables, which follow another history")
        return 0
    position = claimed.position if claimed else _last_position_in(reader, tables)
    if not claimed and "checkpoint" in tables:
        if any(reader.cells("checkpoint")):
            result.findings.append(
                Finding(None, "cache", "the checkpoint cannot be read; `rebuild` mends it")
            )
        result.notes.append(f"The read tables have no checkpoint, and have seen entry {position}.")
    if not position:
        result.unchecked.append("the read tables, which are not built")
    return min(position, len(hashes))


def _last_position_in(reader: Reader, tables: list[str]) -> int:
    positions = (
        row[ALL_TABLES[name].columns.index("position")]
        for name in tables
        if name != "checkpoint"
        for row in reader.cells(name)
    )
    return max((max(each, 1) if type(each) is int else 1 for each in positions), default=0)
