import os
import signal

import pytest
from distributed import LocalCluster

from domain.errors import Refusal
from infrastructure.address import Address
from infrastructure.store import Store
from infrastructure.workers import Workers

BACKTEST = "backtest ibovespa {} --from 2024-05-01 --to 2024-09-30"


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


def test_processes_and_a_cluster_give_identical_results(demo, scheduler):
    backtest = BACKTEST.format(
        demo.methodology("ibovespa", ("issuer_cap = 0.20", "issuer_cap = 0.15"))
    )
    alone = demo("verify"), demo(backtest)
    for options in ("--workers 2", f"--scheduler {scheduler}"):
        demo.sql("UPDATE levels SET level = '0'; DELETE FROM feed")
        demo(f"rebuild {options}")
        assert (demo(f"verify {options}"), demo(f"{backtest} {options}")) == alone


def test_a_refusal_in_a_worker_reaches_the_user_with_its_cause(demo, scheduler):
    (prices,) = demo("log --kind prices-recorded --on 2024-06-03")
    demo(f"cancel {prices['fact']} --reason test")
    backtest = BACKTEST.format(demo.methodology("ibovespa"))
    for options in ("--workers 2", f"--scheduler {scheduler}"):
        assert "no level from 2024-06-03" in demo.refused(f"{backtest} {options}")


def test_work_survives_the_death_of_a_worker(pair, scheduler):
    marker = pair.folder / "died"

    def task(journal, position, part):
        if part == 0 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return journal.entry(position).hash

    with Store(Address(pair.store)) as store:
        head = store.journal.head()
        assert (
            list(
                Workers(scheduler=scheduler).map(
                    task, store.journal, head.position, lambda _: range(3)
                )
            )
            == [head.hash] * 3
        )
    assert marker.exists()


def test_a_cluster_that_loses_its_last_worker_is_given_up(pair, monkeypatch):
    monkeypatch.setattr("infrastructure.workers.SECONDS_WITHOUT_WORKERS", 0.5)
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", **options
        ) as cluster,
        Store(Address(pair.store)) as store,
    ):

        def split(count):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            return [0]

        with pytest.raises(Refusal, match="no worker"):
            list(
                Workers(scheduler=cluster.scheduler_address).map(
                    lambda *_: 0, store.journal, 1, split
                )
            )
