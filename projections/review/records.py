"""Each stock's trading record over a review's window, as B3's manual 1.4, 1.5 and 3 alter it."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from domain import citations as cite
from domain.book import Book
from domain.calendar import Calendar
from domain.cautions import Caution
from domain.errors import refuse_if
from domain.events import FloatReduced
from domain.indices import Index
from domain.mergers import Merger, mergers, restructurings
from domain.review.tradability import (
    PLACES,
    VALUE_SCALE,
    Trading,
    TradingRecord,
    daily_tradability,
    wrapped_count,
    wrapped_counts,
)
from domain.schedule import cycle_start
from domain.securities import directory, profile
from domain.statuses import episodes, exit_by_rule
from domain.values import SecurityId
from projections.market.prices import NO_CLOSES, closes_on
from projections.market.trading import trading_between
from projections.register.steps import reductions, reverse_splits

Days = Mapping[date, Mapping[SecurityId, Trading]]
Flows = dict[SecurityId, tuple[int | Fraction, int | Fraction]]

_IDLE = Trading(0, 0, 0)
# A member that misses fewer of the window's first days may just have been quiet.
_LATE_START = 10


@dataclass(frozen=True)
class Window:
    days: Sequence[date]
    """For presence and the penny test: all but the last day before the new portfolio."""
    ranked_days: Sequence[date]
    """For tradability and value share: all but the last two."""
    last_cycle: date
    ends: date
    """The cycle's last day, unless the window stops earlier for a preview."""
    counts_recovery: bool


def window_of(index: Index, calendar: Calendar, effective: date, cutoff: date) -> Window:
    rules = index.methodology(effective)
    counts_recovery = rules.selection.days_in_recovery == "count"
    if length := rules.windows.tradability_days:
        days = calendar.between(calendar.start, cutoff)[-length:]
        return Window(days, days, days[0], cutoff, counts_recovery)
    start = cycle_start(rules.schedule, calendar, effective, rules.selection.cycles)
    calendar.require_open(start)
    ranked = calendar.between(start, min(cutoff, calendar.before(effective, 3)))
    last_cycle = cycle_start(rules.schedule, calendar, effective, 1)
    ends = calendar.before(effective) if cutoff >= calendar.before(effective, 3) else cutoff
    return Window(calendar.between(start, cutoff), ranked, last_cycle, ends, counts_recovery)


