"""What a client takes away: prices, weights, coming changes and a factsheet."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from commands.periods import checked_span
from domain.cautions import Caution, Warn
from infrastructure.formats.writing import written
from infrastructure.store import Store
from projections.index.state import Halt
from projections.reports import factsheet as sheets
from projections.reports import notices as coming
from projections.reports import series


def prices(
    store: Store,
    tickers: Sequence[str],
    start: date | None,
    end: date | None,
    known_at: str | None = None,
) -> list[series.Price]:
    return series.prices(store.book(known_at), tickers, *checked_span(start, end))


def weights(
    store: Store,
    code: str,
    start: date | None,
    end: date | None,
    as_published: bool,
    warn: Warn,
    known_at: str | None = None,
) -> list[series.Weight]:
    rows: list[series.Weight] = []
    with store.reading(known_at) as history:
        try:
            rows.extend(
                series.weights(history, code, *checked_span(start, end), official=as_published)
            )
        except Halt as halt:
            if not rows:
                raise
            warn(halt.caution)
    return rows


def notices(
    store: Store, code: str, day: date | None, days: int, known_at: str | None = None
) -> list[coming.Notice]:
    with store.reading(known_at) as history:
        return coming.notices(history, code, day or history.last_day(code), days)


def factsheet(
    store: Store,
    code: str,
    day: date | None,
    path: Path | None,
    warn: Warn,
    known_at: str | None = None,
) -> sheets.Factsheet:
    from infrastructure.web.factsheets import as_html, as_pdf, laid_out

    with store.reading(known_at) as history:
        sheet = sheets.factsheet(history, code, day)
        layout = laid_out(sheet, history, store.journal.entry)
    if day and sheet.date < day:
        words = f"{sheet.index} has no official close on {day}, so this is of {sheet.date}"
        warn(Caution("unpublished", words, index=sheet.index))
    if path:
        data = (as_pdf if path.suffix.lower() == ".pdf" else as_html)(layout)
        with written(path, lambda _: b"indexledger factsheet" in path.read_bytes()) as stream:
            stream.write(data)
    return sheet
