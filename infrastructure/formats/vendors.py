"""Vendors' price files: a column to a ticker, stacked headers, or one ticker a file."""

import re
from collections.abc import Iterator
from itertools import islice

from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats import dates
from infrastructure.formats.columns import TICKER
from infrastructure.formats.headers import Column, heading
from infrastructure.formats.sheets import Cells, Hints, Sheet

VENDOR_SUFFIXES = tuple(
    ".SA .MX .US .NS .BO .TO .DE .PA .AS .MI .MC .SW .HK .SS .SZ .KS .TW .AX .L .T".split()  # noqa: SIM905
)
_TICKER = re.compile(r"[A-Z0-9][A-Z0-9.&*-]{0,15}")
_QUANTMOD = re.compile(r"(?P<ticker>.+)\.(?P<field>Open|High|Low|Close|Volume|Adjusted)")
_PAIR = re.compile(r"\('(?P<field>[^']+)', '(?P<ticker>[^']+)'\)")
_MOST_TITLES = 10
_FIELDS = re.compile(
    "high|close|adjclose|last|vol|volume|vwap|qty|value|ask|change|settle|trades|"
    "ticker|price|total|valor|abertura|maxima|minima"
)
# These are listed stocks too. So is LOW, which as a field always comes with HIGH.
_FIELD_OR_TICKER = {"OPEN", "BID", "PX"}

Places = dict[str, dict[str, int]]
"""For each ticker, the place of each of its fields."""


def ticker_in_name(name: str) -> str | None:
    """`PETR4.SA.csv` or `yahoo_PETR4.csv`. A word in lower case is none."""
    stem = re.sub(r"\.(csv|txt|tsv|xlsx?|parquet)$", "", name.rpartition("/")[2], flags=re.I)
    found = [w for w in re.split(r"[_ ]", stem) if _TICKER.fullmatch(w) and not w[0].isdigit()]
    is_sure = len(found) == 1 and (found[0] == stem or len(found[0]) > 2)
    return found[0] if is_sure else None


def is_ticker(cell: object) -> bool:
    return (
        isinstance(cell, str)
        and bool(_TICKER.fullmatch(cell))
        and cell[0].isalpha()
        and cell != "NA"
    )


def unstacked(sheet: Sheet, date: Column, close: Column, hints: Hints) -> Sheet | None:
    """The same prices with a row to a quote, if the sheet has tickers across its top."""
    top = [[str(cell) for cell in cells] for _, cells in islice(sheet.rows(), _MOST_TITLES)]
    dated = [
        (row, place)
        for row, cells in enumerate(top)
        for place, cell in enumerate(cells)
        if date.is_named_by(heading(cell))
    ]
    if len(top) < 2:
        return None
    # Where pandas left the dates' column unnamed, DAY and DIA are stocks.
    is_unnamed = top[0][:1] == [""] and top[1] and dates.looks_like_one(top[1][0])
    header, day = dated[0] if dated and not is_unnamed else (0, 0)
    places = _stacked(top[0], top[1]) or _stacked(top[1], top[0])
    stacked = places and [f"{a} {b}" for a, b in zip(*map(_unmerged, top[:2]), strict=True)]
    skipped = max(header + 1, 2) if places else header + 1
    if not places and (places := _joined(top[0])):
        skipped = 1
    names = stacked or top[0 if places else header]
    width = len(names)
    is_dated = dated or is_unnamed
    if not places and is_dated and not (hints.ticker or dict(hints.columns).keys() - {"date"}):
        places = _wide(top[header], day, close)
    if not places:
        return None
    fields = list(dict.fromkeys(field for own in places.values() for field in own))

    def rows() -> Iterator[tuple[int, Cells]]:
        yield 1, ["date", "ticker", *fields]
        for number, cells in islice(sheet.rows(), skipped, None):
            cells = [*cells, *[""] * (width - len(cells))]
            if any(cell != "" for cell in cells[width:]):
                raise Refusal(
                    f"row {number} has more cells than the header; quote any that holds the "
                    "delimiter"
                )
            for ticker, own in places.items():
                figures = [cells[own[field]] if field in own else "" for field in fields]
                if any(cell not in ("", "-") for cell in figures):
                    yield number, [cells[day], ticker, *figures]

    used = {day, *(place for own in places.values() for place in own.values())}
    ignored = tuple(name for place, name in enumerate(names) if name and place not in used)
    return sheet._replace(rows=rows, ignored=ignored)


