"""What pending facts would do to each index that they reach."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from domain.events import CalendarRecorded, ClosePublished, Dated, QuotesEvent
from domain.events.markets import RatesRecorded
from domain.indices import index_calendar, indices
from domain.publication import official_closes
from projections.index.fold import Fold
from projections.index.history import History, Level, Series
from projections.index.reach import subject_of
from projections.index.state import Halt
from projections.index.trace import Traces, trace
from projections.market.prices import last_priced
from projections.reports.answers import Answer, Day

_FURTHEST_PROJECTION = timedelta(days=400)


class IndexEffect(Answer):
    index: str
    days_changed: int
    first_date: Day | None
    last_date: Day | None
    level_before: Decimal | None
    level_after: Decimal | None
    divisor_before: Decimal | None
    divisor_after: Decimal | None
    coming_divisor_before: Decimal | None
    coming_divisor_after: Decimal | None
    published_days_affected: int
    halt: str | None


@dataclass(frozen=True)
class Effect:
    row: IndexEffect
    halt: Halt | None
    """A halt that these facts bring about, now or once prices reach it."""
    departs_from_published: list[date]


def effects(before: History, after: History, traces: Traces | None = None) -> list[Effect]:
    subjects = (subject_of(after.book, fact) for fact in after.book.pending)
    passive = (QuotesEvent, RatesRecorded, CalendarRecorded, ClosePublished)
    dates = [
        event.on
        for event in subjects
        if isinstance(event, Dated) and not isinstance(event, passive)
    ]
    found = (
        _effect(before, after, code, since, max(dates, default=None), traces)
        for code, since in sorted(after.stale.items())
    )
    return [effect for effect in found if effect]


def _effect(
    before: History,
    after: History,
    code: str,
    since: date,
    horizon: date | None,
    traces: Traces | None,
) -> Effect | None:
    old = before.levels(code, since) if code in indices(before.book) else Series([], None)
    closes: dict[date, tuple[str, str]] = {}
    stop = None
    if index := indices(after.book).get(code):
        found, stop = trace(after, index)
        if traces:
            traces.put(code, found)
        closes = {day: (level, divisor) for day, level, divisor in found.closes if day >= since}

    def now(day: date | None) -> Level | None:
        return Level(day, *map(Decimal, closes[day])) if day and day in closes else None

    was = {level.date: level for level in old.levels}
    changed = sorted(d for d in was.keys() | closes.keys() if d not in was or was[d] != now(d))
    ahead_before, later_before = _projected(before, code, horizon)
    ahead_after, later_after = _projected(after, code, horizon)
    halt = _if_new(stop or later_after, old.halt or later_before)
    coming = [ahead.shown_divisor if ahead else None for ahead in (ahead_before, ahead_after)]
    if not changed and not halt and coming[0] == coming[1]:
        return None
    official = official_closes(after.book, code, since) if changed else {}
    departs = [d for d in changed if d in official and now(d) != _as_level(official[d].event)]
    last = changed[-1] if changed else None
    latest = now(last)
    row = IndexEffect(
        index=code,
        days_changed=len(changed),
        first_date=changed[0] if changed else None,
        last_date=last,
        level_before=was[last].level if last in was else None,
        level_after=latest.level if latest else None,
        divisor_before=was[last].divisor if last in was else None,
        divisor_after=latest.divisor if latest else None,
        coming_divisor_before=coming[0],
        coming_divisor_after=coming[1],
        published_days_affected=len(departs),
        halt=str(halt) if halt else None,
    )
    return Effect(row, halt, departs)


def _if_new(halt: Halt | None, old: Halt | None) -> Halt | None:
    is_old = halt and old and (halt.day, halt.is_impossible) == (old.day, old.is_impossible)
    return None if is_old else halt


def _as_level(close: ClosePublished) -> Level:
    return Level(close.on, close.level, close.divisor)


def _projected(
    history: History, code: str, horizon: date | None
) -> tuple[Fold | None, Halt | None]:
    """The index once facts dated after the last prices have taken effect, at those prices."""
    index = indices(history.book).get(code)
    priced = index and last_priced(history.book, index.markets)
    if not index or not priced or not horizon:
        return None, None
    calendar = index_calendar(history.book, index)
    # Exceptional status removes a stock at the second open after it.
    day = calendar.after(min(horizon, priced + _FURTHEST_PROJECTION), 2)
    if not max(priced, index.inception) < day <= min(calendar.end, index.last_day):
        return None, None
    try:
        return history.at_open(code, day, projecting=True), None
    except Halt as halt:
        return None, halt
