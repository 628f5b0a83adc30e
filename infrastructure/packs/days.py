"""A pack's day-by-day tables, and a workbook that works out each close from them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import zip_longest

from domain.arithmetic import EXACT
from domain.indices import index_calendar, index_named
from domain.publication import official_closes
from domain.securities import directory
from domain.values import fact_label
from infrastructure.formats.results import to_csv
from infrastructure.formats.tables_out import formula, workbook
from projections.index.fold import Fold
from projections.index.history import History, Row
from projections.reports.levels import Level
from projections.reports.portfolio import constituents
from projections.reports.rates import rates_used
from projections.reports.series import closes_between

WORKBOOK = "closes.xlsx"
_LINE = ("ticker", "market", "quantity", "price", "currency", "rate", "weight", "status")
_CHANGE = (
    "date",
    "divisor_before",
    "divisor_after",
    "ticker",
    "market",
    "rule",
    "facts",
    "quantity_before",
    "quantity_after",
    "price_before",
    "price_after",
)
_CLOSES = ("date", "market value", "divisor", "value ÷ divisor", "level", "difference", "official")


def daily_documents(
    history: History, code: str, levels: Sequence[Level]
) -> Iterator[tuple[str, bytes]]:
    index, first, last = index_named(history.book, code), levels[0].date, levels[-1].date
    eve = index_calendar(history.book, index).before(first) if first > index.inception else first
    lines: list[Row] = []
    changes: list[Row] = []
    rates: list[Row] = []
    sheets, divisor = _Sheets({level.date: level for level in levels}), None
    for fold in closes_between(history, code, eve, last):
        if fold.day >= first:
            own = [
                {name: getattr(line, name) for name in _LINE}
                for line in constituents(fold, "close")
            ]
            lines += ({"date": fold.day} | line for line in own)
            rates += ({"close": fold.day} | rate.cells() for rate in rates_used(fold))
            changes += _changes(fold, divisor)
            sheets.add(fold, own)
        divisor = fold.divisor
    warned = [
        {"date": day, "fact": fact.label, "accepted_as": name, "warning": words}
        for day, fact in official_closes(history.book, code, first, last).items()
        for words, name in zip_longest(fact.event.warnings, fact.event.accepted or ())
    ]
    yield "constituents.csv", to_csv(lines).encode()
    yield "divisors.csv", to_csv(changes, _CHANGE).encode()
    yield "warnings.csv", to_csv(warned, ("date", "fact", "accepted_as", "warning")).encode()
    if index.converts:
        yield "rates.csv", to_csv(rates).encode()
    yield WORKBOOK, sheets.written()


def _changes(fold: Fold, divisor: Decimal | None) -> Iterator[Row]:
    for move in fold.moves:
        cells = (
            fold.day,
            divisor,
            fold.divisor,
            directory(fold.book).ticker(move.security, fold.day) if move.security else None,
            directory(fold.book).market_of.get(move.security or 0),
            move.rule.under(fold.index.methodology(fold.day)),
            " ".join(map(fact_label, move.facts)),
            *(move.quantity or (None, None)),
            *(move.price or (None, None)),
        )
        yield dict(zip(_CHANGE, cells, strict=True))


class _Sheets:
    """Members have a sheet for each year, so that a long period fits."""

    def __init__(self, levels: dict[date, Level]):
        self.levels = levels
        self.closes: list[Sequence[object]] = []
        self.years: dict[int, list[Sequence[object]]] = defaultdict(list)

    def add(self, fold: Fold, lines: Sequence[Row]) -> None:
        rows, level = self.years[fold.day.year], self.levels[fold.day]
        first, n = len(rows) + 2, len(self.closes) + 2
        for at, line in enumerate(lines, start=first):
            cells = (line["quantity"], line["price"], line["rate"])
            worth = EXACT.multiply(EXACT.multiply(cells[0], cells[1]), cells[2])
            rows.append((fold.day, line["ticker"], *cells, formula(f"=C{at}*D{at}*E{at}", worth)))
        exact = EXACT.divide(fold.basket.value, fold.divisor)
        self.closes.append(
            (
                fold.day,
                formula(f"=SUM('{fold.day.year}'!F{first}:F{len(rows) + 1})", fold.basket.value),
                fold.divisor,
                formula(f"=B{n}/C{n}", exact),
                level.level,
                formula(f"=ROUND(D{n}-E{n},6)", round(EXACT.subtract(exact, level.level), 6)),
                level.published_level,
            )
        )

    def written(self) -> bytes:
        header = ("date", "ticker", "quantity", "price", "rate", "value")
        years = ((str(year), header, rows) for year, rows in self.years.items())
        return workbook([("Closes", _CLOSES, self.closes), *years])
