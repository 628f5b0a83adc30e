"""Corporate actions, and the other events that change how many shares are on the market."""

from datetime import date
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from domain.arithmetic import ZERO, ratio_text, text
from domain.currencies import Currency
from domain.events.base import SecurityEvent, Tickers
from domain.values import CashKind, Positive, Proportion, Ratio, SecurityId, Shares

Family = Literal["distribution", "shares", "restructuring"]


class Kind(NamedTuple):
    family: Family
    needs: tuple[str, ...]
    allows: tuple[str, ...] = ()


# A new kind of action gets a row here and its term in domain/ex_price.py.
KINDS: dict[str, Kind] = {
    **dict.fromkeys(
        get_args(CashKind), Kind("distribution", ("amount",), ("tax_rate", "currency"))
    ),
    "in_specie": Kind("distribution", ("ratio", "price"), ("other",)),
    "bonus": Kind("shares", ("ratio",)),
    "split": Kind("shares", ("ratio",)),
    "subscription": Kind("shares", ("ratio", "price")),
    "spin_off": Kind("restructuring", ("other", "ratio", "price")),
    "merger": Kind("restructuring", ("other", "ratio"), ("amount", "fraction")),
    "share_exchange": Kind("restructuring", ("other", "ratio"), ("amount", "fraction")),
}
ABSORBING = ("merger", "share_exchange")
TERMS = ("amount", "ratio", "price", "other", "tax_rate", "fraction", "currency")


class ActionAnnounced(SecurityEvent):
    """`on` is the ex-date. Every term is per share held before it.

    With a `fraction`, a merger or exchange takes only that part of each holding, on those terms
    for each share taken, and the stock lives on.
    """

    topic = "action-announced.v1"
    kind: str
    amount: Positive | None = None
    ratio: Ratio | None = None
    price: Positive | None = None
    other: SecurityId | None = None
    tax_rate: Proportion | None = None
    fraction: Annotated[Proportion, Field(gt=0, lt=1)] | None = None
    currency: Currency | None = None
    """Of the amount, where that is not the market's."""

    @model_validator(mode="after")
    def _has_its_terms(self) -> Self:
        kind = KINDS.get(self.kind)
        if kind is None:
            raise ValueError(f"{self.kind!r} is no kind of action; use one of {', '.join(KINDS)}")
        given = vars(self)
        for term in TERMS:
            if given[term] is None:
                if term in kind.needs:
                    raise ValueError(f"{self.kind} needs {' and '.join(kind.needs)}")
            elif term not in kind.needs and term not in kind.allows:
                raise ValueError(f"{self.kind} takes no {term}; leave it out")
        return self

    @property
    def scope(self) -> str:
        return KINDS[self.kind].family

    @property
    def ends_the_stock(self) -> bool:
        return self.kind in ABSORBING and self.fraction is None

    def mentions(self) -> tuple[SecurityId, ...]:
        return (self.security,) if self.other is None else (self.security, self.other)

    def describe(self, ticker: Tickers) -> str:
        words = [ticker(self.security), self.kind]
        if self.other is not None:
            words.append(f"({ticker(self.other)})")
        if self.ratio is not None:
            words.append(f"ratio {ratio_text(self.ratio)}")
        if self.price is not None:
            words.append(f"at {text(self.price)}")
        if self.amount is not None:
            words.append(f"{'plus ' if self.ratio else ''}{text(self.amount)}")
        if self.currency is not None:
            words.append(self.currency)
        if self.tax_rate is not None:
            words.append(f"taxed at {text(self.tax_rate)}")
        if self.fraction is not None:
            words.append(f"for {text(self.fraction)} of the shares")
        return " ".join(words)


class DistributionRepealed(SecurityEvent):
    """The shareholders withdrew all but `confirmed` of what went ex on `ex_date`."""

    topic = "distribution-repealed.v1"
    ex_date: date
    kind: str
    confirmed: Annotated[Proportion, Field(lt=1)] = ZERO

    def describe(self, ticker: Tickers) -> str:
        part = f" but for {text(self.confirmed)} of it" if self.confirmed else ""
        return f"{ticker(self.security)} {self.kind} of {self.ex_date} repealed{part}"


class OfferingCompleted(SecurityEvent):
    """`on` is the first day on which the offered shares trade."""

    topic = "offering-completed.v1"
    primary: Shares = 0
    from_controllers: Shares = 0
    from_others: Shares = 0
    available_on: date | None = None
    announced_on: date | None = None
    value_usd: Positive | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if not self.offered:
            raise ValueError("an offering needs primary or secondary shares")
        if self.available_on and self.available_on < self.on:
            raise ValueError("the shares cannot be available before they begin trading")
        if self.announced_on and self.announced_on > self.on:
            raise ValueError("an offering is announced before its shares begin trading")
        return self

    @property
    def new_float(self) -> int:
        return self.primary + self.from_controllers

    @property
    def offered(self) -> int:
        return self.new_float + self.from_others

    def describe(self, ticker: Tickers) -> str:
        return (
            f"{ticker(self.security)} offering of {self.offered:,} shares, "
            f"{self.new_float:,} new to the float"
        )


class FloatReduced(SecurityEvent):
    """From `on`, this fraction of the float is off the market."""

    topic = "float-reduced.v1"
    fraction: Annotated[Proportion, Field(gt=0, lt=1)]

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} float reduced by {text(self.fraction)} of itself"
