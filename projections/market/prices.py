"""The market on a day: closes, trading and actions. Facts are read a month at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import groupby

from domain.arithmetic import EXACT, exact, in_units, to_decimal
from domain.book import Book, view
from domain.calendar import DAY, calendar_of, joint_calendar, month_end, month_start, months_from
from domain.events import ActionAnnounced, Fact, PricesRecorded
from domain.ex_price import adjust
from domain.mergers import Merger, mergers_of, restructurings, spin_offs_of
from domain.methodology import Methodology, Returns
from domain.securities import directory, profile
from domain.statuses import is_suspended, suspensions
from domain.values import SecurityId
from projections.market.actions import actions_between, actions_on
from projections.market.matrix import Matrix
from projections.market.rates import ANY_SOURCE, in_own_currency

# How far back a stock that joins an index may last have traded.
PRICE_MEMORY = timedelta(days=731)
_LONGEST_WEEKEND = timedelta(days=12)


@cache
def gross_rules() -> Methodology:
    """For questions about the market itself, where no index says how much cash to recognise."""
    return Methodology(name="market", returns=Returns(type="gross"), rates=ANY_SOURCE)


@dataclass(frozen=True, slots=True)
class Closes:
    """One day's closes as integers, which multiply several times faster than decimals."""

    columns: Mapping[SecurityId, int]
    units: Sequence[int]
    scale: int
    in_recovery: frozenset[SecurityId] = frozenset()
    matrix: Matrix | None = field(default=None, compare=False)
    row: int = field(default=0, compare=False)

    @classmethod
    def of(cls, prices: Mapping[SecurityId, Decimal]) -> "Closes":
        units, scale = in_units(list(prices.values()))
        return cls(_columns(tuple(prices)), units, scale)

    def get(self, security: SecurityId) -> Decimal | None:
        column = self.columns.get(security)
        return None if column is None else EXACT.scaleb(self.units[column], -self.scale)

    def roughly(self, security: SecurityId) -> float | None:
        column = self.columns.get(security)
        return None if column is None else self.units[column] / 10.0**self.scale


NO_CLOSES = Closes({}, (), 0)


@lru_cache(maxsize=8)
def _columns(securities: tuple[SecurityId, ...]) -> Mapping[SecurityId, int]:
    """Days that quote the same stocks share one mapping, so a basket stays aligned with it."""
    return dict(zip(securities, range(len(securities)), strict=True))


@view
def _closes_in(book: Book, market: str, month: date) -> dict[date, Closes]:
    days: dict[date, Closes] = {}
    for fact in book.facts(PricesRecorded, market, month, month_end(month)):
        event = fact.event
        columns = _columns(event.securities)
        closes = Closes(columns, event.closes, event.scale, frozenset(event.in_recovery))
        days[event.on] = _overlaid(days[event.on], closes) if event.on in days else closes
    for _, alike in groupby(list(days.items()), lambda pair: id(pair[1].columns)):
        matrix = Matrix()
        for day, each in alike:
            days[day] = replace(each, matrix=matrix, row=matrix.add(each.units))
    return days


def _overlaid(earlier: Closes, later: Closes) -> Closes:
    scale = max(earlier.scale, later.scale)
    units = {
        security: closes.units[column] * 10 ** (scale - closes.scale)
        for closes in (earlier, later)
        for security, column in closes.columns.items()
    }
    columns = {security: column for column, security in enumerate(units)}
    return Closes(columns, tuple(units.values()), scale, earlier.in_recovery | later.in_recovery)


def closes_on(book: Book, market: str, day: date) -> Closes | None:
    return _closes_in(book, market, month_start(day)).get(day)


def joint_closes(book: Book, markets: tuple[str, ...], day: date) -> Closes | None:
    return closes_on(book, markets[0], day) if len(markets) == 1 else _joint(book, markets, day)


@view
def _joint(book: Book, markets: tuple[str, ...], day: date) -> Closes | None:
    each = [closes for market in markets if (closes := closes_on(book, market, day))]
    joint = reduce(_overlaid, each) if each else None
    return joint and replace(joint, columns=_columns(tuple(joint.columns)))


def unpriced_market(book: Book, markets: Iterable[str], day: date) -> str | None:
    """One that traded that day, and has no prices."""
    lacking = (market for market in markets if closes_on(book, market, day) is None)
    return next((market for market in lacking if calendar_of(book, market).is_open(day)), None)


def last_priced(book: Book, markets: Iterable[str]) -> date | None:
    return max(filter(None, (last_priced_day(book, market) for market in markets)), default=None)


