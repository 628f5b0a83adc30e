"""One row of a table, and how its cells are read."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from domain.arithmetic import EXACT, figure, text
from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats import dates, numbers
from infrastructure.formats.sheets import Cell, Cells, Percent

if TYPE_CHECKING:
    from infrastructure.formats.table import Table

T = TypeVar("T")

BLANK = {"", "-", "–", "—", "n/a", "N/A", "n/d", "N/D"}


# In a column of numbers or dates. As text, NA is a ticker.
MISSING = {"NA", "NaN", "nan", "null", "NULL", "None", "#N/A", "#N/D"}


_MARKETS = dict.fromkeys(("b3", "bovespa", "bmfbovespa", "xbsp", "vista", "avista"), "BVMF") | {
    "bmv": "XMEX",
    "nse": "XNSE",
}


_CURRENCIES = {
    "real": "BRL",
    "reais": "BRL",
    "euro": "EUR",
    "euros": "EUR",
    "peso": "$",
    "pesos": "$",
    "dollar": "$",
    "dolar": "USD",
}
_YES = {"yes", "y", "true", "1", "x", "sim", "s", "si", "verdadeiro", "verdadero"}


_NO = {"no", "n", "false", "0", "nao", "falso"}


class Row:
    """Each reading gives None for an empty cell or an absent column, and `need` insists."""

    __slots__ = ("cells", "number", "table")

    def __init__(self, table: "Table", number: int, cells: Cells):
        self.table, self.number, self.cells = table, number, cells

    @property
    def place(self) -> str:
        return f"{self.table.name}, row {self.number}"

    @property
    def is_note(self) -> bool:
        """A sentence in a cell by itself, as under a fund's holdings."""
        first, *others = (cell for cell in self.cells if cell != "")
        is_misdelimited = re.search(r"[;\t|] ?[0-9]", words := str(first))
        return not others and not is_misdelimited and (len(words.split()) > 3 or len(words) > 16)

    def need(self, read: Callable[[str], T | None], column: str) -> T:
        value = read(column)
        if value is None:
            raise Refusal(f"{column} is empty; fill it in or delete the row")
        return value

    def cell(self, column: str) -> Cell | None:
        place = self.table.places.get(column)
        if place is None or place >= len(self.cells):
            return None
        cell = self.cells[place]
        return None if cell in BLANK else cell

    def text(self, column: str) -> str | None:
        cell = self.cell(column)
        if cell is None:
            return None
        if isinstance(cell, Percent):
            return f"{text(cell * 100)}%"
        return text(cell) if isinstance(cell, Decimal) else " ".join(str(cell).split())

    def date(self, column: str) -> date | None:
        cell = self.cell(column)
        if cell is None or isinstance(cell, date):
            return cell and dates.within_range(cell)
        return None if cell in MISSING else self.table.day(str(cell))

    def moment(self, column: str) -> datetime | None:
        cell = self.cell(column)
        day = self.date(column) if isinstance(cell, str) and ":" in cell else None
        return dates.moment_in(str(cell), day) if day else None

    def ticker(self) -> str:
        given = self.table.hints.ticker if "ticker" not in self.table.places else None
        return self.table.hints.without_suffix(given or self.need(self.text, "ticker"))

    def market(self) -> str | None:
        given = self.text("market")
        return given and _MARKETS.get(name_key(given), given.upper())

    def currency(self, *columns: str) -> str | None:
        """Of these amounts, as their cells, their headers or the currency column have it."""
        named = None if self.cell("currency") in MISSING else self.text("currency")
        word = named and name_key(named.split()[0])
        said = {
            named and (numbers.currency_in(named) or _CURRENCIES.get(word or "", named.upper()))
        }
        for column in columns:
            if (cell := self.cell(column)) is not None:
                sign = cell if isinstance(cell, str) else getattr(cell, "sign", "")
                said |= {self.table.headings[column].currency, numbers.currency_in(sign)}
        found = sorted(filter(None, said - {"$"}))
        if len(found) > 1:
            raise Refusal(f"it is in both {' and '.join(found)}; use one currency")
        return found[0] if found else None

    def leave_out(self, why: str, label: str | None = None) -> None:
        self.table.left_out[why].append(label or f"row {self.number}")

    def is_percent(self, column: str) -> bool:
        cell = self.cell(column)
        is_shown = isinstance(cell, Percent) or (isinstance(cell, str) and cell.endswith("%"))
        return cell is not None and (is_shown or self.table.headings[column].is_percent)

    def decimal(self, column: str) -> Decimal | None:
        if column not in self.table.places:
            return None
        if self.is_percent(column):
            raise Refusal(f"{column} is {self.text(column)!r}, but it cannot be a percentage")
        value = self._number(column, numbers.parse_number)
        power = value and self.table.headings[column].power
        return (
            numbers.within_limits(Decimal(text(value.scaleb(power, EXACT))))
            if value and power
            else value
        )

    def per_share(self, column: str) -> Decimal | None:
        """An amount that the column `quoted_per` may quote for a lot."""
        amount = self.decimal(column)
        lot = self.count("quoted_per") if amount else None
        if lot == 0:
            raise Refusal("it is quoted for 0 shares; give 1, or the size of the lot")
        return (
            numbers.within_limits(figure(Fraction(amount) / lot))
            if amount and lot and lot > 1
            else amount
        )

    def figure(self, column: str) -> Decimal | None:
        """Any number. A percentage is a fraction of 1."""
        if self.is_percent(column):
            return self._number(column, numbers.parse_proportion)
        return self.decimal(column)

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
        if isinstance(cell, str) and numbers.currency_in(cell):
            raise Refusal(f"{column} is {cell!r}, which is money and no count")
        # R writes a round number as 2e+05, and loses nothing.
        is_round = isinstance(cell, str) and re.fullmatch(
            r"[1-9]([.,][0-9]{1,4})?e\+[0-9]{2}", cell
        )
        if isinstance(cell, str) and int(value.as_tuple().exponent) > 0 and not is_round:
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
        if cell is None:
            return None
        try:
            if self.table.headings[column].is_percent:
                if isinstance(cell, str) and not cell.endswith("%"):
                    cell += "%"
                elif isinstance(cell, Decimal) and not isinstance(cell, Percent):
                    cell = cell.scaleb(-2, EXACT)
            if isinstance(cell, str):
                return None if cell in MISSING else parse(cell, self.table.decimal_mark)
            if isinstance(cell, date):
                raise Refusal(f"a spreadsheet has made a date of it ({cell}); format it as text")
            return numbers.within_limits(cell)
        except Refusal as error:
            raise type(error)(f"{column}: {error}") from None
