"""From filings of any format to ownership events, issuer by issuer."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from commands.drafts import Draft
from commands.imports.reference_forms import events_of_document
from commands.imports.statements import Statements
from domain.arithmetic import figure, text
from domain.book import Book
from domain.calendar import LATEST
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import FilingDisregarded, HolderTableFiled, HoldingFiled, SecurityEvent
from domain.securities import directory, profile
from domain.values import SecurityId
from infrastructure.formats import cvm, holdings
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.holdings import HoldingRow
from infrastructure.formats.sec import read_sec_form
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table
from projections.index.history import History
from projections.register.floats import ownership_fault, stakes_of
from projections.register.fold import Lens, state_of


def _identified(book: Book, identifier: str) -> dict[str, list[SecurityId]]:
    found = defaultdict(list)
    for security in directory(book).market_of:
        if value := getattr(profile(book, security), identifier):
            found[value].append(security)
    return found


class FilingFiles:
    def __init__(self, book: Book, hints: Hints, report: Report):
        self.hints, self.report = hints, report
        self.rows: list[HoldingRow] = []
        self.forms = cvm.ReferenceForms(_identified(book, "cnpj"))

    def read(self, file: InputFile) -> None:
        if file.starts_with("<"):
            with self.report.at(file.name):
                self.rows += filter(None, [read_sec_form(file, self.report)])
        elif not cvm.is_unrelated_table(file.name):
            layout, table = Table.recognised(
                file, cvm.LAYOUTS | {"plain": holdings.COLUMNS}, self.hints
            )
            if layout == "plain":
                self.rows += holdings.holdings_in(table, self.report)
            else:
                self.forms.read(layout, table, self.report)


@dataclass
class _Issuer:
    name: str
    securities: list[SecurityId]
    events: list[tuple[SecurityEvent, str]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def draft_filings(
    draft: Draft,
    found: FilingFiles,
    skipped: Sequence[str],
    received: date | None,
    *,
    correct: bool,
) -> None:
    book = draft.history.book
    unknown = set(found.forms.others)
    issuers = [*_from_rows(draft, found.rows, unknown), *_from_forms(draft, found.forms, received)]
    if not issuers and unknown:
        raise Refusal(
            f"the store knows none of the {len(unknown)} issuers in these files, such as "
            f"{min(unknown)}; give their cnpj or cusip with `import securities` first"
        )
    if unknown:
        draft.warn(
            "left-out",
            f"{len(unknown)} issuers in these files are not in the store and are left out",
        )
    left_out = {security for name in skipped for security in _named(book, name)}
    statements = Statements(draft, correct=correct)
    for issuer in issuers:
        if left_out.isdisjoint(issuer.securities):
            _load(draft, issuer, statements)
        else:
            _disregard(draft, issuer)
    loaded, receipt = sum(left_out.isdisjoint(each.securities) for each in issuers), draft.receipt
    receipt.issuers_loaded, receipt.issuers_skipped = loaded, len(issuers) - loaded
    receipt.issuers_unknown = len(unknown)
    draft.afterthoughts.append(_unclassified)


def _load(draft: Draft, issuer: _Issuer, statements: Statements) -> None:
    ticker = directory(draft.history.book).ticker(issuer.securities[0])
    remedy = f"mend the file, or leave the issuer out with --skip-issuer {ticker} and --reason"
    for fault in issuer.faults:
        draft.report.add(issuer.name, f"{fault}; {remedy}")
    for event, place in issuer.events if not issuer.faults else ():
        with draft.report.at(place):
            statements.state(event, place)


def _disregard(draft: Draft, issuer: _Issuer) -> None:
    book = draft.history.book
    faults = issuer.faults or list(_contradictions(draft.history.book, issuer))
    event = FilingDisregarded(
        securities=tuple(issuer.securities), issuer=issuer.name, faults=tuple(faults)
    )
    if event not in [fact.event for fact in book.facts(FilingDisregarded)]:
        draft.add(event)


def _contradictions(book: Book, issuer: _Issuer) -> Iterator[str]:
    after = book.with_pending(event for event, _ in issuer.events)
    for security in issuer.securities:
        days = [event.on for event, _ in issuer.events if event.security == security]
        if days and (fault := ownership_fault(after, security, min(days))):
            yield fault


def _named(book: Book, name: str) -> list[SecurityId]:
    bare = re.sub(r"[-./ ]", "", name.upper())
    found = _identified(book, "cnpj").get(bare) or _identified(book, "cusip").get(bare)
    return found or [directory(book).resolve(name, date.max - date.resolution)]


def _doubt_the_percentage(draft: Draft, row: HoldingRow, security: SecurityId) -> None:
    count = row.percent and state_of(draft.book, security, row.day, Lens("bmv")).shares
    if row.percent and count and count.whole:
        # A filer counts its own options on both sides, so the two rarely agree exactly.
        ours, stated = Fraction(100 * row.holding.shares, count.whole), Fraction(row.percent)
        if abs(ours - stated) > max(stated / 5, Fraction(1)):
            draft.warn(
                "percent-contradicts",
                f"{row.place}: it says {row.percent}% of the class, but its shares are "
                f"{text(figure(ours, 1))}% of the {count.whole:,} on record; check both counts",
                directory(draft.book).ticker(security),
            )


def _from_rows(draft: Draft, rows: Sequence[HoldingRow], unknown: set[str]) -> Iterable[_Issuer]:
    book = draft.history.book
    issuers: dict[SecurityId, _Issuer] = {}
    cusips = _identified(book, "cusip") if any(row.cusips for row in rows) else {}
    for row in rows:
        with draft.report.at(row.place):
            if row.ticker:
                matches = [draft.resolve(row.ticker, row.day, row.market)]
            else:
                matches = sorted(
                    {security for cusip in row.cusips for security in cusips.get(cusip, ())}
                )
            if len(matches) > 1:
                raise Refusal(
                    "its CUSIPs are those of several securities; record each holding in a table"
                )
            if not matches:
                unknown.add(next(iter(row.cusips), "one without a CUSIP"))
                continue
            _doubt_the_percentage(draft, row, matches[0])
            event = HoldingFiled(
                security=matches[0], on=row.day, public_on=row.public_on, **dict(row.holding)
            )
            issuer = issuers.setdefault(
                matches[0], _Issuer(directory(book).ticker(matches[0]), matches)
            )
            issuer.events.append((event, row.place))
    return issuers.values()


def _from_forms(
    draft: Draft, forms: cvm.ReferenceForms, received: date | None
) -> Iterator[_Issuer]:
    book = draft.history.book
    by_issuer: dict[str, dict[date, cvm.Document]] = defaultdict(dict)
    # Of two versions received on one day, the later one stands.
    for document in sorted(forms.documents.values(), key=lambda document: document.number):
        day = document.received or received
        if document.has_figures and day is None:
            raise Refusal(
                f"CVM's document {document.number} has no receipt date; add CVM's table of filings "
                "(fre_cia_aberta_YYYY.csv) to the files, or give --on"
            )
        if document.has_figures and day:
            by_issuer[document.cnpj][day] = document
    lines = _identified(book, "cnpj") if by_issuer else {}
    for cnpj, documents in by_issuer.items():
        name = next(iter(documents.values())).issuer
        issuer = _Issuer(f"{name} (CNPJ {cnpj})".lstrip(), lines[cnpj])
        for day, document in documents.items():
            issuer.faults += document.faults + document.repeated_holders()
            events = events_of_document(book, document, day, lines[cnpj], draft.warn)
            issuer.events += [
                (e.model_copy(update={"document": document.number}), issuer.name) for e in events
            ]
        issuer.faults = issuer.faults or list(_contradictions(book, issuer))
        yield issuer


def _unclassified(after: History) -> Iterator[Caution]:
    filed = {
        f.event.security
        for f in after.book.pending
        if isinstance(f.event, HoldingFiled | HolderTableFiled)
    }
    stakes = (stake for security in filed for stake in stakes_of(after.book, security, LATEST))
    if count := sum(stake.category is None for stake in stakes):
        yield Caution(
            "unclassified-holders",
            f"{count} holders are unclassified; `holder list` shows them and `holder classify` "
            "decides",
        )
