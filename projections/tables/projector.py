"""One entry's changes to the read tables. Only what the entry reaches is calculated again."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Protocol

from domain import events as ev
from domain.arithmetic import figure, text
from domain.book import Book, view
from domain.calendar import DAY
from domain.free_float import RULEBOOKS
from domain.indices import Index, ever_derived, ever_existed, indices, variants
from domain.methodology import FreeFloat
from domain.publication import official_closes, status
from domain.securities import directory
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History, Row
from projections.index.reach import reach_of
from projections.index.state import Halt, Snapshot
from projections.register.floats import Float, float_days
from projections.tables.layout import TABLES, Update
from projections.tables.upgrades import send_again

# Each month's last close is kept, and the latest few, so no answer folds more than a month.
RECENT_SNAPSHOTS = 2

_NOTICED = (
    ev.ActionAnnounced,
    ev.DistributionRepealed,
    ev.OfferingCompleted,
    ev.FloatReduced,
    ev.StatusImposed,
    ev.StatusLifted,
    ev.SecurityDelisted,
    ev.RemovalDecided,
    ev.TickerRenamed,
    ev.CalendarOverridden,
    ev.IndexCreated,
    ev.IndexDerived,
    ev.MethodologyAmended,
    ev.IndexRebalanced,
    ev.MembersChanged,
    ev.IndexCeased,
    ev.PreviewReleased,
    ev.TreatmentChosen,
    ev.RestatementDeclined,
)


_SHARED = (
    ev.MethodologyAmended,
    ev.IndexRebalanced,
    ev.MembersChanged,
    ev.IndexCeased,
    ev.PreviewReleased,
    ev.TreatmentChosen,
    ev.RemovalDecided,
)


class Tables(Protocol):
    """The tables as they were before the entry."""

    def snapshot(self, code: str, through: date) -> Snapshot | None: ...

    def rows(self, table: str, subject: str, start: date, end: date) -> list[Row]: ...


@dataclass(frozen=True)
class Portion:
    """One worker's part of a replay: some indices, and perhaps the tables that belong to none."""

    codes: Collection[str] | None = None
    market_tables: bool = True

    def has(self, code: str) -> bool:
        return self.codes is None or code in self.codes

    def has_rows(self, book: Book, table: str, subject: str) -> bool:
        layout = TABLES.get(table)
        if layout is None or not layout.calculated:
            return False
        if layout.subject == "security":
            return self.market_tables and subject.isdecimal() and len(subject) < 18
        return self.has(subject) and ever_existed(book, subject)


EVERYTHING = Portion()


def project(
    book: Book, facts: Sequence[ev.Fact[ev.Event]], tables: Tables, portion: Portion = EVERYTHING
) -> Update:
    """`facts` are those of the book's last entry."""
    update = Update(book.position)
    reach = reach_of(book, facts)
    for code in filter(portion.has, reach.indices.keys() | reach.published.keys()):
        redone_from = date.max
        if code in reach.indices:
            redone_from = recalculate(book, code, reach.indices[code], tables, update)
        if days := reach.published.get(code):
            _mark_published(book, code, min(days), max(days), redone_from, tables, update)
    if portion.market_tables:
        refresh_floats(book, reach.floats, tables, update)
        _announce(book, facts, tables, update)
    if facts and isinstance(upgrade := facts[0].event, ev.CalculationUpgraded) and len(facts) == 1:
        send_again(upgrade, tables.rows, partial(portion.has_rows, book), update)
    _label(book, update)
    return update


def _label(book: Book, update: Update) -> None:
    if launches := {code: i.launch for code, i in indices(book).items() if i.launch}:
        update.changes = [
            change._replace(is_back_calculated=True)
            if change.table in ("levels", "published")
            and change.key[1] < launches.get(change.key[0], date.min)
            else change
            for change in update.changes
        ]


def recalculate(book: Book, code: str, since: date, tables: Tables, update: Update) -> date:
    """Redo an index's rows from the last snapshot before `since`. Returns the first day redone."""
    index = indices(book).get(code)
    history = History(book, tables, {code: since})
    snapshot = history.snapshot(code, date.max) if index else None
    start = snapshot.day + DAY if snapshot else date.min
    rows = _IndexRows(book, code, snapshot, start)
    if index:
        with suppress(Halt):
            for fold in history.closes(index, snapshot):
                rows.add(index, fold)
    for table, new in rows.tables.items():
        update.replace(table, tables.rows(table, code, start, date.max), new)
    launched = (
        [{"index": code, "date": index.launch, "first_date": str(index.inception)}]
        if index and index.launch
        else []
    )
    if start == date.min:
        update.replace("launches", tables.rows("launches", code, date.min, date.max), launched)
    update.snapshots[code] = (start, rows.snapshots())
    return start


