"""Quantities and prices, with their market value kept up to date. Callers set the exact context."""

from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter, mul

from domain.arithmetic import ZERO
from domain.values import SecurityId
from projections.market.prices import Closes


class _Alignment:
    """The quantities laid out against a day's columns. It serves until either changes."""

    def __init__(self, quantities: Mapping[SecurityId, int], columns: Mapping[SecurityId, int]):
        self.columns = columns
        self.unquoted = quantities.keys() - columns.keys()
        self._pick: Callable[[Sequence[int]], Sequence[int]] | None = None
        if 2 * len(quantities) > len(columns):
            # For most of a market, multiplying the rest by zero is faster than picking members out.
            self._quantities = [quantities.get(security, 0) for security in columns]
            return
        quoted = [security for security in quantities if security in columns]
        self._quantities = [quantities[security] for security in quoted]
        # The two spare columns make it return a tuple for any count; map() stops before them.
        self._pick = itemgetter(*[columns[security] for security in quoted], 0, 0)

    def worth(self, units: Sequence[int]) -> int:
        return sum(map(mul, self._pick(units) if self._pick and units else units, self._quantities))


class Basket:
    def __init__(
        self,
        quantities: Mapping[SecurityId, int],
        closes: Closes,
        carried: Mapping[SecurityId, Decimal],
    ):
        self.quantities = dict(quantities)
        self.closes = closes
        self.carried = dict(carried)
        """Prices that are not the day's close: stale, theoretical or decided."""
        self._alignment: _Alignment | None = None
        self.value = self._valued(self._aligned(closes))

    def price(self, security: SecurityId) -> Decimal:
        price = self.carried.get(security)
        if price is None:
            price = self.closes.get(security)
            assert price is not None, "every member is quoted or carried"
        return price

    def resize(self, quantities: Mapping[SecurityId, int]) -> None:
        """Give members new quantities, all at once."""
        self.quantities.update(quantities)
        self._alignment = None
        self.value = self._valued(self._aligned(self.closes))

    def put(
        self, security: SecurityId, quantity: int, price: Decimal, before: Decimal | None
    ) -> None:
        """Set a line whose price was `before`, or drop it with a quantity of zero."""
        held = self.quantities.get(security, 0)
        if quantity == held:
            self.value += (price - (before or ZERO)) * held
        else:
            self.value += quantity * price - held * (before or ZERO)
            self._alignment = None
        if quantity:
            self.quantities[security], self.carried[security] = quantity, price
        elif held:
            del self.quantities[security]
            self.carried.pop(security, None)

    def mark(self, closes: Closes, frozen: Collection[SecurityId]) -> None:
        """Move to a new day's closes. Frozen and unquoted stocks keep their prices."""
        alignment = self._aligned(closes)
        self.carried = {
            security: self.price(security) for security in (*alignment.unquoted, *frozen)
        }
        self.closes = closes
        self.value = self._valued(alignment)

    def values(self) -> dict[SecurityId, Fraction]:
        return {s: held * Fraction(self.price(s)) for s, held in self.quantities.items()}

    def lines(self) -> dict[SecurityId, tuple[int, Decimal]]:
        return {
            security: (held, self.price(security)) for security, held in self.quantities.items()
        }

    def _aligned(self, closes: Closes) -> _Alignment:
        if self._alignment is None or self._alignment.columns is not closes.columns:
            self._alignment = _Alignment(self.quantities, closes.columns)
        return self._alignment

    def _valued(self, alignment: _Alignment) -> Decimal:
        closes = self.closes
        value = Decimal(alignment.worth(closes.units)).scaleb(-closes.scale)
        for security, price in self.carried.items():
            value += self.quantities[security] * (price - (closes.get(security) or ZERO))
        return value
