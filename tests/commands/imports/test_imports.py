import hashlib
from datetime import date

import pytest

from tests.ledger import weekdays
from tests.samples import (
    B3_PORTFOLIO,
    CVM_HOLDERS,
    SCHEDULE_13G,
    cotahist,
    quote,
    zipped,
)

PRICES = "date,ticker,close\n"


def test_an_import_is_all_or_nothing_and_lists_its_bad_rows_together(pair):
    rows = (
        "2025-02-04,AAAA3,11\n2025-02-04,BBBB3,0\n2025-02-04,CCCC3,inf\n2025-03-04,AAAA3,"
        "11\n2025-02-03,AAAA3,12\n2025-02-05,AAAA3,-1"
    )
    message = pair.refused(f"import prices {pair.file(PRICES + rows, 'day.csv')}")
    causes = {
        3: "above zero",
        4: "not a number",
        5: "was closed on 2025-03-04",
        6: "--correct",
        7: "above zero",
    }
    for row, cause in causes.items():
        assert any(f"day.csv, row {row}" in line and cause in line for line in message.splitlines())


def test_an_entry_names_its_actor_reason_and_source(pair):
    path = pair.file(PRICES + "2025-02-04,AAAA3,11", "day.csv")
    pair(f"import prices {path} --reason 'Evening file'", actor="bia")
    (fact,) = pair("log --actor bia")
    assert (fact["reason"], fact["sources"]) == (
        "Evening file",
        [{"name": "day.csv", "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}],
    )


def test_a_price_is_corrected_by_file_or_by_fact_and_the_old_file_then_changes_nothing(pair):
    original = pair.file(PRICES + "2025-02-04,AAAA3,11\n2025-02-04,BBBB3,20")
    fact = pair.fact(f"import prices {original}")
    pair(f"import prices {pair.file(PRICES + '2025-02-04,AAAA3,12')} --correct --reason vendor")
    pair(f"correct {fact} --ticker BBBB3 --price 22 --reason vendor")
    assert pair(f"import prices {original}")["facts"] == []
    assert pair.levels("X")["2025-02-04"] == 1150
    assert pair.levels("X", "--known-at 4")["2025-02-04"] == 1050


def test_a_monthly_file_over_its_daily_ones_duplicates_nothing(ledger):
    days = [quote(f"2025-02-0{day}", "AAAA3", 1000 + day) for day in (3, 4, 5)]
    for day in days[:2]:
        ledger(f"import prices {ledger.file(cotahist(day))}")
    ledger(f"import prices {ledger.file(zipped(month=cotahist(*days)))}")
    assert [row["effective"] for row in ledger("log --kind prices-recorded")] == [
        "2025-02-03",
        "2025-02-04",
        "2025-02-05",
    ]


def test_cotahist_takes_the_cash_market_under_any_bulletin_code(pair):
    day = "2025-02-04"
    quotes = (
        quote(day, "AAAA3", 1_100_000, "58", factor=1000),
        quote(day, "BBBB3", 2000, "08"),
        quote(day, "AAAA3", 5, market="030"),
    )
    warnings = pair(f"import prices {pair.file(cotahist(*quotes))}")["warnings"]
    assert pair.levels("X")[day] == 1050
    assert "BBBB3, a member of X, in recovery" in warnings[0]
    assert "no designation" in pair.refused(f"publish --on {day}")


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-247], lambda data: data[:400], lambda data: data[:247] + data[494:]],
)
def test_a_truncated_cotahist_is_refused(ledger, damage):
    whole = cotahist(quote("2025-02-03", "AAAA3", 1000), quote("2025-02-03", "BBBB3", 1000))
    assert "truncated" in ledger.refused(f"import prices {ledger.file(damage(whole))}")


@pytest.mark.parametrize(("lost", "cause"), [(3, "its total is 1,500,000"), (5, "truncated")])
def test_a_portfolio_that_lost_a_row_is_refused(ledger, lost, cause):
    lines = [line for number, line in enumerate(B3_PORTFOLIO.splitlines(True)) if number != lost]
    assert cause in ledger.refused(
        f"index create X --methodology ibovespa --portfolio {ledger.file(''.join(lines))}"
    )


def test_a_large_move_is_warned_of_unless_an_action_explains_it(pair):
    pair("action add split BBBB3 --ex-date 2025-02-04 --ratio 2")
    (warning,) = pair.prices("2025-02-04", AAAA3=5, BBBB3=10)["warnings"]
    assert "AAAA3 moved -50%" in warning


def test_an_action_that_the_price_did_not_follow_is_warned_of(pair):
    pair("action add split BBBB3 --ex-date 2025-02-05 --ratio 2")
    (warning,) = pair.prices("2025-02-04..2025-02-05", AAAA3=10, BBBB3=20)["warnings"]
    assert "BBBB3 moved 100%" in warning


