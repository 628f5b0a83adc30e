"""Corporate actions in B3's two JSON replies: the cash dividends, and a company's supplement."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from datetime import date
from fractions import Fraction

from domain.arithmetic import EXACT
from domain.errors import Refusal
from domain.events.actions import KINDS
from domain.free_float.holders import name_key
from infrastructure.formats.actions import KIND_WORDS, ActionRow, require_consistent_split
from infrastructure.formats.b3_replies import NOT_SET, Reply
from infrastructure.formats.files import Report
from infrastructure.formats.numbers import within_limits

_SUFFIXES = {"ON": "3", "PN": "4", "PNA": "5", "PNB": "6", "PNC": "7", "PND": "8", "UNT": "11"}
_CLASS_IN_ISIN = {"OR": "ON", "PR": "PN", "PA": "PNA", "PB": "PNB", "PC": "PNC", "PD": "PND"}
_SECTIONS = {"cashDividends": "cash", "stockDividends": "shares", "subscriptions": "shares"}


class ActionReplies:
    """It keeps a reply's pages together, since equal instalments can fall on two of them."""

    def __init__(self, ticker: str | None, report: Report):
        self.ticker, self.report = ticker and ticker.strip().upper(), report
        self._pages: dict[int, dict[int, tuple[str, list[ActionRow]]]] = {}

    def read(self, reply: Reply) -> list[ActionRow]:
        """The rows of a whole reply. Those of a page come from `paged`."""
        if isinstance(reply.data, dict) and "results" in reply.data:
            rows = list(self._cash_dividends(reply))
            number, total = reply.page
            if total == 1:
                return rows
            self._pages.setdefault(total, {})[number] = reply.place, rows
            return []
        listed = reply.data if isinstance(reply.data, list) else [reply.data]
        companies = replace(reply, data={"company": listed}).children("company")
        rows = [row for company in companies for row in self._supplement(company)]
        return _with_splits_compounded(_under_one_isin(rows))

    def paged(self) -> Iterator[list[ActionRow]]:
        for total, pages in self._pages.items():
            if len(pages) < total:
                first, (name, _) = min(pages.items(), key=lambda page: page[0])
                self.report.warn(
                    "missing-pages",
                    f"{name} is page {first} of {total}, and only {len(pages)} of them came with "
                    "this command; import all the pages together",
                )
            yield [row for _, rows in pages.values() for row in rows]

    def _cash_dividends(self, reply: Reply) -> Iterator[ActionRow]:
        if not self.ticker:
            raise Refusal(
                f"{reply.place} does not name its issuer; give --ticker with one line (ABEV3) or "
                "the issuer's four letters (ABEV)"
            )
        if not reply.children("results"):
            self.report.warn(
                "empty-file",
                f"{reply.place} has no rows, which is how B3 answers an unknown name or a page "
                "size over 120",
            )
        root = self.ticker[:4]
        for item in reply.children("results"):
            with self.report.at(item.place):
                share_class = item.text("typeStock").upper()
                line = root + _SUFFIXES.get(share_class, f" {share_class}")
                if self.ticker in (root, line) and (row := self._row(item, line, "cash")):
                    yield from self._with_cash(row, item, "valueCash")

    def _supplement(self, company: Reply) -> Iterator[ActionRow]:
        root = company.text("code").upper()
        for section, family in _SECTIONS.items():
            for item in company.children(section):
                with self.report.at(item.place):
                    isin = item.text("isinCode").upper()
                    if row := self._row(item, _line_of(root, isin), family):
                        row = replace(row, isin=isin)
                        if family == "cash":
                            yield from self._with_cash(row, item, "rate")
                        else:
                            yield from self._with_shares(row, item)

    def _row(self, item: Reply, ticker: str, family: str) -> ActionRow | None:
        label = item.text("corporateAction" if item.get("corporateAction") else "label")
        kind = KIND_WORDS.get(name_key(label))
        is_cash = kind is not None and KINDS[kind].needs == ("amount",)
        if kind is None or not (is_cash if family == "cash" else KINDS[kind].family == family):
            self._leave_out(item, f"{label} is left out; record it with `action add`")
            return None
        names = ("lastDateTimePriorEx", "lastDatePriorEx")
        last_day = next((name for name in names if item.get(name)), "lastDatePrior")
        if item.text(last_day) in NOT_SET or item.text(last_day).startswith("9999"):
            self._leave_out(item, f"{label} has no date yet and is left out")
            return None
        return ActionRow(item.place, ticker, kind, item.day(last_day), from_b3=True)

    def _with_cash(self, row: ActionRow, item: Reply, field: str) -> Iterator[ActionRow]:
        # Old payments are for a thousand shares. `quotedPerShares` says the same of the price.
        per = next((item.number(n) for n in ("ratio", "quotedPerShares") if item.get(n)), 1)
        if per and (amount := within_limits(EXACT.divide(item.number(field), per))):
            yield replace(row, amount=amount)
        else:
            self._leave_out(item, "a payment with no amount is left out")

    def _with_shares(self, row: ActionRow, item: Reply) -> Iterator[ActionRow]:
        if item.get("assetIssued") not in (None, "", row.isin):
            self._leave_out(
                item,
                f"{row.ticker}'s {row.kind} after {row.day} delivers another security and is left "
                "out; record it with `action add in_specie`",
            )
        elif row.kind == "subscription":
            ratio = Fraction(item.number("percentage")) / 100
            yield replace(row, ratio=ratio, price=item.number("priceUnit"))
        else:
            # B3's factor is a percentage of new shares, but for a reverse split the shares left.
            factor = Fraction(item.number("factor"))
            is_reverse = name_key(item.text("label")) == "grupamento"
            ratio = factor if is_reverse else factor / 100 + (row.kind == "split")
            require_consistent_split(item.text("label"), item.text("factor"), ratio)
            yield replace(row, ratio=ratio)

    def _leave_out(self, item: Reply, why: str) -> None:
        self.report.warn("left-out", f"{item.place}: {why}")


def _line_of(root: str, isin: str) -> str:
    """The ticker of a share or unit. A receipt, right or BDR can only be found by its ISIN."""
    if re.match(r".{6}(CDA|UNT|CTF)", isin):
        return root + _SUFFIXES["UNT"]
    share_class = _CLASS_IN_ISIN.get(isin[9:11]) if isin[6:9] == "ACN" else None
    return root + _SUFFIXES[share_class] if share_class else isin


def _under_one_isin(rows: list[ActionRow]) -> list[ActionRow]:
    """B3 repeats an event for each ISIN that a line has had. Under one ISIN, a repeat is real."""
    first: dict[Hashable, str | None] = {}
    return [
        row
        for row in rows
        if first.setdefault(replace(row, place="", isin=None), row.isin) == row.isin
    ]


def _with_splits_compounded(rows: list[ActionRow]) -> list[ActionRow]:
    """An issuer may group its shares and split them again on one day, one after the other."""
    splits: dict[tuple[str, date], ActionRow] = {}
    for row in rows:
        if row.kind == "split" and row.ratio:
            earlier = splits.get((row.ticker, row.day))
            ratio = row.ratio * (earlier.ratio or 1) if earlier else row.ratio
            splits[row.ticker, row.day] = replace(row, ratio=ratio)
    return [row for row in rows if row.kind != "split" or not row.ratio] + list(splits.values())
