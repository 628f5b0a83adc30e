"""A small market, in which A to F are worth 600 down to 100."""

from decimal import Decimal

NAMES = "ABCDEF"
MONTHLY = 'schedule = { kind = "month-end", reference_days = 5, weighting_days = 2 }'
TOP_THREE = 'selection = { kind = "ranked", rank_by = "float_value", count = 3 }'
EQUAL = 'weighting.by = "equal"\ntreatments.float_change = "ignore"'
# February's review has its reference date on 02-24, is weighted on 02-27, and begins on 03-05.
EFFECTIVE = "2025-03-05"


def create(ledger, *settings, code="X", more=""):
    rules = ledger.file("\n".join(['name = "Mine"', *settings]))
    return ledger(f"index create {code} --methodology {rules} --on 2025-02-03 {more}")


def trade(ledger, days="2025-02-24..2025-03-07", **moved):
    ledger.prices(days, **dict.fromkeys(NAMES, 10) | moved)


def weights(ledger, day, at="close", code="X"):
    return {
        ticker: round(weight, 8) for ticker, weight in ledger.lines(code, day, "weight", at).items()
    }


def thirds(names):
    return dict.fromkeys(names, Decimal("0.33333333"))
