"""Trading days, as recorded."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from domain.book import Book, view
from domain.errors import NotFound, Refusal
from domain.events import CalendarOverridden, CalendarRecorded, MarketOpened, StoreInitialised

DAY = timedelta(days=1)
EARLIEST = date(1960, 1, 1)
LATEST = date(2099, 12, 31)


def days_from(start: date, end: date) -> Iterator[date]:
    return map(date.fromordinal, range(start.toordinal(), end.toordinal() + 1))


@lru_cache(maxsize=8192)
def months_from(start: date, end: date) -> tuple[date, ...]:
    """The first day of each month that the range touches."""
    first, last = (day.year * 12 + day.month - 1 for day in (start, end))
    return tuple(date(month // 12, month % 12 + 1, 1) for month in range(first, last + 1))


@lru_cache(maxsize=16_384)
def month_start(day: date) -> date:
    return date(day.year, day.month, 1)


def month_end(day: date) -> date:
    return month_start(month_start(day) + timedelta(days=31)) - DAY


def months_before(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    last = month_end(date(year, month + 1, 1))
    return last.replace(day=min(day.day, last.day))


@dataclass(frozen=True)
class Calendar:
    market: str
    start: date
    end: date
    sessions: Sequence[date]

    def is_open(self, day: date) -> bool:
        return self.on_or_after(day) == day and day <= self.end

    def require_open(self, day: date) -> None:
        if not self.start <= day <= self.end:
            raise Refusal(
                f"{day} is outside the recorded calendar of {self.market} ({self.start} to "
                f"{self.end}); check the date, or run `calendar extend`, with --by-hand past the "
                "calendar library's last day"
            )
        if not self.is_open(day):
            raise Refusal(
                f"{self.market} was closed on {day}; the next trading day is "
                f"{self.on_or_after(day)}. If it did trade, record that with `calendar open`"
            )

    def between(self, start: date, end: date) -> Sequence[date]:
        return self.sessions[bisect_left(self.sessions, start) : bisect_right(self.sessions, end)]

    def on_or_after(self, day: date) -> date:
        place = bisect_left(self.sessions, day)
        # Past the calendar a deadline is only an estimate: no day there can be calculated yet.
        return self.sessions[place] if place < len(self.sessions) else max(day, self.end + DAY)

    def after(self, day: date, sessions: int = 1) -> date:
        for _ in range(sessions):
            day = self.on_or_after(day + DAY)
        return day

    def before(self, day: date, sessions: int = 1) -> date:
        place = bisect_left(self.sessions, day) - sessions
        return self.sessions[place] if place >= 0 else min(day, self.start) - DAY


@view
def markets(book: Book) -> dict[str, MarketOpened]:
    return {fact.event.market: fact.event for fact in book.facts(MarketOpened)}


@view
def default_market(book: Book) -> str:
    for fact in book.facts(StoreInitialised):
        return fact.event.default_market
    raise NotFound("nothing was known yet: the store begins at position 1")


@view
def calendar_of(book: Book, market: str) -> Calendar:
    spans = [fact.event for fact in book.facts(CalendarRecorded, market)]
    if not spans:
        raise NotFound(f"the store has no market {market}; `market add {market}` adds it")
    sessions: set[date] = set()
    for span in spans:
        weekdays = {day for day in days_from(span.on, span.until) if day.weekday() < 5}
        sessions |= weekdays.difference(span.closed_weekdays).union(span.open_weekends)
    for fact in book.facts(CalendarOverridden, market):
        (sessions.add if fact.event.open else sessions.discard)(fact.event.on)
    return Calendar(market, spans[0].on, max(span.until for span in spans), sorted(sessions))


@view
def joint_calendar(book: Book, codes: tuple[str, ...]) -> Calendar:
    """The days on which any of these markets trades, as far as all their calendars go."""
    each = [calendar_of(book, market) for market in codes]
    if len(each) == 1:
        return each[0]
    start, end = max(own.start for own in each), min(own.end for own in each)
    sessions = sorted({day for own in each for day in own.between(start, end)})
    return Calendar(" and ".join(codes), start, end, sessions)
