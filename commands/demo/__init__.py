"""The demo: a fictional market built through the real commands, and a short tour of it."""

import io
import json
import shlex
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import resources
from pathlib import Path
from typing import Any

import click

from commands.demo import market
from commands.main import cli
from commands.options import example
from commands.output import tracked
from commands.session import current
from domain.calendar import calendar_of
from domain.errors import NotFound, Refusal
from domain.events import FactCancelled
from infrastructure.address import Address
from infrastructure.archives import fill
from infrastructure.store import Store

_MARK = "The demo's fictional market"


def _quietly(store: Address, actor: str, *words: str) -> Any:
    output = io.StringIO()
    with redirect_stdout(output), redirect_stderr(io.StringIO()):
        cli.main(
            ["--store", store.given, "--actor", actor, *words, "--format", "json"],
            standalone_mode=False,
        )
    if not output.getvalue():
        raise KeyboardInterrupt
    return json.loads(output.getvalue())


def _build(target: Address) -> None:
    """It is built aside, so that an interrupted demo leaves no half of one."""
    story = (resources.files(__package__) / "story.txt").read_text(encoding="utf-8")
    lines = [line for line in story.splitlines() if not line.startswith("#")]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        scratch = Address(str(Path(folder, "demo.db")))
        last = {"proposal": "", "fact": ""}
        _quietly(scratch, "ana", "init", "--reason", _MARK)
        with Store(scratch) as store:
            market.write_files(
                Path(folder),
                calendar_of(store.book(), "BVMF").between(market.FIRST_DAY, market.LAST_DAY),
            )
            for line in tracked(lines, "building the demo"):
                answer = _quietly(scratch, *shlex.split(line.format(**last)))
                last["proposal"] = answer.get("proposal", "")
                last["fact"] = answer["facts"][0] if " action add " in line else last["fact"]
            records = list(store.journal.through(store.position()))
    fill(target, records)


def _tour(store: Store) -> list[tuple[str, str]]:
    before = store.book().recorded(FactCancelled)[0].position - 1
    return [
        (
            "The last closes of DEMO, which follows the Ibovespa's rules",
            "levels DEMO --from 2025-01-22",
        ),
        (
            "The same days as known before a mistyped dividend was corrected",
            f"levels DEMO --from 2025-01-22 --known-at {before}",
        ),
        ("What was first published, and who changed it", "restatements DEMO --all"),
        ("The portfolio after the third review", "portfolio DEMO --on 2025-01-06"),
        ("Why the portfolio changed on the day of a spin-off", "explain DEMO --on 2024-06-10"),
    ]


@click.command("demo", epilog=example("--store demo.db demo"))
def demo() -> None:
    """Build a year of a fictional market in a new store, and tour it. It needs no network.

    Run again, it only repeats the tour. It never touches a store that is not a demo.
    """
    session = current()
    try:
        is_demo = session.store.journal.entry(1).reason == _MARK
    except NotFound:
        _build(session.address)
        is_demo = True
    if not is_demo:
        raise Refusal(
            f"{session.address} is a store of yours; try `indexledger --store demo.db demo`"
        )
    prefix = f"indexledger --store {shlex.quote(str(session.address))}"
    for title, line in _tour(session.store):
        click.secho(f"\n{title}", bold=True)
        click.secho(f"$ {prefix} {line}", dim=True)
        cli.main(["--store", session.address.given, *line.split()], standalone_mode=False)
    click.secho("\nTry next", bold=True)
    for line in (
        "serve",
        "due",
        "rebalance preview DEMO --effective 2025-01-06",
        "float SERR3 --rulebook sp",
        "log --actor bruno",
        "verify",
    ):
        click.echo(f"  {prefix} {line}")
