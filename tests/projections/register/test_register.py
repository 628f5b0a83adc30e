"""A has 1,000 shares, of which Parent holds 600. Every stock trades at 10."""

from decimal import Decimal as D

import pytest

FILINGS = "date,ticker,holder,category,shares,public_on\n"
SECURITIES = "date,ticker,issuer,class,shares,float_shares\n"


@pytest.fixture
def a(ledger):
    ledger.securities(SECURITIES + "2025-01-02,A,A,common,1000,400\n2025-01-02,B,B,common,500,500")
    ledger.filings(FILINGS + "2025-01-02,A,Parent,control_shareholder,600,")
    ledger.prices("2025-01-02", A=10, B=10)
    return ledger


def carried(ledger, rulebook="sp", ticker="A", on="2025-03-31"):
    row = ledger(f"float {ticker} --on {on} --rulebook {rulebook}")
    return row["carried_shares"], row["carried_float_shares"]


def test_the_figure_as_filed_stands_beside_the_carried_one_and_each_step_names_its_fact(a):
    rights = a.fact("action add subscription A --ex-date 2025-01-10 --ratio 1 --price 5")
    sale = a.fact("action offering A --on 2025-01-20 --from-controllers 200")
    row = a("float A --on 2025-01-31 --rulebook sp")
    assert (row["factor"], row["float_shares"], row["carried_factor"]) == ("0.4", 400, "0.5")
    steps = a("float A --history --rulebook sp")
    assert [(s["date"], s["carried_float_shares"], s["carried_through"]) for s in steps] == [
        ("2025-01-02", 400, []),
        ("2025-01-10", 800, [rights]),
        ("2025-01-20", 1000, [rights, sale]),
    ]
    last = [m for m in a.feed("carried_floats") if (m["ticker"], m["rulebook"]) == ("A", "sp")][-1]
    assert (last["shares"], last["float_shares"], last["carried"]) == (2000, 1000, True)


@pytest.mark.parametrize("rulebook", ["bmv", "sp"])
def test_a_sale_outlasts_an_unrelated_filing_and_is_not_counted_again_in_the_sellers(a, rulebook):
    a("action offering A --on 2025-01-20 --from-controllers 200")
    a.filings(FILINGS + "2025-01-22,A,Fund,mutual_fund,70,")
    assert carried(a, rulebook) == (1000, 600)
    a.filings(FILINGS + "2025-01-24,A,Parent,control_shareholder,400,")
    assert carried(a, rulebook) == (1000, 600)


def test_one_filing_may_show_both_a_tender_and_a_sale(a):
    a("action reduce-float A --on 2025-01-10 --fraction 0.5 --reason tender")
    a("action offering A --on 2025-01-20 --from-controllers 100")
    assert carried(a) == (1000, 300)
    a.filings(FILINGS + "2025-01-24,A,Parent,control_shareholder,700,")
    assert carried(a) == (1000, 300)


def test_an_amendment_is_no_purchase(a):
    a.filings(FILINGS + "2025-01-02,A,State,government,200,")
    a("action reduce-float A --on 2025-01-10 --fraction 0.5 --reason tender")
    a.filings(
        FILINGS + "2025-01-20,A,State,government,20,\n2025-01-20,A,State,government,200,2025-01-22"
    )
    assert carried(a) == (1000, 100)


def test_an_override_is_cut_only_by_what_follows_it(a):
    a("action reduce-float A --on 2025-01-10 --fraction 0.5 --reason tender")
    a("factor override A --on 2025-01-15 --rulebook sp --factor 0.3 --reason committee")
    assert carried(a) == (1000, 300)
    a("action reduce-float A --on 2025-01-20 --fraction 0.5 --reason tender")
    assert carried(a) == (1000, 150)


def test_a_repeal_takes_back_a_bonus_that_a_declaration_has_shown(a):
    a("action add bonus A --ex-date 2025-01-10 --ratio 0.5")
    a.securities(SECURITIES + "2025-01-15,A,A,common,1500,600")
    a("action repeal bonus A --ex-date 2025-01-10 --on 2025-01-20")
    assert carried(a, "b3") == (1000, 400)


def test_a_merger_brings_the_absorbed_register_as_it_then_stands(a):
    a("action offering A --on 2025-01-10 --from-controllers 100")
    a("action add merger A --ex-date 2025-01-20 --other B --ratio 0.5")
    assert [carried(a, rulebook, "B") for rulebook in ("b3", "bmv", "sp")] == [(1000, 750)] * 3


