"""Taking up a new calculation: what it changes for subscribers, and sending them that."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date

from domain.book import Book
from domain.events import CalculationUpgraded, IndexCreated, SecurityRegistered, TickerRenamed
from domain.events.governance import GoneRow, RevisedRows
from domain.free_float import RULEBOOKS
from domain.securities import directory
from domain.versions import CALCULATION
from projections.index.history import Row
from projections.tables.feed import Message
from projections.tables.layout import TABLES, Change, Key, Update

Rows = Callable[[str, str, date, date], list[Row]]

_OF_AN_INDEX = [name for name, t in TABLES.items() if t.calculated and t.subject == "index"]


def row_in(message: Message) -> Row | None:
    """None if the message cannot be read, which no subscriber can have acted on either."""
    layout = TABLES[message.projection]
    try:
        row: Row = json.loads(message.body)
        row["date"] = date.fromisoformat(row["date"])
        subject, item = row[layout.subject], row[layout.item] if layout.item else ""
        kinds = (type(subject), type(item), type(row.get("security", 0) or 0))
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    is_sound = kinds == (int if layout.subject == "security" else str, str, int)
    return row if is_sound and all(type(name) in (int, str) for _, name in _names(row)) else None


def believable(old: Sequence[Message], new: Sequence[Message], book: Book) -> Iterator[Message]:
    """The old feed is a table, which anyone may have altered. It may only name what is known."""
    rows = filter(None, map(row_in, _calculated(new))) if set(old) - set(new) else ()
    known = {named for row in rows for named in _names(row)}
    known |= {("index", fact.event.index) for fact in book.facts(IndexCreated)}
    known |= {("rulebook", rulebook) for rulebook in RULEBOOKS}
    known |= {("security", security) for security in directory(book).market_of}
    known |= {("ticker", fact.event.ticker) for fact in book.facts(SecurityRegistered)}
    known |= {("ticker", fact.event.ticker) for fact in book.facts(TickerRenamed)}
    same = set(new)
    for message in _calculated(old):
        if message in same or ((row := row_in(message)) and known.issuperset(_names(row))):
            yield message


def _names(row: Row) -> Iterator[tuple[str, object]]:
    fields = ("index", "security", "ticker", "rulebook")
    return ((name, row[name]) for name in fields if row.get(name) is not None)


def upgrade_for(
    before: int,
    old: Iterable[Message],
    new: Iterable[Message],
    tables: Mapping[str, Collection[Key]],
    departed: Mapping[str, date],
) -> CalculationUpgraded | None:
    """What takes a subscriber at any cursor of the `old` feed to `tables`, which `new` leads to.

    Whole feeds are compared, not last rows: a subscriber may hold a figure that was since
    replaced, and one message more or less moves the cursors of all that follow it in its entry.
    `departed` has each index's first published close that is no longer given. It counts even where
    there is no old feed to compare.
    """
    sides = [_calculated(feed) for feed in (old, new)]
    since = {(table, code): day for code, day in departed.items() for table in _OF_AN_INDEX}
    gone: dict[tuple[str, Key], GoneRow] = {}
    figures: list[set[tuple[str, date, str]]] = [set(), set()]
    for side, other, seen in zip(sides, reversed(sides), figures, strict=True):
        for message in side - other:
            table = message.projection
            if (row := row_in(message)) is None:
                continue
            subject, day, item = key = TABLES[table].key(row)
            if key in tables[table]:
                since[table, subject] = min(day, since.get((table, subject), day))
            else:
                owner = {name: row.get(name) for name in ("security", "ticker")}
                gone[table, key] = GoneRow(table=table, subject=subject, on=day, item=item, **owner)
            if table in _OF_AN_INDEX:
                values = (str(row.get(name)) for name in TABLES[table].values)
                seen.add((subject, day, repr((table, item, message.cursor.position, *values))))
    if not since and not gone:
        return None
    first_days = dict(departed)
    for code, day, *_ in figures[0] ^ figures[1]:
        first_days[code] = min(day, first_days.get(code, day))
    return CalculationUpgraded(
        before=before,
        after=CALCULATION,
        indices=dict(sorted(first_days.items())),
        revised=tuple(RevisedRows(table=t, subject=s, since=since[t, s]) for t, s in sorted(since)),
        gone=tuple(gone[name] for name in sorted(gone)),
    )


def _calculated(feed: Iterable[Message]) -> set[Message]:
    return {m for m in feed if m.projection in TABLES and TABLES[m.projection].calculated}


def send_again(
    upgrade: CalculationUpgraded, rows: Rows, is_mine: Callable[[str, str], bool], update: Update
) -> None:
    """It follows from the event alone, so every rebuild sends the same."""
    changes: dict[tuple[str, Key], Change] = {}
    for span in upgrade.revised:
        for row in (
            rows(span.table, span.subject, span.since, date.max)
            if is_mine(span.table, span.subject)
            else ()
        ):
            key = TABLES[span.table].key(row)
            changes[span.table, key] = Change(span.table, key, row, row)
    for lost in (row for row in upgrade.gone if is_mine(row.table, row.subject)):
        layout, key = TABLES[lost.table], (lost.subject, lost.on, lost.item)
        # A still later calculation may have the row again.
        of_day = rows(lost.table, lost.subject, lost.on, lost.on)
        now = next((row for row in of_day if layout.key(row) == key), None)
        changes[lost.table, key] = Change(lost.table, key, now or _identity(lost), now)
    update.changes += changes.values()


def _identity(lost: GoneRow) -> Row:
    layout = TABLES[lost.table]
    known = {"security": lost.security, "ticker": lost.ticker}
    row: Row = {name: known.get(name) for name in layout.values} | {"date": lost.on}
    row[layout.subject] = int(lost.subject) if layout.subject == "security" else lost.subject
    return row | ({layout.item: lost.item} if layout.item else {})
