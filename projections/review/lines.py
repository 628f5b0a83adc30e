"""The selected stocks as lines to weigh, and the quantities that come of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from domain.arithmetic import EXACT, ONE, figure, to_decimal
from domain.book import Book, view
from domain.calendar import DAY
from domain.cautions import Caution
from domain.errors import Refusal, refuse_if
from domain.events import ActionAnnounced, Basis, Fact
from domain.ex_price import adjust
from domain.mergers import restructurings
from domain.review.verdicts import Candidate
from domain.review.weighting import Line, Weighted, weigh
from domain.securities import directory, issuers
from domain.values import SecurityId
from projections.index.actions import why_kept_out
from projections.market.prices import awaiting_listing, gross_rules, last_price
from projections.market.rates import into_index
from projections.register.floats import shares_outstanding
from projections.register.steps import growth_between
from projections.review.occasion import Occasion
from projections.review.quantities import FloatReview


class Rider(NamedTuple):
    """A child that has not traded yet. It is weighted as a part of its parent's line."""

    parent: SecurityId
    ratio: Fraction


def riders_of(occasion: Occasion) -> dict[SecurityId, Rider]:
    rules, book, day = occasion.rules, occasion.book, occasion.struck_on
    if rules.selection.kind != "ranked" and rules.weighting.by == "float_value":
        return {}
    found = {}
    # One that is born after the weights are struck joins as the new portfolio follows its parent.
    unborn = (
        f
        for f in restructurings(book)
        if f.event.kind == "spin_off" and day < f.event.on <= occasion.cutoff
    )
    for event in (fact.event for fact in (*awaiting_listing(book, day), *unborn)):
        if event.other and event.ratio and event.other in occasion.members:
            growth = math.prod(growth_between(book, event.security, event.on - DAY, day))
            found[event.other] = Rider(event.security, event.ratio / growth * (event.on <= day))
    return found


@dataclass
class Lines:
    occasion: Occasion
    floats: FloatReview
    bases: dict[SecurityId, Basis] = field(default_factory=dict)
    prices: dict[SecurityId, Decimal] = field(default_factory=dict)

    def weighted(
        self, chosen: Sequence[Candidate], riders: Mapping[SecurityId, Rider]
    ) -> dict[SecurityId, Weighted]:
        occasion, lines, problems = self.occasion, {}, []
        for candidate in chosen:
            try:
                if line := self._line(candidate):
                    lines[line.security] = line
            except Refusal as refusal:
                problems.append(str(refusal))
        refuse_if(problems, "some selected stocks cannot be weighted")
        if not lines:
            raise Refusal("no selected stock has any float")
        riding = {child: r for child, r in riders.items() if r.parent in lines and r.ratio}
        own = {child: r.ratio * self._price(child) for child, r in riding.items()}
        for child, (parent, _) in riding.items():
            lines[parent] = replace(lines[parent], price=lines[parent].price + own[child])
        weighted = weigh(list(lines.values()), occasion.rules.weighting)
        whole = dict(weighted)
        for child, (parent, ratio) in riding.items():
            weight = whole[parent].weight * own[child] / lines[parent].price
            weighted[child] = whole[parent]._replace(
                weight=weight, quantity=int(whole[parent].quantity * ratio)
            )
            weighted[parent] = weighted[parent]._replace(weight=weighted[parent].weight - weight)
            self.bases[child] = Basis(as_of=occasion.cutoff)
        for child in weighted.keys() & occasion.members:
            if occasion.current and occasion.current.bases.is_passing(child):
                self.bases[child] = Basis(as_of=occasion.cutoff, passing=True)
        for security in lines if occasion.rules.weighting.by == "float_value" else ():
            factor = weighted[security].factor
            self.bases[security] = self.bases[security].model_copy(
                update={"weighting_factor": ONE if factor == 1 else figure(factor)}
            )
        return weighted

    def _line(self, candidate: Candidate) -> Line | None:
        security, shares = candidate.security, self._shares(candidate)
        price = self._price(security)
        # A stock that is too new to have a record would be capped at nothing.
        is_unmeasured = candidate.protected and not candidate.record.tradability
        tradability = None if is_unmeasured else candidate.record.tradability
        issuer = issuers(self.occasion.book, self.occasion.cutoff)[security]
        return (
            None
            if shares == 0
            else Line(security, issuer, shares, price, tradability, candidate.figures)
        )

    def _shares(self, candidate: Candidate) -> int | None:
        occasion, security = self.occasion, candidate.security
        by = occasion.rules.weighting.by
        if by == "market_value":
            return shares_outstanding(occasion.book, security, occasion.cutoff) or 0
        if by != "float_value":
            return 1 if by == "price" else None
        try:
            self.bases[security] = self.floats.basis(security)
        except Refusal:
            if not (candidate.protected and occasion.current and candidate.member):
                raise
            self.bases[security] = Basis(as_of=occasion.cutoff)
            words = f"{candidate.ticker}: no float yet, so it keeps its quantity"
            self.floats.warnings.append(Caution("no-float", words, candidate.ticker))
            return occasion.current.basket.quantities[security]
        return self.bases[security].float_shares or 0

    def _price(self, security: SecurityId) -> Fraction:
        price = _weighting_price(self.occasion, security)
        if price is None:
            ticker = directory(self.occasion.book).ticker(security, self.occasion.cutoff)
            raise Refusal(f"{ticker} has no price up to {self.occasion.struck_on}")
        self.prices[security] = price
        book, index = self.occasion.book, self.occasion.index
        return Fraction(price) * into_index(book, index, security, self.occasion.weighted_on)


def _weighting_price(occasion: Occasion, security: SecurityId) -> Decimal | None:
    """The close of the weighting day, for a share as it is when the quantities are struck."""
    book, rules, day, reference = (
        occasion.book,
        occasion.rules,
        occasion.weighted_on,
        occasion.struck_on,
    )
    price = last_price(book, security, day, rules)
    if price is None or day == reference:
        return price or last_price(book, security, reference, rules)
    first, last = sorted((day, reference))
    days = [
        [fact.event for fact in facts]
        for _, facts in groupby(_capital_changes(book).get(security, ()), lambda f: f.event.on)
    ]
    days = [events for events in days if first < events[0].on <= last]
    if day < reference:
        with localcontext(EXACT):
            for events in days:
                price = adjust(price, events, gross_rules().returns, "").price
        return price
    # All that one share has become by then, with the children that the new portfolio takes in.
    worth, shares = Fraction(0), Fraction(1)
    for events in days:
        ex_date = events[0].on
        for event in events:
            if event.other and event.ratio and not why_kept_out(book, occasion.index, event):
                grown = math.prod(growth_between(book, event.other, ex_date, day))
                own = last_price(book, event.other, day, rules) or 0
                worth += shares * event.ratio * grown * Fraction(own)
        shares *= math.prod(growth_between(book, security, ex_date - DAY, ex_date))
    return to_decimal(worth + shares * Fraction(price)) if days else price


@view
def _capital_changes(book: Book) -> dict[SecurityId, list[Fact[ActionAnnounced]]]:
    """Each stock's splits, bonuses, subscriptions and spin-offs, in date order."""
    spin_offs = (fact for fact in restructurings(book) if fact.event.kind == "spin_off")
    found: dict[SecurityId, list[Fact[ActionAnnounced]]] = {}
    for fact in sorted(
        (*book.facts(ActionAnnounced, "shares"), *spin_offs), key=lambda f: f.event.on
    ):
        found.setdefault(fact.event.security, []).append(fact)
    return found
