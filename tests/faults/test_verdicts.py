"""No hang, and no exit status that says what is not so."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta

import httpx
import psutil
import pytest

from domain.entries import Entry, sealed
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import COMMAND, Ledger, weekdays
from tests.servers import database_of, running, serving

DIVIDEND = "action add dividend AAAA3 --ex-date 2025-02-20 --amount 1"


def test_an_entry_that_does_not_follow_the_last_stops_every_command_at_once(either):
    header = {"recorded_at": datetime.now(UTC), "actor": "eva", "command": "own", "reason": None}
    with Store(Address(either.store)) as store:
        store.journal.append(
            sealed(Entry(position=4, previous="7" * 64, sources=(), **header), [])[1]
        )
    for line in (
        "status",
        "levels X",
        "subscribe levels",
        "project",
        DIVIDEND,
        f"--no-cache {DIVIDEND}",
    ):
        assert "broken at entry 4" in either.refused(line), line


@contextmanager
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def ended(ledger, line, stdout, **options):
    process = ledger.spawn(line, stdout=stdout, **options)
    error = process.communicate(timeout=120)[1]
    assert "Traceback" not in error
    return process.returncode, error


def test_a_closed_pipe_changes_no_verdict_and_stops_no_recording(pair):
    pair.sql("UPDATE levels SET level = '1'")
    trades = pair.file("10:00:01,AAAA3,10,100\n10:02:01,AAAA3,11,100")
    with closed_pipe() as pipe:
        assert ended(pair, "verify", pipe)[0] == ended(pair, "journal export -", pipe)[0] == 1
        assert ended(pair, f"live X --trades {trades}", pipe)[0] == 0
    assert len(pair.feed("intraday")) == 5  # 10:00:30 to 10:02:30


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device")  # noqa: PTH110
def test_a_full_stdout_fails_a_query_and_does_not_hide_a_write(either):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        assert ended(either, "levels X", full)[0] == 1
        status, error = ended(either, DIVIDEND, full)
    assert (status, "recorded, as entry 4" in error) == (0, True)


def test_a_clock_that_leapt_ahead_is_pointed_out_and_hides_nothing(pair, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("commands.recording.now", lambda: datetime.now(UTC) + timedelta(days=365))
        assert "365 days after the last" in pair(DIVIDEND)["warnings"][-1]
    assert "ahead of the clock" in pair(DIVIDEND)["warnings"][-1]
    assert "give a position" in pair.refused(f"levels X --known-at {datetime.now(UTC).isoformat()}")
    assert "in the future" in pair("verify")["notes"][0]


def test_workers_die_with_their_parent(pair):
    with running(
        pair.spawn("rebuild --workers 2", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    ) as parent:
        while len(children := psutil.Process(parent.pid).children()) < 2:
            time.sleep(0.01)
    deadline = time.monotonic() + 60
    while any(c.is_running() and c.status() != "zombie" for c in children):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_server_names_no_role_or_host_in_an_outage_and_answers_after_it(postgres, shared, roles):
    carla = roles("carla")
    with serving(carla) as url, httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        assert client.get("/api/indices/X/levels?on=0").status_code == 400
        postgres.execute(
            database_of(shared),
            f"ALTER ROLE {carla.name} NOLOGIN; SELECT pg_terminate_backend(pid) "
            f"FROM pg_stat_activity WHERE usename = '{carla.name}'",
        )
        away = client.get("/health")
        assert (away.status_code, "carla" in away.text, "host" in away.text) == (503, False, False)
        postgres.execute(database_of(shared), f"ALTER ROLE {carla.name} LOGIN")
        assert client.get("/api/indices").status_code == 200


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not on the PATH")
def test_a_commit_is_synced_before_the_command_reports_it(pair):
    log = pair.folder / "calls"
    traced = ["strace", "-y", "-e", "trace=fsync,fdatasync,write,pwrite64", "-o", str(log), COMMAND]
    if pair.spawn(DIVIDEND, command=traced).wait() and "ledger.db" not in log.read_text():
        pytest.skip("processes cannot be traced here")
    calls = log.read_text().splitlines()
    before = calls[: next(n for n, call in enumerate(calls) if "Recorded as entry" in call)]
    assert "sync(" in [call for call in before if "ledger.db-wal" in call][-1]


def test_a_mistyped_year_records_no_calendar(pair):
    end = pair("calendar show")[-1]
    for year in (2092, 1962):
        day = weekdays(f"{year}-08-10", f"{year}-08-14")[0]
        assert "check the date" in pair.refused(
            f"action add dividend AAAA3 --ex-date {day} --amount 1"
        )
        assert "check the date" in pair.refused(f"calendar close --on {day} --reason x")
    assert pair("calendar show")[-1] == end


def test_days_past_the_librarys_last_are_recorded_by_hand_under_the_policy(tmp_path):
    ledger = Ledger(tmp_path)
    ledger("init --market XSHG")
    assert "--by-hand" in ledger("calendar extend --to 2060-12-31")["warnings"][0]
    year = date.fromisoformat(ledger("calendar show")[-1]["date"]).year + 1
    holiday, *days = weekdays(f"{year}-01-01", f"{year}-01-31")
    ledger("policy set calendar --reason controls")
    proposal = ledger(
        f"calendar extend --to {year}-01-31 --by-hand --closed {holiday} --reason circular"
    )["proposal"]
    ledger(f"approve {proposal}", actor="bruno")
    assert [row["date"] for row in ledger(f"calendar show --from {year}-01-01")] == days
    assert ledger("verify")["ok"]


@pytest.mark.parametrize(
    "line, status, said",
    [
        ("verify 2>&-", 0, ""),
        ("journal export - >&-", 1, "standard output is closed"),
        ("import prices - <&-", 1, "is empty"),
        ("--version >/dev/full", 1, "could not be written"),
        ("backup copy.db >/dev/full", 1, "Copied the store to copy.db"),
    ],
)
def test_a_closed_or_full_stream_gives_no_traceback(pair, tmp_path, line, status, said):
    script = f"{COMMAND} --store {pair.store} {line}"
    ran = subprocess.run(["sh", "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert (ran.returncode, said in ran.stderr, "Traceback" in ran.stderr) == (status, True, False)


def test_endless_blank_rows_and_actions_are_refused(pair, monkeypatch):
    monkeypatch.setattr("infrastructure.formats.limits.BLANK_ROWS", 10)
    blank = pair.file("date,ticker,close" + "\n" * 20 + "2025-03-03,AAAA3,10\n")
    assert "10 blank rows" in pair.refused(f"import prices {blank}")
    splits = "".join(f"AAAA3,split,2025-02-20,{n + 1}:{n}\n" for n in range(1, 102))
    many = pair.file("ticker,kind,ex_date,ratio\n" + splits)
    assert "100 actions on one day" in pair.refused(f"import actions {many}")
