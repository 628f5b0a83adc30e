"""Float factors: asking for them, and the decisions that bear on them."""

from datetime import date
from typing import Any, get_args

import click

from commands.cli.options import PROPORTION, current, example, on, query, span
from commands.cli.output import Section, readable, show, warn
from commands.cli.writing import Writer, writes
from commands.facts import ownership as use_cases
from commands.periods import checked_span
from domain.cautions import Caution
from domain.free_float import RULEBOOKS
from domain.free_float.holders import Category, Origin
from domain.methodology import FreeFloat
from domain.values import View
from projections.reports.floats import Float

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
    store, rules = current().store, FreeFloat(**settings)
    if over_time or start or end:
        steps = use_cases.float_history(
            store, ticker, day, rules, checked_span(start, end), known_at
        )
        columns = "date factor float_shares carried_factor carried_float_shares facts"
        show(form, steps, Section(steps, columns, empty="No float in that time."))
    elif ticker:
        _show_float(form, use_cases.float_of_one(store, ticker, day, rules, known_at))
    else:
        rows = use_cases.float_of_all(store, day, rules, known_at)
        warn(*(Caution("no-float", row.fault, row.ticker) for row in rows if row.fault))
        if doubted := [row.ticker for row in rows if row.provisional]:
            warn(
                Caution(
                    "provisional-float",
                    f"provisional: {', '.join(doubted[:20])}; `float TICKER` says why",
                )
            )
        columns = (
            "ticker factor float_shares float_value provisional carried_factor carried_float_shares"
        )
        show(form, rows, Section(rows, columns, empty="No filings or share counts by then."))


def _show_float(form: str, answer: Float) -> None:
    warn(*(Caution(each.kind, each.text, each.ticker) for each in answer.cautions))
    carried = {name: value for name, value in vars(answer).items() if name.startswith("carried_")}
    summary = answer.cells("holders", "cautions", *carried)
    holders = [
        {f"holder_{k}" if k.endswith("shares") else k: v for k, v in vars(h).items()}
        for h in answer.holders
    ]
    show(
        form,
        answer,
        Section([answer], "ticker date rulebook factor float_shares shares float_value"),
        Section(
            [answer] if answer.carried_through else [],
            " ".join(carried),
            "Carried through later events",
        ),
        Section(answer.holders, "holder shares fraction=part% excluded rule", "Holders"),
        *answer.notes,
        csv=[summary | holder | carried for holder in holders or [{}]],
    )


@click.command("rulebooks", epilog=example("rulebooks IPC --on 2017-07-06 --before bmv --after sp"))
@click.argument("code")
@on("By default, the last close.", required=False)
@click.option("--before", type=_RULEBOOK, help="By default, the index's own.")
@click.option("--after", type=_RULEBOOK, required=True, help="The rulebook to compare with.")
@query
def rulebooks(form: str, **asked: Any) -> None:
    """Compare each member's factor and weight under two rulebooks. Nothing is recorded.

    Weights are float values from that day's filings, before any cap. --after is taken in its
    latest edition, as a consultation would propose it.
    """
    answer = use_cases.rulebooks(current().store, **asked)
    columns = "ticker factor_before factor_after weight_before% weight_after% provisional"
    turnover = readable(answer.turnover, percent=True)
    show(
        form,
        answer,
        Section(answer.constituents, columns),
        f"One-way turnover from {answer.before} to {answer.after}: {turnover}",
    )


@click.group("holder", epilog=example("holder list"))
def holder_group() -> None:
    """Classify a holder, or list the unclassified."""


@holder_group.command("list", epilog=example("holder list AGRO3"))
@click.argument("ticker", required=False)
@on("By default, the latest filings.", required=False)
@query
def list_holders(form: str, **asked: Any) -> None:
    """List the holders that await a category."""
    rows = use_cases.holder_list(current().store, **asked)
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
def classify(writer: Writer, **given: Any) -> None:
    """Decide a holder's category. The decision holds for all its filings, past and future."""
    writer.record(use_cases.holder_classify, **given)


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
def limit(writer: Writer, **given: Any) -> None:
    """Record the limits of one source. With neither limit, that source has none from then on."""
    writer.record(use_cases.factor_limit, **given)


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
def override(writer: Writer, **given: Any) -> None:
    """Record a committee's factor. An index takes it up at its next review."""
    writer.record(use_cases.factor_override, **given)
