"""What a fund and an analyst take away."""

import csv
import random
from decimal import Decimal
from fractions import Fraction

import empyrical
import openpyxl
import pandas
import pytest

from tests.ledger import sessions

MARKUP = '=1+1 <b>"x"</b> #panic() $'


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def test_prices_and_weights_go_to_files_with_their_types(pair):
    pair.prices("2025-02-04", AAAA3="30.01", BBBB3=20)
    assert [row["close"] for row in pair("prices aaaa3 --from 2025-02-04")] == ["30.01"]
    for _ in range(2):
        for kind in ("csv", "parquet", "xlsx"):
            assert pair(f"weights X --output {pair.folder}/w.{kind}")["rows"] == 4
    exact = pandas.read_parquet(pair.folder / "w.parquet").weight[2]
    assert isinstance(exact, Decimal) and abs(Fraction(exact) - Fraction(30010, 40010)) < 1e-17
    assert (
        pandas.read_excel(pair.folder / "w.xlsx", engine="openpyxl").quantity.tolist()
        == [1000, 500] * 2
    )
    assert rows(pair.folder / "w.csv")[0]["weight"] == "0.5"
    mine = pair.file("my,own\n1,2", "mine.xlsx")
    assert "never overwritten" in pair.refused(f"levels X --output {mine}")


def test_users_text_stays_text(pair):
    pair.imports("attributes", "date,ticker,name,sector", [("2025-01-02", "AAAA3", MARKUP, MARKUP)])
    pair("publish --on 2025-02-03 --reason =1+1")
    for line in ("factsheet X --output {}/f.html", "factsheet X --output {}/f.pdf") * 2:
        pair(line.format(pair.folder))
    assert "&lt;b&gt;" in (pair.folder / "f.html").read_text()
    assert (pair.folder / "f.pdf").read_bytes().startswith(b"%PDF")
    pair(f"log --output {pair.folder}/log.xlsx")
    cells = [c for row in openpyxl.load_workbook(pair.folder / "log.xlsx").active for c in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    pair(f"export X --only close --output {pair.folder}")
    line = rows(pair.folder / "X_2025-02-03_close.csv")[0]
    assert list(line)[-3:] == ["name", "isin", "sector"] and line["name"] == f"'{MARKUP}"


def test_a_factsheets_statistics_are_empyricals(ledger):
    draw, days, price = random.Random(7), sessions("2024-01-02", "2025-03-31"), 50.0
    closes = {day: round(price := price * draw.uniform(0.98, 1.021), 2) for day in days}
    ledger.imports("prices", "date,ticker,close", [(d, "AAAA3", c) for d, c in closes.items()])
    ledger.index("X", days[0], AAAA3=1000)
    ledger(f"publish --from {days[0]} --to {days[-2]} --reason test")
    sheet = ledger(f"factsheet X --on {days[-1]}")
    assert sheet["date"] == days[-2] and "no official close" in ledger.stderr
    levels = pandas.Series(
        {r["date"]: float(r["level"]) for r in ledger("levels X --as-published")}
    )
    spans = {
        "1 month": ("2025-02-28", "2025-03-28"),
        "3 months": ("2024-12-27", "2025-03-28"),
        "6 months": ("2024-09-27", "2025-03-28"),
        "1 year": ("2024-03-28", "2025-03-28"),
        "Year to date": ("2024-12-30", "2025-03-28"),
        "Since 2024-01-02": ("2024-01-02", "2025-03-28"),
        "2025 (part)": ("2024-12-30", "2025-03-28"),
        "2024 (part)": ("2024-01-02", "2024-12-30"),
    }
    found = {row["period"]: row for row in sheet["periods"] + sheet["years"]}
    assert found.keys() == spans.keys()
    for name, (start, end) in spans.items():
        returns = levels[start:end].pct_change().dropna()
        measures = (
            empyrical.cum_returns_final,
            empyrical.annual_volatility,
            empyrical.max_drawdown,
        )
        ours = [float(found[name][field]) for field in ("return", "volatility", "drawdown")]
        assert ours == pytest.approx([measure(returns) for measure in measures], abs=1e-9)


def test_a_factsheet_takes_no_gap_for_a_day_and_no_calculation_for_a_close(pair):
    assert "no official close" in pair.refused("factsheet X")
    for day, close in (("04", 11), ("05", 11), ("06", 13), ("07", 13)):
        pair.prices(f"2025-02-{day}", AAAA3=close, BBBB3=20)
    for day in ("03", "04", "06"):
        pair(f"publish --on 2025-02-{day} --reason test")
    pair.imports(
        "prices", "date,ticker,close", [("2025-02-06", "AAAA3", 14)], "--correct --reason x"
    )
    sheet = pair("factsheet X")
    assert (sheet["level"], sheet["missing_closes"]) == ("1150.00", 1)
    assert (sheet["periods"][0]["return"], sheet["periods"][0]["volatility"]) == ("0.15", None)
    assert float(sheet["largest"][0]["weight"]) == pytest.approx(13 / 23)


def test_a_fund_tracks_the_index_from_its_files_through_a_review_and_a_merger(demo):
    """It trades on each evening's notices alone, and is then held to the next close's file."""
    kinds, held = set(), None
    (merger,) = demo("log --kind merger")[:1]
    for day in (merger["effective"], "2025-01-06"):
        days = sessions("2024-01-02", "2025-01-31")
        days = days[days.index(day) - 3 : days.index(day) + 2]
        for today, tomorrow in zip(days, [*days[1:], None], strict=True):
            demo(f"export DEMO --on {today} --only close --only notices --output {demo.folder}")
            lines = rows(demo.folder / f"DEMO_{today}_close.csv")
            if today == days[0]:
                held = {line["ticker"]: int(line["quantity"]) for line in lines}
            assert held == {line["ticker"]: int(line["quantity"]) for line in lines}
            value = sum(held[line["ticker"]] * Decimal(line["price"]) for line in lines)
            assert (
                0
                <= value / Decimal(lines[0]["divisor"])
                - Decimal(lines[0]["level"])
                + Decimal("1e-6")
                < Decimal("0.011")
            )
            for notice in rows(demo.folder / f"DEMO_{today}_notices.csv"):
                if notice["date"] == tomorrow and notice["quantity_after"]:
                    assert held.pop(notice["ticker"], 0) == int(notice["quantity_before"])
                    kinds.add(notice["kind"])
                    if quantity := int(notice["quantity_after"]):
                        held[notice["ticker"]] = quantity
    assert kinds >= {"merger", "index-rebalanced"}


def test_a_notice_has_its_terms_and_its_effect_ahead_of_the_date(pair):
    pair("action add split AAAA3 --ex-date 2025-02-10 --ratio 3")
    pair("security rename BBBB3 CCCC3 --on 2025-02-12")
    split, rename = pair("notices X")
    assert (split["date"], split["ratio"], split["quantity_after"]) == ("2025-02-10", "3", 3000)
    assert (rename["ticker"], rename["other"]) == ("BBBB3", "CCCC3")
    assert '"terms":{"ratio":"3","ticker":"AAAA3"}' in pair.run("subscribe notices").stdout


def test_looking_ahead_prices_an_entrant_at_the_same_close_as_the_others(pair):
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20, CCCC3=5)
    pair.prices("2025-02-05", AAAA3=10, BBBB3=20, CCCC3=9)
    pair.load("X", "2025-02-06", AAAA3=1000, BBBB3=500, CCCC3=1000)
    pair("index cease X --on 2025-02-20 --reason merged")
    entrant, end = pair("notices X --on 2025-02-04")
    assert (entrant["price_after"], entrant["weight_after"], entrant["market"]) == (
        "5",
        "0.2",
        "BVMF",
    )
    assert (end["date"], end["kind"]) == ("2025-02-20", "index-ceased")


