"""Reviews that nobody decides: an index's first, and those of its back-calculation."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

from domain.calendar import DAY
from domain.errors import Refusal
from domain.events import IndexCreated, IndexRebalanced
from domain.indices import index_calendar, indices
from domain.methodology import Methodology
from domain.schedule import effective_dates
from projections.index.fold import Fold
from projections.index.history import History
from projections.review.occasion import Occasion, Parents
from projections.review.review import Review, review


def unfilled(code: str, market: str, rules: Methodology, day: date, **more: object) -> IndexCreated:
    """An index with no portfolio yet. A review needs one to belong to, but not its quantities."""
    fields = {
        "index": code,
        "on": day,
        "market": market,
        "methodology": rules,
        "quantities": {0: 1},
    }
    return IndexCreated.model_validate(fields | more)


def first_review(history: History, creation: IndexCreated) -> tuple[IndexCreated, Review]:
    """From the first day's own data."""
    book, day = history.book.with_pending([creation]), creation.on
    index_calendar(book, indices(book)[creation.index]).require_open(day)
    occasion = Occasion(book, indices(book)[creation.index], day, day, day, day)
    first = review(replace(occasion, parent=Parents(history).of(occasion)))
    chosen = {"quantities": first.rebalance.quantities, "bases": first.rebalance.bases or None}
    return creation.model_copy(update=chosen), first


def run_by_rule(
    history: History,
    creation: IndexCreated,
    reviewed_to: date,
    end: date,
    on_review: Callable[[Review], object],
) -> Iterator[Fold]:
    """Pause at each close, through the scheduled reviews that have no portfolio and on to `end`.

    `history` has the index. The reviews stay pending, and are handed to `on_review`.
    """
    book, parents = history.book, Parents(history)
    index = indices(book)[creation.index]
    fold = Fold.at_inception(book, index)
    yield fold
    for effective in effective_dates(
        creation.methodology.schedule, fold.calendar, creation.on + DAY, reviewed_to
    ):
        if book.facts(IndexRebalanced, index.code, effective, effective):
            continue
        occasion = Occasion.scheduled(book, index, effective)
        yield from fold.run(occasion.members_on)
        try:
            taken = review(replace(occasion, current=fold, parent=parents.of(occasion)))
        except Refusal as refusal:
            raise Refusal(f"the review of {effective}: {refusal}").listing(
                refusal.problems, refusal.code
            ) from None
        on_review(taken)
        book = book.with_pending([taken.rebalance])
        fold = Fold.resumed(book, index, fold.snapshot())
    yield from fold.run(end)


def launch_reviews(history: History, creation: IndexCreated) -> list[Review]:
    """Those that take effect before the launch."""
    assert creation.launch is not None
    calendar, taken = (
        index_calendar(history.book, indices(history.book)[creation.index]),
        list[Review](),
    )
    days = effective_dates(
        creation.methodology.schedule, calendar, creation.on + DAY, creation.launch - DAY
    )
    if days:
        deque(run_by_rule(history, creation, days[-1], creation.on, taken.append), 0)
    return taken
