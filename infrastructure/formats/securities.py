"""The securities table: what each ticker is, and how many shares it has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from stdnum import cusip, isin
from stdnum.br import cnpj

from domain.errors import Refusal
from domain.free_float.holders import name_key
from domain.securities import clean_ticker
from domain.values import ShareClass
from infrastructure.formats.columns import (
    DATE,
    MARKET,
    SEGMENT,
    TICKER,
    vocabulary,
)
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_CLASS_WORDS: dict[ShareClass, str] = {
    "common": "ordinary,on,ordinária,ordinárias,ordinaria,común",
    "preferred": "pn,pna,pnb,pnc,preferencial,preferenciais,preferente",
    "unit": "unt,units,unidade,unidad",
    "bdr": "",
    "fund": "fii,fundo,fondo,fibra",
    "other": "",
}
CLASSES = vocabulary(_CLASS_WORDS)
_COUNTRIES = vocabulary(
    {
        "BR": "bra,brazil,brasil",
        "MX": "mex,mexico",
        "US": "usa,united states,estados unidos",
        "CA": "can,canada",
        "BD": "bgd,bangladesh",
        "IN": "ind,india",
        "JP": "jpn,japan,japão,japón",
        "PK": "pak,pakistan,paquistão",
        "KW": "kwt,kuwait",
        "BH": "bhr,bahrain",
        "OM": "omn,oman",
        "QA": "qat,qatar",
        "SA": "sau,saudi arabia",
        "AE": "are,uae,united arab emirates",
    }
)
_FLOAT = "float,free float,ações em circulação,acciones flotantes"
_CHECKED = {"isin": isin, "cnpj": cnpj, "cusip": cusip}
SECURITY_COLUMNS = (
    DATE,
    TICKER,
    Column(
        "issuer",
        "text",
        "emissor,emisor,empresa,companhia,company,CrpnNm,nome,nombre,name",
    ),
    Column("class", "text", "classe,clase,share class,espécie,SpcfctnCd,tipo"),
    Column(
        "shares",
        "number",
        "shares outstanding,ações,acciones,total de ações,MktCptlstn,quantidade",
        required=True,
        unit="shares",
    ),
    Column("float_part", "number", unit="fraction", with_unit=_FLOAT),
    Column("float_shares", "number", _FLOAT, unit="shares"),
    SEGMENT,
    Column("listed_on", "date", "listing date,data de listagem,fecha de listado"),
    Column("country", "text", "país"),
    MARKET,
    Column("isin"),
    Column("cnpj"),
    Column("cusip"),
    Column("unit_of", "text", "composição,composición"),
    Column("foreign_limit", "number", "limite estrangeiro,límite extranjero", unit="fraction"),
    Column("gcc_limit", "number", "limite ccg", unit="fraction"),
    Column("cross_listed"),
)


@dataclass(frozen=True)
class SecurityRow:
    place: str
    day: date
    ticker: str
    market: str | None
    description: dict[str, Any]
    unit_of: str | None
    shares: int | None
    float_shares: int | None
    foreign_limit: Decimal | None
    gcc_limit: Decimal | None


def read_securities(file: InputFile, hints: Hints, report: Report) -> Iterator[SecurityRow]:
    for row in Table.read(file, SECURITY_COLUMNS, hints).parsed(_from_row, report):
        for kind, standard in _CHECKED.items():
            if (given := row.description[kind]) and not standard.is_valid(given):
                words = (
                    f"{row.place}: the {kind} {given} fails its check digit, so it is probably "
                    "mistyped"
                )
                report.warn("check-digit", words, row.ticker)
        yield row


def _share_class(row: Row) -> ShareClass | None:
    if "class" not in row.table.places:
        return None
    # B3 follows the class with its listing segment, as in "ON      NM".
    if row.table.headings["class"].key == "spcfctncd":
        word = row.need(row.text, "class").split()[0]
        return CLASSES.get(name_key(word)) or (
            "bdr" if word.startswith("DR") else "fund" if word == "CI" else "other"
        )
    return row.need(lambda column: row.choice(column, CLASSES, ", ".join(_CLASS_WORDS)), "class")


def country_in(row: Row) -> str | None:
    country = row.text("country")
    if country and len(country) != 2:
        return row.choice("country", _COUNTRIES, "the two-letter ISO codes, such as BR")
    return country and country.upper()


def _float_shares(row: Row) -> int | None:
    given, part = row.count("float_shares"), row.proportion("float_part")
    return (
        int(part * row.need(row.count, "shares")) if given is None and part is not None else given
    )


def _from_row(row: Row) -> SecurityRow | None:
    if (row.text("b3_segment") or "cash").lower() != "cash":
        row.leave_out("as not of the cash market in shares")
        return None
    description = {
        "issuer": row.need(row.text, "issuer") if "issuer" in row.table.places else None,
        "share_class": _share_class(row),
        "listed_on": row.date("listed_on"),
        "country": country_in(row),
        "isin": identifier("isin", row.text("isin"), 12),
        "cnpj": identifier("cnpj", row.text("cnpj"), 14),
        "cusip": identifier("cusip", row.text("cusip"), 9),
        "cross_listed": row.flag("cross_listed"),
    }
    return SecurityRow(
        row.place,
        row.need(row.date, "date"),
        clean_ticker(row.ticker()),
        row.market(),
        description,
        row.text("unit_of"),
        row.count("shares"),
        _float_shares(row),
        row.proportion("foreign_limit"),
        row.proportion("gcc_limit"),
    )


def identifier(kind: str, given: str | None, length: int) -> str | None:
    """Without punctuation, and with the leading zeros that a spreadsheet drops."""
    if given is None:
        return None
    bare = re.sub(r"[-./ ]", "", re.sub(r"^([0-9]+)\.0$", r"\1", given.upper()))
    bare = bare.zfill(length) if bare.isdigit() else bare
    if not re.fullmatch(rf"[A-Z0-9*@#]{{{length}}}", bare):
        raise Refusal(f"{kind} is {given[:40]!r}, but one has {length} letters and digits")
    return bare


def unit_recipe(
    given: str, class_of: dict[str, ShareClass | None]
) -> tuple[tuple[int, int], dict[str, int]]:
    """Common and preferred shares in a unit: `1+4`, `1 ON + 4 PN` or `KLBN3:1 KLBN4:4`.

    Also gives the shares under each name that it uses.
    """
    words = re.findall(
        r"[A-Z][A-Z0-9]*|[0-9]+", re.sub(r"(?<=[0-9 ])X(?=[ A-Z]{2}|[0-9 ])", " ", given.upper())
    )
    counts = [int(word) for word in words if word.isdigit() and len(word) < 7]
    names = [word for word in words if not word.isdigit() and word not in ("E", "Y", "AND")]
    by_suffix: dict[str, ShareClass] = {"3": "common", **dict.fromkeys("45678", "preferred")}
    classes = [
        CLASSES.get(name.lower()) or class_of.get(name) or by_suffix.get(name[-1]) for name in names
    ]
    pairs = list(zip(classes or ["common", "preferred"], counts, strict=False))
    is_whole = len(pairs) == len(counts) == (len(classes) or 2)
    if not is_whole or not any(counts) or not set(classes) <= {"common", "preferred"}:
        raise Refusal(f"unit_of is {given[:40]!r}; write its common and preferred shares, like 1+4")
    common = sum(count for share_class, count in pairs if share_class == "common")
    return (common, sum(counts) - common), dict(zip(names, counts, strict=False))
