"""The evening. X holds AAAA3 and BBBB3, and Y holds BBBB3 and CCCC3, from Monday 2025-02-03."""

import hashlib
import json
import re
import shutil
from itertools import pairwise

import httpx
import pytest

from tests.ledger import DATA, needs_data, sessions
from tests.servers import serving

WEEK = sessions("2025-02-03", "2025-02-07")


class Evenings:
    def __init__(self, ledger):
        self.ledger = ledger
        self.inbox, self.output = ledger.folder / "inbox", ledger.folder / "out"
        self.inbox.mkdir()

    def arrives(self, name, content):
        (self.inbox / name).write_text("\n".join(line.strip() for line in content.splitlines()))

    def prices(self, day, **moved):
        step = WEEK.index(day) / 10 if day in WEEK else 1
        closes = {"AAAA3": 10 + step, "BBBB3": 20 + step, "CCCC3": 30 + step} | moved
        rows = (f"{day},{ticker},{close}" for ticker, close in closes.items() if close)
        self.arrives(f"{day}.csv", "\n".join(["date,ticker,close", *rows]))

    def line(self, day, more=""):
        return f"close --on {day} --inbox {self.inbox} --output {self.output} {more}"

    def __call__(self, day, more=""):
        """For each row, its outcome or the names of what holds it."""
        done = self.ledger.run(f"{self.line(day, more)} --format json")
        self.rows = json.loads(done.stdout)["indices"]
        assert done.exit_code == any(row["outcome"] == "held" for row in self.rows)
        return {
            row["index"] + ("" if row["date"] == day else f" {row['date'][5:]}"): row["outcome"]
            if row["outcome"] != "held"
            else " ".join(":".join(filter(None, (r["kind"], r["ticker"]))) for r in row["reasons"])
            for row in self.rows
        }

    def delivered(self, day):
        folder = self.output / day
        manifest = json.loads((folder / "manifest.json").read_text())
        found = {
            p.name: hashlib.sha256(p.read_bytes()).hexdigest()
            for p in folder.iterdir()
            if p.name != "manifest.json"
        }
        assert found == {each["name"]: each["sha256"] for each in manifest["files"]}
        return {each["index"]: each["status"] for each in manifest["closes"]}

    def state(self):
        return self.ledger.position, {p: p.stat().st_mtime_ns for p in self.output.rglob("*")}


BOTH = {"X": "published", "Y": "published"}


@pytest.fixture
def evening(ledger):
    ledger.prices(WEEK[0], AAAA3=10, BBBB3=20, CCCC3=30)
    ledger.index("X", WEEK[0], AAAA3=1000, BBBB3=500)
    ledger.index("Y", WEEK[0], BBBB3=500, CCCC3=1000)
    ledger(f"publish --on {WEEK[0]}")
    return Evenings(ledger)


def test_it_imports_in_order_publishes_delivers_and_then_changes_nothing(evening):
    evening.arrives("a.csv", f"ex_date,ticker,kind,ratio\n{WEEK[1]},AAAA3,split,2")
    evening.arrives("notes.txt", "Nothing to see here")
    evening.prices(WEEK[1], AAAA3=5.5)
    before = evening.ledger.position
    assert evening(WEEK[1], "--dry-run") == BOTH and evening.ledger.position == before
    assert evening(WEEK[1]) == BOTH == evening.delivered(WEEK[1])
    assert evening.rows[0] == {
        "index": "X",
        "date": WEEK[1],
        "outcome": "published",
        "level": "1052.50",
        "reasons": [],
    }
    state = evening.state()
    assert evening(WEEK[1]) == dict.fromkeys("XY", "already_published") and evening.state() == state


