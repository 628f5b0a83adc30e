"""Each weighting's way with actions. X holds 1,000 AAAA3 at 10 and 500 BBBB3 at 20."""

from decimal import Decimal

import pytest


@pytest.fixture
def treated(ledger):
    def make(settings):
        ledger.prices("2025-02-03", AAAA3=10, BBBB3=20, CCCC3=4)
        ledger.index(
            "X", "2025-02-03", ledger.file(f'name = "X"\n{settings}'), AAAA3=1000, BBBB3=500
        )
        return ledger

    return make


SUBSCRIPTION = "subscription AAAA3 --ratio 1 --price 6"
SPIN_OFF = "spin_off AAAA3 --other KIDS3 --ratio 0.5 --price 4"


@pytest.mark.parametrize(
    "setting, actions, quantity, price, divisor",
    [
        ('split = "price"', ["split AAAA3 --ratio 2"], 1000, 5, 15),
        ('split = "price"', ["bonus AAAA3 --ratio 0.25"], 1000, 8, 18),
        ('subscription = "price"', [SUBSCRIPTION], 1000, 8, 18),
        ('subscription = "keep-weight"', [SUBSCRIPTION], 1250, 8, 20),
        ('subscription = "price"', [SUBSCRIPTION, "bonus AAAA3 --ratio 2"], 3000, 4, 22),
        ('subscription = "keep-weight"', [SUBSCRIPTION, "bonus AAAA3 --ratio 2"], 2500, 4, 20),
        ('spin_off = "price"', [SPIN_OFF], 1000, 8, 18),
    ],
)
def test_a_treatment_sets_the_quantity_and_the_divisor(
    treated, setting, actions, quantity, price, divisor
):
    ledger = treated(f"treatments.{setting}")
    for action in actions:
        ledger(f"action add {action} --ex-date 2025-02-04")
    assert ledger.lines("X", "2025-02-04", at="open") == {"AAAA3": quantity, "BBBB3": 500}
    assert ledger.lines("X", "2025-02-04", "price", "open")["AAAA3"] == price
    assert ledger.divisor("X", "2025-02-04", "open") == divisor


def test_a_child_joins_at_zero_and_leaves_after_its_first_close(treated):
    ledger = treated('treatments.spin_off = "zero-price"')
    ledger(f"action add {SPIN_OFF} --ex-date 2025-02-04")
    assert ledger.lines("X", "2025-02-04", "price", "open") == {
        "AAAA3": 10,
        "BBBB3": 20,
        "KIDS3": 0,
    }
    ledger.prices("2025-02-04", AAAA3=8, BBBB3=20)
    ledger.prices("2025-02-05..2025-02-06", AAAA3=8, BBBB3=20, KIDS3=4)
    assert list(ledger.levels("X").values()) == [1000, 900, 1000, 1000]
    assert ledger.lines("X", "2025-02-06") == {"AAAA3": 1000, "BBBB3": 500}
    assert ledger.divisor("X", "2025-02-06") == 18
    ledger("publish --from 2025-02-03 --to 2025-02-06 --reason expected")


def test_changes_of_float_can_be_ignored(treated):
    ledger = treated('treatments.float_change = "ignore"')
    ledger("action offering AAAA3 --on 2025-02-04 --primary 500")
    ledger("action reduce-float BBBB3 --on 2025-02-04 --fraction 0.5 --reason tender")
    ledger("action add merger CCCC3 --other AAAA3 --ratio 1 --ex-date 2025-02-05")
    ledger.prices("2025-02-04..2025-02-28", AAAA3=10, BBBB3=20)
    assert ledger.lines("X", "2025-02-28") == {"AAAA3": 1000, "BBBB3": 500}


def test_market_value_follows_the_shares_outstanding_and_not_the_float(treated):
    ledger = treated('weighting.by = "market_value"')
    counts = [("2025-01-02", *row) for row in (("AAAA3", 2000), ("BBBB3", 500), ("CCCC3", 1000))]
    ledger.imports("securities", "date,ticker,shares", counts)
    ledger("action offering AAAA3 --on 2025-02-04 --primary 500 --from-controllers 300")
    ledger("action reduce-float BBBB3 --on 2025-02-04 --fraction 0.5 --reason tender")
    ledger("action add merger CCCC3 --other AAAA3 --ratio 0.2 --ex-date 2025-02-04")
    ledger.prices("2025-02-04..2025-02-28", AAAA3=10, BBBB3=20)
    assert ledger.lines("X", "2025-02-28") == {"AAAA3": 1350, "BBBB3": 500}


def test_under_price_weights_a_survivor_keeps_one_share(ledger):
    ledger.prices("2025-02-03", AAAA3=10, BBBB3=20, CCCC3=4, DDDD3=40)
    ledger.index("X", "2025-02-03", "price-weighted", "--divisor 1", AAAA3=1, BBBB3=1, CCCC3=1)
    ledger("action add merger AAAA3 --other BBBB3 --ratio 0.5 --ex-date 2025-02-04")
    ledger("action add merger CCCC3 --other DDDD3 --ratio 0.1 --ex-date 2025-02-04")
    ledger("index treat X CCCC3 replace --reason committee")
    assert ledger.lines("X", "2025-02-04", at="open") == {"BBBB3": 1, "DDDD3": 1}
    assert ledger.divisor("X", "2025-02-04", "open") == round(Decimal(60) / 34, 14)


@pytest.mark.parametrize("source", ["rounded-level", "exact-level"])
def test_the_level_moves_in_steps_and_the_divisor_continues_either_level(treated, source):
    ledger = treated(
        f'treatments.split = "price"\n[precision]\nlevel_step = 0.05\ndivisor = '
        f'8\ndivisor_from = "{source}"'
    )
    ledger.prices("2025-02-04", AAAA3="10.0040", BBBB3="20.0030")
    ledger("action add split AAAA3 --ex-date 2025-02-05 --ratio 2")
    level = Decimal("1000.25") if source == "rounded-level" else Decimal("1000.275")
    assert ledger.levels("X")["2025-02-04"] == Decimal("1000.25")
    assert ledger.divisor("X", "2025-02-05", "open") == (Decimal("15003.5") / level).quantize(
        Decimal("1e-8"), "ROUND_DOWN"
    )
