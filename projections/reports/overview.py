"""Where each index stands."""

from collections.abc import Container, Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from domain.approvals import open_proposals, proposed_closes
from domain.book import Book
from domain.events import ClosePublished
from domain.indices import indices
from domain.publication import CloseStatus, official_closes, status
from projections.index.history import History, Level
from projections.index.state import Halt
from projections.market.prices import last_priced
from projections.reports.answers import Answer, Day
from projections.reports.levels import overdue_review


class IndexStatus(Answer):
    index: str
    date: Day | None
    level: Decimal | None
    divisor: Decimal | None
    published_through: Day | None
    halt: str | None
    back_calculated: bool
    launch: Day | None
    ceases: Day | None
    currency: str
    returns: str
    parent: str | None
    published_level: Decimal | None
    """The official close of `published_through`. `level` is the latest as now calculated."""
    level_status: CloseStatus | None


def index_statuses(history: History, codes: Iterable[str] | None = None) -> list[IndexStatus]:
    chosen = indices(history.book) if codes is None else codes
    return [_status(history.book, code, *history.last_close(code)) for code in chosen]


def official_statuses(book: Book, codes: Iterable[str], named: Container[str]) -> list[IndexStatus]:
    """With nothing calculated, and no parent but those that may be `named`."""
    rows = []
    for code in codes:
        day = book.last_date(ClosePublished, code)
        close = official_closes(book, code, day, day)[day].event if day else None
        last = Level(close.on, close.level, close.divisor) if close else None
        row = _status(book, code, last, None)
        rows.append(row)
        row.parent = row.parent if row.parent in named else None
    return rows


def _status(book: Book, code: str, last: Level | None, halt: Halt | None) -> IndexStatus:
    index, through = indices(book)[code], book.last_date(ClosePublished, code)
    days = sorted(filter(None, (through, last and last.date)))
    official = {
        on: f.event for day in days for on, f in official_closes(book, code, day, day).items()
    }
    return IndexStatus(
        index=code,
        date=last.date if last else None,
        level=last.level if last else None,
        divisor=last.divisor if last else None,
        published_through=through,
        published_level=official[through].level if through else None,
        level_status=status(official.get(last.date), last.level, last.divisor) if last else None,
        halt=str(halt) if halt else None,
        back_calculated=bool(last and index.is_back_calculated(last.date)),
        launch=index.launch,
        ceases=None if index.last_day == date.max else index.last_day,
        currency=index.currency,
        returns=index.methodology(date.max).returns.type,
        parent=index.parent.code if index.parent else None,
    )


class Health(NamedTuple):
    """What a monitor asks. None of it needs a calculation."""

    published_through: dict[str, date]
    held: list[str]
    """Those with a priced day after their last close that is neither published nor proposed."""
    overdue: list[str]
    open_proposals: int


def health(book: Book) -> Health:
    found = Health({}, [], [], len(open_proposals(book)))
    for code, index in indices(book).items():
        if through := book.last_date(ClosePublished, code):
            found.published_through[code] = through
        priced = min(last_priced(book, index.markets) or date.min, index.last_day)
        is_live = priced >= max(index.launch or date.min, index.inception)
        if (
            is_live
            and (through or date.min) < priced
            and (code, priced) not in proposed_closes(book)
        ):
            found.held.append(code)
        if (
            is_live
            and not index.parent
            and priced < index.last_day
            and overdue_review(book, index, priced)
        ):
            found.overdue.append(code)
    return found
