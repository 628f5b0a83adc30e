"""From rules alone to a launch, through changes, to the end."""

import statistics
from decimal import Decimal

import pytest

from tests.commands.indices.six_stocks import (
    EFFECTIVE,
    EQUAL,
    MONTHLY,
    NAMES,
    TOP_THREE,
    create,
    thirds,
    trade,
    weights,
)
from tests.ledger import folded, replayed


def test_rules_alone_choose_the_first_portfolio(market):
    create(market, TOP_THREE, more="--base-level 100")
    assert market.lines("X", "2025-02-03") == {"A": 60, "B": 50, "C": 40}
    assert market.divisor("X", "2025-02-03") == 15


def test_a_launch_takes_past_reviews_by_rule_in_one_entry_and_labels_their_levels(market):
    trade(market, "2025-02-24..2025-03-05", F=100)
    trade(market, "2025-03-06..2025-04-01", F=121)
    before = market.position
    create(market, MONTHLY, TOP_THREE, more="--launch 2025-03-07")
    assert market.position == before + 1
    assert market.lines("X", EFFECTIVE) == {"A": 60, "B": 50, "F": 10}
    for rows in (
        market("levels X --from 2025-03-06 --to 2025-03-07"),
        [m for m in market.feed("levels") if "03-06" <= m["date"][5:] <= "03-07"],
    ):
        assert [(Decimal(row["level"]), row.get("back_calculated", False)) for row in rows] == [
            (1100, True),
            (1100, False),
        ]
    assert market("portfolio X --on 2025-03-06")["back_calculated"]
    assert market.sql("SELECT index_code, date, first_date FROM launches") == [
        ("X", "2025-03-07", "2025-02-03")
    ]
    assert "began on 2025-04-01 with no rebalance" in market.run("levels X").stderr
    assert market("verify")["ok"]
    market(f"cancel F{market.position}.1 --reason mistake")
    assert market("status")["indices"] == []


def test_a_backtest_gives_the_launchs_levels_and_compares(market):
    trade(market, "2025-02-24..2025-03-05", F=100)
    trade(market, "2025-03-06", F=58)
    create(market, MONTHLY, TOP_THREE, more="--launch 2025-03-06")
    rules = market.file(market.run("methodology show X").stdout)
    line = f"backtest {rules} --from 2025-02-03 --to 2025-03-06"
    assert {row["date"]: Decimal(row["level"]) for row in market(line)} == market.levels("X")
    mine, equal = market(f"{line} equal-weight --summary")
    # F takes 1000 of 2100 from the others, and then falls by 420.
    assert [Decimal(mine[name]) for name in ("total_return", "drawdown")] == [Decimal("-0.2")] * 2
    assert Decimal(mine["turnover"]) == round(Decimal(1000) / 2100, 10)
    returns = [0] * 20 + [-0.2]
    assert float(mine["volatility"]) == pytest.approx(statistics.stdev(returns) * 252**0.5)
    assert Decimal(equal["total_return"]) == Decimal("0.8")


def test_no_review_sees_past_its_reference_date(market):
    market.imports(
        "attributes", "date,ticker,score", [("2025-01-02", name, n) for n, name in enumerate(NAMES)]
    )
    screen = 'screens = [{field="dividend_yield", max=0.01}, {field="market_value", min=300}]'
    create(
        market,
        MONTHLY,
        EQUAL,
        f'selection = {{ kind = "ranked", rank_by = "score", count = 3, {screen} }}',
    )
    trade(market, "2025-02-24..2025-02-27")
    ask = f"rebalance preview X --effective {EFFECTIVE}"
    before = market(ask)
    market.imports("attributes", "date,ticker,score", [("2025-02-25", "A", 99)])
    market.imports("securities", "date,ticker,shares", [("2025-02-25", "F", 10**6)])
    market("action add dividend E --ex-date 2025-02-25 --amount 1")
    trade(market, "2025-02-28..2025-03-07", E=50, A=1)
    assert [line["ticker"] for line in before["constituents"]] == ["C", "D", "E"]
    assert market(ask) | {"position": before["position"]} == before


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize(
    "event",
    ["security delist B --on 2025-02-28", "index change X --effective 2025-02-28 --drop B"],
)
def test_a_fixed_count_stays_full_when_a_stock_drops_out(market, event, is_known):
    create(market, MONTHLY, TOP_THREE)
    trade(market)
    if not is_known:
        assert market(f"rebalance preview X --effective {EFFECTIVE}")["reserves"] == ["D", "E", "F"]
        market.review("X", EFFECTIVE)
    market(f"{event} --reason notice")
    if is_known:
        market.review("X", EFFECTIVE)
    assert market.lines("X", EFFECTIVE) == {"A": 60, "C": 40, "D": 30}


def test_equal_weights_are_struck_on_the_weighting_day_and_follow_splits(market):
    create(market, MONTHLY, TOP_THREE, EQUAL)
    market("action add split A --ex-date 2025-02-26 --ratio 2")
    market("action add split B --ex-date 2025-02-28 --ratio 4")
    trade(market, "2025-02-24..2025-02-25")
    trade(market, "2025-02-26..2025-02-27", A=6, B=12)
    trade(market, "2025-02-28..2025-03-05", A=6, B=3, C=20)
    market.review("X", EFFECTIVE)
    assert weights(market, EFFECTIVE) == {"A": 0.25, "B": 0.25, "C": 0.5}


