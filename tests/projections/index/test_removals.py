from decimal import Decimal as D

import pytest


def trio(ledger, first, last):
    """Index X holds 10,000 each of A and B and 20,000 of C, with a divisor of 40."""
    ledger.prices(f"{first}..{last}", AAAA3=10, BBBB3=20, CCCC3=5)
    ledger.index("X", first, AAAA3=1000, BBBB3=500, CCCC3=4000)
    return ledger


@pytest.fixture
def x(ledger):
    return trio(ledger, "2025-01-02", "2025-04-30")


def test_a_suspended_stock_stays_at_its_last_price(pair):
    pair("security suspend AAAA3 --on 2025-02-04")
    pair("security resume AAAA3 --on 2025-02-06")
    assert "it is suspended" in str(
        pair.prices("2025-02-04..2025-02-06", AAAA3=8, BBBB3=20)["warnings"]
    )
    assert list(pair.levels("X").values()) == [1000, 1000, 1000, 900]
    assert "manual 3.1" in pair.rules("X", "2025-02-05")


@pytest.mark.parametrize(
    ("suspended", "last_day", "next_day"),
    [
        ("2025-01-06", "2025-02-25", "2025-02-26"),
        pytest.param("2025-01-03", "2025-02-24", "2025-02-25", id="day 50 is a Saturday"),
        pytest.param("2025-01-13", "2025-03-05", "2025-03-06", id="day 50 is Carnival"),
        pytest.param(
            "2025-01-09", "2025-02-28", "2025-03-05", id="it leaves on the eve of Carnival"
        ),
        pytest.param("2024-11-11", "2025-01-02", "2025-01-03", id="day 50 is New Year's Eve"),
    ],
)
def test_a_stock_leaves_after_fifty_days_suspended(ledger, suspended, last_day, next_day):
    trio(ledger, "2024-11-01", "2025-03-10")(f"security suspend AAAA3 --on {suspended}")
    assert "AAAA3" in ledger.lines("X", last_day)
    assert "AAAA3" not in ledger.lines("X", next_day)
    assert (ledger.divisor("X", next_day), set(ledger.levels("X").values())) == (30, {1000})
    assert "suspended for 50 days" in ledger.rules("X", next_day)


@pytest.mark.parametrize(("resumed", "stays"), [("2025-02-25", True), ("2025-02-26", False)])
def test_resuming_by_the_fiftieth_day_keeps_it_in(x, resumed, stays):
    x("security suspend AAAA3 --on 2025-01-06")
    x(f"security resume AAAA3 --on {resumed}")
    assert ("AAAA3" in x.lines("X", "2025-03-10")) == stays


def test_an_operator_may_set_a_later_date_and_a_price(x):
    x("security suspend AAAA3 --on 2025-01-06")
    postponed = x.fact("security remove AAAA3 --on 2025-03-14 --price 0 --reason 'No market'")
    assert "AAAA3" in x.lines("X", "2025-03-14")
    assert [x.levels("X")[day] for day in ("2025-03-13", "2025-03-14", "2025-03-17")] == [
        1000,
        750,
        750,
    ]
    x(f"cancel {postponed} --reason mistake")
    assert "AAAA3" not in x.lines("X", "2025-02-26")


def test_a_postponed_removal_lapses_if_trading_resumes_first(x):
    x("security suspend AAAA3 --on 2025-01-06")
    x("security remove AAAA3 --on 2025-03-14 --reason 'More time'")
    x("security resume AAAA3 --on 2025-03-10")
    assert "AAAA3" in x.lines("X", "2025-03-17")


@pytest.mark.parametrize(
    ("designated", "last_day", "next_day"),
    [
        ("2025-01-07", "2025-01-08", "2025-01-09"),
        pytest.param("2025-01-10", "2025-01-13", "2025-01-14", id="on a Friday"),
        pytest.param("2025-02-28", "2025-03-05", "2025-03-06", id="before Carnival"),
        pytest.param("2024-12-30", "2025-01-02", "2025-01-03", id="at the year's end"),
    ],
)
def test_exceptional_status_removes_at_the_close_of_the_next_trading_day(
    ledger, designated, last_day, next_day
):
    trio(ledger, "2024-12-02", "2025-03-10")(f"security designate AAAA3 --on {designated}")
    assert "AAAA3" in ledger.lines("X", last_day)
    assert "AAAA3" not in ledger.lines("X", next_day)
    assert "manual 3.2" in ledger.rules("X", next_day)


