"""A file of commands, recorded as one entry."""

import pytest

DAY = """
# The close of the 4th.
import prices day/closes.csv
action add split BBBB3 --ex-date 2025-02-04 --ratio 2 --reason 'Notice #12'  # two for one
indexledger index create Y --methodology day/rules.toml --portfolio day/y.csv --on 2025-02-04
security remove NEWC3 --on 2025-02-04 --index Y --reason "Listed in error"
"""


@pytest.fixture
def day(pair):
    (pair.folder / "day").mkdir()
    pair.file(
        "date,ticker,close\n2025-02-04,AAAA3,11\n2025-02-04,BBBB3,10\n2025-02-04,NEWC3,9",
        "day/closes.csv",
    )
    pair.file("ticker,quantity\nAAAA3,100\nNEWC3,100", "day/y.csv")
    pair.file('name = "Plain"', "day/rules.toml")
    return f"apply {pair.file(DAY, 'day.txt')}"


def reasons(ledger):
    return [
        ledger(f"log --kind {kind}")[-1]["reason"]
        for kind in ("split", "removal-decided", "index-created")
    ]


def test_each_line_sees_the_last_and_keeps_its_reason_in_one_entry(pair, day):
    before = pair.position
    assert pair(f"{day} --dry-run")["facts"] == [] and pair.position == before
    answer = pair(f"{day} --reason Evening --idempotency-key k")
    assert pair.position == answer["position"] == before + 1
    assert (pair.levels("X")["2025-02-04"], pair.divisor("Y", "2025-02-04")) == (1050, 2)
    assert pair.lines("Y", "2025-02-05", at="open") == {"AAAA3": 100}
    assert reasons(pair) == ["Notice #12", "Listed in error", "Evening"]
    assert [s["name"] for s in pair("log --last 1")[0]["sources"]] == [
        "day.txt",
        "closes.csv",
        "y.csv",
        "rules.toml",
    ]
    assert pair(f"{day} --reason Evening --idempotency-key k")["facts"] == answer["facts"]
    assert pair("verify")["caches_checked"] and pair.position == before + 1


def test_under_the_policy_the_whole_file_waits(pair, day):
    pair("policy set actions --reason controls")
    proposal = pair(day)["proposal"]
    assert "2025-02-04" not in pair.levels("X")
    assert "second person" in pair.refused(f"approve {proposal}")
    pair(f"approve {proposal}", actor="bruno")
    assert pair.levels("X")["2025-02-04"] == 1050
    assert reasons(pair)[:2] == ["Notice #12", "Listed in error"] and pair("verify")["ok"]


@pytest.mark.parametrize(
    "line, cause",
    [
        ("publish --on 2025-02-03", "must stand alone"),
        ("levels X", "records nothing"),
        ("--store other.db market add XMEX", "global options"),
        ("action ad split", "No such command"),
        ("action add split AAAA3 --ratio 2", "--ex-date"),
        ("action add split AAAA3 --help", "No such option"),
        ("security suspend AAAA3 --on 2025-02-05 --dry-run", "`apply` itself"),
        ("security suspend 'AAAA3", "no closing quotation"),
        ("security suspend ZZZZ3 --on 2025-02-05", "ZZZZ3"),
        ("security suspend BBBB3 --on 2025-02-06", "already suspended"),
        ("security delist AAAA3 --on 2025-02-05 --price 3", "needs --reason"),
        ("import prices missing.csv", "missing.csv"),
        ("import prices -", "standard input"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_recorded(pair, line, cause):
    file = pair.file(f"security suspend BBBB3 --on 2025-02-05\n\n{line}", "bad.txt")
    said = pair.refused(f"apply {file}")
    assert "bad.txt, line 3" in said and cause in said


def test_a_rename_takes_over_an_earlier_lines_prices_and_is_cancelled_alone(pair):
    dividend = pair.fact("action add dividend BBBB3 --ex-date 2025-02-04 --amount 5")
    closes = pair.file("date,ticker,close\n2025-02-04,ZZZZ3,12\n2025-02-04,BBBB3,20")
    lines = (
        f"cancel {dividend}\nimport prices {closes}\nsecurity rename AAAA3 ZZZZ3 --on 2025-02-04"
    )
    pair(f"apply {pair.file(lines)} --reason tidy")
    assert pair.levels("X")["2025-02-04"] == 1100
    pair(f"cancel {pair('log --kind ticker-renamed')[0]['fact']} --reason wrong")
    assert pair.levels("X")["2025-02-04"] == 1000 and pair("verify")["caches_checked"]


def test_a_review_rests_on_the_lines_before_it(pair):
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    counts = pair.file(
        "date,ticker,issuer,class,shares\n2025-01-02,AAAA3,A,common,700\n2025-01-02,BBBB3,B,common,300"
    )
    lines = f"""import securities {counts}
        index amend X --methodology float-cap --on 2025-02-04
        rebalance propose X --effective 2025-02-07"""
    pair(f"approve {pair(f'apply {pair.file(lines)}')['proposal']}")
    assert pair.lines("X", "2025-02-07", at="open") == {"AAAA3": 700, "BBBB3": 300}


def test_no_line_carries_another_past_the_policy(pair):
    header = "date,ticker,close,trades\n"
    trading = pair(f"import prices {pair.file(header + '2025-02-04,AAAA3,10,5')}")["facts"][1]
    pair("policy set cancel --reason controls")
    lines = (
        f"import prices {pair.file(header + '2025-02-04,AAAA3,10,6')} --correct\ncancel {trading} "
        "--reason Vendor"
    )
    assert pair(f"apply {pair.file(lines)} --reason Evening")["proposal"]
    assert "stand alone" in pair.refused(f"apply {pair.file('policy set all --reason x')}")


def test_an_approver_sees_the_lines_reasons_and_no_stale_review(pair):
    pair.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    pair.securities(
        "date,ticker,issuer,class,shares\n2025-01-02,AAAA3,A,common,700\n2025-01-02,BBBB3,B,common,300"
    )
    pair("index amend X --methodology float-cap --on 2025-02-04")
    late = pair.file("date,ticker,holder,category,shares\n2025-01-03,AAAA3,Ana,individual,200")
    lines = f"rebalance propose X --effective 2025-02-07\nimport filings {late} --reason Late"
    proposal = pair(f"apply {pair.file(lines)}")["proposal"]
    assert pair("proposals")[0]["reason"] == "Late"
    assert "other figures" in pair.refused(f"approve {proposal}")
    registration = pair("log --kind security-registered")[0]["fact"]
    lines = f"cancel {registration} --reason x\nrebalance propose X --effective 2025-02-07"
    assert "line 1: it conflicts" in pair.refused(f"apply {pair.file(lines)}")
