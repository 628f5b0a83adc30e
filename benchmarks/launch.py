"""A ten-year index of 500 stocks, launched from its rules through its quarterly reviews."""

import json

from benchmarks.harness import Cost, medians, on_a_copy, report_ratio, run
from benchmarks.workload import Workload, quietly

_RULES = """
name = "Launched"
returns.reinvest = "close"
schedule = { kind = "month-end", months = [3, 6, 9, 12] }
selection.kind = "ranked"
weighting.by = "market_value"
"""


def launch(options):
    standard = Workload(options.folder)
    folder, store = standard.folder, standard.folder / "launch.db"
    store.unlink(missing_ok=True)
    for step in standard.first_steps[:3]:
        quietly(store, *step)
    quietly(store, "import", "securities", folder / "quantities.csv", "--column", "shares=quantity")
    (folder / "launch.toml").write_text(_RULES)
    days = ("--on", standard.sessions[0], "--launch", standard.sessions[-1])
    create = ("index", "create", "L", "--methodology", folder / "launch.toml", *days)

    def peer():
        done = run(options.peers, "benchmarks/peers.py", "beacon-once", folder)
        return Cost(json.loads(done.output)["seconds"], 0)

    ours, beacon = medians(lambda: on_a_copy(store, create), peer, times=3)
    report_ratio(
        "a launch through 40 reviews, whole process ÷ py-beacon-kit's calculation",
        ours.seconds,
        beacon.seconds,
        1,
    )
