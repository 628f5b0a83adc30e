"""The book: the facts that stand, as known at one position.

A book reads only the facts it is asked for, so a question about one day costs one day.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

from domain.errors import NotFound
from domain.events import Event, Fact, FactCancelled
from domain.values import FACTS_PER_ENTRY, fact_label

E = TypeVar("E", bound=Event)
T = TypeVar("T")
P = ParamSpec("P")


class FactSource(Protocol):
    """Recorded facts up to a position, cancelled ones too. `scope=None` means every scope."""

    def select(
        self, kind: type[E], scope: str | None, start: date, end: date, position: int
    ) -> list[Fact[E]]: ...

    def last_date(self, kind: type[Event], scope: str, position: int) -> date | None: ...

    def scopes(self, kind: type[Event]) -> set[str]: ...

    def between(self, first: int, last: int) -> Iterable[Fact[Event]]:
        """The facts with ids from `first` to `last`, in order."""


class Book:
    def __init__(self, source: FactSource, position: int, pending: Sequence[Fact[Event]] = ()):
        self.source = source
        self.position = position
        self.pending = pending
        self._pending: dict[type[Event], list[Fact[Any]]] = defaultdict(list)
        for fact in pending:
            self._pending[type(fact.event)].append(fact)
        self._sorted: dict[type[Event], dict[str, tuple[list[date], list[Fact[Any]]]]] = {}
        self._views: dict[Hashable, tuple[Any, set[type[Event]]]] = {}
        self._reading: list[set[type[Event]]] = []
        self._recorded: Book | None = None
        """This book without its pending facts."""

    def facts(
        self, kind: type[E], scope: str | None = None, start: date = date.min, end: date = date.max
    ) -> list[Fact[E]]:
        """The facts that stand, by effective date and then as recorded."""
        gone = cancelled(self)
        return [fact for fact in self.recorded(kind, scope, start, end) if fact.id not in gone]

    def recorded(
        self, kind: type[E], scope: str | None = None, start: date = date.min, end: date = date.max
    ) -> list[Fact[E]]:
        """Like `facts`, with those that were cancelled or corrected."""
        self._note({kind})
        found = self.source.select(kind, scope, start, end, self.position)
        for each, (days, facts) in self._pending_by_scope(kind).items():
            if scope in (None, each):
                undated = bisect_right(days, date.min)
                first = max(bisect_left(days, start), undated)
                found += (*facts[:undated], *facts[first : bisect_right(days, end)])
        return sorted(found, key=lambda fact: (fact.event.effective or date.min, fact.id))

    def _pending_by_scope(self, kind: type[Event]) -> dict[str, tuple[list[date], list[Fact[Any]]]]:
        """In date order, since an import asks about each month of thousands of facts."""
        if kind not in self._sorted:
            scopes = self._sorted[kind] = {}
            for fact in sorted(
                self._pending.get(kind, ()), key=lambda f: f.event.effective or date.min
            ):
                days, facts = scopes.setdefault(fact.event.scope, ([], []))
                days.append(fact.event.effective or date.min)
                facts.append(fact)
        return self._sorted[kind]

    def last_date(self, kind: type[Event], scope: str) -> date | None:
        """No fact of this kind and scope is effective after this date."""
        self._note({kind})
        dates = [f.event.effective for f in self._pending.get(kind, ()) if f.event.scope == scope]
        dates.append(self.source.last_date(kind, scope, self.position))
        return max(filter(None, dates), default=None)

    def scopes(self, kind: type[Event]) -> set[str]:
        """All that facts of this kind are filed under, and perhaps more."""
        self._note({kind})
        return self.source.scopes(kind) | self._pending_by_scope(kind).keys()

    def fact(self, fact_id: int) -> Fact[Event]:
        if fact_id // FACTS_PER_ENTRY <= self.position:
            for fact in self.source.between(fact_id, fact_id):
                return fact
        if self.pending and 0 <= (place := fact_id - self.pending[0].id) < len(self.pending):
            return self.pending[place]
        raise NotFound(f"there is no fact {fact_label(fact_id)}; `log` lists the facts")

    def recorded_after(self, position: int, through: int | None = None) -> Iterable[Fact[Event]]:
        last = self.position if through is None else through
        return self.source.between(
            (position + 1) * FACTS_PER_ENTRY, (last + 1) * FACTS_PER_ENTRY - 1
        )

    def with_pending(self, events: Iterable[Event]) -> "Book":
        """The book as it would be if the next entry also held these events."""
        first = (self.position + 1) * FACTS_PER_ENTRY + len(self.pending) + 1
        facts = [Fact(first + place, event) for place, event in enumerate(events)]
        book = Book(self.source, self.position, [*self.pending, *facts])
        book._recorded = self._recorded or self
        return self._succeeded_by(book, facts)

    def following(self) -> tuple["Book", list[Fact[Event]]]:
        """The book one entry later, and that entry's facts."""
        facts = list(self.recorded_after(self.position, self.position + 1))
        return self._succeeded_by(Book(self.source, self.position + 1), facts), facts

    def _succeeded_by(self, book: "Book", facts: Sequence[Fact[Event]]) -> "Book":
        changed = {type(fact.event) for fact in facts}
        book._views = {key: kept for key, kept in self._views.items() if not kept[1] & changed}
        return book

    def _note(self, kinds: set[type[Event]]) -> None:
        if self._reading:
            self._reading[-1] |= kinds

    def remember(self, key: Hashable, build: Callable[[], T]) -> T:
        kept = self._views.get(key)
        if kept is None and self._recorded:
            kept = self._recorded._views.get(key)
            kept = kept if kept and kept[1].isdisjoint(self._pending) else None
        if kept is None:
            self._reading.append(set())
            try:
                kept = self._views[key] = (build(), self._reading[-1])
                if self._recorded and kept[1].isdisjoint(self._pending):
                    self._recorded._views[key] = kept
            finally:
                # A refusal also depends on what was read, and a caller may keep it.
                self._note(self._reading.pop())
        else:
            self._views[key] = kept
            self._note(kept[1])
        return cast(T, kept[0])


def view(build: Callable[Concatenate[Book, P], T]) -> Callable[Concatenate[Book, P], T]:
    """Remember a function of the book until a kind of event that it read is recorded.

    Later books share the result, so it must not hold on to the book or be changed.
    """

    @wraps(build)
    def remembered(book: Book, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = (build, args, *kwargs.items()) if kwargs else (build, args)
        if not book._reading and (kept := book._views.get(key)):
            return cast(T, kept[0])
        return book.remember(key, lambda: build(book, *args, **kwargs))

    return remembered


@view
def cancelled(book: Book) -> dict[int, Fact[FactCancelled]]:
    """For each fact that no longer stands, the fact that says so."""
    return {fact.event.fact: fact for fact in book.recorded(FactCancelled)}


@view
def by_security(book: Book, kind: type[E], scope: str | None = None) -> dict[int, list[Fact[E]]]:
    """Standing facts under the first security that each mentions."""
    grouped: dict[int, list[Fact[E]]] = {}
    for fact in book.facts(kind, scope):
        grouped.setdefault(fact.event.mentions()[0], []).append(fact)
    return grouped
