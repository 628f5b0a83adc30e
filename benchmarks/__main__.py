import argparse
import compileall
import tempfile
from pathlib import Path

from benchmarks.administration import review, verification
from benchmarks.checks import checks
from benchmarks.cotahist import cotahist
from benchmarks.delivery import delivery
from benchmarks.files import from_files
from benchmarks.harness import ROOT
from benchmarks.launch import launch
from benchmarks.provider import cluster, hundred, one_new_day, ten_thousand, thousand
from benchmarks.replay import history_length, peers, scaling, start_up

ALL = {
    each.__name__: each
    for each in (
        from_files,
        launch,
        peers,
        history_length,
        cotahist,
        start_up,
        scaling,
        review,
        verification,
        hundred,
        thousand,
        ten_thousand,
        one_new_day,
        cluster,
        delivery,
        checks,
    )
}

parser = argparse.ArgumentParser(
    prog="python -m benchmarks", description="Print the table of docs/performance.md."
)
parser.add_argument(
    "--only", nargs="+", choices=ALL, default=[name for name in ALL if name != "hundred"]
)
parser.add_argument(
    "--peers", default=".venv-peers/bin/python", help="a Python with benchmarks/requirements.txt"
)
parser.add_argument("--folder", type=Path, help="keep the workloads here, to use again")


def main():
    options = parser.parse_args()
    # An installed wheel has its bytecode, and a checkout may not.
    for package in ("commands", "domain", "infrastructure", "projections"):
        compileall.compile_dir(ROOT / package, quiet=1)
    print("| measure | result | target | met |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = options.folder or Path(scratch)
        options.folder.mkdir(exist_ok=True)
        for name in options.only:
            ALL[name](options)


# A cluster's workers import this module too.
if __name__ == "__main__":
    main()
