import json
import sqlite3
import zipfile

import pytest

from commands.recording import Request, append
from domain.entries import canonical, sha256
from domain.versions import FORMAT
from infrastructure.address import Address
from infrastructure.store import Store
from tests.conftest import with_pair
from tests.ledger import Ledger
from tests.samples import zipped


@pytest.fixture(scope="module")
def _history(fresh):
    """Entry 4 has three days of prices, 5 a dividend, 6 the closes and 7 a suspension."""
    ledger = with_pair(fresh())
    ledger.prices("2025-02-04..2025-02-06", AAAA3=10, BBBB3=20)
    ledger("action add dividend AAAA3 --ex-date 2025-02-05 --amount 1 --reason '<b>notice</b>'")
    ledger("publish --from 2025-02-03 --to 2025-02-06")
    ledger("security suspend BBBB3 --on 2025-02-10")
    return ledger


@pytest.fixture
def history(fresh, _history):
    return fresh(_history)


TAMPERINGS = {
    "a byte of an event": (
        5,
        (
            "UPDATE stored_events SET state = CAST(replace(CAST(state AS TEXT), '\"1\"', "
            "'\"2\"') AS BLOB) WHERE originator_version = 50000001"
        ),
    ),
    "a byte of a header": (
        5,
        (
            "UPDATE stored_events SET state = CAST(replace(CAST(state AS TEXT), 'ana', 'eva') AS "
            "BLOB) WHERE originator_version = 50000000"
        ),
    ),
    "a header made garbage": (
        5,
        "UPDATE stored_events SET state = x'ff00' WHERE originator_version = 50000000",
    ),
    "an event moved to another day's stream": (
        5,
        (
            "UPDATE stored_events SET originator_id = 'action-announced/distribution/2031-01-01' "
            "WHERE originator_version = 50000001"
        ),
    ),
    "an event deleted": (4, "DELETE FROM stored_events WHERE originator_version = 40000003"),
    "a header deleted": (5, "DELETE FROM stored_events WHERE originator_version = 50000000"),
    "an entry deleted": (5, "DELETE FROM stored_events WHERE originator_version / 10000000 = 5"),
    "events reordered": (
        4,
        "UPDATE stored_events SET originator_version = -originator_version WHERE "
        "originator_version IN (40000001, 40000002);UPDATE stored_events SET originator_version = "
        "80000003 + originator_version WHERE originator_version < 0",
    ),
    "an event inserted": (
        5,
        (
            "INSERT INTO stored_events SELECT originator_id, 50000002, topic, state FROM "
            "stored_events WHERE originator_version = 50000001"
        ),
    ),
    "the tail cut off": (6, "DELETE FROM stored_events WHERE originator_version >= 60000000"),
    "a cached level edited": (6, "UPDATE levels SET level = '1.00' WHERE date = '2025-02-05'"),
    "a snapshot edited": (
        5,
        "UPDATE snapshots SET state = replace(state, '500', '501') WHERE date = '2025-02-06'",
    ),
    "a feed message deleted": (4, "DELETE FROM feed WHERE position = 4 AND number = 2"),
}


@pytest.mark.parametrize("case", TAMPERINGS)
def test_verify_finds_tampering_and_names_the_first_bad_position(history, case):
    position, script = TAMPERINGS[case]
    history.unguard()
    history.sql(script)
    assert history("verify", status=1)["first_bad_position"] == position


def test_an_earlier_head_shows_a_cut_that_the_caches_no_longer_do(history):
    head = history("verify")["head"]
    history("security resume BBBB3 --on 2025-02-11")
    assert history(f"verify --head {head}")["ok"]
    history.unguard()
    history.sql("DELETE FROM stored_events WHERE originator_version >= 60000000")
    assert "cut short" in history.run("levels X").stderr
    history("rebuild")
    assert history("verify")["ok"]
    assert history(f"verify --head 7:{head}", status=1)["first_bad_position"] == 6


def test_a_published_close_that_the_facts_never_gave_is_found(history):
    with Store(Address(history.store)) as store:
        close = store.book().fact(60_000_004).event
        append(
            store.journal,
            store.journal.head(),
            Request("restate", "ana"),
            [close.model_copy(update={"level": close.level + 1})],
        )
    assert history("verify", status=1)["findings"][0]["check"] == "published"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE stored_events SET topic = 'x'",
        "DELETE FROM stored_events",
        "INSERT OR REPLACE INTO stored_events SELECT * FROM stored_events",
    ],
)
def test_the_database_itself_refuses_to_change_events(history, statement):
    with pytest.raises(sqlite3.IntegrityError, match="only grows"):
        history.sql(statement)


@pytest.mark.parametrize(
    "script",
    [
        "DROP TABLE levels",
        "DELETE FROM levels",
        "DELETE FROM snapshots",
        "DELETE FROM checkpoint",
        "UPDATE snapshots SET state = '?'",
    ],
)
def test_deleting_a_cache_changes_no_answer(history, script):
    answers = history("levels X"), history("portfolio X --on 2025-02-06")
    history.sql(script)
    assert (history("levels X"), history("portfolio X --on 2025-02-06")) == answers


def test_a_store_of_a_newer_format_is_refused_by_name(history):
    newer = json.dumps({"format": FORMAT + 1, "novel": True})
    history.sql(
        "INSERT INTO stored_events VALUES ('journal', 80000000, "
        f"'entry.v2', CAST('{newer}' AS BLOB))"
    )
    for line in ("status", "levels X", "verify", "security resume BBBB3 --on 2025-02-11"):
        result = history.run(line)
        assert (result.exit_code, f"format {FORMAT + 1}" in result.stderr) == (1, True)


