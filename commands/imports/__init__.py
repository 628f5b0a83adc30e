"""Importing files. An import is all or nothing, and records only what is new."""

import re
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Protocol, TypeVar

from commands.drafts import Change, Draft
from commands.imports.actions import draft_actions
from commands.imports.attributes import draft_attributes
from commands.imports.filings import FilingFiles, draft_filings
from commands.imports.prices import draft_prices
from commands.imports.rates import draft_rates
from commands.imports.securities import draft_securities
from domain.entries import Source
from domain.errors import Misuse
from infrastructure.formats import limits
from infrastructure.formats.actions import ActionRow, read_action_table
from infrastructure.formats.attributes import AttributeRow, read_attributes
from infrastructure.formats.b3_actions import ActionReplies
from infrastructure.formats.b3_replies import Reply, is_reply
from infrastructure.formats.b3_reports import is_b3_report, read_price_report
from infrastructure.formats.cotahist import is_cotahist, read_cotahist
from infrastructure.formats.files import InputFile, Report, files_at
from infrastructure.formats.quotes import Quote, read_price_table
from infrastructure.formats.rates import read_rates
from infrastructure.formats.securities import SECURITY_COLUMNS, SecurityRow, read_securities
from infrastructure.formats.sheets import Hints

if TYPE_CHECKING:
    from infrastructure.formats.price_columns import PriceColumns

T = TypeVar("T")
Rows = TypeVar("Rows", contravariant=True)


def _read(
    paths: Sequence[str], report: Report, read: Callable[[InputFile], T]
) -> tuple[list[T], list[Source]]:
    """The rows of each file, and of each file in a ZIP."""
    rows, sources = [], []
    for path in paths:
        with report.at(""):
            for file in files_at(path):
                with report.at(""):
                    rows += [read(inner) for inner in file.unpacked()]
                    sources.append(file.source)
    return rows, sources


class _Drafting(Protocol[Rows]):
    def __call__(self, draft: Draft, rows: Rows, /, *, correct: bool) -> None: ...


def _importing(
    draft_rows: _Drafting[T], rows: T, sources: Sequence[Source], report: Report, correct: bool
) -> Change:
    def decide(draft: Draft) -> None:
        draft.require_reason("--correct", correct)
        draft_rows(draft, rows, correct=correct)

    return Change(decide, sources, report)


def import_prices(
    files: Sequence[str],
    correct: bool,
    hints: Hints,
    ticker: str | None = None,
    index_codes: Set[str] = frozenset(),
) -> Change:
    """Rows under one of `index_codes` are levels, and must not become a stock's prices."""
    report, hints = Report(), replace(hints, ticker=ticker)

    def of_stocks(file: InputFile) -> Iterable[Quote]:
        quotes = read(file)
        if isinstance(quotes, list) or not index_codes.isdisjoint(quotes.tickers):
            levels = [f"row {quote.row}" for quote in quotes if quote.ticker in index_codes]
            report.leave_out(file.name, levels, "as an index's levels, which are not compared")
            return [quote for quote in quotes if quote.ticker not in index_codes]
        return quotes

    def read(file: InputFile) -> "list[Quote] | PriceColumns":
        if is_b3_report(file):
            return list(read_price_report(file, report))
        if is_cotahist(file):
            return list(read_cotahist(file, report))
        # Loading pyarrow takes as long as reading a smaller file by rows.
        if file.size > limits.BY_ROWS_BYTES:
            from infrastructure.formats.price_columns import read_price_columns

            if columns := read_price_columns(file, hints, report):
                return columns
        return list(read_price_table(file, hints, report))

    quotes, sources = _read(files, report, of_stocks if index_codes else read)
    return _importing(draft_prices, quotes, sources, report, correct)


def read_actions(
    files: Sequence[str], ticker: str | None, hints: Hints, report: Report
) -> tuple[list[list[ActionRow]], list[Source]]:
    replies = ActionReplies(ticker, report)

    def read(file: InputFile) -> list[ActionRow]:
        if is_reply(file):
            return list(replies.read(Reply.read(file, hints)))
        return list(read_action_table(file, replace(hints, ticker=ticker), report))

    rows, sources = _read(files, report, read)
    return [*rows, *replies.paged()], sources


def import_actions(
    files: Sequence[str], ticker: str | None, correct: bool, hints: Hints, is_edition: bool = False
) -> Change:
    report = Report()
    rows, sources = read_actions(files, ticker, hints, report)
    return _importing(partial(draft_actions, is_edition=is_edition), rows, sources, report, correct)


def import_securities(
    files: Sequence[str], correct: bool, hints: Hints, keep_columns: bool = False
) -> Change:
    report, extras = Report(), list[AttributeRow]()

    def read(file: InputFile) -> list[SecurityRow]:
        if keep_columns:
            extras.extend(read_attributes(file, hints, report, beside=SECURITY_COLUMNS))
        return list(read_securities(file, hints, report))

    def draft_both(draft: Draft, rows: Sequence[SecurityRow], /, *, correct: bool) -> None:
        draft_securities(draft, rows, correct=correct)
        draft_attributes(draft, extras, correct=correct)

    found, sources = _read(files, report, read)
    return _importing(draft_both, [*chain.from_iterable(found)], sources, report, correct)


def import_attributes(
    files: Sequence[str], day: date | None, correct: bool, hints: Hints
) -> Change:
    report = Report()

    def draft_rows(draft: Draft, rows: Sequence[AttributeRow], /, *, correct: bool) -> None:
        draft_attributes(draft, rows, correct=correct)
        draft.warn_of_new_tickers()

    found, sources = _read(files, report, lambda file: [*read_attributes(file, hints, report, day)])
    return _importing(draft_rows, [*chain.from_iterable(found)], sources, report, correct)


def import_rates(
    files: Sequence[str], source: str | None, shift_days: int, correct: bool, hints: Hints
) -> Change:
    report = Report()
    if source and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}", source):
        raise Misuse("--source is a name of up to 32 letters, digits and . _ -")
    found, sources = _read(files, report, lambda file: [*read_rates(file, hints, report)])
    rows = [*chain.from_iterable(found)]
    if source or shift_days:
        shift = timedelta(days=shift_days)
        rows = [r._replace(source=(source or r.source).upper(), day=r.day + shift) for r in rows]
    return _importing(draft_rates, rows, sources, report, correct)


def import_filings(
    files: Sequence[str],
    hints: Hints,
    skipped: Sequence[str] = (),
    day: date | None = None,
    correct: bool = False,
) -> Change:
    """What is read of a regulator's file depends on the issuers known, so drafting reads it."""
    report = Report()
    opened, sources = _read(files, report, lambda file: file)

    def decide(draft: Draft) -> None:
        draft.require_reason("--correct", correct)
        draft.require_reason("--skip-issuer", skipped)
        found = FilingFiles(draft.book, hints, draft.report)
        for file in opened:
            with draft.report.at(""):
                found.read(file)
        draft_filings(draft, found, skipped, day, correct=correct)

    return Change(decide, sources, report)
