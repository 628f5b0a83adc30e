"""A review as operators read it: the new portfolio, and why each candidate is in or out."""

import math
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import figure, weights
from domain.book import Book
from domain.indices import index_named
from domain.review.selection import Verdict
from domain.securities import directory
from domain.values import SecurityId
from projections.history import Row
from projections.index.fold import followed_portfolio
from projections.register.steps import growth_between
from projections.reports.floats import turnover
from projections.review.review import Review


def preview(book: Book, review: Review) -> Row:
    rebalance = review.rebalance
    names = directory(book)
    lines, shares = _lines(book, review)
    held = review.current.basket.lines() if review.current else {}
    before = weights({s: quantity * Fraction(price) for s, (quantity, price) in held.items()})

    factors = {security: basis.factor for security, basis in rebalance.bases.items()}

    def tickers(securities: set[SecurityId]) -> list[str]:
        return sorted(names.ticker(security, rebalance.on) for security in securities)

    constituents = [
        {
            "ticker": names.ticker(security, rebalance.on),
            "quantity": quantity,
            "price": price,
            "float_factor": factors.get(security),
            "weight": shares[security],
            "weight_before": before.get(security, Decimal(0)),
            "cap": review.weighted[security].cap if security in review.weighted else None,
        }
        for security, (quantity, price) in lines.items()
    ]
    return {
        "index": rebalance.index,
        "effective": rebalance.on,
        "reference": review.cutoff,
        "position": book.position,
        "additions": tickers(lines.keys() - held.keys()),
        "deletions": tickers(held.keys() - lines.keys()),
        "turnover": turnover(before, shares),
        "constituents": sorted(constituents, key=lambda row: str(row["ticker"])),
        "candidates": [_candidate(verdict) for verdict in review.verdicts],
        "warnings": [
            *review.warnings,
            *_changed_since(tickers(lines.keys() ^ rebalance.quantities.keys())),
        ],
    }


def _changed_since(tickers: list[str]) -> list[str]:
    since = "joined or left after the reference date, so the weights are no longer those capped"
    return [f"{', '.join(tickers)} {since}"] if tickers else []


def _lines(
    book: Book, review: Review
) -> tuple[dict[SecurityId, tuple[int, Decimal]], dict[SecurityId, Decimal]]:
    """Quantities as they will be on the effective date, and weights as they were struck."""
    struck = review.rebalance.quantities
    index = index_named(book, review.rebalance.index)
    members = review.current.basket.quantities if review.current else ()
    basket = followed_portfolio(book, index, review.rebalance, members).basket
    if basket.quantities.keys() != struck.keys():
        lines = basket.lines()
        return lines, weights(
            {s: quantity * Fraction(price) for s, (quantity, price) in lines.items()}
        )
    lines, growth = {}, {}
    for security, now in basket.quantities.items():
        growth[security] = math.prod(
            growth_between(book, security, review.cutoff, review.rebalance.on), start=Fraction(1)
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
    ):
        return lines, weights({s: now * Fraction(price) for s, (now, price) in lines.items()})
    capped = {security for security in struck if review.weighted[security].cap}
    ordered = sorted(struck, key=directory(book).ticker)
    return lines, weights(
        {security: review.weighted[security].weight for security in ordered}, capped
    )


def _candidate(verdict: Verdict) -> Row:
    candidate = verdict.candidate
    outcomes = {
        (True, True): "stays",
        (False, True): "enters",
        (True, False): "leaves",
        (False, False): "out",
    }
    return {
        "ticker": candidate.ticker,
        "member": candidate.member,
        "eligible": not candidate.ineligible,
        "selected": verdict.selected,
        "verdict": outcomes[candidate.member, verdict.selected],
        "reason": verdict.reason,
        "tradability": candidate.record.tradability,
        "notes": list(candidate.record.notes),
        "tests": [
            {
                "test": name,
                "clause": clause,
                "figure": value,
                "threshold": threshold,
                "passed": passed,
            }
            for name, clause, value, threshold, passed in verdict.tests
        ],
    }
