"""Markets, their calendars, and what was traded on them."""

from array import array
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    StringConstraints,
    model_validator,
)

from domain.arithmetic import EXACT, text, trimmed
from domain.currencies import Currency, SourceName
from domain.errors import counted
from domain.events.base import Dated, Event, MarketEvent, Tickers
from domain.values import Country, Day, Many, SecurityId


class MarketOpened(Event):
    topic = "market-opened.v1"
    market: Annotated[str, StringConstraints(pattern=r"^[A-Z0-9_]{2,12}$")]
    calendar: str
    currency: Currency
    country: Country
    timezone: str

    def describe(self, ticker: Tickers) -> str:
        return f"{self.market} trades in {self.currency}"


class CalendarRecorded(MarketEvent):
    """From `on` to `until` the market trades Monday to Friday, but for these exceptions.

    `by_hand` marks an operator's word, for days that the calendar library does not have.
    """

    topic = "calendar-recorded.v1"

    until: Day
    closed_weekdays: Many[date] = ()
    open_weekends: Many[date] = ()
    by_hand: bool | None = None

    def describe(self, ticker: Tickers) -> str:
        words = f"{self.market} calendar from {self.on} to {self.until}"
        closed = ", ".join(map(str, self.closed_weekdays)) or "no weekday"
        return f"{words}, by hand, closed on {closed}" if self.by_hand else words


class CalendarOverridden(MarketEvent):
    topic = "calendar-overridden.v1"
    open: bool

    def describe(self, ticker: Tickers) -> str:
        return f"{self.market} is {'open' if self.open else 'closed'}"


@lru_cache(maxsize=8)
def _shared(securities: tuple[SecurityId, ...]) -> tuple[SecurityId, ...]:
    """Most days quote the same stocks, and hold one copy of their ids between them."""
    return securities


def _compact(units: tuple[int, ...]) -> Sequence[int]:
    """Years of a market's closes take a fifth of the memory this way."""
    try:
        return array("q", units)
    except OverflowError:
        return units


_Units = Annotated[
    Sequence[int],
    GetPydanticSchema(lambda _, schema_of: schema_of(Many[int])),
    AfterValidator(_compact),
    PlainSerializer(list, list[int]),
]


class QuotesEvent(MarketEvent):
    """One day of one market, in columns. Money is in whole units of 10^-scale.

    Where two standing facts quote a security on one day, the later one is a correction.
    """

    securities: Annotated[Many[SecurityId], AfterValidator(_shared)]
    scale: Annotated[int, Field(ge=0, le=40)]

    def mentions(self) -> tuple[SecurityId, ...]:
        return self.securities


class PricesRecorded(QuotesEvent):
    topic = "prices-recorded.v1"
    closes: _Units
    in_recovery: Many[SecurityId] = ()

    @model_validator(mode="after")
    def _columns_match(self) -> Self:
        if len(self.closes) != len(self.securities):
            raise ValueError("each security needs one close")
        return self

    def __hash__(self) -> int:
        return hash((self.market, self.on, *self.closes))

    def describe(self, ticker: Tickers) -> str:
        if len(self.securities) > 3:
            return f"{self.market} closes of {len(self.securities)} stocks"
        closes = (text(Decimal(units).scaleb(-self.scale, EXACT)) for units in self.closes)
        pairs = ", ".join(
            f"{ticker(s)} {close}" for s, close in zip(self.securities, closes, strict=True)
        )
        return f"{self.market} closes of {pairs}"


class TradingRecorded(QuotesEvent):
    """Round-lot trading. It is apart from the closes because only reviews need to decode it."""

    topic = "trading-recorded.v1"
    trades: Many[int | None]
    values: Many[int | None]
    volumes: Many[int | None]

    @model_validator(mode="after")
    def _columns_match(self) -> Self:
        if {len(self.trades), len(self.values), len(self.volumes)} != {len(self.securities)}:
            raise ValueError("each security needs one place in each column")
        return self

    def describe(self, ticker: Tickers) -> str:
        return f"{self.market} trading in {counted(len(self.securities), 'stock')}"


class RatesRecorded(Dated):
    """What one `base` buys of each of `quotes`, in whole units of 10^-scale.

    Where two standing facts give a source's rate for one day, the later one is a correction.
    """

    topic = "rates-recorded.v1"
    source: SourceName
    base: Currency
    quotes: Many[Currency]
    rates: Many[Annotated[int, Field(gt=0)]]
    scale: Annotated[int, Field(ge=0, le=40)]

    @model_validator(mode="after")
    def _columns_match(self) -> Self:
        if len(self.rates) != len(self.quotes) or self.base in self.quotes:
            raise ValueError("each quote is another currency than the base, and needs one rate")
        return self

    @property
    def scope(self) -> str:
        return self.source

    def by_quote(self) -> dict[str, Decimal]:
        rates = (Decimal(units).scaleb(-self.scale, EXACT) for units in self.rates)
        return dict(zip(self.quotes, rates, strict=True))

    def describe(self, ticker: Tickers) -> str:
        if len(self.quotes) > 3:
            return f"{self.source} rates of {self.base} in {len(self.quotes)} currencies"
        rates = (f"{text(trimmed(rate))} {quote}" for quote, rate in self.by_quote().items())
        return f"{self.source}: 1 {self.base} buys {', '.join(rates)}"
