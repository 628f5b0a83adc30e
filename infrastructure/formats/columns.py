"""The columns that several kinds of table share."""

from collections.abc import Mapping
from typing import TypeVar

from domain.free_float.holders import name_key
from infrastructure.formats.headers import Column

T = TypeVar("T")


def vocabulary(words: Mapping[T, str]) -> dict[str, T]:
    """Each meaning under its own name and under its other names, which have commas between."""
    return {
        name_key(word): meaning
        for meaning, others in words.items()
        for word in (str(meaning), *filter(None, others.split(",")))
    }


DATE = Column(
    "date",
    "date",
    "data,fecha,data pregão,data do pregão,trade date,TradDt,RptDt,date1,dia,day",
    required=True,
)


TICKER = Column(
    "ticker",
    "text",
    "código,código de negociação,code,symbol,símbolo,clave,ativo,papel,emisora,TckrSymb,ação",
    required=True,
)


MARKET = Column("market", "text", "mic,mercado,bolsa")


CURRENCY_CODE = Column(
    "currency",
    "text",
    "moeda,moneda,ccy,crncy,currency code,price currency,quote currency,trading "
    "currency,dividend currency,payment currency",
)


PER = Column(
    "quoted_per",
    "number",
    "fator de cotação,fatcot,quotation factor,por quantas ações,por lote de,per shares",
)


SEGMENT = Column("b3_segment", "text", "SgmtNm")
