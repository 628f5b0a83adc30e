"""Why an index is where it is on one day."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain import citations as cite
from domain import events as ev
from domain.arithmetic import figure
from domain.book import by_security
from domain.calendar import DAY, calendar_of
from domain.citations import Rule
from domain.entries import Entries
from domain.securities import directory
from domain.statuses import episodes
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Move
from projections.market.prices import awaiting_listing, closes_on
from projections.reports.answers import Answer, Day
from projections.reports.log import Citation, cited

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


def explanation(history: History, entries: Entries, code: str, day: date) -> Explanation:
    """A day that has no prices yet is explained up to its open."""
    index = history.index_on(code, day)
    has_closed = closes_on(history.book, index.market, day) is not None
    if day == index.inception:
        fold = history.at_close(code, day)
        before = None
        contributions = []
    else:
        fold = history.at_close(code, calendar_of(history.book, index.market).before(day))
        before = fold.snapshot()
        fold.open(day)
        contributions = _closed(fold) if has_closed else []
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
    prices = book.facts(ev.PricesRecorded, fold.index.market, day, day)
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
    )


def _closed(fold: Fold) -> list[Contribution]:
    """Close the day. The points add up to the change in level, but for its rounding."""
    opening = fold.basket.lines()
    divisor = Fraction(fold.divisor)
    names = directory(fold.book)
    fold.close()
    rows: list[Contribution] = []
    for security, (held, close) in fold.basket.lines().items():
        start = opening[security][1]
        points = figure(held * (Fraction(close) - Fraction(start)) / divisor, _POINT_PLACES)
        ticker = names.ticker(security, fold.day)
        rows.append(
            Contribution(ticker=ticker, quantity=held, open=start, close=close, points=points)
        )
    return sorted(rows, key=lambda row: (-abs(row.points), row.ticker))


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
        fact.event.on for fact in fold.book.facts(ev.IndexRebalanced, fold.index.code, end=fold.day)
    ]
    if days and days[-1] == fold.day:
        since = days[-2] if len(days) > 1 else fold.index.inception
        for security in sorted(repeals.keys() & fold.basket.quantities.keys()):
            facts = [fact.id for fact in repeals[security] if since <= fact.event.on < fold.day]
            if facts:
                rule = cite.REPEAL("the rebalance takes up a repealed distribution")
                yield Move(security, facts, rule)
