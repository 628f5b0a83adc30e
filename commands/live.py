"""Intraday levels from a stream of trades."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import IO
from zoneinfo import ZoneInfo

import click

from commands.drafts import Draft
from commands.options import example, on, reading
from commands.output import OutputLost, readable, say, warn
from commands.recording import Request, record
from commands.session import current
from commands.writing import clean_reason
from domain.book import Book
from domain.calendar import calendar_of, default_market, markets
from domain.errors import Refusal, counted
from domain.events import LevelDisseminated
from domain.indices import Index, index_named, indices
from domain.securities import directory
from infrastructure.formats.results import to_csv, to_json
from infrastructure.formats.trades import read_trades, without_stray_times
from projections.history import Row
from projections.intraday import Intraday
from projections.market import last_priced_day
from projections.vouching import vouched


@click.command(
    "live",
    epilog=example(
        "live IBOV --on 2025-02-21 --trades trades.csv", "live IBOV --on 2025-02-21 --replay"
    ),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on(
    "By default, the day after the last prices; with --replay, the last disseminated.",
    required=False,
)
@click.option(
    "--trades",
    "stream",
    type=click.File("rb"),
    default="-",
    help="The stream. By default, standard input.",
)
@click.option(
    "--interval",
    type=click.IntRange(1, 3600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="Market time between levels.",
)
@click.option(
    "--round-lot",
    type=click.IntRange(1),
    default=100,
    show_default=True,
    metavar="N",
    help="Smaller trades are odd lots, and ignored.",
)
@click.option("--replay", is_flag=True, help="Print the levels disseminated that day instead.")
@click.option("--known-at", metavar="POSITION|TIME", help="With --replay: as known then.")
@click.option("--reason", help="Kept in the journal with each level.")
@click.option("--dry-run", is_flag=True, help="Print the levels, and record and feed nothing.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="With json, one object to a line.",
)
def live(
    codes: Sequence[str],
    day: date | None,
    stream: IO[bytes],
    interval: int,
    round_lot: int,
    replay: bool,
    known_at: str | None,
    reason: str | None,
    dry_run: bool,
    form: str,
) -> None:
    """Calculate, record and feed levels during the day, starting from the opening portfolio.

    Each line is `time,ticker,price,quantity`, or a JSON object of those. The time is the
    market's, like 10:00:05, or a full timestamp. A line that cannot be read is skipped.
    """
    if known_at and not replay:
        raise click.UsageError("--known-at goes with --replay")
    store = current().store
    printer = _Printer(form)
    with reading(known_at) as history:
        book = history.book
        chosen = _chosen(history.book, codes)
        market = chosen[0].market
        priced = last_priced_day(book, market)
        if replay and not day:
            days = (book.last_date(LevelDisseminated, index.code) for index in chosen)
            day = max(filter(None, days), default=None)
        day = day or calendar_of(book, market).after(priced or chosen[0].inception)
        sent = [
            fact.event
            for index in chosen
            for fact in book.facts(LevelDisseminated, index.code, day, day)
        ]
        if replay:
            printer.print(sorted(sent, key=lambda event: (event.at, event.index)))
            warn(*[] if sent else [f"no level was disseminated on {day}"])
            return
        trusted = vouched(history)
        intraday = Intraday([trusted.at_open(index.code, day) for index in chosen], interval)
    request = Request(
        "live", current().actor_in(store.journal), clean_reason(reason), dry_run=dry_run
    )
    if priced and day <= priced:
        warn(f"{day} has already closed")
    if sent:
        warn(
            f"the levels of {day} up to {max(event.at for event in sent)} have gone out, and stand"
        )
    resume_after = {event.index: event.at for event in sent}
    warned: set[str] = set()

    def disseminate(ticks: Iterable[list[LevelDisseminated]]) -> None:
        fresh = [
            event
            for tick in ticks
            for event in tick
            if event.index not in resume_after or event.at > resume_after[event.index]
        ]
        if fresh:
            said = record(store, request, lambda draft: _add_all(draft, fresh)).warnings
            warn(*(words for words in said if words[:40] not in warned))
            warned.update(words[:40] for words in said)
            (printer.print if dry_run else printer.print_recorded)(fresh)

    names, zone = directory(book), ZoneInfo(markets(book)[market].timezone)
    for trade in without_stray_times(read_trades(stream, day, zone, warn), warn):
        disseminate(intraday.advance(trade.at))
        security = names.find(trade.ticker, day, market)
        if security and trade.quantity >= round_lot:
            warn(*intraday.trade(trade.at, security, trade.price))
    if not intraday.has_begun:
        raise Refusal("the stream had no trade; each line is time,ticker,price,quantity")
    disseminate(intraday.tick())
    if intraday.late:
        warn(f"{counted(intraday.late, 'late trade')} counted only in later levels")


def _add_all(draft: Draft, events: Sequence[LevelDisseminated]) -> None:
    for event in events:
        draft.add(event)


def _chosen(book: Book, codes: Sequence[str]) -> list[Index]:
    named = {index.code: index for index in (index_named(book, code) for code in codes)}
    chosen = list(named.values()) or [
        index for index in indices(book).values() if index.market == default_market(book)
    ]
    if len({index.market for index in chosen}) != 1:
        raise Refusal("name one or more indices of one market")
    return chosen


class _Printer:
    """Levels are printed as they come, so each form is one line to a level."""

    def __init__(self, form: str):
        self.form, self.has_header = form, False

    def print_recorded(self, events: Sequence[LevelDisseminated]) -> None:
        try:
            self.print(events)
        except OutputLost as failure:
            warn(f"{failure}; the levels are still recorded, and --replay prints them")

    def print(self, events: Sequence[LevelDisseminated]) -> None:
        for event in events:
            row: Row = {
                "index": event.index,
                "date": event.on,
                "time": event.at,
                "level": event.level,
                "divisor": event.divisor,
            }
            if self.form == "json":
                say(to_json(row))
            elif self.form == "csv":
                say("\n".join(to_csv([row]).splitlines()[self.has_header :]))
            else:
                say(f"{event.on} {event.at}  {event.index:<10} {readable(event.level)}")
            self.has_header = True