class Records:
    def __init__(self, book: Book, index: Index, window: Window, universe: Collection[SecurityId]):
        self.book, self.index, self.window, self.universe = book, index, window, universe
        self.start, self.end = window.days[0], window.days[-1]
        recorded = trading_between(book, index.market, self.start, self.end)
        self.days: Days = {day: self._counted(day, recorded.get(day, {})) for day in window.days}
        self.notes: dict[SecurityId, list[str]] = {}
        self._require_complete()
        self.counted_from = self._lifted()
        # On one day a merger comes first, as it does in the register.
        changes: list[Merger | FloatReduced] = [
            m for found in mergers(book).values() for m in found
        ]
        changes += [fact.event for facts in reductions(book).values() for fact in facts]
        self.changes = sorted(
            (c for c in changes if self.start < c.on <= self.end), key=lambda c: c.on
        )
        self.mergers = [change for change in self.changes if isinstance(change, Merger)]
        actions = (f.event for f in restructurings(book) if self.start < f.event.on <= self.end)
        self.spin_offs = [action for action in actions if action.kind == "spin_off"]

    def _counted(
        self, day: date, trading: Mapping[SecurityId, Trading]
    ) -> dict[SecurityId, Trading]:
        closes = closes_on(self.book, self.index.market, day) or NO_CLOSES
        idle = () if self.window.counts_recovery else closes.in_recovery
        return {s: _IDLE if s in idle else row for s, row in trading.items() if s in self.universe}

    def measured(self) -> dict[SecurityId, TradingRecord]:
        ratios, values, all_value = self._sums(self.window.ranked_days)
        self._share_among_spin_offs(ratios, values)
        self._note_adjustments()
        traded = self._days_traded()
        prices = self._average_prices()
        ranked_days = len(self.window.ranked_days) or 1
        return {
            security: TradingRecord(
                tradability=Fraction(ratios[security], ranked_days * 10**PLACES),
                value_share=Fraction(values[security], all_value or 1),
                days_traded=traded[security],
                days_counted=self._days_counted(security),
                average_price=prices.get(security),
                notes=tuple(self.notes.get(security, ())),
                maybe_listed_on=self._maybe_listed_on(security, traded[security]),
                begins_on=self._begins_on(security),
            )
            for security in self.universe
        }

    def wrapped(self) -> list[Caution]:
        names = directory(self.book)
        return [
            wrapped_count(names.ticker(security, day), day, trades)
            for day, security, trades in wrapped_counts(self.days)
        ]

    def _require_complete(self) -> None:
        names = directory(self.book)
        missing = []
        lacking: dict[SecurityId, list[date]] = {}
        for day, trading in self.days.items():
            closes = closes_on(self.book, self.index.market, day)
            if closes is None:
                missing.append(str(day))
                continue
            needs_volume = day >= self.window.last_cycle and self._tests_price
            complete = {
                security
                for security, (trades, value, volume) in trading.items()
                if trades is not None
                and value is not None
                and (volume is not None or not needs_volume)
            }
            for security in (closes.columns.keys() - complete) & set(self.universe):
                lacking.setdefault(security, []).append(day)
        problems = [
            f"{names.ticker(s, self.end)} lacks trades, value_traded or volume on {len(days)} days "
            f"from {days[0]}"
            for s, days in lacking.items()
        ]
        if missing:
            shown = ", ".join(missing[:8]) + (f" ... {missing[-1]}" if len(missing) > 8 else "")
            problems.insert(0, f"{len(missing)} trading days have no prices: {shown}")
        heading = f"the window from {self.start} to {self.end} is incomplete"
        refuse_if(
            problems,
            f"{heading}; import what is missing. A --preview ends on its own date",
            most=20,
        )

    @property
    def _tests_price(self) -> bool:
        rules = self.index.methodology(self.end)
        return rules.selection.kind == "liquidity" or "average_price" in rules.fields

    def _lifted(self) -> dict[SecurityId, date]:
        """Manual 3.2: after a restriction is lifted, only the later record counts."""
        lifted = {}
        for episode in sorted(episodes(self.book), key=lambda episode: episode.end):
            if self.start < episode.end <= self.end and exit_by_rule(
                self.book, episode, self.index
            ):
                lifted[episode.security] = episode.end
                self._note(
                    episode.security,
                    cite.EXCEPTIONAL_STATUS(f"its record counts from {episode.end}"),
                )
        return lifted

    def _flows(self, day: date) -> Flows:
        """A day's trades and value for each stock, as altered by what happened later."""
        flows: Flows = {s: (t.trades or 0, t.value or 0) for s, t in self.days[day].items()}
        for security, since in self.counted_from.items():
            if day < since:
                flows.pop(security, None)
        for change in self.changes:
            giver = change.absorbed if isinstance(change, Merger) else change.security
            if day >= change.on or giver not in flows:
                continue
            part, (trades, value) = Fraction(change.fraction), flows[giver]
            if isinstance(change, Merger):
                if change.survivor not in self.universe:
                    continue
                own = flows.get(change.survivor, (0, 0))
                flows[change.survivor] = (own[0] + trades * part, own[1] + value * part)
            flows[giver] = (trades * (1 - part), value * (1 - part))
        return flows

    def _sums(self, days: Sequence[date]) -> tuple[Counter[SecurityId], Counter[SecurityId], int]:
        ratios: Counter[SecurityId] = Counter()
        values: Counter[SecurityId] = Counter()
        window_value = 0
        for day in days:
            all_trades = sum(t.trades or 0 for t in self.days[day].values())
            all_value = sum(t.value or 0 for t in self.days[day].values())
            window_value += all_value
            for security, (trades, value) in self._flows(day).items():
                ratios[security] += daily_tradability(trades, value, all_trades, all_value)
                values[security] += int(value)
        return ratios, values, window_value

    def _share_among_spin_offs(
        self, ratios: Counter[SecurityId], values: Counter[SecurityId]
    ) -> None:
        """Manual 3.5 III: the family's one record is shared as its members have traded since."""
        for parent, day in sorted({(a.security, a.on) for a in self.spin_offs}, key=lambda p: p[1]):
            children = [a.other for a in self.spin_offs if (a.security, a.on) == (parent, day)]
            listed = {c: first for c in children if c and (first := self._first_trade(c))}
            if not listed:
                continue
            family = [parent, *listed]
            since = [d for d in self.window.ranked_days if d >= max(day, *listed.values())]
            own, _, _ = self._sums(since)
            total = sum(own[member] for member in family)
            for sums in (ratios, values) if total else ():
                pooled = sum(sums[member] for member in family)
                for member in family:
                    sums[member] = pooled * own[member] // total
            self.counted_from |= listed
            for member in family:
                self._note(
                    member, cite.SHARED_RECORD(f"shares one record after the spin-off of {day}")
                )

    def _first_trade(self, security: SecurityId) -> date | None:
        return next((d for d, t in self.days.items() if security in t and t[security].trades), None)

    def _days_traded(self) -> Counter[SecurityId]:
        traded: Counter[SecurityId] = Counter()
        for day in self.window.days:
            traded.update(security for security, (trades, _) in self._flows(day).items() if trades)
        return traded

    def _days_counted(self, security: SecurityId) -> int:
        since = self.counted_from.get(security, self.start)
        listed_on = profile(self.book, security, self.end).listed_on
        pooled = any(merger.survivor == security for merger in self.mergers)
        if listed_on and since < listed_on < self.window.last_cycle and not pooled:
            since = listed_on
            self._note(
                security, f"4 (a) and (b): a recent offering, so presence counts from {since}"
            )
        return (
            sum(day >= since for day in self.window.days) if since > self.start else len(self.days)
        )

    def _maybe_listed_on(self, security: SecurityId, days_traded: int) -> date | None:
        first = self._first_trade(security)
        if not first or not self.start < first < self.window.last_cycle:
            return None
        needed = self.index.methodology(self.end).selection.presence
        would_pass = days_traded >= needed * sum(day >= first for day in self.window.days)
        return first if would_pass and not profile(self.book, security).listed_on else None

    def _begins_on(self, security: SecurityId) -> date | None:
        first = self._first_trade(security)
        if not first or self.window.days.index(first) < _LATE_START:
            return None
        listed_on = profile(self.book, security).listed_on or date.min
        return None if listed_on > self.start or security in self.notes else first

    def _average_prices(self) -> dict[SecurityId, Fraction]:
        """Manual 1.4: value over volume in the last cycle, restated for reverse splits."""
        days = [day for day in self.window.days if day >= self.window.last_cycle]
        prices = {}
        for security in self.universe:
            since = self.counted_from.get(security, self.start)
            rows = [
                (d, self.days[d][security]) for d in days if d >= since and security in self.days[d]
            ]
            volumes: list[Fraction | int] = [row.volume or 0 for _, row in rows]
            for ex_date, ratio in reverse_splits(self.book, security):
                if ex_date <= self.window.ends:
                    pairs = zip(rows, volumes, strict=True)
                    volumes = [v * ratio if day < ex_date else v for (day, _), v in pairs]
            if volume := sum(volumes):
                value = sum(row.value or 0 for _, row in rows)
                prices[security] = Fraction(value, 10**VALUE_SCALE) / volume
        return prices

    def _note_adjustments(self) -> None:
        for cut in (change for change in self.changes if isinstance(change, FloatReduced)):
            self._note(
                cut.security,
                cite.FLOAT_REDUCTION(f"its record before {cut.on} is scaled to its float"),
            )
        for merger in self.mergers:
            absorbed = directory(self.book).ticker(merger.absorbed, merger.on)
            self._note(
                merger.survivor, cite.SHARED_RECORD(f"its record is pooled with {absorbed}'s")
            )

    def _note(self, security: SecurityId, note: str) -> None:
        self.notes.setdefault(security, []).append(note)
