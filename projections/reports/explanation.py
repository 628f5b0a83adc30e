"""Why an index is where it is on one day."""

import math
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain import citations as cite
from domain import events as ev
from domain.arithmetic import exact, figure
from domain.book import by_security
from domain.calendar import DAY
from domain.citations import Rule
from domain.entries import Entries
from domain.ex_price import ORDINARY, cash_recognised
from domain.indices import index_calendar
from domain.securities import directory, profile
from domain.statuses import episodes
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Move
from projections.market.actions import actions_on
from projections.market.prices import awaiting_listing, unpriced_market
from projections.market.rates import in_own_currency
from projections.register.steps import growth_between
from projections.reports.answers import Answer, Day
from projections.reports.log import Citation, cited
from projections.reports.rates import RateUsed, rates_used

_POINT_PLACES = 6
_STATUS_RULES = {
    "suspended": cite.SUSPENSION("suspended, so it stays at its last price"),
    "exceptional": cite.EXCEPTIONAL_STATUS("under exceptional status, so it is about to leave"),
    "reorganising": cite.REORGANISATION("under reorganisation, it remains a member"),
}


class Authority(Answer):
    """A rule, as programs read it."""

    document: str | None
    clause: str | None
    sentence: str


class Change(Answer):
    ticker: str | None
    rule: str
    quantity_before: int | None
    quantity_after: int | None
    price_before: Decimal | None
    price_after: Decimal | None
    facts: list[Citation]
    citation: Authority


class Contribution(Answer):
    ticker: str
    quantity: int
    open: Decimal
    close: Decimal
    points: Decimal
    currency_points: Decimal
    """The part of its points that came of its rate."""
    market: str


class Attribution(Answer):
    """The day's move in points. Events are cash reinvested, removal prices and rounding."""

    prices: Decimal
    currency: Decimal
    events: Decimal


class Explanation(Answer):
    index: str
    date: Day
    previous_date: Day | None
    previous_level: Decimal | None
    previous_divisor: Decimal | None
    level: Decimal | None
    divisor: Decimal
    changes: list[Change]
    contributions: list[Contribution]
    prices: list[Citation]
    back_calculated: bool
    currency: str
    attribution: Attribution | None
    rates: list[RateUsed]


def explanation(history: History, entries: Entries, code: str, day: date) -> Explanation:
    """A day that has no prices yet is explained up to its open."""
    index = history.index_on(code, day)
    has_closed = unpriced_market(history.book, index.markets, day) is None
    attribution = None
    if day == index.inception:
        fold = history.at_close(code, day)
        before = None
        contributions = []
    else:
        fold = history.at_close(code, index_calendar(history.book, index).before(day))
        before = fold.snapshot()
        fold.open(day)
        contributions, attribution = _closed(fold, before.level) if has_closed else ([], None)
    moves = [*fold.moves, *_circumstances(fold, before.day if before else day - DAY)]
    names = directory(fold.book)
    book, rules = fold.book, index.methodology(day)
    changes = [
        Change(
            ticker=None if move.security is None else names.ticker(move.security, day),
            rule=(rule := move.rule.under(rules)),
            quantity_before=move.quantity[0] if move.quantity else None,
            quantity_after=move.quantity[1] if move.quantity else None,
            price_before=move.price[0] if move.price else None,
            price_after=move.price[1] if move.price else None,
            facts=[cited(book, entries, book.fact(fact)) for fact in move.facts],
            citation=Authority(
                rule.clause.document or None, rule.clause.number or None, rule.sentence
            ),
        )
        for move in moves
    ]
    prices = [
        f for market in index.markets for f in book.facts(ev.PricesRecorded, market, day, day)
    ]
    return Explanation(
        index=fold.index.code,
        date=day,
        previous_date=before.day if before else None,
        previous_level=before.level if before else None,
        previous_divisor=before.divisor if before else None,
        level=fold.level if has_closed else None,
        divisor=fold.shown_divisor,
        changes=sorted(changes, key=lambda change: str(change.ticker or "")),
        contributions=contributions,
        prices=[cited(book, entries, fact) for fact in prices],
        back_calculated=index.is_back_calculated(day),
        currency=index.currency,
        attribution=attribution,
        rates=rates_used(fold) if has_closed else [],
    )


