import pytest

from tests.commands.indices.six_stocks import NAMES


@pytest.fixture(scope="module")
def listed(fresh):
    ledger = fresh()
    ledger.prices("2025-02-03..2025-02-21", **dict.fromkeys(NAMES, 10))
    rows = [("2025-01-02", name, 2 * (60 - 10 * n), 60 - 10 * n) for n, name in enumerate(NAMES)]
    ledger.imports("securities", "date,ticker,shares,float_shares", rows)
    return ledger


@pytest.fixture
def market(fresh, listed):
    return fresh(listed)
