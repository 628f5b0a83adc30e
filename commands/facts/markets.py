"""Markets and their trading calendars."""

from collections.abc import Sequence
from datetime import date

from commands.drafts import Draft
from commands.periods import checked_span
from domain.calendar import Calendar, calendar_of, default_market, markets
from domain.errors import Misuse, Refusal
from domain.events import CalendarOverridden, MarketOpened
from infrastructure import calendars
from infrastructure.store import Store
from projections.reports.answers import Answer, Day


def market_add(
    draft: Draft, code: str, currency: str | None, country: str | None, calendar: str | None
) -> None:
    if code.upper() in markets(draft.book):
        raise Refusal(f"the store already has the market {code.upper()}")
    draft.add(calendars.market(code.upper(), calendar and calendar.upper(), country, currency))


class TradingDay(Answer):
    date: Day
    weekday: str


def calendar_show(
    store: Store,
    market: str | None,
    start: date | None,
    end: date | None,
    known_at: str | None = None,
) -> tuple[list[TradingDay], Calendar]:
    book = store.book(known_at)
    calendar = calendar_of(book, (market or default_market(book)).upper())
    return [
        TradingDay(day, f"{day:%A}") for day in calendar.between(*checked_span(start, end))
    ], calendar


def _market_of(draft: Draft, given: str | None) -> MarketOpened:
    code = (given or default_market(draft.book)).upper()
    calendar_of(draft.book, code)
    return markets(draft.book)[code]


def calendar_extend(
    draft: Draft,
    market: str | None,
    start: date | None,
    end: date | None,
    by_hand: bool,
    closed: Sequence[date],
) -> None:
    if (by_hand or closed) and not (by_hand and end and draft.request.reason):
        raise Misuse("--by-hand needs --to and --reason, and --closed needs --by-hand")
    opened = _market_of(draft, market)
    draft.cover(opened, start or draft.today, end or draft.today)
    calendar, spans = calendar_of(draft.book, opened.market), draft.calendar_spans
    if by_hand and end:
        if stray := [day for day in closed if not calendar.end < day <= end]:
            raise Refusal(
                f"{stray[0]} is not after the calendar's last day, {calendar.end}, and up to "
                "--to; `calendar close` closes a day that is recorded"
            )
        spans += [calendars.span_by_hand(calendar, end, closed)] if calendar.end < end else []
    elif calendar.end < (end or draft.today):
        draft.warn(
            "calendar-ends",
            f"the calendar library has no day of {opened.market} after {calendar.end}; record "
            "them with --by-hand, and each holiday with --closed",
        )
    for recorded in spans:
        draft.add(recorded)
    spans.clear()


def _override(draft: Draft, market: str | None, day: date, *, is_open: bool) -> None:
    opened = _market_of(draft, market)
    draft.cover_days(opened, [day])
    calendar = calendar_of(draft.book, opened.market)
    if not calendar.start <= day <= calendar.end:
        calendar.require_open(day)
    if calendar.is_open(day) != is_open:
        draft.add(CalendarOverridden(market=opened.market, on=day, open=is_open))


def calendar_close(draft: Draft, market: str | None, day: date) -> None:
    _override(draft, market, day, is_open=False)


def calendar_open(draft: Draft, market: str | None, day: date) -> None:
    _override(draft, market, day, is_open=True)
