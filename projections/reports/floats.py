"""Float factors: one security, its history, a whole market, and two rulebooks side by side."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import weights
from domain.book import Book
from domain.errors import Refusal, refuse_if
from domain.methodology import FreeFloat
from domain.securities import directory
from domain.statuses import endings
from domain.values import SecurityId, fact_label
from projections.history import History, Row
from projections.market import GROSS, last_price
from projections.register.floats import Float, change_dates, float_days, float_if_known, float_of
from projections.register.steps import steps_of


def _figures(book: Book, security: SecurityId, day: date, computed: Float | None) -> Row:
    price = last_price(book, security, day, GROSS) if computed else None
    shares = computed.judgement.float_shares if computed else None
    return {
        "ticker": directory(book).ticker(security, day),
        "date": day,
        "factor": computed.factor if computed else None,
        "float_shares": shares,
        "shares": computed.ownership.shares if computed else None,
        "float_value": None if price is None or shares is None else Fraction(price) * shares,
        "provisional": bool(computed and computed.doubts),
    }


def _carried(found: Float | None) -> Row:
    return {
        "carried_factor": found and found.factor,
        "carried_float_shares": found and found.judgement.float_shares,
        "carried_shares": found and found.ownership.shares,
        "carried_through": [fact_label(fact) for fact in found.carried] if found else [],
    }


def _both(
    book: Book, security: SecurityId, day: date, rules: FreeFloat
) -> tuple[Float | None, Float]:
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


def float_report(book: Book, security: SecurityId, day: date, rules: FreeFloat) -> Row:
    filed, carried = _both(book, security, day, rules)
    computed = filed or carried
    now = {r.stake.holding.holder: r.stake.shares for r in carried.judgement.rulings}
    through = ", ".join(map(fact_label, carried.carried))
    warnings = list(dict.fromkeys([*computed.doubts, *carried.doubts]))
    warnings += (
        [f"its filings predate {through}; an index takes the carried figures"] if through else []
    )
    total = computed.ownership.shares
    rulings = sorted(
        computed.judgement.rulings, key=lambda r: (-r.stake.shares, r.stake.holding.holder)
    )
    return (
        _figures(book, security, day, filed)
        | {
            "rulebook": rules.rulebook,
            "view": rules.view,
            "notes": list(computed.judgement.notes),
            "warnings": warnings,
            "holders": [
                {
                    "holder": stake.holding.holder,
                    "category": stake.category or "unclassified",
                    "shares": stake.shares,
                    "fraction": Fraction(stake.shares, total) if total else None,
                    "filed_on": stake.filed_on,
                    "excluded": excluded,
                    "rule": rule,
                    "carried_shares": now.get(stake.holding.holder, 0),
                }
                for stake, excluded, rule in rulings
            ],
        }
        | _carried(carried)
    )


def float_changes(
    book: Book, security: SecurityId, rules: FreeFloat, start: date, end: date
) -> list[Row]:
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
                _figures(book, security, day, filed) | _carried(carried) | {"facts": behind}
            )
        last = seen
    return rows


def market_floats(book: Book, day: date, rules: FreeFloat) -> list[Row]:
    """Every security with any filing or share count by that day. A fault is shown in its row."""
    rows = []
    for security in directory(book).market_of:
        is_gone = endings(book).get(security, (date.max,))[0] <= day
        if is_gone or min(change_dates(book, security), default=date.max) > day:
            continue
        try:
            filed, carried = _both(book, security, day, rules)
            unfiled = f"{directory(book).ticker(security, day)} has only a carried float on {day}"
            fault = None if filed else unfiled
            rows.append(_figures(book, security, day, filed) | {"fault": fault} | _carried(carried))
        except Refusal as refusal:
            rows.append(
                _figures(book, security, day, None) | {"fault": str(refusal)} | _carried(None)
            )
    return sorted(rows, key=lambda row: row["ticker"])


def turnover(before: dict[SecurityId, Decimal], after: dict[SecurityId, Decimal]) -> Fraction:
    """One way: half the sum of the changes in weight."""
    changes = (
        Fraction(after.get(s, 0)) - Fraction(before.get(s, 0)) for s in before.keys() | after.keys()
    )
    return sum(map(abs, changes), Fraction(0)) / 2


def rulebook_comparison(history: History, code: str, day: date, old: str | None, new: str) -> Row:
    """The members at their float value under each rulebook, before any cap."""
    fold = history.at_close(code, day)
    book = history.book
    own = fold.index.methodology(day).free_float
    names = directory(book)
    members = sorted(fold.basket.quantities, key=lambda security: names.ticker(security, day))
    sides, problems = [], []
    # In 2017 the sp rulebook still sent Mexico to bmv. What is proposed is its latest edition.
    for rulebook, rules_on in ((old or own.rulebook, None), (new, date.max)):
        floats = {}
        rules = own.model_copy(update={"rulebook": rulebook})
        for security in members:
            try:
                floats[security] = float_of(book, security, day, rules, rules_on=rules_on)
            except Refusal as refusal:
                problems.append(str(refusal))
        values = {
            s: computed.floating.quantity * Fraction(fold.basket.price(s))
            for s, computed in floats.items()
        }
        sides.append((floats, weights(values)))
    refuse_if(problems, "the rulebooks cannot be compared")
    (floats_before, before), (floats_after, after) = sides
    return {
        "index": fold.index.code,
        "date": day,
        "before": old or own.rulebook,
        "after": new,
        "turnover": turnover(before, after),
        "constituents": [
            {
                "ticker": names.ticker(s, day),
                "factor_before": floats_before[s].factor,
                "factor_after": floats_after[s].factor,
                "weight_before": before[s],
                "weight_after": after[s],
                "provisional": bool(floats_before[s].doubts or floats_after[s].doubts),
            }
            for s in members
        ],
    }
