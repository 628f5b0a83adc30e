"""Real downloads, each held against a separate and plain parse of it."""

import csv
import re
import time
from decimal import Decimal as D

import openpyxl
import pytest

from domain.events import PricesRecorded
from domain.securities import directory
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import DATA, Ledger, needs_data

pytestmark = needs_data
FOLDER = DATA / "users-files"
EQUITY = ("EQ", "BE", "BZ", "SM", "ST")


def rows(name, **options):
    return list(csv.reader((FOLDER / name).read_text(encoding="utf-8-sig").splitlines(), **options))


def sheet(name):
    return list(openpyxl.load_workbook(FOLDER / name).active.values)


def day(written, layout):
    return time.strftime("%Y-%m-%d", time.strptime(written, layout))


def wide(header, *body):
    names = [re.split(r"\s", name)[-1].removesuffix(".SA") for name in header[1:]]
    return [
        (str(r[0])[:10], t, c)
        for r in body
        for t, c in zip(names, r[1:], strict=True)
        if c not in ("", "-")
    ]


YAHOO_HOLIDAYS = ("2017-12-25", "2017-12-29", "2018-01-25")
PRICES = {
    "yahoo_PETR4.SA.csv": (
        "BVMF",
        lambda n: [(r[0], "PETR4", r[4]) for r in rows(n)[1:] if r[0] not in YAHOO_HOLIDAYS],
    ),
    "yfinance_two_row_header.csv": ("XNYS", lambda n: [(r[0], "AAPL", r[4]) for r in rows(n)[2:]]),
    "yfinance_wide.csv": ("BVMF", lambda n: wide(*rows(n))),
    "economatica_wide.xlsx": ("BVMF", lambda n: wide(*sheet(n))),
    "stooq_aapl.us.txt": (
        "XNYS",
        lambda n: [(day(r[2], "%Y%m%d"), "AAPL", r[7]) for r in rows(n)[1:] if r[2] != "19850927"],
    ),
    "sec_bhavdata_full.csv": (
        "XNSE",
        lambda n: [
            ("2019-08-30", r[0], r[8]) for r in rows(n, skipinitialspace=True) if r[1] in EQUITY
        ],
    ),
    "BhavCopy_NSE_CM_0_0_0_20250829_F_0000.csv": (
        "XNSE",
        lambda n: [(r[0], r[7], r[17]) for r in rows(n) if r[8] in EQUITY],
    ),
    "BVBG.086_trimmed.xml": (
        "BVMF",
        lambda n: [
            ("2021-04-23", ticker, close)
            for ticker, close in re.findall(
                r"<TckrSymb>([A-Z]{4}\d+)<.*?<LastPric[^>]*>([^<]*)", (FOLDER / n).read_text(), re.S
            )
        ],
    ),
}


def store_of(folder, market):
    ledger = Ledger(folder)
    ledger(f"init --market {market}")
    return ledger


@pytest.mark.parametrize("name", PRICES)
def test_prices(tmp_path, name):
    market, parse = PRICES[name]
    ledger = store_of(tmp_path, market)
    is_adjusted = "look adjusted" in str(ledger(f"import prices {FOLDER / name}")["warnings"])
    with Store(Address(ledger.store)) as store:
        names, events = (
            directory(store.book()),
            [f.event for f in store.book().facts(PricesRecorded)],
        )
    recorded = {
        (str(e.on), names.ticker(s), D(close).scaleb(-e.scale))
        for e in events
        for s, close in zip(e.securities, e.closes, strict=True)
    }
    assert recorded == {(on, ticker, D(str(close))) for on, ticker, close in parse(name)}
    assert is_adjusted == name.startswith(("yfinance", "economatica", "stooq"))


@pytest.mark.parametrize(
    "name, market, parse",
    [
        (
            "IVV_holdings.csv",
            "XNYS",
            lambda n: {r[0]: D(r[7].replace(",", "")) for r in rows(n) if r[3:4] == ["Equity"]},
        ),
        (
            "BOVA11_holdings.csv",
            "BVMF",
            lambda n: {
                r[0]: D(r[4].replace(".", ""))
                for r in rows(n)
                if r[9:] and r[9][:2] == "BR" and "Cash" not in r[7]
            },
        ),
        (
            "holdings-daily-us-en-spy.xlsx",
            "XNYS",
            lambda n: {r[1]: r[6] for r in sheet(n)[5:] if r[1] not in (None, "", "-")},
        ),
    ],
)
def test_a_funds_holdings(tmp_path, name, market, parse):
    ledger = store_of(tmp_path, market)
    fact = ledger.fact(
        f"index create F --methodology float-cap --on 2024-05-10 --portfolio {FOLDER / name}"
    )
    tickers = {row["security"]: row["ticker"] for row in ledger("security list")}
    assert {tickers[s]: held for s, held in ledger.event(fact).quantities.items()} == parse(name)


@pytest.mark.parametrize(
    "name, delimiter, places",
    [
        ("dividendos_data_com.csv", ",", (0, 1, 3, 5)),
        ("fundamentus_PETR4_trimmed.csv", ";", (6, 1, 2, 5)),
    ],
)
def test_dividends_by_the_last_day_with_the_right(ledger, name, delimiter, places):
    given = [[row[n] for n in places] for row in rows(name, delimiter=delimiter)[1:] if row]
    ledger.prices("2025-02-03", **{row[0]: 1000 for row in given})
    events = [ledger.event(fact) for fact in ledger(f"import actions {FOLDER / name}")["facts"]]
    days = [row["date"] for row in ledger("calendar show")]
    assert [(str(event.on), event.amount) for event in events] == [
        (next(d for d in days if d > day(cum, "%d/%m/%Y")), D(amount.replace(",", ".")) / int(lot))
        for _, cum, amount, lot in given
    ]


def test_index_histories(ledger):
    ledger.index("IBOV", "2021-04-22", A=1)

    def official(name):
        return {
            row["date"]: D(row["official_level"])
            for row in ledger(f"reconcile IBOV {FOLDER / name}", status=1)["days"]
        }

    ledger.prices("2021-04-22", A=1)
    ledger.prices("2021-04-26", A=1)
    assert official("IR210423.zip") == {"2021-04-23": D("120530.06")}
    assert official("investing_ibov.csv") == {
        day(r[0], "%d.%m.%Y"): D(r[1].replace(".", "")) for r in rows("investing_ibov.csv")[1:]
    }


def test_insiders_forms_give_shares_and_no_derivatives(ledger):
    ledger.prices("2025-02-03", SNOW=1, SCWO=1)
    held = [ledger(f"import filings {DATA}/sec/form{n}.xml")["descriptions"] for n in (3, 4, 5)]
    assert held == [
        [],
        [],
        [f"OWNER ONE (officer_director) holds {54_666 + 151_188 + 125_737:,} SNOW"],
    ]


def test_a_cvm_table_as_r_saves_it(ledger):
    cnpj, *_, common, _, _, _, _, _, _ = rows("dfcap_ciab.csv")[1]
    ledger.securities(
        f"date,ticker,issuer,class,shares,cnpj\n2021-01-04,BBAS3,BB,common,2865417020,{cnpj}"
    )
    ledger(f"import filings {FOLDER}/dfcap_ciab.csv --on 2021-06-01")
    assert ledger("float BBAS3 --on 2021-12-01 --rulebook b3")["float_shares"] == int(common)
