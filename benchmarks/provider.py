"""A provider's family: many indices of 100 stocks, drawn from the standard workload's 500."""

import csv
import json
import random
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.harness import ledger, medians, on_a_copy, report, report_ratio, run
from benchmarks.workload import SEED, Workload, write

_RULES = 'name = "Member of a family"\nreturns.reinvest = "close"\n'


def _unit(options):
    folder = Workload(options.folder).portfolios[0][1].parent  # This writes the files.
    (peer,) = medians(
        lambda: run(options.peers, "benchmarks/peers.py", "beacon-once", folder), times=3
    )
    return peer.seconds


def _commands(market, size, first=0):
    folder, draw = market.folder / "family", random.Random(SEED + first)
    folder.mkdir(exist_ok=True)
    (folder / "rules.toml").write_text(_RULES)
    lines = []
    for n in range(first, first + size):
        members = [
            (ticker, draw.randrange(10**7, 10**9)) for ticker in draw.sample(market.tickers, 100)
        ]
        write(folder / f"I{n}.csv", "ticker,quantity", members)
        lines.append(
            f"index create I{n} --methodology rules.toml --portfolio I{n}.csv --on "
            f"{market.sessions[0]}"
        )
    (folder / "create.txt").write_text("\n".join(lines))
    return folder / "create.txt"


def _created(market, size, store=None):
    """The store, and the cost of its last `apply`."""
    if store is None:
        store = market.folder / f"family-{size}.db"
        store.unlink(missing_ok=True)
    for step in market.first_steps[:3]:
        ledger(store, *step)
    costs = [
        ledger(store, "apply", _commands(market, min(size, 1000), n)) for n in range(0, size, 1000)
    ]
    return store, costs[-1]


def _in_units(measure, cost, unit, most, megabytes=None):
    figures = (
        f"{cost.seconds:.1f} ÷ {unit:.1f} s = {cost.seconds / unit:.2f} units, "
        f"{cost.megabytes:.0f} MB"
    )
    target = f"≤ {most} units" + (f", ≤ {megabytes} MB" if megabytes else "")
    report(
        measure,
        figures,
        target,
        cost.seconds <= most * unit and cost.megabytes <= (megabytes or 10**9),
    )


def _evening(market, store):
    """The eve is published, and the day's prices are in the inbox."""
    inbox = market.folder / "inbox"
    inbox.mkdir(exist_ok=True)
    shutil.copy(market.folder / "next-day.csv", inbox)
    ledger(store, "publish", "--on", market.sessions[-2], "--reason", "benchmark")
    return ("close", "--on", market.sessions[-1], "--inbox", inbox, "--format", "json")


def _trades(market):
    draw = random.Random(SEED)
    with (market.folder / "next-day.csv").open() as stream:
        closes = [(ticker, float(close)) for _, ticker, close in list(csv.reader(stream))[1:]]
    rows = (
        (
            f"10:{n * 1800 // 200_000 // 60:02}:{n * 1800 // 200_000 % 60:02}",
            ticker,
            f"{close * draw.uniform(0.99, 1.01):.2f}",
            100,
        )
        for n, (ticker, close) in enumerate(draw.choices(closes, k=200_000))
    )
    return write(market.folder / "trades.csv", "time,ticker,price,quantity", rows)


def hundred(options):
    market, unit = Workload(options.folder), _unit(options)
    store, creation = _created(market, 100)
    _in_units("100 ten-year indices: create them, by one `apply`", creation, unit, 3, 500)
    size = store.stat().st_size / 2**20
    report("the store's size", f"{size:.0f} MB", "≤ 150 MB", size <= 150)
    late = (
        "action",
        "add",
        "dividend",
        "S0007",
        "--ex-date",
        market.sessions[252],
        "--amount",
        "0.1",
    )
    _in_units("a dividend back-dated nine years", on_a_copy(store, late), unit, 0.5)
    verification = ledger(store, "verify")
    _in_units("`verify`", verification, unit, 2, 500)
    two, one = (on_a_copy(store, ("rebuild", "--workers", n)) for n in (2, 1))
    report_ratio("`rebuild` on two workers ÷ on one", two.seconds, one.seconds, 0.65)
    day, click = medians(
        lambda: ledger(store, "levels", "I1", "--on", market.sessions[-2], "--format", "json"),
        lambda: run(sys.executable, "-c", "import click"),
        times=11,
    )
    report_ratio(
        "one day's `levels` ÷ `import click`", day.seconds * 1000, click.seconds * 1000, 5, "ms"
    )
    return creation, verification


def thousand(options):
    small, market, unit = hundred(options), Workload(options.folder), _unit(options)
    store, creation = _created(market, 1000)
    for name, large, base in zip(
        ("create", "`verify`"), (creation, ledger(store, "verify")), small, strict=True
    ):
        report_ratio(f"{name} 1,000 ten-year indices ÷ 100: time", large.seconds, base.seconds, 12)
        report_ratio(
            f"{name} 1,000 ten-year indices ÷ 100: memory",
            large.megabytes,
            base.megabytes,
            1.5,
            "MB",
        )
    close = _evening(market, store)
    live = on_a_copy(store, ("live", "--trades", _trades(market), "--format", "csv"))
    _in_units("`live` for 1,000 indices, on 200,000 trades in 30 minutes", live, unit, 5)
    _in_units("`close` for 1,000 ten-year indices", ledger(store, *close), unit, 1)


def ten_thousand(options):
    market, unit = Workload(options.folder, days=252, dividends=2000), _unit(options)
    store, _ = _created(market, 10_000)
    _in_units(
        "`close` for 10,000 one-year indices", ledger(store, *_evening(market, store)), unit, 4
    )


def one_new_day(options):
    def verified_since(market):
        store, _ = _created(market, 10)
        close = _evening(market, store)
        head = json.loads(ledger(store, "status", "--format", "json").output)["head"]
        ledger(store, *close)
        return lambda: ledger(store, "verify", "--since", head)

    long, short = Workload(options.folder), Workload(options.folder, days=21, dividends=167)
    years, month = medians(verified_since(long), verified_since(short))
    report_ratio(
        "`verify --since` of one new day, on ten years ÷ on one month",
        years.seconds,
        month.seconds,
        1.5,
    )


def cluster(options):
    from distributed import LocalCluster

    from tests.servers import PostgresServer

    market, unit = Workload(options.folder), _unit(options)
    with (
        tempfile.TemporaryDirectory(prefix="pg") as folder,
        closing(PostgresServer(Path(folder))) as server,
    ):
        store, creation = _created(market, 100, server.new_database("family"))
        _in_units("100 ten-year indices on PostgreSQL: create them", creation, unit, 3, 500)
        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as dask:
            for command in ("verify", "rebuild"):
                alone, shared = (
                    ledger(store, command, *more)
                    for more in ((), ("--scheduler", dask.scheduler_address))
                )
                report_ratio(
                    f"`{command}` there, on two Dask workers ÷ alone",
                    shared.seconds,
                    alone.seconds,
                    1,
                )
