"""Float factors: asking for them, and the decisions that bear on them."""

from datetime import date
from decimal import Decimal
from typing import Any, get_args

import click

from commands.drafts import Draft
from commands.options import PROPORTION, checked_span, example, on, query, reading, span
from commands.output import Section, readable, show, warn
from commands.session import current
from commands.writing import Writer, writes
from domain.book import Book
from domain.calendar import LATEST
from domain.errors import NotFound
from domain.events import (
    FactorOverridden,
    ForeignLimitSet,
    HolderClassified,
)
from domain.free_float import RULEBOOKS
from domain.free_float.holders import Category, Origin, name_key
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.values import SecurityId, View
from infrastructure.store import now
from projections.register.floats import holders_ever, stakes_of
from projections.reports.floats import (
    float_changes,
    float_report,
    market_floats,
    rulebook_comparison,
)

_RULEBOOK = click.Choice(list(RULEBOOKS), case_sensitive=False)


@click.command(
    "float",
    epilog=example(
        "float KLBN11 --on 2021-12-31 --rulebook b3",
        "float AMXL --rulebook sp --history",
        "float --on 2025-02-21 --rulebook b3",
    ),
)
@click.argument("ticker", required=False)
@on("By default, today.", required=False)
@click.option("--rulebook", type=_RULEBOOK, required=True, help="Whose rules judge the filings.")
@click.option(
    "--view",
    type=click.Choice(get_args(View)),
    default="investable",
    show_default=True,
    help="Whose foreign limits apply, under sp.",
)
@click.option(
    "--units",
    type=click.Choice(["most-liquid", "remainder"]),
    default="most-liquid",
    help="With `remainder`, a share class gets only what its issuer's units leave.",
)
@click.option(
    "--history", "over_time", is_flag=True, help="List each step, and the facts behind it."
)
@span
@query
def float_command(
    ticker: str | None,
    day: date | None,
    over_time: bool,
    start: date | None,
    end: date | None,
    known_at: str | None,
    form: str,
    **settings: Any,
) -> None:
    """Show a security's float and the rule for each holder.

    With no TICKER, show the whole market.
    """
    book = current().store.book(known_at)
    rules = FreeFloat(**settings)
    day = day or now().date()
    over_time = over_time or bool(start or end)
    if ticker is None and over_time:
        raise click.UsageError("a history needs a TICKER")
    if ticker is None:
        rows = market_floats(book, day, rules)
        warn(*(row["fault"] for row in rows if row["fault"]))
        if doubted := [row["ticker"] for row in rows if row["provisional"]]:
            warn(f"provisional: {', '.join(doubted[:20])}; `float TICKER` says why")
        show(
            form,
            rows,
            Section(
                rows,
                "ticker factor float_shares float_value provisional carried_factor "
                "carried_float_shares",
                empty="No filings or share counts by then.",
            ),
        )
    elif over_time:
        rows = float_changes(
            book, directory(book).resolve(ticker, day), rules, *checked_span(start, end)
        )
        show(
            form,
            rows,
            Section(
                rows,
                "date factor float_shares carried_factor carried_float_shares facts",
                empty="No float in that time.",
            ),
        )
    else:
        answer = float_report(book, directory(book).resolve(ticker, day), day, rules)
        warn(*answer["warnings"])
        carried = {name: value for name, value in answer.items() if name.startswith("carried_")}
        summary = {
            name: value
            for name, value in answer.items()
            if name != "holders" and name not in carried
        }
        show(
            form,
            answer,
            Section([summary], "ticker date rulebook factor float_shares shares float_value"),
            Section(
                [carried] if carried["carried_through"] else [],
                " ".join(carried),
                "Carried through later events",
            ),
            Section(answer["holders"], "holder shares fraction=part% excluded rule", "Holders"),
            *answer["notes"],
            csv=[
                summary
                | {f"holder_{k}" if k.endswith("shares") else k: v for k, v in h.items()}
                | carried
                for h in answer["holders"]
            ]
            or [summary | carried],
        )


@click.command("rulebooks", epilog=example("rulebooks IPC --on 2017-07-06 --before bmv --after sp"))
@click.argument("code")
@on("By default, the last close.", required=False)
@click.option("--before", type=_RULEBOOK, help="By default, the index's own.")
@click.option("--after", type=_RULEBOOK, required=True, help="The rulebook to compare with.")
@query
def rulebooks(
    code: str, day: date | None, before: str | None, after: str, known_at: str | None, form: str
) -> None:
    """Compare each member's factor and weight under two rulebooks. Nothing is recorded.

    Weights are float values from that day's filings, before any cap. --after is taken in its
    latest edition, as a consultation would propose it.
    """
    with reading(known_at) as history:
        answer = rulebook_comparison(history, code, day or history.last_day(code), before, after)
    turnover = (
        f"One-way turnover from {answer['before']} to {after}: "
        f"{readable(answer['turnover'], percent=True)}"
    )
    show(
        form,
        answer,
        Section(
            answer["constituents"],
            "ticker factor_before factor_after weight_before% weight_after% provisional",
        ),
        turnover,
    )


