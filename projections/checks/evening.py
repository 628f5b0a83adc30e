"""The further checks of a close, which hold one that nobody is watching. Floats here only sift."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from statistics import median

from domain.arithmetic import ONE, figure, shortened, text
from domain.book import Book, view
from domain.calendar import DAY, calendar_of
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import ActionAnnounced, Fact
from domain.methodology import Checks
from domain.review.caps import percent
from domain.securities import directory
from domain.statuses import is_suspended
from domain.values import SecurityId
from projections.checks.readiness import missed_review
from projections.index.fold import Fold
from projections.market.actions import actions_on
from projections.market.listings import returns_on
from projections.market.prices import NO_CLOSES, carried_forward, closes_on, gross_rules, last_price
from projections.market.rates import Exchange, NoRate
from projections.reports.rates import stale_rates
from projections.reports.reconciliation import Official

_VOLATILITY_DAYS = 60
_FEWEST_RETURNS = 20
# A steady stock's ordinary news is many deviations, and under this.
_SMALLEST_UNUSUAL_MOVE = 0.1
_FEWEST_MISSING = 5


def evening_checks(fold: Fold, said: Sequence[Caution]) -> list[Caution]:
    """A stock whose move is already `said` to be large is not doubted twice."""
    rules, names = fold.index.methodology(fold.day).checks, {each.name for each in said}
    found = [*_of_the_files(fold, rules), *_of_the_rates(fold, rules)]
    doubted = {each.ticker for each in said if each.kind == "large-move"}
    for security, warning in _of_the_stocks(fold, rules):
        if security in fold.basket.quantities and warning.ticker not in doubted:
            doubted.add(warning.ticker)
            found.append(warning)
    found += _repeated_actions(fold)
    if rules.overdue_review and "missed-review" not in names:
        found += missed_review(fold)
    return found


def _repeated_actions(fold: Fold) -> Iterator[Caution]:
    """Two of a kind in one entry are meant. In two, they may be two vendors' word for one."""
    for security, facts in actions_on(fold.book, fold.day).items():
        if len(facts) > 1 and security in fold.basket.quantities:
            first: dict[str, Fact[ActionAnnounced]] = {}
            for fact in facts:
                other = first.setdefault(fact.event.kind, fact)
                if other.position != fact.position and not fact.event.replaces:
                    ticker = directory(fold.book).ticker(security, fold.day)
                    words = (
                        f"{ticker} has a {fact.event.kind} on {fold.day} in both {other.label} and "
                        f"{fact.label}; if they are one, cancel the other"
                    )
                    yield Caution("repeated-action", words, ticker)


def _of_the_files(fold: Fold, rules: Checks) -> Iterator[Caution]:
    book, day = fold.book, fold.day
    for market in fold.index.markets:
        previous = calendar_of(book, market).before(day)
        before, now = (closes_on(book, market, each) for each in (previous, day))
        if not before or not now:
            continue
        gone = len(_vanished(book, market, day))
        if rules.missing_share and gone >= max(
            rules.missing_share * len(before.columns), Decimal(_FEWEST_MISSING)
        ):
            words = (
                f"{gone} of the {len(before.columns)} stocks that {market} priced on {previous} "
                f"have no price on {day}"
            )
            yield Caution("partial-file", words)
        quoted = fold.basket.quantities.keys() & now.columns.keys()
        same = len(quoted & _unchanged(book, market, day, 1))
        if rules.repeated_share and same >= max(rules.repeated_share * len(quoted), Decimal(2)):
            words = f"{same} of {len(quoted)} members have the same price on {day} as on {previous}"
            yield Caution("repeated-prices", words)


@view
def _vanished(book: Book, market: str, day: date) -> set[SecurityId]:
    before, now = (
        closes_on(book, market, d) or NO_CLOSES
        for d in (calendar_of(book, market).before(day), day)
    )
    return before.columns.keys() - now.columns.keys()


@view
def _unchanged(book: Book, market: str, day: date, days: int) -> set[SecurityId]:
    """Those whose close has not moved on this day or on those before it."""
    calendar, now = calendar_of(book, market), closes_on(book, market, day) or NO_CLOSES
    same = set(now.columns)
    for back in range(1, days + 1):
        earlier = closes_on(book, market, calendar.before(day, back)) or NO_CLOSES
        same = {security for security in same if earlier.roughly(security) == now.roughly(security)}
    return same


def _of_the_stocks(fold: Fold, rules: Checks) -> Iterator[tuple[SecurityId, Caution]]:
    for market in fold.index.markets:
        if closes_on(fold.book, market, fold.day):
            yield from _doubted(fold.book, market, fold.day, rules)