@view
def last_priced_day(book: Book, market: str) -> date | None:
    day = book.last_date(PricesRecorded, market)
    while day and not closes_on(book, market, day):
        # The newest prices were cancelled, which is rare enough to read all the others for.
        standing = book.facts(PricesRecorded, market)
        day = standing[-1].event.on if standing else None
    return day


@view
def _quoted_in(book: Book, market: str, month: date) -> frozenset[SecurityId]:
    return frozenset().union(*(c.columns for c in _closes_in(book, market, month).values()))


def last_close(book: Book, security: SecurityId, day: date) -> tuple[date, Decimal] | None:
    """The last close up to `day`. A quote during a suspension is none."""
    market = directory(book).market_of[security]
    closes = closes_on(book, market, day)
    if closes and security not in suspensions(book) and (close := closes.get(security)):
        return day, close
    last = min(day, last_priced_day(book, market) or date.min)
    if day - last > PRICE_MEMORY:
        return None
    for month in reversed(months_from(day - PRICE_MEMORY, last)):
        if security in _quoted_in(book, market, month):
            for seen, closes in reversed(_closes_in(book, market, month).items()):
                close = closes.get(security) if seen <= day else None
                if close is not None and not is_suspended(book, security, seen):
                    return seen, close
    return None


@exact
def last_price(book: Book, security: SecurityId, day: date, rules: Methodology) -> Decimal | None:
    """The last close up to `day`, adjusted for the actions since."""
    start = last_close(book, security, day) or _first_price(book, security, day, rules)
    if start is None:
        return None
    seen, price = start
    return price if seen >= day else carried_forward(book, security, price, seen, day, rules)


def going_ex(
    book: Book, facts: Iterable[Fact[ActionAnnounced]], rules: Methodology
) -> list[ActionAnnounced]:
    """With any cash in another currency at the rate of the index's close before."""
    events = [fact.event for fact in facts]
    for place, event in enumerate(events):
        if event.currency:
            calendar = joint_calendar(
                book, rules.markets or (directory(book).market_of[event.security],)
            )
            events[place] = in_own_currency(book, event, calendar.before(event.on), rules)
    return events


@exact
def carried_forward(
    book: Book, security: SecurityId, price: Decimal, seen: date, day: date, rules: Methodology
) -> Decimal:
    for ex_date, actions in actions_between(book, seen + DAY, day):
        if security in actions:
            events = going_ex(book, actions[security], rules)
            country = profile(book, security, ex_date).country
            price = rules.precision.of_price(adjust(price, events, rules.returns, country).price)
    return price


@exact
def implied_price(book: Book, merger: Merger, day: date, rules: Methodology) -> Fraction | None:
    """What a share of the survivor is worth by these terms, at the absorbed stock's last price.

    What that stock pays out on its last day is no part of what is given for it.
    """
    price = last_price(book, merger.absorbed, min(day, merger.on - DAY), rules)
    if price is None:
        return None
    facts = actions_on(book, merger.on).get(merger.absorbed, ())
    paid = [event for event in going_ex(book, facts, rules) if event.scope == "distribution"]
    country = profile(book, merger.absorbed, merger.on).country
    return (
        Fraction(adjust(price, paid, rules.returns, country).price) - merger.cash
    ) / merger.ratio


def _first_price(
    book: Book, security: SecurityId, day: date, rules: Methodology
) -> tuple[date, Decimal] | None:
    """A company born of restructurings has, from their eve, the mean price that they imply."""
    spin_offs = [fact.event for fact in spin_offs_of(book).get(security, ())]
    merged = [
        merger for merger in mergers_of(book).get(security, ()) if merger.survivor == security
    ]
    born = min((*(e.on for e in spin_offs), *(merger.on for merger in merged)), default=date.max)
    if born - day > _LONGEST_WEEKEND:
        return None
    implied = [Fraction(event.price or 0) for event in spin_offs if event.on == born]
    # Only from stocks that have traded, or two new companies could each be priced by the other.
    traded = (
        m for m in merged if m.on == born and last_close(book, m.absorbed, min(day, born - DAY))
    )
    implied += filter(None, (implied_price(book, merger, day, rules) for merger in traded))
    if not implied or min(implied) <= 0:
        return None
    return born - DAY, to_decimal(sum(implied, Fraction(0)) / len(implied))


def awaiting_listing(book: Book, day: date) -> list[Fact[ActionAnnounced]]:
    """Spin-offs whose child has not traded yet: parent and child are under reorganisation."""
    return [
        fact
        for fact in restructurings(book)
        if fact.event.kind == "spin_off"
        and fact.event.other is not None
        and day - PRICE_MEMORY < fact.event.on <= day
        and last_close(book, fact.event.other, day) is None
    ]
