from decimal import Decimal as D
from fractions import Fraction

import pytest

NET = """
[[returns.withholding]]
country = "BR"
rate = 0.3

[[returns.withholding]]
country = "BR"
rate = 0.5
since = 2025-02-05

[free_float]"""


def test_the_level_is_truncated_not_rounded(pair):
    pair.prices("2025-02-04", AAAA3="10.00019", BBBB3=20)
    assert pair("levels X")[-1]["level"] == "1000.00"  # 1000.0095


def test_cash_moves_the_divisor_and_never_a_quantity(pair):
    pair("action add dividend AAAA3 --ex-date 2025-02-04 --amount 1")
    pair.prices("2025-02-04", AAAA3=9, BBBB3=21)
    assert pair.divisor("X", "2025-02-04") == 19
    assert pair.lines("X", "2025-02-04") == {"AAAA3": 1000, "BBBB3": 500}
    assert pair.levels("X")["2025-02-04"] == D("1026.31")  # 19,500 ÷ 19


def test_the_new_divisor_comes_from_the_truncated_level_and_ex_price(pair):
    pair.prices("2025-02-04", AAAA3="10.00019", BBBB3=20)
    pair("action add bonus AAAA3 --ex-date 2025-02-05 --ratio 1:6")
    opening = pair("portfolio X --on 2025-02-05 --at open")
    # 10.00019 × 6/7 = 8.57159142…, and 1000 × 7/6 = 1166.67
    assert [opening["constituents"][0][field] for field in ("price", "quantity")] == [
        "8.5715914",
        1166,
    ]
    assert opening["divisor"] == "19.99447557"  # (1166 × 8.5715914 + 10,000) ÷ 1000.00
    assert opening["level"] == "1000.00"


def test_a_stock_that_did_not_trade_keeps_its_last_price_adjusted(pair):
    pair("action add split AAAA3 --ex-date 2025-02-05 --ratio 2")
    pair.prices("2025-02-04..2025-02-06", BBBB3=20)
    assert pair.lines("X", "2025-02-06", "price")["AAAA3"] == 5
    assert pair.lines("X", "2025-02-06", "status")["AAAA3"] == "not traded"
    assert set(pair.levels("X").values()) == {1000}


def test_a_newcomers_stale_price_follows_the_actions_since(pair):
    pair.prices("2025-02-03", CCCC3=40)
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    pair("action add split CCCC3 --ex-date 2025-02-04 --ratio 4")
    pair.load("X", "2025-02-06", AAAA3=1000, CCCC3=3000)
    assert pair.divisor("X", "2025-02-06") == 40


def test_a_day_without_prices_is_a_gap_with_no_level_after_it(pair):
    pair.prices("2025-02-05", AAAA3=11, BBBB3=20)
    assert list(pair.levels("X")) == ["2025-02-03"]
    assert "no level from 2025-02-04" in pair.stderr
    assert "2025-02-04" in pair.refused("portfolio X --on 2025-02-05")
    pair("calendar close --on 2025-02-04 --reason flood")
    assert pair.levels("X") == {"2025-02-03": 1000, "2025-02-05": 1050}


def test_the_first_portfolio_already_has_its_days_actions(ledger):
    ledger.prices("2025-01-31", AAAA3=20)
    ledger.prices("2025-02-03", AAAA3=11)
    ledger("action add split AAAA3 --ex-date 2025-02-03 --ratio 2")
    ledger.index("X", "2025-02-03", start="--divisor 10", AAAA3=1000)
    assert ledger.levels("X") == {"2025-02-03": 1100}
    assert ledger("portfolio X --on 2025-02-03 --at open")["level"] == "1000.00"


def test_an_ex_price_of_zero_is_refused_with_the_actions_named(pair):
    first = pair.fact("action add dividend AAAA3 --ex-date 2025-02-04 --amount 6")
    message = pair.refused("action add capital_return AAAA3 --ex-date 2025-02-04 --amount 4")
    assert first in message and "capital_return 4" in message


