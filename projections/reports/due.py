"""The operator's morning list: what is coming, and what waits for someone."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from domain import citations as cite
from domain import events as ev
from domain.approvals import open_proposals, proposal_label
from domain.book import by_security
from domain.calendar import DAY
from domain.citations import Rule
from domain.errors import counted
from domain.events.actions import ABSORBING
from domain.indices import Index, index_calendar
from domain.mergers import mergers
from domain.offerings import additions
from domain.publication import official_closes
from domain.schedule import effective_dates, preview_dates
from domain.securities import directory
from domain.statuses import exits
from domain.values import SecurityId
from projections.checks.caps import caps_broken_since
from projections.checks.readiness import undesignated
from projections.index.actions import treatments
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.state import Halt
from projections.market.actions import actions_between
from projections.market.prices import awaiting_listing, last_priced
from projections.register.floats import float_if_known
from projections.reports.answers import Answer, Day
from projections.reports.levels import overdue_review
from projections.reports.restatements import differences


class Due(Answer):
    index: str | None
    ticker: str | None
    date: Day | None
    kind: str
    what: str
    rule: str | None = None
    awaits: str | None = None


class _Item(NamedTuple):
    date: Day | None
    kind: str
    what: str
    rule: Rule | None = None
    awaits: str | None = None
    security: SecurityId | None = None


def due(
    history: History,
    chosen: Sequence[Index],
    morning: date | None,
    days: int,
    outdated: Mapping[str, str],
) -> list[Due]:
    """Without `morning`, it is the trading day after each market's last prices.

    `outdated` names, for an index, the preset that it took and that has since moved on.
    """
    book, rows = history.book, []
    for fact in open_proposals(book):
        what = f"{proposal_label(fact.id)}: {fact.event.command}"
        rows.append(Due(None, None, None, "proposal", what, awaits="approval"))
    for index in chosen:
        if (preset := outdated.get(index.code)) and not index.parent:
            what = (
                f"the preset has moved on; see `index amend {index.code} --methodology {preset} "
                "--dry-run`"
            )
            rows.append(Due(index.code, None, None, "preset", what, awaits="decision"))
        calendar = index_calendar(book, index)
        priced = last_priced(book, index.markets)
        start = morning or (calendar.after(priced) if priced else index.inception)
        if start > index.last_day:
            continue
        for item in _Agenda(history, index, start, start + timedelta(days=days)).items():
            ticker = directory(book).ticker(item.security, start) if item.security else None
            rule = item.rule and item.rule.under(index.methodology(item.date or start))
            rows.append(Due(index.code, ticker, item.date, item.kind, item.what, rule, item.awaits))
    return sorted(rows, key=lambda row: (row.date or date.min, row.index or "", row.ticker or ""))


class _Agenda:
    def __init__(self, history: History, index: Index, start: date, end: date):
        self.history, self.book, self.index = history, history.book, index
        self.start, self.end = start, end
        self.calendar = index_calendar(self.book, index)
        self.describe = directory(self.book).describe
        self.last, self.halt = history.last_close(index.code)

    def items(self) -> Iterator[_Item]:
        if self.index.parent:
            yield from self._blocked()
            return
        fold = self._yesterday()
        members = set(fold.basket.quantities if fold else self.index.creation.event.members)
        coming = self.book.facts(ev.IndexRebalanced, self.index.code, self.start)
        watched = members.union(*(fact.event.members for fact in coming))
        changes = self.book.facts(ev.MembersChanged, self.index.code, self.start)
        watched.update(*(fact.event.added for fact in changes))
        yield from (
            _Item(f.event.on, "change", self.describe(f.event), cite.TREATMENT()) for f in changes
        )
        if self.index.last_day < date.max:
            yield _Item(self.index.last_day, "cessation", "its last close", cite.TREATMENT())
        for words in caps_broken_since(self.history, fold) if fold else ():
            yield _Item(self.start, "cap", words, cite.TREATMENT("a review restores it"))
        yield from self._blocked()
        yield from self._ex_dates(watched)
        yield from self._departures(watched)
        yield from self._reviews(coming)
        yield from self._undecided(members)
        for warning in undesignated(fold) if fold else ():
            yield _Item(self.start, "recovery", warning, cite.EXCEPTIONAL_STATUS(), "decision")

    def _yesterday(self) -> Fold | None:
        day = max(self.calendar.before(self.start), self.index.inception)
        try:
            return self.history.at_close(self.index.code, day, projecting=True)
        except Halt:
            return self.history.at_close(self.index.code, self.last.date) if self.last else None

    def _blocked(self) -> Iterator[_Item]:
        unpriced = self.calendar.after(self.last.date) if self.last else self.index.inception
        if self.halt:
            yield _Item(self.halt.day, "halt", self.halt.cause, awaits=self.halt.awaits)
        elif unpriced < self.start:
            yield _Item(unpriced, "prices", "no prices from this day on", awaits="price")
        published = official_closes(self.book, self.index.code)
        if published and self.last:
            since = self.calendar.between(min(published), self.last.date)
            if days := [day for day in since if day not in published]:
                what = f"not published: {counted(len(days), 'close')}, the last of {days[-1]}"
                yield _Item(days[0], "close", what, awaits="publication")
        if days := [d.day for d in differences(self.history, self.index.code) if not d.declined]:
            what = f"the published close differs on {counted(len(days), 'day')}; see `restatements`"
            yield _Item(days[0], "restatement", what, awaits="decision")

    def _ex_dates(self, members: Collection[SecurityId]) -> Iterator[_Item]:
        decided = treatments(self.book, self.index.code)
        for day, actions in actions_between(self.book, self.start, self.end):
            for action in (fact.event for facts in actions.values() for fact in facts):
                security, is_absorbed = action.security, action.kind in ABSORBING
                chains = (m for m in mergers(self.book).get(day, ()) if m.fact.event == action)
                survivor = next((merger.survivor for merger in chains), None)
                if security in members or survivor in members:
                    is_a_choice = is_absorbed and survivor not in members
                    awaits = "decision" if is_a_choice and (security, day) not in decided else None
                    rule = (
                        cite.RESTRUCTURING() if action.scope == "restructuring" else cite.EX_PRICE()
                    )
                    yield _Item(day, "ex-date", self.describe(action), rule, awaits, security)
        for fact in self.book.facts(ev.FloatReduced, "", self.start, self.end):
            if fact.event.security in members:
                yield self._about(
                    fact.event, fact.event.on, "float reduction", cite.FLOAT_REDUCTION()
                )

    def _departures(self, members: Collection[SecurityId]) -> Iterator[_Item]:
        for leaving in exits(self.book, self.index.code):
            day = max(leaving.day, self.start)
            if leaving.security in members and leaving.applies_on(day):
                price = "" if leaving.price is None else f", at {leaving.price:f}"
                what = f"leaves at the close{price}"
                yield _Item(day, "removal", what, leaving.rule, security=leaving.security)
        for addition in additions(self.book, self.index.code):
            offering = addition.offering.event
            day = addition.waits_for or addition.day
            if offering.security in members and offering.new_float and day >= self.start:
                yield self._about(offering, day, "offering", addition.rule)

    def _reviews(self, coming: Sequence[ev.Fact[ev.IndexRebalanced]]) -> Iterator[_Item]:
        for fact in coming:
            yield _Item(fact.event.on, "rebalance", self.describe(fact.event), cite.REBALANCE())
        if missed := overdue_review(self.book, self.index, self.start - DAY):
            what = "the cycle began with no rebalance"
            yield _Item(missed, "review", what, cite.REBALANCE(), "decision")
        schedule = self.index.methodology(self.start).schedule
        first = max(self.start, self.index.inception + DAY)
        for effective in effective_dates(
            schedule, self.calendar, first, min(first + 370 * DAY, self.index.last_day)
        )[:1]:
            previews = preview_dates(schedule, self.calendar, effective)
            for number, day in enumerate(previews, start=1):
                if day >= self.start:
                    yield _Item(day, "preview", f"preview {number} of {effective}", cite.PREVIEW())
            if all(fact.event.on != effective for fact in coming):
                awaits = "decision" if self.start >= previews[-1] else None
                yield _Item(effective, "review", "a new cycle begins", cite.REBALANCE(), awaits)
            yield from self._repeals(effective)

    def _repeals(self, effective: date) -> Iterator[_Item]:
        repeals = by_security(self.book, ev.DistributionRepealed)
        if not repeals:
            return
        done = self.book.facts(ev.IndexRebalanced, self.index.code, end=self.start - DAY)
        portfolio = done[-1].event if done else self.index.creation.event
        for security in repeals.keys() & portfolio.members:
            for fact in repeals[security]:
                if portfolio.on <= fact.event.on < effective:
                    yield self._about(fact.event, effective, "repeal", cite.REPEAL())

    def _undecided(self, members: Collection[SecurityId]) -> Iterator[_Item]:
        for spin_off in (fact.event for fact in awaiting_listing(self.book, self.start)):
            if spin_off.other in members:
                what = "under reorganisation, at its theoretical price until it trades"
                yield _Item(
                    spin_off.on, "listing", what, cite.REORGANISATION(), "price", spin_off.other
                )
        rules = self.index.methodology(self.start).free_float
        for security in members:
            computed = float_if_known(self.book, security, self.start, rules)
            if computed and computed.depends_on:
                what = f"unclassified holders: {', '.join(computed.depends_on[:5])}"
                yield _Item(
                    None, "holder", what, cite.ARITHMETIC(rules.rulebook), "decision", security
                )

    def _about(self, event: ev.SecurityEvent, day: date, kind: str, rule: Rule) -> _Item:
        return _Item(day, kind, self.describe(event), rule, security=event.security)
