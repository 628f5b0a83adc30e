"""A security's name and standing."""

from datetime import date
from decimal import Decimal

import click

from commands.drafts import Draft
from commands.options import NUMBER, example, on, query
from commands.output import Section, show
from commands.renaming import draft_rename
from commands.session import current
from commands.writing import Writer, writes
from domain.calendar import DAY, calendar_of, default_market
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
from projections.index.state import Halt
from projections.reach import indices_reading


@click.group("security", epilog=example("security suspend AMER3 --on 2025-02-10"))
def security_group() -> None:
    """Record what happens to a stock. It reaches every index that holds it.

    Where two markets share a ticker, write TICKER@MARKET.
    """


def _status_command(
    name: str, kind: type[StatusImposed | StatusLifted], status: Status, day_is: str, about: str
) -> None:
    @security_group.command(
        name, help=about, epilog=example(f"security {name} AMER3 --on 2025-02-10")
    )
    @click.argument("ticker")
    @on(day_is)
    @writes()
    def command(ticker: str, day: date, writer: Writer) -> None:
        writer.record(
            lambda draft: draft.add(
                kind(security=draft.resolve(ticker, day), on=day, status=status)
            )
        )


_status_command(
    "suspend",
    StatusImposed,
    "suspended",
    "The first day without trading.",
    "Freeze its price. It leaves each index if the suspension runs past that index's limit.",
)
_status_command(
    "resume", StatusLifted, "suspended", "The first day it trades again.", "End a suspension."
)
_status_command(
    "designate",
    StatusImposed,
    "exceptional",
    "The day of the designation.",
    "Record exceptional status. It leaves at the close of the next trading day.",
)
_status_command(
    "lift",
    StatusLifted,
    "exceptional",
    "The first day without the status.",
    "Lift exceptional status. Only its later trading counts in reviews.",
)
_status_command(
    "reorganise",
    StatusImposed,
    "reorganising",
    "The day the change takes legal effect.",
    "Record a change of corporate type. It stays a member, under reorganisation.",
)
_status_command(
    "relist",
    StatusLifted,
    "reorganising",
    "The first day in its new form.",
    "End a reorganisation.",
)


@security_group.command("rename", epilog=example("security rename CCRO3 MOTV3 --on 2025-05-02"))
@click.argument("old")
@click.argument("new")
@on("The first day under the new ticker.")
@writes()
def rename(old: str, new: str, day: date, writer: Writer) -> None:
    """Give a security a new ticker. Prices already imported under it are taken over."""
    writer.record(lambda draft: draft_rename(draft, old, new, day))


@security_group.command("add", epilog=example("security add NEWC3"))
@click.argument("ticker")
@click.option("--market", metavar="MIC", help="By default, the store's own.")
@on("Its first day, if the ticker was another security's before.", required=False)
@writes()
def add(ticker: str, market: str | None, day: date | None, writer: Writer) -> None:
    """Register a security that has no prices yet, such as a merger's new holding company."""

    def decide(draft: Draft) -> None:
        draft.register(clean_ticker(ticker), (market or default_market(draft.book)).upper(), day)
        draft.add(draft.supporting.pop())

    writer.record(decide)


@security_group.command(
    "delist",
    epilog=example("security delist CIEL3 --on 2024-08-26 --price 5.82 --reason 'Cash takeover'"),
)
@click.argument("ticker")
@on("Its last day. It leaves every index at that close.")
@click.option(
    "--price",
    type=NUMBER,
    help="The cash paid for it, which replaces that day's close. Needs --reason.",
)
@writes()
def delist(ticker: str, day: date, price: Decimal | None, writer: Writer) -> None:
    """Record a delisting or a cash takeover."""
    if price is not None and not writer.request.reason:
        raise click.UsageError("--price needs --reason")
    writer.record(
        lambda draft: draft.add(
            SecurityDelisted(security=draft.resolve(ticker, day), on=day, price=price)
        )
    )


@security_group.command(
    "remove",
    epilog=example("security remove AMER3 --on 2023-01-20 --price 0.71 --reason 'Special auction'"),
)
@click.argument("ticker")
@on("It leaves at this day's close.")
@click.option("--index", "code", metavar="CODE", help="Only from this index. By default, from all.")
@click.option(
    "--price",
    type=NUMBER,
    help="Replaces that day's close, so the index bears the difference. Zero is allowed.",
)
@writes(reason_required=True)
def remove(ticker: str, day: date, code: str | None, price: Decimal | None, writer: Writer) -> None:
    """Remove a member by decision, or set another date or price for a removal by rule."""

    def decide(draft: Draft) -> None:
        security = draft.resolve(ticker, day)
        chosen = index_named(draft.book, code).code if code else None
        codes = _codes(draft, security, chosen)
        starts = episodes_decided(draft, security, day, chosen)
        if not any(starts.values()) and not any(
            _is_member(draft, each, security, day) for each in codes
        ):
            raise Refusal(f"{ticker.upper()} is not a member of {chosen or 'any index'} on {day}")
        start = next(iter(starts), None)
        draft.add(
            RemovalDecided(security=security, on=day, index=chosen, price=price, postpones=start)
        )

    writer.record(decide)


def _codes(draft: Draft, security: SecurityId, only: str | None) -> list[str]:
    return [only] if only else sorted(indices_reading(draft.book).get(security, ()))


def episodes_decided(
    draft: Draft, security: SecurityId, day: date, only: str | None
) -> dict[date, bool]:
    """The start of each status in force on `day`, and if its removal would have come before."""
    starts: dict[date, bool] = {}
    for episode in (e for e in episodes(draft.book) if e.security == security and e.covers(day)):
        for index in (indices(draft.book)[code] for code in _codes(draft, security, only)):
            leaving = exit_by_rule(episode, index, calendar_of(draft.book, index.market))
            if leaving and not starts.get(episode.start):
                starts[episode.start] = leaving.day < day
                if leaving.day < day:
                    draft.warn(
                        f"it would have left {index.code} at the close of {leaving.day}, and now "
                        f"stays until {day}"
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


@security_group.command("list", epilog=example("security list --on 2025-02-21"))
@on("Tickers and statuses as on this day. By default, the latest.", required=False)
@query
def list_securities(day: date | None, known_at: str | None, form: str) -> None:
    """List the securities with their permanent ids."""
    book = current().store.book(known_at)
    day = day or date.max - DAY
    names = directory(book)
    statuses = {e.security: STATUS_WORDS[e.status] for e in episodes(book) if e.covers(day)}
    statuses |= {security: "ended" for security, (gone, _) in endings(book).items() if gone <= day}
    rows = [
        {"security": s, "ticker": names.ticker(s, day), "market": market, "status": statuses.get(s)}
        | {
            "class" if name == "share_class" else name: value
            for name, value in vars(profile(book, s, day)).items()
            if name != "made_of"
        }
        for s, market in sorted(
            names.market_of.items(), key=lambda item: names.ticker(item[0], day)
        )
    ]
    show(
        form,
        rows,
        Section(rows, "security=id ticker market class issuer status", empty="No securities yet."),
    )
