"""A review effective 2025-05-05. Its window opens on 2024-05-06; its reference is 2025-04-30."""

from decimal import Decimal as D
from fractions import Fraction

import pytest

from tests.ledger import sessions

EFFECTIVE = "2025-05-05"
DAYS = sessions("2024-05-06", "2025-05-09")
RANKED = sessions("2024-05-06", "2025-04-29")
EIGHT = [f"{letter * 4}3" for letter in "ABCDEFGH"]
PREVIEW = f"rebalance preview X --effective {EFFECTIVE}"


def market(ledger, trading=lambda day, ticker: 1, tickers=EIGHT, about=None, days=DAYS):
    """Each stock trades `trading(day, ticker)` thousand times at 10, and floats a million."""
    about = about or {}
    rows = [
        {"issuer": ticker, "class": "common", "float_shares": 10**6, "listed_on": "", "unit_of": ""}
        | about.get(ticker, {})
        for ticker in tickers
    ]
    header = "date,ticker,shares," + ",".join(rows[0])
    securities = ledger.table(
        header,
        [("2024-01-02", t, 10**8, *row.values()) for t, row in zip(tickers, rows, strict=True)],
    )
    ledger(f"import securities {securities}")
    quotes = []
    for day in days:
        for ticker in tickers:
            lots = trading(day, ticker)
            lots, price = lots if isinstance(lots, tuple) else (lots, 10)
            quotes += (
                [(day, ticker, price, 1000 * lots, 10**6 * lots, int(10**6 * lots / price))]
                if lots
                else []
            )
    ledger.imports("prices", "date,ticker,close,trades,value_traded,volume", quotes)
    ledger.index("X", "2025-01-06", **dict.fromkeys(EIGHT[:6], 10**6))
    return ledger


@pytest.fixture(scope="module")
def _even(fresh):
    return market(fresh())


@pytest.fixture
def even(fresh, _even):
    return fresh(_even)


def candidates(ledger, options=""):
    found = ledger(f"{PREVIEW} {options}")["candidates"]
    return {
        c["ticker"]: c
        | {test["test"]: test["figure"] and Fraction(test["figure"]) for test in c["tests"]}
        | {"ratio": Fraction(c["tradability"])}
        for c in found
    }


def near(expected):
    return pytest.approx(Fraction(expected), abs=1e-15)


def test_cycles_start_on_the_first_monday_and_have_three_previews(even):
    dates = even("rebalance dates X --from 2023-05-01 --to 2024-01-31")
    assert [row["effective"] for row in dates] == ["2023-05-02", "2023-09-04", "2024-01-02"]
    assert dates[2]["previews"] == ["2023-12-01", "2023-12-18", "2023-12-27"]


def test_a_preview_gives_each_candidate_its_figures_thresholds_and_verdict(even):
    answer, found = even(PREVIEW), candidates(even)
    # Eight equal stocks: the seventh has 75% above it, and the eighth 87.5%.
    assert (answer["additions"], answer["deletions"], found["HHHH3"]["reason"]) == (
        ["GGGG3"],
        [],
        "fails 4.1 tradability",
    )
    assert [
        found["HHHH3"][name]
        for name in ("ratio", "tradability", "presence", "value_share", "penny")
    ] == [Fraction(1, 8), Fraction(7, 8), 1, Fraction(1, 8), 10]
    assert [test["threshold"] for test in found["AAAA3"]["tests"]] == [
        "0.85",
        "0.95",
        "0.001",
        "1",
        "0.9",
    ]
    assert sum(D(line["weight"]) for line in answer["constituents"]) == 1
    assert Fraction(answer["turnover"]) == near("1/7")
    assert "fails 4.1" in even.run(f"{PREVIEW} --ticker hhhh3").stdout


def test_tradability_leaves_out_the_last_two_days_and_counts_idle_ones_as_zero(ledger):
    def trading(day, ticker):
        return (
            {"2025-04-30": 999, "2025-05-02": 999, "2024-05-06": 0}.get(day, 1)
            if ticker == "HHHH3"
            else 1
        )

    found = candidates(market(ledger, trading))["HHHH3"]
    assert found["ratio"] == near(Fraction(len(RANKED) - 1, 8 * len(RANKED)))
    assert found["value_share"] == near(Fraction(len(RANKED) - 1, 8 * len(RANKED) - 1))


