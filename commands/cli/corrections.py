"""Correcting and cancelling. Nothing is changed: a new event names the fact that it replaces."""

from typing import Any, get_args

import click

from commands.cli.actions import terms
from commands.cli.options import COUNT, DATE, NUMBER, PROPORTION, example
from commands.cli.writing import Writer, writes
from commands.facts import corrections as use_cases
from domain.events.indices import Treatment
from domain.free_float.holders import Category, Origin


@click.command("cancel", epilog=example("cancel F4.13 --reason 'Announced in error'"))
@click.argument("label", metavar="FACT")
@writes(reason_required=True)
def cancel(writer: Writer, **given: Any) -> None:
    """Withdraw a fact. Answers as known before still have it."""
    writer.record(use_cases.cancel, **given)


@click.command(
    "correct",
    epilog=example(
        "correct F4.13 --amount 0.03875 --reason 'Accrued to the ex-date'",
        "correct F3.7 --ticker AZUL4 --price 3.69 --reason 'Vendor error'",
    ),
)
@click.argument("label", metavar="FACT")
@click.option("--on", "--ex-date", "--effective", "on", type=DATE, help="Its effective date.")
@click.option("--ticker", help="Its security. In a day's prices, whose close to correct.")
@click.option("--kind", help="Of an action.")
@terms
@click.option("--close", type=NUMBER, help="In a day's prices, the same as --price.")
@click.option(
    "--shares", type=COUNT, metavar="N", help="Of a holding, share count or declared float."
)
@click.option(
    "--category", type=click.Choice(get_args(Category)), metavar="CATEGORY", help="Of a holder."
)
@click.option("--origin", type=click.Choice(get_args(Origin)), help="Of a holder.")
@click.option("--factor", type=PROPORTION, help="Of an override.")
@click.option("--foreign", "foreign_limit", type=PROPORTION, help="Of a foreign limit.")
@click.option("--gcc", "gcc_limit", type=PROPORTION, help="Of a foreign limit.")
@click.option("--primary", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--from-controllers", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--from-others", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--available-on", type=DATE, help="Of an offering.")
@click.option("--announced-on", type=DATE, help="Of an offering.")
@click.option("--value-usd", type=NUMBER, help="Of an offering.")
@click.option("--fraction", type=PROPORTION, help="Of a reduction in float, or a partial merger.")
@click.option("--confirmed", type=PROPORTION, help="Of a repeal.")
@click.option("--treatment", type=click.Choice(get_args(Treatment)), help="Of a restructuring.")
@click.option("--divisor", type=NUMBER, help="Of an index's first day.")
@click.option("--base-level", type=NUMBER, help="Of an index's first day.")
@click.option("--clear", multiple=True, metavar="FIELD", help="Leave out a term, such as tax_rate.")
@writes(reason_required=True)
def correct(writer: Writer, **given: Any) -> None:
    """Replace a fact with one that differs in the values given. `log` lists the facts."""
    writer.record(use_cases.correct, **given)
