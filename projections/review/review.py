"""One review: selection, then weights, then quantities, from nothing later than its cutoff."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import figure, to_decimal
from domain.book import Book
from domain.calendar import DAY, calendar_of
from domain.cautions import Caution
from domain.entries import canonical, event_data, sha256
from domain.errors import Refusal, refuse_if
from domain.events import Basis, IndexRebalanced
from domain.indices import Index, index_named
from domain.mergers import restructurings
from domain.review.selection import Verdict, select
from domain.review.tradability import TradingRecord
from domain.review.weighting import Line, Weighted, weigh
from domain.schedule import is_scheduled, preview_dates, reference_date, weighting_date
from domain.securities import issuers
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History
from projections.market.prices import closes_on, last_price
from projections.register.steps import growth_between
from projections.review.candidates import candidates_for, universe_of
from projections.review.doubts import doubts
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
    index = index_named(book, code)
    calendar = calendar_of(book, index.market)
    schedule = index.methodology(effective).schedule
    calendar.require_open(effective)
    if effective <= index.inception:
        raise Refusal(
            f"a review must take effect after {index.code}'s first day, {index.inception}"
        )
    cutoff = last_close = reference_date(schedule, calendar, effective)
    if preview is not None:
        dates = preview_dates(schedule, calendar, effective)
        if preview > len(dates):
            raise Refusal(f"{index.code}'s schedule has only {len(dates)} preview")
        cutoff = min(cutoff, calendar.before(released + DAY) if released else dates[preview - 1])
        # Where weights are set before the reference date, previews go out before the day's close.
        is_morning = weighting_date(schedule, calendar, effective) < last_close
        last_close = calendar.before(cutoff) if is_morning else cutoff
    since = book.facts(IndexRebalanced, index.code, cutoff, effective - DAY)
    members_on = max(cutoff, index.inception, *(fact.event.on for fact in since))
    # Missing prices are reported by the review itself, which knows all the days it needs.
    current = history.at_close(index.code, members_on, projecting=True)
    return review(book, index, effective, cutoff, current, last_close if preview else None)


def review(
    book: Book,
    index: Index,
    effective: date,
    cutoff: date,
    current: Fold | None,
    preview_close: date | None = None,
) -> Review:
    """`preview_close` is the last close that a preview may use."""
    rules = index.methodology(effective)
    calendar = calendar_of(book, index.market)
    traded_on = preview_close or cutoff
    weighted_on = min(
        weighting_date(rules.schedule, calendar, effective), preview_close or date.max
    )
    records: dict[SecurityId, TradingRecord] = {}
    warnings: list[Caution] = []
    if rules.measures_trading:
        universe = universe_of(book, index.market, rules.selection, cutoff)
        window = window_of(index, calendar, effective, traded_on)
        measured = Records(book, index, window, universe)
        records = measured.measured()
        warnings = measured.wrapped()
    for day, meaning in ((weighted_on, "weighting"), (traded_on, "reference")):
        if closes_on(book, index.market, day) is None:
            meaning = "reference" if day == cutoff else meaning
            raise Refusal(f"the review needs the prices of its {meaning} date, {day}; import them")
    members = current.basket.quantities if current else {}
    verdicts = select(
        candidates_for(book, index, effective, cutoff, traded_on, members, records), rules.selection
    )
    warnings += doubts(book, verdicts, traded_on)
    chosen = [verdict for verdict in verdicts if verdict.selected]
    if not chosen:
        raise Refusal(f"no stock qualifies for {index.code} on {effective}")
    is_annual = effective.month == rules.schedule.annual_month or not (
        rules.schedule.annual_month and is_scheduled(rules.schedule, calendar, effective)
    )
    selected = {verdict.candidate.security for verdict in chosen}
    floats = FloatReview(book, index, effective, cutoff, is_annual, current, selected)
    lines, bases, prices = _lines(book, chosen, floats, weighted_on)
    weighted = weigh(lines, rules.weighting)
    for security, line in weighted.items():
        bases[security] = bases[security].model_copy(
            update={"weighting_factor": figure(line.factor)}
        )
    quantities = {
        security: line.quantity for security, line in sorted(weighted.items()) if line.quantity
    }
    rebalance = IndexRebalanced(
        index=index.code,
        on=effective,
        reference=cutoff,
        quantities=quantities,
        bases={security: bases[security] for security in quantities},
    )
    verdicts = [
        v._replace(selected=False, reason="its float or its cap leaves it no shares")
        if v.selected and v.candidate.security not in quantities
        else v
        for v in verdicts
    ]
    return Review(
        rebalance, cutoff, verdicts, weighted, prices, current, warnings + floats.warnings
    )


def _weighting_price(
    book: Book, security: SecurityId, day: date, floats: FloatReview
) -> Decimal | None:
    """The close of the weighting day, for a share as it is on the reference date."""
    rules, reference = floats.index.methodology(floats.effective), floats.reference
    price = last_price(book, security, day, rules)
    if price is None or day == reference:
        return price or last_price(book, security, reference, rules)
    first, last = sorted((day, reference))
    growth = math.prod(growth_between(book, security, first, last), start=Fraction(1))
    # A child that is weighted apart is no part of its parent's price, and one that is not, is.
    events = (fact.event for fact in restructurings(book) if first < fact.event.on <= last)
    given = sum(
        (event.ratio or 0) * Fraction(event.price or 0)
        for event in events
        if event.security == security
    )
    if growth == 1 and not given:
        return price
    return to_decimal(
        (Fraction(price) - given) / growth if day < reference else Fraction(price) * growth + given
    )


def _lines(
    book: Book, chosen: Sequence[Verdict], floats: FloatReview, weighted_on: date
) -> tuple[list[Line], dict[SecurityId, Basis], dict[SecurityId, Decimal]]:
    lines, bases, prices, problems = [], {}, {}, []
    issuer_of = issuers(book, floats.reference)
    for verdict in chosen:
        candidate, security = verdict.candidate, verdict.candidate.security
        try:
            bases[security] = floats.basis(security)
            quantity = bases[security].float_shares or 0
        except Refusal as refusal:
            if not (candidate.protected and floats.current):
                problems.append(str(refusal))
                continue
            quantity = floats.current.basket.quantities[security]
            bases[security] = Basis(as_of=floats.reference)
            words = f"{candidate.ticker}: no float yet, so it keeps its quantity"
            floats.warnings.append(Caution("no-float", words, candidate.ticker))
        price = _weighting_price(book, security, weighted_on, floats)
        if price is None:
            problems.append(f"{candidate.ticker} has no price up to {floats.reference}")
        elif quantity:
            prices[security] = price
            # A stock that is too new to have a record would be capped at nothing.
            is_unmeasured = candidate.protected and not candidate.record.tradability
            tradability = None if is_unmeasured else candidate.record.tradability
            lines.append(
                Line(security, issuer_of[security], quantity, Fraction(price), tradability)
            )
    refuse_if(problems, "some selected stocks cannot be weighted")
    if not lines:
        raise Refusal("no selected stock has any float")
    return lines, bases, prices
