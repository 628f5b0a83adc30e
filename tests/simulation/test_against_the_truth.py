"""The product is told of a simulated market in any order, and must find its true figures."""

import os
from dataclasses import replace
from fractions import Fraction

import pytest

from projections.index.overnight import Overnight
from projections.register import state, steps
from tests.ledger import sessions
from tests.simulation.market import Market
from tests.simulation.truth import RULEBOOKS

DAYS = sessions("2025-02-24", "2025-04-17")
REVIEW = "2025-04-07"
LAST_TO_JOIN = "2025-03-21"
"""An offering that is due after this close is under 15 days from the review, and waits."""
SEEDS = range(*map(int, os.environ.get("SIMULATED_MARKETS", "1,3").split(",")))
COUNTS = "date,ticker,issuer,class,shares,float_shares"
FILINGS = "date,ticker,holder,category,shares,public_on"
RULES = """
name = "Simulated"
[returns]
type = "total"
reinvest = "open"
[free_float]
rulebook = "{rulebook}"
maintenance = "{maintenance}"
[schedule]
kind = "first-monday"
months = [4]
annual_month = 4
[selection]
kind = "members"
[treatments]
scaled_lines = "proportional"
"""


def told(ledger, market):
    ledger.imports("securities", COUNTS, market.opening_counts)
    ledger.imports("filings", FILINGS, market.opening_filings)
    lines = list(market.commands)
    lines.append(f"import prices {ledger.table('date,ticker,close', market.prices)}")
    for what, header, rows in (
        ("securities", COUNTS, market.counts),
        ("filings", FILINGS, market.filings),
    ):
        rows = market.dice.sample(rows, len(rows))
        lines += (f"import {what} {ledger.table(header, rows[n::3])}" for n in range(3))
    for rulebook in RULEBOOKS:
        rules = ledger.file(
            RULES.format(rulebook=rulebook, maintenance="sp" if rulebook == "sp" else "b3")
        )
        portfolio = ledger.table("ticker,quantity", market.quantities[rulebook, DAYS[0]].items())
        lines.append(
            f"index create {rulebook} --methodology {rules} --portfolio {portfolio} --on {DAYS[0]}"
        )
    market.dice.shuffle(lines)
    # What rests on a fact that is not there yet is refused, and comes again.
    while lines:
        refused = [line for line in lines if ledger.run(f"{line} --reason simulated").exit_code]
        assert len(refused) < len(lines), (refused[-1], ledger.stderr)
        lines = refused
    for rulebook in RULEBOOKS:
        ledger.review(rulebook, REVIEW)


def played(ledger, seed):
    market = Market(seed, DAYS, DAYS.index(REVIEW), DAYS.index(LAST_TO_JOIN))
    told(ledger, market)
    return market


def compare(ledger, market):
    for rulebook in RULEBOOKS:
        for day in DAYS[3::3]:
            rows = {row["ticker"]: row for row in ledger(f"float --on {day} --rulebook {rulebook}")}
            truth = market.floats[rulebook, day]
            found = {t: (rows[t]["carried_shares"], rows[t]["carried_float_shares"]) for t in truth}
            assert found == truth, (rulebook, day)
        for day in DAYS[1::4]:
            assert ledger.lines(rulebook, day) == market.quantities[rulebook, day], (rulebook, day)
        for source in ("", "--no-cache"):
            levels = ledger(f"{source} levels {rulebook}")
            assert [row["date"] for row in levels] == DAYS
            for row in levels:
                true = market.levels[rulebook, row["date"]]
                assert abs(Fraction(row["level"]) / true - 1) < 1e-9, (rulebook, row["date"])


@pytest.mark.parametrize("seed", SEEDS)
def test_shares_floats_quantities_and_levels_are_the_true_ones(ledger, seed):
    compare(ledger, played(ledger, seed))
    assert ledger("verify")["caches_checked"]


def test_it_finds_the_faults_of_calculation_1_when_they_are_put_back(ledger, monkeypatch):
    market = played(ledger, 0)
    compare(ledger, market)
    filed, grown, joined = state.filed, state.grown, state.joined
    faults = [
        (steps, "share_factor", lambda terms: 1 + sum(r - (kind == "split") for kind, r in terms)),
        (state, "filed", lambda now, *filing: replace(filed(now, *filing), sales=())),
        (state, "grown", lambda now, by, **how: now if by.subscriptions else grown(now, by, **how)),
        (
            state,
            "joined",
            lambda now, new, *facts, **how: joined(now, replace(new, holders=()), *facts, **how),
        ),
        (Overnight, "following", lambda night, security, before, now, actual: actual),
    ]
    for fault in faults:
        with monkeypatch.context() as patch, pytest.raises(AssertionError):
            patch.setattr(*fault)
            compare(ledger, market)