def test_missed_days_are_caught_up_in_order_and_a_holiday_is_no_failure(evening):
    for day in WEEK[1:]:
        evening.prices(day, **{"AAAA3": None} if day == WEEK[3] else {})
    assert evening(WEEK[4], "X") == {
        "X 02-04": "published",
        "X 02-05": "published",
        "X 02-06": "no-price:AAAA3",
        "X": "earlier-day",
    }
    assert evening("2025-02-08", "X --accept no-price:aaaa3 --reason idle") == {
        "X 02-06": "published",
        "X 02-07": "published",
        "X": "market_closed",
    }
    assert [evening.delivered(day) for day in WEEK[1:]] == [{"X": "published"}] * 4


def test_a_warning_is_accepted_only_by_name_and_once_for_every_index(evening):
    evening.prices(WEEK[1], BBBB3=200)
    held = dict.fromkeys("XY", "large-move:BBBB3")
    assert (
        evening(WEEK[1], "--reason x") == evening(WEEK[1], "--accept large-move --reason x") == held
    )
    assert not evening.output.exists()
    assert evening.ledger.run(evening.line(WEEK[1], "--accept large-move:BBBB3")).exit_code == 2
    assert evening(WEEK[1], "X --accept large-move:BBBB3 --reason bid") == {"X": "published"}
    assert evening(WEEK[1]) == {"X": "already_published", "Y": "published"}
    assert [row["data"]["accepted"] for row in evening.ledger("log --last 2")] == [
        ["large-move:BBBB3"]
    ] * 2


@pytest.mark.parametrize(
    "name, content, held",
    [
        ("a.csv", "ex_date,ticker,kind,amount\n2025-02-04,AAAA3,dividend,x", "X"),
        ("a.csv", "when,who,what\n2025-02-04,CCCC3,split", "Y"),
        ("a.csv", "ex_date,ticker,kind,amount\n2025-02-04,AAAA4,dividend,1", "XY"),
        ("a.zip", "PK\x03\x04 cut short", "XY"),
        ("r.csv", "date,base,quote,rate\n2025-02-04,USD,BRL,-1", ""),
        ("f.csv", "date,ticker,holder,category,shares\n2025-02-04,AAAA3,Ann,individual,x", ""),
    ],
)
def test_a_bad_file_is_named_and_holds_only_those_that_may_need_it(evening, name, content, held):
    evening.arrives(name, content)
    evening.prices(WEEK[1])
    assert evening(WEEK[1]) == BOTH | dict.fromkeys(held, "bad-file")
    assert name in evening.ledger.stderr


def test_a_new_edition_of_a_file_corrects_a_day_only_until_it_is_published(evening):
    evening.prices(WEEK[1], AAAA3=101)
    assert evening(WEEK[1]) == {"X": "large-move:AAAA3", "Y": "published"}
    evening.prices(WEEK[1])
    assert evening(WEEK[1])["X"] == "published"
    evening.prices(WEEK[1], AAAA3=11)
    evening.prices(WEEK[2])
    assert evening(WEEK[2]) == dict.fromkeys("XY", "bad-file")
    assert evening.ledger("restatements") == []


def test_under_four_eyes_it_proposes_once_and_a_later_run_delivers(evening):
    ledger = evening.ledger
    ledger("policy set publish prices --reason control")
    evening.prices(WEEK[1])
    for _ in ("the prices", "the closes"):
        assert evening(WEEK[1]) == evening(WEEK[1]) == dict.fromkeys("XY", "proposed")
        (waiting,) = ledger("proposals")
        assert not evening.output.exists()
        ledger(f"approve {waiting['proposal']}", actor="bruno")
    assert evening("2025-02-05")["X"] == "halt"
    assert evening.delivered(WEEK[1]) == BOTH and ledger("verify")["ok"]


