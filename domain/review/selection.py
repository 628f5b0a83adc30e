"""Who is in the next portfolio: the universe is screened, ranked, and its places are filled."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, repeat

from domain.fields import as_label
from domain.review.places import Places
from domain.review.settings import Screen, Selection
from domain.review.verdicts import Candidate, Test, Verdict


def select(candidates: Sequence[Candidate], rules: Selection) -> list[Verdict]:
    """A verdict for each candidate: the eligible ones by rank, then the others."""
    ranked = sorted((c for c in candidates if not c.ineligible), key=lambda c: c.ticker)
    if by := rules.ranks_by:
        ranked.sort(key=lambda candidate: candidate.number(by), reverse=not rules.ascending)
    verdicts = [
        _judged(candidate, above, rules)
        for candidate, above in zip(ranked, _shares_above(ranked, rules), strict=False)
    ]
    if rules.count or rules.group_limits:
        verdicts = Places(verdicts, rules).filled()
    others = sorted((c for c in candidates if c.ineligible), key=lambda c: c.ticker)
    return [*map(_with_discretion, verdicts)] + [
        Verdict(other, False, f"not eligible: {other.ineligible}") for other in others
    ]


def _with_discretion(verdict: Verdict) -> Verdict:
    candidate = verdict.candidate
    if candidate.refused:
        return verdict._replace(selected=False, reason=candidate.refused)
    if candidate.protected and not verdict.selected:
        return verdict._replace(selected=True, reason=candidate.protected, is_reserve=False)
    return verdict


def _shares_above(ranked: Sequence[Candidate], rules: Selection) -> Iterable[Fraction]:
    """Only those ranked above a stock are summed, so the one that crosses a mark is inside it."""
    if not rules.ranks_by or not (rules.coverage or rules.kind == "liquidity"):
        return repeat(Fraction(0))
    sizes = [max(candidate.number(rules.ranks_by), Fraction(0)) for candidate in ranked]
    total = sum(sizes) or Fraction(1)
    return (above / total for above in accumulate(sizes, initial=Fraction(0)))


def _judged(candidate: Candidate, above: Fraction, rules: Selection) -> Verdict:
    if rules.kind == "liquidity":
        verdict = _by_liquidity(candidate, above, rules)
    elif rules.kind == "members":
        verdict = Verdict(
            candidate, candidate.member, "a member" if candidate.member else "not a member"
        )
    elif rules.coverage:
        mark = rules.member_coverage if candidate.member else None
        test = _inside("coverage", "coverage", above, mark or rules.coverage)
        reason = f"{'inside' if test.passed else 'outside'} the coverage"
        verdict = Verdict(candidate, test.passed, reason, [test])
    else:
        verdict = Verdict(
            candidate, True, "passes the screens" if rules.screens else "in the universe"
        )
    if not rules.screens:
        return verdict
    tests = [test for screen in rules.screens for test in _screened(candidate, screen)]
    if failed := [test.name for test in tests if not test.passed]:
        return Verdict(
            candidate, False, f"fails the screen of {', '.join(failed)}", [*tests, *verdict.tests]
        )
    return verdict._replace(tests=[*tests, *verdict.tests])


def _inside(name: str, clause: str, above: Fraction, mark: Decimal) -> Test:
    return Test(name, clause, above, Fraction(mark), above < mark)


def _at_least(name: str, clause: str, figure: Fraction | None, mark: Decimal) -> Test:
    return Test(name, clause, figure, Fraction(mark), figure is not None and figure >= mark)


def _screened(candidate: Candidate, screen: Screen) -> Iterator[Test]:
    name, figure = screen.field, candidate.figure(screen.field)
    if listed := screen.one_of or screen.none_of:
        is_listed = figure is not None and as_label(figure) in map(as_label, listed)
        clause = "one_of" if screen.one_of else "none_of"
        yield Test(name, clause, figure, ", ".join(listed), is_listed == bool(screen.one_of))
    for clause in ("min", "max"):
        if candidate.member and getattr(screen, f"member_{clause}") is not None:
            clause = f"member_{clause}"
        if (bar := getattr(screen, clause)) is not None:
            number = candidate.number(name)
            passed = number >= bar if clause.endswith("min") else number <= bar
            yield Test(name, clause, figure, Fraction(bar), passed and figure is not None)


def _by_liquidity(candidate: Candidate, above: Fraction, rules: Selection) -> Verdict:
    """Ibovespa methodology 4 and 5: a coverage and three screens. A member may fail one."""
    record = candidate.record
    tests = [
        _inside("tradability", "4.1", above, rules.inclusion),
        _at_least("presence", "4.2", record.presence, rules.presence),
        _at_least("value_share", "4.3", record.value_share, rules.value_share),
        _at_least("penny", "4.4", record.average_price, rules.penny_price),
    ]
    failed = [f"{test.clause} {test.name}" for test in tests if not test.passed]
    if not candidate.member:
        reason = f"fails {', '.join(failed)}" if failed else "passes 4.1 to 4.4"
        return Verdict(candidate, not failed, reason, tests)
    buffer, price = _inside("buffer", "5.2", above, rules.exclusion), record.average_price
    grounds = {
        f"5.1 fails {', '.join(failed)}": len(failed) >= 2,
        "5.2 is outside the tradability buffer": not buffer.passed,
        "5.3 is a penny stock": price is not None and price < rules.penny_price,
    }
    reasons = [ground for ground, holds in grounds.items() if holds]
    stays = f"fails only {failed[0]}" if failed else "passes 4.1 to 4.4"
    return Verdict(candidate, not reasons, "; ".join(reasons) or stays, [*tests, buffer])
