"""Importing whatever is new in an inbox. Its files stay where they are."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from commands import imports
from commands.drafts import Change, Draft, Request
from commands.imports.actions import left_out_of
from commands.recording import record, rehearse
from domain.cautions import Caution, Warn
from domain.entries import Source
from domain.errors import Refusal, refuse_if
from domain.events import Event
from domain.indices import indices
from domain.securities import directory
from infrastructure.address import StoreUnavailable
from infrastructure.formats.files import InputFile, Report, printable_name
from infrastructure.formats.inbox import IN_ORDER, Kind, is_data, kind_of, words_in
from infrastructure.formats.official import officials_in
from infrastructure.formats.sheets import Hints
from infrastructure.journal.chain import Broken
from infrastructure.journal.journal import Damaged
from infrastructure.store import Diverged, Store
from projections.index.fold import Fold
from projections.market.actions import actions_on
from projections.reports.reconciliation import Official

# The checks judge the day once all its files are in, and these only the part that came first.
_PREMATURE = ("large-move", "halt", "contradicted-action")


class BadFile(NamedTuple):
    kind: Kind | None
    words: str
    tickers: Collection[str] | None
    """The known ones that it names. None if it may be about any."""

    def may_bear_on(self, fold: Fold) -> bool:
        book, day, members = fold.book, fold.day, set(fold.basket.quantities)
        if self.kind == "rates":
            paid = (
                f.event for s, facts in actions_on(book, day).items() if s in members for f in facts
            )
            return fold.index.converts or any(action.currency for action in paid)
        if self.kind in ("securities", "forms", "filings"):
            # Between reviews, shares and holders are read only where a quantity changes.
            moved = (m for m in fold.moves if m.quantity and m.price and m.price[0] == m.price[1])
            members = {m.security for m in moved if m.security and len({*(m.quantity or ())}) > 1}
        names = directory(book)
        return any(self.tickers is None or names.ticker(s, day) in self.tickers for s in members)


@dataclass
class Inbox:
    store: Store
    request: Request
    warn: Warn
    bad: list[BadFile] = field(default_factory=list)
    officials: dict[tuple[str, date], list[tuple[str, Official]]] = field(default_factory=dict)
    rehearsed: list[Event] = field(default_factory=list)
    """What a dry run would have recorded."""

    dropped: dict[date, list[Caution]] = field(default_factory=dict)
    """By ex-date, the actions that a file had and its present edition lacks."""
    _names: dict[Path, str] = field(default_factory=dict)
    _editions: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def take(self, folder: Path, paths: Sequence[Path]) -> None:
        self._editions, codes = self.store.journal.sources(), list(indices(self.store.book()))
        self._names = {path: printable_name(path.relative_to(folder).as_posix()) for path in paths}
        digests = {digest for own in self._editions.values() for _, digest in own}
        new: dict[Kind, list[Path]] = defaultdict(list)
        reissued = []
        for path in paths:
            try:
                file = InputFile.at(str(path))
                earlier = [digest for _, digest in self._editions.get(self._names[path], ())]
                if file.source.sha256 not in digests:
                    self._sort(path, kind_of(file, codes), new)
                elif file.source.sha256 in earlier and file.source.sha256 != earlier[-1]:
                    self._doubt_return(kind_of(file, codes), path)
                if {*earlier} - {file.source.sha256} and kind_of(file, codes) == "actions":
                    reissued.append(path)
            except Refusal as refusal:
                self._refuse(None, [path], refusal)
        waiting: list[tuple[Kind, list[Path]]] = [
            (kind, [path])
            for kind in IN_ORDER
            if kind not in ("forms", "official")
            for path in new[kind]
        ]
        # CVM's tables are parts of one filing.
        waiting += [("forms", new["forms"])] * bool(new["forms"])
        while waiting:
            failed = [(*each, why) for each in waiting if (why := self._import(*each))]
            # One file may rest on another that came after it.
            if len(failed) == len(waiting):
                for failure in failed:
                    self._refuse(*failure)
                break
            waiting = [(kind, own) for kind, own, _ in failed]
        for path in new["official"]:
            self._read_officials(path, codes)
        for path in reissued:
            with suppress(Refusal):
                self._note_dropped(path)

    def _doubt_return(self, kind: Kind | None, path: Path) -> None:
        """Whether it undoes a later edition or was put back by mistake, only a person knows."""
        if kind and kind != "official":
            try:
                change = self._change(kind, [path], correct=True)
                if rehearse(self.store, self._request(kind, correct=True), change)[0].descriptions:
                    raise Refusal(
                        f"{path.name} is an earlier edition again; if it is right, import it with "
                        "--correct and --reason"
                    )
            except Refusal as refusal:
                self._refuse(kind, [path], refusal)

    def _note_dropped(self, path: Path) -> None:
        positions = [position for position, _ in self._editions[self._names[path]]]
        self.dropped = dropped = defaultdict(list, self.dropped)

        def decide(draft: Draft) -> None:
            rows = imports.read_actions([str(path)], None, Hints(), Report())[0]
            for fact in left_out_of(draft, rows, positions):
                day = fact.event.on
                ticker = directory(draft.book).ticker(fact.event.security, day)
                words = (
                    f"{path.name} no longer has the {fact.event.kind} of {ticker} on {day}; if it "
                    f"was withdrawn, cancel {fact.label}"
                )
                dropped[day].append(Caution("dropped-action", words, ticker))

        rehearse(self.store, self._request("actions"), Change(decide), self.rehearsed)

    def _sort(self, path: Path, kind: Kind | None, new: dict[Kind, list[Path]]) -> None:
        if kind is None:
            raise Refusal(f"{path.name} is not recognised as prices, actions, rates or filings")
        new[kind].append(path)

    def _import(self, kind: Kind, paths: Sequence[Path]) -> Refusal | None:
        is_edition = self._names[paths[0]] in self._editions
        try:
            self._record(kind, paths, correct=False, is_edition=is_edition)
        except (StoreUnavailable, Broken, Damaged, Diverged):
            raise
        except Refusal as refusal:
            with suppress(Refusal):
                if is_edition and "--correct" in str(refusal):
                    self._record(kind, paths, correct=True)
                    words = (
                        f"{paths[0].name} has changed since it was imported, and corrects its "
                        "earlier edition"
                    )
                    self.warn(Caution("new-edition", words))
                    return None
            return refusal
        return None

    def _change(
        self, kind: Kind, paths: Sequence[Path], *, correct: bool, is_edition: bool = False
    ) -> Change:
        files, hints, book = list(map(str, paths)), Hints(), self.store.book()
        codes = indices(book).keys() - directory(book).of_ticker.keys()
        change = {
            "securities": lambda: imports.import_securities(files, correct, hints),
            "prices": lambda: imports.import_prices(files, correct, hints, index_codes=codes),
            "rates": lambda: imports.import_rates(files, None, 0, correct, hints),
            "actions": lambda: imports.import_actions(files, None, correct, hints, is_edition),
        }.get(kind, lambda: imports.import_filings(files, hints, correct=correct))()
        for warning in change.found.warnings:
            if warning.kind == "adjusted-prices":
                raise Refusal(f"{warning}; if they are right, use `import prices`")
        # Two vendors' folders may each have a file of one name.
        sources = [
            Source(name=self._names[path], sha256=source.sha256)
            for path, source in zip(paths, change.sources, strict=False)
        ]
        return replace(change, sources=sources)

    def _request(self, kind: Kind, *, correct: bool = False) -> Request:
        reason = "A new edition of the file was in the inbox" if correct else None
        what = "filings" if kind == "forms" else kind
        return Request(f"import {what}", self.request.actor, reason)

    def _record(
        self, kind: Kind, paths: Sequence[Path], *, correct: bool, is_edition: bool = False
    ) -> None:
        change = self._change(kind, paths, correct=correct, is_edition=is_edition)
        request = self._request(kind, correct=correct)
        if correct or self.request.dry_run:
            receipt, events = rehearse(self.store, request, change, self.rehearsed)
            if correct and any(effect.published_days_affected for effect in receipt.effects):
                raise Refusal("it would change a published close")
        if self.request.dry_run:
            self.rehearsed += events
        else:
            receipt = record(self.store, request, change)
        if receipt.descriptions:
            self.warn(*(each for each in receipt.warnings if each.kind not in _PREMATURE))

    def _read_officials(self, path: Path, codes: Sequence[str]) -> None:
        report = Report()
        try:
            for file in InputFile.at(str(path)).unpacked():
                for code, officials in officials_in(file, codes, report).items():
                    for official in officials:
                        self.officials.setdefault((code, official.day), []).append(
                            (file.name, official)
                        )
            refuse_if(report.problems, f"{path.name} cannot be compared with")
        except Refusal as refusal:
            self._refuse("official", [path], refusal)
        self.warn(*(each for each in report.warnings if each.kind == "unused-file"))

    def _refuse(self, kind: Kind | None, paths: Sequence[Path], refusal: Refusal) -> None:
        words, known = words_in(paths[0]), directory(self.store.book()).of_ticker
        tickers = None if words is None else words & known.keys()
        if tickers:
            # The refusal may name the stock that a mistyped ticker was meant for.
            tickers |= set(re.findall(r"[A-Z0-9.]+", str(refusal))) & known.keys()
        if not tickers and kind is None:
            # A note is nothing to anybody. A table that names no stock may have lost its rows.
            is_lost = is_data(paths[0]) and (words is None or not paths[0].stat().st_size)
            tickers = None if is_lost else set()
        elif not tickers and kind != "prices":
            tickers = None
        said = str(refusal) if paths[0].name in str(refusal) else f"{paths[0].name}: {refusal}"
        self.warn(Caution("bad-file", said))
        self.bad.append(BadFile(kind, said, tickers))
