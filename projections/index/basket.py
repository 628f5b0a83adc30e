"""Quantities and prices, with their market value kept up to date. Callers set the exact context."""

from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter, mul

from domain.arithmetic import ONE, ZERO
from domain.values import SecurityId
from projections.market.matrix import LIMIT, Matrix, on_row
from projections.market.prices import Closes
from projections.market.rates import Exchange


class _Alignment:
    """The quantities laid out against a day's columns. It serves until either changes."""

    def __init__(self, quantities: Mapping[SecurityId, int], columns: Mapping[SecurityId, int]):
        self.columns = columns
        self.unquoted = quantities.keys() - columns.keys()
        self.of_market: dict[str, _Alignment] = {}
        self._fits = sum(quantities.values()) < LIMIT and min(quantities.values(), default=0) >= 0
        self._matrix: Matrix | None = None
        self._sums = 0
        self._pick: Callable[[Sequence[int]], Sequence[int]] | None = None
        if 2 * len(quantities) > len(columns):
            # For most of a market, multiplying the rest by zero is faster than picking members out.
            self._quantities = [quantities.get(security, 0) for security in columns]
            return
        quoted = [security for security in quantities if security in columns]
        self._quantities = [quantities[security] for security in quoted]
        # The two spare columns make it return a tuple for any count; map() stops before them.
        self._pick = itemgetter(*[columns[security] for security in quoted], 0, 0)

    def worth(self, closes: Closes) -> Decimal:
        matrix = closes.matrix
        if matrix is not self._matrix and matrix and self._fits and (packed := matrix.packed()):
            self._matrix, self._sums = matrix, self._sum(packed)
        is_summed = matrix and matrix is self._matrix
        units = on_row(self._sums, closes.row) if is_summed else self._sum(closes.units)
        return Decimal(units).scaleb(-closes.scale)

    def _sum(self, units: Sequence[int]) -> int:
        return sum(map(mul, self._pick(units) if self._pick and units else units, self._quantities))


class Basket:
    def __init__(
        self,
        quantities: Mapping[SecurityId, int],
        closes: Closes,
        carried: Mapping[SecurityId, Decimal],
        exchange: Exchange | None = None,
    ):
        self.exchange = exchange
        """Prices are in each stock's currency, and the value in the index's."""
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

    def rate(self, security: SecurityId) -> Decimal:
        return self.exchange.of(security) if self.exchange else ONE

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
            gain = (price - (before or ZERO)) * held
        else:
            gain = quantity * price - held * (before or ZERO)
            self._alignment = None
        self.value += gain * self.exchange.of(security) if self.exchange else gain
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

    def convert(self, exchange: Exchange | None) -> None:
        """Move to a new day's rates, unless one is missing."""
        if exchange:
            self.value = self._converted(self._aligned(self.closes), exchange)
            self.exchange = exchange

    def values(self) -> dict[SecurityId, Fraction]:
        values = {s: held * Fraction(self.price(s)) for s, held in self.quantities.items()}
        if exchange := self.exchange:
            return {s: v * exchange.rate(exchange.market_of[s]).value for s, v in values.items()}
        return values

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
        if self.exchange:
            return self._converted(alignment, self.exchange)
        value = alignment.worth(closes)
        for security, price in self.carried.items():
            value += self.quantities[security] * (price - (closes.get(security) or ZERO))
        return value

    def _converted(self, alignment: _Alignment, exchange: Exchange) -> Decimal:
        closes, homes = self.closes, exchange.market_of
        if not alignment.of_market:
            for market in sorted({homes[security] for security in self.quantities}):
                own = {s: held for s, held in self.quantities.items() if homes[s] == market}
                alignment.of_market[market] = _Alignment(own, closes.columns)
        values = {market: own.worth(closes) for market, own in alignment.of_market.items()}
        for security, price in self.carried.items():
            gap = price - (closes.get(security) or ZERO)
            values[homes[security]] += self.quantities[security] * gap
        return sum((value * exchange.of_market(market) for market, value in values.items()), ZERO)
