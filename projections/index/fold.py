"""The daily cycle. Replays, read tables, previews, intraday levels and pages all run this.

Between one close and the next open, in this order:

1. the level is struck at the closes;
2. removals, changes of members, offerings, mergers, reductions in float and a rebalance change the
   quantities;
3. the actions going ex apply to the resulting portfolio;
4. if anything changed, one new divisor keeps the level where it was.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain import citations as cite
from domain.arithmetic import ONE, ZERO, exact
from domain.book import Book, view
from domain.calendar import calendar_of, month_end, month_start
from domain.errors import Refusal
from domain.events import Fact, IndexRebalanced
from domain.indices import Index
from domain.review.weighting import quantities_for
from domain.schedule import only_reweights
from domain.securities import directory
from domain.statuses import Exit, exits, is_suspended, suspensions
from domain.values import SecurityId
from projections.index.actions import apply_actions
from projections.index.bases import Bases
from projections.index.basket import Basket
from projections.index.float_changes import (
    apply_offerings,
    apply_reductions,
    apply_waiting_offerings,
)
from projections.index.members import apply_member_changes, fill_places, release_children, turn_away
from projections.index.mergers import apply_mergers
from projections.index.overnight import Overnight
from projections.index.state import Halt, Move, Snapshot
from projections.market.actions import actions_on
from projections.market.prices import NO_CLOSES, Closes, closes_on, last_price


@view
def _rebalances_in(book: Book, code: str, month: date) -> dict[date, Fact[IndexRebalanced]]:
    return {f.event.on: f for f in book.facts(IndexRebalanced, code, month, month_end(month))}


class Fold:
    """An index at the open or the close of `day`.

    With `projecting`, a day without prices keeps the last ones instead of halting. That looks
    ahead at membership and quantities; its levels are never shown as the index's.
    """

    def __init__(self, book: Book, index: Index, day: date, basket: Basket, bases: Bases):
        self.book, self.index, self.day = book, index, day
        self.basket, self.bases = basket, bases
        self.calendar = calendar_of(book, index.market)
        self.level = self.divisor = ONE
        self.cash_at_close = ZERO
        self.moves: list[Move] = []
        self.projecting = False
        self._exits: dict[SecurityId, list[Exit]] = {}
        for leaving in exits(book, index.code):
            self._exits.setdefault(leaving.security, []).append(leaving)

    @classmethod
    @exact
    def resumed(cls, book: Book, index: Index, snapshot: Snapshot) -> "Fold":
        closes = closes_on(book, index.market, snapshot.day) or NO_CLOSES
        members, carried = snapshot.quantities.keys(), snapshot.carried.keys()
        is_priced = carried <= members and members - carried <= closes.columns.keys()
        if not (is_priced and members <= directory(book).market_of.keys() and snapshot.divisor > 0):
            raise Refusal(
                f"the snapshot of {index.code} on {snapshot.day} is damaged; run `verify`, then "
                "`rebuild`"
            )
        basket = Basket(snapshot.quantities, closes, snapshot.carried)
        fold = cls(
            book, index, snapshot.day, basket, Bases(index, snapshot.since, dict(snapshot.bases))
        )
        fold.level, fold.divisor = snapshot.level, snapshot.divisor
        return fold

    @classmethod
    @exact
    def holding(
        cls, book: Book, index: Index, day: date, quantities: Mapping[SecurityId, int]
    ) -> "Fold":
        """These quantities at the last prices up to `day`, with no divisor yet."""
        closes = closes_on(book, index.market, day) or NO_CLOSES
        rules = index.methodology(day)
        stale = [s for s in quantities if s not in closes.columns or is_suspended(book, s, day)]
        try:
            carried = {s: price for s in stale if (price := last_price(book, s, day, rules))}
        except Refusal as refusal:
            raise Halt(index.code, day, str(refusal)) from None
        if unpriced := sorted(directory(book).ticker(s, day) for s in stale if s not in carried):
            names = ", ".join(unpriced[:10]) + (" and others" if len(unpriced) > 10 else "")
            raise Halt(index.code, day, f"no price up to that day for {names}; import one", "price")
        return cls(
            book, index, day, Basket(quantities, closes, carried), Bases(index, index.inception, {})
        )

    @classmethod
    @exact
    def at_inception(cls, book: Book, index: Index, *, projecting: bool = False) -> "Fold":
        creation, day = index.creation.event, index.inception
        if not projecting and not closes_on(book, index.market, day):
            raise _gap(index, day)
        fold = cls.holding(
            book, index, day, creation.quantities or dict.fromkeys(creation.members, 1)
        )
        if creation.weights:
            prices = {
                security: Fraction(fold.basket.price(security)) for security in creation.weights
            }
            fold.basket.resize(quantities_for(creation.weights, prices))
        fold.bases.of |= creation.bases or {}
        fold.projecting = projecting
        fold.moves.append(Move(None, (index.creation.id,), cite.ARITHMETIC("the index begins")))
        fold._apply_removal_prices()
        precision = index.methodology(day).precision
        fold.divisor = creation.divisor or precision.of_divisor(
            fold.basket.value / (creation.base_level or 1)
        )
        fold._strike()
        return fold

    @classmethod
    @exact
    def at_first_open(cls, book: Book, index: Index) -> "Fold":
        """The first portfolio already has its first day's actions in it, so only prices go ex."""
        creation, day = index.creation.event, index.inception
        quantities = creation.quantities or cls.at_inception(book, index).basket.quantities
        fold = cls.holding(book, index, calendar_of(book, index.market).before(day), quantities)
        fold.bases.of |= creation.bases or {}
        rules = index.methodology(day)
        night = Overnight(book, index, fold.day, day, rules, fold.basket, fold.bases)
        night.quantities_are_final = True
        apply_actions(night, actions_on(book, day))
        # Nor did it hold the stocks when they went ex, so it has no cash to reinvest.
        fold.day, fold.moves = day, night.moves
        fold.divisor = creation.divisor or cls.at_inception(book, index).divisor
        fold.level = fold._level()
        return fold

    @property
    @exact
    def shown_divisor(self) -> Decimal:
        """As if any cash were reinvested now, so that the level is always value ÷ divisor."""
        if not self.cash_at_close:
            return self.divisor
        precision, value = self.index.methodology(self.day).precision, self.basket.value
        return precision.continuing_divisor(value, value + self.cash_at_close, self.divisor)

    def snapshot(self) -> Snapshot:
        return Snapshot.model_construct(
            day=self.day,
            level=self.level,
            divisor=self.divisor,
            quantities=dict(self.basket.quantities),
            carried=dict(self.basket.carried),
            bases=dict(self.bases.of),
            since=self.bases.since,
        )

    def run(self, end: date) -> Iterator["Fold"]:
        """Pause at each close after this one, up to `end`."""
        for day in self.calendar.between(self.calendar.after(self.day), end):
            self.open(day)
            self.close()
            yield self

    def through(self, end: date) -> "Fold":
        for _ in self.run(end):
            pass
        return self

    @exact
    def projected_to(self, day: date) -> "Fold":
        """Go on to a later open at today's prices, even where later ones are known."""
        for session in self.calendar.between(self.calendar.after(self.day), day):
            self._strike()
            self.open(session)
        return self

    @exact
    def open(self, day: date) -> None:
        rules = self.index.methodology(day)
        value = self.basket.value
        night = Overnight(self.book, self.index, self.day, day, rules, self.basket, self.bases)
        night.removes_absorbed = self.index.is_back_calculated(day)
        try:
            release_children(night)
            for leaving in reversed(self.leaving(night.previous)):
                if night.held(leaving.security):
                    night.set(leaving.security, 0, (leaving.fact,), leaving.rule)
            if rebalance := _rebalances_in(self.book, self.index.code, month_start(day)).get(day):
                self._rebalance(night, rebalance)
            else:
                self._apply_changes(night)
            apply_actions(night, actions_on(self.book, day))
        except Halt:
            raise
        except Refusal as refusal:
            raise night.halt(str(refusal)) from None
        if not self.basket.quantities:
            facts = [fact for move in night.moves for fact in move.facts]
            raise night.halt("its last member would leave", facts, "correction")
        self.day, self.moves, self.cash_at_close = day, night.moves, night.cash_at_close
        after = self.basket.value + night.cash_at_close
        # Rounding a price or a child's quantity moves the value a little, and rarely the level.
        if night.resets_divisor or (after != value and self._level() != self.level):
            self._continue_at(after, value)

    @exact
    def close(self) -> None:
        closes = closes_on(self.book, self.index.market, self.day)
        if closes is None and not self.projecting:
            raise _gap(self.index, self.day)
        self._mark(closes or NO_CLOSES)
        self._apply_removal_prices()
        self._strike()

    @exact
    def level_at(self, prices: Closes) -> Decimal:
        """The level during the day, at the latest trades so far."""
        self._mark(prices)
        return self._level()

    def _mark(self, prices: Closes) -> None:
        members = suspensions(self.book).keys() & self.basket.quantities.keys()
        self.basket.mark(prices, [s for s in members if is_suspended(self.book, s, self.day)])

    def _level(self) -> Decimal:
        if not self.divisor:
            raise Halt(self.index.code, self.day, "the divisor rounds to zero", "correction")
        value = self.basket.value + self.cash_at_close
        return self.index.methodology(self.day).precision.of_level(value / self.divisor)

    def _strike(self) -> None:
        self.level = self._level()
        if self.cash_at_close:
            # The same as TR × (price level + dividend points) ÷ previous price level.
            self._continue_at(self.basket.value, self.basket.value + self.cash_at_close)
            self.cash_at_close = ZERO

    def _continue_at(self, after: Decimal, before: Decimal) -> None:
        precision = self.index.methodology(self.day).precision
        if not precision.of_level(before / self.divisor):
            raise Halt(self.index.code, self.day, "the level has fallen to zero", "correction")
        self.divisor = precision.continuing_divisor(after, before, self.divisor)

    def leaving(self, day: date) -> list[Exit]:
        members = sorted(self._exits.keys() & self.basket.quantities.keys())
        return [leaving for s in members for leaving in self._exits[s] if leaving.applies_on(day)]

    def _apply_removal_prices(self) -> None:
        for leaving in self.leaving(self.day):
            if leaving.price is not None and leaving.day == self.day:
                held = self.basket.quantities[leaving.security]
                before = self.basket.price(leaving.security)
                self.basket.put(leaving.security, held, leaving.price, before)
                rule = cite.DELISTING("the removal price replaces the close")
                prices = (before, leaving.price)
                self.moves.append(
                    Move(leaving.security, (leaving.fact,), rule, (held, held), prices)
                )

    def _apply_changes(self, night: Overnight) -> None:
        self._change_members(night)
        # Offered shares have traded already, so a merger or a tender takes them too.
        apply_offerings(night)
        apply_mergers(night)
        apply_reductions(night)

    def _change_members(self, night: Overnight) -> None:
        apply_member_changes(night)

    def _rebalance(self, night: Overnight, fact: Fact[IndexRebalanced]) -> None:
        rebalance, held = fact.event, self.basket.quantities
        if rebalance.reference is None:
            quantities, bases = rebalance.quantities, Bases(self.index, rebalance.on, {}, rebalance)
            if rebalance.weights:
                prices = {s: Fraction(night.opening_price(s)) for s in rebalance.weights}
                quantities = quantities_for(rebalance.weights, prices)
        else:
            shadow = followed_portfolio(self.book, self.index, rebalance, held)
            quantities, bases = shadow.basket.quantities, shadow.bases
        rule = cite.REBALANCE("rebalance")
        cause = (fact.id,)
        # Entrants first: a new company's price comes from the members that it absorbs.
        for security in (
            *sorted(quantities.keys() - held.keys()),
            *sorted(held.keys() - quantities.keys()),
        ):
            night.set(security, quantities.get(security, 0), cause, rule)
        resized = [
            Move(security, cause, rule, (held[security], quantity))
            for security, quantity in quantities.items()
            if quantity != held[security]
        ]
        if resized:
            self.basket.resize(quantities)
            night.moves += resized
            night.resets_divisor = True
        night.note(None, fact.id, rule)
        night.quantities_are_final = True
        self.bases = night.bases = bases