def test_a_later_price_that_reveals_it_stops_only_that_index(pair):
    pair.index("Y", "2025-02-03", BBBB3=1)
    pair("action add dividend AAAA3 --ex-date 2025-02-05 --amount 9")
    recorded = pair.prices("2025-02-04..2025-02-05", AAAA3=8, BBBB3=20)
    assert any("X has no level from 2025-02-05" in warning for warning in recorded["warnings"])
    assert (max(pair.levels("X")), max(pair.levels("Y"))) == ("2025-02-04", "2025-02-05")


@pytest.mark.parametrize(
    ("kind", "reinvest", "level"),
    [
        ("price", "open", Fraction(20_000 * 1000, 19_500)),
        ("gross", "open", Fraction(20_000 * 1000, 18_500)),
        ("net", "open", Fraction(20_000 * 1000, 20_000 - 700 - 350)),
        ("price", "close", Fraction(20_000 * 1000, 19_500)),
        ("gross", "close", Fraction((20_000 + 1000) * 1000, 19_500)),
        ("net", "close", Fraction((20_000 + 700) * 1000, 20_000 - 350)),
    ],
)
def test_return_types_and_both_ways_to_reinvest(pair, kind, reinvest, level):
    rules = pair.methodology(
        "float-cap", ('"total"', f'"{kind}"'), ('"close"', f'"{reinvest}"'), ("[free_float]", NET)
    )
    pair.index("R", "2025-02-03", rules, AAAA3=1000, BBBB3=500)
    pair("action add dividend AAAA3 --ex-date 2025-02-04 --amount 1")
    pair("action add special_dividend BBBB3 --ex-date 2025-02-04 --amount 1")
    pair.prices("2025-02-04..2025-02-05", AAAA3=10, BBBB3=20)
    levels = pair.levels("R")
    assert abs(Fraction(levels["2025-02-04"]) - level) < Fraction(1, 10**20)
    assert levels["2025-02-05"] == levels["2025-02-04"]


def test_withholding_goes_by_country_and_date(pair):
    rules = pair.methodology("float-cap", ('"total"', '"net"'), ("[free_float]", NET))
    pair.index("R", "2025-02-03", rules, AAAA3=1000, BBBB3=500)
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    pair("action add dividend AAAA3 --ex-date 2025-02-05 --amount 2")
    assert pair.levels("R")["2025-02-05"] == 1050
    pair.securities("date,ticker,issuer,class,shares,country\n2025-02-06,AAAA3,A,common,1000,LU")
    assert max(pair.levels("R")) == "2025-02-04"
    assert "no withholding rate for LU" in pair.stderr


def test_an_amendment_applies_from_its_date_only(pair):
    pair(
        "index amend X --on 2025-02-05 --methodology "
        f"{pair.methodology('ibovespa', ('rate = 0.15', 'rate = 0.5'))}"
    )
    for day in ("2025-02-04", "2025-02-05"):
        pair(f"action add interest_on_capital AAAA3 --ex-date {day} --amount 1")
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20)
    opens = [
        pair.lines("X", day, "price", at="open")["AAAA3"] for day in ("2025-02-04", "2025-02-05")
    ]
    assert opens == [D("9.15"), D("9.5")]
    assert "rate = 0.15" in pair.run("methodology show X --on 2025-02-04").stdout


def test_a_recorded_methodology_prints_as_toml_that_reads_back_the_same(pair):
    printed = pair.file(pair.run("methodology show X").stdout)
    assert pair(f"index amend X --on 2025-02-05 --methodology {printed}")["facts"] == []


def test_a_mistyped_setting_is_refused_by_name(pair):
    rules = pair.methodology("ibovespa", ("issuer_cap", "isuer_cap"))
    assert "weighting.isuer_cap: no such setting" in pair.refused(
        f"index amend X --on 2025-02-05 --methodology {rules}"
    )


def test_an_index_of_mixed_currencies_is_refused(pair):
    pair.imports("prices", "date,ticker,close,market", [("2025-02-04", "AMXB", 15, "XMEX")])
    portfolio = pair.table("ticker,quantity", [("AAAA3", 1), ("AMXB", 1)])
    message = pair.refused(
        f"index create M --methodology float-cap --portfolio {portfolio} --on 2025-02-04"
    )
    assert "cannot mix currencies" in message


