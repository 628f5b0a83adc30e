"""The tradability ratio (B3's manual 1.5), in integers so that every machine gets every digit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from heapq import nlargest
from statistics import median_low
from typing import NamedTuple

from domain.cautions import Caution
from domain.values import SecurityId

PLACES = 18
_CUBED_UNIT = 10 ** (3 * PLACES)
# Values traded are compared across days in whole units of 10^-VALUE_SCALE.
VALUE_SCALE = 18
TRADE_COUNT_WRAPS_AT = 100_000


class Trading(NamedTuple):
    trades: int | None
    value: int | None
    volume: int | None


@dataclass
class TradingRecord:
    """What a review measures of one stock."""

    tradability: Fraction = Fraction(0)
    value_share: Fraction = Fraction(0)
    days_traded: int = 0
    days_counted: int = 0
    average_price: Fraction | None = None
    notes: tuple[str, ...] = ()
    maybe_listed_on: date | None = None
    """Its first trade, if it has no listing date and would pass for a recent offering."""
    begins_on: date | None = None
    """Its first trade, if that is well inside the window and nothing recorded explains it."""

    @property
    def presence(self) -> Fraction:
        return Fraction(self.days_traded, self.days_counted or 1)


def cube_root(number: int) -> int:
    """The largest integer whose cube is not above `number`. The float is only a first guess."""
    if not number:
        return 0
    root = int(number ** (1 / 3)) + 1
    root = (2 * root + number // (root * root)) // 3
    # One step of Newton's method never ends below the root, and later ones descend to it.
    while root * root * root > number:
        root = (2 * root + number // (root * root)) // 3
    return root


def daily_tradability(
    trades: int | Fraction, value: int | Fraction, all_trades: int, all_value: int
) -> int:
    """∛(n/N × (v/V)²), truncated, in units of 10^-PLACES."""
    if not trades or not value:
        return 0
    return cube_root(trades * value * value * _CUBED_UNIT // (all_trades * all_value * all_value))


class _Usual(NamedTuple):
    trades: int
    ticket: int
    """The value of an average trade."""

    @classmethod
    def of(cls, days: Sequence[tuple[int, int]]) -> "_Usual":
        tickets = [value // trades for value, trades in days]
        return cls(median_low([trades for _, trades in days] or [0]), median_low(tickets or [0]))

    def belies(self, trades: int, value: int) -> bool:
        """Usual trades would nearly fill the field with this value, and these are far too large.

        That alone also describes a block trade in a quiet stock, or an index event's auction. So
        either a busy stock must seem to have had a slow day, or the trades be many and enormous.
        """
        if (
            10 * value <= 6 * self.ticket * TRADE_COUNT_WRAPS_AT
            or value <= 3 * self.ticket * trades
        ):
            return False
        seems_slow = self.trades >= 20_000 and 4 * trades < 3 * self.trades
        return seems_slow or (trades >= 1000 and value > 10 * self.ticket * trades)


def wrapped_counts(
    days: Mapping[date, Mapping[SecurityId, Trading]],
) -> Iterator[tuple[date, SecurityId, int]]:
    """Trade counts that seem to have overflowed COTAHIST's five digits.

    A stock is held against its own usual day, given three, and until then against the day's ten
    busiest stocks.
    """
    seen: dict[SecurityId, list[tuple[int, int]]] = {}
    for trading in days.values():
        for security, (trades, value, _) in trading.items():
            if trades and value:
                seen.setdefault(security, []).append((value, trades))
    own = {security: _Usual.of(past) for security, past in seen.items() if len(past) >= 3}
    for day, trading in days.items():
        busiest = _Usual.of(
            nlargest(10, ((t.value, t.trades) for t in trading.values() if t.value and t.trades))
        )
        for security, (trades, value, _) in trading.items():
            is_short = trades is not None and trades < TRADE_COUNT_WRAPS_AT
            is_heavy = 10 * (value or 0) >= busiest.trades * busiest.ticket > 0
            if is_short and is_heavy and own.get(security, busiest).belies(trades or 0, value or 0):
                yield day, security, trades or 0


def wrapped_count(ticker: str, day: date, trades: int) -> Caution:
    return Caution(
        "wrapped-count",
        f"{ticker} on {day}: the trade count of {trades:,} looks wrapped at five digits; import "
        "the true one in a table of date, ticker, trades",
        ticker,
    )