def test_a_preview_uses_only_data_up_to_its_own_date(ledger):
    market(ledger, lambda day, ticker: 90 if ticker == "HHHH3" and day > "2025-04-01" else 1)
    assert candidates(ledger, "--preview 1")["HHHH3"]["ratio"] == Fraction(1, 8)
    assert candidates(ledger, "--preview 2")["HHHH3"]["selected"]
    ledger(f"rebalance release X --effective {EFFECTIVE} --preview 1")
    assert [(n["date"], n["kind"]) for n in ledger.feed("notices")][-1] == (
        "2025-04-01",
        "preview-released",
    )


def test_bdrs_and_funds_are_neither_eligible_nor_part_of_the_totals(ledger):
    about = {"BDRS34": {"class": "bdr"}, "FUND11": {"class": "fund"}, "REIT11": {"class": "fund"}}
    market(ledger, lambda day, ticker: 3 if ticker == "FUND11" else 1, [*EIGHT, *about], about)
    found = candidates(ledger)
    assert found["AAAA3"]["ratio"] == Fraction(1, 8)
    assert not found["BDRS34"]["eligible"] and not found["FUND11"]["eligible"]
    funds = ledger.methodology(
        "ibovespa", ('["common", "preferred", "unit"]', '["fund"]'), ("issuer_cap = 0.20", "")
    )
    ledger(f"index amend X --on {EFFECTIVE} --methodology {funds}")
    assert candidates(ledger)["FUND11"]["ratio"] == Fraction(3, 4)


@pytest.mark.parametrize(("unit_lots", "out"), [(2, "AAAA3"), (0.5, "AAAA11")])
def test_only_the_more_liquid_of_a_unit_and_its_shares_is_eligible(ledger, unit_lots, out):
    about = {"AAAA11": {"class": "unit", "issuer": "AAAA3"}}
    market(
        ledger,
        lambda day, ticker: int(2 * (unit_lots if ticker == "AAAA11" else 1)),
        [*EIGHT, "AAAA11"],
        about,
    )
    assert [ticker for ticker, found in candidates(ledger).items() if not found["eligible"]] == [
        out
    ]


@pytest.mark.parametrize(("listed_on", "enters"), [("2025-01-03", True), ("2025-01-06", False)])
def test_a_recent_offering_is_judged_since_listing_if_it_preceded_the_last_rebalance(
    ledger, listed_on, enters
):
    market(
        ledger,
        lambda day, ticker: 9 * (day >= listed_on) if ticker == "HHHH3" else 1,
        about={"HHHH3": {"listed_on": listed_on}},
    )
    assert candidates(ledger)["HHHH3"]["selected"] == enters


def test_the_penny_test_is_restated_for_a_reverse_split(ledger):
    def trading(day, ticker):
        return (1, 0.5 if day < "2025-04-22" else 5) if ticker in ("AAAA3", "BBBB3") else 1

    market(ledger, trading)("action add split AAAA3 --ex-date 2025-04-22 --ratio 0.1")
    ledger(
        f"index amend X --on {EFFECTIVE} --methodology "
        f"{ledger.methodology('ibovespa', ('issuer_cap = 0.20', ''))}"
    )
    found = candidates(ledger)
    assert (found["AAAA3"]["penny"], found["AAAA3"]["selected"]) == (5, True)
    assert "5.3" in found["BBBB3"]["reason"]


def test_exceptional_status_bars_a_stock_and_after_it_only_the_later_record_counts(even):
    even("security designate GGGG3 --on 2024-06-03")
    assert "exceptional status" in candidates(even)["GGGG3"]["reason"]
    even("security lift GGGG3 --on 2025-01-06")
    found = candidates(even)["GGGG3"]
    assert (found["ratio"], found["presence"]) == (
        near(Fraction(len(sessions("2025-01-06", "2025-04-29")), 8 * len(RANKED))),
        1,
    )


def test_the_administrator_may_refuse_a_candidate(even):
    even(f"rebalance refuse X GGGG3 --effective {EFFECTIVE} --reason 'Not replicable'")
    assert even(PREVIEW)["additions"] == []
    assert "manual 3.3" in candidates(even)["GGGG3"]["reason"]


def test_a_reduction_in_float_scales_the_earlier_record(even):
    even("action reduce-float GGGG3 --on 2025-01-06 --fraction 0.5 --reason tender")
    before = len(sessions("2024-05-06", "2025-01-03"))
    assert candidates(even)["GGGG3"]["ratio"] == near(
        (len(RANKED) - Fraction(before, 2)) / 8 / len(RANKED)
    )


