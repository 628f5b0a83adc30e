"""Back-calculating methodologies."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from commands.periods import checked_span
from domain import performance
from domain.arithmetic import figure
from domain.book import Book
from domain.calendar import calendar_of, default_market
from domain.errors import Refusal
from domain.securities import directory
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import read_methodology
from infrastructure.formats.portfolios import read_portfolios
from infrastructure.formats.results import to_csv
from infrastructure.formats.sheets import Hints
from infrastructure.formats.writing import starting_with, written
from infrastructure.journal.journal import Journal
from infrastructure.store import Store
from infrastructure.workers import Workers, dealt
from projections.index.history import Level
from projections.reports.answers import Answer, Day
from projections.review.backtest import Backtest, Decided

Close = tuple[Level, Fraction]
Progress = Callable[[Iterable[Close], str, int], Iterable[Close]]
Trial = tuple[str, Backtest]


class BackLevel(Answer):
    methodology: str
    date: Day
    level: Decimal
    divisor: Decimal


class Summary(Answer):
    methodology: str
    from_: Day
    to: Day
    total_return: Decimal | None
    annual_return: Decimal | None
    volatility: Decimal | None
    drawdown: Decimal
    turnover: Decimal
    """One way, over all its rebalances."""
    annual_turnover: Decimal | None


class Backtested(NamedTuple):
    levels: list[BackLevel]
    summaries: list[Summary]


def run_backtests(
    journal: Journal, position: int, tests: Sequence[Trial], progress: Progress | None = None
) -> dict[str, list[Close]]:
    book, found = Book(journal, position), {}
    for name, test in tests:
        days = len(calendar_of(book, test.market).between(test.start, test.end))
        found[name] = list(
            progress(test.closes(book), name, days) if progress else test.closes(book)
        )
    return found


def _summary(name: str, closes: Sequence[Close]) -> Summary:
    series = [(level.date, level.level) for level, _ in closes]
    turned, annual = (
        sum((part for _, part in closes), Fraction(0)),
        performance.annual_return(series),
    )
    return Summary(
        name,
        series[0][0],
        series[-1][0],
        performance.total_return(series[0][1], series[-1][1]),
        annual,
        performance.volatility(series),
        performance.drawdown(series),
        figure(turned, 10),
        None if annual is None else figure(turned / Fraction(performance.years_in(series)), 10),
    )


def _decided(book: Book, path: str, hints: Hints, start: date, market: str) -> list[Decided]:
    """The portfolio in force on `start`, and those that follow it."""
    report, names = Report(), directory(book)
    portfolios = read_portfolios(InputFile.at(path), hints, report, one_day=True)
    report.refuse_if_any()
    later = sum(1 for each in portfolios[1:] if each.day and each.day > start)
    found: list[Decided] = []
    for each in portfolios[-later - 1 :]:
        day = max(each.day or start, start)
        sizes = (each.weights or each.quantities).items()
        lines = {names.on_any(t, day, each.markets.get(t), market): size for t, size in sizes}
        found.append({"on": day, "weights" if each.weights else "quantities": lines})
    if later and found[0]["on"] > calendar_of(book, market).on_or_after(start):
        raise Refusal(f"{portfolios[0].name} has no portfolio until {found[0]['on']}; begin then")
    return found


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
) -> Backtested:
    start, end = checked_span(start, end)
    book = store.book(known_at)
    market = (market or default_market(book)).upper()
    portfolios = _decided(book, path, hints, start, market) if path else []
    tests = [
        (name, Backtest(read_methodology(name)[0], market, start, end, base_level, portfolios))
        for name in dict.fromkeys(methodologies)
    ]
    if len(tests) == 1 and not scheduler:
        found = run_backtests(store.journal, book.position, tests, progress)
    else:
        parts = Workers(processes, scheduler).map(
            run_backtests, store.journal, book.position, lambda n: dealt(tests, n)
        )
        found = {name: rows for part in parts for name, rows in part.items()}
    rows = [BackLevel(name, *level) for name, _ in tests for level, _ in found[name]]
    if output:
        with written(output, starting_with("methodology,date,level,")) as stream:
            stream.write(to_csv(rows).encode())
    return Backtested(rows, [_summary(name, found[name]) for name, _ in tests])
