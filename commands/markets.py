"""Markets and their trading calendars."""

from collections.abc import Sequence
from datetime import date

import click

from commands.drafts import Draft
from commands.options import DATE, checked_span, example, new_market, on, query, span
from commands.output import Section, show
from commands.session import current
from commands.writing import Writer, writes
from domain.calendar import calendar_of, default_market, markets
from domain.errors import Refusal
from domain.events import CalendarOverridden, MarketOpened
from infrastructure import calendars

_market = click.option("--market", metavar="MIC", help="By default, the store's own.")


@click.group("market", epilog=example("market add XMEX"))
def market_group() -> None:
    """Add a market."""


@market_group.command(
    "add",
    epilog=example(
        "market add XMEX", "market add XKUW --calendar XSAU --country KW --currency KWD"
    ),
)
@click.argument("code", metavar="MIC")
@new_market
@writes()
def add(
    code: str, currency: str | None, country: str | None, calendar: str | None, writer: Writer
) -> None:
    """Add a market and record its calendar. A `market` column does the same for a known MIC."""

    def decide(draft: Draft) -> None:
        if code.upper() in markets(draft.book):
            raise Refusal(f"the store already has the market {code.upper()}")
        draft.add(calendars.market(code.upper(), calendar and calendar.upper(), country, currency))

    writer.record(decide)


@click.group("calendar", epilog=example("calendar show --from 2025-02-24 --to 2025-03-07"))
def calendar_group() -> None:
    """Show, extend or override a trading calendar."""


@calendar_group.command("show", epilog=example("calendar show --from 2025-02-24 --to 2025-03-07"))
@_market
@span
@query
def show_days(
    market: str | None, start: date | None, end: date | None, known_at: str | None, form: str
) -> None:
    """List the trading days."""
    book = current().store.book(known_at)
    calendar = calendar_of(book, (market or default_market(book)).upper())
    rows = [
        {"date": day, "weekday": f"{day:%A}"} for day in calendar.between(*checked_span(start, end))
    ]
    covered = f"No trading days. The calendar runs from {calendar.start} to {calendar.end}."
    show(form, rows, Section(rows, "date weekday", empty=covered))


def _market_of(draft: Draft, given: str | None) -> MarketOpened:
    code = (given or default_market(draft.book)).upper()
    calendar_of(draft.book, code)
    return markets(draft.book)[code]


@calendar_group.command(
    "extend",
    epilog=example(
        "calendar extend --to 2030-12-31",
        "calendar extend --market XSHG --to 2027-03-31 --by-hand --closed 2027-01-01 --reason "
        "'Circular 12'",
    ),
)
@_market
@span
@click.option(
    "--by-hand",
    is_flag=True,
    help="Past the calendar library's last day, record the market's usual week. Needs --reason.",
)
@click.option("--closed", type=DATE, multiple=True, help="With --by-hand: a holiday.")
@writes()
def extend(
    market: str | None,
    start: date | None,
    end: date | None,
    by_hand: bool,
    closed: Sequence[date],
    writer: Writer,
) -> None:
    """Record more years. Any write does this for its own dates and for the coming months."""
    if (by_hand or closed) and not (by_hand and end and writer.request.reason):
        raise click.UsageError("--by-hand needs --to and --reason, and --closed needs --by-hand")

    def decide(draft: Draft) -> None:
        opened = _market_of(draft, market)
        draft.cover(opened, start or draft.today, end or draft.today)
        calendar, spans = calendar_of(draft.book, opened.market), draft.calendar_spans
        if by_hand and end:
            if stray := [day for day in closed if not calendar.end < day <= end]:
                raise Refusal(
                    f"{stray[0]} is not after the calendar's last day, {calendar.end}, and up to "
                    "--to; `calendar close` closes a day that is recorded"
                )
            spans += [calendars.span_by_hand(calendar, end, closed)] if calendar.end < end else []
        elif calendar.end < (end or draft.today):
            draft.warn(
                f"the calendar library has no day of {opened.market} after {calendar.end}; record "
                "them with --by-hand, and each holiday with --closed"
            )
        for recorded in spans:
            draft.add(recorded)
        spans.clear()

    writer.record(decide)


def _override(writer: Writer, market: str | None, day: date, *, is_open: bool) -> None:
    def decide(draft: Draft) -> None:
        opened = _market_of(draft, market)
        draft.cover_days(opened, [day])
        calendar = calendar_of(draft.book, opened.market)
        if not calendar.start <= day <= calendar.end:
            calendar.require_open(day)
        if calendar.is_open(day) != is_open:
            draft.add(CalendarOverridden(market=opened.market, on=day, open=is_open))

    writer.record(decide)


@calendar_group.command(
    "close", epilog=example("calendar close --market XMEX --on 2024-10-01 --reason Inauguration")
)
@_market
@on("The day without trading.")
@writes(reason_required=True)
def close(market: str | None, day: date, writer: Writer) -> None:
    """Record a closure that the calendar lacks."""
    _override(writer, market, day, is_open=False)


@calendar_group.command(
    "open", epilog=example("calendar open --on 2020-11-20 --reason 'The holiday was moved'")
)
@_market
@on("The day with trading.")
@writes(reason_required=True)
def open_day(market: str | None, day: date, writer: Writer) -> None:
    """Record a trading day that the calendar lacks."""
    _override(writer, market, day, is_open=True)
