"""The docs' examples, run as they are printed."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from domain.events import TOPICS
from domain.methodology import Methodology
from tests.ledger import COMMAND, DATA, ROOT, needs_data
from tests.servers import serving

DOCS = ROOT / "docs"
PAGES = [page for page in sorted(DOCS.glob("*.md")) if "```console" in page.read_text()]
URL = "http://127.0.0.1:8400"
# A block that follows "`name.csv`:" is that file's content.
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def shell(line, folder, store):
    path = f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "INDEXLEDGER_STORE": store, "no_proxy": "*"}
    done = subprocess.run(
        line, shell=True, cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return " ".join(done.stdout.split())


def typed(line, ledger):
    """A line's output. One that needs no shell runs in this process, which saves a start-up."""
    if not re.fullmatch(r"indexledger [^|&;<>$*`#]*", line):
        return shell(line, ledger.folder, ledger.store)
    done = ledger.run(line.removeprefix("indexledger "))
    assert done.exit_code == 0, f"{line}\n{done.stderr}"
    return " ".join(done.stdout.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_examples_run_in_order_on_the_demo(page, demo, monkeypatch):
    monkeypatch.chdir(demo.folder)
    text = page.read_text()
    if "$ indexledger init" in text:
        demo.store = str(demo.folder / "new.db")
    if "$ curl" in text and not shutil.which("curl"):
        pytest.skip("curl is not on the PATH")
    with serving(demo) if URL in text else nullcontext(URL) as url:
        for name, language, body in BLOCK.findall(text.replace(URL, url)):
            if name:
                (demo.folder / name).write_text(body)
            elif language == "sql":
                assert dict(demo.sql(body)) == demo.lines("DEMO", "2025-01-06")
            elif language == "python":
                printed = shell(
                    f"{sys.executable} {demo.file(body.encode())}", demo.folder, demo.store
                )
                assert printed == str(demo.levels("DEMO")["2025-01-24"])
            elif language == "console":
                for line in body.splitlines():
                    if line.startswith("$ "):
                        output = typed(line[2:], demo)
                    else:
                        assert line in output


@needs_data
def test_the_readmes_commands_reproduce_the_ibovespa(tmp_path):
    folder = DATA / "ibovespa-2025"
    for path in (*(folder / "portfolios").iterdir(), folder / "actions.csv"):
        shutil.copy(path, tmp_path)
    # No COTAHIST of those days is at hand, and a format is told by content, not by name.
    shutil.copy(folder / "prices.csv", tmp_path / "COTAHIST_A2025.ZIP")
    (commands,) = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    output = shell(" && ".join(commands.splitlines()), tmp_path, "ledger.db")
    assert "2025-02-20 127600.58" in output and "All match" in output


def test_every_clause_names_a_command_and_a_test_that_exist(ledger):
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    rows = [
        line.split("|")[1:4]
        for line in (DOCS / "clauses.md").read_text().splitlines()
        if line.startswith("|")
    ]
    clauses = [row for row in rows if row[0].strip() not in ("clause", "---")]
    assert len(clauses) > 100
    assert [test for _, _, test in clauses if f"def {test.strip()}(" not in tests] == []
    assert {ledger.run(f"{command.strip(' `')} --help").exit_code for _, command, _ in clauses} == {
        0
    }


def test_every_event_and_setting_is_documented():
    journal, settings = ((DOCS / name).read_text() for name in ("journal.md", "methodology.md"))
    for topic, kind in TOPICS.items():
        (fields,) = re.findall(rf"\| `{topic}` \| (.*) \|", journal)
        assert {*fields.split(", "), "replaces"} == kind.model_fields.keys()
    assert [name for name in settings_in(Methodology) if f"`{name}`" not in settings] == []


def settings_in(model):
    for name, field in model.model_fields.items():
        if hasattr(field.annotation, "model_fields"):
            yield from settings_in(field.annotation)
        else:
            yield name


def test_links_and_paths_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        text = page.read_text()
        assert [
            link for link in re.findall(r"\]\(([\w./]+)", text) if not (page.parent / link).exists()
        ] == []
        paths = re.findall(
            r"`((?:domain|projections|infrastructure|commands|tests)/[\w./]*)`", text
        )
        assert [path for path in paths if not (ROOT / path).exists()] == []
