"""When portfolios change: B3's manual 2.2 and 2.3, and S&P's "Frequência do rebalanceamento"."""

from calendar import FRIDAY, MONDAY
from datetime import date, timedelta

from domain.calendar import DAY, Calendar, month_start, months_from
from domain.free_float.sp_editions import edition_on
from domain.methodology import Schedule


def _first(weekday: int, month: date) -> date:
    start = month_start(month)
    return start + timedelta(days=(weekday - start.weekday()) % 7)


def _third_friday(month: date) -> date:
    return _first(FRIDAY, month) + timedelta(weeks=2)


def effective_dates(schedule: Schedule, calendar: Calendar, start: date, end: date) -> list[date]:
    """The first days of the cycles that begin from `start` to `end`."""
    if schedule.kind == "none":
        return []
    mondays = (
        _first(MONDAY, month) if schedule.kind == "first-monday" else _third_friday(month) + 3 * DAY
        for month in months_from(start, end)
        if month.month in schedule.months
    )
    days = (day if day < calendar.start else calendar.on_or_after(day) for day in mondays)
    return [day for day in days if start <= day <= end]


def cycle_start(schedule: Schedule, calendar: Calendar, effective: date, cycles_back: int) -> date:
    """Off the schedule, a cycle that is not half over counts as a part of the one before."""
    since = date(effective.year - cycles_back - 2, 1, 1)
    starts = effective_dates(schedule, calendar, since, effective - DAY)
    following = effective_dates(schedule, calendar, effective, effective + timedelta(days=400))
    if following and effective - starts[-1] < following[0] - effective:
        starts.pop()
    return starts[-cycles_back]


def is_scheduled(schedule: Schedule, calendar: Calendar, day: date) -> bool:
    return bool(effective_dates(schedule, calendar, day, day))


def reference_date(schedule: Schedule, calendar: Calendar, effective: date) -> date:
    """The last day whose prices and filings a review uses."""
    if schedule.kind != "after-third-friday" or not is_scheduled(schedule, calendar, effective):
        return calendar.before(effective, 2)
    if edition_on(effective).five_week_reference:
        day = _third_friday(effective) - timedelta(weeks=5)
    else:
        wednesday_before_second_friday = _third_friday(effective) - 9 * DAY
        day = wednesday_before_second_friday
    return calendar.before(day + DAY)


def weighting_date(schedule: Schedule, calendar: Calendar, effective: date) -> date:
    """The day whose closes set the weights."""
    if schedule.weighting_days is None:
        return reference_date(schedule, calendar, effective)
    return calendar.before(effective, schedule.weighting_days)


def preview_dates(schedule: Schedule, calendar: Calendar, effective: date) -> list[date]:
    if schedule.kind != "first-monday":
        return [reference_date(schedule, calendar, effective)]
    month_before = month_start(month_start(effective) - DAY)
    return [
        calendar.on_or_after(month_before),
        calendar.after(month_before.replace(day=15)),
        calendar.before(effective, 2),
    ]
