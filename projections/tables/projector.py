"""One entry's changes to the read tables. Only what the entry reaches is calculated again."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Protocol

from domain import events as ev
from domain.arithmetic import figure, text
from domain.book import Book, view
from domain.free_float import RULEBOOKS
from domain.indices import ever_derived, ever_existed, indices, variants
from domain.methodology import FreeFloat
from domain.publication import official_closes, status
from domain.securities import directory
from domain.values import MOST_DERIVED_SHARES, SecurityId
from projections.index.history import History, Row
from projections.index.reach import reach_of
from projections.index.state import Snapshot
from projections.index.trace import Trace, Traces, trace
from projections.register.floats import Float, float_days
from projections.reports.notices import terms_of
from projections.tables.layout import TABLES, Update
from projections.tables.upgrades import send_again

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
    whole = Update(book.position)
    for part in parts_of(book, facts, tables, portion):
        whole.changes += part.changes
        whole.snapshots |= part.snapshots
    return whole


def parts_of(
    book: Book,
    facts: Sequence[ev.Fact[ev.Event]],
    tables: Tables,
    portion: Portion = EVERYTHING,
    traces: Traces | None = None,
) -> Iterator[Update]:
    """An index at a time, in the feed's order. `facts` are those of the book's last entry."""
    reach = reach_of(book, facts)
    for code in sorted(filter(portion.has, reach.indices.keys() | reach.published.keys())):
        update, redone_from = Update(book.position), date.max
        if code in reach.indices:
            known = traces.get(code) if traces else None
            redone_from = recalculate(book, code, reach.indices[code], tables, update, known)
        if days := reach.published.get(code):
            _mark_published(book, code, min(days), max(days), redone_from, tables, update)
        yield _labelled(book, update)
    update = Update(book.position)
    if portion.market_tables:
        refresh_floats(book, reach.floats, tables, update)
        _announce(book, facts, tables, update)
    if facts and isinstance(upgrade := facts[0].event, ev.CalculationUpgraded) and len(facts) == 1:
        send_again(upgrade, tables.rows, partial(portion.has_rows, book), update)
    yield _labelled(book, update)


@view
def _launches(book: Book) -> dict[str, date]:
    return {code: index.launch for code, index in indices(book).items() if index.launch}


def _labelled(book: Book, update: Update) -> Update:
    if update.changes and (launches := _launches(book)):
        update.changes = [
            change._replace(is_back_calculated=True)
            if change.table in ("levels", "published")
            and change.key[1] < launches.get(change.key[0], date.min)
            else change
            for change in update.changes
        ]
    return update


def recalculate(
    book: Book, code: str, since: date, tables: Tables, update: Update, known: Trace | None = None
) -> date:
    """Redo an index's rows from the last snapshot before `since`. Returns the first day redone."""
    index = indices(book).get(code)
    found = Trace(None, [], [], [])
    if index:
        found = known or trace(History(book, tables, {code: since}), index)[0]
    for table, rows in _rows_of(book, code, found).items():
        update.replace(table, tables.rows(table, code, found.start, date.max), rows)
    if found.after is None:
        launched = (
            [{"index": code, "date": index.launch, "first_date": str(index.inception)}]
            if index and index.launch
            else []
        )
        update.replace("launches", tables.rows("launches", code, date.min, date.max), launched)
    update.snapshots[code] = (found.start, found.snapshots)
    return found.start


def _rows_of(book: Book, code: str, found: Trace) -> dict[str, list[Row]]:
    official = official_closes(book, code, found.start)
    levels: list[Row] = []
    divisors: list[Row] = []
    previous = text(found.after.divisor) if found.after else None
    for day, level, divisor in found.closes:
        row = {
            "index": code,
            "date": day,
            "level": level,
            "divisor": divisor,
            "status": "provisional",
            "published_level": None,
        }
        if day in official:
            row |= _level_values(Decimal(level), Decimal(divisor), official[day])
        levels.append(row)
        # A divisor that was given may be spelt otherwise than the same one calculated.
        if previous is None or (divisor != previous and Decimal(divisor) != Decimal(previous)):
            divisors.append({"index": code, "date": day, "divisor": divisor, "previous": previous})
        previous = divisor
    lines = [
        {"index": code, "date": day, "ticker": ticker, "security": security, "quantity": quantity}
        for day, ticker, security, quantity in found.lines
    ]
    return {"levels": levels, "divisors": divisors, "constituents": lines}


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
                    "shares": carried and _if_it_fits(carried.ownership.shares),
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


def _if_it_fits(shares: int | None) -> int | None:
    return None if shares is None or shares > MOST_DERIVED_SHARES else shares


def _float_values(ticker: str, found: Float | None) -> Row:
    return {
        "ticker": ticker,
        "factor": None if found is None or found.factor is None else text(figure(found.factor)),
        "float_shares": _if_it_fits(found.judgement.float_shares) if found else None,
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
        elif isinstance(event, ev.LevelDisseminated | ev.TickDisseminated):
            key = {"date": event.on, "time": event.at.isoformat()}
            rows = (
                key | {"index": code, "level": text(level), "divisor": text(divisor)}
                for code, level, divisor in event.figures()
            )
            update.replace("intraday", (), rows)
        elif isinstance(event, _NOTICED) or (
            isinstance(event, ev.ClosePublished) and event.restates
        ):
            notice = {
                "fact": fact.label,
                "date": event.on,
                "index": event.given("index"),
                "security": event.given("security"),
                "kind": event.given("kind") or event.name(),
                "text": directory(book).describe(event),
                "terms": terms_of(book, event),
            }
            update.replace("notices", (), [notice])
            # A variant's subscribers hear what is decided for its parent.
            for code in (
                variants(book).get(str(notice["index"]), ()) if isinstance(event, _SHARED) else ()
            ):
                update.replace(
                    "notices", (), [notice | {"fact": f"{fact.label} {code}", "index": code}]
                )
