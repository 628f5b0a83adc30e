"""Back-calculating methodologies."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from pathlib import Path

from commands.periods import checked_span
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
from infrastructure.store import Store
from infrastructure.workers import Workers, dealt
from projections.index.history import Level
from projections.reports.answers import Answer, Day
from projections.review.backtest import Backtest

Progress = Callable[[Iterable[Level], str, int], Iterable[Level]]
Trial = tuple[str, Backtest]


class BackLevel(Answer):
    methodology: str
    date: Day
    level: Decimal
    divisor: Decimal


def run_backtests(
    journal: Journal, position: int, tests: Sequence[Trial], progress: Progress | None = None
) -> dict[str, list[BackLevel]]:
    book = Book(journal, position)
    rows = {}
    for name, test in tests:
        days = len(calendar_of(book, test.market).between(test.start, test.end))
        levels = progress(test.levels(book), name, days) if progress else test.levels(book)
        rows[name] = [BackLevel(name, *level) for level in levels]
    return rows


def backtest(
    store: Store,
    methodologies: Sequence[str],
    start: date,
    end: date,
    path: str | None,
    base_level: Decimal,
    market: str | None,
    output: Path | None,
    hints: Hints,
    processes: int = 1,
    scheduler: str | None = None,
    known_at: str | None = None,
    progress: Progress | None = None,
) -> list[BackLevel]:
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
        found = run_backtests(store.journal, book.position, tests, progress)
    else:
        parts = Workers(processes, scheduler).map(
            run_backtests, store.journal, book.position, lambda n: dealt(tests, n)
        )
        found = {name: rows for part in parts for name, rows in part.items()}
    rows = list(chain.from_iterable(found[name] for name, _ in tests))
    if output:
        with written(output, starting_with("methodology,date,level,")) as stream:
            stream.write(to_csv(rows).encode())
    return rows
