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
from operator import itemgetter

from domain import citations as cite
from domain.arithmetic import ONE, ZERO, exact
from domain.book import Book, view
from domain.errors import Refusal
from domain.events import Fact, IndexRebalanced
from domain.indices import Index, index_calendar, member_changes
from domain.mergers import mergers
from domain.offerings import additions, offerings
from domain.review.weighting import quantities_for
from domain.schedule import only_reweights
from domain.securities import directory
from domain.statuses import Exit, exits, is_suspended, suspensions
from domain.values import MOST_DERIVED_SHARES, SecurityId
from projections.index.actions import apply_actions
from projections.index.bases import Bases
from projections.index.basket import Basket
from projections.index.float_changes import (
    apply_offerings,
    apply_reductions,
    apply_waiting_offerings,
)
from projections.index.members import (
    apply_member_changes,
    catch_up,
    fill_places,
    release_children,
    turn_away,
)
from projections.index.mergers import apply_mergers
from projections.index.overnight import Cash, Overnight
from projections.index.rebalances import (
    load_portfolio,
    rebalance_on,
    replace_portfolio,
)
from projections.index.state import Halt, Move, Snapshot
from projections.market.actions import actions_on
from projections.market.prices import (
    NO_CLOSES,
    Closes,
    joint_closes,
    last_price,
    unpriced_market,
)
from projections.market.rates import Exchange, NoRate
from projections.register.steps import reductions


@view
def _eventful_days(book: Book, code: str) -> set[date]:
    """A night that neither begins nor ends on one of these has only actions to apply."""
    return {
        *member_changes(book, code),
        *(addition.day for addition in additions(book, code)),
        *(fact.event.on for fact in offerings(book)),
        *mergers(book),
        *reductions(book),
    }


