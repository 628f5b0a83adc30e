"""What whoever is asking may see. A client is refused on any route that does not ask for this."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from domain.book import Book
from domain.errors import NotFound
from domain.indices import index_calendar, index_named, indices
from domain.publication import official_closes
from projections.index.history import History
from projections.reports.factsheet import official_series
from projections.reports.levels import as_published
from projections.reports.notices import Notice, notices
from projections.reports.overview import IndexStatus, index_statuses, official_statuses
from projections.reports.portfolio import Moment

FORBIDDEN = "a client's token reads only what its indices have published"


@dataclass(frozen=True)
class Audience:
    codes: frozenset[str] | None = None
    """A client's indices. An operator has None, and sees everything."""
    token: bytes = b""

    @property
    def is_client(self) -> bool:
        return self.codes is not None

    def visible(self, book: Book) -> list[str]:
        return [code for code in indices(book) if self.codes is None or code in self.codes]

    def code(self, book: Book, given: str) -> str:
        """To a client, another's index is no different from one that does not exist."""
        if self.is_client and given.strip().upper() not in self.visible(book):
            raise NotFound(f"this token has no index {given}")
        return index_named(book, given).code

    def statuses(self, history: History, codes: list[str]) -> list[IndexStatus]:
        if self.codes is None:
            return index_statuses(history, codes)
        return official_statuses(history.book, codes, self.codes)

    def close(
        self, history: History, given: str, day: date | None, at: Moment = "close"
    ) -> tuple[History, str, date]:
        """The history, index and day to answer from. By default it is the last close."""
        code = self.code(history.book, given)
        if not self.is_client:
            return history, code, day or history.last_day(code)
        day = day or official_series(history, code, None)[-1][0]
        index = index_named(history.book, code)
        # An open is at the level and prices of the close before it.
        is_of_eve = at == "open" and day > index.inception
        eve = index_calendar(history.book, index).before(day) if is_of_eve else day
        official = official_closes(history.book, code, eve, day)
        for missing in sorted({eve, day} - official.keys()):
            raise NotFound(f"{code} has no official close on {missing}")
        return as_published(history, official[day]), code, day

    def notices(self, history: History, given: str, day: date | None, days: int) -> list[Notice]:
        """With all that is announced by now, even if that close has since been corrected."""
        _, code, day = self.close(history, given, day)
        return notices(history, code, day, days)


def audience_of(request: Request) -> Audience:
    audience: Audience = request.scope["audience"]
    return audience


TheAudience = Annotated[Audience, Depends(audience_of)]


def admit(request: Request) -> None:
    asked = (each.call for each in request.scope["route"].dependant.dependencies)
    if audience_of(request).is_client and audience_of not in asked:
        raise HTTPException(403, FORBIDDEN)
