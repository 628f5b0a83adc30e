"""What all events share. A field's name and meaning are part of the journal's format."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Generic, Self, TypeVar

from domain.values import FACTS_PER_ENTRY, Day, FactId, Model, SecurityId, fact_label

Tickers = Callable[[SecurityId], str]


class Event(Model):
    topic: ClassVar[str]
    replaces: FactId | None = None

    @classmethod
    def name(cls) -> str:
        return cls.topic.partition(".")[0]

    @property
    def scope(self) -> str:
        """What events of this kind are filed under, so that a reader can skip the others."""
        return ""

    @property
    def effective(self) -> date | None:
        return None

    def mentions(self) -> tuple[SecurityId, ...]:
        return ()

    def given(self, name: str) -> Any:
        """None if this kind has no such field, which `getattr` is slow to find out."""
        return vars(self).get(name)

    def reassigned(self, old: SecurityId, new: SecurityId) -> Self:
        """The same event about another security."""
        fields = {name: new for name in ("security", "other") if self.given(name) == old}
        return self.model_copy(update=fields)

    def describe(self, ticker: Tickers) -> str:
        raise NotImplementedError


class Dated(Event):
    on: Day

    @property
    def effective(self) -> date:
        return self.on


class SecurityEvent(Dated):
    security: SecurityId

    def mentions(self) -> tuple[SecurityId, ...]:
        return (self.security,)


class FormEvent(SecurityEvent):
    """`document` is CVM's number for the Reference Form that says so, where one does."""

    document: int | None = None


class MarketEvent(Dated):
    market: str

    @property
    def scope(self) -> str:
        return self.market


class IndexEvent(Dated):
    index: str

    @property
    def scope(self) -> str:
        return self.index


E_co = TypeVar("E_co", bound=Event, covariant=True)


@dataclass(frozen=True, slots=True)
class Fact(Generic[E_co]):
    """An event at its place in the journal."""

    id: int
    event: E_co

    @property
    def position(self) -> int:
        return self.id // FACTS_PER_ENTRY

    @property
    def label(self) -> str:
        return fact_label(self.id)
