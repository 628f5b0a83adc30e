"""A large table of plain prices, read by column. Anything unusual is left to the reader of rows."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv
from numpy.typing import NDArray

from domain.arithmetic import EXACT, trimmed
from domain.errors import Refusal
from domain.review.tradability import VALUE_SCALE, Trading
from domain.securities import clean_ticker
from infrastructure.formats import dates, limits
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Heading
from infrastructure.formats.quotes import Quote, price_table, warn_of_suffixes
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_SAMPLE = 65_536
# The decimal places that each figure is held to. With its whole part, it has 18 digits.
_PLACES = {"close": 8, "trades": 0, "value_traded": 4, "volume": 0}


@dataclass(frozen=True)
class PriceColumns:
    file: str
    rows: NDArray[np.int32]
    """Each quote's number in the file."""
    days: list[date]
    tickers: list[str]
    day_of: NDArray[np.int32]
    ticker_of: NDArray[np.int32]
    figures: dict[str, NDArray[np.int64]]

    def __iter__(self) -> Iterator[Quote]:
        return map(self.quote, range(len(self.day_of)))

    def quote(self, row: int) -> Quote:
        day, ticker = self.days[self.day_of[row]], self.tickers[self.ticker_of[row]]
        units = {name: int(column[row]) for name, column in self.figures.items()}
        close, value = (
            trimmed(Decimal(units[name]).scaleb(-_PLACES[name], EXACT)) if name in units else None
            for name in ("close", "value_traded")
        )
        trades, volume = units.get("trades"), units.get("volume")
        return Quote(
            self.file,
            int(self.rows[row]),
            day,
            ticker,
            None,
            close,
            trades,
            value,
            volume,
            may_be_filler=volume == 0,
        )

    def is_idle(self, rows: NDArray[np.intp]) -> bool:
        return "volume" in self.figures and not self.figures["volume"][rows].any()

    def trading(self, rows: NDArray[np.intp]) -> list[Trading]:
        if len(self.figures) == 1:
            return []
        trades, values, volumes = (
            self.figures[name][rows].tolist() if name in self.figures else [None] * len(rows)
            for name in ("trades", "value_traded", "volume")
        )
        unit = 10 ** (VALUE_SCALE - _PLACES["value_traded"])
        return list(map(Trading, trades, [value and value * unit for value in values], volumes))

    def by_day(self) -> Iterator[tuple[date, NDArray[np.intp]]]:
        """Each day's rows, in the file's order."""
        ends = np.cumsum(np.bincount(self.day_of))
        groups = np.split(np.argsort(self.day_of, kind="stable"), ends[:-1])
        return iter(sorted(zip(self.days, groups, strict=True), key=lambda pair: pair[0]))

    def closes(self, rows: NDArray[np.intp]) -> tuple[list[int], int]:
        """In whole units, at the least scale that loses nothing."""
        units, places = self.figures["close"][rows], _PLACES["close"]
        common = int(np.gcd.reduce(units))
        spare = next(n for n in range(places, -1, -1) if common % 10**n == 0)
        return (units // 10**spare).tolist(), places - spare


def read_price_columns(file: InputFile, hints: Hints, report: Report) -> PriceColumns | None:
    own = Report()
    try:
        with file.open() as stream:
            sample = stream.read(_SAMPLE).rpartition(b"\n")[0]
        table, is_vendors = price_table(
            InputFile(file.name, len(sample), lambda: io.BytesIO(sample)), hints
        )
        is_plain = (
            "close" in table.places
            and table.places.keys() <= {"date", "ticker", *_PLACES}
            and all(h == Heading(h.key) for h in table.headings.values())
        )
        if (
            is_vendors
            or not is_plain
            or hints.encoding
            or table.headings["close"].key == "adjclose"
        ):
            return None
        if table.header[-1] == "":
            return None
        columns = _streamed(file, table, own)
        table.account(own)
    except (Refusal, pa.ArrowException):
        return None
    report.columns += own.columns
    report.warnings += own.warnings
    warn_of_suffixes(file.name, columns.tickers, report)
    return columns


def _lines_in(file: InputFile) -> int:
    lines, last = 0, b"\n"
    with file.open() as stream:
        while chunk := stream.read(limits.MEGABYTE):
            lines, last = lines + chunk.count(b"\n"), chunk[-1:]
    return lines + (last != b"\n")


def _streamed(file: InputFile, table: Table, report: Report) -> PriceColumns:
    skipped, mark = len(table.above) + 1, table.hints.decimal_mark or table.own_decimal_mark
    names = {place: name for name, place in table.places.items()}
    coded = pa.dictionary(pa.int32(), pa.string())
    types = {name: pa.string() if name in _PLACES else coded for name in table.places}
    seen: dict[str, dict[str, int]] = {"date": {}, "ticker": {}}
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in types}
    quoted: list[NDArray[np.bool_]] = []
    with file.open() as stream:
        for batch in pcsv.open_csv(
            stream,
            pcsv.ReadOptions(
                skip_rows=skipped,
                column_names=[names.get(n, str(n)) for n in range(len(table.header))],
                use_threads=False,
            ),
            pcsv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False),
            pcsv.ConvertOptions(column_types=types, include_columns=list(types)),
        ):
            is_quoted = _has_figures(batch)
            quoted.append(
                np.from_dlpack(is_quoted.cast(pa.int8())) > 0
                if is_quoted
                else np.ones(len(batch), bool)
            )
            batch = batch.filter(is_quoted) if is_quoted else batch
            for name, part in parts.items() if len(batch) else ():
                column = batch[name]
                part.append(
                    _coded(column, seen[name])
                    if name in seen
                    else _units(column, _PLACES[name], mark)
                )
    if not parts["close"]:
        raise Refusal("it has no rows")
    is_kept = np.concatenate(quoted)
    if skipped + len(is_kept) != _lines_in(file):
        raise Refusal("a quote has run on")
    numbers = np.arange(skipped + 1, skipped + 1 + len(is_kept), dtype=np.int32)
    report.leave_out(
        file.name, [f"row {n}" for n in numbers[~is_kept].tolist()], "for want of a close"
    )
    columns = {name: np.concatenate(parts.pop(name)) for name in types}
    days, tickers = _days(list(seen["date"]), table), _tickers(list(seen["ticker"]), table.hints)
    if not columns["close"].all() or len(set(days)) < len(days) or len(set(tickers)) < len(tickers):
        raise Refusal("a close is zero, or one thing is written in two ways")
    return PriceColumns(
        file.name,
        numbers[is_kept],
        days,
        tickers,
        columns.pop("date"),
        columns.pop("ticker"),
        columns,
    )


