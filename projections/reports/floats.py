"""Computed factors: one security, its history, and a whole market."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction

from domain.book import Book
from domain.cautions import Caution
from domain.errors import Refusal
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.statuses import endings
from domain.values import SecurityId, fact_label
from projections.market.prices import gross_rules, last_price
from projections.register.floats import Float as Computed
from projections.register.floats import (
    change_dates,
    float_days,
    float_if_known,
    float_of,
)
from projections.register.steps import steps_of
from projections.reports.answers import Answer, Day, Noted, noted


class Figures(Answer):
    """As filed."""

    ticker: str
    date: Day
    factor: Fraction | None
    float_shares: int | None
    shares: int | None
    float_value: Fraction | None
    provisional: bool


class Carried(Answer):
    carried_factor: Fraction | None
    carried_float_shares: int | None
    carried_shares: int | None
    carried_through: list[str]


class Holder(Answer):
    holder: str
    category: str
    shares: int
    fraction: Fraction | None
    filed_on: Day
    excluded: bool
    rule: str
    carried_shares: int


class _Judged(Figures):
    rulebook: str
    view: str
    notes: list[str]
    warnings: Sequence[str]
    holders: list[Holder]


class Float(Carried, _Judged):
    cautions: list[Noted]


class FloatStep(Carried, Figures):
    facts: list[str]


class _Faulted(Figures):
    fault: str | None


class MarketFloat(Carried, _Faulted):
    pass


def _figures(book: Book, security: SecurityId, day: date, computed: Computed | None) -> Figures:
    price = last_price(book, security, day, gross_rules()) if computed else None
    shares = computed.judgement.float_shares if computed else None
    return Figures(
        ticker=directory(book).ticker(security, day),
        date=day,
        factor=computed.factor if computed else None,
        float_shares=shares,
        shares=computed.ownership.shares if computed else None,
        float_value=None if price is None or shares is None else Fraction(price) * shares,
        provisional=bool(computed and computed.doubts),
    )


def _carried(found: Computed | None) -> Carried:
    return Carried(
        carried_factor=found.factor if found else None,
        carried_float_shares=found.judgement.float_shares if found else None,
        carried_shares=found.ownership.shares if found else None,
        carried_through=[fact_label(fact) for fact in found.carried] if found else [],
    )


def _both(
    book: Book, security: SecurityId, day: date, rules: FreeFloat
) -> tuple[Computed | None, Computed]:
    """As filed, and as carried. Filings that make sense only when carried give none as filed."""
    filed = float_if_known(book, security, day, rules, as_filed=True)
    try:
        return filed, float_of(book, security, day, rules)
    except Refusal:
        if filed is None:
            raise
        return filed, replace(
            filed,
            judgement=replace(
                filed.judgement, doubt="the events since its filings contradict them"
            ),
        )


def float_report(book: Book, security: SecurityId, day: date, rules: FreeFloat) -> Float:
    filed, carried = _both(book, security, day, rules)
    computed = filed or carried
    now = {r.stake.holding.holder: r.stake.shares for r in carried.judgement.rulings}
    through = ", ".join(map(fact_label, carried.carried))
    figures = _figures(book, security, day, filed)
    doubts = dict.fromkeys([*computed.doubts, *carried.doubts])
    warnings = [Caution("provisional-float", doubt, figures.ticker) for doubt in doubts]
    if through:
        words = f"its filings predate {through}; an index takes the carried figures"
        warnings.append(Caution("carried-float", words, figures.ticker))
    total = computed.ownership.shares
    rulings = sorted(
        computed.judgement.rulings, key=lambda r: (-r.stake.shares, r.stake.holding.holder)
    )
    holders = [
        Holder(
            holder=stake.holding.holder,
            category=stake.category or "unclassified",
            shares=stake.shares,
            fraction=Fraction(stake.shares, total) if total else None,
            filed_on=stake.filed_on,
            excluded=excluded,
            rule=rule,
            carried_shares=now.get(stake.holding.holder, 0),
        )
        for stake, excluded, rule in rulings
    ]
    return Float(
        **vars(figures),
        **vars(_carried(carried)),
        rulebook=rules.rulebook,
        view=rules.view,
        notes=list(computed.judgement.notes),
        warnings=warnings,
        holders=holders,
        cautions=noted(warnings),
    )


def float_changes(
    book: Book, security: SecurityId, rules: FreeFloat, start: date, end: date
) -> list[FloatStep]:
    """Each day on which a figure changed, as filed or as carried, with that day's facts."""
    names, rows = directory(book), []
    last: object = None
    for day, filed, carried in float_days(book, security, rules):
        seen = [
            f and (names.ticker(security, day), f.floating, bool(f.doubts), f.carried)
            for f in (filed, carried)
        ]
        if seen != (last or [None, None]) and start <= day <= end:
            steps = (step for step in steps_of(book, security, True) if step.on == day)
            facts = [book.fact(fact) for step in steps for fact in step.facts]
            behind = [f"{fact.label} {names.describe(fact.event)}" for fact in facts]
            rows.append(
                FloatStep(
                    **vars(_figures(book, security, day, filed)),
                    **vars(_carried(carried)),
                    facts=behind,
                )
            )
        last = seen
    return rows


def market_floats(book: Book, day: date, rules: FreeFloat) -> list[MarketFloat]:
    """Every security with any filing or share count by that day. A fault is shown in its row."""
    rows = []
    for security in directory(book).market_of:
        is_gone = endings(book).get(security, (date.max,))[0] <= day
        if is_gone or min(change_dates(book, security), default=date.max) > day:
            continue
        try:
            filed, carried = _both(book, security, day, rules)
            fault = (
                None
                if filed
                else f"{directory(book).ticker(security, day)} has only a carried float on {day}"
            )
        except Refusal as refusal:
            filed, carried, fault = None, None, str(refusal)
        figures = vars(_figures(book, security, day, filed)) | vars(_carried(carried))
        rows.append(MarketFloat(**figures, fault=fault))
    return sorted(rows, key=lambda row: row.ticker)
