"""Tickers that look like fields, and units and dates that are written in words."""

import pytest

from tests.ledger import Ledger

DAY = "2025-02-13"


@pytest.mark.parametrize(
    "header",
    [
        "date,AAPL,LOW,MSFT,OPEN",
        "date,AAPL.Close,LOW.Close,msft.Close,OPEN.Close",
        "Price,Close,Close,Close,Close\nTicker,AAPL,LOW,MSFT,OPEN",
        "date," + ",".join(f"\"('Close', '{t}')\"" for t in ("AAPL", "LOW", "MSFT", "OPEN")),
        "date," + ",".join(f"\"('{t}', 'Close')\"" for t in ("AAPL", "LOW", "MSFT", "OPEN")),
    ],
)
def test_low_and_open_are_stocks_among_stocks(ledger, header):
    ledger(f"import prices {ledger.file(f'{header}{chr(10)}{DAY},1,2,3,4')}")
    closes = {row["ticker"]: row["close"] for row in ledger("prices AAPL LOW MSFT OPEN")}
    assert closes == {"AAPL": "1", "LOW": "2", "MSFT": "3", "OPEN": "4"}


@pytest.mark.parametrize(
    "header", ["DATE,OPEN,HIGH,LOW", "DATE,OPEN,BID,FECH", "DATE,OPEN,LOW,FECH"]
)
def test_and_fields_among_fields(ledger, header):
    table = ledger.table(header, [(DAY, 1, 2, 3)])
    assert "no header row has the column" in ledger.refused(f"import prices {table}")


def test_a_column_that_a_wide_table_loses_is_named(ledger):
    answer = ledger.imports("prices", "date,AAAA3,^BVSP", [(DAY, 1, 120000)])
    assert answer["columns"][0]["ignored"] == ["^BVSP"]


@pytest.mark.parametrize(
    "market, unit, close",
    [("XLON", "pence", "0.705"), ("XNYS", "in cents", "0.705"), ("XLON", "cents", None)],
)
def test_a_minor_unit_in_words_is_scaled_or_refused(tmp_path, market, unit, close):
    ledger = Ledger(tmp_path)
    ledger(f"init --market {market}")
    line = f"import prices {ledger.table(f'date,ticker,Close ({unit})', [(DAY, 'NEW', 70.5)])}"
    if close:
        assert ledger(line)["descriptions"] == [f"{market} closes of NEW {close}"]
    else:
        assert "¢" in ledger.refused(line)


@pytest.mark.parametrize(
    "header, figures", [("amount (centavos)", [42]), ("BRUTO,QT", [420, 1000])]
)
def test_a_dividend_in_cents_or_for_a_lot_is_for_one_share(pair, header, figures):
    row = (DAY, "AAAA3", "dividend", *figures)
    answer = pair.imports("actions", f"ex_date,ticker,kind,{header}", [row])
    assert answer["descriptions"] == ["AAAA3 dividend 0.42"]


@pytest.mark.parametrize(
    "title", ['Fund Holdings as of,"Feb 13, 2025"', "As of 13-Feb-2025", "as of,13 fev 2025"]
)
def test_a_funds_holdings_say_their_day_and_their_notes_are_no_stocks(ledger, title):
    holdings = ledger.file(
        f"{title}\nInception Date,2000-05-15\nTicker,Sector,Shares\nAAAA3,Energy,100\n"
        "The content herein is owned or licensed."
    )
    ledger(f"index create F --methodology float-cap --portfolio {holdings}")
    ledger.prices(DAY, AAAA3=10)
    assert ledger.levels("F") == {DAY: 1000}
    assert "as notes" in " ".join(ledger(f"import attributes {holdings} --on {DAY}")["warnings"])


def test_dia_is_a_stock_beside_an_unnamed_column_of_dates(ledger):
    answer = ledger.imports("prices", ",SPY,DIA", [(DAY, 1, 2)])
    assert answer["descriptions"] == ["BVMF closes of SPY 1, DIA 2"]
