from decimal import Decimal as D

import pytest

OUTSIDER = "date,ticker,issuer,class,shares,float_shares\n2025-01-02,CCCC3,Outsider,common,1000,300"


def test_a_spin_off_holds_the_divisor_until_and_after_the_child_trades(pair):
    pair("action add spin_off BBBB3 --ex-date 2025-02-04 --other KIDS3 --ratio 2 --price 2.5")
    pair.prices("2025-02-04", AAAA3=10, BBBB3=15)
    pair.prices("2025-02-05", AAAA3=10, BBBB3=15, KIDS3=3)
    assert list(pair.levels("X").values()) == [1000, 1000, 1025]
    assert pair.divisor("X", "2025-02-05") == 20
    assert pair.lines("X", "2025-02-04", "status") == {
        "AAAA3": None,
        "BBBB3": "under reorganisation",
        "KIDS3": "under reorganisation",
    }
    assert set(pair.lines("X", "2025-02-05", "status").values()) == {None}
    assert "manual 3.5 I and II" in pair.rules("X", "2025-02-04")
    assert "trades for the first time" in pair.rules("X", "2025-02-05")


def test_a_spin_off_into_several_companies_beside_a_split(pair):
    pair("action add spin_off BBBB3 --ex-date 2025-02-04 --other KIDS3 --ratio 1 --price 3")
    pair("action add spin_off BBBB3 --ex-date 2025-02-04 --other TOTS3 --ratio 0.5 --price 2")
    pair("action add split BBBB3 --ex-date 2025-02-04 --ratio 2")
    assert pair.lines("X", "2025-02-04", at="open") == {
        "AAAA3": 1000,
        "BBBB3": 1000,
        "KIDS3": 500,
        "TOTS3": 250,
    }
    assert pair.lines("X", "2025-02-04", "price", at="open")["BBBB3"] == 8
    assert pair.divisor("X", "2025-02-04", at="open") == 20


@pytest.mark.parametrize("by_class", [True, False])
def test_a_child_outside_the_theme_is_a_distribution_in_kind(pair, by_class):
    pair("action add spin_off BBBB3 --ex-date 2025-02-04 --other KIDS11 --ratio 1 --price 4")
    if by_class:
        pair.securities("date,ticker,issuer,class,shares\n2025-02-04,KIDS11,Kids,fund,100")
    else:
        pair("index treat X KIDS11 distribute --reason 'Outside the theme'")
    assert pair.lines("X", "2025-02-04", at="open") == {"AAAA3": 1000, "BBBB3": 500}
    assert pair.divisor("X", "2025-02-04", at="open") == 18


def test_a_change_of_corporate_type_keeps_the_member(pair):
    pair("security reorganise AAAA3 --on 2025-02-04")
    pair("security relist AAAA3 --on 2025-02-06")
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    assert [pair.lines("X", f"2025-02-0{day}", "status")["AAAA3"] for day in (3, 5, 6)] == [
        None,
        "under reorganisation",
        None,
    ]
    assert pair.divisor("X", "2025-02-06") == 20


def test_an_announcement_changes_nothing_before_its_ex_date(pair):
    pair("action add merger AAAA3 --ex-date 2025-02-10 --other BBBB3 --ratio 0.5")
    pair.prices("2025-02-04..2025-02-07", AAAA3=10, BBBB3=20)
    assert pair.lines("X", "2025-02-07") == {"AAAA3": 1000, "BBBB3": 500}


@pytest.mark.parametrize(("kind", "clause"), [("merger", "3.5 IV"), ("share_exchange", "3.5 V")])
def test_both_are_members_and_the_cash_part_is_reinvested(pair, kind, clause):
    fact = pair.fact(
        f"action add {kind} AAAA3 --ex-date 2025-02-04 --other BBBB3 --ratio 0.4 --amount 2"
    )
    pair.prices("2025-02-04", BBBB3=20)
    assert pair.lines("X", "2025-02-04") == {"BBBB3": 900}
    assert (pair.divisor("X", "2025-02-04"), pair.levels("X")["2025-02-04"]) == (18, 1000)
    assert clause in pair.rules("X", "2025-02-04")
    pair(f"correct {fact} --ratio 0.5 --clear amount --reason amended")
    assert pair.lines("X", "2025-02-04") == {"BBBB3": 1000}