def answers(ledger):
    return [
        ledger(line) for line in ("verify", "levels X", "levels X --known-at 4", "log")
    ], ledger.feed("levels")


def test_a_backup_and_a_restored_export_give_identical_answers(history, tmp_path):
    backup, restored = Ledger(tmp_path, tmp_path / "backup.db"), Ledger(tmp_path)
    history(f"backup {backup.store}")
    history(f"journal export {tmp_path}/journal.jsonl")
    restored(f"journal restore {tmp_path}/journal.jsonl")
    assert answers(backup) == answers(restored) == answers(history)
    assert "never overwritten" in restored.refused(f"journal restore {tmp_path}/journal.jsonl")
    assert "never overwritten" in history.refused(f"backup {backup.store}")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: lines[:-3], "truncated"),
        (lambda lines: lines[:-3] + lines[-1:], "not a whole journal"),
        (lambda lines: [x.replace("ana", "eva") for x in lines], "entry 1"),
    ],
)
def test_a_damaged_export_restores_nothing(history, tmp_path, damage, cause):
    empty = Ledger(tmp_path)
    lines = history.run("journal export -").stdout.splitlines(True)
    assert cause in empty.run(f"journal restore {empty.file(''.join(damage(lines)))}").stderr
    assert not (tmp_path / "ledger.db").exists()


@pytest.fixture
def pack(history):
    history.index("SECRET", "2025-02-03", AAAA3=123_456)
    history("policy set actions --reason controls")
    history("action add dividend AAAA3 --ex-date 2025-02-20 --amount 0.987654")
    history(f"audit-pack X {history.folder}/pack.zip --from 2025-02-04 --to 2025-02-05")
    with zipfile.ZipFile(history.folder / "pack.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_an_audit_pack_is_verified_with_no_store(history, pack, tmp_path):
    elsewhere = Ledger(tmp_path)
    answer = elsewhere(f"verify {history.folder}/pack.zip --head {history('status')['head']}")
    assert (answer["ok"], answer["closes_checked"], list(tmp_path.iterdir())) == (True, 2, [])
    assert (
        b"&lt;b&gt;notice" in pack["report.html"]
        and b"issuer_cap = 0.20" in pack["methodology/2025-02-03_F3.1.toml"]
    )
    assert b"123456" not in pack["journal.jsonl"] and b"0.987654" not in pack["journal.jsonl"]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("journal.jsonl", b'"amount":"1"', b'"amount":"2"'),
        ("levels.csv", b"1052.63", b"1052.64"),
        ("report.html", b"ana", b"eva"),
    ],
)
def test_an_altered_audit_pack_fails(pack, tmp_path, name, old, new):
    assert old in pack[name]
    assert not forged(pack, tmp_path, name, pack[name].replace(old, new))["ok"]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("levels.csv", b"1052.63", b"1052.64"),
        ("levels.csv", b"published,1052.63", b"published,1052.64"),
        ("decisions.csv", b"ana", b"eva"),
        ("decisions.csv", b"dividend 1", b"dividend 2"),
        ("decisions.csv", b"F5.1,", b"F5.2,"),
        ("methodology/2025-02-03_F3.1.toml", b"issuer_cap = 0.20", b"issuer_cap = 0.30"),
    ],
)
def test_a_packs_data_is_checked_whoever_claims_to_have_written_it(pack, tmp_path, name, old, new):
    assert old in pack[name]
    answer = forged(pack, tmp_path, name, pack[name].replace(old, new), "9.9.9")
    assert [finding["problem"] for finding in answer["findings"]] == [f"{name} was altered"]


def test_a_decision_cannot_be_left_out_of_a_pack(pack, tmp_path):
    kept = [line for line in pack["decisions.csv"].splitlines(True) if b"dividend" not in line]
    assert not forged(pack, tmp_path, "decisions.csv", b"".join(kept), "9.9.9")["ok"]


def test_another_releases_report_is_named_as_unchecked(pack, tmp_path):
    answer = forged(pack, tmp_path, "report.html", b"<p>Its own layout</p>", "9.9.9", status=0)
    assert "report.html" in " ".join(answer["unchecked"])
    # That release could not have read this journal.
    assert not forged(pack, tmp_path, "report.html", b"<p>Its own layout</p>", "1.0.0")["ok"]


def forged(pack, folder, name, content, release=None, status=1):
    """Verify the pack with one file replaced, and its manifest brought into line."""
    manifest = json.loads(pack["manifest.json"])
    manifest["files"][name] = sha256(content)
    manifest = json.dumps(manifest | ({"written_by": release} if release else {}))
    elsewhere = Ledger(folder)
    return elsewhere(
        f"verify {elsewhere.file(zipped(**pack | {name: content, 'manifest.json': manifest}))}",
        status=status,
    )


def test_an_audit_pack_cannot_withhold_an_event_that_it_needs(pack, tmp_path):
    rows = [json.loads(line) for line in pack["journal.jsonl"].splitlines()]
    (suspension,) = (row for row in rows if row.get("topic") == "status-imposed.v1")
    suspension["sha256"] = sha256(canonical(suspension.pop("data")))
    assert (
        forged(pack, tmp_path, "journal.jsonl", b"\n".join(map(canonical, rows)))[
            "first_bad_position"
        ]
        == 7
    )
