"""The days that a command is about."""

from datetime import date

from domain.errors import Misuse

Period = tuple[date, date]


def checked_span(start: date | None, end: date | None) -> Period:
    if start and end and start > end:
        raise Misuse(f"--from {start} is after --to {end}")
    return start or date.min, end or date.max
