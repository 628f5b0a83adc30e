"""A security's name and standing."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from commands.drafts import Draft
from commands.facts.renaming import rename_ticker
from domain.calendar import DAY, default_market
from domain.errors import Refusal
from domain.events import (
    RemovalDecided,
    SecurityDelisted,
    StatusImposed,
    StatusLifted,
)
from domain.events.securities import STATUS_WORDS, Status
from domain.indices import index_named, indices
from domain.securities import clean_ticker, directory, profile
from domain.statuses import endings, episodes, exit_by_rule
from domain.values import SecurityId
from infrastructure.store import Store
from projections.index.reach import indices_reading
from projections.index.state import Halt
from projections.reports.answers import Answer


def _status(
    kind: type[StatusImposed | StatusLifted], status: Status
) -> Callable[[Draft, str, date], None]:
    def use_case(draft: Draft, ticker: str, day: date) -> None:
        draft.add(kind(security=draft.resolve(ticker, day), on=day, status=status))

    return use_case


security_suspend = _status(StatusImposed, "suspended")
security_resume = _status(StatusLifted, "suspended")
security_designate = _status(StatusImposed, "exceptional")
security_lift = _status(StatusLifted, "exceptional")
security_reorganise = _status(StatusImposed, "reorganising")
security_relist = _status(StatusLifted, "reorganising")


def security_rename(draft: Draft, old: str, new: str, day: date) -> None:
    rename_ticker(draft, old, new, day)


def security_add(draft: Draft, ticker: str, market: str | None, day: date | None) -> None:
    draft.register(clean_ticker(ticker), (market or default_market(draft.book)).upper(), day)
    draft.add(draft.supporting.pop())


def security_delist(draft: Draft, ticker: str, day: date, price: Decimal | None) -> None:
    draft.require_reason("--price", price is not None)
    draft.add(SecurityDelisted(security=draft.resolve(ticker, day), on=day, price=price))


def security_remove(
    draft: Draft, ticker: str, day: date, code: str | None, price: Decimal | None
) -> None:
    security = draft.resolve(ticker, day)
    chosen = index_named(draft.book, code).code if code else None
    codes = _codes(draft, security, chosen)
    starts = episodes_decided(draft, security, day, chosen)
    if not any(starts.values()) and not any(
        _is_member(draft, each, security, day) for each in codes
    ):
        raise Refusal(f"{ticker.upper()} is not a member of {chosen or 'any index'} on {day}")
    start = next(iter(starts), None)
    draft.add(RemovalDecided(security=security, on=day, index=chosen, price=price, postpones=start))


def _codes(draft: Draft, security: SecurityId, only: str | None) -> list[str]:
    return [only] if only else sorted(indices_reading(draft.book).get(security, ()))


def episodes_decided(
    draft: Draft, security: SecurityId, day: date, only: str | None
) -> dict[date, bool]:
    """The start of each status in force on `day`, and if its removal would have come before."""
    starts: dict[date, bool] = {}
    for episode in (e for e in episodes(draft.book) if e.security == security and e.covers(day)):
        for index in (indices(draft.book)[code] for code in _codes(draft, security, only)):
            leaving = exit_by_rule(draft.book, episode, index)
            if leaving and not starts.get(episode.start):
                starts[episode.start] = leaving.day < day
                if leaving.day < day:
                    draft.warn(
                        "postponed-removal",
                        f"it would have left {index.code} at the close of {leaving.day}, and now "
                        f"stays until {day}",
                        directory(draft.book).ticker(security, day),
                        index.code,
                    )
    return starts


def _is_member(draft: Draft, code: str, security: SecurityId, day: date) -> bool:
    if day < indices(draft.book)[code].inception:
        return False
    try:
        return security in draft.cached.at_close(code, day, projecting=True).basket.quantities
    except Halt:
        # The index cannot be followed that far yet, so it may well be one.
        return True


class Security(Answer):
    security: SecurityId
    ticker: str
    market: str
    status: str | None
    country: str
    issuer: str | None
    class_: str | None
    listed_on: date | None
    isin: str | None
    cnpj: str | None
    cusip: str | None
    unit_of: tuple[int, int] | None
    cross_listed: bool | None


def security_list(
    store: Store, day: date | None = None, known_at: str | None = None
) -> list[Security]:
    book, day = store.book(known_at), day or date.max - DAY
    names, rows = directory(book), []
    statuses = {e.security: STATUS_WORDS[e.status] for e in episodes(book) if e.covers(day)}
    statuses |= {security: "ended" for security, (gone, _) in endings(book).items() if gone <= day}
    for security, market in names.market_of.items():
        about = vars(profile(book, security, day)).copy()
        about["class_"], _ = about.pop("share_class"), about.pop("made_of")
        rows.append(
            Security(security, names.ticker(security, day), market, statuses.get(security), **about)
        )
    return sorted(rows, key=lambda row: row.ticker)
