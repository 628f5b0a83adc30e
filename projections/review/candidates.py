"""Who may be in an index at all: Ibovespa methodology section 3, and B3's manual 1.1 and 3."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta

from domain import citations as cite
from domain.book import Book
from domain.calendar import calendar_of
from domain.events import CandidateRefused
from domain.indices import Index
from domain.mergers import restructurings
from domain.methodology import Selection
from domain.review.selection import Candidate
from domain.review.tradability import TradingRecord
from domain.securities import directory, issuers, profile
from domain.statuses import endings, episodes, exit_by_rule, exits
from domain.values import SecurityId
from projections.market.prices import NO_CLOSES, Closes, awaiting_listing, closes_on

_SHARES_AND_UNITS = ("common", "preferred", "unit", None)


def universe_of(book: Book, market: str, rules: Selection, day: date) -> set[SecurityId]:
    """Whose trading makes up the market's totals. A security with no class counts as a share."""
    classes = ("fund",) if rules.classes == ("fund",) else _SHARES_AND_UNITS
    return {
        security
        for security, home in directory(book).market_of.items()
        if home == market and profile(book, security, day).share_class in classes
    }


def candidates_for(
    book: Book,
    index: Index,
    effective: date,
    cutoff: date,
    traded_on: date,
    members: Collection[SecurityId],
    records: Mapping[SecurityId, TradingRecord],
) -> list[Candidate]:
    rules = index.methodology(effective)
    names = directory(book)
    considered = set(members)
    closes = closes_on(book, index.market, traded_on) or NO_CLOSES
    if rules.selection.kind != "members":
        considered |= {s for s, record in records.items() if record.days_traded}
        considered |= closes.columns.keys() & names.market_of.keys()
    barred = _barred(book, index, cutoff, closes, members)
    refusals = book.facts(CandidateRefused, index.code, effective, effective)
    refused = {
        f.event.security: cite.DISCRETION(f"refused by decision {f.label}") for f in refusals
    }
    protected = _protected(book, index, effective, cutoff)
    candidates = {
        security: Candidate(
            security,
            names.ticker(security, cutoff),
            member=security in members,
            record=records.get(security) or TradingRecord(),
            ineligible=barred.get(security)
            or _wrong_class(book, security, rules.selection, cutoff),
            protected=protected.get(security) if security in members else None,
            refused=refused.get(security),
        )
        for security in considered
    }
    if rules.selection.kind != "members" and rules.free_float.units == "most-liquid":
        _keep_the_more_liquid(book, candidates, cutoff)
    return list(candidates.values())


def _wrong_class(book: Book, security: SecurityId, rules: Selection, day: date) -> str | None:
    share_class = profile(book, security, day).share_class or "common"
    if rules.kind == "members" or share_class in rules.classes:
        return None
    return cite.ELIGIBILITY(f"the index does not admit the class {share_class}")


def _barred(
    book: Book, index: Index, day: date, closes: Closes, members: Collection[SecurityId]
) -> dict[SecurityId, str]:
    barred: dict[SecurityId, str] = dict.fromkeys(
        closes.in_recovery, cite.ELIGIBILITY("COTAHIST shows its issuer in recovery")
    )
    calendar = calendar_of(book, index.market)
    for episode in episodes(book):
        if episode.covers(day) and episode.status == "exceptional":
            barred[episode.security] = cite.ELIGIBILITY("under exceptional status")
        elif episode.covers(day) and episode.status == "suspended":
            leaving = exit_by_rule(episode, index, calendar)
            if episode.security not in members or (leaving and leaving.day <= day):
                barred[episode.security] = cite.EXCEPTIONAL_STATUS(
                    f"suspended since {episode.start}"
                )
    for due in exits(book, index.code):
        if due.day == day:
            barred[due.security] = (
                f"it leaves at the close of {day} ({due.rule.under(index.methodology(day))})"
            )
    for security, (gone, fact) in endings(book).items():
        if gone <= day:
            barred[security] = f"it no longer exists ({fact.label})"
    return barred


def _protected(book: Book, index: Index, effective: date, cutoff: date) -> dict[SecurityId, str]:
    grace = index.methodology(effective).practices.restructuring_grace_days
    protected: dict[SecurityId, str] = {
        episode.security: cite.REORGANISATION("it stays while under reorganisation")
        for episode in episodes(book)
        if episode.status == "reorganising" and episode.covers(cutoff)
    }
    for fact in restructurings(book):
        action = fact.event
        if action.other is not None and effective - timedelta(days=grace) < action.on <= cutoff:
            note = cite.RECENT_RESTRUCTURING(
                f"restructured under {grace} days before the rebalance"
            )
            protected[action.other] = note
            if action.kind == "spin_off":
                protected[action.security] = note
    for fact in awaiting_listing(book, cutoff):
        for party in fact.event.mentions():
            protected[party] = cite.REORGANISATION("it stays while under reorganisation")
    return protected


def _keep_the_more_liquid(
    book: Book, candidates: Mapping[SecurityId, Candidate], day: date
) -> None:
    """Manual 1.1: an index admits a unit or the shares it is made of, not both."""
    lines = issuers(book, date.max)
    for unit in candidates.values():
        if unit.ineligible or profile(book, unit.security, day).share_class != "unit":
            continue
        others = (candidates.get(line) for line in lines[unit.security] if line != unit.security)
        shares = [other for other in others if other and not other.ineligible]
        best = min([unit, *shares], key=lambda line: (-line.record.tradability, line.ticker))
        for loser in shares if best is unit else [unit]:
            loser.ineligible = cite.UNITS(f"{best.ticker} of the same issuer is more liquid")
