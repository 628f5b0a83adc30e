"""An answer's rows as a file: CSV, Parquet or a workbook, by the name's ending."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from domain.arithmetic import figure
from domain.errors import Refusal
from infrastructure.formats.results import Named, cell_text, cells_of, to_csv
from infrastructure.formats.writing import starting_with, written
from projections.reports.answers import Answer

MOST_SHEET_ROWS = 1_048_575
_AUTHOR = "indexledger"


class Formula(str):
    """The only text that a workbook evaluates. Its value shows until it is recalculated."""

    value: float = 0


def formula(text: str, value: Decimal) -> Formula:
    made = Formula(text)
    made.value = float(value)
    return made


def _typed(value: object) -> object:
    if isinstance(value, Fraction):
        return figure(value)
    is_kept = value is None or type(value) in (bool, int, Decimal, date, Formula)
    return value if is_kept else cell_text(value)


def workbook(sheets: Iterable[tuple[str, Sequence[str], Sequence[Sequence[object]]]]) -> bytes:
    import xlsxwriter

    data = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(data, options) as book:
        book.set_properties({"author": _AUTHOR, "created": datetime(2000, 1, 1, tzinfo=UTC)})
        bold = book.add_format({"bold": True})
        for name, header, rows in sheets:
            if len(rows) > MOST_SHEET_ROWS:
                raise Refusal(f"{len(rows):,} rows do not fit in a sheet; ask for a shorter period")
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(header), 18)
            sheet.write_row(0, 0, header, bold)
            for line, row in enumerate(rows, start=1):
                for column, cell in enumerate(map(_typed, row)):
                    if isinstance(cell, Formula):
                        sheet.write_formula(line, column, cell, None, cell.value)
                    elif isinstance(cell, str):
                        sheet.write_string(line, column, cell)
                    elif cell is not None:
                        sheet.write(line, column, cell)
    return data.getvalue()


def _parquet(header: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    import pyarrow
    import pyarrow.parquet

    def column(place: int) -> Any:
        cells = [_typed(row[place]) for row in rows]
        if len({type(cell) for cell in cells} - {type(None)}) == 1:
            with suppress(pyarrow.ArrowException, OverflowError):
                return pyarrow.array(cells)
        return pyarrow.array(
            [cell if cell is None else cell_text(cell) for cell in cells], "string"
        )

    columns = {name: column(place) for place, name in enumerate(header)}
    data = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, metadata={"author": _AUTHOR}), data)
    return data.getvalue()


def _is_ours(path: Path, start: bytes) -> bool:
    with suppress(OSError, ValueError, KeyError, zipfile.BadZipFile):
        if path.suffix.lower() == ".xlsx":
            with zipfile.ZipFile(path) as packed:
                return f"ModifiedBy>{_AUTHOR}<".encode() in packed.read("docProps/core.xml")
        import pyarrow.parquet

        return bool(
            (pyarrow.parquet.read_schema(path).metadata or {})[b"author"] == _AUTHOR.encode()
        )
    return False


def write_table(path: Path, answers: Sequence[Answer | Named], columns: Sequence[str]) -> None:
    """It replaces a CSV file with the same header, or another kind that it wrote itself."""
    named = list(map(cells_of, answers))
    header = list(dict.fromkeys(name for row in named for name in row)) or list(columns)
    if path.suffix.lower() == ".csv":
        data, is_ours = to_csv(named, header).encode(), starting_with(f"{','.join(header)}\n")
    else:
        rows = [[row.get(name) for name in header] for row in named]
        is_sheet = path.suffix.lower() == ".xlsx"
        data = workbook([("Sheet1", header, rows)]) if is_sheet else _parquet(header, rows)

        is_ours = partial(_is_ours, path)
    with written(path, is_ours) as stream:
        stream.write(data)
