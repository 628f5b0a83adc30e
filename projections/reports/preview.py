"""A review as operators read it: the new portfolio, and why each candidate is in or out."""

import math
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import figure, weights
from domain.book import Book
from domain.cautions import Caution
from domain.citations import Rule
from domain.indices import Index, index_calendar, index_named
from domain.methodology import Methodology
from domain.performance import turnover
from domain.review.verdicts import Verdict
from domain.schedule import is_scheduled
from domain.securities import directory
from domain.values import SecurityId
from projections.index.fold import followed_portfolio
from projections.register.steps import growth_between
from projections.reports.answers import Answer, Day, Figure, Noted, noted
from projections.review.review import Review


class ProposedLine(Answer):
    ticker: str
    quantity: int
    price: Decimal
    float_factor: Fraction | None
    weight: Decimal
    weight_before: Decimal
    cap: str | None


class Outcome(Answer):
    test: str
    clause: str
    figure: Figure | int | str | None
    threshold: Figure | int | str
    passed: bool


class Considered(Answer):
    ticker: str
    member: bool
    eligible: bool
    selected: bool
    verdict: str
    reason: str
    tradability: Figure | None
    notes: list[str]
    tests: list[Outcome]
    figures: dict[str, Figure | str]


class Preview(Answer):
    index: str
    effective: Day
    reference: Day
    position: int
    additions: list[str]
    deletions: list[str]
    turnover: Fraction
    constituents: list[ProposedLine]
    candidates: list[Considered]
    warnings: list[Caution]
    cautions: list[Noted]
    reserves: list[str]


def preview(book: Book, review: Review) -> Preview:
    rebalance = review.rebalance
    names, rules = directory(book), index_named(book, rebalance.index).methodology(rebalance.on)
    lines, shares = _lines(book, review)
    held = review.current.basket.values() if review.current else {}
    before = weights(held)

    factors = {security: basis.factor for security, basis in rebalance.bases.items()}

    def tickers(securities: set[SecurityId]) -> list[str]:
        return sorted(names.ticker(security, rebalance.on) for security in securities)

    constituents = [
        ProposedLine(
            ticker=names.ticker(security, rebalance.on),
            quantity=quantity,
            price=price,
            float_factor=factors.get(security),
            weight=shares[security],
            weight_before=before.get(security, Decimal(0)),
            cap=review.weighted[security].cap if security in review.weighted else None,
        )
        for security, (quantity, price) in lines.items()
    ]
    changed = _changed_since(tickers(lines.keys() ^ rebalance.quantities.keys()))
    warnings = [
        *review.warnings,
        *changed,
        *off_schedule(index_named(book, rebalance.index), book, rebalance.on),
    ]
    return Preview(
        index=rebalance.index,
        effective=rebalance.on,
        reference=review.cutoff,
        position=book.position,
        additions=tickers(lines.keys() - held.keys()),
        deletions=tickers(held.keys() - lines.keys()),
        turnover=turnover(before, shares),
        constituents=sorted(constituents, key=lambda row: str(row.ticker)),
        candidates=[_candidate(verdict, rules) for verdict in review.verdicts],
        warnings=warnings,
        cautions=noted(warnings),
        reserves=[names.ticker(security, rebalance.on) for security in rebalance.reserves or ()],
    )


def off_schedule(index: Index, book: Book, effective: date) -> list[Caution]:
    schedule = index.methodology(effective).schedule
    if schedule.kind == "none" or is_scheduled(schedule, index_calendar(book, index), effective):
        return []
    words = (
        f"{effective} is not the first day of one of {index.code}'s cycles; see `rebalance dates`"
    )
    return [Caution("off-schedule", words, index=index.code)]


def _changed_since(tickers: list[str]) -> list[Caution]:
    since = "joined or left after the reference date, so the weights are no longer those capped"
    return [Caution("changed-since-reference", f"{', '.join(tickers)} {since}")] if tickers else []


def _lines(
    book: Book, review: Review
) -> tuple[dict[SecurityId, tuple[int, Decimal]], dict[SecurityId, Decimal]]:
    """Quantities as they will be on the effective date, and weights as they were struck."""
    struck = review.rebalance.quantities
    index = index_named(book, review.rebalance.index)
    members = review.current.basket.quantities if review.current else ()
    basket = followed_portfolio(book, index, review.rebalance, members).basket
    if basket.quantities.keys() != struck.keys():
        return basket.lines(), weights(basket.values())
    lines, growth, struck_on = {}, {}, review.rebalance.struck_on or review.cutoff
    for security, now in basket.quantities.items():
        growth[security] = math.prod(
            growth_between(book, security, struck_on, review.rebalance.on), start=Fraction(1)
        )
        price = review.prices[security]
        lines[security] = (
            now,
            price if growth[security] == 1 else figure(Fraction(price) / growth[security]),
        )
    # An offering, merger or tender since has moved a weight, where a split has not.
    if any(
        abs(now - struck[s] * growth[s]) > 2 + growth[s] + now // 10**6
        for s, (now, _) in lines.items()
        if growth[s] == 1 or index.methodology(review.rebalance.on).weighting.by == "float_value"
    ):
        return lines, weights(
            {
                s: now * Fraction(price) * Fraction(basket.rate(s))
                for s, (now, price) in lines.items()
            }
        )
    capped = {security for security in struck if review.weighted[security].cap}
    ordered = sorted(struck, key=directory(book).ticker)
    return lines, weights(
        {security: review.weighted[security].weight for security in ordered}, capped
    )


def _candidate(verdict: Verdict, rules: Methodology) -> Considered:
    candidate = verdict.candidate
    outcomes = {
        (True, True): "stays",
        (False, True): "enters",
        (True, False): "leaves",
        (False, False): "out",
    }
    return Considered(
        ticker=candidate.ticker,
        member=candidate.member,
        eligible=not candidate.ineligible,
        selected=verdict.selected,
        verdict=outcomes[candidate.member, verdict.selected],
        reason=_cited(verdict.reason, rules),
        tradability=candidate.record.tradability,
        figures=dict(candidate.figures),
        notes=[_cited(note, rules) for note in candidate.record.notes],
        tests=(
            [
                Outcome(test=name, clause=clause, figure=value, threshold=threshold, passed=passed)
                for name, clause, value, threshold, passed in verdict.tests
            ]
        ),
    )


def _cited(words: str, rules: Methodology) -> str:
    return words.under(rules) if isinstance(words, Rule) else words
