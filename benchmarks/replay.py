"""One long index: against the peers, against a short history, and at ten times the size."""

import json
import sys
from decimal import Decimal

from benchmarks.harness import (
    COMMAND,
    Cost,
    ledger,
    medians,
    on_a_copy,
    report,
    report_ratio,
    run,
    timed,
)
from benchmarks.workload import Workload, quietly
from infrastructure.address import Address
from infrastructure.store import Store
from projections.index.history import History

COLD = ("--no-cache", "levels", "B", "--format", "csv")


def peer(options, *words):
    """The seconds are the peer's own count, without its start-up. The output is its level."""
    cost = run(options.peers, "benchmarks/peers.py", *words)
    figures = json.loads(cost.output.splitlines()[-1])
    return Cost(figures["seconds"], cost.megabytes, str(figures.get("level", "")))


def peers(options):
    workload = Workload(options.folder)
    with Store(Address(str(workload.store))) as store:
        history = History(store.book())
        # The first run decodes the journal, which the peers' figures also leave out.
        level = history.levels("B").levels[-1].level
        ours, beacon, cold, vectorbt = medians(
            lambda: Cost(timed(lambda: history.levels("B")), 0),
            lambda: peer(options, "beacon", workload.folder),
            lambda: ledger(workload.store, *COLD),
            lambda: peer(options, "vectorbt", workload.folder),
        )
    report_ratio("the calculation ÷ py-beacon-kit's", ours.seconds, beacon.seconds, 0.1)
    report_ratio("the calculation ÷ warm vectorbt's", ours.seconds, vectorbt.seconds, 1)
    report_ratio(
        "cold replay, whole process ÷ py-beacon-kit's calculation",
        cold.seconds,
        beacon.seconds,
        0.5,
    )
    memory = f"{cold.megabytes:.0f} MB (py-beacon-kit {beacon.megabytes:.0f} MB)"
    report("cold replay, peak memory", memory, "< 300 MB", cold.megabytes < 300)
    theirs = Decimal(beacon.output)
    report(
        "final level, ours and py-beacon-kit's",
        f"{level:.8f}, {theirs:.8f}",
        "6 decimals",
        abs(level - theirs) < Decimal("5e-7"),
    )


def history_length(options):
    long, short = Workload(options.folder), Workload(options.folder, days=21, dividends=167)
    for each in (long, short):
        quietly(
            each.store,
            "publish",
            "--from",
            each.sessions[0],
            "--to",
            each.sessions[-2],
            "--reason",
            "benchmark",
        )

    def portfolio(each):
        # The last days of a month are the furthest from a snapshot.
        day = next(day for day in each.sessions[each.days // 2 :] if day[8:] >= "27")
        return lambda: ledger(each.store, "portfolio", "B", "--on", day, "--format", "json")

    def one_more_day(each):
        commands = [
            ("import", "prices", each.folder / "next-day.csv"),
            ("publish", "--on", each.sessions[-1]),
        ]
        return lambda: on_a_copy(each.store, *commands)

    for name, measure in (
        ("a portfolio on any date", portfolio),
        ("recording and publishing a day", one_more_day),
    ):
        ten_years, one_month = medians(measure(long), measure(short))
        report_ratio(f"{name}, ten years ÷ one month", ten_years.seconds, one_month.seconds, 1.5)


def scaling(options):
    standard = Workload(options.folder)
    larger = {
        "stocks": Workload(options.folder, stocks=5000),
        "days": Workload(options.folder, days=25_200, market="24/7"),
        "actions": Workload(options.folder, dividends=200_000),
    }
    stores = [each.store for each in (standard, *larger.values())]
    small, *large = medians(
        *(lambda store=store: ledger(store, *COLD) for store in stores), times=3
    )
    for name, cost in zip(larger, large, strict=True):
        report_ratio(f"cold replay, ten times the {name}: time", cost.seconds, small.seconds, 12)
        report_ratio(
            f"cold replay, ten times the {name}: memory", cost.megabytes, small.megabytes, 12, "MB"
        )


def start_up(options):
    ours, click = medians(
        lambda: run(COMMAND, "--help"), lambda: run(sys.executable, "-c", "import click"), times=21
    )
    report_ratio("`--help` ÷ `import click`", ours.seconds * 1000, click.seconds * 1000, 2, "ms")
