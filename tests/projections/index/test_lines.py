"""A line is its float in force × a weighting factor. A floats 2,000 and X holds half of that."""

from decimal import Decimal as D

import pytest

SECURITIES = "date,ticker,issuer,class,shares,float_shares\n"


@pytest.fixture
def market(ledger):
    floats = {"A": 2000, "B": 1000, "C": 400, "D": 600}
    ledger.securities(
        SECURITIES + "\n".join(f"2025-01-02,{t},{t},common,{n},{n}" for t, n in floats.items())
    )
    ledger.prices("2025-01-31..2025-02-05", **dict.fromkeys(floats, 10))
    return ledger


@pytest.fixture
def x(market):
    market.index("X", "2025-02-03", A=1000, B=1000)
    return market


def warned(ledger, line):
    return " ".join(ledger(line)["warnings"])


@pytest.mark.parametrize("setting, quantity", [('scaled_lines = "proportional"', 1100), ("", 1200)])
def test_a_scaled_line_gains_in_proportion_if_its_methodology_says_so(market, setting, quantity):
    rules = market.methodology("ibovespa", ('scaled_lines = "proportional"', setting))
    market.index("X", "2025-02-03", rules, A=1000, B=1000)
    market("action offering A --on 2025-02-03 --available-on 2025-02-04 --primary 200")
    assert market.lines("X", "2025-02-06", at="open")["A"] == quantity
    assert D(market.lines("X", "2025-02-05", "weighting_factor")["A"]) == D("0.5")


def test_an_offering_after_a_rights_issue_adds_only_its_own_shares(market):
    market.index("S", "2025-02-03", "float-cap", A=2000, B=1000)
    market("action add subscription B --ex-date 2025-02-04 --ratio 1 --price 5")
    market("action offering B --on 2025-02-05 --primary 200 --value-usd 200000000")
    assert market.lines("S", "2025-02-06", at="open")["B"] == 2200


def test_a_billion_sold_by_other_holders_refreshes_the_float(market):
    market.index("S", "2025-02-03", "float-cap", A=2000, B=1000)
    market.filings("date,ticker,holder,category,shares\n2025-02-04,B,State,government,300")
    market("action offering B --on 2025-02-05 --from-others 100 --value-usd 1000000000")
    assert market.lines("S", "2025-02-06", at="open")["B"] == 700


def test_an_operator_may_wait_for_a_review_to_add_an_outsiders_float(x):
    x("action add merger C --ex-date 2025-02-06 --other B --ratio 0.5")
    assert x.lines("X", "2025-02-06", at="open")["B"] == 1200
    x("index treat X C wait --reason practice")
    assert x.lines("X", "2025-02-06", at="open")["B"] == 1000


@pytest.mark.parametrize("order", [1, -1])
def test_mergers_chained_on_one_day_multiply_through(x, order):
    for terms in ["C --other D --ratio 0.5", "D --other B --ratio 2"][::order]:
        x(f"action add merger {terms} --ex-date 2025-02-06")
    assert x.lines("X", "2025-02-06", at="open")["B"] == 1000 + (600 + 200) * 2


def test_a_partial_merger_moves_a_part_of_the_line(x):
    x("action add merger A --ex-date 2025-02-06 --other B --ratio 1 --fraction 0.25")
    assert x.lines("X", "2025-02-06", at="open") == {"A": 750, "B": 1250}


def test_two_splits_of_one_day_multiply_and_a_bonus_with_them_is_warned_of(x):
    x("action add split B --ex-date 2025-02-06 --ratio 2")
    x("action add split B --ex-date 2025-02-06 --ratio 3")
    assert x.lines("X", "2025-02-06", at="open")["B"] == 6000
    assert "multiply its ratio" in warned(x, "action add bonus B --ex-date 2025-02-06 --ratio 0.1")
    assert x.lines("X", "2025-02-06", at="open")["B"] == 6100


def test_an_entrant_that_has_not_traded_since_its_split_enters_at_the_adjusted_price(x):
    x("action add split C --ex-date 2025-02-06 --ratio 2")
    x.prices("2025-02-06", A=10, B=10)
    x.load("X", "2025-02-07", A=1000, B=1000, C=800)
    x.prices("2025-02-07", A=10, B=10, C=5)
    assert x.lines("X", "2025-02-07", "price", "open")["C"] == 5
    assert x.levels("X")["2025-02-07"] == 1000


def test_an_action_recorded_after_that_days_loaded_portfolio_is_warned_of(x):
    x.load("X", "2025-02-06", A=1000, B=900)
    assert "was loaded without this" in warned(
        x, "action add split B --ex-date 2025-02-06 --ratio 2"
    )


def test_a_merger_that_breaks_a_cap_is_warned_of(market):
    market.index("X", "2025-02-03", A=2000, B=400, C=400)
    assert "over its issuer cap" in warned(
        market, "action add merger C --ex-date 2025-02-05 --other B --ratio 1"
    )


def test_a_postponed_removal_lapses_with_its_own_suspension(x):
    x("security suspend A --on 2025-02-04")
    x("security remove A --on 2025-05-30 --reason 'Put off'")
    x("security resume A --on 2025-02-06")
    x("security suspend A --on 2025-02-10")
    x.prices("2025-02-06..2025-04-02", A=10, B=10)
    # The second suspension's fiftieth day is 1 April.
    assert ["A" in x.lines("X", day) for day in ("2025-04-01", "2025-04-02")] == [True, False]


def test_a_quantity_too_large_for_the_tables_is_refused_and_troubles_no_other_index(pair):
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20, DEAR3=700000, TINY3="0.0004")
    weights = pair.table("ticker,weight", [("DEAR3", 0.5), ("TINY3", 0.5)])
    pair.index("BIG", "2025-02-03", AAAA3=10**17)
    for line in (
        f"index create W --methodology equal-weight --portfolio {weights} --on 2025-02-04",
        f"rebalance load X {weights} --effective 2025-02-05",
        "action add split AAAA3 --ex-date 2025-02-04 --ratio 100",
    ):
        assert "over the limit of 2⁶³ shares" in pair.refused(line)
    assert pair.levels("X")["2025-02-04"] == 1000


def test_a_count_too_large_for_the_tables_is_empty_there(ledger):
    ledger.imports("securities", "date,ticker,shares", [("2025-02-03", "AAAA3", 10**17)])
    ledger.filings(
        "date,ticker,holder,category,shares\n2025-02-03,AAAA3,Holding,control_shareholder,1"
    )
    ledger("action add split AAAA3 --ex-date 2025-02-04 --ratio 100")
    after = [row for row in ledger.feed("carried_floats") if row["date"] == "2025-02-04"]
    assert {row["shares"] for row in after} == {None}
    assert ledger("verify")["caches_checked"]
