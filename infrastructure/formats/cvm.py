"""CVM's Reference Form tables, joined into one document for each filing.

Pairs are (common, preferred). People's tax ids are read only to tell two holders apart.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from domain.errors import Refusal
from domain.free_float.holders import Category, Holding, Origin, name_key
from infrastructure.formats.files import Report
from infrastructure.formats.headers import Column
from infrastructure.formats.holdings import holder_name
from infrastructure.formats.numbers import Ambiguous
from infrastructure.formats.rows import Row
from infrastructure.formats.securities import identifier
from infrastructure.formats.table import Table

Pair = tuple[int, int]


def _layout(
    *texts: str, numbers: tuple[str, ...] = (), optional: tuple[str, ...] = ()
) -> tuple[Column, ...]:
    return (
        Column("CNPJ_Companhia", required=True),
        Column("ID_Documento", required=True),
        *(Column(name, required=True) for name in texts),
        *(Column(name, "number", required=True) for name in numbers),
        *(Column(name) for name in ("Nome_Companhia", *optional)),
    )


_FLOATS = ("Quantidade_Acoes_Ordinarias_Circulacao", "Quantidade_Acoes_Preferenciais_Circulacao")
_PERCENTS = ("Percentual_Acoes_Ordinarias_Circulacao", "Percentual_Acoes_Preferenciais_Circulacao")
_HELD = ("Quantidade_Acao_Ordinaria_Circulacao", "Quantidade_Acao_Preferencial_Circulacao")
_ISSUED = ("Quantidade_Acoes_Ordinarias", "Quantidade_Acoes_Preferenciais")
LAYOUTS = {
    "receipts": (
        Column("CNPJ_Companhia", aliases="CNPJ_CIA", required=True),
        Column("ID_Documento", aliases="ID_DOC", required=True),
        Column("DT_RECEB", "date", required=True),
        Column("Nome_Companhia", aliases="DENOM_CIA"),
    ),
    "float": _layout(numbers=_FLOATS, optional=_PERCENTS),
    "class float": _layout("Sigla_Classe_Acoes_Preferenciais", numbers=_FLOATS[1:]),
    "capital": _layout("Tipo_Capital", numbers=_ISSUED),
    "holders": _layout(
        "ID_Acionista",
        "Acionista",
        "ID_Acionista_Relacionado",
        "Acionista_Controlador",
        numbers=_HELD,
        optional=("Tipo_Pessoa_Acionista", "CPF_CNPJ_Acionista", "Residente_Exterior"),
    ),
    "class holders": _layout(
        "ID_Acionista", "Tipo_Classe_Acao_Preferencial", numbers=("Quantidade_Acoes",)
    ),
}
# The yearly ZIP has dozens of other tables, some of them large.
_WANTED = re.compile(
    r"fre_cia_aberta_(?:(?:capital_social|(?:distribuicao_capital|posicao_acionaria)(?:_classe_acao)?)_)?[0-9]{4}\.csv$"
)


def is_unrelated_table(name: str) -> bool:
    name = name.lower().rpartition("/")[2]
    return "fre_cia_aberta" in name and not _WANTED.match(name)


@dataclass(frozen=True)
class Holder:
    row_id: str
    name: str
    identity: tuple[str, str]
    held: Pair
    category: Category | None
    is_foreign: bool

    @property
    def is_the_rest(self) -> bool:
        return self.identity[0] == "outros"


@dataclass
class Document:
    cnpj: str
    number: int
    issuer: str = ""
    received: date | None = None
    floats: Pair | None = None
    factors: tuple[Decimal | None, Decimal | None] = (None, None)
    class_floats: dict[str, int] = field(default_factory=dict)
    capital: dict[str, list[Pair]] = field(default_factory=dict)
    holders: list[Holder] = field(default_factory=list)
    class_holdings: dict[tuple[str, str], int] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    @property
    def has_figures(self) -> bool:
        return bool(self.floats or self.capital or self.holders or self.faults)

    def repeated_holders(self) -> list[str]:
        times = Counter(holder.identity for holder in self.holders)
        names = {holder.name: times[holder.identity] for holder in self.holders}
        return [
            f"the holder row {name} is repeated {n} times" for name, n in names.items() if n > 1
        ]

    def shares(self) -> Pair | None:
        """The issued capital or, where that is absent or unclear, the sum of the holder table."""
        issued = set(self.capital.get("capitalemitido", ()))
        if len(issued) == 1:
            return issued.pop()
        if any(holder.is_the_rest for holder in self.holders):
            return sum(h.held[0] for h in self.holders), sum(h.held[1] for h in self.holders)
        return None

    def holdings(self, place: int, share_class: str | None = None) -> tuple[Holding, ...]:
        """Of the common (0) or preferred (1) shares, or of one preferred class such as PNA."""
        found = []
        namesakes = Counter[str]()
        for holder in self.holders:
            held = (
                self.class_holdings.get((holder.row_id, share_class), 0)
                if share_class
                else holder.held[place]
            )
            namesakes[holder.identity[0]] += 1
            number = namesakes[holder.identity[0]]
            if held and not holder.is_the_rest:
                name = holder.name if number == 1 else f"{holder.name} ({number})"
                origin: Origin = "foreign" if holder.is_foreign else "domestic"
                found.append(
                    Holding(holder=name, shares=held, category=holder.category, origin=origin)
                )
        return tuple(found)


class ReferenceForms:
    def __init__(self, known: Collection[str]):
        """Only the rows of these CNPJs are read. The other issuers are counted."""
        self.known = known
        self.documents: dict[int, Document] = {}
        self.others: set[str] = set()

    def read(self, layout: str, table: Table, report: Report) -> None:
        def take(row: Row) -> None:
            cnpj = identifier("cnpj", row.need(row.text, "CNPJ_Companhia"), 14) or ""
            if cnpj not in self.known:
                self.others.update([cnpj] if layout != "receipts" else [])
                return
            digits = re.sub(r"[.,]", "", row.need(row.text, "ID_Documento"))
            if not re.fullmatch(r"[0-9]{1,18}", digits):
                raise Refusal(f"ID_Documento is {digits[:20]!r}, but it must be a number")
            number = int(digits)
            document = self.documents.setdefault(number, Document(cnpj, number))
            document.issuer = document.issuer or row.text("Nome_Companhia") or ""
            try:
                _READERS[layout](document, row)
            except Ambiguous:
                raise
            except Refusal as refusal:
                document.faults.append(f"{row.place}: {refusal}")

        list(table.parsed(take, report))


def _pair(row: Row, columns: tuple[str, str]) -> Pair:
    return row.count(columns[0]) or 0, row.count(columns[1]) or 0


def _receipt(document: Document, row: Row) -> None:
    document.received = row.need(row.date, "DT_RECEB")


def _float(document: Document, row: Row) -> None:
    floats = _pair(row, _FLOATS)
    if document.floats not in (None, floats):
        raise Refusal("it declares a second, different float")
    document.floats = floats
    document.factors = (_factor(row, _PERCENTS[0]), _factor(row, _PERCENTS[1]))


def _factor(row: Row, column: str) -> Decimal | None:
    """Shown only while shares outstanding are unknown, so a mangled one is just left out."""
    # A percentage has no thousands, so its one mark is the decimal one.
    given = (row.text(column) or "").replace(",", ".")
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,12})?", given) and Decimal(given) <= 100:
        return Decimal(given).scaleb(-2)
    return None


def _class_float(document: Document, row: Row) -> None:
    share_class = (row.text("Sigla_Classe_Acoes_Preferenciais") or "").upper()
    if share_class.startswith("PN"):
        document.class_floats[share_class] = row.count(_FLOATS[1]) or 0


def _capital(document: Document, row: Row) -> None:
    document.capital.setdefault(name_key(row.text("Tipo_Capital") or ""), []).append(
        _pair(row, _ISSUED)
    )


def _holder(document: Document, row: Row) -> None:
    # The other rows are the owners of the holders, and their owners in turn.
    if row.text("ID_Acionista_Relacionado"):
        return
    name = holder_name(row.need(row.text, "Acionista"))
    category: Category | None = None
    if name_key(name) in ("acoestesouraria", "acoesemtesouraria"):
        category = "treasury"
    elif row.flag("Acionista_Controlador"):
        category = "control_shareholder"
    elif (row.text("Tipo_Pessoa_Acionista") or "").upper() == "PF":
        category = "individual"
    identity = (name_key(name), row.text("CPF_CNPJ_Acionista") or "")
    is_foreign = bool(row.flag("Residente_Exterior"))
    document.holders.append(
        Holder(
            row.text("ID_Acionista") or "", name, identity, _pair(row, _HELD), category, is_foreign
        )
    )


def _class_holder(document: Document, row: Row) -> None:
    found = re.fullmatch(
        r"preferencial(?:classe)?([a-z]?)",
        name_key(row.text("Tipo_Classe_Acao_Preferencial") or ""),
    )
    if found:
        key = (row.text("ID_Acionista") or "", f"PN{found[1].upper()}")
        document.class_holdings[key] = row.count("Quantidade_Acoes") or 0


_READERS = {
    "receipts": _receipt,
    "float": _float,
    "class float": _class_float,
    "capital": _capital,
    "holders": _holder,
    "class holders": _class_holder,
}
