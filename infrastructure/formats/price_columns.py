"""A large table of plain closes, read by column. Anything unusual is left to the reader of rows."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv
from numpy.typing import NDArray

from domain.arithmetic import EXACT, trimmed
from domain.errors import Refusal
from domain.securities import clean_ticker
from infrastructure.formats import dates
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Heading
from infrastructure.formats.quotes import Quote, price_table, warn_of_suffixes
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_PLACES = 8
_SAMPLE = 65_536
_READ = ("date", "ticker", "close")


@dataclass(frozen=True)
class PriceColumns:
    file: str
    first_row: int
    days: list[date]
    tickers: list[str]
    day_of: NDArray[np.int32]
    ticker_of: NDArray[np.int32]
    units: NDArray[np.int64]
    """Each close, in units of 10^-8."""

    def __iter__(self) -> Iterator[Quote]:
        return map(self.quote, range(len(self.units)))

    def quote(self, row: int) -> Quote:
        day, ticker = self.days[self.day_of[row]], self.tickers[self.ticker_of[row]]
        close = Decimal(int(self.units[row])).scaleb(-_PLACES, EXACT)
        return Quote(self.file, self.first_row + row, day, ticker, None, trimmed(close))

    def by_day(self) -> Iterator[tuple[date, NDArray[np.intp]]]:
        """Each day's rows, in the file's order."""
        order = np.argsort(self.day_of, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(self.day_of))[:-1])
        return iter(sorted(zip(self.days, groups, strict=True), key=lambda pair: pair[0]))

    def closes(self, rows: NDArray[np.intp]) -> tuple[list[int], int]:
        """In whole units, at the least scale that loses nothing."""
        units = self.units[rows]
        common = int(np.gcd.reduce(units))
        spare = next(n for n in range(_PLACES, -1, -1) if common % 10**n == 0)
        return (units // 10**spare).tolist(), _PLACES - spare


def read_price_columns(file: InputFile, hints: Hints, report: Report) -> PriceColumns | None:
    own = Report()
    try:
        with file.open() as stream:
            sample = stream.read(_SAMPLE).rpartition(b"\n")[0]
        table, is_vendors = price_table(
            InputFile(file.name, len(sample), lambda: io.BytesIO(sample)), hints
        )
        is_plain = table.places.keys() == set(_READ) and all(
            h == Heading(h.key) for h in table.headings.values()
        )
        if (
            is_vendors
            or not is_plain
            or hints.encoding
            or table.headings["close"].key == "adjclose"
        ):
            return None
        columns = _streamed(file, table)
        table.account(own)
    except (Refusal, pa.ArrowException):
        return None
    report.columns += own.columns
    report.warnings += own.warnings
    warn_of_suffixes(file.name, columns.tickers, report)
    return columns


def _streamed(file: InputFile, table: Table) -> PriceColumns:
    mark, skipped = table.decimal_mark, len(table.above) + 1
    names = [str(place) for place in range(len(table.header))]
    day, ticker, close = (names[table.places[name]] for name in _READ)
    coded = pa.dictionary(pa.int32(), pa.string())
    plain = rf"^[0-9]{{1,10}}([{mark}][0-9]{{1,{_PLACES}}})?$" if mark else "^[0-9]{1,10}$"
    seen: tuple[dict[str, int], dict[str, int]] = ({}, {})
    parts: tuple[list[Any], ...] = ([], [], [])
    with file.open() as stream:
        for batch in pcsv.open_csv(
            stream,
            pcsv.ReadOptions(skip_rows=skipped, column_names=names, use_threads=False),
            pcsv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False),
            pcsv.ConvertOptions(
                column_types={day: coded, ticker: coded, close: pa.string()},
                include_columns=[day, ticker, close],
            ),
        ):
            for name, codes, part in zip((day, ticker), seen, parts, strict=False):
                column = batch[name]
                known = [
                    codes.setdefault(cell, len(codes)) for cell in column.dictionary.to_pylist()
                ]
                part.append(
                    np.array(known, np.int32)[np.from_dlpack(column.indices).astype(np.intp)]
                )
            if not pc.all(pc.match_substring_regex(batch[close], plain)).as_py():
                raise Refusal("a close is not plain")
            exact = pc.replace_substring(batch[close], ",", ".").cast(pa.decimal128(18, _PLACES))
            parts[2].append(
                np.frombuffer(exact.buffers()[1], np.int64)[: 2 * len(exact) : 2].copy()
            )
    if not parts[2]:
        raise Refusal("it has no rows")
    day_of, ticker_of, units = map(np.concatenate, parts)
    days, tickers = _days(list(seen[0]), table), _tickers(list(seen[1]), table.hints)
    if not units.all() or len(set(days)) < len(days) or len(set(tickers)) < len(tickers):
        raise Refusal("a close is zero, or one thing is written in two ways")
    return PriceColumns(file.name, skipped + 1, days, tickers, day_of, ticker_of, units)


def _days(written: list[str], table: Table) -> list[date]:
    orders = (
        {table.hints.date_order}
        if table.hints.date_order
        else set(map(dates.order_shown_by, written))
    )
    if len(orders := orders - {None}) > 1 or any(map(dates.moment_in, written)):
        raise Refusal("its dates need more than one rule")
    return [dates.parse_date(cell, next(iter(orders), None)) for cell in written]


def _tickers(written: list[str], hints: Hints) -> list[str]:
    if any(cell.upper() in ("N/A", "N/D") for cell in written):
        raise Refusal("a ticker is missing")
    return [clean_ticker(hints.without_suffix(cell)) for cell in written]
