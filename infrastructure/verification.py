"""Proof that a store is what it was: its chain, its published closes, its approvals and caches."""

import re
from dataclasses import dataclass, field
from datetime import date

from domain.book import Book
from domain.errors import Refusal, counted
from domain.events import LevelDisseminated
from domain.versions import CALCULATION, RELEASE_OF_CALCULATION
from infrastructure.journal.chain import Chain, check_chain
from infrastructure.journal.journal import Journal
from infrastructure.replay import Replayed, replay_all
from infrastructure.store import Store, now
from infrastructure.tables import comparison
from infrastructure.tables.reader import Reader
from infrastructure.tables.schema import ADDED_TABLES, ALL_TABLES
from infrastructure.upgrades import upgrades_due
from infrastructure.workers import Workers
from projections.checks.audit import OLDER_CALCULATION, Finding, acknowledgements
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
            raise Refusal("--head takes the 64 characters that an earlier `verify` printed")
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
        self, journal: Journal, workers: Workers, *, approvals: bool = True
    ) -> list[Replayed] | None:
        """The replay, unless an entry stopped it."""
        position = len(self.chain.hashes)
        parts = replay_all(journal, position, workers, auditing=True)
        self.closes_checked = sum(part.closes_checked for part in parts)
        self.departed = {code: day for part in parts for code, day in part.departed.items()}
        every = dict.fromkeys(finding for part in parts for finding in part.findings)
        found = [finding for finding in every if approvals or finding.check != "policy"]
        if not all(part.is_whole for part in parts):
            self.findings += found
            self.unchecked.append("whatever follows the entry that cannot be replayed")
            return None
        known = acknowledgements(Book(journal, position), journal.entry)
        for finding in found:
            acknowledged_in = known.get((finding.position, finding.check))
            if acknowledged_in or finding.check == OLDER_CALCULATION:
                self.listed.append((finding, acknowledged_in))
            else:
                self.findings.append(finding)
        return parts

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
        if parts := result.audit(journal, workers):
            _check_caches(result, reader, journal, parts, workers)
    if journal.scopes(LevelDisseminated):
        result.unchecked.append("the figures of intraday levels, whose trades are not recorded")
    result.notes += (f"{due}." for due in upgrades_due(store))
    return result


def _check_caches(
    result: Verification, reader: Reader, journal: Journal, parts: list[Replayed], workers: Workers
) -> None:
    hashes, claimed = result.chain.hashes, reader.claimed
    tables = [name for name in CACHES if name in reader.catalogue.kept and reader.may_read(name)]
    absent = [name for name in CACHES if name not in tables]
    if lacking := [n for n in absent if n not in ADDED_TABLES or n in reader.catalogue.kept]:
        result.unchecked.append(
            f"the tables {', '.join(lacking)}, which are missing, altered or closed to this role"
        )
    if claimed and not (
        0 < claimed.position <= len(hashes) and hashes[claimed.position - 1] == claimed.hash
    ):
        problem = (
            f"the read tables have seen an entry {claimed.position} that the journal no longer has"
        )
        result.findings.append(Finding(min(claimed.position, len(hashes) + 1), "head", problem))
        result.unchecked.append("the read tables, which follow another history")
        return
    position = claimed.position if claimed else _last_position_in(reader, tables)
    if not claimed and "checkpoint" in tables:
        if any(reader.cells("checkpoint")):
            result.findings.append(
                Finding(None, "cache", "the checkpoint cannot be read; `rebuild` mends it")
            )
        result.notes.append(f"The read tables have no checkpoint, and have seen entry {position}.")
    if not position:
        result.unchecked.append("the read tables, which are not built")
        return
    position = min(position, len(hashes))
    if position != len(hashes):
        parts = replay_all(journal, position, workers)
    calculation = journal.entry(position).calculation
    is_older = calculation < CALCULATION and not (claimed and claimed.is_current)
    skipped = ADDED_TABLES if is_older else ADDED_TABLES.intersection(absent)
    found = [
        (name, finding)
        for name in tables
        if name in TABLES and name not in skipped
        for finding in comparison.rows_that_differ(reader, name, parts)
    ]
    if "feed" in tables:
        found += comparison.messages_that_differ(reader, journal, parts, set(skipped))
    if "snapshots" in tables and not is_older:
        book = Book(journal.remembering(), position)
        result.findings += comparison.snapshots_that_differ(reader, book, parts)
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
    result.caches_checked = bool(claimed) and not lacking and not excused


def _last_position_in(reader: Reader, tables: list[str]) -> int:
    positions = (
        row[ALL_TABLES[name].columns.index("position")]
        for name in tables
        if name != "checkpoint"
        for row in reader.cells(name)
    )
    return max((max(each, 1) if type(each) is int else 1 for each in positions), default=0)
