from decimal import Decimal as D

import pytest


@pytest.fixture
def published(pair):
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    pair("publish --from 2025-02-03 --to 2025-02-06")
    return pair


def test_a_close_is_published_once_with_what_it_rests_on(pair):
    pair.index("Y", "2025-02-03", AAAA3=7)
    position = pair.position
    assert len(pair("publish --on 2025-02-03")["facts"]) == 2
    close = pair("log --index X --kind close-published")[0]["data"]
    assert (close["level"], D(close["divisor"]), close["known_at"], close["calculation"]) == (
        "1000.00",
        20,
        position,
        2,
    )
    assert pair("publish X --on 2025-02-03")["facts"] == []


@pytest.mark.parametrize(
    ("closes", "warning"),
    [({"AAAA3": 10}, "BBBB3 has no price"), ({"AAAA3": 5, "BBBB3": 20}, "no action explains")],
)
def test_going_past_a_warning_needs_a_reason_and_is_recorded(pair, closes, warning):
    pair.prices("2025-02-04", **closes)
    assert warning in pair.refused("publish --on 2025-02-04")
    pair("publish --on 2025-02-04 --reason 'Checked with the exchange'")
    assert warning in pair("log --kind close-published")[0]["data"]["warnings"][0]


def test_no_reason_publishes_a_day_without_prices(pair):
    assert "no prices" in pair.refused("publish --on 2025-02-04 --reason anyway")
    assert "closed" in pair.refused("publish --on 2025-02-08")


def test_a_later_fact_never_changes_a_published_value_silently(published):
    write = published("action add dividend AAAA3 --ex-date 2025-02-05 --amount 4")
    published("action add dividend AAAA3 --ex-date 2025-02-20 --amount 1")
    assert "2 published closes of X" in write["warnings"][0]
    assert [
        (r["level"], r["status"], r["published_level"])
        for r in published("levels X --from 2025-02-04 --to 2025-02-05")
    ] == [
        ("1000.00", "published", "1000.00"),
        ("1250.00", "provisional", "1000.00"),
    ]
    first = published("restatements")[0]
    assert (first["points"], first["basis_points"], first["advice"]) == (
        "250.00",
        "2500",
        "restate",
    )
    assert [entry["position"] for entry in first["entries"]] == [write["position"]]
    assert "restate" in published.refused("publish --on 2025-02-05")
    assert "use `restate`" in published.refused("cancel F5.1 --reason no")


def test_over_the_threshold_declining_is_an_exception(published):
    published("action add dividend AAAA3 --ex-date 2025-02-05 --amount 0.0021")  # 1.05 bp
    assert "1 bp or more" in published.refused("restate X --decline --reason small")
    published("restate X --decline --exception --reason 'The committee decided'")
    assert {row["status"] for row in published("restatements")} == {"declined"}
    published("action add dividend AAAA3 --ex-date 2025-02-06 --amount 1")
    assert [row["status"] for row in published("restatements")] == ["declined", "pending"]


def test_under_the_threshold_the_operator_chooses(published):
    published("action add dividend AAAA3 --ex-date 2025-02-05 --amount 0.0019")  # 0.95 bp
    assert len(published("restate X --decline --reason immaterial")["facts"]) == 2
    assert set(published.levels("X", "--as-published").values()) == {1000}


def test_outside_the_window_restating_is_an_exception(published):
    rules = published.methodology("ibovespa", ("window_days = 30", "window_days = 1"))
    published(f"index amend X --on 2025-02-03 --methodology {rules}")
    published("action add dividend AAAA3 --ex-date 2025-02-04 --amount 4")
    assert "window of 1 days" in published.refused("restate X --reason late")
    published("restate X --from 2025-02-05 --reason 'Within the window'")
    assert [row["status"] for row in published("levels X --as-published")] == [
        "published",
        "published",
        "restated",
        "restated",
    ]


def test_diff_lists_what_differs_between_two_positions_and_through_which_facts(published):
    published.securities(
        "date,ticker,issuer,class,shares,float_shares\n2025-02-03,BBBB3,B,common,1000,500"
    )
    start = published.position
    bonus = published.fact("action add bonus AAAA3 --ex-date 2025-02-06 --ratio 1")
    undone = published.fact("action add dividend BBBB3 --ex-date 2025-02-04 --amount 1")
    published(f"cancel {undone} --reason mistake")
    override = published.fact(
        "factor override BBBB3 --on 2025-02-03 --rulebook b3 --factor 0.4 --reason minutes"
    )
    rows = {row["figure"]: row for row in published(f"diff {start}", status=1)}
    assert {name: (row["date"], row["before"], row["after"]) for name, row in rows.items()} == {
        "level": ("2025-02-06", "1000.00", "1500.00"),
        "quantity": ("2025-02-06", 1000, 2000),
        "factor": ("2025-02-03", "0.5", "0.4"),
    }
    assert (rows["quantity"]["facts"], rows["factor"]["facts"]) == ([bonus], [override])
    assert published(f"diff {start} {start}") == []


def test_known_at_takes_a_timestamp_and_log_filters_by_either_clock(pair):
    fact = pair.fact("action add dividend AAAA3 --ex-date 2025-02-04 --amount 1")
    pair(f"cancel {fact} --reason mistake", actor="bia")
    recorded, cancelled = pair("log --ticker AAAA3 --on 2025-02-04")
    assert pair.divisor("X", f"2025-02-04 --known-at {recorded['recorded_at']}", at="open") == 19
    assert (recorded["cancelled_by"], pair.divisor("X", "2025-02-04", at="open")) == (
        cancelled["fact"],
        20,
    )
    assert (
        pair(f"log --since {cancelled['recorded_at']}")
        == pair("log --actor bia")
        == pair("log --since 5")
        == [cancelled]
    )
    assert "nothing was known" in pair.refused("levels X --known-at 2001-01-01")
    assert "already cancelled" in pair.refused(f"cancel {fact} --reason again")


def test_a_dry_run_shows_the_effect_and_records_nothing(published):
    position = published.position
    (past,) = published("action add dividend AAAA3 --ex-date 2025-02-06 --amount 4 --dry-run")[
        "effects"
    ]
    (coming,) = published("action add dividend AAAA3 --ex-date 2025-02-10 --amount 4 --dry-run")[
        "effects"
    ]
    assert (past["level_before"], past["level_after"], past["published_days_affected"]) == (
        "1000.00",
        "1250.00",
        1,
    )
    assert (D(coming["coming_divisor_before"]), D(coming["coming_divisor_after"])) == (20, 16)
    assert published.position == position


def test_a_day_published_by_mistake_can_still_be_recorded_as_closed(published):
    published("cancel F4.2 --reason 'The market was shut'")
    published("calendar close --on 2025-02-05 --reason 'The market was shut'")
    assert list(published.levels("X")) == ["2025-02-03", "2025-02-04", "2025-02-06"]
    assert [(row["date"], row["recalculated"]) for row in published("restatements")] == [
        ("2025-02-05", None)
    ]
    assert published("verify")["ok"]


def test_days_skipped_in_publishing_are_pointed_out_and_stay_due(pair):
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    pair("publish --on 2025-02-03")
    assert "unpublished from 2025-02-04" in pair("publish --on 2025-02-06")["warnings"][0]
    (item,) = (row for row in pair("due") if row["awaits"] == "publication")
    assert (item["date"], "2 closes" in item["what"]) == ("2025-02-04", True)
