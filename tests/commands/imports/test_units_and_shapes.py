"""A unit is part of a figure's meaning, and vendors' shapes give what a plain table would."""

import gzip
import io
from decimal import Decimal
from decimal import Decimal as D

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.commands.imports.importing import imported, kinds
from tests.ledger import Ledger
from tests.samples import zipped

CLOSES = ["BVMF closes of CCCC3 10.5", "BVMF closes of CCCC3 10.7"]
PLAIN = "date,ticker,close\n2025-02-13,CCCC3,10.5\n2025-02-14,CCCC3,10.7\n"


def parquet():
    stream = io.BytesIO()
    closes = pa.array([10.5, 10.7], pa.float32())
    pq.write_table(
        pa.table({"date": ["2025-02-13", "2025-02-14"], "ticker": ["CCCC3"] * 2, "close": closes}),
        stream,
    )
    return stream.getvalue()


@pytest.mark.parametrize(
    "content, name, options",
    [
        ("Date,Close,Adj Close\n2025-02-13,10.5,9\n2025-02-14,10.7,9", "yahoo_CCCC3.SA.csv", ""),
        ("Data;Último\n13/02/2025;10,5\n14/02/2025;10,7", "history.csv", "--ticker CCCC3"),
        ("Date,CCCC3.SA,DDDD3.SA\n2025-02-13,10.5,\n2025-02-14,10.7,-", None, ""),
        (
            "Price,Close,Low\nTicker,CCCC3.SA,CCCC3.SA\nDate,,\n2025-02-13,10.5,1\n2025-02-14,10.7,1",
            None,
            "",
        ),
        ("Ticker,CCCC3,CCCC3\nPrice,Low,Close\n2025-02-13,1,10.5\n2025-02-14,1,10.7", None, ""),
        (PLAIN.replace("CCCC3", "CCCC3.SA"), None, "--strip-suffix .SA"),
        ("Prices\n\ncccc3.sa,Date,\n10.5,2025-02-13,\n10.7,2025-02-14,", None, ""),
        ('"","CCCC3","^BVSP"\n2025-02-13,10.5,9\n2025-02-14,10.7,9', None, ""),
        ("DATE,LAST,VOL\n2025-02-13,10.5,9\n2025-02-14,10.7,9", "CCCC3.csv", ""),
        (
            "Ticker,CCCC3,\nPrice,Close,Adj Close\n2025-02-13,1,10.5\n2025-02-14,1,10.7",
            None,
            "--column 'close=Adj Close'",
        ),
        (
            "date,ticker,Close (EOD)\n02/14/2025 01:00 UTC,CCCC3,10.5\n02/14/2025 6:00 PM "
            "-03:00,CCCC3,10.7",
            None,
            "",
        ),
        (
            "date,ticker,close,moeda\n2025-02-13,CCCC3,10.5,Real "
            "brasileiro\n2025-02-14,CCCC3,10.7,NA",
            None,
            "",
        ),
        (PLAIN.replace("close", "px"), None, "--column close=PX"),
        (PLAIN + "2025-02-17,CCCC3,null", None, ""),
        (
            "date,ticker,close,fatcot\n2025-02-13,CCCC3,10500,1000\n2025-02-14,CCCC3,10.7,1",
            None,
            "",
        ),
        (
            "date,ticker,close\n2025-02-14T01:00:00Z,CCCC3,$10.5\n2025-02-14 "
            "00:00:00+00:00,CCCC3,R$ 10.7",
            None,
            "",
        ),
        (
            "date,ticker,close,Segment,PER\n2025-02-13,CCCC3,10.5,NM,8\n2025-02-14,CCCC3,10.7,NM,9",
            None,
            "",
        ),
        (gzip.compress(PLAIN.encode()), "p.csv.gz", ""),
        (parquet(), "p.parquet", ""),
        (zipped(**{"p.parquet": parquet()}), "p.zip", ""),
    ],
    ids=range(20),
)
def test_each_shape_gives_the_plain_tables_closes(ledger, content, name, options):
    assert imported(ledger, "prices", content, name, options)["descriptions"] == CLOSES


