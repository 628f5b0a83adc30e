from decimal import Decimal as D

import pytest

FILINGS = "date,ticker,holder,category,shares\n"


@pytest.fixture
def issuer(ledger):
    ledger.securities(
        "date,ticker,issuer,class,shares,float_shares\n2024-01-02,AAAA3,A,common,1000,500\n2024-01-02,AAAA4,A,preferred,4000,3000"
    )
    return ledger


def factor(ledger, day, rulebook="sp", options="", ticker="AAAA3"):
    return D(ledger(f"float {ticker} --on {day} --rulebook {rulebook} {options}")["factor"])


def test_one_set_of_filings_serves_all_three_rulebooks(issuer):
    issuer.filings(
        FILINGS + "2024-02-01,AAAA3,Founder,individual,200\n2024-02-01,AAAA3,Own shares,treasury,25"
    )
    issuer.prices("2024-02-01", AAAA3="2.5")
    assert [factor(issuer, "2024-02-01", rulebook) for rulebook in ("b3", "bmv", "sp")] == [
        D("0.5"),
        D("0.975"),
        D("0.8"),
    ]
    answer = issuer("float AAAA3 --on 2024-02-01 --rulebook bmv")
    assert (answer["float_shares"], answer["float_value"]) == (975, "2437.5")
    assert [(h["holder"], h["excluded"]) for h in answer["holders"]] == [
        ("Founder", False),
        ("Own shares", True),
    ]


def test_each_class_is_judged_alone(issuer):
    issuer.filings(
        FILINGS + "2024-02-01,AAAA3,State,government,490\n2024-02-01,AAAA4,State,government,100"
    )
    assert (factor(issuer, "2024-02-01"), factor(issuer, "2024-02-01", ticker="AAAA4")) == (
        D("0.51"),
        1,
    )
    assert [row["ticker"] for row in issuer("float --on 2024-02-01 --rulebook sp")] == [
        "AAAA3",
        "AAAA4",
    ]


def test_a_filing_stands_until_the_next_and_zero_ends_it(issuer):
    issuer.filings(
        FILINGS
        + (
            "2024-04-01,AAAA3,STATE,government,0\n2024-02-01,AAAA3,State,government,"
            "300\n2024-03-01,AAAA3,State,government,100"
        )
    )
    history = issuer("float AAAA3 --rulebook sp --history")
    assert [(row["date"], row["factor"]) for row in history] == [
        ("2024-01-02", "1"),
        ("2024-02-01", "0.7"),
        ("2024-03-01", "0.9"),
        ("2024-04-01", "1"),
    ]


def test_holdings_and_declared_floats_follow_splits_and_bonuses(issuer):
    issuer.filings(FILINGS + "2024-02-01,AAAA3,State,government,300")
    issuer("action add split AAAA3 --ex-date 2024-03-01 --ratio 2")
    issuer("action add bonus AAAA3 --ex-date 2024-04-01 --ratio 0.1")
    answer = issuer("float AAAA3 --on 2024-04-01 --rulebook sp")
    assert (answer["factor"], answer["shares"], answer["holders"][0]["shares"]) == (
        "0.7",
        2200,
        660,
    )
    assert issuer("float AAAA3 --on 2024-04-01 --rulebook b3")["float_shares"] == 1100


def test_an_unclassified_holder_shows_until_a_decision_that_outlives_later_filings(issuer):
    issuer.filings(FILINGS + "2024-02-01,AAAA3,Acme,,200")
    assert issuer("float AAAA3 --on 2024-02-01 --rulebook sp")["provisional"]
    assert not issuer("float AAAA3 --on 2024-02-01 --rulebook b3")["provisional"]
    assert [row["holder"] for row in issuer("holder list")] == ["Acme"]
    issuer("holder classify AAAA3 acme public_company")
    issuer.filings(FILINGS + "2024-03-01,AAAA3,Acme,,250")
    answer = issuer("float AAAA3 --on 2024-03-01 --rulebook sp")
    assert (answer["factor"], answer["provisional"], issuer("holder list")) == ("0.75", False, [])


def test_the_stricter_of_law_and_bylaws_counts_and_a_limit_per_investor_does_not(issuer):
    issuer("factor limit AAAA3 --on 2024-02-01 --foreign 0.10 --per-investor")
    issuer("factor limit AAAA3 --on 2024-03-01 --foreign 0.49")
    issuer("factor limit AAAA3 --on 2024-04-01 --foreign 0.25 --source bylaws")
    assert [factor(issuer, f"2024-0{month}-01") for month in (2, 3, 4)] == [1, D("0.49"), D("0.25")]
    assert factor(issuer, "2024-04-01", options="--view domestic") == 1


def test_a_committee_overrides_one_rulebook_with_a_reason(issuer):
    assert (
        issuer.run("factor override AAAA3 --on 2024-02-01 --rulebook sp --factor 0.4").exit_code
        == 2
    )
    issuer("factor override AAAA3 --on 2024-02-01 --rulebook sp --factor 0.4 --reason minutes")
    issuer("factor override AAAA3 --on 2024-03-01 --rulebook sp --end --reason minutes")
    assert [
        factor(issuer, "2024-02-01"),
        factor(issuer, "2024-02-01", "bmv"),
        factor(issuer, "2024-03-01"),
    ] == [D("0.4"), 1, 1]