def test_a_parent_and_its_untraded_child_are_one_line(market):
    create(market, MONTHLY, TOP_THREE, EQUAL)
    market("action add spin_off A --ex-date 2025-02-24 --other KID --ratio 0.5 --price 2")
    trade(market, A=9)
    market.review("X", EFFECTIVE)
    assert weights(market, EFFECTIVE) == thirds("BC") | {
        "A": Decimal("0.3"),
        "KID": Decimal("0.03333333"),
    }


def test_a_reweighting_keeps_the_members(market):
    create(market, MONTHLY.replace("}", ", selection_months = [3] }"), TOP_THREE, EQUAL)
    trade(market, F=100, A=20)
    market.review("X", EFFECTIVE)
    assert weights(market, EFFECTIVE) == thirds("ABC")


def test_an_entrant_takes_its_float_or_what_leaves_or_the_average(market):
    create(market, TOP_THREE)
    create(market, TOP_THREE, EQUAL, code="Y")
    trade(market, A=20, D=5)
    for code in "XY":
        market(f"index change {code} --effective 2025-02-25 --add D --drop A")
        market(f"index change {code} --effective 2025-02-26 --add E")
    market("action add split F --ex-date 2025-02-27 --ratio 2")
    market("index change X --effective 2025-02-27 --add F=7")
    assert market.lines("X", "2025-02-27") == {"B": 50, "C": 40, "D": 30, "E": 20, "F": 7}
    assert weights(market, "2025-02-26", code="Y") == {
        "B": 0.1875,
        "C": 0.1875,
        "D": 0.375,
        "E": 0.25,
    }
    assert "is not a member" in market.refused("index change X --effective 2025-02-28 --drop A")


def test_a_change_on_a_reviews_day_sets_its_members_and_must_come_first(market):
    create(market, MONTHLY, TOP_THREE, EQUAL)
    trade(market)
    market(f"index change X --effective {EFFECTIVE} --add F")
    market.review("X", EFFECTIVE)
    assert weights(market, EFFECTIVE) == thirds("ABF")
    assert "cancel the earlier one" in market.refused(
        f"index change X --effective {EFFECTIVE} --drop A"
    )


def test_a_change_between_a_reviews_dates_is_not_undone_by_it(market):
    market.index("X", "2025-02-03", market.file(f'name = "X"\n{MONTHLY}'), A=1, B=1)
    trade(market)
    market.review("X", EFFECTIVE)
    market("index change X --effective 2025-02-28 --add C --drop A")
    assert market.lines("X", EFFECTIVE) == {"B": 50, "C": 40}


def test_a_child_index_selects_from_its_parents_new_members(market):
    create(market, MONTHLY, TOP_THREE)
    sectors = [("2025-01-02", name, "Banks" if name in "ACF" else "Oil") for name in NAMES[1:]]
    market.imports("attributes", "date,ticker,Setor", sectors)
    screens = '[{ field = "sector", one_of = ["banks"] }]'
    made = create(
        market,
        MONTHLY,
        f'selection = {{ kind = "ranked", parent = "x", screens = {screens} }}',
        code="Y",
    )
    assert made["warnings"] == ["A is left out: it has no sector on 2025-02-03"]
    assert market.lines("Y", "2025-02-03") == {"C": 40}
    trade(market, F=100)
    assert "not approved" in str(market(f"rebalance preview Y --effective {EFFECTIVE}")["warnings"])
    market.review("X", EFFECTIVE)
    market.review("Y", EFFECTIVE)
    assert market.lines("Y", EFFECTIVE) == {"F": 10}


def test_a_history_of_weights_holds_at_each_open(market):
    rows = [
        ("2025-02-03", "A", "50%"),
        ("2025-02-03", "B", "50%"),
        ("2025-02-25", "A", "20%"),
        ("2025-02-25", "C", "80%"),
    ]
    history = market.table("date,ticker,weight", rows)
    market(f"index create X --methodology equal-weight --portfolio {history}")
    market("action add split C --ex-date 2025-02-25 --ratio 2")
    trade(market, "2025-02-24", A=12)
    trade(market, "2025-02-25", A=12, C=6)
    assert weights(market, "2025-02-25", "open") == {"A": Decimal("0.2"), "C": Decimal("0.8")}
    assert round(market.levels("X")["2025-02-25"], 5) == 1100 * Decimal("1.16")
    assert market(f"rebalance load X {history}")["facts"] == []
    short = market.table("ticker,weight", [("A", "0.5"), ("B", "0.4")])
    assert "sum to 0.9" in market.refused(f"rebalance load X {short} --effective 2025-02-26")


