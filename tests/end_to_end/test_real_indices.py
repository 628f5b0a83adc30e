"""Other administrators' indices, held to their published figures."""

import csv
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from operator import itemgetter

from domain.review.settings import Weighting
from domain.review.weighting import Line, weigh
from tests.ledger import DATA, Ledger, needs_data

pytestmark = needs_data


def table(name):
    return list(csv.DictReader((DATA / name).read_text().splitlines()))


def official(folder):
    return {row["date"]: Decimal(row["level"]) for row in table(f"{folder}/official-levels.csv")}


def on_market(tmp_path, market, folder):
    ledger = Ledger(tmp_path)
    ledger(f"init --market {market}")
    ledger(f"import prices {DATA / folder}/prices.csv")
    return ledger


def change_members(ledger, code, folder):
    rows = [row for row in table(f"{folder}/members.csv") if row["change"] != "initial"]
    for day, own in groupby(rows, key=itemgetter("effective")):
        words = (f"--{'add' if row['change'] == 'add' else 'drop'} {row['ticker']}" for row in own)
        ledger(f"index change {code} --effective {day} {' '.join(words)}")


def test_the_dow_follows_from_its_first_divisor(tmp_path):
    ledger, divisors = on_market(tmp_path, "XNYS", "dow"), table("dow/divisors.csv")
    ledger(f"import actions {DATA}/dow/actions.csv")
    ledger(
        f"index create DOW --methodology price-weighted --portfolio {DATA}/dow/portfolio.csv "
        f"--on 2021-02-01 --divisor {divisors[0]['divisor']}"
    )
    change_members(ledger, "DOW", "dow")
    rows = {row["date"]: row for row in ledger("levels DOW --to 2024-03-28")}
    assert {day: Decimal(row["level"]) for day, row in rows.items()} == official("dow")
    assert len(rows) == 795
    assert [rows[row["effective"]]["divisor"] for row in divisors] == [
        r["divisor"] for r in divisors
    ]
    assert set(ledger.lines("DOW", "2024-03-28").values()) == {1}


def test_the_nifty_equal_weight_follows_from_its_reviews(tmp_path):
    ledger, closes = Ledger(tmp_path), official("nifty-equal")
    ledger("init --market XNSE")
    ledger(f"import prices {DATA}/nifty-equal/prices.csv")
    ledger("security rename TATAMOTORS TMPV --on 2025-10-24")
    ledger(f"import actions {DATA}/nifty-equal/actions.csv")
    days = [row["effective"] for row in table("nifty-equal/rebalances.csv")]
    rules = ledger.methodology(
        "equal-weight",
        ('"after-third-friday"', '"dates"'),
        ("months = [3, 6, 9, 12]", f"dates = [{', '.join(days)}]"),
    )
    first = {r["ticker"]: 1 for r in table("nifty-equal/members.csv") if r["change"] == "initial"}
    ledger.index("EW", "2025-06-27", rules, f"--base-level {closes['2025-06-27']}", **first)
    ledger.review("EW", days[0])
    ledger(
        "index change EW --effective 2025-09-30 --add INDIGO --add MAXHEALTH --drop HEROMOTOCO "
        "--drop INDUSINDBK"
    )
    ledger.review("EW", days[1])
    ledger("index change EW --effective 2025-11-17 --drop TMCV")
    ledger.review("EW", days[2])
    levels = ledger.levels("EW", "--to 2025-12-31")
    assert levels.keys() == closes.keys()
    assert max(abs(levels[day] - close) for day, close in closes.items()) <= Decimal("0.05")


MOEX = """
    name = "MOEX Russia"
    returns.type = "price"
    precision = { level = 2, rounding = "half-up", divisor_from = "exact-level" }
    schedule = { kind = "dates", dates = [2020-03-20], reference_days = 14 }
    weighting = { issuer_cap = 0.15, top_cap = { count = 5, cap = 0.55 } }
"""


def floating(row):
    return Decimal(row["shares"]) * Decimal(row["free_float"])


