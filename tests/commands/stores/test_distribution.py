import csv
import json
from pathlib import Path

from tests.ledger import folded, replayed


def test_a_changed_value_is_a_revision_with_its_cause_and_a_withdrawn_one_a_retraction(either):
    prices = either.prices("2025-02-04", AAAA3=10, BBBB3=20)["facts"][0]
    cursor = either.feed("levels")[-1]["cursor"]
    either("action add dividend AAAA3 --ex-date 2025-02-04 --amount 4 --reason late")
    either(f"cancel {prices} --reason 'Wrong day'")
    revision, retraction = either.feed(f"levels --after {cursor}")
    assert (revision["change"], revision["level"], revision["cause"]["reason"]) == (
        "revision",
        "1250.00",
        "late",
    )
    assert (retraction["change"], retraction["date"], retraction["level"]) == (
        "retraction",
        "2025-02-04",
        None,
    )
    assert folded(either.feed("levels")) == replayed(either, "X")


def test_cursors_are_ordered_and_survive_a_rebuild(demo):
    names = ("levels", "published", "divisors", "constituents", "float_factors", "notices")
    before = [demo.feed(name) for name in names]
    for messages in before:
        cursors = [message["cursor"] for message in messages]
        assert cursors and cursors == sorted(set(cursors))
    demo.sql("DROP TABLE feed")
    demo("rebuild")
    assert [demo.feed(name) for name in names] == before
    assert "past this store's last entry" in demo.refused("subscribe levels --after 999")


def test_subscribers_filter_by_index_and_by_published(pair):
    pair.index("Y", "2025-02-03", BBBB3=1)
    pair("publish Y --on 2025-02-03")
    pair("action add dividend AAAA3 --ex-date 2025-02-05 --amount 1")
    assert [m["status"] for m in pair.feed("levels --index y")] == ["provisional", "published"]
    assert [m["index"] for m in pair.feed("levels --published")] == ["Y"]
    assert [[m["kind"] for m in pair.feed(f"notices --index {code}")] for code in "XY"] == [
        ["index-created", "dividend"],
        ["index-created"],
    ]


def test_a_back_dated_fact_recomputes_only_the_indices_it_touches_from_its_date(pair):
    pair.index("Y", "2025-02-03", BBBB3=1)
    pair.prices("2025-02-04..2025-04-30", AAAA3=10, BBBB3=20)
    position = pair("action add bonus AAAA3 --ex-date 2025-04-10 --ratio 0.1")["position"]
    assert pair.sql(
        "SELECT DISTINCT index_code FROM snapshots WHERE position = "
        f"{position} AND date > '2025-03-31'"
    ) == [("X",)]
    assert pair.sql(
        f"SELECT COUNT(*) FROM snapshots WHERE position = {position} AND date <= '2025-03-31'"
    ) == [(0,)]
    assert pair.sql(
        f"SELECT index_code, MIN(date) FROM levels WHERE position = {position} GROUP BY 1"
    ) == [("X", "2025-04-10")]
    assert pair.sql(
        "SELECT date, quantity FROM constituents WHERE ticker = 'AAAA3' ORDER BY date"
    ) == [("2025-02-03", 1000), ("2025-04-10", 1100)]


