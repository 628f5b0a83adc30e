"""When portfolios change: B3's manual 2.2 and 2.3, and S&P's "Frequência do rebalanceamento"."""

from calendar import FRIDAY, MONDAY
from datetime import date, timedelta
from typing import get_args

from domain.calendar import DAY, Calendar, month_end, month_start, months_from
from domain.free_float.sp_editions import edition_on
from domain.review.settings import Schedule, Weekday


def _nth(nth: int, weekday: int, month: date) -> date:
    """-1 is the last."""
    start = month_start(month) if nth > 0 else month_end(month) - 6 * DAY
    return start + timedelta(days=(weekday - start.weekday()) % 7, weeks=max(nth, 1) - 1)


def _third_friday(month: date) -> date:
    return _nth(3, FRIDAY, month)


def _due_in(schedule: Schedule, month: date) -> date:
    """The month's portfolio starts on the first trading day from this."""
    if schedule.kind == "month-end":
        return month_end(month) + DAY
    if schedule.nth and schedule.weekday:
        weekday = get_args(Weekday).index(schedule.weekday)
        return _nth(schedule.nth, weekday, month) + DAY * schedule.after_close
    if schedule.kind == "first-monday":
        return _nth(1, MONDAY, month)
    return _third_friday(month) + 3 * DAY


def _cycles(schedule: Schedule, calendar: Calendar, start: date, end: date) -> dict[date, int]:
    """The first days from `start` to `end`, each with the month that its cycle is named for."""
    if schedule.kind == "none":
        return {}
    months = months_from(month_start(start) - DAY, end)
    due = [(day, day.month) for day in sorted(schedule.dates)] or [
        (_due_in(schedule, month), month.month)
        for month in months
        if month.month in schedule.reviewed_months
    ]
    days = ((d if d < calendar.start else calendar.on_or_after(d), month) for d, month in due)
    return {day: month for day, month in days if start <= day <= end}


def effective_dates(schedule: Schedule, calendar: Calendar, start: date, end: date) -> list[date]:
    return list(_cycles(schedule, calendar, start, end))


def is_annual(schedule: Schedule, calendar: Calendar, effective: date) -> bool:
    """A review off the schedule is as thorough as any."""
    month = _cycles(schedule, calendar, effective, effective).get(effective)
    return month is None or schedule.annual_month in (None, month)


def only_reweights(schedule: Schedule, calendar: Calendar, effective: date) -> bool:
    month = _cycles(schedule, calendar, effective, effective).get(effective)
    return bool(month and schedule.selection_months) and month not in schedule.selection_months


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
    if schedule.reference_days:
        return calendar.before(effective, schedule.reference_days)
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
        reference_date(schedule, calendar, effective),
    ]