@pytest.mark.parametrize(
    "what, content, cause",
    [
        (
            "actions",
            "ex_date,ticker,kind,ratio,price\n2025-02-04,AAAA3,subscription,1,US$ 1",
            "in USD",
        ),
        (
            "actions",
            "ex_date,ticker,kind,ratio,Price (EUR)\n2025-02-04,AAAA3,subscription,1,1",
            "in EUR",
        ),
        (
            "actions",
            "ex_date,ticker,kind,amount,Moeda\n2025-02-04,AAAA3,dividend,R$ 1,USD",
            "both BRL and USD",
        ),
        ("actions", "ex_date,ticker,kind,Amount (%)\n2025-02-04,AAAA3,dividend,1", "another unit"),
        ("actions", "ex_date,ticker,kind,Fator (%)\n2025-02-04,AAAA3,split,300", "two ways"),
        ("prices", "date,ticker,close,Price Currency\n2025-02-04,AAAA3,10,USD", "in USD"),
        (
            "prices",
            'date,ticker,close,note\n2025-02-04,AAAA3,10,"a\n2025-02-05,AAAA3,10,b',
            "unclosed quote",
        ),
        ("prices", "date,ticker,Close (GBp)\n2025-02-04,AAAA3,10", "in GBX"),
        ("prices", "date,ticker,close,volume\n2025-02-04,AAAA3,10,R$ 500", "money and no count"),
        ("prices", "date,ticker,close,volume\n2025-03-04,AAAA3,10,500", "closed"),
        ("prices", "date,emisora,serie,cierre\n2025-02-04,W,A,10\n2025-02-05,W,B,12", "'serie'"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(pair, what, content, cause):
    assert cause in pair.refused(f"import {what} {pair.file(content)}")


def test_units_in_headers_are_converted_and_the_columns_are_accounted_for(pair):
    answer = imported(
        pair,
        "securities",
        "date,ticker,issuer,class,Shares (thousands),Free Float "
        "(%),Sector\n2025-02-03,AAAA3,A,ON,2.5,40,Oil",
    )
    assert answer["descriptions"][1:] == [
        "AAAA3 has 2,500 shares outstanding",
        "AAAA3 declares a float of 1,000 shares",
    ]
    assert (answer["columns"][0]["used"]["shares"], answer["columns"][0]["ignored"]) == (
        "Shares (thousands)",
        ["Sector"],
    )
    answer = imported(
        pair,
        "filings",
        "date,ticker,holder,category,% Ações,Quantidade\n2025-02-03,AAAA3,H,government,20,500",
    )
    assert "holds 500 AAAA3" in answer["descriptions"][0]
    imported(
        pair,
        "prices",
        "date,ticker,close,Volume (R$ mil),Quantidade\n2025-02-04,AAAA3,10,2.5,2e+02",
    )
    trading = pair.event(pair("log --kind trading-recorded")[0]["fact"])
    assert (D(trading.values[0]).scaleb(-trading.scale), trading.volumes) == (2500, (200,))


@pytest.mark.parametrize(
    "content, day, amount, warned",
    [
        (
            "Date,Ex-Dividend Date,ticker,kind,amount\n2025-03-20,2025-02-13,AAAA3,dividend,1",
            "02-13",
            "1",
            [],
        ),
        (
            "Date,Pay Date,ticker,kind,amount\n2025-02-13,2025-03-20,AAAA3,dividend,1",
            "02-13",
            "1",
            ["general-header"],
        ),
        (
            "Date,Record,ticker,kind,Valor,Valor por "
            "ação\n2025-02-13,2025-02-14,AAAA3,dividend,9,1",
            "02-13",
            "1",
            ["general-header"],
        ),
        ("Data-com,ticker,kind,amount\n2025-02-28,AAAA3,dividend,1", "03-05", "1", []),
        (
            "Data,ticker,kind,Valor,Por quantas ações\n2025-02-14,AAAA3,dividend,4,1000",
            "02-17",
            "0.004",
            [],
        ),
        (
            "ex_date,ticker,kind,amount" + "\n2025-02-13,AAAA3,dividend,1" * 2,
            "02-13",
            "1",
            ["repeated-action"],
        ),
    ],
)
def test_an_actions_date_and_amount(pair, content, day, amount, warned):
    answer = imported(pair, "actions", content)
    event = pair.event(answer["facts"][0])
    assert (str(event.on), event.amount, kinds(answer)) == (f"2025-{day}", D(amount), warned)


def test_doubtful_text_and_identifiers_are_warned_of(pair):
    table = "date,ticker,issuer,class,shares,cusip\n2025-02-03,AAAA3,{},common,10,{}\n"
    assert kinds(
        imported(
            pair,
            "securities",
            table.format("日本製鉄", "037833100").encode("cp932"),
            options="--dry-run",
        )
    ) == ["encoding"]
    assert (
        kinds(
            imported(
                pair,
                "securities",
                table.format("Conceição", "37833100.0").encode("cp1252"),
                options="--dry-run",
            )
        )
        == []
    )
    assert kinds(imported(pair, "securities", table.format("A", "037833101"))) == ["check-digit"]


def schedule(*people):
    persons = "".join(
        f"<reportingPersonInfo><reportingPersonName>P{n}</reportingPersonName><sharedVotingPower>{shared}</sharedVotingPower>"
        f"<aggregateAmountOwned>{owned}</aggregateAmountOwned><percentOfClass>{percent}</percentOfClass>"
        "<typeOfReportingPerson>IN</typeOfReportingPerson></reportingPersonInfo>"
        for n, (owned, shared, percent) in enumerate(people)
    )
    return (
        "<edgarSubmission><submissionType>SCHEDULE "
        "13D</submissionType><dateOfEvent>02/13/2025</dateOfEvent>"
        f"<issuerCUSIP>037833100</issuerCUSIP>{persons}</edgarSubmission>"
    )


@pytest.mark.parametrize(
    "people, shares, warned",
    [
        ([(120, 0, 12), (70, 0, 7)], 190, ["joint-filers"]),
        ([(120, 120, 12), (70, 70, 7)], 120, []),
        ([(120, 0, 12), (70, 0, 7), (50, 0, 5)], 120, []),
        ([(400, 0, 10)], 400, ["percent-contradicts"]),
    ],
)
def test_joint_filers_add_only_separate_stakes(pair, people, shares, warned):
    pair.securities(
        "date,ticker,issuer,class,shares,cusip\n2025-02-03,AAAA3,A,common,1000,037833100"
    )
    answer = imported(pair, "filings", schedule(*people), "13d.xml")
    assert (pair.event(answer["facts"][0]).shares, kinds(answer)) == (shares, warned)


def test_a_folder_and_days_that_the_library_has_wrong(tmp_path):
    ledger = Ledger(tmp_path)
    ledger("init --market XMEX")
    (tmp_path / "days").mkdir()
    for day, volume in (("09-30", 5), ("10-01", 0), ("10-02", 5)):
        ledger.file(f"date,ticker,close,volume\n2024-{day},W,10,{volume}", f"days/{day}.csv")
    assert kinds(ledger(f"import prices {tmp_path}/days")) == ["left-out"]
    assert [row["effective"] for row in ledger("log --kind prices-recorded")] == [
        "2024-09-30",
        "2024-10-02",
    ]


def test_a_files_name_does_not_override_a_column_of_tickers(pair):
    named = pair.file("date,stock,close\n2025-02-13,AAAA3,10\n2025-02-14,BBBB3,20", "AAAA3.csv")
    assert "--column ticker=" in pair.refused(f"import prices {named}")


@pytest.mark.parametrize(
    "header",
    [
        ["", "AAAA3.SA.Open", "AAAA3.SA.Close", "AAAA3.SA.Adjusted"],
        ["Date", "('Open', 'AAAA3.SA')", "('Close', 'AAAA3.SA')", "('Adj Close', 'AAAA3.SA')"],
        ["Date", "('AAAA3.SA', 'Open')", "('AAAA3.SA', 'Close')", "('AAAA3.SA', 'Adj Close')"],
    ],
)
def test_a_header_may_join_a_ticker_and_a_field(pair, header):
    quoted = ",".join(f'"{cell}"' for cell in header)
    imported(pair, "prices", f"{quoted}\n2025-02-04,9.5,11.5,8.5", "p.csv")
    assert pair.lines("X", "2025-02-04", "price")["AAAA3"] == Decimal("11.5")
