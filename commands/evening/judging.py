"""What becomes of each index's close, from its first unpublished day to the one asked."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from operator import attrgetter
from typing import Literal

from commands.drafts import Draft
from commands.evening.inbox import Inbox
from commands.indices.acceptance import Acceptances, official_close
from domain.approvals import proposed_closes, rejections
from domain.calendar import DAY
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import ClosePublished, Event, PricesRecorded, RatesRecorded
from domain.indices import Index, index_calendar
from domain.publication import official_closes
from domain.securities import directory
from projections.checks.evening import against_officials, evening_checks
from projections.checks.readiness import awaited, closes_to_publish
from projections.index.fold import Fold
from projections.index.state import Halt
from projections.reports.answers import Answer, Day

Outcome = Literal["published", "already_published", "market_closed", "proposed", "held"]


class Reason(Answer):
    kind: str
    ticker: str | None
    text: str


class Closed(Answer):
    """A held close has no level, so that none is taken for official."""

    index: str
    date: Day
    outcome: Outcome
    level: Decimal | None
    reasons: list[Reason]


def _row(
    index: Index,
    day: date,
    outcome: Outcome,
    level: Decimal | None = None,
    why: Iterable[Caution] = (),
) -> Closed:
    return Closed(
        index.code, day, outcome, level, [Reason(each.kind, each.ticker, str(each)) for each in why]
    )


def _supplies(event: Event, halt: Halt) -> bool:
    kind = {"price": PricesRecorded, "rate": RatesRecorded}.get(halt.awaits)
    return type(event) is kind and event.effective == halt.day


@dataclass
class Judge:
    draft: Draft
    day: date
    files: Inbox
    acceptances: Acceptances

    def all(self, chosen: Sequence[Index]) -> list[Closed]:
        rows = [row for index in chosen for row in self._of(index)]
        return sorted(rows, key=attrgetter("index", "date"))

    def _disputes(self, index: Index, day: date) -> list[Caution]:
        """A figure that disputes a parent casts doubt on its variants."""
        found: list[Caution] = []
        for code in dict.fromkeys((index.code, index.root.code)):
            if officials := self.files.officials.get((code, day)):
                with suppress(Refusal, Halt):
                    found += against_officials(self.draft.history.at_close(code, day), officials)
        return found

    @cached_property
    def _rejected(self) -> dict[tuple[str, date], Caution]:
        """The closes of each rejected proposal that a scheduler would make again unchanged."""
        found: dict[tuple[str, date], Caution] = {}
        for label, events in rejections(self.draft.history.book):
            closes = [e for e in events if isinstance(e, ClosePublished) and not e.restates]
            due = [close for close in closes if not self._is_out(close)]
            if all(map(self._still_holds, due)):
                words = f"{label} had this close and was rejected, and no figure has changed since"
                found |= {(c.index, c.on): Caution("rejected-close", words) for c in due}
        return found

    def _is_out(self, close: ClosePublished) -> bool:
        return bool(official_closes(self.draft.history.book, close.index, close.on, close.on))

    def _still_holds(self, close: ClosePublished) -> bool:
        with suppress(Refusal):
            fold = self.draft.history.at_close(close.index, close.on)
            return fold.snapshot().digest == close.state_digest
        return False

    def _of(self, index: Index) -> list[Closed]:
        book, asked = self.draft.book, self.day
        calendar = index_calendar(book, index)
        if asked < index.inception:
            return []
        if asked > calendar.end and asked <= index.last_day:
            words = f"the recorded calendar ends on {calendar.end}; see `calendar extend`"
            return [_row(index, asked, "held", why=[Caution("calendar-ends", words)])]
        if official := official_closes(book, index.code, asked, asked).get(asked):
            late = self._disputes(index, asked)
            return [_row(index, asked, "already_published", official.event.level, late)]
        latest = book.last_date(ClosePublished, index.code)
        first = max(latest + DAY if latest else index.inception, index.launch or date.min)
        days = calendar.between(min(first, asked), min(asked, index.last_day))
        rows = list(self._judged(index, days)) if days else []
        if asked <= index.last_day and not calendar.is_open(asked):
            rows.append(_row(index, asked, "market_closed"))
        elif rows and rows[-1].date < days[-1]:
            waits = Caution("earlier-day", f"the close of {rows[-1].date} must come first")
            rows.append(_row(index, days[-1], rows[-1].outcome, why=[waits]))
        return rows

    def _judged(self, index: Index, days: Sequence[date]) -> Iterator[Closed]:
        """It stops at the first day that cannot go out."""
        draft, reached = self.draft, 0
        try:
            for fold, warnings in closes_to_publish(draft.history, index.code, days[0], days[-1]):
                reached += 1
                yield (row := self._close(fold, warnings))
                if row.level is None:
                    return
        except Halt as halt:
            day = days[reached]
            waiting = list(awaited(draft.book, index.code, day))
            # Any bad file of the kind that is missing may be the cause.
            kinds = (None, {"price": "prices", "rate": "rates"}.get(halt.awaits))
            bad = [Caution("bad-file", each.words) for each in self.files.bad if each.kind in kinds]
            is_proposed = waiting and not bad and halt.awaits in ("price", "rate")
            rejected = [
                Caution("rejected-file", f"{label} had figures for that day, and was rejected")
                for label, events in rejections(draft.book)
                if not is_proposed and any(_supplies(event, halt) for event in events)
            ]
            yield _row(
                index,
                day,
                "proposed" if is_proposed else "held",
                why=[halt.caution, *waiting, *bad, *rejected],
            )

    def _close(self, fold: Fold, warnings: list[Caution]) -> Closed:
        index, day = fold.index, fold.day
        if proposed := proposed_closes(self.draft.book).get((index.code, day)):
            label, close = proposed
            if close.state_digest == fold.snapshot().digest:
                return _row(
                    index,
                    day,
                    "proposed",
                    close.level,
                    [
                        Caution("open-proposal", f"{label} awaits approval"),
                        *self._disputes(index, day),
                    ],
                )
            words = f"{label} has a close that no longer holds; reject it, and run this again"
            return _row(index, day, "held", why=[Caution("stale-proposal", words)])
        warnings += [*evening_checks(fold, warnings), *self._disputes(index, day)]
        if rejected := self._rejected.get((index.code, day)):
            warnings.append(rejected)
        if dropped := self.files.dropped.get(day):
            members = directory(fold.book).tickers(fold.basket.quantities, day).values()
            warnings += (each for each in dropped if each.ticker in members)
        warnings += (
            Caution("bad-file", each.words) for each in self.files.bad if each.may_bear_on(fold)
        )
        if outstanding := self.acceptances.outstanding(fold, warnings):
            return _row(index, day, "held", why=outstanding)
        self.draft.add(official_close(fold, warnings, by_name=True))
        return _row(index, day, "published", fold.level)