@view
def _doubted(book: Book, market: str, day: date, rules: Checks) -> list[tuple[SecurityId, Caution]]:
    """Of the whole market, since a thousand indices may ask."""
    found = [
        *_missed_ex_prices(book, market, day, rules),
        *_unusual_moves(book, market, day, rules),
    ]
    for security in (
        sorted(_unchanged(book, market, day, rules.unchanged_days)) if rules.unchanged_days else ()
    ):
        found.append(
            (
                security,
                "unchanged-price",
                f"has not moved for {rules.unchanged_days} trading days to {day}",
            )
        )
    tickers = ((s, directory(book).ticker(s, day), kind, words) for s, kind, words in found)
    return [
        (s, Caution(kind, f"{t} {words}", t))
        for s, t, kind, words in tickers
        if not is_suspended(book, s, day)
    ]


def _unusual_moves(
    book: Book, market: str, day: date, rules: Checks
) -> Iterator[tuple[SecurityId, str, str]]:
    """Apart from the market's own move, so that a crash does not hold every stock."""
    moves = returns_on(book, market, day) if rules.volatility_multiple else {}
    usual = median(moves.values()) if len(moves) >= _FEWEST_RETURNS else 0
    calendar = calendar_of(book, market)
    days = calendar.between(calendar.before(day, _VOLATILITY_DAYS), day)[:-1]
    for security, move in moves.items():
        if (own := min(abs(move), abs(move - usual))) > _SMALLEST_UNUSUAL_MOVE:
            past = [r for d in days if (r := returns_on(book, market, d).get(security)) is not None]
            deviation = math.sqrt(math.fsum(r * r for r in past) / (len(past) or 1))
            if len(past) >= _FEWEST_RETURNS and own > float(rules.volatility_multiple) * deviation:
                yield (
                    security,
                    "unusual-move",
                    f"moved {move:.1%} on {day}, where {deviation:.1%} is usual for it",
                )


def _missed_ex_prices(
    book: Book, market: str, day: date, rules: Checks
) -> Iterator[tuple[SecurityId, str, str]]:
    """Where the terms move the price by enough to tell, and the close stayed nearer the old one."""
    closes = closes_on(book, market, day) or NO_CLOSES
    for security in (
        actions_on(book, day).keys() & closes.columns.keys() if rules.ex_date_move else ()
    ):
        with suppress(Refusal):
            cum, close = last_price(book, security, day - DAY, gross_rules()), closes.get(security)
            if cum and close:
                ex = carried_forward(book, security, cum, day - DAY, day, gross_rules())
                if abs(ex - cum) >= rules.ex_date_move * cum and 2 * abs(close - cum) < abs(
                    close - ex
                ):
                    words = (
                        f"closed at {text(close)} on {day}, though its actions take it from "
                        f"{text(figure(cum, 7))} to {text(figure(ex, 7))}"
                    )
                    yield security, "ex-date-price", words


def _of_the_rates(fold: Fold, rules: Checks) -> Iterator[Caution]:
    yield from stale_rates(fold) if rules.stale_rate else ()
    now = fold.basket.exchange
    if not now or not rules.rate_move:
        return
    before = Exchange(fold.book, now.currency, fold.calendar.before(fold.day), now.rules)
    with suppress(NoRate):
        earlier = before.used_by(fold.basket.quantities)
        for currency, rate in now.used_by(fold.basket.quantities).items():
            if abs(move := rate.value / earlier[currency].value - 1) > rules.rate_move:
                yield Caution(
                    "rate-jump",
                    f"{currency} moved {percent(move)} against {now.currency} on {fold.day}",
                )


def against_officials(fold: Fold, officials: Iterable[tuple[str, Official]]) -> Iterator[Caution]:
    """Each comes with the name of its file."""
    code, day = fold.index.code, fold.day
    tolerance = fold.index.methodology(day).checks.official_level_bp
    for name, official in officials if tolerance else ():
        if level := official.level:
            last_place = ONE.scaleb(int(level.as_tuple().exponent))
            if abs(fold.level - level) > max(level * tolerance / 10_000, last_place):
                words = (
                    f"{code} calculates to {text(shortened(fold.level))} on {day}, and {name} has "
                    f"{text(level)}"
                )
                yield Caution("official-level", words, index=code)
        lines = fold.basket.quantities if official.quantities else {}
        held = {t: lines[s] for s, t in directory(fold.book).tickers(lines, day).items()}
        if wrong := sorted({t for t, _ in held.items() ^ (official.quantities or {}).items()}):
            words = f"{name} has other quantities on {day} of {', '.join(wrong[:10])}"
            yield Caution("official-level", words, index=code)
