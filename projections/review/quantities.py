"""The float quantity of each selected stock, before any cap."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from domain.book import Book
from domain.cautions import Caution
from domain.errors import Refusal
from domain.events import Basis, IndexRebalanced
from domain.free_float import maintenance
from domain.free_float.maintenance import Floating
from domain.indices import Index
from domain.mergers import mergers_of
from domain.methodology import FreeFloat
from domain.offerings import Addition, additions_of
from domain.securities import directory
from domain.values import SecurityId
from projections.index.actions import treatments
from projections.index.fold import Fold
from projections.register.floats import Float, float_of, undisputed
from projections.register.quarters import moved_by_one_filing, was_overridden
from projections.register.steps import limits_on


@dataclass
class FloatReview:
    book: Book
    index: Index
    effective: date
    reference: date
    is_annual: bool
    current: Fold | None
    selected: Collection[SecurityId] = ()
    warnings: list[Caution] = field(default_factory=list)
    _found: dict[Hashable, Float] = field(default_factory=dict)

    @property
    def rules(self) -> FreeFloat:
        return self.index.methodology(self.effective).free_float

    def known(self, security: SecurityId, day: date) -> Float | None:
        with suppress(Refusal):
            return undisputed(self.book, security, self._float(security, day=day))
        return None

    def basis(self, security: SecurityId) -> Basis:
        computed = self._float(security)
        if later := [
            a.offering.id for a in self._additions(security) if self._comes_later(a, computed)
        ]:
            computed = self._float(security, later)
        self._warn_of(security, undisputed(self.book, security, computed))
        now, factor_as_of = computed.floating, None
        if self.rules.maintenance == "sp":
            now, factor_as_of = self._maintained(security, computed)
        return Basis(
            float_shares=now.quantity,
            shares=now.shares,
            factor=now.factor,
            as_of=self.reference,
            factor_as_of=factor_as_of,
        )

    def _float(
        self, security: SecurityId, without: Collection[int] = (), day: date | None = None
    ) -> Float:
        units, day = self.selected if self.rules.units == "remainder" else (), day or self.reference
        key = security, day, *without, bool(units)
        if key not in self._found:
            self._found[key] = float_of(
                self.book,
                security,
                day,
                self.rules,
                public_by=day,
                rules_on=self.effective,
                without=without,
                units=units,
            )
        return self._found[key]

    def _additions(self, security: SecurityId) -> list[Addition]:
        found = additions_of(self.book, self.index.code).get(security, ())
        return [addition for addition in found if addition.offering.event.on <= self.reference]

    def _comes_later(self, addition: Addition, computed: Float) -> bool:
        """An offering that no filing shows yet keeps to its own day, if that is still to come."""
        if addition.day < self.reference or addition.offering.event.on <= computed.filed_on:
            return False
        if self.rules.maintenance == "sp":
            return self._is_accelerated(addition)
        return addition.waits_for != self.effective

    def _is_accelerated(self, addition: Addition) -> bool:
        offering = addition.offering.event
        with suppress(Refusal):
            shares = self._float(offering.security, day=offering.on).ownership.outstanding
            return maintenance.is_accelerated(offering, shares - offering.primary, self.rules)
        return False

    def _maintained(self, security: SecurityId, computed: Float) -> tuple[Floating, date]:
        shares, factor = computed.ownership.shares, computed.factor
        if shares is None or factor is None:
            raise Refusal(f"{self._ticker(security)} has no shares outstanding by {self.reference}")
        current = self.current
        is_held = current is not None and security in current.basket.quantities
        in_force = current.bases.basis(self.book, security) if current and is_held else None
        if self.is_annual or in_force is None or in_force.factor is None:
            factor = maintenance.annual_factor(factor, computed.judgement.in_points, self.rules)
        elif not self._follows_in_quarter(security, in_force, computed):
            return Floating.at(shares, in_force.factor), in_force.factor_since
        return Floating.at(shares, factor), self.reference

    def _follows_in_quarter(self, security: SecurityId, in_force: Basis, computed: Float) -> bool:
        book, rules, since = self.book, self.rules, in_force.factor_since
        assert self.current is not None
        began = self.current.bases.since
        rebalances = book.facts(IndexRebalanced, self.index.code, began, began)
        last = rebalances[-1].id if rebalances else self.index.creation.id
        known = [fact for fact in self.index.amendments if fact.id < last]
        earlier = Index(self.index.creation, known).methodology(began).free_float
        is_amended = (earlier.rulebook, earlier.view) != (rules.rulebook, rules.view)
        if (
            is_amended
            or computed.is_overridden
            or was_overridden(book, security, since, self.reference, rules, last)
        ):
            return True
        limits = {limits_on(book, security, day) for day in (since, self.reference)}
        return maintenance.follows_in_quarter(
            self.effective,
            by_one_event=self._has_waited(security, since, computed)
            or moved_by_one_filing(book, security, since, self.reference, rules)
            or self._was_misinformed(security, in_force),
            by_foreign_limit=len(limits) > 1 and rules.view != "domestic",
        )

    def _has_waited(self, security: SecurityId, since: date, computed: Float) -> bool:
        """An offering or a merger is in the shares, and the index has not taken its float."""
        least = Fraction(self.rules.quarterly_change) * computed.ownership.outstanding
        for addition in self._additions(security):
            offering = addition.offering.event
            if self._is_accelerated(addition):
                if addition.day >= self.reference and offering.on <= computed.filed_on:
                    return True
            elif offering.on > since and offering.new_float >= least:
                return True
        chosen = treatments(self.book, self.index.code)
        return any(
            since < merger.on <= self.reference
            and (fact := chosen.get((merger.absorbed, merger.on)))
            and fact.event.treatment == "wait"
            for merger in mergers_of(self.book).get(security, ())
        )

    def _was_misinformed(self, security: SecurityId, in_force: Basis) -> bool:
        """A filing from before the last review was recorded, or corrected, only after it."""
        if in_force.adjusted or in_force.factor_since != in_force.as_of or in_force.factor is None:
            return False
        with suppress(Refusal):
            then = self._float(security, day=in_force.as_of).factor or Fraction(0)
            return abs(then - in_force.factor) > self.rules.quarterly_change
        return False

    def _warn_of(self, security: SecurityId, computed: Float) -> None:
        ticker, names = self._ticker(security), directory(self.book)

        def named(fact_id: int) -> str:
            fact = self.book.fact(fact_id)
            return f"{fact.label} ({names.describe(fact.event)}, {fact.event.effective})"

        found = [("provisional-float", doubt) for doubt in computed.doubts]
        found += [
            ("carried-float", f"its filings predate {named(fact)}, so they are carried through it")
            for fact in computed.carried
        ]
        found += [
            (
                "stale-float",
                f"its filings predate {named(fact)}, and too little is known to carry them "
                "through it",
            )
            for fact in computed.unknown
        ]
        self.warnings += (Caution(kind, f"{ticker}: {words}", ticker) for kind, words in found)

    def _ticker(self, security: SecurityId) -> str:
        return directory(self.book).ticker(security, self.reference)
