"""Running and timing whole processes."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

COMMAND = str(Path(sys.executable).with_name("indexledger"))
ROOT = Path(__file__).parent.parent
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024, status, file=open(sys.argv[1], "w"))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str = ""


def run(*words):
    read, write = os.pipe()
    command = [sys.executable, "-S", "-c", _MEASURE, f"/dev/fd/{write}", *map(str, words)]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, pass_fds=[write], check=True
    )
    os.close(write)
    with os.fdopen(read) as measured:
        seconds, megabytes, status = measured.read().split()
    if int(status):
        raise SystemExit(f"{' '.join(map(str, words))} failed:\n{done.stderr[-2000:]}")
    return Cost(float(seconds), float(megabytes), done.stdout)


def ledger(store, *words):
    return run(COMMAND, "--store", store, *words)


def medians(*measures, times=5):
    """Each measure's median cost. They take turns, so that a slow spell falls on all of them."""
    rounds = [[measure() for measure in measures] for _ in range(times)]
    return [sorted(costs)[times // 2] for costs in zip(*rounds, strict=True)]


def on_a_copy(store, *commands):
    copy = Path(store).with_suffix(".copy")
    shutil.copy(store, copy)
    os.sync()
    costs = [ledger(copy, *command) for command in commands]
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def timed(work, times=5):
    seconds = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def report(measure, figures, target, is_met):
    print(
        f"| {measure} | {figures} | {target} | {target and ('yes' if is_met else '**no**')} |",
        flush=True,
    )


def report_ratio(measure, ours, other, most, unit="s"):
    places = 2 if unit == "s" else 0
    figures = f"{ours:.{places}f} ÷ {other:.{places}f} {unit} = {ours / other:#.3g}"
    report(measure, figures, f"≤ {most}", ours / other <= most)