def test_moexs_review_gives_its_coefficients_and_closes(tmp_path):
    ledger, reviews = on_market(tmp_path, "XMOS", "moex"), table("moex/reviews.csv")
    march, june = (
        [r for r in reviews if r["effective"] == day] for day in ("2020-03-20", "2020-06-19")
    )
    ledger.imports(
        "securities",
        "date,ticker,issuer,shares,float_shares",
        [("2020-02-28", r["ticker"], r["issuer"], r["shares"], int(floating(r))) for r in march],
    )
    rules = ledger.file(MOEX)
    ledger.index("DRAFT", "2020-02-28", rules, **{row["ticker"]: 1 for row in march})
    lines = ledger("rebalance preview DRAFT --effective 2020-03-20")["constituents"]
    quantities = {line["ticker"]: line["quantity"] for line in lines}
    for row in march:
        miss = abs(quantities[row["ticker"]] / floating(row) - Decimal(row["coefficient"]))
        assert miss < Decimal("1e-7"), row["ticker"]
    ledger.index("IMOEX", "2020-03-20", rules, "--divisor 4042851180", **quantities)
    ledger.load(
        "IMOEX",
        "2020-06-19",
        **{r["ticker"]: int(floating(r) * Decimal(r["coefficient"])) for r in june},
    )
    levels, closes = ledger.levels("IMOEX"), official("moex")
    assert len(march) == 38 and len(closes) == 63
    assert max(abs(levels[day] - close) for day, close in closes.items()) <= Decimal("0.01")


def test_moexs_earlier_reviews_fit_its_caps():
    rules, misfits = Weighting(issuer_cap="0.15", top_cap={"count": 5, "cap": "0.55"}), []
    for day, own in groupby(table("moex/reviews.csv"), key=itemgetter("effective")):
        rows = list(own)
        # A round coefficient is a cut for liquidity, made before the caps.
        uncapped = [
            Fraction(r["weight"]) / (Fraction(r["coefficient"]) if len(r["coefficient"]) > 4 else 1)
            for r in rows
        ]
        lines = [Line(n, r["issuer"], 10**15, uncapped[n]) for n, r in enumerate(rows)]
        weights = weigh(lines, rules)
        if any(abs(weights[n].weight - Fraction(r["weight"])) > 0.0003 for n, r in enumerate(rows)):
            misfits.append(day)
    assert misfits == ["2016-12-16", "2018-09-21", "2020-06-19"]


def test_the_rts_is_the_imoex_in_dollars(tmp_path):
    ledger, closes = Ledger(tmp_path), table("rts/official-levels.csv")
    ledger("init --market XMOS")
    days = {
        row["date"]
        for row in ledger(f"calendar show --from {closes[0]['date']} --to {closes[-1]['date']}")
    }
    for day in sorted(days ^ {row["date"] for row in closes}):
        ledger(f"calendar {'close' if day in days else 'open'} --on {day} --reason exchange")
    ledger.imports(
        "prices", "date,ticker,close", [(r["date"], "BASKET", r["imoex_rub"]) for r in closes]
    )
    given = [
        (row["in_force_from"], "USD", "RUB", row["rub_per_usd"]) for row in table("rts/rates.csv")
    ]
    ledger.imports("rates", "date,base,quote,rate", given, "--source CBR --shift-days -1")
    rules = ledger.file('name = "IMOEX"\nprecision = { level = 2, rounding = "half-up" }')
    ledger.index("IMOEX", closes[0]["date"], rules, "--divisor 1", BASKET=1)
    ledger(f"index derive RTS --from IMOEX --currency USD --base-level {closes[0]['rts_usd']}")
    levels = ledger.levels("RTS")
    misfits = [
        r["date"]
        for r in closes
        if abs(levels[r["date"]] - Decimal(r["rts_usd"])) > Decimal("0.01")
    ]
    assert (len(levels) - 1, misfits) == (133, ["2024-08-05", "2024-08-09", "2024-08-14"])
