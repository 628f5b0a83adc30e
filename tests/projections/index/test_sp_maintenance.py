from decimal import Decimal as D

import pytest

from tests.ledger import Ledger

FILINGS = "date,ticker,holder,category,shares\n"
SECURITIES = "date,ticker,issuer,class,shares\n"


def market(ledger, year):
    """A floats 0.80 of 1,000 shares and B all of 500. C, with half of 400, is outside."""
    ledger.securities(
        SECURITIES
        + "\n".join(
            f"{year}-01-02,{t},{t},common,{n}" for t, n in (("A", 1000), ("B", 500), ("C", 400))
        )
    )
    ledger.filings(
        FILINGS + f"{year}-01-02,A,State,government,200\n{year}-01-02,C,Parent,public_company,200"
    )
    days = [row["date"] for row in ledger(f"calendar show --from {year}-01-04 --to {year}-09-30")]
    ledger.imports("prices", "date,ticker,close", [(d, t, 10) for d in days for t in "ABC"])
    ledger.index("S", days[0], "float-cap", A=800, B=500)
    return ledger


@pytest.fixture
def s(ledger):
    return market(ledger, 2024)


def proposed(ledger, effective, ticker="A"):
    lines = ledger(f"rebalance preview S --effective {effective}")["constituents"]
    return next(line["quantity"] for line in lines if line["ticker"] == ticker)


def test_reviews_follow_the_third_friday_and_look_five_weeks_back(s):
    dates = s("rebalance dates S --from 2024-01-01 --to 2024-12-31")
    assert [(row["reference"], row["effective"]) for row in dates] == [
        ("2024-02-09", "2024-03-18"),
        ("2024-05-17", "2024-06-24"),
        ("2024-08-16", "2024-09-23"),
        ("2024-11-14", "2024-12-23"),
    ]


def test_until_2021_the_reference_was_the_wednesday_before_the_second_friday(s):
    dates = s("rebalance dates S --from 2021-06-01 --to 2021-09-30")
    assert [row["reference"] for row in dates] == ["2021-06-09", "2021-08-13"]


def test_a_filing_reaches_the_index_only_at_a_review_and_the_divisor_absorbs_it(s):
    s.filings(FILINGS + "2024-07-01,A,State,government,230")
    assert s.lines("S", "2024-09-20", "float_factor")["A"] == D("0.8")
    s.review("S", "2024-09-23")
    assert (s.lines("S", "2024-09-23")["A"], s.lines("S", "2024-09-23", "float_factor")["A"]) == (
        770,
        D("0.77"),
    )
    assert (s.divisor("S", "2024-09-23"), set(s.levels("S").values())) == (D("12.7"), {1000})


def test_only_what_was_public_by_the_reference_date_counts(s):
    s.filings(
        "date,ticker,holder,category,shares,public_on\n2024-08-16,A,State,government,300,\n2024-08-14,B,Fund,private_equity,100,2024-08-19"
    )
    assert (proposed(s, "2024-09-23"), proposed(s, "2024-09-23", "B")) == (700, 500)


@pytest.mark.parametrize(("held", "annual", "quarterly"), [(40, 1000, 960), (50, 950, 950)])
def test_096_becomes_one_at_the_annual_review_only(s, held, annual, quarterly):
    s.filings(f"{FILINGS.strip()},board_seat\n2024-04-01,A,State,government,{held},yes")
    assert (proposed(s, "2024-09-23"), proposed(s, "2024-06-24")) == (annual, quarterly)


def test_a_frontier_index_has_its_annual_review_in_march(s):
    s(
        "index amend S --on 2024-02-01 --methodology "
        f"{s.methodology('float-cap', ('annual_month = 9', 'annual_month = 3'))}"
    )
    s.filings(FILINGS + "2024-02-01,A,State,government,230")
    assert (proposed(s, "2024-03-18"), proposed(s, "2024-09-23")) == (770, 800)


@pytest.mark.parametrize(
    ("filings", "quantity"),
    [
        ("2024-04-01,A,State,government,250", 750),
        ("2024-04-01,A,State,government,249", 800),
        ("2024-04-01,A,State,government,230\n2024-04-15,A,State,government,260", 800),
    ],
)
def test_a_quarterly_review_takes_five_percent_from_one_event(s, filings, quantity):
    s.filings(FILINGS + filings)
    assert proposed(s, "2024-06-24") == quantity


def test_a_quarterly_review_takes_the_latest_shares_at_the_factor_in_force(s):
    s.securities(SECURITIES + "2024-04-01,A,A,common,1040")
    assert proposed(s, "2024-06-24") == 832


def test_before_2020_03_27_factors_changed_only_once_a_year(ledger):
    market(ledger, 2019).filings(FILINGS + "2019-04-01,A,State,government,400")
    assert (proposed(ledger, "2019-06-24"), proposed(ledger, "2019-09-23")) == (800, 600)


