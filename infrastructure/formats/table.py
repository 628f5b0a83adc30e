"""The one table reader: it finds the header, settles the file's conventions, and reads cells."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import islice
from typing import TypeVar

from pydantic import ValidationError

from domain.errors import Refusal
from infrastructure.formats import dates, limits, numbers
from infrastructure.formats.files import ColumnsRead, InputFile, Report
from infrastructure.formats.headers import Column, Heading, heading, places_of, require_known
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Cell, Cells, Hints, Sheet, sheets_of

T = TypeVar("T")

_MOST_CELLS_KEPT = 200_000
_OTHER_FORMATS = {
    ("00COTAHIST",): "a COTAHIST file, which `import prices` takes",
    (
        "<?xml",
        "<edgarSubmission",
    ): "XML; `import filings` takes the SEC's forms, and `import prices` B3's price report",
    ("<!DOCTYPE", "<!doctype", "<html"): "a web page; download the file itself",
    ('{"', '[{"'): "JSON; `import actions` and `index create` take B3's replies",
}


class Table:
    def __init__(self, file: InputFile, sheet: Sheet, columns: Sequence[Column], hints: Hints):
        self.name, self.hints, self.delimiter = file.name, hints, sheet.delimiter
        self._sheet, self._columns = sheet, columns
        self.above: list[Cells] = []
        self.header: Cells = []
        self.places: dict[str, int] = {}
        self.left_out: dict[str, list[object]] = defaultdict(list)
        self._rows_to_skip = 0
        self._kept: list[tuple[int, Cells]] | None = None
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
        cls,
        file: InputFile,
        layouts: Mapping[str, Sequence[Column]],
        hints: Hints,
        sheets: Sequence[Sheet] = (),
    ) -> tuple[str, "Table"]:
        """The first layout whose required columns the file has. The last is the one to ask for."""
        require_known(hints.columns, [column for each in layouts.values() for column in each])
        sheets = sheets or table_sheets(file, hints)
        for name, columns in layouts.items():
            tried = []
            for sheet in sheets:
                tried.append(cls(file, sheet, columns, hints))
                if tried[-1].is_found and sheet.delimiter:
                    return name, tried[-1]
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
            f"{file.name}: no header row has the column {lacking}; the table needs {needed}. "
            "--column NAME=HEADER names a column that has another header"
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
        self.account(report)
        if next(self.body(), None) is None:
            report.warn("empty-file", f"{self.name} has a header and no rows")
        width = max(place for place, cell in enumerate(self.header) if cell != "") + 1
        for number, cells in self.body():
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
        for why, rows in self.left_out.items():
            report.leave_out(self.name, rows, why)

    @cached_property
    def decimal_mark(self) -> str | None:
        given = self.hints.decimal_mark
        return given or self._convention("number", numbers.decimal_mark_shown_by, "decimal marks")

    @property
    def own_decimal_mark(self) -> str | None:
        """As the columns that are read show it, whatever the others do."""
        read = [
            self.places[c.name]
            for c in self._columns
            if c.kind == "number" and c.name in self.places
        ]
        return (
            self.decimal_mark
            if self._evidence(sorted(read), numbers.decimal_mark_shown_by)
            else None
        )

    def passed_over(self) -> dict[str, Cell]:
        """The first cell of each column that is not read."""
        _, cells = next(self.body(), (0, []))
        pairs = enumerate(zip(self.header, cells, strict=False))
        return {str(name): cell for n, (name, cell) in pairs if n not in self.places.values()}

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
        for number, cells in self.body() if places else ():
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

    def body(self) -> Iterator[tuple[int, Cells]]:
        """It is gone through several times, so a small one is kept."""
        if self._kept is not None:
            yield from self._kept
            return
        spare, room, kept = limits.BLANK_ROWS, _MOST_CELLS_KEPT, []
        for number, cells in islice(self._sheet.rows(), self._rows_to_skip, None):
            if cells.count("") < len(cells) and cells != self.header:
                spare += 1
                if (room := room - len(cells)) > 0:
                    kept.append((number, cells))
                yield number, cells
            elif (spare := spare - 1) < 0:
                raise Refusal(
                    f"{self.name}, row {number}: over the limit of {limits.BLANK_ROWS:,} blank rows"
                )
        self._kept = kept if room > 0 else None

    def _places(self, cells: Cells) -> dict[str, int]:
        places, repeated = places_of(self._columns, list(map(str, cells)), self.hints.columns)
        if repeated and not self._lacking(places):
            raise Refusal(f"{self.name}: the column {repeated[0]} appears twice; keep one")
        return places

    @cached_property
    def headings(self) -> dict[str, Heading]:
        return {name: heading(str(self.header[place])) for name, place in self.places.items()}

    def account(self, report: Report) -> None:
        """Say which columns are read as what, and doubt or refuse what is passed over."""
        written = list(map(_as_listed, self.header))
        ignored = [cell for n, cell in enumerate(written) if cell and n not in self.places.values()]
        used = {name: written[place] for name, place in self.places.items()}
        dropped = map(_as_listed, self._sheet.ignored)
        report.columns.append(ColumnsRead(self.name, used, [*ignored, *dropped]))
        chosen = dict(self.hints.columns)
        for column in self._columns:
            if chosen.get(column.name) and column.name not in used:
                raise Refusal(f"{self.name} has no column {chosen[column.name]!r}")
            if column.name in chosen:
                continue
            for other in ignored if column.name not in used else ():
                if column.is_named_by(heading(other)):
                    raise Refusal(
                        f"{self.name}: the column {other!r} is in another unit than {column.name}; "
                        f"convert it, or pass over it with --column {column.name}="
                    )
            given = self.headings.get(column.name)
            rivals = [o for o in ignored if given and given.key in heading(o).key]
            if column.kind == "date" and given and column.is_guessed_from(given):
                rivals += (
                    name for name, cell in self.passed_over().items() if dates.looks_like_one(cell)
                )
            if given and rivals and column.is_guessed_from(given):
                report.warn(
                    "general-header",
                    f"{self.name}: {used[column.name]!r} is taken as {column.name}, beside "
                    f"{rivals[0]!r}; if that is wrong, cancel this and give --column",
                )
        if self._sheet.is_garbled:
            report.warn(
                "encoding",
                f"{self.name} is read as Windows-1252, and its text looks garbled; give --encoding",
            )

    def _lacking(self, places: Mapping[str, int]) -> list[str]:
        given = {"ticker"} if self.hints.ticker else set()
        return [c.name for c in self._columns if c.required and c.name not in places.keys() | given]


def _as_listed(header: object) -> str:
    return " ".join(str(header).split())[:80]


def table_sheets(file: InputFile, hints: Hints) -> list[Sheet]:
    for marks, what in _OTHER_FORMATS.items():
        if file.starts_with(*marks):
            raise Refusal(f"{file.name} is not a table but {what}")
    return sheets_of(file, hints)
