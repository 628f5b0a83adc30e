"""An index as its own facts define it: where it starts, and which rules hold when."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TypeVar

from domain.book import Book, view
from domain.calendar import Calendar, calendar_of, joint_calendar, markets
from domain.errors import NotFound, Refusal
from domain.events import Fact, IndexCreated, MethodologyAmended
from domain.events.indices import IndexCeased, IndexDerived, MembersChanged
from domain.methodology import Methodology

Version = TypeVar("Version", IndexCreated, MethodologyAmended)


def clean_code(given: str) -> str:
    code = given.strip().upper()
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9._-]{0,31}", code):
        raise Refusal(
            f"{given[:40]!r} is not an index code: use up to 32 letters, digits and . _ -"
        )
    return code


@dataclass(frozen=True)
class Index:
    """A variant has its parent's creation and amendments, with its own settings laid over them."""

    creation: Fact[IndexCreated]
    amendments: list[Fact[MethodologyAmended]]
    last_day: date = date.max
    currency: str = ""
    converts: bool = False
    """Whether any of its markets trades in another currency."""
    derivation: Fact[IndexDerived] | None = None
    parent: "Index | None" = None

    @cached_property
    def code(self) -> str:
        return (self.derivation or self.creation).event.index

    @property
    def root(self) -> "Index":
        """The index whose decisions it follows."""
        return self.parent or self

    @property
    def market(self) -> str:
        return self.creation.event.market

    @cached_property
    def markets(self) -> tuple[str, ...]:
        return self.creation.event.methodology.markets or (self.market,)

    @property
    def inception(self) -> date:
        return (self.derivation or self.creation).event.on

    @cached_property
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
    amendments: dict[str, list[Fact[MethodologyAmended]]] = defaultdict(list)
    for amendment in book.facts(MethodologyAmended):
        amendments[amendment.event.index].append(amendment)
    found = {}
    for fact in book.facts(IndexCreated):
        code = fact.event.index
        found[code] = _in_its_currency(
            book, Index(fact, amendments[code], ends.get(code, date.max))
        )
    for derivation in book.facts(IndexDerived):
        code, parent = derivation.event.index, found.get(derivation.event.parent)
        if parent and not parent.parent and code not in found:
            variant = Index(
                _overlaid(parent.creation, derivation.event),
                [_overlaid(each, derivation.event) for each in parent.amendments],
                min(parent.last_day, ends.get(code, date.max)),
                derivation=derivation,
                parent=parent,
            )
            found[code] = _in_its_currency(book, variant)
    return dict(sorted(found.items()))


def _overlaid(version: Fact[Version], derivation: IndexDerived) -> Fact[Version]:
    rules = derivation.applied_to(version.event.methodology)
    return Fact(version.id, version.event.model_copy(update={"methodology": rules}))


def _in_its_currency(book: Book, index: Index) -> Index:
    traded_in = [markets(book)[code].currency for code in index.markets if code in markets(book)]
    currency = index.creation.event.methodology.currency or next(iter(traded_in), "")
    return replace(index, currency=currency, converts=set(traded_in) != {currency})


@view
def variants(book: Book) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for index in indices(book).values():
        if index.parent:
            found.setdefault(index.parent.code, []).append(index.code)
    return found


def with_a_portfolio(book: Book, code: str) -> Index:
    """The index, unless it is a variant, about which nothing is decided."""
    index = index_named(book, code)
    if index.parent:
        raise Refusal(f"{index.code} is a variant, and follows {index.parent.code}; name that one")
    return index


def index_calendar(book: Book, index: Index) -> Calendar:
    return joint_calendar(book, index.markets)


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


def ever_existed(book: Book, code: str) -> bool:
    return bool(book.recorded(IndexCreated, code) or book.recorded(IndexDerived, code))


@view
def ever_derived(book: Book) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for fact in book.recorded(IndexDerived):
        found.setdefault(fact.event.parent, set()).add(fact.event.index)
    return found


def require_one_currency(book: Book, rules: Methodology) -> None:
    traded_in = {markets(book)[calendar_of(book, code).market].currency for code in rules.markets}
    if len(traded_in) > 1 and not rules.currency:
        raise Refusal(
            f"its markets trade in {' and '.join(sorted(traded_in))}, so the methodology needs a "
            "currency"
        )
