"""Ownership filings as a plain table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import get_args

from domain.errors import Refusal
from domain.free_float.holders import Category, Holding, Origin, name_key
from infrastructure.formats.columns import (
    DATE,
    MARKET,
    TICKER,
    vocabulary,
)
from infrastructure.formats.files import Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.table import Table

_CATEGORY_WORDS: dict[Category | None, str] = dict.fromkeys(get_args(Category), "") | {
    None: "unclassified",
    "officer_director": "officer,director,administrador,diretor,directivo,consejero",
    "treasury": "tesouraria,tesorería",
    "control_shareholder": "controlador,acionista controlador,accionista de control",
    "government": "governo,gobierno",
    "immobilised": "immobilized",
    "individual": "pessoa física,persona física",
    "pension_fund": "fundo de pensão,fondo de pensiones",
    "mutual_fund": "fundo de investimento,fondo de inversión",
    "insurer": "seguradora,aseguradora",
}
_ORIGIN_WORDS: dict[Origin, str] = {
    "domestic": "nacional,doméstico",
    "gcc": "ccg",
    "foreign": "estrangeiro,extranjero",
}
_CATEGORIES, _ORIGINS = vocabulary(_CATEGORY_WORDS), vocabulary(_ORIGIN_WORDS)
COLUMNS = (
    DATE,
    TICKER,
    Column(
        "holder", "text", "acionista,accionista,titular,detentor,tenedor,shareholder", required=True
    ),
    Column("category", "text", "categoria", required=True),
    Column("shares", "number", "ações,acciones,quantidade,cantidad", True, "shares"),
    Column("origin", "text", "origem,origen"),
    Column("board_seat", "text", "assento no conselho,asiento en el consejo"),
    Column("seeks_influence", "text", "busca influência"),
    Column("in_ownership_table"),
    Column("public_on", "date", "data de divulgação,fecha de publicación"),
    MARKET,
)
# Brazil's CPF, the US social security number, and Mexico's CURP and personal RFC.
_TAX_ID = re.compile(
    r"\(?(?:\b(?:CPF|SSN|CURP|RFC)\b[^\w]*(?:n[º°o.]*\s*)?)?(?<![0-9./])"
    r"(?:[0-9]{3}\.?[0-9]{3}\.?[0-9]{3}[-.]?[0-9]{2}|[0-9]{3}-[0-9]{2}-[0-9]{4}"
    r"|\b[A-Z]{4}[0-9]{6}[A-Z0-9]{3}(?:[A-Z0-9]{5})?\b)(?![0-9/])\)?"
)


@dataclass(frozen=True)
class HoldingRow:
    """It names its security by ticker or, from the SEC, by CUSIP."""

    place: str
    day: date
    holding: Holding
    ticker: str | None = None
    market: str | None = None
    cusips: tuple[str, ...] = ()
    public_on: date | None = None
    percent: Decimal | None = None
    """Of the class, as the filer says."""


def holder_name(given: str) -> str:
    """The journal cannot forget, so a person's tax id is cut out even from inside a name."""
    if len(given) > 2000:
        raise Refusal("the holder's name is over the limit of 500 characters")
    name = " ".join(_TAX_ID.sub(_unless_just_a_number, given).split()).strip(" -,;:")
    if not name:
        raise Refusal("the holder is named only by a tax id, which cannot be recorded; give a name")
    return name


def _unless_just_a_number(found: re.Match[str]) -> str:
    """Eleven bare digits are a CPF only if its check digits say so."""
    if not found[0].isdigit():
        return ""
    digits = list(map(int, found[0]))
    checks = [
        sum(d * (n + 1 - p) for p, d in enumerate(digits[:n])) * 10 % 11 % 10 for n in (9, 10)
    ]
    return "" if checks == digits[9:] else found[0]


def holdings_in(table: Table, report: Report) -> Iterator[HoldingRow]:
    """Rows that differ only in their category are the same shares, which are of both."""
    rows: dict[object, HoldingRow] = {}
    for row in table.parsed(_from_row, report):
        bare = row.holding.model_copy(update={"category": None, "other_categories": None})
        key: object = replace(row, place="", holding=bare)
        first = rows.get(key)
        if (
            first
            and first.holding.category
            and not row.holding.categories <= first.holding.categories
        ):
            others = sorted(
                (first.holding.categories | row.holding.categories) - {first.holding.category}
            )
            row = replace(
                first, holding=first.holding.model_copy(update={"other_categories": tuple(others)})
            )
        elif first:
            key = row
        rows[key] = row
    return iter(rows.values())


def _categories(row: Row) -> list[Category]:
    words = [word for word in re.split(r"[+;,|&]", row.text("category") or "") if word.strip()]
    if unknown := [word.strip() for word in words if name_key(word) not in _CATEGORIES]:
        raise Refusal(
            f"category is {unknown[0][:40]!r}; use one of {', '.join(get_args(Category))}"
        )
    return list(dict.fromkeys(filter(None, (_CATEGORIES[name_key(word)] for word in words))))


def _from_row(row: Row) -> HoldingRow:
    categories = _categories(row)
    holding = Holding(
        holder=holder_name(row.need(row.text, "holder")),
        shares=row.need(row.count, "shares"),
        category=next(iter(categories), None),
        other_categories=tuple(categories[1:]) or None,
        origin=row.choice("origin", _ORIGINS, ", ".join(_ORIGIN_WORDS)) or "domestic",
        board_seat=bool(row.flag("board_seat")),
        seeks_influence=bool(row.flag("seeks_influence")),
        in_ownership_table=row.flag("in_ownership_table") is not False,
    )
    day = row.need(row.date, "date")
    ticker = row.ticker()
    return HoldingRow(row.place, day, holding, ticker, row.market(), (), row.date("public_on"))