@pytest.mark.parametrize("recipe", ["1+4", "1 ON + 4 PN", "AAAA3:1 AAAA4:4", "4xAAAA4+1xAAAA3"])
def test_a_unit_takes_its_float_from_its_classes_and_leaves_them_the_remainder(issuer, recipe):
    issuer.securities(
        f"date,ticker,issuer,class,shares,unit_of\n2024-01-02,AAAA11,A,unit,600,{recipe}"
    )
    assert issuer("float AAAA11 --on 2024-02-01 --rulebook b3")["float_shares"] == 500
    assert (
        issuer("float AAAA4 --on 2024-02-01 --rulebook b3 --units remainder")["float_shares"]
        == 1000
    )


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (
            "2024-02-01,AAAA3,One,mutual_fund,600\n2024-02-01,AAAA3,Two,mutual_fund,401",
            "above the 1,000 shares",
        ),
        ("2024-02-01,AAAA3,One,individual,60\n2024-02-01,AAAA3,One,individual,60", "is repeated"),
        ("2024-02-01,ZZZZ3,One,individual,60", "unknown ticker"),
    ],
)
def test_a_faulty_filing_never_becomes_a_factor(issuer, rows, fault):
    assert fault in issuer.refused(f"import filings {issuer.file(FILINGS + rows)}")


def test_a_share_count_below_the_holdings_is_recorded_but_gives_no_factor(issuer):
    issuer.filings(FILINGS + "2024-02-01,AAAA3,State,government,400")
    assert issuer.securities("date,ticker,issuer,class,shares\n2024-03-01,AAAA3,A,common,300")[
        "warnings"
    ]
    assert "above the 300 shares" in issuer.refused("float AAAA3 --on 2024-03-01 --rulebook sp")


def test_a_persons_tax_id_is_cut_out_of_a_name(issuer):
    issuer.filings(FILINGS + "2024-02-01,AAAA3,Maria Exemplo - CPF 123.456.789-09,individual,60")
    assert (
        issuer("float AAAA3 --on 2024-02-01 --rulebook sp")["holders"][0]["holder"]
        == "Maria Exemplo"
    )
    assert "456.789" not in issuer.run("journal export -").stdout


def test_cutting_out_tax_ids_never_makes_two_holders_one(issuer):
    issuer.filings(
        FILINGS
        + (
            "2024-02-01,AAAA3,Fund 12345678901,individual,60\n2024-03-01,AAAA3,"
            "Fund 12345678902,individual,70"
        )
    )
    assert factor(issuer, "2024-03-01") == D("0.87")
    assert "only by a tax id" in issuer.refused(
        f"import filings {issuer.file(FILINGS + '2024-02-01,AAAA3,12345678909,individual,60')}"
    )


def test_a_correction_or_cancellation_meets_the_same_checks_as_a_filing(issuer):
    first, exit_, _ = issuer.filings(
        FILINGS
        + (
            "2024-02-01,AAAA3,One,mutual_fund,600\n2024-03-01,AAAA3,One,mutual_fund,"
            "0\n2024-03-01,AAAA3,Two,mutual_fund,600"
        )
    )["facts"]
    assert "above the 1,000 shares" in issuer.refused(f"cancel {exit_} --reason mistake")
    assert exit_ in issuer.refused(f"correct {first} --on 2024-03-01 --reason mistake")


def test_a_holding_that_contradicts_the_declared_float_is_recorded_and_keeps_it_out_of_reviews(
    issuer,
):
    assert (
        "contradicts"
        in issuer.filings(FILINGS + "2024-02-01,AAAA3,One,control_shareholder,600")["warnings"][0]
    )
    assert factor(issuer, "2024-02-01") == D("0.4")
    assert (
        issuer("float AAAA3 --on 2024-02-01 --rulebook b3")["provisional"]
        and "contradicts" in issuer.stderr
    )
    issuer.prices("2024-02-01..2024-02-02", AAAA3=1)
    issuer.index("X", "2024-02-01", issuer.file('name = "Plain"'), AAAA3=500)
    assert "contradicts" in issuer.refused("rebalance propose X --effective 2024-02-06")


@pytest.mark.parametrize(
    ("rulebook", "category", "held", "action", "factor"),
    [
        ("sp", "individual", 50, "split --ratio 1:3", "0.95"),
        ("sp", "individual", 75, "split --ratio 1:7", "0.93"),
        ("bmv", "control_relative", 10, "split --ratio 1:3", "0.99"),
        ("bmv", "mutual_fund", 300, "bonus --ratio 0.0133", "0.7"),
    ],
)
def test_no_split_moves_a_holder_across_a_threshold(
    ledger, rulebook, category, held, action, factor
):
    ledger.securities("date,ticker,issuer,class,shares\n2025-01-02,AAAA3,A,common,1000")
    ledger.filings(f"date,ticker,holder,category,shares\n2025-01-02,AAAA3,H,{category},{held}")
    ledger(f"action add {action.replace(' ', ' AAAA3 ', 1)} --ex-date 2025-02-04")
    for day in ("2025-02-03", "2025-02-04"):
        assert ledger(f"float AAAA3 --on {day} --rulebook {rulebook}")["factor"] == factor


def test_a_whole_float_with_no_holder_on_file_is_doubted_if_the_issuer_declares_less(ledger):
    header = "date,ticker,issuer,class,shares,float_shares"
    ledger.securities(
        f"{header}\n2025-01-02,AAAA3,A,common,1000,200\n2025-01-02,BBBB3,B,common,1000,"
    )
    rows = ledger("float --on 2025-02-03 --rulebook sp")
    assert [(row["factor"], row["provisional"]) for row in rows] == [("1", True), ("1", False)]
