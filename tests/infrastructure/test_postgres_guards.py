"""What a role cannot do with SQL of its own."""

from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from domain.entries import Entry, sealed
from domain.events import ActionAnnounced
from infrastructure.address import Address
from infrastructure.store import Store
from tests.servers import database_of

DIVIDEND = ActionAnnounced(security=1, on="2025-02-20", kind="dividend", amount="1")
INSERT = "INSERT INTO public.stored_events VALUES (%s, %s, %s, %s)"


def records(role, **changes):
    with Store(Address(role.store)) as store:
        head = store.journal.head()
    header = {"position": head.position + 1, "previous": head.hash, "actor": role.name}
    header |= {"recorded_at": datetime.now(UTC), "command": "own", "reason": None, "sources": ()}
    return sealed(Entry(**header | changes), [DIVIDEND])[1]


def insert(role, rows, first="SELECT 1"):
    with psycopg.connect(role.store) as connection:
        connection.execute(first)
        for row in rows:
            connection.execute(INSERT, row)


def test_a_whole_entry_under_ones_own_name_is_accepted(roles):
    insert(roles("ana"), records(roles("ana")))
    assert roles("carla")("verify")["position"] == 4


def test_an_entry_that_is_forged_or_would_break_the_chain_is_refused(roles):
    ana = roles("ana")
    header, event = records(ana)
    as_bruno = records(ana, actor=roles("bruno").name)
    two_actors = as_bruno[0].state[:-1] + f',"actor":"{ana.name}"}}'.encode()
    attempts = [
        ("connected role", as_bruno, "CREATE TEMP TABLE pg_class (oid oid, relowner oid)"),
        ("connected role", as_bruno, "SET search_path = pg_temp, public"),
        ("connected role", [as_bruno[0]._replace(state=two_actors), as_bruno[1]]),
        ("its header", [as_bruno[0]._replace(topic="entry.v9"), as_bruno[1]]),
        ("its header", [event._replace(id=30_000_002)]),
        ("its header", [event]),
        ("its header", [header, event, event._replace(id=event.id + 1)]),
        ("connected role", [header._replace(state=None)]),
        ("follow the last", records(ana, previous="0" * 64)),
        ("follow the last", records(ana, position=6)),
        ("follow the last", records(ana, format=1)),
        ("clock", records(ana, recorded_at=datetime.now(UTC) + timedelta(days=1))),
        ("whole", [header]),
        ("whole", [header, event._replace(state=event.state.replace(b'"1"', b'"9"'))]),
        ("whole", [header, event], "SET CONSTRAINTS ALL IMMEDIATE"),
    ]
    for cause, *attempt in attempts:
        with pytest.raises(psycopg.Error, match=cause):
            insert(ana, *attempt)
    assert roles("carla")("verify")["position"] == 3


def test_no_lock_of_a_subscribers_holds_up_the_feed(roles, monkeypatch):
    monkeypatch.setenv("INDEXLEDGER_LOCK_TIMEOUT", "1")
    with psycopg.connect(roles("fund").store) as subscriber:
        subscriber.execute("SELECT pg_advisory_lock(hashtext('feed')), * FROM checkpoint, feed")
        subscriber.execute("PREPARE holds_a_lock AS UPDATE checkpoint SET position = 1")
        roles("ana").prices("2025-02-04", AAAA3=12, BBBB3=20)
        roles("ana")("rebuild")
    assert roles("fund").feed("levels")[-1]["level"] == "1100.00"


def test_a_role_with_its_own_schema_and_tables_uses_the_stores(postgres, shared, roles):
    ana = roles("ana")
    postgres.execute(database_of(shared), f"CREATE SCHEMA AUTHORIZATION {ana.name}")
    ana.sql("CREATE TABLE levels AS SELECT 'mine' AS note; CREATE TABLE stored_events (id int)")
    ana.prices("2025-02-04", AAAA3=12, BBBB3=20)
    assert ana("rebuild") and ana("verify")["caches_checked"]
    assert ana.sql("SELECT * FROM levels") == [("mine",)]


def test_a_guard_that_is_switched_off_is_reported_until_the_owner_upgrades(shared):
    shared.unguard()
    assert shared("status")["upgrade_due"] and "owner" in shared("verify")["notes"][0]
    shared("upgrade")
    assert not shared("status")["upgrade_due"]


def test_a_clock_ahead_of_the_servers_is_refused(shared, monkeypatch):
    monkeypatch.setattr("commands.recording.now", lambda: datetime.now(UTC) + timedelta(hours=2))
    assert "ahead of the database's" in shared.refused("security suspend AAAA3 --on 2025-02-20")
