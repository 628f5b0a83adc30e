"""The SEC's Schedules 13D and 13G in XML. Only names, shares and dates are taken from them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from domain.errors import Refusal
from domain.free_float.holders import Category, Holding
from infrastructure.formats.dates import parse_date
from infrastructure.formats.files import InputFile
from infrastructure.formats.holdings import HoldingRow, holder_name
from infrastructure.formats.numbers import parse_number
from infrastructure.formats.securities import identifier
from infrastructure.formats.xml import read_xml

# The SEC's other codes (corporation, partnership, bank, ...) do not settle a category.
_CATEGORIES: dict[str, Category] = {"IA": "asset_manager", "IV": "mutual_fund", "IC": "insurer"}
_PERSONS = ("reportingpersoninfo", "coverpageheaderreportingpersondetails")
_OWNED = ("aggregateamountowned", "reportingpersonbeneficiallyownedaggregatenumberofshares")


def _named(element: Element, *tags: str) -> Iterator[Element]:
    return (child for child in element.iter() if child.tag in tags)


def _texts(element: Element, *tags: str) -> list[str]:
    return [text for child in _named(element, *tags) if (text := (child.text or "").strip())]


def _text(element: Element, *tags: str) -> str:
    for text in _texts(element, *tags):
        return text
    raise Refusal(f"it has no <{tags[0]}>, so it is not a Schedule 13D or 13G that can be read")


def read_schedule(file: InputFile) -> HoldingRow:
    if file.starts_with("<SEC-DOCUMENT>", "<SEC-HEADER>"):
        raise Refusal("it is EDGAR's whole submission; import its primary_doc.xml")
    root = read_xml(file)
    form = _text(root, "submissiontype").upper()
    persons = list(_named(root, *_PERSONS))
    if not persons or not ("13D" in form or "13G" in form):
        raise Refusal("it is not a Schedule 13D or 13G with a reporting person")
    day = parse_date(_text(root, "dateofevent", "eventdaterequiresfilingthisstatement"), "mdy")
    signed = [
        parse_date(text, "mdy")
        for s in _named(root, "signaturedetails")
        for text in _texts(s, "date")
    ]
    cusips = _texts(root, "issuercusip", "issuercusipnumber")
    return HoldingRow(
        file.name,
        day,
        _block(persons, seeks_influence="13D" in form),
        cusips=tuple(filter(None, map(_cusip, cusips))),
        public_on=max([day, *signed]),
    )


def _cusip(given: str) -> str | None:
    """An issuer that has none is given one such as "N/A"."""
    try:
        return identifier("cusip", given, 9)
    except Refusal:
        return None


def _block(persons: list[Element], *, seeks_influence: bool) -> Holding:
    """Joint filers each repeat the shares they share, so the largest figure is the block."""
    names = [holder_name(_text(person, "reportingpersonname")) for person in persons]
    owned = [int(parse_number(_text(person, *_OWNED), ".")) for person in persons]
    codes = [set(map(str.upper, _texts(person, "typeofreportingperson"))) for person in persons]
    shares = max(owned)
    holder = next((name for name, held in zip(names, owned, strict=True) if held), names[0])
    # An adviser that reports only a part of the block does not say what the rest is.
    of_block = {c for own, held in zip(codes, owned, strict=True) if held == shares for c in own}
    category = next((_CATEGORIES[code] for code in _CATEGORIES if code in of_block), None)
    return Holding(
        holder=holder,
        joint_filers=tuple(dict.fromkeys(name for name in names if name != holder)),
        shares=shares,
        category="individual" if all(own == {"IN"} for own in codes) else category,
        seeks_influence=seeks_influence,
    )
