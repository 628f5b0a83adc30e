"""The Ibovespa review of January 2024, from a year of real trading."""

import csv
import gzip
from decimal import Decimal

import pytest

from tests.ledger import DATA, needs_data
from tests.samples import b3_portfolio, cotahist

pytestmark = needs_data
FOLDER = DATA / "b3-review-2024"
COMMANDS = {
    "rename": "security rename {ticker} {other} --on {date}",
    "split": "action add split {ticker} --ex-date {date} --ratio {ratio}",
    "merger": "action add merger {ticker} --ex-date {date} --other {other} --ratio {ratio}",
    "delist": "security delist {ticker} --on {date}",
}


def record(row):
    close, value = (int(Decimal(row[name]) * 100) for name in ("close", "value_traded"))
    return (
        f"01{row['date'].replace('-', '')}{row['bdi']}{row['ticker']:<12}010{row['name']:<12}"
        f"{row['kind']:<10}   R$  {f'{close:013}' * 7}{int(row['trades']):05}"
        f"{int(row['volume']):018}{value:018}{0:013}099991231{1:07}{0:013}{row['isin']}100"
    )


@pytest.fixture(scope="module")
def traded(fresh):
    ledger = fresh()
    with gzip.open(FOLDER / "cotahist-2023.csv.gz", "rt", encoding="utf-8") as stream:
        year = cotahist(*map(record, csv.DictReader(stream)))
    ledger(f"import prices {ledger.file(year, 'COTAHIST_A2023.TXT')}")
    ledger(f"import securities {FOLDER}/floats.csv")
    return ledger


def reviewed(ledger):
    ledger(
        "index create IBOV --methodology ibovespa --portfolio "
        f"{FOLDER}/portfolios/IBOVDia_15-12-23.csv"
    )
    lines = ledger("rebalance preview IBOV --effective 2024-01-02")["constituents"]
    official = b3_portfolio(FOLDER / "portfolios/IBOVDia_16-01-24.csv")[0]
    return {line["ticker"]: line for line in lines}, official


@pytest.fixture(scope="module")
def eventful(fresh, traded):
    ledger = fresh(traded)
    events = csv.DictReader((FOLDER / "events.csv").read_text().splitlines())
    lines = "\n".join(COMMANDS[event["kind"]].format(**event) for event in events)
    ledger(f"apply {ledger.file(lines)} --reason notice")
    return ledger


def test_with_the_years_events_the_review_is_b3s(fresh, eventful):
    lines, official = reviewed(fresh(eventful))
    assert lines.keys() == official.keys() and len(official) == 87
    capped = {ticker for ticker, line in lines.items() if line["cap"]}
    assert capped == {"ITSA4", "PETR3", "VALE3"}
    for ticker, quantity in official.items():
        assert abs(lines[ticker]["quantity"] / quantity - 1) <= (
            0.045 if ticker in capped else 0
        ), ticker


@pytest.mark.parametrize(
    "preset, before, after, found, extra",
    [
        ("ibrx-50", "IBXLDia_15-12-23", "IBXLDia_16-01-24", 49, 1),
        ("ibra", "IBOVDia_15-12-23", "IBRADia_31-01-24", 175, 1),
    ],
)
def test_b3s_other_indices_are_nearly_all_found(
    fresh, eventful, preset, before, after, found, extra
):
    ledger = fresh(eventful)
    ledger(f"index create X --methodology {preset} --portfolio {FOLDER}/portfolios/{before}.csv")
    lines = ledger("rebalance preview X --effective 2024-01-02")["constituents"]
    # GOLL4 left between the review and the files of 31 January.
    ours = {line["ticker"] for line in lines} - ({"GOLL4"} if "31-01" in after else set())
    official = b3_portfolio(FOLDER / f"portfolios/{after}.csv")[0].keys()
    assert (len(ours & official), len(ours - official)) == (found, extra)


def test_without_them_it_is_wrong_and_says_why(fresh, traded):
    ledger = fresh(traded)
    lines, official = reviewed(ledger)
    assert (official.keys() - lines.keys(), lines.keys() - official.keys()) == (
        {"ALOS3", "BHIA3"},
        {"AURE3"},
    )
    warned = " ".join(ledger("rebalance preview IBOV --effective 2024-01-02")["warnings"])
    assert all(ticker in warned for ticker in ("ALOS3", "BHIA3", "ALSO3", "VIIA3", "ENBR3"))