class Fold:
    """An index at the open or the close of `day`.

    With `projecting`, a day without prices keeps the last ones instead of halting. That looks
    ahead at membership and quantities; its levels are never shown as the index's.
    """

    def __init__(self, book: Book, index: Index, day: date, basket: Basket, bases: Bases):
        self.book, self.index, self.day = book, index, day
        self.basket, self.bases = basket, bases
        self.calendar = index_calendar(book, index)
        self.level = self.divisor = ONE
        self.cash_at_close = ZERO
        self.foreign_cash: list[Cash] = []
        self.moves: list[Move] = []
        self.projecting = False
        self._priced_on: date | None = None
        self._exits: dict[SecurityId, list[Exit]] = {}
        for leaving in exits(book, index.code):
            self._exits.setdefault(leaving.security, []).append(leaving)

    @classmethod
    @exact
    def resumed(cls, book: Book, index: Index, snapshot: Snapshot) -> "Fold":
        closes = joint_closes(book, index.markets, snapshot.day) or NO_CLOSES
        members, carried = snapshot.quantities.keys(), snapshot.carried.keys()
        is_priced = carried <= members and members - carried <= closes.columns.keys()
        if not (is_priced and members <= directory(book).market_of.keys() and snapshot.divisor > 0):
            raise Refusal(
                f"the snapshot of {index.code} on {snapshot.day} is damaged; run `verify`, then "
                "`rebuild`"
            )
        basket = _basket(book, index, snapshot.day, snapshot.quantities, snapshot.carried)
        fold = cls(
            book,
            index,
            snapshot.day,
            basket,
            Bases(index.root, snapshot.since, dict(snapshot.bases)),
        )
        fold.level, fold.divisor = snapshot.level, snapshot.divisor
        return fold

    @classmethod
    @exact
    def holding(
        cls, book: Book, index: Index, day: date, quantities: Mapping[SecurityId, int]
    ) -> "Fold":
        """These quantities at the last prices up to `day`, with no divisor yet."""
        closes = joint_closes(book, index.markets, day) or NO_CLOSES
        rules = index.methodology(day)
        stale = [s for s in quantities if s not in closes.columns or is_suspended(book, s, day)]
        try:
            carried = {s: price for s in stale if (price := last_price(book, s, day, rules))}
        except Refusal as refusal:
            raise Halt(index.code, day, str(refusal)) from None
        if unpriced := sorted(directory(book).ticker(s, day) for s in stale if s not in carried):
            names = ", ".join(unpriced[:10]) + (" and others" if len(unpriced) > 10 else "")
            raise Halt(index.code, day, f"no price up to that day for {names}; import one", "price")
        basket = _basket(book, index, day, quantities, carried)
        return cls(book, index, day, basket, Bases(index.root, index.root.inception, {}))

    @classmethod
    @exact
    def at_inception(cls, book: Book, index: Index, *, projecting: bool = False) -> "Fold":
        creation, day = index.creation.event, index.inception
        if not projecting and (market := unpriced_market(book, index.markets, day)):
            raise _gap(index, market, day)
        base_level: Decimal | None
        if index.derivation:
            fold, base_level = cls._beside_its_parent(book, index, projecting)
        else:
            fold = cls.holding(
                book, index, day, creation.quantities or dict.fromkeys(creation.members, 1)
            )
            if creation.weights:
                fold.basket.resize(quantities_for(creation.weights, fold.basket.values()))
                fold._require_countable()
            fold.bases.of |= creation.bases or {}
            base_level = creation.base_level
        fold.projecting = projecting
        cause = (index.derivation or index.creation).id
        fold.moves.append(Move(None, (cause,), cite.ARITHMETIC("the index begins")))
        fold._apply_removal_prices()
        precision = index.methodology(day).precision
        fold.divisor = (
            precision.of_divisor(fold.basket.value / base_level)
            if base_level
            else creation.divisor or ONE
        )
        fold._strike()
        return fold

    @classmethod
    def _beside_its_parent(
        cls, book: Book, index: Index, projecting: bool
    ) -> tuple["Fold", Decimal]:
        """A variant on its first day, and the level that it begins at."""
        assert index.derivation is not None
        day, root = index.inception, index.root
        try:
            parent = cls.at_inception(book, root, projecting=projecting).through(day)
        except Halt as halt:
            raise Halt(index.code, day, f"its parent {halt}", halt.awaits) from None
        fold = cls.holding(book, index, day, parent.basket.quantities)
        fold.bases = Bases(root, parent.bases.since, dict(parent.bases.of))
        for child in (security for security, price in parent.basket.carried.items() if not price):
            fold.basket.put(child, fold.basket.quantities[child], ZERO, fold.basket.price(child))
        given = root.creation.event.base_level if day == root.inception else None
        return (
            fold,
            index.derivation.event.base_level or given or parent.basket.value / parent.divisor,
        )

    @classmethod
    @exact
    def at_first_open(cls, book: Book, index: Index) -> "Fold":
        """The first portfolio already has its first day's actions in it, so only prices go ex."""
        creation, day = index.creation.event, index.inception
        is_given = creation.quantities and creation.divisor and not index.parent
        first = None if is_given else cls.at_inception(book, index)
        quantities = first.basket.quantities if first else creation.quantities
        fold = cls.holding(book, index, index_calendar(book, index).before(day), quantities)
        fold.bases = first.bases if first else Bases(index, day, dict(creation.bases or {}))
        rules = index.methodology(day)
        night = Overnight(book, index, fold.day, day, rules, fold.basket, fold.bases)
        night.quantities_are_final = True
        apply_actions(night, actions_on(book, day))
        # Nor did it hold the stocks when they went ex, so it has no cash to reinvest.
        fold.day, fold.moves = day, night.moves
        fold.divisor = first.divisor if first else creation.divisor or ONE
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
        self._priced_on = self._priced_on or self.day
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
        night.priced_on = self._priced_on
        try:
            release_children(night)
            for leaving in reversed(self.leaving(night.previous)):
                if night.held(leaving.security):
                    night.set(leaving.security, 0, (leaving.fact,), leaving.rule)
            if rebalance := rebalance_on(self.book, night.index.code, day):
                self._rebalance(night, rebalance)
            else:
                self._apply_changes(night)
            apply_actions(night, actions_on(self.book, day))
        except Halt as halt:
            # A review is followed under its own index's name, which a variant's is not.
            raise Halt(self.index.code, halt.day, halt.cause, halt.awaits) from None
        except Refusal as refusal:
            raise night.halt(str(refusal)) from None
        if not self.basket.quantities:
            facts = [fact for move in night.moves for fact in move.facts]
            raise night.halt("its last member would leave", facts, "correction")
        self.day, self.moves, self.cash_at_close = day, night.moves, night.cash_at_close
        self.foreign_cash = night.foreign_cash
        for move in night.moves:
            if move.quantity and move.quantity[1] > MOST_DERIVED_SHARES:
                self._require_countable()
        after = self.basket.value + night.cash_at_close
        # Rounding a price or a child's quantity moves the value a little, and rarely the level.
        if night.resets_divisor or (after != value and self._level() != self.level):
            self._continue_at(after, value)

    @exact
    def close(self) -> None:
        book, index, day = self.book, self.index, self.day
        closes = joint_closes(book, index.markets, day)
        may_lack = closes is None or len(index.markets) > 1
        if (
            may_lack
            and not self.projecting
            and (market := unpriced_market(book, index.markets, day))
        ):
            raise _gap(index, market, day)
        self._mark(closes or NO_CLOSES)
        if index.converts or self.foreign_cash:
            self._take_rates()
        self._apply_removal_prices()
        self._strike()

    @exact
    def level_at(self, prices: Closes) -> Decimal:
        """The level during the day, at the latest trades so far."""
        self._mark(prices)
        return self._level()

    def _require_countable(self) -> None:
        security, held = max(self.basket.quantities.items(), key=itemgetter(1))
        if held > MOST_DERIVED_SHARES:
            cause = (
                f"it would hold {held:,} {directory(self.book).ticker(security, self.day)}, over "
                "the limit of 2⁶³ shares; check that stock's price, weight and actions"
            )
            raise Halt(self.index.code, self.day, cause, "correction")

    def _mark(self, prices: Closes) -> None:
        frozen = []
        if ever := suspensions(self.book):
            members = ever.keys() & self.basket.quantities.keys()
            frozen = [s for s in members if is_suspended(self.book, s, self.day)]
        self.basket.mark(prices, frozen)

    def _take_rates(self) -> None:
        book, index, day = self.book, self.index, self.day
        previous = self.calendar.before(day)
        try:
            gains = [
                c.worth(book, index, day) - c.worth(book, index, previous)
                for c in self.foreign_cash
            ]
            self.basket.convert(Exchange.of_index(book, index, day))
        except NoRate as missing:
            # Looking ahead, the last rates stand as the last prices do.
            if not self.projecting:
                raise Halt(index.code, day, str(missing), "rate") from None
        else:
            self.cash_at_close += sum(gains, ZERO)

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
        if not self._exits:
            return []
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
        if _eventful_days(self.book, night.index.code).isdisjoint((night.previous, night.day)):
            return
        self._change_members(night)
        # Offered shares have traded already, so a merger or a tender takes them too.
        apply_offerings(night)
        apply_mergers(night)
        apply_reductions(night)

    def _change_members(self, night: Overnight) -> None:
        apply_member_changes(night)

    def _rebalance(self, night: Overnight, fact: Fact[IndexRebalanced]) -> None:
        if fact.event.reference is None:
            load_portfolio(night, fact)
        else:
            shadow = followed_portfolio(self.book, night.index, fact.event, self.basket.quantities)
            replace_portfolio(night, fact, shadow.basket.quantities, shadow.bases)
        self.bases = night.bases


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
        if night.previous == self.review.struck_on != self.review.reference:
            catch_up(night, self.review, adds=self._keeps_members)
        if night.day == self.review.on:
            turn_away(night, self.review.members, self.members)
            apply_waiting_offerings(night)
        super()._apply_changes(night)
        if night.day == self.review.on:
            fill_places(night, self.review, self.members)

    @property
    def _keeps_members(self) -> bool:
        rules, day = self.index.methodology(self.review.on), self.review.on
        return rules.selection.kind == "members" or only_reweights(
            rules.schedule, self.calendar, day
        )

    def _change_members(self, night: Overnight) -> None:
        """A review that keeps the members keeps those added since, and none keeps one dropped."""
        if night.day < self.review.on:
            was = self.index.methodology(night.day).weighting.by
            is_in_floats = was == night.weighted_by == "float_value"
            apply_member_changes(night, adds=self._keeps_members, as_given=is_in_floats)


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


def _basket(
    book: Book,
    index: Index,
    day: date,
    quantities: Mapping[SecurityId, int],
    carried: Mapping[SecurityId, Decimal],
) -> Basket:
    closes = joint_closes(book, index.markets, day) or NO_CLOSES
    try:
        return Basket(quantities, closes, carried, Exchange.of_index(book, index, day))
    except NoRate as missing:
        raise Halt(index.code, day, str(missing), "rate") from None


def _gap(index: Index, market: str, day: date) -> Halt:
    cause = f"{market} has no prices for that trading day"
    remedy = "import them, or record the closure with `calendar close`"
    return Halt(index.code, day, f"{cause}; {remedy}", "price")
