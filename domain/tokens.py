"""Clients' tokens. They are long and random, so a plain digest keeps them secret."""

from domain.book import Book, view
from domain.entries import sha256
from domain.events import Fact, TokenIssued, TokenRevoked

PREFIX = "ilc_"


@view
def tokens(book: Book) -> dict[str, Fact[TokenIssued]]:
    """Each client's latest, unless it has since been revoked."""
    revoked = {fact.event.client: fact.id for fact in book.facts(TokenRevoked)}
    latest = {fact.event.client: fact for fact in book.facts(TokenIssued)}
    return {client: fact for client, fact in latest.items() if fact.id > revoked.get(client, 0)}


def entitlement(book: Book, token: bytes) -> frozenset[str] | None:
    digest = sha256(token)
    issued = (fact.event for fact in tokens(book).values() if fact.event.digest == digest)
    return next((frozenset(each.indices) for each in issued), None)
