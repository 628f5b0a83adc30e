"""Questions about an index."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import click

from commands.options import NUMBER, checked_span, example, on, query, reading, reads_tables, span
from commands.output import Section, readable, show, warn
from commands.session import current
from domain.errors import counted, refuse_if
from domain.indices import index_named, indices
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import outdated_presets
from infrastructure.formats.official import read_official
from infrastructure.formats.sheets import Hints
from projections.history import Row
from projections.reports.due import due
from projections.reports.explanation import explanation
from projections.reports.levels import levels, overdue_review, published_levels
from projections.reports.portfolio import Moment, portfolio
from projections.reports.reconciliation import reconciliation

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
def levels_command(
    code: str,
    day: date | None,
    start: date | None,
    end: date | None,
    as_published: bool,
    known_at: str | None,
    form: str,
) -> None:
    """Show an index's closes, and whether each is provisional, published or restated.

    A gap in the prices, or a decision that is missing, is named, and no level is given after it.
    """
    period = checked_span(day or start, day or end)
    with reading(known_at) as history:
        index = index_named(history.book, code)
        rows, halt = (published_levels if as_published else levels)(history, code, *period)
        last, _ = history.last_close(index.code) if not rows else (None, None)
        missed = None
        if rows and not as_published:
            missed = overdue_review(history.book, index, rows[-1]["date"])
    if halt and not rows:
        raise halt
    differing = sum(r["status"] == "provisional" and r["published_level"] is not None for r in rows)
    if halt:
        warn(str(halt))
    if differing:
        warn(f"the published close differs on {counted(differing, 'day')}; see `restatements`")
    if missed:
        warn(
            f"a cycle of {index.code} began on {missed} with no rebalance, "
            "so the earlier portfolio carries on"
        )
    extent = "none is published" if as_published else f"{index.market} has no prices for them"
    if last and not as_published:
        extent = f"there is one for each trading day from {index.inception} to {last.date}"
    columns = "date level divisor status" + " published_level=published" * bool(differing)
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
def portfolio_command(
    code: str, day: date | None, at: Moment, known_at: str | None, form: str
) -> None:
    """Show the quantities and divisor in force during a day."""
    with reading(known_at) as history:
        answer = portfolio(history, code, day or history.last_day(code), at)
    level, divisor = readable(answer["level"]), readable(answer["divisor"])
    show(
        form,
        answer,
        f"{answer['index']} at the {at} of {answer['date']}: level {level}, divisor {divisor}",
        Section(answer["constituents"], "ticker quantity price float_factor weight% status"),
    )


@click.command("explain", epilog=example("explain IBOV --on 2025-02-21"))
@click.argument("code")
@on(_LAST_CLOSE, required=False)
@query
def explain(code: str, day: date | None, known_at: str | None, form: str) -> None:
    """Show each fact that moved a quantity, a price or the divisor, and each stock's points."""
    with reading(known_at) as history:
        answer = explanation(
            history, current().store.journal.entry, code, day or history.last_day(code)
        )
    lines = [
        f"{answer['index']} on {answer['date']}",
        _movement("Level", answer["previous_level"], answer["level"])
        or "No prices yet, so this ends at the open.",
        _movement("Divisor", answer["previous_divisor"], answer["divisor"]),
    ]
    corrections = [
        f"Prices corrected by {_citation(fact)}" for fact in answer["prices"] if fact["replaces"]
    ]
    points = Section(answer["contributions"], "ticker quantity open close points", "Contributions")
    rows = [
        {"row": "change"} | row | {"facts": list(map(_citation, row["facts"]))}
        for row in answer["changes"]
    ]
    rows += [{"row": "contribution"} | row for row in answer["contributions"]]
    show(form, answer, *lines, *_changes(answer["changes"]), *corrections, points, csv=rows)


def _movement(name: str, before: object, after: object) -> str:
    if after is None:
        return ""
    if before in (None, after):
        return f"{name} {readable(after)}"
    return f"{name} {readable(before)} -> {readable(after)}"


def _citation(fact: Row) -> str:
    reason = f": {fact['reason']}" if fact["reason"] else ""
    proposed = f"proposed by {fact['proposed_by']} and " if fact["proposed_by"] else ""
    return f"{fact['fact']} {fact['description']}, {proposed}recorded by {fact['actor']}{reason}"


def _changes(changes: Sequence[Row]) -> list[str]:
    lines = []
    for change in changes:
        figures = (
            _movement(name, change[f"{name}_before"], change[f"{name}_after"])
            for name in ("quantity", "price")
        )
        lines += [
            "\n" + f"{change['ticker'] or 'Index'}: {change['rule']}",
            "  " + ", ".join(filter(None, figures)),
        ]
        lines += [f"  {_citation(fact)}" for fact in change["facts"]]
        if gap := change.get("gap_per_share"):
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
def reconcile(
    code: str,
    files: Sequence[str],
    tolerance: Decimal | None,
    day: date | None,
    hints: Hints,
    known_at: str | None,
    form: str,
) -> None:
    """Compare with B3's portfolio files, a table of date and level, or B3's yearly grid.

    Quantities must match exactly. Exit status 1 means that something differs.
    """
    if tolerance is not None and tolerance < 0:
        raise click.BadParameter("it cannot be below zero", param_hint="--tolerance")
    report = Report()
    officials = []
    index_named(current().store.book(known_at), code)
    for path in files:
        with report.at(""):
            officials += [
                found
                for file in InputFile.at(path).unpacked()
                for found in read_official(file, hints, report, day)
            ]
    refuse_if(report.problems, "the files cannot be read")
    warn(*report.warnings)
    with reading(known_at) as history:
        answer = reconciliation(history, current().store.journal.entry, code, officials, tolerance)
    breaks = [row for row in answer["days"] if row["status"] != "match"]
    first = answer["first_break"]
    counts = f"{counted(answer['compared'], 'day')} compared, {answer['not_compared']} left out."
    verdict = f"The first day that departs is {first['date']}." if first else "All match."
    parts: list[Section | str] = [
        f"{counts} {verdict}",
        Section(breaks, "date level official_level=official points status detail"),
    ]
    if first and first.get("facts"):
        parts += [f"\nFacts of {first['date']}:", *_changes(first["facts"])]
    days = [{name: row[name] for name in row if name != "facts"} for row in answer["days"]]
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
def due_command(
    codes: Sequence[str], day: date | None, days: int, known_at: str | None, form: str
) -> None:
    """List coming ex-dates, removals, offerings, previews and reviews, and what awaits someone."""
    with reading(known_at) as history:
        chosen = [index_named(history.book, code) for code in codes] or list(
            indices(history.book).values()
        )
        rows = due(
            history, chosen, day, days, outdated_presets(chosen, current().store.journal.entry)
        )
    show(form, rows, Section(rows, "date index ticker what rule awaits", empty="Nothing is due."))
