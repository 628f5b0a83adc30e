"""What is announced for an index's coming days, in the terms that a fund trades on."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from domain import citations as cite
from domain.arithmetic import ratio_text, text, weights
from domain.book import Book
from domain.calendar import DAY
from domain.events import ActionAnnounced, Event, TickerRenamed
from domain.securities import directory, profile
from domain.values import fact_label
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Halt, Move
from projections.reports.answers import Answer, Day

DAYS_AHEAD = 45
_TERMS = (
    "amount",
    "currency",
    "ratio",
    "price",
    "other",
    "fraction",
    "tax_rate",
    "primary",
    "secondary",
    "status",
    "rebalance_on",
    "reference",
)


def terms_of(book: Book, event: Event) -> dict[str, Any]:
    """For JSON. Stocks are named by their tickers on its day."""
    names, day = directory(book), event.effective or date.max
    terms: dict[str, Any] = {}
    if security := event.given("security"):
        is_rename = isinstance(event, TickerRenamed)
        terms["ticker"] = names.ticker(security, day - DAY if is_rename else day)
    for name in _TERMS:
        if (value := event.given(name)) is not None:
            terms[name] = names.ticker(value, day) if name == "other" else _plain(value)
    if isinstance(event, TickerRenamed):
        terms["other"] = event.ticker
    for name in ("quantities", "weights", "added"):
        if lines := event.given(name):
            tickers = names.tickers(lines, day)
            terms[name] = {tickers[s]: _plain(figure) for s, figure in lines.items()}
    if dropped := event.given("dropped"):
        terms["dropped"] = sorted(names.tickers(dropped, day).values())
    return terms


def _plain(value: object) -> object:
    if isinstance(value, Fraction):
        return ratio_text(value)
    if isinstance(value, Decimal):
        return text(value)
    return str(value) if isinstance(value, date) else value


class Notice(Answer):
    """One stock's part in one night. Prices and weights are at the last close's prices."""

    index: str
    date: Day
    kind: str
    text: str
    ticker: str | None = None
    security: int | None = None
    isin: str | None = None
    quantity_before: int | None = None
    quantity_after: int | None = None
    price_before: Decimal | None = None
    price_after: Decimal | None = None
    weight_after: Decimal | None = None
    amount: Decimal | None = None
    currency: str | None = None
    ratio: str | None = None
    price: Decimal | None = None
    other: str | None = None
    fact: str | None = None
    market: str | None = None


def notices(history: History, code: str, day: date, days: int = DAYS_AHEAD) -> list[Notice]:
    """In the order in which they apply. It ends with `undecided` at a day that cannot be told."""
    fold, rows = history.at_close(code, day), list[Notice]()
    last = min(day + timedelta(days), fold.index.last_day, fold.calendar.end)
    renames = history.book.facts(TickerRenamed, None, day + timedelta(1), last)
    for session in fold.calendar.between(day, last)[1:]:
        previous, held = fold.day, set(fold.basket.quantities)
        try:
            fold.projected_to(session)
        except Halt as halt:
            return [*rows, Notice(fold.index.code, session, "undecided", halt.cause)]
        moves = [
            Move(f.event.security, (f.id,), cite.TREATMENT())
            for f in renames
            if previous < f.event.on <= session and f.event.security in held
        ]
        if moves := moves + [move for move in fold.moves if move.security]:
            shares = weights(fold.basket.values())
            for move in moves:
                rows += _rows(fold, move, shares.get(move.security or 0, Decimal(0)))
    if last == fold.index.last_day:
        rows.append(Notice(fold.index.code, last, "index-ceased", "its last close"))
    return rows


def _rows(fold: Fold, move: Move, weight: Decimal) -> Iterator[Notice]:
    """Actions that go ex together have a row each, and the last has their joint effect."""
    assert move.security
    book, names = fold.book, directory(fold.book)
    for place, fact in enumerate(move.facts, start=1):
        event = book.fact(fact).event
        row = Notice(
            index=fold.index.code,
            date=fold.day,
            kind=event.given("kind") or event.name(),
            text=names.describe(event),
            ticker=names.ticker(move.security, fold.day),
            security=move.security,
            isin=profile(book, move.security, fold.day).isin,
            fact=fact_label(fact),
            market=names.market_of[move.security],
            price=event.given("price"),
        )
        if isinstance(event, ActionAnnounced):
            row.amount, row.currency = event.amount, event.currency
            row.ratio = ratio_text(event.ratio) if event.ratio else None
            row.other = names.ticker(event.other, fold.day) if event.other else None
        elif isinstance(event, TickerRenamed):
            row.ticker, row.other = names.ticker(move.security, event.on - timedelta(1)), row.ticker
        if place == len(move.facts):
            row.quantity_before, row.quantity_after = move.quantity or (None, None)
            row.price_before, row.price_after = _prices(fold, move)
            row.weight_after = weight
        yield row


def _prices(fold: Fold, move: Move) -> tuple[Decimal | None, Decimal | None]:
    """A rebalance resizes its lines all at once, unpriced, before the day's actions."""
    if move.price or not (move.quantity and move.security):
        return move.price or (None, None)
    later = (m.price[0] for m in fold.moves if m.security == move.security and m.price)
    price = next(later, None) or fold.basket.price(move.security)
    return price, price