def test_a_dividend_on_a_rebalances_night_is_no_turnover(pair):
    pair.prices("2025-02-04", AAAA3=8, BBBB3=20)
    pair("action add dividend AAAA3 --ex-date 2025-02-04 --amount 2")
    pair.load("X", "2025-02-04", AAAA3=2000, BBBB3=1000)
    pair("publish --on 2025-02-04")
    assert pair("factsheet X")["turnover"] == "0"


def test_published_weights_stand_when_two_corrections_offset_each_other(pair):
    pair("publish --on 2025-02-03")
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20)
    pair("publish --on 2025-02-04")
    mended = [("2025-02-04", "AAAA3", 11), ("2025-02-04", "BBBB3", 18)]
    pair.imports("prices", "date,ticker,close", mended, "--correct --reason late")
    assert {row["weight"] for row in pair("weights X --as-published")} == {"0.5"}


def test_a_line_that_a_rebalance_resizes_has_its_price_in_the_notice(pair):
    pair.load("X", "2025-02-05", AAAA3=1500, BBBB3=500)
    (resized,) = pair("notices X")
    assert (resized["quantity_before"], resized["quantity_after"]) == (1000, 1500)
    assert Decimal(resized["price_before"]) == Decimal(resized["price_after"]) == 10


def test_a_file_of_the_log_has_every_fact(ledger):
    ledger.prices("2025-02-03", **{f"T{n}": 10 for n in range(250)})
    assert ledger.run(f"log --output {ledger.folder}/log.csv").exit_code == 0
    rows = (ledger.folder / "log.csv").read_text().splitlines()
    assert sum("security-registered" in row for row in rows) == 250


def test_a_resized_line_that_goes_ex_that_night_is_traded_at_its_cum_price(pair):
    pair.load("X", "2025-02-05", AAAA3=1500, BBBB3=500)
    pair("action add dividend AAAA3 --ex-date 2025-02-05 --amount 1")
    prices = [(Decimal(n["price_before"]), Decimal(n["price_after"])) for n in pair("notices X")]
    assert prices == [(10, 10), (10, 9)]