def test_a_ceased_index_keeps_its_history_and_troubles_nobody(market):
    create(market, TOP_THREE)
    create(market, TOP_THREE, code="Y")
    trade(market)
    market("index cease X --on 2025-02-24")
    assert max(market.levels("X")) == "2025-02-24"
    assert market.feed("notices")[-1]["text"] == "X ceases after the close"
    assert folded(market.feed("levels")) == replayed(market, "X", "Y")
    assert len(market("publish --from 2025-02-24 --to 2025-02-25")["facts"]) == 3
    assert {row["index"] for row in market(f"export --output {market.folder}")} == {"Y"}
    market(f"export X --output {market.folder}")
    assert "ceased" in market.refused("portfolio X --on 2025-02-25")
    assert "published through" in market.refused("index cease Y --on 2025-02-24")


def test_due_reports_a_cap_that_prices_have_broken(market):
    create(market, TOP_THREE, "weighting.stock_cap = 0.35")
    assert [row for row in market("due") if row["kind"] == "cap"] == []
    trade(market, "2025-02-24", C=20)
    (row,) = (row for row in market("due") if row["kind"] == "cap")
    assert row["what"].startswith("C: 46.") and "stock cap of 35%" in row["what"]


@pytest.mark.parametrize(
    "event",
    [
        "action add merger B --ex-date 2025-02-26 --other A --ratio 1",
        "index change X --effective 2025-02-26 --drop B",
        "security remove B --on 2025-02-25",
    ],
)
def test_a_stock_found_to_have_left_before_the_weighting_day_does_not_come_back(market, event):
    create(market, MONTHLY, TOP_THREE, EQUAL)
    trade(market)
    market.review("X", EFFECTIVE)
    market(f"{event} --reason late")
    assert weights(market, EFFECTIVE) == thirds("ACD")


def test_a_child_at_zero_outlasts_its_parents_place_and_then_stays_out(market):
    create(market, MONTHLY, TOP_THREE, EQUAL, 'treatments.spin_off = "zero-price"')
    market("action add spin_off C --ex-date 2025-02-28 --other KID --ratio 1 --price 3")
    trade(market, "2025-02-24..2025-02-27", F=100)
    trade(market, "2025-02-28..2025-03-05", F=100, C=7)
    trade(market, "2025-03-06..2025-03-07", F=100, C=7, KID=3)
    market.review("X", EFFECTIVE)
    assert [round(level, 4) for level in market.levels("X").values()][-3:] == [900, 1000, 1000]
    assert weights(market, "2025-03-07") == thirds("ABF")


def test_a_child_that_is_leaving_on_the_reference_date_is_not_kept(market):
    market.index(
        "X",
        "2025-02-03",
        market.file(f'name = "X"\n{MONTHLY}\ntreatments.spin_off = "zero-price"'),
        A=60,
    )
    market("action add spin_off A --ex-date 2025-02-24 --other KID --ratio 1 --price 3")
    trade(market, A=7, KID=3)
    market.review("X", EFFECTIVE)
    assert market.lines("X", EFFECTIVE) == {"A": 60}


def test_an_entrant_among_loaded_weights_is_on_their_scale(market):
    given = market.table("ticker,weight", [("A", "0.8"), ("B", "0.2")])
    market(f"index create X --methodology ibovespa --portfolio {given} --on 2025-02-03")
    market("index change X --effective 2025-02-05 --add C --drop B")
    assert weights(market, "2025-02-05") == {"A": Decimal("0.8"), "C": Decimal("0.2")}
    assert "takes no weights" in market.refused(
        f"index create Y --methodology price-weighted --portfolio {given} --on 2025-02-03"
    )


@pytest.mark.parametrize(
    "days, treatment, actions, after, line",
    [
        ((2, 5), "", ["subscription A --ratio 1 --price 8"], {"A": 9}, "A"),
        (
            (5, 2),
            'treatments.spin_off = "price"',
            ["spin_off A --other K --ratio 1 --price 1"],
            {"A": 9},
            "A",
        ),
        (
            (5, 2),
            "",
            ["split A --ratio 2", "spin_off A --other K --ratio 1 --price 2"],
            {"A": 3, "K": 2},
            "AK",
        ),
    ],
)
def test_a_cap_holds_through_actions_between_the_reference_and_weighting_days(
    market, days, treatment, actions, after, line
):
    schedule = (
        f'schedule = {{ kind="month-end", reference_days={days[0]}, weighting_days={days[1]} }}'
    )
    create(market, schedule, TOP_THREE, "weighting.stock_cap = 0.35", treatment)
    market.imports(
        "securities",
        "date,ticker,shares,float_shares",
        [("2025-02-21", t, 10**9 * n, 10**9 * n) for t, n in zip("ABC", (9, 4, 4), strict=True)],
    )
    for action, day in zip(actions, ("2025-02-25", "2025-02-26"), strict=False):
        market(f"action add {action} --ex-date {day}")
    trade(market, "2025-02-24")
    trade(market, "2025-02-26..2025-03-05", **after)
    trade(market, "2025-02-25", A=5 if len(actions) > 1 else 9)
    market.review("X", EFFECTIVE)
    assert round(sum(weights(market, EFFECTIVE)[ticker] for ticker in line), 6) == Decimal("0.35")
