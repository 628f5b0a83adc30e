"""Each stock's fields as of a review's reference date: those derived, and those imported."""

import math
from collections.abc import Callable, Iterable
from datetime import date
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate

from domain.book import Book, by_security
from domain.calendar import DAY, calendar_of, months_before
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import ActionAnnounced
from domain.events.actions import DistributionRepealed
from domain.ex_price import ORDINARY
from domain.fields import BUILT_IN, REPLACEABLE, Value
from domain.indices import Index
from domain.methodology import Methodology
from domain.review.tradability import VALUE_SCALE
from domain.securities import directory, issuers, profile
from domain.values import SecurityId
from projections.market.attributes import attribute, attribute_names
from projections.market.listings import first_quotes, listed_on, returns_on, universe_of
from projections.market.prices import closes_on, going_ex, gross_rules, last_price
from projections.market.rates import into_index
from projections.market.trading import values_traded
from projections.register.floats import shares_outstanding
from projections.register.steps import growth_between
from projections.review.quantities import FloatReview

_YEAR = 252


def require_known_fields(book: Book, rules: Methodology) -> None:
    if unknown := set(rules.fields) - BUILT_IN:
        unknown -= attribute_names(book)
    for name in sorted(unknown):
        raise Refusal(
            f"the methodology uses the field {name}, which is none of "
            f"{', '.join(sorted(BUILT_IN | attribute_names(book)))}; `import attributes` adds one"
        )


