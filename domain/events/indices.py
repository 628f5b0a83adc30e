"""Decisions about one index."""

from collections.abc import Iterable, KeysView
from datetime import date, time
from decimal import Decimal
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from domain.arithmetic import shortened, text
from domain.currencies import Currency, SourceName
from domain.events.base import Dated, IndexEvent, Tickers
from domain.methodology import Methodology, ReturnType, Withholding
from domain.values import Day, Factor, Many, Model, Number, Positive, Quantity, SecurityId, Shares

V = TypeVar("V")


class Basis(Model):
    """What a quantity stands for: its float in force, as established on a date.

    `adjusted` says that an offering, merger or reduction set it, and no review. `factor_as_of` is
    when the factor was last taken from the filings, if that is earlier than `as_of`.
    """

    shares: Shares | None = None
    factor: Factor | None = None
    as_of: date
    factor_as_of: date | None = None
    adjusted: bool = False
    float_shares: Shares | None = None
    weighting_factor: Number | None = None
    """As the review calculated it, before the quantity was rounded down."""
    passing: bool | None = None
    """A child that joined at a price of zero, and leaves after its first close."""

    @property
    def factor_since(self) -> date:
        return self.factor_as_of or self.as_of


def _rekeyed(lines: dict[SecurityId, V], old: SecurityId, new: SecurityId) -> dict[SecurityId, V]:
    return {new if security == old else security: line for security, line in lines.items()}


class PortfolioEvent(IndexEvent):
    """Quantities, or else weights, from which the calculation derives them."""

    quantities: dict[SecurityId, Quantity] = Field(default_factory=dict)
    weights: dict[SecurityId, Positive] | None = None

    @model_validator(mode="after")
    def _has_lines(self) -> Self:
        if bool(self.quantities) == bool(self.weights):
            raise ValueError("a portfolio has either quantities or weights")
        return self

    @property
    def members(self) -> KeysView[SecurityId]:
        return (self.weights or self.quantities).keys()

    def mentions(self) -> tuple[SecurityId, ...]:
        return tuple(self.members)

    def reassigned(self, old: SecurityId, new: SecurityId) -> Self:
        changes: dict[str, object] = {
            name: _rekeyed(value, old, new) for name, value in self if isinstance(value, dict)
        }
        if reserves := getattr(self, "reserves", None):
            changes["reserves"] = tuple(new if each == old else each for each in reserves)
        return self.model_copy(update=changes)


class IndexCreated(PortfolioEvent):
    """The portfolio in force during `on`, with its divisor or that day's closing level.

    Levels before `launch` are back-calculated. It has `bases` if a review chose it.
    """

    topic = "index-created.v1"
    market: str
    methodology: Methodology
    divisor: Positive | None = None
    base_level: Positive | None = None
    launch: Day | None = None
    bases: dict[SecurityId, Basis] | None = None

    @model_validator(mode="after")
    def _has_one_anchor(self) -> Self:
        if (self.divisor is None) == (self.base_level is None):
            raise ValueError("an index starts from a divisor or a base level, not both")
        if self.launch and self.launch < self.on:
            raise ValueError("an index is launched on its first day or later")
        return self

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} created: {len(self.members)} stocks, {self.methodology.name}"


class IndexDerived(IndexEvent):
    """A variant from `on`. It holds its parent's portfolio, and takes from it what is left out."""

    topic = "index-derived.v1"
    parent: str
    returns: ReturnType | None = None
    currency: Currency | None = None
    withholding: Many[Withholding] | None = None
    rate_sources: Many[SourceName] | None = None
    base_level: Positive | None = None

    def applied_to(self, rules: Methodology) -> Methodology:
        returns = {"type": self.returns, "withholding": self.withholding}
        changes = {
            "returns": rules.returns.model_copy(update={n: v for n, v in returns.items() if v}),
            "rates": rules.rates.model_copy(
                update={"source": self.rate_sources or rules.rates.source}
            ),
            "currency": self.currency or rules.currency,
        }
        return rules.model_copy(update=changes)

    def describe(self, ticker: Tickers) -> str:
        kind = [self.returns and f"{self.returns} return", self.currency and f"in {self.currency}"]
        return ", ".join([f"{self.index} derived from {self.parent}", *filter(None, kind)])


class MethodologyAmended(IndexEvent):
    topic = "methodology-amended.v1"
    methodology: Methodology

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} methodology amended: {self.methodology.name}"


class IndexRebalanced(PortfolioEvent):
    """A new portfolio from `on`.

    A review's quantities are those of its `reference` date, or of `struck_on` where it has one, and
    follow the actions since. Its `reserves`, best first, fill a place that is vacated before `on`.
    Quantities decided elsewhere have no reference date: they are in force as they stand.
    """

    topic = "index-rebalanced.v1"
    reference: date | None = None
    struck_on: date | None = None
    bases: dict[SecurityId, Basis] = Field(default_factory=dict)
    reserves: Many[SecurityId] | None = None

    def mentions(self) -> tuple[SecurityId, ...]:
        return (*self.members, *(self.reserves or ()))

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} rebalanced to {len(self.members)} stocks"


