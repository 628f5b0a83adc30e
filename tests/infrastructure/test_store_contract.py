"""What both kinds of store must do alike."""

from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pytest

from commands.recording import Request, append
from domain.book import Book
from domain.events import ActionAnnounced, PricesRecorded
from infrastructure.address import Address, StoreUnavailable
from infrastructure.journal.journal import Outrun
from infrastructure.store import Store
from tests.ledger import Ledger
from tests.servers import database_of

REQUEST = Request("test", "postgres")


def dividend(day, amount="1"):
    return ActionAnnounced(security=1, on=date(2025, 2, day), kind="dividend", amount=amount)


@pytest.fixture
def store(either):
    with Store(Address(either.store)) as opened:
        yield opened


def test_of_two_writers_that_saw_one_head_only_one_commits(store):
    head = store.journal.head()
    append(store.journal, head, REQUEST, [dividend(4)])
    with pytest.raises(Outrun):
        append(store.journal, head, REQUEST, [dividend(5), dividend(6)])
    assert [fact.event for fact in store.book().facts(ActionAnnounced)] == [dividend(4)]


def test_entries_far_larger_than_a_sockets_buffer_are_stored(store):
    column = (1,) * 300_000
    prices = PricesRecorded(
        market="BVMF", on="2025-02-04", securities=column, closes=column, scale=0
    )
    for _ in range(8):
        append(store.journal, store.journal.head(), REQUEST, [prices])
    assert store.book().facts(PricesRecorded)[-1].event == prices


def test_facts_are_found_by_kind_scope_date_and_position(store):
    first = append(
        store.journal,
        store.journal.head(),
        REQUEST,
        [dividend(10), dividend(4, "0.123456789012345678")],
    )
    append(store.journal, first, REQUEST, [dividend(5)])
    for scope in (None, "distribution"):
        found = store.book().facts(ActionAnnounced, scope, date(2025, 2, 4), date(2025, 2, 5))
        assert [fact.event.amount for fact in found] == [Decimal("0.123456789012345678"), 1]
    assert [
        fact.event.on.day for fact in Book(store.journal, first.position).facts(ActionAnnounced)
    ] == [4, 10]
    assert store.book().last_date(PricesRecorded, "BVMF") == date(2025, 2, 3)


def test_time_never_runs_backwards_when_the_clock_is_set_back(either, monkeypatch):
    monkeypatch.setattr("commands.recording.now", lambda: datetime(2020, 1, 1, tzinfo=UTC))
    either("action add dividend AAAA3 --ex-date 2025-02-04 --amount 1")
    times = [row["recorded_at"] for row in either("log")]
    assert times == sorted(times) and either("verify")["ok"]


def test_a_reader_sees_one_moment_while_the_tables_are_rebuilt(either, store):
    with store.reading() as history:
        either.prices("2025-02-04", AAAA3=12, BBBB3=20)
        either("rebuild")
        assert [level.level for level in history.levels("X").levels] == [1000]


def test_init_never_overwrites(either):
    assert "never overwritten" in either.refused("init")


def test_a_sqlite_store_moves_to_postgres_and_back_with_the_same_answers(
    demo, postgres_ledger, tmp_path
):
    demo(f"journal export {tmp_path}/demo.jsonl")
    postgres_ledger(f"journal restore {tmp_path}/demo.jsonl")
    postgres_ledger(f"backup {tmp_path}/back.db")
    for line in (
        "verify",
        "levels DEMO",
        "portfolio LARGE --on 2024-12-23",
        "restatements --all",
        "due",
        "float SERR3 --rulebook sp --on 2025-01-31",
    ):
        assert postgres_ledger(line) == demo(line) == Ledger(tmp_path, tmp_path / "back.db")(line)
    assert postgres_ledger.feed("constituents --index DEMO") == demo.feed(
        "constituents --index DEMO"
    )


def test_on_postgres_the_actor_is_the_role_so_four_eyes_is_enforced(roles):
    ana, bruno = roles("ana"), roles("bruno")
    ana("policy set actions --reason controls")
    proposal = ana("action add dividend AAAA3 --ex-date 2025-02-04 --amount 1")["proposal"]
    assert "second person" in ana.refused(f"approve {proposal}", actor="bruno")
    bruno(f"approve {proposal}")
    assert bruno("log --last 1")[0]["actor"].startswith("bruno_")
    assert bruno("rebuild") and bruno("status")["lag"] == 0
    with (
        Store(Address(ana.store)) as store,
        pytest.raises(StoreUnavailable, match="must be the connected role"),
    ):
        append(store.journal, store.journal.head(), Request("approve", "bruno"), [dividend(5)])


def test_an_auditor_reads_everything_and_a_subscriber_only_the_feed(roles):
    auditor, subscriber = roles("carla"), roles("fund")
    assert auditor("verify")["ok"] and auditor.levels("X") == {"2025-02-03": 1000}
    assert "permission denied" in auditor.refused("security suspend AAAA3 --on 2025-02-04")
    assert [message["level"] for message in subscriber.feed("levels")] == ["1000.00"]
    assert "permission denied" in subscriber.run("proposals").stderr


@pytest.mark.parametrize(
    "statement",
    ["UPDATE stored_events SET topic = 'x'", "DELETE FROM stored_events", "TRUNCATE stored_events"],
)
def test_postgres_itself_refuses_to_change_events(postgres, postgres_ledger, statement):
    postgres_ledger("init")
    with pytest.raises(psycopg.Error, match="only grows"):
        postgres.execute(database_of(postgres_ledger), statement)


def test_a_password_never_reaches_output_or_the_journal(postgres_ledger):
    store = postgres_ledger.store.replace("postgres@", "postgres:s3cr%40t@")
    ledger, missing = (
        Ledger(postgres_ledger.folder, store),
        Ledger(postgres_ledger.folder, store.replace("/db", "/no_db")),
    )
    outputs = [
        ledger.run(line).output
        for line in ("status", "init", "init", "status", "status --format json", "journal export -")
    ]
    outputs += [
        missing.run("status").output,
        Ledger(ledger.folder, store + "&password=s3cr&%zz").run("status").output,
    ]
    assert all(outputs) and "s3cr" not in "".join(outputs)