class _Shadow(Fold):
    """A review's portfolio that is not in force yet, so no other rebalance replaces it."""

    members: Collection[SecurityId] = ()
    review: IndexRebalanced

    def _rebalance(self, night: Overnight, fact: Fact[IndexRebalanced]) -> None:
        self._apply_changes(night)

    def _apply_changes(self, night: Overnight) -> None:
        # Where weights are struck before the reference date, the review has seen these days.
        if night.day <= (self.review.reference or date.min):
            return
        night.removes_absorbed |= self.review.reserves is not None
        if night.day == self.review.on:
            turn_away(night, self.review.members, self.members)
            apply_waiting_offerings(night)
        super()._apply_changes(night)
        if night.day == self.review.on:
            fill_places(night, self.review, self.members)

    def _change_members(self, night: Overnight) -> None:
        """A review that keeps the members keeps those added since, and none keeps one dropped."""
        if night.day < self.review.on:
            rules = self.index.methodology(self.review.on)
            keeps = rules.selection.kind == "members" or only_reweights(
                rules.schedule, self.calendar, self.review.on
            )
            was = self.index.methodology(night.day).weighting.by
            apply_member_changes(
                night, adds=keeps, as_given=was == night.weighted_by == "float_value"
            )


def followed_portfolio(
    book: Book, index: Index, rebalance: IndexRebalanced, members: Collection[SecurityId]
) -> Fold:
    """A review's portfolio at its first open, having followed events since its reference date."""
    assert rebalance.reference is not None
    struck_on = rebalance.struck_on or rebalance.reference
    shadow = _Shadow.holding(book, index, struck_on, rebalance.quantities)
    assert isinstance(shadow, _Shadow)
    shadow.bases = Bases(index, rebalance.on, dict(rebalance.bases), rebalance)
    shadow.projecting, shadow.members, shadow.review = True, members, rebalance
    shadow.through(shadow.calendar.before(rebalance.on)).open(rebalance.on)
    return shadow


def _gap(index: Index, day: date) -> Halt:
    cause = f"{index.market} has no prices for that trading day"
    remedy = "import them, or record the closure with `calendar close`"
    return Halt(index.code, day, f"{cause}; {remedy}", "price")
