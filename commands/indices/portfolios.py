"""From the portfolios in a file to the lines of events."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from commands.drafts import Draft
from domain.calendar import month_start
from domain.errors import Refusal
from domain.events import IndexRebalanced
from domain.securities import directory
from domain.statuses import under
from domain.values import SecurityId
from infrastructure.formats.portfolios import Portfolio
from projections.review.backtest import Decided


def lines_of(draft: Draft, portfolio: Portfolio, day: date, homes: Sequence[str]) -> Decided:
    sizes: dict[SecurityId, int | Decimal] = {}
    for ticker, size in (portfolio.weights or portfolio.quantities).items():
        with draft.report.at(portfolio.places[ticker]):
            home, market = homes[0] if len(homes) == 1 else None, portfolio.markets.get(ticker)
            security = draft.find_or_register(ticker.partition("@")[0], day, market, home)
            if security in sizes:
                raise Refusal(
                    f"{ticker} is another ticker of a security that is listed above; keep one"
                )
            sizes[security] = size
    draft.report.refuse_if_any()
    return {"on": day, "weights" if portfolio.weights else "quantities": sizes}


def load(
    draft: Draft, code: str, markets: Sequence[str], portfolio: Portfolio, effective: date
) -> None:
    event = IndexRebalanced.model_validate(
        {"index": code} | lines_of(draft, portfolio, effective, markets)
    )
    if any(f.event == event for f in draft.book.facts(IndexRebalanced, code, effective, effective)):
        return
    if portfolio.day not in (None, effective):
        draft.warn("other-day", f"{portfolio.name} is for {portfolio.day}, not {effective}")
    if portfolio.cycle_month not in (None, month_start(effective)):
        draft.warn(
            "other-day", f"{portfolio.name} is for {portfolio.cycle_month:%B %Y}, not {effective}"
        )
    for security in under(draft.book, "exceptional", effective) & event.members:
        ticker = directory(draft.book).ticker(security, effective)
        words = f"{ticker} is under exceptional status, so it will leave again"
        draft.warn("exceptional-status", words, ticker, code)
    draft.add(event, portfolio.name)
