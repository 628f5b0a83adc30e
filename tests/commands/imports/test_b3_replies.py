"""B3's action replies, with the quirks that real ones have."""

import json
from decimal import Decimal as D

import pytest

from tests.samples import B3_DIVIDENDS, B3_PORTFOLIO_JSON, B3_SUPPLEMENT

ISIN = "BRAAAAACNOR0"


def supplement(ledger, section, *items):
    return ledger.file(json.dumps([{"code": "AAAA", section: items}]))


def event(label, day="03/02/2025", isin=ISIN, **more):
    return {"isinCode": isin, "assetIssued": isin, "label": label, "lastDatePrior": day, **more}


def page(ledger, number, total, *amounts, **more):
    row = {"typeStock": "ON", "corporateAction": "DIVIDENDO", "lastDatePriorEx": "03/02/2025"}
    results = [row | {"valueCash": amount} | more for amount in amounts]
    paging = {"pageNumber": number, "totalPages": total}
    return ledger.file(json.dumps({"page": paging, "results": results}))


def recorded(ledger):
    return [
        (row["effective"], row["kind"], D(row["data"].get("ratio") or row["data"]["amount"]))
        for row in ledger("log --kind action-announced")
    ]


def test_b3s_replies_give_the_last_day_with_the_right_and_their_own_units(pair):
    pair(f"import actions {pair.file(B3_DIVIDENDS)} --ticker AAAA3")
    warnings = pair(f"import actions {pair.file(B3_SUPPLEMENT)}")["warnings"]
    assert "CIS RED CAP is left out" in warnings[0]
    assert recorded(pair) == [
        ("2025-03-05", "dividend", D("0.2505")),
        ("2025-02-04", "bonus", D("0.1")),
        ("2025-02-05", "split", 4),
        ("2025-02-06", "split", D("0.5")),
    ]


def test_an_event_repeated_for_receipts_and_former_isins_counts_once(pair):
    isins = ("BRAAAAA04OR8", "BROLDAACNOR5", ISIN)
    splits = [event("DESDOBRAMENTO", isin=isin, factor="100,00") for isin in isins]
    pair(f"import actions {supplement(pair, 'stockDividends', *splits)}")
    cash = [event("DIVIDENDO", isin=isin, rate="0,20") for isin in (*isins, ISIN)]
    pair(f"import actions {supplement(pair, 'cashDividends', cash[0], *cash[2:])}")
    assert [terms[1:] for terms in recorded(pair)] == [("split", 2), *[("dividend", D("0.2"))] * 2]


def test_an_english_reply_has_its_month_first(pair):
    dividend = event("DIVIDENDO", "02/05/2025", rate="0.48828975686")
    pair(f"import actions {supplement(pair, 'cashDividends', dividend)}")
    assert recorded(pair) == [("2025-02-06", "dividend", D("0.48828975686"))]


def test_rows_with_no_date_amount_or_known_line_are_left_out_by_name(pair):
    items = (
        event("DIVIDENDO", "31/12/9999", rate="0,1"),
        event("DIVIDENDO", rate="0,000"),
        event("DIVIDENDO", isin="BRAAAABDR002", rate="0,3"),
        event("DIVIDENDO", rate="0,4"),
    )
    warnings = pair(f"import actions {supplement(pair, 'cashDividends', *items)}")["warnings"]
    assert len(warnings) == 3
    assert recorded(pair) == [("2025-02-04", "dividend", D("0.4"))]


def test_equal_instalments_on_two_pages_both_count(pair):
    pages = page(pair, 1, 2, "0,4", "0,2"), page(pair, 2, 2, "0,2")
    assert "page 2 of 2" in str(pair(f"import actions {pages[1]} --ticker AAAA --dry-run"))
    (warning,) = pair(f"import actions {pages[0]} {pages[1]} --ticker AAAA")["warnings"]
    assert "both count" in warning
    assert sum(amount for _, _, amount in recorded(pair)) == D("0.8")


@pytest.mark.parametrize(("per", "amount"), [("1", "0.5"), ("1000", "0.0005")])
def test_a_payment_has_its_own_unit_apart_from_the_prices(pair, per, amount):
    reply = page(pair, 1, 1, "0,5", ratio=per, quotedPerShares="1000")
    pair(f"import actions {reply} --ticker AAAA3")
    assert recorded(pair)[0][2] == D(amount)


def test_one_payment_to_different_decimals_in_the_two_replies_counts_once(pair):
    pair(f"import actions {page(pair, 1, 1, '0,4882897569')} --ticker AAAA3")
    longer = supplement(pair, "cashDividends", event("DIVIDENDO", rate="0,48828975686"))
    assert pair(f"import actions {longer}")["facts"] == []


def test_a_days_portfolio_reply_gives_its_date(pair):
    reply = json.loads(B3_PORTFOLIO_JSON)
    reply["header"]["date"] = "03/02/25"
    pair(f"index create Y --methodology ibovespa --portfolio {pair.file(json.dumps(reply))}")
    assert list(pair.levels("Y")) == ["2025-02-03"]
