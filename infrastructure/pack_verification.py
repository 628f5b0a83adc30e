"""Checking an audit pack with no store. Its documents are held to its journal as data."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from typing import NamedTuple

from domain import events as ev
from domain.book import Book
from domain.entries import Record, sha256
from domain.errors import Refusal
from domain.indices import Index, index_named
from domain.values import FACTS_PER_ENTRY, fact_label, parse_fact_id
from domain.versions import CALCULATION, FORMAT, RELEASE_OF_CALCULATION
from infrastructure.audit_pack import (
    DECISION_COLUMNS,
    Period,
    decisions_in,
    documents,
    replayable,
    versions_in,
)
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile
from infrastructure.formats.methodologies import methodology_in
from infrastructure.formats.results import cells_of, csv_cell
from infrastructure.journal.chain import Link, check_chain
from infrastructure.journal.journal import Journal, NewerRelease
from infrastructure.journal.transfer import read_lines
from infrastructure.verification import Verification
from infrastructure.workers import Workers
from projections.checks.audit import OLDER_CALCULATION, Finding
from projections.index.history import History, Row
from projections.index.reach import subject_of
from projections.reports.answers import Answer
from projections.reports.levels import levels, published_levels

_LEVEL_COLUMNS = ("date", "level", "divisor", "status", "published_level")

Cells = tuple[str, ...]


class _Manifest(NamedTuple):
    period: Period
    digests: dict[str, str]
    head: object
    position: object
    written_by: str


def _manifest(file: InputFile) -> _Manifest:
    if not file.is_zip:
        raise Refusal(
            f"{file.name} is not an audit pack. Verify a store with `--store FILE verify`, and an "
            "export by `journal restore`"
        )
    try:
        given = json.loads(file.members["manifest.json"].read(limits.SETTINGS_BYTES))
        if given["format"] > FORMAT:
            raise NewerRelease("format", given["format"], FORMAT)
        days = map(date.fromisoformat, (given["from"], given["to"]))
        _ = file.members["journal.jsonl"]
        return _Manifest(
            Period(str(given["index"]), *days),
            dict(given["files"]),
            given["head"],
            given.get("position"),
            str(given.get("written_by")),
        )
    except (KeyError, TypeError, ValueError, RecursionError):
        raise Refusal(
            f"{file.name} is not an audit pack: it lacks a valid manifest or its journal"
        ) from None


def verify_pack(file: InputFile, workers: Workers, earlier_head: str | None) -> Verification:
    manifest = _manifest(file)
    period = manifest.period
    members = {name: member for name, member in file.members.items() if name != "manifest.json"}
    links, _ = read_lines(members["journal.jsonl"])
    result = Verification(check_chain(links))
    result.expect(earlier_head)
    position = len(result.chain.hashes)
    found = {name: member.source.sha256 for name, member in members.items()}
    altered = {
        n for n in manifest.digests.keys() | found.keys() if found.get(n) != manifest.digests.get(n)
    }
    if not result.chain.finding and (result.chain.head, position) != (
        manifest.head,
        manifest.position,
    ):
        result.findings.append(Finding(position + 1, "head", "the pack's journal was cut short"))
    if not result.findings:
        with replayable(links) as journal:
            index = index_named(Book(journal, position), period.code)
            result.findings += _wrongly_withheld(links, period, index)
            result.notes.append(
                f"The pack covers {period.code} from {period.start} to {period.end}."
            )
            result.unchecked.append(
                "approvals, since a pack withholds the policy and the proposals"
            )
            if result.audit(journal, workers, approvals=False):
                altered |= _Documents(journal, manifest, members, result).altered()
    result.findings += [Finding(None, "pack", f"{name} was altered") for name in altered]
    return result


def _wrongly_withheld(links: Sequence[Link], period: Period, index: Index) -> Iterator[Finding]:
    for link in links:
        if not isinstance(link, Record) and not period.may_withhold(link, index):
            problem = f"{fact_label(link.id)} ({link.stream}) is left out, but the pack needs it"
            yield Finding(link.id // FACTS_PER_ENTRY, "pack", problem)


class _Documents:
    def __init__(
        self,
        journal: Journal,
        manifest: _Manifest,
        members: Mapping[str, InputFile],
        result: Verification,
    ):
        self.journal, self.manifest, self.members, self.result = journal, manifest, members, result
        self.period, self.book = manifest.period, Book(journal, len(result.chain.hashes))

    def altered(self) -> set[str]:
        fresh: dict[str, bytes] = {}
        with suppress(Refusal):
            fresh = dict(documents(self.journal, self.book.position, self.period))
        versions = versions_in(self.book, self.period)
        names = {*versions, "levels.csv", "decisions.csv", "report.html"} | fresh.keys()
        differing = {
            name
            for name in names & self.members.keys()
            if name not in fresh or self.members[name].source.sha256 != sha256(fresh[name])
        }
        altered = names ^ (self.members.keys() - {"journal.jsonl"})
        calculation = self.journal.entry(self.book.position).calculation
        # A release cannot have packed a journal of a later calculation than its own.
        too_early = [
            release for made, release in RELEASE_OF_CALCULATION.items() if made < calculation
        ]
        if self.manifest.written_by.strip() in (version("indexledger"), *too_early):
            return altered | differing
        if "report.html" in differing:
            words = f"report.html, which another release ({self.manifest.written_by[:40]}) laid out"
            self.result.unchecked.append(words)
            self.result.notes.append(f"Not checked: {words}. Rely on the CSV files.")
        for name in differing - {"report.html"}:
            if name in versions:
                is_right = self._methodology(name) == versions[name].event.methodology
            else:
                is_right = (
                    self._has_the_levels(calculation)
                    if name == "levels.csv"
                    else self._has_the_decisions()
                )
            altered |= set() if is_right else {name}
        return altered

    def _methodology(self, name: str) -> object:
        with suppress(Refusal):
            return methodology_in(self.members[name].text(limits.SETTINGS_BYTES), name)
        return None

    def _table(self, name: str, columns: Sequence[str]) -> list[Cells] | None:
        """None unless it has just these columns, since another would say what nobody checks."""
        try:
            text = self.members[name].text(limits.DOCUMENT_BYTES)
            header, *rows = map(tuple, csv.reader(io.StringIO(text, newline="")))
        except (csv.Error, ValueError):
            return None
        is_whole = header == tuple(columns) and all(len(row) == len(header) for row in rows)
        return rows if is_whole else None

    def _has_the_levels(self, calculation: int) -> bool:
        given, history = self._table("levels.csv", _LEVEL_COLUMNS), History(self.book)
        span = (history, self.period.code, self.period.start, self.period.end)
        fresh = _as_cells(levels(*span).rows, _LEVEL_COLUMNS)
        if given is None or given == fresh or calculation == CALCULATION:
            return given == fresh
        # Only the journal can show that an earlier calculation gave other figures, and from when.
        if not any(finding.check == OLDER_CALCULATION for finding, _ in self.result.listed):
            self.result.notes.append(
                f"If release {RELEASE_OF_CALCULATION[calculation]} wrote this pack, its "
                "unpublished "
                "levels may be its own calculation's; that release can tell."
            )
            return False
        official = {row[0]: row for row in _as_cells(published_levels(*span).rows, _LEVEL_COLUMNS)}
        first = str(min(self.result.departed.values()))
        if [row for row in given if row[0] < first] != [row for row in fresh if row[0] < first]:
            return False
        later = [row for row in given if row[0] >= first]
        unofficial = [row for row in later if row != official.get(row[0])]
        if unofficial:
            self.result.unchecked.append(
                f"the provisional levels from {first}, which calculation {calculation} gave"
            )
        return {row[0] for row in later} >= {day for day in official if day >= first} and all(
            row[3:] == ("provisional", official[row[0]][4] if row[0] in official else "")
            for row in unofficial
        )

    def _has_the_decisions(self) -> bool:
        """Releases may differ on which facts about outsiders bear on an index."""
        given = self._table("decisions.csv", DECISION_COLUMNS)
        fresh = _as_cells(decisions_in(self.journal, self.book, self.period), DECISION_COLUMNS)
        kinds: tuple[type[ev.PortfolioEvent], ...] = (ev.IndexCreated, ev.IndexRebalanced)
        held = {
            s
            for kind in kinds
            for f in self.book.facts(kind, self.period.code)
            for s in f.event.members
        }

        def is_needed(row: Cells) -> bool:
            event = subject_of(self.book, self.book.fact(parse_fact_id(row[0])))
            return (
                isinstance(event, ev.IndexEvent)
                or not event.mentions()
                or not held.isdisjoint(event.mentions())
            )

        listed = set(given or ())
        return given == [row for row in fresh if row in listed or is_needed(row)]


def _as_cells(rows: Sequence[Answer | Row], columns: Sequence[str]) -> list[Cells]:
    return [tuple(csv_cell(cells_of(row)[name]) for name in columns) for row in rows]