def test_two_equal_rows_are_both_real_and_the_same_file_again_is_not(pair):
    path = pair.file("ex_date,ticker,kind,amount\n" + "2025-02-04,AAAA3,dividend,0.5\n" * 2)
    assert [len(pair(f"import actions {path} {path}")["facts"]) for _ in range(2)] == [2, 0]
    assert pair.divisor("X", "2025-02-04", at="open") == 19


def test_an_action_on_a_closed_day_or_with_the_wrong_terms_is_refused(pair):
    assert "closed on 2025-03-04" in pair.refused(
        "action add dividend AAAA3 --ex-date 2025-03-04 --amount 1"
    )
    assert "needs ratio and price" in pair.refused(
        "action add subscription AAAA3 --ex-date 2025-02-04 --ratio 1"
    )
    assert "takes no ratio" in pair.refused(
        "action add dividend AAAA3 --ex-date 2025-02-04 --amount 1 --ratio 2"
    )


def test_a_later_holder_table_ends_the_holders_that_it_drops(ledger):
    ledger.securities(
        "date,ticker,issuer,class,shares,cnpj\n2025-01-02,AAAA3,A,common,,00.000.000/0001-00"
    )
    assert "receipt date" in ledger.refused(f"import filings {ledger.file(CVM_HOLDERS)}")
    ledger(f"import filings {ledger.file(CVM_HOLDERS)} --on 2025-02-03")
    ledger(
        f"import filings {ledger.file(CVM_HOLDERS.replace('Alfa Participações', 'Beta'))} --on "
        "2025-03-03"
    )
    holders = [
        ledger(f"float AAAA3 --rulebook bmv --on {day}")["holders"]
        for day in ("2025-02-03", "2025-03-03")
    ]
    assert [[(h["holder"], h["fraction"]) for h in table] for table in holders] == [
        [("Alfa Participações", "0.6")],
        [("Beta", "0.6")],
    ]


def test_a_second_share_count_for_one_day_needs_to_be_a_correction(ledger):
    first, second = (
        ledger.file(f"date,ticker,issuer,class,shares\n2025-01-02,AAAA3,A,common,{n}")
        for n in (100, 200)
    )
    ledger(f"import securities {first}")
    assert "--correct" in ledger.refused(f"import securities {second}")
    ledger(f"import securities {second} --correct --reason typo")
    assert ledger(f"import securities {first}")["facts"] == []
    assert ledger("float AAAA3 --rulebook sp --on 2025-01-02")["float_shares"] == 200


def test_the_calendar_grows_with_the_facts_and_takes_overrides(ledger):
    ledger.imports("prices", "date,ticker,close,market", [("1999-06-01", "AMX", 1, "XMEX")])
    assert len(ledger("calendar show --market XMEX --from 1999-06-01 --to 1999-06-06")) == 4
    ledger(
        "calendar close --market XMEX --on 2024-10-02 --reason 'A closure that the library lacks'"
    )
    assert ledger("calendar show --market XMEX --from 2024-10-02 --to 2024-10-02") == []
    assert "closes of AMX" in ledger.refused(
        "calendar close --market XMEX --on 1999-06-01 --reason no"
    )


def test_a_days_prices_cannot_be_cancelled_from_under_their_correction(pair):
    day = pair.prices("2025-02-04", AAAA3=10, BBBB3=22)["facts"][0]
    correction = pair.fact(f"correct {day} --ticker AAAA3 --price 11 --reason vendor")
    assert correction in pair.refused(f"cancel {day} --reason 'Wrong day'")


def test_actions_that_may_be_one_and_the_same_are_warned_of(pair):
    files = [
        pair.file(f"ex_date,ticker,kind,amount\n2025-02-04,AAAA3,dividend,{amount}")
        for amount in ("0.25", "0.2500001")
    ]
    assert "cancel one" in pair(f"import actions {files[0]} {files[1]}")["warnings"][0]
    pair("action add split BBBB3 --ex-date 2025-02-04 --ratio 1:100")
    assert pair("action add split BBBB3 --ex-date 2025-02-04 --ratio 100")["warnings"] == []


@pytest.mark.parametrize("order", [(7, 8), (8, 7)])
def test_of_two_forms_received_on_one_day_the_later_stands_in_either_order(ledger, order):
    ledger.securities(
        "date,ticker,issuer,class,shares,cnpj\n2025-01-02,AAAA3,A,common,,00.000.000/0001-00"
    )
    for number in order:
        form = CVM_HOLDERS.replace(";7;", f";{number};").replace(
            "Alfa Participações", f"Version {number}"
        )
        ledger(f"import filings {ledger.file(form)} --on 2025-02-03")
    assert (
        ledger("float AAAA3 --rulebook bmv --on 2025-02-03")["holders"][0]["holder"] == "Version 8"
    )


