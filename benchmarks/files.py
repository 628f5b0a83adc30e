"""What a user waits for: from CSV files to ten years of levels."""

import sys

from benchmarks.harness import Cost, ledger, medians, report, report_ratio, run
from benchmarks.workload import Workload

_BARE_LOOP = """
import csv, sys, time
started = time.perf_counter()
for row in csv.reader(open(sys.argv[1], newline="")):
    pass
print(time.perf_counter() - started)
"""


def _steps(workload, each_step):
    store = workload.folder / "from-files.db"
    store.unlink(missing_ok=True)
    costs = [
        ledger(store, *step) for step in (*workload.first_steps, ("levels", "B", "--format", "csv"))
    ]
    each_step.append(costs)
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def from_files(options):
    standard, runs = Workload(options.folder), []
    ours, beacon, bare = medians(
        lambda: _steps(standard, runs),
        lambda: run(options.peers, "benchmarks/peers.py", "beacon-once", standard.folder),
        lambda: Cost(
            float(run(sys.executable, "-c", _BARE_LOOP, standard.folder / "prices.csv").output), 0
        ),
        times=3,
    )
    steps = [sorted(costs)[1].seconds for costs in zip(*runs, strict=True)]
    report_ratio(
        "from files to levels ÷ py-beacon-kit's whole process", ours.seconds, beacon.seconds, 1
    )
    report("those five steps, each", ", ".join(f"{each:.2f}" for each in steps) + " s", "", True)
    report(
        "from files to levels, peak memory",
        f"{ours.megabytes:.0f} MB",
        "≤ 400 MB",
        ours.megabytes <= 400,
    )
    report_ratio("the price import ÷ a bare `csv.reader` loop", steps[1], bare.seconds, 4)
    large = _steps(Workload(options.folder, stocks=5000), [])
    report_ratio("from files, 5,000 stocks ÷ 500: time", large.seconds, ours.seconds, 12)
    report_ratio("from files, 5,000 stocks ÷ 500: memory", large.megabytes, ours.megabytes, 3, "MB")
