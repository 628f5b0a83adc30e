"""Creating an index, amending its methodology, and the choices that the rules leave open."""

import re
from collections.abc import Iterable
from typing import Any, get_args

import click

from commands.cli.options import (
    DATE,
    NUMBER,
    InputPath,
    beside,
    completing,
    current,
    example,
    on,
    reads_tables,
)
from commands.cli.writing import Writer, writes
from commands.indices import definitions as use_cases
from domain.events.indices import Treatment
from domain.methodology import ReturnType
from infrastructure.formats.methodologies import (
    preset_names,
)

_methodology = click.option(
    "--methodology",
    required=True,
    callback=lambda context, option, name: name if name in preset_names() else beside(name),
    metavar="PRESET|FILE.toml",
    help=f"Your own file, or one of {', '.join(preset_names())}.",
    shell_complete=completing(preset_names(), files=True),
)


@click.group(
    "index",
    epilog=example("index create IBOV --methodology ibovespa --portfolio IBOVDia_03-02-25.csv"),
)
def index_group() -> None:
    """Create, derive, amend, change or cease an index, or decide on a restructuring."""


@index_group.command(
    "create",
    epilog=example(
        "index create IBOV --methodology ibovespa --portfolio IBOVDia_03-02-25.csv",
        "index create MINE --methodology float-cap --portfolio mine.csv --on 2025-02-03",
        "index create TOP50 --methodology top50.toml --on 2015-01-02 --launch 2025-02-03",
    ),
)
@click.argument("code")
@_methodology
@click.option(
    "--portfolio",
    "path",
    metavar="FILE",
    type=InputPath(),
    help="One of B3's files, or a table of ticker and quantity or weight. By default, a review "
    "chooses.",
)
@on("The first day. B3's daily files give their own.", required=False)
@click.option(
    "--divisor", type=NUMBER, help="In force on the first day. B3's files give their own."
)
@click.option(
    "--base-level", type=NUMBER, help="The first day's closing level; 1000 if there is no divisor."
)
@click.option(
    "--launch", type=DATE, help="The first live day. Those before it are back-calculated."
)
@reads_tables
@writes()
def create(writer: Writer, **given: Any) -> None:
    """Start an index from its rules, or from the portfolio in force during a day.

    That day's own actions are taken to be in it already. Reviews before a launch are taken by rule.
    """
    writer.record_files(use_cases.index_create, **given)


@index_group.command(
    "amend",
    epilog=example(
        "index amend IBOV --methodology mine.toml --on 2025-05-05 --reason 'Committee of 3 April'"
    ),
)
@click.argument("code")
@_methodology
@on("The first day under the new version.")
@writes()
def amend(writer: Writer, **given: Any) -> None:
    """Record a new version of an index's methodology. Earlier days keep theirs."""
    writer.record_files(use_cases.index_amend, **given)


@index_group.command(
    "derive",
    epilog=example(
        "index derive IBOVUSD --from IBOV --currency USD",
        "index derive LATAMNR --from LATAM --returns net --withholding rates.csv",
    ),
)
@click.argument("code")
@click.option(
    "--from", "parent", required=True, metavar="PARENT", help="The index that it follows."
)
@click.option(
    "--returns", type=click.Choice(get_args(ReturnType)), help="By default, its parent's."
)
@click.option("--currency", metavar="CCC", help="By default, its parent's.")
@on("Its first day. By default, its parent's.", required=False)
@click.option(
    "--base-level", type=NUMBER, help="Its first close. By default, its parent's that day."
)
@click.option(
    "--withholding",
    metavar="FILE",
    type=InputPath(),
    help="For net: a table of country, rate [, since].",
)
@click.option(
    "--rate-source",
    "rate_sources",
    multiple=True,
    metavar="NAME",
    help="Whose rates to use, if several have them.",
)
@reads_tables
@writes()
def derive(writer: Writer, **given: Any) -> None:
    """Make a variant in another return type or currency.

    It follows its parent's reviews, changes and decisions, and has its own divisor and closes.
    """
    writer.record_files(use_cases.index_derive, **given)


def _entrants(context: click.Context, option: click.Parameter, given: Iterable[str]) -> object:
    pairs = [each.partition("=") for each in given]
    if not all(re.fullmatch("[1-9][0-9]{0,17}", held) for _, sign, held in pairs if sign):
        raise click.BadParameter("write it like AMZN, or AMZN=1000")
    return tuple((ticker, int(held) if held else None) for ticker, _, held in pairs)


@index_group.command(
    "change", epilog=example("index change DOW --effective 2024-02-26 --add AMZN --drop WBA")
)
@click.argument("code")
@click.option("--effective", type=DATE, required=True, help="The first day with the change.")
@click.option(
    "--add",
    "added",
    multiple=True,
    metavar="TICKER[=QUANTITY]",
    callback=_entrants,
    help="A stock that enters, perhaps with its quantity on that day.",
)
@click.option("--drop", "dropped", multiple=True, metavar="TICKER", help="A stock that leaves.")
@writes()
def change(writer: Writer, **given: Any) -> None:
    """Add, drop or replace members. On a review's day, it settles who that review weights.

    An entrant takes its float, or one share in a price-weighted index. In any other it takes the
    value of what leaves that night, or else the average weight.
    """
    writer.record(use_cases.index_change, **given)


@index_group.command("cease", epilog=example("index cease OLD --on 2025-06-30"))
@click.argument("code")
@on("The day of its last close.")
@writes()
def cease(writer: Writer, **given: Any) -> None:
    """End an index. Subscribers to notices are told, and its history stays."""
    writer.record(use_cases.index_cease, **given)


@index_group.command(
    "treat", epilog=example("index treat IBOV SOMA3 replace --reason 'The survivor is eligible'")
)
@click.argument("code")
@click.argument("ticker")
@click.argument("treatment", type=click.Choice(get_args(Treatment), case_sensitive=False))
@on("The restructuring's ex-date. By default, the stock's latest.", required=False)
@writes(reason_required=True)
def treat(writer: Writer, **given: Any) -> None:
    """Decide how one index treats a restructuring.

    \b
    remove      an absorbed member leaves, and its weight is spread
    replace     the survivor enters in its place, at the exchange ratio
    distribute  a spun-off child outside the index's theme is paid in kind
    wait        a member gains an absorbed outsider's float only at the next review
    """
    writer.record(use_cases.index_treat, **given)


@click.group("methodology", epilog=example("methodology show ibovespa > mine.toml"))
def methodology_group() -> None:
    """Print a preset, or an index's rules, as TOML."""


@methodology_group.command(
    "show",
    epilog=example(
        "methodology show ibovespa > mine.toml", "methodology show IBOV --on 2025-02-21"
    ),
)
@click.argument("name", metavar="PRESET|CODE")
@on("The version in force that day. By default, the latest.", required=False)
@click.option("--known-at", metavar="POSITION|TIME", help="Answer as known then. By default, now.")
def show_methodology(**asked: Any) -> None:
    """Print a preset, or an index's recorded version, to edit."""
    click.echo(use_cases.methodology_show(current(), **asked), nl=False)
