"""Two simulated markets with the same tickers and other holidays, as one index in dollars."""

import os
import re
from fractions import Fraction
from random import Random

import pytest

from tests.ledger import weekdays
from tests.simulation.market import Market

REVIEW, LAST_TO_JOIN = "2025-04-07", "2025-03-21"
CLOSED = {"BVMF": ("2025-03-03", "2025-03-04"), "XMEX": ("2025-03-17",)}
CURRENCIES = {"BVMF": "BRL", "XMEX": "MXN"}
DAYS = weekdays("2025-02-24", "2025-04-16")
SEEDS = range(*map(int, os.environ.get("SIMULATED_MARKETS", "1").split(",")))
RULES = """
name = "Simulated"
currency = "USD"
markets = ["BVMF", "XMEX"]
schedule = { kind = "first-monday", months = [4] }
treatments.scaled_lines = "proportional"
"""


def told(ledger, markets, rates):
    lines = ["market add XMEX"]
    for code, market in markets.items():
        counts = [
            (day, t, f"{t} of {code}", *rest, code)
            for day, t, _, *rest in (*market.opening_counts, *market.counts)
        ]
        tables = (
            ("prices", "date,ticker,close,market", [(*row, code) for row in market.prices]),
            ("securities", "date,ticker,issuer,class,shares,float_shares,market", counts),
        )
        lines += (f"import {what} {ledger.table(header, rows)}" for what, header, rows in tables)
    first = [
        (t, held, code)
        for code, market in markets.items()
        for t, held in market.quantities["b3", DAYS[0]].items()
    ]
    lines.append(
        "import rates "
        f"{ledger.table('date,base,quote,rate', [(d, 'USD', c, r) for (c, d), r in rates.items()])}"
    )
    portfolio = ledger.table("ticker,quantity,market", first)
    lines.append(
        f"index create B3 --methodology {ledger.file(RULES)} --portfolio {portfolio} --on {DAYS[0]}"
    )
    lines.append("index derive REAIS --from B3 --currency BRL")
    for code, market in markets.items():
        own = (
            line
            for line in market.commands
            if not line.startswith(("index treat SP", "index treat BMV"))
        )
        lines += (re.sub(r"(?<!--other )\b[A-Z]{4}3\b", rf"\g<0>@{code}", line) for line in own)
    ledger(f"apply {ledger.file(chr(10).join(f'{line} --reason simulated' for line in lines))}")
    ledger.review("B3", REVIEW)


@pytest.mark.parametrize("seed", SEEDS)
def test_quantities_and_levels_are_the_true_ones(ledger, seed):
    markets, dice = {}, Random(seed)
    for number, (code, closed) in enumerate(CLOSED.items()):
        days = [day for day in DAYS if day not in closed]
        markets[code] = Market(
            2 * seed + number, days, days.index(REVIEW), days.index(LAST_TO_JOIN)
        )
    rates = {(c, day): f"{dice.uniform(5, 6):.4f}" for c in CURRENCIES.values() for day in DAYS}
    told(ledger, markets, rates)
    levels, in_reais = ledger.levels("B3"), ledger.levels("REAIS")
    assert list(levels) == DAYS
    level = Fraction(1000)
    for before, day in zip([None, *DAYS], DAYS, strict=False):
        opened = closed = 0
        for code, market in markets.items():
            following = min(each for each in market.days if each >= day)
            values = market.values.get(("b3", day)) or (market.idle[following],) * 2
            opened += values[0] / Fraction(rates[CURRENCIES[code], before]) if before else 0
            closed += values[1] / Fraction(rates[CURRENCIES[code], day])
        level *= closed / opened if before else 1
        converted = level * Fraction(rates["BRL", day]) / Fraction(rates["BRL", DAYS[0]])
        assert abs(Fraction(levels[day]) / level - 1) < 1e-9, day
        assert abs(Fraction(in_reais[day]) / converted - 1) < 1e-9, day
        if day in DAYS[2::6]:
            lines = ledger(f"portfolio REAIS --on {day}")["constituents"]
            true = {
                (t, code): held
                for code, market in markets.items()
                for t, held in market.quantities["b3", day].items()
            }
            assert {(n["ticker"], n["market"]): n["quantity"] for n in lines} == true, day
    assert ledger("verify")["caches_checked"]
