"""An index's closes from a snapshot on, in the form that both an effect and the tables need."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple, Protocol

from domain.arithmetic import text
from domain.book import Book, view
from domain.calendar import DAY
from domain.events import TickerRenamed
from domain.indices import Index, index_calendar
from domain.securities import Directory, directory
from domain.values import SecurityId
from projections.index.history import History
from projections.index.state import Halt, Snapshot
from projections.market.prices import last_priced

# Each month's last close is kept, and the latest few, so no answer folds more than a month.
RECENT_SNAPSHOTS = 2


class Trace(NamedTuple):
    """Figures are text, as they will be stored."""

    after: Snapshot | None
    closes: list[tuple[date, str, str]]
    """Each day's level and divisor."""
    lines: list[tuple[date, str, SecurityId, int]]
    """Each change in a ticker's quantity."""
    snapshots: list[tuple[date, str]]

    @property
    def start(self) -> date:
        return self.after.day + DAY if self.after else date.min


def trace(history: History, index: Index) -> tuple[Trace, Halt | None]:
    after, names, renames = (
        history.snapshot(index.code, date.max),
        directory(history.book),
        _rename_days(history.book),
    )
    found = Trace(after, [], [], [])
    held, day = (after.quantities, after.day) if after else ({}, date.min)
    last = min(index.last_day, last_priced(history.book, index.markets) or date.min)
    days = index_calendar(history.book, index).between(max(found.start, index.inception), last)
    wanted = {*{(each.year, each.month): each for each in days}.values(), *days[-RECENT_SNAPSHOTS:]}
    try:
        for fold in history.closes(index, after):
            now = fold.basket.quantities
            found.closes.append((fold.day, text(fold.level), text(fold.divisor)))
            is_renamed = renames and any(day < each <= fold.day for each in renames)
            if is_renamed or (fold.moves and held != now):
                found.lines.extend(_changed_lines(names, held, day, now, fold.day))
                held = dict(now)
            day = fold.day
            if day in wanted:
                found.snapshots.append((day, fold.snapshot().model_dump_json()))
    except Halt as halt:
        return _stopped(history, index, found), halt
    return found, None


def _stopped(history: History, index: Index, found: Trace) -> Trace:
    """Its last closes came sooner than expected, and are worth another few days' calculation."""
    recent = [day for day, _, _ in found.closes[-RECENT_SNAPSHOTS:]]
    kept = [pair for pair in found.snapshots if recent and pair[0] < recent[0]]
    start = Snapshot.model_validate_json(kept[-1][1]) if kept else found.after
    for fold in history.closes(index, start, recent[-1]) if recent else ():
        if fold.day in recent:
            kept.append((fold.day, fold.snapshot().model_dump_json()))
    return found._replace(snapshots=kept)


def _changed_lines(
    names: Directory,
    held: Mapping[SecurityId, int],
    before: date,
    now: Mapping[SecurityId, int],
    day: date,
) -> Iterator[tuple[date, str, SecurityId, int]]:
    old = {ticker: (s, held[s]) for s, ticker in names.tickers(held, before).items()}
    new = {ticker: (s, now[s]) for s, ticker in names.tickers(now, day).items()}
    left = {ticker: (security, 0) for ticker, (security, _) in old.items()}
    for ticker, line in (left | new).items():
        if old.get(ticker) != line:
            yield day, ticker, *line


@view
def _rename_days(book: Book) -> set[date]:
    return {fact.event.on for fact in book.facts(TickerRenamed)}


class Traces(Protocol):
    """Those that a draft's effect was worked out from, kept for projecting its entry."""

    def put(self, code: str, found: Trace) -> None: ...

    def get(self, code: str) -> Trace | None: ...
