"""What an operator should know before a close is published."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.approvals import open_proposals, proposal_label, proposed_events
from domain.arithmetic import figure, text
from domain.book import Book, view
from domain.cautions import Caution
from domain.events import IndexRebalanced
from domain.indices import index_calendar
from domain.securities import directory
from domain.statuses import is_suspended, under
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.reach import reach_of
from projections.reports.levels import overdue_review
from projections.reports.portfolio import NOT_TRADED, conditions

_OUTSIZED = 5


def is_large_move(start: Decimal, close: Decimal, limit: Decimal) -> bool:
    """`start` is the last price after the actions since, so what is left is unexplained."""
    return bool(start) and abs(close - start) > start * limit


def large_move(ticker: str, day: date, start: Decimal, close: Decimal) -> Caution:
    percent = text(figure((Fraction(close) / Fraction(start) - 1) * 100, 1))
    return Caution(
        "large-move",
        f"{ticker} moved {percent}% on {day}, from {text(figure(start, 7))} to {text(close)}, "
        "and no action explains it",
        ticker,
    )


def closes_to_publish(
    history: History, code: str, start: date, end: date
) -> Iterator[tuple[Fold, list[Caution]]]:
    """Pause at each close from `start` to `end`, with its warnings."""
    index = history.index_on(code, start)
    calendar = index_calendar(history.book, index)
    if start == index.inception:
        fold = history.at_close(code, start)
        yield fold, list(_warnings(fold, {}))
    else:
        fold = history.at_close(code, calendar.before(start))
    for day in calendar.between(calendar.after(fold.day), end):
        fold.open(day)
        opening = fold.basket.lines()
        fold.close()
        yield fold, list(_warnings(fold, opening))


def _warnings(fold: Fold, opening: Mapping[SecurityId, tuple[int, Decimal]]) -> Iterator[Caution]:
    book = fold.book
    day = fold.day
    names = directory(fold.book)
    basket = fold.basket
    limit = fold.index.methodology(day).publication.move_warning
    for security, condition in conditions(fold, "close").items():
        if condition == NOT_TRADED:
            yield Caution(
                "no-price",
                f"{names.ticker(security, day)} has no price on {day} and keeps its last one",
                names.ticker(security, day),
            )
        elif security in basket.closes.columns and is_suspended(book, security, day):
            yield (
                Caution(
                    "unused-price",
                    f"{names.ticker(security, day)} has a price on {day}, which is ignored as it "
                    "is "
                    "suspended",
                    names.ticker(security, day),
                )
            )
    for security, (_, start) in opening.items():
        close = basket.price(security)
        if security not in basket.carried and is_large_move(start, close, limit):
            yield large_move(names.ticker(security, day), day, start, close)
    yield from undesignated(fold)
    yield from outsized_gains(fold)
    yield from awaited(book, fold.index.code, day)
    if overdue_review(book, fold.index, day) == day:
        yield from missed_review(fold)


def awaited(book: Book, code: str, day: date) -> Iterator[Caution]:
    for label, reached in _waiting(book):
        if reached.get(code, date.max) <= day:
            words = f"proposal {label}, which may change {code} by {day}, awaits a decision"
            yield Caution("open-proposal", words, index=code)


def missed_review(fold: Fold) -> Iterator[Caution]:
    if (began := overdue_review(fold.book, fold.index, fold.day)) and _is_reviewed(fold):
        code, verb = fold.index.root.code, "begins" if began == fold.day else "began"
        words = f"a new cycle of {code} {verb} on {began}, and no rebalance is recorded for it"
        yield Caution("missed-review", words, index=fold.index.code)


def outsized_gains(fold: Fold) -> Iterator[Caution]:
    """An offering or merger adds actual shares, which would swamp a basket that is scaled down."""
    for move in fold.moves:
        held, now = move.quantity or (0, 0)
        is_at_one_price = move.price is not None and move.price[0] == move.price[1]
        if move.security and is_at_one_price and 0 < _OUTSIZED * held < now:
            ticker = directory(fold.book).ticker(move.security, fold.day)
            yield (
                Caution(
                    "outsized-gain",
                    f"{ticker} grows from {held:,} to {now:,} shares on {fold.day} "
                    f"({move.rule.under(fold.index.methodology(fold.day))}); "
                    f"check that {fold.index.code}'s quantities are float shares",
                    ticker,
                    fold.index.code,
                )
            )


def undesignated(fold: Fold, among: Collection[SecurityId] | None = None) -> Iterator[Caution]:
    flagged = fold.basket.closes.in_recovery & fold.basket.quantities.keys()
    flagged = flagged if among is None else flagged.intersection(among)
    for security in sorted(flagged - under(fold.book, "exceptional", fold.day) if flagged else ()):
        ticker = directory(fold.book).ticker(security, fold.day)
        yield (
            Caution(
                "in-recovery",
                f"COTAHIST shows {ticker}, a member of {fold.index.code}, in recovery on "
                f"{fold.day}, "
                f"and no designation is recorded; see `security designate {ticker}`",
                ticker,
                fold.index.code,
            )
        )


def _is_reviewed(fold: Fold) -> bool:
    """A fixed basket with no float data can have no review to miss."""
    has_floats = any(
        fold.bases.basis(fold.book, s).factor is not None for s in fold.basket.quantities
    )
    is_reweighted = fold.index.methodology(fold.day).weighting.by != "float_value"
    return (
        has_floats
        or is_reweighted
        or fold.book.last_date(IndexRebalanced, fold.index.root.code) is not None
    )


@view
def _waiting(book: Book) -> list[tuple[str, dict[str, date]]]:
    """Each open proposal, with the day from which it would change each index."""
    waiting = []
    for fact in open_proposals(book):
        events = proposed_events(fact)
        after = book.with_pending(events)
        reached = reach_of(after, after.pending).indices
        first = min((event.effective for event in events if event.effective), default=date.min)
        waiting.append(
            (proposal_label(fact.id), {code: max(day, first) for code, day in reached.items()})
        )
    return waiting
