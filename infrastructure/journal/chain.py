"""The check of the hash chain."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.entries import ENTRY_TOPIC, NO_HASH, Entry, Record
from domain.errors import Refusal
from domain.values import FACTS_PER_ENTRY
from infrastructure.journal.journal import Damaged, Journal, decode_entry
from projections.checks.audit import Finding


class Withheld(NamedTuple):
    """An event that an audit pack leaves out. Its digest still proves its entry's hash."""

    stream: str
    id: int
    topic: str
    digest: str

    @property
    def seal(self) -> str:
        return f"{self.stream} {self.topic} {self.digest}"


Link = Record | Withheld


@dataclass
class Chain:
    hashes: list[str] = field(default_factory=list)
    """Of the entries that are intact, from the first. One that was not looked at has none."""
    last: Entry | None = None
    finding: Finding | None = None

    @property
    def head(self) -> str:
        return self.hashes[-1] if self.hashes else NO_HASH


class Broken(Refusal):
    code = "broken-chain"

    def __init__(self, finding: Finding, suspect: str):
        remedy = suspect or "run `verify`, and see docs/compliance.md on restoring"
        super().__init__(
            f"the journal is broken at entry {finding.position}: {finding.problem}; {remedy}"
        )


def check_chain(links: Iterable[Link], start: int = 1, before: Entry | None = None) -> Chain:
    """Stops at the first bad entry: nothing after it can be trusted."""
    chain = Chain([""] * (start - 1), before)
    for position, group in enumerate(_entries(links), start=start):
        problem, entry = _fault(position, group, chain.last)
        if problem or entry is None:
            chain.finding = _first_bad(position, group, problem or "")
            return chain
        chain.hashes.append(entry.hash)
        chain.last = entry
    if chain.last is None:
        chain.finding = Finding(1, "chain", "the journal has no entries")
    return chain


def require_intact(journal: Journal, position: int) -> None:
    """Up to `position`, so that what comes before a break can still be saved."""
    if finding := check_chain(journal.through(position)).finding:
        raise Broken(finding, journal.database.suspect)


def sealed_entry(journal: Journal, position: int) -> Entry:
    """One entry, checked against its events and the header before it."""
    first = position * FACTS_PER_ENTRY
    group = list(journal.records(first, first + FACTS_PER_ENTRY - 1))
    last = journal.entry(position - 1) if position > 1 else None
    problem, entry = _fault(position, group, last)
    if problem or entry is None:
        raise Broken(Finding(position, "chain", problem or ""), journal.database.suspect)
    return entry


def _entries(links: Iterable[Link]) -> Iterator[list[Link]]:
    group: list[Link] = []
    for link in links:
        if group and (
            link.topic == ENTRY_TOPIC
            or link.id // FACTS_PER_ENTRY != group[0].id // FACTS_PER_ENTRY
        ):
            yield group
            group = []
        group.append(link)
    if group:
        yield group


def _first_bad(position: int, group: Sequence[Link], problem: str) -> Finding:
    claimed = group[0].id // FACTS_PER_ENTRY
    if 0 < claimed < position and group[0].topic != ENTRY_TOPIC:
        return Finding(claimed, "chain", "an event was inserted into it after it was sealed")
    return Finding(position, "chain", problem)


def _fault(
    position: int, group: Sequence[Link], last: Entry | None
) -> tuple[str | None, Entry | None]:
    header, events = next(iter(group), None), group[1:]
    if not isinstance(header, Record) or header.id != position * FACTS_PER_ENTRY:
        return "its header is missing or out of place", None
    try:
        entry = decode_entry(header)
    except Damaged:
        return "its header is unreadable", None
    faults = {
        "its header was altered": entry.record != header,
        "an event of it is missing, inserted or out of order": any(
            event.id != header.id + place for place, event in enumerate(events, start=1)
        ),
        "its hash does not match: an event or its header was altered, removed or added": (
            entry.hash_over(event.seal for event in events) != entry.hash
        ),
        "its header miscounts its events": entry.format != 1 and entry.facts != len(events),
        "it does not follow from the entry before it": entry.previous
        != (last.hash if last else NO_HASH),
        "its time runs backwards": last is not None and entry.recorded_at < last.recorded_at,
        "its format or calculation is earlier than the entry's before it": last is not None
        and (entry.format < last.format or entry.calculation < last.calculation),
        "its calculation is earlier than its format": entry.format > 1 and entry.calculation < 2,
    }
    return next((fault for fault, holds in faults.items() if holds), None), entry
