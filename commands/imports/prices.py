"""From quotes to one compact event for each market and day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, cast
from zoneinfo import ZoneInfo

from commands.drafts import Draft
from domain.arithmetic import EXACT, ZERO, in_units, text
from domain.book import Book, by_security
from domain.calendar import DAY, calendar_of, markets
from domain.errors import Refusal
from domain.events import (
    Fact,
    MarketOpened,
    PricesRecorded,
    SecurityDescribed,
    TradingRecorded,
)
from domain.review.tradability import TRADE_COUNT_WRAPS_AT, VALUE_SCALE, Trading
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.formats.numbers import foreign, unit_in
from infrastructure.formats.quotes import Quote
from projections.checks.price_warnings import price_warnings
from projections.market.prices import NO_CLOSES, closes_on
from projections.market.trading import trading_in

if TYPE_CHECKING:
    from infrastructure.formats.price_columns import PriceColumns

Quotes = dict[SecurityId, Quote]
_NOTHING = Trading(None, None, None)
_IDLE = Trading(0, 0, 0)


def draft_prices(draft: Draft, files: Sequence[Iterable[Quote]], *, correct: bool) -> None:
    if len(files) == 1 and not isinstance(files[0], list):
        files = [_draft_new_days(draft, cast("PriceColumns", files[0]))]
    days = _by_day(draft, files)
    _describe_listings(draft, days)
    for (market, day), quotes in sorted(days.items()):
        place = next(iter(quotes.values())).place
        for event in (
            *_closes(draft, market, day, quotes, correct),
            *_trading(draft, market, day, quotes, correct),
        ):
            draft.add(event, place)
    # Only a warning, since the machine's clock may be the one that is wrong.
    if early := [quotes for (_, day), quotes in sorted(days.items()) if day > draft.today + DAY]:
        first = next(iter(early[0].values()))
        draft.warn(
            "future-date",
            f"{first.place}: {first.day} has not come yet; if it is mistyped, `cancel` it",
        )
    draft.afterthoughts.append(price_warnings)
    draft.warn_of_new_tickers()


def _draft_new_days(draft: Draft, columns: "PriceColumns") -> Iterable[Quote]:
    """Days that are wholly new need no look at each quote. Gives the quotes of the other days."""
    names, first = directory(draft.history.book), min(columns.days)
    labels = [names.of_ticker.get(ticker, ()) for ticker in columns.tickers]
    if any(len(own) > 1 or any(label.end < date.max for label in own) for own in labels):
        return columns
    securities = [
        own[0].security if own else draft.find_or_register(ticker, first, None)
        for ticker, own in zip(columns.tickers, labels, strict=True)
    ]
    market, *others = {draft.market_of[security] for security in securities}
    if others:
        return columns
    rest: list[Quote] = []
    members: dict[bytes, tuple[SecurityId, ...]] = {}
    for day, rows in columns.by_day():
        quoted = columns.ticker_of[rows]
        if (key := quoted.tobytes()) not in members:
            members[key] = tuple(securities[n] for n in quoted.tolist())
        is_new = day <= draft.today and closes_on(draft.history.book, market, day) is None
        if not is_new or columns.is_idle(rows) or len(set(members[key])) < len(rows):
            rest += map(columns.quote, rows.tolist())
            continue
        closes, scale = columns.closes(rows)
        event = PricesRecorded(
            market=market, on=day, securities=members[key], closes=closes, scale=scale
        )
        draft.add(event, place := columns.quote(int(rows[0])).place)
        if trading := columns.trading(rows):
            draft.add(
                trading_event(market, day, dict(zip(members[key], trading, strict=True)), None),
                place,
            )
    return rest


def _by_day(draft: Draft, files: Sequence[Iterable[Quote]]) -> dict[tuple[str, date], Quotes]:
    names = directory(draft.history.book)
    days: dict[tuple[str, date], Quotes] = defaultdict(dict)
    settled: dict[tuple[str, str | None], SecurityId] = {}
    for quote in (quote for quotes in files for quote in quotes):
        try:
            security = settled.get((quote.ticker, quote.market))
            if security is None:
                security = draft.find_or_register(quote.ticker, quote.day, quote.market)
                # A ticker that has changed hands must be looked up day by day.
                if all(
                    label.end == date.max and label.security == security
                    for label in names.of_ticker.get(quote.ticker, ())
                ):
                    settled[quote.ticker, quote.market] = security
            market = draft.market_of[security]
            if quote.currency or quote.moment:
                quote = _in_its_market(quote, markets(draft.book)[market])
            quotes = days[market, quote.day]
            quotes[security] = _merged(quotes[security], quote) if security in quotes else quote
        except Refusal as refusal:
            draft.report.add(quote.place, refusal)
    _drop_fillers(draft, days)
    return days


def _in_its_market(quote: Quote, market: MarketOpened) -> Quote:
    if (unit := unit_in(quote.currency, market)) is None:
        raise foreign(quote.currency, market)
    if unit != 1:
        close, value = (each and EXACT.multiply(each, unit) for each in (quote.close, quote.value))
        quote = quote._replace(close=close, value=value)
    zone = ZoneInfo(market.timezone)
    return quote._replace(day=quote.moment.astimezone(zone).date()) if quote.moment else quote


def _drop_fillers(draft: Draft, days: dict[tuple[str, date], Quotes]) -> None:
    """Vendors carry a price through a holiday. A day with any real trade is not dropped."""
    idle = [key for key, quotes in days.items() if all(q.may_be_filler for q in quotes.values())]
    dropped: dict[str, list[str]] = defaultdict(list)
    for market in {market for market, _ in idle}:
        draft.cover_days(markets(draft.book)[market], (day for _, day in days))
    for market, day in idle:
        calendar = calendar_of(draft.book, market)
        if calendar.start <= day <= calendar.end and not calendar.is_open(day):
            for quote in days.pop((market, day)).values():
                dropped[quote.file].append(f"row {quote.row}")
    for name, rows in dropped.items():
        draft.report.leave_out(name, rows, "as fillers on days when the market was closed")


def _merged(first: Quote, second: Quote) -> Quote:
    traded = _combined(_traded(first), _traded(second))
    if traded is None or len({first.close, second.close} - {None}) > 1:
        raise Refusal(
            f"{second.ticker} on {second.day} has other figures in {first.place}; keep the right "
            "row"
        )
    value = second.value if first.value is None else first.value
    return first._replace(
        close=first.close or second.close,
        listing=first.listing or second.listing,
        trades=traded.trades,
        value=value,
        volume=traded.volume,
    )


def _traded(quote: Quote) -> Trading:
    value = None if quote.value is None else int(quote.value.scaleb(VALUE_SCALE, EXACT))
    return Trading(quote.trades, value, quote.volume)


def _combined(old: Trading, new: Trading) -> Trading | None:
    """What both say, or None if they disagree. A true count agrees with its own wrapped form."""
    if old.trades is not None and new.trades is not None:
        low, high = sorted((old.trades, new.trades))
        if high % TRADE_COUNT_WRAPS_AT == low:
            old = old._replace(trades=high)
            new = new._replace(trades=high)
    pairs = list(zip(old, new, strict=True))
    if any(None not in pair and pair[0] != pair[1] for pair in pairs):
        return None
    return Trading(*(given if known is None else known for known, given in pairs))


def _describe_listings(draft: Draft, days: Mapping[tuple[str, date], Quotes]) -> None:
    book = draft.history.book
    seen = {
        security: (fact.event.share_class, fact.event.isin)
        for security, facts in by_security(book, SecurityDescribed).items()
        for fact in facts
        if fact.event.from_price_file
    }
    for (_, day), quotes in sorted(days.items()):
        for security, quote in quotes.items():
            if quote.listing and security not in seen:
                seen[security] = share_class, isin = quote.listing[:2]
                draft.support(
                    SecurityDescribed(
                        security=security,
                        on=day,
                        from_price_file=True,
                        share_class=share_class,
                        isin=isin,
                    )
                )


def _closes(
    draft: Draft, market: str, day: date, quotes: Quotes, correct: bool
) -> Iterator[PricesRecorded]:
    book = draft.history.book
    current = closes_on(book, market, day) or NO_CLOSES
    fresh: dict[int | None, Quotes] = defaultdict(dict)
    for security, quote in quotes.items():
        known = current.get(security)
        if quote.close is None:
            if known is None:
                draft.report.add(
                    quote.place, f"{quote.ticker} has no price on {day}; add a close column"
                )
        elif known is None or (
            known == quote.close and _is_newly_in_recovery(quote, security in current.in_recovery)
        ):
            fresh[None][security] = quote
        elif known != quote.close:
            earlier = _recorded_closes(book, market, day, security)
            if correct:
                fresh[earlier[-1][0].id][security] = quote
            elif all(close != quote.close for _, close in earlier):
                draft.report.add(
                    quote.place,
                    f"{quote.ticker} on {day} is {text(quote.close)} here but {text(known)} in "
                    f"{earlier[-1][0].label}; if this file is right, import it with --correct and "
                    "--reason",
                )
    for replaces, group in fresh.items():
        closes, scale = in_units([quote.close or ZERO for quote in group.values()])
        in_recovery = tuple(s for s, quote in group.items() if _is_newly_in_recovery(quote, False))
        yield PricesRecorded(
            market=market,
            on=day,
            securities=tuple(group),
            closes=tuple(closes),
            scale=scale,
            in_recovery=in_recovery,
            replaces=replaces,
        )


def _is_newly_in_recovery(quote: Quote, already: bool) -> bool:
    return bool(quote.listing and quote.listing.in_recovery and not already)


def _recorded_closes(
    book: Book, market: str, day: date, security: SecurityId
) -> list[tuple[Fact[PricesRecorded], Decimal]]:
    """The close as first recorded, and as each correction has it."""
    return [
        (
            fact,
            Decimal(fact.event.closes[fact.event.securities.index(security)]).scaleb(
                -fact.event.scale, EXACT
            ),
        )
        for fact in book.facts(PricesRecorded, market, day, day)
        if security in fact.event.securities
    ]


def _trading(
    draft: Draft, market: str, day: date, quotes: Quotes, correct: bool
) -> Iterator[TradingRecorded]:
    given = {s: traded for s, quote in quotes.items() if (traded := _traded(quote)) != _NOTHING}
    facts = draft.history.book.facts(TradingRecorded, market, day, day) if given else []
    versions = [(fact, trading_in(fact.event)) for fact in facts]
    fresh: dict[int | None, dict[SecurityId, Trading]] = defaultdict(dict)
    for security, traded in given.items():
        earlier = [(fact, rows[security]) for fact, rows in versions if security in rows]
        if not earlier:
            fresh[None][security] = traded
            continue
        fact, known = earlier[-1]
        combined = _combined(known, traded)
        if known == _IDLE and _is_newly_in_recovery(quotes[security], False) and not correct:
            # Release 1.0.0 recorded no trading for a day in recovery.
            continue
        if combined is None and correct:
            combined = Trading(
                *(old if new is None else new for old, new in zip(known, traded, strict=True))
            )
        if combined is None and not any(_combined(old, traded) for _, old in earlier):
            cause = f"{quotes[security].ticker}'s trading on {day} differs from {fact.label}"
            draft.report.add(
                quotes[security].place,
                f"{cause}; if this file is right, import it with --correct and --reason",
            )
        elif combined not in (None, known):
            assert combined is not None
            fresh[fact.id][security] = combined
    for replaces, group in fresh.items():
        yield trading_event(market, day, group, replaces)


def trading_event(
    market: str, day: date, rows: Mapping[SecurityId, Trading], replaces: int | None
) -> TradingRecorded:
    common = math.gcd(*(row.value or 0 for row in rows.values()))
    spare = 0
    while spare < VALUE_SCALE and common % 10 ** (spare + 1) == 0:
        spare += 1
    unit = 10**spare
    return TradingRecorded(
        market=market,
        on=day,
        securities=tuple(rows),
        replaces=replaces,
        scale=VALUE_SCALE - spare,
        trades=tuple(row.trades for row in rows.values()),
        values=tuple(row.value and row.value // unit for row in rows.values()),
        volumes=tuple(row.volume for row in rows.values()),
    )
