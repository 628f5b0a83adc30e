"""A store that release 1.0.0 wrote, in which it added two splits of one day together.

On 02-04 AAAA3 splits by 2 and by 3, and falls from 12 to 2. X holds 1000 of it and 8,000 of other
value, so it stays at 1000; that release made 4000 shares of them, and published 800. On 02-05
CCCC3 of Y splits by 0.5 and by 2, which that release took for 1.5. Z holds neither.
"""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import psycopg
import pytest

from domain.entries import sha256
from tests.ledger import ROOT, Ledger
from tests.samples import zipped
from tests.servers import granted

RELEASED = ROOT / "tests/fixtures/release-1.0.0.sqlite"
PACK = ROOT / "tests/fixtures/release-1.0.0.pack.zip"
KEYS = {
    "levels": ("index", "date"),
    "divisors": ("index", "date"),
    "constituents": ("index", "date", "ticker"),
    "float_factors": ("security", "date", "rulebook"),
}
# The journal's table as that release made it, with its two triggers.
OLD_JOURNAL = """
CREATE TABLE stored_events (originator_id text COLLATE "C" NOT NULL,
    originator_version bigint NOT NULL, topic text, state bytea, notification_id bigserial,
    PRIMARY KEY (originator_id, originator_version));
CREATE TYPE stored_event_text AS (
    originator_id text, originator_version bigint, topic text, state bytea);
CREATE UNIQUE INDEX stored_events_in_order ON stored_events (originator_version);
CREATE FUNCTION stored_events_only_grows() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE; END';
CREATE TRIGGER stored_events_only_grows BEFORE UPDATE OR DELETE OR TRUNCATE ON stored_events
FOR EACH STATEMENT EXECUTE FUNCTION stored_events_only_grows();
CREATE FUNCTION stored_events_actor_is_role() RETURNS trigger LANGUAGE plpgsql
AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER stored_events_actor_is_role BEFORE INSERT ON stored_events
FOR EACH ROW EXECUTE FUNCTION stored_events_actor_is_role();
"""


def copied(folder):
    ledger = Ledger(folder)
    shutil.copy(RELEASED, ledger.store)
    return ledger


@pytest.fixture
def old_postgres(postgres_ledger, tmp_path):
    with (
        closing(sqlite3.connect(copied(tmp_path).store)) as file,
        psycopg.connect(postgres_ledger.store) as server,
    ):
        server.execute(OLD_JOURNAL)
        for name, sql in file.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"):
            if name != "stored_events":
                server.execute(sql)
            for row in file.execute(f"SELECT * FROM {name}"):
                cells = [str(cell) if type(cell) is int else cell for cell in row]
                server.execute(f"INSERT INTO {name} VALUES ({', '.join(['%s'] * len(row))})", cells)
    return postgres_ledger


@pytest.fixture(params=["sqlite", "postgres"])
def old(request, tmp_path):
    return (
        copied(tmp_path) if request.param == "sqlite" else request.getfixturevalue("old_postgres")
    )


def held(table, messages):
    rows = {}
    for message in messages:
        key = tuple(message[name] for name in KEYS[table])
        rows[key] = {
            n: v for n, v in message.items() if n not in ("change", "cursor", "position", "cause")
        }
        if message["change"] == "retraction":
            del rows[key]
    return rows


def test_before_its_upgrade_it_verifies_answers_rightly_and_keeps_its_feed(old):
    feed = old.feed("levels")
    answer = old("verify")
    assert [(row["position"], "release 1.0.0" in row["problem"]) for row in answer["listed"]] == [
        (8, True)
    ] * 3
    assert "calculation 1's" in answer["unchecked"][0] and not answer["caches_checked"]
    assert old("status")["upgrade_due"] and "`upgrade` is due" in old.stderr
    assert old.levels("X")["2025-02-04"] == 1000 and old.lines("X", "2025-02-04")["AAAA3"] == 6000
    old("project")
    old("upgrade --dry-run")
    old.refused("action add dividend NONE3 --ex-date 2025-02-20 --amount 1")
    assert (old.feed("levels"), old.position) == (feed, 9)


