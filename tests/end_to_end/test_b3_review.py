"""The Ibovespa review of January 2024, from a year of real trading."""

import csv
import gzip
from collections import Counter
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


def rows_of(name):
    return list(csv.DictReader((FOLDER / name).read_text().splitlines()))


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
    events = rows_of("events.csv")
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


def counts_from_market_values():
    """A vendor's value of each issuer, as a count of its most traded class at the last close."""
    with gzip.open(FOLDER / "cotahist-2023.csv.gz", "rt", encoding="utf-8") as stream:
        quotes = [row for row in csv.DictReader(stream) if row["date"] < "2023-12-28"]
    closes, traded = {row["ticker"]: Decimal(row["close"]) for row in quotes}, Counter()
    for row in (row for row in quotes if row["date"] > "2023-12"):
        traded[row["ticker"]] += Decimal(row["value_traded"])
    leading = {ticker[:4]: ticker for ticker, _ in reversed(traded.most_common())}
    floats = {row["ticker"]: row["float_shares"] for row in rows_of("floats.csv")}
    for row in rows_of("market-caps-2024-01-08.csv"):
        if ticker := leading.get(row["issuer"]):
            shares, floating = int(Decimal(row["market_cap"]) / closes[ticker]), floats.get(ticker)
            yield "2023-12-20", ticker, max(shares, int(floating or 0)), floating


def test_the_small_caps_are_nearly_all_found(fresh, eventful):
    ledger = fresh(eventful)
    ledger.imports("securities", "date,ticker,shares,float_shares", counts_from_market_values())
    chosen = {}
    for preset in ("smll", "mlcx", "ibra"):
        first = f"{FOLDER}/portfolios/SMLLDia_15-12-23.csv"
        ledger(f"index create {preset} --methodology {preset} --portfolio {first}")
        lines = ledger(f"rebalance preview {preset} --effective 2024-01-02")["constituents"]
        chosen[preset] = {line["ticker"] for line in lines}
    official = b3_portfolio(FOLDER / "portfolios/SMLLDia_16-01-24.csv")[0].keys()
    assert len(official) == 116
    # The vendor's values put SMFT at 84.3%, ALOS at 84.6% and MGLU at 85.2%.
    assert official - chosen["smll"] == {"SMFT3", "ALOS3"} | (official - chosen["ibra"])
    assert (len(official - chosen["ibra"]), chosen["smll"] - official) == (2, {"MGLU3"})
    assert chosen["mlcx"] == chosen["ibra"] - chosen["smll"]
