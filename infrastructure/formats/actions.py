"""Corporate actions as a plain table, and the words for their kinds."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from domain.errors import Refusal
from domain.events.actions import KINDS
from domain.free_float.holders import name_key
from infrastructure.formats.columns import (
    CURRENCY_CODE,
    MARKET,
    PER,
    TICKER,
    vocabulary,
)
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.rows import Row
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table


@dataclass(frozen=True)
class ActionRow:
    place: str
    ticker: str
    kind: str
    day: date
    amount: Decimal | None = None
    ratio: Fraction | None = None
    price: Decimal | None = None
    other: str | None = None
    tax_rate: Decimal | None = None
    market: str | None = None
    from_b3: bool = False
    """B3 gives the last day with the right, not the ex-date, and lists all of an issuer's lines."""
    isin: str | None = None
    fraction: Decimal | None = None
    is_cum: bool = False
    """`day` is the last with the right."""
    currency: str | None = None
    moment: datetime | None = None


_FORWARD = "desdobramento,desdobro,desdoblamiento"
_REVERSE = "reverse split,grupamento,agrupamento,split inverso,contrasplit,agrupación"
KIND_WORDS = vocabulary(
    dict.fromkeys(KINDS, "")
    | {
        "dividend": "dividends,cash dividend,dividendo,dividendos,dividendo en efectivo",
        "special_dividend": "dividendo extraordinário,dividendo especial",
        "capital_return": "return of capital,restituição de capital,rest cap din,"
        "redução de capital,amortização,reembolso de capital",
        "interest_on_capital": "jcp,jscp,jrs cap proprio,juros sobre capital próprio,"
        "juros sobre o capital próprio,intereses sobre capital",
        "income": "rendimento,rend tributado,rendimentos,rendimiento",
        "bonus": "bonus issue,bonificação,bonificación,dividendo en acciones",
        "split": f"stock split,{_FORWARD},{_REVERSE}",
        "subscription": "rights issue,subscrição,suscripción",
        "in_specie": "distribuição em espécie,dividendo en especie",
        "spin_off": "cisão,escisión",
        "merger": "incorporação,fusão,fusión",
        "share_exchange": "incorporação de ações,permuta,canje",
    }
)
_COLUMNS = (
    Column(
        "ex_date",
        "date",
        "data ex,fecha ex,fecha ex derecho,ex dividend date,ex dividend,ex div date,ex/eff date,ex",
        general="date,data,fecha",
    ),
    Column(
        "last_cum_date", "date", "data com,negócios com até,último dia com,última data com,cum date"
    ),
    TICKER,
    Column("kind", "text", "type,tipo,evento,provento,action,event", required=True),
    Column(
        "amount",
        "number",
        "valor por ação,amount per share,dividend per share,valor bruto,bruto,gross amount",
        unit="money",
        general="valor,monto,importe,value",
    ),
    Column("ratio", "number", "proporção,proporción,fator,factor,razão,razón", unit="fraction"),
    Column("price", "number", "preço,precio", unit="money"),
    Column("other", "text", "outro,otro,contraparte"),
    Column("tax_rate", "number", "alíquota,imposto,impuesto,tasa de impuesto,tax", unit="fraction"),
    MARKET,
    Column("fraction", "number", "fração,fracción", unit="fraction"),
    CURRENCY_CODE,
    PER._replace(general="qt"),
)


ACTION_LAYOUTS = {
    name: [c._replace(required=True) if c.name == name else c for c in _COLUMNS]
    for name in ("last_cum_date", "ex_date")
}


def read_action_table(file: InputFile, hints: Hints, report: Report) -> Iterator[ActionRow]:
    _, table = Table.recognised(file, ACTION_LAYOUTS, hints)
    is_bare = "ex_date" in table.places and _COLUMNS[0].is_guessed_from(table.headings["ex_date"])
    # Fundamentus is the one to quote by lot, and its `Data` is the last day with the right.
    is_fundamentus = (
        "quoted_per" in table.places and table.headings["quoted_per"].key == "porquantasacoes"
    )
    if (
        is_bare
        and "ex_date" not in dict(hints.columns)
        and (is_fundamentus or "last_cum_date" in table.places)
    ):
        table.places.setdefault("last_cum_date", table.places["ex_date"])
        del table.places["ex_date"], table.headings
    return table.parsed(_from_row, report)


def require_consistent_split(word: str, written: str, ratio: Fraction | None) -> None:
    """Brazilians write a split as 1:2 and a reverse split as 10:1, the other way round from us."""
    is_reverse = name_key(word) in map(name_key, _REVERSE.split(","))
    is_forward = name_key(word) in map(name_key, _FORWARD.split(","))
    if ratio and ("%" in written or (is_reverse and ratio > 1) or (is_forward and ratio < 1)):
        raise Refusal(
            f"{word} with the ratio {written} could be read two ways; give the shares after for "
            "each share before: 2 for a two-for-one split, 0.1 or 1:10 for a reverse split"
        )


def _from_row(row: Row) -> ActionRow:
    kind = row.need(lambda column: row.choice(column, KIND_WORDS, ", ".join(KINDS)), "kind")
    ratio = row.ratio("ratio")
    if kind == "split":
        require_consistent_split(
            row.text("kind") or "",
            (row.text("ratio") or "").removesuffix("%") + "%" * row.is_percent("ratio"),
            ratio,
        )

    def term(name: str) -> Decimal | None:
        # Spreadsheets are often filled with zeros where a term does not apply.
        given = row.per_share(name)
        return given if name in KINDS[kind].needs else given or None

    is_cum = "last_cum_date" in row.table.places and row.date("ex_date") is None
    dated = "last_cum_date" if is_cum else "ex_date"
    return ActionRow(
        row.place,
        row.ticker(),
        kind,
        row.need(row.date, dated),
        is_cum=dated == "last_cum_date",
        currency=row.currency("amount", "price"),
        moment=row.moment(dated),
        amount=term("amount"),
        ratio=ratio,
        price=term("price"),
        other=row.text("other")
        if "other" in KINDS[kind].needs or row.text("other") != "NA"
        else None,
        tax_rate=row.proportion("tax_rate"),
        market=row.market(),
        fraction=row.proportion("fraction") or None,
    )
