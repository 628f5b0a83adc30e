"""The float that each line has in force. A line is that float × its weighting factor."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from domain.book import Book
from domain.errors import Refusal
from domain.events import Basis, IndexCreated, IndexRebalanced, OfferingCompleted
from domain.free_float.maintenance import GIVEN_FACTOR_TOLERANCE, Floating, grown
from domain.indices import Index
from domain.offerings import Addition, additions_of
from domain.values import SecurityId
from projections.register.floats import float_of
from projections.register.steps import growth_between


def offered_by(book: Book, offering: OfferingCompleted, day: date) -> Floating:
    """Its new float and its new shares, in the shares of a later day."""
    factors = growth_between(book, offering.security, offering.on, day)
    return grown(Floating(offering.new_float, offering.primary), factors)


@dataclass
class Bases:
    """A line with no figures of its own has the register's, of the day on which it came in."""

    index: Index
    since: date
    """The first day of the portfolio."""
    of: dict[SecurityId, Basis]
    decided: IndexCreated | IndexRebalanced | None = None
    """The portfolio as it was decided, once it has been looked up."""

    def portfolio(self, book: Book) -> IndexCreated | IndexRebalanced:
        if self.decided is None:
            rebalances = book.facts(IndexRebalanced, self.index.code, self.since, self.since)
            self.decided = (rebalances[-1] if rebalances else self.index.creation).event
        return self.decided

    def basis(self, book: Book, security: SecurityId) -> Basis:
        basis = self.of.get(security) or Basis(as_of=self.since)
        if basis.float_shares is not None:
            return basis
        if basis.shares is not None and basis.factor is not None:
            found: Floating | None = Floating.at(basis.shares, basis.factor)
        else:
            given = None if security in self.of else self.portfolio(book).quantities.get(security)
            found = self._registered(book, security, basis.as_of, given)
        return basis.model_copy(update=_figures(found)) if found else basis

    def floating(self, book: Book, security: SecurityId, day: date) -> Floating | None:
        """None if it is not known, or the line came in after that day."""
        basis = self.basis(book, security)
        if basis.float_shares is None or day < basis.as_of:
            return None
        then = Floating(basis.float_shares, basis.shares, basis.factor)
        return grown(then, growth_between(book, security, basis.as_of, day))

    def weighting_factor(
        self, book: Book, security: SecurityId, day: date, held: int
    ) -> Fraction | None:
        floating = self.floating(book, security, day)
        if not floating or not floating.quantity:
            return None
        struck = Fraction(self.basis(book, security).weighting_factor or 0)
        is_as_struck = struck and abs(struck * floating.quantity - held) < 1 + struck
        return struck if is_as_struck else Fraction(held, floating.quantity)

    def rebase(
        self,
        book: Book,
        security: SecurityId,
        day: date,
        now: Floating,
        factor_as_of: date | None = None,
    ) -> None:
        since = factor_as_of or self.basis(book, security).factor_since
        self.of[security] = Basis.model_validate(
            {"as_of": day, "factor_as_of": since, "adjusted": True} | _figures(now)
        )

    def enter(self, security: SecurityId, day: date, *, passing: bool = False) -> None:
        self.of[security] = Basis(as_of=day, passing=passing or None)

    def is_passing(self, security: SecurityId) -> bool:
        return security in self.of and bool(self.of[security].passing)

    def already_has(self, book: Book, addition: Addition) -> bool:
        """Whether the portfolio came with these shares, though their day had not yet come."""
        fact, portfolio = addition.offering, self.portfolio(book)
        offering, security = fact.event, fact.event.security
        rules = self.index.methodology(self.since).free_float
        struck = (portfolio.bases or {}).get(security)
        day = struck.as_of if struck else self.since
        if (
            day < offering.on
            or security not in portfolio.members
            or not (struck or rules.maintenance == "sp")
        ):
            return False
        try:
            now = float_of(book, security, day, rules, public_by=day, rules_on=self.since)
        except Refusal:
            return False
        is_shown = offering.on <= now.filed_on
        if struck is None:
            return is_shown
        # A review is held against its own figures: a filing or the offering may have come later.
        offered = offered_by(book, offering, day)
        if offering.primary and struck.shares and now.ownership.shares and rules.rulebook != "b3":
            return 2 * (now.ownership.shares - struck.shares) < (offered.shares or 0)
        floated = struck.float_shares
        if floated is None and struck.shares and struck.factor is not None:
            floated = int(struck.shares * struck.factor)
        return (
            is_shown
            if floated is None
            else 2 * (now.floating.quantity - floated) < offered.quantity
        )

    def _registered(
        self, book: Book, security: SecurityId, day: date, given: int | None
    ) -> Floating | None:
        rules = self.index.methodology(max(day, self.since)).free_float
        additions = additions_of(book, self.index.code).get(security, ())
        coming = [
            a.offering
            for a in additions
            if a.offering.event.on <= day and (day <= a.day or day < (a.waits_for or day))
        ]
        try:
            without = [fact.id for fact in coming]
            computed = float_of(book, security, day, rules, public_by=day, without=without)
        except Refusal:
            return None
        found = computed.floating
        if rules.maintenance == "sp":
            if given and found.shares and found.factor is not None:
                own = Fraction(given, found.shares)
                if abs(own - found.factor) <= GIVEN_FACTOR_TOLERANCE:
                    return Floating.at(found.shares, min(own, Fraction(1)))
            return found
        # A filing may show an offering before the index adds it.
        for offering in (fact.event for fact in coming if fact.event.on <= computed.filed_on):
            offered = offered_by(book, offering, day)
            shares = found.shares and max(found.shares - (offered.shares or 0), 0)
            found = Floating.of(found.quantity - offered.quantity, shares)
        return found if found.quantity > 0 and not computed.judgement.doubt else None


def _figures(floating: Floating) -> dict[str, object]:
    return {"float_shares": floating.quantity, "shares": floating.shares, "factor": floating.factor}
