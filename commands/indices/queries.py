"""Questions about an index."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from commands.periods import checked_span
from domain.cautions import Caution, Warn
from domain.errors import Misuse, counted, refuse_if
from domain.indices import index_named, indices
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import outdated_presets
from infrastructure.formats.official import read_official
from infrastructure.formats.sheets import Hints
from infrastructure.store import Store
from projections.reports import due as agenda
from projections.reports import levels as closes
from projections.reports import portfolio as holdings
from projections.reports.explanation import Explanation, explanation
from projections.reports.levels import overdue_review, published_levels
from projections.reports.portfolio import Moment
from projections.reports.reconciliation import Reconciliation, reconciliation


class Closes(NamedTuple):
    rows: Sequence[closes.Level]
    warnings: list[Caution]
    extent: str
    """Why there are no rows, if so."""


def levels(
    store: Store,
    code: str,
    day: date | None = None,
    start: date | None = None,
    end: date | None = None,
    as_published: bool = False,
    known_at: str | None = None,
) -> Closes:
    period = checked_span(day or start, day or end)
    with store.reading(known_at) as history:
        index = index_named(history.book, code)
        rows, halt = (published_levels if as_published else closes.levels)(history, code, *period)
        if as_published:
            return Closes(rows, [], "none is published")
        if halt and not rows:
            raise halt
        last = None if rows else history.last_close(index.code)[0]
        missed = overdue_review(history.book, index, rows[-1].date) if rows else None
    warnings = [halt.caution] if halt else []
    if differing := sum(row.differs for row in rows):
        words = f"the published close differs on {counted(differing, 'day')}; see `restatements`"
        warnings.append(Caution("differs-from-published", words, index=index.code))
    if missed:
        words = (
            f"a cycle of {index.code} began on {missed} with no rebalance, so the earlier "
            "portfolio carries on"
        )
        warnings.append(Caution("missed-review", words, index=index.code))
    if last:
        return Closes(
            rows,
            warnings,
            f"there is one for each trading day from {index.inception} to {last.date}",
        )
    return Closes(rows, warnings, f"{' and '.join(index.markets)} has no prices for them")


def portfolio(
    store: Store,
    code: str,
    day: date | None = None,
    at: Moment = "close",
    known_at: str | None = None,
) -> holdings.Portfolio:
    with store.reading(known_at) as history:
        return holdings.portfolio(history, code, day or history.last_day(code), at)


def explain(
    store: Store, code: str, day: date | None = None, known_at: str | None = None
) -> Explanation:
    with store.reading(known_at) as history:
        return explanation(history, store.journal.entry, code, day or history.last_day(code))


def reconcile(
    store: Store,
    code: str,
    files: Sequence[str],
    tolerance: Decimal | None,
    day: date | None,
    hints: Hints,
    warn: Warn,
    known_at: str | None = None,
) -> Reconciliation:
    if tolerance is not None and tolerance < 0:
        raise Misuse("--tolerance cannot be below zero")
    report = Report()
    officials = []
    index_named(store.book(known_at), code)
    for path in files:
        with report.at(""):
            officials += [
                found
                for file in InputFile.at(path).unpacked()
                for found in read_official(file, hints, report, day, code)
            ]
    refuse_if(report.problems, "the files cannot be read", "bad-input")
    warn(*report.warnings)
    with store.reading(known_at) as history:
        return reconciliation(history, store.journal.entry, code, officials, tolerance)


def due(
    store: Store, codes: Sequence[str], day: date | None, days: int, known_at: str | None = None
) -> list[agenda.Due]:
    with store.reading(known_at) as history:
        book = history.book
        chosen = [index_named(book, code) for code in codes] or list(indices(book).values())
        return agenda.due(history, chosen, day, days, outdated_presets(chosen, store.journal.entry))
