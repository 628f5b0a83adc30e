"""From action rows to events. Two equal rows can both be real, so they are counted, not merged."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from commands.drafts import Draft
from domain.arithmetic import EXACT
from domain.book import Book, cancelled
from domain.calendar import calendar_of, markets
from domain.errors import NotFound
from domain.events import ActionAnnounced, Fact, MarketOpened, SecurityDescribed
from domain.events.actions import KINDS, TERMS
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.formats.actions import ActionRow
from infrastructure.formats.numbers import foreign, unit_in

_ROUNDING = Decimal("1e-8")
_IDENTITY = attrgetter("security", "on", "kind", *TERMS)


def identity(action: ActionAnnounced) -> Hashable:
    return _IDENTITY(action)


def _slot(action: ActionAnnounced) -> Hashable:
    return action.security, action.on, action.kind


class _Standing(NamedTuple):
    """An action that is recorded, or that an earlier file of this command brings."""

    action: ActionAnnounced
    where: str
    fact: Fact[ActionAnnounced] | None = None


def left_out_of(
    draft: Draft, files: Sequence[Sequence[ActionRow]], positions: Collection[int]
) -> list[Fact[ActionAnnounced]]:
    """The standing actions of these entries that the files do not have."""
    given = {_slot(action) for rows in files for action, _ in _events(draft, rows)}
    return [
        fact
        for fact in draft.history.book.facts(ActionAnnounced)
        if fact.position in positions and _slot(fact.event) not in given
    ]


def draft_actions(
    draft: Draft, files: Sequence[Sequence[ActionRow]], *, correct: bool, is_edition: bool = False
) -> None:
    parsed = [_events(draft, rows) for rows in files]
    days = [action.on for actions in parsed for action, _ in actions]
    if not days:
        return
    book = draft.history.book
    # Cancelled and corrected ones count too, or an old file would bring them back.
    recorded = book.recorded(ActionAnnounced, None, min(days), max(days))
    known = Counter(identity(fact.event) for fact in recorded)
    withdrawn = {identity(fact.event): fact for fact in recorded if fact.id in cancelled(book)}
    standing: dict[Hashable, list[_Standing]] = defaultdict(list)
    for fact in recorded:
        if fact.id not in cancelled(book):
            standing[_slot(fact.event)].append(_Standing(fact.event, fact.label, fact))
    for actions in parsed:
        seen: Counter[Hashable] = Counter()
        names = [identity(action) for action, _ in actions]
        in_file: dict[Hashable, str] = dict(
            zip(reversed(names), (place for _, place in reversed(actions)), strict=True)
        )
        overlaps = is_edition or not in_file.keys().isdisjoint(known)
        for name, (action, place) in zip(names, actions, strict=True):
            alike = standing[_slot(action)]
            seen[name] += 1
            if seen[name] > known[name]:
                if seen[name] > 1:
                    words = (
                        f"{place}: it repeats {in_file[name]}, and both count; cancel one if it "
                        "was paid once"
                    )
                    draft.warn(
                        "repeated-action", words, directory(book).ticker(action.security, action.on)
                    )
                rival = next((s for s in alike if identity(s.action) not in in_file), None)
                if _draft(draft, action, place, rival, correct=correct, overlaps=overlaps):
                    alike[:] = [other for other in alike if other is not rival]
                alike.append(_Standing(action, place))
            elif name in withdrawn:
                draft.warn(
                    "left-out",
                    f"{place}: it was {withdrawn[name].label}, since cancelled or corrected, and "
                    "is left out",
                )
        known |= seen


def _draft(
    draft: Draft,
    action: ActionAnnounced,
    place: str,
    rival: _Standing | None,
    *,
    correct: bool,
    overlaps: bool,
) -> bool:
    """Says whether it accounts for `rival`: one of its stock, day and kind that its file lacks.

    A file that repeats other known actions is a later edition, so the two are surely one action.
    """
    if rival and rival.fact and correct:
        draft.replace(rival.fact, action, place)
        return True
    if rival and _differ_only_in_rounding(action, rival.action):
        return True
    if rival and overlaps:
        draft.report.add(
            place,
            f"it differs from the {action.kind} of that day in {rival.where}; if this file is "
            "right, import it alone with --correct and --reason, or if both are real, use "
            "`action add`",
        )
    elif rival:
        draft.warn(
            "repeated-action",
            f"{place}: it is recorded beside a {action.kind} of the same day in {rival.where}; "
            "if both are one action, cancel one",
        )
    draft.add(action, place)
    return False


def _differ_only_in_rounding(one: ActionAnnounced, other: ActionAnnounced) -> bool:
    """B3's two replies give one payment to different numbers of decimals."""
    if one.amount is None or other.amount is None:
        return False
    is_near = abs(one.amount - other.amount) < _ROUNDING
    return is_near and identity(one.model_copy(update={"amount": other.amount})) == identity(other)


