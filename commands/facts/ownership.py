"""Float factors: asking for them, and the decisions that bear on them."""

from datetime import date
from decimal import Decimal
from typing import Literal

from commands.drafts import Draft
from commands.periods import Period
from domain.book import Book
from domain.calendar import LATEST
from domain.errors import Misuse, NotFound
from domain.events import (
    FactorOverridden,
    ForeignLimitSet,
    HolderClassified,
)
from domain.free_float.holders import Category, Origin, name_key
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.store import Store, now
from projections.register.floats import holders_ever, stakes_of
from projections.reports.answers import Answer
from projections.reports.floats import (
    Float,
    FloatStep,
    MarketFloat,
    float_changes,
    float_report,
    market_floats,
)
from projections.reports.rulebooks import RulebookComparison, rulebook_comparison


def float_of_one(
    store: Store, ticker: str, day: date | None, rules: FreeFloat, known_at: str | None = None
) -> Float:
    book, day = store.book(known_at), day or now().date()
    return float_report(book, directory(book).resolve(ticker, day), day, rules)


def float_of_all(
    store: Store, day: date | None, rules: FreeFloat, known_at: str | None = None
) -> list[MarketFloat]:
    return market_floats(store.book(known_at), day or now().date(), rules)


def float_history(
    store: Store,
    ticker: str | None,
    day: date | None,
    rules: FreeFloat,
    period: Period,
    known_at: str | None = None,
) -> list[FloatStep]:
    if ticker is None:
        raise Misuse("a history needs a TICKER")
    book = store.book(known_at)
    return float_changes(book, directory(book).resolve(ticker, day or now().date()), rules, *period)


def rulebooks(
    store: Store,
    code: str,
    day: date | None,
    before: str | None,
    after: str,
    known_at: str | None = None,
) -> RulebookComparison:
    with store.reading(known_at) as history:
        return rulebook_comparison(history, code, day or history.last_day(code), before, after)


class Unclassified(Answer):
    ticker: str
    holder: str
    shares: int
    filed_on: date


def holder_list(
    store: Store, ticker: str | None, day: date | None, known_at: str | None = None
) -> list[Unclassified]:
    book, day = store.book(known_at), day or LATEST
    names = directory(book)
    chosen = [names.resolve(ticker, day)] if ticker else sorted(names.market_of, key=names.ticker)
    return [
        Unclassified(
            names.ticker(security, day), stake.holding.holder, stake.shares, stake.filed_on
        )
        for security in chosen
        for stake in stakes_of(book, security, day)
        if stake.category is None
    ]


def holder_classify(
    draft: Draft,
    ticker: str,
    holder: str,
    category: Category,
    origin: Origin | None = None,
    board_seat: bool | None = None,
) -> None:
    security = draft.resolve(ticker, LATEST)
    draft.add(
        HolderClassified(
            security=security,
            holder=_holder_named(draft.book, security, holder),
            category=category,
            origin=origin,
            board_seat=board_seat,
        )
    )


def _holder_named(book: Book, security: SecurityId, given: str) -> str:
    holdings = [stake.holding for stake in holders_ever(book, security)]
    for holding in holdings:
        if name_key(given) in holding.names:
            return holding.holder
    near = sorted({h.holder for h in holdings if name_key(given) in name_key(h.holder)})
    hint = f"did you mean {' or '.join(near[:3])}?" if near else "`float` lists its holders"
    raise NotFound(
        f"no filing of {directory(book).ticker(security)} names the holder {given}; {hint}"
    )


def factor_limit(
    draft: Draft,
    ticker: str,
    day: date,
    foreign_limit: Decimal | None = None,
    gcc_limit: Decimal | None = None,
    source: Literal["law", "bylaws"] = "law",
    per_investor: bool = False,
) -> None:
    draft.add(
        ForeignLimitSet(
            security=draft.resolve(ticker, day),
            on=day,
            foreign_limit=foreign_limit,
            gcc_limit=gcc_limit,
            source=source,
            per_investor=per_investor,
        )
    )


def factor_override(
    draft: Draft, ticker: str, day: date, rulebook: str, factor: Decimal | None, end: bool
) -> None:
    if (factor is None) != end:
        raise Misuse("give either --factor or --end")
    draft.add(
        FactorOverridden(
            security=draft.resolve(ticker, day), on=day, rulebook=rulebook, factor=factor
        )
    )
