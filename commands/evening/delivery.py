"""Each day's client files in a folder of their own, and last the manifest that vouches for them."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from domain.approvals import decisions
from domain.arithmetic import text
from domain.book import Book
from domain.cautions import Caution, Warn
from domain.entries import Entries, sha256
from domain.events import ClosePublished, Fact
from domain.indices import index_named
from domain.publication import official_closes
from domain.values import FACTS_PER_ENTRY
from infrastructure.formats.daily_files import FILE_KINDS, daily_files, is_daily_file
from infrastructure.formats.results import to_json
from infrastructure.formats.writing import written
from infrastructure.store import Store
from projections.index.history import History
from projections.index.state import Halt
from projections.reports.levels import as_published

MANIFEST = "manifest.json"
# How far back a run looks for closes that an interrupted one published and did not deliver.
_LONGEST_BACKLOG = timedelta(days=31)


class _Folder:
    def __init__(self, root: Path, day: date):
        self.path, self.day = root / str(day), day
        self.closes: dict[str, dict[str, Any]] = {}
        self.files: dict[str, dict[str, Any]] = {}
        # One that cannot be read vouches for nothing, and its files are written again.
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            self.files = {
                each["name"]: each for each in manifest["files"] if each["index"] and each["sha256"]
            }
            self.closes = {each["index"]: each for each in manifest["closes"]}

    def has(self, close: Fact[ClosePublished]) -> bool:
        listed = self.closes.get(close.event.index, {})
        return listed.get("fact") == close.label and bool(listed.get("complete"))

    def is_intact(self, code: str) -> bool:
        try:
            own = (each for each in self.files.values() if each["index"] == code)
            return all(
                sha256((self.path / each["name"]).read_bytes()) == each["sha256"] for each in own
            )
        except OSError:
            return False

    def put(
        self, close: Fact[ClosePublished], files: Mapping[str, bytes], *, is_complete: bool
    ) -> None:
        code = close.event.index
        self.path.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            if not (self.path / name).is_file() or (self.path / name).read_bytes() != data:
                with written(self.path / name, is_daily_file) as stream:
                    stream.write(data)
            self.files[name] = {
                "name": name,
                "index": code,
                "bytes": len(data),
                "sha256": sha256(data),
            }
        self.closes[code] = {
            "index": code,
            "level": text(close.event.level),
            "status": "restated" if close.event.restates else "published",
            "fact": close.label,
            "complete": is_complete,
        }

    def seal(self) -> None:
        parts = {"closes": self.closes, "files": self.files}
        manifest = {"date": self.day} | {
            name: [of[key] for key in sorted(of)] for name, of in parts.items()
        }
        data, path = to_json(manifest, 2).encode(), self.path / MANIFEST
        # What an interrupted run was writing.
        for scratch in self.path.glob(".indexledger-*"):
            scratch.unlink(missing_ok=True)
        if not path.is_file() or path.read_bytes() != data:
            with written(path, lambda _: True) as stream:
                stream.write(data)


def deliver(
    store: Store, codes: Sequence[str], first: date, day: date, root: Path, warn: Warn
) -> None:
    folder = cache(partial(_Folder, root))
    with store.tables.reading() as reader:
        restated = [
            (code, on)
            for code, on in reader.restated()
            if code in codes and code in folder(on).closes
        ]
    with store.reading() as history:
        book, entries = history.book, cache(store.journal.entry)
        due = [
            close
            for code, on in restated
            for close in official_closes(book, code, on, on).values()
            if not folder(on).has(close)
        ]
        for code in codes:
            for on, close in reversed(
                official_closes(book, code, first - _LONGEST_BACKLOG, day).items()
            ):
                if on == day == book.last_date(ClosePublished, code):
                    # Tomorrow's open changes with whatever is announced tonight.
                    due.append(close)
                elif folder(on).has(close) and (on < day or folder(on).is_intact(code)):
                    if on < day:
                        break
                elif on == day or _is_of_an_evening(book, entries, close.position):
                    due.append(close)
        # Oldest first, so that a day that is delivered has none undelivered before it.
        for on, closes in groupby(
            sorted({c.id: c for c in due}.values(), key=lambda c: c.event.on), lambda c: c.event.on
        ):
            for close in closes:
                files, is_complete = _files(history, close, warn)
                folder(on).put(close, files, is_complete=is_complete)
            folder(on).seal()


def _is_of_an_evening(book: Book, entries: Entries, position: int) -> bool:
    proposals = (p for p, decision in decisions(book).items() if decision.position == position)
    return (
        entries(next(proposals, position * FACTS_PER_ENTRY) // FACTS_PER_ENTRY).command == "close"
    )


def _files(
    history: History, close: Fact[ClosePublished], warn: Warn
) -> tuple[dict[str, bytes], bool]:
    code, day = close.event.index, close.event.on
    published = as_published(history, close)
    files: dict[str, bytes] = {}
    is_complete = True
    for kind in FILE_KINDS:
        if kind != "b3" or index_named(history.book, code).markets == ("BVMF",):
            try:
                # What is to come is as now announced, even if the close has since been corrected.
                known = history if kind in ("proforma", "actions", "notices") else published
                files |= dict(daily_files(known, code, day, (kind,)))
            except Halt as halt:
                is_complete = False
                warn(
                    Caution(
                        "missing-file",
                        f"{code}'s {kind} file of {day} is not written: {halt}",
                        index=code,
                    )
                )
    return files, is_complete