class Fields:
    """A field that a stock has no value for is None."""

    def __init__(self, book: Book, index: Index, day: date, floats: FloatReview):
        self.book, self.index, self.day, self.floats = book, index, day, floats
        self.rules = index.methodology(floats.effective)
        self.warnings: list[Caution] = []

    def values(self, name: str, securities: Iterable[SecurityId]) -> dict[SecurityId, Value]:
        derive = getattr(self, f"_{name}") if name in BUILT_IN else None
        is_imported = derive is None or name in REPLACEABLE
        found = {}
        for security in securities:
            value = attribute(self.book, name, security, self.day) if is_imported else None
            if value is None and derive:
                value = derive(security)
            if value is not None:
                found[security] = value if isinstance(value, str | Fraction) else Fraction(value)
        return found

    def _price(self, security: SecurityId) -> Fraction | None:
        price = last_price(self.book, security, self.day, self.rules)
        return None if price is None else Fraction(price) * self._rate(security, self.day)

    def _rate(self, security: SecurityId, day: date) -> Fraction:
        return into_index(self.book, self.index, security, day)

    def _worth(self, security: SecurityId, shares: int | None) -> Fraction | None:
        price = None if shares is None else self._price(security)
        return None if price is None or shares is None else shares * price

    def _market_value(self, security: SecurityId) -> Fraction | None:
        return self._worth(security, shares_outstanding(self.book, security, self.day))

    def _float_value(self, security: SecurityId) -> Fraction | None:
        found = self.floats.known(security, self.day)
        return self._worth(security, found.floating.quantity if found else None)

    def _float_factor(self, security: SecurityId) -> Fraction | None:
        found = self.floats.known(security, self.day)
        return found.factor if found else None

    def _issuer_market_value(self, security: SecurityId) -> Fraction | None:
        """A unit is made of shares that are counted already, if they have a value."""
        lines = [line for line in issuers(self.book, self.day)[security] if line in self._listed]
        values = {s: v for s in lines or [security] if (v := self._market_value(s)) is not None}
        shares = [v for s, v in values.items() if self._class(s) != "unit"]
        return sum(shares or values.values(), Fraction(0)) if values else None

    def _size_percentile(self, security: SecurityId) -> Fraction | None:
        return self._percentiles.get(issuers(self.book, self.day)[security])

    @cached_property
    def _listed(self) -> set[SecurityId]:
        universe = universe_of(self.book, self.index.markets, self.rules.selection, self.day)
        return universe & listed_on(self.book, self.index.markets, self.day)

    @cached_property
    def _percentiles(self) -> dict[tuple[SecurityId, ...], Fraction]:
        of, ticker = issuers(self.book, self.day), directory(self.book).ticker
        first_lines = {
            of[s]: s for s in sorted(self._listed, key=lambda s: ticker(s, self.day), reverse=True)
        }
        values = self.values("issuer_market_value", first_lines.values())
        sizes = {of[s]: value for s, value in values.items() if isinstance(value, Fraction)}
        ranked = sorted(sizes, key=lambda own: (-sizes[own], ticker(first_lines[own], self.day)))
        total = sum(sizes.values()) or 1
        above = accumulate((sizes[own] / total for own in ranked), initial=Fraction(0))
        return dict(zip(ranked, above, strict=False))

    def _country(self, security: SecurityId) -> str:
        return profile(self.book, security, self.day).country

    def _class(self, security: SecurityId) -> str:
        return profile(self.book, security, self.day).share_class or "common"

    def _market(self, security: SecurityId) -> str:
        return directory(self.book).market_of[security]

    def _issuer(self, security: SecurityId) -> str:
        first = issuers(self.book, self.day)[security][0]
        return profile(self.book, first, self.day).issuer or directory(self.book).ticker(
            first, self.day
        )

    def _listed_days(self, security: SecurityId) -> int | None:
        since = profile(self.book, security, self.day).listed_on
        since = since or first_quotes(self.book, self._market(security)).get(security)
        return (self.day - since).days if since and since <= self.day else None

    def _dividend_yield(self, security: SecurityId) -> Fraction | None:
        price = last_price(self.book, security, self.day, self.rules)
        if not price:
            return None
        since = months_before(self.day, self.rules.windows.dividend_months)
        repeals = {
            (f.event.ex_date, f.event.kind): Fraction(f.event.confirmed)
            for f in by_security(self.book, DistributionRepealed).get(security, ())
            if f.event.on <= self.day
        }
        paid = Fraction(0)
        for fact in by_security(self.book, ActionAnnounced, "distribution").get(security, ()):
            action = fact.event
            if since < action.on <= self.day and action.kind in ORDINARY:
                gross = (
                    self.rules.model_copy(update={"returns": gross_rules().returns})
                    if action.currency
                    else gross_rules()
                )
                (own,) = going_ex(self.book, [fact], gross)
                amount = Fraction(own.amount or 0) * repeals.get((action.on, action.kind), 1)
                paid += amount / math.prod(
                    growth_between(self.book, security, action.on - DAY, self.day)
                )
        return paid / Fraction(price) * Fraction(12, self.rules.windows.dividend_months)

    def _value_traded(self, security: SecurityId) -> Fraction | None:
        days = self._traded(self._market(security))
        if all(security not in trading for trading in days.values()):
            return None
        values: list[int | Fraction] = [trading.get(security, 0) for trading in days.values()]
        if self.index.converts:
            values = [
                value * self._rate(security, day) for day, value in zip(days, values, strict=True)
            ]
        ordered = sorted(values)
        middle = ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]
        return Fraction(middle, 2 * 10**VALUE_SCALE)

    @cached_property
    def _traded(self) -> Callable[[str], dict[date, dict[SecurityId, int]]]:
        @cache
        def of_market(market: str) -> dict[date, dict[SecurityId, int]]:
            days = self._window(market, "value_traded", self.rules.windows.value_traded_days)
            return {day: values_traded(self.book, market, day) for day in days}

        return of_market

    def _volatility(self, security: SecurityId) -> Fraction | None:
        """Floats will do: these few operations give the same digits on every machine."""
        days = self._returns(self._market(security))
        returns = [day[security] for day in days if security in day]
        if len(returns) < max(len(days) / 2, 2):
            return None
        mean = math.fsum(returns) / len(returns)
        variance = math.fsum((each - mean) * (each - mean) for each in returns) / (len(returns) - 1)
        return Fraction(f"{math.sqrt(variance * _YEAR):.12f}")

    @cached_property
    def _returns(self) -> Callable[[str], list[dict[SecurityId, float]]]:
        @cache
        def of_market(market: str) -> list[dict[SecurityId, float]]:
            days = self._window(market, "volatility", self.rules.windows.volatility_days + 1)
            return [returns_on(self.book, market, day) for day in days[1:]]

        return of_market

    def _window(self, market: str, name: str, length: int) -> list[date]:
        calendar = calendar_of(self.book, market)
        days = calendar.between(calendar.start, self.day)[-length:]
        priced = [day for day in days if closes_on(self.book, market, day)]
        if len(priced) < length:
            words = (
                f"{name} is measured on {len(priced)} days to {self.day}, not {length}: the "
                "others have no prices"
            )
            self.warnings.append(Caution("short-window", words, index=self.index.code))
        return priced