def test_only_the_survivor_is_a_member_and_gains_the_absorbed_float(pair):
    pair.prices("2025-02-03", CCCC3=8)
    pair("action add merger CCCC3 --ex-date 2025-02-04 --other BBBB3 --ratio 0.4")
    assert "CCCC3 has no b3 float" in pair.refused("portfolio X --on 2025-02-04 --at open")
    pair.securities(OUTSIDER)
    assert pair.lines("X", "2025-02-04", at="open") == {"AAAA3": 1000, "BBBB3": 620}


@pytest.mark.parametrize("kind", ["merger", "share_exchange"])
def test_only_the_absorbed_is_a_member_and_each_index_chooses(pair, kind):
    pair.index("Y", "2025-02-03", AAAA3=1000, BBBB3=500)
    pair.prices("2025-02-03", CCCC3=40)
    merger = pair.fact(f"action add {kind} AAAA3 --ex-date 2025-02-04 --other CCCC3 --ratio 0.25")
    assert [row["awaits"] for row in pair("due X") if row["kind"] == "ex-date"] == ["decision"]
    pair.prices("2025-02-04", BBBB3=20, CCCC3=44)
    assert "index treat X AAAA3" in pair.refused("publish X --on 2025-02-04 --reason anyway")
    choice = pair.fact("index treat X AAAA3 replace --reason eligible")
    pair("index treat Y AAAA3 remove --reason ineligible")
    assert (pair.lines("X", "2025-02-04"), pair.lines("Y", "2025-02-04")) == (
        {"BBBB3": 500, "CCCC3": 250},
        {"BBBB3": 500},
    )
    assert (pair.levels("X")["2025-02-04"], pair.levels("Y")["2025-02-04"]) == (1050, 1000)
    assert choice in pair.refused(f"cancel {merger} --reason abandoned")


def test_a_new_holding_company_enters_at_the_price_that_the_exchange_implies(pair):
    pair("security add HOLD3")
    pair("action add share_exchange AAAA3 --ex-date 2025-02-04 --other HOLD3 --ratio 2 --amount 1")
    pair("index treat X AAAA3 replace --reason 'The same business'")
    assert pair.lines("X", "2025-02-04", "price", at="open")["HOLD3"] == D("4.5")


def test_a_stock_cannot_merge_into_itself_or_into_one_that_is_gone(pair):
    pair.prices("2025-02-03", CCCC3=8)
    assert "its own merger" in pair.refused(
        "action add merger AAAA3 --ex-date 2025-02-04 --other AAAA3 --ratio 1"
    )
    gone = pair.fact("security delist CCCC3 --on 2025-02-03")
    assert gone in pair.refused(
        "action add merger AAAA3 --ex-date 2025-02-05 --other CCCC3 --ratio 1"
    )
    later = pair.fact("action add dividend AAAA3 --ex-date 2025-02-20 --amount 1")
    assert later in pair.refused(
        "action add merger AAAA3 --ex-date 2025-02-05 --other BBBB3 --ratio 1"
    )


def test_a_reduction_in_float_cuts_the_quantity(pair):
    pair("action reduce-float AAAA3 --on 2025-02-04 --fraction 40% --reason tender")
    assert pair.lines("X", "2025-02-04", at="open")["AAAA3"] == 600
    assert pair.divisor("X", "2025-02-04", at="open") == 16
    assert "manual 3.6" in pair.rules("X", "2025-02-04")


@pytest.fixture
def long_pair(ledger):
    ledger.prices("2024-12-02..2025-05-09", AAAA3=10, BBBB3=20)
    ledger.index("X", "2024-12-02", AAAA3=1000, BBBB3=500)
    return ledger


@pytest.mark.parametrize(
    ("options", "last_without", "first_with"),
    [
        ("--on 2025-02-03", "2025-02-12", "2025-02-13"),
        pytest.param("--on 2025-02-25", "2025-03-10", "2025-03-11", id="across Carnival"),
        pytest.param("--on 2024-12-27", "2025-01-09", "2025-01-10", id="across the year's end"),
        pytest.param(
            "--on 2025-02-03 --available-on 2025-02-14",
            "2025-02-17",
            "2025-02-18",
            id="available later",
        ),
        pytest.param(
            "--on 2025-04-08", "2025-04-17", "2025-04-22", id="18 days before a rebalance"
        ),
    ],
)
def test_offered_shares_join_at_the_close_of_the_seventh_trading_day(
    long_pair, options, last_without, first_with
):
    long_pair(
        f"action offering AAAA3 {options} --primary 100 --from-controllers 50 --from-others 7"
    )
    assert [long_pair.lines("X", day)["AAAA3"] for day in (last_without, first_with)] == [
        1000,
        1150,
    ]
    assert set(long_pair.levels("X").values()) == {1000}
    assert "manual 3.7" in long_pair.rules("X", first_with)


