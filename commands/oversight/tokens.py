"""Giving clients access to their indices, and taking it away."""

import re
import secrets
from collections.abc import Sequence

from commands.drafts import Draft
from domain.entries import sha256
from domain.errors import Misuse, NotFound, Refusal
from domain.events import TokenIssued, TokenRevoked
from domain.indices import index_named
from domain.tokens import PREFIX, tokens
from infrastructure.store import Store
from projections.reports.answers import Answer


def token_create(draft: Draft, client: str, codes: Sequence[str]) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}", client):
        raise Misuse("a client's name is up to 64 letters, digits and . _ @ -")
    if client in tokens(draft.book):
        raise Refusal(f"{client} has a token; revoke it first, or use another name")
    secret = PREFIX + secrets.token_urlsafe(32)
    entitled = tuple(sorted({index_named(draft.book, code).code for code in codes}))
    draft.add(TokenIssued(client=client, digest=sha256(secret.encode()), indices=entitled))
    if not draft.request.dry_run:
        draft.receipt.token = secret


def token_revoke(draft: Draft, client: str) -> None:
    if client not in tokens(draft.book):
        raise NotFound(f"{client} has no token; see `token list`")
    draft.add(TokenRevoked(client=client))


class Token(Answer):
    client: str
    indices: list[str]
    fact: str


def token_list(store: Store, known_at: str | None = None) -> list[Token]:
    standing = sorted(tokens(store.book(known_at)).items())
    return [Token(client, list(fact.event.indices), fact.label) for client, fact in standing]