def test_a_restatement_reissues_the_days_files_and_status_keeps_the_official_apart(evening):
    ledger = evening.ledger
    evening.prices(WEEK[1])
    evening(WEEK[1])
    ledger(f"action add dividend AAAA3 --ex-date {WEEK[1]} --amount 0.2")
    row = ledger("status")["indices"][0]
    assert (row["published_level"], row["level"], row["level_status"]) == (
        "1007.50",
        "1017.67",
        "provisional",
    )
    assert "not the official close" in ledger.run(f"export X --output {ledger.folder}").stderr
    shutil.rmtree(evening.output)
    evening(WEEK[1])
    file = evening.output / WEEK[1] / f"X_{WEEK[1]}_close.csv"
    assert ",1007.50," in file.read_text()
    ledger("restate X --reason late")
    evening(WEEK[2])
    assert evening.delivered(WEEK[1]) == {"X": "restated", "Y": "published"}
    assert ",1017.67,19.80000000,restated," in file.read_text()


def test_a_second_calculation_in_the_inbox_is_compared(evening):
    evening.prices(WEEK[1])
    evening.arrives("levels.csv", f"date,index,level\n{WEEK[1]},X,1007.5\n{WEEK[1]},Y,1005")
    assert evening(WEEK[1]) == {"X": "published", "Y": "official-level"}


def test_an_ex_date_that_left_the_price_alone_holds_close_and_not_publish(evening):
    ledger = evening.ledger
    ledger(f"action add dividend AAAA3 --ex-date {WEEK[1]} --amount 1")
    evening.prices(WEEK[1])
    assert evening(WEEK[1])["X"] == "ex-date-price:AAAA3"
    assert [each["kind"] for each in ledger(f"publish X --on {WEEK[1]} --dry-run")["cautions"]] == [
        "ex-date-price"
    ]
    ledger("policy set none --accept-by-name --reason strict")
    assert "--accept ex-date-price:AAAA3" in ledger.refused(f"publish X --on {WEEK[1]} --reason x")
    made = ledger(f"publish X --on {WEEK[1]} --reason x --accept ex-date-price:AAAA3")
    assert ledger.event(made["facts"][0]).accepted == ("ex-date-price:AAAA3",)


@pytest.mark.parametrize(
    "last_day, setting, held",
    [
        ({}, "", "published"),
        ({"S0": "112.00"}, "", "unusual-move:S0"),
        ({"S0": "112.00"}, "volatility_multiple = 0", "published"),
        ({"S0": "100.00"}, "unchanged_days = 1", "unchanged-price:S0"),
        ({f"S{n}": f"{100 + n}.00" for n in range(10)}, "", "repeated-prices"),
        ({f"S{n}": "" for n in range(4, 10)}, "", "partial-file"),
    ],
)
def test_the_checks_of_prices(ledger, last_day, setting, held):
    days = sessions("2025-02-03", "2025-03-13")
    closes = {
        day: {f"S{n}": f"{100 + n + (len(days) - d) % 2}.00" for n in range(10)}
        for d, day in enumerate(days)
    }
    closes[days[-1]] |= last_day
    ledger.imports(
        "prices",
        "date,ticker,close",
        [(day, *quote) for day in days for quote in closes[day].items()],
    )
    ledger.index("X", days[-1], ledger.file(f'name = "X"\n[checks]\n{setting}'), S0=1, S1=1, S2=1)
    assert Evenings(ledger)(days[-1]) == {"X": held}


def test_a_stale_rate_and_an_overdue_review_hold_every_day_and_are_monitored(evening):
    ledger = evening.ledger
    ledger.imports("rates", "date,base,quote,rate", [(WEEK[0], "USD", "BRL", 5)])
    ledger("index derive U --from X --currency USD")
    rules = ledger.file(
        f'name = "Z"\nweighting.by = "equal"\nschedule = {{ kind = "dates", dates = [{WEEK[1]}] }}'
    )
    ledger.index("Z", WEEK[0], rules, AAAA3=1)
    evening.prices(WEEK[1])
    assert [evening(WEEK[1])[code] for code in "UZ"] == ["stale-rate", "missed-review"]
    evening(WEEK[1], "--accept missed-review --reason later")
    evening.prices(WEEK[2])
    evening.arrives("r.csv", f"date,base,quote,rate\n{WEEK[1]},USD,BRL,5\n{WEEK[2]},USD,BRL,0.2")
    assert [evening(WEEK[2])[code] for code in "UZ"] == ["rate-jump", "missed-review"]
    with serving(ledger) as url:
        metrics = httpx.get(f"{url}/metrics", trust_env=False).text
    assert (
        "indexledger_held_indices 2.0" in metrics and "indexledger_overdue_reviews 1.0" in metrics
    )
    assert 'indexledger_last_published_day{index="Z"} 1.7386272e+09' in metrics


