"""Back-calculating methodologies."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from pathlib import Path

import click

from commands.options import DATE, NUMBER, checked_span, example, parallel, query, reads_tables
from commands.output import Section, show, tracked, working
from commands.session import current
from domain.book import Book
from domain.calendar import calendar_of, default_market
from domain.securities import directory
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import read_methodology
from infrastructure.formats.portfolios import read_portfolio
from infrastructure.formats.results import to_csv
from infrastructure.formats.sheets import Hints
from infrastructure.formats.writing import starting_with, written
from infrastructure.journal.journal import Journal
from infrastructure.workers import Workers, dealt
from projections.history import Row
from projections.review.backtest import Backtest

Named = tuple[str, Backtest]


def run_backtests(journal: Journal, position: int, tests: Sequence[Named]) -> dict[str, list[Row]]:
    book = Book(journal, position)
    rows = {}
    for name, test in tests:
        days = len(calendar_of(book, test.market).between(test.start, test.end))
        levels = tracked(test.levels(book), name, days) if len(tests) == 1 else test.levels(book)
        rows[name] = [{"methodology": name, **level._asdict()} for level in levels]
    return rows


@click.command(
    "backtest",
    epilog=example(
        "backtest ibovespa top20.toml --from 2024-01-01 --to 2025-12-31 --output levels.csv"
    ),
)
@click.argument("methodologies", nargs=-1, required=True, metavar="PRESET|FILE.toml...")
@click.option(
    "--from",
    "start",
    type=DATE,
    required=True,
    help="It begins with the first review from this day.",
)
@click.option("--to", "end", type=DATE, required=True, help="The last day.")
@click.option(
    "--portfolio",
    "path",
    metavar="FILE",
    type=click.Path(),
    help="Begin on --from with this portfolio instead.",
)
@click.option(
    "--base-level", type=NUMBER, default="1000", show_default=True, help="The first day's level."
)
@click.option("--market", metavar="MIC", help="By default, the store's own.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the levels to this CSV file.",
)
@reads_tables
@parallel
@query
def backtest(
    methodologies: Sequence[str],
    start: date,
    end: date,
    path: str | None,
    base_level: Decimal,
    market: str | None,
    output: Path | None,
    hints: Hints,
    processes: int,
    scheduler: str | None,
    known_at: str | None,
    form: str,
) -> None:
    """Run methodologies through every review in a period. Nothing is recorded.

    Each review sees only the prices and filings up to its own reference date.
    """
    store = current().store
    (start, end) = checked_span(start, end)
    quantities = None
    book = store.book(known_at)
    market = (market or default_market(book)).upper()
    if path:
        report = Report()
        portfolio = read_portfolio(InputFile.at(path), hints, report)
        report.refuse_if_any()
        quantities = {
            directory(book).resolve(t, start, market): held
            for t, held in portfolio.quantities.items()
        }
    tests = [
        (name, Backtest(read_methodology(name)[0], market, start, end, base_level, quantities))
        for name in dict.fromkeys(methodologies)
    ]
    if len(tests) == 1 and not scheduler:
        found = run_backtests(store.journal, book.position, tests)
    else:
        with working(f"back-calculating {len(tests)} methodologies"):
            parts = Workers(processes, scheduler).map(
                run_backtests, store.journal, book.position, lambda n: dealt(tests, n)
            )
        found = {name: rows for part in parts for name, rows in part.items()}
    rows = list(chain.from_iterable(found[name] for name, _ in tests))
    if output:
        with written(output, starting_with("methodology,date,level,")) as stream:
            stream.write(to_csv(rows).encode())
    last = [found[name][-1] for name, _ in tests]
    shown = Section(last if output else rows, "methodology date level divisor")
    show(form, rows, shown, f"Wrote {len(rows):,} levels to {output}." if output else "", csv=rows)
