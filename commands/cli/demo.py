"""The demo: a fictional market built through the real commands, and a short tour of it."""

import shlex

import click

from commands import demo as use_cases
from commands.cli.main import cli
from commands.cli.options import current, example
from commands.cli.output import working


@click.command("demo", epilog=example("--store demo.db demo", "--store family.db demo --family"))
@click.option("--family", is_flag=True, help="Build a two-market index and its variants instead.")
def demo(family: bool) -> None:
    """Build a year of a fictional market in a new store, and tour it. It needs no network.

    Run again, it only repeats the tour. It never touches a store that is not a demo.
    """
    session = current()
    with working("building the demo"):
        tour = use_cases.demo(session, family)
    prefix = f"indexledger --store {shlex.quote(str(session.address))}"
    for title, line in tour:
        click.secho(f"\n{title}", bold=True)
        click.secho(f"$ {prefix} {line}", dim=True)
        cli.main(["--store", session.address.given, *line.split()], standalone_mode=False)
    click.secho("\nTry next", bold=True)
    more = ("rebalance preview DEMO --effective 2025-01-06", "float SERR3 --rulebook sp")
    for line in ("serve", "due", *(() if family else more), "log --actor bruno", "verify"):
        click.echo(f"  {prefix} {line}")