@needs_data
def test_february_2025_runs_through_close_alone(ledger, ibovespa):
    folder, evening = DATA / "ibovespa-2025", Evenings(ledger)
    ledger(
        "index create IBOV --methodology ibovespa --portfolio "
        f"{folder}/portfolios/IBOVDia_03-02-25.csv"
    )
    shutil.copy(folder / "official-levels.csv", evening.inbox)
    prices, actions = (
        (folder / name).read_text().splitlines() for name in ("prices.csv", "actions.csv")
    )
    plain, held = ibovespa.levels("IBOV"), {}

    def of(rows, day):
        return "\n".join([rows[0], *(row for row in rows if row.startswith(day))])

    for before, day in pairwise([None, *plain]):
        right = {"prices": of(prices, day), "actions": of(actions, day)}
        planted = {
            "2025-02-06": {"prices": re.sub(r"(VALE3,\d+)\.(\d)", r"\1\2.", right["prices"])},
            "2025-02-13": {"prices": of(prices, before or "").replace(before or "", day)},
            "2025-02-18": {"actions": actions[0]},
        }.get(day, {})
        for files in ([right | planted] if planted else []) + [right]:
            for name, content in files.items():
                evening.arrives(f"{name}-{day}.csv", content)
            if (outcome := evening(day)["IBOV"]) != "published":
                held[day] = outcome
        assert outcome == "published" == evening.delivered(day)["IBOV"]
    assert held == {
        "2025-02-06": "large-move:VALE3 official-level",
        "2025-02-13": "repeated-prices official-level",
        "2025-02-18": "official-level",
    }
    assert ledger.levels("IBOV", "--as-published") == plain


def announce(evening, name, *rows):
    evening.arrives(name, "\n".join(["ex_date,ticker,kind,amount", *rows]))


def test_a_mended_action_replaces_the_one_of_the_earlier_edition(evening):
    announce(evening, "a.csv", f"{WEEK[2]},AAAA3,dividend,0.2")
    evening.prices(WEEK[1])
    assert evening(WEEK[1]) == BOTH
    announce(evening, "a.csv", f"{WEEK[2]},AAAA3,dividend,0.25")
    evening.prices(WEEK[2], AAAA3=9.85)
    assert evening(WEEK[2]) == BOTH
    # 1000 shares become 1025, and the divisor takes up the rounding.
    level = 1007.5 * (1025 * 9.85 + 500 * 20.2) / (1025 * 9.85 + 500 * 20.1)
    assert float(evening.rows[0]["level"]) == pytest.approx(level, abs=0.05)


def test_an_action_that_a_new_edition_lacks_holds_its_day_on_every_run(evening):
    announce(evening, "a.csv", f"{WEEK[2]},AAAA3,dividend,0.1")
    evening.prices(WEEK[1])
    evening(WEEK[1])
    announce(evening, "a.csv", f"{WEEK[3]},AAAA3,dividend,0.1")
    evening.prices(WEEK[2])
    assert evening(WEEK[2])["X"] == evening(WEEK[2])["X"] == "dropped-action:AAAA3"
    label = evening.rows[0]["reasons"][0]["text"].split()[-1]
    evening.ledger(f"cancel {label} --reason moved")
    assert evening(WEEK[2])["X"] == "published" and evening.rows[0]["level"] == "1015.00"


