"""B3's own portfolios, before and after real offerings, removals, mergers, splits and renames."""

import csv
from decimal import Decimal

import pytest

from tests.ledger import DATA, needs_data
from tests.samples import b3_portfolio

pytestmark = needs_data
FOLDER = DATA / "b3-events"
PGMN3_FLOAT = 234_333_051


def table(path):
    return (
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []
    )


@pytest.mark.parametrize("case", table(FOLDER / "cases.csv"), ids=lambda case: case["case"])
def test_the_portfolio_after_an_event_is_b3s(ledger, case):
    before, divisor = b3_portfolio(FOLDER / "portfolios" / case["before"])
    after, new_divisor = b3_portfolio(FOLDER / "portfolios" / case["after"])
    start, day, compared = case["start"], case["open"], case["compare"]
    if case["index"] == "IDIV":
        # Its quantities are scaled by yield. IBrA's are the floats.
        broad = FOLDER / "portfolios" / case["before"].replace("IDIV", "IBRA")
        floating = PGMN3_FLOAT if compared == "PGMN3" else b3_portfolio(broad)[0][compared]
        row = (start, compared, compared, "common", "", floating)
        ledger.imports("securities", "date,ticker,issuer,class,shares,float_shares", [row])
    ledger.index("X", start, start=f"--divisor {divisor}", **before)
    for command in case["commands"].replace("ENAT3-float", f"{FOLDER}/ENAT3-float").split(" | "):
        ledger(command)
    prices = table(FOLDER / "prices" / case["prices"]) if case["prices"] else []
    if prices:
        ledger(f"import prices {FOLDER / 'prices' / case['prices']}")
    else:
        days = [row["date"] for row in ledger(f"calendar show --from {start} --to {day}")]
        tickers = {*before, "ENAT3"} if "ENAT3" in case["commands"] else before
        renamed = [c.split()[2:] for c in case["commands"].split(" | ") if " rename " in c]
        rows = [
            (d, next((new for old, new, _, on in renamed if old == t and d >= on), t), 10)
            for d in days[:-1]
            for t in tickers
        ]
        ledger.imports("prices", "date,ticker,close", rows)
    lines = ledger.lines("X", day, at="open")
    if compared not in ("all", "quantities"):
        assert lines[compared] == after[compared]
        return
    assert lines == after
    if compared == "all":
        is_exact = all(row["basis"] == "real" for row in prices)
        assert abs(ledger.divisor("X", day, "open") - new_divisor) <= (
            Decimal("1e-8") if is_exact else 8
        )
