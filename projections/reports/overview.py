"""Where each index stands."""

from datetime import date
from decimal import Decimal

from domain.events import ClosePublished
from domain.indices import indices
from projections.index.history import History
from projections.reports.answers import Answer, Day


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


def index_statuses(history: History) -> list[IndexStatus]:
    rows = []
    for code, index in indices(history.book).items():
        last, halt = history.last_close(code)
        rows.append(
            IndexStatus(
                index=code,
                date=last.date if last else None,
                level=last.level if last else None,
                divisor=last.divisor if last else None,
                published_through=history.book.last_date(ClosePublished, code),
                halt=str(halt) if halt else None,
                back_calculated=bool(last and index.is_back_calculated(last.date)),
                launch=index.launch,
                ceases=None if index.last_day == date.max else index.last_day,
                currency=index.currency,
                returns=index.methodology(date.max).returns.type,
                parent=index.parent.code if index.parent else None,
            )
        )
    return rows
