"""Dates as people write them, in English, Portuguese and Spanish. The order is never guessed."""

import re
from datetime import date, datetime

from domain.calendar import EARLIEST, LATEST
from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats.numbers import Ambiguous

_MONTH_NAMES = (
    "january janeiro enero",
    "february fevereiro febrero",
    "march marco marzo",
    "april abril",
    "may maio mayo",
    "june junho junio",
    "july julho julio",
    "august agosto",
    "september setembro septiembre setiembre",
    "october outubro octubre",
    "november novembro noviembre",
    "december dezembro diciembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
}
_TIME = re.compile(
    r"[T ,]+[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([AP]M)? ?(Z|UTC|[-+][0-9:]{2,5})?$", re.I
)
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")


def month_named(word: str) -> int | None:
    return _MONTHS.get(name_key(word))


def order_shown_by(cell: str) -> str | None:
    match = _YEAR_LAST.fullmatch(_TIME.sub("", cell[:80]))
    if not match or _may_start_with_year(match):
        return None
    first, second = int(match[1]), int(match[3])
    return "dmy" if second <= 12 < first <= 31 else "mdy" if first <= 12 < second <= 31 else None


def _may_start_with_year(match: re.Match[str]) -> bool:
    return match[2] == "-" and len(match[4]) == 2


def parse_date(cell: str, order: str | None) -> date:
    bare = _TIME.sub("", cell[:80])
    if (match := _YEAR_FIRST.fullmatch(bare)) and (match[2] or len(bare) == 8):
        year, month, day = int(match[1]), int(match[3]), int(match[4])
    elif match := _YEAR_LAST.fullmatch(bare):
        year, month, day = _in_order(cell, match, order)
    else:
        year, month, day = _with_month_name(cell, bare)
    try:
        return within_range(
            date(year + (0 if year > 99 else 2000 if year < 70 else 1900), month, day)
        )
    except ValueError:
        raise Refusal(
            f"{cell[:40]!r} is no day of the calendar; write it like 2025-02-21"
        ) from None


def looks_like_one(cell: object) -> bool:
    bare = _TIME.sub("", str(cell)[:80])
    return bool(_YEAR_LAST.fullmatch(bare) or (_YEAR_FIRST.fullmatch(bare) and not bare.isdigit()))


def moment_in(cell: str, day: date) -> datetime | None:
    """An instant whose day depends on the market's zone. A midnight only stands for its date."""
    found = _TIME.search(cell[:80])
    if not found or not found[4]:
        return None
    hour, minute = map(int, re.findall("[0-9]+", found[0])[:2])
    hour = hour % 12 + 12 * (found[3].upper() == "PM") if found[3] else hour
    try:
        zone = found[4].upper().replace("UTC", "Z")
        moment = datetime.fromisoformat(f"{day}T{hour:02}:{minute:02}{zone}")
    except ValueError:
        raise Refusal(f"{cell[:40]!r} has a time or zone that cannot be read") from None
    return moment if hour or minute else None


def within_range(day: date) -> date:
    if not EARLIEST <= day <= LATEST:
        raise Refusal(f"{day} is outside the limit of {EARLIEST} to {LATEST}")
    return day


def _in_order(cell: str, match: re.Match[str], order: str | None) -> tuple[int, int, int]:
    first, second, last = int(match[1]), int(match[3]), int(match[4])
    order = order or order_shown_by(cell)
    reads_both_ways = first != second and max(first, second) <= 12
    if order is None and (reads_both_ways or _may_start_with_year(match)):
        raise Ambiguous(
            f"{cell!r} could have its day or its month first, and nothing else in the file says "
            "which; give --date-order dmy, mdy or ymd"
        )
    return {"mdy": (last, first, second), "ymd": (first, second, last)}.get(
        order or "", (last, second, first)
    )


def _with_month_name(cell: str, bare: str) -> tuple[int, int, int]:
    words = re.findall(r"[^\W\d_]+", bare)
    # The last name wins, because "mar" is also a Spanish Tuesday, which would come first.
    months = [month for word in words if (month := month_named(word))]
    numbers = re.findall(r"[0-9]+", bare)
    if re.fullmatch(r"[0-9]{5}", bare):
        raise Refusal(f"{bare} looks like a spreadsheet's day number; format the column as dates")
    if not months or len(numbers) != 2 or max(map(len, numbers)) > 4:
        raise Refusal(f"{cell[:40]!r} is not a date; write it like 2025-02-21")
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return int(year), months[-1], int(day)