@pytest.mark.parametrize(
    ("year", "effective", "quantity"), [(2016, "2016-06-20", 800), (2017, "2017-06-19", 490)]
)
def test_foreign_limits_are_reviewed_quarterly_since_2017_03_21(ledger, year, effective, quantity):
    market(ledger, year)(f"factor limit A --on {year}-04-03 --foreign 0.49")
    assert proposed(ledger, effective) == quantity


@pytest.mark.parametrize(
    ("options", "quantity"),
    [
        ("--primary 250 --value-usd 150000000", 1050),
        ("--from-controllers 50 --value-usd 150000000", 850),
        ("--primary 250 --value-usd 149999999", 800),
        ("--from-controllers 49 --value-usd 900000000", 800),
        pytest.param(
            "--from-controllers 50 --value-usd 1000000000",
            820,
            id="a billion also takes the latest filings",
        ),
    ],
)
def test_a_large_offering_is_accelerated(s, options, quantity):
    s.filings(FILINGS + "2024-03-20,A,State,government,230")
    s(f"action offering A --on 2024-04-02 {options}")
    assert (s.lines("S", "2024-04-02")["A"], s.lines("S", "2024-04-03")["A"]) == (800, quantity)
    assert set(s.levels("S").values()) == {1000}


def test_a_review_does_not_undo_an_offering_that_the_share_count_has_not_caught_up_with(s):
    s("action offering A --on 2024-04-02 --primary 250 --value-usd 200000000")
    assert (proposed(s, "2024-06-24"), proposed(s, "2024-09-23")) == (1050, 1050)


def test_a_merger_uses_the_factors_from_before_the_event(s):
    s.filings(FILINGS + "2024-03-20,A,State,government,400")
    s("action add merger C --ex-date 2024-04-02 --other A --ratio 2.5")
    # 800 + 200 × 2.5, of 1,000 + 400 × 2.5 shares
    assert (s.lines("S", "2024-04-02")["A"], s.lines("S", "2024-04-02", "float_factor")["A"]) == (
        1300,
        D("0.65"),
    )


@pytest.mark.parametrize(("year", "quantity"), [(2017, 5000), (2018, 4800)])
def test_until_2018_01_19_a_merger_rounded_096_up_at_once(ledger, year, quantity):
    market(ledger, year)(f"action add merger B --ex-date {year}-04-03 --other A --ratio 8")
    assert ledger.lines("S", f"{year}-04-03")["A"] == quantity


@pytest.fixture
def mexico(tmp_path):
    ledger = Ledger(tmp_path)
    ledger("init --market XMEX")
    ledger.securities(
        SECURITIES + "2018-01-02,AMXL,Movil,common,10000\n2018-01-02,PE&OLES*,Minera,common,10000"
    )
    ledger.filings(
        FILINGS
        + (
            "2018-01-02,AMXL,Own,treasury,250\n2018-01-02,AMXL,Founder,individual,"
            "2000\n2018-01-02,PE&OLES*,Afore,pension_fund,4000"
        )
    )
    days = [row["date"] for row in ledger("calendar show --from 2018-09-03 --to 2018-09-28")]
    ledger.imports(
        "prices", "date,ticker,close", [(d, t, 10) for d in days for t in ("AMXL", "PE&OLES*")]
    )
    ledger.index("IPC", "2018-09-03", "float-cap", **{"AMXL": 9750, "PE&OLES*": 6000})
    return ledger


def test_a_mexican_index_changes_rulebook_with_no_jump(mexico):
    mexico.review("IPC", "2018-09-24")
    assert mexico.lines("IPC", "2018-09-21", "float_factor") == {
        "AMXL": D("0.975"),
        "PE&OLES*": D("0.6"),
    }
    assert mexico.lines("IPC", "2018-09-24") == {"AMXL": 8000, "PE&OLES*": 10000}
    assert set(mexico.levels("IPC").values()) == {1000}


def test_two_rulebooks_are_compared_without_recording(mexico):
    position = mexico.position
    answer = mexico("rulebooks IPC --on 2018-09-03 --before bmv --after sp")
    amxl = answer["constituents"][0]
    assert (amxl["factor_before"], amxl["factor_after"]) == ("0.975", "0.8")
    assert float(answer["turnover"]) == pytest.approx(9750 / 15750 - 8000 / 18000)
    assert mexico.position == position


def test_an_offering_on_the_reference_date_is_counted_once(s):
    s("action offering A --on 2024-05-17 --primary 250 --value-usd 200000000")
    s.securities(SECURITIES + "2024-05-17,A,A,common,1250")
    s.review("S", "2024-06-24")
    assert [s.lines("S", day)["A"] for day in ("2024-05-20", "2024-06-24")] == [1050, 1050]


