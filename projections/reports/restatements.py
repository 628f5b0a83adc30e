"""Published closes that the calculation no longer gives, and the entries that made it so."""

from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from domain.arithmetic import EXACT, figure
from domain.book import Book
from domain.entries import Entries
from domain.events import CalculationUpgraded, ClosePublished, Fact, RestatementDeclined
from domain.indices import indices
from domain.publication import Advice, advice, official_closes
from projections.index.history import History, Level
from projections.index.state import Snapshot
from projections.reports.answers import Answer, Day, Figure
from projections.reports.log import proposer
from projections.tables.projector import Portion
from projections.tables.replay import Replay


@dataclass(frozen=True)
class Difference:
    official: Fact[ClosePublished]
    now: Level | None
    """None when the day can no longer be calculated."""
    declined: bool
    age_in_days: int

    @property
    def day(self) -> date:
        return self.official.event.on

    @property
    def points(self) -> Decimal | None:
        return EXACT.subtract(self.now.level, self.official.event.level) if self.now else None

    @property
    def basis_points(self) -> Decimal | None:
        published = self.official.event.level
        if self.points is None or not published:
            return None
        return figure(Fraction(self.points) / Fraction(published) * 10_000, 6)

    def advice(self, book: Book) -> Advice:
        rules = indices(book)[self.official.event.index].methodology(self.day).publication
        return advice(rules, self.basis_points, self.age_in_days) if self.now else "no level"


class Responsible(Answer):
    position: int
    actor: str
    command: str
    reason: str | None
    proposed_by: str | None


Standing = Literal["pending", "declined", "restated"]


class Restatement(Answer):
    index: str
    date: Day
    published: Decimal
    recalculated: Decimal | None
    points: Figure | None
    basis_points: Figure | None
    published_divisor: Decimal
    recalculated_divisor: Decimal | None
    status: Standing
    advice: str | None
    entries: list[Responsible]
    published_calculation: int


def differences(
    history: History, code: str, start: date = date.min, end: date = date.max
) -> list[Difference]:
    book = history.book
    official = official_closes(book, code, start, end)
    if not official:
        return []
    now = {level.date: level for level in history.levels(code, min(official), max(official)).levels}
    declined = {
        (f.event.on, f.event.level, f.event.divisor)
        for f in book.facts(RestatementDeclined, code, start, end)
    }
    latest = book.last_date(ClosePublished, code) or date.min
    found = []
    for day, fact in official.items():
        figures = now.get(day) or (day, None, None)
        if figures != (day, fact.event.level, fact.event.divisor):
            found.append(Difference(fact, now.get(day), figures in declined, (latest - day).days))
    return found


def restatements(
    history: History,
    entries: Entries,
    codes: Sequence[str],
    *,
    settled: bool = False,
    since: date = date.min,
    opening: Snapshot | None = None,
) -> list[Restatement]:
    """With `settled`, also the days that were restated, against their first publication.

    `opening` is one index's state before `since`, where the book lacks the prices that led to it.
    """
    book, rows = history.book, []
    for code in codes:
        found: list[tuple[Difference, Standing]] = [
            (d, "declined" if d.declined else "pending") for d in differences(history, code, since)
        ]
        if settled:
            found += [
                (difference, "restated")
                for difference in _restated(book, code)
                if difference.day >= since
            ]
        standing = official_closes(book, code) if settled else {}
        responsible = _responsible(
            book, code, [difference.official for difference, _ in found], opening
        )
        for difference, status in sorted(found, key=lambda pair: pair[0].day):
            official, now = difference.official, difference.now
            until = standing[difference.day].position if status == "restated" else book.position
            causes = [
                entries(p) for p in responsible[difference.day] if official.position < p <= until
            ]
            rows.append(
                Restatement(
                    index=code,
                    date=difference.day,
                    published=official.event.level,
                    recalculated=now.level if now else None,
                    points=difference.points,
                    basis_points=difference.basis_points,
                    published_divisor=official.event.divisor,
                    recalculated_divisor=now.divisor if now else None,
                    status=status,
                    advice=difference.advice(book) if status == "pending" else None,
                    entries=[
                        Responsible(
                            e.position,
                            e.actor,
                            e.command,
                            e.reason,
                            proposer(book, entries, e.position),
                        )
                        for e in causes
                    ],
                    published_calculation=official.event.calculation,
                )
            )
    return rows


def _restated(book: Book, code: str) -> list[Difference]:
    first = {fact.event.on: fact for fact in reversed(book.facts(ClosePublished, code))}
    return [
        Difference(first[day], Level(day, fact.event.level, fact.event.divisor), False, 0)
        for day, fact in official_closes(book, code).items()
        if fact.event.restates
    ]


def _responsible(
    book: Book, code: str, closes: Sequence[Fact[ClosePublished]], opening: Snapshot | None
) -> dict[date, list[int]]:
    """For each day, the entries since the earliest of these closes that changed its figures."""
    positions: dict[date, list[int]] = defaultdict(list)
    if closes:
        replay = Replay(
            Book(book.source, min(f.position for f in closes)), Portion({code}, False), opening
        )
        for _, update in replay.to(book.position):
            for change in update.changes:
                if change.table == "levels" and change.moves("level", "divisor"):
                    positions[change.key[1]].append(update.position)
    for upgrade in book.facts(CalculationUpgraded):
        for day in {fact.event.on for fact in closes}:
            if upgrade.event.indices.get(code, date.max) <= day:
                insort(positions[day], upgrade.position)
    return positions
