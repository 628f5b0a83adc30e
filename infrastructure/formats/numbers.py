"""Numbers as people write them. The decimal mark is never guessed."""

import re
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import EXACT, ONE, to_decimal
from domain.currencies import in_units_of, major
from domain.errors import Refusal
from domain.events import MarketOpened
from infrastructure.formats.limits import DIGITS

CURRENCY = r"(?:[A-Z]{0,3}\$|[€£¥₹]|BRL|USD|MXN|EUR|GBP|GBX|ZAR|ZAC|CAD|JPY|INR|CHF)"
CENTS = "¢"
"""Hundredths of the market's currency."""
_DECORATION = re.compile(rf"^{CURRENCY}\s*|\s*(?:{CURRENCY}|%)$", re.IGNORECASE)
_SIGNS = {
    "BRL": "R$",
    "USD": "US$ U$ USD$",
    "MXN": ("MX$ MEX$ MXN$"),
    "CAD": "C$ CA$ CAD$",
    "AUD": "A$ AU$",
    "HKD": "HK$",
    "NZD": "NZ$",
    "SGD": "S$",
    "TWD": "NT$",
    "EUR": "€",
    "GBP": "£",
    "INR": "₹",
}
_SPACES = re.compile(r"[\s'’]")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[ {group}][0-9]{{3}})+|(?=\{mark}[0-9]))"
        rf"(?:\{mark}[0-9]*)?(?:[eE][-+]?[0-9]{{1,3}})?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_YEN = (("¥", "JPY"), ("¥", "CNY"))
_LONGEST = 4 * DIGITS


class Ambiguous(Refusal):
    """The file's evidence does not settle how to read a cell."""

    code = "ambiguous"


def _bare(cell: str) -> str:
    if (
        cell[:1].isdigit()
        and cell[-1].isdigit()
        and cell.isascii()
        and " " not in cell
        and "'" not in cell
    ):
        return cell
    return _SPACES.sub(" ", _DECORATION.sub("", cell.replace("−", "-")).strip())


def currency_in(cell: str) -> str | None:
    """Its ISO code, or else the sign as written."""
    if not cell or (cell[0].isdigit() and cell[-1].isdigit()):
        return None
    found = re.search(CURRENCY, cell[:_LONGEST], re.IGNORECASE)
    sign = "GBX" if "GBp" in cell else found and found[0].upper()
    return next((code for code, signs in _SIGNS.items() if sign in signs.split()), sign)


def unit_in(given: str | None, market: MarketOpened) -> Decimal | None:
    """What one of `given` is in the market's own unit, if no rate is needed. A bare `$` is one."""
    if given is None or given == "$" or (given, market.currency) in _YEN:
        return ONE
    if given == CENTS:
        whole, unit = major(market.currency)
        # In London, cents are some other currency's.
        return None if whole == "GBP" else to_decimal(Fraction(1, 100) / unit)
    return in_units_of(market.currency, given)


def foreign(given: str | None, market: MarketOpened) -> Refusal:
    return Refusal(
        f"it is in {given}, but {market.market} trades in {market.currency}; convert it first"
    )


def decimal_mark_shown_by(cell: str) -> str | None:
    """The one mark with which this cell is a number, if it is not a number with both."""
    if ("." not in cell and "," not in cell) or len(cell) > _LONGEST:
        return None
    bare = _bare(cell)
    marks = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(bare)]
    return marks[0] if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None) -> Decimal:
    bare = _bare(cell[: _LONGEST + 1])
    if mark is None and _EITHER_WAY.fullmatch(bare):
        raise Ambiguous(
            f"{cell!r} could be about {bare[:-4]} or about {bare[:-4]} thousand, and nothing else "
            "in the file says which; give --decimal point or --decimal comma"
        )
    mark = mark or decimal_mark_shown_by(cell) or "."
    if len(cell) > _LONGEST or not _WRITTEN_WITH[mark].fullmatch(bare):
        style = "1,234.56" if mark == "." else "1.234,56"
        raise Refusal(f"{cell[:40]!r} is not a number; write it like {style}")
    digits = bare.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
    return within_limits(Decimal(digits))


def within_limits(number: Decimal) -> Decimal:
    if not number.is_finite():
        raise Refusal(f"{number} is not a finite number")
    if _too_long(number):
        raise Refusal(
            f"{number} is over the limit of {DIGITS} digits on a side of the decimal mark"
        )
    return number


def _too_long(number: Decimal) -> bool:
    if number.adjusted() >= DIGITS:
        return True
    scaled = number.scaleb(DIGITS, EXACT)
    return scaled != scaled.to_integral_value()


def parse_proportion(cell: str, mark: str | None) -> Decimal:
    """`0.15` or `15%`."""
    number = parse_number(cell, mark)
    return within_limits(number.scaleb(-2, EXACT)) if cell.endswith("%") else number


def parse_ratio(cell: str, mark: str | None) -> Fraction:
    """`2`, `0.1`, `10%`, or `1:3` for one share where there were three."""
    above, *below = (part.strip() for part in re.split(r"[:/]", cell))
    if len(below) > 1:
        raise Refusal(
            f"{cell[:40]!r} is not a ratio; a spreadsheet may have made a time or date of it"
        )
    if below and re.fullmatch(r"0[0-9]", below[0]):
        raise Refusal(
            f"{cell!r} looks like a ratio that a spreadsheet made a time of; write it as text"
        )
    ratio = Fraction(parse_proportion(above, mark))
    divisor = Fraction(parse_number(below[0], mark)) if below else 1
    if ratio <= 0 or divisor <= 0:
        raise Refusal(f"the ratio {cell} must be above zero")
    return ratio / divisor
