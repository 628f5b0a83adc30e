"""Official closes, and what the methodology asks when a recalculation departs from one."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Literal

from domain.arithmetic import text, trimmed
from domain.book import Book
from domain.entries import canonical, sha256
from domain.events import ClosePublished, Fact
from domain.methodology import Publication
from domain.values import SecurityId

Advice = Literal["restate", "optional", "out of window", "no level"]


CloseStatus = Literal["provisional", "published", "restated"]


def official_closes(
    book: Book, code: str, start: date = date.min, end: date = date.max
) -> dict[date, Fact[ClosePublished]]:
    """The close that stands for each day: the last one published or restated."""
    return {fact.event.on: fact for fact in book.facts(ClosePublished, code, start, end)}


def status(official: ClosePublished | None, level: Decimal, divisor: Decimal) -> CloseStatus:
    """A figure is provisional unless it is the official one."""
    if official is None or (official.level, official.divisor) != (level, divisor):
        return "provisional"
    return "restated" if official.restates else "published"


def portfolio_digest(lines: Mapping[SecurityId, tuple[int, Decimal]]) -> str:
    rows = [[s, held, text(trimmed(price))] for s, (held, price) in sorted(lines.items())]
    return sha256(canonical(rows))


def advice(rules: Publication, basis_points: Decimal | None, age_in_days: int) -> Advice:
    if age_in_days > rules.restatement_window_days:
        return "out of window"
    if basis_points is not None and abs(basis_points) >= rules.restatement_threshold_bp:
        return "restate"
    return "optional"
