"""One review: selection, then weights, then quantities, from nothing later than its cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.calendar import DAY
from domain.cautions import Caution
from domain.entries import canonical, event_data, sha256
from domain.errors import Refusal, refuse_if
from domain.events import IndexRebalanced
from domain.indices import index_calendar, with_a_portfolio
from domain.methodology import Methodology
from domain.review.selection import select
from domain.review.settings import Selection
from domain.review.tradability import TradingRecord
from domain.review.verdicts import Verdict
from domain.review.weighting import Weighted
from domain.schedule import (
    is_annual,
    only_reweights,
    preview_dates,
)
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History
from projections.market.listings import universe_of
from projections.market.prices import unpriced_market
from projections.review.candidates import candidates_for, measure
from projections.review.doubts import doubts, doubts_of_rules
from projections.review.fields import Fields, require_known_fields
from projections.review.lines import Lines, riders_of
from projections.review.occasion import Occasion, Parents
from projections.review.quantities import FloatReview
from projections.review.records import Records, window_of


@dataclass(frozen=True)
class Review:
    rebalance: IndexRebalanced
    cutoff: date
    verdicts: Sequence[Verdict]
    weighted: dict[SecurityId, Weighted]
    prices: dict[SecurityId, Decimal]
    current: Fold | None
    warnings: Sequence[Caution]

    @property
    def inputs(self) -> str:
        """A digest of every figure used, to tell later whether a proposal still holds."""
        figures = [
            [v.candidate.security, v.reason, str(v.candidate.record.tradability)]
            + [f"{test.figure} {test.threshold}" for test in v.tests]
            for v in self.verdicts
        ]
        prices = sorted((security, str(Fraction(price))) for security, price in self.prices.items())
        return sha256(canonical([event_data(self.rebalance), figures, prices]))


def review_of(
    history: History,
    code: str,
    effective: date,
    preview: int | None = None,
    released: date | None = None,
) -> Review:
    """A preview uses the data up to its own date, which is `released` if that is exceptional."""
    book = history.book
    index = with_a_portfolio(book, code)
    calendar = index_calendar(book, index)
    calendar.require_open(effective)
    if effective <= index.inception:
        raise Refusal(
            f"a review must take effect after {index.code}'s first day, {index.inception}"
        )
    history.index_on(index.code, effective)
    occasion = Occasion.scheduled(book, index, effective)
    if preview is not None:
        dates = preview_dates(occasion.rules.schedule, calendar, effective)
        if preview > len(dates):
            raise Refusal(f"{index.code}'s schedule has only {len(dates)} preview")
        cutoff = min(
            occasion.cutoff, calendar.before(released + DAY) if released else dates[preview - 1]
        )
        # Where weights are set before the reference date, previews go out before the day's close.
        last = calendar.before(cutoff) if occasion.weighted_on < occasion.cutoff else cutoff
        occasion = replace(
            occasion, cutoff=cutoff, traded_on=last, weighted_on=min(occasion.weighted_on, last)
        )
    # Missing prices are reported by the review itself, which knows all the days it needs.
    current = history.at_close(index.code, occasion.members_on, projecting=True)
    return review(replace(occasion, current=current, parent=Parents(history).of(occasion)))


def review(occasion: Occasion) -> Review:
    book, index, effective, cutoff = (
        occasion.book,
        occasion.index,
        occasion.effective,
        occasion.cutoff,
    )
    calendar, rules = index_calendar(book, index), _rules(occasion)
    require_known_fields(book, rules)
    records, warnings = _records(occasion, rules)
    for day, meaning in ((occasion.weighted_on, "weighting"), (occasion.traded_on, "reference")):
        if unpriced_market(book, index.markets, day):
            meaning = "reference" if day == cutoff else meaning
            raise Refusal(f"the review needs the prices of its {meaning} date, {day}; import them")
    annual = is_annual(rules.schedule, calendar, effective)
    floats = FloatReview(book, index, effective, cutoff, annual, occasion.current)
    fields, riders = Fields(book, index, occasion.traded_on, floats), riders_of(occasion)
    everyone = candidates_for(occasion, rules.selection, records, fields)
    candidates = [candidate for candidate in everyone if candidate.security not in riders]
    missing = list(measure(candidates, rules, fields))
    verdicts = select(candidates, rules.selection)
    warnings += [*fields.warnings, *missing, *doubts(book, verdicts, occasion.traded_on)]
    chosen = [verdict.candidate for verdict in verdicts if verdict.selected]
    if not chosen:
        refuse_if(missing, f"no stock qualifies for {index.code} on {effective}", most=5)
        raise Refusal(f"no stock qualifies for {index.code} on {effective}")
    floats.selected = {candidate.security for candidate in chosen}
    lines = Lines(occasion, floats)
    weighted = lines.weighted(chosen, riders)
    quantities = {s: line.quantity for s, line in sorted(weighted.items()) if line.quantity}
    reserves = tuple(verdict.candidate.security for verdict in verdicts if verdict.is_reserve)
    rebalance = IndexRebalanced(
        index=index.code,
        on=effective,
        reference=cutoff,
        struck_on=None if occasion.struck_on == cutoff else occasion.struck_on,
        quantities=quantities,
        bases={s: lines.bases[s] for s in quantities if s in lines.bases},
        reserves=reserves if rules.selection.count else None,
    )
    verdicts = [
        v._replace(selected=False, reason="its float or its cap leaves it no shares")
        if v.selected and v.candidate.security not in quantities
        else v
        for v in verdicts
    ]
    verdicts += (
        Verdict(
            c, riders[c.security].parent in quantities, "it goes with its parent until it trades"
        )
        for c in everyone
        if c.security in riders
    )
    warnings += [*floats.warnings, *doubts_of_rules(occasion, rules.selection, len(chosen))]
    return Review(rebalance, cutoff, verdicts, weighted, lines.prices, occasion.current, warnings)


def _rules(occasion: Occasion) -> Methodology:
    """Between selections the members are kept. With none to keep, every listed stock is taken."""
    rules, calendar = occasion.rules, index_calendar(occasion.book, occasion.index)
    selection = rules.selection
    if occasion.current is None and selection.kind == "members":
        selection = selection.model_copy(update={"kind": "ranked"})
    elif occasion.current and only_reweights(rules.schedule, calendar, occasion.effective):
        selection = Selection(classes=selection.classes)
    return rules.model_copy(update={"selection": selection})


def _records(
    occasion: Occasion, rules: Methodology
) -> tuple[dict[SecurityId, TradingRecord], list[Caution]]:
    if not rules.measures_trading:
        return {}, []
    book, index = occasion.book, occasion.index
    universe = universe_of(book, index.markets, rules.selection, occasion.cutoff)
    window = window_of(index, index_calendar(book, index), occasion.effective, occasion.traded_on)
    records = Records(book, index, window, universe)
    return records.measured(), records.wrapped()
