"""What a family's indices share must give what each would work out alone."""

from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from domain.arithmetic import EXACT
from projections.index.basket import Basket
from projections.market.matrix import Matrix
from projections.market.prices import Closes
from tests.ledger import sessions

STOCKS = 5
EDGES = st.sampled_from([1, 2**32, 2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1])
FIGURES = st.one_of(EDGES, st.integers(1, 2**64 - 1), st.integers(1, 10**9))
DAYS = sessions("2025-02-03", "2025-02-12")


@given(
    st.lists(st.lists(FIGURES, min_size=STOCKS, max_size=STOCKS), min_size=2, max_size=23),
    st.dictionaries(st.integers(0, STOCKS - 1), FIGURES, min_size=1),
)
@example([[2**64 - 1] * STOCKS] * 2, {0: 2**64 - 1})
@example([[2**64 - 1] * STOCKS] * 2, {0: 2**64 - 1, 1: 2**64 - 1})
@example([[2**64] * STOCKS, [1] * STOCKS], {0: 2**64 - 1})
def test_a_month_valued_at_once_is_each_day_valued_alone(days, quantities):
    matrix, columns = Matrix(), {stock: stock for stock in range(STOCKS)}
    month = [Closes(columns, units, 2, matrix=matrix, row=matrix.add(units)) for units in days]
    packed = [matrix.packed() for _ in range(100)][-1]
    assert bool(packed) == (max(map(max, days)) < 2**64)
    with localcontext(EXACT):
        basket = Basket(quantities, month[0], {})
        for closes, units in zip(month, days, strict=True):
            basket.mark(closes, ())
            assert basket.value * 100 == sum(units[s] * held for s, held in quantities.items())


@pytest.fixture
def alike(ledger):
    """Four indices with the same rules. AAAA3 pays 1 on the second day, from a close of 10."""
    ledger.prices(DAYS[0], AAAA3=10, BBBB3=20)
    for n in range(1, 5):
        ledger.index(f"I{n}", DAYS[0], "float-cap", AAAA3=1000 * n, BBBB3=500)
    ledger(f"action add dividend AAAA3 --ex-date {DAYS[1]} --amount 1")
    return ledger


def opening_prices(ledger, day):
    return {ledger.lines(f"I{n}", day, "price", at="open")["AAAA3"] for n in range(1, 5)}


def test_each_index_reinvests_its_own_holding(alike):
    alike.prices(DAYS[1], AAAA3=12, BBBB3=20)
    for n in range(1, 5):
        expected = Fraction(1000 * ((12 + 1) * 1000 * n + 10_000), 10 * 1000 * n + 10_000)
        assert abs(Fraction(alike.levels(f"I{n}")[DAYS[1]]) - expected) < 1e-20


def test_a_corrected_close_or_a_second_payment_reaches_every_ex_price(alike):
    alike.prices(DAYS[1], AAAA3=9, BBBB3=20)
    alike.imports("prices", "date,ticker,close", [(DAYS[0], "AAAA3", 11)], "--correct --reason x")
    assert opening_prices(alike, DAYS[1]) == {10}
    alike(f"action add special_dividend AAAA3 --ex-date {DAYS[1]} --amount 0.5")
    assert opening_prices(alike, DAYS[1]) == {Decimal("9.5")}
    alike("verify")


def test_a_suspended_stock_goes_ex_from_its_frozen_price(alike):
    alike.prices(DAYS[1], AAAA3=9, BBBB3=20)
    alike(f"security suspend AAAA3 --on {DAYS[2]}")
    alike.prices(DAYS[2], AAAA3=7, BBBB3=20)
    alike(f"action add dividend AAAA3 --ex-date {DAYS[3]} --amount 2")
    assert opening_prices(alike, DAYS[3]) == {7}


def test_a_notice_is_at_the_prices_of_its_own_day(alike):
    alike.prices(DAYS[1], AAAA3=9, BBBB3=20)
    alike.prices(DAYS[2], AAAA3=8, BBBB3=20)
    alike(f"action add dividend AAAA3 --ex-date {DAYS[3]} --amount 2")
    (notice,) = alike(f"notices I1 --on {DAYS[1]}")
    assert (Decimal(notice["price_before"]), Decimal(notice["price_after"])) == (9, 7)