def test_a_survivor_pools_the_record_of_the_stock_it_absorbed(ledger):
    def trading(day, ticker):
        return {"GGGG3": 0, "HHHH3": 2}.get(ticker, 1) if day >= "2025-02-03" else 1

    market(ledger, trading)("action add merger GGGG3 --ex-date 2025-02-03 --other HHHH3 --ratio 1")
    assert candidates(ledger)["HHHH3"]["ratio"] == Fraction(1, 4)


def test_a_spin_offs_family_shares_one_record_as_each_has_traded_since(ledger):
    def trading(day, ticker):
        split = {"AAAA3": 3, "KIDS3": 1} if day >= "2025-02-03" else {"AAAA3": 4, "KIDS3": 0}
        return split.get(ticker, 4)

    market(ledger, trading, [*EIGHT, "KIDS3"])(
        "action add spin_off AAAA3 --ex-date 2025-02-03 --other KIDS3 --ratio 1 --price 1"
    )
    found = candidates(ledger)
    assert (found["AAAA3"]["ratio"], found["KIDS3"]["ratio"]) == (near("3/32"), near("1/32"))
    assert (found["KIDS3"]["presence"], found["KIDS3"]["verdict"]) == (1, "leaves")


@pytest.mark.parametrize(("ex_date", "stays"), [("2025-04-07", True), ("2025-04-04", False)])
def test_a_child_under_thirty_days_old_stays_until_the_next_rebalance(ledger, ex_date, stays):
    market(
        ledger,
        lambda day, ticker: int(day >= ex_date) if ticker == "KIDS3" else 50,
        [*EIGHT, "KIDS3"],
    )
    ledger(f"action add spin_off AAAA3 --ex-date {ex_date} --other KIDS3 --ratio 1 --price 1")
    assert candidates(ledger)["KIDS3"]["selected"] == stays


def test_a_proposal_waits_and_then_follows_a_split_and_a_dividend_on_its_first_day(ledger):
    after = {"AAAA3": (1, 5), "GGGG3": (1, 8)}
    market(ledger, lambda day, ticker: after.get(ticker, 1) if day >= EFFECTIVE else 1)
    proposal = ledger(f"rebalance propose X --effective {EFFECTIVE}")["proposal"]
    assert "GGGG3" not in ledger.lines("X", EFFECTIVE)
    ledger(f"action add split AAAA3 --ex-date {EFFECTIVE} --ratio 2")
    ledger(f"approve {proposal}")
    ledger(f"action add dividend GGGG3 --ex-date {EFFECTIVE} --amount 2")
    assert ledger.lines("X", EFFECTIVE) == dict.fromkeys(EIGHT[:7], 10**6) | {"AAAA3": 2 * 10**6}
    assert set(ledger.levels("X").values()) == {1000}


def test_a_stock_designated_after_the_reference_date_does_not_come_back_with_the_review(even):
    even.review("X", EFFECTIVE)
    even("security designate AAAA3 --on 2025-04-30")
    assert "AAAA3" not in even.lines("X", EFFECTIVE)


def test_a_proposal_whose_inputs_changed_cannot_be_approved(even):
    proposal = even(f"rebalance propose X --effective {EFFECTIVE}")["proposal"]
    even.securities(
        "date,ticker,issuer,class,shares,float_shares\n2025-04-30,BBBB3,BBBB3,common,100000000,1000001"
    )
    assert "have changed" in even.refused(f"approve {proposal}")
    even(f"reject {proposal}")
    assert "already rejected" in even.refused(f"approve {proposal}")


def test_a_float_declared_after_the_reference_date_is_not_used(even):
    even.securities(
        "date,ticker,issuer,class,shares,float_shares\n2025-05-02,BBBB3,BBBB3,common,100000000,5"
    )
    assert {line["quantity"] for line in even(PREVIEW)["constituents"]} == {10**6}


def test_a_window_with_missing_days_or_counts_is_refused_with_what_is_missing(ledger):
    market(ledger, days=[day for day in DAYS if day != "2024-08-01"])
    assert "1 trading days have no prices: 2024-08-01" in ledger.refused(PREVIEW)
    ledger.prices("2024-08-01", AAAA3=10)
    assert "AAAA3 lacks trades" in ledger.refused(PREVIEW)


def test_a_selected_stock_with_no_float_is_refused_by_name(ledger):
    assert "GGGG3 has no b3 float" in market(ledger, about={"GGGG3": {"float_shares": ""}}).refused(
        PREVIEW
    )