def test_an_earlier_releases_altered_row_is_still_found(old):
    old.sql(
        "UPDATE levels SET level = '5' WHERE index_code = 'Z'; UPDATE published SET level = '5'"
    )
    found = {
        finding["problem"].split(" differs")[0].split()[-1]
        for finding in old("verify", status=1)["findings"]
    }
    assert found == {"levels", "published"}


def test_the_upgrade_is_one_entry_and_published_closes_stand(old):
    answer = old("upgrade --reason 'Release notes'")
    assert (answer["position"], answer["indices"]) == (10, {"X": "2025-02-04", "Y": "2025-02-05"})
    (data,) = (row["data"] for row in old("log --since 10"))
    assert (data["before"], data["after"]) == (1, 2)
    assert ("constituents", "Y", "2025-02-05", "CCCC3") in [
        (row["table"], row["subject"], row["on"], row["item"]) for row in data["gone"]
    ]
    assert [
        (row["index"], row["published"], row["recalculated"], row["entries"][0]["command"])
        for row in old("restatements")
    ] == [("X", "800.00", "1000.00", "upgrade")] * 2 + [("Y", "1250.00", "1000.00", "upgrade")]
    answer = old("verify")
    assert (answer["caches_checked"], len(answer["listed"]), answer["notes"]) == (True, 3, [])
    assert old("upgrade")["facts"] == [] and not old("status")["upgrade_due"]
    old("restate X --reason 'Splits multiply'")
    assert old("verify")["ok"] and old.levels("X", "--as-published")["2025-02-04"] == 1000


@pytest.mark.parametrize("first", ["upgrade", "rebuild", "security suspend BBBB3 --on 2025-03-10"])
def test_a_subscriber_at_any_older_cursor_converges_also_after_a_rebuild(old, first):
    before = {table: old.feed(table) for table in KEYS}
    old(first)
    assert old("log --kind calculation-upgraded")[0]["position"] == 10
    after = {table: old.feed(table) for table in KEYS}
    old("rebuild")
    for table, messages in before.items():
        assert old.feed(table) == after[table]
        truth = held(table, after[table])
        for count, last in enumerate(messages, start=1):
            rest = [message for message in after[table] if message["cursor"] > last["cursor"]]
            assert held(table, messages[:count] + rest) == truth
        assert old.feed(f"{table} --after {last['cursor']}") == rest
    assert held("levels", after["levels"])["X", "2025-02-06"]["level"] == "1000.00"


def test_where_nothing_changes_nothing_is_recorded(tmp_path):
    old, early = copied(tmp_path), Ledger(tmp_path, tmp_path / "early.db")
    old(f"journal export {tmp_path}/early.jsonl --known-at 6")
    early(f"journal restore {tmp_path}/early.jsonl")
    early.sql("UPDATE checkpoint SET layout = 1")
    assert early("upgrade")["facts"] == [] and early("verify")["position"] == 6
    assert early("security suspend BBBB3 --on 2025-03-10")["position"] == 7
    assert early("status")["format"] == 2


def test_a_restored_export_is_upgraded_on_the_evidence_of_its_closes(tmp_path):
    old, restored = copied(tmp_path), Ledger(tmp_path, tmp_path / "restored.db")
    feed = old.feed("levels")
    old(f"journal export {tmp_path}/all.jsonl")
    restored(f"journal restore {tmp_path}/all.jsonl")
    assert restored("status")["upgrade_due"]
    assert restored("upgrade")["indices"] == {"X": "2025-02-04", "Y": "2025-02-05"}
    rest = restored.feed(f"levels --after {feed[-1]['cursor']}")
    assert held("levels", feed + rest) == held("levels", restored.feed("levels"))


