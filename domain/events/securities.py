"""What a security is, what it is called, and whether it trades."""

from datetime import date
from typing import Literal, Self

from pydantic import Field

from domain.arithmetic import text
from domain.events.base import Dated, Event, FormEvent, SecurityEvent, Tickers
from domain.fields import FieldName
from domain.values import Country, Name, NotNegative, Number, Quantity, SecurityId, ShareClass

Status = Literal["suspended", "exceptional", "reorganising"]

STATUS_WORDS: dict[Status, str] = {
    "suspended": "suspended",
    "exceptional": "under exceptional status",
    "reorganising": "under reorganisation",
}


class SecurityRegistered(Event):
    """`since` is set when the ticker belonged to another security before."""

    topic = "security-registered.v1"
    security: SecurityId
    ticker: str
    market: str
    since: date | None = None

    def mentions(self) -> tuple[SecurityId, ...]:
        return (self.security,)

    def describe(self, ticker: Tickers) -> str:
        return f"{self.ticker} registered on {self.market}"


class TickerRenamed(SecurityEvent):
    topic = "ticker-renamed.v1"
    ticker: str

    def describe(self, ticker: Tickers) -> str:
        return f"ticker becomes {self.ticker}"


class SecurityDescribed(SecurityEvent):
    """A field that is left out keeps its value. A price file's word yields to an operator's."""

    topic = "security-described.v1"
    from_price_file: bool = False
    issuer: Name | None = None
    share_class: ShareClass | None = None
    listed_on: date | None = None
    country: Country | None = None
    isin: str | None = None
    cnpj: str | None = None
    cusip: str | None = None
    unit_of: tuple[int, int] | None = None
    cross_listed: bool | None = None
    made_of: dict[SecurityId, int] | None = None
    """For a unit whose classes are named: how many shares of each."""

    def describe(self, ticker: Tickers) -> str:
        issuer = f" of {self.issuer}" if self.issuer else ""
        return f"{ticker(self.security)} described: {self.share_class or 'security'}{issuer}"


class StatusImposed(SecurityEvent):
    topic = "status-imposed.v1"
    status: Status

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} is {STATUS_WORDS[self.status]}"


class StatusLifted(SecurityEvent):
    topic = "status-lifted.v1"
    status: Status

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} is no longer {STATUS_WORDS[self.status]}"


class SecurityDelisted(SecurityEvent):
    """`on` is its last day. A cash takeover has the price paid."""

    topic = "security-delisted.v1"
    price: NotNegative | None = None

    def describe(self, ticker: Tickers) -> str:
        price = "" if self.price is None else f" at {text(self.price)}"
        return f"{ticker(self.security)} delisted after the close{price}"


class RemovalDecided(SecurityEvent):
    """It leaves one index, or all, at the close of `on`.

    With `postpones`, it belongs to the suspension or exceptional status that began that day: it
    replaces that episode's removal by rule, and lapses if the episode ends first.
    """

    topic = "removal-decided.v1"
    index: str | None = None
    price: NotNegative | None = None
    postpones: date | None = None

    def describe(self, ticker: Tickers) -> str:
        price = "" if self.price is None else f" at {text(self.price)}"
        return f"{ticker(self.security)} leaves {self.index or 'every index'} at the close{price}"


class SharesCounted(FormEvent):
    topic = "shares-counted.v1"
    shares: Quantity

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} has {self.shares:,} shares outstanding"


class AttributeRecorded(Dated):
    """One field's values from `on`. Of two facts for a stock and day, the later is a correction."""

    topic = "attribute-recorded.v1"
    field: FieldName
    numbers: dict[SecurityId, Number] = Field(default_factory=dict)
    texts: dict[SecurityId, Name] = Field(default_factory=dict)

    @property
    def scope(self) -> str:
        return self.field

    def mentions(self) -> tuple[SecurityId, ...]:
        return (*self.numbers, *self.texts)

    def moved(self, old: SecurityId, new: SecurityId) -> Self:
        """Only one stock's value, as another's."""
        numbers = {new: self.numbers[old]} if old in self.numbers else {}
        texts = {new: self.texts[old]} if old in self.texts else {}
        return self.model_copy(update={"numbers": numbers, "texts": texts})

    def describe(self, ticker: Tickers) -> str:
        if len(self.mentions()) > 3:
            return f"{self.field} of {len(self.mentions())} stocks"
        values = {s: text(number) for s, number in self.numbers.items()} | self.texts
        return f"{self.field} of {', '.join(f'{ticker(s)} {v}' for s, v in sorted(values.items()))}"