def test_a_wrapped_count_is_flagged_until_a_true_one_corrects_it(ledger):
    market(ledger, lambda day, ticker: 90)
    wrapped = ledger.table("date,ticker,trades", [("2025-03-10", "AAAA3", 7820)])
    ledger(f"import prices {wrapped} --correct --reason 'As COTAHIST has it'")
    assert "AAAA3 on 2025-03-10" in ledger(PREVIEW)["warnings"][0]
    ledger.imports("prices", "date,ticker,trades", [("2025-03-10", "AAAA3", 107_820)])
    assert ledger(PREVIEW)["warnings"] == []


def test_a_top_n_index_needs_toml_only(ledger):
    market(ledger, lambda day, ticker: EIGHT.index(ticker) + 1)
    top = ledger.file(
        """name = "Top 3"
        [schedule]
        kind = "first-monday"
        months = [1, 5, 9]
        [selection]
        kind = "top-tradability"
        count = 3"""
    )
    ledger(f"index amend X --on {EFFECTIVE} --methodology {top}")
    assert [line["ticker"] for line in ledger(PREVIEW)["constituents"]] == EIGHT[5:]


def test_a_quarterly_capped_index_needs_toml_only(even):
    even.securities("date,ticker,issuer,class,shares\n2024-06-03,AAAA3,AAAA3,common,900000000")
    even.index(
        "Q",
        "2025-01-06",
        even.methodology("float-cap", ("[practices]", "[weighting]\nstock_cap = 0.4\n[practices]")),
        **dict.fromkeys(EIGHT[:4], 10**8),
    )
    even.review("Q", "2025-03-24")
    assert list(even.lines("Q", "2025-03-24", "weight").values()) == [
        D("0.4"),
        D("0.2"),
        D("0.2"),
        D("0.2"),
    ]


def test_a_back_calculation_has_no_look_ahead_and_records_nothing(ledger):
    # H would qualify on its trading after the reference date, and then doubles. G qualifies.
    def trading(day, ticker):
        return {"HHHH3": (999, 20), "GGGG3": (1, 17)}.get(ticker, 1) if day > EFFECTIVE else 1

    position = market(ledger, trading).position
    output = ledger.folder / "levels.csv"
    rows = ledger(f"backtest ibovespa --from 2025-02-01 --to 2025-05-06 --output {output}")
    assert [(row["date"], row["level"]) for row in rows] == [
        (EFFECTIVE, "1000.00"),
        ("2025-05-06", "1100.00"),
    ]
    assert "1100.00" in output.read_text()
    assert ledger.position == position


def test_a_stock_that_leaves_on_the_reference_date_is_not_weighted(even):
    even("security delist AAAA3 --on 2025-04-30")
    assert not candidates(even)["AAAA3"]["eligible"]


def test_a_declared_float_older_than_a_change_in_shares_is_warned_of(even):
    fact = even.fact("action add subscription BBBB3 --ex-date 2025-02-03 --ratio 0.5 --price 9")
    assert fact in even(PREVIEW)["warnings"][0]


def test_a_review_just_after_a_cycle_began_still_measures_three_whole_cycles(even):
    late = even("rebalance preview X --effective 2025-05-06")
    assert [row["ticker"] for row in late["constituents"]] == [
        row["ticker"] for row in even(PREVIEW)["constituents"]
    ]
    prices = {t["figure"] for c in late["candidates"] for t in c["tests"] if t["test"] == "penny"}
    assert prices == {"10"}


def test_a_newcomer_that_lacks_only_a_listing_date_is_pointed_out(ledger):
    market(ledger, lambda day, ticker: 5 * (day >= "2024-10-01") if ticker == "HHHH3" else 1)
    assert "HHHH3 fails only presence, and first traded on 2024-10-01" in str(
        ledger(PREVIEW)["warnings"]
    )


def test_a_newcomer_that_loses_its_eligibility_stays_out_with_its_child(fresh, _even):
    ledger = fresh(_even)
    ledger.review("X", EFFECTIVE)
    assert "GGGG3" in ledger.lines("X", EFFECTIVE)
    ledger("action add spin_off GGGG3 --ex-date 2025-05-02 --other KKKK3 --ratio 1 --price 1")
    ledger("security designate GGGG3 --on 2025-05-02")
    assert {"GGGG3", "KKKK3"}.isdisjoint(ledger.lines("X", EFFECTIVE, at="open"))
