"""What a methodology's fields, schedules and presets mean, and what it may not say."""

import statistics

import pytest

from infrastructure.formats.methodologies import (
    as_toml,
    methodology_in,
    preset_names,
    read_methodology,
)
from tests.commands.indices.six_stocks import (
    MONTHLY,
    TOP_THREE,
    create,
)
from tests.ledger import sessions


def test_the_built_in_fields(ledger):
    days = sessions("2025-02-03", "2025-02-07")
    closes = {"A": [10, 11, "5.5", 5, 6], "B": [30] * 5}
    rows = [(day, t, closes[t][n], 100 * (n + 1)) for t in "AB" for n, day in enumerate(days)]
    ledger.imports("prices", "date,ticker,close,value_traded", rows)
    ledger.imports(
        "securities",
        "date,ticker,shares,float_shares",
        [(days[0], "A", 100, 25), (days[0], "B", 60, 60)],
    )
    ledger(f"action add dividend A --ex-date {days[1]} --amount 1.2")
    ledger(f"action add split A --ex-date {days[2]} --ratio 2")
    returns = [11 / 8.8 - 1, 0, 5 / 5.5 - 1, 0.2]
    expected = {
        "price": 6,
        "market_value": 1200,
        "issuer_market_value": 1200,
        "float_value": 300,
        "float_factor": 0.25,
        "size_percentile": 0.6,
        "value_traded": 300,
        "dividend_yield": 0.1,
        "listed_days": 4,
        "volatility": statistics.stdev(returns) * 252**0.5,
    }
    screens = ", ".join(f'{{ field = "{name}", min = 0 }}' for name in expected)
    create(
        ledger,
        f"selection.screens = [{screens}]",
        "windows.volatility_days = 4",
        more=f"--portfolio {ledger.table('ticker,quantity', [('A', 1)])}",
    )
    (found,) = ledger("rebalance preview X --effective 2025-02-11")["candidates"]
    assert {name: float(value) for name, value in found["figures"].items()} == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "settings, words",
    [
        ('weighting.by = "price"', 'treatments.split = "price"'),
        ('weighting.by = "flaot_value"', "none of average_price, class"),
        ("weighting.cap = 0.1", "there are by, inverse"),
        ('treatments.spin_off = "drop"', "'add-child', 'price' or 'zero-price'"),
        (TOP_THREE.replace("}", ", coverage = 0.8 }"), "count and coverage clash"),
        (TOP_THREE.replace("}", ", stay_rank = 2 }"), "stay_rank"),
        (TOP_THREE.replace("}", ", presence = 0.5 }"), "presence goes only with"),
        ('selection.rank_by = "price"', 'rank_by goes only with kind = "ranked"'),
        (f"{TOP_THREE}\nweighting.stock_cap = 0.3", "stock_cap"),
    ],
)
def test_a_wrong_or_clashing_setting_is_refused_by_name(market, settings, words):
    rules = market.file(f'name = "X"\n{settings}')
    assert words in market.refused(f"index create X --methodology {rules} --on 2025-02-03")


def test_top_tradability_warns_of_what_it_ignores(market):
    rules = market.file(
        f'name = "X"\n{MONTHLY}\nselection = {{ kind = "top-tradability", count = 2, '
        f"presence = 0.95 }}"
    )
    assert "ignores presence; use `ranked`" in str(
        market.index("X", "2025-02-03", rules, A=1)["warnings"]
    )


@pytest.mark.parametrize(
    "schedule, days",
    [
        ('kind = "month-end", months = [2, 12]', ["2025-01-02", "2025-03-05"]),
        (
            'kind = "nth-weekday", nth = -1, weekday = "friday", months = [1, 5]',
            ["2025-01-31", "2025-05-30"],
        ),
        (
            'kind = "nth-weekday", nth = 3, weekday = "thursday", months = [4], after_close = true',
            ["2025-04-22"],
        ),
        ('kind = "dates", dates = [2025-05-01, 2025-02-10]', ["2025-02-10", "2025-05-02"]),
    ],
)
def test_schedules(market, schedule, days):
    create(market, f"schedule = {{ {schedule} }}")
    assert [
        row["effective"] for row in market("rebalance dates X --from 2025-01-01 --to 2025-06-30")
    ] == days


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_reads_back_as_it_is_printed(preset):
    rules = read_methodology(preset)[0]
    assert methodology_in(as_toml(rules), preset) == rules
