"""No subscriber is silently wrong."""

import json
import os
import shutil

import httpx
import pytest

from infrastructure.address import Address
from infrastructure.replay import replay_all
from infrastructure.store import Store
from infrastructure.workers import Workers
from tests.ledger import COMMAND
from tests.servers import running, serving

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-20 --amount 1"
AGAIN = "subscribe again with no cursor"


def lose_entry_4(ledger):
    """Gives a cursor of that entry, and leaves the store as if restored from before it."""
    ledger(DIVIDEND)
    cursor = ledger.feed("notices")[-1]["cursor"]
    ledger.unguard()
    ledger.sql("DELETE FROM stored_events WHERE originator_version >= 40000000")
    ledger("rebuild")
    return cursor


def test_a_cursor_of_a_lost_history_is_refused_on_every_path(either):
    lost = lose_entry_4(either)
    with (
        serving(either) as url,
        httpx.Client(base_url=f"{url}/api/feed", trust_env=False) as client,
    ):
        for cause in ("past this store's last entry", "another entry 4"):
            said = [
                either.refused(f"subscribe notices --after {lost}"),
                client.get(f"/notices?after={lost}").json()["error"],
                client.get("/notices/stream", headers={"Last-Event-ID": lost}).json()["error"],
            ]
            assert all(cause in words and AGAIN in words for words in said)
            either("action add split AAAA3 --ex-date 2025-02-21 --ratio 2")


def test_a_role_that_cannot_read_the_journal_is_refused_too(shared, roles):
    lost, fund = lose_entry_4(shared), roles("fund")
    assert AGAIN in fund.run("subscribe notices --after 4").stderr
    shared("action add split AAAA3 --ex-date 2025-02-21 --ratio 2")
    assert AGAIN in fund.run(f"subscribe notices --after {lost}").stderr
    assert [message["kind"] for message in fund.feed("notices --after 3")] == ["split"]


def test_a_follower_stops_when_the_file_is_restored_under_it(pair):
    pair(f"backup {pair.folder}/backup.db")
    pair(DIVIDEND)
    with running(pair.spawn("subscribe notices --after 3 --follow")) as follower:
        assert json.loads(follower.stdout.readline())["kind"] == "dividend"
        for name in pair.folder.glob("ledger.db*"):
            name.unlink()
        os.rename(pair.folder / "backup.db", pair.store)  # noqa: PTH104
        assert follower.wait(30) == 1 and AGAIN in follower.stderr.read()


def test_a_rebuild_keeps_a_write_that_landed_during_its_replay(either):
    with Store(Address(either.store)) as store:
        head = store.journal.head()
        parts = [part.rows for part in replay_all(store.journal, head.position, Workers())]
        either.prices("2025-02-04", AAAA3=12, BBBB3=20)
        assert store.install(head, parts) == 4
    assert either.sql("SELECT position FROM checkpoint") == [(4,)]
    assert either.sql("SELECT MAX(level) FROM levels") == [("1100.00",)] and either("verify")["ok"]


@pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("setpriv"), reason="it needs two sets of rights"
)
def test_a_reader_that_may_not_write_the_folder_sees_new_entries(pair):
    prices = [
        pair.table("date,ticker,close", [(f"2025-02-0{n}", "AAAA3", 2 * n)]) for n in (6, 4, 5)
    ]
    pair.folder.chmod(0o555)
    limited = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", COMMAND]
    with running(pair.spawn("subscribe levels --follow", command=limited)) as follower:
        assert json.loads(follower.stdout.readline())["level"] == "1000.00"
        pair(f"import prices {prices[1]}")
        assert json.loads(follower.stdout.readline())["level"] == "900.00"
        # While another connection is open, the new entry is only in the log.
        with Store(Address(pair.store)):
            pair(f"import prices {prices[2]}")
            assert json.loads(follower.stdout.readline())["level"] == "1000.00"


def test_a_feed_prints_no_control_character(pair):
    fact = pair.fact(DIVIDEND)
    pair(f"cancel {fact} --reason 'a\x9b31m\u202eb'")
    printed = pair.run("subscribe notices --after 4").stdout
    assert printed.isascii() and json.loads(printed)["cause"]["reason"] == "a\x9b31m\u202eb"
