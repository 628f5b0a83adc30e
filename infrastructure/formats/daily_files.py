"""The files that an index's clients expect each evening."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from domain.arithmetic import EXACT, ratio_text, text, to_places
from domain.events import IndexRebalanced
from domain.events.indices import MembersChanged
from domain.indices import index_calendar
from domain.publication import official_closes, status
from domain.securities import directory, profile
from infrastructure.formats.results import csv_cell, to_csv
from projections.index.fold import Fold
from projections.index.history import History, Row
from projections.index.state import Halt
from projections.market.actions import actions_between
from projections.reports.notices import Notice, notices
from projections.reports.portfolio import Moment, constituents, descriptions

USUAL_KINDS = ("close", "open", "proforma", "actions", "b3")
FILE_KINDS = (*USUAL_KINDS, "notices")
_CALENDAR_DAYS = timedelta(days=90)
_ACTION_COLUMNS = (
    "ex_date",
    "ticker",
    "kind",
    "amount",
    "ratio",
    "price",
    "other",
    "tax_rate",
    "fraction",
    "currency",
    "market",
)
_B3_CLASSES = {"common": "ON", "preferred": "PN", "unit": "UNT", "fund": "CI", "bdr": "DRN"}


def daily_files(
    history: History, code: str, day: date, kinds: tuple[str, ...]
) -> Iterator[tuple[str, bytes]]:
    index = history.index_on(code, day)
    code = index.code
    tomorrow = index_calendar(history.book, index).after(day)
    coming = history.book.facts(IndexRebalanced, index.root.code, tomorrow, index.last_day)[:1]
    if "close" in kinds:
        yield f"{code}_{day}_close.csv", _constituents(history.at_close(code, day), "close")
    if "open" in kinds and tomorrow <= index.last_day:
        yield f"{code}_{day}_open.csv", _constituents(history.at_open(code, tomorrow), "open")
    if "proforma" in kinds and coming:
        fold = history.at_close(code, day).projected_to(coming[0].event.on)
        yield f"{code}_{day}_proforma.csv", _constituents(fold, "open")
    if "actions" in kinds:
        members = set(history.at_close(code, day, projecting=True).basket.quantities)
        members.update(*(fact.event.members for fact in coming))
        members.update(
            *(f.event.added for f in history.book.facts(MembersChanged, index.root.code, tomorrow))
        )
        yield f"{code}_{day}_actions.csv", _calendar(history, members, tomorrow)
    if "notices" in kinds:
        rows = notices(history, code, day)
        yield f"{code}_{day}_notices.csv", to_csv(rows, list(Notice.__annotations__)).encode()
    # That layout has no place for a market or a rate.
    if "b3" in kinds and len(index.markets) == 1 and not index.converts:
        yield f"{code}Dia_{day:%d-%m-%y}.csv", _b3_layout(history, code, day)


def is_daily_file(start: bytes) -> bool:
    """B3's own downloads have the name and layout of ours, but say more of each class."""
    if start.startswith(
        (
            b"index,date,level,divisor,level_status,",
            b"index,date,kind,text,ticker,",
            b"ex_date,ticker,kind,amount,ratio,price,other,tax_rate",
        )
    ):
        return True
    title, _, *lines = [*start.decode("cp1252", errors="replace").splitlines(), "", ""]
    classes = {cells[2] for line in lines if len(cells := line.split(";")) > 3}
    return " - Carteira do Dia " in title and classes <= {"", *_B3_CLASSES.values()}


def _constituents(fold: Fold, at: Moment) -> bytes:
    official = official_closes(fold.book, fold.index.code, fold.day, fold.day).get(fold.day)
    standing = status(
        official.event if official and at == "close" else None, fold.level, fold.divisor
    )
    shared: Row = {
        "index": fold.index.code,
        "date": fold.day,
        "level": fold.level,
        "divisor": fold.shown_divisor,
    }
    label = {"back_calculated": fold.index.is_back_calculated(fold.day)}
    return to_csv(
        [
            shared | {"level_status": standing} | line.cells() | label | about.cells("country")
            for line, about in zip(constituents(fold, at), descriptions(fold), strict=True)
        ]
    ).encode()


def _calendar(history: History, members: set[int], start: date) -> bytes:
    ticker = directory(history.book).ticker
    rows: list[Row] = [
        {
            "ex_date": day,
            "ticker": ticker(action.security, day),
            "kind": action.kind,
            "amount": action.amount,
            "ratio": action.ratio and ratio_text(action.ratio),
            "price": action.price,
            "other": action.other and ticker(action.other, day),
            "tax_rate": action.tax_rate,
            "fraction": action.fraction,
            "currency": action.currency,
            "market": directory(history.book).market_of[action.security],
        }
        for day, actions in actions_between(history.book, start, start + _CALENDAR_DAYS)
        for action in (fact.event for facts in actions.values() for fact in facts)
        if not members.isdisjoint(action.mentions())
    ]
    return to_csv(
        sorted(rows, key=lambda row: (row["ex_date"], row["ticker"])), _ACTION_COLUMNS
    ).encode()


def _brazilian(number: Decimal | int) -> str:
    return format(Decimal(number), ",f").translate(str.maketrans(",.", ".,"))


def _b3_layout(history: History, code: str, day: date) -> bytes:
    """B3's file for a day shows that day's open."""
    try:
        fold = history.at_open(code, day)
    except Halt:
        # A first day may have no prices before it. Its quantities are the same at the close.
        fold = history.at_close(code, day)
    lines = [f"{code} - Carteira do Dia {day:%d/%m/%y}", "Código;Ação;Tipo;Qtde. Teórica;Part. (%)"]
    for line in constituents(fold, "open"):
        about = profile(
            fold.book, directory(fold.book).resolve(line.ticker, day, fold.index.market), day
        )
        name = csv_cell((about.issuer or line.ticker).replace(";", ",").replace('"', ""))
        percent = to_places(EXACT.multiply(line.weight, 100), 3)
        kind = _B3_CLASSES.get(about.share_class or "", "")
        lines.append(
            f"{line.ticker};{name};{kind};{_brazilian(line.quantity)};{_brazilian(percent)};"
        )
    places = min(max(len(text(fold.shown_divisor).partition(".")[2]), 8), 18)
    lines.append(
        f"Quantidade Teórica Total;;;{_brazilian(sum(fold.basket.quantities.values()))};100,000"
    )
    lines.append(f"Redutor;;;{_brazilian(to_places(fold.shown_divisor, places))}")
    return "\r\n".join([*lines, ""]).encode("cp1252", errors="replace")
