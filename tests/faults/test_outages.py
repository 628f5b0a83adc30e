import json
import os
import resource
import signal
import sqlite3
import time
from contextlib import closing, contextmanager

import psycopg
import pytest

from commands.recording import Request, append
from domain.events import ActionAnnounced
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import sessions
from tests.servers import database_of, running

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-04 --amount 0.01 --format json"
IMPATIENT = os.environ | {"INDEXLEDGER_LOCK_TIMEOUT": "1"}


def fails_cleanly(process):
    _, error = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in error) == (1, False), error
    return error


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_twelve_racing_writers_each_land_once(either):
    before = either.position
    writers = [either.spawn(DIVIDEND) for _ in range(12)]
    positions = [json.loads(writer.communicate(timeout=200)[0])["position"] for writer in writers]
    assert sorted(positions) == list(range(before + 1, before + 13))
    assert len(either("log --kind dividend")) == 12 and either("verify")["ok"]


@contextmanager
def locked(ledger):
    connection = (
        psycopg.connect(ledger.store) if ledger.is_postgres else sqlite3.connect(ledger.store)
    )
    with closing(connection):
        connection.execute(
            "LOCK stored_events IN EXCLUSIVE MODE" if ledger.is_postgres else "BEGIN IMMEDIATE"
        )
        yield


def test_a_locked_store_refuses_writes_and_still_answers(either):
    before = either.position
    with locked(either):
        assert "lock" in fails_cleanly(either.spawn(DIVIDEND, env=IMPATIENT))
        assert either.levels("X") == {"2025-02-03": 1000}
    assert either.position == before and either("verify")["ok"]


def a_year_of_prices(ledger):
    rows = [(day, f"S{n}", 10) for day in sessions("2025-02-04", "2025-12-30") for n in range(60)]
    return f"import prices {ledger.table('date,ticker,close', rows)}"


def test_a_full_disk_records_nothing_on_sqlite(pair):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    before, line = pair.position, a_year_of_prices(pair)
    assert "space" in fails_cleanly(pair.spawn(line, preexec_fn=no_room))
    assert pair.position == before
    assert pair(line)["facts"] and pair("verify")["ok"]


@pytest.mark.parametrize(("table", "recorded"), [("stored_events", 0), ("feed", 1)])
def test_a_full_disk_on_postgres_leaves_no_half_entry(postgres, shared, table, recorded):
    """The server is made to give its own disk-full error partway through the write."""
    before, database = shared.position, database_of(shared)
    postgres.execute(
        database,
        "CREATE SEQUENCE room; CREATE FUNCTION full_disk() RETURNS trigger "
        "LANGUAGE plpgsql AS $$ BEGIN "
        "IF nextval('room') > 1 THEN RAISE disk_full; END IF; RETURN NEW; END $$;"
        f"CREATE TRIGGER full_disk BEFORE INSERT ON {table} FOR EACH ROW "
        "EXECUTE FUNCTION full_disk()",
    )
    result = shared.run(a_year_of_prices(shared))
    assert (result.exit_code, shared.position, "free some space" in result.stderr) == (
        1 - recorded,
        before + recorded,
        True,
    )
    assert len(shared("levels X")) == (len(sessions("2025-02-03", "2025-12-30")) if recorded else 1)
    postgres.execute(database, f"DROP TRIGGER full_disk ON {table}")
    assert shared("verify")["ok"]


def test_postgres_restarted_during_a_write_and_under_a_subscriber(postgres, shared):
    prices = shared.table("date,ticker,close", [("2025-02-04", "AAAA3", 12)])
    database, line = database_of(shared), f"import prices {prices} --idempotency-key k"
    with running(shared.spawn("subscribe levels --follow")) as subscriber:
        assert json.loads(subscriber.stdout.readline())["date"] == "2025-02-03"
        with locked(shared):
            writer = shared.spawn(line)
            assert eventually(
                lambda: postgres.execute(database, "SELECT 1 FROM pg_locks WHERE NOT granted")
            )
            postgres.crash_and_restart()
        assert "Traceback" not in writer.communicate(timeout=120)[1]
        shared(line)
        assert json.loads(subscriber.stdout.readline())["level"] == "1100.00"
    assert len(shared("log --kind prices-recorded --on 2025-02-04")) == 1 and shared("verify")["ok"]


def test_another_projector_takes_over_when_one_dies(either):
    with (
        Store(Address(either.store)) as store,
        running(either.spawn("project --follow")) as first,
        running(either.spawn("project --follow")),
    ):
        for _ in range(3):
            event = ActionAnnounced(security=1, on="2025-02-04", kind="dividend", amount="0.01")
            entry = append(
                store.journal, store.journal.head(), Request("test", "postgres"), [event]
            )
            assert eventually(lambda entry=entry: store.checkpoint().position == entry.position)
            first.kill()
    assert len(either.feed("notices")) == 4 and either("verify")["caches_checked"]