def _events(draft: Draft, rows: Sequence[ActionRow]) -> list[tuple[ActionAnnounced, str]]:
    events = []
    unknown = set()
    isins = _by_isin(draft.history.book) if any(row.isin for row in rows) else {}
    for row in rows:
        with draft.report.at(row.place):
            bearers = isins.get(row.isin or "", set())
            try:
                if len(bearers) == 1:
                    (security,) = bearers
                else:
                    security = draft.resolve(row.ticker, row.day, row.market)
            except NotFound:
                if not row.from_b3:
                    raise
                unknown.add(row.ticker)
                continue
            events.append((action_of(draft, row, security), row.place))
    if unknown and not events:
        with draft.report.at(rows[0].place):
            draft.resolve(rows[0].ticker, rows[0].day)
    elif unknown:
        draft.warn(
            "left-out",
            f"the actions of {', '.join(sorted(unknown))} are left out: "
            "the store has no such security",
        )
    return events


def action_of(draft: Draft, row: ActionRow, security: SecurityId) -> ActionAnnounced:
    market, day, other = draft.market_of[security], row.day, None
    if row.currency or row.moment:
        home = markets(draft.book)[market]
        row = _in_its_market(row, home)
        day = row.moment.astimezone(ZoneInfo(home.timezone)).date() if row.moment else day
    if row.from_b3 or row.is_cum:
        draft.cover_days(markets(draft.book)[market], [day])
        day = calendar_of(draft.book, market).after(day)
    if row.other:
        # A spin-off's child is the one party that may be new.
        other = (
            draft.find_or_register(row.other, day, market)
            if row.kind == "spin_off"
            else _other(draft, row.other, day, market)
        )
    terms = {term: getattr(row, term) for term in TERMS if term != "other"}
    terms["fraction"] = None if row.fraction == 1 else row.fraction
    return ActionAnnounced.model_validate(
        {"security": security, "on": day, "kind": row.kind, "other": other, **terms}
    )


def _in_its_market(row: ActionRow, market: MarketOpened) -> ActionRow:
    """Only a payment in cash keeps another currency."""
    unit = unit_in(row.currency, market)
    if unit is None and (row.amount or row.price):
        if "currency" in KINDS[row.kind].allows and re.fullmatch("[A-Z]{3}", row.currency or ""):
            return row
        raise foreign(row.currency, market)
    amount, price = (each and EXACT.multiply(each, unit or 1) for each in (row.amount, row.price))
    return replace(row, amount=amount, price=price, currency=None)


def _other(draft: Draft, ticker: str, day: date, market: str) -> SecurityId:
    return directory(draft.book).find(ticker.strip().upper(), day, market) or draft.resolve(
        ticker, day
    )


def _by_isin(book: Book) -> dict[str, set[SecurityId]]:
    bearers = defaultdict(set)
    for fact in book.facts(SecurityDescribed):
        if fact.event.isin:
            bearers[fact.event.isin].add(fact.event.security)
    return bearers
