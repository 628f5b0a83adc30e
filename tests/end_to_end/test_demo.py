import subprocess
import sys
import zipfile

import pytest

from tests.ledger import ROOT

REVIEWS = ("2024-05-06", "2024-09-02", "2025-01-06")


def test_running_it_again_only_repeats_the_tour(demo):
    head = demo("status")["head"]
    assert "Try next" in demo.run("demo").stdout
    assert demo("status")["head"] == head


def test_stocks_enter_and_leave_and_both_caps_bind_over_three_reviews(_demo):
    assert [row["effective"] for row in _demo("log --index DEMO --kind index-rebalanced")] == list(
        REVIEWS
    )
    previews = [_demo(f"rebalance preview DEMO --effective {day}") for day in REVIEWS]
    assert any(preview["additions"] for preview in previews) and any(
        preview["deletions"] for preview in previews
    )
    assert {"liquidity", "issuer"} <= {
        line["cap"] for preview in previews for line in preview["constituents"]
    }


@pytest.mark.parametrize(
    ("day", "rule"),
    [
        ("2024-02-06", "manual 3.1: suspended"),
        ("2024-03-14", "manual 3.7: offered shares"),
        ("2024-05-06", "repealed distribution"),
        ("2024-06-04", "under reorganisation"),
        ("2024-06-10", "enters at its theoretical price"),
        ("2024-07-15", "both are members"),
        ("2024-08-05", "manual 3.6"),
        ("2024-08-12", "gains the absorbed float"),
        ("2024-10-18", "the removal price replaces the close"),
        ("2024-10-30", "manual 3.2: exceptional status"),
        ("2024-11-06", "suspended for 50 days"),
        ("2024-11-11", "chose to replace"),
        ("2024-12-02", "taken over for cash"),
    ],
)
def test_each_special_practice_is_in_the_demo_with_its_clause(_demo, day, rule):
    assert rule in _demo.rules("DEMO", day)


def test_the_wheel_holds_every_file_of_the_product(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = (
        path
        for package in ("commands", "domain", "indexledger", "infrastructure", "projections")
        for path in (ROOT / package).rglob("*")
    )
    assert {
        str(path.relative_to(ROOT)) for path in files if path.is_file() and path.suffix != ".pyc"
    } <= packed