def _closed(fold: Fold, previous: Decimal) -> tuple[list[Contribution], Attribution]:
    """Close the day. The points add up to the change in level, but for its rounding."""
    basket, divisor, names = fold.basket, Fraction(fold.divisor), directory(fold.book)
    opening = basket.lines()
    rates = {security: Fraction(basket.rate(security)) for security in opening}
    overnight, by_events = len(fold.moves), _cash_reinvested(fold)
    fold.close()
    for move in fold.moves[overnight:]:
        if move.security and move.quantity and move.price:
            close, removal = (Fraction(price or 0) for price in move.price)
            by_events += move.quantity[0] * (removal - close) * rates[move.security]
    rows, by_prices, by_rates = [], Fraction(0), Fraction(0)
    for security, (held, last) in basket.lines().items():
        start = opening[security][1]
        moved = held * (Fraction(last) - Fraction(start)) * rates[security]
        converted = held * Fraction(last) * (Fraction(basket.rate(security)) - rates[security])
        by_prices, by_rates = by_prices + moved, by_rates + converted
        points, of_rate = (
            figure(each / divisor, _POINT_PLACES) for each in (moved + converted, converted)
        )
        rows.append(
            Contribution(
                names.ticker(security, fold.day),
                held,
                start,
                last,
                points,
                of_rate,
                names.market_of[security],
            )
        )
    prices, currency = (
        figure(v / divisor, _POINT_PLACES) for v in (by_prices - by_events, by_rates)
    )
    events = figure(
        Fraction(fold.level) - Fraction(previous) - Fraction(prices + currency), _POINT_PLACES
    )
    rows.sort(key=lambda row: (-abs(row.points), row.ticker))
    return rows, Attribution(prices, currency, events)


@exact
def _cash_reinvested(fold: Fold) -> Fraction:
    """At the open: the ordinary payments that an index of prices alone would have lost."""
    book, rules, total = fold.book, fold.index.methodology(fold.day), Fraction(0)
    for security, facts in actions_on(book, fold.day).items():
        if held := fold.basket.quantities.get(security):
            shares = math.prod(growth_between(book, security, fold.day - DAY, fold.day))
            for action in (fact.event for fact in facts if fact.event.kind in ORDINARY):
                own = in_own_currency(book, action, fold.calendar.before(fold.day), rules)
                cash = cash_recognised(
                    own, rules.returns, profile(book, security, fold.day).country
                )
                total += held * Fraction(cash * fold.basket.rate(security)) / shares
    return total


def _circumstances(fold: Fold, previous: date) -> Iterator[Move]:
    """Facts that bear on the day without changing a figure overnight."""
    book, day, members = fold.book, fold.day, fold.basket.quantities
    for amendment in fold.index.amendments:
        if previous < amendment.event.on <= day:
            yield Move(
                None, (amendment.id,), cite.ARITHMETIC("a new version of the methodology applies")
            )
    for episode in episodes(book):
        if episode.security in members and episode.covers(day):
            yield Move(episode.security, (episode.fact,), _STATUS_RULES[episode.status])
    for fact in awaiting_listing(book, previous):
        child = fact.event.other
        if child in members:
            listed = fact not in awaiting_listing(book, day)
            waits = cite.REORGANISATION("under reorganisation until it trades")
            yield Move(
                child,
                (fact.id,),
                cite.SPIN_OFF("it trades for the first time") if listed else waits,
            )
    announced: tuple[tuple[type[ev.SecurityEvent], Rule], ...] = (
        (ev.StatusLifted, cite.RESUMPTION("it trades as usual again")),
        (ev.TickerRenamed, cite.ARITHMETIC("the security is the same under its new ticker")),
        (ev.OfferingCompleted, cite.OFFERING("the offered shares begin to trade")),
        (ev.DistributionRepealed, cite.REPEAL("a repeal waits for the next rebalance")),
    )
    for kind, rule in announced:
        for recent in book.facts(kind, "", previous + DAY, day):
            if recent.event.security in members:
                yield Move(recent.event.security, (recent.id,), rule)
    yield from _repeals_taken_up(fold)


def _repeals_taken_up(fold: Fold) -> Iterator[Move]:
    repeals = by_security(fold.book, ev.DistributionRepealed)
    if not repeals:
        return
    days = [
        fact.event.on
        for fact in fold.book.facts(ev.IndexRebalanced, fold.index.root.code, end=fold.day)
    ]
    if days and days[-1] == fold.day:
        since = days[-2] if len(days) > 1 else fold.index.inception
        for security in sorted(repeals.keys() & fold.basket.quantities.keys()):
            facts = [fact.id for fact in repeals[security] if since <= fact.event.on < fold.day]
            if facts:
                rule = cite.REPEAL("the rebalance takes up a repealed distribution")
                yield Move(security, facts, rule)
