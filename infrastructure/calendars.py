"""Markets as `exchange_calendars` knows them. They are read once and then recorded."""

from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta
from functools import cache
from typing import Any

from domain.calendar import DAY, LATEST, Calendar, days_from
from domain.errors import Refusal
from domain.events import CalendarRecorded, MarketOpened

FIRST_DAY = date(2005, 1, 1)
"""Where a new market's calendar starts. An older fact extends it."""

# The library has no countries or currencies. For a market that is not here, the operator says.
_HOMES = {
    ("AE", "AED"): "XDFM",
    ("AR", "ARS"): "XBUE",
    ("AT", "EUR"): "XWBO",
    ("AU", "AUD"): "XASX",
    ("BE", "EUR"): "XBRU",
    ("BM", "BMD"): "XBDA",
    ("BR", "BRL"): "BVMF",
    ("CA", "CAD"): "XTSE",
    ("CH", "CHF"): "XSWX",
    ("CL", "CLP"): "XSGO",
    ("CN", "CNY"): "XSHG",
    ("CO", "COP"): "XBOG",
    ("CY", "EUR"): "XCYS",
    ("CZ", "CZK"): "XPRA",
    ("DE", "EUR"): "XDUS XEEE XETR XEUR XFRA XHAM XSTU",
    ("DK", "DKK"): "XCSE",
    ("EE", "EUR"): "XTAL",
    ("ES", "EUR"): "XMAD",
    ("FI", "EUR"): "XHEL",
    ("FR", "EUR"): "XPAR",
    ("GB", "GBP"): "XLON",
    ("GR", "EUR"): "ASEX",
    ("HK", "HKD"): "XHKG",
    ("HR", "EUR"): "XZAG",
    ("HU", "HUF"): "XBUD",
    ("ID", "IDR"): "XIDX",
    ("IE", "EUR"): "XDUB",
    ("IL", "ILS"): "XTAE",
    ("IN", "INR"): "XBOM",
    ("IS", "ISK"): "XICE",
    ("IT", "EUR"): "XMIL",
    ("JP", "JPY"): "XTKS",
    ("KR", "KRW"): "XKRX",
    ("KZ", "KZT"): "AIXK",
    ("LT", "EUR"): "XLIT",
    ("LU", "EUR"): "XLUX",
    ("LV", "EUR"): "XRIS",
    ("MX", "MXN"): "XMEX",
    ("MY", "MYR"): "XKLS",
    ("NL", "EUR"): "XAMS",
    ("NO", "NOK"): "XOSL",
    ("NZ", "NZD"): "XNZE",
    ("PE", "PEN"): "XLIM",
    ("PH", "PHP"): "XPHS",
    ("PK", "PKR"): "XKAR",
    ("PL", "PLN"): "XWAR",
    ("PT", "EUR"): "XLIS",
    ("RO", "RON"): "XBSE",
    ("RS", "RSD"): "XBEL",
    ("RU", "RUB"): "XMOS",
    ("SA", "SAR"): "XSAU",
    ("SE", "SEK"): "XSTO",
    ("SG", "SGD"): "XSES",
    ("SI", "EUR"): "XLJU",
    ("SK", "EUR"): "XBRA",
    ("TH", "THB"): "XBKK",
    ("TR", "TRY"): "XIST",
    ("TW", "TWD"): "XTAI",
    ("US", "USD"): "CMES IEPA XCBF XNYS",
    ("ZA", "ZAR"): "XJSE",
}


_BORROWED = {"XNSE": "XBOM"}
# Where the library is known to be wrong. Days that a store has recorded stay as they are.
_CLOSED = {
    "BVMF": "1995-03-01 1995-04-13 1996-02-21 1996-04-04 1996-10-03 1997-03-27 1997-07-09",
    "XMEX": "2024-10-01",
}
_OPEN = {"XBOM": "2024-11-01 2025-10-21 2026-02-01"}  # Diwali's evenings, and a budget on a Sunday.


def horizon(day: date) -> date:
    """Far enough for deadlines and reviews, without freezing holidays that may yet change."""
    return min(date((day + timedelta(days=200)).year, 12, 31), LATEST)


def _calendar(name: str, start: date | None = None, end: date | None = None) -> Any:
    import exchange_calendars  # It brings pandas, which only this needs.

    known = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name not in known:
        raise Refusal(
            f"no calendar is known for the market {name}; give a MIC such as BVMF or XMEX, or "
            f"borrow one with `market add {name} --calendar 24/5 --country CC --currency CCC`"
        )
    return exchange_calendars.get_calendar(known[name], start=start, end=end)


@cache
def _sample(name: str) -> Any:
    """Building one is slow at any length, so it has the usual years where the library does."""
    try:
        return _calendar(name, FIRST_DAY, date(2035, 12, 31))
    except ValueError:
        return _calendar(name, date(2024, 1, 1), date(2024, 1, 31))


def market(
    code: str, calendar: str | None, country: str | None, currency: str | None
) -> MarketOpened:
    sample = _sample(calendar or _BORROWED.get(code, code))
    usual = next(
        (home for home, codes in _HOMES.items() if sample.name in codes.split()), (None, None)
    )
    country = country or usual[0]
    currency = currency or usual[1]
    if not country or not currency:
        raise Refusal(f"say where {code} is: `market add {code} --country CC --currency CCC`")
    return MarketOpened(
        market=code,
        calendar=sample.name.upper(),
        country=country.upper(),
        currency=currency.upper(),
        timezone=str(sample.tz),
    )


def span(market: MarketOpened, start: date, end: date) -> CalendarRecorded | None:
    """The trading days from `start` to `end`, or as many of them as the library vouches for."""
    sample = _sample(market.calendar)
    if first := sample.bound_min():
        start = max(start, first.date())
    if last := sample.bound_max():
        end = min(end, last.date())
    if start >= end:
        return None
    has_them = (
        start >= FIRST_DAY >= sample.first_session.date() - 10 * DAY
        and end <= sample.last_session.date()
    )
    sessions = set((sample if has_them else _calendar(market.calendar, start, end)).sessions.date)
    closed, opened = (
        set(map(date.fromisoformat, days.get(market.calendar, "").split()))
        for days in (_CLOSED, _OPEN)
    )
    return _recorded(market.market, start, end, (sessions - closed) | opened)


def _recorded(market: str, start: date, end: date, sessions: set[date]) -> CalendarRecorded:
    unusual = [day for day in days_from(start, end) if (day.weekday() < 5) != (day in sessions)]
    return CalendarRecorded(
        market=market,
        on=start,
        until=end,
        closed_weekdays=tuple(day for day in unusual if day not in sessions),
        open_weekends=tuple(day for day in unusual if day in sessions),
    )


def span_by_hand(calendar: Calendar, end: date, closed: Collection[date]) -> CalendarRecorded:
    """The days after the calendar's last, on the days of the week that it last traded on."""
    start = calendar.end + DAY
    recent = Counter(day.weekday() for day in calendar.sessions[-60:])
    sessions = {day for day in days_from(start, end) if recent[day.weekday()] > 3}.difference(
        closed
    )
    return _recorded(calendar.market, start, end, sessions).model_copy(update={"by_hand": True})
