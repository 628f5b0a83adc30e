"""What differs between two positions, and through which facts."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from domain.book import Book
from domain.events import Event, Fact, FactCancelled, QuotesEvent
from projections.index.history import Row
from projections.index.reach import reach_of, subject_of
from projections.reports.answers import Answer, Day
from projections.tables.layout import Change, Key
from projections.tables.projector import Portion
from projections.tables.replay import Replay

_COMPARED = {
    "levels": ("level", "divisor"),
    "constituents": ("quantity",),
    "float_factors": ("factor",),
}
_MOST_FACTS = 20


class Divergence(Answer):
    figure: str
    index: str | None
    ticker: str | None
    rulebook: str | None
    date: Day
    before: str | int | None
    after: str | int | None
    facts: list[str]


def comparison(earlier: Book, later: int, code: str | None = None) -> list[Divergence]:
    """A quantity or factor is listed on the day from which it differs."""
    replay = Replay(earlier, Portion(None if code is None else {code}))
    at_first = {table: dict(replay.tables.contents[table]) for table in _COMPARED}
    net: dict[tuple[str, Key], Change] = {}
    causes: dict[tuple[str, Key], list[str]] = defaultdict(list)
    for facts, update in replay.to(later):
        suspects = _Suspects(replay.book, facts)
        for change in update.changes:
            if change.moves(*_COMPARED.get(change.table, ())):
                name = (change.table, change.key)
                net[name] = change
                causes[name] += suspects.of(change)
    before, after = _InForce(at_first), _InForce(replay.tables.contents)
    net = {
        name: change._replace(old=before.row(*name), new=after.row(*name))
        for name, change in net.items()
    }
    return [
        Divergence(
            figure=figure,
            index=change.row.get("index"),
            ticker=change.row.get("ticker"),
            rulebook=change.row.get("rulebook"),
            date=change.key[1],
            before=(change.old or {}).get(figure),
            after=(change.new or {}).get(figure),
            facts=causes[name],
        )
        for name, change in sorted(
            net.items(), key=lambda item: (list(_COMPARED).index(item[0][0]), item[0][1])
        )
        for figure in _COMPARED[change.table]
        if change.moves(figure)
    ]


class _InForce:
    """Quantities and factors have rows only where they change. Each holds until the next."""

    def __init__(self, tables: Mapping[str, Mapping[Key, Row]]):
        self._tables = tables
        self._days: dict[tuple[str, str, str], list[date]] = defaultdict(list)
        for table in ("constituents", "float_factors"):
            for subject, day, item in sorted(tables[table]):
                self._days[table, subject, item].append(day)

    def row(self, table: str, key: Key) -> Row | None:
        subject, day, item = key
        days = self._days[table, subject, item]
        place = bisect_right(days, day)
        return self._tables[table].get((subject, days[place - 1] if place else day, item))


class _Suspects:
    """Which of an entry's facts can have caused a change."""

    def __init__(self, book: Book, facts: Sequence[Fact[Event]]):
        replaced = {fact.event.replaces for fact in facts}
        own = [
            f
            for f in facts
            if not (isinstance(f.event, FactCancelled) and f.event.fact in replaced)
        ]
        self._reaches = [(fact, subject_of(book, fact), reach_of(book, [fact])) for fact in own]
        # A corrected fact may have reached further than the one that replaces it.
        self._fallback = [fact.label for fact in own[:_MOST_FACTS]]

    def of(self, change: Change) -> list[str]:
        subject, day, _ = change.key
        found = []
        for fact, event, reach in self._reaches:
            if change.table == "float_factors":
                applies = int(subject) in reach.floats
            elif isinstance(event, QuotesEvent):
                applies = subject in reach.indices and (
                    event.on == day or (event.on < day and bool(change.old))
                )
            else:
                applies = subject in reach.indices and reach.indices[subject] <= day
            if applies:
                found.append(fact.label)
        return found[-_MOST_FACTS:] or self._fallback
