"""A chart of levels against time, as SVG. The page and the PDF draw the same one."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from domain.calendar import months_from
from infrastructure.web.chart import round_step
from infrastructure.web.templates import render

COLOURS = ("#1558b0", "#c46a00", "#17663a", "#6b46c1", "#b3261e", "#0b7285")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 900, 280, 66, 876, 10, 252


class Line(NamedTuple):
    closes: Sequence[tuple[date, Decimal]]
    launch: date | None
    """It is dashed before this."""


def _dates(first: date, last: date) -> list[tuple[date, str]]:
    months = [month for month in months_from(first, last) if month >= first]
    if len(months) < 3:
        return [(day, f"{day.day} {day:%b %Y}") for day in sorted({first, last})]
    every = next(n for n in (1, 2, 3, 6, 12, 24, 60, 120, 600) if len(months) <= 8 * n)
    kept = (month for month in months if (month.year * 12 + month.month - 1) % every == 0)
    return [(month, f"{month:%b %Y}" if every < 12 else f"{month:%Y}") for month in kept]


def drawn(lines: Sequence[Line]) -> str:
    days = [day for line in lines for day, _ in line.closes]
    values = [float(level) for line in lines for _, level in line.closes]
    first, last = min(days), max(days)
    step = round_step((max(values) - min(values)) / 5 or max(values) / 100 or 1)
    low, high = math.floor(min(values) / step), math.floor(max(values) / step) + 1
    places = max(0, -math.floor(math.log10(step)))

    def x(day: date) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (day - first).days / ((last - first).days or 1), 1)

    def y(level: Decimal | float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (float(level) / step - low) / (high - low), 1)

    paths = []
    for colour, (closes, launch) in zip(COLOURS, lines, strict=False):
        points = [f"{x(day)},{y(level)}" for day, level in closes]
        cut = sum(day < (launch or date.min) for day, _ in closes)
        end = (x(closes[-1][0]), y(closes[-1][1]))
        paths.append((colour, " ".join(points[: cut + 1] * bool(cut)), " ".join(points[cut:]), end))
    return render(
        "lines.svg",
        box=(_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BOTTOM),
        levels=[(y(tick * step), f"{tick * step:,.{places}f}") for tick in range(low, high + 1)],
        dates=[(x(day), label) for day, label in _dates(first, last)],
        paths=paths,
    )
