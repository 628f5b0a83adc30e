"""Each day's corporate actions."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from domain.book import Book, view
from domain.calendar import month_end, month_start, months_from
from domain.events import ActionAnnounced, Fact
from domain.values import SecurityId

Actions = Mapping[SecurityId, Sequence[Fact[ActionAnnounced]]]


@view
def _actions_in(book: Book, month: date) -> dict[date, Actions]:
    days: dict[date, dict[SecurityId, list[Fact[ActionAnnounced]]]] = {}
    for family in ("distribution", "shares", "restructuring"):
        for fact in book.facts(ActionAnnounced, family, month, month_end(month)):
            days.setdefault(fact.event.on, {}).setdefault(fact.event.security, []).append(fact)
    return dict(sorted(days.items()))


def actions_on(book: Book, day: date) -> Actions:
    return _actions_in(book, month_start(day)).get(day, {})


def actions_between(book: Book, start: date, end: date) -> Iterator[tuple[date, Actions]]:
    for month in months_from(start, end):
        yield from (
            (d, found) for d, found in _actions_in(book, month).items() if start <= d <= end
        )