def test_a_loaded_portfolio_is_in_force_as_it_stands(pair):
    pair("action add split AAAA3 --ex-date 2025-02-04 --ratio 2")
    pair("action add dividend BBBB3 --ex-date 2025-02-04 --amount 2")
    pair.load("X", "2025-02-04", AAAA3=3000, BBBB3=1000)
    pair.prices("2025-02-04", AAAA3=5, BBBB3=18)
    assert pair.lines("X", "2025-02-04") == {"AAAA3": 3000, "BBBB3": 1000}
    assert (pair.divisor("X", "2025-02-04"), pair.levels("X")["2025-02-04"]) == (33, 1000)


def test_explain_gives_each_fact_its_figures_its_author_and_each_stock_its_points(pair):
    fact = pair(
        "action add dividend AAAA3 --ex-date 2025-02-04 --amount 4 --reason notice", actor="bia"
    )["facts"][0]
    pair.prices("2025-02-04", AAAA3="6.8", BBBB3="19.2")
    why = pair("explain X --on 2025-02-04")
    (change,) = why["changes"]
    assert (D(change["price_before"]), D(change["price_after"])) == (10, 6)
    assert [change["facts"][0][field] for field in ("fact", "actor", "reason")] == [
        fact,
        "bia",
        "notice",
    ]
    assert (D(why["previous_divisor"]), D(why["divisor"]), why["level"]) == (20, 16, "1025.00")
    assert {row["ticker"]: row["points"] for row in why["contributions"]} == {
        "AAAA3": "50",
        "BBBB3": "-25",
    }


def test_with_reinvestment_at_the_close_the_open_is_still_value_over_divisor(pair):
    pair.index("Y", "2025-02-03", "float-cap", AAAA3=1000, BBBB3=500)
    pair("action add interest_on_capital AAAA3 --ex-date 2025-02-04 --amount 1")
    opening = pair("portfolio Y --on 2025-02-04 --at open")
    assert (D(opening["level"]), D(opening["divisor"])) == (1000, D("19.15"))
    pair.prices("2025-02-04", AAAA3=9, BBBB3=20)
    assert pair.levels("Y")["2025-02-04"] == D("992.5")
    pair(f"export Y --on 2025-02-04 --only b3 --output {pair.folder}")
    assert pair(f"reconcile Y {pair.folder}/YDia_04-02-25.csv --tolerance 0")["breaks"] == 0


def test_an_amendment_lists_every_setting_that_it_changes(pair):
    bare = pair.file('name = "Ibovespa"')
    details = pair(f"index amend X --methodology {bare} --on 2025-02-04 --dry-run")["details"]
    assert "precision.level changes from 2 to none" in details
    assert not any(line.startswith(("name", "returns.type")) for line in details)


def test_a_schedule_with_months_and_no_kind_is_refused(pair):
    toml = pair.file('name = "Mine"\n[schedule]\nmonths = [1, 5, 9]')
    assert "months need a kind" in pair.refused(
        f"index amend X --methodology {toml} --on 2025-02-04"
    )


@pytest.mark.parametrize("prices_first", [True, False])
def test_a_base_level_that_no_divisor_can_give_is_warned_of(ledger, prices_first):
    steps = [
        lambda: ledger.index("X", "2025-02-03", start="--base-level 130000", AAAA3=1),
        lambda: ledger.prices("2025-02-03", AAAA3="30.01"),
    ]
    for step in reversed(steps) if prices_first else steps:
        step()
    # 30.01 ÷ 130000 truncates to 0.00023084, and 30.01 ÷ 0.00023084 = 130003.465…
    assert "X begins at 130003.46, not 130000" in ledger.stderr
    ledger.prices("2025-02-04", AAAA3="30.01")
    assert "begins at" not in ledger.stderr


@pytest.mark.parametrize(("preset", "quantity"), [("ibovespa", 10**6), ("float-cap", 1)])
def test_a_divisor_with_enough_digits_gives_the_base_level(ledger, preset, quantity):
    ledger.prices("2025-02-03", AAAA3="30.01")
    ledger.index("X", "2025-02-03", preset, "--base-level 130000", AAAA3=quantity)
    assert "begins at" not in ledger.stderr
    assert ledger.levels("X") == {"2025-02-03": 130000}
