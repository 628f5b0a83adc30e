"""Only the journal is trusted: no cache enters it, and `verify` holds both to a replay."""

import pytest

from domain import events as ev
from domain.approvals import packed
from domain.values import parse_fact_id
from projections.index.fold import Fold

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-20 --amount 1"
SMALLER_DIVISOR = (
    """UPDATE snapshots SET state = replace(state, '"divisor":"20.', '"divisor":"19.')"""
)


@pytest.fixture
def running(either):
    """X stays at 1000 to 02-05, is published to there, and is worth 22,000 on 02-06."""
    either.prices("2025-02-04..2025-02-05", AAAA3=10, BBBB3=20)
    either("publish --from 2025-02-03 --to 2025-02-05")
    either.prices("2025-02-06", AAAA3=12, BBBB3=20)
    return either


def official(ledger):
    return {row["date"][-2:]: row["level"] for row in ledger("levels X --as-published")}


def test_an_altered_snapshot_is_not_published_or_disseminated(running):
    running.sql(SMALLER_DIVISOR)
    running("publish --on 2025-02-06")
    running.sql(SMALLER_DIVISOR)
    sent = running.run("live X --format csv", stdin="10:00:00,AAAA3,14,100\n").stdout
    assert official(running)["06"] == "1100.00" and ",1200.00," in sent


def test_an_altered_level_is_not_restated(running):
    running.sql("UPDATE levels SET level = '1234.00'")
    assert running("restate X --reason x")["facts"] == []
    assert running("restate X --decline --exception --reason x")["facts"] == []


def test_a_snapshot_that_was_true_before_a_correction_is_not_published(running):
    ((state,),) = running.sql("SELECT state FROM snapshots WHERE date = '2025-02-05'")
    running("action add bonus AAAA3 --ex-date 2025-02-04 --ratio 1")
    running.sql("DELETE FROM snapshots WHERE date > '2025-02-05'")
    running.sql(f"UPDATE snapshots SET state = '{state}' WHERE date = '2025-02-05'")
    running("publish --on 2025-02-06")
    assert official(running)["06"] == "1700.00"  # (2000 × 12 + 500 × 20) ÷ 20


def test_a_review_takes_its_members_from_the_journal(running):
    running.securities(
        "date,ticker,issuer,class,shares\n2025-01-02,AAAA3,A,common,1000\n2025-01-02,BBBB3,B,common,500"
    )
    running(f"index amend X --methodology {running.methodology('float-cap')} --on 2025-02-04")
    running.sql("""UPDATE snapshots SET state = replace(state, ',"2":500', '')""")
    lines = running("rebalance propose X --effective 2025-02-10")["constituents"]
    assert {line["ticker"]: line["quantity"] for line in lines} == {"AAAA3": 1000, "BBBB3": 500}


def test_publishing_goes_on_from_the_last_published_close(running, monkeypatch):
    monkeypatch.delattr(Fold, "at_inception")
    running("publish --on 2025-02-06")
    assert official(running)["06"] == "1100.00"


ALTERED_CELLS = {
    "a level that is no number": "UPDATE levels SET level = '1.000,00'",
    "a row's position": "UPDATE divisors SET position = 2",
    "a quantity": "UPDATE constituents SET quantity = 7",
    "an official close": "UPDATE published SET level = '9'",
    "a snapshot's position": "UPDATE snapshots SET position = 1",
    "a snapshot's day": "UPDATE snapshots SET date = '2025-02-01' WHERE date = '2025-02-05'",
    "a snapshot's member": """UPDATE snapshots SET state = replace(state, '"2":', '"99":')""",
    "a message's index": "UPDATE feed SET index_code = 'Y' WHERE projection = 'levels'",
    "a message of no projection": "INSERT INTO feed VALUES ('other', 1, 1, NULL, NULL, '{}')",
    "an entry's mark": "DELETE FROM feed WHERE projection = 'entries' AND position = 2",
    "a row, and no checkpoint": "UPDATE published SET level = '9'; DELETE FROM checkpoint",
    "a row, and no other table": "UPDATE published SET level = '9'; DROP TABLE intraday",
    "a row, and an older layout": "UPDATE levels SET level = '9'; UPDATE checkpoint SET layout = 1",
}