def test_status_shows_lag_and_a_query_is_never_stale(pair, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("infrastructure.store.Store.catch_up", lambda *_: None)
        pair.prices("2025-02-04", AAAA3=12, BBBB3=20)
        assert pair.levels("X")["2025-02-04"] == 1100
    assert [pair("status")["lag"], pair("status")["lag"]] == [1, 0]


def test_the_daily_files(pair):
    pair.securities("date,ticker,issuer,class,shares\n2025-01-02,AAAA3,=HYPERLINK(1),common,5000")
    pair("action add split AAAA3 --ex-date 2025-02-04 --ratio 2")
    pair("action add bonus BBBB3 --ex-date 2025-02-20 --ratio 1:3")
    pair.load("X", "2025-02-10", AAAA3=6000, BBBB3=500)
    paths = {
        row["file"].rpartition("_")[2]: Path(row["file"])
        for row in pair(f"export --output {pair.folder}/out")
    }
    files = {
        name: list(csv.DictReader(path.read_text("latin-1").splitlines()))
        for name, path in paths.items()
    }
    first = {
        name: [files[name][0][field] for field in ("date", "quantity", "weight")]
        for name in ("close.csv", "open.csv", "proforma.csv")
    }
    assert first == {
        "close.csv": ["2025-02-03", "1000", "0.5"],
        "open.csv": ["2025-02-04", "2000", "0.5"],
        "proforma.csv": ["2025-02-10", "6000", "0.75"],
    }
    assert [(row["ex_date"], row["kind"], row["ratio"]) for row in files["actions.csv"]] == [
        ("2025-02-04", "split", "2"),
        ("2025-02-20", "bonus", "1:3"),
    ]
    assert ";'=HYPERLINK(1);" in paths["03-02-25.csv"].read_text("latin-1")
    assert sorted((pair.folder / "out").iterdir()) == sorted(paths.values())


TRADES = """time,ticker,price,quantity
10:00:05,AAAA3,6,100
10:00:10,AAAA3,99,7
10:00:20,CCCC3,50,100
not a trade
10:00:30,BBBB3,21,200
10:00:45,AAAA3,7,100
10:00:25,AAAA3,1,100
{"time": "2025-02-04T13:01:40Z", "ticker": "BBBB3", "price": 20, "quantity": 100}
"""


def test_live_levels_come_every_thirty_seconds_from_the_opening_portfolio(pair):
    pair.prices("2025-02-03", CCCC3=5)
    pair.load("X", "2025-02-04", AAAA3=2000, BBBB3=250, CCCC3=1000)
    pair("action add split AAAA3 --ex-date 2025-02-04 --ratio 2")
    pair("security suspend CCCC3 --on 2025-02-04")
    result = pair.run("live --format json", stdin=TRADES)
    levels = [(row["time"], row["level"]) for row in map(json.loads, result.stdout.splitlines())]
    assert levels == [
        ("10:00:30", "1112.50"),
        ("10:01:00", "1212.50"),
        ("10:01:30", "1212.50"),
        ("10:02:00", "1200.00"),
    ]
    assert "line 5 is skipped" in result.stderr and "1 late trade" in result.stderr
    assert [(m["time"], m["level"]) for m in pair.feed("intraday")] == levels
    assert pair.run("live --replay --format json").stdout == result.stdout
    assert pair.run("live", stdin=TRADES).stdout == ""


def test_live_survives_a_mistyped_time_and_points_out_a_mistyped_price(pair):
    trades = "time,ticker,quantity,price\n10:00:05,AAAA3,100,11\n19:00:06,BBBB3,100,21\n"
    result = pair.run("live --format csv", stdin=trades + "10:00:40,BBBB3,100,200\n")
    levels = [(row["time"], row["level"]) for row in csv.DictReader(result.stdout.splitlines())]
    assert levels == [("10:00:30", "1050.00"), ("10:01:00", "5550.00")]
    assert "at 19:00:06 is skipped" in result.stderr and "BBBB3 moved 900%" in result.stderr


def test_live_follows_a_real_pause_in_trading(pair):
    trades = "10:00:05,AAAA3,11,100\n12:00:05,AAAA3,12,100\n12:00:06,BBBB3,22,100\n"
    lines = pair.run("live --interval 3600", stdin=trades).stdout.splitlines()
    assert [line.split()[-1] for line in lines] == ["1050.00", "1050.00", "1150.00"]


def test_a_subscriber_to_an_unknown_index_is_told(pair):
    assert pair.feed("levels --index Y") == []
    assert "no index Y" in pair.stderr
