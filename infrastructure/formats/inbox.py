"""Telling what a file in an inbox is, and whom it may concern if it cannot be read."""

import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_args

from domain.errors import Refusal
from infrastructure.formats import cvm, holdings, limits
from infrastructure.formats.actions import ACTION_LAYOUTS
from infrastructure.formats.b3_replies import is_reply
from infrastructure.formats.b3_reports import is_b3_report
from infrastructure.formats.columns import DATE
from infrastructure.formats.cotahist import is_cotahist
from infrastructure.formats.files import InputFile
from infrastructure.formats.headers import Column
from infrastructure.formats.official import has_levels
from infrastructure.formats.portfolios import is_b3_portfolio
from infrastructure.formats.quotes import price_table
from infrastructure.formats.rates import has_rates
from infrastructure.formats.securities import SECURITY_COLUMNS
from infrastructure.formats.sheets import Hints, sheets_of
from infrastructure.formats.table import Table, table_sheets

Kind = Literal["securities", "prices", "rates", "actions", "forms", "filings", "official"]
IN_ORDER: tuple[Kind, ...] = get_args(Kind)
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload")
_DATA = (".csv", ".tsv", ".xls", ".xlsx", ".parquet", ".zip", ".gz", ".json", ".xml")
_LEVEL = Column("level", "number", "nível,nivel,pontos,closing index value,index value", True)
_TABLES: dict[Kind, Sequence[Sequence[Column]]] = {
    "official": [(DATE, _LEVEL)],
    "actions": [*ACTION_LAYOUTS.values()],
    "forms": [*cvm.LAYOUTS.values()],
    "filings": [holdings.COLUMNS],
}


def paths_in(folder: Path, apart_from: Path | None) -> list[Path]:
    """Subfolders too, but nothing hidden or still being written."""
    skipped = apart_from and apart_from.resolve()
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part[0] in ".~" for part in path.relative_to(folder).parts)
        and not path.name.lower().endswith(_UNFINISHED)
        and not (skipped and path.resolve().is_relative_to(skipped))
    )


def kind_of(file: InputFile, codes: Collection[str]) -> Kind | None:
    """`codes` are the store's indices, whose own prices are levels to compare with."""
    inner = file.unpacked()
    if len(inner) > 1 and any(each.name.rpartition("/")[2].startswith("fre_") for each in inner):
        return "forms"
    file = inner[0]
    if is_b3_report(file):
        return "official" if b"BVBG.087" in file.head else "prices"
    if is_cotahist(file):
        return "prices"
    if file.starts_with("<"):
        return "filings" if re.search(b"edgarsubmission|ownershipdoc", file.head.lower()) else None
    if has_rates(file):
        return "rates"
    if is_reply(file):
        return "official" if b"theoricalQty" in file.head else "actions"
    return _kind_of_table(_top(file), codes) or ("official" if has_levels(_top(file)) else None)


def _top(file: InputFile) -> InputFile:
    """A header is all that is needed, and a long text may be past the limit for reading by rows."""
    if (
        file.size <= limits.BY_ROWS_BYTES
        or file.is_zip
        or file.is_workbook
        or file.head.startswith(b"PAR1")
    ):
        return file
    with file.open() as stream:
        start = stream.read(limits.BY_ROWS_BYTES)
    return InputFile(file.name, len(start), lambda: io.BytesIO(start))


def _kind_of_table(file: InputFile, codes: Collection[str]) -> Kind | None:
    hints = Hints()
    sheets = table_sheets(file, hints)

    def has(columns: Sequence[Column]) -> bool:
        return any(Table(file, sheet, columns, hints).is_found for sheet in sheets)

    for kind, layouts in _TABLES.items():
        if any(map(has, layouts)):
            return kind
    if is_b3_portfolio(file, hints):
        return "official"
    with suppress(Refusal):
        table = price_table(file, hints)[0]
        is_an_index = "ticker" not in table.places and table.hints.ticker in codes
        return "official" if is_an_index else "prices"
    return "securities" if has(SECURITY_COLUMNS) else None


def is_data(path: Path) -> bool:
    return path.name.lower().endswith(_DATA)


def words_in(path: Path) -> set[str] | None:
    """All that could be a ticker in a file, or None if there is no reading it."""
    words: set[str] = set()
    try:
        for file in InputFile.at(str(path)).unpacked():
            if is_cotahist(file):
                return None
            if file.is_workbook or file.head.startswith(b"PAR1"):
                rows = (cells for sheet in sheets_of(file, Hints()) for _, cells in sheet.rows())
                said = " ".join(str(cell) for cells in rows for cell in cells)
            else:
                said = file.text(limits.TABLE_BYTES)
            words.update(re.findall(r"[A-Z0-9][A-Z0-9._&*/-]*", f"{said} {path.stem}".upper()))
    except Refusal:
        return None
    return words | {part for word in words for part in re.split(r"[._/]", word)}