def test_a_billion_dollar_offering_keeps_the_split_and_the_merger_before_it(s):
    s("action add merger C --ex-date 2024-03-26 --other A --ratio 2.5")
    s("action add split A --ex-date 2024-04-01 --ratio 2")
    s(
        "action offering A --on 2024-04-02 --announced-on 2024-03-20 --primary 1000 --value-usd "
        "2000000000"
    )
    assert s.lines("S", "2024-04-03")["A"] == 2 * 1300 + 1000


def test_an_offering_does_not_lift_a_factor_past_its_foreign_limit(s):
    s("factor limit A --on 2024-01-02 --foreign 0.8")
    s("action offering A --on 2024-04-02 --primary 250 --value-usd 200000000")
    assert s.lines("S", "2024-04-03")["A"] == 1000


def test_a_merger_does_not_hide_an_earlier_event_from_the_quarterly_review(s):
    s.filings(FILINGS + "2024-03-20,A,State,government,400")
    s("action add merger C --ex-date 2024-04-02 --other A --ratio 2.5")
    assert proposed(s, "2024-06-24") == 600 + 500


@pytest.mark.parametrize(
    ("line", "quantity"),
    [
        ("action add subscription A --ex-date 2024-04-02 --ratio 0.5 --price 5", 1200),
        ("action offering A --on 2024-04-02 --from-controllers 100 --value-usd 200000000", 900),
        ("action offering A --on 2024-04-02 --primary 250 --value-usd 100000000", 1050),
        ("action reduce-float A --on 2024-04-02 --fraction 0.5 --reason tender", 400),
    ],
)
def test_a_review_carries_old_filings_through_later_events_and_says_so(s, line, quantity):
    fact = s.fact(line)
    assert (proposed(s, "2024-06-24"), proposed(s, "2024-09-23")) == (quantity, quantity)
    assert fact in s.stderr
    s(f"cancel {fact} --reason mistake")
    assert proposed(s, "2024-09-23") == 800


def test_canadas_lapse_waits_for_the_annual_review(s):
    s.securities("date,ticker,issuer,class,shares,country\n2023-01-03,B,B,common,500,CA")
    s.filings(FILINGS + "2023-04-03,B,Founder,individual,40")
    assert (proposed(s, "2024-06-24", "B"), proposed(s, "2024-09-23", "B")) == (460, 500)


def test_a_fact_back_dated_before_an_approved_review_says_that_the_review_stands(s):
    review = s.review("S", "2024-06-24")["facts"][0]
    assert review in str(s("action add split A --ex-date 2024-05-02 --ratio 2")["warnings"])
    assert review in s.refused("rebalance refuse S A --effective 2024-06-24 --reason late")


JUNE = "2024-06-24"


@pytest.fixture
def limited(s):
    s("factor limit A --on 2024-01-02 --foreign 0.49")
    s.load("S", "2024-01-05", A=490, B=500)
    return s


def test_an_amendment_recorded_after_a_review_reaches_the_next(limited):
    limited.review("S", "2024-03-18")
    rules = limited.methodology("float-cap", ('"investable"', '"domestic"'))
    limited(f"index amend S --methodology {rules} --on 2024-03-01")
    assert proposed(limited, JUNE) == 800


def test_a_cancelled_override_ends_at_the_next_review(s):
    override = s.fact("factor override A --on 2024-02-01 --rulebook sp --factor 0.77 --reason x")
    s.review("S", "2024-03-18")
    s(f"cancel {override} --reason mistake")
    assert proposed(s, JUNE) == 800


def test_no_offering_takes_an_override_past_a_foreign_limit(limited):
    limited("factor override A --on 2024-01-02 --rulebook sp --factor 0.45 --reason x")
    limited("action offering A --on 2024-04-02 --primary 250 --value-usd 200000000")
    assert limited.lines("S", "2024-04-03")["A"] == proposed(limited, "2024-09-23") == 612


def test_two_tenders_of_one_day_together_go_below_a_foreign_limit(limited):
    for part in ("0.25", "0.3"):
        limited(f"action reduce-float A --on 2024-02-20 --fraction {part} --reason tender")
    assert limited.lines("S", "2024-02-20")["A"] == 800 * 3 // 4 * 7 // 10


def test_a_spin_off_into_a_listed_stock_outlasts_the_review(s):
    s("action add spin_off A --ex-date 2024-04-02 --other B --ratio 0.1 --price 10")
    assert s.lines("S", "2024-04-02")["B"] == 580
    assert proposed(s, "2024-09-23", "B") == 600  # The State's 20 of 600 are no block.


def test_a_removal_from_before_an_approved_review_is_warned_of(s):
    s.review("S", JUNE)
    assert "approved without this" in str(
        s("security remove B --on 2024-05-16 --reason x")["warnings"]
    )
