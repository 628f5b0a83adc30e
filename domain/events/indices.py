"""Decisions about one index."""

from datetime import date, time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.arithmetic import shortened, text
from domain.events.base import IndexEvent, Tickers
from domain.methodology import Methodology
from domain.values import Factor, Model, Number, Positive, Quantity, SecurityId, Shares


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

    @property
    def factor_since(self) -> date:
        return self.factor_as_of or self.as_of


class PortfolioEvent(IndexEvent):
    quantities: Annotated[dict[SecurityId, Quantity], Field(min_length=1)]

    def mentions(self) -> tuple[SecurityId, ...]:
        return tuple(self.quantities)

    def reassigned(self, old: SecurityId, new: SecurityId) -> Self:
        quantities = {new if s == old else s: held for s, held in self.quantities.items()}
        return self.model_copy(update={"quantities": quantities})


class IndexCreated(PortfolioEvent):
    """The portfolio in force during `on`, with its divisor or that day's closing level."""

    topic = "index-created.v1"
    market: str
    methodology: Methodology
    divisor: Positive | None = None
    base_level: Positive | None = None

    @model_validator(mode="after")
    def _has_one_anchor(self) -> Self:
        if (self.divisor is None) == (self.base_level is None):
            raise ValueError("an index starts from a divisor or a base level, not both")
        return self

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} created: {len(self.quantities)} stocks, {self.methodology.name}"


class MethodologyAmended(IndexEvent):
    topic = "methodology-amended.v1"
    methodology: Methodology

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} methodology amended: {self.methodology.name}"


class IndexRebalanced(PortfolioEvent):
    """A new portfolio from `on`.

    A review's quantities are those of its `reference` date and follow the actions since.
    Quantities decided elsewhere have no reference date: they are in force as they stand.
    """

    topic = "index-rebalanced.v1"
    reference: date | None = None
    bases: dict[SecurityId, Basis] = Field(default_factory=dict)

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} rebalanced to {len(self.quantities)} stocks"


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

    def describe(self, ticker: Tickers) -> str:
        return f"{self.index} at {self.at}: {text(shortened(self.level))}"
