"""The SEC's Schedules 13D and 13G, and Forms 3, 4 and 5. Only names, shares and dates are taken."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from xml.etree.ElementTree import Element

from domain.errors import Refusal
from domain.free_float.holders import Category, Holding
from infrastructure.formats.dates import parse_date
from infrastructure.formats.files import InputFile, Report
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


def read_sec_form(file: InputFile, report: Report) -> HoldingRow | None:
    if file.starts_with("<SEC-DOCUMENT>", "<SEC-HEADER>"):
        raise Refusal("it is EDGAR's whole submission; import its primary_doc.xml")
    root = read_xml(file)
    if root.tag == "ownershipdocument":
        return _insider(file.name, root, report)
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
    block = _block(persons, seeks_influence="13D" in form)
    owned = [int(parse_number(_text(person, *_OWNED), ".")) for person in persons]
    percents = [
        re.match(
            r"[0-9]{1,3}(\.[0-9]{1,9})?", "".join(_texts(p, "percentofclass", "classpercent")[:1])
        )
        for p in persons
    ]
    stated = [Decimal(found[0]) for found in percents if found]
    percent = max(stated, default=None)
    if _hold_apart(persons, owned):
        are_people = all(_texts(p, "typeofreportingperson") == ["IN"] for p in persons)
        if are_people or all(_texts(p, "memberofgroup") == ["a"] for p in persons):
            block, percent = (
                block.model_copy(update={"shares": sum(owned)}),
                sum(stated, Decimal(0)) or None,
            )
        report.warn(
            "joint-filers",
            f"{file.name}: its filers share no power, and report "
            f"{', '.join(f'{n:,}' for n in owned[:8])} "
            f"shares; the block is taken as {block.shares:,}",
        )
    return HoldingRow(
        file.name,
        day,
        block,
        cusips=tuple(filter(None, map(_cusip, cusips))),
        public_on=max([day, *signed]),
        percent=percent,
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


def _hold_apart(persons: list[Element], owned: list[int]) -> bool:
    """Each has sole power over its own figure, and none is another's or the total."""
    shared = [_texts(p, "sharedvotingpower", "shareddispositivepower") for p in persons]
    is_sole = all(powers and not any(parse_number(n, ".") for n in powers) for powers in shared)
    held = [n for n in owned if n]
    return is_sole and 1 < len(held) == len(set(held)) and 2 * max(held) != sum(held)


def _insider(name: str, root: Element, report: Report) -> HoldingRow | None:
    """The last figure of each account, added up. Derivatives and unvested units are no shares."""
    accounts: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    days = [_text(root, "periodofreport")]
    for place, line in enumerate(_named(root, "nonderivativetransaction", "nonderivativeholding")):
        title = _value(line, "securitytitle")
        if re.search(r"\b(units?|rsus?|rights?|options?|warrants?)\b", title, re.I):
            report.warn("left-out", f"{name}: {title[:80]} are left out, as not yet shares")
            continue
        # Two trusts differ only in their footnotes, and each holding is an account of its own.
        notes = (
            f.get("id", "")
            for n in _named(line, "natureofownership")
            for f in _named(n, "footnoteid")
        )
        own = str(place) if line.tag == "nonderivativeholding" else ""
        account = (
            _value(line, "directorindirectownership"),
            _value(line, "natureofownership"),
            own,
            *notes,
        )
        accounts[title.casefold()][account] = int(
            parse_number(_value(line, "sharesownedfollowingtransaction"), ".")
        )
        days += filter(None, [_value(line, "transactiondate")])
    titles = [title for title in accounts if re.search("common|ordinary", title)]
    if not titles:
        report.warn("left-out", f"{name} reports no shares, so nothing is taken from it")
        return None
    if len(titles) > 1:
        raise Refusal(
            f"it reports several classes ({'; '.join(titles)[:200]}); enter each in a table"
        )
    holder, *others = map(holder_name, _texts(root, "rptownername") or [""])
    is_officer = {"1", "true"}.intersection(_texts(root, "isdirector", "isofficer"))
    day = max(parse_date(each[:10], None) for each in days)
    holding = Holding(
        holder=holder,
        joint_filers=tuple(others),
        shares=sum(accounts[titles[0]].values()),
        category="officer_director" if is_officer else None,
    )
    signed = (parse_date(each[:10], None) for each in _texts(root, "signaturedate"))
    return HoldingRow(
        name, day, holding, _text(root, "issuertradingsymbol"), public_on=max([day, *signed])
    )


def _value(line: Element, tag: str) -> str:
    return next((text for each in _named(line, tag) for text in _texts(each, "value")), "")