def test_a_new_ticker_among_known_ones_and_a_table_with_no_rows_are_pointed_out(pair):
    assert "new to the store: AAA3" in pair.prices("2025-02-04", AAA3=10)["warnings"][0]
    assert "no rows" in pair(f"import prices {pair.file(PRICES)}")["warnings"][0]


def test_a_later_edition_of_an_actions_file_corrects_and_never_doubles(pair):
    rows = "ex_date,ticker,kind,amount\n2025-02-04,BBBB3,dividend,2\n2025-02-04,AAAA3,dividend,"
    pair(f"import actions {pair.file(rows + '0.5')}")
    amended = pair.file(rows + "1")
    assert "--correct" in pair.refused(f"import actions {amended}")
    pair(f"import actions {amended} --correct --reason amended")
    assert pair.divisor("X", "2025-02-04", at="open") == 18


def test_an_action_recorded_or_cancelled_against_its_days_close_is_warned_of(pair):
    pair.prices("2025-02-04", AAAA3=5, BBBB3=20)
    wrong = pair("action add split BBBB3 --ex-date 2025-02-04 --ratio 1:100")
    assert "BBBB3 moved -99%" in wrong["warnings"][0]
    right = pair("action add split AAAA3 --ex-date 2025-02-04 --ratio 2")
    assert right["warnings"] == []
    assert "AAAA3 moved -50%" in pair(f"cancel {right['facts'][0]} --reason test")["warnings"][0]


def test_cotahist_leaves_out_a_trade_with_no_prices_or_in_old_money_but_refuses_a_zero_close(pair):
    whole = quote("2025-02-04", "AAAA3", 1100)
    others = (
        quote("2025-02-04", "BBBB3", 2200),
        quote("2025-02-04", "CCCC3", 9).replace("R$  ", "CR$ "),
    )
    no_close = whole[:108] + "0" * 13 + whole[121:]
    assert "above zero" in pair.refused(f"import prices {pair.file(cotahist(no_close, *others))}")
    no_prices = whole[:56] + "0" * 65 + whole[121:]
    warnings = pair(f"import prices {pair.file(cotahist(no_prices, *others))}")["warnings"]
    assert "AAAA3 has no price" in warnings[0] and "other than the real" in warnings[1]
    assert pair.levels("X")["2025-02-04"] == 1050


def test_a_price_dated_in_the_future_is_pointed_out(pair):
    year = date.today().year + 1  # noqa: DTZ011
    day = weekdays(f"{year}-08-10", f"{year}-08-14")[0]
    assert f"row 2: {day} has not come yet" in str(pair.prices(day, AAAA3=10))


def test_a_file_of_another_format_names_the_command_that_takes_it(pair):
    quotes = pair.file(cotahist(quote("2025-02-04", "AAAA3", 1000)))
    assert "`import prices`" in pair.refused(f"import actions {quotes}")
    assert "`import filings`" in pair.refused(f"import prices {pair.file(SCHEDULE_13G)}")


def schedule(ledger, shares, signed="02/04/2025", cusip="000000AA1", also=""):
    xml = SCHEDULE_13G.replace("70.00", shares).replace("000000AA1", cusip)
    ending = f"{also}<signatureDetails><date>{signed}</date></signatureDetails></edgarSubmission>"
    return ledger.file(xml.replace("</edgarSubmission>", ending))


US_ISSUER = "date,ticker,issuer,class,shares,cusip\n2025-01-02,US1,Issuer,common,1000,000000AA1"


@pytest.mark.parametrize("order", [1, -1])
def test_a_schedules_amendment_stands_over_it_in_either_order(ledger, order):
    ledger.securities(US_ISSUER)
    files = [schedule(ledger, "70"), schedule(ledger, "90", "02/10/2025")][::order]
    ledger(f"import filings {files[0]} {files[1]} {schedule(ledger, '5', cusip='N/A')}")
    (holder,) = ledger("float US1 --on 2025-03-03 --rulebook sp")["holders"]
    assert holder["shares"] == 90


def test_an_adviser_with_a_part_of_a_block_does_not_classify_it(ledger):
    ledger.securities(US_ISSUER)
    person = (
        "<reportingPersonInfo><reportingPersonName>Founder</reportingPersonName>"
        "<aggregateAmountOwned>200</aggregateAmountOwned>"
        "<typeOfReportingPerson>IN</typeOfReportingPerson></reportingPersonInfo>"
    )
    ledger(f"import filings {schedule(ledger, '70', also=person)}")
    answer = ledger("float US1 --on 2025-03-03 --rulebook sp")
    assert (answer["holders"][0]["category"], answer["provisional"]) == ("unclassified", True)