class _IndexRows:
    def __init__(self, book: Book, code: str, after: Snapshot | None, start: date):
        self.book, self.code = book, code
        self.official = official_closes(book, code, start)
        self.tables: dict[str, list[Row]] = {"levels": [], "divisors": [], "constituents": []}
        self.last = after
        self.month_ends: list[Snapshot] = []
        self.recent: deque[Snapshot] = deque(maxlen=RECENT_SNAPSHOTS)

    def add(self, index: Index, fold: Fold) -> None:
        now = fold.snapshot()
        last = self.last
        key = {"index": self.code, "date": fold.day}
        official = self.official.get(fold.day)
        self.tables["levels"].append(key | _level_values(now.level, now.divisor, official))
        if last is None or last.divisor != now.divisor:
            previous = text(last.divisor) if last else None
            self.tables["divisors"].append(
                key | {"divisor": text(now.divisor), "previous": previous}
            )
        renamed = last and any(last.day < day <= now.day for day in _rename_days(self.book))
        if last is None or renamed or last.quantities != now.quantities:
            self.tables["constituents"] += (key | line for line in self._changed_lines(last, now))
        if self.recent and self.recent[-1].day.month != now.day.month:
            self.month_ends.append(self.recent[-1])
        self.recent.append(now)
        self.last = now

    def snapshots(self) -> list[Snapshot]:
        return list({kept.day: kept for kept in (*self.month_ends, *self.recent)}.values())

    def _changed_lines(self, last: Snapshot | None, now: Snapshot) -> Iterable[Row]:
        old = self._lines(last) if last else {}
        new = self._lines(now)
        left = {ticker: (security, 0) for ticker, (security, _) in old.items()}
        for ticker, (security, quantity) in (left | new).items():
            if old.get(ticker) != (security, quantity):
                yield {"ticker": ticker, "security": security, "quantity": quantity}

    def _lines(self, snapshot: Snapshot) -> dict[str, tuple[SecurityId, int]]:
        tickers = directory(self.book).tickers(snapshot.quantities, snapshot.day)
        return {tickers[s]: (s, held) for s, held in snapshot.quantities.items()}


@view
def _rename_days(book: Book) -> set[date]:
    return {fact.event.on for fact in book.facts(ev.TickerRenamed)}


def _level_values(
    level: Decimal, divisor: Decimal, official: ev.Fact[ev.ClosePublished] | None
) -> Row:
    return {
        "level": text(level),
        "divisor": text(divisor),
        "status": status(official.event if official else None, level, divisor),
        "published_level": text(official.event.level) if official else None,
    }


def _mark_published(
    book: Book, code: str, start: date, end: date, redone_from: date, tables: Tables, update: Update
) -> None:
    official = official_closes(book, code, start, end)
    old = [row for row in tables.rows("levels", code, start, end) if row["date"] < redone_from]
    new = (
        row
        | _level_values(Decimal(row["level"]), Decimal(row["divisor"]), official.get(row["date"]))
        for row in old
    )
    update.replace("levels", old, new)
    published = (published_row(fact.event) for fact in official.values())
    update.replace("published", tables.rows("published", code, start, end), published)


def published_row(close: ev.ClosePublished) -> Row:
    return {
        "index": close.index,
        "date": close.on,
        "level": text(close.level),
        "divisor": text(close.divisor),
        "status": status(close, close.level, close.divisor),
    }


def refresh_floats(
    book: Book, securities: Iterable[SecurityId], tables: Tables, update: Update
) -> None:
    for security in securities:
        tables_of: dict[str, list[Row]] = {"float_factors": [], "carried_floats": []}
        for rulebook in RULEBOOKS:
            last: dict[str, Row | None] = {}
            for day, filed, carried in float_days(book, security, FreeFloat(rulebook=rulebook)):
                ticker = directory(book).ticker(security, day)
                more = {
                    "shares": carried and carried.ownership.shares,
                    "carried": bool(carried and carried.carried),
                }
                for table, found, values in (
                    ("float_factors", filed, {}),
                    ("carried_floats", carried, more),
                ):
                    row = _float_values(ticker, found) | values
                    if (row if found else None) != last.get(table):
                        tables_of[table].append(
                            {"security": security, "date": day, "rulebook": rulebook} | row
                        )
                        last[table] = row if found else None
        for table, rows in tables_of.items():
            update.replace(table, tables.rows(table, str(security), date.min, date.max), rows)


def _float_values(ticker: str, found: Float | None) -> Row:
    return {
        "ticker": ticker,
        "factor": None if found is None or found.factor is None else text(figure(found.factor)),
        "float_shares": found.judgement.float_shares if found else None,
        "provisional": bool(found and found.doubts),
    }


def _announce(
    book: Book, facts: Sequence[ev.Fact[ev.Event]], tables: Tables, update: Update
) -> None:
    for fact in facts:
        event = fact.event
        if isinstance(event, ev.FactCancelled):
            gone = book.fact(event.fact)
            heirs = ever_derived(book).get(getattr(gone.event, "index", ""), ())
            for name in (gone.label, *(f"{gone.label} {code}" for code in heirs)):
                update.replace("notices", tables.rows("notices", name, date.min, date.max), ())
        elif isinstance(event, ev.LevelDisseminated):
            row = {"index": event.index, "date": event.on, "time": event.at.isoformat()}
            values = {"level": text(event.level), "divisor": text(event.divisor)}
            update.replace("intraday", (), [row | values])
        elif isinstance(event, _NOTICED) or (
            isinstance(event, ev.ClosePublished) and event.restates
        ):
            notice = {
                "fact": fact.label,
                "date": event.on,
                "index": getattr(event, "index", None),
                "security": getattr(event, "security", None),
                "kind": getattr(event, "kind", event.name()),
                "text": directory(book).describe(event),
            }
            update.replace("notices", (), [notice])
            # A variant's subscribers hear what is decided for its parent.
            for code in (
                variants(book).get(str(notice["index"]), ()) if isinstance(event, _SHARED) else ()
            ):
                update.replace(
                    "notices", (), [notice | {"fact": f"{fact.label} {code}", "index": code}]
                )
