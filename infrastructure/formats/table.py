"""The one table reader: it finds the header, settles the file's conventions, and reads cells."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from itertools import islice
from typing import Literal, NamedTuple, TypeVar

from pydantic import ValidationError

from domain.arithmetic import text
from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats import dates, limits, numbers
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.sheets import Cell, Cells, Hints, Sheet, sheets_of

T = TypeVar("T")

_BLANK = {"", "-", "–", "—", "n/a", "N/A", "n/d", "N/D"}
_YES = {"yes", "y", "true", "1", "x", "sim", "s", "si", "verdadeiro", "verdadero"}
_NO = {"no", "n", "false", "0", "nao", "falso"}
_OTHER_FORMATS = {
    ("00COTAHIST",): "a COTAHIST file, which `import prices` takes",
    ("<?xml", "<edgarSubmission"): "XML; `import filings` takes the SEC's schedules",
    ("<!DOCTYPE", "<!doctype", "<html"): "a web page; download the file itself",
    ('{"', '[{"'): "JSON; `import actions` and `index create` take B3's replies",
}


class Column(NamedTuple):
    name: str
    kind: Literal["text", "number", "date"] = "text"
    aliases: str = ""
    """Other headers, best first, with commas between them."""
    required: bool = False

    @property
    def keys(self) -> list[str]:
        return [name_key(header) for header in (self.name, *filter(None, self.aliases.split(",")))]


class Table:
    def __init__(self, file: InputFile, sheet: Sheet, columns: Sequence[Column], hints: Hints):
        self.name, self.hints = file.name, hints
        self._sheet, self._columns = sheet, columns
        self.above: list[Cells] = []
        self.header: Cells = []
        self.places: dict[str, int] = {}
        self._rows_to_skip = 0
        for count, (_, cells) in enumerate(islice(sheet.rows(), limits.ROWS_ABOVE_HEADER), start=1):
            places = self._places(cells)
            if len(places) > len(self.places) or not self._lacking(places):
                self.header, self.places, self._rows_to_skip = cells, places, count
            if self.is_found:
                break
            self.above.append(cells)
            if sum(len(row) - row.count("") for row in self.above) > limits.COLUMNS:
                break
        self.day = cache(lambda cell: dates.parse_date(cell, self.date_order))

    @classmethod
    def read(cls, file: InputFile, columns: Sequence[Column], hints: Hints) -> "Table":
        return cls.recognised(file, {"": columns}, hints)[1]

    @classmethod
    def recognised(
        cls, file: InputFile, layouts: Mapping[str, Sequence[Column]], hints: Hints
    ) -> tuple[str, "Table"]:
        """The first layout whose required columns the file has. The last is the one to ask for."""
        _require_no_other_format(file)
        sheets = sheets_of(file, hints)
        for name, columns in layouts.items():
            tried = [cls(file, sheet, columns, hints) for sheet in sheets]
            found = [table for table in tried if table.is_found]
            if len(found) > 1 and file.is_workbook:
                named = ", ".join(str(table._sheet.name) for table in found)
                raise Refusal(
                    f"{file.name} has such a table in several sheets ({named}); give --sheet"
                )
            if found:
                return name, found[0]
        nearest = max(tried, key=lambda table: len(table.places))
        needed = ", ".join(column.name for column in columns if column.required)
        lacking = ", ".join(nearest._lacking(nearest.places))
        raise Refusal(
            f"{file.name}: no header row has the column {lacking}; the table needs {needed}"
        )

    @property
    def is_found(self) -> bool:
        return not self._lacking(self.places)

    @property
    def title(self) -> str:
        return " ".join(str(cell) for cells in self.above for cell in cells if cell != "")[:2000]

    def parsed(self, parse: Callable[["Row"], T | None], report: Report) -> Iterator[T]:
        """Each good row's result. Bad rows go into the report."""
        _ = self.decimal_mark, self.date_order
        if next(self._body(), None) is None:
            report.warn("empty-file", f"{self.name} has a header and no rows")
        width = max(place for place, cell in enumerate(self.header) if cell != "") + 1
        for number, cells in self._body():
            row = Row(self, number, cells)
            try:
                if len(cells) > width and any(cell != "" for cell in cells[width:]):
                    raise Refusal(
                        "it has more cells than the header; quote any that holds the delimiter"
                    )
                result = parse(row)
            except numbers.Ambiguous as error:
                raise Refusal(f"{row.place}: {error}") from None
            except (Refusal, ValidationError) as error:
                report.add(row.place, error)
            else:
                if result is not None:
                    yield result

    @cached_property
    def decimal_mark(self) -> str | None:
        given = self.hints.decimal_mark
        return given or self._convention("number", numbers.decimal_mark_shown_by, "decimal marks")

    @cached_property
    def date_order(self) -> str | None:
        shown_by = cache(dates.order_shown_by)
        return self.hints.date_order or self._convention(
            "date", shown_by, "orders of day and month"
        )

    def _convention(
        self, kind: str, shown_by: Callable[[str], str | None], what: str
    ) -> str | None:
        """What the columns that are read show. Failing that, what all the others agree on."""
        read = [
            self.places[c.name] for c in self._columns if c.kind == kind and c.name in self.places
        ]
        shown = self._evidence(sorted(read), shown_by)
        if len(shown) > 1:
            raise Refusal(f"{self.name} mixes two {what}: {' and '.join(shown.values())}; use one")
        if read and not shown:
            others = [
                place for place in range(len(self.header)) if place not in self.places.values()
            ]
            shown = self._evidence(others, shown_by)
        return next(iter(shown)) if len(shown) == 1 else None

    def _evidence(
        self, places: Sequence[int], shown_by: Callable[[str], str | None]
    ) -> dict[str, str]:
        shown: dict[str, str] = {}
        for number, cells in self._body() if places else ():
            for place in places:
                if place >= len(cells):
                    break
                cell = cells[place]
                if (
                    isinstance(cell, str)
                    and (convention := shown_by(cell))
                    and convention not in shown
                ):
                    shown[convention] = f"{cell!r} in row {number}"
        return shown

    def _body(self) -> Iterator[tuple[int, Cells]]:
        spare = limits.BLANK_ROWS
        for number, cells in islice(self._sheet.rows(), self._rows_to_skip, None):
            if cells.count("") < len(cells) and cells != self.header:
                spare += 1
                yield number, cells
            elif (spare := spare - 1) < 0:
                raise Refusal(
                    f"{self.name}, row {number}: over the limit of {limits.BLANK_ROWS:,} blank rows"
                )

    def _places(self, cells: Cells) -> dict[str, int]:
        # A unit in brackets, as in "Close (R$)", is no part of the name. A scale would be.
        keys = [
            cell and name_key(re.sub(r"\((?:[A-Z]{0,2}\$|[A-Z]{3})\)", "", str(cell)[:200]))
            for cell in cells
        ]
        places: dict[str, int] = {}
        repeated = []
        for column in self._columns:
            free = (
                key for key in column.keys if key in keys and keys.index(key) not in places.values()
            )
            if key := next(free, None):
                places[column.name] = keys.index(key)
                repeated += [column.name] * (keys.count(key) > 1)
        if repeated and not self._lacking(places):
            raise Refusal(f"{self.name}: the column {repeated[0]} appears twice; keep one")
        return places

    def _lacking(self, places: Mapping[str, int]) -> list[str]:
        return [
            column.name for column in self._columns if column.required and column.name not in places
        ]