@click.group("holder", epilog=example("holder list"))
def holder_group() -> None:
    """Classify a holder, or list the unclassified."""


@holder_group.command("list", epilog=example("holder list AGRO3"))
@click.argument("ticker", required=False)
@on("By default, the latest filings.", required=False)
@query
def list_holders(ticker: str | None, day: date | None, known_at: str | None, form: str) -> None:
    """List the holders that await a category."""
    book = current().store.book(known_at)
    day = day or LATEST
    names = directory(book)
    rows = [
        {
            "ticker": names.ticker(security, day),
            "holder": stake.holding.holder,
            "shares": stake.shares,
            "filed_on": stake.filed_on,
        }
        for security in (
            [names.resolve(ticker, day)] if ticker else sorted(names.market_of, key=names.ticker)
        )
        for stake in stakes_of(book, security, day)
        if stake.category is None
    ]
    show(
        form,
        rows,
        Section(rows, "ticker holder shares filed_on", empty="Every holder has a category."),
    )


@holder_group.command(
    "classify", epilog=example("holder classify AGRO3 'Charles River Capital' asset_manager")
)
@click.argument("ticker")
@click.argument("holder")
@click.argument("category", type=click.Choice(get_args(Category)), metavar="CATEGORY")
@click.option(
    "--origin", type=click.Choice(get_args(Origin)), help="Instead of what the filings say."
)
@click.option("--board-seat/--no-board-seat", default=None, help="Instead of what the filings say.")
@writes()
def classify(ticker: str, holder: str, writer: Writer, **decided: Any) -> None:
    """Decide a holder's category. The decision holds for all its filings, past and future."""

    def decide(draft: Draft) -> None:
        security = draft.resolve(ticker, LATEST)
        draft.add(
            HolderClassified(
                security=security, holder=_holder_named(draft.book, security, holder), **decided
            )
        )

    writer.record(decide)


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


@click.group(
    "factor", epilog=example("factor limit AZUL4 --on 2025-01-02 --foreign 0.25 --source bylaws")
)
def factor_group() -> None:
    """Set a foreign ownership limit, or override a float factor."""


@factor_group.command(
    "limit", epilog=example("factor limit AZUL4 --on 2025-01-02 --foreign 0.25 --source bylaws")
)
@click.argument("ticker")
@on("The first day of the limit.")
@click.option(
    "--foreign", "foreign_limit", type=PROPORTION, help="What foreign investors may hold."
)
@click.option(
    "--gcc",
    "gcc_limit",
    type=PROPORTION,
    help="What investors from the Gulf Cooperation Council may hold.",
)
@click.option(
    "--source",
    type=click.Choice(["law", "bylaws"]),
    default="law",
    show_default=True,
    help="The stricter of the two counts.",
)
@click.option(
    "--per-investor", is_flag=True, help="It limits each investor, so it does not lower the factor."
)
@writes()
def limit(ticker: str, day: date, writer: Writer, **details: Any) -> None:
    """Record the limits of one source. With neither limit, that source has none from then on."""
    writer.record(
        lambda draft: draft.add(
            ForeignLimitSet(security=draft.resolve(ticker, day), on=day, **details)
        )
    )


@factor_group.command(
    "override",
    epilog=example(
        "factor override PTNT4 --on 2026-01-05 --rulebook b3 --factor 0.98 --reason 'Minutes of 2 "
        "January'"
    ),
)
@click.argument("ticker")
@on("The first day of the override.")
@click.option(
    "--rulebook", type=_RULEBOOK, required=True, help="The rulebook whose factor it replaces."
)
@click.option("--factor", type=PROPORTION, help="The committee's factor.")
@click.option("--end", is_flag=True, help="Go back to the computed factor.")
@writes(reason_required=True)
def override(
    ticker: str, day: date, rulebook: str, factor: Decimal | None, end: bool, writer: Writer
) -> None:
    """Record a committee's factor. An index takes it up at its next review."""
    if (factor is None) != end:
        raise click.UsageError("give either --factor or --end")
    writer.record(
        lambda draft: draft.add(
            FactorOverridden(
                security=draft.resolve(ticker, day), on=day, rulebook=rulebook, factor=factor
            )
        )
    )
