"""The level chart's geometry. Floats are fine here: they only place pixels."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from domain.book import Book
from domain.events import IndexRebalanced
from domain.indices import Index
from domain.securities import directory
from domain.statuses import exits
from projections.index.reach import indices_reading
from projections.market.actions import actions_between
from projections.reports.levels import Level

WIDTH, HEIGHT = 1100, 320
LEFT = 70
RIGHT = WIDTH - 40
TOP = 14
BOTTOM = HEIGHT - 56


class Mark(NamedTuple):
    x: float
    day: date
    kind: str
    words: str


@dataclass(frozen=True)
class Chart:
    line: str
    first_published: list[tuple[float, float]]
    levels: list[tuple[float, str]]
    dates: list[tuple[float, date]]
    marks: list[Mark]
    chosen: tuple[float, float] | None


def chart(
    book: Book,
    index: Index,
    rows: Sequence[Level],
    superseded: Mapping[date, Decimal],
    chosen: date,
) -> Chart:
    """`superseded` has the levels first published, on the days when they differ from the line."""
    xs = {
        row.date: round(LEFT + (RIGHT - LEFT) * n / max(len(rows) - 1, 1), 1)
        for n, row in enumerate(rows)
    }
    values = [float(row.level) for row in rows] + [
        float(v) for d, v in superseded.items() if d in xs
    ]
    step = round_step((max(values) - min(values)) / 4 or max(values) / 100 or 1)
    low = math.floor(min(values) / step)
    high = math.floor(max(values) / step) + 1

    def y(level: Decimal | float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (float(level) / step - low) / (high - low), 1)

    places = max(0, -math.floor(math.log10(step)))
    return Chart(
        line=" ".join(f"{xs[row.date]},{y(row.level)}" for row in rows),
        first_published=[(xs[day], y(level)) for day, level in superseded.items() if day in xs],
        levels=[(y(tick * step), f"{tick * step:,.{places}f}") for tick in range(low, high + 1)],
        dates=[(x, day) for day, x in list(xs.items())[:: math.ceil(len(xs) / 8)]],
        marks=[
            Mark(xs[day], day, kind, words)
            for day, kind, words in _events(book, index, min(xs), max(xs))
            if day in xs
        ],
        chosen=next(((xs[chosen], y(row.level)) for row in rows if row.date == chosen), None),
    )


def round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


def _events(book: Book, index: Index, start: date, end: date) -> list[tuple[date, str, str]]:
    names = directory(book)
    reading = indices_reading(book)
    found: dict[tuple[date, str], list[str]] = defaultdict(list)
    for day, actions in actions_between(book, start, end):
        for security, facts in actions.items():
            for fact in facts if index.code in reading.get(security, ()) else ():
                kind = "membership" if fact.event.scope == "restructuring" else "action"
                found[day, kind].append(names.describe(fact.event))
    for leaving in exits(book, index.code):
        if index.code in reading.get(leaving.security, ()):
            found[leaving.day, "membership"].append(
                f"{names.ticker(leaving.security, leaving.day)}: {leaving.rule}"
            )
    for decision in (*book.facts(IndexRebalanced, index.root.code, start, end), *index.amendments):
        found[decision.event.on, "rebalance"].append(names.describe(decision.event))
    return [(day, kind, "; ".join(words[:5])) for (day, kind), words in sorted(found.items())]