def _are_tickers(names: list[str]) -> bool:
    is_field = (_FIELDS.fullmatch(name_key(name)) for name in names)
    return (
        all(map(_TICKER.fullmatch, names))
        and not any(is_field)
        and not all(n[0].isdigit() and "." in n[-3:] and n[-1].isdigit() for n in names)
    )


def _unmerged(row: list[str]) -> list[str]:
    """A workbook merges the cells over a group of columns."""
    filled = row[:2]
    for cell in row[2:]:
        filled.append(cell or filled[-1])
    return filled


def _stacked(fields: list[str], tickers: list[str]) -> Places | None:
    """yfinance has a row of fields and a row of tickers, in either order."""
    fields, tickers = _unmerged(fields), _unmerged(tickers)
    is_labelled = all(
        name_key(row[0]) in ("", "date", "ticker", "price") for row in (fields, tickers) if row
    )
    if (
        len(fields) != len(tickers)
        or not is_labelled
        or not {"Close", "Adj Close"}.intersection(fields)
        or not _are_tickers([name for name in tickers[1:] if name[:1] != "^"])
    ):
        return None
    places: Places = {}
    for place, (field, ticker) in enumerate(zip(fields, tickers, strict=True)):
        if place and ticker[0] != "^":
            places.setdefault(ticker, {})[field] = place
    return places


def _joined(header: list[str]) -> Places | None:
    """R's quantmod writes `AAPL.Close`, and pandas saves stacked headers as `('Close', 'AAPL')`."""
    places: Places = {}
    for place, cell in enumerate(header):
        if found := _QUANTMOD.fullmatch(cell) or _PAIR.fullmatch(cell):
            field, ticker = found["field"], found["ticker"]
            if found.re is _PAIR and not ticker.isupper() and not ticker[0].isdigit():
                field, ticker = ticker, field
            if ticker[0] != "^":
                places.setdefault(ticker, {})[field.replace("Adjusted", "Adj Close")] = place
    has_closes = any({"Close", "Adj Close"} & own.keys() for own in places.values())
    return places if has_closes else None


def _wide(header: list[str], day: int, close: Column) -> Places | None:
    """Economatica writes the field, its adjustment and its currency above each ticker."""
    lines = {
        n: cell.splitlines()
        for n, cell in enumerate(header)
        if cell[:1] not in ("", "^") and n != day
    }
    for each in lines.values():
        each[-1] = each[-1].upper() if each[-1].upper().endswith(VENDOR_SUFFIXES) else each[-1]
    tickers = [each[-1] for each in lines.values()]
    is_field = any(
        close.place_in([heading(t)], []) or TICKER.is_named_by(heading(t)) for t in tickers
    )
    sure = {*tickers} - _FIELD_OR_TICKER - {"LOW"}
    is_doubtful = _FIELD_OR_TICKER.intersection(tickers) and len(sure) < 2
    if is_field or is_doubtful or not _are_tickers(tickers):
        return None
    places: Places = {}
    for place, (*about, ticker) in lines.items():
        said = " ".join(about).casefold()
        if about and not close.is_named_by(heading(about[0])):
            continue
        if ticker in places or ("em " in said and "moeda orig" not in said):
            raise Refusal(
                f"{ticker} appears twice, or in another currency; keep one column, in its own"
            )
        places[ticker] = {"Adj Close" if "ajust" in said else "close": place}
    return places