@pytest.mark.parametrize("kind, left", [("merger", (750, 300)), ("share_exchange", (1000, 300))])
def test_a_partial_merger_cancels_what_it_takes_and_an_exchange_holds_it(a, kind, left):
    a(f"action add {kind} A --ex-date 2025-01-20 --other B --ratio 2 --fraction 0.25")
    assert (carried(a, "bmv"), carried(a, "bmv", "B")) == (left, (1000, 700))


def test_names_that_differ_in_a_vowel_mark_are_two_holders(a):
    a.filings(FILINGS + "2025-01-02,B,राम,government,50,\n2025-01-03,B,रमा,government,100,")
    a.filings(FILINGS + "2025-01-03,A,PÁRENT.,control_shareholder,500,")
    assert (carried(a, ticker="B"), carried(a)) == ((500, 350), (1000, 500))


def test_a_holder_in_several_categories_is_excluded_once_by_any(a):
    a.filings(FILINGS + "2025-01-02,B,Owner,individual+collateral,100,")
    assert [carried(a, rulebook, "B") for rulebook in ("bmv", "sp")] == [(500, 400)] * 2


def test_a_unit_draws_only_on_the_classes_that_it_names(ledger):
    ledger.securities(
        """date,ticker,issuer,class,shares,float_shares,unit_of
        2025-01-02,U3,U,common,1000,900,
        2025-01-02,U5,U,preferred,1000,800,
        2025-01-02,U6,U,preferred,1000,400,
        2025-01-02,U11,U,unit,500,,U3:1 U6:4"""
    )
    assert carried(ledger, "b3", "U11")[1] == 100


@pytest.mark.parametrize(
    "country, market, factor", [("IN", "XBOM", "0.98"), ("IN", "XNYS", "1"), ("BD", "XNYS", "1")]
)
def test_regional_rules_go_by_the_listing_exchange(ledger, country, market, factor):
    ledger(f"market add {market}")
    ledger.securities(
        f"date,ticker,issuer,class,shares,float_shares,country,market\n"
        f"2025-01-02,R,R,common,1000,300,{country},{market}"
    )
    ledger.filings(
        f"date,ticker,holder,category,shares,market\n2025-01-02,R,State,government,20,{market}"
    )
    assert D(ledger("float R --on 2025-01-31 --rulebook sp")["factor"]) == D(factor)


def test_a_gulf_stock_with_one_limit_loses_room_to_foreign_strategic_holders(ledger):
    ledger.securities(
        "date,ticker,issuer,class,shares,country,foreign_limit\n2025-01-02,K,K,common,1000,KW,0.49"
    )
    ledger.filings(
        "date,ticker,holder,category,shares,origin\n2025-01-02,K,Abroad,public_company,100,foreign"
    )
    assert carried(ledger, ticker="K") == (1000, 390)


@pytest.mark.parametrize(
    "events, unit, common, preferred",
    [
        (["add merger B --other U11 --ratio 1 --ex-date"], 1250, 250, 0),
        (["add share_exchange U11 --other B --ratio 1 --fraction 0.5 --ex-date"], 375, 250, 0),
        (["offering U11 --primary 100 --on"], 850, 250, 0),
        (["reduce-float U11 --fraction 0.5 --on"], 375, 250, 0),
        (["add merger U11 --other U4 --ratio 2 --ex-date"], None, 1000, 1500),
        ([f"add split {line} --ratio 2 --ex-date" for line in ("U3", "U4", "U11")], 1500, 500, 0),
    ],
)
def test_a_unit_and_what_it_leaves_of_its_classes_follow_each_event_once(
    a, events, unit, common, preferred
):
    a.securities(
        """date,ticker,issuer,class,shares,float_shares,unit_of
        2025-01-02,U3,U,common,2000,1000,
        2025-01-02,U4,U,preferred,2000,1500,
        2025-01-02,U11,U,unit,,,1+2"""
    )
    for day, event in enumerate(events, start=20):
        a(f"action {event} 2025-01-{day} --reason notice")
    rows = a("float --on 2025-03-31 --rulebook b3 --units remainder")
    found = {row["ticker"]: row["carried_float_shares"] for row in rows}
    assert (found.get("U11"), found["U3"], found["U4"]) == (unit, common, preferred)
