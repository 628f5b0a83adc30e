"""B3's XML reports: prices with true trade counts (BVBG.086), and index closes (BVBG.087)."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from domain.errors import NotFound, Refusal
from infrastructure.formats import limits
from infrastructure.formats.dates import parse_date
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.numbers import parse_number
from infrastructure.formats.quotes import Quote
from projections.reports.reconciliation import Official

_SHARE = re.compile(r"[A-Z][A-Z0-9]{3}[0-9]{1,2}B?")
_MOST_FIELDS = 1000


def is_b3_report(file: InputFile) -> bool:
    return file.starts_with("<") and b"bvmf" in file.head.replace(b"\0", b"").lower()


def _records(file: InputFile, tag: str) -> Iterator[dict[str, str]]:
    """A day's report is hundreds of megabytes, so each record is dropped once it is read."""
    fields: dict[str, str] = {}
    path: list[Element] = []
    day = ""
    try:
        with file.open() as stream:
            for event, element in ElementTree.iterparse(stream, ("start", "end"), forbid_dtd=True):
                name = element.tag.rpartition("}")[2]
                if len(path) > limits.NESTING or len(fields) > _MOST_FIELDS:
                    raise Refusal(f"{file.name} is over the limit of {limits.NESTING} levels")
                if event == "start":
                    path.append(element)
                    fields = {} if name == tag else fields
                    continue
                path.pop()
                fields.setdefault(name, (element.text or "").strip())
                day = (
                    (element.text or "").strip()
                    if name == "Dt" and path[-1].tag.endswith("TradDt")
                    else day
                )
                if name == tag:
                    yield fields | {"Dt": day}
                if path:
                    path[-1].clear()
    except (DefusedXmlException, ParseError, ValueError, IndexError) as error:
        raise Refusal(f"{file.name} is not well-formed XML ({error}); download it again") from None


def read_price_report(file: InputFile, report: Report) -> Iterator[Quote]:
    others, number = [], 0
    for number, fields in enumerate(_records(file, "PricRpt"), start=1):
        ticker = fields.get("TckrSymb", "")
        is_share = (
            _SHARE.fullmatch(ticker)
            and fields.get("MktDataStrmId", "E") == "E"
            and "AdjstdQt" not in fields
        )
        if not is_share or not fields.get("LastPric"):
            others.append(ticker)
            continue
        with report.at(f"{file.name}, {ticker}"):
            close, trades, value, volume = (
                parse_number(fields[name], ".") if fields.get(name) else None
                for name in ("LastPric", "TradQty", "NtlFinVol", "FinInstrmQty")
            )
            if not close or min(filter(None, (close, trades, value, volume))) < 0:
                raise Refusal("a price must be above zero, and no count below it")
            counts = [None if count is None else int(count) for count in (trades, volume)]
            yield Quote(
                file.name,
                number,
                parse_date(fields["Dt"], None),
                ticker,
                "BVMF",
                close,
                counts[0],
                value,
                counts[1],
            )
    if not number:
        raise Refusal(f"{file.name} is no price report; `reconcile` takes B3's index report")
    report.leave_out(file.name, others, "as not of the cash market in shares")


def read_index_report(file: InputFile, code: str) -> list[Official]:
    closes = {each.get("TckrSymb"): each for each in _records(file, "IndxInf")}
    if code.upper() not in closes:
        raise NotFound(f"{file.name} has no close of an index {code}")
    fields = closes[code.upper()]
    return [Official(parse_date(fields["Dt"], None), parse_number(fields.get("ClsgPric", ""), "."))]
