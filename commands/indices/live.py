"""Intraday levels from a stream of trades."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import IO
from zoneinfo import ZoneInfo

from commands.drafts import Change, Draft, Request
from commands.recording import record
from domain.book import Book
from domain.calendar import days_from, default_market, markets
from domain.cautions import Caution, Warn
from domain.errors import Refusal, counted
from domain.events import IndexCreated, LevelDisseminated, SecurityRegistered
from domain.events.indices import TickDisseminated
from domain.indices import Index, index_calendar, index_named, indices
from domain.securities import directory
from infrastructure.formats.trades import read_trades, without_stray_times
from infrastructure.store import Store
from projections.index.intraday import Intraday, Tick
from projections.index.vouching import vouched
from projections.market.prices import last_priced, last_priced_day


def _next_day(book: Book, index: Index) -> date:
    return index_calendar(book, index).after(last_priced(book, index.markets) or index.inception)


def _sent(book: Book, chosen: Sequence[Index], day: date) -> list[Tick]:
    codes = {index.code for index in chosen}
    alone = (fact for code in codes for fact in book.facts(LevelDisseminated, code, day, day))
    events: list[LevelDisseminated | TickDisseminated] = [fact.event for fact in alone]
    events += (fact.event for fact in book.facts(TickDisseminated, "", day, day))
    ticks = (
        Tick(code, day, e.at, level, divisor)
        for e in events
        for code, level, divisor in e.figures()
        if code in codes
    )
    return sorted(ticks, key=attrgetter("time", "index"))


def _last_tick_day(book: Book, chosen: Sequence[Index]) -> date | None:
    """A day at a time, since even a month's ticks are many."""
    codes, last = {index.code for index in chosen}, book.last_date(TickDisseminated, "")
    first = min(index.inception for index in chosen)
    for day in reversed([*days_from(first, last)]) if last else ():
        ticks = book.facts(TickDisseminated, "", day, day)
        if any(not codes.isdisjoint(fact.event.indices) for fact in ticks):
            return day
    return None


def live_replay(
    store: Store, codes: Sequence[str], day: date | None, warn: Warn, known_at: str | None = None
) -> list[Tick]:
    book = store.book(known_at)
    chosen = _chosen(book, codes)
    days = [book.last_date(LevelDisseminated, index.code) for index in chosen]
    day = day or max(filter(None, (*days, _last_tick_day(book, chosen))), default=None)
    day = day or _next_day(book, chosen[0])
    if not (sent := _sent(book, chosen, day)):
        warn(Caution("no-levels", f"no level was disseminated on {day}"))
    return sent


def live(
    store: Store,
    request: Request,
    codes: Sequence[str],
    day: date | None,
    stream: IO[bytes],
    interval: int,
    round_lot: int,
    warn: Warn,
    emit: Callable[[list[Tick]], None],
) -> None:
    # Each tick is an entry, and must not read a thousand definitions afresh.
    store.journal = store.journal.remembering(IndexCreated, SecurityRegistered)
    with store.reading() as history:
        book, trusted = history.book, vouched(history)
        chosen = _chosen(book, codes)
        market, day = chosen[0].market, day or _next_day(book, chosen[0])
        priced, sent = last_priced_day(book, market), _sent(book, chosen, day)
        intraday = Intraday([trusted.at_open(index.code, day) for index in chosen], interval)
    if priced and day <= priced:
        warn(Caution("closed-day", f"{day} has already closed"))
    if sent:
        warn(
            Caution(
                "resumed",
                f"the levels of {day} up to {max(event.time for event in sent)} have gone out, and "
                "stand",
            )
        )
    resume_after = {event.index: event.time for event in sent}
    warned: set[str] = set()

    def disseminate(ticks: Iterable[list[Tick]]) -> None:
        fresh = [
            event
            for tick in ticks
            for event in tick
            if event.index not in resume_after or event.time > resume_after[event.index]
        ]
        if fresh:
            said = record(store, request, Change.of(_add_all, fresh)).warnings
            warn(*(words for words in said if words[:40] not in warned))
            warned.update(words[:40] for words in said)
            emit(fresh)

    def skipped(words: str) -> None:
        warn(Caution("skipped-trade", words))

    names, zone = directory(book), ZoneInfo(markets(book)[market].timezone)
    for trade in without_stray_times(read_trades(stream, day, zone, skipped), skipped):
        disseminate(intraday.advance(trade.at))
        security = names.find(trade.ticker, day, market)
        if security and trade.quantity >= round_lot:
            warn(*intraday.trade(trade.at, security, trade.price))
    if not intraday.has_begun:
        raise Refusal("the stream had no trade; each line is time,ticker,price,quantity")
    disseminate(intraday.tick())
    if intraday.late:
        warn(
            Caution(
                "late-trades",
                f"{counted(intraday.late, 'late trade')} counted only in later levels",
            )
        )


def _add_all(draft: Draft, ticks: Sequence[Tick]) -> None:
    for (day, at), group in groupby(ticks, attrgetter("date", "time")):
        codes, levels, divisors = zip(
            *map(attrgetter("index", "level", "divisor"), group), strict=True
        )
        if len(codes) == 1:
            draft.add(
                LevelDisseminated(
                    index=codes[0], on=day, at=at, level=levels[0], divisor=divisors[0]
                )
            )
        else:
            draft.add(
                TickDisseminated(on=day, at=at, indices=codes, levels=levels, divisors=divisors)
            )


def _chosen(book: Book, codes: Sequence[str]) -> list[Index]:
    named = {index.code: index for index in (index_named(book, code) for code in codes)}
    chosen = list(named.values()) or [
        index
        for index in indices(book).values()
        if index.markets == (default_market(book),)
        and not index.converts
        and _next_day(book, index) <= index.last_day
    ]
    for index in (index for index in chosen if index.converts or len(index.markets) > 1):
        raise Refusal(f"{index.code} has several markets or currencies, and so no intraday levels")
    if len({index.market for index in chosen}) != 1:
        raise Refusal("name one or more indices of one market")
    return chosen
