"""Checking an audit pack with no store. Its documents are held to its journal as data."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from itertools import chain
from typing import NamedTuple

from domain import events as ev
from domain.book import Book
from domain.entries import Record, sha256
from domain.errors import Refusal
from domain.indices import Index, index_named
from domain.values import FACTS_PER_ENTRY, fact_label, parse_fact_id
from domain.versions import CALCULATION, FORMAT, RELEASE_OF_CALCULATION
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile
from infrastructure.formats.methodologies import methodology_in
from infrastructure.formats.results import cells_of, csv_cell
from infrastructure.journal.chain import Link, check_chain
from infrastructure.journal.journal import Journal, NewerRelease
from infrastructure.journal.transfer import read_lines
from infrastructure.packs.contents import (
    DECISION_COLUMNS,
    OPENING,
    REVIEWS,
    SIGNATURE,
    Period,
    decisions_in,
    documents,
    replayable,
    versions_in,
)
from infrastructure.packs.days import WORKBOOK
from infrastructure.packs.opening import checked_closes, is_vouched_for
from infrastructure.verification import Verification
from infrastructure.workers import Workers
from projections.checks.audit import OLDER_CALCULATION, Finding
from projections.index.history import Row
from projections.index.reach import subject_of
from projections.index.state import Snapshot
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
    format: int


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
        start, end = map(date.fromisoformat, (given["from"], given["to"]))
        _, opening = file.members["journal.jsonl"], file.members.get(OPENING)
        return _Manifest(
            Period(
                str(given["index"]),
                start,
                end,
                date.fromisoformat(given.get("prices_from", str(date.min))),
                Snapshot.model_validate_json(opening.read(limits.DOCUMENT_BYTES))
                if opening
                else None,
            ),
            dict(given["files"]),
            given["head"],
            given.get("position"),
            str(given.get("written_by")),
            given["format"],
        )
    except (KeyError, TypeError, ValueError, RecursionError):
        raise Refusal(
            f"{file.name} is not an audit pack: it lacks a valid manifest or its journal"
        ) from None


def verify_pack(
    file: InputFile, workers: Workers, earlier_head: str | None, key: InputFile | None = None
) -> Verification:
    manifest = _manifest(file)
    period = manifest.period
    members = {
        name: member
        for name, member in file.members.items()
        if name not in ("manifest.json", SIGNATURE)
    }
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
            if any(name.startswith(REVIEWS) for name in members):
                result.unchecked.append("the reviews' tests, whose data a pack does not hold")
            if (
                _check_from_opening(journal, links, period, result)
                if period.opening
                else result.audit(journal, workers, approvals=False)
            ):
                altered |= _Documents(journal, manifest, members, result).altered()
    _check_signature(file, key, result)
    result.findings += [Finding(None, "pack", f"{name} was altered") for name in altered]
    return result


def _check_signature(file: InputFile, key: InputFile | None, result: Verification) -> None:
    signature = file.members.get(SIGNATURE)
    if key is None:
        result.unchecked += ["the signature, for want of --key"] * bool(signature)
        return
    from infrastructure.packs.signatures import is_signed_by

    manifest = file.members["manifest.json"].read(limits.SETTINGS_BYTES)
    if is_signed_by(key, manifest, signature.read(limits.SETTINGS_BYTES) if signature else b""):
        result.notes.append(f"It is signed by the key in {key.name}.")
    else:
        result.findings.append(Finding(None, "pack", f"it is not signed by the key in {key.name}"))


def _check_from_opening(
    journal: Journal, links: Sequence[Link], period: Period, result: Verification
) -> bool:
    assert period.opening
    book = Book(journal, len(result.chain.hashes))
    if not is_vouched_for(book, links, period):
        result.findings.append(Finding(None, "pack", f"no published close vouches for {OPENING}"))
        return False
    result.notes.append(
        f"It starts from the state that the close of {period.opening.day} published."
    )
    checked = list(checked_closes(journal, book, period))
    result.closes_checked += len(checked)
    result.weigh(journal, book.position, chain.from_iterable(checked))
    return True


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
        names = {*versions, "levels.csv", "decisions.csv", "report.html"}
        # Packs of the first format have only those.
        names |= fresh.keys() if self.manifest.format > 1 else fresh.keys() & self.members.keys()
        differing = {
            name
            for name in names & self.members.keys()
            if name not in fresh or not _says_the_same(self.members[name], fresh[name])
        }
        apart = {"journal.jsonl", OPENING, *self._reviews()}
        altered = names ^ (self.members.keys() - apart)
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
                    else name == "decisions.csv" and self._has_the_decisions()
                )
            altered |= set() if is_right else {name}
        return altered

    def _reviews(self) -> Iterator[str]:
        root = index_named(self.book, self.period.code).root.code
        for fact in self.book.facts(ev.IndexRebalanced, root, self.period.start, self.period.end):
            yield f"{REVIEWS}{fact.event.on}_{fact.label}.csv"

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
        given, history = self._table("levels.csv", _LEVEL_COLUMNS), self.period.history(self.book)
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


def _says_the_same(given: InputFile, fresh: bytes) -> bool:
    """Two compressors need not give the same bytes, so a workbook is compared by its parts."""
    if given.source.sha256 == sha256(fresh):
        return True
    with suppress(Refusal):
        if given.name.endswith(WORKBOOK):
            ours = InputFile(WORKBOOK, len(fresh), lambda: io.BytesIO(fresh))
            one, other = ({n: m.source.sha256 for n, m in f.members.items()} for f in (given, ours))
            return one == other
    return False


def _as_cells(rows: Sequence[Answer | Row], columns: Sequence[str]) -> list[Cells]:
    return [tuple(csv_cell(cells_of(row)[name]) for name in columns) for row in rows]
