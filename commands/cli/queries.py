"""Questions about an index."""

from collections.abc import Sequence
from typing import Any

import click

from commands.cli.options import NUMBER, current, example, on, query, reads_tables, span
from commands.cli.output import Section, readable, show, warn
from commands.indices import queries as use_cases
from domain.errors import counted
from projections.reports.explanation import Change
from projections.reports.log import Citation
from projections.reports.reconciliation import Suspect

_LAST_CLOSE = "By default, the last close."


@click.command(
    "levels",
    epilog=example("levels IBOV --from 2025-02-17 --to 2025-02-21", "levels IBOV --known-at 4"),
)
@click.argument("code")
@on("Only this day.", required=False)
@span
@click.option(
    "--as-published", is_flag=True, help="The official closes, not the present calculation."
)
@query
def levels_command(form: str, **asked: Any) -> None:
    """Show an index's closes, and whether each is provisional, published or restated.

    A gap in the prices, or a decision that is missing, is named, and no level is given after it.
    """
    rows, warnings, extent = use_cases.levels(current().store, **asked)
    warn(*warnings)
    columns = "date level divisor status" + " published_level=published" * any(
        row.differs for row in rows
    )
    columns += " back_calculated" * any(row.back_calculated for row in rows)
    show(form, rows, Section(rows, columns, empty=f"No closes in that time: {extent}."))


@click.command(
    "portfolio",
    epilog=example("portfolio IBOV --on 2025-02-18", "portfolio IBOV --on 2025-02-18 --at open"),
)
@click.argument("code")
@on(_LAST_CLOSE, required=False)
@click.option(
    "--at",
    type=click.Choice(["open", "close"]),
    default="close",
    help="At the day's closes, or at the previous ones after the day's actions.",
)
@query
def portfolio_command(form: str, **asked: Any) -> None:
    """Show the quantities and divisor in force during a day."""
    answer = use_cases.portfolio(current().store, **asked)
    level, divisor = readable(answer.level), readable(answer.divisor)
    is_foreign = any(line.currency != answer.currency for line in answer.constituents)
    converted = "currency rate" if is_foreign else "float_factor"
    show(
        form,
        answer,
        f"{answer.index} at the {answer.at} of {answer.date}: level {level}, divisor {divisor}"
        + _label(answer.back_calculated),
        Section(answer.constituents, f"ticker quantity price {converted} weight% status"),
    )


@click.command("explain", epilog=example("explain IBOV --on 2025-02-21"))
@click.argument("code")
@on(_LAST_CLOSE, required=False)
@query
def explain(form: str, **asked: Any) -> None:
    """Show each fact that moved a quantity, a price or the divisor, and each stock's points."""
    answer = use_cases.explain(current().store, **asked)
    lines = [
        f"{answer.index} on {answer.date}{_label(answer.back_calculated)}",
        _movement("Level", answer.previous_level, answer.level)
        or "No prices yet, so this ends at the open.",
        _movement("Divisor", answer.previous_divisor, answer.divisor),
    ]
    if split := answer.attribution:
        lines.append(
            f"Points from prices {split.prices:f}, currency {split.currency:f}, events "
            f"{split.events:f}"
        )
    corrections = [
        f"Prices corrected by {_citation(fact)}" for fact in answer.prices if fact.replaces
    ]
    points = Section(answer.contributions, "ticker quantity open close points", "Contributions")
    rows = [
        {"row": "change"} | row.cells("citation") | {"facts": list(map(_citation, row.facts))}
        for row in answer.changes
    ]
    rows += [{"row": "contribution"} | row.cells() for row in answer.contributions]
    show(
        form,
        answer,
        *lines,
        *_changes(answer.changes),
        *corrections,
        Section(answer.rates, "base quote rate date source fact", "Rates"),
        points,
        csv=rows,
    )


def _label(is_back_calculated: bool) -> str:
    return " (back-calculated)" if is_back_calculated else ""


def _movement(name: str, before: object, after: object) -> str:
    if after is None:
        return ""
    if before in (None, after):
        return f"{name} {readable(after)}"
    return f"{name} {readable(before)} -> {readable(after)}"


def _citation(fact: Citation) -> str:
    reason = f": {fact.reason}" if fact.reason else ""
    proposed = f"proposed by {fact.proposed_by} and " if fact.proposed_by else ""
    return f"{fact.fact} {fact.description}, {proposed}recorded by {fact.actor}{reason}"


def _changes(changes: Sequence[Change]) -> list[str]:
    lines = []
    for change in changes:
        figures = (
            _movement("quantity", change.quantity_before, change.quantity_after),
            _movement("price", change.price_before, change.price_after),
        )
        lines += [
            "\n" + f"{change.ticker or 'Index'}: {change.rule}",
            "  " + ", ".join(filter(None, figures)),
        ]
        lines += [f"  {_citation(fact)}" for fact in change.facts]
        if gap := isinstance(change, Suspect) and change.gap_per_share:
            lines.append(f"  alone, it would close the gap with an ex-price {gap:+f} from this")
    return [line for line in lines if line.strip()]


@click.command(
    "reconcile",
    epilog=example(
        "reconcile IBOV official-levels.csv", "reconcile IBOV IBOVDia_*.csv --tolerance 0.05"
    ),
)
@click.argument("code")
@click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(allow_dash=True)
)
@click.option(
    "--tolerance",
    type=NUMBER,
    metavar="POINTS",
    help="The difference to let pass. By default 0.01 for a level, and 0.05 for a divisor.",
)
@on("The day of a portfolio file that does not say.", required=False)
@reads_tables
@query
def reconcile(form: str, **asked: Any) -> None:
    """Compare with B3's portfolio files, a table of date and level, or B3's yearly grid.

    Quantities must match exactly. Exit status 1 means that something differs.
    """
    answer = use_cases.reconcile(current().store, warn=warn, **asked)
    breaks = [row for row in answer.days if row.status != "match"]
    first = answer.first_break
    counts = f"{counted(answer.compared, 'day')} compared, {answer.not_compared} left out."
    verdict = f"The first day that departs is {first.date}." if first else "All match."
    parts: list[Section | str] = [
        f"{counts} {verdict}",
        Section(breaks, "date level official_level=official points status detail"),
    ]
    if first and first.facts:
        parts += [f"\nFacts of {first.date}:", *_changes(first.facts)]
    days = [row.cells("facts") for row in answer.days]
    show(form, answer, *parts, csv=days)
    click.get_current_context().exit(1 if breaks else 0)


@click.command("due", epilog=example("due", "due IBOV --on 2025-02-17 --days 7"))
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on("The morning to list for. By default, the trading day after the last prices.", required=False)
@click.option(
    "--days",
    type=click.IntRange(0, 3660),
    default=45,
    show_default=True,
    metavar="N",
    help="How far ahead to list ex-dates.",
)
@query
def due_command(form: str, **asked: Any) -> None:
    """List coming ex-dates, removals, offerings, previews and reviews, and what awaits someone."""
    rows = use_cases.due(current().store, **asked)
    show(form, rows, Section(rows, "date index ticker what rule awaits", empty="Nothing is due."))
