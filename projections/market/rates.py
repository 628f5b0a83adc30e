"""What one currency is worth in another on a day: as given, inverted, or crossed."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from domain.arithmetic import to_decimal
from domain.book import Book, view
from domain.calendar import DAY, days_from, markets, month_end, month_start
from domain.currencies import major
from domain.errors import Refusal
from domain.events import ActionAnnounced
from domain.events.markets import RatesRecorded
from domain.ex_price import ORDINARY
from domain.indices import Index
from domain.methodology import Methodology, Rates
from domain.securities import currency_of, directory
from domain.values import SecurityId

ANY_SOURCE = Rates.model_construct(source=("*",))
"""For a check, where no index says whose rates to use."""


class NoRate(Refusal):
    code = "missing-data"


class SeveralSources(NoRate):
    code = "ambiguous"


class Leg(NamedTuple):
    """A rate as it was recorded."""

    source: str
    base: str
    quote: str
    day: date
    rate: Decimal
    fact: int


class Rate(NamedTuple):
    value: Fraction
    legs: tuple[Leg, ...] = ()


@view
def _sources(book: Book) -> list[str]:
    return sorted(book.scopes(RatesRecorded))


@view
def _legs_in(book: Book, source: str, month: date) -> dict[date, dict[tuple[str, str], Leg]]:
    days: dict[date, dict[tuple[str, str], Leg]] = {}
    for fact in book.facts(RatesRecorded, source, month, month_end(month)):
        event = fact.event
        for quote, given in event.by_quote().items():
            leg = Leg(source, event.base, quote, event.on, given, fact.id)
            days.setdefault(event.on, {})[event.base, quote] = leg
    return days


def legs_on(book: Book, source: str, day: date) -> Mapping[tuple[str, str], Leg]:
    return _legs_in(book, source, month_start(day)).get(day, {})


def _standing(book: Book, source: str, day: date, stale_days: int) -> list[Leg]:
    """The last rate of each pair."""
    found: dict[tuple[str, str], Leg] = {}
    for each in days_from(day - stale_days * DAY, day):
        found.update(legs_on(book, source, each))
    return list(found.values())


def _links(legs: Sequence[Leg], currency: str) -> dict[str, Rate]:
    """What one unit buys of each other currency, by the first source to have it, and its newest."""
    found: dict[str, Rate] = {}
    for leg in legs:
        if currency in (leg.base, leg.quote):
            is_given = leg.base == currency
            other = leg.quote if is_given else leg.base
            kept = found[other].legs[0] if other in found else None
            if kept is None or (
                kept.source == leg.source and (leg.day, is_given) > (kept.day, False)
            ):
                found[other] = Rate(Fraction(leg.rate) ** (1 if is_given else -1), (leg,))
    return found


def _path(legs: Sequence[Leg], of: str, into: str) -> Rate | None:
    """The freshest, and of equally fresh ones the direct."""
    out, back = _links(legs, of), _links(legs, into)
    paths = [out[into]] if into in out else []
    for via in sorted(out.keys() & back.keys()):
        paths.append(Rate(out[via].value / back[via].value, (*out[via].legs, *back[via].legs)))
    return max(paths, key=lambda path: min(leg.day for leg in path.legs), default=None)


@view
def rate_of(book: Book, of: str, into: str, day: date, rules: Rates) -> Rate:
    """What one unit of `of` buys of `into`."""
    (of, size), (into, unit) = major(of), major(into)
    if of == into:
        return Rate(size / unit)
    named = rules.source if rules.source and rules is not ANY_SOURCE else _sources(book)
    legs = {source: _standing(book, source, day, rules.stale_days) for source in named}
    alone = {source: path for source, own in legs.items() if (path := _path(own, of, into))}
    found = next(iter(alone.values()), None) or _path([*chain(*legs.values())], of, into)
    if found is None:
        whose = f" from {' or '.join(rules.source)}" if rules.source else ""
        raise NoRate(
            f"there is no rate{whose} between {of} and {into} on {day} or in the "
            f"{rules.stale_days} days before; use `import rates`"
        )
    pairs = [{leg.base, leg.quote} for leg in found.legs]
    rivals = alone.keys() or {
        leg.source for own in legs.values() for leg in own if {leg.base, leg.quote} in pairs
    }
    if not rules.source and len(rivals) > (1 if alone else len(pairs)):
        raise SeveralSources(
            f"{' and '.join(sorted(rivals))} each have rates between {of} and {into} on {day}; "
            "name one as rates.source in the methodology, or with --rate-source for a variant"
        )
    return found._replace(value=found.value * size / unit)


class Exchange:
    """A day's rates into one currency. Each is looked up only when it is needed."""

    def __init__(self, book: Book, currency: str, day: date, rules: Rates):
        self.book, self.currency, self.day, self.rules = book, currency, day, rules
        self.market_of = directory(book).market_of
        self._of_market: dict[str, Decimal] = {}

    @classmethod
    def of_index(cls, book: Book, index: Index, day: date) -> "Exchange | None":
        """None if it converts nothing."""
        return (
            cls(book, index.currency, day, index.methodology(day).rates) if index.converts else None
        )

    def rate(self, market: str) -> Rate:
        return rate_of(
            self.book, markets(self.book)[market].currency, self.currency, self.day, self.rules
        )

    def of_market(self, market: str) -> Decimal:
        if market not in self._of_market:
            self._of_market[market] = to_decimal(self.rate(market).value)
        return self._of_market[market]

    def of(self, security: SecurityId) -> Decimal:
        return self.of_market(self.market_of[security])

    def used_by(self, securities: Iterable[SecurityId]) -> dict[str, Rate]:
        """For each other currency that these trade in."""
        homes = sorted({self.market_of[security] for security in securities})
        rates = {markets(self.book)[home].currency: self.rate(home) for home in homes}
        return {currency: rate for currency, rate in rates.items() if currency != self.currency}


def into_index(book: Book, index: Index, security: SecurityId, day: date) -> Fraction:
    """What a unit of the stock's currency is worth in the index's."""
    if not index.converts:
        return Fraction(1)
    return rate_of(
        book, currency_of(book, security), index.currency, day, index.methodology(day).rates
    ).value


def in_own_currency(
    book: Book, action: ActionAnnounced, day: date, rules: Methodology
) -> ActionAnnounced:
    """The action with its amount at that day's rate, unless the index passes over its cash."""
    if action.currency is None or (rules.returns.type == "price" and action.kind in ORDINARY):
        return action
    rate = rate_of(book, action.currency, currency_of(book, action.security), day, rules.rates)
    amount = to_decimal(Fraction(action.amount or 0) * rate.value)
    return action.model_copy(update={"amount": amount, "currency": None})


def sources_for(book: Book, index: Index, *, named: bool = True) -> tuple[str, ...]:
    """Whose rates it would begin with. Nobody's, if a rate is missing."""
    exchange = Exchange.of_index(book, index, index.inception)
    if exchange and not named:
        exchange.rules = exchange.rules.model_copy(update={"source": ()})
    try:
        rates = [exchange.rate(market) for market in index.markets] if exchange else []
    except SeveralSources:
        raise
    except NoRate:
        return ()
    return tuple(dict.fromkeys(leg.source for rate in rates for leg in rate.legs))