@pytest.mark.parametrize(("rebalance", "quantity"), [("2025-02-27", 1100), ("2025-02-26", 1000)])
def test_an_offering_under_fifteen_days_from_a_rebalance_waits_for_it(
    long_pair, rebalance, quantity
):
    long_pair("action offering AAAA3 --on 2025-02-03 --primary 100")
    long_pair.load("X", rebalance, AAAA3=2000)
    assert long_pair.lines("X", "2025-02-13")["AAAA3"] == quantity


def test_an_offering_also_waits_for_a_scheduled_rebalance(long_pair):
    long_pair("action offering AAAA3 --on 2025-04-09 --primary 100")
    assert long_pair.lines("X", "2025-05-02")["AAAA3"] == 1000


def test_shares_sold_by_others_were_already_in_the_float(long_pair):
    long_pair("action offering AAAA3 --on 2025-02-03 --from-others 100")
    assert long_pair.lines("X", "2025-03-10")["AAAA3"] == 1000


def test_a_repealed_distribution_leaves_the_past_and_waits_for_the_rebalance(ledger):
    ledger.securities(
        "date,ticker,issuer,class,shares,float_shares\n2025-01-02,AAAA3,A,common,2000,1000"
    )
    ledger.prices("2025-02-03", AAAA3=12)
    ledger.prices("2025-02-04..2025-02-14", AAAA3=10)
    ledger.index(
        "X",
        "2025-02-03",
        ledger.file('name = "Plain"\n[schedule]\nkind = "first-monday"\nmonths = [3]'),
        AAAA3=1000,
    )
    bonus = ledger.fact("action add bonus AAAA3 --ex-date 2025-02-04 --ratio 0.2")
    repeal = ledger.fact(
        "action repeal bonus AAAA3 --ex-date 2025-02-04 --on 2025-02-10 --confirmed 0.25"
    )
    assert ledger.lines("X", "2025-02-13") == {"AAAA3": 1200}
    assert [row["date"] for row in ledger("due") if row["kind"] == "repeal"] == ["2025-03-05"]
    ledger.review("X", "2025-02-14")
    assert ledger.lines("X", "2025-02-14") == {"AAAA3": 1050}
    assert set(ledger.levels("X").values()) == {1000}
    assert "takes up a repealed distribution" in ledger.rules("X", "2025-02-14")
    assert repeal in ledger.refused(f"cancel {bonus} --reason mistake")


@pytest.mark.parametrize("order", [("AAAA3", "BBBB3"), ("BBBB3", "AAAA3")])
def test_two_members_merge_into_a_new_company_at_what_they_are_worth_together(pair, order):
    pair.prices("2025-02-04", NEWC3="13.33333334")
    for ticker in order:
        pair(f"action add merger {ticker} --ex-date 2025-02-04 --other NEWC3 --ratio 1")
        pair(f"index treat X {ticker} replace --reason 'The same businesses'")
    assert (pair.lines("X", "2025-02-04"), pair.levels("X")["2025-02-04"]) == (
        {"NEWC3": 1500},
        1000,
    )


def test_a_spin_off_on_the_day_its_parent_is_absorbed_is_refused(pair):
    merger = pair.fact("action add merger AAAA3 --ex-date 2025-02-04 --other BBBB3 --ratio 0.35")
    assert merger in pair.refused(
        "action add spin_off AAAA3 --ex-date 2025-02-04 --other KIDS3 --ratio 1 --price 3"
    )


def test_a_child_rounded_to_whole_shares_leaves_a_real_sized_divisor_alone(ledger):
    ledger.prices("2025-02-03", AAAA3="10.01")
    ledger.index("X", "2025-02-03", start="--divisor 77777", AAAA3=10**9)
    ledger("action add spin_off AAAA3 --ex-date 2025-02-04 --other KIDS3 --ratio 1:3 --price 1")
    assert ledger.divisor("X", "2025-02-04", at="open") == 77777


def test_actual_shares_that_would_swamp_a_scaled_down_basket_are_warned_of(pair):
    offering = pair("action offering AAAA3 --on 2025-02-03 --primary 60000000")
    assert "AAAA3 grows from 1,000 to 60,001,000 shares on 2025-02-13" in offering["warnings"][0]
    pair.prices("2025-02-04..2025-02-13", AAAA3=10, BBBB3=20)
    assert "AAAA3 grows" in pair.refused("publish --on 2025-02-13")
