"""Our figures against someone else's, telling a new break from one that is carried forward."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import figure, text
from domain.entries import Entries
from domain.errors import Refusal
from domain.indices import index_calendar, index_named
from domain.securities import directory
from projections.index.fold import Fold
from projections.index.history import History
from projections.reports.answers import Answer, Day
from projections.reports.explanation import Change, explanation

# In points. B3 calculates from cash amounts with more decimals than notices give, which can
# move its divisor by a hundredth of a point or two.
USUAL_TOLERANCES = {"level": Decimal("0.01"), "divisor": Decimal("0.05")}


@dataclass(frozen=True)
class Official:
    day: date
    level: Decimal | None = None
    divisor: Decimal | None = None
    quantities: Mapping[str, int] | None = None


class Suspect(Change):
    gap_per_share: Decimal | None


class Compared(Answer):
    sparse = ("facts",)
    date: Day
    official_level: Decimal | None
    official_divisor: Decimal | None
    level: Decimal | None
    divisor: Decimal | None
    points: Fraction | None
    new_points: Fraction | None
    status: str
    detail: str | None
    facts: list[Suspect] | None = None


class Reconciliation(Answer):
    index: str
    tolerance: dict[str, Decimal]
    compared: int
    not_compared: int
    breaks: int
    first_break: Compared | None
    days: list[Compared]


def reconciliation(
    history: History,
    entries: Entries,
    code: str,
    officials: Iterable[Official],
    tolerance: Decimal | None,
) -> Reconciliation:
    tolerances = (
        USUAL_TOLERANCES if tolerance is None else dict.fromkeys(USUAL_TOLERANCES, tolerance)
    )
    index = index_named(history.book, code)
    last, halt = history.last_close(index.code)
    next_open = index_calendar(history.book, index).after(last.date) if last else index.inception
    compared, days, skipped = _Comparison(tolerances), [], 0
    for official in _by_day(officials):
        has_closed = last is not None and official.day <= last.date
        has_opened = official.day <= next_open and (official.divisor or official.quantities)
        # A day after a halt is compared, to be shown as not calculated.
        if official.day >= index.inception and (has_closed or has_opened or halt):
            days.append(compared.day(history, index.code, official, has_closed))
        else:
            skipped += 1
    if not days:
        raise Refusal(
            f"none of the {skipped} days in the files is one that {index.code} has been calculated "
            "for"
        )
    breaks = [row for row in days if row.status != "match"]
    for row in breaks:
        if row.status == "new break":
            changes = explanation(history, entries, index.code, row.date).changes
            row.facts = [
                Suspect(**vars(change), gap_per_share=_per_share(row, change)) for change in changes
            ]
    return Reconciliation(
        index=index.code,
        tolerance=tolerances,
        compared=len(days),
        not_compared=skipped,
        breaks=len(breaks),
        first_break=breaks[0] if breaks else None,
        days=days,
    )


def _per_share(day: Compared, change: Change) -> Decimal | None:
    """How much higher this stock's ex-price would have to be, if it alone made the break."""
    if not day.new_points or not day.divisor or not change.quantity_after:
        return None
    return figure(day.new_points * Fraction(day.divisor) / change.quantity_after, 4)


def _by_day(officials: Iterable[Official]) -> list[Official]:
    days: dict[date, Official] = {}
    for official in officials:
        known = days.setdefault(official.day, official)
        for name in ("level", "divisor", "quantities"):
            old, new = getattr(known, name), getattr(official, name)
            if None not in (old, new) and old != new:
                raise Refusal(f"the files disagree with each other on the {name} of {official.day}")
            known = replace(known, **{name: old or new})
        days[official.day] = known
    return [days[day] for day in sorted(days)]


class _Comparison:
    """A divisor's error stays in proportion ever after, so only a change in proportion is new."""

    def __init__(self, tolerances: Mapping[str, Decimal]):
        self.tolerances = {name: Fraction(points) for name, points in tolerances.items()}
        self.carried: dict[str, Fraction] = {}
        self.was_broken = False
        self.wrong_quantities: set[str] = set()

    def day(self, history: History, code: str, official: Official, has_closed: bool) -> Compared:
        row = (official.day, official.level, official.divisor)
        try:
            # With only a level to compare, a day that has not closed would seem to match.
            has_closed = has_closed or not (official.divisor or official.quantities)
            fold = (history.at_close if has_closed else history.at_open)(code, official.day)
            divisor = _divisor_at_open(history, fold) if official.quantities else fold.shown_divisor
        except Refusal as refusal:
            return Compared(*row, None, None, None, None, "not calculated", str(refusal))
        level = Fraction(fold.level)
        ratios = {}
        if official.level is not None and has_closed:
            ratios["level"] = level / Fraction(official.level) - 1
        if official.divisor:
            ratios["divisor"] = Fraction(official.divisor) / Fraction(divisor) - 1
        points = {
            name: Fraction(figure(ratio * level / (1 + ratio or 1), 4))
            for name, ratio in ratios.items()
        }
        wrong = _wrong_quantities(fold, official.quantities)
        is_broken = bool(wrong) or any(
            abs(gap) > self.tolerances[name] for name, gap in points.items()
        )
        moved = any(
            abs(ratio - self.carried.get(name, 0)) * level
            > self.tolerances[name] + _last_place(official.level)
            for name, ratio in ratios.items()
        )
        is_new = moved or not self.was_broken or not wrong.keys() <= self.wrong_quantities
        new_points = [(ratio - self.carried.get(name, 0)) * level for name, ratio in ratios.items()]
        self.carried |= ratios
        self.was_broken = is_broken
        if official.quantities:
            self.wrong_quantities = set(wrong)
        return Compared(
            *row,
            level=fold.level if has_closed else None,
            divisor=divisor,
            points=max(points.values(), key=abs, default=None),
            new_points=Fraction(figure(max(new_points, key=abs, default=Fraction(0)), 4)),
            status="match" if not is_broken else "new break" if is_new else "carried forward",
            detail="; ".join(wrong.values()) or None,
        )


def _divisor_at_open(history: History, fold: Fold) -> Decimal:
    """A portfolio file shows the open. Only reinvestment at the close moves the divisor after."""
    if fold.day == fold.index.inception:
        return fold.shown_divisor
    return history.at_open(fold.index.code, fold.day).shown_divisor


def _last_place(level: Decimal | None) -> Fraction:
    """Two rounded levels can drift apart by this much with nothing new wrong."""
    if level is None:
        return Fraction(0)
    return Fraction(1, 10 ** max(len(text(level).partition(".")[2]), 2))


def _wrong_quantities(fold: Fold, official: Mapping[str, int] | None) -> dict[str, str]:
    if official is None:
        return {}
    names = directory(fold.book)
    ours = {
        ticker: fold.basket.quantities[s]
        for s, ticker in names.tickers(fold.basket.quantities, fold.day).items()
    }
    return {
        ticker: f"{ticker} is {ours.get(ticker, 0):,} here and {official.get(ticker, 0):,} there"
        for ticker in sorted(ours.keys() | official.keys())
        if ours.get(ticker) != official.get(ticker)
    }
