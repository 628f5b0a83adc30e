import pytest

from commands.recording import Request, append
from domain.events import ActionAnnounced
from infrastructure.address import Address
from infrastructure.store import Store

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-04 --amount 4"


@pytest.fixture
def guarded(pair):
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20)
    pair("policy set actions publish --reason controls")
    return pair


def test_a_proposal_is_visible_with_its_effect_and_part_of_no_answer(guarded):
    feed = guarded.feed("levels") + guarded.feed("notices")
    proposal = guarded(DIVIDEND)["proposal"]
    (waiting,) = guarded("proposals")
    assert (waiting["proposal"], waiting["effects"][0]["level_after"]) == (proposal, "1250.00")
    assert guarded.levels("X")["2025-02-04"] == 1000
    assert guarded.feed("levels") + guarded.feed("notices") == feed
    assert proposal in guarded.refused("publish --on 2025-02-04")
    assert "approval" in [row["awaits"] for row in guarded("due")]


def test_only_someone_else_approves(guarded):
    proposal = guarded(DIVIDEND)["proposal"]
    assert "second person" in guarded.refused(f"approve {proposal}", actor="Ana")
    guarded(f"approve {proposal}", actor="bia")
    assert guarded.levels("X")["2025-02-04"] == 1250
    assert "already approved" in guarded.refused(f"approve {proposal}", actor="caio")
    assert guarded("verify")["ok"]


def test_a_guarded_fact_cannot_be_corrected_or_cancelled_alone(guarded):
    fact = guarded(f"approve {guarded(DIVIDEND)['proposal']}", actor="bia")["facts"][0]
    assert "proposal" in guarded(f"correct {fact} --amount 1 --reason typo")
    assert "proposal" in guarded(f"cancel {fact} --reason mistake")
    assert "proposal" not in guarded("security suspend BBBB3 --on 2025-02-05")


def test_changing_the_policy_obeys_the_policy(guarded):
    proposal = guarded("policy set none --reason 'No longer needed'")["proposal"]
    assert "proposal" in guarded(DIVIDEND)
    guarded(f"approve {proposal}", actor="bia")
    assert "proposal" not in guarded(DIVIDEND)


def test_the_same_thing_proposed_twice_is_recorded_once(guarded):
    first, second = guarded(DIVIDEND)["proposal"], guarded(DIVIDEND)["proposal"]
    guarded(f"approve {first}", actor="bia")
    assert "have changed" in guarded.refused(f"approve {second}", actor="bia")


def test_a_proposed_close_that_no_longer_calculates_cannot_be_approved(guarded):
    proposal = guarded("publish --on 2025-02-04")["proposal"]
    guarded("correct F4.1 --ticker AAAA3 --price 11 --reason vendor")
    assert "calculates to 1050.00" in guarded.refused(f"approve {proposal}", actor="bia")


def test_two_proposals_never_give_one_id_to_two_securities(guarded):
    proposals = [
        guarded(f"action add spin_off {p} --ex-date 2025-02-04 --other {c} --ratio 1 --price 1")[
            "proposal"
        ]
        for p, c in (("AAAA3", "KIDS3"), ("BBBB3", "TOTS3"))
    ]
    guarded.prices("2025-02-04", CCCC3=1)
    for proposal in proposals:
        guarded(f"approve {proposal}", actor="bia")
    assert guarded.lines("X", "2025-02-04") == {
        "AAAA3": 1000,
        "BBBB3": 500,
        "KIDS3": 1000,
        "TOTS3": 500,
    }


def test_verify_finds_an_entry_that_another_program_wrote_past_the_policy(guarded):
    with Store(Address(guarded.store)) as store:
        event = ActionAnnounced(security=1, on="2025-02-04", kind="dividend", amount=1)
        entry = append(store.journal, store.journal.head(), Request("status", "mallory"), [event])
    answer = guarded("verify", status=1)
    assert (answer["first_bad_position"], answer["findings"][0]["check"]) == (
        entry.position,
        "policy",
    )


def test_an_approved_fact_names_both_people_and_the_proposers_reason(guarded):
    guarded(f"approve {guarded(f'{DIVIDEND} --reason notice')['proposal']}", actor="bia")
    (fact,) = guarded("explain X --on 2025-02-04")["changes"][0]["facts"]
    assert (fact["proposed_by"], fact["actor"], fact["reason"]) == ("ana", "bia", "notice")


def test_an_approver_sees_what_a_rebalance_and_a_publication_come_to(pair):
    pair.prices("2025-02-04", AAAA3=10)
    pair("policy set rebalance publish --reason control")
    pair.load("X", "2025-02-05", AAAA3=1000)
    pair("publish --on 2025-02-04 --reason 'One did not trade'")
    rebalance, publication = (row["details"] for row in pair("proposals"))
    assert rebalance[1:] == ["Deletions: BBBB3", "Turnover at the last prices: 50.000%"]
    assert "BBBB3 has no price" in publication[0]


def test_an_approved_fact_keeps_its_proposer_and_its_file(pair):
    pair("policy set actions --reason control")
    path = pair.file("ex_date,ticker,kind,amount\n2025-02-04,AAAA3,dividend,1")
    pair(f"approve {pair(f'import actions {path}')['proposal']}", actor="bruno")
    (fact,) = pair("log --kind dividend --actor ANA")
    assert (fact["proposed_by"], fact["sources"][0]["name"]) == ("ana", path.name)
