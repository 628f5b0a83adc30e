"""Deriving a variant: the same portfolio in another return type or currency."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from commands.drafts import Change, Draft
from domain.book import Book
from domain.errors import Misuse, Refusal
from domain.events.indices import IndexDerived
from domain.indices import Index, clean_code, index_named, indices
from domain.methodology import ReturnType
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.numbers import currency_in
from infrastructure.formats.sheets import Hints
from infrastructure.formats.withholding import read_withholding
from projections.market.rates import sources_for


def index_derive(
    code: str,
    parent: str,
    hints: Hints,
    returns: ReturnType | None = None,
    currency: str | None = None,
    day: date | None = None,
    base_level: Decimal | None = None,
    withholding: str | None = None,
    rate_sources: Sequence[str] = (),
) -> Change:
    report, file = Report(), InputFile.at(withholding) if withholding else None
    rows = tuple(read_withholding(file, hints, report)) if file else None
    report.refuse_if_any()
    given = {
        "returns": returns,
        "currency": currency and (currency_in(currency) or currency.upper()),
        "withholding": rows,
        "rate_sources": tuple(rate_sources),
        "base_level": base_level,
        "on": day,
    }

    def decide(draft: Draft) -> None:
        source, known = index_named(draft.book, parent), indices(draft.book).get(clean_code(code))
        # A variant of a variant is one more variant of their parent.
        inherited = dict(source.derivation.event) if source.derivation else {"on": source.inception}
        inherited |= {"index": clean_code(code), "parent": source.root.code, "replaces": None}
        inherited |= {"rate_sources": None} if currency else {}
        if source.derivation and day and day != source.inception and not base_level:
            inherited["base_level"] = draft.history.at_close(source.code, day).level
        standing = known.derivation if known and known.root is source.root else None
        if known and not (standing and (rows or rate_sources) and draft.request.reason):
            raise Refusal(
                f"there is already an index {known.code}; choose another code. A variant takes a "
                "new --withholding or --rate-source with --reason"
            )
        fields = dict(standing.event) if standing else inherited
        event = IndexDerived.model_validate(
            fields | {n: v for n, v in given.items() if v or v == 0}
        )
        if rows and event.applied_to(source.root.methodology(event.on)).returns.type != "net":
            raise Misuse("--withholding goes with --returns net")
        if standing:
            if event != standing.event:
                draft.replace(standing, event)
            return
        book = draft.book.with_pending([event])
        variant = indices(book)[event.index]
        if event.currency and not event.rate_sources:
            event = event.model_copy(update={"rate_sources": _sources_of_variant(book, variant)})
        draft.add(event)

    return Change(decide, [file.source] if file else [], report)


def _sources_of_variant(book: Book, variant: Index) -> tuple[str, ...] | None:
    """Its parent's, unless they lack its currency; and otherwise the only ones there are."""
    if variant.methodology(variant.inception).rates.source and sources_for(book, variant):
        return None
    return sources_for(book, variant, named=False) or None
