"""What filings must be."""

from collections.abc import Hashable, Iterator
from datetime import date

from domain import events as ev
from domain.book import Book, by_security
from domain.errors import Refusal
from domain.free_float.holders import name_key
from domain.values import SecurityId
from projections.checks.naming import Conflict, named
from projections.index.reach import subject_of
from projections.register.floats import overheld, ownership_fault


def subject_stated(event: ev.SecurityEvent) -> Hashable:
    """What may be stated only once, since two statements would make their order matter."""
    detail: Hashable = None
    if isinstance(event, ev.HoldingFiled):
        detail = name_key(event.holder), event.public_on or event.on
    elif isinstance(event, ev.ForeignLimitSet):
        detail = event.source, event.per_investor
    elif isinstance(event, ev.SecurityDescribed):
        detail = event.from_price_file
    elif isinstance(event, ev.FactorOverridden):
        detail = event.rulebook
    return type(event), event.security, event.on, detail


def is_stated_once(event: ev.SecurityEvent, book: Book, fact_id: int) -> None:
    for other in by_security(book, type(event))[event.security]:
        if (
            other.id < fact_id
            and other.event.on == event.on
            and subject_stated(other.event) == subject_stated(event)
        ):
            raise Refusal(f"that day already has {named(book, other.id)}; correct that instead")


def ownership_conflicts(book: Book) -> Iterator[Conflict]:
    filed: dict[SecurityId, tuple[date, int]] = {}
    for fact in book.pending:
        event = subject_of(book, fact)
        if isinstance(event, ev.HoldingFiled | ev.HolderTableFiled | ev.FloatDeclared):
            first = (event.on, fact.id)
            filed[event.security] = min(first, filed.get(event.security, first))
    for security, (day, fact_id) in filed.items():
        if fault := ownership_fault(book, security, day, overheld):
            yield Conflict(fact_id, fault)
