"""Imported fields, as they stood on a day."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from domain.book import Book, view
from domain.events.securities import AttributeRecorded
from domain.values import SecurityId


@view
def attribute_names(book: Book) -> frozenset[str]:
    return frozenset(fact.event.field for fact in book.facts(AttributeRecorded))


@view
def _history(book: Book, name: str) -> dict[SecurityId, dict[date, Decimal | str]]:
    found: dict[SecurityId, dict[date, Decimal | str]] = defaultdict(dict)
    for event in (fact.event for fact in book.facts(AttributeRecorded, name)):
        for security, value in (event.numbers | event.texts).items():
            found[security][event.on] = value
    return dict(found)


def attribute(book: Book, name: str, security: SecurityId, day: date) -> Decimal | str | None:
    """A value stands until the next, and never before its own date."""
    values = _history(book, name).get(security, {})
    return next((value for since, value in reversed(values.items()) if since <= day), None)