def _require_no_other_format(file: InputFile) -> None:
    for marks, what in _OTHER_FORMATS.items():
        if file.starts_with(*marks):
            raise Refusal(f"{file.name} is not a table but {what}")


class Row:
    """Each reading gives None for an empty cell or an absent column, and `need` insists."""

    __slots__ = ("cells", "number", "table")

    def __init__(self, table: Table, number: int, cells: Cells):
        self.table, self.number, self.cells = table, number, cells

    @property
    def place(self) -> str:
        return f"{self.table.name}, row {self.number}"

    def need(self, read: Callable[[str], T | None], column: str) -> T:
        value = read(column)
        if value is None:
            raise Refusal(f"{column} is empty; fill it in or delete the row")
        return value

    def cell(self, column: str) -> Cell | None:
        place = self.table.places.get(column)
        cell = self.cells[place] if place is not None and place < len(self.cells) else ""
        return None if cell in _BLANK else cell

    def text(self, column: str) -> str | None:
        cell = self.cell(column)
        if cell is None:
            return None
        return text(cell) if isinstance(cell, Decimal) else " ".join(str(cell).split())

    def date(self, column: str) -> date | None:
        cell = self.cell(column)
        if cell is None or isinstance(cell, date):
            return cell and dates.within_range(cell)
        return self.table.day(str(cell))

    def decimal(self, column: str) -> Decimal | None:
        if isinstance(cell := self.cell(column), str) and cell.endswith("%"):
            raise Refusal(f"{column} is {cell!r}, but it cannot be a percentage")
        return self._number(column, numbers.parse_number)

    def proportion(self, column: str) -> Decimal | None:
        value = self._number(column, numbers.parse_proportion)
        if value is not None and not 0 <= value <= 1:
            raise Refusal(
                f"{column} is {text(value)}; write it as a fraction of 1 or with a % sign"
            )
        return value

    def ratio(self, column: str) -> Fraction | None:
        value = self._number(column, numbers.parse_ratio)
        return None if value is None else Fraction(value)

    def count(self, column: str) -> int | None:
        value = self.decimal(column)
        cell = self.cell(column)
        if value is None:
            return None
        if value < 0 or value != int(value):
            raise Refusal(f"{column} is {text(value)}, but it must be a whole number, zero or more")
        if isinstance(cell, str) and int(value.as_tuple().exponent) > 0:
            raise Refusal(
                f"{column} is {cell!r}: a spreadsheet has cut its digits; save it in full"
            )
        return int(value)

    def flag(self, column: str) -> bool | None:
        return self.choice(column, dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False), "yes, no")

    def choice(self, column: str, meanings: Mapping[str, T | None], expected: str) -> T | None:
        given = self.text(column)
        if given is not None and name_key(given) not in meanings:
            raise Refusal(f"{column} is {given[:40]!r}; use one of {expected}")
        return None if given is None else meanings[name_key(given)]

    def _number(self, column: str, parse: Callable[[str, str | None], T]) -> T | Decimal | None:
        cell = self.cell(column)
        try:
            if isinstance(cell, str):
                return parse(cell, self.table.decimal_mark)
            if isinstance(cell, date):
                raise Refusal(f"a spreadsheet has made a date of it ({cell}); format it as text")
            return None if cell is None else numbers.within_limits(cell)
        except Refusal as error:
            raise type(error)(f"{column}: {error}") from None


def vocabulary(words: Mapping[T, str]) -> dict[str, T]:
    """Each meaning under its own name and under its other names, which have commas between."""
    return {
        name_key(word): meaning
        for meaning, others in words.items()
        for word in (str(meaning), *filter(None, others.split(",")))
    }


DATE = Column(
    "date", "date", "data,fecha,data pregão,data do pregão,trade date,dia,day", required=True
)
TICKER = Column(
    "ticker",
    "text",
    "código,código de negociação,code,symbol,símbolo,clave,ativo,papel,emisora",
    required=True,
)
MARKET = Column("market", "text", "mic,mercado,bolsa")
