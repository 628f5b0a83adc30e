import hashlib
import json

import pytest

from domain.events import TOPICS
from tests.ledger import ROOT, Ledger

JOURNALS = sorted((ROOT / "tests/fixtures").glob("*.jsonl"))
CORRECTED = {
    "verify": None,
    "portfolio B3 --on 2025-02-17": None,
    "portfolio SP --on 2025-02-06 --at open": None,
    "portfolio SP --on 2025-02-17": None,
    "levels B3": "2025-02-17",
    "levels SP": "2025-02-07",
    "restatements --all": "2025-02-07",
    "subscribe constituents --index B3": "2025-02-17",
}


def still_has(answer, released):
    """A later version may add fields, but not drop or change one."""
    if isinstance(released, dict):
        return all(
            name in answer and still_has(answer[name], value) for name, value in released.items()
        )
    if isinstance(released, list):
        return len(answer) == len(released) and all(map(still_has, answer, released))
    return answer == released


def before_the_corrections(answer, line):
    """Its fields, and its rows up to the first day that a later calculation changes."""
    if isinstance(answer, dict):
        return dict.fromkeys(answer)
    return [row for row in answer if row["date"] < CORRECTED[line]]


def rows(journal):
    return [json.loads(line) for line in journal.read_text(encoding="utf-8").splitlines()]


@pytest.mark.parametrize("journal", JOURNALS, ids=lambda path: path.stem)
def test_a_released_journal_still_gives_its_answers(journal, tmp_path):
    ledger = Ledger(tmp_path)
    ledger(f"journal restore {journal}")
    for line, released in json.loads(journal.with_suffix(".answers.json").read_text()).items():
        answer = (
            ledger.feed(line.removeprefix("subscribe "))
            if line.startswith("subscribe")
            else ledger(line)
        )
        if journal.stem == "format-1" and line in CORRECTED:
            answer, released = (before_the_corrections(each, line) for each in (answer, released))
        elif journal.stem == "format-1" and line.startswith("float"):
            # A spun-off child now has its parent's register.
            answer = [row for row in answer if row["ticker"] != "KIDS3"]
        assert still_has(answer, released), line


def test_what_calculation_2_corrects_in_format_1(tmp_path):
    ledger = Ledger(tmp_path)
    ledger(f"journal restore {JOURNALS[0]}")
    # 800 offered shares traded before a subscription of one for ten.
    assert ledger.lines("B3", "2025-02-17")["CCCC3"] == (4000 + 800) * 11 // 10
    assert ledger.lines("SP", "2025-02-06", at="open")["KIDS3"] == 2450 * 31 // 30 // 2
    # A fifth off a float of 1.00 leaves it above the foreign limit of 0.49.
    assert ledger.lines("SP", "2025-02-07")["BBBB3"] == 2450 * 31 // 30


def test_the_fixtures_hold_every_kind_of_event():
    assert {row.get("topic") for journal in JOURNALS for row in rows(journal)} >= TOPICS.keys()


def test_the_documented_recipe_gives_the_head_hash():
    def canonical(data):
        return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()

    *records, end = rows(JOURNALS[0])
    header, *events = (row for row in records if row["id"] // 10_000_000 == end["end"]["position"])
    lines = [canonical({name: value for name, value in header["data"].items() if name != "hash"})]
    lines += [
        f"{e['stream']} {e['topic']} {hashlib.sha256(canonical(e['data'])).hexdigest()}".encode()
        for e in events
    ]
    assert hashlib.sha256(b"\n".join(lines)).hexdigest() == end["end"]["hash"]