def test_a_removal_price_replaces_the_close_so_the_index_bears_it(x):
    x.index("Y", "2025-01-02", AAAA3=1, BBBB3=1)
    fact = x.fact("security remove AAAA3 --on 2025-01-08 --index X --price 6 --reason auction")
    assert [x.levels("X")[day] for day in ("2025-01-07", "2025-01-08", "2025-01-09")] == [
        1000,
        900,
        900,
    ]
    assert x.divisor("X", "2025-01-09") == D("33.33333333")
    assert set(x.levels("Y").values()) == {1000}
    assert "manual 3.4" in x.rules("X", "2025-01-08")
    x(f"correct {fact} --price 8 --reason 'The auction was rerun'")
    assert x.levels("X")["2025-01-09"] == 950


def test_a_removal_by_decision_needs_a_reason_and_a_member(x):
    assert x.run("security remove AAAA3 --on 2025-01-08").exit_code == 2
    x("security remove AAAA3 --on 2025-01-08 --reason 'Not replicable'")
    assert "manual 3.3" in x.rules("X", "2025-01-09")
    assert "not a member" in x.refused("security remove AAAA3 --on 2025-01-10 --reason again")


def test_a_cash_takeover_leaves_at_the_price_paid(x):
    x("security delist BBBB3 --on 2025-01-08 --price 24 --reason takeover")
    assert x.levels("X")["2025-01-09"] == 1050
    assert "BBBB3" not in x.lines("X", "2025-01-09")


def test_impossible_sequences_name_the_conflicting_fact(x):
    assert "not suspended" in x.refused("security resume AAAA3 --on 2025-01-08")
    suspension = x.fact("security suspend AAAA3 --on 2025-01-08")
    assert suspension in x.refused("security suspend AAAA3 --on 2025-01-09")
    assert suspension in x.refused("security suspend AAAA3 --on 2025-01-07")
    resumption = x.fact("security resume AAAA3 --on 2025-01-10")
    assert resumption in x.refused("security resume AAAA3 --on 2025-01-13")
    assert resumption in x.refused(f"cancel {suspension} --reason mistake")
    assert resumption in x.refused(f"correct {suspension} --on 2025-01-14 --reason mistake")


@pytest.mark.parametrize("day", ["2025-02-03", "2025-02-20"])
def test_the_last_member_cannot_be_removed_even_ahead_of_the_prices(pair, day):
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20)
    pair("security remove AAAA3 --on 2025-02-03 --reason first")
    assert "last member" in pair.refused(f"security remove BBBB3 --on {day} --reason second")


def test_due_lists_what_is_coming_with_its_rule(pair):
    pair("security suspend AAAA3 --on 2025-02-04")
    pair("action add dividend BBBB3 --ex-date 2025-02-10 --amount 1")
    pair("action offering BBBB3 --on 2025-02-24 --primary 10")
    listed = [(row["date"], row["kind"], row["rule"][:10]) for row in pair("due")]
    assert listed == [
        ("2025-02-10", "ex-date", "manual 1.3"),
        ("2025-03-07", "offering", "manual 3.7"),
        ("2025-03-26", "removal", "manual 3.1"),
        ("2025-04-01", "preview", "manual 2.3"),
        ("2025-04-16", "preview", "manual 2.3"),
        ("2025-04-30", "preview", "manual 2.3"),
        ("2025-05-05", "review", "manual 2.2"),
    ]
    assert [row["awaits"] for row in pair("due --on 2025-02-06") if row["awaits"]] == ["price"]


def test_a_removal_that_a_later_status_forestalls_is_named(x):
    removal = x.fact("security remove AAAA3 --on 2025-01-14 --price 2 --reason auction")
    assert f"{removal} no longer applies" in str(
        x("security designate AAAA3 --on 2025-01-07")["warnings"]
    )


def test_a_removal_corrected_to_a_later_day_postpones_every_status(x):
    x("security suspend AAAA3 --on 2025-01-06")
    x("security designate AAAA3 --on 2025-01-07")
    removal = x.fact("security remove AAAA3 --on 2025-01-08 --price 2 --reason auction")
    x(f"correct {removal} --on 2025-03-14 --reason 'Put off'")
    assert [x.levels("X")[day] for day in ("2025-03-13", "2025-03-14")] == [1000, 800]


def test_a_removal_price_does_not_leak_into_the_next_days_rebalance(x):
    x.load("X", "2025-01-09", AAAA3=2000, BBBB3=500)
    x("security remove AAAA3 --on 2025-01-08 --price 0 --reason auction")
    assert x.levels("X")["2025-01-09"] == 750
    assert x("publish --on 2025-01-09")["facts"]
