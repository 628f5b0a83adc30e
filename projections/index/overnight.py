"""The portfolio between a close and the next open, while the night's changes are applied."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from domain.arithmetic import ZERO, to_decimal
from domain.book import Book
from domain.citations import Rule
from domain.free_float.maintenance import Floating
from domain.indices import Index
from domain.mergers import mergers
from domain.methodology import Methodology
from domain.securities import currency_of, directory
from domain.values import SecurityId, fact_label
from projections.index.bases import Bases
from projections.index.basket import Basket
from projections.index.state import Awaits, Halt, Move
from projections.market.prices import carried_forward, implied_price, last_close, last_price
from projections.market.rates import into_index, rate_of
from projections.register.floats import shares_outstanding


class Cash(NamedTuple):
    security: SecurityId
    amount: Decimal
    currency: str

    def worth(self, book: Book, index: Index, day: date) -> Decimal:
        rules, own = index.methodology(day).rates, currency_of(book, self.security)
        rate = rate_of(book, self.currency, own, day, rules).value
        return to_decimal(
            Fraction(self.amount) * rate * into_index(book, index, self.security, day)
        )


@dataclass(slots=True)
class Overnight:
    book: Book
    owner: Index
    previous: date
    day: date
    rules: Methodology
    basket: Basket
    bases: Bases
    moves: list[Move] = field(default_factory=list)
    resets_divisor: bool = False
    cash_at_close: Decimal = ZERO
    foreign_cash: list[Cash] = field(default_factory=list)
    """The part of `cash_at_close` that takes the closing rates."""
    quantities_are_final: bool = False
    """A rebalance has set the quantities in force, so the day's actions move only prices."""
    given: Collection[SecurityId] = ()
    """Entrants whose quantities are final in the same way."""
    removes_absorbed: bool = False
    """With nobody to ask, a member that an outsider absorbs is removed."""

    priced_on: date | None = None
    """When looking ahead, the close whose prices an entrant takes like the others."""

    @property
    def index(self) -> Index:
        """The one whose decisions apply. A variant's night is its parent's, at its own prices."""
        return self.owner.root

    @property
    def weighted_by(self) -> str:
        """As the portfolio was. An amendment reaches it only at a review."""
        if self.bases.portfolio(self.book).weights:
            return "given"
        return self.index.methodology(self.bases.since).weighting.by

    def is_final(self, security: SecurityId) -> bool:
        return self.quantities_are_final or security in self.given

    def held(self, security: SecurityId) -> int:
        return self.basket.quantities.get(security, 0)

    def price(self, security: SecurityId) -> Decimal:
        if security in self.basket.quantities:
            return self.basket.price(security)
        price = self._price_at_birth(security) or self._last_price(security)
        if price is None:
            cause = f"{self.ticker(security)} has no price up to {self.previous}; import one"
            raise self.halt(cause, awaits="price")
        return price

    def _last_price(self, security: SecurityId) -> Decimal | None:
        book, rules, seen = self.book, self.rules, self.priced_on
        if seen and (price := last_price(book, security, seen, rules)):
            return carried_forward(book, security, price, seen, self.previous, rules)
        return last_price(book, security, self.previous, rules)

    def _price_at_birth(self, security: SecurityId) -> Decimal | None:
        """Several members may become one new company, worth what they are together."""
        born = [
            m
            for m in mergers(self.book).get(self.day, ())
            if m.survivor == security and self.held(m.absorbed)
        ]
        if not born or last_close(self.book, security, self.previous):
            return None
        shares, value = Fraction(0), Fraction(0)
        for merger in born:
            price = implied_price(self.book, merger, self.previous, self.rules)
            if price is None or price <= 0:
                raise self.halt("the cash part is worth more than the absorbed stock", merger.facts)
            received = self.held(merger.absorbed) * merger.fraction * merger.ratio
            shares, value = shares + received, value + received * price
        return self.rules.precision.of_price(to_decimal(value / shares))

    def set(
        self,
        security: SecurityId,
        quantity: int,
        facts: Sequence[int],
        rule: Rule,
        price: Decimal | None = None,
    ) -> None:
        """Change a quantity at the stock's current price, unless that was taken earlier."""
        held = self.held(security)
        price = price or self.price(security)
        if quantity != held:
            self.basket.put(security, quantity, price, price)
            self.moves.append(Move(security, facts, rule, (held, quantity), (price, price)))
            self.resets_divisor = True

    def note(self, security: SecurityId | None, fact: int, rule: Rule) -> None:
        self.moves.append(Move(security, (fact,), rule))

    def floating(self, security: SecurityId) -> Floating | None:
        return self.bases.floating(self.book, security, self.previous)

    def rebase(self, security: SecurityId, now: Floating, factor_as_of: date | None = None) -> None:
        self.bases.rebase(self.book, security, self.previous, now, factor_as_of)

    def following(
        self, security: SecurityId, before: Floating | None, now: Floating | None, actual: int
    ) -> int:
        """A line's quantity once its float has changed. `actual` is that of an unscaled line."""
        is_proportional = (
            self.rules.treatments.scaled_lines == "proportional"
            or self.weighted_by != "float_value"
        )
        if is_proportional and before and now and before.quantity:
            return now.rescale(self.held(security), before)
        return actual

    def deciding_price(self, security: SecurityId, price: Decimal | None = None) -> Decimal:
        """As the parent has it, so that a variant that carries another price holds the same."""
        price = self.price(security) if price is None else price
        if (
            self.owner.parent
            and last_price(self.book, security, self.previous, self.rules) == price
        ):
            return (
                last_price(self.book, security, self.previous, self.index.methodology(self.day))
                or price
            )
        return price

    def share_value(self, security: SecurityId, price: Decimal | None = None) -> Fraction:
        """In the parent's currency, for deciding a quantity."""
        rate = into_index(self.book, self.index, security, self.previous)
        return Fraction(self.deciding_price(security, price)) * rate

    def opening_value(self, security: SecurityId) -> Fraction:
        """The same, after the day's actions."""
        rules, price = self.index.methodology(self.day), self.deciding_price(security)
        price = carried_forward(self.book, security, price, self.previous, self.day, rules)
        return Fraction(price) * into_index(self.book, self.index, security, self.previous)

    def outstanding(self, security: SecurityId) -> int | None:
        return shares_outstanding(self.book, security, self.previous)

    def ticker(self, security: SecurityId) -> str:
        return directory(self.book).ticker(security, self.day)

    def halt(self, cause: str, facts: Sequence[int] = (), awaits: Awaits = "data") -> Halt:
        named = "; ".join(
            f"{fact_label(fact)} {directory(self.book).describe(self.book.fact(fact).event)}"
            for fact in facts
        )
        cause = f"{cause} ({named})" if named else cause
        return Halt(self.owner.code, self.day, cause, awaits)