def test_verify_finds_any_altered_cell_and_rebuild_mends_it(running):
    unreadable = "'infinity'" if running.is_postgres else "'2025-2-4'"
    cells = ALTERED_CELLS | {
        "a date": f"UPDATE levels SET date = {unreadable} WHERE date = '2025-02-04'"
    }
    if not running.is_postgres:
        cells["bytes"] = (
            "UPDATE levels SET level = CAST(x'ff' AS TEXT); UPDATE feed SET message = x'00'"
        )
    for case, script in cells.items():
        running.sql(script)
        found = running("verify", status=1)["findings"]
        assert {finding["check"] for finding in found} == {"cache"}, case
        for line in ("levels X", "portfolio X --on 2025-02-06", "subscribe levels"):
            assert running.run(line).exit_code in (0, 1)
        running("rebuild")
    assert running("verify")["caches_checked"]


def test_an_unreadable_level_is_answered_from_the_journal(running):
    running.sql("UPDATE levels SET level = '1.000,00'")
    assert running.levels("X")["2025-02-04"] == 1000


def test_verify_says_which_tables_it_could_not_check(running):
    running.sql("DROP TABLE notices")
    answer = running("verify")
    assert not answer["caches_checked"] and "notices" in answer["unchecked"][0]


@pytest.fixture
def guarded(either):
    """Entry 4 guards actions, and 5 proposes a dividend. Someone else then writes as `eva`."""
    either("policy set actions --reason controls")
    either(DIVIDEND)
    return either


def approval(label="F5.1"):
    return ev.ProposalDecided(proposal=parse_fact_id(label), approved=True)


def dividend(amount="1"):
    return ev.ActionAnnounced(security=1, on="2025-02-20", kind="dividend", amount=amount)


BREACHES = {
    "already rejected": lambda ledger: (
        ledger("reject P5"),
        ledger.append("eva", dividend(), approval()),
    ),
    "already approved": lambda ledger: [ledger.append("eva", dividend(), approval()) for _ in "12"],
    "other facts": lambda ledger: ledger.append("eva", dividend("9"), approval()),
    "no proposal": lambda ledger: ledger.append("eva", approval("F4.1")),
    "without the second person": lambda ledger: ledger.append("eva", dividend()),
    "never be cancelled": lambda ledger: ledger.append("eva", ev.FactCancelled(fact="F4.1")),
    "a second time": lambda ledger: ledger.append("eva", ledger.event("F1.3")),
    "never proposed": lambda ledger: ledger.append(
        "eva",
        ev.IndexRebalanced(index="X", on="2025-05-05", reference="2025-04-30", quantities={1: 5}),
    ),
}


@pytest.mark.parametrize("breach", BREACHES)
def test_verify_replays_every_step_of_proposing_and_deciding(guarded, breach):
    BREACHES[breach](guarded)
    (finding,) = guarded("verify", status=1)["findings"]
    assert (finding["position"], breach in finding["problem"]) == (guarded.position, True)


def test_a_proposal_that_understates_its_kinds_still_needs_a_second_person(pair):
    pair("policy set actions --reason controls")
    pair.append(
        "ana", ev.ChangeProposed(command="x", kinds=(), events=packed([dividend()]), known_at=4)
    )
    assert "second person" in pair.refused("approve P5")


def test_an_entry_that_cannot_be_replayed_is_a_finding(either):
    either.append("eva", ev.FactCancelled(fact="F3.9"))
    assert either("verify", status=1)["first_bad_position"] == 4


def test_a_wrong_close_is_acknowledged_once_restated_and_stays_listed(running):
    close = running.event("F5.3")
    # The claim of an earlier calculation excuses nothing.
    running.append("eva", close.model_copy(update={"level": close.level + 5, "calculation": 1}))
    assert running("verify", status=1)["first_bad_position"] == 7
    assert "still stands" in running.refused("acknowledge 7 --reason incident")
    running("restate X --reason incident")
    assert "only those findings" in running.refused("acknowledge 5 --reason incident")
    running("acknowledge 7 --reason incident")
    (listed,) = running("verify")["listed"]
    assert (listed["position"], listed["check"], listed["acknowledged_in"]) == (7, "published", 9)
    assert running("acknowledge 7 --reason again")["facts"] == []


def test_a_breach_is_acknowledged_by_someone_else_and_under_the_policy(pair):
    pair("policy set actions --reason controls")
    pair.append("eva", ev.PolicySet(kinds=()))
    assert "someone else" in pair.refused("acknowledge 5 --reason mine", actor="eva")
    pair.append("eva", ev.FindingAcknowledged(position=5, check="policy"))
    assert pair("verify", status=1)["first_bad_position"] == 5
    pair("policy set actions --reason again")
    proposal = pair("acknowledge 5 --reason incident")["proposal"]
    assert not pair("verify", status=1)["ok"]
    pair(f"approve {proposal}", actor="bruno")
    assert pair("verify")["listed"][0]["acknowledged_in"] == 9
