import pytest


@pytest.mark.parametrize("prices_first", [False, True])
def test_a_rename_gives_the_same_history_before_or_after_the_prices(pair, prices_first):
    steps = [
        lambda: pair("security rename AAAA3 ZZZZ3 --on 2025-02-04"),
        lambda: (
            pair.prices("2025-02-04..2025-02-05", ZZZZ3=11, BBBB3=20),
            pair("action add split ZZZZ3 --ex-date 2025-02-06 --ratio 2"),
        ),
    ]
    for step in reversed(steps) if prices_first else steps:
        step()
    assert list(pair.levels("X").values()) == [1000, 1050, 1050]
    assert pair.lines("X", "2025-02-03") == {"AAAA3": 1000, "BBBB3": 500}
    assert pair.lines("X", "2025-02-06", at="open") == {"BBBB3": 500, "ZZZZ3": 2000}
    assert pair("verify")["ok"]


def test_a_ticker_reused_by_another_issuer_does_not_reach_the_first(pair):
    pair("security rename AAAA3 ZZZZ3 --on 2025-02-04")
    assert "became ZZZZ3" in pair.refused("action add split AAAA3 --ex-date 2025-02-05 --ratio 2")
    pair.prices("2025-02-04..2025-02-05", ZZZZ3=10, BBBB3=20, AAAA3=77)
    pair("action add split AAAA3 --ex-date 2025-02-05 --ratio 2")
    assert set(pair.levels("X").values()) == {1000}
    assert pair.lines("X", "2025-02-05")["ZZZZ3"] == 1000


def test_a_ticker_in_use_cannot_be_taken(pair):
    assert "already another security" in pair.refused("security rename AAAA3 BBBB3 --on 2025-02-04")


def test_a_delisted_stocks_ticker_passes_to_a_new_listing(pair):
    pair("security delist AAAA3 --on 2025-02-03")
    pair.securities("date,ticker,issuer,class,shares\n2025-02-05,AAAA3,Newcomer,common,10")
    pair.prices("2025-02-04", BBBB3=20)
    pair.prices("2025-02-05..2025-02-06", AAAA3=50, BBBB3=20)
    pair.load("X", "2025-02-06", AAAA3=200, BBBB3=500)
    assert pair.divisor("X", "2025-02-06") == 20
    assert len([row for row in pair("security list") if row["ticker"] == "AAAA3"]) == 2


def test_an_unknown_ticker_is_refused_with_near_ones(pair):
    assert "did you mean AAAA3" in pair.refused(
        "action add dividend AAAA4 --ex-date 2025-02-04 --amount 1"
    )


def test_cancelling_a_mistaken_rename_gives_the_other_stock_its_facts_back(pair):
    pair.prices("2025-02-04", OTHR3=12, BBBB3=20)
    pair("action add dividend OTHR3 --ex-date 2025-02-05 --amount 1")
    pair(f"cancel {pair.fact('security rename AAAA3 OTHR3 --on 2025-02-04')} --reason mistake")
    pair.index("Y", "2025-02-04", start="--divisor 12", OTHR3=12)
    assert (pair.levels("X")["2025-02-04"], pair.divisor("Y", "2025-02-05", at="open")) == (
        1000,
        11,
    )


def test_a_survivor_takes_the_absorbed_stocks_ticker_and_its_later_prices(pair):
    pair.prices("2025-02-04", AAAA3=22)
    pair("action add merger AAAA3 --ex-date 2025-02-04 --other BBBB3 --ratio 0.5")
    pair("security rename BBBB3 AAAA3 --on 2025-02-04")
    assert pair.levels("X")["2025-02-04"] == 1100
