"""An index as its own facts define it: where it starts, and which rules hold when."""

import re
from dataclasses import dataclass
from datetime import date

from domain.book import Book, view
from domain.errors import NotFound, Refusal
from domain.events import Fact, IndexCreated, MethodologyAmended
from domain.events.indices import IndexCeased, MembersChanged
from domain.methodology import Methodology


def clean_code(given: str) -> str:
    code = given.strip().upper()
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9._-]{0,31}", code):
        raise Refusal(
            f"{given[:40]!r} is not an index code: use up to 32 letters, digits and . _ -"
        )
    return code


@dataclass(frozen=True)
class Index:
    creation: Fact[IndexCreated]
    amendments: list[Fact[MethodologyAmended]]
    last_day: date = date.max

    @property
    def code(self) -> str:
        return self.creation.event.index

    @property
    def market(self) -> str:
        return self.creation.event.market

    @property
    def inception(self) -> date:
        return self.creation.event.on

    @property
    def launch(self) -> date | None:
        return self.creation.event.launch

    def is_back_calculated(self, day: date) -> bool:
        return day < (self.launch or date.min)

    def runs_on(self, day: date) -> bool:
        return self.inception <= day <= self.last_day

    @property
    def versions(self) -> list[Fact[IndexCreated] | Fact[MethodologyAmended]]:
        return [self.creation, *self.amendments]

    def version(self, day: date) -> Fact[IndexCreated] | Fact[MethodologyAmended]:
        for amendment in reversed(self.amendments):
            if amendment.event.on <= day:
                return amendment
        return self.creation

    def methodology(self, day: date) -> Methodology:
        return self.version(day).event.methodology


@view
def indices(book: Book) -> dict[str, Index]:
    ends = {fact.event.index: fact.event.on for fact in reversed(book.facts(IndexCeased))}
    found = {
        fact.event.index: Index(fact, [], ends.get(fact.event.index, date.max))
        for fact in book.facts(IndexCreated)
    }
    for amendment in book.facts(MethodologyAmended):
        if amendment.event.index in found:
            found[amendment.event.index].amendments.append(amendment)
    return dict(sorted(found.items()))


def index_named(book: Book, code: str) -> Index:
    known = indices(book)
    index = known.get(code.strip().upper())
    if index is None:
        others = f"it has {', '.join(list(known)[:10])}" if known else "`index create` makes one"
        raise NotFound(f"the store has no index {code} at position {book.position}; {others}")
    return index


@view
def member_changes(book: Book, code: str) -> dict[date, list[Fact[MembersChanged]]]:
    days: dict[date, list[Fact[MembersChanged]]] = {}
    for fact in book.facts(MembersChanged, code):
        days.setdefault(fact.event.on, []).append(fact)
    return days
