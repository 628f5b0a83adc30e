"""Who may be in an index at all: Ibovespa methodology section 3, and B3's manual 1.1 and 3."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from fractions import Fraction

from domain import citations as cite
from domain.book import Book
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import CandidateRefused
from domain.fields import FROM_TRADING
from domain.indices import Index, member_changes
from domain.mergers import restructurings
from domain.methodology import Methodology
from domain.review.settings import Selection
from domain.review.tradability import TradingRecord
from domain.review.verdicts import Candidate
from domain.securities import directory, issuers, profile
from domain.statuses import endings, episodes, exit_by_rule, exits
from domain.values import SecurityId
from projections.index.members import dropouts
from projections.market.listings import listed_on
from projections.market.prices import NO_CLOSES, Closes, awaiting_listing, joint_closes
from projections.review.fields import Fields
from projections.review.occasion import Occasion


def candidates_for(
    occasion: Occasion,
    rules: Selection,
    records: Mapping[SecurityId, TradingRecord],
    fields: Fields,
) -> list[Candidate]:
    book, index, cutoff, members = occasion.book, occasion.index, occasion.cutoff, occasion.members
    names = directory(book)
    closes = joint_closes(book, index.markets, occasion.traded_on) or NO_CLOSES
    changes = member_changes(book, index.code).get(occasion.effective, ())
    added = {s: f"added by decision {fact.label}" for fact in changes for s in fact.event.added}
    considered = {*members, *added}
    if rules.kind != "members":
        considered |= {s for s, record in records.items() if record.days_traded}
        considered |= closes.columns.keys() & names.market_of.keys()
    if rules.kind == "ranked":
        considered |= listed_on(book, index.markets, occasion.traded_on)
    barred = _barred(book, index, cutoff, closes, members)
    if occasion.parent is not None and rules.parent:
        barred |= dict.fromkeys(
            set(members).difference(occasion.parent), f"it is not in {rules.parent}"
        )
        considered = {*members, *added, *considered.intersection(occasion.parent)}
    refused = _refused(occasion, rules)
    protected = _protected(book, index, occasion.effective, cutoff)
    is_kept = rules.kind != "ranked" or rules.keep_restructured
    candidates = {
        security: Candidate(
            security,
            names.ticker(security, cutoff),
            member=security in members,
            record=records.get(security) or TradingRecord(),
            ineligible=None
            if security in added
            else barred.get(security) or _wrong_class(book, security, rules, cutoff),
            protected=added.get(security)
            or (protected.get(security) if is_kept and security in members else None),
            refused=refused.get(security),
        )
        for security in considered
    }
    if rules.kind != "members" and occasion.rules.free_float.units == "most-liquid":
        _keep_the_more_liquid(book, candidates, added, fields, by_value=not records)
    return list(candidates.values())


def _refused(occasion: Occasion, rules: Selection) -> dict[SecurityId, str]:
    book, index, effective = occasion.book, occasion.index, occasion.effective
    refused: dict[SecurityId, str] = {}
    if rules.kind == "ranked" or rules.count:
        refused = dropouts(book, index, occasion.cutoff, effective, occasion.members)
    elif rules.kind != "members":
        # One that is gone before the weights are struck cannot follow its own fate.
        refused = (
            dropouts(book, index, occasion.cutoff, occasion.struck_on, occasion.members)
            if occasion.struck_on > occasion.cutoff
            else {}
        )
    for change in member_changes(book, index.code).get(effective, ()):
        refused |= dict.fromkeys(change.event.dropped, f"dropped by decision {change.label}")
    for fact in book.facts(CandidateRefused, index.code, effective, effective):
        refused[fact.event.security] = cite.DISCRETION(f"refused by decision {fact.label}")
    return refused


def measure(
    candidates: Sequence[Candidate], rules: Methodology, fields: Fields
) -> Iterator[Caution]:
    """Give the candidates their figures, and leave out each that lacks one."""
    selection, weighting = rules.selection, rules.weighting
    eligible = [candidate for candidate in candidates if not candidate.ineligible]
    numeric = {selection.ranks_by, weighting.by}
    numeric |= {
        screen.field for screen in selection.screens if not (screen.one_of or screen.none_of)
    }
    for name in rules.fields:
        # Without `ranked`, a selected stock that has no float stops the review instead.
        is_needed = (
            selection.kind == "ranked" or name in selection.fields or weighting.float_weight_cap
        )
        if name == "float_value" and not is_needed:
            continue
        values = {} if name in FROM_TRADING else fields.values(name, (c.security for c in eligible))
        for candidate in eligible:
            value = (
                candidate.figure(name) if name in FROM_TRADING else values.get(candidate.security)
            )
            if isinstance(value, str) and name in numeric:
                raise Refusal(
                    f"{candidate.ticker}'s {name} is {value!r}, where a number is needed; correct "
                    "it with `import attributes --correct`"
                )
            if value is not None:
                candidate.figures[name] = value
            is_weightless = name == weighting.by and candidate.number(name) <= 0
            if (value is None or is_weightless) and not candidate.refused:
                candidate.refused = f"it has no {name}{'' if value is None else ' above zero'}"
                words = f"{candidate.ticker} is left out: {candidate.refused} on {fields.day}"
                yield Caution("no-value", words, candidate.ticker, fields.index.code)
            if value is None and name == selection.ranks_by:
                candidate.ineligible = candidate.refused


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
    for episode in episodes(book):
        if episode.covers(day) and episode.status == "exceptional":
            barred[episode.security] = cite.ELIGIBILITY("under exceptional status")
        elif episode.covers(day) and episode.status == "suspended":
            leaving = exit_by_rule(book, episode, index)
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
    book: Book,
    candidates: Mapping[SecurityId, Candidate],
    added: Collection[SecurityId],
    fields: Fields,
    *,
    by_value: bool,
) -> None:
    """Manual 1.1: an index admits a unit or the shares it is made of, not both."""
    lines = issuers(book, fields.day)
    for unit in candidates.values():
        if unit.ineligible or profile(book, unit.security, fields.day).share_class != "unit":
            continue
        others = (candidates.get(line) for line in lines[unit.security] if line != unit.security)
        shares = [other for other in others if other and not other.ineligible]
        own = {line.security: line.record.tradability for line in (unit, *shares)}
        traded = fields.values("value_traded", own) if by_value and shares else own
        best = min([unit, *shares], key=lambda n: (-Fraction(traded.get(n.security, 0)), n.ticker))
        for loser in shares if best is unit else [unit]:
            if loser.security not in added:
                loser.ineligible = cite.UNITS(f"{best.ticker} of the same issuer is more liquid")