def test_one_dividend_from_two_vendors_is_not_counted_twice(evening):
    announce(evening, "a.csv", f"{WEEK[1]},AAAA3,dividend,0.1045")
    announce(evening, "b.csv", f"{WEEK[1]},AAAA3,dividend,0.1")
    evening.prices(WEEK[1])
    assert evening(WEEK[1]) == {"X": "repeated-action:AAAA3", "Y": "published"}


def test_a_file_of_the_same_name_in_another_folder_is_no_new_edition(evening):
    for vendor, close in (("a", 10.1), ("b", 11)):
        (evening.inbox / vendor).mkdir()
        evening.prices(WEEK[1], AAAA3=close)
        (evening.inbox / f"{WEEK[1]}.csv").rename(evening.inbox / vendor / "p.csv")
    assert evening(WEEK[1])["X"] == evening(WEEK[1])["X"] == "bad-file"


def test_an_edition_that_is_put_back_waits_for_a_person(evening):
    for close in (10.1, 11, 10.1):
        evening.prices(WEEK[1], AAAA3=close, BBBB3=None)
        outcome = evening(WEEK[1], "X")["X"]
    assert "bad-file" in outcome


def test_an_acceptance_does_not_reach_a_move_that_nobody_has_seen(evening):
    evening.prices(WEEK[1], AAAA3=14)
    evening.prices(WEEK[2], AAAA3=140)
    assert evening(WEEK[2], "X --accept large-move:AAAA3 --reason bid") == {
        "X 02-04": "published",
        "X": "large-move:AAAA3",
    }


@pytest.mark.parametrize(
    ("name", "text"),
    [("X_official.csv", "date,close\n{},1007.5"), ("levels.csv", "date,index,close\n{},X,1007.5")],
)
def test_a_level_that_disputes_a_parent_holds_a_variant_closed_alone(evening, name, text):
    evening.ledger("index derive XP --from X --returns price")
    evening.prices(WEEK[1], AAAA3=11)
    evening.arrives(name, text.format(WEEK[1]))
    assert evening(WEEK[1], "XP")["XP"] == "official-level"


def test_the_open_file_follows_a_split_announced_after_the_close(evening):
    evening.prices(WEEK[1])
    evening(WEEK[1])
    evening.arrives("a.csv", f"ex_date,ticker,kind,ratio\n{WEEK[2]},AAAA3,split,2")
    evening(WEEK[1])
    assert ",2000,5.05" in (evening.output / WEEK[1] / f"X_{WEEK[1]}_open.csv").read_text()
    assert evening.delivered(WEEK[1]) == BOTH


def test_an_index_among_the_stocks_prices_does_not_become_a_stock(evening):
    evening.prices(WEEK[1], X=1007.5)
    assert evening(WEEK[1]) == BOTH and "1 row left out" in evening.ledger.stderr
    assert evening.ledger.run("prices X").exit_code == 1


def test_a_rejected_close_is_proposed_again_only_when_a_figure_changes(evening):
    ledger, proposed = evening.ledger, dict.fromkeys("XY", "proposed")
    ledger("policy set publish --reason control")
    for close, more in ((10.3, ""), (10.1, ""), (10.1, "--accept rejected-close --reason right")):
        evening.prices(WEEK[1], AAAA3=close)
        assert evening(WEEK[1], more) == proposed
        ledger(f"reject {ledger('proposals')[0]['proposal']} --reason doubt", actor="bruno")
        assert evening(WEEK[1]) == dict.fromkeys("XY", "rejected-close")
        assert ledger("proposals") == []


def test_a_hold_for_prices_that_were_rejected_says_so(evening):
    evening.ledger("policy set prices --reason control")
    evening.prices(WEEK[1])
    evening(WEEK[1])
    label = evening.ledger("proposals")[0]["proposal"]
    evening.ledger(f"reject {label} --reason wrong", actor="bruno")
    assert evening(WEEK[1]) == dict.fromkeys("XY", "halt rejected-file")
