"""Filling a fixed number of places, within buffers and limits on each group."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from domain.fields import as_label
from domain.review.settings import Selection
from domain.review.verdicts import Candidate, Test, Verdict
from domain.values import SecurityId


class Places:
    """First the entry ranks, then members within their buffer, then the best of the rest."""

    def __init__(self, verdicts: Sequence[Verdict], rules: Selection):
        self.verdicts, self.rules = verdicts, rules
        self.count = rules.count or len(verdicts)
        self.taken: Counter[tuple[str, str]] = Counter()
        self.is_plain = rules.kind == "top-tradability"

    def filled(self) -> list[Verdict]:
        ranks, rank = {}, 0
        for verdict in (v for v in self.verdicts if v.selected):
            rank += not verdict.candidate.refused
            ranks[verdict.candidate.security] = rank
        decided: dict[SecurityId, Verdict] = {}
        # Under `ranked`, those who are in by decision take their places first.
        placed = [v.candidate for v in self.verdicts if self._is_placed(v.candidate)]
        for candidate in placed:
            self.taken.update(self._groups(candidate))
        free, reserves = self.count - len(placed), self.rules.reserves if self.rules.count else 0
        waiting = [v for v in self.verdicts if v.selected and not self._is_placed(v.candidate)]
        for verdict in sorted(waiting, key=lambda v: self._turn(v, ranks)):
            candidate = verdict.candidate
            is_wanted = free > 0 and self._may_enter(candidate)
            decided[candidate.security] = outcome = self._ranked(
                verdict, ranks[candidate.security], is_wanted
            )
            if is_wanted and (full := self._full_group(candidate)):
                decided[candidate.security] = outcome.after(
                    full, f"its {full.name} has its {full.threshold} places filled"
                )
            elif is_wanted:
                free -= 1
                self.taken.update(self._groups(candidate))
        for verdict in (decided[v.candidate.security] for v in waiting):
            candidate = verdict.candidate
            if (
                reserves
                and not verdict.selected
                and self._may_enter(candidate)
                and not self._full_group(candidate)
            ):
                reserves -= 1
                self.taken.update(self._groups(candidate))
                decided[candidate.security] = verdict._replace(is_reserve=True)
        return [decided.get(verdict.candidate.security, verdict) for verdict in self.verdicts]

    def _is_placed(self, candidate: Candidate) -> bool:
        return bool(candidate.protected and not candidate.refused and not self.is_plain)

    def _may_enter(self, candidate: Candidate) -> bool:
        return not candidate.refused and not (self.is_plain and not candidate.record.tradability)

    def _turn(self, verdict: Verdict, ranks: Mapping[SecurityId, int]) -> int:
        rank = ranks[verdict.candidate.security]
        if rank <= (self.rules.enter_rank or self.count):
            return 0
        return 1 if verdict.candidate.member and rank <= (self.rules.stay_rank or self.count) else 2

    def _ranked(self, verdict: Verdict, rank: int, is_in: bool) -> Verdict:
        if not self.rules.count:
            return verdict
        bar = (self.rules.stay_rank if verdict.candidate.member else None) or self.count
        clause = "top tradability" if self.is_plain else "count"
        reason = f"ranks {rank} for {self.count} places"
        if is_in != (rank <= self.count) and not self.is_plain:
            is_buffered = verdict.candidate.member and rank <= bar
            won = ", and stays within the buffer" if is_buffered else ", and takes one left free"
            reason += won if is_in else ", which others fill first"
        tests = list(verdict.tests)
        if by := self.rules.rank_by:
            order = "smallest first" if self.rules.ascending else "largest first"
            tests.append(Test(by, "rank_by", verdict.candidate.figure(by), order, True))
        test = Test("rank", clause, Fraction(rank), Fraction(bar), is_in)
        return verdict._replace(tests=tests).after(test, reason)

    def _groups(self, candidate: Candidate) -> list[tuple[str, str]]:
        figures = ((g.field, candidate.figure(g.field)) for g in self.rules.group_limits)
        return [(name, "" if figure is None else as_label(figure)) for name, figure in figures]

    def _full_group(self, candidate: Candidate) -> Test | None:
        for limit, group in zip(self.rules.group_limits, self._groups(candidate), strict=True):
            if self.taken[group] >= limit.count:
                return Test(
                    limit.field,
                    "group_limits",
                    candidate.figure(limit.field),
                    Fraction(limit.count),
                    False,
                )
        return None
