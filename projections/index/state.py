"""What the calculation carries from day to day, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from domain.arithmetic import trimmed
from domain.cautions import Caution
from domain.citations import Rule
from domain.entries import canonical, sha256
from domain.errors import Refusal
from domain.events import Basis
from domain.values import Model, Number, SecurityId


class Snapshot(Model):
    """An index at a close. With the book, it is all that the next day needs."""

    day: date
    level: Number
    divisor: Number
    quantities: dict[SecurityId, int]
    carried: dict[SecurityId, Number]
    bases: dict[SecurityId, Basis]
    since: date
    """The first day of the portfolio."""

    @property
    def digest(self) -> str:
        """Of all that it holds. Prices that are the day's closes are the journal's already."""
        # A price's trailing zeros follow those of the whole day's prices, so they are left out.
        carried = {security: trimmed(price) for security, price in self.carried.items()}
        state = self.model_copy(update={"carried": carried})
        return sha256(canonical(state.model_dump(mode="json", exclude_none=True)))


@dataclass(slots=True)
class Move:
    """What some facts did to one stock, or to the whole index. Pairs are (before, after)."""

    security: SecurityId | None
    facts: Sequence[int]
    rule: Rule
    quantity: tuple[int, int] | None = None
    price: tuple[Decimal | None, Decimal | None] | None = None


Awaits = Literal["price", "rate", "decision", "data", "correction"]


class Halt(Refusal):
    """The index has no level from `day` on: none is better than a wrong one."""

    code = "halted"

    def __init__(self, code: str, day: date, cause: str, awaits: Awaits = "data"):
        super().__init__(f"{code} has no level from {day}: {cause}")
        self.index, self.day, self.cause, self.awaits = code, day, cause, awaits

    @property
    def caution(self) -> Caution:
        return Caution("halt", str(self), index=self.index)

    @property
    def is_impossible(self) -> bool:
        """The facts contradict each other, rather than one being missing."""
        return self.awaits == "correction"
