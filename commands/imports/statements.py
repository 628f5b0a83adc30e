"""Facts of which a security has one a day, such as a share count or a holder's filing."""

from collections.abc import Hashable

from commands.drafts import Draft
from domain.book import cancelled
from domain.errors import Refusal
from domain.events import Fact, HoldingFiled, SecurityDescribed, SecurityEvent
from domain.securities import directory
from projections.checks.ownership import subject_stated


def _content(event: SecurityEvent) -> dict[str, object]:
    return event.model_dump(exclude={"replaces", "document"}, exclude_none=True)


def _document(event: SecurityEvent) -> int:
    return event.given("document") or 0


class Statements:
    """Two different statements for one day would make the answer depend on their order."""

    def __init__(self, draft: Draft, *, correct: bool):
        self.draft, self.correct = draft, correct
        self._recorded: dict[type[SecurityEvent], dict[Hashable, list[Fact[SecurityEvent]]]] = {}
        self._drafted: dict[Hashable, tuple[SecurityEvent, str]] = {}

    def state(self, event: SecurityEvent, place: str) -> None:
        subject = subject_stated(event)
        book = self.draft.history.book
        if subject in self._drafted:
            other, where = self._drafted[subject]
            # One file that repeats a holder may mean the rows to be added up, or may not.
            is_same_file = (
                where != place
                and where.rpartition(", row")[0] == place.rpartition(", row")[0] != ""
            )
            if other != event or (isinstance(event, HoldingFiled) and is_same_file):
                what = (
                    f"the holder {event.holder}"
                    if isinstance(event, HoldingFiled)
                    else "this ticker"
                )
                raise Refusal(
                    f"{what} is repeated for {event.on}: it is also in {where}; keep one row"
                )
            return
        self._drafted[subject] = event, place
        earlier = self._earlier(event)
        standing = next((fact for fact in earlier if fact.id not in cancelled(book)), None)
        compared = ([standing] if standing else []) if self.correct else earlier
        if any(_content(event).items() <= _content(fact.event).items() for fact in compared):
            return
        if standing is None:
            self.draft.add(event, place)
        elif _document(event) and _document(event) < _document(standing.event):
            self.draft.warn(
                "left-out",
                f"{place}: left out, since {standing.label} is from a later version of that day",
            )
        elif (
            self.correct
            or _document(event) > _document(standing.event) > 0
            or _only_adds(standing.event, event)
        ):
            self.draft.replace(standing, event, place)
        else:
            raise Refusal(
                f"it differs from {standing.label} ({directory(book).describe(standing.event)}) "
                "for "
                "the same day; if this file is right, import it with --correct and --reason"
            )

    def _earlier(self, event: SecurityEvent) -> list[Fact[SecurityEvent]]:
        kind = type(event)
        if kind not in self._recorded:
            self._recorded[kind] = {}
            for fact in self.draft.history.book.recorded(kind):
                self._recorded[kind].setdefault(subject_stated(fact.event), []).append(fact)
        return self._recorded[kind].get(subject_stated(event), [])


def _only_adds(old: SecurityEvent, new: SecurityEvent) -> bool:
    return isinstance(new, SecurityDescribed) and _content(old).items() <= _content(new).items()