class MembersChanged(IndexEvent):
    """From `on`. An entrant with no quantity takes what its index's weighting gives it.

    On a review's day it settles who is in, and the review weights them.
    """

    topic = "members-changed.v1"
    added: dict[SecurityId, Quantity | None]
    dropped: Many[SecurityId]

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        if not self.mentions() or len(set(self.mentions())) < len(self.mentions()):
            raise ValueError("a change adds or drops at least one stock, and names each once")
        return self

    def mentions(self) -> tuple[SecurityId, ...]:
        return (*self.added, *self.dropped)

    def reassigned(self, old: SecurityId, new: SecurityId) -> Self:
        dropped = tuple(new if each == old else each for each in self.dropped)
        return self.model_copy(update={"added": _rekeyed(self.added, old, new), "dropped": dropped})

    def describe(self, ticker: Tickers) -> str:
        parts = {"adds": self.added, "drops": self.dropped}
        words = (f"{verb} {', '.join(sorted(map(ticker, of)))}" for verb, of in parts.items() if of)
        return f"{self.index} {' and '.join(words)}"


class IndexCeased(IndexEvent):
    """`on` is the day of its last close."""

    topic = "index-ceased.v1"

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} ceases after the close"


class PreviewReleased(PortfolioEvent):
    """`on` is the day of the preview."""

    topic = "preview-released.v1"
    rebalance_on: date
    number: int

    def describe(self, ticker: Tickers) -> str:
        stocks = len(self.quantities)
        return f"{self.index} preview {self.number} of {self.rebalance_on}: {stocks} stocks"


class IndexSecurityEvent(IndexEvent):
    security: SecurityId

    def mentions(self) -> tuple[SecurityId, ...]:
        return (self.security,)


class CandidateRefused(IndexSecurityEvent):
    """`on` is the effective date of the review that must leave it out."""

    topic = "candidate-refused.v1"

    def describe(self, ticker: Tickers) -> str:
        return f"{ticker(self.security)} refused a place in {self.index}"


Treatment = Literal["remove", "replace", "distribute", "wait"]


class TreatmentChosen(IndexSecurityEvent):
    """For a restructuring that goes ex on `on`.

    An absorbed member is removed or replaced by the survivor. A spun-off child that is outside
    the index's theme is distributed in kind. An absorbed outsider's float may wait for a review.
    """

    topic = "treatment-chosen.v1"
    treatment: Treatment

    def describe(self, ticker: Tickers) -> str:
        verb = "wait for a review to add" if self.treatment == "wait" else self.treatment
        return f"{self.index} will {verb} {ticker(self.security)}"


class ClosePublished(IndexEvent):
    """An official close, calculated from the entries up to `known_at`.

    With `state_digest` it vouches for all that the next day's calculation starts from.
    """

    topic = "close-published.v1"
    level: Number
    divisor: Number
    portfolio_digest: str
    state_digest: str | None = None
    known_at: int
    calculation: int
    restates: bool = False
    warnings: tuple[str, ...] = ()
    accepted: Many[str] | None = None
    """For each of its warnings, the name by which it was accepted, if that is how they were."""
    rates: dict[Currency, Number] | None = None
    """What one unit of each other currency was taken to be worth, to 18 decimals."""

    def describe(self, ticker: Tickers) -> str:
        verb = "restated" if self.restates else "published"
        return f"{self.index} {verb} at {text(shortened(self.level))}"


class RestatementDeclined(IndexEvent):
    """The published close stands although the recalculation gives these figures, or none."""

    topic = "restatement-declined.v1"
    level: Number | None = None
    divisor: Number | None = None
    by_exception: bool = False

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} stands as published"


class LevelDisseminated(IndexEvent):
    topic = "level-disseminated.v1"
    at: time
    level: Number
    divisor: Number

    def figures(self) -> Iterable[tuple[str, Decimal, Decimal]]:
        return [(self.index, self.level, self.divisor)]

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} at {self.at}: {text(shortened(self.level))}"


class TickDisseminated(Dated):
    """The levels of several indices at one moment."""

    topic = "tick-disseminated.v1"
    at: time
    indices: Many[str]
    levels: Many[Number]
    divisors: Many[Number]

    @model_validator(mode="after")
    def _columns_match(self) -> Self:
        if not len(self.indices) == len(self.levels) == len(self.divisors):
            raise ValueError("each index needs one level and one divisor")
        return self

    def figures(self) -> Iterable[tuple[str, Decimal, Decimal]]:
        return zip(self.indices, self.levels, self.divisors, strict=True)

    def describe(self, ticker: Tickers) -> str:
        return f"{len(self.indices):,} indices at {self.at}"
