"""A store driven through the command line, so that tests read as an operator would type."""

import csv
import json
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import psycopg
import pytest
from click.testing import CliRunner

from commands.cli.main import cli
from commands.recording import Request, append
from domain.values import parse_fact_id
from infrastructure.address import Address
from infrastructure.store import Store

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
COMMAND = str(Path(sys.executable).with_name("indexledger"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real files are not in ../shared/data"
)

# B3's holidays on weekdays, from its circulars. The product's calendar is not used to test itself.
_HOLIDAYS = """
    2024-01-01 2024-02-12 2024-02-13 2024-03-29 2024-05-01 2024-05-30 2024-11-15 2024-11-20
    2024-12-24 2024-12-25 2024-12-31 2025-01-01 2025-03-03 2025-03-04 2025-04-18 2025-04-21
    2025-05-01 2025-06-19 2025-11-20 2025-12-24 2025-12-25 2025-12-31 2026-01-01
"""


def weekdays(start, end):
    first, last = date.fromisoformat(start), date.fromisoformat(end)
    days = (first + timedelta(days=n) for n in range((last - first).days + 1))
    return [str(day) for day in days if day.weekday() < 5]


def sessions(start, end):
    return [day for day in weekdays(start, end) if day not in _HOLIDAYS]


class Ledger:
    def __init__(self, folder, store=None):
        self.folder = Path(folder)
        self.store = str(store or self.folder / "ledger.db")
        self.stderr = ""

    def run(self, line, actor="ana", stdin=None):
        words = ["--store", self.store, "--actor", actor, *shlex.split(line)]
        result = CliRunner().invoke(cli, words, input=stdin, catch_exceptions=False)
        self.stderr = result.stderr
        return result

    def __call__(self, line, actor="ana", status=0):
        result = self.run(f"{line} --format json", actor)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout)

    def fact(self, line):
        return self(line)["facts"][0]

    def refused(self, line, actor="ana"):
        """The message of a command that must fail and record nothing."""
        before = self.position
        result = self.run(line, actor)
        assert result.exit_code == 1, result.output
        assert self.position == before
        return result.stderr

    @property
    def position(self):
        with Store(Address(self.store)) as store:
            return store.position()

    def spawn(self, line, actor="ana", command=(COMMAND,), **options):
        words = [*command, "--store", self.store, "--actor", actor, *shlex.split(line)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(words, **pipes | options)

    @property
    def is_postgres(self):
        return self.store.startswith("postgresql")

    def sql(self, script):
        if self.is_postgres:
            with psycopg.connect(self.store) as connection:
                cursor = connection.execute(script)
                return cursor.fetchall() if cursor.description else None
        with closing(sqlite3.connect(self.store)) as connection:
            if script.lstrip().upper().startswith("SELECT"):
                return connection.execute(script).fetchall()
            return connection.executescript(script)

    def unguard(self):
        """Switch off the journal's triggers, as its owner can."""
        names = ("no_update", "no_delete", "at_the_end")
        self.sql(
            "ALTER TABLE stored_events DISABLE TRIGGER USER"
            if self.is_postgres
            else "".join(f"DROP TRIGGER stored_events_{name};" for name in names)
        )

    def append(self, actor, *events):
        """An entry as someone's own program would write it, past every check of the commands."""
        with Store(Address(self.store)) as store:
            return append(store.journal, store.journal.head(), Request("own", actor), events)

    def event(self, label):
        with Store(Address(self.store)) as store:
            return store.book().fact(parse_fact_id(label)).event

    def file(self, content, name=None):
        path = self.folder / (name or f"file{len(list(self.folder.glob('file*')))}.csv")
        if isinstance(content, str):
            content = (
                "\n".join(line.strip() for line in content.strip().splitlines()).encode() + b"\n"
            )
        path.write_bytes(content)
        return path

    def table(self, header, rows):
        path = self.file("")
        with path.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows([header.split(","), *rows])
        return path

    def imports(self, what, header, rows, options=""):
        return self(f"import {what} {self.table(header, rows)} {options}")

    def prices(self, days, **closes):
        """The same closes on one day, or on each session of `first..last`."""
        first, _, last = days.partition("..")
        rows = [(day, *quote) for day in sessions(first, last or first) for quote in closes.items()]
        return self.imports("prices", "date,ticker,close", rows)

    def methodology(self, preset, *changes):
        """A preset with each (old, new) replaced, as an operator would edit it."""
        toml = self.run(f"methodology show {preset}").stdout
        for old, new in changes:
            assert old in toml
            toml = toml.replace(old, new)
        return self.file(toml)

    def index(self, code, on, methodology="ibovespa", start="--base-level 1000", **quantities):
        portfolio = self.table("ticker,quantity", quantities.items())
        return self(
            f"index create {code} --methodology {methodology} --portfolio {portfolio} --on {on} "
            f"{start}"
        )

    def load(self, code, effective, **quantities):
        portfolio = self.table("ticker,quantity", quantities.items())
        return self(f"rebalance load {code} {portfolio} --effective {effective}")

    def review(self, code, effective):
        return self(
            f"approve {self(f'rebalance propose {code} --effective {effective}')['proposal']}"
        )

    def securities(self, text):
        return self(f"import securities {self.file(text)}")

    def filings(self, text):
        return self(f"import filings {self.file(text)}")

    def levels(self, code, options=""):
        return {row["date"]: Decimal(row["level"]) for row in self(f"levels {code} {options}")}

    def divisor(self, code, on, at="close"):
        return Decimal(self(f"portfolio {code} --on {on} --at {at}")["divisor"])

    def lines(self, code, on, field="quantity", at="close"):
        lines = self(f"portfolio {code} --on {on} --at {at}")["constituents"]
        is_decimal = field in ("price", "weight", "float_factor")
        return {
            line["ticker"]: Decimal(line[field]) if is_decimal else line[field] for line in lines
        }

    def rules(self, code, on):
        """The rules that `explain` cites for a day, as one text."""
        return " | ".join(change["rule"] for change in self(f"explain {code} --on {on}")["changes"])

    def feed(self, options):
        result = self.run(f"subscribe {options}")
        assert result.exit_code == 0, result.output
        return [json.loads(line) for line in result.stdout.splitlines()]


def folded(messages):
    """What a subscriber to levels holds after these messages."""
    held = {}
    for message in messages:
        key = (message["index"], message["date"])
        assert (key in held) == (message["change"] != "new")
        held[key] = (message["level"], message["divisor"], message["status"])
        if message["change"] == "retraction":
            del held[key]
    return held


def replayed(ledger, *codes):
    return {
        (code, row["date"]): (row["level"], row["divisor"], row["status"])
        for code in codes
        for row in ledger(f"--no-cache levels {code}")
    }