def test_a_cursor_that_the_earlier_release_issued_in_a_lost_history_is_refused(old):
    old("upgrade")
    assert "another entry 10" in old.run("subscribe levels --after 0000000010-00000001").stderr


def test_operators_work_before_the_owner_upgrades_the_rules(postgres, old_postgres):
    role = granted(postgres, old_postgres, without=" (carried_floats|launches),")
    ana = role("ana")
    assert ana("security suspend BBBB3 --on 2025-03-10")["position"] == 11
    assert "by the database's owner" in " ".join(role("carla")("verify")["notes"])
    assert "only the store's owner" in ana.refused("upgrade")
    old_postgres("upgrade")
    assert not ana("status")["upgrade_due"]
    ana("security resume BBBB3 --on 2025-03-11")
    answer = role("carla")("verify")
    assert (answer["caches_checked"], answer["notes"]) == (True, [])


def test_the_earlier_releases_pack_verifies_and_a_forgery_of_it_does_not(tmp_path):
    elsewhere = Ledger(tmp_path)
    answer = elsewhere(f"verify {PACK}")
    assert len(answer["listed"]) == 2 and "report.html" in " ".join(answer["unchecked"])
    with zipfile.ZipFile(PACK) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    for old, new in (
        (b"2025-02-04,800.00", b"2025-02-04,900.00"),
        (b"2025-02-03,1000", b"2025-02-03,1001"),
    ):
        manifest, levels = json.loads(files["manifest.json"]), files["levels.csv"].replace(old, new)
        manifest["files"]["levels.csv"] = sha256(levels)
        forged = zipped(**files | {"levels.csv": levels, "manifest.json": json.dumps(manifest)})
        assert not elsewhere(f"verify {elsewhere.file(forged)}", status=1)["ok"]


@pytest.mark.parametrize(
    "was, now",
    [
        ('"security":', '"security":99999999999999999999'),
        ('"index":"Z"', '"index":"GHOST"'),
        ('"index":"Z"', '"index":"\\ud800"'),
        ('"ticker":"', '"ticker":"X'),
    ],
)
def test_an_altered_old_feed_puts_no_stranger_in_the_journal(tmp_path, was, now):
    old = copied(tmp_path)
    old.sql(f"UPDATE feed SET message = replace(message, '{was}', '{now}')")
    assert set(old("upgrade")["indices"]) <= {"X", "Y", "Z"}
    (data,) = (row["data"] for row in old("log --since 10"))
    assert all(len(row["item"]) <= 5 and (row.get("security") or 0) < 10**9 for row in data["gone"])
    assert old("verify")["caches_checked"]


def test_a_backup_keeps_the_old_feed_and_an_export_says_that_it_does_not(old, tmp_path):
    copy = Ledger(tmp_path, tmp_path / "copy.db")
    old(f"backup {copy.store}")
    assert copy.feed("levels") == old.feed("levels")
    old(f"journal export {tmp_path}/all.jsonl")
    assert "`upgrade` first" in old.stderr
    assert copy("upgrade")["descriptions"] == old("upgrade")["descriptions"]
    assert copy("log --since 10")[0]["data"] == old("log --since 10")[0]["data"]


def test_old_tables_that_are_behind_still_serve_their_feed(tmp_path):
    old = copied(tmp_path)
    feed, seal = old.feed("levels"), old("status --known-at 8")["head"]
    old.sql(f"UPDATE checkpoint SET position = 8, hash = '{seal}'")
    assert old.feed("levels") == feed


@pytest.mark.parametrize("table", ["snapshots", "feed"])
def test_a_dropped_table_comes_back_with_its_grants(postgres, old_postgres, table):
    role = granted(postgres, old_postgres, without=" (carried_floats|launches),")
    old_postgres("upgrade")
    old_postgres.sql(f"DROP TABLE {table}")
    old_postgres("rebuild")
    role("ana")("security suspend BBBB3 --on 2025-03-10")
    assert role("carla")("verify")["caches_checked"] and role("carla").levels("X")
