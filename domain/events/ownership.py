"""Who holds what. These events pass no judgement, so one set of them serves every rulebook."""

from datetime import date
from typing import Literal, Self

from pydantic import model_validator

from domain.arithmetic import text
from domain.events.base import Event, FormEvent, SecurityEvent, Tickers
from domain.free_float.holders import Category, Holding, Origin
from domain.values import Name, Proportion, SecurityId, Shares


class HoldingFiled(SecurityEvent, Holding):
    topic = "holding-filed.v1"
    public_on: date | None = None

    def describe(self, ticker: Tickers) -> str:
        category = " and ".join([self.category or "unclassified", *(self.other_categories or ())])
        return f"{self.holder} ({category}) holds {self.shares:,} {ticker(self.security)}"


class HolderTableFiled(FormEvent):
    """An issuer's whole table of holders. It replaces the issuer's previous table."""

    topic = "holder-table-filed.v1"
    holdings: tuple[Holding, ...]

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} table of {len(self.holdings)} holders"


class FloatDeclared(FormEvent):
    """The float that the issuer declared: of this class, or for a unit, of its two classes."""

    topic = "float-declared.v1"
    shares: Shares | None = None
    factor: Proportion | None = None
    components: tuple[Shares, Shares] | None = None

    @model_validator(mode="after")
    def _declares_one_thing(self) -> Self:
        if (self.shares is None) == (self.components is None):
            raise ValueError("a declaration has either shares or a unit's components")
        return self

    def describe(self, ticker: Tickers) -> str:
        amount = " + ".join(f"{part:,}" for part in self.components or (self.shares or 0,))
        return f"{ticker(self.security)} declares a float of {amount} shares"


class HolderClassified(Event):
    """An operator's decision. It holds for all of this holder's filings, past and future."""

    topic = "holder-classified.v1"
    security: SecurityId
    holder: Name
    category: Category
    origin: Origin | None = None
    board_seat: bool | None = None

    def mentions(self) -> tuple[SecurityId, ...]:
        return (self.security,)

    def describe(self, ticker: Tickers) -> str:
        return f"{self.holder}, holder of {ticker(self.security)}, is {self.category}"


class ForeignLimitSet(SecurityEvent):
    topic = "foreign-limit-set.v1"
    source: Literal["law", "bylaws"] = "law"
    foreign_limit: Proportion | None = None
    gcc_limit: Proportion | None = None
    per_investor: bool = False

    def describe(self, ticker: Tickers) -> str:
        limits = {"foreign": self.foreign_limit, "GCC": self.gcc_limit}
        words = ", ".join(f"{who} {text(at)}" for who, at in limits.items() if at is not None)
        each = " per investor" if self.per_investor else ""
        return f"{ticker(self.security)} limit by {self.source}{each}: {words or 'none'}"


class FactorOverridden(SecurityEvent):
    """A committee's factor under one rulebook. An event without a factor ends the override."""

    topic = "factor-overridden.v1"
    rulebook: str
    factor: Proportion | None = None

    def describe(self, ticker: Tickers) -> str:
        factor = "as computed" if self.factor is None else text(self.factor)
        return f"{ticker(self.security)} {self.rulebook} factor is {factor}"


class FilingDisregarded(Event):
    topic = "filing-disregarded.v1"
    securities: tuple[SecurityId, ...]
    issuer: Name
    faults: tuple[str, ...]

    def mentions(self) -> tuple[SecurityId, ...]:
        return self.securities

    def describe(self, ticker: Tickers) -> str:
        return f"filing of {self.issuer} left out: {'; '.join(self.faults) or 'no fault found'}"
