"""Checking a pack that starts from a published close, and not from its index's first day."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from domain import events as ev
from domain.book import Book
from domain.entries import Record
from domain.indices import index_named
from domain.publication import official_closes
from domain.values import FACTS_PER_ENTRY
from infrastructure.journal.chain import Link
from infrastructure.journal.journal import Journal
from infrastructure.packs.contents import Period
from projections.checks.audit import Finding, published_findings
from projections.index.vouching import vouched


def is_vouched_for(book: Book, links: Sequence[Link], period: Period) -> bool:
    """A published close has the opening's digest, and nothing since has reached its day."""
    assert period.opening
    day, markets = period.opening.day, index_named(book, period.code).markets
    if day >= period.start or not vouched(period.history(book)).snapshot(period.code, day):
        return False
    since = official_closes(book, period.code, day, day)[day].position
    for link in links:
        if link.id // FACTS_PER_ENTRY > since and not isinstance(link, Record):
            scope, _, on = link.stream.partition("/")[2].partition("/")
            is_price = issubclass(ev.TOPICS.get(link.topic, ev.Event), ev.QuotesEvent)
            if is_price and scope in markets and on <= str(day):
                return False
    return True


def checked_closes(journal: Journal, book: Book, period: Period) -> Iterator[list[Finding]]:
    """What is wrong with each of the period's closes, as known when it was published."""
    facts = book.recorded(ev.ClosePublished, period.code, period.start, period.end)
    for position, own in groupby(sorted(facts, key=lambda f: f.id), lambda f: f.position):
        closes = [fact.event for fact in own]
        history = period.history(Book(journal, position))
        found = list(published_findings(history, journal.entry(position), closes))
        for close in closes:
            yield [finding for each, finding in found if each == close]