def _has_figures(batch: Any) -> Any:
    """Which rows have any, or None if all have a close."""
    if pc.min(pc.binary_length(batch["close"])).as_py():
        return None
    lengths = (pc.binary_length(batch[name]) for name in _PLACES if name in batch.schema.names)
    return reduce(pc.add, lengths).cast(pa.bool_())


def _coded(column: Any, codes: dict[str, int]) -> NDArray[np.int32]:
    cells, places = column.dictionary.to_pylist(), np.from_dlpack(column.indices).astype(np.intp)
    known = np.zeros(len(cells), np.int32)
    # A row that was left out may have been a cell's only one.
    for place in np.flatnonzero(np.bincount(places)).tolist():
        known[place] = codes.setdefault(cells[place], len(codes))
    return known[places]


def _units(column: Any, places: int, mark: str | None) -> NDArray[np.int64]:
    decimals = rf"([{mark}][0-9]{{1,{places}}})?" if mark and places else ""
    if not pc.all(
        pc.match_substring_regex(column, rf"^[0-9]{{1,{18 - places}}}{decimals}$")
    ).as_py():
        raise Refusal("a figure is not plain")
    exact = pc.replace_substring(column, ",", ".").cast(pa.decimal128(18, places))
    # Eighteen digits fit in the lower half of each 128-bit number.
    return np.frombuffer(exact.buffers()[1], "<i8")[: 2 * len(exact) : 2].copy()


def _days(written: list[str], table: Table) -> list[date]:
    orders = (
        {table.hints.date_order}
        if table.hints.date_order
        else set(map(dates.order_shown_by, written))
    )
    if len(orders := orders - {None}) > 1 or any(
        len(cell) > 19 and dates.moment_in(cell, date.min) for cell in written
    ):
        raise Refusal("its dates need more than one rule")
    return [dates.parse_date(cell, next(iter(orders), None)) for cell in written]


def _tickers(written: list[str], hints: Hints) -> list[str]:
    if any(cell.upper() in ("N/A", "N/D") for cell in written):
        raise Refusal("a ticker is missing")
    return [clean_ticker(hints.without_suffix(cell)) for cell in written]
