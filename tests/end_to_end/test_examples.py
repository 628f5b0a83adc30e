"""The examples, launched on 40 stocks. A higher number is larger, steadier and pays more."""

import pytest

from tests.ledger import ROOT, sessions

EXAMPLES = ROOT / "examples"
NAMES = [f"S{n:02}" for n in range(1, 41)]


@pytest.fixture(scope="module")
def forty(fresh):
    ledger, days = fresh(), sessions("2024-10-01", "2025-06-06")
    rows = [
        (day, name, f"{100 + (41 - n) * (d % 2) / 10:.2f}", 2_000_000)
        for d, day in enumerate(days)
        for n, name in enumerate(NAMES, 1)
    ]
    ledger.imports("prices", "date,ticker,close,value_traded", rows)
    sizes = [
        (days[0], name, 10**4 * 3**n // 2**n, 10**4 * 3**n // 2**n, ("Banks", "Oil")[n % 2])
        for n, name in enumerate(NAMES, 1)
    ]
    ledger.imports("securities", "date,ticker,shares,float_shares,sector", sizes, "--keep-columns")
    paid = [(days[2], name, "dividend", f"{n / 1000:.4f}") for n, name in enumerate(NAMES, 1)]
    ledger.imports("actions", "ex_date,ticker,kind,amount", paid)
    ledger("index create BROAD --methodology float-cap --on 2025-01-02")
    return ledger


@pytest.mark.parametrize(
    "name, members, largest, top_five",
    [
        ("sector", NAMES[1::2], 0.2, None),
        ("dividend", NAMES[20:], 40 / 610, 190 / 610),
        ("low-volatility", NAMES[20:], 1 / sum(1 / n for n in range(1, 21)), None),
        ("ucits", NAMES, 0.09, 0.405),
        ("ipc-style", NAMES[5:], None, 0.6),
    ],
)
def test_an_example_does_what_it_says(fresh, forty, name, members, largest, top_five):
    ledger = fresh(forty)
    made = ledger(
        f"index create X --methodology {EXAMPLES / name}.toml --on 2025-01-02 --launch 2025-06-06"
    )
    weights = {t: float(weight) for t, weight in ledger.lines("X", "2025-06-06", "weight").items()}
    ordered = sorted(weights.values(), reverse=True)
    assert len(made["facts"]) > 1 and list(weights) == members
    assert largest is None or ordered[0] == pytest.approx(largest, rel=0.02)
    assert top_five is None or sum(ordered[:5]) == pytest.approx(top_five, rel=0.02)
