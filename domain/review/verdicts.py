"""A candidate for a place, and what each step of a review makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from domain.fields import FROM_TRADING, Value
from domain.review.tradability import TradingRecord
from domain.values import SecurityId


class Test(NamedTuple):
    name: str
    clause: str
    figure: Value | None
    threshold: Value
    passed: bool


@dataclass
class Candidate:
    security: SecurityId
    ticker: str
    member: bool
    record: TradingRecord = field(default_factory=TradingRecord)
    ineligible: str | None = None
    protected: str | None = None
    """Why it is in whatever the tests say."""
    refused: str | None = None
    """Why it is left out whatever the tests say. It still counts towards a coverage."""
    figures: dict[str, Value] = field(default_factory=dict)

    def figure(self, name: str) -> Value | None:
        return getattr(self.record, name) if name in FROM_TRADING else self.figures.get(name)

    def number(self, name: str) -> Fraction:
        figure = self.figure(name)
        assert not isinstance(figure, str), "a field's kind is checked as it is read"
        return figure or Fraction(0)


class Verdict(NamedTuple):
    candidate: Candidate
    selected: bool
    reason: str
    tests: Sequence[Test] = ()
    is_reserve: bool = False

    def after(self, test: Test, reason: str) -> "Verdict":
        return Verdict(self.candidate, test.passed, reason, [*self.tests, test])
