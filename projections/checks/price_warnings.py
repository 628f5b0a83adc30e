"""What looks wrong in prices: those about to be recorded, or those that new actions meet."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from operator import truediv

from domain.book import Book, view
from domain.calendar import DAY
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import ActionAnnounced, PricesRecorded, TradingRecorded
from domain.indices import indices
from domain.methodology import Publication
from domain.review.tradability import wrapped_count, wrapped_counts
from domain.securities import directory, profile
from domain.statuses import endings, under
from domain.values import SecurityId
from projections.checks.payments import plain_payments
from projections.checks.readiness import is_large_move, large_move, undesignated
from projections.index.history import History
from projections.index.reach import indices_reading
from projections.market.actions import actions_between, actions_on
from projections.market.prices import carried_forward, closes_on, gross_rules, last_close
from projections.market.trading import trading_between

_USUAL_TRADE_SPAN = 10 * DAY


def price_warnings(history: History) -> Iterator[Caution]:
    book = history.book
    prices = [fact.event for fact in book.pending if isinstance(fact.event, PricesRecorded)]
    trading = [fact.event for fact in book.pending if isinstance(fact.event, TradingRecorded)]
    yield from _in_recovery(history, prices)
    yield from _not_trading(book, prices)
    moves = list(_large_moves(book, prices))
    if moves:
        held = indices_reading(book)
        yield from (words for _, words in sorted(moves, key=lambda move: move[0] not in held))
    yield from _wrapped(book, trading)


def _in_recovery(history: History, prices: Sequence[PricesRecorded]) -> Iterator[Caution]:
    book = history.book
    first_seen: dict[SecurityId, date] = {}
    for event in reversed(prices):
        first_seen |= dict.fromkeys(event.in_recovery, event.on)
    for security, day in first_seen.items():
        if security not in under(book, "exceptional", day):
            for code in sorted(indices_reading(book).get(security, ())):
                try:
                    yield from undesignated(
                        history.at_close(code, day, projecting=True), {security}
                    )
                except Refusal:
                    continue


def _not_trading(book: Book, prices: Sequence[PricesRecorded]) -> Iterator[Caution]:
    names = directory(book)
    told = set[SecurityId]()
    for event in prices:
        why = {s: "it no longer exists" for s, (day, _) in endings(book).items() if day <= event.on}
        why |= dict.fromkeys(under(book, "suspended", event.on), "it is suspended")
        for security in sorted((why.keys() - told).intersection(event.securities)):
            told.add(security)
            ticker = names.ticker(security, event.on)
            yield Caution(
                "unused-price",
                f"{ticker} has a price on {event.on}, which no index uses: {why[security]}",
                ticker,
            )


def contradicted_actions(book: Book, actions: Iterable[ActionAnnounced]) -> Iterator[Caution]:
    """Actions recorded or withdrawn after the close of their ex-date, which does not fit now."""
    band = float(_move_limit(book)) * 0.99
    for security, day in dict.fromkeys((action.security, action.on) for action in actions):
        facts = actions_on(book, day).get(security)
        if facts and abs(plain_payments(book, day).get(facts[0].id, band) or 0) < band:
            continue
        closes = closes_on(book, directory(book).market_of.get(security, ""), day)
        close = closes and closes.get(security)
        if close and (words := _exact_move(book, security, day, close, _move_limit(book))):
            yield Caution("contradicted-action", f"{words}; check that day's actions", words.ticker)


@view
def _move_limit(book: Book) -> Decimal:
    rules = (index.methodology(date.max).publication for index in indices(book).values())
    return min((each.move_warning for each in rules), default=Publication().move_warning)


def _large_moves(
    book: Book, prices: Sequence[PricesRecorded]
) -> Iterator[tuple[SecurityId, Caution]]:
    limit = _move_limit(book)
    for earlier, event in zip([None, *prices], prices, strict=False):
        for place in _suspects(book, earlier, event, float(limit) * 0.99):
            security, close = (
                event.securities[place],
                Decimal(event.closes[place]).scaleb(-event.scale),
            )
            if words := _exact_move(book, security, event.on, close, limit):
                yield security, words


def _suspects(
    book: Book, earlier: PricesRecorded | None, event: PricesRecorded, band: float
) -> Iterable[int]:
    """Floats only sift out the few quotes that are worth the exact test."""
    if earlier is None or not DAY <= event.on - earlier.on <= _USUAL_TRADE_SPAN:
        return range(len(event.securities))
    before: Sequence[float] = earlier.closes
    if earlier.securities != event.securities:
        known = dict(zip(earlier.securities, earlier.closes, strict=True))
        before = [known.get(security, math.inf) for security in event.securities]
    days = actions_between(book, earlier.on + DAY, event.on)
    acting = {security for _, actions in days for security in actions}
    found = (
        [n for n, security in enumerate(event.securities) if security in acting] if acting else []
    )
    ratios, unit = list(map(truediv, event.closes, before)), 10.0 ** (event.scale - earlier.scale)
    low, high = (1 - band) * unit, (1 + band) * unit
    if min(ratios) < low or max(ratios) > high:
        found += (n for n, ratio in enumerate(ratios) if not low <= ratio <= high)
    return sorted(set(found))


def _exact_move(
    book: Book, security: SecurityId, day: date, close: Decimal, limit: Decimal
) -> Caution | None:
    # A later line of the same entry may have renamed it away.
    seen = last_close(book, security, day - DAY) if security in directory(book).market_of else None
    try:
        start = seen and carried_forward(book, security, seen[1], seen[0], day, gross_rules())
    except Refusal:
        return None
    # Rights and warrants move like this on any day.
    if (
        not start
        or not is_large_move(start, close, limit)
        or profile(book, security, day).share_class == "other"
    ):
        return None
    return large_move(directory(book).ticker(security, day), day, start, close)


def _wrapped(book: Book, trading: Sequence[TradingRecorded]) -> Iterator[Caution]:
    for market in {event.market for event in trading}:
        fresh = {event.on for event in trading if event.market == market}
        days = trading_between(book, market, min(fresh) - _USUAL_TRADE_SPAN, max(fresh))
        for day, security, trades in wrapped_counts(days):
            if day in fresh:
                yield wrapped_count(directory(book).ticker(security, day), day, trades)
