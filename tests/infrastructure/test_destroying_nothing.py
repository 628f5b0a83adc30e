import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.ledger import COMMAND, Ledger
from tests.samples import B3_PORTFOLIO

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-20 --amount 1"


@pytest.mark.parametrize("name", ["constituents", "checkpoint", "stored_events"])
def test_no_store_is_made_among_tables_of_its_names(postgres_ledger, pair, name):
    postgres_ledger.sql(f"CREATE TABLE {name} AS SELECT 'ten years of work' AS note")
    pair(f"journal export {pair.folder}/all.jsonl")
    for line in ("init", f"journal restore {pair.folder}/all.jsonl"):
        assert f"already has {name}" in postgres_ledger.run(line).stderr
    assert postgres_ledger.sql(f"SELECT * FROM {name}") == [("ten years of work",)]
    assert postgres_ledger.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == [
        (name,)
    ]


def test_a_table_that_someone_has_added_to_is_never_rebuilt_over(either):
    either.sql("ALTER TABLE levels ADD COLUMN note text; UPDATE levels SET note = 'mine'")
    assert "never overwritten" in either.run("rebuild").stderr
    assert "behind" in either.prices("2025-02-04", AAAA3=12, BBBB3=20)["warnings"][-1]
    assert either.levels("X")["2025-02-04"] == 1100
    assert either.sql("SELECT note FROM levels") == [("mine",)]


def test_output_replaces_only_the_same_commands_own_file(pair):
    own = (
        f"backtest float-cap --from 2025-02-03 --to 2025-02-03 --portfolio {pair.folder}/file1.csv"
    )
    for _ in range(2):
        pair(f"{own} --output {pair.folder}/levels.csv")
        pair(f"export --output {pair.folder}/files")
    downloaded = pair.file(B3_PORTFOLIO, "XDia_03-02-25.csv")
    for line in (
        f"{own} --output {pair.store}",
        f"{own} --output {downloaded}",
        f"export --output {pair.folder}",
    ):
        assert "never overwritten" in pair.refused(line)
    assert downloaded.read_text() == B3_PORTFOLIO and not list(pair.folder.glob("X_*"))


def test_a_broken_chain_is_not_exported_and_what_precedes_the_break_can_be(either):
    either(DIVIDEND)
    either.unguard()
    either.sql(
        "UPDATE stored_events SET originator_id = 'x/y/z' WHERE originator_version = 40000001"
    )
    target = either.folder / "out"
    for line in (
        f"journal export {target}",
        f"backup {target}",
        f"audit-pack X {target}",
        "rebuild",
    ):
        assert "broken at entry 4" in either.refused(line) and not target.exists()
    assert either(f"journal export {target} --known-at 3")["position"] == 3


def test_a_log_left_beside_a_restored_backup_is_named_and_not_applied(pair, tmp_path):
    pair(f"backup {tmp_path}/backup.db")
    with closing(sqlite3.connect(pair.store)) as crashed:
        crashed.execute("SELECT * FROM checkpoint").fetchall()
        pair(DIVIDEND)
        shutil.copy(f"{pair.store}-wal", tmp_path / "ledger.db-wal")
    restored = Ledger(tmp_path)
    shutil.copy(tmp_path / "backup.db", restored.store)
    assert "ledger.db-wal is left from" in restored.run("status").stderr
    (tmp_path / "ledger.db-wal").unlink()
    assert restored(DIVIDEND)["position"] == 4 and restored("verify")["ok"]


def test_a_full_disk_answers_backs_up_elsewhere_and_takes_no_half_file(pair):
    mount = "mkdir small && mount -t tmpfs -o size=1m tmpfs small"
    private = ["unshare", "-rm", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("no private mount can be made here")
    pair(f"journal export {pair.folder}/all.jsonl")
    script = f"""{mount} && cp ledger.db small/ || exit
        cat /dev/zero > small/fill 2>/dev/null
        {COMMAND} --store small/ledger.db levels X --format csv | tail -1
        {COMMAND} --store small/ledger.db backup rescued.db > /dev/null
        {COMMAND} --store small/ledger.db {DIVIDEND}
        truncate -s -100k small/fill
        {COMMAND} --store small/new.db journal restore all.jsonl
        ls -A small | grep -v ledger.db"""
    done = subprocess.run(
        [*private, script], cwd=pair.folder, capture_output=True, text=True, env=os.environ
    )
    assert done.stdout.split() == ["2025-02-03,1000.00,20.00000000,provisional,,BRL,false", "fill"]
    assert done.stderr.count("space") == 2 and "Traceback" not in done.stderr
    assert Ledger(pair.folder, pair.folder / "rescued.db")("verify")["position"] == 3
