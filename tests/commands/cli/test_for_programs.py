"""What scripts go by: codes, kinds, citations, and use cases without the command line."""

import json
import re
from datetime import date
from fractions import Fraction
from importlib import import_module

import click
import pytest

from commands.cli.main import COMMANDS, cli
from commands.drafts import Change, Request
from commands.facts.actions import action_add
from commands.indices.queries import portfolio
from commands.recording import record
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import ROOT


@pytest.mark.parametrize(
    "line, status, code, problems",
    [
        ("levels NONE", 1, "not-found", 0),
        ("levels X --bogus", 2, "usage", 0),
        ("levels X --from 2025-02-04 --to 2025-02-03", 2, "usage", 0),
        ("security resume AAAA3 --on 2025-02-04", 1, "conflict", 1),
        ("portfolio X --on 2025-02-05", 1, "halted", 0),
        ("import prices {bad}", 1, "bad-input", 2),
    ],
)
def test_a_refusal_has_a_code(pair, line, status, code, problems):
    bad = pair.file("date,ticker,close\n2025-02-04,AAAA3,x\n2025-02-04,BBBB3,y")
    result = pair.run(f"--errors json {line.format(bad=bad)}")
    error = json.loads(result.stderr)["error"]
    assert (result.exit_code, error["code"], len(error["problems"])) == (status, code, problems)
    assert error["message"] in pair.run(line.format(bad=bad)).stderr


def test_a_warning_has_a_kind_and_a_subject_beside_its_text(pair):
    closes = pair.file("date,ticker,close\n2025-02-04,AAAA3,20")
    answer = pair(f"--errors json import prices {closes}")
    (text,) = answer["warnings"]
    noted = {"kind": "large-move", "ticker": "AAAA3", "index": None, "text": text}
    assert answer["cautions"] == [noted] == [json.loads(pair.stderr)["warning"]]


def test_an_index_cites_the_rules_that_it_follows(pair):
    pair.index("S", "2025-02-03", "float-cap", AAAA3=1000, BBBB3=500)
    pair("action add split AAAA3 --ex-date 2025-02-04 --ratio 2")
    pair("security suspend BBBB3 --on 2025-02-04")
    cited = {
        code: [
            (c["citation"]["document"], c["citation"]["clause"])
            for c in pair(f"explain {code} --on 2025-02-04")["changes"]
        ]
        for code in "XS"
    }
    assert cited == {"X": [("manual", "1.3"), ("manual", "3.1")], "S": [("methodology", None)] * 2}
    assert "manual" not in pair.rules("S", "2025-02-04") + str(pair("due S --days 90"))


def test_a_use_case_needs_no_command_line(pair):
    split = Change.of(action_add, "split", "AAAA3", date(2025, 2, 4), ratio=Fraction(3))
    with Store(Address(pair.store)) as store:
        record(store, Request("action add", "ana"), split)
        answer = portfolio(store, "X", date(2025, 2, 4), "open")
    assert [line.quantity for line in answer.constituents] == [3000, 500]


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"completion", "float"}))
def test_a_commands_use_case_has_its_name(name):
    command, module = cli.get_command(None, name), import_module(f"commands.{COMMANDS[name][0]}")
    names = (
        [f"{name}_{sub}" for sub in command.commands]
        if isinstance(command, click.Group)
        else [name]
    )
    assert all(callable(getattr(module, each.replace("-", "_"))) for each in names)


def test_every_kind_and_code_is_documented():
    packages = ("commands", "domain", "infrastructure", "projections")
    source = "".join(path.read_text() for each in packages for path in (ROOT / each).rglob("*.py"))
    named = re.findall(r'(?:Caution\(|warn\(|    code = )\s*"([a-z-]+)"', source)
    page = (ROOT / "docs/scripting.md").read_text()
    assert len(named) > 60 and {name for name in named if f"`{name}`" not in page} == set()
